"""What an operator sets: a bias and a spectrum share for each tier.

The link between biases and user shares is written here apart from the theory's. It only names
candidates and sizes searches; the shares that users really take are measured.
"""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from hetopt.network import Network, radio
from hetopt.simulation.ranges import Ranges, ranges
from hetopt.support.types import Array, Spectrum

if TYPE_CHECKING:
    from hetopt.simulation.sampled_shares import SampledShares


@dataclass(frozen=True, eq=False)
class Policy:
    bias_db: Array  # -inf for a tier that is off
    spectrum_share: Array


def cell_weights(network: Network, bias_db: Array) -> Array:
    """(P·B)^(2/α), scaled to a cell's area in km². The least d² / weight is the strongest."""
    level = network.column("power_dbm") + bias_db
    weight = 10 ** ((level - level.max()) / 10 * 2 / radio.exponent(network))
    return weight / (weight @ network.column("density_per_km2"))


def intended_shares(network: Network, bias_db: Array) -> Array:
    if not radio.is_ideal(network):
        return _association(network).shares(bias_db)
    return cell_weights(network, bias_db) * network.column("density_per_km2")


def no_bias(network: Network, spectrum: Spectrum) -> Policy:
    """Each user joins the strongest station, and orthogonal spectrum follows the users."""
    bias = np.zeros(len(network.tiers))
    return Policy(bias, 1 + bias if spectrum == "shared" else intended_shares(network, bias))


def bias_for(network: Network, user_share: Array) -> Array:
    if not radio.is_ideal(network):
        return _searched_bias(network, user_share)
    with np.errstate(divide="ignore"):
        steps = np.log10(user_share / intended_shares(network, np.zeros(len(user_share))))
    return 10 * radio.exponent(network) / 2 * (steps - steps.max())


def _association(network: Network) -> "Ranges | SampledShares":
    if not radio.scenario_field(network):
        return ranges(network)
    from hetopt.simulation.sampled_shares import sampled_shares  # It loads Numba, which is slow.

    return sampled_shares(network)


def _searched_bias(network: Network, share: Array) -> Array:
    """The biases that give these shares. A tier's step shrinks whenever it overshoots."""
    association, on, share = _association(network), share > 0, share / share.sum()
    usual = 5 / math.log(10) * network.column("path_loss_exponent")[on]
    bias = np.where(on, association.even_bias_db, -np.inf)
    steps, before = usual / 2, np.zeros(len(usual))
    for _ in range(500):
        short = np.log(share[on] / np.maximum(association.shares(bias)[on], 1e-300))
        if abs(short).max() < 1e-9:
            break
        steps = np.where(short * before < 0, steps / 2, np.minimum(steps * 1.2, 2 * usual))
        bias[on] += steps * short.clip(-3, 3)
        before = short
    return bias - bias.max()
