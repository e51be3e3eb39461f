"""The search for biases, and for the prices that bound them, on one set of probes."""

import itertools
import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import optimize

from hetopt.cells import crowding
from hetopt.cells.town import CANDIDATES, Town
from hetopt.network.limits import Allowed
from hetopt.simulation.kernels.soft_choice import Candidates, soft_slopes, soft_sums
from hetopt.simulation.kernels.strongest import Probes
from hetopt.support.parallel import Pool
from hetopt.support.types import Array, Foreign

MOST_PROBES = 8_000_000

_MOST_REPEATS = 5  # of the rounds at one softness
_WORTH = 4e-4  # in utility: what another round must promise
_CLOSE_DB = 5  # Where some probes' last candidates are this close to their first, they get more.
_ROOM = 8 * MOST_PROBES  # candidates in all
_HARD = 1e-9
_DIVES = (0.3, 0.55, 0.75, 0.9, 1.0)  # the part of the biases that is on the grid after each
_FEW = 16  # biases, which are also moved one by one
_MOVES_DB = (8, 4, 2, 1, 0.3, 0.1)


class _Schedule(NamedTuple):
    """Stages of a softness, the distance within which candidates are trusted, and the steps.

    Those after the first `always` are for lists where many cells are nearly as strong.
    """

    stages: tuple[tuple[float, float, int], ...]
    always: int
    unit: float


_IN_DB = _Schedule(((2, 15, 15), (1, 8, 15), (0.3, 4, 25), (0.1, 1, 30), (0.03, 0.3, 30)), 3, 3)
_IN_LOGS = _Schedule(((0.05, 1, 15), (0.02, 0.3, 20), (0.005, 0.1, 30)), 2, 0.1)

_Smooth = Callable[[Array, float], tuple[float, Array]]  # a value and its slopes, at a softness


class Fitting:
    def __init__(self, town: Town, probes: list[Probes], pool: Pool, tick: Callable[[], None]):
        self._town, self._probes, self._pool, self._tick = town, probes, pool, tick
        self._count = sum(int(each.first[-1]) for each in probes)
        self._found: list[Candidates] = []
        self._ranked: object = None
        first = town.by_power(probes[0], np.zeros(len(town)), CANDIDATES).score
        is_close = np.mean(first[:, 0] - first[:, -1] < _CLOSE_DB) > 0.01
        self._keep = min(4 * CANDIDATES, _ROOM // self._count) if is_close else CANDIDATES

    def biases(self, start: Array, group: Array, allowed: Allowed) -> Array:
        """The cells of a group share a bias. `start` obeys the limits, and this is no worse."""
        step, widest = allowed.step_db, allowed.spread_db
        if step and allowed.caps_spread:
            widest = step * math.floor(widest / step + 1e-9)
        if not widest or not group.any():
            return start
        bias = np.zeros(group.max() + 1)
        bias[group] = start - (start.max() + start.min()) / 2
        rank = partial(self._rank, self._town.by_power, group)
        bias = _anneal(self._smooth_utility(group), rank, bias, (-widest / 2, widest / 2), _IN_DB)
        if step:
            bias = self._on_grid(bias, group, rank(bias), step, widest)
        if len(bias) <= _FEW:
            rank(bias)
            bias = self._polished(bias, group, (3 * step, step) if step else _MOVES_DB, widest)
        best = max((start, bias[group]), key=self._utility)
        return best - best.max()

    def prices(self, bias_db: Array) -> Array:
        """Any prices give a ceiling. These, from the loads under good biases on, give a low one."""
        town, each = self._town, np.arange(len(bias_db))

        def dual(prices: Array, softness: float) -> tuple[float, Array]:
            sums = self._mean(soft_sums, -prices, softness)
            value = sums[-1] + crowding.profit(prices).sum() / town.users
            return -value, sums[:-2] - crowding.users_at(prices) / town.users

        start = crowding.price(town.users * self._rank(town.by_power, each, bias_db))
        rank = partial(self._rank, town.by_rate, each)
        return _anneal(dual, rank, start, (0, math.inf), _IN_LOGS)

    def _rank(
        self, ranking: Callable[[Probes, Array, int], Candidates], group: Array, offset: Array
    ) -> Array:
        """Choose the candidates, and give each group's share of the probes' first choices."""
        key = (ranking, offset[group].tobytes())
        if key != self._ranked:
            self._found, self._ranked = [], key  # The old ones go first, to halve the memory.
            found = self._pool.map(lambda p: ranking(p, offset[group], self._keep), self._probes)
            self._found = list(found)
        firsts = (np.bincount(each.cell[:, 0], minlength=len(group)) for each in self._found)
        return np.bincount(group, np.sum(list(firsts), axis=0)) / self._count

    def _mean(self, kernel: Foreign, *arguments: Array | float) -> Array:
        self._tick()
        sums = self._pool.map(lambda found: kernel(found, *arguments), self._found)
        return np.sum(list(sums), axis=0) / self._count

    def _value(self, sums: Array) -> float:
        users = self._town.users
        return float(sums[-2] - crowding.loss(users * sums[:-2]).sum() / users)

    def _as_ranked(self, bias_db: Array) -> float:
        """The utility where each probe takes the best of its present candidates."""
        return self._value(self._mean(soft_sums, bias_db, _HARD))

    def _utility(self, bias_db: Array) -> float:
        self._rank(self._town.by_power, np.arange(len(bias_db)), bias_db)
        return self._as_ranked(bias_db)

    def _smooth_utility(self, group: Array) -> _Smooth:
        def utility(bias: Array, softness: float) -> tuple[float, Array]:
            sums = self._mean(soft_sums, bias[group], softness)
            prices = crowding.price(self._town.users * sums[:-2])
            slopes = self._mean(soft_slopes, bias[group], softness, prices)
            return self._value(sums), np.bincount(group, slopes)

        return utility

    def _on_grid(
        self, bias: Array, group: Array, weight: Array, step: float, widest: float
    ) -> Array:
        """Fix the biases nearest to the grid, let the others adapt, and repeat."""
        least = -widest / 2 if widest < math.inf else 0.0
        low, high = np.full((2, len(bias)), [[-widest / 2], [widest / 2]])

        def rounded(bias: Array) -> Array:
            return (least + step * np.round((bias - least) / step)).clip(-widest / 2, widest / 2)

        def value(bias: Array) -> float:
            return self._as_ranked(bias[group])

        # Only differences matter, so the grid may lie wherever rounding costs least.
        shifted = ((bias + shift).clip(low, high) for shift in step * np.arange(-4, 4) / 8)
        bias = max(shifted, key=lambda bias: value(rounded(bias)))
        plainly = rounded(bias)
        for part in _DIVES:
            fixed = np.argsort(abs(bias - rounded(bias)))[: math.ceil(part * len(bias))]
            low[fixed] = high[fixed] = bias[fixed] = rounded(bias)[fixed]
            box = np.maximum(low, bias - step), np.minimum(high, bias + step)
            if (low < high).any():
                bias = _ascent(self._smooth_utility(group), 0.5, bias, box, weight, 5, _IN_DB.unit)
        return max((plainly, rounded(bias)), key=value)

    def _polished(self, bias: Array, group: Array, moves: Sequence[float], widest: float) -> Array:
        """Move one bias at a time. Where demand is in lumps, no soft choice finds their places."""
        most = self._as_ranked(bias[group])
        for _ in range(_MOST_REPEATS):
            before = most
            for move, way in itertools.product(moves, (*np.eye(len(bias)), *-np.eye(len(bias)))):
                if np.ptp(tried := bias + move * way) <= widest + 1e-9:
                    value = self._as_ranked(tried[group])
                    bias, most = (tried, value) if value > most + 1e-5 else (bias, most)
            if most - before < _WORTH:
                break
        return bias


def _anneal(
    smooth: _Smooth,
    rank: Callable[[Array], Array],
    point: Array,
    limits: tuple[float, float],
    schedule: _Schedule,
) -> Array:
    """Climb ever less soft versions. Each round ranks the candidates anew, and the best is kept."""
    weight = rank(point)
    best, most = point, (value := smooth(point, _HARD)[0])
    for n, (softness, trust, steps) in enumerate(schedule.stages, 1):
        reached = most
        for _ in range(_MOST_REPEATS):
            box = (point - trust).clip(*limits), (point + trust).clip(*limits)
            before, was = point, value
            point = _ascent(smooth, softness, point, box, weight, steps, schedule.unit)
            weight = rank(point)
            if (value := smooth(point, _HARD)[0]) > most:
                best, most = point, value
            if value - was < _WORTH or (
                n < schedule.always and abs(point - before).max() < 0.99 * trust
            ):
                break
        if n >= schedule.always and most - reached < 2 * _WORTH:
            break
    return best


def _ascent(
    smooth: _Smooth,
    softness: float,
    start: Array,
    box: tuple[Array, Array],
    weight: Array,
    steps: int,
    unit: float,
) -> Array:
    """L-BFGS-B. A variable's curvature goes with its share of the users, so that scales it."""
    scale = unit / np.sqrt(weight * len(weight) + 0.05)

    def falling(scaled: Array) -> tuple[float, Array]:
        value, slopes = smooth(scaled * scale, softness)
        return -value * len(weight), -slopes * scale * len(weight)

    bounds = optimize.Bounds(box[0] / scale, box[1] / scale)
    options = {"maxiter": steps, "maxfun": 2 * steps, "ftol": 1e-8}
    found = optimize.minimize(
        falling, start / scale, jac=True, method="L-BFGS-B", bounds=bounds, options=options
    )
    return (found.x * scale).clip(*box)
