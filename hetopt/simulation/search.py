"""A derivative-free search for the best policy, with the same snapshots for every candidate."""

import contextlib
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from hetopt.network import Network, radio
from hetopt.network.limits import SHARE_SLACK, Allowed, fit
from hetopt.simulation.engine import Drawn, Engine
from hetopt.simulation.policy import Policy, bias_for, intended_shares
from hetopt.simulation.run import Score
from hetopt.support import progress
from hetopt.support.parallel import Pool
from hetopt.support.types import Array, Spectrum

_BUDGET = 6e10  # of work, for each four batches
_KEPT_BYTES = 2**28  # of surveyed batches, which then serve every candidate
_STEPS = (1, 1 / 2, 1 / 4, 1 / 8, 1 / 16)


@dataclass(frozen=True)
class Space:
    """The policies that the network's limits allow.

    With `spectrum_weights` w, the best split follows w · user share, and is not searched.
    """

    network: Network
    spectrum: Spectrum
    allowed: Allowed
    spectrum_weights: Array | None

    @property
    def searches_spectrum(self) -> bool:
        return self.spectrum == "orthogonal" and self.spectrum_weights is None

    def nearest(self, share: Array, band: Array | None = None) -> Policy | None:
        """An allowed policy near these user and spectrum shares, which need not sum to 1."""
        network, allowed, (low, high) = self.network, self.allowed, self.allowed.users
        if not share.any():
            return None
        for _ in range(20):
            bias, spread = bias_for(network, fit(share, low, high)), allowed.spread_db
            if step := allowed.step_db:
                bias, spread = step * np.round(bias / step), step * np.floor(spread / step + 1e-9)
            bias = np.maximum(bias, -spread)
            share = intended_shares(network, bias)
            if np.all((share > low - SHARE_SLACK) & (share < high + SHARE_SLACK)):
                break
        if self.spectrum == "shared":
            band = np.ones(len(share))
        else:
            if self.spectrum_weights is not None:
                band = self.spectrum_weights * share
            band = share if band is None else np.where((share > 0) & (band > 0), band, share)
            band = allowed.split_spectrum(band)
            if abs(band.sum() - 1) > 1e-9 or np.any((share > 0) & (band == 0)):
                return None
        return Policy(bias, band) if allowed.holds(share, band, bias) else None

    def usual(self) -> Iterator[Policy | None]:
        """No bias, and nearest-station association."""
        yield self.nearest(intended_shares(self.network, np.zeros(len(self.network.tiers))))
        yield self.nearest(self.network.column("density_per_km2"))


class OutOfBudget(Exception):
    pass


class Search:
    """A compass search over the logarithms of the shares, with moves that switch tiers."""

    def __init__(
        self, engine: Engine, space: Space, score: Score, pool: Pool, stream: int, batches: int
    ) -> None:
        self._engine, self._space, self._scores, self._pool = engine, space, [score], pool
        self._stream, self._batches = stream, range(batches)
        self._budget = int(np.clip(_BUDGET / (4 * engine.work), 60, 1500))
        self._drawn: dict[int, list[Drawn]] = {}
        self._kept = int(_KEPT_BYTES / engine.bytes) if engine.real else 0
        self._seen: dict[bytes, tuple[Policy, Array]] = {}  # with the value of each score
        self._value = -math.inf
        self._report: Callable[..., None]
        self.best: Policy
        self.finished = False

    @property
    def candidates(self) -> int:
        return len(self._seen)

    def run(self, start: Policy, others: Iterable[Policy | None]) -> Policy:
        self.best = start
        with progress.bar("Searching in simulation") as report, contextlib.suppress(OutOfBudget):
            self._report = report
            self._explore([start, *others, *self._space.usual()])
            self.finished = True
        return self.best

    def _explore(self, starts: Iterable[Policy | None]) -> None:
        alpha = radio.exponent(self._space.network)
        grid = (self._space.allowed.step_db or 0) * math.log(10) / (5 * alpha)
        for policy in starts:
            self._improves(policy)
        for step in _STEPS:
            while self._switch(step) | self._walk(step * max(0.8, 2 * grid)):
                pass

    def _merit(self, values: Array) -> float:
        return float(values[0])

    def _improves(self, policy: Policy | None) -> bool:
        if policy is None:
            return False
        policy, values = self._valued(policy)
        value = self._merit(values)
        better = math.isfinite(value) and value > self._value
        if better:
            self.best, self._value = policy, value
        return better

    def _valued(self, policy: Policy) -> tuple[Policy, Array]:
        key = (np.round([policy.bias_db, policy.spectrum_share], 6) + 0.0).tobytes()
        if key not in self._seen:
            if self.candidates >= self._budget:
                raise OutOfBudget
            self._report(self.candidates + 1, None)

            def scored(batch: int) -> Array:
                users = self._engine.users(policy, self._batch(batch))
                return np.array([score(users) for score in self._scores])

            self._seen[key] = policy, np.mean(list(self._pool.map(scored, self._batches)), axis=0)
        return self._seen[key]

    def _batch(self, batch: int) -> Iterable[Drawn]:
        if batch not in self._drawn:
            drawn = self._engine.draw(self._engine.random(self._stream, batch))
            if batch >= self._kept:
                return drawn
            self._drawn[batch] = list(drawn)
        return self._drawn[batch]

    def _shares(self) -> tuple[Array, Array]:
        share = intended_shares(self._space.network, self.best.bias_db)
        return share, self.best.spectrum_share.copy()

    def _switch(self, step: float) -> bool:
        """Switch each tier off or on. Small steps can do neither."""
        improved = False
        for k in range(len(self.best.bias_db) * (step in (_STEPS[0], _STEPS[-1]))):
            part = self._shares()[0][k]
            trials = [0.0] if part > 0.02 else [0.0, 0.05, 0.5]
            for trial in trials:
                share, band = self._shares()
                share[k] = band[k] = trial
                improved |= self._improves(self._space.nearest(share, band))
        return improved

    def _walk(self, step: float) -> bool:
        """Scale one tier's users, its spectrum, or both, for as long as that helps."""
        improved = False
        kinds = [(1, 1), (1, 0), (0, 1)] if self._space.searches_spectrum else [(1, 0)]
        for k in np.flatnonzero(np.isfinite(self.best.bias_db)).tolist():
            for users, spectrum in kinds:
                for move in (step, -step):
                    while self._improves(self._scaled(k, users * move, spectrum * move)):
                        improved, move = True, float(np.clip(2 * move, -3, 3))
        return improved

    def _scaled(self, k: int, users: float, spectrum: float) -> Policy | None:
        share, band = self._shares()
        share[k] *= math.exp(users)
        band[k] *= math.exp(spectrum)
        # Below this no probe would show a difference.
        faded = (users < 0 and share[k] < 1e-5) or (spectrum < 0 and band[k] < 1e-5)
        return None if faded else self._space.nearest(share, band)
