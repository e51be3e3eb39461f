"""The parts of the downlink's model in the biases, for any exponents and any rate.

z is one over the serving station's biased power, and M_j = y_j z^δ_j with y_j = Λ_j B_j^δ_j. A
user of tier k has the density δ_k M_k exp(−Σ M_j) in ln z, and its integral is A_k.
"""

import math

import numpy as np
import pyomo.environ as pyo

from hetopt.formulations.expressions import exp, ratios, vector
from hetopt.formulations.pyomo_parts import Given
from hetopt.formulations.quadrature import Kernels
from hetopt.network import Network, radio
from hetopt.support.types import Array, Component
from hetopt.theory import bits, levels


class Typical:
    """The biases B that give the shares A, and means over each tier's users.

    A bias's variable is `bias_factor`, y_k / A_k. Unlike B_k it stays near 1 as a tier goes off.
    """

    def __init__(self, m: Component, A: Array, net: Given) -> None:
        network, self._net = net.problem.network, net
        self._z, self._powers = levels.nodes(network, step=0.55, depth=13)
        self._kernels = [Kernels(alpha, 1) for alpha in network.column("path_loss_exponent")]
        delta = levels.deltas(network)
        self._weights = delta[:, None] * self._powers * math.log(self._z[0] / self._z[1])
        m.bias_factor = pyo.Var(m.tiers, bounds=(1e-3, 1e3))
        m.total_share = pyo.Var(bounds=(0.5, 2))  # 1, but for the quadrature's error
        factor = vector(m.bias_factor.values())
        self._y = (A + net.cushion) * factor
        self.B = (self._y / net.unbiased) ** (1 / delta)
        self._density = self._weights * exp(-self._y @ self._powers)
        self._total = self._density.sum(axis=1)  # A_k / y_k
        shares = zip(m.tiers, factor * self._total, strict=True)
        m.association = pyo.Constraint(m.tiers, rule={k: a == m.total_share for k, a in shares})
        m.bias_scale = pyo.Constraint(expr=sum(self._y) == 1)

    def log_coverage(self) -> Array:
        """−E [τ_k N B_k z + Σ_j M_j L(τ_k B_k / B_j)]"""
        moments = self._density @ self._basis.T
        return -(self._losses("L", self._net.tau) * moments).sum(axis=1) / self._total

    def coverage(self) -> Array:
        """E exp(−τ_k N B_k z − Σ_j M_j ρ(τ_k B_k / B_j))"""
        return self._mean("rho", self._net.tau)

    def bits_per_hz(self, logarithm: bool) -> Array:
        """w₀ + Σ_i w_i E exp(−s_i / SINR), where that mean has φ in the place of ρ."""
        rate = radio.efficiency_and_ceiling(self._net.problem.network, "downlink")
        constant, weights, s = bits.exponentials(*rate, logarithm, 0.8, 12)
        means = (self._mean("phi", np.full(len(self.B), each)) for each in s)
        return constant + weights @ np.array(list(means))

    @property
    def _basis(self) -> Array:
        """Each tier's z^δ, and z for the noise."""
        return np.vstack((self._powers, self._z))

    def _mean(self, kernel: str, s: Array) -> Array:
        exponents = -self._losses(kernel, s) - np.append(self._y, 0)
        return (self._weights * exp(exponents @ self._basis)).sum(axis=1) / self._total

    def _losses(self, kernel: str, s: Array) -> Array:
        """A row for each tier k: y_j kernel(s B_k / B_j) for each j on its band, and s N B_k."""
        net, count = self._net, len(self.B)
        losses, arguments = np.zeros((count, count + 1), object), s[:, None] * ratios(self.B)
        for j, kernels in enumerate(self._kernels):
            rows = slice(None) if net.problem.shared else slice(j, j + 1)
            losses[rows, j] = self._y[j : j + 1] * getattr(kernels, kernel)(arguments[rows, j])
        losses[:, -1] = s * net.N * self.B if net.problem.noisy else 0
        return losses


def start(m: Component, network: Network, share: Array) -> Array:
    """Put the biases' variables where they give these shares, and return the biases."""
    share = np.maximum(share, 1e-30)
    logs = levels.logs_for(network, share)
    factors = levels.counts(network, logs) / share * share.sum()
    for variable, value in zip(m.bias_factor.values(), factors.tolist(), strict=True):
        variable.set_value(value, skip_validation=True)
    m.total_share.set_value(1.0)
    return np.exp(logs - levels.log_biases(network, 0 * share))
