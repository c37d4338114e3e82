"""Many simplices at once, straight or curved, as maps from the reference simplex."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..cases.arrays import Array
from ..cases.axis import Axis
from . import simplex

_STRAIGHT = 1e-6
"""An edge that bows by less than this share of its length is straight, but for a file's digits."""
_ROUNDING = 1e-14
"""An edge that bows by no more than this share of its coordinates is straight but for rounding."""
_PULL_BACK_STEPS = 12
"""The most Newton steps in `pull_back`.

Four mostly do; far outside a cell there may be no answer.
"""
_ARRIVED = 1e-9
"""Newton's method stops after a step as small as this, since the next would be rounding."""
_SIZE_DEGREE = 6
"""The degree of the quadrature for the sizes of curved simplices.

It is exact for volumes, and far better than the geometry for lengths and areas.
"""


@dataclass(frozen=True)
class Shapes:
    """The affine or quadratic (isoparametric) maps from the reference simplex to many simplices.

    In barycentric coordinates λ, the map is x = Σ λᵢ cornerᵢ + Σ 4 λᵢλⱼ bowᵢⱼ.

    Reference points have the shape (point, dim), or (simplex, point, dim) if each has its own. What
    is constant on straight simplices has a point axis of length one there.
    """

    corners: Array
    """The coordinates of the vertices, (simplex, vertex, coordinate)."""
    bows: Array | None = None
    """The vector from each chord's midpoint to its edge's, (simplex, edge, coordinate).

    It is None for straight simplices.
    """
    axis: Axis | None = None
    """The axis of a body of revolution. Each simplex then stands for the ring that it sweeps."""

    @classmethod
    def through(cls, corners: Array, midpoints: Array) -> "Shapes":
        """Return simplices whose edges pass through `midpoints`, (simplex, edge, coordinate)."""
        ends = corners[:, simplex.edge_vertices(corners.shape[1] - 1)]
        bows = midpoints - ends.mean(axis=2)
        lengths = np.linalg.norm(ends[:, :, 1] - ends[:, :, 0], axis=2)
        bows[np.linalg.norm(bows, axis=2) < _STRAIGHT * lengths] = 0.0
        return cls(corners, bows if bows.any() else None)

    @classmethod
    def of_nodes(cls, nodes: Array, dim: int, axis: Axis | None = None) -> "Shapes":
        """Return the simplices of a mesh's nodes: the corners, and then any edges' midpoints."""
        straight, midpoints = cls(nodes[:, : dim + 1], None, axis), nodes[:, dim + 1 :]
        if not midpoints.shape[1]:
            return straight
        bows = midpoints - straight.midpoints
        size = np.abs(straight.corners).max(axis=(1, 2), initial=0.0)
        bows[np.abs(bows).max(axis=2) <= _ROUNDING * size[:, None]] = 0.0
        return cls(straight.corners, bows, axis)

    def __len__(self) -> int:
        return len(self.corners)

    def __getitem__(self, rows: slice | Array) -> "Shapes":
        return Shapes(self.corners[rows], None if self.bows is None else self.bows[rows], self.axis)

    @property
    def dim(self) -> int:
        return int(self.corners.shape[1]) - 1

    @property
    def midpoints(self) -> Array:
        """The midpoints of the edges, curved or straight, (simplex, edge, coordinate)."""
        return self.points(simplex.reference_midpoints(self.dim))

    @cached_property
    def curved(self) -> Array:
        """A mask of the simplices that have a curved edge."""
        return np.zeros(len(self), bool) if self.bows is None else self.bows.any(axis=(1, 2))

    @property
    def evenly_dense(self) -> bool:
        """Whether the `densities` are the same all over each simplex."""
        return self.bows is None and self.axis is None

    @cached_property
    def sizes(self) -> Array:
        """The measure of each simplex, or about an axis that of its ring."""
        if self.axis is None:
            return self.drawn_sizes
        reference, weights = simplex.gauss(self.dim, _SIZE_DEGREE)
        return self.densities(reference) @ weights

    @cached_property
    def drawn_sizes(self) -> Array:
        """The measure of each simplex in the drawing, from which lengths are to be taken."""
        sizes = simplex.volumes(self.corners)
        if self.curved.any():
            reference, weights = simplex.gauss(self.dim, _SIZE_DEGREE)
            sizes[self.curved] = self._curved_densities(reference) @ weights
        return sizes

    def points(self, reference: Array) -> Array:
        """Return the physical images of reference points, (simplex, point, coordinate)."""
        straight = simplex.push_forward(self.corners, reference)
        if self.bows is not None:
            straight[self.curved] += _humps(self._in_curved(reference)) @ self.bows[self.curved]
        return straight

    def jacobians(self, reference: Array) -> Array:
        """Return the Jacobians ∂x/∂ξ at reference points, (simplex, point, coordinate, dim)."""
        straight = (self.corners[:, 1:] - self.corners[:, :1]).mT[:, None]
        if self.bows is None:
            return straight
        found, bows = straight.repeat(reference.shape[-2], axis=1), self.bows[self.curved]
        found[self.curved] += bows.mT[:, None] @ _hump_slopes(self._in_curved(reference))
        return found

    def densities(self, reference: Array) -> Array:
        """Return the Jacobian determinants times the reference simplex's size, (simplex, point).

        Multiplied by quadrature weights that sum to one, they integrate over the simplex. About an
        axis they have the factor 2πr, and integrate over its ring.
        """
        densities = self.drawn_sizes[:, None]
        if self.bows is not None:
            densities = densities.repeat(reference.shape[-2], axis=1)
            densities[self.curved] = self._curved_densities(reference)
        return densities * self.axis.girths(self.points(reference)) if self.axis else densities

    def _curved_densities(self, reference: Array) -> Array:
        """Return the `densities` in the drawing, of the curved simplices alone."""
        J = self[self.curved].jacobians(self._in_curved(reference))
        if J.shape[2] == self.dim:
            return np.abs(np.linalg.det(J)) / math.factorial(self.dim)
        spanned = J[..., 0] if self.dim == 1 else simplex.perpendicular(J.mT)
        return np.linalg.norm(spanned, axis=2) / math.factorial(self.dim)

    def _in_curved(self, reference: Array) -> Array:
        """Return the reference points of the curved simplices."""
        own = reference.ndim == 3 and len(reference) == len(self)
        return reference[self.curved] if own else reference

    def normals(self, reference: Array, flat: Array) -> Array:
        """Return the unit normals of facets at reference points, (facet, point, coordinate).

        They point to the same side as `flat`, the normals of the flat facets through the corners.
        """
        if self.bows is None:
            return flat[:, None]
        true = simplex.unit(simplex.perpendicular(self.jacobians(reference).mT))
        return true * np.sign(np.vecdot(true, flat[:, None]))[..., None]

    def pull_back(self, points: Array) -> Array:
        """Return the reference coordinates of points that lie in or near their cells.

        `points` has the shape (cell, point, coordinate). A facet gives its nearest point.
        """
        on_facets = self.dim < points.shape[2]
        if self.bows is None and not on_facets:
            return simplex.pull_back_each(self.corners, points)
        if not (on_facets or self.curved.all()):
            reference = simplex.pull_back_each(self.corners, points)
            reference[self.curved] = self[self.curved].pull_back(points[self.curved])
            return reference
        # In a thin, bent cell the straight one is no guide across its thickness.
        reference = np.full((*points.shape[:2], self.dim), 1 / (self.dim + 1))
        for _ in range(_PULL_BACK_STEPS):
            missed = points - self.points(reference)
            jacobians, missed = self.jacobians(reference), missed[..., None]
            if on_facets:
                jacobians, missed = jacobians.mT @ jacobians, jacobians.mT @ missed
            step = np.linalg.solve(jacobians, missed)[..., 0]
            reference += step
            if not (np.abs(step) > _ARRIVED).any():
                break
        return reference


def _humps(reference: Array) -> Array:
    """Return the quadratic edge bubbles 4 λᵢλⱼ, (..., point, edge)."""
    ends = simplex.barycentric(reference)[..., simplex.edge_vertices(reference.shape[-1])]
    return 4 * ends.prod(axis=-1)


def _hump_slopes(reference: Array) -> Array:
    """Return the gradients of the edge bubbles, (..., point, edge, dim)."""
    dim = reference.shape[-1]
    i, j = simplex.edge_vertices(dim).T
    values, slopes = simplex.barycentric(reference), np.vstack([-np.ones(dim), np.eye(dim)])
    return 4 * (values[..., i, None] * slopes[j] + values[..., j, None] * slopes[i])
