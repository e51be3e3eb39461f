"""The paper's protocol: fading drawn for 20 slots × 2,048 subcarriers, with round robin."""

from dataclasses import replace

import numpy as np

from hetopt.simulation.users import Users
from hetopt.support.types import Array

SLOTS = 20
SUBCARRIERS = 2048


def whole_subcarriers(spectrum_share: Array, shared: bool) -> Array:
    """Spectrum shares rounded to subcarriers, by largest remainder."""
    if shared:
        return spectrum_share
    exact = spectrum_share * SUBCARRIERS
    count = np.floor(exact)
    count[np.argsort(count - exact, kind="stable")[: SUBCARRIERS - int(count.sum())]] += 1
    return count / SUBCARRIERS


def with_fading(users: Users, rng: np.random.Generator, units: int = SLOTS * SUBCARRIERS) -> Users:
    """Replace each user's mean rate by what it gets from its turns among `units` of the band.

    Fading is independent from unit to unit, so a user's number of successes is binomial.
    """
    available = np.rint(users.spectrum_share * units).astype(np.int64)[users.tier]
    turns, left_over = np.divmod(available, users.load)
    turns += rng.random(len(turns)) * users.load < left_over
    successes = rng.binomial(turns, np.exp(np.minimum(users.log_coverage, 0)))
    with np.errstate(divide="ignore", invalid="ignore"):
        luck = np.log(successes * users.load / available) - users.log_coverage
        return replace(users, log_rate=np.where(successes > 0, users.log_rate + luck, -np.inf))
