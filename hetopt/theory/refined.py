"""The refined mean log coverage, and the exact downlink coverage."""

import math
from collections.abc import Callable

import numpy as np
from scipy import special

from hetopt.network import Network, radio
from hetopt.support.types import Array, Link, Spectrum
from hetopt.theory.association import mean_load, unbiased_shares
from hetopt.theory.load import busy


def rho(s: Array, alpha: Array | float) -> Array:
    """ρ(s) = ∫ s v^(−α/2) / (1 + s v^(−α/2)) dv over v > 1."""
    return 2 * s / (alpha - 2) * special.hyp2f1(1, 1 - 2 / alpha, 2 - 2 / alpha, -s)


def log_kernel(s: Array, alpha: Array | float) -> Array:
    """L(s) = ∫ ln(1 + s v^(−α/2)) dv over v > 1."""
    return alpha / 2 * rho(s, alpha) - np.log1p(s)


def uplink_kernel(s: Array, alpha: float, epsilon: float) -> Array:
    """R(s) = ∫ ρ(s t^h) · 2/(1 + t)³ dt over t > 0, by the trapezoid rule in ln t."""
    h = (1 - epsilon) * alpha / 2
    step = 0.7 / max(h, 1)
    t = np.exp(np.arange(-22, 26, step))
    return rho(np.multiply.outer(s, t**h), alpha) @ (2 * step * t / (1 + t) ** 3)


def log_coverage(network: Network, link: Link, spectrum: Spectrum, share: Array) -> Array:
    """c_k: exact on the downlink, approximate on the uplink."""
    alpha, epsilon = radio.exponent(network), network.power_control
    if link == "downlink":
        growth = math.pi / math.sin(2 * math.pi / alpha)
        return -_downlink_sum(network, spectrum, share, log_kernel, growth)
    target, u = network.column("target_sir_linear"), mean_load(network, share)
    if spectrum == "orthogonal":
        return -share * busy(u) * uplink_kernel(target, alpha, epsilon)
    active = busy(u) * network.column("density_per_km2") / network.users_per_km2
    safe = np.where(u > 0, u, 1.0)
    s = target[:, None] * (safe[..., None, :] / safe[..., :, None]) ** (epsilon * alpha / 2)
    return -u * (active[..., None, :] * uplink_kernel(s, alpha, epsilon)).sum(axis=-1)


def downlink_coverage(network: Network, spectrum: Spectrum, share: Array) -> Array:
    """The mean coverage of each tier's users."""
    angle = 2 * math.pi / radio.exponent(network)
    return 1 / (1 + _downlink_sum(network, spectrum, share, rho, angle / math.sin(angle)))


def _downlink_sum(
    network: Network,
    spectrum: Spectrum,
    share: Array,
    kernel: Callable[[Array, float], Array],
    growth: float,
) -> Array:
    """Σ A_j kernel(τ_k B_k/B_j) over the tiers on k's band, where kernel(s) → growth · s^(2/α)."""
    alpha, target = radio.exponent(network), network.column("target_sir_linear")
    if spectrum == "orthogonal":
        return share * kernel(target, alpha)
    unbiased = unbiased_shares(network)
    x = share / unbiased  # B = x^(α/2)
    own, other = x[..., :, None], x[..., None, :]
    serving = other > 1e-30 * own
    s = target[:, None] * (own / np.where(serving, other, np.inf)) ** (alpha / 2)
    # A tier that serves no one still transmits: its term tends to this limit, not to 0.
    idle = growth * target[:, None] ** (2 / alpha) * own
    return (unbiased * np.where(serving, other * kernel(s, alpha), idle)).sum(axis=-1)
