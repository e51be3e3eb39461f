"""What every objective is, and the parts of a model that its formula may read."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

from hetopt.errors import InputError
from hetopt.simulation.users import Users
from hetopt.support.types import Expr, Foreign, Link
from hetopt.support.validation import number, settle, shown, suggestion


class _ByTier(dict[str, Expr]):
    def __missing__(self, name: str) -> Expr:
        raise InputError(f"unknown tier {shown(name)}; {suggestion(name, list(self))}")


class Parts:
    """The model's named parts, each a mapping from a tier's name, and functions that suit them.

    The values are CVXPY expressions, Pyomo expressions or NumPy arrays, so use only arithmetic
    and this object's `log`, `exp` and `sqrt`.
    """

    tiers: Sequence[str]
    user_share: Mapping[str, Expr]
    spectrum_share: Mapping[str, Expr]
    load: Mapping[str, Expr]
    """Mean users per station."""
    log_coverage: Mapping[str, Expr]
    """Mean log coverage of the tier's users; 0 for a tier that is off."""
    # Each tier's part of a built-in objective: its user share times its users' mean.
    tier_utility: Mapping[str, Expr]
    tier_coverage: Mapping[str, Expr]
    tier_rate: Mapping[str, Expr]

    def __init__(
        self, tiers: Sequence[str], library: Foreign, **makers: Callable[[], Expr]
    ) -> None:
        self.tiers = tiers
        self.log, self.exp, self.sqrt = library.log, library.exp, library.sqrt
        self._makers = makers
        self.read: set[str] = set()

    def __getattr__(self, name: str) -> Mapping[str, Expr]:
        # Parts are made on first use: some are costly, and some exist only for some cases.
        if name.startswith("_") or name not in self._makers:
            raise AttributeError(
                f"the model has no part {name!r}; it has tiers, user_share, spectrum_share, load, "
                "log_coverage, log, exp and sqrt"
            )
        part = _ByTier(zip(self.tiers, self._makers[name](), strict=True))
        setattr(self, name, part)
        self.read.add(name)
        return part


class Objective:
    """Base of the objectives. For one of your own, use `Expression` or `RateFunction`."""

    name: str
    unit = ""
    formula_links: tuple[Link, ...] = ()
    reads = ""  # the coverage in its formula: "log" for the mean of ln C, "mean" for that of C

    def __add__(self, other: "Objective") -> "Objective":
        if not isinstance(other, Objective):
            return NotImplemented
        return _Sum((*self.terms(), *other.terms()))

    def __mul__(self, factor: float) -> "Objective":
        factor = number("an objective's factor", factor, -1e100, 1e100)
        return _Sum(tuple((factor * weight, term) for weight, term in self.terms()))

    __rmul__ = __mul__

    def __neg__(self) -> "Objective":
        return self * -1

    def __sub__(self, other: "Objective") -> "Objective":
        return self + -other

    def terms(self) -> Iterator[tuple[float, "Objective"]]:
        yield 1.0, self

    def formula(self, parts: Parts) -> Expr:
        raise InputError(f"objective {self.name} has no formula")

    def measure(self, users: Users) -> float:
        raise InputError("build an objective of your own with Expression or RateFunction")

    def doubt(self, users: Users) -> str | None:
        """A reason, seen in this sample, to distrust the measurement."""
        return None


@dataclass(frozen=True)
class _Sum(Objective):
    addends: tuple[tuple[float, Objective], ...]

    def __post_init__(self) -> None:
        name = " ".join(
            f"{'-' if w < 0 else '+'} {'' if abs(w) == 1 else f'{abs(w):g} * '}{term.name}"
            for w, term in self.addends
        )
        settle(self, name=name.removeprefix("+ "))

    def terms(self) -> Iterator[tuple[float, Objective]]:
        return iter(self.addends)

    def formula(self, parts: Parts) -> Expr:
        return sum(weight * term.formula(parts) for weight, term in self.addends)

    def measure(self, users: Users) -> float:
        return sum(weight * term.measure(users) for weight, term in self.addends)

    def doubt(self, users: Users) -> str | None:
        return next(filter(None, (term.doubt(users) for _, term in self.addends)), None)
