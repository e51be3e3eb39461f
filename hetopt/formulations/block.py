"""A Pyomo block that holds one problem: filling it, starting it, and reading it."""

import math
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Self

import cloudpickle
import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import identify_variables, is_potentially_variable

from hetopt.errors import InfeasibleError, UnsuitableError
from hetopt.formulations import pyomo_biases, pyomo_cases, pyomo_objectives
from hetopt.formulations import pyomo_parts as parts
from hetopt.formulations.expressions import log, vector
from hetopt.formulations.quadrature import Kernels
from hetopt.network import radio
from hetopt.objectives import Parts
from hetopt.problem import Problem
from hetopt.support.types import Array, Component, Expr
from hetopt.theory import region
from hetopt.theory.association import unbiased_shares

MAX_PAIRWISE_TIERS = 16

_NUMBERS = ("numbers", "second_numbers")
_OWN_CONSTRAINTS = re.compile(
    r"all_(users|spectrum)|(least|most)_bias|association|bias_scale|requirements|divisors"
    r"|least_\d+_below"
)


class _Record:
    """What a block was built from, and the user shares at which it began."""

    def __init__(self, problem: Problem, first: list[float]) -> None:
        self.problem, self.first = problem, first

    def __deepcopy__(self, _: object) -> Self:
        return self

    def __getstate__(self) -> bytes:  # An objective may hold a lambda, which pickle refuses.
        return cloudpickle.dumps((self.problem, self.first))

    def __setstate__(self, state: bytes) -> None:
        self.problem, self.first = cloudpickle.loads(state)


def fill(b: Component, problem: Problem, inputs: Mapping[parts.Key, Expr]) -> None:
    """Build `problem` on b. `inputs` takes the place of some of its numbers."""
    if _has_kernels(problem) and problem.shared and len(problem.network.tiers) > MAX_PAIRWISE_TIERS:
        raise UnsuitableError(
            f"tiers: under shared spectrum, the refined analysis and the coverage and mean-rate "
            f"formulas take at most {MAX_PAIRWISE_TIERS} tiers, got {len(problem.network.tiers)}; "
            "use the paper's analysis or --analysis simulated"
        )
    b.tiers = pyo.Set(initialize=problem.network.names)
    b.inputs = pyo.Expression(list(inputs), initialize=dict(inputs))  # read by `planned` alone
    sides: list[tuple[float, Expr, Parts]] = []
    for (weight, side), name in zip(problem.sides, _NUMBERS, strict=False):
        numbers = parts.numbers(side, problem)
        b.add_component(name, pyo.Param(list(numbers), initialize=numbers, mutable=True))
        # Of a second link only the utility is kept: its constraints are the first's.
        m = pyo.ConcreteModel() if sides else b
        pyomo_cases.build(m, net := parts.Given(b, side, inputs, second=bool(sides)))
        sides.append((weight, m.utility.expr, net.parts))
    if len(sides) > 1:
        b.utility.expr = sum(weight * utility for weight, utility, _ in sides)
    if problem.requirements:
        b.requirements = pyo.ConstraintList()
    for requirement in problem.requirements:
        slack = sum(weight * requirement.slack.formula(each) for weight, _, each in sides)
        if is_potentially_variable(slack):
            b.requirements.add(slack >= 0)
        elif pyo.value(slack) < 0:
            raise InfeasibleError(f"no shares meet {requirement}: it does not depend on them")
    # A hair off the simplex, so that a solver moves it even if it is the optimum.
    _begin(b, problem, region.start(problem) * (1 - 2.0**-44))


def standalone(problem: Problem) -> Component:
    """A whole model that is one block, and maximises its utility."""
    model = pyo.ConcreteModel("hetopt")
    fill(model, problem, {})
    model.objective = pyo.Objective(expr=model.utility, sense=pyo.maximize)
    return model


def update(b: Component, problem: Problem) -> None:
    """Give the block the numbers of another problem of the same structure."""
    for (_, side), name in zip(problem.sides, _NUMBERS, strict=False):
        b.component(name).store_values(parts.numbers(side, problem), check=False)
    _begin(b, problem, region.start(problem))


def structure(problem: Problem) -> tuple[object, ...]:
    """What problems must have in common to share one block."""
    network, spread = problem.network, problem.allowed.spread_db
    return (
        network.names, problem.link, problem.spectrum, problem.analysis, problem.objective,
        spread == 0, spread == math.inf, problem.requirements, problem.uplink_weight,
        [parts.counts_idle_tiers(side) for _, side in problem.sides],
        _has_kernels(problem) and Kernels.arguments(network),
        problem.noisy, bool(network.column("shadowing_db").any()),
        problem.in_biases and (
            network.column("path_loss_exponent").tolist(), network.rate,
            radio.efficiency_and_ceiling(network, problem.link),
        ),
    )  # fmt: skip


def is_filled(b: Component) -> bool:
    return isinstance(getattr(b, "hetopt_record", None), _Record)


def has_moved(b: Component) -> bool:
    """Whether a solver or the user has set the shares since `fill`."""
    return [share.value for share in b.user_share.values()] != b.hetopt_record.first


def planned(b: Component) -> Problem:
    """The block's problem, with the present values of its inputs."""
    network = b.hetopt_record.problem.network
    for (key, tier), given in b.inputs.items():
        value = max(pyo.value(given), 1e-15 if key == "power_w" else 1e-12)
        if key == "power_w":
            key, value = "power_dbm", round(30 + 10 * math.log10(value), 12)
        network = network.with_value(f"{tier}.{key}" if tier else key, value)
    return replace(b.hetopt_record.problem, network=network)


def confined(b: Component) -> Problem:
    """The block's problem, with its limits narrowed to the variables' bounds and fixed values."""
    problem: Problem = b.hetopt_record.problem
    network = problem.network
    allowed = {"user": problem.allowed.users, "spectrum": problem.allowed.band}
    for kind, variables in _variables(b).items():
        for (k, v), *old in zip(variables.items(), *allowed[kind], strict=True):
            low, high = np.clip((v.value, v.value) if v.fixed else v.bounds, 0, 1).astype(float)
            for end, was, now in zip(("min", "max"), old, (low, high), strict=True):
                if abs(now - was) > parts.FLOOR_SHARE:
                    network = network.with_value(f"{k}.{end}_{kind}_share", now)
    return replace(problem, network=network)


def outside_constraints(b: Component) -> list[str]:
    """The names of the user's constraints and bounds that act on the block's shares."""
    own, now = b.hetopt_record.problem.allowed.limits, confined(b).allowed.limits
    names = [
        _variables(b)[limit.key.split("_")[1]][limit.field.rpartition(".")[0]].name
        for limit in now
        if limit not in own
    ]
    shares = {id(v) for variables in _variables(b).values() for v in variables.values()}
    for constraint in b.model().component_data_objects(pyo.Constraint, active=True):
        component = constraint.parent_component()
        if is_filled(component.parent_block()) and _OWN_CONSTRAINTS.fullmatch(component.local_name):
            continue
        if any(id(variable) in shares for variable in identify_variables(constraint.expr)):
            names.append(component.name)
    return list(dict.fromkeys(names))


def start(b: Component, share: Array, band: Array | None = None) -> None:
    """Put the variables that are not fixed at these shares. By default spectrum follows users."""
    for kind, variables in _variables(b).items():
        values = share if kind == "user" or band is None else band
        for variable, part in zip(variables.values(), values.tolist(), strict=True):
            if not variable.fixed:
                variable.set_value(part, skip_validation=True)
    problem = b.hetopt_record.problem
    if problem.in_biases:
        cells = pyomo_biases.start(b, problem.network, share) ** (
            2 / radio.exponent(problem.network)
        )
    if hasattr(b, "least_cell"):
        cells = cells if problem.in_biases else share / unbiased_shares(problem.network)
        b.least_cell.set_value(float(cells.min()), skip_validation=True)
    pyomo_objectives.start(b)


def shares(b: Component) -> tuple[Array, Array]:
    """The present user and spectrum shares."""
    user, band = ([pyo.value(v[k]) for k in b.tiers] for v in (b.user_share, b.spectrum_share))
    return np.array(user, float), np.array(band, float)


def log_cells(b: Component) -> Array:
    """Each tier's ln B^(2/α). With one exponent, that is its share over its share without bias."""
    net = parts.Given(b, b.hetopt_record.problem.sides[0][1], {})
    cells = (vector(b.user_share.values()) + net.cushion) / net.unbiased
    if not net.problem.in_biases:
        return log(cells)
    powers = net.problem.network.column("path_loss_exponent") / net.alpha
    return powers * log(cells * vector(b.bias_factor.values()))


def _begin(b: Component, problem: Problem, share: Array) -> None:
    b.hetopt_record = _Record(problem, share.tolist())
    parts.obey_share_limits(b, problem)
    start(b, share)


def _variables(b: Component) -> dict[str, Expr]:
    both = {"user": b.user_share, "spectrum": b.spectrum_share}
    return {kind: shares for kind, shares in both.items() if shares.ctype is pyo.Var}


def _has_kernels(problem: Problem) -> bool:
    return problem.analysis == "refined" or problem.uses_mean_coverage
