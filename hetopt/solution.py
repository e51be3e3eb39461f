"""The answer to one problem."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from hetopt.network import Network
from hetopt.objectives import Objective
from hetopt.simulation.estimate import Estimate, finite, plain
from hetopt.support.types import Analysis, Link, Spectrum, Value

if TYPE_CHECKING:
    from hetopt.simulation.checker import Report

_LISTED_OPTIMA = 50


@dataclass(frozen=True)
class LocalOptimum:
    """A point that no small move improves, and how many `starts` reached it."""

    utility: float
    user_share: tuple[float, ...]
    spectrum_share: tuple[float, ...]
    starts: int


@dataclass(frozen=True, kw_only=True)
class Solution:
    """Shares and biases in tier order. A tier that is off has share 0 and a bias of -inf.

    `optimality` is "global" only with a `proof`. `bound` is a proved upper bound on the utility.
    `outside_constraints` names what a user's own model adds to the network's limits.
    """

    network: Network = field(repr=False)
    link: Link
    spectrum: Spectrum
    analysis: Analysis
    objective: Objective
    solver: str
    utility: float
    user_share: tuple[float, ...]
    bias_db: tuple[float, ...]
    spectrum_share: tuple[float, ...]
    proof: str | None = None
    bound: float | None = None
    utility_interval: Estimate | None = None
    unbiased_utility: float | None = None
    local_optima: tuple[LocalOptimum, ...] = field(default=(), repr=False)
    starts: int = 1
    failed_starts: int = 0
    limit_costs: Mapping[str, float] = field(default_factory=dict, hash=False)
    grid_loss: float | None = None
    notes: tuple[str, ...] = ()
    outside_constraints: tuple[str, ...] = field(default=(), repr=False)

    @property
    def optimality(self) -> str:
        return "global" if self.proof else "local"

    @property
    def gap(self) -> float | None:
        """The most that any other point can gain, if a bound is known."""
        return None if self.bound is None else max(self.bound - self.utility, 0.0)

    def to_dict(self, check: "Report | None" = None) -> dict[str, Value]:
        """One entry of the JSON's "results". `check` is this solution's report, if it has one."""
        tiers = zip(
            self.network.names, self.user_share, self.bias_db, self.spectrum_share, strict=True
        )
        return {
            "link": self.link,
            "spectrum": self.spectrum,
            "analysis": self.analysis,
            "objective": self.objective.name,
            "solver": self.solver,
            "optimality": self.optimality,
            "proof": self.proof,
            "utility": finite(self.utility),
            "bound": finite(self.bound),
            "gap": finite(self.gap),
            "tiers": [
                {"name": n, "user_share": a, "bias_db": finite(b), "spectrum_share": s}
                for n, a, b, s in tiers
            ],
            "check": check.to_dict() if check else None,
            "utility_interval": self.utility_interval and self.utility_interval.to_dict(),
            "unbiased_utility": finite(self.unbiased_utility),
            "starts": self.starts,
            "failed_starts": self.failed_starts,
            "local_optima": [plain(optimum) for optimum in self.local_optima[:_LISTED_OPTIMA]],
            "limit_costs": dict(self.limit_costs),
            "grid_loss": self.grid_loss,
            "notes": list(self.notes),
        }
