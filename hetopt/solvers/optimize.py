"""From a problem to its solution: run a solver, judge its points, prove what can be proved."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hetopt.problem import Problem
from hetopt.solution import LocalOptimum, Solution
from hetopt.solvers import costs, methods, proof
from hetopt.solvers.grid.best import best_on_grid
from hetopt.solvers.methods import Settings
from hetopt.solvers.optima import optima_of, polished
from hetopt.solvers.points import Valued, tidy
from hetopt.support.types import Array
from hetopt.support.validation import shown
from hetopt.theory import region
from hetopt.theory.association import to_bias_db
from hetopt.theory.utility import unbiased_utility


def optimize(
    problem: Problem, solver: str | None, settings: Settings, certify: bool = False
) -> Solution:
    smooth = problem.continuous()
    method = methods.method(methods.default_solver(problem) if solver is None else solver)
    region.require_feasible(problem)
    run = method(smooth, settings)
    optima = optima_of(smooth, run)
    best, name, bound, notes = optima[0][0], run.solver, run.bound, []
    if not (reason := proof.prove(smooth, best)):
        is_news = len(run.points) > 1 or proof.is_concave(smooth)  # One start may well stop short.
        if is_news and (gain := proof.stops_short(smooth, best)):
            notes.append(f"{name} stopped short of an optimum: a simple move gains {gain:.2g}.")
        if certify and bound is None:
            found, bound, note = _certify(smooth, best, settings)
            notes += [note] * bool(note)
            if found is not best:
                best, name, optima = found, f"{name} + scip", [(found, 0), *optima]
    if bound is not None:
        bound = max(bound, best.utility) if best.utility - proof.GAP <= bound < math.inf else None
        reason = proof.prove(smooth, best, bound)
    result = replace(
        solution(smooth, best, name, reason, notes),
        bound=bound,
        local_optima=tuple(LocalOptimum(p[0], _floats(p[1]), _floats(p[2]), n) for p, n in optima),
        starts=len(run.points) + run.failed,
        failed_starts=run.failed,
        limit_costs=dict(costs.of_limits(smooth, best, settings)) if settings.limit_costs else {},
    )
    points = [point for point, _ in optima]
    return _on_grid(problem, result, points, notes, settings) if problem.allowed.grid else result


def _on_grid(
    problem: Problem, smooth: Solution, optima: list[Valued], notes: list[str], settings: Settings
) -> Solution:
    """The continuous problem's proof carries over only if the grid loses nothing."""
    best, method, reason = best_on_grid(problem, optima)
    loss, bound = max(smooth.utility - best.utility, 0.0), None
    if reason is None:
        reason, bound = smooth.proof if loss <= proof.TOLERANCE else None, smooth.bound
        bound = smooth.utility if smooth.proof and not reason and bound is None else bound
    more = costs.of_grids(problem, optima, best) if settings.limit_costs else {}
    return replace(
        solution(problem, best, f"{smooth.solver} + {method}", reason, notes),
        **{key: getattr(smooth, key) for key in ("local_optima", "starts", "failed_starts")},
        bound=bound,
        limit_costs={**smooth.limit_costs, **more},
        grid_loss=loss,
    )


def solution(
    problem: Problem, point: Valued, solver: str, reason: str | None, notes: Sequence[str]
) -> Solution:
    """The solution at a point that has been judged."""
    return Solution(
        network=problem.network,
        link=problem.link,
        spectrum=problem.spectrum,
        analysis=problem.analysis,
        objective=problem.objective,
        solver=solver,
        utility=point.utility,
        user_share=_floats(point.user_share),
        bias_db=_floats(_bias_db(problem, point)),
        spectrum_share=_floats(point.spectrum_share),
        proof=reason,
        unbiased_utility=unbiased_utility(problem),
        notes=(*notes, *starvation(problem, point.user_share, point.spectrum_share)),
    )


def starvation(problem: Problem, user_share: Array, spectrum_share: Array) -> list[str]:
    starved = (user_share > 1e-4) & (spectrum_share < 1e-3 * user_share)
    return [
        f"Tier {shown(problem.network.names[k])} has users but next to no spectrum: this objective "
        "does not mind starving them. Its min_spectrum_share or max_user_share can prevent that."
        for k in np.flatnonzero(starved)
    ]


def _floats(values: Array) -> tuple[float, ...]:
    return tuple((values + 0.0).tolist())


def _bias_db(problem: Problem, point: Valued) -> Array:
    bias = to_bias_db(problem.network, point.user_share)
    step = problem.allowed.step_db
    return bias if step is None else np.round(step * np.round(bias / step), 9)


def _certify(
    problem: Problem, best: Valued, settings: Settings
) -> tuple[Valued, float | None, str]:
    """The best point after branch and bound, the bound, and what fell short."""
    from hetopt.formulations import algebraic

    if not algebraic.suits(problem):
        why = "branch and bound takes only the paper's analysis with proportional fairness"
        return best, None, f"Not certified: {why}."
    methods.require_scip()
    from hetopt.solvers.scip import branch_and_bound

    point, bound = branch_and_bound(problem, settings.time_limit, settings.compiled, best)
    if point is not None and (found := tidy(problem, *point)).utility > best.utility + 1e-7:
        best = max(found, polished(problem, found, settings), key=lambda p: p.utility)
    if bound - best.utility <= proof.GAP:
        return best, bound, ""
    if math.isinf(bound):
        return best, None, f"Not certified: SCIP gave no bound within {settings.time_limit:g} s."
    gap = f"the gap is {bound - best.utility:.3g} with a time limit of {settings.time_limit:g} s"
    return best, bound, f"Not certified: {gap}."
