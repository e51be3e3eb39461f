"""The solvers that a user can name. Each returns raw points, which others judge."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from importlib.util import find_spec
from typing import Literal

import numpy as np

from hetopt.errors import InputError, SolveError, UnsuitableError
from hetopt.problem import Problem
from hetopt.solvers import proof
from hetopt.solvers.compiled import Compiled
from hetopt.support.types import Array
from hetopt.support.validation import shown, suggestion
from hetopt.theory import closed_form
from hetopt.theory.utility import feasible

TIME_LIMIT = 60.0

Point = tuple[Array, Array]

_CONIC = {
    "clarabel": {"tol_gap_abs": 1e-11, "tol_gap_rel": 1e-11, "tol_feas": 1e-11, "max_iter": 400},
    "scs": {"eps_abs": 1e-9, "eps_rel": 1e-9},
    "ecos": {"abstol": 1e-10, "reltol": 1e-10, "feastol": 1e-10, "max_iters": 400},
}
_PACKAGES = {"ecos": "ecos", "mosek": "Mosek", "copt": "coptpy", "gurobi": "gurobipy"}


@dataclass(frozen=True)
class Settings:
    starts: int | None = None
    seed: int = 0
    time_limit: float = TIME_LIMIT
    compiled: Compiled = field(default_factory=Compiled)
    first_start: Array | None = None
    limit_costs: bool = True


@dataclass(frozen=True)
class Run:
    """The point that each successful start reached, and an upper bound if the solver has one.

    `claim` is what the solver says of its best point: that it is at least a local "optimum", only
    that it is "feasible", or "nothing".
    """

    solver: str
    points: list[Point]
    failed: int = 0
    bound: float | None = None
    claim: Literal["optimum", "feasible", "nothing"] = "optimum"


Method = Callable[[Problem, Settings], Run]


def default_solver(problem: Problem) -> str:
    smooth = problem.shared or problem.uses_mean_coverage or problem.analysis != "paper"
    return "ipopt" if smooth else "clarabel"


def method(name: str) -> Method:
    """The solver of this name, if it is installed."""
    name = name.lower() if isinstance(name, str) else name
    if name == "scip":
        require_scip()
    if isinstance(name, str) and name in _METHODS:
        return _METHODS[name]
    import cvxpy as cp

    if name in [solver.lower() for solver in cp.installed_solvers()]:
        return partial(_conic, name)
    if name in [solver.lower() for solver in cp.settings.SOLVERS]:
        how = f"pip install {_PACKAGES[name]}" if name in _PACKAGES else "see CVXPY's install guide"
        raise InputError(f"the solver {name} is not installed; {how}")
    raise InputError(f"unknown solver {shown(name)}; {suggestion(name, installed())}")


def installed() -> list[str]:
    """The solvers at hand that suit at least one case."""
    others = [name for name, package in _PACKAGES.items() if find_spec(package.lower())]
    return [name for name in _METHODS if name != "scip" or find_spec("pyscipopt")] + others


def require_scip() -> None:
    if not find_spec("pyscipopt"):
        raise InputError(
            'branch and bound needs SCIP, which is not installed; run pip install ".[scip]" in '
            "hetopt's folder, or pip install pyscipopt"
        )


def _conic(name: str, problem: Problem, settings: Settings) -> Run:
    import cvxpy as cp

    try:
        model, whole = settings.compiled.conic(problem, name.upper())
    except cp.SolverError:
        cones = "exponential and power cones" if problem.shared else "exponential cones"
        raise UnsuitableError(f"{name} cannot take this problem's {cones}; use clarabel") from None
    # Clarabel stalls now and then, and shorter steps get it past that.
    retries = [{"max_step_fraction": step} for step in (0.9, 0.7, 0.5)] * (name == "clarabel")
    points, status = [], "failure"
    for retry in ({}, *retries):
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")  # An inaccurate result is verified like any other.
            try:
                whole.solve(name.upper(), warm_start=False, **_CONIC.get(name, {}), **retry)
            except cp.SolverError:
                continue
        if (status := whole.status) in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
            points.append((model.user_share.value.copy(), model.spectrum_share.value.copy()))
        if status == cp.OPTIMAL:
            break
    if not points:
        raise SolveError(f"{name} stopped with the status {status}; try the solver ipopt")
    return Run(name, points, claim="optimum" if status == cp.OPTIMAL else "nothing")


def _ipopt(
    reach: Literal["single", "interior", "faces"], problem: Problem, settings: Settings
) -> Run:
    from hetopt.formulations import block
    from hetopt.nlp.multistart import STARTS
    from hetopt.solvers.face_search import FaceSearch

    model, ipopt = settings.compiled.smooth(problem)
    if settings.first_start is not None:
        block.start(model, settings.first_start)
    search = FaceSearch(ipopt, [model], settings.seed)
    search.from_present_values()
    concave = reach == "faces" and proof.is_concave(problem)
    if reach != "single":
        search.from_random_values(
            (settings.starts or (1 if concave and search.outcomes else STARTS)) - 1
        )
    if reach == "faces" and not concave:
        search.over_faces()
    search.best()
    points = []
    for outcome in search.outcomes:
        ipopt.program.load(outcome.x)
        points.append(block.shares(model))
    return Run(f"ipopt{f'-{reach}' * (reach != 'faces')} ({ipopt.backend})", points, search.failed)


def _slsqp(problem: Problem, settings: Settings) -> Run:
    from hetopt.formulations import block
    from hetopt.nlp.slsqp import minimise

    model, ipopt = settings.compiled.smooth(problem)
    ipopt.program.load(minimise(ipopt.program))
    return Run("slsqp", [block.shares(model)])


def _scip(problem: Problem, settings: Settings) -> Run:
    from hetopt.solvers.scip import branch_and_bound

    point, bound = branch_and_bound(problem, settings.time_limit, settings.compiled)
    if point is None:
        raise SolveError(f"SCIP found no point in {settings.time_limit:g} s; try the solver ipopt")
    return Run("scip", [point], bound=bound, claim="feasible")


def _closed_form(problem: Problem, settings: Settings) -> Run:
    if not problem.plain:
        raise UnsuitableError(
            "the closed forms hold for the paper's analysis and plain proportional fairness only; "
            "use the solver ipopt"
        )
    point = closed_form(problem.network, link=problem.link, spectrum=problem.spectrum)
    if not feasible(problem, *point):
        raise UnsuitableError(
            f"the closed form breaks one of {problem.allowed}; use the solver ipopt"
        )
    return Run("closed-form", [point])


_METHODS: dict[str, Method] = {
    "clarabel": partial(_conic, "clarabel"),
    "scs": partial(_conic, "scs"),
    "ipopt": partial(_ipopt, "faces"),
    "ipopt-single": partial(_ipopt, "single"),
    "ipopt-interior": partial(_ipopt, "interior"),
    "slsqp": _slsqp,
    "scip": _scip,
    "closed-form": _closed_form,
}
