"""Simulating one policy until its estimates are as precise as wanted."""

import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from hetopt.errors import HetoptWarning, InputError
from hetopt.simulation import tally as columns
from hetopt.simulation.engine import SIMULATE, Engine
from hetopt.simulation.estimate import Estimate, finite
from hetopt.simulation.policy import Policy
from hetopt.simulation.protocol import with_fading
from hetopt.simulation.tally import Summary, Tally, summarize
from hetopt.simulation.users import MEASURES, Users
from hetopt.support import html, progress
from hetopt.support.parallel import Pool
from hetopt.support.types import Fading, Link, Spectrum, Value

Score = Callable[[Users], float]

PRECISION = 0.01
_FIRST_BATCHES = 32
_MOST_BATCHES = 10**8
_BUDGET = 3e10  # of work, for a precision that the user did not ask for


@dataclass(frozen=True)
class Simulation:
    """What the typical user gets. Under the paper's protocol `utility` leaves out zero rates."""

    link: Link
    spectrum: Spectrum
    protocol: Fading
    names: tuple[str, ...]
    bias_db: tuple[float, ...]
    spectrum_share: tuple[float, ...]
    utility: Estimate
    coverage: Estimate
    mean_rate_mbps: Estimate
    edge_rate_mbps: Estimate
    zero_rate_share: Estimate
    user_share: tuple[Estimate, ...]
    snapshots: int
    seed: int
    notes: tuple[str, ...] = ()

    def _repr_html_(self) -> str:
        tiers = zip(self.names, self.user_share, self.bias_db, self.spectrum_share, strict=True)
        title = f"{self.link.title()}, {self.spectrum} spectrum: {self.snapshots:,} snapshots"
        head = ("tier", "measured users", "bias dB", "spectrum")
        facts = [*((k, getattr(self, k)) for k in MEASURES), *(("note", n) for n in self.notes)]
        return html.table(head, tiers, title) + html.facts(facts)

    def to_dict(self) -> dict[str, Value]:
        tiers = zip(self.names, self.user_share, self.bias_db, self.spectrum_share, strict=True)
        return {
            **{k: getattr(self, k) for k in ("link", "spectrum", "protocol", "snapshots", "seed")},
            **{key: getattr(self, key).to_dict() for key in MEASURES},
            "tiers": [
                {"name": n, "user_share": a.to_dict(), "bias_db": finite(b), "spectrum_share": s}
                for n, a, b, s in tiers
            ],
            "notes": list(self.notes),
        }


@dataclass(frozen=True)
class Job:
    """The batches of one run. Each depends on the seed and its number alone, not on who runs it.

    The summaries end with a column for each of `scores`. With a `rival`, a last column holds its
    lead in the first score, on the same snapshots.
    """

    engine: Engine
    policy: Policy
    stream: int = SIMULATE
    protocol: Fading = "averaged"
    scores: Sequence[Score] = ()
    rival: Policy | None = None

    @property
    def log_peak(self) -> float:
        return math.log(self.engine.peak_rate(self.policy).max())

    @property
    def first_score(self) -> int:
        return columns.SHARES + len(self.policy.bias_db)

    def __call__(self, batches: range) -> list[Summary]:
        return [self._summary(batch) for batch in batches]

    def _summary(self, batch: int) -> Summary:
        rng = self.engine.random(self.stream, batch)
        drawn = self.engine.draw(rng) if self.rival is None else list(self.engine.draw(rng))
        users = self.engine.users(self.policy, drawn)
        if self.protocol == "paper":
            users = with_fading(users, rng)
        extra = [score(users) for score in self.scores]
        if not np.isfinite(extra).all():
            raise InputError("the objective is not a finite number on the simulated users")
        if self.rival is not None:
            others = self.engine.users(self.rival, drawn)
            extra.append(self.scores[0](others) - extra[0])
        return summarize(users, self.log_peak, extra)

    def run(self, pool: Pool, wanted: Mapping[int, float], *, insist: bool = False) -> Tally:
        """Run until each column in `wanted` has that half-width, or else the budget is spent."""
        work = self.engine.work * (1 if self.rival is None else 2)
        most = _MOST_BATCHES if insist else max(int(_BUDGET / work), _FIRST_BATCHES)
        tally, goal = Tally(self.log_peak), _FIRST_BATCHES
        with progress.bar(f"Simulating the {self.engine.spectrum} {self.engine.link}") as report:
            while tally.batches < goal:
                self.extend(tally, goal, pool, report)
                # A column without a single finite value has a NaN width, and nothing to wait for.
                short = max(1, *(tally.estimate(c).half_width / w for c, w in wanted.items()))
                if short > 1:
                    needed = 1.1 * tally.batches * min(short, 1e9) ** 2
                    if insist and needed > most:
                        raise InputError(
                            f"that precision would take about {2 * needed:.1g} snapshots; ask for "
                            "a larger one"
                        )
                    goal = min(math.ceil(needed), most)
        return tally

    def extend(self, tally: Tally, goal: int, pool: Pool, report: Callable[..., None]) -> None:
        size = 8 if pool.remote else 1
        tasks = (range(b, min(b + size, goal)) for b in range(tally.batches, goal, size))
        for summaries in pool.map(self, tasks):
            for summary in summaries:
                tally.add(summary)
            report(tally.batches, goal)

    def result(self, tally: Tally) -> Simulation:
        return Simulation(
            link=self.engine.link,
            spectrum=self.engine.spectrum,
            protocol=self.protocol,
            names=self.engine.window.network.names,
            bias_db=tuple(self.policy.bias_db.tolist()),
            spectrum_share=tuple(self.policy.spectrum_share.tolist()),
            utility=tally.estimate(columns.UTILITY),
            coverage=tally.estimate(columns.COVERAGE),
            mean_rate_mbps=tally.estimate(columns.MEAN_RATE),
            edge_rate_mbps=tally.edge_rate(),
            zero_rate_share=tally.estimate(columns.ZERO_RATE),
            user_share=tuple(map(tally.estimate, range(columns.SHARES, self.first_score))),
            snapshots=2 * tally.batches,
            seed=self.engine.seed,
        )


def simulate(job: Job, pool: Pool, precision: float | None, snapshots: int | None) -> Simulation:
    if snapshots is not None:
        tally = Tally(job.log_peak)
        with progress.bar("Simulating") as report:
            job.extend(tally, math.ceil(snapshots / 2), pool, report)
        return job.result(tally)
    wanted = {columns.UTILITY: precision or PRECISION}
    result = job.result(job.run(pool, wanted, insist=precision is not None))
    if precision is None and result.utility.half_width > PRECISION:
        warnings.warn(
            f"stopped at a precision of {result.utility.half_width:.2g} to save time; ask for a "
            "precision to run on until it is reached",
            HetoptWarning,
            stacklevel=3,
        )
    return result
