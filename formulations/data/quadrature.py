"""Data held at quadrature points, so that kernels do not depend on the formulas behind them."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import basix
import basix.ufl
import numpy as np
from dolfinx import fem

from ...cases.arrays import Array
from ...cases.remembering import Remembering
from ...meshes import simplex
from ...meshes.parts import Part, Surface

_RADIAL_POINTS = 16
_FINE_DEGREE = 15
"""The degree of the fine rule, which integrates a smooth load to rounding.

It is also the highest degree of Basix's rules with few points in 3D.
"""
_CHUNK = 2000
"""The number of cells that the fine rule samples at once."""


@dataclass(frozen=True)
class Sampling:
    """A scheme's choice of the quadrature rules at whose points its data are sampled."""

    degree: int
    split: bool = False
    """Whether the rule is to be exact for piecewise polynomials on the once refined cell."""
    robust: bool = False
    """Whether loads are L²-projected with a fine rule, for pressure robustness.

    A force that is a gradient then does no work on a divergence-free velocity.
    """
    singular: Sequence[Sequence[float]] = ()
    """The singular points: vertices around which loads are projected with a graded rule."""
    least_facet_degree: int = 0

    @property
    def facet_degree(self) -> int:
        return max(self.degree, self.least_facet_degree)

    def family(self, dim: int) -> str:
        """Return the name of the Basix family of quadrature rules for this dimension.

        Some of the default rules have negative weights, which can make a squared norm negative.
        """
        return "xiao_gimbutas" if self.robust and dim > 1 else "default"


@dataclass(frozen=True)
class Sites:
    """A set of evaluation points: the same reference points in each of some cells of a part."""

    part: Part
    cells: Array
    reference: Array
    points: Array
    """The physical coordinates, as an array (cell, point, coordinate)."""

    @classmethod
    def on(cls, part: Part, reference: Array, cells: Array | None = None) -> "Sites":
        """Return the sites at these reference points in the given cells, or else in all."""
        cells = np.arange(len(part.sizes)) if cells is None else cells
        return cls(part, cells, reference, part.shapes[cells].points(reference))

    def __getitem__(self, rows: Array) -> "Sites":
        return Sites(self.part, self.cells[rows], self.reference, self.points[rows])

    @property
    def region(self) -> Array:
        return self.part.region[self.cells]

    def zeros(self, rank: int = 0) -> Array:
        """Return a zero scalar, vector or matrix at each site."""
        components = 3 if self.part.shapes.axis else self.points.shape[2]
        return np.zeros((*self.points.shape[:2], *(components,) * rank))

    @property
    def normals(self) -> Array:
        assert isinstance(self.part, Surface)
        return self.part.normals_at(self.reference, self.cells)


type Function = Callable[[Sites], Array]
"""A function that returns its values at some sites, as an array (cell, point, ...)."""


class Quadrature(Remembering):
    """One quadrature rule on every cell of a part. Values have the shape (cell, point, ...)."""

    def __init__(self, part: Part, sampling: Sampling) -> None:
        self.part, self._sampling = part, sampling
        self.degree = sampling.facet_degree if isinstance(part, Surface) else sampling.degree
        pieces = basix.PolysetType.macroedge if sampling.split else basix.PolysetType.standard
        kind = basix.quadrature.string_to_type(sampling.family(part.shapes.dim))
        self.reference, self._weights = basix.make_quadrature(part.cell, self.degree, kind, pieces)
        self.weights = self._weights / self._weights.sum()
        self._spaces: dict[tuple[int, ...], fem.FunctionSpace] = {}

    @property
    def sites(self) -> Sites:
        return (
            self._sites if isinstance(self.part, Surface) else Sites.on(self.part, self.reference)
        )

    @cached_property
    def _sites(self) -> Sites:
        """The cached sites of a surface. Those of a volume would take too much memory to keep."""
        return Sites.on(self.part, self.reference)

    @property
    def points(self) -> Array:
        return self.part.shapes.points(self.reference)

    @cached_property
    def normals(self) -> Array:
        """A surface's normals (facet, point, coordinate), at one point if the mesh is straight."""
        return self.sites.normals

    @cached_property
    def densities(self) -> Array:
        """The Jacobian determinants times the size of the reference cell, as (cell, point)."""
        return self.part.shapes.densities(self.reference)

    def means(self, values: Array) -> Array:
        """Return the mean of the values over each cell."""
        if self.part.shapes.evenly_dense:
            return np.einsum("q,cq...->c...", self.weights, values)
        shares = self.weights * self.densities / self.part.sizes[:, None]
        return np.einsum("cq,cq...->c...", shares, values)

    def integral(self, values: Array) -> Array:
        return self.part.integral(self.means(values))

    def coefficient(self, values: Array) -> fem.Function:
        """Return a function in a quadrature space that holds these values, for use in forms."""
        shape = values.shape[2:]
        if shape not in self._spaces:
            element = basix.ufl.quadrature_element(
                self.part.cell, shape, points=self.reference, weights=self._weights
            )
            self._spaces[shape] = fem.functionspace(self.part.mesh, element)
        function = fem.Function(self._spaces[shape])
        self.fill(function, values)
        return function

    def fill(self, coefficient: fem.Function, values: Array) -> None:
        """Overwrite the values of a function that `coefficient` has made."""
        dofs = coefficient.function_space.dofmap.list
        coefficient.x.array.reshape(-1, *values.shape[2:])[dofs] = values

    def evaluator(self, reference: Array) -> Array:
        """Return the matrix that evaluates the L² projection at reference points (..., d).

        It acts on the values at the quadrature points of a cell.
        """
        flat = np.ascontiguousarray(reference.reshape(-1, reference.shape[-1]))
        matrix = self._polynomials(flat)[0] @ self._projector
        return matrix.reshape(*reference.shape[:-1], len(self.weights))

    def at(self, values: Array, cells: Array, points: Array) -> Array:
        """Evaluate some cells' L² projections at points (cell, point, d) in or near them."""
        reference = self.part.shapes[cells].pull_back(points)
        basis = self._polynomials(np.ascontiguousarray(reference.reshape(-1, reference.shape[2])))
        flat = values.reshape(*values.shape[:2], math.prod(values.shape[2:]))
        by_cell = basis[0].reshape(*points.shape[:2], basis.shape[2]) @ (self._projector @ flat)
        return by_cell.reshape(*points.shape[:2], *values.shape[2:])

    def gradient(self, values: Array) -> Array:
        """Return the L² projection's gradient, on an added last axis. On a surface, tangential."""
        derivatives = self._polynomials(self.reference, order=1)[1:]
        slopes = [transform(D @ self._projector, values) for D in derivatives]
        inverse = self._inverse_jacobians
        rows = int(np.prod(values.shape[1:])) // inverse.shape[1]
        flat = np.stack(slopes, axis=-1).reshape(*inverse.shape[:2], rows, len(slopes))
        return (flat @ inverse).reshape(*values.shape, inverse.shape[3])

    def load(self, function: Function, constant: bool = False) -> Array:
        """Return the values with which this rule integrates the work of a force or a pressure.

        They are the function's own values, or those of its L² projection where the `Sampling` asks
        for that. A load that is `constant` needs no fine rule.
        """
        values = function(self.sites)
        finely = self._sampling.robust and not constant
        # As with the sites, only a surface's are few enough to keep.
        projections = (
            self.remembered(finely, lambda: [*self._projections(finely)])
            if isinstance(self.part, Surface)
            else self._projections(finely)
        )
        for projector, finer, own in projections:
            values[own.cells] = self._project(projector, function(finer), finer, own)
        return values

    def _projections(self, finely: bool) -> Iterator[tuple[Array, Sites, Sites]]:
        """Yield for each finer rule the matrix that projects, its sites, and this rule's own."""
        rules = graded_rules(self.part.corners, self._sampling.singular, self.degree)
        if finely:
            count = len(self.part.sizes)
            chunks = np.split(np.arange(count), range(_CHUNK, count, _CHUNK))
            fine = simplex.gauss(self.part.shapes.dim, _FINE_DEGREE)
            rules = [(cells, *fine) for cells in chunks] + rules
        for cells, reference, weights in rules:
            own, finer = (Sites.on(self.part, each, cells) for each in (self.reference, reference))
            moments = self._polynomials(reference)[0].T * weights * self._weights.sum()
            yield self._polynomials(self.reference)[0] @ moments, finer, own

    def _project(self, projector: Array, values: Array, source: Sites, target: Sites) -> Array:
        """Project values from the `source` points, and evaluate them at the `target` points.

        On curved cells a force is projected in the components that pair with a Piola-mapped
        polynomial: covariant ones in a volume, and normal and tangential ones on a surface.
        """
        if values.ndim == 2 or self.part.shapes.bows is None:
            # A constant stays exactly what it is, so that a large level can be taken out later.
            constant = (values == values[:, :1]).all(axis=1, keepdims=True)
            return np.where(constant, values[:, :1], transform(projector, values))
        if isinstance(self.part, Surface):
            across = np.vecdot(values, source.normals)[..., None]
            along = transform(projector, values - across * source.normals)
            along = np.matvec(simplex.tangential(target.normals), along)
            return along + transform(projector, across) * target.normals
        shapes = self.part.shapes[source.cells]
        drawn, swirl = np.split(values, [shapes.dim], axis=2)
        covariant = transform(projector, np.vecmat(drawn, shapes.jacobians(source.reference)))
        drawn = np.vecmat(covariant, np.linalg.inv(shapes.jacobians(target.reference)))
        return np.concatenate([drawn, transform(projector, swirl)], axis=2)

    @cached_property
    def _projector(self) -> Array:
        """The matrix from values at the quadrature points to their L² projection's coefficients."""
        return self._polynomials(self.reference)[0].T * self._weights

    @cached_property
    def _inverse_jacobians(self) -> Array:
        """The inverse Jacobians (cell, point, dim, coordinate). On a surface, pseudo-inverses."""
        J = self.part.shapes.jacobians(self.reference)
        return np.linalg.solve(J.mT @ J, J.mT)

    def _polynomials(self, reference: Array, order: int = 0) -> Array:
        """Tabulate an orthonormal basis, as (derivative up to this order, point, polynomial).

        Its degree is the highest whose mass matrix the rule integrates exactly.
        """
        table = basix.polynomials.tabulate_polynomial_set(
            self.part.cell, basix.PolysetType.standard, self.degree // 2, order, reference
        )
        return table.mT


def transform(matrix: Array, values: Array) -> Array:
    """Apply a matrix along the second axis."""
    return np.tensordot(matrix, values, (1, 1)).swapaxes(0, 1)


def graded_rules(
    corners: Array, singular: Sequence[Sequence[float]], degree: int
) -> list[tuple[Array, Array, Array]]:
    """Return quadrature rules that are graded towards the singular points.

    Each is a tuple of the cells that have the point as the same local vertex, the reference points,
    and weights that sum to one. Along rays from the vertex, Gauss points in s with r = s³ are exact
    for powers of r^(1/3).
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
