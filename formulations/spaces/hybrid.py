"""The HDG spaces of a transported scalar: discontinuous P_m, in the cells and on their facets.

Cells are coupled only through their facets, so static condensation eliminates their unknowns.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial

import numpy as np
from dolfinx import fem

from ...cases.arrays import Array
from ...meshes import simplex
from ...meshes.domain import Domain, Place
from ...meshes.parallel import extremes, tally, together
from ...meshes.parts import Part
from ...solvers.constraints import Constraint, equal, fix
from ...solvers.problem import Evolving
from ..data.conditions import Kind
from ..data.transported import FINE_DEGREE, Transported
from ..expressions import Expr
from ..setting import Setting
from .blocks import FIRST_WATCH, Block, Field
from .elements import discontinuous
from .limiter import limited, redistributed, with_slack
from .polynomials import basis_at, dofs_by_cell, fitted, on_lattice

_UPWIND = 0.1
"""The numerical diffusion of upwinding as a share of |u|h, for the scaling of the dofs."""


class Hybrid:
    """The unknowns of heat or of a solute, in the hybridised discontinuous Galerkin method.

    `cells` has a block for each medium, and `facets` the one of the traces.
    Their one field is called `name`. It is the carried field less its level.
    """

    def __init__(self, s: Setting, data: Transported) -> None:
        self._s, self.data, self.name = s, data, data.names.value
        self.watch = FIRST_WATCH + s.data.fields.index(data)
        """The label of the cells' dofs, among those of the other fields."""
        self.cells = {
            where: self._block(s.domain.part(where), watch=self.watch, condensed=True)
            for where in data.media
        }
        self.facets = self._block(s.domain.skeleton, watch=0, condensed=False)
        self.beyond = None
        """With inner thin layers, a copy of the traces on the boundary. A front has its back's."""
        if s.domain.layers.any_inner:
            copied = replace(
                self.facets.fields[self.name],
                element=discontinuous(s.domain.boundary, s.degree + 1),
            )
            self.beyond = Block(s.domain.boundary, beyond=copied)
        self.amounts = {
            where: Block(block.part, amount=replace(block.fields[self.name], watch=0))
            for where, block in self.cells.items()
            if s.case.time and not s.model.stores_linearly(data.balances[where])
        }
        """The blocks of the stored amount, where a law gives it. As an unknown, it is conserved."""
        self._levels = {
            where: s.per_cell(data.level, each.part) for where, each in self.cells.items()
        }
        self._on_boundary = s.domain.on_skeleton(s.domain.boundary.parents)
        self._on_axis = s.domain.meridian.facets[s.domain.skeleton.parents]
        self._neighbours = self._summed(dict.fromkeys(self.cells, 1.0))
        self._shown = {where: self._function(block) for where, block in self.cells.items()}
        self._scale_locally()

    @property
    def blocks(self) -> list[Block]:
        return [
            *self.cells.values(),
            *self.amounts.values(),
            *filter(None, [self.beyond]),
            self.facets,
        ]

    def unknown(self, where: Place) -> Expr:
        """Return the field less its level, in the cells of one medium."""
        return self.cells[where][self.name][0]

    def whole(self, where: Place, part: Expr | None = None) -> Expr:
        """Return the field with its level, or add that to another `part` such as `shown`.

        The level is a coefficient, and not one of the setting's numbers, so that all the fields
        share their kernels.
        """
        value = self.unknown(where) if part is None else part
        return value + self._levels[where] if self.data.field.is_heat else value

    def whole_trace(self, where: Place) -> Expr:
        """Return the field's trace with its level, on the facets of one medium's cells."""
        return self.whole(where, self.facets[self.name][0])

    def previous(self, where: Place) -> Expr:
        """Return the unknown as a step in time starts from it."""
        return self.cells[where].previous(self.name)

    def rate(self, where: Place) -> Expr:
        """Return the field's BDF derivative in time, in the cells of one medium."""
        return self._s.bdf_shift * (self.unknown(where) - self.previous(where))

    def shown(self, where: Place) -> Expr:
        """Return the field less its level as the outputs have it, once `limit` has run."""
        return self._shown[where]

    def at_points(self, where: Place) -> Array:
        """Return the unknown at the quadrature points, (cell, point)."""
        return self._at_points(where, self.cells[where].function.x.array)

    def trace_at(self, facets: Array, reference: Array) -> Array:
        """Return the trace with its level on some of the skeleton's facets, as (facet, point)."""
        nodal = dofs_by_cell(self.facets, self.name)[facets]
        return self.data.level + nodal @ basis_at(self.facets, reference).T

    def rate_at_points(self, where: Place, of_amount: bool = False) -> Array:
        """Return the time derivative at the quadrature points, of the field or of its amount."""
        block = self.amounts[where] if of_amount else self.cells[where]
        change = (block.function.x.array - block.before.x.array)[block.space.dofmap.list]
        basis = basis_at(block, self.data.media[where].rule.reference)
        return self._s.present_bdf_shift * change @ basis.T

    def _at_points(self, where: Place, values: Array) -> Array:
        block = self.cells[where]
        return (
            values[block.dofs(self.name)] @ basis_at(block, self.data.media[where].rule.reference).T
        )

    def evolving(self) -> Evolving:
        """Return what the stepper needs to know of the field."""
        volume, shares = sum(block.part.integral() for block in self.cells.values()), []
        for block in self.cells.values():
            dofs, weights = block.dofs(self.name), np.zeros(len(block.numbers))
            weights[dofs] = block.part.sizes[:, None] / (
                dofs.shape[1] * volume * self.data.spread**2
            )
            shares.append((block.function, weights))
        restated = [
            (block.function, partial(self._in_present_pores, where))
            for where, block in self.cells.items()
            if self.data.storage_is_timed(where) and where not in self.amounts
        ]
        return Evolving(shares, self._start, self.data.least_size / self.data.spread, restated)

    def _in_present_pores(self, where: Place, values: Array, t: float) -> Array:
        """Return the dofs that store, at the present porosity, what `values` stored at time t."""
        block, medium, restated = self.cells[where], self.data.media[where], values.copy()
        held = self.data.storage_at(where, t) * self._at_points(where, values)
        restated[block.dofs(self.name)] = fitted(
            block, medium.rule, held / medium.storage, medium.storage
        )
        return restated

    def _start(self) -> None:
        """Start from the L² projection of the initial values, which keeps their integral."""
        data = self.data
        for where, block in self.cells.items():
            rule = self.data.media[where].rule
            with together(rule.part.comm):
                values = rule.load(
                    lambda at: data.initial_at(at.region, at.points, data.level) - data.level,
                    all(each.constant is not None for each in data.initial.values()),
                )
            block.before.x.array[block.dofs(self.name)] = fitted(block, rule, values)

    def limit(self) -> None:
        """Fill the outputs' functions, with the over- and undershoots at steep fronts limited."""
        nodal = {where: dofs_by_cell(block, self.name) for where, block in self.cells.items()}
        least, most = np.add(extremes(self._s.domain.comm, [*nodal.values()]), self.data.level)
        self.data.extent = min(self.data.extent[0], least), max(self.data.extent[1], most)
        low, high = self._with_slack(list(nodal.values()))
        for where, block in self.cells.items():
            medium, function = self.data.media[where], self._shown[where]
            held = medium.rule.means(medium.storage * self.at_points(where))
            storage = medium.rule.means(medium.storage)
            means = redistributed(block.part, held / storage, storage * block.part.sizes, low, high)
            values = nodal[where] + (means - held / storage)[:, None]
            values = limited(values, means, on_lattice(block, values), low, high)
            function.x.array[function.function_space.dofmap.list] = values

    def constraints(self) -> list[Constraint]:
        """Return the Dirichlet values, the periodic sides, and zero where it has no trace."""
        dofs, space = self.facets.numbers[self.facets.dofs(self.name)], self.facets.space
        idle, fixed = (
            dofs[(self._neighbours == 0) | self._on_axis].ravel(),
            self._on_boundary[self._held],
        )
        given = fix(space, dofs[fixed].ravel(), lambda: self._given_values().ravel())
        return [
            fix(space, idle, np.zeros(len(idle))),
            given,
            *self._repeat(dofs),
            *self._through_layers(dofs),
        ]

    def given_diffusion(self) -> Expr:
        """Return the prescribed diffusive flux out of each of a facet's cells.

        It is the Neumann datum on the boundary, and a share of any manufactured jump inside.
        """
        function = self._function(self.facets)
        self._fill_diffusion(function)
        schedule = self._s.data.schedule
        flux_is_timed = self.data.conditions.is_timed(Kind.DIFFUSION)
        if schedule is None or schedule.volumes_vary or flux_is_timed:
            self._s.renewals.append(partial(self._fill_diffusion, function))
        return function

    def start_amount(self, where: Place, moments: Array) -> None:
        """Let the stored amount start from the function that has these moments, by local dof."""
        block, rule = self.amounts[where], self.data.media[where].rule
        basis, dofs = basis_at(block, rule.reference), block.dofs("amount")
        masses = basis.T * (rule.weights * rule.densities)[:, None] @ basis
        block.before.x.array[dofs] = np.linalg.solve(masses, moments[dofs][..., None])[..., 0]

    def _fill_diffusion(self, function: fem.Function) -> None:
        """Write the values of `given_diffusion` into a function on the facets."""
        s = self._s
        reference = simplex.gauss(s.dim - 1, FINE_DEGREE)[0]
        skeleton, ends = s.domain.skeleton, self.data.conditions.where(Kind.DIFFUSION)
        values = np.zeros(function.function_space.dofmap.list.shape)
        jumps = s.data.loads.diffusion_jumps(self.data.field, s.domain, self.cells, reference)
        if jumps is not None:
            off_axis = ~self._on_axis
            values[off_axis] = self._projected(skeleton, off_axis, jumps[off_axis])
            values /= self._neighbours.clip(1)[:, None]
        values[self._on_boundary[ends]] = self._projected(
            s.domain.boundary, ends, self.data.fine[1][ends]
        )
        function.x.array[function.function_space.dofmap.list] = values

    def gaps(self, where: Place) -> Array:
        """Return the mean square of the field less its trace, as an array (cell, facet)."""
        domain, block = self._s.domain, self.cells[where]
        reference, weights = simplex.gauss(domain.dim - 1, 2 * self._s.degree + 2)
        traces = dofs_by_cell(self.facets, self.name) @ basis_at(self.facets, reference).T
        squares = [
            (values - traces[facets]) ** 2 @ weights
            for facets, values in on_sides(domain, block, self.name, reference)
        ]
        return np.column_stack(squares) * ~self._on_axis[domain.facets_of(block.part)]

    @property
    def _held(self) -> Array:
        """A mask of the boundary facets whose Dirichlet value is plain data, so a constraint."""
        return self.data.fixed & ~self.data.conditions.by_law(Kind.VALUE)

    def _block(self, part: Part, watch: int, condensed: bool) -> Block:
        element = discontinuous(part, self._s.degree + 1)
        field = Field(element, self.data.spread, watch=watch, condensed=condensed)
        return Block(part, **{self.name: field})

    def _function(self, block: Block) -> fem.Function:
        return fem.Function(fem.functionspace(block.part.mesh, block.fields[self.name].element))

    def _summed(self, values: Mapping[Place, Array | float]) -> Array:
        """Return, for each facet, the sum of its cells' values."""
        domain = self._s.domain
        return np.sum(
            [
                tally(domain.skeleton.index_map, domain.facets_of(domain.part(where)), each)
                for where, each in values.items()
            ],
            axis=0,
        )

    def _scale_locally(self) -> None:
        """Scale dofs by each cell's conductance over the mean, to solve copper and air alike."""
        s, ratios = self._s, {}
        for where, medium in self.data.media.items():
            speed = s.scales.velocity * (where != Place.SOLID)
            h = medium.rule.part.drawn_sizes ** (1 / s.dim)
            own = medium.conductance + _UPWIND * medium.carrying * speed * h[:, None]
            ratios[where] = own.mean(axis=1, keepdims=True) / self.data.conductance
            self.cells[where].stiffness[self.cells[where].dofs(self.name)] = ratios[where]
        mean = np.where(self._neighbours > 0, self._summed(ratios), 1) / self._neighbours.clip(1)
        self.facets.stiffness[self.facets.dofs(self.name)] = mean[:, None]

    def _given_values(self) -> Array:
        """Return the Dirichlet values, projected and limited, as an array (fixed facet, node).

        A jump inside a facet keeps its mean, and loses its overshoot.
        """
        fixed, (reference, weights) = self._held, simplex.gauss(self._s.dim - 1, FINE_DEGREE)
        shapes = self._s.domain.boundary.shapes
        values = self.data.fine[0][fixed] - self.data.level
        nodal = self._projected(self._s.domain.boundary, fixed, values)
        probed = on_lattice(self.facets, nodal)
        if not shapes.evenly_dense:
            weights = weights * shapes[fixed].densities(reference)
            weights /= weights.sum(axis=1, keepdims=True)
        return limited(nodal, np.vecdot(values, weights), probed, *self._with_slack([values]))

    def _projected(self, part: Part, facets: Array, values: Array) -> Array:
        """Return the nodal values of the L² projection on facets of values at the fine rule."""
        reference, weights = simplex.gauss(part.shapes.dim, FINE_DEGREE)
        basis = self._s.remembered((self, "fine"), lambda: basis_at(self.facets, reference))
        weighted = basis.T * weights
        if not part.shapes.evenly_dense:
            weighted = weighted * part.shapes[facets].densities(reference)[:, None]
            return np.linalg.solve(weighted @ basis, weighted @ values[..., None])[..., 0]
        return np.linalg.solve(weighted @ basis, weighted @ values.T).T

    def _with_slack(self, values: list[Array]) -> tuple[float, float]:
        """Return the limiter's bounds: the field's limits less its level, `with_slack`.

        A solute that takes part in reactions gets none below zero.
        """
        low, high = (limit - self.data.level for limit in self.data.limits)
        lower, higher = with_slack(low, high, extremes(self._s.domain.comm, values))
        return low if self.data.can_run_out else lower, higher

    def _repeat(self, dofs: Array) -> Iterator[Constraint]:
        """Yield the constraints that make the traces periodic."""
        domain, space = self._s.domain, self.facets.space
        facets = np.flatnonzero(self.data.conditions.where(Kind.PERIODIC))
        nodes = self.facets.fields[self.name].element.basix_element.points
        points = domain.boundary.shapes[facets].points(nodes)
        for period in domain.tagged.labels.periods:
            image, origin = domain.across(period, facets, points, dofs[self._on_boundary[facets]])
            yield equal(space, image, origin)

    def _through_layers(self, dofs: Array) -> Iterator[Constraint]:
        """Yield the ties of the traces through layers that are no barrier, and of `beyond`."""
        if self.beyond is None:
            return
        domain, space, field = self._s.domain, self.facets.space, self.data.field
        facets, layered = np.arange(len(domain.boundary.sizes)), self.data.conditions.layered
        points = domain.boundary.shapes.points(
            self.facets.fields[self.name].element.basix_element.points
        )
        traces, copies = dofs[self._on_boundary], self.beyond.numbers[self.beyond.dofs("beyond")]
        free = [i for i, x in enumerate(self._s.data.layers) if not field.barrier(x.table)]
        passing = layered & np.isin(domain.layers.number, free)
        yield equal(space, *domain.through_layers(passing, facets, points, traces))
        back, front = domain.through_layers(layered, facets, points, np.dstack([traces, copies]))
        yield equal(self.beyond.space, front[:, 1], back[:, 0], space)
        yield equal(self.beyond.space, copies.ravel(), traces.ravel(), space)


def on_sides(
    domain: Domain, block: Block, name: str, reference: Array
) -> Iterator[tuple[Array, Array]]:
    """Yield, for each local facet of the cells, its skeleton indices and a field's values on it."""
    nodal, corners = dofs_by_cell(block, name), block.part.corners
    for facets in domain.facets_of(block.part).T:
        x = simplex.push_forward(domain.skeleton.corners[facets], reference)
        inside = simplex.pull_back_each(corners, x).reshape(-1, domain.dim)
        yield (
            facets,
            np.matvec(basis_at(block, inside).reshape(*x.shape[:2], nodal.shape[1]), nodal),
        )


def fill_traces(domain: Domain, facets: Block, cells: list[Block]) -> None:
    """Set the trace on each facet to the mean of its cells' values there."""
    ((name, field),) = facets.fields.items()
    nodes, dofs = field.element.basix_element.points, facets.dofs(name)
    sides = [each for block in cells for each in on_sides(domain, block, name, nodes)]
    places, values = (np.concatenate(each) for each in zip(*sides, strict=True))
    dof_map = facets.space.dofmap.index_map
    counts = tally(dof_map, dofs[places]).clip(1)
    facets.function.x.array[:] = tally(dof_map, dofs[places], values) / counts
