"""Simulating any policy, and checking a solution by simulation."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from hetopt.api import arguments
from hetopt.errors import InputError
from hetopt.layout import Layout
from hetopt.network import Network
from hetopt.objectives import Objective
from hetopt.parallel import Pool
from hetopt.problem import Problem
from hetopt.simulation import run
from hetopt.simulation.checker import Report, judge
from hetopt.simulation.engine import SEARCH, Engine
from hetopt.simulation.policy import Policy
from hetopt.simulation.protocol import whole_subcarriers
from hetopt.simulation.search import Space
from hetopt.simulation.window import Window
from hetopt.solution import Solution
from hetopt.validation import number, whole

if TYPE_CHECKING:
    from hetopt.sites import Sites

_RIVALS = 20
_TENTH = 0.1  # of ln rate: about 10%
_WITHOUT_RATES = 0.02
_UNMOVED = 1e-5


def simulate(
    network: Network,
    link: str,
    spectrum: str,
    *,
    user_share: Iterable[float] | None = None,
    bias_db: Iterable[float | None] | None = None,
    spectrum_share: Iterable[float] | None = None,
    precision: float | None = None,
    snapshots: int | None = None,
    protocol: str = "averaged",
    sites: "Sites | None" = None,
    window_km2: float | None = None,
    seed: int = 0,
    workers: int | None = None,
    client: Any = None,
) -> run.Simulation:
    """Measure what users get under these shares or biases, whatever the limits.

    It runs until the utility's 95% interval has the half-width `precision` (0.01 by default), or
    for a fixed number of `snapshots`. The result is the same on any `workers` or Dask `client`.
    """
    problem = Problem(network, link, spectrum, "simulated")
    _, bias, band = arguments.point(network, spectrum, user_share, bias_db, spectrum_share)
    how = arguments.sampling(precision, snapshots, protocol)
    if protocol == "paper":
        band = whole_subcarriers(band, problem.shared)
    engine = engine_for(problem, seed, arguments.layout(sites), window_km2)
    with Pool(workers, client, engine.most_threads) as pool:
        job = run.Job(engine, Policy(bias, band), protocol=protocol)
        return run.simulate(job, pool, how["precision"], how["snapshots"])


def check(
    solution: Solution,
    *,
    tolerance: float | None = None,
    sites: "Sites | None" = None,
    seed: int = 0,
    workers: int | None = None,
) -> Report:
    """Search in simulation for a rival that beats `solution` by more than `tolerance`.

    The default tolerance is what 10% more rate for every user would add to the objective: 0.1 for
    proportional fairness. It is at least 0.02 times the factor of any term that the rates' scale
    does not move, such as coverage.
    """
    if not isinstance(solution, Solution):
        raise InputError("check takes a hetopt.Solution, as solve and solution_of return")
    if tolerance is not None:
        tolerance = number("tolerance", tolerance, 0, above=True)
    objective = solution.objective
    problem = Problem(solution.network, solution.link, solution.spectrum, "simulated", objective)
    engine = engine_for(problem, seed, arguments.layout(sites))
    space, policy = space_for(problem, engine), policy_of(solution)
    default, doubts = pilot(objective, engine, policy)
    tolerance = tolerance or default
    with Pool(workers, None, engine.most_threads) as pool:
        rivals = other_optima(solution, space)
        report = judge(
            engine, space, policy, rivals, objective._measure, tolerance, pool, not doubts
        )
    notes = [*report.notes, *doubts]
    if solution.outside_constraints:
        notes.append(
            "The solution came from a model with constraints that the check does not know "
            f"({', '.join(solution.outside_constraints[:5])}). Its rivals may break them, so the "
            "regret may be their price and no fault of the solution."
        )
    elif report.verdict == "refuted" and solution.analysis != "simulated":
        refine = solution.analysis == "paper" and sites is None and problem.uses_log_coverage
        better = "refined" if refine else "simulated"
        notes.append(f"For an optimum that holds up in simulation, use --analysis {better}.")
    return replace(report, notes=tuple(notes))


def engine_for(
    problem: Problem, seed: int, layout: Layout | None, window_km2: float | None = None
) -> Engine:
    window = Window(problem.network, problem.link, window_km2, layout)
    return Engine(window, problem.link, problem.spectrum, whole("seed", seed, 0))


def space_for(problem: Problem, engine: Engine) -> Space:
    # On real sites the biases do not tell the user shares, so the best split is not known.
    weights = problem.spectrum_weights if engine.window.layout is None else None
    return Space(problem.network, problem.spectrum, weights)


def policy_of(solution: Solution) -> Policy:
    return Policy(np.array(solution.bias_db), np.array(solution.spectrum_share))


def other_optima(solution: Solution, space: Space) -> list[Policy | None]:
    return [
        space.nearest(np.array(optimum.user_share), np.array(optimum.spectrum_share))
        for optimum in solution.local_optima[:_RIVALS]
    ]


def pilot(objective: Objective, engine: Engine, policy: Policy) -> tuple[float, list[str]]:
    """From one batch: the default tolerance, and any doubt about the objective's intervals."""
    users = engine.sample(policy, SEARCH, 0)
    faster = replace(users, log_rate=users.log_rate + _TENTH)

    def gain(part: Objective) -> float:
        """What the faster users add, or 0 if that is no more than rounding or a guard term."""
        before, after = part._measure(users), part._measure(faster)
        return abs(after - before) if abs(after - before) > _UNMOVED * abs(before) else 0.0

    unmoved = [_WITHOUT_RATES * abs(w) for w, term in objective._terms() if not gain(term)]
    tolerance = max([gain(objective), *unmoved])
    tolerance = float(f"{tolerance:.2g}") if 0 < tolerance < math.inf else _WITHOUT_RATES
    doubt = objective._doubt(users)
    return tolerance, [doubt] if doubt else []
