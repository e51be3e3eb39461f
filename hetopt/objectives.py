"""What to maximise. Objectives add up and scale: `ProportionalFair() - 0.5 * Expression(f)`.

Each has a measurement on simulated users. Some also have a formula in the model's named parts.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from hetopt.errors import HetoptError, InputError
from hetopt.validation import Array, choice, number, shown, suggestion

__all__ = [
    "AlphaFair",
    "Coverage",
    "EdgeRate",
    "Expression",
    "MeanRate",
    "Objective",
    "Parts",
    "ProportionalFair",
    "RateAbove",
    "RateFunction",
]


class _ByTier(dict[str, Any]):
    def __missing__(self, name: str) -> Any:
        raise InputError(f"unknown tier {shown(name)}; {suggestion(name, list(self))}")


class Parts:
    """The model's named parts, each a mapping from a tier's name, and functions that suit them.

    The values are CVXPY expressions, Pyomo expressions or NumPy arrays, so use only arithmetic
    and this object's `log`, `exp` and `sqrt`.
    """

    tiers: Sequence[str]
    user_share: Mapping[str, Any]
    spectrum_share: Mapping[str, Any]
    load: Mapping[str, Any]
    """Mean users per station."""
    log_coverage: Mapping[str, Any]
    """Mean log coverage of the tier's users; 0 for a tier that is off."""
    # Each tier's part of a built-in objective: its user share times its users' mean.
    _utility: Mapping[str, Any]
    _coverage: Mapping[str, Any]
    _rate: Mapping[str, Any]

    def __init__(self, tiers: Sequence[str], library: Any, **makers: Callable[[], Any]) -> None:
        self.tiers = tiers
        self.log, self.exp, self.sqrt = library.log, library.exp, library.sqrt
        self._makers = makers

    def has_given(self, name: str) -> bool:
        return name in vars(self)

    def __getattr__(self, name: str) -> Mapping[str, Any]:
        # Parts are made on first use: some are costly, and some exist only for some cases.
        if name not in vars(self).get("_makers", ()):
            raise AttributeError(
                f"the model has no part {name!r}; it has tiers, user_share, spectrum_share, load, "
                "log_coverage, log, exp and sqrt"
            )
        vars(self)[name] = part = _ByTier(zip(self.tiers, self._makers[name](), strict=True))
        return part


class _Users(Protocol):
    """A sample of simulated users."""

    @property
    def names(self) -> Sequence[str]: ...
    @property
    def tier(self) -> Array: ...
    @property
    def log_rate(self) -> Array: ...
    @property
    def log_coverage(self) -> Array: ...
    @property
    def spectrum_share(self) -> Array: ...
    @property
    def users_per_station(self) -> Array: ...


class Objective:
    """Base of the objectives. For one of your own, use `Expression` or `RateFunction`."""

    name: str
    _unit = ""
    _formula_links: tuple[str, ...] = ()

    def __add__(self, other: "Objective") -> "Objective":
        if not isinstance(other, Objective):
            return NotImplemented
        return _Sum((*self._terms(), *other._terms()))

    def __mul__(self, factor: float) -> "Objective":
        factor = number("an objective's factor", factor, -1e100, 1e100)
        return _Sum(tuple((factor * weight, term) for weight, term in self._terms()))

    __rmul__ = __mul__

    def __neg__(self) -> "Objective":
        return self * -1

    def __sub__(self, other: "Objective") -> "Objective":
        return self + -other

    def _terms(self) -> Iterator[tuple[float, "Objective"]]:
        yield 1.0, self

    def _formula(self, parts: Parts) -> Any:
        raise InputError(f"objective {self.name} has no formula")

    def _measure(self, users: _Users) -> float:
        raise InputError("build an objective of your own with Expression or RateFunction")

    def _doubt(self, users: _Users) -> str | None:
        """A reason, seen in this sample, to distrust the measurement."""
        return None


@dataclass(frozen=True)
class _Sum(Objective):
    terms: tuple[tuple[float, Objective], ...]

    def __post_init__(self) -> None:
        name = " ".join(
            f"{'-' if w < 0 else '+'} {'' if abs(w) == 1 else f'{abs(w):g} * '}{term.name}"
            for w, term in self.terms
        )
        vars(self)["name"] = name.removeprefix("+ ")

    def _terms(self) -> Iterator[tuple[float, Objective]]:
        return iter(self.terms)

    def _formula(self, parts: Parts) -> Any:
        return sum(weight * term._formula(parts) for weight, term in self.terms)

    def _measure(self, users: _Users) -> float:
        return sum(weight * term._measure(users) for weight, term in self.terms)

    def _doubt(self, users: _Users) -> str | None:
        return next(filter(None, (term._doubt(users) for _, term in self.terms)), None)


@dataclass(frozen=True)
class ProportionalFair(Objective):
    """The mean of ln(rate in Mbit/s), each user weighted by its tier. Unnamed tiers weigh 1."""

    weights: Mapping[str, float] = field(default_factory=dict, hash=False)
    _unit = "ln Mbit/s"
    _formula_links = ("downlink", "uplink")

    def __post_init__(self) -> None:
        if not isinstance(self.weights, Mapping):
            raise InputError('weights must map tiers\' names to numbers, such as {"macro": 2}')
        weights = {
            k: number(f"weight of {shown(k)}", w, 1e-6, 1e6) for k, w in self.weights.items()
        }
        listed = ",".join(f"{k}={w:.12g}" for k, w in weights.items())
        vars(self).update(weights=weights, name=f"proportional-fair{':' * bool(listed)}{listed}")

    def _weights(self, names: Sequence[str]) -> list[float]:
        for name in self.weights:
            choice("weighted tier", name, names)
        return [self.weights.get(name, 1.0) for name in names]

    def _formula(self, parts: Parts) -> Any:
        weights = self._weights(parts.tiers)
        return sum(w * u for w, u in zip(weights, parts._utility.values(), strict=True))

    def _measure(self, users: _Users) -> float:
        return float(np.mean(np.array(self._weights(users.names))[users.tier] * users.log_rate))


@dataclass(frozen=True)
class MeanRate(Objective):
    """The mean rate in Mbit/s. Its downlink formula treats load and coverage as independent."""

    name = "mean-rate"
    _unit = "Mbit/s"
    _formula_links = ("downlink",)

    def _formula(self, parts: Parts) -> Any:
        return sum(parts._rate.values())

    def _measure(self, users: _Users) -> float:
        return float(np.exp(users.log_rate).mean())


@dataclass(frozen=True)
class Coverage(Objective):
    """The chance that a user's SIR exceeds its tier's target. Its downlink formula is exact."""

    name = "coverage"
    _unit = "probability"
    _formula_links = ("downlink",)

    def _formula(self, parts: Parts) -> Any:
        return sum(parts._coverage.values())

    def _measure(self, users: _Users) -> float:
        return float(np.exp(users.log_coverage).mean())


@dataclass(frozen=True)
class AlphaFair(Objective):
    """The mean of rate^(1 − alpha) / (1 − alpha), or of ln(rate) at alpha = 1."""

    alpha: float

    def __post_init__(self) -> None:
        vars(self)["name"] = f"alpha-fair:{number('alpha', self.alpha, 0, 20):.12g}"

    def _measure(self, users: _Users) -> float:
        if self.alpha == 1:
            return float(users.log_rate.mean())
        # The cap keeps a starved user's score, and its square, within floating point.
        scores = np.exp(np.minimum((1 - self.alpha) * users.log_rate, 300))
        return float(scores.mean() / (1 - self.alpha))

    def _doubt(self, users: _Users) -> str | None:
        if self.alpha <= 1:
            return None
        # Hill's estimate of the tail index. A mean needs an index above 1, a variance above 2.
        worst = np.sort(users.log_rate)[: max(len(users.log_rate) // 200, 10)]
        index = 1 / max((self.alpha - 1) * (worst[-1] - worst.mean()), 1e-9)
        if index > 2.5:
            return None
        fault = "its mean may be −∞" if index < 1.25 else "its variance may be infinite"
        return (
            f"The slowest users give {self.name} a heavy tail (index about {index:.2g}), so "
            f"{fault} and its interval cannot be trusted. Use a smaller alpha, or edge-rate."
        )


@dataclass(frozen=True)
class RateAbove(Objective):
    """The share of users whose rate exceeds `rate_mbps`."""

    rate_mbps: float
    _unit = "share of users"

    def __post_init__(self) -> None:
        vars(self)["name"] = f"rate-above:{number('rate_mbps', self.rate_mbps, 0, above=True):.12g}"

    def _measure(self, users: _Users) -> float:
        return float(np.mean(users.log_rate > math.log(self.rate_mbps)))


@dataclass(frozen=True)
class EdgeRate(Objective):
    """The 5th percentile of the users' rates, in Mbit/s."""

    name = "edge-rate"
    _unit = "Mbit/s"

    def _measure(self, users: _Users) -> float:
        return math.exp(np.quantile(users.log_rate, 0.05))


@dataclass(frozen=True)
class _Custom(Objective):
    function: Callable[[Any], Any]
    name: str = ""

    def __post_init__(self) -> None:
        if not callable(self.function):
            raise InputError(f"{type(self).__name__} takes a function, got {shown(self.function)}")
        vars(self)["name"] = self.name or getattr(self.function, "__name__", "custom")


class Expression(_Custom):
    """A formula of your own: `function(parts)` returns an expression in the model's `Parts`."""

    _formula_links = ("downlink", "uplink")

    def _formula(self, parts: Parts) -> Any:
        try:
            return 0 + self.function(parts)  # The sum fails unless it is a number or an expression.
        except HetoptError:
            raise
        except Exception as error:
            raise InputError(
                f"objective {shown(self.name)} failed: {error}. It must return an expression, made "
                "with arithmetic and the parts' own log, exp and sqrt."
            ) from error

    def _measure(self, users: _Users) -> float:
        count = np.bincount(users.tier, minlength=len(users.names))
        share = count / count.sum()
        total = np.bincount(users.tier, users.log_coverage, len(count))
        parts = Parts(
            users.names,
            np,
            user_share=lambda: share,
            spectrum_share=lambda: users.spectrum_share,
            load=lambda: share * users.users_per_station,
            log_coverage=lambda: total / np.maximum(count, 1),
        )
        with np.errstate(all="ignore"):
            return float(self._formula(parts))


class RateFunction(_Custom):
    """A measure of your own: `function(rates)` turns an array of rates in Mbit/s into a number."""

    def _measure(self, users: _Users) -> float:
        value = self.function(np.exp(users.log_rate))
        if np.ndim(value) != 0:
            raise InputError(f"objective {shown(self.name)} must return one number, such as a mean")
        return float(value)


NAMES = ("proportional-fair", "mean-rate", "coverage", "alpha-fair", "rate-above", "edge-rate")


def parse(objective: str | Objective) -> Objective:
    """An objective from its name: "coverage", "alpha-fair:2", "proportional-fair:macro=2"."""
    if isinstance(objective, Objective):
        return objective
    if not isinstance(objective, str):
        raise InputError("objective must be a name, or an object from hetopt.objectives")
    name, _, argument = objective.partition(":")
    choice("objective", name, NAMES)
    try:
        if name == "proportional-fair":
            pairs = [pair.rpartition("=") for pair in argument.split(",") if argument]
            return ProportionalFair({tier.strip(): float(weight) for tier, _, weight in pairs})
        if name in ("alpha-fair", "rate-above"):
            return (AlphaFair if name == "alpha-fair" else RateAbove)(float(argument))
    except InputError:
        raise
    except ValueError:
        example = {"proportional-fair": "macro=2,femto=1", "alpha-fair": "2"}.get(name, "0.5")
        raise InputError(f"objective {shown(objective)}: write it as {name}:{example}") from None
    if argument:
        raise InputError(f"objective {name} takes no argument, got {shown(argument)}")
    return {"mean-rate": MeanRate, "coverage": Coverage, "edge-rate": EdgeRate}[name]()
