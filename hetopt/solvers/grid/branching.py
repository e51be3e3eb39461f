"""Branch and bound over bias steps and resource blocks, with IPOPT on each node's relaxation.

Bounds on levels and on blocks are linear in the shares, so a concave problem stays concave in
every node, and a finished tree is a proof. Otherwise the tree is only a search.
"""

import heapq
import itertools
import math
from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo

from hetopt.formulations import block
from hetopt.network import limits, radio
from hetopt.nlp.ipopt import Ipopt
from hetopt.nlp.program import Data, Program
from hetopt.problem import Problem
from hetopt.solvers.compiled import IPOPT_OPTIONS
from hetopt.solvers.grid import bias_steps
from hetopt.solvers.points import Valued, best_of, with_spectrum
from hetopt.support.types import Array
from hetopt.theory import region
from hetopt.theory.association import to_bias_db, to_shares, unbiased_shares

_NODES = 8000  # divided by the number of tiers
_WHOLE = 1e-6
_PRUNE = 1e-8


class _Node(NamedTuple):
    """Bounds on each tier's level (row 0) and on its resource blocks (row 1)."""

    low: Array
    high: Array
    start: Array


class Branching:
    """`best` is the best grid point so far. `settled` says that no node was left or failed."""

    def __init__(self, problem: Problem, best: Valued | None) -> None:
        self._problem, self.best, self.settled = problem, best, True
        network = problem.network
        self._step, self._blocks = problem.allowed.step_db, problem.allowed.blocks
        self._relaxed = problem.continuous()
        self._optional = region.optional_tiers(problem)
        self._bounds = problem.allowed.users
        self._per_level = (self._step or 1) * math.log(10) / (5 * radio.exponent(network))
        self._budget = _NODES // len(network.tiers)
        self._model = m = block.standalone(self._relaxed)
        if self._step:
            m.level, m.top = pyo.Var(m.tiers), pyo.Var()
            self._log_cells = block.log_cells(m)
            pairs = zip(m.tiers, self._log_cells, strict=True)
            levels = {k: log == m.top + self._per_level * m.level[k] for k, log in pairs}
            m.level_of = pyo.Constraint(m.tiers, rule=levels)
        self._ipopt = Ipopt(Program(m, symbolic=True), IPOPT_OPTIONS)

    def search(self, start: Array, on: Array) -> None:
        """Search the points at which only the tiers `on` serve users."""
        self._on = on & (self._bounds[1] > 0)
        order = itertools.count()
        waiting = [(-math.inf, next(order), root) for root in self._roots(start)]
        while waiting and -waiting[0][0] > self._floor:
            if self._budget <= 0:
                self.settled = False
                return
            node = heapq.heappop(waiting)[2]
            relaxed = self._relax(node)
            if relaxed is None or relaxed.utility <= self._floor:
                continue
            place, split = self._place(relaxed, node)
            if split is None or self._budget % 16 == 0 or self.best is None:
                self._round(relaxed, place, split is None)
            if split is None:
                continue
            low, high = node.low.copy(), node.high.copy()
            low[split], high[split] = math.ceil(place[split]), math.floor(place[split])
            for child in (node._replace(low=low), node._replace(high=high)):
                child = child._replace(start=relaxed.user_share)
                heapq.heappush(waiting, (-relaxed.utility, next(order), child))

    @property
    def _floor(self) -> float:
        return -math.inf if self.best is None else self.best.utility + _PRUNE

    def _roots(self, start: Array) -> list[_Node]:
        low, high = np.full((2, len(start)), -np.inf), np.full((2, len(start)), np.inf)
        if self._blocks:
            low[1], high[1] = self._problem.allowed.block_counts()
            low[1] = np.maximum(low[1], self._on & ~self._optional)
        if not self._step:
            return [_Node(low, high, start)]
        if self._problem.allowed.caps_spread:
            low[0] = -bias_steps.depths(self._problem)
        roots = []
        order = np.argsort(-to_bias_db(self._problem.network, start))
        for top in order[self._on[order]]:
            roots.append(_Node(low.copy(), np.array([np.minimum(high[0], 0), high[1]]), start))
            roots[-1].low[0, top], high[0, top] = 0, -1  # Later roots leave this one's points out.
        return roots

    def _relax(self, node: _Node) -> Valued | None:
        """The node's best continuous point, or None if it has none or IPOPT fails."""
        m, network, blocks = self._model, self._problem.network, self._blocks
        on = self._on & (node.high[1] > 0)
        if np.any(node.low > node.high) or np.any(~on & np.isfinite(node.low[0])):
            return None
        low, high = self._bounds[0], np.where(on, self._bounds[1], 0)
        if blocks:
            if not node.low[1].sum() <= blocks <= node.high[1].sum():
                return None
            if node.low[1].sum() == blocks:  # Nothing is left for a tier without a block.
                on, high = on & (node.low[1] > 0), np.where(node.low[1] > 0, high, 0)
        if self._step and radio.has_one_exponent(network):
            least, most = unbiased_shares(network) * np.exp(
                self._per_level * np.array([node.low[0], node.high[0]])
            )
            scales = region.scales(least, most, low, high)
            if scales is None:
                return None
            scale = np.clip(1 / np.sum(np.minimum(most, node.start * most.sum())), *scales)
            low, high = np.maximum(low, scale * least), np.minimum(high, scale * most)
        elif high.sum() < 1 - 1e-12 or np.any(low > high):
            return None
        share = limits.fit(
            np.where(on, node.start + 1e-3 * region.start(self._relaxed), 0), low, high
        )
        block.start(m, share)
        data = self._data(node, on, share)
        self._budget -= 1
        outcome = self._ipopt(data)
        if not outcome.solved:
            self.settled = False
            return None
        self._ipopt.program.load(outcome.x)
        return Valued(-outcome.f, *block.shares(m))

    def _data(self, node: _Node, on: Array, share: Array) -> Data:
        m, program = self._model, self._ipopt.program
        if self._step:
            logs = np.array([pyo.value(log) for log in self._log_cells])
            m.top.set_value(float(logs[on].max()))
            for i, k in enumerate(m.tiers):
                ends = (float(node.low[0, i]), float(node.high[0, i])) if on[i] else (None, None)
                m.level[k].bounds = ends
                level = float((logs[i] - m.top.value) / self._per_level)
                m.level[k].set_value(level, skip_validation=True)
        data = program.data()
        data = data.without(program.may_vanish() & (data.x0 == 0))
        if self._blocks:
            at = np.array([program.position(m.spectrum_share[k]) for k in m.tiers])
            low, high = node.low[1] / self._blocks, node.high[1] / self._blocks
            if node.low[1].sum() == self._blocks:
                high = low
            elif node.high[1].sum() == self._blocks:
                low = high
            data.lbx[at], data.ubx[at] = np.maximum(data.lbx[at].clip(max=high), low), high
            data.x0[at] = limits.fit(share + 1e-9, data.lbx[at], high)
        return data

    def _place(self, point: Valued, node: _Node) -> tuple[Array, tuple[int, ...] | None]:
        """The point in levels and blocks, and the entry to branch on if one is not whole."""
        place, weight = np.zeros((2, 2, len(point.user_share)))
        faded = self._optional & (point.user_share < 1e-10)
        if self._step:
            place[0] = np.where(faded, -np.inf, to_bias_db(self._problem.network, point.user_share))
            place[0] = np.clip(place[0] / self._step, node.low[0], node.high[0])
            weight[0] = point.user_share * self._per_level**2
        if self._blocks:
            place[1] = np.clip(point.spectrum_share * self._blocks, node.low[1], node.high[1])
            # However little spectrum a tier's users get, it takes a whole block.
            place[1] = np.where(faded | (node.high[1] == 0), place[1], place[1].clip(min=0.25))
            weight[1] = 1 / (self._blocks * np.maximum(place[1], 0.01))
        finite = np.where(np.isfinite(place), place, 0)
        distance = abs(finite - np.round(finite))
        loss = np.where(distance > _WHOLE, weight * distance**2 + 1e-300, 0)
        if not loss.any():
            return place, None
        return place, tuple(map(int, np.unravel_index(loss.argmax(), loss.shape)))

    def _round(self, point: Valued, place: Array, whole: bool) -> None:
        """Offer the nearest grid point as the best."""
        problem, share = self._problem, point.user_share
        if self._blocks:
            share = np.where(self._optional & (place[1] < 0.5), 0, share)
        if not share.any():
            return
        if self._step:
            levels = np.where(share > 0, np.round(place[0]), -np.inf)
            share = to_shares(problem.network, self._step * levels)
        else:
            share = region.nearest(problem, share)
        shares = np.array([share, share])
        bands = with_spectrum(problem, shares, np.tile(point.spectrum_share, (2, 1)))
        if self._blocks:
            bands[1] = np.round(place[1]) / self._blocks
        found = best_of(problem, shares, bands)
        if whole and found.utility < point.utility - 1e-6:
            self.settled = False
        if found.utility > (-math.inf if self.best is None else self.best.utility):
            self.best = found
