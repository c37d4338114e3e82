"""The curvatures, fillets and gaps of a drawing, as a rough mesh of its faces shows them."""

import math

import numpy as np

from ....cases.arrays import Array
from ....cases.errors import InputError, place
from ... import simplex
from ...graphs import row_numbers
from . import rays
from .geometry import Geometry

_FILLET = math.radians(100)
"""A face that turns by less than this angle across its width is a fillet."""
_SHORTEST_RIM = 16.0
"""The least perimeter of a fillet, in its radii. That of a short bore is 4π."""
_TOUCHING = 1e-3
"""No gap counts as narrower than this share of the largest facet, since faces may touch."""
_FACING = math.cos(math.radians(30))
"""The two sides of a gap are nearer to parallel than this. Others only meet in a corner."""
_MOST_PAIRS = 3e7
"""Rays start from the largest facets, until there are so many pairs of a ray and a facet."""
_ROUNDING, _JUST_OFF = 1e-6, 1e-4
"""Shares of a facet's size: a distance that is none, and a step into the space beside it."""


class Gauges:
    """A rough mesh of a drawing's faces, whose facets serve as samples."""

    def __init__(self, geometry: Geometry) -> None:
        self._geometry, self._rough = geometry, geometry.rough_surface()
        self.corners = corners = self._rough.corners[..., geometry.axes]
        self.areas, self._faces = simplex.volumes(corners), self._rough.faces
        self._longest = float(simplex.diameters(corners).max())
        self._centres = self._on_faces(corners.mean(axis=1), self._faces)
        self._normals = simplex.unit(simplex.perpendicular(corners[:, 1:] - corners[:, :1]))
        self._outwards = self._orientations()

    def radii(self) -> Array:
        """Return each facet's least radius of curvature, from how far its edges bow."""
        ends = self.corners[:, simplex.edge_vertices(self._geometry.dim - 1)]
        chords, lengths = ends.mean(axis=2), np.linalg.norm(ends[:, :, 1] - ends[:, :, 0], axis=2)
        faces = np.repeat(self._faces, lengths.shape[1])
        bows = self._on_faces(chords.reshape(len(faces), -1), faces).reshape(chords.shape) - chords
        heights = np.abs(np.vecdot(bows, self._normals[:, None]))
        squares = lengths**2 + 4 * heights**2
        if (collapsed := ~(squares > 0)).any():
            raise InputError(
                f"mesh: the drawing has an edge of no length at {place(chords[collapsed][0])}. "
                "Give it one, or remove it; one of the sizes may be zero"
            )
        curvatures = (8 * heights / squares).max(axis=1)
        return np.asarray(1 / curvatures.clip(_ROUNDING / self._longest))

    def on_fillets(self, radii: Array) -> Array:
        """Tell for each facet whether its face is a narrow strip that turns by little across it."""
        if self._geometry.dim == 2:
            return np.zeros(len(radii), dtype=bool)
        rough, faces = self._rough, self._faces
        own = row_numbers(np.column_stack([rough.edges_of.ravel(), np.repeat(faces, 3)]))
        on_rim = (np.bincount(own)[own] == 1).reshape(-1, 3)
        lengths = rough.lengths[rough.edges_of]
        rims = np.bincount(faces, (lengths * on_rim).sum(axis=1))[faces]
        turns = 2 * np.bincount(faces, self.areas / radii)[faces] / rims.clip(1e-300)
        # The wall of a short bore is a narrow strip too, but it turns along its length.
        return np.asarray((turns < _FILLET) & (rims > _SHORTEST_RIM * radii))

    def gaps(self) -> tuple[Array, Array]:
        """Return the distance from each facet to the nearest face opposite, and the way there.

        The distance is negative across empty space, and infinite if there is none.
        """
        gaps, ways = np.full(len(self.corners), np.inf), np.zeros(self._centres.shape)
        chosen = np.sort(np.argsort(-self.areas, kind="stable")[: int(_MOST_PAIRS / len(gaps)) + 1])
        origins, normals = self._centres[chosen], self._normals[chosen]
        opposite, ahead = np.zeros(len(chosen), np.int64), np.zeros(len(chosen))
        for rows, along in rays.distances(origins, normals, self.corners):
            own = np.arange(len(along))
            # A curved facet's own face lies as far behind its centre as its chords sag.
            sag = np.abs(along[own, chosen[rows]])[:, None]
            alike = self._faces[chosen[rows], None] == self._faces
            along[alike & (np.abs(along) <= 2 * sag + _ROUNDING * self._longest)] = np.inf
            along[own, chosen[rows]] = np.inf
            opposite[rows] = np.abs(along).argmin(axis=1)
            ahead[rows] = along[own, opposite[rows]]
        facing = np.abs(np.vecdot(normals, self._normals[opposite])) > _FACING
        met = np.isfinite(ahead) & facing
        hits = origins[met] + ahead[met, None] * normals[met]
        across = self._on_faces(hits, self._faces[opposite[met]]) - origins[met]
        is_empty = np.vecdot(across, normals[met]) * self._outwards[chosen[met]] > 0
        widths = np.linalg.norm(across, axis=1).clip(_TOUCHING * self._longest)
        gaps[chosen[met]], ways[chosen[met]] = np.where(is_empty, -widths, widths), across
        return gaps, ways

    def volume(self) -> float:
        """Return the measure of what the outer facets enclose, by the divergence theorem."""
        heights = np.vecdot(self.corners[:, 0], self._normals) * self._outwards
        return abs(float(heights @ self.areas)) / self._geometry.dim

    def _orientations(self) -> Array:
        """Return 1 for a normal that points out of the drawing, −1 into it, and 0 within it."""
        adjacent, entities = self._geometry.model.gmsh.model.getAdjacencies, self._faces
        tags, dim = np.unique(entities).tolist(), self._geometry.dim
        outer = np.isin(entities, [tag for tag in tags if len(adjacent(dim - 1, tag)[0]) == 1])
        by_size = np.argsort(-self.areas, kind="stable")
        samples = by_size[np.unique(entities[by_size], return_index=True)[1]]
        step = (
            _JUST_OFF * simplex.diameters(self.corners[samples])[:, None] * self._normals[samples]
        )
        inside = rays.encloses(self.corners[outer], self.corners[samples].mean(axis=1) + step)
        return np.asarray(outer * np.where(inside, -1, 1)[np.searchsorted(tags, entities)])

    def _on_faces(self, points: Array, faces: Array) -> Array:
        return self._geometry.nearest(points, np.column_stack([faces, faces]), points)
