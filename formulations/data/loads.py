"""What drives a case, as functions of position: given by the user, or manufactured.

This is the one place that tells the two apart.
"""

import logging
from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from ...cases.arrays import Array
from ...cases.carried import Carried, carried_by
from ...cases.errors import InputError, place
from ...cases.formulas.datum import Datum
from ...cases.quantities import Name
from ...cases.quantities import Quantity as Q
from ...cases.tables.schema import Tables
from ...meshes import simplex
from ...meshes.domain import Domain, Place
from ...meshes.parallel import accumulate, together
from ...meshes.regions import FIRST_SOLID, FLUID
from .conditions import Kind
from .materials import forchheimer_force
from .quadrature import Quadrature, Sites
from .sampling import State, by_region, by_table, regions_in, sample

if TYPE_CHECKING:
    from ...cases.exact import ExactSolution

log = logging.getLogger("mixedflow")

_SOLENOIDAL = 1e-6
"""The largest divergence of an exact velocity, over its largest derivative."""


def loads_of(case: Tables, domain: Domain, exact: "ExactSolution | None") -> "Loads":
    known = ExactFields(case, domain, exact) if exact else None
    return Manufactured(case, known) if case.manufactured else Loads(case, known)


class ExactFields:
    """An exact solution on the parts of a domain."""

    def __init__(self, case: Tables, domain: Domain, solution: "ExactSolution") -> None:
        assert case.exact is not None
        self._domain, self.solution = domain, solution
        for key in ("velocity", "pressure"):
            if domain.fluid and getattr(case.exact, key) is None:
                raise InputError(f"exact.{key}: this key is required; add it")

    def fluid(self, name: Name, points: Array) -> Array:
        return self.solution.fluid[name](points)

    def porous(self, name: Name, region: Array, points: Array) -> Array:
        regions = enumerate(self.solution.porous)
        return by_region(region, points, {index: fields[name] for index, fields in regions})

    def carried(self, name: Name, region: Array, points: Array) -> Array:
        """A quantity of heat or of a solute, in any regions that have it."""
        solution = self.solution
        regions = dict(enumerate(solution.porous)) if self._domain.porous else {}
        regions |= {FIRST_SOLID - index: fields for index, fields in enumerate(solution.solid)}
        regions |= {FLUID: solution.fluid} if self._domain.fluid else {}
        return by_region(
            region, points, {i: each[name] for i, each in regions.items() if name in each}
        )

    def on(self, where: Place, name: Name, cells: slice | Array, points: Array) -> Array:
        """A field in some cells of a part.

        On the interface the velocity is the fluid's, the pressure is the porous medium's, and
        gradients are tangential. The boundary's one field is the heat flux.
        """
        domain = self._domain
        if where == Place.BOUNDARY:
            return np.vecdot(self.fluid(Q.CONDUCTION, points), domain.boundary.normals[cells, None])
        if where == Place.SOLID:
            return self.carried(name, domain.solid.region[cells], points)
        on_interface = where == Place.INTERFACE
        if where == Place.POROUS or (on_interface and name in (Q.PRESSURE, Q.PRESSURE_GRADIENT)):
            values = self.porous(name, domain.part(where).region[cells], points)
        else:
            values = self.fluid(name, points)
        if on_interface and name in (Q.VELOCITY_GRADIENT, Q.PRESSURE_GRADIENT):
            along = simplex.tangential(domain.interface.normals[cells])
            return np.einsum("c...i,cij->c...j", values, along)
        return values

    def boundary(self, kind: Kind, sites: Sites) -> Array:
        """The value of a boundary condition that the solution meets."""
        x = sites.points
        match kind:
            case Kind.VELOCITY:
                return self.fluid(Q.VELOCITY, x)
            case Kind.TRACTION | Kind.SLIP:
                return np.matvec(self.fluid(Q.STRESS, x), sites.normals)
            case Kind.PRESSURE:
                return -np.vecdot(self.boundary(Kind.TRACTION, sites), sites.normals)
            case Kind.FLUX:
                return np.vecdot(self.porous(Q.VELOCITY, sites.region, x), sites.normals)
            case Kind.PORE_PRESSURE:
                return self.porous(Q.PRESSURE, sites.region, x)
        raise ValueError(f"{kind.key} has no value")


class Loads:
    """As the case gives them. What it leaves out is zero."""

    carried_default = Kind.DIFFUSION
    """The condition on heat and solutes where the case gives none."""
    sliding: tuple[Kind, ...] = ()
    """The kinds of boundary on which the directions that are held do not stand still."""

    def __init__(self, case: Tables, exact: ExactFields | None) -> None:
        self._case, self.exact = case, exact

    def force(self, points: Array) -> Array:
        return sample(self._case.fluid.force, points, 1)

    def force_on(self, rule: Quadrature) -> Array:
        given = self._case.fluid.force
        constant = given is None or given.constant is not None
        return rule.load(lambda sites: self.force(sites.points), constant)

    def weight(self, excesses: list[tuple[float, Datum | None]]) -> Array | float:
        """The constant force on the fluid, with each buoyancy at this excess over its reference."""
        shares = [(1.0, self._case.fluid.force), *excesses]
        constants = [(factor, datum.constant) for factor, datum in shares if datum]
        return sum(factor * value for factor, value in constants if value is not None)

    def state(self, sites: Sites) -> State | None:
        """The carried fields, if the data are made for known ones."""
        return None

    def source(self, sites: Sites) -> Array:
        """In the pores."""
        return by_table(self._case, sites, lambda table, x: sample(table.source, x, 0))

    def against_form_drag(self, sites: Sites, form_drag: Array) -> Array | float:
        """A force in the pores, beside the case's own."""
        return 0.0

    def production(self, field: Carried, where: Place, sites: Sites) -> Array:
        """The source of heat or of a solute."""
        regions = regions_in(self._case, where).items()
        sources = {index: field.material(table).source for index, table in regions}
        return by_region(sites.region, sites.points, sources)

    def carried_boundary(
        self, field: Carried, kind: Kind, given: object, sites: Sites
    ) -> Array | float:
        """Like `boundary`, for a field's value or its outward diffusion."""
        if isinstance(given, Datum):
            return given(sites.points)
        if not (self.exact and given == "exact"):
            return 0.0
        if kind == Kind.VALUE:
            return self.exact.carried(field.names.value, sites.region, sites.points)
        flux = self.exact.carried(field.names.flux, sites.region, sites.points)
        return np.vecdot(flux, sites.normals)

    def diffusion_jumps(
        self, field: Carried, domain: Domain, places: Iterable[Place], reference: Array
    ) -> Array | None:
        """(facet, point) on the skeleton: the diffusion out of both cells, unless that is zero."""
        return None

    def boundary(self, kind: Kind, given: object, sites: Sites) -> Array | float:
        """The value of a condition for which the case has a datum, the word "exact", or nothing."""
        if isinstance(given, Datum):
            return given(sites.points, kind.rank)
        return self.exact.boundary(kind, sites) if self.exact and given == "exact" else 0.0

    def interface_jumps(self, rule: Quadrature, friction: Array) -> tuple[Array, Array]:
        """(u − u_D)·n, and σn + friction u + p_D n."""
        return np.zeros(friction.shape[:2]), np.zeros(friction.shape[:3])


class Manufactured(Loads):
    """What the strong equations need for the exact solution to be theirs."""

    carried_default = Kind.VALUE
    sliding = (Kind.PRESSURE, Kind.SLIP)

    def __init__(self, case: Tables, exact: ExactFields | None) -> None:
        assert exact is not None
        super().__init__(case, exact)
        self._known = exact
        tables = [*case.porous.values(), *case.solid.values(), *case.solute.values(), case.heat]
        if case.fluid.force or any(getattr(table, "source", None) for table in tables):
            log.warning("[exact] replaces fluid.force and the sources; derive = false keeps them")

    def force(self, points: Array) -> Array:
        return self._known.fluid(Q.FORCE, points)

    def force_on(self, rule: Quadrature) -> Array:
        values = rule.load(lambda sites: self.force(sites.points))
        self._check_solenoidal(rule.points[:, 0])
        return values

    def weight(self, excesses: list[tuple[float, Datum | None]]) -> Array | float:
        return 0.0

    def state(self, sites: Sites) -> State | None:
        return {
            field.names.variable: self._known.carried(field.names.value, sites.region, sites.points)
            for field in carried_by(self._case)
        }

    def source(self, sites: Sites) -> Array:
        return self._known.porous(Q.VELOCITY_DIVERGENCE, sites.region, sites.points)

    def against_form_drag(self, sites: Sites, form_drag: Array) -> Array | float:
        """The exact velocity is the one of Darcy's law."""
        return forchheimer_force(
            form_drag, self._known.porous(Q.VELOCITY, sites.region, sites.points)
        )

    def production(self, field: Carried, where: Place, sites: Sites) -> Array:
        return self._known.carried(field.names.source, sites.region, sites.points)

    def carried_boundary(
        self, field: Carried, kind: Kind, given: object, sites: Sites
    ) -> Array | float:
        given = given if isinstance(given, Datum) else "exact"
        return super().carried_boundary(field, kind, given, sites)

    def diffusion_jumps(
        self, field: Carried, domain: Domain, places: Iterable[Place], reference: Array
    ) -> Array | None:
        skeleton = domain.skeleton
        jumps = np.zeros((len(skeleton.sizes), len(reference)))
        with together(domain.comm):
            for part in map(domain.part, places):
                for local, facets in enumerate(domain.facets_of(part).T):
                    shapes = skeleton.shapes[facets]
                    flat = simplex.normals(shapes.corners, part.corners[:, local])
                    flux = self._known.carried(
                        field.names.flux, part.region, shapes.points(reference)
                    )
                    np.add.at(jumps, facets, np.vecdot(flux, shapes.normals(reference, flat)))
        return accumulate(skeleton.index_map, jumps)

    def boundary(self, kind: Kind, given: object, sites: Sites) -> Array | float:
        return super().boundary(kind, given if isinstance(given, Datum) else "exact", sites)

    def interface_jumps(self, rule: Quadrature, friction: Array) -> tuple[Array, Array]:
        known, sites, n = self._known, rule.sites, rule.normals
        u = known.fluid(Q.VELOCITY, sites.points)
        u_D = known.porous(Q.VELOCITY, sites.region, sites.points)
        name = self._case.interface.balanced
        stress = rule.load(lambda at: np.matvec(known.fluid(name, at.points), at.normals))
        p_D = known.porous(Q.PRESSURE, sites.region, sites.points)
        return np.vecdot(u - u_D, n), stress + np.matvec(friction, u) + p_D[..., None] * n

    def _check_solenoidal(self, points: Array) -> None:
        gradient = self._known.fluid(Q.VELOCITY_GRADIENT, points)
        divergence = np.abs(np.trace(gradient, axis1=1, axis2=2))
        if (bad := divergence > _SOLENOIDAL * np.abs(gradient).max(initial=0.0)).any():
            raise InputError(
                f"exact.velocity: its divergence is not zero at {place(points[bad][0])}. The "
                "fluid is incompressible; take the curl of a stream function"
            )
