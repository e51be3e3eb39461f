"""From a solver's raw points to feasible optima, valued by the theory."""

from typing import NamedTuple

import numpy as np

from hetopt.problem import Problem
from hetopt.support.types import Array
from hetopt.theory import region
from hetopt.theory.utility import feasible, matching_spectrum, slacks, utility

_SMALL = 1e-4


class Valued(NamedTuple):
    utility: float
    user_share: Array
    spectrum_share: Array


def best_of(problem: Problem, share: Array, band: Array) -> Valued:
    """The best feasible one of these points, or the last of those that rounding cannot part."""
    value = np.where(feasible(problem, share, band), utility(problem, share, band), -np.inf)
    best = np.flatnonzero(value >= value.max() - 1e-14 * max(1, abs(value.max())))[-1]
    return Valued(float(value[best]), share[best], band[best])


def with_spectrum(problem: Problem, share: Array, band: Array, free: bool = True) -> Array:
    """A feasible split for these users: the best if known and `free`, else one near `band`."""
    if problem.shared or (free and problem.spectrum_weights is not None):
        return matching_spectrum(problem, share)
    band = np.where(share > 0, np.maximum(band, np.minimum(share, 1e-12)), band * (band > _SMALL))
    return problem.allowed.split_spectrum(band)


def tidy(problem: Problem, share: Array, band: Array, free: bool = True) -> Valued:
    """Remove a solver's residuals. A small share becomes exactly 0 where that costs nothing."""
    share = np.maximum(share, 0)
    small = np.unique(share[(share > 0) & (share < _SMALL)]) if free else [1e-9]
    shares = np.array([share, *(np.where(share > cut, share, 0) for cut in small)])
    shares = region.nearest(problem, shares)
    bands = with_spectrum(problem, shares, band, free)
    if problem.requirements:
        shares, bands = np.swapaxes(
            [_restored(problem, *p) for p in zip(shares, bands, strict=True)], 0, 1
        )
    return best_of(problem, shares, bands)


def _restored(problem: Problem, share: Array, band: Array) -> tuple[Array, Array]:
    """A model's quadrature can leave a requirement just unmet. Newton's method steps back in."""
    count, step = len(share), 1e-6

    def moved(logs: Array) -> tuple[Array, Array]:
        shares = region.nearest(problem, share * np.exp(logs[..., :count]))
        return shares, with_spectrum(problem, shares, band * np.exp(logs[..., count:]), False)

    for _ in range(5):
        slack = slacks(problem, share, band)
        if not -1e-3 < slack.min() < 0:
            break
        up, down = (slacks(problem, *moved(sign * step * np.eye(2 * count))) for sign in (1, -1))
        slopes = np.nan_to_num((up - down)[slack < 1e-6] / (2 * step), posinf=0, neginf=0)
        wanted = np.where(slack < 0, 1e-12 - 1.001 * slack, 0)[slack < 1e-6]
        share, band = moved(np.linalg.lstsq(slopes, wanted, rcond=1e-6)[0].clip(-0.05, 0.05))
    return share, band


def distinct(problem: Problem, points: list[tuple[Array, Array]]) -> list[tuple[Valued, int]]:
    """Each feasible optimum and how many of the points reach it, best first."""
    alike: dict[bytes, list[tuple[Array, Array]]] = {}
    for raw in points:
        with np.errstate(all="ignore"):
            alike.setdefault(np.log(np.maximum(raw, 0)).round(5).tobytes(), []).append(raw)
    valued = [(tidy(problem, *group[0]), len(group)) for group in alike.values()]
    found: list[tuple[Valued, int]] = []
    for point, count in sorted(valued, key=lambda pair: -pair[0].utility):
        if not np.isfinite(point.utility):
            continue
        for i in range(len(found) - 1, max(len(found) - 9, -1), -1):
            other, so_far = found[i]
            close = abs(other.user_share - point.user_share).max() < 1e-4
            if close and other.utility - point.utility < 1e-6 * max(1, abs(point.utility)):
                found[i] = other, so_far + count
                break
        else:
            found.append((point, count))
    return found


def shortfall(problem: Problem, point: Valued, steps: Array) -> float:
    """The most that the utility gains when one tier's users or spectrum move by one of `steps`."""
    _, share, band = point
    moves = (steps[:, None, None] * np.eye(len(share))).reshape(-1, len(share))
    shares = region.nearest(problem, np.concatenate((share + moves, share * (1 - moves))))
    bands = with_spectrum(problem, shares, band + shares - share)
    if not problem.shared and problem.spectrum_weights is None:
        moved = np.concatenate((band + moves, band * (1 - moves)))
        shares = np.concatenate((shares, np.broadcast_to(share, moved.shape)))
        bands = np.concatenate((bands, with_spectrum(problem, shares[len(bands) :], moved)))
    return max(best_of(problem, shares, bands).utility - point.utility, 0.0)
