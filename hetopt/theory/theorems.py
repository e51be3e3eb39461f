"""The optima that the paper gives in closed form: Theorems 1 to 5 and Corollary 1."""

import numpy as np

from hetopt.errors import UnsuitableError
from hetopt.network import Network
from hetopt.network.file import NetworkLike, as_network
from hetopt.problem import Problem
from hetopt.support.types import LINKS, Array, Link, Spectrum
from hetopt.support.validation import choice
from hetopt.theory.association import nearest_station_shares
from hetopt.theory.paper import interference_factor


def closed_form(network: NetworkLike, *, link: Link, spectrum: Spectrum) -> tuple[Array, Array]:
    """The user and spectrum shares that are optimal by theorem, limits aside.

    Orthogonal spectrum: water-filling (Theorems 2 and 5), with spectrum shares equal to user
    shares (Theorems 1 and 4). Both links agree at ε = 1, where G = 1 (Corollary 1).
    Shared uplink with equal targets: nearest-station association (Theorem 3, for every ε).
    """
    problem = Problem(network := as_network(network), choice("link", link, LINKS), spectrum)
    if problem.noisy:
        raise UnsuitableError("no closed form has user_noise_figure_db; use the solver clarabel")
    if not problem.shared:
        share = _water_filling(network, link)
        return share, share.copy()
    if link == "uplink" and has_equal_targets(network):
        return nearest_station_shares(network), np.ones(len(network.tiers))
    unless = " unless all targets are equal" if link == "uplink" else ""
    raise UnsuitableError(f"the shared {link} has no closed form{unless}; use the solver ipopt")


def has_equal_targets(network: Network) -> bool:
    return bool(np.ptp(network.column("target_sir_db")) < 1e-12)


def _water_filling(network: Network, link: Link) -> Array:
    """A_k = max(height_k − ν, 0) · width_k, with the level ν that makes them sum to 1."""
    target = network.column("target_sir_linear")
    height = np.log(network.column("density_per_km2") * np.log1p(target))
    height -= height.max()
    width = 1 / (2 * interference_factor(network, link) * target)
    order = np.argsort(-height)
    level = np.max((np.cumsum((height * width)[order]) - 1) / np.cumsum(width[order]))
    share = np.maximum(height - level, 0) * width
    return share / share.sum()
