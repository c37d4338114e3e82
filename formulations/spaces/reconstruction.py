"""The BDM_m interpolant Πu of a continuous velocity, as a field that is derived from u.

Πu has the moments of u·n against P_m on each facet, and those of u against the Nédélec space of
degree m − 1 in each cell. Its divergence is the projection of div u on P_{m−1}. Where the boundary
prescribes the flow, Πu·n takes the moments of the data instead.

It is stored cell by cell as ŵ in a nodal P_m^d, with Πu = Jŵ/|det J|. Basix's own BDM basis has
every component in every function, and its matrices take d² times as long to assemble.
"""

import math
from collections.abc import Callable
from functools import cached_property

import basix
import basix.ufl
import numpy as np
import ufl
from scipy import linalg
from ufl import grad

from ...cases.arrays import Array
from ...cases.formulas.datum import Datum
from ...meshes import simplex
from ...meshes.domain import Place
from ...meshes.parallel import together
from ...meshes.shapes import Shapes
from ...solvers.cell_map import CellGroup, CellMap
from ...solvers.constraints import fix
from ...solvers.problem import Evolving
from ..data.conditions import Kind
from ..data.sampling import sample
from ..expressions import Expr
from ..setting import Setting
from .blocks import Block, Field
from .elements import discontinuous
from .enriched import highest_degree

_ROUNDING = 1e-13
"""An entry of the reference matrices, which are of size one, is zero if it is below this."""

_AT_FIRST = 1e-4
"""The least scale of a starting flow's time error, as a share of the speed that it may reach."""


class Reconstruction:
    """The pressure-robust H(div) reconstruction Π of a velocity and of its test function.

    `velocity` is (Πu, Πv), and `divergence` is (div Πu, div Πv).
    """

    def __init__(self, s: Setting, source: Block) -> None:
        part = source.part
        self._s, field = s, Field(discontinuous(part, s.degree + 1, s.dim), 1.0)
        self.block = Block(part, w=field)
        self._J = ufl.Jacobian(part.mesh)
        self._volume = abs(ufl.JacobianDeterminant(part.mesh))
        w, z = self.block["w"]
        self.velocity = self._piola(w), self._piola(z)
        self.divergence = self._divergence(w), self._divergence(z)
        self._source, self._moments = source, _Moments(s.dim, s.degree + 1)
        self._u_basis, w_basis = (
            each.element.basix_element.tabulate(0, self._moments.points)[0, :, :, 0]
            for each in (source.fields["u"], field)
        )
        of_w = self._moments.of(w_basis)
        self._to_nodes = np.linalg.inv(of_w.reshape(len(of_w), -1))
        given, values = _prescribed(s, self._moments)
        self.block.derivation = self._map(np.arange(len(given)), given)

        def offsets() -> Array:
            moments = values()
            return (moments @ self._to_nodes[:, : moments.shape[1]].T).ravel()

        dofs = self.block.numbers[self.block.dofs("w")].ravel()
        self.constraint = fix(self.block.space, dofs, offsets)

    @property
    def previous(self) -> Expr:
        """The velocity Πu at the last iterate, or as a time step starts from it."""
        return self._piola(self.block.previous("w"))

    def evolving(self, initial: Datum | None) -> Evolving:
        """Return what the time stepper needs to know of Πu.

        The `initial` velocity need not meet any condition, since the first step projects it.
        """
        s, block, part = self._s, self.block, self.block.part
        dofs = block.dofs("w")
        # The Piola map makes ŵ as large as a facet's flow.
        per_cell = part.sizes ** (2 / s.dim - 1) / (part.integral() * s.scales.velocity**2)
        weights = np.zeros(len(block.numbers))
        weights[dofs] = per_cell[:, None] / dofs.shape[1]

        def start() -> None:
            nodes = block.fields["w"].element.basix_element.points
            with together(part.comm):
                u = sample(initial, part.shapes.points(nodes), 1)
            J = part.shapes.jacobians(nodes)
            reference = np.abs(np.linalg.det(J))[..., None] * np.matvec(np.linalg.inv(J), u)
            block.before.x.array[dofs] = reference.reshape(dofs.shape)

        # A stress that lasts for a moment gets nowhere near the steady flow that it would drive.
        assert s.case.time is not None
        viscous_time = s.case.fluid.density * s.scales.length**2 / s.scales.viscosity
        within_reach = min(max(s.case.time.interval / viscous_time, s.data.velocity_share), 1.0)
        return Evolving([(block.function, weights)], start, _AT_FIRST * within_reach)

    def of(self, v: Array) -> Array:
        """Return the dofs of Πv from those of a v that is zero away from the fluid's surface."""
        z = np.zeros(len(self.block.numbers))
        self._at_surface.add(v, z)
        return z

    def tested(self, residual: Array) -> Array:
        """Apply the transpose of `of`, which turns a residual against w into one against u."""
        moved = np.zeros(len(self._source.numbers))
        self._at_surface.add_transposed(residual, moved)
        return moved

    @cached_property
    def _at_surface(self) -> CellMap:
        """The map Π in the cells at the fluid's surface, with no boundary condition.

        Πv keeps its normal component on every facet, as it must to measure a force.
        """
        cells = np.flatnonzero(self._s.domain.at_fluid_surface)
        return self._map(cells, np.zeros((len(cells), self._moments.dim + 1), dtype=bool))

    def _map(self, cells: Array, given: Array) -> CellMap:
        """Return the cellwise map from u to ŵ = Π(|det J| J⁻¹ u), in some cells.

        The facets that are `given`, (cell, facet), take no moments from u.
        """
        moments, shapes, groups = self._moments, self._source.part.shapes[cells], []
        kinds = np.column_stack([shapes.curved, given])
        codes = kinds @ 2 ** np.arange(kinds.shape[1])
        for members in (np.flatnonzero(codes == code) for code in np.unique(codes)):
            (is_curved, *facets), taken = kinds[members[0]], np.ones(len(self._to_nodes))
            taken[np.flatnonzero(np.repeat(facets, moments.per_facet))] = 0.0
            factors, adjugates = _adjugates(shapes[members], moments.points, is_curved)
            of_u = np.stack(
                [moments.of(self._u_basis * each[:, None]) for each in factors.T], axis=2
            )
            reference = np.tensordot(self._to_nodes * taken, of_u, 1).reshape(*of_u.shape[:2], -1)
            reference[np.abs(reference) < _ROUNDING] = 0.0
            by_row = adjugates.reshape(len(members), -1, moments.dim)
            groups.append(CellGroup(cells[members], reference, by_row))
        return CellMap(self._source.space, self.block.space, groups)

    def _piola(self, reference: Expr) -> Expr:
        return self._J * reference / self._volume

    def _divergence(self, reference: Expr) -> Expr:
        """Return a Piola-mapped field's divergence, in a form that needs no derivative of J."""
        return ufl.tr(grad(reference) * self._J) / self._volume


class _Moments:
    """The dofs of BDM_m on the reference cell: `per_facet` for each facet, and then the cell's.

    `weights` (moment, point, component) give them from a vector's values at `points`.
    """

    def __init__(self, dim: int, m: int) -> None:
        # The rule is exact for P_m times an enriched velocity times a curved cell's adjugate of J.
        degree = m + highest_degree(dim, m) + dim - 1
        shares = [_facet_moments(dim, m, facet, degree) for facet in range(dim + 1)]
        self.dim, self.per_facet = dim, len(shares[0][1])
        if m > 1:
            x, weights = basix.make_quadrature(simplex.CELLS[dim], degree)
            nedelec = basix.ufl.element("N1curl", simplex.CELLS[dim], m - 1).basix_element
            shares.append((x, np.einsum("q,qic->iqc", weights, nedelec.tabulate(0, x)[0])))
        self.points = np.vstack([x for x, _ in shares])
        by_component = [linalg.block_diag(*(w[..., c] for _, w in shares)) for c in range(dim)]
        self.weights = np.stack(by_component, axis=2)

    def of(self, scalars: Array) -> Array:
        """Return the moments of `scalars` (point, function) times each unit vector.

        The result is an array (moment, function, component).
        """
        return np.einsum("iqc,qj->ijc", self.weights, scalars, optimize=True)


def _facet_moments(dim: int, m: int, facet: int, degree: int) -> tuple[Array, Array]:
    """Return quadrature points on a facet, and the weights of ∫ u·n q ds for orthonormal q."""
    vertices = simplex.reference_vertices(dim)
    corners = vertices[None, simplex.facet_vertices(dim)[facet]]
    stretch = math.factorial(dim - 1) * simplex.volumes(corners)
    normal = stretch * simplex.normals(corners, vertices[[facet]])[0]
    x, weights = basix.make_quadrature(simplex.CELLS[dim - 1], degree)
    tests = simplex.polynomials(dim - 1, m, x).T * weights
    return simplex.push_forward(corners, x)[0], tests[..., None] * normal


def _adjugates(shapes: Shapes, at: Array, curved: bool) -> tuple[Array, Array]:
    """Return the polynomial |det J| J⁻¹: a basis (point, a), and its coefficients.

    The coefficients are an array (cell, a, row, column).
    """
    degree = shapes.dim - 1 if curved else 0
    element = basix.ufl.element("DG", simplex.CELLS[shapes.dim], degree).basix_element
    J = shapes.jacobians(element.points)
    adjugates = np.abs(np.linalg.det(J))[..., None, None] * np.linalg.inv(J)
    return element.tabulate(0, at)[0, :, :, 0], adjugates


def _prescribed(s: Setting, moments: _Moments) -> tuple[Array, Callable[[], Array]]:
    """Return a mask (cell, facet) of where u·n is prescribed, and a function for its moments.

    That function returns an array (cell, moment) from the present data.
    """
    domain, rule, dim = s.domain, s.data.boundary.rule, s.dim
    facets, cells = domain.adjacent(domain.boundary, Place.FLUID)
    local = domain.seen_from(Place.FLUID, domain.boundary.parents)[:, 1]
    chosen = s.data.conditions.where(Kind.VELOCITY, Kind.SLIP)[facets]
    facets, cells, local = facets[chosen], cells[chosen], local[chosen]

    # The boundary lists a facet's vertices in another order than its cell does.
    x = simplex.push_forward(domain.boundary.corners[facets], rule.reference)
    in_cell = simplex.barycentric(simplex.pull_back_each(domain.fluid.corners[cells], x))
    on_facet = np.take_along_axis(in_cell, simplex.facet_vertices(dim)[local, None, 1:], axis=2)
    tests = simplex.polynomials(dim - 1, s.degree + 1, on_facet.reshape(-1, dim - 1))
    tests = tests.reshape(*x.shape[:2], moments.per_facet)
    given = np.zeros((len(domain.fluid.sizes), dim + 1), dtype=bool)
    given[cells, local] = True

    def values() -> Array:
        flows = s.data.boundary.normal_velocity * rule.densities * rule.weights
        found = np.zeros((*given.shape, moments.per_facet))
        found[cells, local] = np.vecmat(flows[facets], tests)
        return found.reshape(len(given), (dim + 1) * moments.per_facet)

    return given, values
