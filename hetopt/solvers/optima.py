"""The local optima that a solver has found."""

import numpy as np

from hetopt.errors import SolveError
from hetopt.problem import Problem
from hetopt.solvers.points import Valued, distinct, shortfall
from hetopt.solvers.run import Run
from hetopt.theory import paper, region

_NUDGES = np.array([1e-3, 1e-6])


def optima_of(problem: Problem, run: Run) -> list[tuple[Valued, int]]:
    found = distinct(problem, run.points)
    if not found:
        raise SolveError(
            f"{run.solver} returned no feasible point with a finite utility; try another solver"
        )
    if _faces_hold_optima(problem):
        return found
    # The best point of a face is no optimum if it pays to switch another tier on.
    return found[:1] + [p for p in found[1:] if shortfall(problem, p[0], _NUDGES) < 1e-9]


def _faces_hold_optima(problem: Problem) -> bool:
    case = (problem.network, problem.link, problem.spectrum)
    return (
        problem.analysis == "paper"
        and problem.link == "uplink"
        and problem.fair_weights is not None
        and not paper.is_concave(*case)
        and bool(region.optional_tiers(problem).all())
    )
