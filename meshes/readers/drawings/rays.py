"""Where rays meet the facets of a surface: segments in 2D, and triangles in 3D."""

from collections.abc import Iterator

import numpy as np

from ....cases.arrays import Array
from ... import simplex

_PAIRS_AT_ONCE = 1_000_000
_ASKEW = np.sqrt([2.0, 3.0, 5.0])
"""A direction that no drawing favours, so that a ray along it meets no edge."""


def distances(origins: Array, directions: Array, facets: Array) -> Iterator[tuple[slice, Array]]:
    """Yield some rays at a time, with how far along each it meets each facet, (ray, facet).

    That is negative behind the ray's origin, and infinite for a facet that it misses.
    """
    edges = facets[:, 1:] - facets[:, :1]
    normals = simplex.perpendicular(edges)
    duals = np.linalg.pinv(edges).transpose(2, 0, 1)
    step = max(_PAIRS_AT_ONCE // max(len(facets), 1), 1)
    for rows in (slice(start, start + step) for start in range(0, len(origins), step)):
        start, direction = origins[rows], directions[rows]
        with np.errstate(divide="ignore", invalid="ignore"):
            along = (np.vecdot(normals, facets[:, 0]) - start @ normals.T) / (direction @ normals.T)
            local = [
                start @ dual.T - np.vecdot(dual, facets[:, 0]) + along * (direction @ dual.T)
                for dual in duals
            ]
            met = (np.minimum.reduce(local) >= 0) & (sum(local) <= 1)
        yield rows, np.where(met, along, np.inf)


def encloses(facets: Array, points: Array) -> Array:
    """Tell for each point whether a closed surface encloses it, by the crossings of a ray."""
    directions = np.broadcast_to(_ASKEW[: points.shape[1]], points.shape)
    inside = np.zeros(len(points), dtype=bool)
    for rows, along in distances(points, directions, facets):
        inside[rows] = (np.isfinite(along) & (along > 0)).sum(axis=1) % 2
    return inside
