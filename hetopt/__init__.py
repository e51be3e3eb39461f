"""Optimal user association and spectrum allocation in multi-tier cellular networks.

The names listed here, and those that `hetopt.objectives` and `hetopt.theory` list, are the public
interface. Each is imported on first use, because the solvers and the simulator are slow to load.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hetopt import objectives, theory
    from hetopt.api.embedding import cvxpy_model, pyomo_block, solution_of
    from hetopt.api.exporting import export
    from hetopt.api.simulating import check, simulate
    from hetopt.api.solving import evaluate, solve
    from hetopt.api.starts import multistart
    from hetopt.errors import (
        HetoptError,
        HetoptWarning,
        InfeasibleError,
        InputError,
        SolveError,
        UnsuitableError,
    )
    from hetopt.estimate import Estimate
    from hetopt.network import Limits, Network, Tier, load, save
    from hetopt.nlp.plugin import register_ipopt
    from hetopt.simulation.checker import Report
    from hetopt.simulation.run import Simulation
    from hetopt.sites import Sites, read_sites
    from hetopt.solution import Solution
    from hetopt.studies.comparison import compare
    from hetopt.studies.sweeps import sweep
    from hetopt.studies.table import Table, read_table
    from hetopt.studies.tradeoffs import tradeoff

__version__ = "0.1.0"

__all__ = [
    "Estimate", "HetoptError", "HetoptWarning", "InfeasibleError", "InputError", "Limits",
    "Network", "Report", "Simulation", "Sites", "Solution", "SolveError", "Table", "Tier",
    "UnsuitableError", "check", "compare", "cvxpy_model", "evaluate", "export", "load",
    "multistart", "objectives", "pyomo_block", "read_sites", "read_table", "register_ipopt", "save",
    "simulate", "solution_of", "solve", "sweep", "theory", "tradeoff",
]  # fmt: skip

_HOMES = {
    "api.embedding": "cvxpy_model pyomo_block solution_of",
    "api.exporting": "export",
    "api.simulating": "check simulate",
    "api.solving": "evaluate solve",
    "api.starts": "multistart",
    "errors": "HetoptError HetoptWarning InfeasibleError InputError SolveError UnsuitableError",
    "estimate": "Estimate",
    "network": "Limits Network Tier load save",
    "simulation.checker": "Report",
    "simulation.run": "Simulation",
    "sites": "Sites read_sites",
    "solution": "Solution",
    "nlp.plugin": "register_ipopt",
    "studies.comparison": "compare",
    "studies.sweeps": "sweep",
    "studies.table": "Table read_table",
    "studies.tradeoffs": "tradeoff",
}


def __getattr__(name: str) -> Any:
    if name in ("objectives", "theory"):
        return import_module(f"hetopt.{name}")
    for home, names in _HOMES.items():
        if name in names.split():
            return getattr(import_module(f"hetopt.{home}"), name)
    raise AttributeError(f"module 'hetopt' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
