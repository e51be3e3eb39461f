"""A multistart that also searches the faces of hetopt's blocks.

Starts inside the simplex often miss an optimum on a face, whose basin can be tiny.
"""

import itertools
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from hetopt.nlp.backends import Outcome
from hetopt.nlp.ipopt import Ipopt
from hetopt.nlp.multistart import Multistart
from hetopt.solvers.faces import Face, Faces
from hetopt.support import progress
from hetopt.support.types import Array, Component

EVERY_FACE = 8

_MOST_TRIES = 600
_FEW = 16  # With more switches than this, each solve is slow, so the search makes fewer.
_SCREENED = 72  # of many faces, this many are solved: those that look best at their start
_CLIMBS = 3


class FaceSearch(Multistart):
    def __init__(self, ipopt: Ipopt, blocks: Sequence[Component], seed: int) -> None:
        super().__init__(ipopt, seed)
        self.faces = Faces(self, blocks)
        self._count = len(self.faces.switches)
        self._optima: dict[Face, Outcome] = {}
        # A start can slide past a face's own optimum, so a face stays open until a start has ended
        # on it, or until it has had a start from a neighbour's optimum.
        self._closed: set[Face] = set()
        self._tries = self._most_tries = 0
        self._reached: list[Face] = []

    def from_present_values(self) -> None:
        self._solve(self.faces.present())

    def scatter(self) -> None:
        self.faces.place(Face(), random=True)

    def over_faces(self, every_face: int = EVERY_FACE) -> None:
        if not (count := self._count):
            return
        self._most_tries = 2**count if count <= every_face else _SCREENED + 1
        with progress.bar("Searching the faces") as self._report:
            if count <= every_face:
                sizes = (itertools.combinations(range(count), n) for n in range(count + 1))
                self._try(map(Face, itertools.chain(*sizes)))
            else:
                self._try([Face(), *self._screen(self._runs())])
            self._most_tries += _MOST_TRIES
            for face in sorted(self._optima, key=self._value)[:_CLIMBS]:
                self._climb(face)

    def _solve(self, face: Face) -> None:
        data = self.faces.data()
        held = self.faces.holding(face, data)
        outcome = self.ipopt(held or data)
        # Go on without the holds, and without the tiers that fade away: the slope can be infinite
        # there, which stalls IPOPT.
        while (faded := self.faces.switch_off_faded(outcome.x, data)) or held:
            data = self.faces.data()
            held, further = None, self.ipopt(data)
            if outcome.solved and not (further.solved and further.f <= outcome.f + 1e-9):
                break
            face, outcome = face | faded, further
        if not self.keep(outcome):
            return
        self._reached.append(face)
        self._closed.add(face)
        if outcome.f < self._value(face):
            self._optima[face] = outcome

    def _is_open(self, face: Face) -> bool:
        return face not in self._closed and self.faces.has_room(face)

    def _try(self, faces: Iterable[Face], near: Array | None = None) -> None:
        """Solve each open face: from `near`, or else from its usual start and a random one."""
        twice = near is None and self._count <= _FEW
        for face in filter(self._is_open, faces):
            if self._tries >= self._most_tries:
                return
            self._tries += 1
            for random in (False, True) if twice else (False,):
                self.faces.place(face, random, near)
                self._solve(face)
            if near is not None:
                self._closed.add(face)
            self._report(self._tries, None)

    def _screen(self, faces: Iterable[Face], near: Array | None = None) -> list[Face]:
        def at_start(face: Face) -> float:
            self.faces.place(face, near=near)
            value = self.program.value(self.program.start(), self.program.parameters())
            return np.inf if np.isnan(value) else value

        fresh = list(filter(self._is_open, dict.fromkeys(faces)))
        keep = _SCREENED if self._count <= _FEW else _SCREENED // 3
        return fresh if len(fresh) <= keep else sorted(fresh, key=at_start)[:keep]

    def _runs(self) -> Iterator[Face]:
        """A tier's part in the optimum depends on its target, so keep runs of like targets on."""
        for group in self.faces.groups():
            for first, last in itertools.combinations(range(len(group) + 1), 2):
                yield Face(group[:first] + group[last:])

    def _climb(self, face: Face) -> None:
        """Switch one tier, or else two, for as long as that helps."""
        while True:
            x, bar, known = self._optima[face].x, self._value(face) - 1e-9, len(self._reached)
            flips = [face ^ {n} for n in range(self._count)]
            self._try(self._screen(flips, x), x)
            if gains := sorted((f for f in flips if self._value(f) < bar), key=self._value):
                # Switches that help one by one usually help together.
                changes = itertools.accumulate((f ^ face for f in gains), Face.union)
                near = [face ^ change for change in changes]
            else:
                pairs = (itertools.combinations(group, 2) for group in self.faces.groups())
                near = [face ^ set(pair) for pair in itertools.chain(*pairs)]
            self._try(self._screen(near, x), x)
            face = min(near + flips + self._reached[known:], key=self._value)
            if not self._value(face) < bar:
                return

    def _value(self, face: Face) -> float:
        return self._optima[face].f if face in self._optima else np.inf
