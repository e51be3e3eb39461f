"""Both links under one policy."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from hetopt.simulation.engine import Drawn, Engine
from hetopt.simulation.policy import Policy
from hetopt.simulation.users import Users
from hetopt.support.types import Array


@dataclass(frozen=True, eq=False)
class CoupledEngine(Engine):
    """Its window is the downlink's. Each link has snapshots of its own."""

    down: Engine
    up: Engine
    uplink_weight: float

    @property
    def work(self) -> float:
        return self.down.work + self.up.work

    @property
    def bytes(self) -> float:
        return 2 * (self.down.bytes + self.up.bytes)

    def draw(self, rng: np.random.Generator) -> Iterator[Drawn]:
        return iter([list(self.down.draw(rng)), list(self.up.draw(rng))])

    def users(self, policy: Policy, snapshots: Iterable[Drawn]) -> Users:
        down, up = (
            e.users(policy, s) for e, s in zip((self.down, self.up), snapshots, strict=True)
        )
        return replace(down, uplink=up, uplink_weight=self.uplink_weight)

    def peak_rate(self, policy: Policy) -> Array:
        return np.maximum(self.down.peak_rate(policy), self.up.peak_rate(policy))
