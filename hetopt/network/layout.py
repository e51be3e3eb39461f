"""Real station positions, as the simulator takes them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

from hetopt.support.types import Array


@dataclass(frozen=True, eq=False)
class Layout:
    """Each tier's stations as rows of (x, y) in km, and the convex hull around them.

    Each row (a, b, c) of `edges` is a side of the hull: a·x + b·y + c is the distance outside it.
    """

    stations: Mapping[str, Array]
    edges: Array
    corners: Array
    area_km2: float

    @classmethod
    def around(cls, stations: Mapping[str, Array], points: Array) -> Self:
        """These stations, within the convex hull of `points`."""
        from scipy.spatial import ConvexHull

        hull = ConvexHull(points)
        return cls(stations, hull.equations, points[hull.vertices], float(hull.volume))

    def depth(self, points: Array) -> Array:
        """How far inside the hull each point lies, in km; negative outside."""
        return -(points @ self.edges[:, :2].T + self.edges[:, 2]).max(axis=1)
