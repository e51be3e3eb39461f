"""The typical downlink user of each tier, with noise, shadowing, any exponents and any rate."""

from collections.abc import Callable

import numpy as np
from scipy import special

from hetopt.network import Network, radio
from hetopt.support.types import Array, Spectrum
from hetopt.theory import bits, levels
from hetopt.theory.refined import log_kernel, rho

_FARTHEST = 150  # ln of the largest ratio of biases. Beyond it a tier's term has reached its limit.

Kernel = Callable[[Array, Array], Array]


def phi(s: Array, alpha: Array) -> Array:
    """φ(s) = ∫ 1 − exp(−s v^(−α/2)) dv over v > 1."""
    delta = 2 / alpha
    return s**delta * special.gamma(1 - delta) * special.gammainc(1 - delta, s) + np.expm1(-s)


class Typical:
    """Each method gives a mean over each tier's users, at these shares."""

    def __init__(self, network: Network, spectrum: Spectrum, share: Array) -> None:
        self._network, self._tau = network, network.column("target_sir_linear")
        self._on_band = np.eye(len(self._tau)) if spectrum == "orthogonal" else 1.0
        self._logs = logs = levels.logs_for(network, share)
        self._z, self._powers = levels.nodes(network)
        density = self._powers * np.exp(-levels.counts(network, logs) @ self._powers)[..., None, :]
        self._density = density / density.sum(axis=-1, keepdims=True)

    def log_coverage(self) -> Array:
        return -(self._density * self._loss(log_kernel, self._tau)).sum(axis=-1)

    def coverage(self) -> Array:
        return self._mean(rho, self._tau)

    def bits_per_hz(self, logarithm: bool) -> Array:
        """The adaptive rate's, or their logarithm."""
        rate = radio.efficiency_and_ceiling(self._network, "downlink")
        constant, weights, s = bits.exponentials(*rate, logarithm, 0.5, 24)
        means = (
            w * self._mean(phi, np.full(len(self._tau), each))
            for w, each in zip(weights, s, strict=True)
        )
        return sum(means, np.array(constant))

    def _mean(self, kernel: Kernel, s: Array) -> Array:
        return (self._density * np.exp(-self._loss(kernel, s))).sum(axis=-1)

    def _loss(self, kernel: Kernel, s: Array) -> Array:
        """s N B_k z + Σ_j M_j kernel(s B_k/B_j), for each tier k and each z."""
        network, own = self._network, self._logs[..., :, None]
        ratio = np.minimum(own - self._logs[..., None, :], _FARTHEST)
        each = kernel(s[:, None] * np.exp(ratio), network.column("path_loss_exponent"))
        counts = levels.counts(network, own - ratio) * self._on_band
        return (counts * each) @ self._powers + s[:, None] * levels.noise_mw(network) * np.exp(
            own
        ) * self._z
