"""The refined analysis's integrals as fixed sums, which take numbers or Pyomo expressions.

None calls the hypergeometric function that `theory.refined` uses, so each checks the other.
"""

import math
from typing import Self

import numpy as np
from scipy import special

from hetopt.formulations.expressions import exp, log
from hetopt.network import Network, radio
from hetopt.support.types import Array, Expr
from hetopt.theory.load import SHAPE

_NODES = 8
_PANEL, _END = 6.0, 24.0  # in ln w


class Kernels:
    """ρ, L, R and φ for one α and one ε, and E ln(1 + N) for loads up to 10^decades."""

    def __init__(self, alpha: float, epsilon: float, decades: int = 6) -> None:
        self._decades = decades
        self._delta = delta = 2 / alpha
        self._growth = math.pi * delta / math.sin(math.pi * delta)
        self._low, self._high = _jacobi(-delta), _jacobi(delta)
        self._uplink = _uplink_rule(delta, epsilon) if epsilon < 1 else None

    @staticmethod
    def arguments(network: Network) -> tuple[float, float, int]:
        most = network.users_per_km2 / network.column("density_per_km2").min()
        decades = 6 * max(1, math.ceil(math.log10(most) / 6))
        return radio.exponent(network), network.power_control, decades

    @classmethod
    def of(cls, network: Network) -> Self:
        return cls(*cls.arguments(network))

    def rho(self, s: Expr) -> Expr:
        """Two exact integrals, one easy for small s and one for large, blended smoothly."""
        delta = self._delta
        low = delta * s * sum(w / (1 + z * s) for z, w in self._low)
        high = self._growth * s**delta - 1 + delta * sum(w / (s + z) for z, w in self._high)
        small, large = (1 / (1 + s)) ** 4, (s / (1 + s)) ** 4
        return (small * low + large * high) / (small + large)

    def L(self, s: Expr) -> Expr:
        return self.rho(s) / self._delta - log(1 + s)

    def R(self, s: Expr) -> Expr:
        if self._uplink is None:
            return self.rho(s)
        return s * sum(mass / (1 + w * s) for w, mass in self._uplink)

    def phi(self, s: Expr) -> Expr:
        """∫ 1 − exp(−s v^(−α/2)) dv over v > 1: a rule for small s, and a series for large."""
        delta, turn = self._delta, 7.0
        low = delta * sum(w / z * (1 - exp(-z * s)) for z, w in self._low)
        tail = delta * exp(-s) / (s + (1 + delta) * (s + 1 + delta) / (s + 2 + delta))
        high = math.gamma(1 - delta) * s**delta - 1 + tail
        small, large = (turn / (turn + s)) ** 8, (s / (turn + s)) ** 8
        return (small * low + large * high) / (small + large)

    def through_noise(self, b: Expr) -> Expr:
        """∫ exp(−x − b x^(α/2)) dx, by the trapezoid rule in ln x."""
        step = 0.9 * self._delta
        x = np.exp(np.arange(3, -14, -step))
        terms = zip(
            (step * x * np.exp(-x)).tolist(), (x ** (1 / self._delta)).tolist(), strict=True
        )
        return sum(w * exp(-z * b) for w, z in terms)

    def mean_log_load(self, u: Expr, shape: Expr = SHAPE) -> Expr:
        """By the trapezoid rule in ln y."""
        step = 0.6
        y = np.exp(np.arange(3, -16 - self._decades * math.log(10), -step))
        terms = zip((step * np.exp(-y)).tolist(), (-np.expm1(-y)).tolist(), strict=True)
        return sum(w * (1 - (1 + z / shape * u) ** -(shape + 1)) for w, z in terms)


def busy(u: Expr, shape: Expr = SHAPE) -> Expr:
    """p, the chance that a station with u users on average has any."""
    return 1 - (1 + u / shape) ** -shape


def _jacobi(power: float) -> list[tuple[float, float]]:
    """Gauss's nodes and weights for z^power on (0, 1)."""
    x, w = special.roots_jacobi(_NODES, 0, power)
    return list(zip(((1 + x) / 2).tolist(), (w / 2 ** (1 + power)).tolist(), strict=True))


def _uplink_rule(delta: float, epsilon: float) -> list[tuple[float, float]]:
    """R(s) = ∫ s/(1 + s w) m(w) dw, with m(w) = δ w^(−δ) ∫ t^(1−ε) 2/(1 + t)³ dt over t^h > w."""
    h, shape = (1 - epsilon) / delta, (1 + epsilon, 2 - epsilon)
    scale = 2 * delta * special.beta(*shape)
    x, weight = special.roots_legendre(200)

    def fine(low: float, high: float) -> tuple[Array, Array]:
        u = low + (high - low) * (1 + x) / 2
        density = scale * np.exp((1 - delta) * u) * special.betainc(*shape, special.expit(-u / h))
        return u, density * weight * (high - low) / 2

    top = min(_END, 16 * h)
    edges = [*np.arange(-_END, 0, _PANEL), *np.linspace(0, top, math.ceil(top / _PANEL) + 1)]
    rule = [pair for i in range(len(edges) - 1) for pair in _gauss(*fine(*edges[i : i + 2]))]
    # One node for each tail, placed to match two of its moments.
    least = math.exp(-_END)
    rule.append((least * (1 - delta) / (2 - delta), scale * least ** (1 - delta) / (1 - delta)))
    u, mass = fine(top, top + 20 * h)
    first, second = float(mass @ np.exp(-u)), float(mass @ np.exp(-2 * u))
    return [*rule, (first / second, first * first / second)]


def _gauss(u: Array, mass: Array) -> list[tuple[float, float]]:
    """Gauss's rule for masses at the points u, with its nodes given as e^u (Golub and Welsch)."""
    powers = np.polynomial.legendre.legvander(2 * (u - u[0]) / np.ptp(u) - 1, _NODES - 1)
    basis = np.linalg.qr(np.sqrt(mass)[:, None] * powers).Q
    nodes, vectors = np.linalg.eigh(basis.T @ (u[:, None] * basis))
    return list(zip(np.exp(nodes).tolist(), (mass.sum() * vectors[0] ** 2).tolist(), strict=True))
