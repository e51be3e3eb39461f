"""A snapshot's probes under real links: who serves each, its SINR, and its coverage."""

import math
from typing import NamedTuple

import numpy as np

from hetopt.network import radio
from hetopt.simulation.kernels import link as links
from hetopt.simulation.kernels.far import far_losses, shadowed_table
from hetopt.simulation.kernels.lanes import WIDTH
from hetopt.simulation.kernels.link import PER_DB
from hetopt.simulation.kernels.neighbours import Stations
from hetopt.simulation.kernels.reception import Senders, reception
from hetopt.simulation.kernels.survey import Downlink, Heard, survey
from hetopt.simulation.policy import Policy
from hetopt.simulation.window import SITES_WITHIN_REACH, Snapshot, Window
from hetopt.support.types import Array, Link, Spectrum

_CELLS_WITHIN_REACH = 32  # on the uplink, of the tier with the largest


class Surveyed(NamedTuple):
    """All that no policy changes. The users' `x` and `y` are on the whole torus."""

    stations: Stations
    station_keys: Array
    users: Heard
    probes: Heard
    tile: Array
    x: Array
    y: Array
    key: Array


class Probed(NamedTuple):
    tier: Array
    load: Array
    log_coverage: Array
    sinr: Array


class RealLinks:
    """Powers and gains are levels: logarithms to the base 2, of milliwatts for powers."""

    def __init__(self, window: Window, link: Link, spectrum: Spectrum) -> None:
        self._window, self._link, self._shared = window, link, spectrum == "shared"
        self._network = network = window.network
        self._links = links.table(network, window.tile_km)
        self._power, self._target = (
            PER_DB * network.column(k) for k in ("power_dbm", "target_sir_db")
        )
        area = window.met / window.density
        if window.layout is not None:
            area = np.maximum(area, SITES_WITHIN_REACH / window.density.sum())
        self._reach = self._radius(area)
        _, slope, _, spread = self._links.T.astype(float)
        self._far = np.array(
            list(map(shadowed_table, network.column("path_loss_exponent"), spread))
        )
        # The mean gain of what lies beyond a rim, for each point expected inside it.
        self._tail = np.exp((spread * math.log(2)) ** 2 / 2) / (slope - 1)

    def survey(self, snapshot: Snapshot, rng: np.random.Generator) -> Surveyed:
        stations, first, x, y, probes, counted = snapshot
        station_keys, keys = links.keys(rng, len(stations.x)), links.keys(rng, len(x))
        area, rim = self._rim(self._reach)
        inside, rim = area * self._window.density, rim + self._power
        beyond = rim + np.log2(inside * self._tail)
        downlink = Downlink(self._shared, self._power, self._target, self._far, rim, inside, beyond)
        measures = self._link == "downlink"
        heard = survey(
            stations, station_keys, first, x, y, keys, self._links, self._reach,
            self._window.met / 2, downlink, measures,
        )  # fmt: skip
        is_user = np.ones(first[-1], bool)
        is_user[probes] = False
        users, probes = np.flatnonzero(is_user), probes[counted]
        tile = np.repeat(np.arange(stations.side**2, dtype=np.int32), np.diff(first)[::2])
        row, column = np.array(np.divmod(tile, stations.side), np.float32)
        of_users, of_probes = _columns(heard, users, False), _columns(heard, probes, measures)
        places = (tile, column + x[users], row + y[users], keys[users])
        return Surveyed(stations, station_keys, of_users, of_probes, *places)

    def probe(self, seen: Surveyed, policy: Policy) -> Probed:
        offset = (self._power + PER_DB * policy.bias_db).astype(np.float32)
        users, probes = (_joined(heard, offset) for heard in (seen.users, seen.probes))
        crowd = np.bincount(users.station, minlength=len(seen.stations.x))
        load = crowd.take(probes.station) + 1
        if self._link == "downlink":
            figures = [self._network.user_noise_figure_db] * len(offset)
            signal, mhz = probes.gain + self._power.take(probes.tier), self._network.bandwidth_mhz
            interference, loss = (x.take(probes.place) for x in seen.probes[2:])
        else:
            has_noise = self._network.p0_dbm is not None
            figures = [t.noise_figure_db if has_noise else None for t in self._network.tiers]
            signal, mhz = probes.gain + self._sent(probes, load, policy), radio.BLOCK_MHZ
            interference, loss = self._uplink(seen, users, probes, crowd, signal, policy)
        floor = PER_DB * np.array([radio.noise_dbm(figure, mhz) for figure in figures])
        noise = np.exp2(np.minimum(floor.take(probes.tier) - signal, 100))
        loss = loss + noise * np.exp2(self._target).take(probes.tier)
        return Probed(probes.tier, load, -loss, 1 / np.maximum(interference + noise, 2.0**-100))

    def _sent(self, users: "_Joined", load: Array, policy: Policy) -> Array:
        """Each user's power on one block."""
        network = self._network
        power = PER_DB * (network.p0_dbm or 0) - network.power_control * users.gain
        if not radio.caps_power(network):
            return power
        band = (network.bandwidth_mhz / radio.BLOCK_MHZ * policy.spectrum_share).astype(np.float32)
        blocks = np.maximum(band.take(users.tier) / load.astype(np.float32), 1)
        return np.minimum(power, PER_DB * (network.max_user_power_dbm or 0) - np.log2(blocks))

    def _uplink(
        self,
        seen: Surveyed,
        users: "_Joined",
        probes: "_Joined",
        crowd: Array,
        signal: Array,
        policy: Policy,
    ) -> tuple[Array, Array]:
        """I/S and −ln C of each probe, without noise."""
        window, tiers, side = self._window, len(self._power), seen.stations.side
        load = crowd.take(users.station)
        power, turn = self._sent(users, load, policy), 1 / load.astype(np.float32)
        level = (signal - self._target.take(probes.tier)).astype(np.float32)
        cells = np.bincount(probes.tier, minlength=tiers) / max(len(level), 1) / window.density
        area = _CELLS_WITHIN_REACH * (cells.max() if self._shared else cells)
        reach = np.maximum(self._reach, self._radius(area))
        area, rim = self._rim(reach)
        ratio, loss = np.zeros((2, len(level)))
        for band in [None] if self._shared else range(tiers):
            sending = slice(None) if band is None else np.flatnonzero(users.tier == band)
            hearing = np.arange(len(level)) if band is None else np.flatnonzero(probes.tier == band)
            if not (len(hearing) and len(power[sending])):
                continue
            columns = (seen.x, seen.y, seen.key, power, turn, users.station)
            senders = Senders(
                _starts(seen.tile[sending], side**2), *(_padded(c[sending]) for c in columns)
            )
            station = probes.station[hearing]
            hearing = hearing[
                np.argsort(station.astype(np.min_scalar_type(len(crowd))), kind="stable")
            ]
            near = reception(
                seen.stations, seen.station_keys, senders, crowd, self._links, reach,
                _starts(station, len(crowd)), _padded(level[hearing]),
            )  # fmt: skip
            ratio[hearing], loss[hearing] = (x[: len(hearing)] for x in near)
            # Beyond the reach the users act as points of one power, chosen to match two moments.
            top = power[sending].max()
            relative = np.exp2(power[sending] - top).astype(float)
            mean, square = ((turn[sending] * relative**n).sum() for n in (1, 2))
            for k in range(tiers) if band is None else [band]:
                own = np.flatnonzero(probes.tier == k)
                at_rim = rim[k] + top + math.log2(square / mean) - level[own].astype(float)
                inside = area[k] / side**2 * mean * mean / square
                ratio[own] += inside * self._tail[k] * np.exp2(np.minimum(at_rim, 100))
                loss[own] += inside * far_losses(self._far[k], at_rim)
        return ratio * np.exp2(-self._target).take(probes.tier), loss

    def _radius(self, area: Array) -> Array:
        return np.minimum(np.sqrt(area / math.pi), self._window.side / 2)

    def _rim(self, reach: Array) -> tuple[Array, Array]:
        """π d² at the reach, with d in three dimensions, and the gain there without shadowing."""
        level, slope, rise, _ = self._links.T.astype(float)
        return math.pi * (reach**2 + rise), level - slope * np.log2(reach**2 + rise)


class _Joined(NamedTuple):
    tier: Array
    place: Array  # in a flattened array of `Heard`
    station: Array
    gain: Array


def _joined(heard: Heard, offset: Array) -> _Joined:
    """Each point joins the tier whose best station has the largest gain + power + bias."""
    count = heard.gain.shape[1]
    most, tier = np.full(count, -np.inf, np.float32), np.zeros(count, np.uint8)
    for k in np.flatnonzero(np.isfinite(offset)):
        level = heard.gain[k] + offset[k]
        tier = np.maximum(tier, (level > most) * np.uint8(k))
        most = np.maximum(most, level)
    place = tier.astype(np.intp) * count + np.arange(count)
    return _Joined(tier, place, heard.station.take(place).astype(np.intp), heard.gain.take(place))


def _columns(heard: Heard, points: Array, measured: bool) -> Heard:
    kept = (points, points, *[points if measured else points[:0]] * 2)
    return Heard(*(x.take(columns, axis=1) for x, columns in zip(heard, kept, strict=True)))


def _starts(group: Array, count: int) -> Array:
    return np.append(0, np.bincount(group, minlength=count).cumsum())


def _padded(values: Array) -> Array:
    padded = np.zeros(len(values) + WIDTH, np.float32)
    padded[: len(values)] = values
    return padded
