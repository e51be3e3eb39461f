"""The Pyomo solvers "hetopt.ipopt" and "hetopt.bonmin", for any smooth model."""

import os
import shlex
import time
from functools import partial
from typing import Self

import numpy as np
import pyomo.environ as pyo
from pyomo.common.collections import Bunch
from pyomo.core.expr.symbol_map import SymbolMap
from pyomo.opt import SolutionStatus, SolverResults, SolverStatus, TerminationCondition

from hetopt.errors import InputError
from hetopt.nlp.backends import OPTIMAL, Options, Outcome, typed
from hetopt.nlp.bonmin import LIMIT, Bonmin, is_convex
from hetopt.nlp.interrupts import interruptible
from hetopt.nlp.ipopt import Ipopt
from hetopt.nlp.program import Data, Program
from hetopt.support.files import FilePath, require_writable
from hetopt.support.types import Array, Component, Foreign, Value
from hetopt.support.validation import literal, number

_STOPPED = {
    "Infeasible_Problem_Detected": TerminationCondition.infeasible,
    "Diverging_Iterates": TerminationCondition.unbounded,
    "Search_Direction_Becomes_Too_Small": TerminationCondition.minStepLength,
    "Maximum_Iterations_Exceeded": TerminationCondition.maxIterations,
    "Maximum_CpuTime_Exceeded": TerminationCondition.maxTimeLimit,
    "Maximum_WallTime_Exceeded": TerminationCondition.maxTimeLimit,
    LIMIT: TerminationCondition.maxTimeLimit,
    "User_Requested_Stop": TerminationCondition.userInterrupt,
}
# Pyomo's usual keywords that change nothing here: there are no files, labels or executable, every
# suffix is filled, and a solve always starts from the variables' values.
_WITHOUT_EFFECT = {
    "keepfiles", "symbolic_solver_labels", "file_determinism", "io_options", "solver_io",
    "export_nonlinear_variables", "skip_trivial_constraints", "suffixes", "warmstart", "validate",
}  # fmt: skip


def register_ipopt() -> None:
    """Make `pyomo.environ.SolverFactory` know "hetopt.ipopt" and "hetopt.bonmin".

    Returns:
        Nothing.

    Raises:
        Nothing, however often it is called.

    Example:
        >>> import pyomo.environ as pyo
        >>> hetopt.register_ipopt()
        >>> pyo.SolverFactory("hetopt.ipopt").available()
        True
    """
    for solver, doc in ((IpoptSolver, "IPOPT"), (BonminSolver, "Bonmin")):
        if solver.name not in pyo.SolverFactory:
            pyo.SolverFactory.register(solver.name, doc=f"{doc}, with derivatives by CasADi")(
                solver
            )


class IpoptSolver:
    """As with Pyomo's own IPOPT, `optimal` means a local optimum."""

    name = "hetopt.ipopt"

    def __init__(self, options: Options | None = None, **more: Value) -> None:
        _refuse_unknown(self.name, more)
        self.options = Bunch(**(options or {}))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        return None

    def available(self, exception_flag: bool = True) -> bool:
        return True

    def license_is_valid(self) -> bool:
        return True

    def warm_start_capable(self) -> bool:
        return True

    def set_options(self, options: str | Options) -> None:
        self.options.update(_parsed(options) if isinstance(options, str) else options)

    def solve(
        self,
        model: Component,
        *,
        options: Options | None = None,
        options_string: str = "",
        solver_options: Options | None = None,
        tee: bool = False,
        logfile: FilePath | None = None,
        timelimit: float | None = None,
        time_limit: float | None = None,
        load_solutions: bool = True,
        report_timing: bool = False,
        **more: Value,
    ) -> SolverResults:
        _refuse_unknown(self.name, more)
        began = time.perf_counter()
        settings: dict[str, Value] = {"print_level": 5} if tee else {}
        if logfile is not None:
            require_writable(logfile)
            settings |= {"output_file": os.fspath(logfile), "file_print_level": 5}
        for seconds in (timelimit, time_limit):
            if seconds is not None:
                settings["max_wall_time"] = number("timelimit", seconds, 0, above=True)
        given = {**self.options, **(options or {}), **(solver_options or {})}
        with interruptible():
            program, outcome, name = self._run(
                model, settings, given | _parsed(options_string or "")
            )
        if report_timing:
            print(f"{time.perf_counter() - began:10.2f} seconds required for the solve")

        results = SolverResults()
        results.problem.number_of_variables = len(program.variables)
        results.problem.number_of_constraints = len(program.constraints)
        solver = results.solver
        solver.name, solver.message = name, outcome.status.replace("_", " ")
        solver.wallclock_time = solver.time = time.perf_counter() - began
        solver.status, solver.termination_condition = SolverStatus.ok, TerminationCondition.optimal
        if not outcome.solved:
            stopped = outcome.status in _STOPPED
            solver.status = SolverStatus.warning if stopped else SolverStatus.error
            solver.termination_condition = _STOPPED.get(outcome.status, TerminationCondition.error)
        if self._has_point(solver, program, outcome):
            (partial(load, model) if load_solutions else partial(_store, results))(program, outcome)
        return results

    def _run(
        self, model: Component, settings: Options, given: Options
    ) -> tuple[Program, Outcome, str]:
        options = {**settings, **typed(given)}
        ipopt = Ipopt(program := Program(model), options)
        return program, _best_outcome(ipopt, program.data()), f"ipopt ({ipopt.backend})"

    def _has_point(self, solver: Foreign, program: Program, outcome: Outcome) -> bool:
        """Whether the outcome is one to load. It may say more in the results' `solver`."""
        return outcome.solved


class BonminSolver(IpoptSolver):
    """Its branch and bound is exact only for a convex model. Others end as `locallyOptimal`."""

    name = "hetopt.bonmin"

    def _run(
        self, model: Component, settings: Options, given: Options
    ) -> tuple[Program, Outcome, str]:
        program, own = Program(model, integers=True), {}
        of_ipopt: dict[str, Value] = {}
        for key, value in given.items():
            try:
                of_ipopt |= typed({key: value})
            except InputError:
                own[key.removeprefix("bonmin.")] = (
                    literal(value) if isinstance(value, str) else value
                )
        limit = {"time_limit": settings["max_wall_time"]} if "max_wall_time" in settings else {}
        bonmin = Bonmin(program, {**limit, **of_ipopt, **own}, "print_level" in settings)
        data, whole = program.data(), bonmin.whole
        lbx, ubx = np.where(whole, [np.ceil(data.lbx - 1e-9), np.floor(data.ubx + 1e-9)], data[2:4])
        data = data._replace(lbx=lbx, ubx=ubx)
        found = bonmin(data) if whole.any() else Outcome(OPTIMAL, 0, data.x0, data.lbg, data.x0)
        if not (found.solved or found.status == LIMIT):
            return program, found, "bonmin"
        if not abs(found.f) < 1e49:  # It stopped before it had any point.
            return program, found._replace(f=np.nan), "bonmin"
        # With the integers held, IPOPT verifies the point, and gives its multipliers.
        x = np.where(whole, np.round(found.x) + 0.0, found.x)
        held = data._replace(x0=x, lbx=np.where(whole, x, lbx), ubx=np.where(whole, x, ubx))
        log = {key: value for key, value in settings.items() if "file" in key}
        outcome = _best_outcome(Ipopt(program, {**log, **of_ipopt}), held)
        if found.status == LIMIT:
            outcome = outcome._replace(status=LIMIT, f=outcome.f if outcome.solved else np.nan)
        return program, outcome, "bonmin"

    def _has_point(self, solver: Foreign, program: Program, outcome: Outcome) -> bool:
        if outcome.solved and not is_convex(program):
            solver.termination_condition = TerminationCondition.locallyOptimal
            solver.message = "Local optimum: it is global only if the model is convex"
        return outcome.solved or (outcome.status == LIMIT and bool(np.isfinite(outcome.f)))


def _refuse_unknown(name: str, keywords: Options) -> None:
    for key in sorted(k for k, v in keywords.items() if v is not None and k not in _WITHOUT_EFFECT):
        raise InputError(f"{name} has no argument {key}; the solver's own go in options={{…}}")


def _parsed(text: str) -> dict[str, str]:
    return {key: value for key, _, value in (word.partition("=") for word in shlex.split(text))}


def _best_outcome(ipopt: Ipopt, data: Data) -> Outcome:
    """A variable that starts at 0 beneath its floor stays there, unless leaving is better."""
    zero = ipopt.program.may_vanish() & (data.x0 == 0)
    free = ipopt(data)
    held = ipopt(data.without(zero)) if zero.any() else free
    return held if held.solved and not (free.solved and free.f < held.f - 1e-9) else free


def load(model: Component, program: Program, outcome: Outcome) -> None:
    """Set the variables, and the suffixes that the model imports."""
    program.load(outcome.x)
    for name, values in _suffixes(program, outcome).items():
        suffix = model.component(name)
        if isinstance(suffix, pyo.Suffix) and suffix.import_enabled():
            suffix.clear()
            suffix.update(values)


def _suffixes(program: Program, outcome: Outcome) -> dict[str, list[tuple[Component, float]]]:
    """Each value is the objective's change for a unit rise in the bound, as Pyomo has it."""

    def pairs(owners: list[Component], multipliers: Array) -> list[tuple[Component, float]]:
        return list(zip(owners, (-program.sign * multipliers).tolist(), strict=True))

    return {
        "dual": pairs(program.constraints, outcome.constraint_multipliers)
        + [(constraint, 0.0) for constraint in program.constant_constraints],
        "rc": pairs(program.variables, outcome.bound_multipliers),
        "ipopt_zL_out": pairs(program.variables, outcome.bound_multipliers.clip(max=0)),
        "ipopt_zU_out": pairs(program.variables, outcome.bound_multipliers.clip(min=0)),
    }


def _store(results: SolverResults, program: Program, outcome: Outcome) -> None:
    """Keep the solution in the results, for `model.solutions.load_from`."""
    results._smap = symbols = SymbolMap(lambda owner: owner.name)
    solution = results.solution.add()
    solution.status, solution._cuid = SolutionStatus.optimal, False
    for variable, value in zip(program.variables, outcome.x.tolist(), strict=True):
        solution.variable[symbols.getSymbol(variable)] = {"Value": value}
    suffixes = _suffixes(program, outcome)
    for constraint, value in suffixes.pop("dual"):
        solution.constraint[symbols.getSymbol(constraint)] = {"Dual": value}
    for name, values in suffixes.items():
        for variable, value in values:
            solution.variable[symbols.getSymbol(variable)][name] = value
