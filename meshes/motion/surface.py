"""How the vertices on a drawing's faces follow it. It runs on one rank, with the gathered facets.

The corners of the drawing go to their new places. From those the motion spreads harmonically along
the curves, and from the curves over the faces. After each stage, the vertices are projected onto
the new geometry. So nothing depends on how a curve or a face is parametrised.
"""

import numpy as np
from scipy import sparse
from scipy.sparse import linalg
from scipy.spatial import KDTree

from ...cases.arrays import Array
from .. import simplex
from ..graphs import row_numbers
from ..tagged import UNTAGGED
from .outline import Outline

_SAME_PLACE = 1e-7
"""A vertex is a corner of the drawing if it is within this share of the extent of one."""
_ANCHOR = 1e-13
"""A slight pull towards rest, beside the stiffness, for a curve or face that has no corner."""


def stiffness(corners: Array) -> Array:
    """Return the matrices ∫ ∇φ·∇ψ of linear elements, on simplices in a space of any dimension."""
    edges = corners[:, 1:] - corners[:, :1]
    slopes = np.hstack([-np.ones((edges.shape[1], 1)), np.eye(edges.shape[1])])
    metric = slopes.T @ np.linalg.inv(edges @ edges.mT) @ slopes
    return np.asarray(simplex.volumes(corners)[:, None, None] * metric)


class SurfaceMotion:
    """The motion of some facets, (facet, vertex, coordinate), that lie on the faces `patches`."""

    def __init__(self, outline: Outline, corners: Array, patches: Array) -> None:
        self._outline, dim = outline, corners.shape[2]
        self._vertices = row_numbers(corners.reshape(-1, dim)).reshape(corners.shape[:2])
        self._points = np.zeros((self._vertices.max() + 1, dim))
        self._points[self._vertices] = corners
        # Several ranks may hold a facet, and a thin layer has each twice.
        once = np.unique(row_numbers(np.sort(self._vertices, axis=1)), return_index=True)[1]
        facets, patches = self._vertices[once], patches[once]
        extent = np.linalg.norm(np.ptp(self._points, axis=0))
        distances, self._nearest = KDTree(self._points).query(outline.corners)
        self._meshed = distances <= _SAME_PLACE * extent
        """A mask of the drawing's corners that are vertices, which are the `_nearest`."""
        held = np.isin(np.arange(len(self._points)), self._nearest[self._meshed])
        pieces = [_curves(facets, patches)] if dim == 3 else []
        self._stages = []
        for simplices, pairs in (*pieces, (facets, np.column_stack([patches, patches]))):
            self._stages.append(_Stage(outline, self._points, simplices, pairs, held))
            held = held | np.isin(np.arange(len(held)), simplices)

    def to(self, other: Outline) -> Array:
        """Return the displacements that take the facets' corners onto another geometry."""
        self._outline.check_like(other)
        moves = np.zeros(self._points.shape)
        moves[self._nearest[self._meshed]] = (other.corners - self._outline.corners)[self._meshed]
        for stage in self._stages:
            stage.spread(moves, other)
        return np.asarray(moves[self._vertices])


class _Stage:
    """The vertices of some segments or triangles that are not `held`, and follow those that are.

    `pairs` has the two faces on which each simplex lies, as a `Snap` takes them.
    """

    def __init__(
        self, outline: Outline, points: Array, simplices: Array, pairs: Array, held: Array
    ) -> None:
        self._free = free = np.setdiff1d(simplices, np.flatnonzero(held))
        on = np.zeros((len(points), 2), dtype=pairs.dtype)
        on[simplices] = pairs[:, None]
        self._points, self._pairs = points[free], on[free]
        if not len(free):
            return
        rows, columns = np.broadcast_arrays(simplices[:, :, None], simplices[:, None, :])
        entries = stiffness(points[simplices]).ravel(), (rows.ravel(), columns.ravel())
        self._rows = sparse.csr_array(entries, (len(points), len(points)))[free]
        inner = self._rows[:, free]
        inner += sparse.diags_array(_ANCHOR * inner.diagonal())
        self._solve = linalg.splu(inner.tocsc()).solve
        self._misses = self._points - outline.geometry.snap(self._points, self._pairs)
        """How far the vertices lie off the geometry, which they keep."""

    def spread(self, moves: Array, other: Outline) -> None:
        """Fill in the free vertices' rows of `moves`, which are zero, from the held ones'."""
        if len(self._free):
            guess = self._points - self._solve(self._rows @ moves)
            arrived = other.geometry.snap(guess, self._pairs) + self._misses
            moves[self._free] = arrived - self._points


def _curves(triangles: Array, patches: Array) -> tuple[Array, Array]:
    """Return the edges in which faces meet or end, and the pair of faces of each."""
    edges = np.sort(triangles[:, simplex.edge_vertices(2)].reshape(-1, 2), axis=1)
    names, patches = row_numbers(edges), np.repeat(patches, 3)
    order = np.lexsort([patches, names])
    _, first, counts = np.unique(names[order], return_index=True, return_counts=True)
    pairs = patches[order[np.column_stack([first, first + counts - 1])]]
    pairs[counts == 1, 1] = UNTAGGED
    on_curve = pairs[:, 0] != pairs[:, 1]
    return edges[order[first]][on_curve], pairs[on_curve]
