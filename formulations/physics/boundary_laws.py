"""Boundary conditions that depend on the solution, in the default scheme.

A natural one, such as a Robin condition or the resistance of an outlet, is one more term. The
`flow` through a group is an unknown of its own.

A velocity or a flux holds weakly, with the pressure on the wall as a Lagrange multiplier, so that
each facet passes exactly the law's flow. A continuous velocity cannot meet more than that mean. The
rest of its multiplier is stabilised, after Barbosa and Hughes, and along the wall Nitsche's method
holds it.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import ufl
from ufl import dot

from ...cases.arrays import Array
from ...cases.carried import Carried
from ...cases.formulas.datum import Datum
from ...cases.tables.table import data_in
from ...meshes.domain import VOLUMES, Place
from ...meshes.parallel import total
from ...meshes.regions import media
from ...solvers.constraints import fix
from ..data.conditions import ConditionsByFacet, Kind
from ..data.scales import root_darcy_number
from ..expressions import Expr, Pair
from ..laws import fluid
from ..laws.keys import Sign
from ..laws.matrices import tangential
from ..scheme import Discretisation, Equations, Hints
from ..spaces import lowest_order
from ..spaces.blocks import Block, Field, one_value_each
from ..spaces.elements import discontinuous, orthonormal
from . import foams
from .discrete_fields import DiscreteFields, Own
from .fluid import nitsche_penalty
from .layer_sides import DiscreteSides

_FIRMER = 10.0
"""The factor on Nitsche's penalty for a velocity law, where it must outweigh p's trace too."""
_WEAK = {Place.FLUID: Kind.VELOCITY_LAW, Place.POROUS: Kind.FLUX_LAW}


class BoundaryLaws:
    """The solution-dependent boundary conditions of a case.

    `share` has the unknowns and equations that they add. Where a case has none, every method
    returns what it is given.
    """

    def __init__(self, fields: DiscreteFields) -> None:
        self._fields, self._s = fields, fields.s
        s, conditions = fields.s, fields.s.data.conditions
        self._equations, self._hints = Equations(), Hints()
        self._groups = [*s.case.boundary, *s.case.thin_layer]
        self.sides = DiscreteSides(fields)
        self._multipliers = {
            where: self._multipliers_of(where, facets)
            for where, kind in _WEAK.items()
            if total(s.domain.comm, facets := conditions.where(kind))
        }
        """The Lagrange multipliers of each medium that has any, with their test functions."""
        self._flows = {
            name: self._flow_through(name)
            for name, table in (*s.case.boundary.items(), *s.case.thin_layer.items())
            if any("flow" in each.fields & s.case.flow_variables for _, each in data_in(table))
        }
        self._inflows = {
            name: self._inflow(name, law)
            for name, table in s.case.boundary.items()
            if (law := table.inflow) and law.fields
        }
        for where in self._multipliers:
            self._equations.terms += self._flow_as_given(where)

    @property
    def share(self) -> Discretisation:
        """The unknowns that the laws add to the flow's, with their equations."""
        self._equations.needs_direct_solver = bool(self._multipliers)
        return Discretisation(self._equations, self._hints) + self.sides.share

    def traction(self, given: Expr, u: Expr) -> Expr:
        """Return the traction σn less the pressure's offset. It is `given` where no law holds."""
        s, where, conditions = self._s, Place.FLUID, self._s.data.conditions

        def lowered(traction: Expr) -> Expr:
            return traction + self._fields.pressure_offset(where) * s.n

        given = self._select(conditions, Kind.PRESSURE, where, given, lambda p: lowered(-p * s.n))
        given = self._select(conditions, Kind.TRACTION, where, given, lowered)
        if where not in self._multipliers:
            return given
        weak = s.per_cell(conditions.where(Kind.VELOCITY_LAW), s.domain.boundary)
        return ufl.conditional(ufl.gt(weak, 0), self._nitsche(u), given)

    def pore_pressure(self, given: Expr) -> Expr:
        """Return the pressure on the pores' open boundary, less the gauge, as `traction` does."""
        where = Place.POROUS
        given = self._select(
            self._s.data.conditions,
            Kind.PORE_PRESSURE,
            where,
            given,
            lambda value: value - self._fields.pressure_offset(where),
        )
        return given + self._multipliers[where][0][0] if where in self._multipliers else given

    def carried(
        self,
        field: Carried,
        kind: Kind,
        where: Place,
        use: Callable[[Expr], Expr] = lambda value: value,
    ) -> Expr:
        """Return `use` of a transported scalar's boundary laws of one kind, and 0 elsewhere."""
        conditions = self._fields.carried[field.names.variable].data.conditions
        return self._select(conditions, kind, where, ufl.zero(), use, field)

    def variables(self, where: Place, group: str = "") -> Own:
        """Return the variables whose values on the boundary are not those in the cells."""
        own = {
            name: each.whole_trace(where)
            for name, each in self._fields.carried.items()
            if where in each.cells
        }
        for name, deposit in self._fields.deposits.items():
            own |= {name: deposit.unknown(Place.BOUNDARY)} if deposit.data.on_walls else {}
        if group in self._flows:
            own["flow"] = self._flows[group]
        if where in self._multipliers and "p" in self._s.case.flow_variables:
            own["p"] = self._wall_pressure(where) + self._fields.pressure_offset(where)
        return own

    def as_layers_see(self, where: Place, group: str = "") -> Own:
        """Return the `variables`, but on a thin layer those that its own laws see."""
        s, own = self._s, self.variables(where, group)
        if not total(s.domain.comm, layered := s.domain.layers.number >= 0):
            return own
        sides, on_layer = self.sides(where, own), ufl.gt(s.per_cell(layered, s.domain.boundary), 0)
        passing = s.per_cell(s.domain.layers.permeable, s.domain.boundary)
        seen = replace(sides, flow=passing * sides.flow).upstream(s)
        return {
            name: ufl.conditional(on_layer, value, self._fields.value(name, where, own))
            for name, value in seen.items()
            if name in own or where in self._fields.flows
        }

    def _select(
        self,
        claims: ConditionsByFacet,
        kind: Kind,
        where: Place,
        otherwise: Expr,
        use: Callable[[Expr], Expr] = lambda value: value,
        field: Carried | None = None,
    ) -> Expr:
        """Return what `use` makes of each table's law on its facets, and `otherwise` elsewhere."""
        s, boundary = self._s, self._s.domain.boundary
        side = media(boundary.region)[VOLUMES.index(where)]
        for index, law in claims.laws(kind).items():
            facets, group = side & claims.where(kind) & (claims.table == index), self._groups[index]
            if not total(s.domain.comm, facets):
                continue
            layered = total(s.domain.comm, facets & claims.layered) and not s.case.manufactured
            own = (self.as_layers_see if layered else self.variables)(where, group)
            feeds = -int(kind is Kind.DIFFUSION)
            value = self._fields.law(law, Sign.ANY, field, where, own, feeds)
            if s.case.manufactured:
                rule, whole = s.data.rules[boundary], s.data.conditions.facets(group)
                beside = partial(
                    s.data.loads.manufactured_remainder, field, kind, law, facets, whole, rule
                )
                value += s.derived(beside, boundary)
            otherwise = ufl.conditional(
                ufl.gt(s.per_cell(facets, boundary), 0), use(value), otherwise
            )
        return otherwise

    def _given(self, where: Place) -> Expr:
        """Return the fluid's velocity or the pores' flux, on the facets on which a law gives it."""
        s, kind = self._s, _WEAK[where]

        def make() -> Expr:
            given = self._select(
                s.data.conditions, kind, where, ufl.zero(*(s.geometry.space_dim,) * kind.rank)
            )
            plain = Kind.VELOCITY if where == Place.FLUID else Kind.FLUX
            for name, flow in self._inflows.items():
                profile = partial(
                    s.data.inflows[name].per_unit_flow, plain, s.data.boundary.rule.sites
                )
                given += flow * s.derived(profile, s.domain.boundary)
            return given

        return s.remembered((self, where), make)

    def _flow_as_given(self, where: Place) -> list[ufl.Form]:
        """Return the terms ⟨u·n − given, μ⟩ that impose the normal flow weakly.

        The fluid's second multiplier is stabilised: its equation has that multiplier over the
        penalty too.
        """
        s, given, ds = self._s, self._given(where), self._s.ds_boundary[where]
        (_, test), *stabilised = self._multipliers[where]
        excess = dot(self._fields.flows[where].velocity, s.n)
        excess -= dot(given, s.n) if where == Place.FLUID else given
        yielding = ((excess - each / self._penalty()) * other * ds for each, other in stabilised)
        return [excess * test * ds, *yielding]

    def _nitsche(self, u: Expr) -> Expr:
        """Return Nitsche's traction τn − p n − penalty (u − g), whose last term is tangential."""
        s, flow = self._s, self._fields.flows[Place.FLUID]
        rate = fluid.deformation(s.case.fluid, flow.velocity_gradient)
        stress = fluid.viscous_stress(s.case.fluid, foams.viscosity(self._fields), rate)
        slip = tangential(s.n) * (u - self._given(Place.FLUID))
        return (
            stress - self._wall_pressure(Place.FLUID) * s.geometry.identity
        ) * s.n - self._penalty() * slip

    def _penalty(self) -> Expr:
        """Return Nitsche's penalty, plus the upwind term ρ|u·n| where the flow enters."""
        s, flow = self._s, self._fields.flows[Place.FLUID]
        penalty = (
            _FIRMER
            * s.remembered(nitsche_penalty, partial(nitsche_penalty, s))
            * foams.viscosity(self._fields)
        )
        if not s.case.fluid.inertia:
            return penalty
        return penalty + s.continuation * s.density * ufl.max_value(-dot(flow.velocity, s.n), 0)

    def _wall_pressure(self, where: Place) -> Expr:
        """Return the pressure on the boundary, where a velocity or a flux holds weakly.

        The fluid's multipliers correct the cell's pressure, and the porous medium's replaces it.
        """
        s, inside = self._s, self._fields.flows[where].pressure
        multipliers = [each for each, _ in self._multipliers[where]]
        if where == Place.FLUID:
            return sum(multipliers, inside)
        weak = s.per_cell(s.data.conditions.where(Kind.FLUX_LAW), s.domain.boundary)
        return ufl.conditional(ufl.gt(weak, 0), multipliers[0], inside)

    def _multipliers_of(self, where: Place, facets: Array) -> list[Pair]:
        """Return a medium's Lagrange multipliers on these facets, with their test functions.

        The porous medium has one, of the flux's degree. The fluid has two: the mean on each facet,
        and the rest.
        """
        s, m = self._s, self._s.flux_degree
        if where == Place.POROUS:
            return [
                self._multiplier(facets, m, s.scales.stress / root_darcy_number(s.data, s.scales))
            ]
        rest = self._multiplier(facets, m, s.scales.stress, without_mean=True)
        return [self._multiplier(facets, 0, s.scales.stress), rest]

    def _multiplier(
        self, facets: Array, degree: int, scale: float, without_mean: bool = False
    ) -> Pair:
        """Add a discontinuous multiplier that is zero off these facets, and return its pair."""
        part = self._s.domain.boundary
        block = Block(part, multiplier=Field(orthonormal(part, degree), scale))
        dofs = block.numbers[block.dofs("multiplier")]
        idle = np.r_[dofs[~facets].ravel(), dofs[facets, : int(without_mean)].ravel()]
        self._equations.blocks.append(block)
        self._equations.constraints.append(fix(block.space, idle, np.zeros(len(idle))))
        return block["multiplier"]

    def _flow_through(self, name: str) -> Expr:
        """Return an unknown that is the outward flow rate through a boundary group."""
        s, facets = self._s, self._s.data.conditions.facets(name)
        area = s.number(float(s.domain.boundary.integral(facets & s.domain.wetted)))
        return area * self._mean(facets, lambda where: dot(self._fields.flows[where].velocity, s.n))

    def _inflow(self, name: str, law: Datum) -> Expr:
        """Return an unknown that is a group's inflow rate: the mean of its law over the group."""
        s, facets = self._s, self._s.data.conditions.inflows[name]
        area = s.number(float(s.domain.boundary.integral(facets)))

        def speed(where: Place) -> Expr:
            return self._fields.law(law, Sign.ANY, None, where, self.variables(where, name)) / area

        return area * self._mean(facets, speed)

    def _mean(self, facets: Array, speed: Callable[[Place], Expr]) -> Expr:
        """Return an unknown that is the mean of a speed over the `facets` that border the flow."""
        s, part = self._s, self._s.domain.boundary
        block = Block(part, mean=Field(discontinuous(part, 0), s.scales.velocity))
        (mean, test), inside = block["mean"], s.per_cell(facets, part)
        # This changes no solution, and gives the equation the units of the others.
        weight = s.number(s.scales.stress / s.scales.velocity)
        self._equations.blocks.append(block)
        self._equations.constraints += one_value_each(
            block, "mean", facets.astype(int), np.array([False, True])
        )
        for where in self._fields.flows:
            if total(s.domain.comm, facets & media(part.region)[VOLUMES.index(where)]):
                missing = ufl.conditional(ufl.gt(inside, 0), mean - speed(where), 0)
                self._equations.terms.append(weight * missing * test * s.ds_boundary[where])
        self._hints.two_level.append(partial(lowest_order.pressure, block))
        return mean
