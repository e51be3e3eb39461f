"""The concave problems in CVXPY. docs/proofs.md derives their cones.

Each function builds one problem on the model m. Its names are the paper's, and each is a vector
with an entry for each tier. AU is A_k U_k, where U is the mean of ln(rate) over a tier's users, and
c is the mean of ln(coverage). `net[…]` is a parameter, named by its formula.

As u_k = A_k λ_u / λ_k, the term −A_k ln u_k is A_k ln(λ_k / λ_u) plus the entropy −A_k ln A_k.
"""

import cvxpy as cp

from hetopt.formulations.cvxpy_parts import (
    Given,
    Model,
    interference,
    mean_over_users,
    obey_limits,
    with_noise,
)


def shared_downlink(m: Model, net: Given) -> None:
    """Maximise Σ A_k [ ln(W log2(1 + τ_k)) − ln u_k − κ τ_k Σ_j A_j B_k / B_j ]."""
    A = m.user_share = cp.Variable(net.K, nonneg=True, name="user_share")
    m.constraints = [cp.sum(A) == 1]
    obey_limits(m, net)
    Ac, c = with_noise(m, net, *interference(m, net, p=1 + net.alpha / 2))
    AU = cp.multiply(net["ln(W log2(1 + τ) λ / λ_u)"], A) + cp.entr(A) + Ac
    m.utility = mean_over_users(m, net, AU, c)


def shared_uplink(m: Model, net: Given) -> None:
    """Maximise Σ A_k [ ln(W log2(1 + τ_k)) − ln u_k − G κ τ_k Σ_j A_j (u_j / u_k)^(e − 1) ]."""
    A = m.user_share = cp.Variable(net.K, nonneg=True, name="user_share")
    m.constraints = [cp.sum(A) == 1]
    obey_limits(m, net)
    Ac, c = interference(m, net, p=2 - net.e)
    AU = cp.multiply(net["ln(W log2(1 + τ) λ / λ_u)"], A) + cp.entr(A) + Ac
    m.utility = mean_over_users(m, net, AU, c)


def orthogonal(m: Model, net: Given) -> None:
    """Maximise Σ A_k [ ln(W η_k log2(1 + τ_k)) − ln u_k − G κ τ_k A_k ]. The downlink has G = 1."""
    A = m.user_share = cp.Variable(net.K, nonneg=True, name="user_share")
    eta = m.spectrum_share = cp.Variable(net.K, nonneg=True, name="spectrum_share")
    m.constraints = [cp.sum(A) == 1, cp.sum(eta) == 1]
    obey_limits(m, net)
    Ac, c = -cp.multiply(net["G κ τ"], cp.square(A)), lambda: -cp.multiply(net["G κ τ"], A)
    Ac, c = with_noise(m, net, Ac, c)
    AU = cp.multiply(net["ln(W log2(1 + τ) λ / λ_u)"], A) - cp.rel_entr(A, eta) + Ac
    m.utility = mean_over_users(m, net, AU, c)


def build(m: Model, net: Given) -> None:
    shared = shared_downlink if net.problem.link == "downlink" else shared_uplink
    (shared if net.problem.shared else orthogonal)(m, net)
