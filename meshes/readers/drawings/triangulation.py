"""A surface that is given by triangles: its edges, its faces and its curvature."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ....cases.arrays import Array
from ... import simplex
from ...graphs import components
from ...tagged import UNTAGGED

_NO_WIDTH = 1e-5
"""A triangle that is narrower than this share of its length has no normal to speak of."""
_ENDS = simplex.edge_vertices(2)


@dataclass(frozen=True)
class Triangulation:
    """Triangles in space, with the number of the face to which each belongs.

    A triangle's edge i is opposite its vertex i, and has the *slot* 3 × triangle + i.
    """

    points: Array
    triangles: Array
    faces: Array

    @cached_property
    def corners(self) -> Array:
        return self.points[self.triangles]

    @cached_property
    def normals(self) -> Array:
        """The triangles' normals, whose lengths are twice their areas."""
        return simplex.perpendicular(self.corners[:, 1:] - self.corners[:, :1])

    @cached_property
    def edges_of(self) -> Array:
        """The number of each triangle's edges, (triangle, 3)."""
        return np.unique(self.edge_keys(self.triangles[:, _ENDS]), return_inverse=True)[1]

    @cached_property
    def edges(self) -> Array:
        """The two vertices of each edge, the lower first."""
        ends = np.zeros((self.edges_of.max() + 1, 2), np.int64)
        ends[self.edges_of] = np.sort(self.triangles[:, _ENDS], axis=2)
        return ends

    def edge_keys(self, ends: Array) -> Array:
        """Return a number for each pair of vertices, which is the same in either order."""
        return np.asarray(ends.min(axis=-1) * len(self.points) + ends.max(axis=-1))

    @cached_property
    def lengths(self) -> Array:
        return simplex.volumes(self.points[self.edges])

    @cached_property
    def valence(self) -> Array:
        """The number of triangles at each edge."""
        return np.bincount(self.edges_of.ravel())

    @cached_property
    def sides(self) -> Array:
        """The lowest and the highest face at each edge. On a free rim, the second is `UNTAGGED`."""
        found = np.full((len(self.edges), 2), [self.faces.max(), UNTAGGED])
        np.minimum.at(found[:, 0], self.edges_of, self.faces[:, None])
        np.maximum.at(found[:, 1], self.edges_of, self.faces[:, None])
        found[self.valence == 1, 1] = UNTAGGED
        return found

    @cached_property
    def borders(self) -> Array:
        """A mask of the edges that bound a face."""
        return np.asarray((self.sides[:, 0] != self.sides[:, 1]) | (self.valence != 2))

    @cached_property
    def hinges(self) -> Array:
        """The two slots of each edge that lies within a face, (hinge, 2)."""
        edges = self.edges_of.ravel()
        order = np.argsort(edges, kind="stable")
        return order[~self.borders[edges[order]]].reshape(-1, 2)

    @cached_property
    def wings(self) -> Array:
        """The height from each slot's edge to the opposite vertex, (slot, coordinate)."""
        start, end = np.moveaxis(self.points[self.edges[self.edges_of]], 2, 0)
        along, across = simplex.unit(end - start), self.corners - start
        return np.asarray(across - np.vecdot(across, along)[..., None] * along).reshape(-1, 3)

    @cached_property
    def angles(self) -> Array:
        """The angle by which the surface turns at each hinge, whatever the orientations."""
        one, other = simplex.unit(self.wings[self.hinges.T])
        heights = np.linalg.norm(self.wings[self.hinges], axis=2).min(axis=1)
        lengths = self.lengths[self.edges_of.ravel()[self.hinges[:, 0]]]
        return np.asarray(
            np.arccos(-np.vecdot(one, other).clip(-1, 1)) * (heights > _NO_WIDTH * lengths)
        )

    def split_at(self, angle: float) -> "Triangulation":
        """Return the surface with its faces split where it turns by more, numbered from 1."""
        one, other = self.hinges[self.angles < angle].T // 3
        _, pieces = components(one, other, len(self.triangles))
        return replace(self, faces=pieces + 1)

    def curvatures(self, angle: float) -> Array:
        """Return each triangle's curvature, from the hinges that turn by less than `angle`."""
        pairs, found = self.hinges[self.angles < angle], np.zeros(len(self.triangles))
        spans = np.linalg.norm(self.wings[pairs], axis=2).mean(axis=1)
        np.maximum.at(
            found, pairs // 3, (self.angles[self.angles < angle] / spans.clip(1e-300))[:, None]
        )
        return found
