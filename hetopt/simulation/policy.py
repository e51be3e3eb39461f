"""What an operator sets: a bias and a spectrum share for each tier.

The link between biases and user shares is written here apart from the theory's. It only names
candidates and sizes searches; the shares that users really take are measured.
"""

from dataclasses import dataclass

import numpy as np

from hetopt.network import Network, radio
from hetopt.simulation.ranges import ranges
from hetopt.support.types import Array, Spectrum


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
        return ranges(network).shares(bias_db)
    return cell_weights(network, bias_db) * network.column("density_per_km2")


def no_bias(network: Network, spectrum: Spectrum) -> Policy:
    """Each user joins the strongest station, and orthogonal spectrum follows the users."""
    bias = np.zeros(len(network.tiers))
    return Policy(bias, 1 + bias if spectrum == "shared" else intended_shares(network, bias))


def bias_for(network: Network, user_share: Array) -> Array:
    if not radio.is_ideal(network):
        return ranges(network).bias_for(user_share)
    with np.errstate(divide="ignore"):
        steps = np.log10(user_share / intended_shares(network, np.zeros(len(user_share))))
    return 10 * radio.exponent(network) / 2 * (steps - steps.max())
