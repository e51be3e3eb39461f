"""From snapshots and a policy to a sample of users."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from hetopt.simulation.kernels.association import associate
from hetopt.simulation.kernels.downlink import downlink
from hetopt.simulation.kernels.far import far_table
from hetopt.simulation.kernels.uplink import fill_cells, uplink
from hetopt.simulation.policy import Policy, cell_weights
from hetopt.simulation.users import Users
from hetopt.simulation.window import MAX_BYTES, Snapshot, Window
from hetopt.support.types import Array, Link, Spectrum

# Independent streams of snapshots from one seed. A value is never measured on the draws that
# chose its policy.
SIMULATE, SEARCH, JUDGE, OPTIMIZE, VALUE = range(5)

# A probe meets this many stations of each tier one by one, and the rest by their mean effect.
_WITHIN_REACH = {"downlink": 24, "uplink": 32}
_SITES_WITHIN_REACH = 400  # of all tiers together: a real list is clustered
_FAINT = 0.1


@dataclass(frozen=True, eq=False)
class Engine:
    """One case of one network. A batch, its unit of work, is one pair of snapshots."""

    window: Window
    link: Link
    spectrum: Spectrum
    seed: int

    @property
    def work(self) -> float:
        """Roughly the nanoseconds that one batch takes."""
        sites = 1 if self.window.layout is None else 4
        return 2 * self.window.work * sites

    @property
    def most_threads(self) -> int:
        return max(1, int(MAX_BYTES / self.window.bytes))

    def random(self, stream: int, batch: int) -> np.random.Generator:
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(stream, batch)))

    def sample(self, policy: Policy, stream: int, batch: int) -> Users:
        return self.users(policy, self.window.draw(self.random(stream, batch)))

    def users(self, policy: Policy, snapshots: Iterable[Snapshot]) -> Users:
        network = self.window.network
        weight = cell_weights(network, policy.bias_db) / (math.pi * self.window.tile_km**2)
        reach, far = self._reach(weight), far_table(network.path_loss_exponent)
        probed = (self.probe(snapshot, weight, reach, far, _FAINT) for snapshot in snapshots)
        tier, load, log_coverage = map(np.concatenate, zip(*probed, strict=True))
        log_rate = np.log(self.peak_rate(policy).take(tier) / load) + log_coverage
        crowd = network.users_per_km2 / network.column("density_per_km2")
        return Users(
            network.names, tier, load, log_coverage, log_rate, policy.spectrum_share, crowd
        )

    def peak_rate(self, policy: Policy) -> Array:
        """Each tier's rate in Mbit/s for a user who is alone and always covered."""
        network = self.window.network
        efficiency = np.log2(1 + network.column("target_sir_linear"))
        return network.bandwidth_mhz * policy.spectrum_share * efficiency

    def probe(
        self, snapshot: Snapshot, weight: Array, reach: Array, far: Array, faint: float
    ) -> tuple[Array, Array, Array]:
        """Each measured probe's tier, its station's users with itself, and its ln C."""
        network, shared = self.window.network, self.spectrum == "shared"
        a, epsilon = network.path_loss_exponent / 2, network.power_control
        target = network.column("target_sir_linear") ** (1 / a)
        stations, first, x, y, probes, counted = snapshot
        serving, users = associate(stations, weight, first, x, y)
        points = (stations, first, x, y, serving)
        if self.link == "downlink":
            power = network.column("power_w")
            strength = (power / power.max()) ** (1 / a)
            logs = downlink(*points, a, shared, target, strength, self.window.density, reach, far)
        else:
            cells = fill_cells(*points, users, epsilon)
            logs = uplink(*points, cells, a, epsilon, shared, target, reach, far, faint)
        station = serving.take(probes[counted]).astype(np.intp)
        return stations.tier.take(station), users.take(station) + 1, logs[counted]

    def _reach(self, weight: Array) -> Array:
        density = self.window.density
        area = _WITHIN_REACH[self.link] / density
        if self.link == "uplink":
            # Large cells shape their neighbours' sizes and powers over about this distance.
            area = np.maximum(area, 10 * math.pi * weight.max())
        if self.window.layout is not None:
            area = np.maximum(area, _SITES_WITHIN_REACH / density.sum())
        return np.minimum(np.sqrt(area / math.pi), self.window.side / 2)
