"""The forces, sources and boundary values of a case, as the user gives them."""

from collections.abc import Iterable
from functools import partial

import numpy as np

from ...cases.arrays import Array
from ...cases.carried import Carried
from ...cases.deposited import Deposited
from ...cases.formulas.datum import Datum, Variables
from ...meshes.domain import Domain, Place
from ..laws.keys import is_law
from ..laws.model import Model
from ..laws.terms import Balance
from .conditions import Kind
from .exact_fields import ExactFields
from .quadrature import Quadrature, Sites
from .sampler import Sampler, Snapshot, Where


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
