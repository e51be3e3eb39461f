"""Compiled models, kept for the next problem of the same structure."""

import math
import time
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager

from hetopt.problem import Problem
from hetopt.support.types import Component, Foreign, Value

# Shares can be tiny, so IPOPT must not push a start away from 0 or stop at its usual tolerance.
# With a weaker first barrier, starts slide past optima that lie close to a face.
IPOPT_OPTIONS = {
    "tol": 1e-10,
    "acceptable_tol": 1e-8,
    "mu_init": 1e-2,
    "bound_push": 1e-13,
    "bound_frac": 1e-13,
    "nlp_scaling_method": "none",
    "max_iter": 300,
}


def tuned(program: Foreign, composite: bool) -> dict[str, Value]:
    """An objective such as bits per joule is far too large for those tolerances as it stands."""
    size = abs(program.value(program.start(), program.parameters())) if composite else 0
    return IPOPT_OPTIONS | ({"obj_scaling_factor": 10 / size} if 1e3 < size < math.inf else {})


class Compiled:
    """For one thread. `seconds` is the time that it has spent building."""

    def __init__(self) -> None:
        self._kept: deque[tuple[object, Foreign]] = deque(maxlen=8)
        self.seconds = 0.0

    def smooth(
        self, problem: Problem, options: Mapping[str, Value] | None = None
    ) -> tuple[Component, Foreign]:
        """A Pyomo model that is one of hetopt's blocks, and IPOPT compiled for it."""
        from hetopt.formulations import block
        from hetopt.nlp.backends import typed
        from hetopt.nlp.ipopt import Ipopt
        from hetopt.nlp.program import Program

        def build() -> tuple[Component, Ipopt]:
            model = block.standalone(problem)
            program = Program(model, symbolic=True)
            return model, Ipopt(
                program, tuned(program, problem.is_composite) | typed(options or {})
            )

        model, ipopt = self.get(("smooth", block.structure(problem), options or None), build)
        block.update(model, problem)
        return model, ipopt

    def conic(self, problem: Problem, solver: str) -> tuple[Foreign, Foreign]:
        """hetopt's CVXPY model, and the CVXPY problem that maximises its utility."""
        import cvxpy as cp

        from hetopt.formulations import conic

        def build() -> tuple[Foreign, Foreign]:
            model = conic.CvxpyModel(problem)
            whole = cp.Problem(cp.Maximize(model.utility), model.constraints)
            whole.get_problem_data(solver)
            return model, whole

        model, whole = self.get((solver, problem.link, conic.structure(problem)), build)
        model.update(problem.network)
        return model, whole

    def get(self, key: object, build: Callable[[], Foreign]) -> Foreign:
        for known, model in self._kept:
            if known == key:
                return model
        with self.building():
            self._kept.append((key, build()))
        return self._kept[-1][1]

    @contextmanager
    def building(self) -> Iterator[None]:
        began = time.perf_counter()
        try:
            yield
        finally:
            self.seconds += time.perf_counter() - began
