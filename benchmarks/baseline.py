"""The obvious NumPy simulator of shared spectrum, against which hetopt's is measured.

A torus with 400 stations, all pairs in float64, fading averaged in closed form, and the mean
interference from beyond the torus added. Each function gives one snapshot's sum of ln(rate), and
its number of users.
"""

from typing import Any

import numpy as np

import hetopt

STATIONS = 400


def downlink(network: hetopt.Network, bias_db: Any, rng: Any) -> tuple[float, int]:
    side, tier, squared, server = _layout(network, bias_db, rng)
    users = np.arange(len(server))
    power, alpha = network.column("power_w"), network.path_loss_exponent
    received = power[tier] * squared ** (-alpha / 2)
    scale = network.column("target_sir_linear")[tier[server]] / received[users, server]
    received[users, server] = 0
    far = network.column("density_per_km2") @ power * _beyond(side, alpha)
    loss = np.log1p(scale[:, None] * received).sum(axis=1) + scale * far
    return _total(network, tier, server, loss)


def uplink(network: hetopt.Network, bias_db: Any, rng: Any) -> tuple[float, int]:
    side, tier, squared, server = _layout(network, bias_db, rng)
    alpha, epsilon = network.path_loss_exponent, network.power_control
    order = np.argsort(server)
    squared, server = squared[order], server[order]
    own = squared[np.arange(len(server)), server]
    power = own ** (epsilon * alpha / 2)
    scale = network.column("target_sir_linear")[tier[server]] * own ** (alpha / 2) / power
    cells, first, load = np.unique(server, return_index=True, return_counts=True)
    received = (power[:, None] * squared ** (-alpha / 2)).T  # at each station, from each user
    clear = np.add.reduceat(1 / (1 + scale[:, None] * received[server]), first, axis=1) / load
    clear[cells == server[:, None]] = 1
    far = (np.add.reduceat(power, first) / load).sum() / side**2 * _beyond(side, alpha)
    return _total(network, tier, server, scale * far - np.log(clear).sum(axis=1))


def adaptive(network: hetopt.Network, link: str, bias_db: Any, rng: Any) -> tuple[float, int]:
    """With shadowing, noise, power control and an adaptive rate. It leaves coverage out."""
    side, tier, squared, _ = _layout(network, bias_db, rng)
    alpha, sigma = network.column("path_loss_exponent"), network.column("shadowing_db")
    at_1km = network.column("antenna_gain_dbi") - network.column("path_loss_db_at_1km")
    gain_db = at_1km[tier] - 5 * alpha[tier] * np.log10(squared)
    gain_db += sigma[tier] * rng.standard_normal(squared.shape)
    power_dbm, gain = network.column("power_dbm"), 10 ** (gain_db / 10)
    server = np.argmax(gain_db + (power_dbm + bias_db)[tier], axis=1)
    users, load = np.arange(len(server)), np.bincount(server)[server]
    far = 10 ** (at_1km / 10) * np.exp((sigma * np.log(10) / 10) ** 2 / 2)
    far *= [_beyond(side, exponent) for exponent in alpha]
    own, gain[users, server] = gain[users, server], 0
    if link == "downlink":
        power = 10 ** (power_dbm / 10)
        noise = 10 ** (-11.4 + network.user_noise_figure_db / 10) * network.bandwidth_mhz
        rest = gain @ power[tier] + network.column("density_per_km2") * power @ far + noise
        sinr = own * power[tier[server]] / rest
    else:
        blocks = np.maximum(network.bandwidth_mhz / 0.18 / load, 1)
        power = 10 ** (network.p0_dbm / 10) * own**-network.power_control
        power = np.minimum(power, 10 ** (network.max_user_power_dbm / 10) / blocks)
        noise = 10 ** (-11.4 + network.column("noise_figure_db") / 10) * 0.18
        rest = power / load @ gain + ((power / load).sum() / side**2 * far + noise)[tier]
        sinr = own * power / rest[server]
    bits = np.minimum(network.rate_efficiency * np.log2(1 + sinr), network.max_bits_per_hz)
    return np.log(network.bandwidth_mhz / load * bits).sum(), len(bits)


def _layout(network: hetopt.Network, bias_db: Any, rng: Any) -> tuple[float, Any, Any, Any]:
    density = network.column("density_per_km2")
    side = np.sqrt(STATIONS / density.sum())
    tier = np.repeat(np.arange(len(density)), rng.poisson(density * side**2))
    stations = rng.uniform(0, side, (len(tier), 2))
    users = rng.uniform(0, side, (rng.poisson(network.users_per_km2 * side**2), 2))
    dx, dy = (np.abs(users[:, None, i] - stations[None, :, i]) for i in (0, 1))
    squared = np.minimum(dx, side - dx) ** 2 + np.minimum(dy, side - dy) ** 2
    biased = network.column("power_w") * 10 ** (np.array(bias_db) / 10)
    server = np.argmin(squared / biased[tier] ** (2 / network.path_loss_exponent), axis=1)
    return side, tier, squared, server


def _beyond(side: float, alpha: float) -> float:
    """∫ r^(−α) over the plane outside a square."""
    angle = (np.arange(200) + 0.5) * np.pi / 800
    return 2 * np.pi * np.mean((side / 2 / np.cos(angle)) ** (2 - alpha)) / (alpha - 2)


def _total(network: hetopt.Network, tier: Any, server: Any, loss: Any) -> tuple[float, int]:
    peak = network.bandwidth_mhz * np.log2(1 + network.column("target_sir_linear"))
    log_rate = np.log(peak[tier[server]] / np.bincount(server)[server]) - loss
    return log_rate.sum(), len(log_rate)
