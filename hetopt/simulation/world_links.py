"""Real links in a scenario's world, where each point meets every cell."""

import numpy as np

from hetopt.network import Network
from hetopt.simulation.kernels import scenario_link
from hetopt.simulation.kernels.all_pairs import People, survey
from hetopt.simulation.kernels.far import far_table
from hetopt.simulation.kernels.reception import Senders, reception_of_all
from hetopt.simulation.kernels.survey import Downlink, Heard
from hetopt.simulation.real_links import Joined, RealLinks, Sending, Surveyed, padded
from hetopt.simulation.world import Drop, World
from hetopt.support.types import Array, Link, Spectrum


class AllLinks(RealLinks):
    """A survey keeps every user's gain to every cell for the uplink, and nothing lies beyond."""

    def __init__(self, network: Network, link: Link, spectrum: Spectrum) -> None:
        super().__init__(network, link, spectrum)
        none = 0 * self._power
        far = np.zeros((len(none), len(far_table(4))))
        self._downlink = Downlink(
            self._shared, self._power, self._target, far, none, none, none - 1e30
        )

    def _uplink(
        self, seen: Array, users: Sending, probes: Joined, level: Array
    ) -> tuple[Array, Array]:
        ratio, loss = np.zeros((2, len(level)))
        power, station = padded(users.power), padded(users.station)
        for _, sending, hearing, first in self._bands(users, probes):
            turn = np.zeros(len(power), np.float32)
            turn[sending] = users.turn[sending]
            senders = Senders(first[:0], power[:0], power[:0], power[:0], power, turn, station)
            found = reception_of_all(seen, senders, users.crowd, first, padded(level[hearing]))
            ratio[hearing], loss[hearing] = (x[: len(hearing)] for x in found)
        return ratio, loss


class WorldLinks(AllLinks):
    def __init__(self, world: World, link: Link, spectrum: Spectrum) -> None:
        super().__init__(world.network, link, spectrum)
        self._tiers = scenario_link.table(world.network)

    def survey(self, snapshot: Drop, rng: np.random.Generator) -> Surveyed:
        def heard(people: People, count: int, measures: bool, keeps: bool) -> tuple[Heard, Array]:
            found, gains = survey(
                snapshot.sites, people, self._tiers, self._downlink, measures, keeps
            )
            return Heard(*(np.ascontiguousarray(x[:, :count]) for x in found)), gains

        down = self._link == "downlink"
        users, gains = heard(snapshot.users, snapshot.user_count, False, not down)
        probes, _ = heard(snapshot.probes, snapshot.probe_count, down, False)
        return Surveyed(snapshot.sites.first_cell[-1], users, probes, gains)
