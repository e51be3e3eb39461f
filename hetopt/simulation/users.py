"""What the simulator measures, and objectives judge."""

from collections.abc import Sequence
from dataclasses import dataclass

from hetopt.support.types import Array

MEASURES = ("utility", "coverage", "mean_rate_mbps", "edge_rate_mbps", "zero_rate_share")


@dataclass(frozen=True, eq=False)
class Users:
    """Typical users, with one entry for each in `tier`, `load`, `log_coverage` and `log_rate`."""

    names: Sequence[str]
    tier: Array
    load: Array
    log_coverage: Array
    log_rate: Array
    spectrum_share: Array
    users_per_station: Array  # of each tier, if it had all users
    # Without fading, and only with real links:
    sinr: Array | None = None
    gain_db: Array | None = None
    watts_per_user: float = 1.0  # what all stations draw
    # On a coupled link these are the downlink's users, and here are the uplink's with their weight.
    uplink: "Users | None" = None
    uplink_weight: float = 0.0

    def sides(self) -> list[tuple[float, "Users"]]:
        if self.uplink is None:
            return [(1, self)]
        both = (1 - self.uplink_weight, self), (self.uplink_weight, self.uplink)
        return [side for side in both if side[0] > 0]
