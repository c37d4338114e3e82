"""The loads of a manufactured solution.

This is the one place that tells them from those that the user gives.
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
from ...meshes import simplex
from ...meshes.domain import Domain, Place
from ...meshes.parallel import accumulate, together
from ...meshes.regions import FLUID, is_porous, is_solid, regions_named
from ..laws import buoyancy
from ..laws.keys import is_law
from ..laws.model import Model
from ..laws.state import Excess, Meaning
from ..laws.terms import Role
from .conditions import Kind
from .exact_fields import ExactFields
from .loads import Loads
from .quadrature import Quadrature, Sites
from .sampler import Sampler, Snapshot

if TYPE_CHECKING:
    from ..laws.exact import ExactSolution

log = logging.getLogger("mixedflow")

_SOLENOIDAL = 1e-6
"""The largest divergence allowed in an exact velocity, relative to its largest derivative."""


def loads_of(
    model: Model,
    domain: Domain,
    sampler: Sampler,
    typical: Variables,
    exact: "ExactSolution | None",
) -> Loads:
    """Return the loads of a case. A law on the boundary is read at the `typical` state."""
    known = ExactFields(model.case, domain, exact) if exact else None
    return (Manufactured if model.case.manufactured else Loads)(model, sampler, typical, known)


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
