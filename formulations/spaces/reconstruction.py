"""The H(div) interpolant Πu of a continuous velocity, as a field that is derived from u.

It keeps the `Moments` of u, so its divergence is the projection of div u on P_{m−1}. Where the
boundary prescribes the flow, Πu·n takes the moments of the data instead.

It is stored cell by cell as a nodal flux ŵ, with Πu = Jŵ/|det J|. Basix's own BDM basis has
every component in every function, and its matrices take d² times as long to assemble. About an
axis, that is divided by the girth 2πr, and any swirl is stored as it is.
"""

from collections.abc import Callable
from functools import cached_property

import basix
import basix.ufl
import numpy as np
import ufl
from ufl import grad

from ...cases.arrays import Array
from ...cases.axis import SWIRL
from ...cases.formulas.datum import Datum
from ...meshes import simplex
from ...meshes.domain import Place
from ...meshes.parallel import together
from ...meshes.shapes import Shapes
from ...solvers.cell_map import CellGroup, CellMap
from ...solvers.constraints import fix
from ...solvers.problem import Evolving
from ..data.conditions import Kind
from ..expressions import Expr
from ..setting import Setting
from .blocks import Block, Field
from .elements import discontinuous
from .moments import Moments
from .polynomials import basis_at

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
        self._s, field = s, Field(discontinuous(part, s.flux_degree, s.geometry.moving), 1.0)
        self.block = Block(part, w=field)
        self._J = ufl.Jacobian(part.mesh)
        self._volume = abs(ufl.JacobianDeterminant(part.mesh)) * s.geometry.girth(part.mesh)
        w, z = self.block["w"]
        self.velocity = self._piola(w), self._piola(z)
        self.divergence = self._divergence(w), self._divergence(z)
        self._source, self._nodes = source, field.element.basix_element.points
        self._moments = Moments(s.dim, s.degree + 1, field.element.basix_element)
        self._on_axis = s.domain.meridian.touches(part.corners)
        """A mask (cell, vertex) of the vertices on the axis."""
        given, values = _prescribed(s, self._moments)
        self.block.derivation = self._map(np.arange(len(given)), given)

        held = np.flatnonzero(given.any(axis=1))
        groups = [held[members] for members in _alike(self._on_axis[held])]
        matrices = [self._to_nodes(cells[0]) for cells in groups]

        def offsets() -> Array:
            moments, found = values(), np.zeros(self.block.dofs("w").shape)
            for cells, to_nodes in zip(groups, matrices, strict=True):
                found[cells] = moments[cells] @ to_nodes[:, : moments.shape[1]].T
            return found.ravel()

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
        per_cell = part.drawn_sizes ** (2 / s.dim) / part.sizes
        per_dof = np.column_stack([*[per_cell] * s.dim, part.sizes])[:, : s.geometry.moving]
        weights, whole = np.zeros(len(block.numbers)), part.integral() * s.scales.velocity**2
        weights[dofs] = np.tile(per_dof, len(self._nodes)) / (whole * dofs.shape[1])

        def start() -> None:
            x = part.shapes.points(self._nodes)
            with together(part.comm):
                u = initial(x, 1) if initial else np.zeros((*x.shape[:2], s.geometry.space_dim))
            drawn, swirl = u[..., : s.dim], u[..., s.dim : s.geometry.moving]
            flux = np.matvec(_to_flux(part.shapes, self._nodes), drawn)
            block.before.x.array[dofs] = np.concatenate([flux, swirl], axis=2).reshape(dofs.shape)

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
        u_basis = basis_at(self._source, moments.points)
        for members in _alike(np.column_stack([shapes.curved, given, self._on_axis[cells]])):
            first, to_nodes = members[0], self._to_nodes(cells[members[0]])
            to_nodes[:, np.flatnonzero(np.repeat(given[first], moments.per_facet))] = 0.0
            basis, factors = _factors(shapes[members], moments.points, shapes.curved[first])
            of_u = np.stack([moments.of(u_basis * each[:, None]) for each in basis.T], axis=2)
            reference = np.tensordot(to_nodes, of_u, 1).reshape(len(to_nodes), of_u.shape[1], -1)
            by_row = factors.reshape(len(members), -1, moments.dim)
            if self._s.swirls:
                reference, by_row = self._with_swirl(reference, by_row)
            reference[np.abs(reference) < _ROUNDING] = 0.0
            groups.append(CellGroup(cells[members], reference, by_row))
        return CellMap(self._source.space, self.block.space, groups)

    def _to_nodes(self, cell: int) -> Array:
        """Return the matrix from a cell's moments to its dofs of ŵ. Any swirl's rows are zero."""
        matrix = self._moments.to_nodes(self._on_axis[cell])
        rows = np.zeros((len(self._nodes), self._s.geometry.moving, matrix.shape[1]))
        rows[:, : self._s.dim] = matrix.reshape(len(self._nodes), self._s.dim, -1)
        return rows.reshape(-1, matrix.shape[1])

    def _with_swirl(self, reference: Array, factors: Array) -> tuple[Array, Array]:
        """Add to a `CellGroup`'s arrays a term that copies the swirl, which ŵ's degree can hold."""
        reference = np.pad(reference, [(0, 0), (0, 0), (0, 1)])  # (dof of ŵ, function of u, term)
        reference[SWIRL::3, :, -1] = basis_at(self._source, self._nodes)
        factors = np.pad(factors, [(0, 0), (0, 1), (0, 1)])  # (cell, term, component of u)
        factors[:, -1, SWIRL] = 1.0
        return reference, factors

    def _piola(self, reference: Expr) -> Expr:
        drawn, swirl = self._split(reference)
        mapped = self._J * drawn / self._volume
        return self._s.geometry.vector(ufl.as_vector([*mapped, *swirl]) if swirl else mapped)

    def _divergence(self, reference: Expr) -> Expr:
        """Return a Piola-mapped field's divergence, in a form that needs no derivative of J."""
        return ufl.tr(grad(self._split(reference)[0]) * self._J) / self._volume

    def _split(self, reference: Expr) -> tuple[Expr, list[Expr]]:
        """Return the flux in the mesh's own directions, and a list with any swirl."""
        if len(reference) == self._s.dim:
            return reference, []
        *drawn, swirl = reference
        return ufl.as_vector(drawn), [swirl]


def _factors(shapes: Shapes, at: Array, curved: bool) -> tuple[Array, Array]:
    """Return the `_to_flux` matrix as a polynomial: a basis (point, a), and its coefficients.

    The coefficients are an array (cell, a, row, column).
    """
    degree = (shapes.dim - 1) * curved + (1 + curved if shapes.axis else 0)
    element = basix.ufl.element("DG", simplex.CELLS[shapes.dim], degree).basix_element
    return element.tabulate(0, at)[0, :, :, 0], _to_flux(shapes, element.points)


def _to_flux(shapes: Shapes, reference: Array) -> Array:
    """Return |det J| J⁻¹ times any girth, which takes u to ŵ, as (cell, point, row, column)."""
    J = shapes.jacobians(reference)
    sizes = np.abs(np.linalg.det(J))
    if shapes.axis:
        sizes = sizes * shapes.axis.girths(shapes.points(reference))
    return sizes[..., None, None] * np.linalg.inv(J)


def _alike(kinds: Array) -> list[Array]:
    """Return the numbers of the cells in groups, whose rows of a mask (cell, trait) are equal."""
    codes = kinds @ 2 ** np.arange(kinds.shape[1])
    return [np.flatnonzero(codes == code) for code in np.unique(codes)]


def _prescribed(s: Setting, moments: Moments) -> tuple[Array, Callable[[], Array]]:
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
    tests = simplex.polynomials(dim - 1, s.flux_degree, on_facet.reshape(-1, dim - 1))
    tests = tests.reshape(*x.shape[:2], moments.per_facet)
    given = np.zeros((len(domain.fluid.sizes), dim + 1), dtype=bool)
    given[cells, local] = True

    def values() -> Array:
        flows = s.data.boundary.normal_velocity * rule.densities * rule.weights
        found = np.zeros((*given.shape, moments.per_facet))
        found[cells, local] = np.vecmat(flows[facets], tests)
        return found.reshape(len(given), (dim + 1) * moments.per_facet)

    return given, values
