"""A bias for each cell, valued by dropping real users. It shares no code with hetopt."""

import math

import numpy as np


def log_rates(rng, network, cells, places):
    """Each place's received dBm from each cell, and its ln rate when alone there.

    A cell is a dict of its tier, x and y in km, and perhaps its power, height and azimuth.
    """
    shadows, columns = {}, []
    for cell in cells:
        tier = network.tiers[network.names.index(cell["tier"])]
        dx, dy = places[:, 0] - cell["x"], places[:, 1] - cell["y"]
        km = np.sqrt(dx**2 + dy**2 + ((cell.get("height", tier.height_m) - 1.5) / 1000) ** 2)
        alpha = tier.path_loss_exponent or network.path_loss_exponent
        normal = shadows.setdefault((cell["x"], cell["y"]), rng.normal(size=len(places)))
        dbm = cell.get("power", tier.power_dbm) + tier.antenna_gain_dbi - tier.path_loss_db_at_1km
        dbm = dbm - 10 * alpha * np.log10(km) + tier.shadowing_db * normal
        if "azimuth" in cell:
            off = (np.degrees(np.arctan2(dx, dy)) - cell["azimuth"] + 180) % 360 - 180
            dbm -= np.minimum(12 * (off / 70) ** 2, 25)
        columns.append((dbm, tier.target_sir_linear))
    dbm, noise = np.column_stack([dbm for dbm, _ in columns]), 0
    if network.user_noise_figure_db is not None:
        noise = 10 ** ((network.user_noise_figure_db - 114) / 10) * network.bandwidth_mhz
    watts, logs = 10 ** (dbm / 10), []
    for b, (_, target) in enumerate(columns):
        others = np.delete(watts, b, axis=1) / watts[:, [b]]
        if network.rate == "adaptive":
            sinr = 1 / (others.sum(axis=1) + noise / watts[:, b])
            bits = network.rate_efficiency * np.log1p(sinr) / math.log(2)
            logs.append(np.log(np.minimum(bits, network.max_bits_per_hz or np.inf)))
        else:
            loss = np.log1p(target * others).sum(axis=1) + target * noise / watts[:, b]
            logs.append(math.log(math.log2(1 + target)) - loss)
    return dbm, math.log(network.bandwidth_mhz) + np.column_stack(logs)


def dropped(network, cells, draw, users, biases, drops):
    """For each set of biases: the mean ln rate, its standard error, and each cell's mean users."""
    rng = np.random.default_rng(5)
    counts = rng.poisson(users, drops)
    drop = np.repeat(np.arange(drops), counts)
    dbm, logs = log_rates(rng, network, cells, draw(rng, len(drop)))
    for bias in biases:
        cell = (dbm + bias).argmax(axis=1)
        place = drop * len(cells) + cell
        each = logs[np.arange(len(cell)), cell] - np.log(np.bincount(place)[place])
        spread = np.bincount(drop, each - each.mean(), drops).std() / users / math.sqrt(drops)
        yield each.mean(), spread, np.bincount(cell, minlength=len(cells)) / drops


def crowding(mean):
    """x · E ln(1 + Poisson(x))."""
    n = np.arange(400)
    logs = n * np.log(np.maximum(mean, 1e-300))[..., None] - np.vectorize(math.lgamma)(n + 1)
    return mean * (np.exp(logs - mean[..., None]) @ np.log1p(n))
