"""Objectives of the user's own."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hetopt.errors import HetoptError, InputError
from hetopt.objectives.base import Objective, Parts
from hetopt.simulation.users import Users
from hetopt.support.types import LINKS, Expr
from hetopt.support.validation import settle, shown


@dataclass(frozen=True)
class _Custom(Objective):
    function: Callable[[Expr], Expr]
    name: str = ""

    def __post_init__(self) -> None:
        if not callable(self.function):
            raise InputError(f"{type(self).__name__} takes a function, got {shown(self.function)}")
        settle(self, name=self.name or getattr(self.function, "__name__", "custom"))


class Expression(_Custom):
    """A formula of your own: `function(parts)` returns an expression in the model's `Parts`."""

    formula_links, reads = LINKS, "log"

    def formula(self, parts: Parts) -> Expr:
        try:
            return 0 + self.function(parts)  # The sum fails unless it is a number or an expression.
        except HetoptError:
            raise
        except Exception as error:
            raise InputError(
                f"objective {shown(self.name)} failed: {error}. It must return an expression, made "
                "with arithmetic and the parts' own log, exp and sqrt."
            ) from error

    def measure(self, users: Users) -> float:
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
            return float(self.formula(parts))


class RateFunction(_Custom):
    """A measure of your own: `function(rates)` turns an array of rates in Mbit/s into a number."""

    def measure(self, users: Users) -> float:
        value = self.function(np.exp(users.log_rate))
        if np.ndim(value) != 0:
            raise InputError(f"objective {shown(self.name)} must return one number, such as a mean")
        return float(value)
