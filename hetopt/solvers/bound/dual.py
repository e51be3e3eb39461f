"""A node's bound at given prices (m, ν), and the search for the prices that make it least."""

from typing import NamedTuple, Self

import numpy as np

from hetopt.solvers.bound.form import Form, Terms
from hetopt.solvers.bound.nodes import Nodes, Region
from hetopt.support.types import Array

ROUNDING = 1e-13  # of the terms' size, for each tier: some 450 units in the last place
WIDEST_SCALE = 2.0  # the ratio of its ends, beyond which `at_both_scales` gives no bound

_STEPS = 200
_ENOUGH = 0.05  # Of a node that must be split, the excess is needed to this share of itself.


class Relaxed(NamedTuple):
    """Nodes with the tiers set free of each other. The axes are node, scale and tier.

    `sag` allows for the scales between the two. `anchor` is a share on the grid, if one holds.
    """

    r: Array
    low: Array
    high: Array
    sag: Array
    anchor: Array | None = None
    step: float = 0.0

    @classmethod
    def in_a_box(cls, nodes: Nodes, region: Region) -> Self:
        """Each share anywhere that some scale can take it."""
        low = np.maximum(nodes.low * nodes.scale[:, :1], region.low)[:, None]
        high = np.minimum(nodes.high * nodes.scale[:, 1:], region.high)[:, None]
        return cls(np.exp(nodes.wedge), low, np.maximum(low, high), np.zeros(len(low)))

    @classmethod
    def at_both_scales(cls, nodes: Nodes, region: Region) -> Self:
        """All shares at the least scale, or all at the greatest. Its slack is of second order."""
        t, sag = nodes.scale[:, :, None], (nodes.scale[:, 1] / nodes.scale[:, 0] - 1) ** 2 / 8
        low, high, r = t * nodes.low[:, None], t * nodes.high[:, None], np.exp(nodes.wedge)
        if region.step:
            return cls(r, low, high, sag, t * region.unbiased, region.step)
        # Each end must be a straight line in t: the limit on the share, or that on z.
        low = np.where(low.mean(axis=1, keepdims=True) < region.low, region.low, low)
        high = np.where(high.mean(axis=1, keepdims=True) > region.high, region.high, high)
        return cls(r, np.minimum(low, high), np.maximum(low, high), sag)

    def only(self, rows: Array) -> Self:
        r, low, high, sag, anchor, step = self
        anchor = None if anchor is None else anchor[rows]
        return type(self)(r[rows], low[rows], high[rows], sag[rows], anchor, step)


class Priced(NamedTuple):
    """`bound` is proved. `shares` and `values` are each tier's candidates, on the first axis."""

    bound: Array
    shares: Array
    values: Array
    scale: Array  # which end they are at


def terms(form: Form, nodes: Relaxed, prices: Array) -> Terms:
    m, nu, r1, r2, sag = (x[:, None, None] for x in (*prices.T, *nodes.r.T, nodes.sag))
    factor = 2 * m / (r1 + r2)
    a = factor * (1 - sag * form.d * (1 + form.d)) * form.f
    return Terms(form.w, form.w * (form.h + sag) - nu, a, factor * r1 * r2 * form.g, form.d)


def priced(form: Form, nodes: Relaxed, prices: Array) -> Priced:
    """m² + ν + Σ max φ. It holds for any m > 0 and any ν, however far Newton's method has got."""
    phi, low, high = terms(form, nodes, prices), nodes.low, nodes.high
    begin, peak = phi.peak(low, high)
    if nodes.anchor is None:
        shares = np.stack((low, peak))
    else:
        level = np.floor(np.log(np.maximum(peak, 1e-300) / nodes.anchor) / nodes.step)
        below = nodes.anchor * np.exp(nodes.step * level)
        shares = np.clip(np.stack((low, below, below * np.exp(nodes.step))), low, high)
    values, slopes = phi(shares), phi.slope(shares[1:])
    # The convex part peaks at an end, and the concave part lies under its tangents.
    left = values[1] - np.minimum(slopes[0], 0) * np.maximum(shares[1] - begin, 0)
    right = values[-1] + np.maximum(slopes[-1], 0) * (high - shares[-1])
    totals = np.maximum(values[0], np.maximum(left, right)).sum(axis=-1)
    (m, nu), rows, scale = prices.T, np.arange(len(prices)), totals.argmax(axis=1)
    total = totals[rows, scale]
    size = m * m + abs(nu) + abs(total) + (form.w * (abs(form.h) + 1)).max()
    bound = m * m + nu + total + ROUNDING * len(form.w) * size
    return Priced(bound, shares[:, rows, scale], values[:, rows, scale], scale)


def least(form: Form, nodes: Relaxed, start: Array, floor: float) -> tuple[Array, Array]:
    """The bounds and their prices, by the ellipsoid method. A node stops once it is below `floor`.

    Nothing here needs to be exact: poor prices give a bound that is loose, but never wrong.
    """
    lowest, highest = _price_range(form, nodes, floor)
    x = np.clip(np.where(np.isnan(start), (lowest + highest) / 2, start), lowest, highest)
    axes = 2**0.5 * np.maximum(x - lowest, highest - x)[:, :, None] * np.eye(2)
    bounds, best, rows = np.full(len(x), np.inf), x.copy(), np.arange(len(x))
    under = np.full(len(x), -np.inf)  # what no prices can beat
    for _ in range(_STEPS):
        outside = x[:, 0] <= 0
        prices = np.where(outside[:, None], best[rows], x)
        found = priced(form, nodes, prices)
        better = found.bound < bounds[rows]
        bounds[rows[better]], best[rows[better]] = found.bound[better], prices[better]
        value, gradient = _tangent(form, nodes, prices, found)
        gradient[outside] = (-1, 0)
        normal = np.einsum("ni,nij->nj", gradient, axes)
        reach, bound = np.maximum(np.hypot(*normal.T), 1e-300), bounds[rows]
        under = np.where(outside, under, np.maximum(under, value - reach))
        depth = np.clip(np.where(outside, -x[:, 0], value - bound) / reach, 0, 0.9)[:, None]
        normal /= reach[:, None]
        move = np.einsum("nij,nj->ni", axes, normal)
        along, across = 2 * (1 - depth) / 3, np.sqrt(4 * (1 - depth**2) / 3)
        x = x - (1 + 2 * depth) / 3 * move
        axes = across[:, None] * axes + ((along - across) * move)[:, :, None] * normal[:, None]
        going = (bound > floor) & (bound - under > _ENOUGH * (bound - floor))
        if not going.any():
            break
        if not going.all():
            nodes = nodes.only(going)
            rows, x, axes, under = (v[going] for v in (rows, x, axes, under))
    return bounds, best


def _tangent(form: Form, nodes: Relaxed, prices: Array, found: Priced) -> tuple[Array, Array]:
    """The value at the maximisers, and its gradient in the prices."""
    (m, nu), (r1, r2) = prices.T, nodes.r.T
    A = np.choose(found.values.argmax(axis=0), found.shares)
    F, H = form.sums(A)
    y = (F * (1 - nodes.sag * form.d * (1 + form.d)) + r1 * r2 * H) / (r1 + r2)
    value = m * m + nu + found.values.max(axis=0).sum(axis=1)
    return value, np.column_stack((2 * (m - y), 1 - A.sum(axis=1)))


def _price_range(form: Form, nodes: Relaxed, floor: float) -> tuple[Array, Array]:
    """The corners of a box that holds the best prices, or some that discard the node."""
    low, high, count = nodes.low[:, :1], nodes.high[:, -1:], len(form.w)
    room = (form.w * (form.h + np.log(count) + 1)).max() + form.w.max() - floor
    m = np.full(len(low), 2 * np.sqrt(max(room, 1e-12)))
    # Above this ν, no tier takes more than its part of the users that are left.
    part = np.maximum(1 - low.sum(axis=-1, keepdims=True), 1e-13) / count
    most = (form.w * (form.h - np.log(part))).max(axis=(1, 2))
    # Below its own threshold a tier takes all that it can, and enough of them take everyone.
    phi = terms(form, nodes, np.column_stack((m, 0 * m)))
    chord = (phi(high) - phi(low)) / np.maximum(high - low, 1e-300)
    thresholds = np.where(high > low, np.minimum(phi.slope(high), chord), np.inf)[:, 0]
    order = np.argsort(-thresholds)
    taken = np.take_along_axis((high - low)[:, 0], order, 1).cumsum(axis=1) + low.sum(axis=-1)
    last = (taken < np.minimum(taken[:, -1:], 1)).sum(axis=1, keepdims=True)
    threshold = np.take_along_axis(thresholds, np.take_along_axis(order, last, 1), 1)[:, 0]
    fewest = np.minimum(threshold, most - 2 * m * m)
    return np.column_stack((1e-9 * m, fewest - form.w.max())), np.column_stack((m, most))
