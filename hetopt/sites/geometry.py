"""From a list's coordinates to kilometres on a plane."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import ConvexHull, QhullError

from hetopt.errors import InputError
from hetopt.support.types import Array

_SWAPPED = "latitude and longitude look swapped"
_SWAP_FIX = "swap the headers, or name the columns with --latitude and --longitude"


def on_earth(points: Array) -> Array:
    """Which rows of (longitude, latitude) are places."""
    east, north = abs(points.T)
    valid = (east <= 360) & (north <= 90)
    if valid.mean() < 0.5:
        if np.mean((east <= 90) & (north <= 360)) >= 0.5:
            raise InputError(f"{_SWAPPED}: most latitudes lie beyond ±90°; {_SWAP_FIX}")
        raise InputError("most coordinates are no degrees; if they are metres, use --x and --y")
    # Exports write 0, 0 for a missing position.
    return valid & ((east + north > 0) | (np.median(east + north) < 2))


def project(points: Array) -> tuple[Array, tuple[float, float]]:
    """Kilometres by Lambert's equal-area projection, and its centre as (latitude, longitude)."""
    import pyproj

    # Longitudes are taken about their circular mean, for lists that cross the 180th meridian.
    mean = np.angle(np.exp(1j * np.radians(points[:, 0])).sum(), deg=True)
    longitude = (np.median((points[:, 0] - mean + 180) % 360) + mean) % 360 - 180
    centre = round(float(np.median(points[:, 1])), 6), round(float(longitude), 6)
    plane = pyproj.Proj(proj="laea", lat_0=centre[0], lon_0=centre[1], ellps="WGS84", units="km")
    km = np.column_stack(plane(*points.T))
    if not np.isfinite(km).all():
        raise InputError("the sites lie on opposite sides of the Earth; keep one region's")
    return km, centre


def refuse_swapped(sample: Sequence[Sequence[float]]) -> None:
    """In a list that has both, the metres tell which way round the degrees are."""
    both = np.array(sample).reshape(-1, 4)
    both = both[np.isfinite(both).all(axis=1) & (abs(both[:, :2]) <= 90).all(axis=1)]
    if len(np.unique(both, axis=0)) < 5 or not np.ptp(both[:, 2:]):
        return

    def misfit(degrees: Array) -> float:
        """What is left after the best shift, turn, scaling and mirroring onto the metres."""
        a, b = ((p - p.mean(axis=0)) @ [1, 1j] for p in (project(degrees)[0], both[:, 2:]))
        fit = max(abs(np.vdot(a, b)), abs(np.vdot(a.conj(), b)))
        return float(1 - fit / max(np.linalg.norm(a) * np.linalg.norm(b), 1e-300))

    as_given = misfit(both[:, :2])
    if as_given > 2e-3 and misfit(both[:, 1::-1]) < as_given / 20:
        raise InputError(f"{_SWAPPED}: only then do they match the list's metres; {_SWAP_FIX}")


def area(points: Array) -> float:
    try:
        return float(ConvexHull(points).volume) if len(points) >= 3 else 0.0
    except QhullError:
        return 0.0


def far_off(points: Array, whole: float) -> str | None:
    """A warning, if up to a twentieth of the sites more than double the area."""
    distance = np.hypot(*(points - np.median(points, axis=0)).T)
    order = np.argsort(-distance)
    most = max(len(points) // 20, 2 * (len(points) >= 12), len(points) >= 8)
    if not most or area(points[order[most:]]) > whole / 2:
        return None
    low, high = 0, most
    while high - low > 1:  # The fewest sites that do it.
        middle = (low + high) // 2
        low, high = (middle, high) if area(points[order[middle:]]) > whole / 2 else (low, middle)
    rest = area(points[order[high:]])
    return (
        f"Far-off sites inflate the area, and so lower the densities: without the farthest {high}, "
        f"up to {distance.max():.3g} km from the centre, it is {rest:.4g} km², "
        f"not {whole:.4g} km². Correct or remove them if they are mistakes."
    )
