"""User shares and biases: A_k ∝ λ_k (P_k B_k)^(2/α), and back.

`to_shares` and `to_bias_db` take one point or an array of points, with tiers on the last axis.
"""

from collections.abc import Iterable

import numpy as np

from hetopt.network import Network
from hetopt.support import validation
from hetopt.support.types import Array


def shares_from_bias_db(network: Network, bias_db: Iterable[float | None]) -> Array:
    """Each tier's share of users under these biases. None or -inf switches a tier off."""
    return to_shares(network, validation.biases(bias_db, network.names))


def bias_db_from_shares(network: Network, user_share: Iterable[float]) -> Array:
    """The biases that give these shares. The largest is 0 dB; a tier without users has -inf."""
    return to_bias_db(network, validation.shares("user_share", user_share, network.names))


def unbiased_shares(network: Network) -> Array:
    """The shares when each user joins the strongest station."""
    return to_shares(network, np.zeros(len(network.tiers)))


def nearest_station_shares(network: Network) -> Array:
    """The shares when each user joins the nearest station."""
    density = network.column("density_per_km2")
    return density / density.sum()


def to_shares(network: Network, bias_db: Array) -> Array:
    level = network.column("power_dbm") + bias_db
    level = level - level.max(axis=-1, keepdims=True)
    weight = network.column("density_per_km2") * 10 ** (level / (5 * network.path_loss_exponent))
    return weight / weight.sum(axis=-1, keepdims=True)


def to_bias_db(network: Network, user_share: Array) -> Array:
    with np.errstate(divide="ignore"):
        cell = np.log10(user_share / network.column("density_per_km2"))
    bias = 5 * network.path_loss_exponent * cell - network.column("power_dbm")
    return bias - bias.max(axis=-1, keepdims=True)


def mean_load(network: Network, user_share: Array) -> Array:
    """u_k, the mean number of users per station."""
    return user_share * network.users_per_km2 / network.column("density_per_km2")
