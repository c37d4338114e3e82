"""The conditions that determine the flux ŵ of a velocity u, on the reference cell.

In Cartesian space they are the dofs of BDM_m: the moments of u·n against P_m on each facet, and
those of u against the Nédélec space of degree m − 1 in the cell.

About an axis it is 2πr u that is free of divergence. Its flux has degree m + 1, so that a
polynomial flow is its own interpolant, and the divergence keeps the pressure's degree m − 1. The
flux must vanish on the axis, or Πu = ŵ/r would be unbounded there: see Lederer, Lehrenfeld, Merdon
and van Beeck. In the cells that touch the axis, that takes the place of the highest moments.
"""

import math

import basix
import basix.ufl
import numpy as np
from dolfinx import fem
from scipy import linalg, sparse

from ...cases.arrays import Array
from ...meshes import simplex
from ...meshes.domain import Domain
from ...meshes.parallel import gather, global_indices
from ...meshes.parts import Surface
from .enriched import highest_degree

type Share = tuple[Array, Array]
"""Some points, and the weights (moment, point, component) of a vector's values at them."""


class Moments:
    """The moments of a vector that the flux keeps: `per_facet` for each facet, and the cell's.

    `m` is the velocity's degree, and `element` the scalar nodal element of the flux.
    """

    def __init__(self, dim: int, m: int, element: basix.finite_element.FiniteElement) -> None:
        self.dim, self._m, self._element = dim, m, element
        raised = element.degree - m
        # The rule is exact for the tests times an enriched velocity times a curved cell's factors.
        self._exactness = m + highest_degree(dim, m) + dim - 1 + 3 * raised
        shares = [self._on_facet(facet) for facet in range(dim + 1)]
        self.per_facet = len(shares[0][1])
        shares += [self._nedelec()] if m > 1 else []
        shares += [self._whirls()] if raised else []
        self.points = np.vstack([x for x, _ in shares])
        by_component = [linalg.block_diag(*(w[..., c] for _, w in shares)) for c in range(dim)]
        self._weights = np.stack(by_component, axis=2)

    def of(self, scalars: Array) -> Array:
        """Return the moments of `scalars` (point, function) times each unit vector.

        The result is an array (moment, function, component).
        """
        return np.einsum("iqc,qj->ijc", self._weights, scalars, optimize=True)

    def to_nodes(self, on_axis: Array) -> Array:
        """Return the matrix from the moments to the flux's dofs, given the vertices on an axis.

        It inverts the conditions on the basis. One that asks the flux to vanish at a point replaces
        a moment's row, and has no column, since its right side is zero.
        """
        rows = self.of(self._basis(self.points))
        kept = np.ones(len(rows), dtype=bool)
        for facet, ends in enumerate(simplex.facet_vertices(self.dim)):
            own = np.arange(self.per_facet) + facet * self.per_facet
            corners, normal = simplex.reference_vertices(self.dim)[ends], self._normal(facet)
            if on_axis[ends].all():  # the flux along the axis replaces the whirls
                inner = np.linspace(corners[0], corners[1], self._m + 2)[1:-1]
                rows[-self._m :] = self._basis(inner)[..., None] * (corners[1] - corners[0])
                kept[own] = kept[-self._m :] = False
            elif on_axis[ends].any():  # the flux through that end replaces the highest moment
                rows[own[-1]] = self._basis(corners[on_axis[ends]])[0, :, None] * normal
                kept[own[-1]] = False
        conditions = np.vstack([rows, self._excess_divergence()])
        return np.linalg.inv(conditions.reshape(len(conditions), -1))[:, : len(rows)] * kept

    def _basis(self, x: Array) -> Array:
        return self._element.tabulate(0, x)[0, :, :, 0]

    def _normal(self, facet: int) -> Array:
        """Return a facet's outward normal, times its size over that of the reference facet."""
        vertices = simplex.reference_vertices(self.dim)
        corners = vertices[None, simplex.facet_vertices(self.dim)[facet]]
        stretch = math.factorial(self.dim - 1) * simplex.volumes(corners)
        return stretch * simplex.normals(corners, vertices[[facet]])[0]

    def _on_facet(self, facet: int) -> Share:
        """Return the moments ∫ u·n q ds on a facet, for orthonormal q of rising degree."""
        dim = self.dim
        corners = simplex.reference_vertices(dim)[None, simplex.facet_vertices(dim)[facet]]
        x, weights = basix.make_quadrature(simplex.CELLS[dim - 1], self._exactness)
        tests = simplex.polynomials(dim - 1, self._element.degree, x).T * weights
        return simplex.push_forward(corners, x)[0], tests[..., None] * self._normal(facet)

    def _nedelec(self) -> Share:
        """Return the moments against the Nédélec space of degree m − 1."""
        x, weights = basix.make_quadrature(simplex.CELLS[self.dim], self._exactness)
        nedelec = basix.ufl.element("N1curl", simplex.CELLS[self.dim], self._m - 1).basix_element
        return x, np.einsum("q,qic->iqc", weights, nedelec.tabulate(0, x)[0])

    def _whirls(self) -> Share:
        """Return the m moments against a rotation times the polynomials of degree m − 1.

        The rotation is about the centroid, so that the numbering of the vertices does not matter.
        """
        x, weights = basix.make_quadrature(simplex.CELLS[2], self._exactness)
        highest = simplex.polynomials(2, self._m - 1, x)[:, -self._m :]
        rotation = simplex.perpendicular((x - 1 / 3)[:, None])
        return x, np.einsum("q,qi,qc->iqc", weights, highest, rotation)

    def _excess_divergence(self) -> Array:
        """Return the moments of the basis's divergence beyond degree m − 1, which must vanish."""
        dim, degree = self.dim, self._element.degree - 1
        x, weights = basix.make_quadrature(simplex.CELLS[dim], 2 * degree)
        beyond = simplex.polynomials(dim, degree, x)[:, math.comb(self._m - 1 + dim, dim) :]
        slopes = self._element.tabulate(1, x)[1:, :, :, 0]
        return np.einsum("q,qi,cqj->ijc", weights, beyond, slopes)


def as_reconstructed(
    domain: Domain, surface: Surface, space: fem.FunctionSpace, matrix: sparse.csr_array
) -> sparse.csr_array:
    """Return the moments of Πu·n from those of u·n, as a `matrix` (moment, dof) on all ranks.

    The moments are against a `space` of the flux's degree on a surface. They differ only on a facet
    with one end on an axis, where the highest of Πu·n is the one that makes the flux vanish.
    """
    if domain.axis is None:
        return matrix
    element = space.ufl_element().basix_element
    x, weights = basix.make_quadrature(simplex.CELLS[1], 2 * element.degree)
    basis = element.tabulate(0, x)[0, :, :, 0]
    of_legendre = basis.T * weights @ simplex.polynomials(1, element.degree, x)
    at_ends = simplex.polynomials(1, element.degree, simplex.reference_vertices(1))
    facets, ends = np.nonzero(domain.meridian.touches(surface.corners[surface.owned]))
    excess = (at_ends / at_ends[:, -1:]) @ np.linalg.inv(of_legendre)
    changes = gather(domain.comm, of_legendre[:, -1:] * excess[ends, None])
    names = gather(domain.comm, global_indices(space.dofmap.index_map)[space.dofmap.list[facets]])
    places = np.repeat(names, element.dim), np.tile(names, element.dim).ravel()
    change = sparse.csr_array((changes.ravel(), places), shape=(matrix.shape[0],) * 2)
    return sparse.csr_array(matrix - change @ matrix)
