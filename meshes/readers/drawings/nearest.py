"""The nearest points on a triangulated surface, or on its curves."""

from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from ....cases.arrays import Array
from ... import simplex
from ...tagged import UNTAGGED
from .triangulation import Triangulation

_PIECES = 40
"""For the search, no simplex is left longer than the extent over this."""
_CANDIDATES = 16
"""So many simplices, with the nearest centres, are tried for the nearest point."""


class Projection:
    """A function that moves points onto the faces of a surface; see `Snap`."""

    def __init__(self, surface: Triangulation) -> None:
        self._surface, self._extent = surface, np.ptp(surface.points, axis=0).max()

    def __call__(self, points: Array, pairs: Array) -> Array:
        """Return the nearest points on faces, or on the curves in which two faces meet."""
        found, within = points.copy(), pairs[:, 0] == pairs[:, 1]
        found[within] = self._on_faces(points[within], pairs[within, 0])
        found[~within] = self._on_curves(points[~within], self._curve_numbers(pairs[~within]))
        return found

    @cached_property
    def _on_faces(self) -> "_Search":
        return _Search(self._surface.corners, self._surface.faces, self._extent)

    @cached_property
    def _on_curves(self) -> "_Search":
        surface = self._surface
        segments = surface.points[surface.edges[surface.borders]]
        return _Search(segments, self._curve_numbers(surface.sides[surface.borders]), self._extent)

    def _curve_numbers(self, pairs: Array) -> Array:
        return np.asarray((pairs - UNTAGGED) @ [self._surface.faces.max() + 2, 1])


class _Search:
    """A search among segments or triangles, in which a point looks only at those of its label."""

    def __init__(self, corners: Array, labels: Array, extent: float) -> None:
        self._known, ranks = np.unique(labels, return_inverse=True)
        self._corners, origins = _shortened(corners, extent / _PIECES)
        self._ranks, self._apart = ranks[origins], 10 * extent
        # A fourth coordinate keeps the labels far apart.
        self._tree = KDTree(
            np.column_stack([self._corners.mean(axis=1), self._apart * self._ranks])
        )

    def __call__(self, points: Array, labels: Array) -> Array:
        """Return the nearest points. One whose label no simplex has stays where it is."""
        result, known = points.copy(), np.isin(labels, self._known)
        if not known.any():
            return result
        points, ranks = points[known], np.searchsorted(self._known, labels[known])
        wanted = range(1, min(_CANDIDATES, len(self._corners)) + 1)
        near = self._tree.query(np.column_stack([points, self._apart * ranks]), wanted)[1]
        near = np.where(self._ranks[near] == ranks[:, None], near, near[:, :1])
        result[known] = simplex.nearest_of(
            points, simplex.nearest_on(points[:, None], self._corners[near])
        )
        return result


def _shortened(corners: Array, longest: float) -> tuple[Array, Array]:
    """Return the simplices, bisected until none is longer than this, and each one's origin."""
    ends, done = simplex.edge_vertices(corners.shape[1] - 1), [(corners[:0], np.zeros(0, int))]
    origins = np.arange(len(corners))
    while len(corners):
        lengths = np.linalg.norm(np.diff(corners[:, ends], axis=2)[:, :, 0], axis=2)
        short = lengths.max(axis=1) <= longest
        done.append((corners[short], origins[short]))
        corners, edge = corners[~short], ends[lengths[~short].argmax(axis=1)]
        rows, halves = np.arange(len(corners)), np.stack([corners, corners])
        for half, end in zip(halves, edge.T, strict=True):
            half[rows, end] = corners[rows[:, None], edge].mean(axis=1)
        corners, origins = np.concatenate(halves), np.tile(origins[~short], 2)
    pieces, parents = map(np.concatenate, zip(*done, strict=True))
    return pieces, parents
