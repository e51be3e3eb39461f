"""What the CVXPY models are made of: parameters, limits, cones and the objective."""

import operator
from collections.abc import Callable, Sequence
from dataclasses import replace
from types import SimpleNamespace

import cvxpy as cp
import numpy as np

from hetopt.errors import UnsuitableError
from hetopt.network import radio
from hetopt.objectives import Objective, Parts, ProportionalFair
from hetopt.problem import Problem
from hetopt.support.types import Array, Expr
from hetopt.support.validation import shown
from hetopt.theory import paper, region
from hetopt.theory.association import unbiased_shares

INSTEAD = "use the solver ipopt, or hetopt.pyomo_block to embed it"


class Model:
    user_share: Expr
    spectrum_share: Expr
    constraints: list[Expr]
    utility: Expr


class Given:
    """The network's numbers as parameters. A `bandwidth` of the user's takes W out of them."""

    parts: Parts  # these two once the model is built
    AU: Expr

    def __init__(self, problem: Problem, bandwidth: Expr) -> None:
        self.problem, self.bandwidth, network = problem, bandwidth, problem.network
        self.K, self.alpha = len(network.tiers), radio.exponent(network)
        self.e = paper.uplink_exponent(network)
        self._parameters = {
            key: cp.Parameter(np.shape(value), nonneg=not key.startswith("ln("), name=key)
            for key, value in self._numbers().items()
        }
        self.update(problem)

    def __getitem__(self, formula: str) -> Expr:
        return self._parameters[formula]

    def update(self, problem: Problem) -> None:
        self.problem = problem
        for key, value in self._numbers().items():
            self[key].save_value(value)

    def planned(self) -> Problem:
        """The problem, with the present value of the bandwidth."""
        if self.bandwidth is None:
            return self.problem
        W = np.asarray(self.bandwidth.value).item()
        return replace(self.problem, network=replace(self.problem.network, bandwidth_mhz=W))

    def _numbers(self) -> dict[str, Array]:
        problem, network = self.problem, self.problem.network
        tau = network.column("target_sir_linear")
        crowd = network.users_per_km2 / network.column("density_per_km2")
        W = network.bandwidth_mhz if self.bandwidth is None else 1
        G_kappa_tau = paper.interference_factor(network, problem.link) * tau
        numbers = {
            "ln(W log2(1 + τ) λ / λ_u)": np.log(W * np.log2(1 + tau) / crowd),
            "G κ τ": G_kappa_tau,
            "λ_u / λ": crowd,
            **{limit.field: np.array(limit.value) for limit in problem.allowed.limits},
        }
        if problem.shared:
            s = numbers["s"] = paper.shared_penalty_form(network, problem.link)[0]
            numbers["G κ τ_k s_j"] = np.outer(G_kappa_tau, s)
            numbers["√(G κ τ_k s_k s_j)"] = np.sqrt(np.outer(G_kappa_tau * s, s))
        if problem.noisy:
            numbers["n"] = paper.noise_factors(network, "downlink") * W / network.bandwidth_mhz
            numbers["s"] = unbiased_shares(network)
            numbers["n s"] = numbers["n"] * numbers["s"]
        if problem.allowed.caps_spread:
            numbers["least cell"] = unbiased_shares(network)
            numbers["most cell"] = numbers["least cell"] * region.cell_ratio(problem)
        return numbers


def obey_limits(m: Model, net: Given) -> None:
    A = m.user_share
    for limit in net.problem.allowed.limits:
        if limit.tier is None:  # The spread: cells grow as bias^(2/α), so it caps their ratio.
            scale = cp.Variable()
            m.constraints += [net["least cell"] * scale <= A, net["most cell"] * scale >= A]
        else:
            share, end = (
                (A if "user" in limit.key else m.spectrum_share)[limit.tier],
                net[limit.field],
            )
            m.constraints.append(share >= end if "min" in limit.key else share <= end)


def interference(m: Model, net: Given, p: float) -> tuple[Expr, Callable[[], Expr]]:
    """A_k c_k, and on demand c_k = −G κ τ_k Σ_j s_j x_k^(p−1) x_j^(2−p), on shared spectrum.

    x is A over the reference shares s, which keeps the cones well scaled.
    """
    x, K = cp.Variable(net.K), net.K
    m.constraints.append(cp.multiply(net["s"], x) == m.user_share)

    def products(r: float) -> Expr:
        """Upper bounds on x_k^r x_j^(1 − r), which is convex for r ≥ 1 and for r ≤ 0."""
        own, other = x[np.repeat(np.arange(K), K)], x[np.tile(np.arange(K), K)]
        if r <= 0:
            own, other, r = other, own, 1 - r
        bound = own if r == 1 else cp.Variable(K * K)
        if r != 1:
            m.constraints.append(cp.PowCone3D(bound, other, own, np.full(K * K, 1 / r)))
        return cp.reshape(bound, (K, K), order="C")

    def c() -> Expr:
        loss = cp.sum(cp.multiply(net["G κ τ_k s_j"], products(p - 1)), axis=1)
        # The cones are tight only where an objective wants less loss. pos() tells CVXPY so.
        return -loss if p == 2 else -cp.pos(loss)

    if p == 1:
        return -cp.multiply(net["G κ τ"], m.user_share), lambda: -net["G κ τ"]
    return -cp.sum(cp.square(cp.multiply(net["√(G κ τ_k s_k s_j)"], products(p / 2))), axis=1), c


def with_noise(
    m: Model, net: Given, Ac: Expr, c: Callable[[], Expr]
) -> tuple[Expr, Callable[[], Expr]]:
    """A_k c_k and c_k, with the term −n_k x_k^(α/2) that noise adds to c_k."""
    if not net.problem.noisy:
        return Ac, c
    if net.bandwidth is not None and not net.bandwidth.is_constant():
        raise UnsuitableError(
            "noise grows with the band, so with user_noise_figure_db the utility is not concave "
            "in a variable bandwidth; use hetopt.pyomo_block"
        )
    x, W = cp.Variable(net.K), 1 if net.bandwidth is None else cp.sum(net.bandwidth)
    m.constraints.append(cp.multiply(net["s"], x) == m.user_share)

    def term(factor: str, p: float) -> Expr:
        bound = cp.Variable(net.K)
        m.constraints.append(cp.PowCone3D(bound, np.ones(net.K), x, np.full(net.K, 1 / p)))
        return cp.pos(W * cp.multiply(net[factor], bound))

    return Ac - term("n s", 1 + net.alpha / 2), lambda: c() - term("n", net.alpha / 2)


def mean_over_users(m: Model, net: Given, AU: Expr, c: Callable[[], Expr]) -> Expr:
    """Σ A_k U_k, or else the problem's own objective, from the same parts."""

    def each(make: Callable[[], Expr]) -> Callable[[], Expr]:
        return lambda: list(map(make().__getitem__, range(net.K)))

    net.parts = Parts(
        net.problem.network.names,
        SimpleNamespace(
            log=cp.log, exp=cp.exp, sqrt=cp.sqrt, least=_least, quotient=operator.truediv
        ),
        user_share=each(lambda: m.user_share),
        spectrum_share=each(lambda: m.spectrum_share),
        load=each(lambda: cp.multiply(net["λ_u / λ"], m.user_share)),
        log_coverage=each(c),
        tier_utility=each(lambda: AU + _log_bandwidth_by_tier(net.bandwidth, m.user_share)),
    )
    net.AU = AU
    return concave(net.problem.objective, m, net)


def concave(objective: Objective, m: Model, net: Given) -> Expr:
    """An objective on a built model."""
    total = cp.Constant(0)
    for factor, term in objective.terms():
        if isinstance(term, ProportionalFair):
            weights = np.array(term.tier_weights(net.parts.tiers))
            value = factor * (
                weights @ net.AU + _log_bandwidth(net.bandwidth, weights, m.user_share)
            )
        else:
            value = cp.Constant(factor) * term.formula(net.parts)
        if not value.is_concave():
            raise UnsuitableError(
                f"the objective's term {shown(term.name)}, times {factor:g}, is not concave by "
                f"CVXPY's rules; {INSTEAD}"
            )
        total = total + value
    return total


def _least(values: Sequence[Expr], weights: Sequence[Expr] | None = None) -> Expr:
    if weights is not None:
        raise UnsuitableError(f"objective 'max-min' is not concave; {INSTEAD}")
    return cp.min(cp.hstack(values))


def _log_bandwidth_by_tier(W: Expr, A: Expr) -> Expr:
    return 0 if W is None else cp.sum(cp.log(W)) * A


def _log_bandwidth(W: Expr, weights: Array, A: Expr) -> Expr:
    if W is None:
        return 0
    if np.ptp(weights) > 0 and not W.is_constant():
        raise UnsuitableError(
            "with unequal weights the utility is not concave in a variable bandwidth; use "
            "hetopt.pyomo_block"
        )
    return cp.sum(cp.log(W)) * (weights[0] if np.ptp(weights) == 0 else weights @ A)
