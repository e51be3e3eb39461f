"""A scenario's user shares under any biases, from one fixed sample of users."""

from functools import lru_cache

import numpy as np

from hetopt.network import Network
from hetopt.simulation.kernels.all_pairs import People
from hetopt.simulation.kernels.link import PER_DB
from hetopt.simulation.world import World
from hetopt.simulation.world_links import WorldLinks
from hetopt.support.types import Array

_BATCHES, _EVERY = 24, 3
_SOFTNESS_DB = 0.25  # A soft choice of tier makes the shares smooth, so that they can be inverted.


class SampledShares:
    """Its shares are good to about 0.005."""

    def __init__(self, network: Network) -> None:
        world, rng = World(network, "downlink"), np.random.default_rng(0)
        links = WorldLinks(world, "uplink", "shared")
        nobody = People(*np.zeros((len(People._fields), 0), np.float32))
        drops = (drop for _ in range(_BATCHES) for drop in world.draw(rng))
        seen = (links.survey(drop._replace(users=nobody, user_count=0), rng) for drop in drops)
        gains = np.hstack([each.probes.gain[:, ::_EVERY] for each in seen])
        self._levels = gains.clip(-1e3) / PER_DB + network.column("power_dbm")[:, None]
        self.even_bias_db = -np.median(self._levels, axis=1)

    def shares(self, bias_db: Array) -> Array:
        levels = self._levels + bias_db[:, None]
        weights = np.exp(np.maximum((levels - levels.max(axis=0)) / _SOFTNESS_DB, -20))
        shares = (weights / weights.sum(axis=0)).mean(axis=1) * np.isfinite(bias_db)
        return shares / shares.sum()


@lru_cache(maxsize=8)
def sampled_shares(network: Network) -> SampledShares:
    return SampledShares(network)
