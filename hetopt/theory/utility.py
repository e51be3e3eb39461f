"""A problem's objective at given shares: one point, or an array with tiers on the last axis."""

from collections.abc import Callable, Sequence
from functools import cache

import numpy as np
from scipy import special

from hetopt.network import radio
from hetopt.objectives import Objective, Parts
from hetopt.problem import Problem
from hetopt.support.types import Array
from hetopt.theory import load, paper, refined
from hetopt.theory.association import mean_load, to_bias_db, unbiased_shares
from hetopt.theory.typical import Typical

REQUIREMENT_SLACK = 1e-9  # how far a point may miss one, as a share of its bound


def utility(problem: Problem, user_share: Array, spectrum_share: Array) -> Array:
    """The objective's value. It is −∞ where the objective is undefined."""
    return values(problem, [problem.objective], user_share, spectrum_share)[0]


def values(
    problem: Problem, objectives: Sequence[Objective], user_share: Array, spectrum_share: Array
) -> Array:
    """A row for each of these objectives."""
    total = np.zeros((len(objectives), *user_share.shape[:-1]))
    with np.errstate(all="ignore"):
        for weight, side in problem.sides:
            parts = _parts(side, user_share, spectrum_share)
            for n, objective in enumerate(objectives):
                total[n] += weight * objective.formula(parts)
    return np.where(np.isnan(total), -np.inf, total)


def slacks(problem: Problem, user_share: Array, spectrum_share: Array) -> Array:
    return values(problem, [r.slack for r in problem.requirements], user_share, spectrum_share)


def unbiased_utility(problem: Problem) -> float:
    """The objective with no bias, and with orthogonal spectrum following the users."""
    share = unbiased_shares(problem.network)
    return float(utility(problem, share, np.ones(len(share)) if problem.shared else share))


def jumps(problem: Problem) -> bool:
    """Whether the objective can jump, to a finite value, where a tier's last users leave.

    A tier's log coverage is 0 once it is off. It tends to 0 everywhere but on the shared uplink.
    """
    if problem.link == "coupled":
        return any(jumps(side) for _, side in problem.sides)
    network = problem.network
    fades = problem.link == "downlink" or not problem.shared or problem.fair_weights is not None
    if problem.analysis == "paper":
        fades = fades or paper.uplink_exponent(network) < 1
    if fades or problem.allowed.caps_spread or len(network.tiers) == 1:
        return False
    one_off = 1 - np.eye(len(network.tiers))[problem.allowed.users[0] == 0]
    parts = _parts(problem, one_off / (len(network.tiers) - 1), np.ones_like(one_off))
    with np.errstate(all="ignore"):
        value = problem.objective.formula(parts) + np.zeros(len(one_off))
    return "log_coverage" in parts.read and bool(np.isfinite(value).any())


def feasible(problem: Problem, user_share: Array, spectrum_share: Array) -> Array:
    """Whether these are shares, give all users spectrum, and obey limits and requirements."""
    allowed = (user_share >= 0).all(axis=-1) & (abs(user_share.sum(axis=-1) - 1) <= 1e-6)
    allowed &= ((spectrum_share > 0) | ((user_share == 0) & (spectrum_share == 0))).all(axis=-1)
    if not problem.shared:
        allowed &= abs(spectrum_share.sum(axis=-1) - 1) <= 1e-6
    if problem.requirements:
        allowed &= (slacks(problem, user_share, spectrum_share) >= -REQUIREMENT_SLACK).all(axis=0)
    if not problem.allowed.limits:
        return allowed
    with np.errstate(invalid="ignore"):
        bias = to_bias_db(problem.network, user_share)
        return allowed & problem.allowed.holds(user_share, spectrum_share, bias)


def matching_spectrum(problem: Problem, user_share: Array) -> Array:
    """The split that follows the users: the best one wherever `spectrum_weights` is known."""
    if problem.shared:
        return np.ones_like(user_share)
    weights = problem.spectrum_weights
    return problem.allowed.split_spectrum(user_share if weights is None else weights * user_share)


def _parts(problem: Problem, share: Array, spectrum_share: Array) -> Parts:
    network, link, spectrum = problem.network, problem.link, problem.spectrum
    u = mean_load(network, share)
    efficiency = np.log2(1 + network.column("target_sir_linear"))
    band, shape = network.bandwidth_mhz * spectrum_share, load.shapes(network)
    peak_rate, adaptive = band * efficiency, network.rate == "adaptive"
    typical = cache(lambda: Typical(network, spectrum, share))

    def weighted_log_coverage() -> Array:
        if problem.in_biases:
            return share * typical().log_coverage()
        noise = paper.weighted_noise(network, link, share)
        if problem.analysis == "paper":
            return paper.weighted_log_coverage(network, link, spectrum, share) - noise
        return share * refined.log_coverage(network, link, spectrum, share) - noise

    def tier_utility() -> Array:
        """A_k [ln(W η_k log2(1 + τ_k)) − ln u_k + c_k]; refined has E ln(1 + N) for ln u_k."""
        if problem.analysis == "paper":
            crowding = special.xlogy(share, u)
        else:
            crowding = share * load.mean_log_load(u, shape)
        if adaptive:
            return special.xlogy(share, band) - crowding + share * typical().bits_per_hz(True)
        return special.xlogy(share, peak_rate) - crowding + weighted_log_coverage()

    @cache
    def coverage() -> Array:
        if problem.in_biases or problem.noisy:
            return share * typical().coverage()
        return share * refined.downlink_coverage(network, spectrum, share)

    def tier_rate() -> Array:
        peak, part = (
            (band, share * typical().bits_per_hz(False)) if adaptive else (peak_rate, coverage())
        )
        return np.where(u > 0, peak * load.busy(u, shape) / u * part, 0.0)

    def by_tier(make: Callable[[], Array]) -> Callable[[], Array]:
        return lambda: np.rollaxis(make(), -1)

    return Parts(
        network.names,
        np,
        user_share=by_tier(lambda: share),
        spectrum_share=by_tier(lambda: spectrum_share),
        load=by_tier(lambda: u),
        log_coverage=by_tier(lambda: np.where(share > 0, weighted_log_coverage() / share, 0.0)),
        tier_utility=by_tier(tier_utility),
        tier_coverage=by_tier(coverage),
        tier_rate=by_tier(tier_rate),
        watts_per_user=by_tier(lambda: radio.watts_per_user(network, spectrum_share)),
    )
