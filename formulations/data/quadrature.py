"""Data held at quadrature points, so that kernels do not depend on the formulas behind them."""

from collections.abc import Callable
from functools import cached_property

import basix
import basix.ufl
import numpy as np
from dolfinx import fem

from ...cases.arrays import Array
from ...meshes import simplex
from ...meshes.domain import Part

_RADIAL_POINTS = 16


class Quadrature:
    """One rule on every cell of a part. Values have shape (cell, point, ...).

    A `split` rule is exact for piecewise polynomials on the once refined cell.
    """

    def __init__(self, part: Part, degree: int, split: bool = False) -> None:
        self.part, self.degree = part, degree
        pieces = basix.PolysetType.macroedge if split else basix.PolysetType.standard
        self.reference, self._weights = basix.make_quadrature(
            part.cell, degree, polyset_type=pieces
        )
        self.weights = self._weights / self._weights.sum()
        self._spaces: dict[tuple[int, ...], fem.FunctionSpace] = {}

    @property
    def points(self) -> Array:
        return simplex.push_forward(self.part.corners, self.reference)

    def means(self, values: Array) -> Array:
        return np.einsum("q,cq...->c...", self.weights, values)

    def integral(self, values: Array) -> Array:
        return self.part.integral(self.means(values))

    def coefficient(self, values: Array) -> fem.Function:
        shape = values.shape[2:]
        if shape not in self._spaces:
            element = basix.ufl.quadrature_element(
                self.part.cell, shape, points=self.reference, weights=self._weights
            )
            self._spaces[shape] = fem.functionspace(self.part.mesh, element)
        function = fem.Function(self._spaces[shape])
        function.x.array.reshape(-1, *shape)[function.function_space.dofmap.list] = values
        return function

    def evaluator(self, reference: Array) -> Array:
        """The matrix from values to those of their projection at other points (..., d)."""
        flat = np.ascontiguousarray(reference.reshape(-1, reference.shape[-1]))
        matrix = self._polynomials(flat)[0] @ self._projector
        return matrix.reshape(*reference.shape[:-1], len(self.weights))

    def gradient(self, values: Array) -> Array:
        """The gradient of the projection, on a new last axis. On a surface it is tangential."""
        slopes = [
            transform(D @ self._projector, values) for D in self._polynomials(self.reference)[1:]
        ]
        flat = np.stack(slopes, axis=-1).reshape(
            len(values), int(np.prod(values.shape[1:])), len(slopes)
        )
        return (flat @ self._dual_edges).reshape(*values.shape, self.part.corners.shape[2])

    def sample(
        self, function: Callable[[Array, Array], Array], singular: list[list[float]]
    ) -> Array:
        """The values of function(cells, points).

        At a singular point they are those of its projection, which a graded rule finds.
        """
        values = function(np.arange(len(self.part.corners)), self.points)
        for cells, reference, weights in graded_rules(self.part.corners, singular, self.degree):
            fine = function(cells, simplex.push_forward(self.part.corners[cells], reference))
            moments = self._polynomials(reference)[0].T * weights * self._weights.sum()
            values[cells] = transform(self._polynomials(self.reference)[0] @ moments, fine)
        return values

    @cached_property
    def _projector(self) -> Array:
        return self._polynomials(self.reference)[0].T * self._weights

    @cached_property
    def _dual_edges(self) -> Array:
        edges = self.part.corners[:, 1:] - self.part.corners[:, :1]
        return np.linalg.solve(edges @ edges.mT, edges)

    def _polynomials(self, reference: Array) -> Array:
        """(derivative, point, polynomial): orthonormal, of the highest degree that fits."""
        table = basix.polynomials.tabulate_polynomial_set(
            self.part.cell, basix.PolysetType.standard, self.degree // 2, 1, reference
        )
        return table.mT


def transform(matrix: Array, values: Array) -> Array:
    """Apply a matrix along the second axis."""
    return np.moveaxis(np.tensordot(matrix, values, (1, 1)), 0, 1)


def graded_rules(
    corners: Array, singular: list[list[float]], degree: int
) -> list[tuple[Array, Array, Array]]:
    """Cells with a vertex at a singular point, with reference points and weights that sum to one.

    Along rays from the vertex, Gauss points in s with r = s³ are exact for powers of r^(1/3).
    """
    dim, rules = corners.shape[1] - 1, []
    for point in singular:
        distance = np.linalg.norm(corners - point, axis=2)
        touching = distance <= 1e-6 * distance.max(axis=1, keepdims=True)
        for vertex in np.flatnonzero(touching.any(axis=0)):
            s, along = simplex.gauss(1, 2 * _RADIAL_POINTS - 1)
            ends, across = (
                simplex.gauss(dim - 1, 4 * degree) if dim > 1 else (np.zeros((1, 0)), np.ones(1))
            )
            vertices = simplex.reference_vertices(dim)
            rays = (
                simplex.push_forward(np.delete(vertices, vertex, 0)[None], ends)[0]
                - vertices[vertex]
            )
            reference = (vertices[vertex] + s[:, None] ** 3 * rays).reshape(-1, dim)
            weights = np.outer(3 * dim * s[:, 0] ** (3 * dim - 1) * along, across).ravel()
            rules.append((np.flatnonzero(touching[:, vertex]), reference, weights))
    return rules
