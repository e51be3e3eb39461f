"""The simulated analysis: the checker's search, run for an optimum."""

from dataclasses import replace

import numpy as np

from hetopt.errors import SolveError, UnsuitableError
from hetopt.network.layout import Layout
from hetopt.objectives import ProportionalFair
from hetopt.problem import Problem, objection
from hetopt.simulation.engine import OPTIMIZE, VALUE
from hetopt.simulation.policy import Policy, intended_shares, no_bias
from hetopt.simulation.run import Job
from hetopt.simulation.search import Search, Space
from hetopt.solution import Solution
from hetopt.solvers import trial
from hetopt.solvers.optimize import optimize, starvation
from hetopt.solvers.run import Settings
from hetopt.support.parallel import Pool
from hetopt.theory import region

BATCHES = 8


def optimize_in_simulation(
    problem: Problem, settings: Settings, certify: bool, layout: Layout | None, workers: int | None
) -> Solution:
    engine = trial.engine_for(problem, settings.seed, layout)
    space, score = trial.space_for(problem, engine), problem.objective.measure
    first, notes = starts(problem, space, settings)
    with Pool(workers, None, engine.most_threads) as pool:
        search = Search(engine, space, score, pool, OPTIMIZE, BATCHES)
        best = search.run(first[0], first[1:])
        job = Job(
            engine, best, VALUE, scores=[score], rival=no_bias(problem.network, problem.spectrum)
        )
        tolerance, doubts = trial.pilot(problem.objective, engine, best)
        # No number of snapshots settles the mean of a heavy tail.
        tally = job.run(pool, {job.first_score: np.inf if doubts else tolerance / 10})
    value = tally.estimate(job.first_score)
    share = intended_shares(problem.network, best.bias_db)
    if layout is not None:
        share = np.array([measured.mean for measured in job.result(tally).user_share])
    notes += doubts
    notes += starvation(problem, share, best.spectrum_share)
    if not search.finished:
        notes.append(f"The search stopped at its budget of {search.candidates} candidates.")
    if certify:
        notes.append("Not certified: nothing proves a simulated optimum global.")
    return Solution(
        network=problem.network,
        link=problem.link,
        spectrum=problem.spectrum,
        analysis="simulated",
        objective=problem.objective,
        solver="compass search",
        utility=value.mean,
        utility_interval=value,
        unbiased_utility=value.mean + tally.estimate(-1).mean,
        user_share=tuple(share.tolist()),
        bias_db=tuple((best.bias_db + 0.0).tolist()),
        spectrum_share=tuple(best.spectrum_share.tolist()),
        notes=(*problem.notes, *notes),
    )


def starts(problem: Problem, space: Space, settings: Settings) -> tuple[list[Policy], list[str]]:
    """Where to search from: the formulas' optima, or without formulas the usual policies."""
    region.require_feasible(problem)
    if not objection(problem.network, problem.link, "refined"):
        first, notes = _by_formula(replace(problem, notes=()), settings)
        return [trial.policy_of(first), *filter(None, trial.other_optima(first, space))], notes
    if usual := list(filter(None, space.usual())):
        return usual, []
    raise SolveError(f"found no biases that satisfy {problem.allowed}; relax one of them")


def _by_formula(problem: Problem, settings: Settings) -> tuple[Solution, list[str]]:
    """The refined optimum: of the objective if it has a formula, or else of the mean log rate."""
    settings = replace(settings, limit_costs=False)
    try:
        refined = replace(problem, analysis="refined")
    except UnsuitableError:
        refined = replace(problem, analysis="refined", objective=ProportionalFair())
    try:
        return optimize(refined, None, settings), []
    except UnsuitableError:  # Too many tiers. Any point within the limits will do.
        rough = replace(refined, link="downlink", analysis="paper", objective=ProportionalFair())
        note = "The search began at the paper's downlink optimum: too many tiers for the refined."
        return optimize(rough, None, settings), [note]
