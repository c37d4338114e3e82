"""The faces and bodies of a finished mesh, whose file does not say which they are."""

from dataclasses import replace

import numpy as np

from ...cases.arrays import Array
from .. import simplex
from ..graphs import components, row_numbers, twins
from ..shapes import Shapes
from ..tagged import UNTAGGED, Labels, MeshArrays
from .facets import side_shapes, side_vertices, sides_of

FEATURE_ANGLE = {2: np.radians(30.5), 3: np.radians(40.5)}
"""Facets that turn by more than this meet in a sharp edge. No regular polygon has these angles."""
_DIGITS = 6
"""Centres are put in order by so many digits of the mesh's extent."""


def with_faces(arrays: MeshArrays, labels: Labels) -> tuple[MeshArrays, Labels]:
    """Return the mesh with a patch for each face and each body, and the same groups.

    Both are numbered from 1, by the x, y and z of their centres.
    """
    width = arrays.cells.shape[1]
    inner = twins(np.sort(side_vertices(arrays.cells), axis=1))
    body = _bodies(arrays, inner // width)
    sides, patch = _on_faces(arrays, inner, body)
    vertices, shapes = side_shapes(arrays, sides[:, 0])
    kind = row_numbers(np.column_stack([patch, np.sort(body[sides // width], axis=1)]))
    face = _in_order(_smooth_pieces(vertices, shapes, kind), shapes.corners)
    regions = labels.regions.split(arrays.cell_patch, body)
    boundaries = labels.boundaries.split(patch, face)
    return (
        replace(arrays, cell_patch=body, facets=vertices, facet_patch=face),
        replace(labels, regions=regions, boundaries=boundaries),
    )


def _bodies(arrays: MeshArrays, neighbours: Array) -> Array:
    """Return each cell's body: a connected piece of its patch."""
    one, other = neighbours[np.equal(*arrays.cell_patch[neighbours].T)].T
    return _in_order(components(one, other, len(arrays.cells))[1], arrays.points[arrays.cells])


def _on_faces(arrays: MeshArrays, inner: Array, body: Array) -> tuple[Array, Array]:
    """Return the two sides and the patch of each facet that is outer, tagged or between bodies."""
    outer = np.flatnonzero(np.bincount(inner.ravel(), minlength=arrays.cells.size) == 0)
    patch = np.full(arrays.cells.size, UNTAGGED)
    patch[sides_of(arrays.cells, arrays.facets)] = arrays.facet_patch[:, None]
    between = np.not_equal(*body[inner // arrays.cells.shape[1]].T)
    inner = inner[between | (patch[inner[:, 0]] != UNTAGGED)]
    sides = np.vstack([np.column_stack([outer, outer]), inner])
    return sides, patch[sides[:, 0]]


def _smooth_pieces(vertices: Array, shapes: Shapes, kind: Array) -> Array:
    """Return each facet's face. Two facets of a kind join where they meet alone, and smoothly.

    They meet in a *ridge*: an edge in 3D, and a vertex in 2D.
    """
    count, dim = vertices.shape
    ends = np.array([np.delete(np.arange(dim), opposite) for opposite in range(dim)])
    ridges = np.sort(vertices[:, ends], axis=2).reshape(-1, dim - 1)
    names = row_numbers(ridges)
    one, other = twins(ridges).T
    inwards = _conormals(shapes, ends).reshape(-1, dim)
    joined = (
        (np.bincount(names)[names[one]] == 2)
        & (kind[one // dim] == kind[other // dim])
        & (-np.vecdot(inwards[one], inwards[other]) > np.cos(FEATURE_ANGLE[dim]))
    )
    return components(one[joined] // dim, other[joined] // dim, count)[1]


def _conormals(shapes: Shapes, ends: Array) -> Array:
    """Return the unit vectors that lead squarely into each facet from the middles of its ridges."""
    corners = simplex.reference_vertices(shapes.dim)
    middles = corners[ends].mean(axis=1)
    jacobians = shapes.jacobians(middles)
    inwards, along = (
        (jacobians @ direction[..., None])[..., 0]
        for direction in (corners - middles, corners[ends[:, -1]] - corners[ends[:, 0]])
    )
    along = simplex.unit(along)
    return simplex.unit(inwards - np.vecdot(inwards, along)[..., None] * along)


def _in_order(piece: Array, corners: Array) -> Array:
    """Return the pieces numbered from 1 by their centres, and then by their sizes."""
    weights, middles = simplex.volumes(corners), corners.mean(axis=1)
    sizes = np.bincount(piece, weights)
    centres = np.array([np.bincount(piece, weights * x) for x in middles.T]) / sizes
    places = np.round(centres / np.ptp(corners, axis=(0, 1)).max(), _DIGITS)
    return np.argsort(np.lexsort([sizes, *places[::-1]]))[piece] + 1
