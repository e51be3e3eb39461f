"""The least of several values, and a quotient, as exact smooth forms on a Pyomo block."""

import contextlib
import itertools
from collections.abc import Iterator, Sequence

import pyomo.environ as pyo
from pyomo.core.expr import is_potentially_variable

from hetopt.support.types import Component, Expr

_SMALL = 1e-4  # A row is divided by its weight down to here, so that small tiers count in full.
_ROOM = 1e-10  # A tier that is off leaves a row of 0 ≥ 0, which would give IPOPT no interior.


class Library:
    """What an objective's `Parts` compute with."""

    def __init__(self, m: Component) -> None:
        self._m, self.log, self.exp, self.sqrt = m, pyo.log, pyo.exp, pyo.sqrt

    def least(self, values: Sequence[Expr], weights: Sequence[Expr] | None = None) -> Expr:
        """A variable below each value. Maximising takes it up to the least."""
        name = f"least_{len(list(_leasts(self._m))) + 1}"
        self._m.add_component(name, least := pyo.Var(initialize=0))
        self._m.add_component(f"{name}_below", rows := pyo.ConstraintList())
        for n, value in enumerate(values):
            if weights is None:
                rows.add(value - least >= 0)
            else:
                rows.add((value - least * weights[n]) / (weights[n] + _SMALL) >= -_ROOM)
        return least

    def quotient(self, above: Expr, below: Expr) -> Expr:
        if is_potentially_variable(below):
            if not hasattr(self._m, "divisors"):
                self._m.divisors = pyo.ConstraintList()
            self._m.divisors.add(below >= 1e-12)
        return above / below


def start(m: Component) -> None:
    """Raise each least as far as its rows allow. They are linear in it."""
    for least, rows in _leasts(m):
        with contextlib.suppress(ArithmeticError, ValueError, TypeError):  # An input has no value.
            at = []
            for value in (0, 1):
                least.value = value
                at.append([row.body(exception=False) for row in rows.values()])
            least.value = min(a / (a - b) for a, b in zip(*at, strict=True) if a - b > 1e-6)


def _leasts(m: Component) -> Iterator[tuple[Component, Component]]:
    for n in itertools.takewhile(lambda n: hasattr(m, f"least_{n}"), itertools.count(1)):
        yield m.component(f"least_{n}"), m.component(f"least_{n}_below")
