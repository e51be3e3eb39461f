"""From a problem to its solution: run a solver, judge its points, prove what can be proved."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from hetopt.errors import HetoptError, SolveError
from hetopt.network import limits
from hetopt.problem import Problem
from hetopt.solution import LocalOptimum, Solution
from hetopt.solvers import grid, methods, proof
from hetopt.solvers.methods import Run, Settings
from hetopt.solvers.points import Valued, distinct, shortfall, tidy
from hetopt.theory import paper, region
from hetopt.theory.association import to_bias_db
from hetopt.theory.utility import unbiased_utility
from hetopt.validation import Array, shown

_FEW_TIERS = 8
_NUDGES = np.array([1e-3, 1e-6])


def optimize(
    problem: Problem, solver: str | None, settings: Settings, certify: bool = False
) -> Solution:
    smooth = problem.continuous()
    method = methods.method(methods.default_solver(problem) if solver is None else solver)
    region.require_feasible(problem)
    run = method(smooth, settings)
    optima = _optima(smooth, run)
    best, bound, notes = optima[0][0], run.bound, []
    reason = proof.prove(smooth, best)
    if reason is None and (gain := proof.stops_short(smooth, best)) and _is_local(smooth, run):
        notes.append(f"{run.solver} stopped short of an optimum: a simple move gains {gain:.2g}.")
    name = run.solver
    if certify and reason is None and bound is None:
        found, bound, note = _certify(smooth, best, settings)
        notes += [note] * bool(note)
        if found is not best:
            best, name, optima = found, f"{name} + scip", [(found, 0), *optima]
            reason = proof.prove(smooth, best)
    if bound is not None:
        bound = max(bound, best.utility) if best.utility - proof.GAP <= bound < math.inf else None
    if reason is None and bound is not None and bound - best.utility <= proof.GAP:
        reason = "branch and bound"
    details: dict[str, Any] = {
        "local_optima": tuple(
            LocalOptimum(p.utility, _floats(p.user_share), _floats(p.spectrum_share), count)
            for p, count in optima
        ),
        "starts": len(run.points) + run.failed,
        "failed_starts": run.failed,
        "limit_costs": dict(_limit_costs(smooth, best, settings)) if settings.limit_costs else {},
    }
    if grid.grid_limits(problem):
        points = [point for point, _ in optima]
        on_grid = grid.best_on_grid(problem, points)
        details["grid_loss"] = max(best.utility - on_grid.point.utility, 0.0)
        if settings.limit_costs:
            details["limit_costs"] |= _grid_costs(problem, points, on_grid.point)
        if on_grid.proof or not reason or details["grid_loss"] > proof.TOLERANCE:
            ceiling = best.utility if reason and bound is None else bound
            reason, bound = on_grid.proof, None if on_grid.proof else ceiling
        best, name = on_grid.point, f"{name} + {on_grid.method}"
    return solution(problem, best, name, reason, tuple(notes), bound=bound, **details)


def solution(
    problem: Problem,
    point: Valued,
    solver: str,
    reason: str | None,
    notes: tuple[str, ...],
    **more: Any,
) -> Solution:
    """The solution at a point that has been judged."""
    notes += tuple(starvation(problem, point.user_share, point.spectrum_share))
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
        notes=notes,
        **more,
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
    step = problem.network.limits.bias_step_db
    return bias if step is None else np.round(step * np.round(bias / step), 9)


def _optima(problem: Problem, run: Run) -> list[tuple[Valued, int]]:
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
        and problem.fair_weights is not None
        and not paper.is_concave(*case)
        and bool(region.optional_tiers(problem).all())
    )


def _is_local(problem: Problem, run: Run) -> bool:
    """Whether a gain from a simple move is news. One start of a nonconvex problem expects it."""
    return proof.is_concave(problem) or len(run.points) > 1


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
        best = max(found, _polished(problem, found, settings), key=lambda p: p.utility)
    if bound - best.utility <= proof.GAP:
        return best, bound, ""
    if math.isinf(bound):
        return best, None, f"Not certified: SCIP gave no bound within {settings.time_limit:g} s."
    gap = f"the gap is {bound - best.utility:.3g} with a time limit of {settings.time_limit:g} s"
    return best, bound, f"Not certified: {gap}."


def _polished(problem: Problem, point: Valued, settings: Settings) -> Valued:
    """The local optimum next to a point."""
    from_here = replace(settings, first_start=point.user_share)
    try:
        return _optima(problem, methods.method("ipopt-single")(problem, from_here))[0][0]
    except SolveError:
        return point


def _limit_costs(problem: Problem, best: Valued, settings: Settings) -> Iterator[tuple[str, float]]:
    """What the utility gains when each binding limit alone is lifted."""
    network = problem.network
    bias = to_bias_db(network, best.user_share)
    in_force = limits.limits_of(network, problem.spectrum)
    # Without concavity, a limit that the optimum does not touch can still shut out a better one.
    search = bool(in_force) and len(network.tiers) <= _FEW_TIERS and not proof.is_concave(problem)
    for limit in in_force:
        binds = limit.room(best.user_share, best.spectrum_share, bias) < 10
        if not (binds or search):
            continue
        lifted = replace(problem, network=limit.lifted(network))
        if search:
            free = _optima(lifted, methods.method("ipopt")(lifted, settings))[0][0]
        else:
            tiny = 1e-6 * region.natural_shares(lifted)  # so that tiers may come back on
            start = best._replace(user_share=region.nearest(lifted, best.user_share + tiny))
            free = _polished(lifted, start, settings)
        cost = max(free.utility - best.utility, 0.0)
        if cost > proof.TOLERANCE or (binds and cost > 1e-10):
            yield limit.field, cost


def _grid_costs(problem: Problem, optima: list[Valued], best: Valued) -> dict[str, float]:
    costs = {}
    for limit in grid.grid_limits(problem):
        lifted, free = replace(problem, network=limit.lifted(problem.network)), optima[0]
        if grid.grid_limits(lifted):
            try:
                free = grid.best_on_grid(lifted, optima).point
            except HetoptError:
                continue
        costs[limit.field] = max(free.utility - best.utility, 0.0)
    return costs
