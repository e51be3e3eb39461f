"""The paper's mean log coverage c_k, and the shape of its four problems."""

import math

import numpy as np

from hetopt.network import Network, radio
from hetopt.support.types import Array, Link, Spectrum
from hetopt.theory import levels
from hetopt.theory.association import nearest_station_shares, unbiased_shares


def gamma_factor(network: Network, link: Link) -> float:
    """G = Γ(1 + h) Γ(2 − h) on the uplink, and 1 on the downlink."""
    h = (1 - network.power_control) * radio.exponent(network) / 2 if link == "uplink" else 0
    return math.gamma(1 + h) * math.gamma(2 - h)


def interference_factor(network: Network, link: Link) -> float:
    """G κ, with κ = 2/(α − 2)."""
    return gamma_factor(network, link) * 2 / (radio.exponent(network) - 2)


def uplink_exponent(network: Network) -> float:
    """e = εα/2. The problem's shape changes at 1 and 2, so rounding error there is removed."""
    e = network.power_control * radio.exponent(network) / 2
    return float(round(e)) if e > 0.5 and abs(e - round(e)) < 1e-12 else e


def shared_penalty_form(network: Network, link: Link) -> tuple[Array, float]:
    """The shares s and the exponent p that put both shared problems in one form.

    With x = A/s, the penalty −Σ A_k c_k is factor · (Σ τ_k s_k x_k^p) · (Σ s_j x_j^(2 − p)).
    """
    if link == "downlink":
        return unbiased_shares(network), 1 + radio.exponent(network) / 2
    return nearest_station_shares(network), 2 - uplink_exponent(network)


def is_concave(network: Network, link: Link, spectrum: Spectrum) -> bool:
    """Whether the paper's utility is concave; docs/proofs.md shows why."""
    e = uplink_exponent(network)
    return spectrum == "orthogonal" or link == "downlink" or e in (0, 1) or e >= 2


def needs_every_tier(network: Network, link: Link, spectrum: Spectrum) -> bool:
    """Whether the paper's formula charges for a tier even as its last users leave."""
    return spectrum == "shared" and (link == "downlink" or not 0 < uplink_exponent(network) < 2)


def noise_factors(network: Network, link: Link) -> Array:
    """The n_k in the exact term −n_k x_k^(α/2) that noise adds to c_k on the downlink.

    x is the share over that without bias. n is τ N Γ(1 + α/2) (Σ Λ)^(−α/2).
    """
    target = network.column("target_sir_linear")
    if link == "uplink" or network.user_noise_figure_db is None:
        return 0 * target
    return target * levels.unbiased_noise(network) * math.gamma(1 + radio.exponent(network) / 2)


def weighted_noise(network: Network, link: Link, share: Array) -> Array | float:
    """What noise takes from A_k c_k."""
    if not (factors := noise_factors(network, link)).any():
        return 0.0
    return factors * share * (share / unbiased_shares(network)) ** (radio.exponent(network) / 2)


def weighted_log_coverage(network: Network, link: Link, spectrum: Spectrum, share: Array) -> Array:
    """A_k c_k without noise. Where a share is 0 this is the formula's limit, which can be −∞."""
    scale = -interference_factor(network, link) * network.column("target_sir_linear")
    if spectrum == "orthogonal":
        return scale * share**2
    reference, p = shared_penalty_form(network, link)
    x = share / reference
    with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
        own = reference * x**p
        others = (reference * x ** (2 - p)).sum(axis=-1, keepdims=True)
        return np.where(own > 0, scale * own * others, 0.0)
