"""The facets that give a mesh its shape: the outer, the tagged, and those between regions."""

from itertools import combinations

import numpy as np

from ...cases.arrays import Array
from .. import simplex
from ..curving import BOWS
from ..graphs import row_numbers, twins
from ..periodic import matches
from ..shapes import Shapes
from ..tagged import UNTAGGED, Labels, MeshArrays

NONE = -1
_ON_THE_GEOMETRY = 1e-5
"""A facet is flat if it misses the true surface by less than this share of its size."""


class Surfaces:
    """Arrays with a row for each *side*, which is a facet as one of its cells has it.

    A side's vertices are ordered by position. So the two sides of an inner facet list them alike,
    and so do periodic copies.
    """

    def __init__(self, arrays: MeshArrays, labels: Labels) -> None:
        self.arrays, self.dim = arrays, arrays.points.shape[1]
        self.cell, self.opposite, self.patch, self.twin = _find_sides(arrays, labels)
        """Its cell, that cell's other corner, its patch, and the other side of an inner facet."""
        local = simplex.facet_vertices(self.dim)[self.opposite]
        ranks = np.argsort(np.argsort(arrays.points @ simplex.ASKEW[: self.dim], kind="stable"))
        order = np.argsort(ranks[arrays.cells[self.cell[:, None], local]], axis=1)
        self._local = np.take_along_axis(local, order, axis=1)
        self.shapes = Shapes(arrays.points[self.at_corners(arrays.cells)], self._bows())
        corners, apex = self.shapes.corners, arrays.points[arrays.cells[self.cell, self.opposite]]
        self.normals = -simplex.normals(corners, apex)
        """The unit normal that points into its cell."""
        self.depths = np.vecdot(apex - corners[:, 0], self.normals)
        """The height of its cell above it."""
        self.image = self._images(labels)
        """Its copy on the opposite periodic side."""
        self.curved = self._curved(labels)
        """Whether the true surface leaves its plane."""

    def __len__(self) -> int:
        return len(self.cell)

    def at_corners(self, values: Array) -> Array:
        """Return the entries of an array (cell, corner) at the sides' corners, (side, corner)."""
        return values[self.cell[:, None], self._local]

    def ridges(self, nodes: Array) -> Array:
        """Return a number for the ridge opposite each corner, (side, corner), given their nodes.

        A *ridge* is where facets meet: an edge in 3D, and a vertex in 2D.
        """
        ends = nodes[:, ridge_corners(self.dim)]
        return row_numbers(ends.reshape(-1, self.dim - 1)).reshape(nodes.shape)

    def once(self) -> Array:
        """Return a mask with one side of each facet."""
        return self.twin < np.arange(len(self))

    def _bows(self) -> Array | None:
        if (bows := self.arrays.cell_data.get(BOWS)) is None:
            return None
        ends = self._local[:, simplex.edge_vertices(self.dim - 1)]
        return bows[self.cell[:, None], simplex.edge_table(self.dim)[ends[..., 0], ends[..., 1]]]

    def _images(self, labels: Labels) -> Array:
        images, centres = np.full(len(self), NONE), self.shapes.corners.mean(axis=1)
        for period in labels.periods:
            one, other = (
                np.flatnonzero(np.isin(self.patch, patches) & (self.twin == NONE))
                for patches in (period.origin, period.image)
            )
            rows = matches(centres[one] + period.shift, centres[other])
            one, other = one[rows >= 0], other[rows[rows >= 0]]
            images[one], images[other] = other, one
        return images

    def _curved(self, labels: Labels) -> Array:
        corners, bows = self.shapes.corners, self.shapes.bows
        if bows is None:
            bows, tagged = np.zeros((len(self), 1, self.dim)), self.patch != UNTAGGED
            if labels.snap is not None:
                centres, patches = corners[tagged].mean(axis=1), self.patch[tagged]
                bows[tagged, 0] = labels.snap(centres, np.c_[patches, patches]) - centres
        rise = np.abs(np.matvec(bows, self.normals)).max(axis=1)
        return rise > _ON_THE_GEOMETRY * simplex.diameters(corners)


def ridge_corners(dim: int) -> Array:
    """Return the corners of the ridge opposite each corner of a facet, in rising order."""
    return np.array(list(combinations(range(dim), dim - 1)))[::-1]


def _find_sides(arrays: MeshArrays, labels: Labels) -> tuple[Array, Array, Array, Array]:
    """Return each side's cell, local facet, patch and twin."""
    dim = arrays.points.shape[1]
    facets = np.sort(arrays.cells[:, simplex.facet_vertices(dim)], axis=2).reshape(-1, dim)
    names = row_numbers(np.vstack([facets, np.sort(arrays.facets, axis=1)]))
    ours, tagged = np.split(names, [len(facets)])
    patches, twin = np.full(len(names), UNTAGGED), np.full(len(facets), NONE)
    patches[tagged] = arrays.facet_patch
    one, other = twins(ours[:, None]).T
    twin[one], twin[other] = other, one
    region = np.repeat(_regions(arrays, labels), dim + 1)
    sides = np.flatnonzero((twin == NONE) | (patches[ours] != UNTAGGED) | (region != region[twin]))
    twin = np.where(twin[sides] == NONE, NONE, np.searchsorted(sides, twin[sides]))
    return sides // (dim + 1), sides % (dim + 1), patches[ours[sides]], twin


def _regions(arrays: MeshArrays, labels: Labels) -> Array:
    """Return a number for each cell, which is equal for cells that are in the same groups."""
    patches, rows = np.unique(arrays.cell_patch, return_inverse=True)
    groups = [[], *labels.regions.patches.values()]
    return row_numbers(np.column_stack([np.isin(patches, each) for each in groups]))[rows]
