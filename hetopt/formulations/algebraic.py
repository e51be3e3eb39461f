"""The paper's problems as global solvers want them: plain numbers, and few nonconvex terms.

A share may be exactly 0 here, so one model covers every face of the simplex. Tiers are numbered
from 1, in the network's order. With w the tiers' weights, the utility is

    Σ h_k A_k + Σ w_k A_k ln(η_k / A_k) + Σ w_k A_k c_k,    h_k = w_k ln(W log2(1 + τ_k) λ_k / λ_u),

and each w_k c_k has the factor f_k = w_k G κ τ_k.
"""

import numpy as np
import pyomo.environ as pyo

from hetopt.formulations import block
from hetopt.problem import Problem
from hetopt.support.types import Array, Component, Expr
from hetopt.theory import paper, region
from hetopt.theory.association import unbiased_shares
from hetopt.theory.utility import matching_spectrum, utility


def suits(problem: Problem) -> bool:
    one_link = problem.link != "coupled" and not problem.requirements
    return one_link and problem.analysis == "paper" and problem.fair_weights is not None


def for_other_solvers(problem: Problem) -> Component:
    """This form where it suits, and else the block."""
    return build(problem, region.start(problem)) if suits(problem) else block.standalone(problem)


def build(problem: Problem, start: Array) -> Component:
    """The model at a feasible `start`. Its bounds cut off only points that are worse than that."""
    network = problem.network
    w = np.asarray(problem.fair_weights)
    tau = network.column("target_sir_linear")
    f = w * paper.interference_factor(network, problem.link) * tau
    crowd = network.users_per_km2 / network.column("density_per_km2")
    h = w * np.log(network.bandwidth_mhz * np.log2(1 + tau) / crowd)

    m = pyo.ConcreteModel("hetopt")
    m.tiers = pyo.RangeSet(len(w))
    m.user_share = _variable(m, start, *problem.allowed.users)
    m.all_users = pyo.Constraint(expr=sum(m.user_share.values()) == 1)
    A = list(m.user_share.values())
    if problem.shared:
        # The rest of the utility is at most this, which caps the penalty of a good point.
        most = h.max() + w.max() * np.log(len(A))
        room = most - float(utility(problem, start, np.ones(len(A)))) + 1
        rest = -_dot(w, [a * pyo.log(a) for a in A]) - _penalty(m, problem, f, start, room)
    else:
        rest = _spectrum(m, problem, w, start) - _dot(f, [a**2 for a in A])
    if problem.noisy:
        s, p = paper.shared_penalty_form(network, "downlink")
        noise = w * paper.noise_factors(network, "downlink") * s
        rest -= _dot(noise, [(a / cell) ** p for a, cell in zip(A, s.tolist(), strict=True)])
    if problem.allowed.caps_spread:
        unbiased, ratio = unbiased_shares(network), region.cell_ratio(problem)
        cell = {k: A[k - 1] / float(unbiased[k - 1]) for k in m.tiers}
        least = float(np.clip((start / unbiased).min(), 1 / ratio, 1))
        m.least_cell = pyo.Var(bounds=(1 / ratio, 1), initialize=least)
        m.least_bias = pyo.Constraint(m.tiers, rule=lambda _, k: cell[k] >= m.least_cell)
        m.most_bias = pyo.Constraint(m.tiers, rule=lambda _, k: cell[k] <= ratio * m.least_cell)
    m.utility = pyo.Objective(expr=_dot(h, A) + rest, sense=pyo.maximize)
    return m


def _spectrum(m: Component, problem: Problem, w: Array, start: Array) -> Expr:
    """Σ w_k A_k ln(η_k / A_k)"""
    band = matching_spectrum(problem, start)
    m.spectrum_share = eta = _variable(m, band, *problem.allowed.band)
    A = m.user_share
    if np.ptp(w) == 0 and all(v.bounds == (0, 1) for v in eta.values()):
        # Theorems 1 and 4. A global solver cannot see that A ln(η/A) is concave.
        m.spectrum_follows_users = pyo.Constraint(m.tiers, rule=lambda _, k: eta[k] == A[k])
        return 0
    m.all_spectrum = pyo.Constraint(expr=sum(eta.values()) == 1)
    return _dot(w, [A[k] * pyo.log(eta[k]) - A[k] * pyo.log(A[k]) for k in m.tiers])


def _penalty(m: Component, problem: Problem, f: Array, start: Array, room: float) -> Expr:
    """(Σ slope_k s_k x_k^p) (Σ s_j x_j^(2 − p)) with x = A/s, and one variable for each sum."""
    s, p = paper.shared_penalty_form(problem.network, problem.link)
    sums = {"sensitivity": (f * s, p), "interference": (s, 2 - p)}
    # By Jensen's inequality Σ s x^q ≥ 1 outside 0 < q < 1. Inside, it is least at a corner.
    least = {
        name: (c / s).min() if not 0 < q < 1 else (c * s**-q).min() for name, (c, q) in sums.items()
    }
    most = dict(zip(sums, (room / least[name] for name in reversed(sums)), strict=True))
    low, high = np.zeros(len(s)), 1 / s
    for name, (c, q) in sums.items():
        if q < 0:
            low = (most[name] / c) ** (1 / q)
        elif q >= 1:
            high = np.minimum(high, (most[name] / c) ** (1 / q))
    m.cell = x = _variable(m, start / s, low, high)
    m.cell_size = pyo.Constraint(
        m.tiers, rule=lambda _, k: m.user_share[k] == float(s[k - 1]) * x[k]
    )
    if p in (1, 2):  # The second sum is 1.
        return _dot(f * s, [v**p for v in x.values()])
    if p == 0:
        return float(f @ s) * _dot(s, [v**2 for v in x.values()])
    for name, (c, q) in sums.items():
        total = _dot(c, [v**q for v in x.values()])
        bounds = (float(least[name]), float(most[name]))
        variable = pyo.Var(bounds=bounds, initialize=float(np.clip(pyo.value(total), *bounds)))
        m.add_component(name, variable)
        m.add_component(f"sum_of_{name}", pyo.Constraint(expr=variable >= total))
    return m.sensitivity * m.interference


def _variable(m: Component, start: Array, low: Array, high: Array) -> Expr:
    return pyo.Var(
        m.tiers,
        bounds=lambda _, k: (float(low[k - 1]), float(high[k - 1])),
        initialize=lambda _, k: float(np.clip(start[k - 1], low[k - 1], high[k - 1])),
    )


def _dot(numbers: Array, terms: list[Expr]) -> Expr:
    return sum(c * term for c, term in zip(numbers.tolist(), terms, strict=True))
