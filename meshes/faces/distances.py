"""How far a point is from simplices, straight or curved."""

import numpy as np

from ...cases.arrays import Array
from .. import simplex
from ..refinement.splitting import CHILDREN
from ..shapes import Shapes

_HALVINGS = 3
"""A curved facet is measured as flat pieces, with each edge halved so many times."""
_ON_A_FACET = 1e-6
"""The tolerance, in barycentric coordinates, within which a point on a facet is in its cell."""


def distances(facets: Shapes, point: Array) -> Array:
    """Return the distance of a point from each facet."""
    pieces = flat_pieces(facets, _HALVINGS)
    return np.linalg.norm(simplex.nearest_on(point, pieces) - point, axis=2).min(axis=1)


def bounds(shapes: Shapes, point: Array) -> tuple[Array, Array]:
    """Return a lower and an upper bound on the distance of a point from each simplex."""
    upper = np.linalg.norm(shapes.corners - point, axis=2).min(axis=1)
    return upper - simplex.diameters(shapes.corners) - 2 * largest_bows(shapes), upper


def largest_bows(shapes: Shapes) -> Array:
    if shapes.bows is None:
        return np.zeros(len(shapes))
    return np.linalg.norm(shapes.bows, axis=2).max(axis=1)


def holding(cells: Shapes, point: Array) -> Array:
    """Return the indices of the cells in which a point lies."""
    near = np.flatnonzero(bounds(cells, point)[0] <= 0)
    cells = cells[near]
    with np.errstate(all="ignore"):
        reference = cells.pull_back(np.broadcast_to(point, (len(near), 1, len(point))))
        missed = np.linalg.norm(cells.points(reference)[:, 0] - point, axis=1)
    inside = simplex.barycentric(reference[:, 0]).min(axis=1) > -_ON_A_FACET
    return near[inside & (missed < _ON_A_FACET * simplex.diameters(cells.corners))]


def flat_pieces(facets: Shapes, halvings: int) -> Array:
    """Return flat pieces of curved lines or triangles, (simplex, piece, vertex, coordinate)."""
    dim = facets.dim
    pieces = simplex.reference_vertices(dim)[None]
    for _ in range(0 if facets.bows is None else halvings):
        nodes = np.concatenate([pieces, Shapes(pieces).midpoints], axis=1)
        pieces = nodes[:, CHILDREN[dim]].reshape(-1, dim + 1, dim)
    return facets.points(pieces.reshape(-1, dim)).reshape(len(facets), len(pieces), dim + 1, -1)
