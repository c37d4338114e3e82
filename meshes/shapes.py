"""Many simplices at once, straight or curved, as maps from the reference simplex."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..cases.arrays import Array
from . import simplex

_STRAIGHT = 1e-6
"""An edge that bows by less than this share of its length is straight, but for a file's digits."""
_PULL_BACK_STEPS = 12
"""Newton's method mostly needs four. Far outside a cell, there may be no answer."""
_ARRIVED = 1e-9
"""After a step as small as this, the next would be rounding."""
_SIZE_DEGREE = 6
"""Exact for volumes, and far better than the geometry for lengths and areas."""


@dataclass(frozen=True)
class Shapes:
    """x = Σ λᵢ cornerᵢ + Σ 4 λᵢλⱼ bowᵢⱼ, in barycentric coordinates λ.

    Reference points have the shape (point, dim), or (simplex, point, dim) if each has its own.
    What is constant on straight simplices has a point axis of length one there.
    """

    corners: Array
    """(simplex, vertex, coordinate)."""
    bows: Array | None = None
    """(simplex, edge, coordinate): from the middle of each chord to the middle of its edge."""

    @classmethod
    def through(cls, corners: Array, midpoints: Array) -> "Shapes":
        """With edges through these points, (simplex, edge, coordinate)."""
        ends = corners[:, simplex.edge_vertices(corners.shape[1] - 1)]
        bows = midpoints - ends.mean(axis=2)
        lengths = np.linalg.norm(ends[:, :, 1] - ends[:, :, 0], axis=2)
        bows[np.linalg.norm(bows, axis=2) < _STRAIGHT * lengths] = 0.0
        return cls(corners, bows if bows.any() else None)

    def __len__(self) -> int:
        return len(self.corners)

    def __getitem__(self, rows: slice | Array) -> "Shapes":
        return Shapes(self.corners[rows], None if self.bows is None else self.bows[rows])

    @property
    def dim(self) -> int:
        return int(self.corners.shape[1]) - 1

    @property
    def midpoints(self) -> Array:
        """(simplex, edge, coordinate)."""
        return self.points(simplex.reference_midpoints(self.dim))

    @cached_property
    def sizes(self) -> Array:
        """Lengths, areas or volumes."""
        if self.bows is None:
            return simplex.volumes(self.corners)
        reference, weights = simplex.gauss(self.dim, _SIZE_DEGREE)
        return self.densities(reference) @ weights

    def points(self, reference: Array) -> Array:
        """(simplex, point, coordinate)."""
        straight = simplex.push_forward(self.corners, reference)
        return straight if self.bows is None else straight + _humps(reference) @ self.bows

    def jacobians(self, reference: Array) -> Array:
        """∂x/∂ξ, (simplex, point, coordinate, dim)."""
        straight = (self.corners[:, 1:] - self.corners[:, :1]).mT[:, None]
        if self.bows is None:
            return straight
        return straight + self.bows.mT[:, None] @ _hump_slopes(reference)

    def densities(self, reference: Array) -> Array:
        """(simplex, point): times weights that sum to one, they integrate over the simplex."""
        if self.bows is None:
            return self.sizes[:, None]
        J = self.jacobians(reference)
        if J.shape[2] == self.dim:
            return np.abs(np.linalg.det(J)) / math.factorial(self.dim)
        spanned = J[..., 0] if self.dim == 1 else simplex.perpendicular(J.mT)
        return np.linalg.norm(spanned, axis=2) / math.factorial(self.dim)

    def normals(self, reference: Array, flat: Array) -> Array:
        """Of facets, (facet, point, coordinate), on the side of those through their corners."""
        if self.bows is None:
            return flat[:, None]
        true = simplex.unit(simplex.perpendicular(self.jacobians(reference).mT))
        return true * np.sign(np.vecdot(true, flat[:, None]))[..., None]

    def pull_back(self, points: Array) -> Array:
        """The reference coordinates of points (cell, point, coordinate) in or near their cells."""
        if self.bows is None:
            return simplex.pull_back_each(self.corners, points)
        # In a thin, bent cell the straight one is no guide across its thickness.
        reference = np.full(points.shape, 1 / (self.dim + 1))
        for _ in range(_PULL_BACK_STEPS):
            missed = points - self.points(reference)
            step = np.linalg.solve(self.jacobians(reference), missed[..., None])[..., 0]
            reference += step
            if not (np.abs(step) > _ARRIVED).any():
                break
        return reference


def _humps(reference: Array) -> Array:
    """4 λᵢλⱼ, (..., point, edge)."""
    ends = simplex.barycentric(reference)[..., simplex.edge_vertices(reference.shape[-1])]
    return 4 * ends.prod(axis=-1)


def _hump_slopes(reference: Array) -> Array:
    """The gradients of the humps, (..., point, edge, dim)."""
    dim = reference.shape[-1]
    i, j = simplex.edge_vertices(dim).T
    values, slopes = simplex.barycentric(reference), np.vstack([-np.ones(dim), np.eye(dim)])
    return 4 * (values[..., i, None] * slopes[j] + values[..., j, None] * slopes[i])
