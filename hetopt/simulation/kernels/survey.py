"""What each point hears from each tier. No bias enters, so one survey serves every policy."""

import math
from typing import NamedTuple

import numpy as np

from hetopt.simulation.kernels.far import far_loss
from hetopt.simulation.kernels.jit import helper, kernel
from hetopt.simulation.kernels.lanes import (
    WIDTH,
    exp2,
    exponent,
    if_equal,
    if_less,
    load,
    log2,
    mantissa,
    spread,
    store,
)
from hetopt.simulation.kernels.link import gain, of_tier
from hetopt.simulation.kernels.neighbours import Stations, gather, room_for
from hetopt.support.types import Array


class Heard(NamedTuple):
    """A row for each tier and a column for each point: the tier's best station, and its gain.

    For the downlink's probes, had they joined that station: I/S and −ln C, without noise.
    """

    station: Array
    gain: Array
    interference: Array
    loss: Array


class Downlink(NamedTuple):
    """For each tier. `far` and `rim` are as `far_loss` takes them, for a signal of level 0."""

    shared: bool
    power: Array
    target: Array
    far: Array
    rim: Array
    inside: Array  # the stations expected within the rim
    beyond: Array  # the level of their mean power from outside it


@kernel
def survey(
    stations: Stations,
    station_keys: Array,
    first: Array,
    x: Array,
    y: Array,
    keys: Array,
    links: Array,
    reach: Array,
    fewest: Array,
    downlink: Downlink,
    measures: bool,
) -> Heard:
    """The points are as `associate` takes them. A tile looks on until it has `fewest` stations."""
    side, found, tiers = stations.side, room_for(stations), len(reach)
    heard = unheard(tiers, len(x), measures)
    ends, near_keys = np.zeros(tiers + 1, np.int64), np.empty(len(found.x), np.float32)
    levels = np.empty(0, np.float32)
    for tile in range(side * side):
        if first[2 * tile] == first[2 * tile + 2]:
            continue
        for j in range(tiers):
            radius = reach[j]
            while True:
                ends[j + 1] = gather(
                    stations, j, tile % side + 0.5, tile // side + 0.5, 0.5, radius, found, ends[j]
                )
                if ends[j + 1] - ends[j] >= fewest[j] or radius >= 0.71 * side:
                    break
                radius = min(1.5 * radius, 0.71 * side)
        for c in range(ends[-1]):
            near_keys[c] = station_keys[np.uint32(found.station[c])]
        if len(levels) < WIDTH * ends[-1]:
            levels = np.empty(2 * WIDTH * ends[-1], np.float32)
        for i in range(first[2 * tile], first[2 * tile + 2], WIDTH):
            at_x, at_y, key = load(x, i) - 0.5, load(y, i) - 0.5, load(keys, i)
            for j in range(tiers):
                link, limit = of_tier(links, j), np.float32(reach[j] ** 2)
                most, best = spread(-1e30), spread(0)
                for c in range(np.uint64(ends[j]), np.uint64(ends[j + 1])):
                    dx, dy = at_x - found.x[c], at_y - found.y[c]
                    ground = dx * dx + dy * dy
                    level = gain(link, ground, key, near_keys[c])
                    best = if_less(most, level, found.station[c], best)
                    most = if_less(most, level, level, most)
                    store(levels, WIDTH * np.int64(c), if_less(ground, limit, level, -1e30))
                store(heard.station[j], i, best)
                store(heard.gain[j], i, most)
            if measures and i + WIDTH > first[2 * tile + 1]:
                measure(heard, i, found.station, ends, levels, downlink)
    return heard


@helper
def unheard(tiers: int, points: int, measures: bool) -> Heard:
    shape, few = (tiers, points), (tiers, points if measures else 0)
    return Heard(
        np.zeros(shape, np.float32), np.zeros(shape, np.float32),
        np.zeros(few, np.float32), np.zeros(few, np.float32),
    )  # fmt: skip


@helper
def measure(heard: Heard, i: int, station: Array, ends: Array, levels: Array, d: Downlink) -> None:
    """Fill in `interference` and `loss` for the points from i on. It uses up `levels`."""
    tiers = len(d.power)
    for j in range(tiers):  # Each station's power over that of its tier's best, which gets 0.
        most, best, others = load(heard.gain[j], i), load(heard.station[j], i), spread(0)
        for c in range(ends[j], ends[j + 1]):
            level = load(levels, WIDTH * c)
            part = if_equal(best, station[c], 0, if_less(level, -1e29, 0, exp2(level - most)))
            store(levels, WIDTH * c, part)
            others = others + part
        store(heard.loss[j], i, others)
    for k in range(tiers):
        signal, total = load(heard.gain[k], i) + d.power[k], spread(0)
        for j in range(0 if d.shared else k, tiers if d.shared else k + 1):
            ratio = exp2(load(heard.gain[j], i) + d.power[j] - signal)
            total = total + ratio * (load(heard.loss[j], i) + (1.0 if j != k else 0.0))
            total = total + exp2(d.beyond[j] - signal)
        store(heard.interference[k], i, total)
    for k in range(tiers):
        signal = load(heard.gain[k], i) + d.power[k] - d.target[k]
        # The product is kept as mantissa and exponent, so that it cannot overflow.
        product, doublings = spread(1), spread(0)
        for j in range(0 if d.shared else k, tiers if d.shared else k + 1):
            ratio = exp2(load(heard.gain[j], i) + d.power[j] - signal)
            own = 1 + ratio * (1.0 if j != k else 0.0)
            product, doublings = mantissa(product * own), doublings + exponent(product * own)
            for c in range(ends[j], ends[j + 1]):
                product = product + product * (ratio * load(levels, WIDTH * c))
                product, doublings = mantissa(product), doublings + exponent(product)
        store(heard.loss[k], i, (log2(product) + doublings) * math.log(2))
        for j in range(0 if d.shared else k, tiers if d.shared else k + 1):
            for lane in range(i, i + WIDTH):
                at_rim = d.rim[j] - (heard.gain[k, lane] + d.power[k] - d.target[k])
                heard.loss[k, lane] += d.inside[j] * far_loss(d.far[j], at_rim)
