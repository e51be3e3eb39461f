"""Regions of the feasible set, many at a time: the first one, and how one is split.

A share is A = t · z. A cap on the spread of biases bounds each z, and a step puts each z on a
geometric grid, so that the scale t is all that ties the tiers together. With neither, t is 1.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from hetopt.network import radio
from hetopt.network.limits import BIAS_SLACK, SHARE_SLACK
from hetopt.problem import Problem
from hetopt.solvers.bound.form import Form
from hetopt.support.types import Array
from hetopt.theory import region
from hetopt.theory.association import unbiased_shares

_ROUNDING = 1e-12


class Nodes(NamedTuple):
    """Each row is a node: the points with ln √(F/H) in `wedge`, t in `scale`, and z in a box."""

    wedge: Array
    scale: Array
    low: Array
    high: Array
    prices: Array  # the best (m, ν) so far
    bound: Array

    def only(self, rows: Array) -> Self:
        return type(self)(*(column[rows] for column in self))

    @classmethod
    def joined(cls, *parts: Self) -> Self:
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def sliced(self, field: str, pieces: int) -> Self:
        """Each node with its wedge or its scale cut into equal pieces, in the logarithm."""
        ends = self.wedge if field == "wedge" else np.log(self.scale)
        cuts = np.linspace(ends[:, 0], ends[:, 1], pieces + 1, axis=1)
        if field == "scale":
            cuts = np.column_stack((self.scale[:, 0], np.exp(cuts[:, 1:-1]), self.scale[:, 1]))
        pairs = np.stack((cuts[:, :-1], cuts[:, 1:]), axis=-1).reshape(-1, 2)
        return self.only(np.repeat(np.arange(len(ends)), pieces))._replace(**{field: pairs})

    def cut(self, tier: Array, at: Array) -> Self:
        """Each node in two, with one tier's z below and above a value."""
        rows, low, high = np.arange(len(tier)), self.low.copy(), self.high.copy()
        low[rows, tier] = high[rows, tier] = at
        return self.joined(self._replace(high=high), self._replace(low=low))


class Region:
    """What the limits allow. `step` is the grid's in ln z, or 0."""

    def __init__(self, problem: Problem, form: Form) -> None:
        allowed, self._form = problem.allowed, form
        self.unbiased, self.ratio = unbiased_shares(problem.network), region.cell_ratio(problem)
        per_db = math.log(10) / (5 * radio.exponent(problem.network))
        self.step = per_db * (allowed.step_db or 0)
        self.scaled = allowed.caps_spread or bool(self.step)
        self.low, self.high = allowed.users
        if self.step:  # A grid's point cannot be moved onto a limit, so it may use the slack.
            self.low, self.high = (self.low - SHARE_SLACK).clip(0), self.high + SHARE_SLACK
            self.ratio *= math.exp(per_db * BIAS_SLACK)
        alike = np.column_stack((form.w, form.h, form.f, form.g, self.low, self.high))
        alike = np.column_stack((alike, self.unbiased)) if self.scaled else alike
        kinds = np.unique(alike, axis=0, return_inverse=True)[1].ravel()
        self._twins = [np.flatnonzero(kinds == k) for k in np.flatnonzero(np.bincount(kinds) > 1)]

    def root(self) -> Nodes:
        f, g, count = self._form.f, self._form.g, len(self.low)
        # Σ A^(1 + d) is least at equal shares, and no share is above 1.
        squares = np.array([f.min() * count**-self._form.d / g.sum(), (f / g).max()])
        wedge = np.log(squares) / 2 + [-_ROUNDING, _ROUNDING]
        if self.ratio < math.inf:
            scale, low, high = (1 / self.ratio, 1.0), self.unbiased, self.ratio * self.unbiased
        else:
            scale, low, high = (1.0, math.exp(self.step)), self.low * 0, self.high
        row = (wedge, scale, low, high, (np.nan, np.nan), np.inf)
        return self.tightened(Nodes(*(np.array([entry], float) for entry in row)))

    def tightened(self, nodes: Nodes) -> Nodes:
        """Without what the limits and Σ A = 1 rule out, nor the nodes that are left empty."""
        first, last = nodes.scale[:, :1], nodes.scale[:, 1:]
        low, high = (
            np.maximum(nodes.low, self.low / last),
            np.minimum(nodes.high, self.high / first),
        )
        for twins in self._twins:  # Tiers that are alike can swap, so take them in falling order.
            high[:, twins] = np.minimum.accumulate(high[:, twins], axis=1)
            low[:, twins[::-1]] = np.maximum.accumulate(low[:, twins[::-1]], axis=1)
        high = np.minimum(high, low + (1 + _ROUNDING) / first - low.sum(axis=1, keepdims=True))
        with np.errstate(divide="ignore", invalid="ignore"):
            if self.step:
                low = self.unbiased * np.exp(self.step * np.ceil(self._level(low) - 1e-7))
                high = self.unbiased * np.exp(self.step * np.floor(self._level(high) + 1e-7))
            least = np.fmax(1 / high.sum(axis=1), np.fmax.reduce(self.low / high, axis=1))
            most = np.fmin(1 / low.sum(axis=1), np.fmin.reduce(self.high / low, axis=1))
        least = np.maximum(first[:, 0], least * (1 - 4 * _ROUNDING))
        most = np.minimum(last[:, 0], most * (1 + 4 * _ROUNDING))
        kept = (least <= most) & (low <= high * (1 + _ROUNDING)).all(axis=1)
        scale = np.column_stack((least, most))
        return nodes._replace(scale=scale, low=low, high=np.maximum(low, high)).only(kept)

    def _level(self, z: Array) -> Array:
        return np.log(z / self.unbiased) / self.step
