"""Sites that lie apart from the main body of a list, and so inflate its area."""

import math

import numpy as np
from scipy.sparse import coo_array, csgraph
from scipy.spatial import Delaunay, QhullError

from hetopt.sites.geometry import area
from hetopt.sites.merging import means
from hetopt.support.types import Array

_GAP = 4  # in the main body's mean spacings. A Poisson layout's widest is about 2.
_INFLATION = 1.25
_MOST = 0.8  # of the sites
_FEWEST = 5  # sites of a main body
_MOST_POINTS = 20_000


def detached(km: Array) -> Array:
    """Which sites lie beyond a gap around the main body, or are a few that double its area."""
    whole = area(km)
    group = _thinned(km)
    beyond = _beyond_a_gap(means(km, group), np.bincount(group), whole)[group]
    return beyond if beyond.any() else _farthest(km, whole)


def _thinned(km: Array) -> Array:
    """Groups of close sites, few enough to triangulate quickly."""
    group, side = np.arange(len(km)), max(np.subtract(*np.percentile(km, [75, 25], axis=0))) / 200
    while group.max() >= _MOST_POINTS:
        side = 2 * max(side, 1e-3)
        group = np.unique(np.floor(km / side) @ [1, 1j], return_inverse=True)[1]
    return group


def _beyond_a_gap(points: Array, counts: Array, whole: float) -> Array:
    """Single linkage: the first body, as the links grow, that has a wide gap all around it."""
    none = np.zeros(len(points), bool)
    try:
        corners = Delaunay(points, qhull_options="QJ").simplices
    except QhullError:
        return none
    ends = np.unique(np.sort([corners.ravel(), np.roll(corners, 1, 1).ravel()], axis=0), axis=1)
    length = np.hypot(*(points[ends[0]] - points[ends[1]]).T) + 1e-12
    tree = csgraph.minimum_spanning_tree(coo_array((length, ends), (len(points),) * 2)).tocoo()
    steps = np.unique(np.ceil(np.log(tree.data[tree.data >= np.median(tree.data)]) / 0.1))

    def bodies(longest: float) -> Array:
        short = tree.data <= longest
        links = coo_array((tree.data[short], (tree.row[short], tree.col[short])), tree.shape)
        return csgraph.connected_components(links, directed=False)[1]

    for longest in np.exp(0.1 * steps[:-1]):
        inside = _main(points, counts, bodies(longest))
        sites, ground = counts[inside].sum(), area(points[inside])
        gap = tree.data[inside[tree.row] != inside[tree.col]].min(initial=math.inf)
        if not (whole > _INFLATION * ground > 0 and gap > _GAP * math.sqrt(ground / sites)):
            continue
        if sites >= _MOST * counts.sum():
            return ~inside
        # A smaller body counts only if the list is one of a few clusters, far apart.
        body = bodies(max(longest, gap / _GAP))
        clustered = counts[np.bincount(body, counts)[body] >= _FEWEST].sum() / counts.sum()
        if gap > 3 * math.sqrt(ground) and (clustered >= _MOST or 2 * sites >= counts.sum()):
            return ~_main(points, counts, body)
    return none


def _main(points: Array, counts: Array, body: Array) -> Array:
    """Of bodies with about the most sites, that with the most ground. Small ones do not count."""
    sizes = np.bincount(body, counts)
    large = np.flatnonzero(sizes >= max(0.75 * sizes.max(), _FEWEST, counts.sum() / 5))
    return body == max(large, key=lambda b: area(points[body == b]), default=-1)


def _farthest(km: Array, whole: float) -> Array:
    """The fewest of the farthest sites, up to a twentieth, that more than double the area."""
    order = np.argsort(-np.hypot(*(km - np.median(km, axis=0)).T))
    low, high = 0, max(len(km) // 20, 2 * (len(km) >= 12), len(km) >= 8)
    if not high or not 0 < area(km[order[high:]]) <= whole / 2:
        high = 0
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if area(km[order[middle:]]) > whole / 2 else (low, middle)
    return np.isin(np.arange(len(km)), order[:high])
