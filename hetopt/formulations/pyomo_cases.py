"""The four problems in Pyomo, under the paper's analysis and under the refined one.

Each function builds one problem on the block m. Its names are the paper's, and each is a vector
with an entry for each tier. U is the mean of ln(rate) over a tier's users, and c of ln(coverage).
On the downlink, noise takes one more term from c.
"""

import pyomo.environ as pyo

from hetopt.formulations.expressions import log, log2, ratios, total, vector
from hetopt.formulations.pyomo_biases import Typical
from hetopt.formulations.pyomo_parts import (
    Given,
    biases,
    cap_bias_spread,
    loads,
    mean_over_users,
    noise,
    peak_rates,
    spectrum_shares,
    user_shares,
)
from hetopt.formulations.quadrature import busy
from hetopt.support.types import Component


def shared_downlink(m: Component, net: Given) -> None:
    """Maximise Σ A_k [ ln(W log2(1 + τ_k)) − ln u_k − κ τ_k Σ_j A_j B_k / B_j ]."""
    A = user_shares(m, net)
    m.all_users = pyo.Constraint(expr=sum(A) == 1)
    cap_bias_spread(m, net)
    u, B = loads(A, net), biases(A, net)
    c = -net.kappa * net.tau * B * total(A / B) - noise(A, net)
    U = log(net.W * log2(1 + net.tau)) - log(u) + c
    m.utility = mean_over_users(m, net, A, U, c)


def shared_uplink(m: Component, net: Given) -> None:
    """Maximise Σ A_k [ ln(W log2(1 + τ_k)) − ln u_k − G κ τ_k Σ_j A_j (u_j / u_k)^(e − 1) ]."""
    A = user_shares(m, net)
    m.all_users = pyo.Constraint(expr=sum(A) == 1)
    cap_bias_spread(m, net)
    u, e = loads(A, net), net.e
    c = -net.G * net.kappa * net.tau * u ** (1 - e) * total(A * u ** (e - 1))
    U = log(net.W * log2(1 + net.tau)) - log(u) + c
    m.utility = mean_over_users(m, net, A, U, c)


def orthogonal(m: Component, net: Given) -> None:
    """Maximise Σ A_k [ ln(W η_k log2(1 + τ_k)) − ln u_k − G κ τ_k A_k ]. The downlink has G = 1."""
    A, eta = user_shares(m, net), spectrum_shares(m, net)
    m.all_users = pyo.Constraint(expr=sum(A) == 1)
    m.all_spectrum = pyo.Constraint(expr=sum(eta) == 1)
    cap_bias_spread(m, net)
    u = loads(A, net)
    c = -net.G * net.kappa * net.tau * A - noise(A, net)
    U = log(peak_rates(eta, net)) - log(u) + c
    m.utility = mean_over_users(m, net, A, U, c)


def refined_shared(m: Component, net: Given) -> None:
    """Maximise Σ A_k [ ln(W log2(1 + τ_k)) − E ln(1 + N_k) + c_k ].

    Downlink: c_k = −Σ_j A_j L(τ_k B_k / B_j).
    Uplink: c_k = −u_k Σ_j (λ_j / λ_u) p_j R(τ_k (u_j / u_k)^e).
    """
    A = user_shares(m, net)
    m.all_users = pyo.Constraint(expr=sum(A) == 1)
    cap_bias_spread(m, net)
    u, B, tau = loads(A, net), biases(A, net), net.tau[:, None]
    if net.problem.link == "downlink":
        c = -net.kernels.L(tau * ratios(B)) @ A - noise(A, net)
    else:
        c = -u * (net.kernels.R(tau * ratios(u).T ** net.e) @ (net.lam / net.lam_u * busy(u)))
    U = log(net.W * log2(1 + net.tau)) - net.kernels.mean_log_load(u, net.shape) + c
    m.utility = mean_over_users(m, net, A, U, c)


def refined_orthogonal(m: Component, net: Given) -> None:
    """Maximise Σ A_k [ ln(W η_k log2(1 + τ_k)) − E ln(1 + N_k) + c_k ].

    Downlink: c_k = −A_k L(τ_k). Uplink: c_k = −A_k p_k R(τ_k).
    """
    A, eta = user_shares(m, net), spectrum_shares(m, net)
    m.all_users = pyo.Constraint(expr=sum(A) == 1)
    m.all_spectrum = pyo.Constraint(expr=sum(eta) == 1)
    cap_bias_spread(m, net)
    u = loads(A, net)
    if net.problem.link == "downlink":
        c = -A * net.kernels.L(net.tau) - noise(A, net)
    else:
        c = -A * busy(u) * net.kernels.R(net.tau)
    U = log(peak_rates(eta, net)) - net.kernels.mean_log_load(u, net.shape) + c
    m.utility = mean_over_users(m, net, A, U, c)


def refined_in_biases(m: Component, net: Given) -> None:
    """Maximise Σ A_k [ ln(W η_k) − E ln(1 + N_k) + E ln(bits per hertz) ] on the downlink.

    The tiers' exponents may differ, and the rate may be adaptive.
    """
    A, eta = user_shares(m, net), vector([1.0])
    m.all_users = pyo.Constraint(expr=sum(A) == 1)
    if not net.problem.shared:
        eta = spectrum_shares(m, net)
        m.all_spectrum = pyo.Constraint(expr=sum(eta) == 1)
    user = Typical(m, A, net)
    cap_bias_spread(m, net, user.B)
    u, c = loads(A, net), user.log_coverage()
    fixed = net.problem.network.rate == "fixed"
    log_bits = log(log2(1 + net.tau)) + c if fixed else user.bits_per_hz(logarithm=True)
    U = log(net.W * (eta + net.cushion)) - net.kernels.mean_log_load(u, net.shape) + log_bits
    m.utility = mean_over_users(m, net, A, U, c, user)


def build(m: Component, net: Given) -> None:
    problem = net.problem
    if problem.in_biases:
        case = refined_in_biases
    elif problem.analysis == "refined":
        case = refined_shared if problem.shared else refined_orthogonal
    elif problem.shared:
        case = shared_downlink if problem.link == "downlink" else shared_uplink
    else:
        case = orthogonal
    case(m, net)
