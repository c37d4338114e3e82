"""A surface that is given by triangles: its faces, its curvature, and the nearest points on it."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from ....cases.arrays import Array
from ... import simplex
from ...graphs import components, row_numbers
from ...tagged import UNTAGGED

FEATURE_ANGLE = math.radians(40)
"""Two triangles whose normals differ by more than this meet in a sharp edge."""
_NO_WIDTH = 1e-6
"""A triangle that is narrower than this share of its length has no normal to speak of."""
_PIECES = 50
"""For the search of the nearest, no simplex is left longer than the extent over this."""
_CANDIDATES = 24
"""So many simplices, with the nearest centres, are tried for the nearest point."""


@dataclass(frozen=True)
class Hinges:
    """The edges at which just two triangles meet."""

    edges: Array
    triangles: Array
    """The two triangles at each, (hinge, 2)."""
    angles: Array
    """The angle by which the surface turns at each, however the triangles are oriented."""
    spans: Array
    """The mean of the two triangles' heights over each."""


@dataclass(frozen=True)
class Triangulation:
    """Triangles in space, with the number of the face to which each belongs."""

    points: Array
    triangles: Array
    faces: Array

    @cached_property
    def corners(self) -> Array:
        return self.points[self.triangles]

    @cached_property
    def edges_of(self) -> Array:
        """The number of each triangle's edges, (triangle, 3). Edge i is opposite vertex i."""
        ends = np.sort(self.triangles[:, simplex.edge_vertices(2)], axis=2)
        return row_numbers(ends.reshape(-1, 2)).reshape(-1, 3)

    @cached_property
    def edges(self) -> Array:
        """The two vertices of each edge, the lower first."""
        ends = np.zeros((self.edges_of.max() + 1, 2), np.int64)
        ends[self.edges_of] = np.sort(self.triangles[:, simplex.edge_vertices(2)], axis=2)
        return ends

    @cached_property
    def valence(self) -> Array:
        """The number of triangles at each edge."""
        return np.bincount(self.edges_of.ravel())

    @cached_property
    def wings(self) -> Array:
        """The heights from each triangle's edges to its opposite vertices, (triangle, 3, 3)."""
        start, end = np.moveaxis(self.points[self.edges[self.edges_of]], 2, 0)
        return np.matvec(simplex.tangential(simplex.unit(end - start)), self.corners - start)

    @cached_property
    def hinges(self) -> Hinges:
        order = np.argsort(self.edges_of.ravel(), kind="stable")
        pairs = order[self.valence[self.edges_of.ravel()[order]] == 2].reshape(-1, 2)
        wings = self.wings.reshape(-1, 3)[pairs]
        cosines = -np.vecdot(*np.moveaxis(simplex.unit(wings), 1, 0))
        edges, heights = self.edges_of.ravel()[pairs[:, 0]], np.linalg.norm(wings, axis=2)
        has_plane = heights.min(axis=1) > _NO_WIDTH * simplex.volumes(
            self.points[self.edges[edges]]
        )
        angles = np.arccos(cosines.clip(-1, 1)) * has_plane
        return Hinges(edges, pairs // 3, angles, heights.mean(axis=1))

    @cached_property
    def smooth(self) -> Array:
        """A mask of the hinges that lie within a face, and are not sharp."""
        one, other = self.faces[self.hinges.triangles].T
        return (one == other) & (self.hinges.angles < FEATURE_ANGLE)

    @cached_property
    def features(self) -> Array:
        """A mask of the edges that are sharp, or that bound a face."""
        return ~np.isin(np.arange(len(self.edges)), self.hinges.edges[self.smooth])

    def split_at_features(self) -> "Triangulation":
        """Return the surface with each face split at its sharp edges, numbered from 1."""
        _, pieces = components(*self.hinges.triangles[self.smooth].T, len(self.triangles))
        return Triangulation(self.points, self.triangles, pieces + 1)

    def curvatures(self) -> Array:
        """Return each triangle's largest curvature, from the angles with its neighbours."""
        hinges, found = self.hinges, np.zeros(len(self.triangles))
        # A sliver beside a hinge would make a curvature of the noise in the vertices.
        widest = np.zeros(len(self.triangles))
        pairs, spans = hinges.triangles[self.smooth], hinges.spans[self.smooth]
        np.maximum.at(widest, pairs, np.linalg.norm(self.wings, axis=2).min(axis=1)[pairs[:, ::-1]])
        bends = hinges.angles[self.smooth] / np.maximum(spans, widest[pairs].min(axis=1))
        np.maximum.at(found, pairs, bends[:, None])
        return found

    def nearest(self, points: Array, first: int, second: int) -> Array:
        """Return the nearest points on a face, or on the curve in which two faces meet.

        If `second` is `UNTAGGED`, they are those on the rim of the first.
        """
        if (first, second) not in self._searches:
            if first == second:
                pieces = self.corners[self.faces == first]
            else:
                shared = self.edges_of[self.faces == first]
                others = self.edges_of[self.faces == second]
                if second == UNTAGGED:
                    others = np.flatnonzero(self.features)
                pieces = self.points[self.edges[np.intersect1d(shared, others)]]
            self._searches[first, second] = _Search(pieces)
        return self._searches[first, second].nearest(points)

    @cached_property
    def _searches(self) -> "dict[tuple[int, int], _Search]":
        return {}


class _Search:
    """A search for the nearest points on some segments or triangles."""

    def __init__(self, corners: Array) -> None:
        self._corners = corners
        if len(corners):
            extent = np.ptp(corners, axis=(0, 1)).max()
            self._corners = _shortened(corners, extent / _PIECES)
            self._tree = KDTree(self._corners.mean(axis=1))

    def nearest(self, points: Array) -> Array:
        if not len(self._corners):
            return points
        count = min(_CANDIDATES, len(self._corners))
        corners = self._corners[self._tree.query(points, range(1, count + 1))[1]]
        found = _on_simplices(points[:, None], corners)
        best = np.linalg.norm(found - points[:, None], axis=2).argmin(axis=1)
        return found[np.arange(len(points)), best]


def _shortened(corners: Array, longest: float) -> Array:
    """Return the simplices, bisected until no edge is above this length. They need not match."""
    ends, done = simplex.edge_vertices(corners.shape[1] - 1), []
    while len(corners):
        lengths = np.linalg.norm(np.diff(corners[:, ends], axis=2)[:, :, 0], axis=2)
        short = lengths.max(axis=1) <= longest
        done.append(corners[short])
        corners, edge = corners[~short], ends[lengths[~short].argmax(axis=1)]
        rows, halves = np.arange(len(corners)), np.stack([corners, corners])
        for half, end in zip(halves, edge.T, strict=True):
            half[rows, end] = corners[rows[:, None], edge].mean(axis=1)
        corners = np.concatenate(halves)
    return np.concatenate(done)


def _on_simplices(points: Array, corners: Array) -> Array:
    """Return the nearest point on each segment or triangle, (..., vertex, coordinate)."""
    start, edges = corners[..., 0, :], corners[..., 1:, :] - corners[..., :1, :]
    if edges.shape[-2] == 1:
        edge = edges[..., 0, :]
        along = np.vecdot(points - start, edge) / np.vecdot(edge, edge)
        return start + along.clip(0, 1)[..., None] * edge
    normal = simplex.unit(simplex.perpendicular(edges))
    in_plane = points - np.vecdot(points - start, normal)[..., None] * normal
    arms = corners - in_plane[..., None, :]
    turns = np.vecdot(np.cross(arms, np.roll(arms, -1, axis=-2)), normal[..., None, :])
    on_edges = _on_simplices(points[..., None, :], corners[..., simplex.edge_vertices(2), :])
    best = np.linalg.norm(on_edges - points[..., None, :], axis=-1).argmin(axis=-1)
    on_rim = np.take_along_axis(on_edges, best[..., None, None], axis=-2)[..., 0, :]
    return np.where((turns > 0).all(axis=-1, keepdims=True), in_plane, on_rim)
