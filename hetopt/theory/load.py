"""How many users a station has: the paper's Appendix A."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from hetopt.support.types import Array
from hetopt.support.validation import number

# A Voronoi cell's area is close to gamma-distributed with this shape.
SHAPE = 3.5


def load_distribution(mean_load: float, users: ArrayLike, *, typical_user: bool = False) -> Array:
    """The chance that a station with `mean_load` users on average has exactly `users`.

    With `typical_user`, the station is the typical user's and `users` counts the others there.
    """
    u, n = number("mean_load", mean_load, 0), np.asarray(users)
    shape = SHAPE + typical_user
    ways = special.gammaln(n + shape) - special.gammaln(shape) - special.gammaln(n + 1)
    return np.exp(ways + special.xlogy(n, u / (u + SHAPE)) - shape * np.log1p(u / SHAPE))


def busy(u: Array) -> Array:
    """p_k, the chance that a station has users."""
    return -np.expm1(-SHAPE * np.log1p(u / SHAPE))


def mean_log_load(u: Array) -> Array:
    """E ln(1 + N), where N counts the other users of the typical user's station."""
    step = 0.4
    y = np.exp(np.arange(-25 - np.log1p(np.max(u)), 4, step))
    absent = np.expm1(-(SHAPE + 1) * np.log1p(-np.multiply.outer(u / SHAPE, np.expm1(-y))))
    return -step * absent @ np.exp(-y)
