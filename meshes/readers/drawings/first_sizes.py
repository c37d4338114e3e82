"""The sizes of a drawing's first mesh, from its curvature and its narrow gaps.

A rough mesh of the faces gives the samples. Each has a size that it would like, and a larger one
without which the shape would be lost. Small fillets, slits and thin walls would ask for millions of
even cells, so they get stretched ones as far as a budget demands.
"""

import math
from dataclasses import dataclass

import numpy as np

from ....cases.arrays import Array
from ... import simplex
from ...graphs import row_numbers
from ...sizes import Sizes
from . import rays
from .geometry import Geometry

_ACROSS_THE_WHOLE = {2: 20, 3: 10}
_ACROSS_A_GAP = {2: 5, 3: 2.5}
_AROUND_A_CIRCLE = {2: 24, 3: 12}
"""The numbers of cells along the drawing's diagonal, across a gap and around a circle."""
_FEWEST_AROUND = 8
"""The fewest cells around a circle. Quadratic edges then miss its radius by 0.04% in the mean."""
_BUDGET = {2: 1500, 3: 2000}
"""The number of facets beyond which the finest features get larger cells than they would like."""
_FILLET, _LONGEST_ON_A_FILLET = math.radians(100), 4.0
"""A face that turns by less than this angle is a fillet. Its cells may be so many radii long."""
_SHORTEST_RIM = 16.0
"""The least perimeter of a fillet, in its radii. That of a short bore is 4π."""
_TOUCHING = 1e-3
"""No gap counts as narrower than this share of the largest facet, since faces may touch."""
_LONGEST_IN_A_GAP = 50.0
"""No cell is to be longer than so many times the gap in which it lies."""
_FACING = math.cos(math.radians(30))
"""The two sides of a gap are nearer to parallel than this. Others only meet in a corner."""
_MOST_PAIRS = 3e7
"""Rays start from the largest facets, until there are so many pairs of a ray and a facet."""
_SAGGING = 0.4
"""The share of a curved wall's thickness by which a straight facet may cut into it."""
_FACET_AREA = {2: 1.0, 3: math.sqrt(3) / 4}
"""The measure of a regular facet with edges of length one."""


@dataclass(frozen=True)
class FirstSizes:
    """What a drawing's shape asks of its mesh, in the drawing's units."""

    wished: Sizes
    """The sizes of a sound first mesh."""
    needed: Sizes
    """The largest sizes with which the cells still follow the shape."""
    volume: float
    """The measure of the whole drawing, roughly."""


def first_sizes(geometry: Geometry) -> FirstSizes:
    """Return the sizes for a drawing. It leaves gmsh without a mesh."""
    dim, diagonal = geometry.dim, float(np.linalg.norm(np.ptp(geometry.box, axis=0)))
    largest, surface = diagonal / _ACROSS_THE_WHOLE[dim], _Surface(geometry)
    radii, (gaps, across) = surface.radii(), surface.gaps()
    needed = np.where(surface.on_fillets(radii), _LONGEST_ON_A_FILLET, math.tau / _FEWEST_AROUND)
    needed = np.minimum(needed * radii, np.sqrt(8 * _SAGGING * radii * np.abs(gaps)))
    needed = np.minimum(needed, _LONGEST_IN_A_GAP * np.where(gaps > 0, gaps, np.inf))
    wished = np.minimum(
        math.tau / _AROUND_A_CIRCLE[dim] * radii,
        np.where(gaps > 0, gaps, np.inf) / _ACROSS_A_GAP[dim],
    )
    wished = _within_budget(surface.areas, wished.clip(max=largest), needed, dim)
    # A facet is found in a gap more surely from its narrower side, so each speaks for both.
    in_gap = (gaps > 0) & (gaps < largest) & (wished < gaps)
    opposite = surface.corners[in_gap] + across[in_gap, None]
    return FirstSizes(
        Sizes.covering(surface.corners, wished, largest)
        & Sizes.covering(opposite, wished[in_gap], largest),
        Sizes.covering(surface.corners, needed, 2 * largest),
        surface.volume(),
    )


def _within_budget(areas: Array, wished: Array, needed: Array, dim: int) -> Array:
    """Return the wished sizes, with the least floor at which the facets fit the budget."""
    for floor in wished.min() * 1.1 ** np.arange(math.log(wished.max() / wished.min(), 1.1) + 1):
        sizes = np.minimum(wished.clip(min=floor), needed)
        counts = areas / (_FACET_AREA[dim] * sizes ** (dim - 1))
        if counts[sizes < needed].sum() <= _BUDGET[dim]:
            break
    return np.asarray(sizes)


class _Surface:
    """A rough mesh of a drawing's faces, whose facets serve as samples."""

    def __init__(self, geometry: Geometry) -> None:
        self._geometry = geometry
        self._rough = rough = geometry.rough_surface()
        self.corners, self._faces = (
            rough.corners[..., geometry.axes],
            rough.faces,
        )
        self.areas = simplex.volumes(self.corners)
        self._centres = self._on_faces(self.corners.mean(axis=1), self._faces)
        self._normals = simplex.unit(
            simplex.perpendicular(self.corners[:, 1:] - self.corners[:, :1])
        )
        self._outwards = self._orientations()

    def radii(self) -> Array:
        """Return each facet's least radius of curvature, from how far its edges bow."""
        ends = self.corners[:, simplex.edge_vertices(self._geometry.dim - 1)]
        chords, lengths = ends.mean(axis=2), np.linalg.norm(ends[:, :, 1] - ends[:, :, 0], axis=2)
        faces = np.repeat(self._faces, lengths.shape[1])
        bows = self._on_faces(chords.reshape(len(faces), -1), faces).reshape(chords.shape) - chords
        heights = np.abs(np.vecdot(bows, self._normals[:, None]))
        curvatures = (8 * heights / (lengths**2 + 4 * heights**2)).max(axis=1)
        return np.asarray(1 / curvatures.clip(1e-6 / lengths.max()))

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
            along[alike & (np.abs(along) <= 2 * sag + 1e-6 * self.areas.max() ** 0.5)] = np.inf
            along[own, chosen[rows]] = np.inf
            opposite[rows] = np.abs(along).argmin(axis=1)
            ahead[rows] = along[own, opposite[rows]]
        facing = np.abs(np.vecdot(normals, self._normals[opposite])) > _FACING
        met = np.isfinite(ahead) & facing
        hits = origins[met] + ahead[met, None] * normals[met]
        across = self._on_faces(hits, self._faces[opposite[met]]) - origins[met]
        is_empty = np.vecdot(across, normals[met]) * self._outwards[chosen[met]] > 0
        widths = np.linalg.norm(across, axis=1).clip(
            _TOUCHING * simplex.diameters(self.corners).max()
        )
        gaps[chosen[met]], ways[chosen[met]] = np.where(is_empty, -widths, widths), across
        return gaps, ways

    def volume(self) -> float:
        """Return the measure of what the outer facets enclose, by the divergence theorem."""
        heights = np.vecdot(self.corners[:, 0], self._normals) * self._outwards
        return abs(float(heights @ self.areas)) / self._geometry.dim

    def _orientations(self) -> Array:
        """Return 1 for a normal that points out of the drawing, −1 into it, and 0 within it."""
        model, dim, entities = (
            self._geometry.model.gmsh.model,
            self._geometry.dim,
            self._rough.faces,
        )
        tags = np.unique(entities).tolist()
        outer = np.isin(
            entities, [x for x in tags if len(model.getAdjacencies(dim - 1, x)[0]) == 1]
        )
        by_size = np.argsort(-self.areas, kind="stable")
        samples = by_size[np.unique(entities[by_size], return_index=True)[1]]
        step = 1e-4 * simplex.diameters(self.corners[samples])[:, None] * self._normals[samples]
        inside = rays.encloses(self.corners[outer], self.corners[samples].mean(axis=1) + step)
        return np.asarray(outer * np.where(inside, -1, 1)[np.searchsorted(tags, entities)])

    def _on_faces(self, points: Array, faces: Array) -> Array:
        return self._geometry.nearest(points, np.column_stack([faces, faces]), points)
