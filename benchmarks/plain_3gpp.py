"""The obvious NumPy program for 3GPP's hexagonal scenarios, on shared spectrum.

It shares no code with hetopt's simulator, so the tests use it as a reference too. It has 19 sites
with six images around them, and all pairs in float64.
"""

from typing import Any

import numpy as np

import hetopt

TURN = np.exp(1j * np.pi / 3)


def drop(network: hetopt.Network, link: str, bias_db: Any, rng: Any) -> dict[str, Any]:
    """One snapshot's users: tier, coupling_gain_db, sinr_db and rate_mbps."""
    macro, *small = network.tiers
    spacing = 1000 * np.sqrt(2 / np.sqrt(3) / macro.density_per_km2)
    grid = np.add.outer(np.arange(-2, 3), np.arange(-2, 3) * TURN).ravel()
    centres = spacing * grid[abs(grid) < 2.1]
    images = spacing * np.append(0, (3 + 2 * TURN) * TURN ** np.arange(6))

    def ways(points: Any, sites: Any) -> Any:
        direct = points[:, None] - sites
        best = direct
        for image in images[1:]:
            best = np.where(abs(direct - image) < abs(best), direct - image, best)
        return best

    def in_sectors(sector: Any) -> Any:
        u, v = rng.random((2, len(sector)))
        corner = spacing / np.sqrt(3) * np.exp(1j * np.radians(30 + 120 * (sector % 3)))
        return centres[sector // 3] + corner * (u * TURN + v / TURN)

    def placed(count: int, draw: Any, is_bad: Any) -> Any:
        points, bad = np.zeros(count, complex), np.arange(count)
        while len(bad):
            points[bad] = draw(bad)
            bad = bad[is_bad(points, bad)]
        return points

    sites, hot = [centres], np.zeros(0, complex)
    users_in_all = network.users_per_km2 * 19 / macro.density_per_km2
    for tier in small:
        each = round(tier.density_per_km2 / macro.density_per_km2 / 3)

        def crowded(points: Any, bad: Any, tier: Any = tier) -> Any:
            near = (abs(ways(points[bad], points)) < tier.min_site_distance_m).sum(axis=1) > 1
            return near | (abs(ways(points[bad], centres)) < tier.min_other_site_distance_m).any(1)

        sites.append(placed(57 * each, lambda n, each=each: in_sectors(n // each), crowded))
        hot = rng.choice(sites[1], rng.poisson(users_in_all * tier.hotspot_user_share))
    uniform = rng.poisson(users_in_all * (1 - network.column("hotspot_user_share").sum()))

    def user_places(n: Any) -> Any:
        around = hot[n[n < len(hot)]]
        radius = network.tiers[-1].hotspot_radius_m * np.sqrt(rng.random(len(around)))
        around = around + radius * np.exp(2j * np.pi * rng.random(len(around)))
        return np.append(around, in_sectors(rng.integers(57, size=len(n) - len(around))))

    count = len(hot) + uniform
    paths = [np.zeros((count, len(places)), complex) for places in sites]

    def too_near(points: Any, bad: Any) -> Any:
        near = np.zeros(len(bad), bool)
        for path, places, tier in zip(paths, sites, network.tiers, strict=True):
            path[bad] = ways(points[bad], places)
            near |= (abs(path[bad]) < tier.min_user_distance_m).any(axis=1)
        return near

    placed(count, user_places, too_near)
    height, indoors, walls = _buildings(network, count, rng)
    common = np.sqrt(network.shadowing_correlation) * rng.standard_normal((count, 1))
    gains = []
    for path, tier in zip(paths, network.tiers, strict=True):
        loss, spread = _loss(tier, network.carrier_ghz, abs(path), height, indoors, rng)
        own = np.sqrt(1 - network.shadowing_correlation) * rng.standard_normal(path.shape)
        gain = tier.antenna_gain_dbi - loss - walls - network.wall_loss_db + spread * (common + own)
        gains.append(
            np.hstack([gain + _antenna(tier, path, height, s) for s in range(tier.sectors)])
        )
    tier = np.repeat(np.arange(len(gains)), [gain.shape[1] for gain in gains])
    return _served(network, link, np.hstack(gains), tier, np.array(bias_db))


def _buildings(network: hetopt.Network, count: int, rng: Any) -> tuple[Any, Any, Any]:
    f, size = network.carrier_ghz, (count, 1)
    inside = rng.random(size) < network.indoor_user_share
    height = 1.5 + 3 * inside * np.floor(rng.random(size) * rng.integers(4, 9, size))
    indoors = inside * np.minimum(rng.uniform(0, 25, size), rng.uniform(0, 25, size))
    concrete = 10 ** (-0.5 - 0.4 * f)
    low = (
        5 - 10 * np.log10(0.3 * 10 ** (-0.2 - 0.02 * f) + 0.7 * concrete) + rng.normal(0, 4.4, size)
    )
    high = (
        5 - 10 * np.log10(0.7 * 10 ** (-2.3 - 0.03 * f) + 0.3 * concrete) + rng.normal(0, 6.5, size)
    )
    return height, indoors, inside * np.where(rng.random(size) < 0.5, low, high) + 0.5 * indoors


def _loss(tier: Any, f: float, ground: Any, h: Any, indoors: Any, rng: Any) -> tuple[Any, Any]:
    lg = np.log10(np.hypot(ground, tier.height_m - h))
    if tier.propagation == "36.814-macro":
        return 128.1 + 37.6 * (lg - 3), 8
    if tier.propagation == "36.814-pico":
        return 140.7 + 36.7 * (lg - 3), 10
    uma = tier.propagation == "38.901-uma"

    def q(r: Any) -> Any:
        tall = (np.maximum(h - 13, 0) / 10) ** 1.5
        return uma * (r > 18) * tall * 1.25 * (r / 100) ** 3 * np.exp(-r / 150)

    higher = 12 + 3 * np.floor(rng.random(ground.shape) * np.floor((h - 13.5) / 3 + 1))
    e = np.where(rng.random(ground.shape) < 1 / (1 + q(ground)), 1, higher)
    b = 4 * (tier.height_m - e) * (h - e) * f / 0.3
    first, slope, less = (28, 22, 9) if uma else (32.4, 21, 9.5)
    beyond = 40 * lg - less * np.log10(b**2 + (tier.height_m - h) ** 2)
    clear = first + 20 * np.log10(f) + np.where(ground < b, slope * lg, beyond)
    if uma:
        blocked = 13.54 + 39.08 * lg + 20 * np.log10(f) - 0.6 * (h - 1.5)
    else:
        blocked = 22.4 + 35.3 * lg + 21.3 * np.log10(f) - 0.3 * (h - 1.5)
    r = np.maximum(ground - indoors, 1e-9)
    near = np.exp(-r / (63 if uma else 36))
    is_clear = rng.random(r.shape) < (np.minimum(18 / r, 1) * (1 - near) + near) * (1 + q(r))
    return np.where(is_clear, clear, np.maximum(clear, blocked)), np.where(
        is_clear, 4, 6 if uma else 7.82
    )


def _antenna(tier: Any, path: Any, h: Any, sector: int) -> Any:
    if tier.antenna == "omni":
        return 0
    azimuth = np.angle(path * np.exp(-1j * np.radians(30 + 120 * sector)), deg=True)
    down = np.degrees(np.arctan2(tier.height_m - h, abs(path)))
    if tier.antenna == "36.814":
        vertical = np.minimum(12 * ((down - tier.tilt_deg) / 10) ** 2, 20)
        return -np.minimum(np.minimum(12 * (azimuth / 70) ** 2, 25) + vertical, 25)
    phase = np.pi * (np.sin(np.radians(down)) - np.sin(np.radians(tier.tilt_deg)))
    column = abs(sum(np.exp(1j * n * phase) for n in range(tier.antenna_elements))) ** 2
    element = np.minimum(12 * (azimuth / 65) ** 2 + 12 * (down / 65) ** 2, 30)
    return 10 * np.log10(column / tier.antenna_elements) - element


def _served(network: Any, link: str, gain_db: Any, tier: Any, bias_db: Any) -> dict[str, Any]:
    power_dbm, users = network.column("power_dbm")[tier], np.arange(len(gain_db))
    server = np.argmax(gain_db + power_dbm + bias_db[tier], axis=1)
    load, gain = np.bincount(server)[server], 10 ** (gain_db / 10)
    own, gain[users, server] = gain[users, server], 0
    if link == "downlink":
        noise = 10 ** (-11.4 + network.user_noise_figure_db / 10) * network.bandwidth_mhz
        sinr = own * 10 ** (power_dbm[server] / 10) / (gain @ 10 ** (power_dbm / 10) + noise)
        bits = np.minimum(network.rate_efficiency * np.log2(1 + sinr), network.max_bits_per_hz)
    else:
        most = 10 ** (network.max_user_power_dbm / 10) / np.maximum(
            network.bandwidth_mhz / 0.18 / load, 1
        )
        power = np.minimum(10 ** (network.p0_dbm / 10) * own**-network.power_control, most)
        noise = 10 ** (-11.4 + network.column("noise_figure_db")[tier] / 10) * 0.18
        sinr = own * power / (power / load @ gain + noise)[server]
        bits = np.minimum(
            network.uplink_rate_efficiency * np.log2(1 + sinr), network.uplink_max_bits_per_hz
        )
    return {
        "tier": tier[server],
        "coupling_gain_db": 10 * np.log10(own),
        "sinr_db": 10 * np.log10(sinr),
        "rate_mbps": network.bandwidth_mhz / load * bits,
    }
