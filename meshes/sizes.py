"""Size fields, which tell a mesher how large the cells are to be at each place."""

from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np
from scipy.spatial import KDTree

from ..cases.arrays import Array
from . import simplex
from .graphs import row_numbers

GRADATION = 0.6
"""The most by which the size grows for each unit of distance."""
CELLS_IN_A_BOX = {2: 2.3, 3: 4.7}
"""The number of cells that gmsh puts in a square or a cube as wide as its size."""
_REACH = 0.6
"""A source's size holds in full within this share of it, which bridges the sources' spacing."""
_BOX = 1.5
"""The boxes of an octree are at most so many times as large as the cells within them."""
_MARGIN = 0.01
"""The share of its extent by which an octree reaches beyond the drawing."""


@dataclass(frozen=True)
class Sizes:
    """A size field that grows steadily away from some points, its sources, up to a largest size."""

    points: Array
    sizes: Array
    largest: float

    @classmethod
    def covering(cls, corners: Array, sizes: Array, largest: float) -> "Sizes":
        """Return the field that has one size all over each simplex, or less beside a finer one.

        `corners` has the shape (simplex, vertex, coordinate).
        """
        corners, sizes = corners[sizes < largest], sizes[sizes < largest]
        dim, space = corners.shape[1] - 1, corners.shape[2]
        steps = np.ceil(simplex.diameters(corners) / sizes).astype(int)
        points, values = [np.zeros((0, space))], [np.zeros(0)]
        for count in np.unique(steps).tolist():
            rows, reference = steps == count, _spread(dim, count)
            points.append(simplex.push_forward(corners[rows], reference).reshape(-1, space))
            values.append(np.repeat(sizes[rows], len(reference)))
        return cls(np.concatenate(points), np.concatenate(values), largest)

    def __and__(self, other: "Sizes") -> "Sizes":
        """Return the smaller of two fields."""
        points, sizes = np.vstack([self.points, other.points]), np.r_[self.sizes, other.sizes]
        return Sizes(points, sizes, min(self.largest, other.largest))

    def __call__(self, points: Array) -> Array:
        """Return the size at each point."""
        found = np.full(len(points), self.largest)
        for tree, sizes in self._classes:
            finer = np.flatnonzero(found > sizes.min())
            farthest = (self.largest - sizes.min()) / GRADATION + sizes.max()
            distances, nearest = tree.query(points[finer], distance_upper_bound=farthest)
            own = sizes[nearest.clip(max=len(sizes) - 1)]
            grown = own + GRADATION * (distances - _REACH * own).clip(min=0)
            found[finer] = np.minimum(found[finer], grown)
        return found

    def octree(self, low: Array, high: Array) -> tuple[Array, Array]:
        """Return boxes that fill the one from `low` to `high`, and are fine where the field is.

        The result has their corners, (box, corner, coordinate), and the sizes there, (box, corner).
        The corners are in the order of binary numbers. In 2D it is a quadtree.
        """
        dim, extent = len(low), (high - low).max() * (1 + 2 * _MARGIN)
        offsets = np.array(list(product((0, 1), repeat=dim)))
        origin, end = low - _MARGIN * extent / 2, high + _MARGIN * extent / 2
        boxes, width, leaves = np.zeros((1, dim), np.int64), 1.0, []
        while len(boxes):
            fine = width * extent <= _BOX * self(origin + (boxes + 0.5) * width * extent)
            leaves.append((boxes[fine, None] + offsets) * width)
            boxes, width = (2 * boxes[~fine, None] + offsets).reshape(-1, dim), width / 2
            boxes = boxes[(origin + boxes * width * extent < end).all(axis=1)]
        corners = origin + extent * np.concatenate(leaves).reshape(-1, dim)
        numbers = row_numbers(corners)
        sizes = self(corners[np.unique(numbers, return_index=True)[1]])[numbers]
        return corners.reshape(-1, len(offsets), dim), sizes.reshape(-1, len(offsets))

    @cached_property
    def _classes(self) -> list[tuple[KDTree, Array]]:
        """The sources in classes of like size, in each of which the nearest decides."""
        classes = np.floor(2 * np.log2(self.sizes))
        members = (classes == each for each in np.unique(classes))
        return [(KDTree(self.points[rows]), self.sizes[rows]) for rows in members]


def cell_sizes(corners: Array) -> Array:
    """Return the size with which gmsh makes cells of these ones' volumes."""
    dim = corners.shape[2]
    return np.asarray((CELLS_IN_A_BOX[dim] * simplex.volumes(corners)) ** (1 / dim))


def _spread(dim: int, count: int) -> Array:
    """Return even points within the reference simplex, `count` of them along an edge."""
    if count == 1:
        return np.full((1, dim), 1 / (dim + 1))
    return (simplex.lattice(dim, count - 1) * (count - 1) + 1 / (dim + 1)) / count
