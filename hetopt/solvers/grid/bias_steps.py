"""Biases in whole steps, valued many at a time by the theory.

A point is each tier's level, its bias in steps: 0 for the largest, -inf for a tier that is off.
"""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from hetopt.network import radio
from hetopt.problem import Problem
from hetopt.solvers.points import Valued, best_of
from hetopt.support.types import Array
from hetopt.theory import region
from hetopt.theory.association import to_bias_db, to_shares, unbiased_shares
from hetopt.theory.utility import matching_spectrum

_NEGLIGIBLE = 1e-12  # a share below which a tier counts as off
_WORK = 2e7  # in tiers of the paper's formula
_CHUNK = 1e5


def suits(problem: Problem) -> bool:
    """Whether the biases alone decide the utility."""
    has_step = problem.allowed.step_db is not None
    return has_step and (problem.shared or problem.spectrum_weights is not None)


def depths(problem: Problem) -> Array:
    """How many steps each tier's bias can lie below the largest."""
    network = problem.network
    unbiased, rules = unbiased_shares(network), problem.allowed
    # Under a cap on the spread a tier cannot be off, so no share is too small to try.
    negligible = 1e-200 if problem.allowed.caps_spread else _NEGLIGIBLE * unbiased
    low = problem.allowed.users[0]
    least = np.where((low > 0) & radio.has_one_exponent(network), low, negligible)
    db = (
        5 * network.column("path_loss_exponent").max() * np.log10(unbiased / unbiased.min() / least)
    )
    return np.floor(np.minimum(db, rules.spread_db) / (rules.step_db or 1) + 1e-9)


def enumerate_all(problem: Problem) -> Valued | None:
    """The best point of the whole grid, or None if that is too large."""
    optional = region.optional_tiers(problem) | (problem.allowed.users[1] == 0)
    counts = depths(problem) + 1 + optional
    if math.log(_WORK / _cost(problem)) < np.log(counts).sum() + math.log((1 / counts).sum()):
        return None
    axes = [
        np.append(-np.arange(n - off), [-np.inf] * int(off))
        for n, off in zip(counts, optional, strict=True)
    ]

    def chunks() -> Iterator[Array]:
        for top in range(len(axes)):  # the first tier at level 0
            kept = [*(axis[1:] for axis in axes[:top]), axes[top][:1], *axes[top + 1 :]]
            yield from _product(kept, problem)

    return _best(problem, chunks())


def climb(problem: Problem, share: Array) -> Valued:
    """From the grid point nearest these shares, the best neighbour for as long as one helps."""
    count = len(share)
    radius = int(((_WORK / 100 / _cost(problem)) ** (1 / count) - 1) / 2)
    if radius:
        box = [np.arange(-min(radius, 20), min(radius, 20) + 1.0)] * count
        moves = np.concatenate(list(_product(box, problem)))
    else:
        units = np.concatenate((np.eye(count), -np.eye(count)))
        pairs = [a + b for a, b in itertools.combinations(units, 2)] if count <= 16 else []
        moves = np.array([0 * share, *units, *(2 * units), *pairs])
    shifts = np.arange(8)[:, None] / 8
    best = _best(problem, iter([np.floor(_levels(problem, share) + shifts)]))
    centre = np.round(_levels(problem, best.user_share if np.isfinite(best.utility) else share))
    while True:
        off = np.where(np.eye(count, dtype=bool), -np.inf, centre)[centre < 0]
        near = _best(problem, iter([centre + moves, off]))
        if not near.utility > best.utility + 1e-13:
            return best
        best, centre = near, np.round(_levels(problem, near.user_share))


def _levels(problem: Problem, share: Array) -> Array:
    return to_bias_db(problem.network, share) / (problem.allowed.step_db or 1)


def _cost(problem: Problem) -> float:
    """The work of valuing one point."""
    count = len(problem.network.tiers)
    each = 1 if problem.shared else 4
    if problem.analysis == "refined":
        each += 10
    if problem.shared and (problem.analysis == "refined" or problem.uses_mean_coverage):
        each += count * (3 if problem.link == "downlink" else 200)
    if problem.in_biases or (problem.noisy and problem.uses_mean_coverage):
        each += 1000 if problem.network.rate == "adaptive" else 100
    return count * each * len(problem.sides) * (1 + len(problem.requirements))


def _product(axes: list[Array], problem: Problem) -> Iterator[Array]:
    shape = [len(axis) for axis in axes]
    total, size = math.prod(shape), int(_CHUNK / _cost(problem)) + 1
    for begin in range(0, total, size):
        index = np.unravel_index(np.arange(begin, min(begin + size, total)), shape)
        yield np.column_stack([axis[i] for axis, i in zip(axes, index, strict=True)])


def _best(problem: Problem, chunks: Iterator[Array]) -> Valued:
    step = problem.allowed.step_db or 1
    found = []
    for levels in filter(len, chunks):
        share = to_shares(problem.network, step * levels)
        found.append(best_of(problem, share, matching_spectrum(problem, share)))
    top = max(point.utility for point in found)
    # Of points that rounding cannot part, prefer the one with tiers exactly off.
    tied = [point for point in found if point.utility >= top - 1e-10]
    return min(tied, key=lambda point: (np.count_nonzero(point.user_share), -point.utility))
