"""The forces, sources and boundary values of a case: given by the user, or manufactured.

This is the one place that tells the two apart.
"""

import logging
from collections.abc import Iterable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from ...cases.arrays import Array
from ...cases.axis import widened
from ...cases.carried import Carried
from ...cases.deposited import Deposited
from ...cases.errors import InputError, place
from ...cases.formulas.datum import Datum, Variables
from ...cases.quantities import Name
from ...cases.quantities import Quantity as Q
from ...cases.tables.schema import Tables
from ...meshes import simplex
from ...meshes.domain import VOLUMES, Domain, Place
from ...meshes.parallel import accumulate, together
from ...meshes.regions import FIRST_SOLID, FLUID, is_porous, is_solid, regions_named
from ..laws import buoyancy
from ..laws.keys import is_law
from ..laws.model import Model
from ..laws.state import Excess, Meaning
from ..laws.terms import Balance, Role
from .conditions import Kind
from .quadrature import Quadrature, Sites
from .sampler import Sampler, Snapshot, Where
from .sampling import by_region

if TYPE_CHECKING:
    from ..laws.exact import ExactSolution

log = logging.getLogger("mixedflow")

_ASIDE = 0.02
"""The share of a cell's size that is enough to get clear of a jump that its facet follows."""
_SOLENOIDAL = 1e-6
"""The largest divergence allowed in an exact velocity, relative to its largest derivative."""


def loads_of(
    model: Model,
    domain: Domain,
    sampler: Sampler,
    typical: Variables,
    exact: "ExactSolution | None",
) -> "Loads":
    """Return the loads of a case. A law on the boundary is read at the `typical` state."""
    known = ExactFields(model.case, domain, exact) if exact else None
    return (Manufactured if model.case.manufactured else Loads)(model, sampler, typical, known)


class ExactFields:
    """An exact solution on the parts of a domain."""

    def __init__(self, case: Tables, domain: Domain, solution: "ExactSolution") -> None:
        assert case.exact is not None
        self._case, self._domain, self.solution = case, domain, solution
        for key in ("velocity", "pressure"):
            if domain.fluid and getattr(case.exact, key) is None:
                raise InputError(f"exact.{key}: this key is required; add it")
        self.beside_interface = domain.from_cells(
            domain.interface, Place.FLUID, domain.fluid.region
        ).astype(int)
        """The region of the fluid's cell at each facet of the interface."""

    def fluid(self, name: Name, points: Array, region: Array | None = None) -> Array:
        """Return a field of the fluid. Its stress and its force depend on the cells' `region`."""
        if region is None or not self.solution.foams:
            return self.solution.fluid[name](points)
        regions = {FLUID: self.solution.fluid} | self.solution.foams
        return by_region(region, points, {index: each[name] for index, each in regions.items()})

    def porous(self, name: Name, region: Array, points: Array) -> Array:
        regions = self.solution.porous.items()
        return by_region(region, points, {index: fields[name] for index, fields in regions})

    def carried(self, name: Name, region: Array, points: Array) -> Array:
        """Return an exact quantity in all the regions that have it, and zero in the others."""
        solution = self.solution
        regions = dict(solution.porous) if self._domain.porous else {}
        regions |= {FIRST_SOLID - index: fields for index, fields in enumerate(solution.solid)}
        regions |= {FLUID: solution.fluid} | solution.foams if self._domain.fluid else {}
        return by_region(
            region, points, {i: each[name] for i, each in regions.items() if name in each}
        )

    def deposit(self, field: Deposited, region: Array, points: Array) -> Array:
        """Return a deposit, which is zero outside its regions unless it lies on walls."""
        values = self.solution.deposits[field.names.variable]["value"](points)
        regions = regions_named(self._case, field.table.on)
        return values * np.isin(region, regions)[:, None] if regions else values

    def on(self, where: Place, name: Name, cells: slice | Array, points: Array) -> Array:
        """Return a field in some cells of a part.

        On the interface the velocity is the fluid's, the pressure is the porous medium's, and
        gradients are tangential. The boundary's one field is the heat flux.
        """
        domain = self._domain
        if where == Place.BOUNDARY:
            return np.vecdot(self.fluid(Q.CONDUCTION, points), domain.boundary.normals[cells, None])
        if domain.layers.any_inner and where in VOLUMES:  # a point may lie on a layer
            inwards = points + _ASIDE * (points.mean(axis=1, keepdims=True) - points)
            points = np.concatenate([points, inwards], axis=-1)
        if where == Place.SOLID:
            return self.carried(name, domain.solid.region[cells], points)
        on_interface = where == Place.INTERFACE
        if where == Place.POROUS or (on_interface and name in (Q.PRESSURE, Q.PRESSURE_GRADIENT)):
            values = self.porous(name, domain.part(where).region[cells], points)
        else:
            values = self.fluid(name, points, None if on_interface else domain.fluid.region[cells])
        if on_interface and name in (Q.VELOCITY_GRADIENT, Q.PRESSURE_GRADIENT):
            along = simplex.tangential(domain.interface.normals[cells])
            return np.einsum("c...i,cij->c...j", values, along)
        return values

    def one_sided(self, sites: Sites, side: int = -1) -> Array:
        """Return the boundary's points, so that a jump at a thin layer is read from their own side.

        With `side` = 1, it is read from the other.
        """
        if not self._domain.layers.any_inner:
            return sites.points
        sizes = simplex.diameters(sites.part.corners) * self._domain.layers.inner
        steps = (
            side * _ASIDE * sizes[sites.cells, None, None] * sites.normals[..., : self._domain.dim]
        )
        return np.concatenate([sites.points, sites.points + steps], axis=-1)

    def boundary(self, kind: Kind, sites: Sites) -> Array:
        """Return the boundary datum of one kind that the exact solution satisfies."""
        x = self.one_sided(sites)
        match kind:
            case Kind.VELOCITY | Kind.VELOCITY_LAW:
                return self.fluid(Q.VELOCITY, x)
            case Kind.TRACTION | Kind.SLIP:
                return np.matvec(self.fluid(Q.STRESS, x, sites.region), sites.normals)
            case Kind.PRESSURE | Kind.LAYER:
                return -np.vecdot(self.boundary(Kind.TRACTION, sites), sites.normals)
            case Kind.FLUX | Kind.FLUX_LAW:
                return np.vecdot(self.porous(Q.VELOCITY, sites.region, x), sites.normals)
            case Kind.PORE_PRESSURE | Kind.PORE_LAYER:
                return self.porous(Q.PRESSURE, sites.region, x)
        raise ValueError(f"{kind.key} has no value")

    def variables(self, model: Model, region: Array, x: Array) -> dict[str, Array]:
        """Return the fields that laws read, at the points x of cells in these regions."""
        found = {}
        for name in model.variables - ({"flow"} & self._case.flow_variables):
            if isinstance(field := model.unknown_of(name), Deposited):
                found[name] = self.deposit(field, region, x)
            elif field is not None:
                found[name] = self.carried(field.names.value, region, x)
            elif name == "speed":
                found[name] = np.linalg.norm(self.carried(Q.VELOCITY, region, x), axis=-1)
            elif name == "p":
                found[name] = self.carried(Q.PRESSURE, region, x)
            elif self._domain.fluid:
                found[name] = self.carried(Q.SHEAR_RATE, region, x)
        return found


class Loads:
    """The loads as the case gives them. One that is omitted, or a source that is a law, is zero."""

    carried_default = Kind.DIFFUSION
    """The boundary condition on heat and solutes where the case gives none."""
    sliding: tuple[Kind, ...] = ()
    """The kinds of boundary condition whose constrained velocity components need not be zero."""

    def __init__(
        self, model: Model, sampler: Sampler, typical: Variables, exact: ExactFields | None
    ) -> None:
        self._model, self._case, self.exact = model, model.case, exact
        self._sampler, self._typical = sampler, typical

    def force(self, points: Array) -> Array:
        """Return the force on the fluid, at points that need not lie in its cells."""
        given = self._case.fluid.force
        if given and not is_law(given):
            return given(points, 1)
        return np.zeros((*points.shape[:-1], self._model.geometry.space_dim))

    def force_on(self, rule: Quadrature) -> Array:
        """Return the body force on the fluid, as values for this quadrature rule to integrate."""
        if self._case.has_foam:
            return self._given_force(Place.FLUID, rule)
        given = self._case.fluid.force
        constant = given is None or given.constant is not None
        return rule.load(lambda sites: self.force(sites.points), constant)

    def weight(self, excesses: list[tuple[float, Datum]]) -> Array | float:
        """Return the constant part of the body force on the fluid, buoyancy included.

        `excesses` has each field's level less its reference value, and its buoyancy coefficient.
        """
        shares = [(1.0, self._case.fluid.force), *excesses]
        constants = [(factor, datum.constant) for factor, datum in shares if datum]
        return sum(factor * value for factor, value in constants if value is not None)

    def porous_force(self, rule: Quadrature) -> Array:
        """Return the body force in the pores, as values for this quadrature rule to integrate."""
        return self._given_force(Place.POROUS, rule)

    def _given_force(self, where: Place, rule: Quadrature) -> Array:
        balance = self._model.momentum[where]
        forces = [self._case.fluid.force, *(table.force for table in self._case.porous.values())]
        constant = all(each is None or each.constant is not None for each in forces)
        return rule.load(partial(self._given, balance), constant)

    def source(self, rule: Quadrature) -> Array:
        """Return the source of water in the pores."""
        assert self._model.mass is not None
        return self._given(self._model.mass, rule)

    def production(self, field: Carried, where: Place, rule: Quadrature) -> Array:
        """Return the source of heat or of a solute."""
        return self._given(self._model.transport[field][where], rule)

    def deposition(self, field: Deposited, sites: Sites) -> Array | float:
        """Return a deposit's rate if that is plain data, and else zero."""
        return 0.0 if is_law(field.table.rate) else field.table.rate(sites.points)

    def _given(self, balance: Balance, where: Where) -> Array:
        """Evaluate the source of a balance where it is plain data, and zero where it is a law."""
        return self._sampler(balance.at, balance.given_load, where, Snapshot(self._typical))

    def carried_boundary(
        self, field: Carried, kind: Kind, given: object, sites: Sites
    ) -> Array | float:
        """Return a transported field's Dirichlet value, or its outward diffusive flux.

        As in `boundary`, `given` is a datum, the word "exact", or nothing.
        """
        if isinstance(given, Datum):
            return given(sites.points, 0, self._typical)
        if not (self.exact and given == "exact"):
            return 0.0
        x = self.exact.one_sided(sites)
        if kind == Kind.VALUE:
            return self.exact.carried(field.names.value, sites.region, x)
        flux = self.exact.carried(field.names.flux, sites.region, x)
        return np.vecdot(flux, sites.normals)

    def manufactured_remainder(
        self,
        field: Carried | None,
        kind: Kind,
        law: Datum,
        facets: Array,
        group: Array,
        rule: Quadrature,
    ) -> Array:
        """Return the term that is added to a boundary law on its `facets`, which lie in `group`.

        It is zero unless the solution is manufactured.
        """
        return rule.sites.zeros(kind.rank)

    def diffusion_jumps(
        self, field: Carried, domain: Domain, places: Iterable[Place], reference: Array
    ) -> Array | None:
        """Return the jump of the normal diffusive flux across each facet, or None if it is zero.

        It is the sum of the fluxes out of both cells, with the shape (facet, point) on the
        skeleton.
        """
        return None

    def boundary(self, kind: Kind, given: object, sites: Sites) -> Array | float:
        """Return the value of a condition that has a datum, the word "exact", or nothing."""
        if isinstance(given, Datum):
            return given(sites.points, kind.rank, self._typical)
        return self.exact.boundary(kind, sites) if self.exact and given == "exact" else 0.0

    def interface_jumps(self, rule: Quadrature) -> tuple[Array, Array]:
        """Return the prescribed interface jumps: (u − u_D)·n, and σn + friction u + p_D n."""
        return rule.sites.zeros(), rule.sites.zeros(1)


class Manufactured(Loads):
    """The loads of a manufactured solution, with which it satisfies the strong equations.

    They replace the sources that are plain data. A source that is a law stays, and they are added
    to it.
    """

    carried_default = Kind.VALUE
    sliding = (Kind.PRESSURE, Kind.SLIP, Kind.LAYER)

    def __init__(
        self, model: Model, sampler: Sampler, typical: Variables, exact: ExactFields | None
    ) -> None:
        assert exact is not None
        super().__init__(model, sampler, typical, exact)
        self._known = exact
        replaced = (
            balance.equation.source.given(self._case, region, balance.at.field)
            for balance in model.balances()
            if balance.equation.source and balance is not model.momentum.get(Place.POROUS)
            for region in balance.at.regions.values()
        )
        rates = (each.table.rate for each in model.deposits)
        if any(each is not None and not is_law(each) for each in (*replaced, *rates)):
            log.warning("[exact] replaces fluid.force and the sources; derive = false keeps them")

    def force(self, points: Array) -> Array:
        return self._known.fluid(Q.FORCE, points)

    def force_on(self, rule: Quadrature) -> Array:
        values = rule.load(lambda sites: self._known.fluid(Q.FORCE, sites.points, sites.region))
        self._check_solenoidal(rule.points[:, 0])
        return values

    def weight(self, excesses: list[tuple[float, Datum]]) -> Array | float:
        return 0.0

    def porous_force(self, rule: Quadrature) -> Array:
        """Return the given force in the pores, plus one that cancels all terms beyond Darcy's law.

        The exact velocity is derived from Darcy's law alone.
        """
        balance, given = self._model.momentum[Place.POROUS], super().porous_force(rule)
        if not (self._model.laws or any(term.needs for term in balance.terms)):
            return given
        sites, at = rule.sites, balance.at
        exact = partial(self._known.porous, region=sites.region, points=sites.points)
        symbols: dict[Meaning, Any] = {
            "velocity": exact(Q.VELOCITY),
            "velocity_divergence": exact(Q.VELOCITY_DIVERGENCE),
            "pressure_gradient": exact(Q.PRESSURE_GRADIENT),
        }
        for field in self._model.carried:
            reference = at.coefficient(buoyancy.keys_of(field)[1], field)
            level = self._sampler(at, reference, rule, Snapshot({}))
            symbols[Excess(field)] = exact(field.names.value) - level
        state = Snapshot(self._known.variables(self._model, sites.region, sites.points), symbols)
        return given - self._sampler(at, balance.imbalance + balance.given_load, rule, state)

    def source(self, rule: Quadrature) -> Array:
        return self._known.porous(Q.SOURCE, rule.part.region, rule.points)

    def production(self, field: Carried, where: Place, rule: Quadrature) -> Array:
        return self._known.carried(field.names.source, rule.part.region, rule.points)

    def deposition(self, field: Deposited, sites: Sites) -> Array | float:
        rate, x = field.table.rate, sites.points
        change = self._known.solution.deposits[field.names.variable]["rate"](x)
        if not is_law(rate):
            return change
        return change - rate(x, 0, self._known.variables(self._model, sites.region, x))

    def carried_boundary(
        self, field: Carried, kind: Kind, given: object, sites: Sites
    ) -> Array | float:
        return super().carried_boundary(field, kind, _plain_or_exact(given), sites)

    def manufactured_remainder(
        self,
        field: Carried | None,
        kind: Kind,
        law: Datum,
        facets: Array,
        group: Array,
        rule: Quadrature,
    ) -> Array:
        """Return the term with which the exact solution satisfies a boundary law."""
        values = super().manufactured_remainder(field, kind, law, facets, group, rule)
        flows = np.zeros(values.shape[:2])
        with together(rule.part.comm):
            if (wetted := group & ~is_solid(rule.part.region)).any():
                wall = rule.sites[wetted]
                u = self._known.carried(Q.VELOCITY, wall.region, wall.points)
                flows[wetted] = np.vecdot(u, wall.normals)
        flow, sites = rule.integral(flows), rule.sites[facets]
        read = partial(self.carried_boundary, field) if field else self.boundary
        with together(rule.part.comm):
            state = {"flow": flow} | self._known.variables(self._model, sites.region, sites.points)
            values[facets] = read(kind, None, sites) - law(sites.points, kind.rank, state)
        return values

    def diffusion_jumps(
        self, field: Carried, domain: Domain, places: Iterable[Place], reference: Array
    ) -> Array | None:
        return self.jumps(field.names.flux, domain, places, reference)

    def jumps(self, name: Name, domain: Domain, places: Iterable[Place], reference: Array) -> Array:
        """Return the sum of a flux or a stress times the outward normals of each facet's cells."""
        skeleton, shape = domain.skeleton, (domain.space_dim,) * (name == Q.STRESS)
        jumps = np.zeros((len(skeleton.sizes), len(reference), *shape))
        with together(domain.comm):
            for part in map(domain.part, places):
                for local, facets in enumerate(domain.facets_of(part).T):
                    cells = ~domain.meridian.facets[skeleton.parents[facets]]
                    shapes = skeleton.shapes[facets[cells]]
                    flat = simplex.normals(shapes.corners, part.corners[cells, local])
                    normals = widened(shapes.normals(reference, flat), domain.space_dim)
                    flux = self._known.carried(name, part.region[cells], shapes.points(reference))
                    product = np.matvec if shape else np.vecdot
                    np.add.at(jumps, facets[cells], product(flux, normals))
        return accumulate(skeleton.index_map, jumps)

    def boundary(self, kind: Kind, given: object, sites: Sites) -> Array | float:
        return super().boundary(kind, _plain_or_exact(given), sites)

    def interface_jumps(self, rule: Quadrature) -> tuple[Array, Array]:
        known, sites, n = self._known, rule.sites, rule.normals
        u = known.fluid(Q.VELOCITY, sites.points)
        u_D = known.porous(Q.VELOCITY, sites.region, sites.points)
        name, balance = self._case.interface.balanced, self._model.momentum[Place.INTERFACE]
        beside = known.beside_interface
        stress = rule.load(
            lambda at: np.matvec(known.fluid(name, at.points, beside[at.cells]), at.normals)
        )
        p_D = known.porous(Q.PRESSURE, sites.region, sites.points)
        variables = known.variables(self._model, np.full(len(u), FLUID), sites.points)
        for each in self._model.deposits:  # the interface has the pores' deposits
            if is_porous(np.array(regions_named(self._case, each.table.on))).any():
                variables[each.names.variable] = known.deposit(each, sites.region, sites.points)
        state = Snapshot(variables, {"velocity": u})
        pull = self._sampler(balance.at, balance.total(Role.SOURCE), rule, state)
        return np.vecdot(u - u_D, n), stress - pull + p_D[..., None] * n

    def _check_solenoidal(self, points: Array) -> None:
        """Refuse an exact velocity that is not divergence-free at these points."""
        gradient = self._known.fluid(Q.VELOCITY_GRADIENT, points)
        divergence = np.abs(np.trace(gradient, axis1=1, axis2=2))
        if (bad := divergence > _SOLENOIDAL * np.abs(gradient).max(initial=0.0)).any():
            raise InputError(
                f"exact.velocity: its divergence is not zero at {place(points[bad][0])}. The "
                "fluid is incompressible; take the curl of a stream function"
            )


def _plain_or_exact(given: object) -> object:
    """Return a datum that does not depend on the solution as it is, and else the word "exact"."""
    return given if isinstance(given, Datum) and not is_law(given) else "exact"
