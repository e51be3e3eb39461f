"""The multistart on a user's own Pyomo model."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pyomo.environ as pyo

from hetopt.errors import InputError
from hetopt.formulations import block
from hetopt.nlp import backends, plugin
from hetopt.nlp.interrupts import interruptible
from hetopt.nlp.ipopt import Ipopt
from hetopt.nlp.program import Program
from hetopt.solvers.compiled import IPOPT_OPTIONS
from hetopt.solvers.multistart import STARTS, Multistart
from hetopt.validation import whole


@dataclass(frozen=True)
class MultistartResult:
    """`objective` is the best value found, a local optimum.

    `optima` lists each distinct value, best first, with the number of starts that reached it.
    """

    objective: float
    optima: tuple[tuple[float, int], ...]
    starts: int
    failed_starts: int
    solver: str


def multistart(
    model: Any, *, starts: int = STARTS, seed: int = 0, options: Mapping[str, Any] | None = None
) -> MultistartResult:
    """Run IPOPT from the present values and from random ones, and load the best point.

    In hetopt's blocks it also searches over which tiers are off. If every start fails, the model
    is left as it was.
    """
    starts, seed = whole("starts", starts, 1, 100_000), whole("seed", seed, 0)
    with interruptible():
        program, given = Program(model), backends.typed(options or {})
    if program.objective is None:
        raise InputError("the model has no active objective; add one")
    blocks = [b for b in model.block_data_objects(active=True) if block.is_filled(b)]
    tuned = {**IPOPT_OPTIONS, "max_iter": 1000} if blocks else {}
    ipopt = Ipopt(program, tuned | given)
    variables = [*model.component_data_objects(pyo.Var), *program.variables]
    values = [variable.value for variable in variables]
    try:
        with interruptible():
            search = Multistart(ipopt, blocks, seed)
            search.from_present_values()
            search.from_inside(starts - 1)
            search.over_faces()
        if not search.attempts:
            raise search.failure()
    except BaseException:
        for variable, value in zip(variables, values, strict=True):
            variable.set_value(value, skip_validation=True)
        raise
    plugin.load(model, program, search.best.outcome)
    optima: list[tuple[float, int]] = []
    for f in sorted(attempt.outcome.f for attempt in search.attempts):
        if optima and abs(program.sign * f - optima[-1][0]) <= 1e-6 * max(1, abs(f)):
            optima[-1] = optima[-1][0], optima[-1][1] + 1
        else:
            optima.append((program.sign * f, 1))
    total = len(search.attempts) + search.failed
    name = f"ipopt ({ipopt.backend})"
    return MultistartResult(optima[0][0], tuple(optima), total, search.failed, name)
