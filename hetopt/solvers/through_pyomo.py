"""Any solver that Pyomo's `SolverFactory` can make, on the model that `hetopt export` writes."""

import io
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

import numpy as np
import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.common.tee import capture_output

from hetopt.errors import HetoptError, InputError, SolveError
from hetopt.formulations import algebraic, block
from hetopt.nlp.plugin import register_ipopt
from hetopt.problem import Problem
from hetopt.solvers.run import Method, Run, Settings
from hetopt.support.types import Foreign
from hetopt.support.validation import shown

_CONDA = "conda install -c conda-forge "
_SOURCES = {
    "ipopt": f"{_CONDA}ipopt, or use the solver ipopt, which needs no program",
    "scip": f"{_CONDA}scip, or use the solver scip, which needs no program",
    "bonmin": "get it from COIN-OR, or use the solver bonmin, which needs no program",
    "couenne": "get it from COIN-OR",
}


def method(name: str) -> Method:
    register_ipopt()
    # The class travels with the method, since a comparison's process lacks what a user registered.
    registered = pyo.SolverFactory.get_class(name) if name in pyo.SolverFactory else None
    _made(name, registered)
    return partial(_solve, name, registered)


def _made(name: str, registered: Foreign) -> Foreign:
    with _quiet():
        try:
            solver = registered() if registered else pyo.SolverFactory(name)
            if name and solver.available(exception_flag=False):
                return solver
        except Exception:  # Each of Pyomo's interfaces fails in its own way.
            pass
    how = _SOURCES.get(name, "install it, and put its program on the PATH")
    raise InputError(f"Pyomo finds no solver {shown(name)}; {how}")


def _solve(name: str, registered: Foreign, problem: Problem, settings: Settings) -> Run:
    label, solver = f"pyomo:{name}", _made(name, registered)
    with settings.compiled.building():
        model = algebraic.for_other_solvers(problem)
    # Solvers that are written in Python take their options as keywords.
    direct = hasattr(solver, "options")
    keywords = {"options": dict(settings.options)} if direct else settings.options
    try:
        with _quiet() as log:
            results = solver.solve(model, **keywords)
    except HetoptError:
        raise
    except Exception as error:
        said = " ".join(f"{error} {log.getvalue()}".split())
        raise SolveError(f"{label} failed: {said[:600]}") from None
    optimal = results is not None and pyo.check_optimal_termination(results)
    condition = getattr(getattr(results, "solver", None), "termination_condition", "unknown")
    if not optimal and str(condition) not in (
        "feasible",
        "maxTimeLimit",
        "maxIterations",
        "unknown",
    ):
        raise SolveError(f"{label} stopped with the status {condition}; try the solver ipopt")
    if hasattr(model, "spectrum_share"):
        point = block.shares(model)
    else:
        point = (
            np.array([share.value for share in model.user_share.values()]),
            np.ones(len(model.tiers)),
        )
    return Run(label, [point], claim="optimum" if optimal else "nothing")


@contextmanager
def _quiet() -> Iterator[io.StringIO]:
    """Pyomo logs to standard output, where it would break the JSON."""
    log = io.StringIO()
    with capture_output(), LoggingIntercept(log, "pyomo", logging.ERROR):
        yield log
