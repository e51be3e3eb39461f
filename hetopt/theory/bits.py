"""Functions of the SINR as sums of exponentials, whose means the downlink has formulas for."""

import math
from functools import lru_cache

import numpy as np

from hetopt.support.types import Array


@lru_cache(maxsize=32)
def exponentials(
    efficiency: float, ceiling: float, logarithm: bool, step: float, depth: float
) -> tuple[float, Array, Array]:
    """w₀, w and s such that the bits per hertz, or their logarithm, are w₀ + Σ w exp(−s/SINR).

    The s lie `step` apart in their logarithm, down to e^−depth. Least squares cannot follow the
    corner at the ceiling, but its error swings about 0 there, so the mean over users is far better.
    """
    ceiling = min(ceiling, efficiency * (depth + 6) / math.log(2))  # Next to no SINR is higher.
    corner = math.log(math.expm1(ceiling / efficiency * math.log(2)))
    s = np.exp(np.arange(corner + 3, min(corner, 0) - depth, -step))
    sinr = np.exp(np.arange(math.log(s[-1]), corner + 18, 0.02))
    bits = np.minimum(efficiency * np.log1p(sinr) / math.log(2), ceiling)
    basis = np.column_stack((np.ones(len(sinr)), np.exp(-s / sinr[:, None])))
    # A little ridge keeps the weights small, so that they amplify no error.
    system = np.concatenate((basis, 1e-3 * np.eye(len(s) + 1)[1:]))
    wanted = np.append(np.log(bits) if logarithm else bits, 0 * s)
    weights = np.linalg.lstsq(system, wanted)[0]
    return float(weights[0]), weights[1:], s
