"""The tree: bound the best nodes, offer their maximisers as points, and split what is left."""

import math
from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np

from hetopt.problem import Problem
from hetopt.solvers.bound import dual
from hetopt.solvers.bound.dual import Relaxed
from hetopt.solvers.bound.form import Form
from hetopt.solvers.bound.nodes import Nodes, Region
from hetopt.solvers.points import Valued, best_of
from hetopt.solvers.proof import TOLERANCE, Bound
from hetopt.support.types import Array
from hetopt.theory import region
from hetopt.theory.association import to_bias_db, to_shares

PROOF = "separable branch and bound"

_WORK = 600_000  # in nodes × (tiers + 16). A count, not a time, so that results repeat anywhere.
_BATCH = 2048  # in nodes × tiers: up to here, NumPy takes hardly longer than for one node
_MOST_PIECES = 24
# Shares of a node's excess, which is how far its bound lies above the best point:
_TIE = 0.2  # a tier whose second peak loses less is undecided
_SMALL, _NEGLIGIBLE = 0.25, 0.02  # of the wedge's slack or the scale's

Polish = Callable[[Valued], Valued]


class Choices(NamedTuple):
    """For each node and tier: its best z, its second best, and what the second loses."""

    best: Array
    second: Array
    loss: Array

    @classmethod
    def of(cls, found: dual.Priced, scale: Array) -> Self:
        best = np.choose(found.values.argmax(axis=0), found.shares)
        others = np.where(abs(found.shares - best) > 1e-9 * best, found.values, -np.inf)
        second = np.choose(others.argmax(axis=0), found.shares)
        loss = found.values.max(axis=0) - others.max(axis=0)
        return cls(best / scale[:, None], second / scale[:, None], loss)


class Tree:
    """`best` is the best point so far. `polish` may improve each point that beats it."""

    def __init__(self, problem: Problem, best: Valued, polish: Polish) -> None:
        self._problem, self.best, self._polish = problem, best, polish
        self._form = Form.of(problem)
        self._region = Region(problem, self._form)
        self.nodes = 0

    @property
    def _tolerance(self) -> float:
        """It follows small weights down, and gives way only to the rounding of huge utilities."""
        weight = self._form.w.max()
        return TOLERANCE * max(min(weight, 1), (abs(self.best.utility) + weight) / 1000)

    @property
    def _floor(self) -> float:
        return self.best.utility + self._tolerance / 2

    def search(self) -> Bound:
        count, discarded = len(self._form.w), -math.inf
        batch = max(_BATCH // count, 48)
        waiting = self._region.root().sliced("wedge", _MOST_PIECES)
        while len(waiting.bound) and self.nodes * (count + 16) < _WORK:
            order = np.argsort(-waiting.bound, kind="stable")
            taken, waiting = waiting.only(order[:batch]), waiting.only(order[batch:])
            self.nodes += len(taken.bound)
            nodes, choices = self._bounded(taken)
            self._offer(nodes, choices)
            waiting = Nodes.joined(waiting, self._children(nodes, choices, batch))
            for done in (nodes.bound, waiting.bound):
                discarded = done[done <= self._floor].max(initial=discarded)
            waiting = waiting.only(waiting.bound > self._floor)
        value = waiting.bound.max(initial=max(discarded, self.best.utility))
        return Bound(float(value), PROOF, self._tolerance)

    def _bounded(self, nodes: Nodes) -> tuple[Nodes, Choices]:
        form, box = self._form, Relaxed.in_a_box(nodes, self._region)
        bound, prices = dual.least(form, box, nodes.prices, self._floor)
        choices = Choices.of(dual.priced(form, box, prices), np.sqrt(nodes.scale.prod(axis=1)))
        narrow = nodes.scale[:, 1] <= dual.WIDEST_SCALE * nodes.scale[:, 0]
        rows = np.flatnonzero(narrow & (bound > self._floor) & self._region.scaled)
        if len(rows):
            ends = Relaxed.at_both_scales(nodes.only(rows), self._region)
            other, its_prices = dual.least(form, ends, prices[rows], self._floor)
            found = dual.priced(form, ends, its_prices)
            scale = nodes.scale[rows, found.scale]
            its_choices = self._within_limits(Choices.of(found, scale), scale)
            leads = (other < bound[rows]) | bool(self._region.step)  # A box knows of no grid.
            for old, new in zip((prices, *choices), (its_prices, *its_choices), strict=True):
                old[rows[leads]] = new[leads]
            bound[rows] = np.fmin(bound[rows], other)
        return nodes._replace(prices=prices, bound=np.fmin(bound, nodes.bound)), choices

    def _within_limits(self, choices: Choices, scale: Array) -> Choices:
        """A level of the grid that breaks a limit at this scale ties with the next one inside."""
        share, allowed = choices.best * scale[:, None], self._region
        inward = 1.0 * (share < allowed.low * (1 - 1e-9)) - (share > allowed.high * (1 + 1e-9))
        breaks = (inward != 0) & bool(allowed.step)
        second = np.where(breaks, choices.best * np.exp(allowed.step * inward), choices.second)
        return Choices(choices.best, second, np.where(breaks, 0, choices.loss))

    def _offer(self, nodes: Nodes, choices: Choices) -> None:
        """Try the maximisers as points, and polish the best if it is news."""
        problem, excess = self._problem, nodes.bound[:, None] - self._floor
        best, second = (z * np.sqrt(nodes.scale.prod(axis=1))[:, None] for z in choices[:2])
        filled = _filled(best, np.where(choices.loss <= _TIE * excess, second, best))
        shares = np.concatenate([A[(excess[:, 0] > 0) & A.any(axis=1)] for A in (best, filled)])
        if not len(shares):
            return
        if step := problem.allowed.step_db:
            levels = np.round(to_bias_db(problem.network, shares) / step)
            shares = to_shares(problem.network, step * levels)
        else:
            shares = region.nearest(problem, shares)
        found = best_of(problem, shares, np.ones_like(shares))
        if found.utility > self.best.utility + self._tolerance / 100:
            better = self._polish(found)
            self.best = better if better.utility > found.utility - self._tolerance / 1000 else found

    def _children(self, nodes: Nodes, choices: Choices, batch: int) -> Nodes:
        """Split the wedge or the scale if its slack matters, and else a tier with two peaks."""
        alive = nodes.bound > self._floor
        nodes, choices = nodes.only(alive), Choices(*(x[alive] for x in choices))
        excess, m = nodes.bound - self._floor, nodes.prices[:, 0]
        tier, (best, second, loss) = _undecided(choices, excess)
        widening = nodes.scale[:, 1] / nodes.scale[:, 0] - 1
        of_wedge = (m * np.sinh(np.diff(nodes.wedge)[:, 0] / 2)) ** 2
        of_scale = widening**2 / 8 * (self._form.w.max() + m * m)
        if not self._region.step:  # The scale seems to cost nothing while the cap does not bind.
            cells = choices.best / self._region.unbiased
            slack = cells.max(axis=1) / self._region.ratio < cells.min(axis=1) * (1 - 1e-9)
            of_scale[slack & (of_wedge > _NEGLIGIBLE * excess)] = 0
        # Without a tie, the node may hold a better point, which a narrower wedge brings out.
        small = excess * np.where(loss <= excess, _SMALL, _NEGLIGIBLE)
        on_tier = np.isfinite(loss) & (np.maximum(of_wedge, of_scale) < small)
        # Under a scale that is wide beside the jump, a cut in z hardly narrows the share.
        wide = widening * np.maximum(best, second) > _SMALL * abs(best - second)
        on_scale = np.where(on_tier, wide, of_scale > of_wedge)
        on_wedge, on_tier = ~on_tier & ~on_scale, on_tier & ~on_scale
        pieces = int(np.clip(batch // max(len(tier), 1), 2, _MOST_PIECES))
        children = Nodes.joined(
            nodes.only(on_tier).cut(tier[on_tier], (best + second)[on_tier] / 2),
            nodes.only(on_scale).sliced("scale", pieces),
            nodes.only(on_wedge).sliced("wedge", pieces),
        )
        return self._region.tightened(children)


def _undecided(choices: Choices, excess: Array) -> tuple[Array, Choices]:
    """Each node's tier with two peaks far apart and nearly as high, and that tier's choices."""
    best, second, loss = choices
    with np.errstate(divide="ignore"):
        score = np.log(abs(best - second)) - 2 * np.log1p(loss / (_TIE * excess[:, None]))
    # Of tiers that are alike, the middle one halves the choice of how many are on.
    top = (score >= score.max(axis=1, keepdims=True) - 1e-9).cumsum(axis=1)
    at = np.arange(len(top)), (top < (top[:, -1:] + 1) // 2).sum(axis=1)
    return at[1], Choices(best[at], second[at], loss[at])


def _filled(first: Array, second: Array) -> Array:
    """One of its two shares for each tier, chosen greedily so that they sum to about 1."""
    shares, jumps, rows = np.minimum(first, second), abs(first - second), np.arange(len(first))
    left = 1 - shares.sum(axis=1)
    spare = jumps.min(axis=1, where=jumps > 0, initial=1) / 2
    for tier in np.argsort(-jumps).T[: np.count_nonzero(jumps, axis=1).max()]:
        added = jumps[rows, tier] * (jumps[rows, tier] <= left + spare)
        shares[rows, tier] += added
        left -= added
    return shares
