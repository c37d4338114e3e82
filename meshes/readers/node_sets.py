"""The facets that a set of nodes stands for."""

import numpy as np

from ...cases.arrays import Array
from .. import simplex
from ..graphs import row_numbers, twins
from .solids import CORNERS

_LEVEL = 0.9
"""Two neighbouring facets are on one smooth side if the cosine between them is above this."""


def spanned(
    points: Array, cells: Array, quadrilaterals: Array, node_sets: dict[str, Array]
) -> tuple[Array, dict[str, Array]]:
    """Return the outer facets, and for each set which of them have all their vertices in it.

    A facet that is half of one of the `quadrilaterals` needs all four vertices of that.
    """
    dim = cells.shape[1] - 1
    listed = np.sort(cells[:, simplex.facet_vertices(dim)], axis=2).reshape(-1, dim)
    numbers = row_numbers(listed)
    outer = listed[np.bincount(numbers)[numbers] == 1]
    level = _level_pairs(points, outer)
    faces = _whole_faces(outer, quadrilaterals) if len(quadrilaterals) else outer
    sets = {name: np.isin(faces, nodes).all(axis=1) for name, nodes in node_sets.items()}
    return outer, {
        name: _without_corners(outer, level, inside)
        for name, inside in sets.items()
        if inside.any()
    }


def _whole_faces(triangles: Array, quadrilaterals: Array) -> Array:
    """Return the vertices of the quadrilateral that each triangle halves, or else its own."""
    near = quadrilaterals[np.isin(quadrilaterals, triangles).all(axis=1)]
    halves = np.sort(near[:, CORNERS], axis=2).reshape(-1, 3)
    ours, theirs = np.split(row_numbers(np.vstack([triangles, halves])), [len(triangles)])
    faces = np.zeros((len(ours) + len(theirs), 4), np.int64)
    faces[ours] = triangles[:, [0, 1, 2, 2]]
    faces[theirs] = near.repeat(len(CORNERS), axis=0)
    return faces[ours]


def _level_pairs(points: Array, facets: Array) -> Array:
    """Return the pairs of neighbouring facets that have no sharp edge between them."""
    dim = facets.shape[1]
    ridges = np.stack([np.delete(facets, i, axis=1) for i in range(dim)], axis=1)
    pairs = twins(ridges.reshape(-1, dim - 1)) // dim
    along = np.linalg.svd(points[facets[:, 1:]] - points[facets[:, :1]], full_matrices=False).Vh
    return pairs[np.abs(np.linalg.det(along[pairs[:, 0]] @ along[pairs[:, 1]].mT)) > _LEVEL]


def _without_corners(facets: Array, level: Array, inside: Array) -> Array:
    """Return the mask `inside`, without facets that are in the node set only by lying in a corner.

    A facet in the corner of an inlet has only the walls' nodes, but is level with the inlet.
    """
    own, beside = np.vstack([level, level[:, ::-1]]).T
    level_with_the_set, level_with_others = (
        np.isin(np.arange(len(facets)), own[which]) for which in (inside[beside], ~inside[beside])
    )
    stray = inside & level_with_others & ~level_with_the_set
    # It is dropped only if the rest of the set explains why its nodes are listed.
    explained = np.isin(facets, facets[inside & ~stray]).all(axis=1)
    return inside & ~(stray & explained)
