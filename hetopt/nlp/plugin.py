"""The Pyomo solver "hetopt.ipopt", for any smooth model."""

import os
import shlex
import time
from typing import Self

import pyomo.environ as pyo
from pyomo.common.collections import Bunch
from pyomo.core.expr.symbol_map import SymbolMap
from pyomo.opt import SolutionStatus, SolverResults, SolverStatus, TerminationCondition

from hetopt.errors import InputError
from hetopt.nlp.backends import Options, Outcome, typed
from hetopt.nlp.interrupts import interruptible
from hetopt.nlp.ipopt import Ipopt
from hetopt.nlp.program import Program
from hetopt.support.files import FilePath, require_writable
from hetopt.support.types import Array, Component, Value
from hetopt.support.validation import number

NAME = "hetopt.ipopt"

_STOPPED = {
    "Infeasible_Problem_Detected": TerminationCondition.infeasible,
    "Diverging_Iterates": TerminationCondition.unbounded,
    "Search_Direction_Becomes_Too_Small": TerminationCondition.minStepLength,
    "Maximum_Iterations_Exceeded": TerminationCondition.maxIterations,
    "Maximum_CpuTime_Exceeded": TerminationCondition.maxTimeLimit,
    "Maximum_WallTime_Exceeded": TerminationCondition.maxTimeLimit,
    "User_Requested_Stop": TerminationCondition.userInterrupt,
}
# Pyomo's usual keywords that change nothing here: there are no files, labels or executable, every
# suffix is filled, and a solve always starts from the variables' values.
_WITHOUT_EFFECT = {
    "keepfiles", "symbolic_solver_labels", "file_determinism", "io_options", "solver_io",
    "export_nonlinear_variables", "skip_trivial_constraints", "suffixes", "warmstart", "validate",
}  # fmt: skip


def register_ipopt() -> None:
    """Make `pyomo.environ.SolverFactory("hetopt.ipopt")` available.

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
    if NAME not in pyo.SolverFactory:
        pyo.SolverFactory.register(NAME, doc="IPOPT, with derivatives by CasADi")(IpoptSolver)


class IpoptSolver:
    """As with Pyomo's own IPOPT, `optimal` means a local optimum."""

    name = NAME

    def __init__(self, options: Options | None = None, **more: Value) -> None:
        _refuse_unknown(more)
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
        _refuse_unknown(more)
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
            settings |= typed(given | _parsed(options_string or ""))
            program = Program(model)
            ipopt = Ipopt(program, settings)
            outcome = _best_outcome(ipopt)
        if report_timing:
            print(f"{time.perf_counter() - began:10.2f} seconds required for the solve")

        results = SolverResults()
        results.problem.number_of_variables = len(program.variables)
        results.problem.number_of_constraints = len(program.constraints)
        solver = results.solver
        solver.name, solver.message = f"ipopt ({ipopt.backend})", outcome.status.replace("_", " ")
        solver.wallclock_time = solver.time = time.perf_counter() - began
        solver.status, solver.termination_condition = SolverStatus.ok, TerminationCondition.optimal
        if not outcome.solved:
            stopped = outcome.status in _STOPPED
            solver.status = SolverStatus.warning if stopped else SolverStatus.error
            solver.termination_condition = _STOPPED.get(outcome.status, TerminationCondition.error)
        elif load_solutions:
            load(model, program, outcome)
        else:
            _store(results, program, outcome)
        return results


def _refuse_unknown(keywords: Options) -> None:
    for key in sorted(k for k, v in keywords.items() if v is not None and k not in _WITHOUT_EFFECT):
        raise InputError(f"{NAME} has no argument {key}; IPOPT's go in options={{…}}")


def _parsed(text: str) -> dict[str, str]:
    return {key: value for key, _, value in (word.partition("=") for word in shlex.split(text))}


def _best_outcome(ipopt: Ipopt) -> Outcome:
    """A variable that starts at 0 beneath its floor stays there, unless leaving is better."""
    data = ipopt.program.data()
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
