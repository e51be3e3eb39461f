"""Solving under requirements by formula: what they cost, and what can be had if they cannot."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hetopt.errors import InfeasibleError, SolveError
from hetopt.objectives import Minimum
from hetopt.problem import Problem
from hetopt.simulation.estimate import MET, Finding
from hetopt.solution import Solution
from hetopt.solvers import proof
from hetopt.solvers.bound import form
from hetopt.solvers.optimize import findings, optimize
from hetopt.solvers.run import Settings


def optimize_subject_to(
    problem: Problem, solver: str | None, settings: Settings, certify: bool = False
) -> Solution:
    if not problem.requirements:
        return optimize(problem, solver, settings, certify)
    relaxed = replace(problem, requirements=())
    usual = None if form.suits(relaxed) else "ipopt"
    free = _judged(problem, optimize(relaxed, solver or usual, settings, certify))
    if free.proof and all(finding.verdict == MET for finding in free.requirements):
        return free  # The best of all points is the best of those that meet them.
    best = _constrained(problem, solver, settings, certify)
    if free.proof and not best.proof:
        best = replace(best, bound=max(free.bound or free.utility, best.utility))
    costs, plain = {}, replace(settings, limit_costs=False, options={})
    for requirement in problem.requirements if settings.limit_costs else ():
        others = tuple(r for r in problem.requirements if r is not requirement)
        lifted = (
            _constrained(replace(problem, requirements=others), None, plain) if others else free
        )
        if (cost := lifted.utility - best.utility) > proof.TOLERANCE * max(1, abs(best.utility)):
            costs[str(requirement)] = cost
    return replace(best, limit_costs={**best.limit_costs, **costs})


def _constrained(
    problem: Problem, solver: str | None, settings: Settings, certify: bool = False
) -> Solution:
    try:
        return optimize(problem, solver, settings, certify)
    except SolveError:
        slacks = [requirement.slack for requirement in problem.requirements]
        goal = Minimum(*slacks) if len(slacks) > 1 else slacks[0]
        nearest = replace(problem, objective=goal, requirements=())
        plain = replace(settings, limit_costs=False, options={})
        closest = _judged(problem, optimize(nearest, "ipopt", plain))
    if any(finding.verdict != MET for finding in closest.requirements):
        raise unmet(closest.requirements, proved=bool(closest.proof))
    return optimize(
        problem, solver, replace(settings, first_start=np.array(closest.user_share)), certify
    )


def _judged(problem: Problem, found: Solution) -> Solution:
    checked = findings(problem, np.array(found.user_share), np.array(found.spectrum_share))
    return replace(found, subject_to=problem.requirements, requirements=checked)


def unmet(closest: Sequence[Finding], proved: bool = False) -> InfeasibleError:
    wanted = " and ".join(finding.requirement for finding in closest)
    values = " and ".join(
        f"{f.value:.6g}" if f.interval is None else f"{f.value:.4g} ± {f.interval.half_width:.2g}"
        for f in closest
    )
    lead = "no shares meet" if proved else "found no shares that meet"
    best = "the best value found is" if len(closest) == 1 else "the closest point found has"
    return InfeasibleError(f"{lead} {wanted}: {best} {values}; relax that")
