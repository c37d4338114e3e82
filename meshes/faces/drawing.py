"""A mesh as its numbered faces and bodies, measured in the drawing's units."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...cases.arrays import Array
from ...cases.errors import place
from .. import simplex
from ..curving import shapes_of
from ..shapes import Shapes
from ..tagged import MeshArrays
from .facets import side_shapes, sides_of

_SLACK = 1e-6
"""Places are the same if they are this share of the drawing's extent apart."""
_DIGITS = 12
"""Coordinates keep so many digits of the drawing's extent, which undoes the rounding of a scale."""
_OFF_CENTRE = 1e-3
"""A centre's coordinate is 0 if it is below this share of the width, as coarse cells leave it."""
_CENTRE_DEGREE = 4


@dataclass(frozen=True)
class Pieces:
    """The faces, or the bodies. A piece's *row* is its place in `numbers`."""

    numbers: Array
    rows: Array
    """The row of each simplex's piece."""
    vertices: Array
    shapes: Shapes

    @classmethod
    def of(cls, patches: Array, vertices: Array, shapes: Shapes, scale: float) -> "Pieces":
        bows = None if shapes.bows is None else shapes.bows / scale
        numbers, rows = np.unique(patches, return_inverse=True)
        return cls(numbers, rows, vertices, Shapes(shapes.corners / scale, bows))

    @cached_property
    def sizes(self) -> Array:
        return np.bincount(self.rows, self.shapes.sizes)

    @cached_property
    def centres(self) -> Array:
        """The centroids, (piece, coordinate). That of a curved piece need not lie on it."""
        shapes = self.shapes
        moments = shapes.sizes[:, None] * shapes.corners.mean(axis=1)
        if shapes.bows is not None:
            curved = shapes.curved
            reference, weights = simplex.gauss(shapes.dim, _CENTRE_DEGREE)
            masses = shapes[curved].densities(reference) * weights
            means = (
                np.vecmat(masses, shapes[curved].points(reference)) / masses.sum(axis=1)[:, None]
            )
            moments[curved] = shapes.sizes[curved, None] * means
        centres = np.array([np.bincount(self.rows, x) / self.sizes for x in moments.T]).T
        widths = -self.least(-shapes.corners.max(axis=1)) - self.least(shapes.corners.min(axis=1))
        noise = _OFF_CENTRE * widths + 10.0**-_DIGITS * widths.max()
        return np.where(np.abs(centres) < noise, 0.0, centres)

    def least(self, values: Array, among: Array | slice = slice(None)) -> Array:
        """Return each piece's least value, from one for each simplex, or for those `among`."""
        least = np.full((len(self.numbers), *values.shape[1:]), np.inf)
        np.minimum.at(least, self.rows[among], values)
        return least

    def describe(self, row: int) -> str:
        """Return a piece's number, size and centre, as they appear in messages."""
        return (
            f"{self.numbers[row]} (size {self.sizes[row]:.4g}, centre {place(self.centres[row])})"
        )


@dataclass(frozen=True)
class Drawing:
    """A mesh in which each patch is one face or one body, and has its number."""

    arrays: MeshArrays
    scale: float

    @property
    def dim(self) -> int:
        return int(self.arrays.points.shape[1])

    @cached_property
    def extent(self) -> float:
        """The diagonal of the bounding box."""
        return float(np.linalg.norm(np.ptp(self.arrays.points, axis=0))) / self.scale

    @property
    def slack(self) -> float:
        """The distance within which two places are the same."""
        return _SLACK * self.extent

    @cached_property
    def points(self) -> Array:
        """The vertices, rounded so that one which was drawn at 12 is at 12 again."""
        return np.round(self.arrays.points / self.scale, _DIGITS - int(np.log10(self.extent)))

    @cached_property
    def faces(self) -> Pieces:
        vertices, shapes = side_shapes(self.arrays, self._sides[:, 0])
        return Pieces.of(self.arrays.facet_patch, vertices, shapes, self.scale)

    @cached_property
    def bodies(self) -> Pieces:
        arrays = self.arrays
        return Pieces.of(arrays.cell_patch, arrays.cells, shapes_of(arrays), self.scale)

    @cached_property
    def beside(self) -> Array:
        """The rows of the bodies on both sides of each facet. An outer facet has one twice."""
        return self.bodies.rows[self._sides // (self.dim + 1)]

    @cached_property
    def borders(self) -> Array:
        """The rows of a face and of a body that it borders, (pair, 2)."""
        count = len(self.bodies.numbers)
        pairs = np.unique(self.faces.rows[:, None] * count + self.beside)
        return np.column_stack(np.divmod(pairs, count))

    @cached_property
    def _sides(self) -> Array:
        return sides_of(self.arrays.cells, self.arrays.facets)
