"""The feasible shares: whether there are any, and the nearest to a given point."""

import math

import numpy as np

from hetopt.errors import InfeasibleError
from hetopt.network import limits, radio
from hetopt.problem import Problem
from hetopt.support.types import Array
from hetopt.theory import paper
from hetopt.theory.association import nearest_station_shares, to_bias_db, to_shares, unbiased_shares
from hetopt.theory.utility import jumps

_ROUNDING = 1e-12


def cell_ratio(problem: Problem) -> float:
    """The cap on the spread of biases, as a cap on ratios of user share / unbiased share."""
    return float(10 ** (problem.allowed.spread_db / (5 * radio.exponent(problem.network))))


def keeps_every_tier(problem: Problem) -> bool:
    """Whether the formula rules out switching a tier off."""
    if problem.link == "coupled":
        return any(keeps_every_tier(side) for _, side in problem.sides)
    case = (problem.network, problem.link, problem.spectrum)
    charges = problem.uses_log_coverage and paper.needs_every_tier(*case)
    return problem.analysis == "paper" and charges and not jumps(problem)


def diverges_without_a_tier(problem: Problem) -> bool:
    """Whether the formula is −∞ where a tier is off."""
    steep = problem.link == "downlink" or paper.uplink_exponent(problem.network) > 2
    return steep and keeps_every_tier(problem)


def optional_tiers(problem: Problem) -> Array:
    """Which tiers may serve users or not, as the optimum wants."""
    low, high = problem.allowed.users
    if problem.allowed.caps_spread or keeps_every_tier(problem):
        return np.zeros(len(low), bool)
    return (low == 0) & (high > 0)


def scales(least: Array, most: Array, low: Array, high: Array) -> tuple[float, float] | None:
    """The t > 0 for which some shares lie both in t · [least, most] and in [low, high]."""
    high = np.where(most > 0, high, 0)
    if np.any(low > high) or low.sum() > 1 + _ROUNDING or high.sum() < 1 - _ROUNDING:
        return None

    def turning_point(slope: Array, floor: Array, ceiling: Array, total: float) -> float:
        ends = [-300.0, 300.0]
        for _ in range(64):
            middle = sum(ends) / 2
            ends[int(np.clip(slope * math.exp(middle), floor, ceiling).sum() >= total)] = middle
        return math.exp(middle)

    first = turning_point(most, 0 * low, high, 1 - 2 * _ROUNDING)
    last = turning_point(least, low, 2 + high, 1 + 2 * _ROUNDING)
    first = max(first, np.max(low[most > 0] / most[most > 0], initial=0))
    last = min(last, np.min(high[least > 0] / least[least > 0], initial=math.inf))
    return (min(first, last), last) if 0 < last >= first * (1 - _ROUNDING) else None


def nearest(problem: Problem, share: Array) -> Array:
    """Feasible user shares near these, which need not sum to 1. Grids are left aside."""
    low, high = problem.allowed.users
    share = limits.fit(np.maximum(share, 0), low, high)
    if not problem.allowed.caps_spread:
        return share
    if not _has_cells(problem):
        return _alternating(problem, share)
    unbiased, ratio = unbiased_shares(problem.network), cell_ratio(problem)
    cell = share / unbiased
    middle = np.sqrt(cell.min(axis=-1, keepdims=True) * cell.max(axis=-1, keepdims=True) / ratio)
    least = unbiased * np.clip(middle, *(scales(unbiased, ratio * unbiased, low, high) or (1, 1)))
    return limits.fit(share, np.maximum(low, least), np.minimum(high, ratio * least))


def _has_cells(problem: Problem) -> bool:
    """Whether the cap on the spread of biases is a cap on ratios of shares."""
    return radio.has_one_exponent(problem.network) and not radio.beyond_formulas(problem.network)


def _alternating(problem: Problem, share: Array) -> Array:
    """Narrow the biases and fit the shares in turn. That can end just short of feasible."""
    network, allowed = problem.network, problem.allowed
    for _ in range(200):
        bias = to_bias_db(network, share)
        excess = -np.maximum(bias.min(axis=-1, keepdims=True), -1e3) - allowed.spread_db
        if excess.max() < 1e-9:
            break
        top = -np.clip(excess / 2, 0, 10)
        share = limits.fit(
            to_shares(network, bias.clip(top - allowed.spread_db, top)), *allowed.users
        )
    return share


def natural_shares(problem: Problem) -> Array:
    """Shares of about the optimum's sizes, with every tier on."""
    network = problem.network
    if problem.shared and problem.link == "downlink":
        return unbiased_shares(network)
    share = nearest_station_shares(network)
    return share if problem.shared else (share + 1 / len(share)) / 2


def start(problem: Problem) -> Array:
    return nearest(problem, natural_shares(problem))


def require_feasible(problem: Problem) -> None:
    """Raise an error that names limits which conflict, and none that is not needed for it."""
    every_tier, conflict = keeps_every_tier(problem), []
    if _is_feasible(problem, every_tier):
        return
    for limit in problem.allowed.limits:
        if _is_feasible(lifted := problem.without(limit), every_tier):
            conflict.append(limit)
        else:
            problem = lifted
    listed = ", ".join(map(str, conflict))
    if every_tier and _is_feasible(problem, False):
        raise InfeasibleError(
            f"the paper's formula for the shared {problem.link} needs users on every tier, which "
            f"conflicts with {listed}; relax that, remove the tier, or use --analysis refined"
        )
    raise InfeasibleError(f"no shares satisfy these limits together: {listed}; relax one of them")


def _is_feasible(problem: Problem, every_tier: bool) -> bool:
    low, high = problem.allowed.users
    serving = (low > 0) | every_tier | problem.allowed.caps_spread
    if not problem.shared:
        least, most = problem.allowed.band
        if blocks := problem.allowed.blocks:
            least, most = problem.allowed.block_counts()
            least = np.maximum(least, serving)
            # Blocks that are left switch on the tiers that can take the most users.
            high = np.where(most > 0, high, 0)
            waiting = np.flatnonzero(least == 0)
            spare = max(int(blocks - least.sum()), 0)
            high[waiting[np.argsort(-high[waiting])][spare:]] = 0
            least, most = least / blocks, most / blocks
        elif least.sum() > 1 - _ROUNDING:
            high = np.where(least > 0, high, 0)
        if not _fits(least, most):
            return False
    if not _fits(low, high) or np.any(serving & (high == 0)):
        return False
    if low.sum() > 1 - _ROUNDING and np.any(serving & (low == 0)):
        return False
    if not (problem.allowed.caps_spread and _has_cells(problem)):
        return True
    unbiased = unbiased_shares(problem.network)
    return scales(unbiased, cell_ratio(problem) * unbiased, low, high) is not None


def _fits(low: Array, high: Array) -> bool:
    return bool(np.all(low <= high) and low.sum() - _ROUNDING <= 1 <= high.sum() + _ROUNDING)
