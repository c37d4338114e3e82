"""The axis about which a 2D drawing, the meridian, is turned into a body of revolution."""

from enum import StrEnum

import numpy as np

from .arrays import Array

SWIRL = 2
"""The index of a vector's component around the axis, which points out of the drawing's plane."""


class Axis(StrEnum):
    """One of the drawing's two axes of coordinates.

    Vectors about it have three components: those along x and y, and the swirl.
    """

    X = "x"
    Y = "y"

    @property
    def along(self) -> int:
        """The index of the coordinate, and of a vector's component, along the axis."""
        return "xy".index(self)

    @property
    def radial(self) -> int:
        """The index of the coordinate, and of a vector's component, across the axis."""
        return 1 - self.along

    @property
    def across(self) -> str:
        """The name of the coordinate across the axis."""
        return "xy"[self.radial]

    def radii(self, points: Array) -> Array:
        """Return the distance from the axis of each point, (..., coordinate)."""
        return np.abs(points[..., self.radial])

    def girths(self, points: Array) -> Array:
        """Return the length 2πr of the circle that each point sweeps."""
        return 2 * np.pi * self.radii(points)


def widened(vectors: Array, components: int) -> Array:
    """Return vectors in the drawing's plane with so many components, of which the new are zero."""
    if not (missing := components - vectors.shape[-1]):
        return vectors
    return np.concatenate([vectors, np.zeros((*vectors.shape[:-1], missing))], axis=-1)


def with_hoop(matrices: Array, axis: Axis, zero: object = 0.0) -> Array:
    """Return matrices (2, 2, ...) as (3, 3, ...), alike in all directions across the axis."""
    whole = np.full((3, 3, *matrices.shape[2:]), zero, dtype=matrices.dtype)
    whole[:SWIRL, :SWIRL], whole[SWIRL, SWIRL] = matrices, matrices[axis.radial, axis.radial]
    return whole
