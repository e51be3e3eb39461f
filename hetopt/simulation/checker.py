"""Judging a policy by its regret: how much better the best rival found does in simulation."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from hetopt.simulation.engine import JUDGE, SEARCH, Engine
from hetopt.simulation.estimate import BROKEN, Estimate, Finding, plain
from hetopt.simulation.policy import Policy, intended_shares, no_bias
from hetopt.simulation.required import Required, RequiredSearch
from hetopt.simulation.run import Job, Score
from hetopt.simulation.search import Space
from hetopt.support import html
from hetopt.support.parallel import Pool
from hetopt.support.types import Value

_MEASURED = ("coverage", "mean_rate_mbps", "edge_rate_mbps", "user_share", "snapshots", "seed")


@dataclass(frozen=True)
class Report:
    """The checker's finding. `utility`, `regret` and `tolerance` are in the objective's units.

    `confirmed` means that no rival better by more than the tolerance was found. It is no proof.
    The `best_` fields are the best rival's, or the solution's own if nothing beat it.
    `gain` is the solution's simulated utility less that with no bias, whatever the limits.
    A solution that breaks one of its `requirements` in simulation is `refuted`.
    """

    verdict: str
    utility: Estimate
    regret: Estimate
    tolerance: float
    coverage: Estimate
    mean_rate_mbps: Estimate
    edge_rate_mbps: Estimate
    user_share: tuple[Estimate, ...]
    best_user_share: tuple[float, ...]
    best_bias_db: tuple[float, ...]
    best_spectrum_share: tuple[float, ...]
    rivals: int
    snapshots: int
    seed: int
    notes: tuple[str, ...] = ()
    gain: Estimate | None = None
    requirements: tuple[Finding, ...] = ()

    def to_dict(self) -> dict[str, Value]:
        return plain(self)

    def _repr_html_(self) -> str:
        shown = ("regret", "tolerance", "utility", "gain", *_MEASURED[:3], "rivals")
        pairs = [(key, getattr(self, key)) for key in shown]
        pairs += [("best_bias_db", ", ".join(f"{bias:.2f}" for bias in self.best_bias_db))]
        pairs += [
            *(("required", each) for each in self.requirements),
            *(("note", n) for n in self.notes),
        ]
        return html.facts(pairs, f"Check by simulation: {self.verdict}")


def judge(
    engine: Engine,
    space: Space,
    policy: Policy,
    rivals: Iterable[Policy | None],
    score: Score,
    tolerance: float,
    pool: Pool,
    trusted: bool,
    required: Sequence[Required],
) -> Report:
    """Unless the score's intervals can be `trusted`, no verdict rests on them."""
    search = RequiredSearch(
        engine, space, score, pool, SEARCH, batches=2 if engine.work > 3e7 else 4
    )
    search.require(required)
    best = search.run(policy, rivals)
    best = best if search.feasible else policy
    # Fresh draws: on those that chose it, the winner's lead is too large.
    scores = [score, *(each.score for each in required)]
    job = Job(engine, policy, JUDGE, scores=scores, rival=None if best is policy else best)
    precision = tolerance / 10 if trusted else math.inf
    tally = job.run(pool, {job.first_score: precision} | ({-1: precision} if job.rival else {}))
    regret = Estimate(0.0, 0.0, 0.0) if best is policy else tally.estimate(-1)
    verdict, notes = "undecided", []
    if trusted and regret.low > tolerance:
        verdict = "refuted"
    elif trusted and regret.high < tolerance:
        verdict = "confirmed"
    measured_values = (tally.estimate(job.first_score + n + 1) for n in range(len(required)))
    findings = tuple(
        r.finding(v, v.half_width) for r, v in zip(required, measured_values, strict=True)
    )
    if any(finding.verdict == BROKEN for finding in findings):
        verdict = "refuted"
    if not search.finished:
        notes.append(f"The search for rivals stopped at its budget of {search.candidates}.")
    run = job.result(tally)
    best_share = tuple(intended_shares(space.network, best.bias_db).tolist())
    if engine.window.layout is not None:  # On real sites only measurement tells the shares.
        rival = Job(engine, best, JUDGE)
        measured = run if best is policy else rival.result(rival.run(pool, {0: math.inf}))
        best_share = tuple(a.mean for a in measured.user_share)
    return Report(
        verdict=verdict,
        utility=tally.estimate(job.first_score),
        regret=regret,
        tolerance=tolerance,
        **{key: getattr(run, key) for key in _MEASURED},
        best_user_share=best_share,
        best_bias_db=tuple(best.bias_db.tolist()),
        best_spectrum_share=tuple(best.spectrum_share.tolist()),
        rivals=search.candidates - 1,
        notes=tuple(notes),
        requirements=findings,
        gain=_gain(engine, policy, score, 3 * precision, pool),
    )


def _gain(engine: Engine, policy: Policy, score: Score, precision: float, pool: Pool) -> Estimate:
    unbiased = no_bias(engine.window.network, engine.spectrum)
    job = Job(engine, policy, JUDGE, scores=[score], rival=unbiased)
    lead = job.run(pool, {-1: precision}).estimate(-1)
    return Estimate(0 - lead.mean, 0 - lead.high, 0 - lead.low)
