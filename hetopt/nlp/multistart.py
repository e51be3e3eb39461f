"""A seeded multistart for any program."""

import numpy as np

from hetopt.errors import SolveError
from hetopt.nlp.backends import Outcome
from hetopt.nlp.ipopt import Ipopt
from hetopt.support.types import Array

STARTS = 20


class Multistart:
    """Collects the `outcomes` that converged, and counts the starts that `failed`."""

    def __init__(self, ipopt: Ipopt, seed: int) -> None:
        self.ipopt, self.program, self.rng = ipopt, ipopt.program, np.random.default_rng(seed)
        self.first = np.nan_to_num(self.program.start())
        self.outcomes: list[Outcome] = []
        self.failed, self._last_failure = 0, ""

    def best(self) -> Outcome:
        if not self.outcomes:
            reason = self._last_failure.replace("_", " ").lower()
            raise SolveError(f"IPOPT failed from each of {self.failed} starts ({reason})")
        return min(self.outcomes, key=lambda outcome: outcome.f)

    def from_present_values(self) -> None:
        self.keep(self.ipopt(self.program.data()))

    def from_random_values(self, starts: int) -> None:
        for _ in range(starts):
            self.scatter()
            self.from_present_values()

    def scatter(self) -> None:
        self.program.load(self.random_point())

    def random_point(self) -> Array:
        """Within the bounds or, where there are none, within ten times the first values."""
        _, _, low, high, _, _ = self.program.data()
        x, reach = np.clip(self.first, low, high), 10 * np.maximum(abs(self.first), 1)
        low, high = np.where(np.isfinite([low, high]), [low, high], [x - reach, x + reach])
        return self.rng.uniform(low, np.maximum(low, high))

    def keep(self, outcome: Outcome) -> bool:
        if outcome.solved:
            self.outcomes.append(outcome)
        else:
            self.failed, self._last_failure = self.failed + 1, outcome.status
        return outcome.solved
