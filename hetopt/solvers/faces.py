"""The faces of the simplices of hetopt's blocks, and starts on them.

A face is a set of tiers that have as few users as they may. Such a tier is held at 0 or, where a
limit keeps it on, at that limit. Only the solver's data hold it: the model's bounds never change.
"""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hetopt.formulations import block
from hetopt.nlp.multistart import Multistart
from hetopt.nlp.program import Data
from hetopt.support.types import Array, Component
from hetopt.theory import region
from hetopt.theory.association import unbiased_shares

Face = frozenset[int]  # of numbers in `Faces.switches`


class Switch(NamedTuple):
    block: int
    tier: int
    column: int  # of its user share, in the program's x
    vanishes: bool  # False if a limit keeps it on


class Faces:
    """`switches` are in order of block, and then of target."""

    def __init__(self, search: Multistart, blocks: Sequence[Component]) -> None:
        self._search, self._blocks = search, blocks
        self._program = program = search.program
        self._problems = [block.confined(b) for b in blocks]
        self._bounds = [p.allowed.users for p in self._problems]
        may_vanish = program.may_vanish()
        self.switches: list[Switch] = []
        for i, (b, problem) in enumerate(zip(blocks, self._problems, strict=True)):
            network, optional = problem.network, region.optional_tiers(problem)
            if region.keeps_every_tier(problem) or problem.allowed.spread_db == 0:
                continue
            low, high = self._bounds[i]
            for k in np.argsort(network.column("target_sir_db"), kind="stable").tolist():
                column = program.position(b.user_share[network.names[k]])
                if column is not None and low[k] < high[k]:
                    self.switches.append(Switch(i, k, column, optional[k] and may_vanish[column]))
        self._vanishing = np.zeros(len(may_vanish), bool)
        self._vanishing[[s.column for s in self.switches if s.vanishes]] = True

    def groups(self) -> list[list[int]]:
        """The switches' numbers, block by block."""
        numbers = range(len(self.switches))
        return [list(g) for _, g in itertools.groupby(numbers, lambda n: self.switches[n].block)]

    def present(self) -> Face:
        return self._face(self._vanishing & (self._program.start() == 0))

    def data(self) -> Data:
        """The model's present data, with each tier that is off held off."""
        data = self._program.data()
        return data.without(self._vanishing & (data.x0 == 0))

    def has_room(self, face: Face) -> bool:
        """Whether the other tiers can take every user."""
        pairs = zip(self._bounds, self._others(face), strict=True)
        return all(
            on.any() and np.where(on, high, low).sum() > 1 - 1e-12 for (low, high), on in pairs
        )

    def place(self, face: Face, random: bool = False, near: Array | None = None) -> None:
        """Put the model at a start on this face: the usual one, a random one, or one `near` x."""
        x, rng = self._search.first if near is None else near, self._search.rng
        self._program.load(self._search.random_point() if random else x)
        for b, problem, on in zip(self._blocks, self._problems, self._others(face), strict=True):
            share = natural = region.natural_shares(problem)
            if near is not None:
                present = np.array([variable.value for variable in b.user_share.values()])
                share = np.where(present > 0, present, natural / natural[on].sum())
            if random:  # Either anywhere on the simplex, or near the sizes that the network sets.
                share = rng.exponential(size=len(on)) * natural ** rng.integers(2)
            unbiased = unbiased_shares(problem.network)
            least = unbiased * (share / unbiased)[on].max() / region.cell_ratio(problem)
            share, band = region.nearest(problem, np.where(on, share, least)), None
            if random and problem.is_composite and not problem.shared:  # Often one tier gets all.
                band = problem.allowed.split_spectrum(
                    (share > 0) * rng.exponential(size=len(on)) ** 3
                )
            block.start(b, share, band)

    def holding(self, face: Face, data: Data) -> Data | None:
        """These data with the face's tiers held at their limits, or None if none needs that."""
        held = [self.switches[n] for n in face if not self.switches[n].vanishes]
        if not held:
            return None
        ubx, lbg, ubg = data.ubx.copy(), data.lbg.copy(), data.ubg.copy()
        for i, k, column, _ in held:
            b, row = self._blocks[i], None
            if hasattr(b, "least_bias") and data.x0[column] > 1.001 * data.lbx[column]:
                row = self._program.position(b.least_bias[b.tiers.at(k + 1)])
            if row is None:
                ubx[column] = data.lbx[column]
            else:
                lbg[row] = ubg[row] = 0
        return data._replace(ubx=ubx, lbg=lbg, ubg=ubg)

    def switch_off_faded(self, x: Array, data: Data) -> Face:
        """Load x, without the tiers that have next to no users there."""
        if not np.isfinite(x).all():
            return Face()
        faded = self._vanishing & (x < 1e3 * data.lbx)
        self._program.load(np.where(faded, 0.0, x))
        return self._face(faded)

    def _face(self, columns: Array) -> Face:
        return Face(n for n, switch in enumerate(self.switches) if columns[switch.column])

    def _others(self, face: Face) -> list[Array]:
        on = [high > 0 for _, high in self._bounds]
        for n in face:
            on[self.switches[n].block][self.switches[n].tier] = False
        return on
