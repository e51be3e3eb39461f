"""hetopt's models inside a user's own, and the way back to a solution."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from hetopt.api.arguments import model_problem
from hetopt.errors import InputError
from hetopt.network import Network
from hetopt.objectives import Objective
from hetopt.solution import Solution
from hetopt.solvers import proof
from hetopt.solvers.methods import Settings
from hetopt.solvers.optimize import optimize, solution
from hetopt.solvers.points import tidy
from hetopt.validation import choice, number, shown

if TYPE_CHECKING:
    from hetopt.formulations.conic import CvxpyModel


def cvxpy_model(
    network: Network,
    link: str,
    spectrum: str,
    *,
    objective: str | Objective = "proportional-fair",
    bandwidth_mhz: Any = None,
) -> "CvxpyModel":
    """A concave case as CVXPY variables, constraints and a utility.

    `bandwidth_mhz` may be a variable, a parameter or any concave expression.
    """
    from hetopt.formulations.conic import CvxpyModel

    return CvxpyModel(model_problem(network, link, spectrum, "paper", objective), bandwidth_mhz)


def pyomo_block(
    block: Any,
    network: Network,
    link: str,
    spectrum: str,
    *,
    analysis: str = "paper",
    objective: str | Objective = "proportional-fair",
    density_per_km2: Mapping[str, Any] | None = None,
    power_w: Mapping[str, Any] | None = None,
    power_dbm: Mapping[str, Any] | None = None,
    users_per_km2: Any = None,
    bandwidth_mhz: Any = None,
) -> None:
    """Fill an empty Pyomo block with `user_share`, `spectrum_share`, constraints and `utility`.

    It adds no objective. The last five arguments replace the network's numbers by your variables,
    parameters or expressions; those of tiers go by name. Every member of an indexed block gets
    the same inputs, so for different ones fill each member by itself.
    """
    import pyomo.environ as pyo

    from hetopt.formulations.block import fill, is_filled
    from hetopt.nlp.plugin import register_ipopt

    problem = model_problem(network, link, spectrum, analysis, objective)
    if (
        getattr(block, "ctype", None) is not pyo.Block
        or not block.parent_component().is_constructed()
    ):
        raise InputError("block must be a Pyomo Block that is part of a concrete model")
    inputs = {
        (key, ""): _input(key, value)
        for key, value in (("users_per_km2", users_per_km2), ("bandwidth_mhz", bandwidth_mhz))
        if value is not None
    }
    by_tier = {"density_per_km2": density_per_km2, "power_w": power_w, "power_dbm": power_dbm}
    for key, given in by_tier.items():
        if given is not None and not hasattr(given, "items"):
            raise InputError(f'{key} must map tiers\' names to values, such as {{"femto": m.x}}')
        for name, value in () if given is None else given.items():
            value = _input(f"{key}[{shown(choice('tier', name, network.names))}]", value)
            if key == "power_dbm" and ("power_w", name) in inputs:
                raise InputError(f"tier {shown(name)}: give power_w or power_dbm, not both")
            if key == "power_dbm":
                inputs["power_w", name] = 10 ** ((value - 30) / 10)
            else:
                inputs[key, name] = value
    members = list(block.values()) if block.is_indexed() else [block]
    if any(is_filled(member) for member in members):
        raise InputError(f"the block {block.name} is filled already; give each case its own block")
    for member in members:
        fill(member, problem, inputs)
    register_ipopt()


def solution_of(model: Any) -> Solution:
    """A solved block or CVXPY model as a solution, whose network has the planned inputs.

    It is `global` only if its shares are provably the best for that network on their own.
    """
    if hasattr(model, "_planned"):
        if model.user_share.value is None:
            raise InputError("the model has no values; solve the problem that holds it first")
        problem, name = model._planned(), "embedded in CVXPY"
        share, band = np.array(model.user_share.value), np.array(model.spectrum_share.value)
        outside = ["any that your CVXPY problem adds"]
    else:
        from hetopt.formulations import block

        if not block.is_filled(model):
            raise InputError("expected one block that pyomo_block filled, or a cvxpy_model")
        if not block.has_moved(model):
            raise InputError(f"the block {model.name} is still at its start; solve the model first")
        problem, name = block.planned(model), "embedded in Pyomo"
        (share, band), outside = block.shares(model), block.outside_constraints(model)
    point = tidy(problem, share, band, free=False)
    if not np.isfinite(point.utility) or abs(point.user_share - share).max() > 1e-3:
        raise InputError("the shares break the model's constraints; check how the solve ended")
    # The larger model's constraints may hold the shares back, so compare with the network alone.
    if proof.is_concave(problem):
        alone = optimize(problem, "ipopt", Settings(limit_costs=False))
        gain = alone.utility - point.utility
        reason = alone.proof if gain <= proof.TOLERANCE else None
    else:
        gain, reason = proof.stops_short(problem, point), proof.prove(problem, point)
    note = f"On its own, this network could gain at least {gain:.2g} with other shares."
    notes = (note,) * (gain > proof.TOLERANCE)
    return solution(problem, point, name, reason, notes, outside_constraints=tuple(outside))


def _input(field: str, value: Any) -> Any:
    if not hasattr(value, "is_indexed"):
        return number(field, value, *((-120, 180) if "dbm" in field else (1e-12, 1e12)))
    if value.is_indexed():
        raise InputError(f"{field} must be one Pyomo value, not an indexed component")
    return value
