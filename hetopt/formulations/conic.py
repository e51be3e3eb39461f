"""A CVXPY model that holds one problem, if that is concave."""

from dataclasses import replace

import cvxpy as cp
import numpy as np

from hetopt.errors import InputError, UnsuitableError
from hetopt.formulations import cvxpy_cases
from hetopt.formulations.cvxpy_parts import INSTEAD, Given, Model
from hetopt.network import Network, radio
from hetopt.problem import Problem
from hetopt.support.types import Expr
from hetopt.support.validation import number, shown
from hetopt.theory import paper


class CvxpyModel(Model):
    """A concave `utility` and its `constraints`, for a CVXPY problem of your own.

    `user_share` and `spectrum_share` are vectors in tier order.
    """

    def __init__(self, problem: Problem, bandwidth_mhz: Expr = None) -> None:
        _require_concave(problem)
        if (W := bandwidth_mhz) is not None and not isinstance(W, cp.Expression):
            W = cp.Constant(number("bandwidth_mhz", W, 1e-12, 1e12))
        if W is not None and not (W.size == 1 and W.is_concave()):
            raise InputError("bandwidth_mhz must be a number or one concave CVXPY expression")
        self.given = Given(problem, W)
        self.spectrum_share = cp.Constant(np.ones(self.given.K))  # unless it is orthogonal
        cvxpy_cases.build(self, self.given)

    def update(self, network: Network) -> None:
        """Take another network's numbers, so that the problem re-solves without recompiling."""
        problem = replace(self.given.problem, network=network)
        if structure(problem) != structure(self.given.problem):
            raise InputError(
                "update takes a network with the same tiers and kinds of limits, and with noise or "
                "shared spectrum the same exponents; build a new model for this one"
            )
        self.given.update(problem)


def structure(problem: Problem) -> tuple[object, ...]:
    """What problems must have in common to share one compiled model."""
    return (
        problem.network.names, problem.spectrum, problem.analysis, problem.objective,
        [limit.field for limit in problem.allowed.limits],
        problem.shared and paper.shared_penalty_form(problem.network, problem.link)[1],
        problem.noisy and radio.exponent(problem.network),
    )  # fmt: skip


def _require_concave(problem: Problem) -> None:
    if problem.analysis != "paper":
        raise UnsuitableError(f"the {problem.analysis} analysis is not concave; {INSTEAD}")
    if problem.uses_mean_coverage:
        raise UnsuitableError(
            f"objective {shown(problem.objective.name)} is not concave; {INSTEAD}"
        )
    if not paper.is_concave(problem.network, problem.link, problem.spectrum):
        product = 2 * paper.uplink_exponent(problem.network)
        raise UnsuitableError(
            f"the shared uplink is nonconvex at power_control × path_loss_exponent = {product:g} "
            f"(it is concave at 0, at 2, and from 4 on); {INSTEAD}"
        )
