"""Vectors of Pyomo expressions, so that a model can be written as its equation is.

They are NumPy arrays of objects. A single value is a vector of one entry, which broadcasts.
"""

import math
from collections.abc import Iterable

import numpy as np
import pyomo.environ as pyo

from hetopt.support.types import Array, Expr

log, exp = (np.frompyfunc(function, 1, 1) for function in (pyo.log, pyo.exp))


def vector(entries: Iterable[Expr]) -> Array:
    return np.fromiter(entries, object)


def log2(x: Array) -> Array:
    return log(x) / math.log(2)


def total(x: Array) -> Array:
    return vector([sum(x)])


def ratios(x: Array) -> Array:
    """The matrix x_k / x_j."""
    found = x[:, None] / x
    np.fill_diagonal(found, 1.0)
    return found
