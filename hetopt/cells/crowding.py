"""What a cell's users lose by sharing it: ψ(x) = x · E ln(1 + Poisson(x)), for a mean of x."""

from functools import cache

import numpy as np
from scipy import interpolate, special

from hetopt.support.types import Array, Foreign

_LOGS = np.linspace(-16, 7, 700)  # of the means that are tabulated


@cache
def _excess() -> Foreign:
    """E ln(1 + Poisson(x)) − ln(1 + x), against ln x. It vanishes at both ends."""
    x, n = np.exp(_LOGS)[:, None], np.arange(1500)
    chance = np.exp(n * _LOGS[:, None] - x - special.gammaln(n + 1))
    return interpolate.CubicSpline(_LOGS, (chance * np.log((1 + n) / (1 + x))).sum(axis=1))


def _terms(users: Array) -> tuple[Array, Array]:
    """E ln(1 + Poisson(x)), and x times its slope. Past the table the excess goes as x or 1/x."""
    logs = np.log(np.maximum(users, 1e-300))
    within = logs.clip(_LOGS[0], _LOGS[-1])
    excess = _excess()(within) * np.exp(-abs(logs - within))
    slope = np.where(logs == within, _excess()(within, 1), np.sign(within - logs) * excess)
    return np.log1p(users) + excess, users / (1 + users) + slope


def loss(users: Array) -> Array:
    return users * _terms(users)[0]


def price(users: Array) -> Array:
    """ψ′: what one more user costs."""
    return np.add(*_terms(users))


@cache
def _price_table() -> tuple[Array, Array]:
    users = np.exp(np.linspace(-16, 70, 20_000))
    return price(users), users


def users_at(prices: Array) -> Array:
    """The x that maximises price · x − ψ(x)."""
    return np.interp(prices, *_price_table(), left=0)


def profit(prices: Array) -> Array:
    """That maximum."""
    users = users_at(prices)
    return prices * users - loss(users)
