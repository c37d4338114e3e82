"""The data of a case on its mesh: one record for each part, of values at quadrature points.

Arrays have the shape (cell, point, ...). The record of an empty part has no rows. A law, which is a
datum that depends on the solution, is evaluated at the typical state, and the loads leave out the
sources that are laws.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from ...cases.arrays import Array
from ...cases.errors import InputError
from ...cases.formulas.datum import Datum, Variables
from ...cases.quantities import Quantity as Q
from ...cases.remembering import Remembering
from ...cases.tables.schema import Tables
from ...meshes.domain import Domain, Place
from ...meshes.parallel import together
from ..expressions import Expr
from ..laws import darcy, interface
from ..laws.depletion import Extension
from ..laws.model import Model
from ..laws.terms import Balance
from .admission import check_laws, check_typical, note_feeding_walls, note_unread
from .conditions import WEAK_KINDS, Conditions, Kind
from .deposition import Deposition
from .foams import FoamData
from .inflow import Inflow
from .lumped import estimate_ranges
from .manufactured import loads_of
from .quadrature import Quadrature, Sampling, Sites
from .sampler import Sampler, Snapshot
from .sampling import overwrite, positive, viscosity_at
from .schedule import Schedule
from .thin_layers import LayerData
from .transported import Transported
from .typical import typical_flow
from .water_storage import WaterStorage

if TYPE_CHECKING:
    from ..laws.exact import ExactSolution


@dataclass(frozen=True)
class Gauge:
    """The reference pressure, which drives no flow: a constant level and a hydrostatic gradient."""

    level: float
    gradient: Array

    def __call__(self, points: Array) -> Array:
        return self.level + points @ self.gradient

    def raised(self, by: float) -> "Gauge":
        """Return a copy whose level is higher by the given amount."""
        return replace(self, level=self.level + by)


@dataclass
class FluidData:
    """The body force on the fluid."""

    rule: Quadrature
    force: Array
    strip_force: Array
    """On a level set, the body force in the strip between the mesh and the true boundary."""


@dataclass
class PorousData:
    """The Darcy resistance of the porous medium, its body force and its mass source."""

    rule: Quadrature
    resistance: Array
    """The matrix μK⁻¹."""
    force: Array
    source: Array


@dataclass
class InterfaceData:
    """The Beavers–Joseph–Saffman friction, and the interface jumps of a manufactured solution."""

    rule: Quadrature
    friction: Array
    mass_jump: Array
    """The mismatch (u − u_D)·n."""
    force_jump: Array
    """The mismatch σn + friction u + p_D n."""


@dataclass
class BoundaryData:
    """The boundary values of the flow. Each is zero where its condition does not hold."""

    rule: Quadrature
    velocity: Array
    traction: Array
    pressure: Array
    flux: Array
    pore_pressure: Array
    path: Array
    """On a level set, the transfer path to the true boundary, where the velocity is given."""

    @property
    def normal_velocity(self) -> Array:
        return np.vecdot(self.velocity, self.rule.normals)

    @property
    def load(self) -> Array:
        """The traction σn that a traction or a pressure condition prescribes."""
        return self.traction - self.pressure[..., None] * self.rule.normals


class Data(Remembering):
    """The equations of a case in the media that its mesh has, and all their data."""

    def __init__(
        self, case: Tables, domain: Domain, sampling: Sampling, exact: "ExactSolution | None"
    ) -> None:
        self.case, self.domain, self.sampling = case, domain, sampling
        if any(len(point) != domain.dim for point in sampling.singular):
            raise InputError(f"exact.singular_points: give each point {domain.dim} coordinates")
        self.model, self.sampler = Model(case, domain.dim, domain.volumes), Sampler(domain)
        self.schedule = Schedule(self.model) if case.time else None
        self.gauge = Gauge(0.0, np.zeros(domain.dim))
        """The reference pressure, subtracted from the pressure and, as a gradient, the forces."""
        self.velocity_share = 1.0
        """In a run in time, the share of the flow's scale that given velocities account for."""
        self.peak_speed = 0.0
        """In a run in time, the largest root mean square of the velocity so far."""
        self.typical: dict[str, float] = {}
        """The value of each field, by name, at which laws are evaluated before any solve."""
        self.autocatalytic: set[str] = set()
        """The solutes that multiply at the cost of others, as cells do."""
        self.plenty: dict[str, float] = {}
        """The typical state, but with such solutes and deposits that reactions are fastest."""
        self.loads = loads_of(self.model, domain, self.sampler, self.typical, exact)
        self.exact = self.loads.exact
        self.conditions = Conditions(case, domain)
        self.rules = {domain.part(each): Quadrature(domain.part(each), sampling) for each in Place}
        self.layers = [LayerData(self, number) for number in range(len(case.thin_layer))]
        self.carried = [Transported(self, field) for field in self.model.carried]
        self.heat = self.carried[0] if case.heat else None
        self.deposits = [Deposition(self, field) for field in self.model.deposits]
        self.fields: list[Transported | Deposition] = [*self.carried, *self.deposits]
        """The data of all that laws can read besides the flow."""
        self.storage = WaterStorage(self) if self.model.storing_regions else None
        check_laws(self)
        note_unread(self.model)
        self._sample_water_load()
        self._find_typical_state()
        check_typical(self)
        for field in self.carried:
            field.sample()
        for field in self.carried:
            field.size()
        self.fluid, self.porous, self.interface = self._volumes()
        self.foams = FoamData.of(self) if case.has_foam else None
        self.inflows = {name: Inflow(self, name) for name in self.conditions.inflows}
        self.boundary = self._boundary(self.rules[domain.boundary], volumes=True)
        self.given_flow = 0.0
        """The sum of the flows that boundaries and wells prescribe, at its largest so far."""
        self.survey_flow()
        estimate_ranges(self)
        note_feeding_walls(self)

    def resample(self, volumes: bool, of_carried: bool, of_flow: bool) -> None:
        """Resample the data of the carried fields and of the flow, in place and if asked.

        Without `volumes`, only those of the boundary are.
        """
        if volumes:
            self._sample_water_load()
        for field in self.carried if of_carried else ():
            field.resample(volumes)
        for deposit in self.deposits if volumes else ():
            deposit.forget_limits(volumes)
        if volumes and of_flow:
            for old, new in zip(
                (self.fluid, self.porous, self.interface), self._volumes(), strict=True
            ):
                overwrite(old, new)
            self.foams = self.foams and FoamData.of(self)
        if of_flow:
            overwrite(self.boundary, self._boundary(self.boundary.rule, volumes))

    def renew_typical_state(self) -> bool:
        """Find the typical state of a steady case again, and tell whether it has changed."""
        before = dict(self.typical)
        self.typical.clear()
        self._sample_water_load()
        for field in self.fields:
            field.guess_typical()
        self._find_typical_state()
        for field in self.carried:
            field.value -= field.level * field.fixed[:, None]
        return self.typical != before

    def survey_flow(self) -> None:
        """Let `given_flow` cover the present data too."""
        walls = self.boundary
        flow = walls.rule.integral(np.abs(walls.flux) + np.abs(walls.normal_velocity))
        flow += self.porous.rule.integral(np.abs(self.porous.source))
        self.given_flow = max(self.given_flow, float(flow))

    @property
    def initial_velocity(self) -> Datum | None:
        """The fluid's velocity at t = 0, unless it starts at rest or steady."""
        given, exact = self.case.fluid.initial, self.case.exact
        return given if isinstance(given, Datum) else exact.velocity if exact else None

    def variables(self, fields: Mapping[str, Array], x: Array) -> dict[str, Any]:
        """Return the variables that laws read, from the values of some fields at the points x.

        The pressure in `fields` is relative to the gauge, which is added back.
        """
        found: dict[str, Any] = {}
        wanted = self.model.variables & self.case.flow_variables
        if "p" in wanted and Q.PRESSURE in fields:
            found["p"] = fields[Q.PRESSURE] + self.gauge(x)
        if "speed" in wanted and Q.VELOCITY in fields:
            found["speed"] = np.linalg.norm(fields[Q.VELOCITY], axis=-1)
        for each in (each for each in self.carried if each.names.value in fields):
            found[each.names.variable] = fields[each.names.value]
        for name, value in ((x.names.variable, x.names.value) for x in self.deposits):
            found[name] = fields[value] if value in fields else np.zeros(x.shape[:-1])
        return found

    def clipped(self, variables: Variables) -> Variables:
        """Return the variables, each within the range in which a coefficient's law sees it."""
        read = self.model.variables.intersection(variables)
        return dict(variables) | {
            name: np.clip(variables[name], *each.window)
            for each in self.fields
            if (name := each.names.variable) in read
        }

    @property
    def extensions(self) -> dict[str, Extension]:
        """How rates are read where a field runs out, by the field's name."""
        kept = self.model.kept_positive
        return {x.names.variable: x.extension for x in self.fields if x.names.variable in kept}

    def at_typical(self, balance: Balance, expression: Expr, where: Quadrature | Sites) -> Array:
        """Return the values of an expression of the laws, at the typical state and at rest."""
        return self.sampler(balance.at, expression, where, Snapshot(self.typical))

    def _sample_water_load(self) -> None:
        rule = self.rules[self.domain.porous]
        with together(self.domain.comm):
            self.water_load = self.loads.source(rule) if rule.part else self._nothing(rule, 0)
            """The mass source in the pores as given, before inflow and outflow are balanced."""

    def _find_typical_state(self) -> None:
        """Fill in `typical`. Each guess needs the others, so those that need no law come first."""
        self.typical |= {each.names.variable: each.typical for each in self.fields}
        if self.model.variables & self.case.flow_variables:
            self.typical |= typical_flow(self.conditions, self.typical) | self.typical
        for field in self.fields:
            field.settle()
            self.typical[field.names.variable] = field.typical

    def _volumes(self) -> tuple[FluidData, PorousData, InterfaceData]:
        """Sample the data of the fluid, the porous medium and the interface."""
        domain, rules = self.domain, self.rules
        with together(domain.comm):
            fluid, porous = self._fluid(rules[domain.fluid]), self._porous(rules[domain.porous])
            between = self._interface(rules[domain.interface])
        return fluid, porous, between

    def boundary_values(self, kind: Kind, sites: Sites) -> Array:
        """Return the values of one kind of boundary condition, and zero where it does not hold."""
        values = self.conditions.values(kind, sites, self.loads.boundary)
        if kind in WEAK_KINDS and self.conditions.laws(kind):
            values += self.conditions.values(WEAK_KINDS[kind], sites, self.loads.boundary)
        for inflow in self.inflows.values():
            values += inflow.values(kind, sites)
        return values

    def velocity_on_curve(self, points: Array) -> Array:
        """Return the velocity on a level set, at the transfer paths' ends (facet, point, d)."""
        return self.boundary_velocity(
            replace(self.rules[self.domain.boundary].sites, points=points)
        )

    def boundary_velocity(self, sites: Sites) -> Array:
        """Return the Dirichlet velocity. On an open facet, only constrained components matter."""
        velocity = self.boundary_values(Kind.VELOCITY, sites)
        if (sliding := self.conditions.where(*self.loads.sliding)).any():
            velocity[sliding] = self.loads.boundary(Kind.VELOCITY, None, sites[sliding])
        return velocity

    def _fluid(self, rule: Quadrature) -> FluidData:
        if not rule.part:
            return FluidData(rule, self._nothing(rule, 1), self._nothing(rule, 1))
        if (law := self.case.fluid.viscosity).variables and not law.fields:
            positive(viscosity_at(self.case, rule.points), rule.points, "fluid.viscosity")
        paths = self.domain.paths
        strip_force = self.loads.force(paths.strip_points) if paths else self._nothing(rule, 1)
        return FluidData(rule, self.loads.force_on(rule), strip_force)

    def _boundary(self, rule: Quadrature, volumes: bool) -> BoundaryData:
        """Update the inflow profiles, and sample the boundary data of the flow."""
        for inflow in self.inflows.values():
            inflow.renew(volumes)
        with together(self.domain.comm):
            record = self._sample_boundary(rule)
        return record

    def _sample_boundary(self, rule: Quadrature) -> BoundaryData:
        def sample(kind: Kind) -> Array:
            varies = self.case.manufactured or self.conditions.varies(kind)
            return rule.load(partial(self.boundary_values, kind), constant=not varies)

        def load(kind: Kind) -> Array:
            """Return a pressure's or a traction's values, which are kept if they cannot change."""
            lasts = self.schedule is not None and not self.schedule.volumes_vary
            if lasts and not self.remembered(
                (kind, "timed"), partial(self.conditions.is_timed, kind)
            ):
                return self.remembered((kind, "values"), partial(sample, kind)).copy()
            return sample(kind)

        x, paths = rule.sites.points, self.domain.paths
        path = paths.vectors(rule.reference[:, 0]) if paths else 0 * x
        flux, pressure, pore_pressure = (
            self.boundary_values(Kind.FLUX, rule.sites),
            load(Kind.PRESSURE),
            load(Kind.PORE_PRESSURE),
        )
        if self.layers:
            pressure, pore_pressure = (
                pressure + load(Kind.LAYER),
                pore_pressure + load(Kind.PORE_LAYER),
            )
        if (seeping := self.conditions.where(Kind.PORE_LAYER)).any():  # for a manufactured jump
            flux[seeping] = self.loads.boundary(Kind.FLUX, None, rule.sites[seeping])
        return BoundaryData(
            rule,
            self.velocity_on_curve(x + path) if paths else self.boundary_velocity(rule.sites),
            load(Kind.TRACTION) + load(Kind.SLIP),
            pressure,
            flux,
            pore_pressure,
            path,
        )

    def _porous(self, rule: Quadrature) -> PorousData:
        if not rule.part:
            return PorousData(rule, *(self._nothing(rule, rank) for rank in (2, 1, 0)))
        balance = self.model.momentum[Place.POROUS]
        matrix = darcy.resistance(balance.at) * self.model.geometry.identity
        resistance = self.at_typical(balance, matrix, rule)
        return PorousData(rule, resistance, self.loads.porous_force(rule), self.water_load.copy())

    def _interface(self, rule: Quadrature) -> InterfaceData:
        if not rule.part:
            return InterfaceData(rule, *(self._nothing(rule, rank) for rank in (2, 0, 1)))
        balance = self.model.momentum[Place.INTERFACE]
        friction = self.at_typical(balance, interface.friction(balance.at), rule)
        return InterfaceData(rule, friction, *self.loads.interface_jumps(rule))

    def _nothing(self, rule: Quadrature, rank: int) -> Array:
        """Return an array with no rows, for values of this tensor rank on an empty part."""
        return np.zeros((0, len(rule.weights), *(self.domain.space_dim,) * rank))
