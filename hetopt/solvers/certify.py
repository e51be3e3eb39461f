"""Seeking a bound for a point that has no proof: hetopt's own first, and then SCIP's."""

from functools import partial
from typing import NamedTuple

from hetopt.problem import Problem
from hetopt.solvers import methods
from hetopt.solvers.bound import form, search
from hetopt.solvers.points import Valued, tidy
from hetopt.solvers.proof import Bound
from hetopt.solvers.run import Settings
from hetopt.solvers.with_ipopt import polished


class Best(NamedTuple):
    """A point, the solvers that led to it, and the least bound known."""

    point: Valued
    solver: str
    bound: Bound | None

    def after(self, solver: str, point: Valued, bound: Bound | None) -> "Best":
        least = min(filter(None, (self.bound, bound)), key=lambda b: b.value, default=None)
        if point.utility <= self.point.utility:
            return self._replace(bound=least)
        return Best(point, f"{self.solver} + {solver}", least)


def certified(problem: Problem, best: Best, settings: Settings) -> tuple[Best, list[str]]:
    """The best point after branch and bound, and what fell short. No bound is sought twice."""
    from hetopt.formulations import algebraic

    if not algebraic.suits(problem):
        why = "branch and bound takes only the paper's analysis with proportional fairness"
        return best, [f"Not certified: {why}."]
    tried = best.bound and best.bound.proof
    if form.suits(problem) and tried != search.PROOF:
        tree = search.Tree(problem, best.point, partial(polished, problem, settings=settings))
        bound = tree.search()
        best = best.after("bound", tree.best, bound)
        if bound.proves(best.point):
            return best._replace(bound=bound), []
    methods.require_scip()
    from hetopt.solvers import scip

    if tried != scip.PROOF:
        point, its_bound = scip.branch_and_bound(problem, settings, best.point)
        found = best.point if point is None else tidy(problem, *point)
        if found.utility > best.point.utility + 1e-7:
            found = max(found, polished(problem, found, settings), key=lambda p: p.utility)
        else:
            found = best.point
        best = best.after("scip", found, its_bound)
        if its_bound and its_bound.proves(best.point):
            return best._replace(bound=its_bound), []
    seconds = f"{settings.time_limit:g} s"
    if best.bound is None:
        return best, [f"Not certified: SCIP gave no bound within {seconds}."]
    gap = best.bound.value - best.point.utility
    return best, [f"Not certified: the gap is {gap:.3g} with a time limit of {seconds}."]
