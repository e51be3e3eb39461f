"""What each limit costs in utility."""

from collections.abc import Iterator

from hetopt.errors import HetoptError
from hetopt.problem import Problem
from hetopt.solvers import methods, proof
from hetopt.solvers.bound import form
from hetopt.solvers.grid.best import best_on_grid
from hetopt.solvers.optima import optima_of
from hetopt.solvers.points import Valued
from hetopt.solvers.run import Settings
from hetopt.solvers.with_ipopt import polished
from hetopt.theory import region
from hetopt.theory.association import to_bias_db

_FEW_TIERS, _FEW_LIMITS = 8, 16


def of_limits(problem: Problem, best: Valued, settings: Settings) -> Iterator[tuple[str, float]]:
    """What the utility gains when each binding limit alone is lifted."""
    network = problem.network
    bias = to_bias_db(network, best.user_share)
    in_force = problem.allowed.limits
    # Without concavity, a limit that the optimum does not touch can still shut out a better one.
    few = len(network.tiers) <= _FEW_TIERS or (form.suits(problem) and len(in_force) <= _FEW_LIMITS)
    search = bool(in_force) and few and not proof.is_concave(problem)
    for limit in in_force:
        binds = limit.room(best.user_share, best.spectrum_share, bias) < 10
        if not (binds or search):
            continue
        lifted = problem.without(limit)
        if search:
            method = methods.method("ipopt-bound" if form.suits(problem) else "ipopt")
            free = optima_of(lifted, method(lifted, settings))[0][0]
        else:
            tiny = 1e-6 * region.natural_shares(lifted)  # so that tiers may come back on
            start = best._replace(user_share=region.nearest(lifted, best.user_share + tiny))
            free = polished(lifted, start, settings)
        cost = max(free.utility - best.utility, 0.0)
        if cost > proof.TOLERANCE or (binds and cost > 1e-10):
            yield limit.field, cost


def of_grids(problem: Problem, optima: list[Valued], best: Valued) -> dict[str, float]:
    costs = {}
    for limit in problem.allowed.grid:
        lifted, free = problem.without(limit), optima[0]
        if lifted.allowed.grid:
            try:
                free = best_on_grid(lifted, optima).point
            except HetoptError:
                continue
        costs[limit.field] = max(free.utility - best.utility, 0.0)
    return costs
