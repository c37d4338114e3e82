"""The data of a case on its mesh: one record for each part, of values at quadrature points.

Arrays have the shape (cell, point, ...). The record of an empty part has no rows.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from ...cases.arrays import Array
from ...cases.carried import carried_by
from ...cases.errors import InputError
from ...cases.formulas.datum import Datum
from ...cases.formulas.formula import COORDINATES
from ...cases.schedule import Schedule
from ...cases.tables.schema import Tables
from ...meshes.domain import Domain, Place
from ...meshes.parallel import together
from . import materials
from .conditions import Conditions, Kind
from .inflow import Inflow
from .loads import loads_of
from .quadrature import Quadrature, Sampling, Sites
from .sampling import State, by_table, overwrite, positive, sample, viscosity_at
from .transported import Transported

if TYPE_CHECKING:
    from ...cases.exact import ExactSolution


@dataclass
class FluidData:
    rule: Quadrature
    force: Array
    strip_force: Array
    """On a level set, between the mesh and the curve."""


@dataclass
class PorousData:
    rule: Quadrature
    resistance: Array
    """μK⁻¹."""
    form_drag: Array | None
    """ρ c_F/√K, if any region has Forchheimer's term."""
    force: Array
    source: Array


@dataclass
class InterfaceData:
    rule: Quadrature
    friction: Array
    mass_jump: Array
    """(u − u_D)·n."""
    force_jump: Array
    """σn + friction u + p_D n."""


@dataclass
class BoundaryData:
    """Each is zero where its condition does not hold."""

    rule: Quadrature
    velocity: Array
    traction: Array
    pressure: Array
    flux: Array
    pore_pressure: Array
    path: Array
    """On a level set, the way to the curve, where the velocity is read."""

    @property
    def normal_velocity(self) -> Array:
        return np.vecdot(self.velocity, self.rule.normals)

    @property
    def load(self) -> Array:
        """σn, as far as a traction or a pressure gives it."""
        return self.traction - self.pressure[..., None] * self.rule.normals


class Data:
    def __init__(
        self, case: Tables, domain: Domain, sampling: Sampling, exact: "ExactSolution | None"
    ) -> None:
        self.case, self.domain, self.sampling = case, domain, sampling
        if any(len(point) != domain.dim for point in sampling.singular):
            raise InputError(f"exact.singular_points: give each point {domain.dim} coordinates")
        self.schedule = Schedule(case) if case.time else None
        self.weight = np.zeros(domain.dim)
        """The constant force that has been taken out."""
        self.velocity_share = 1.0
        """In a run in time, the share of the flow's scale that given velocities account for."""
        self.peak_speed = 0.0
        """In a run in time, the largest root mean square of the velocity so far."""
        self.loads = loads_of(case, domain, exact)
        self.exact = self.loads.exact
        self.conditions = Conditions(case, domain)
        self.rules = {domain.part(each): Quadrature(domain.part(each), sampling) for each in Place}
        self.carried = [
            Transported(case, field, self.rules, self.conditions, self.loads)
            for field in carried_by(case)
        ]
        self.heat = self.carried[0] if case.heat else None
        self.typical: State = {each.names.variable: each.typical for each in self.carried}
        """The state at which the resistance and the friction are sampled."""
        self.fluid, self.porous, self.interface = self._volumes()
        self._inflows = [Inflow(self, name) for name in self.conditions.inflows]
        self.boundary = self._boundary(self.rules[domain.boundary])

    def resample(self, volumes: bool) -> None:
        """At the present time, into the same arrays: the boundary's data, and if asked the rest."""
        assert self.schedule is not None
        for field in self.carried if self.schedule.carried_vary else ():
            field.resample(volumes)
        if volumes:
            for old, new in zip(
                (self.fluid, self.porous, self.interface), self._volumes(), strict=True
            ):
                overwrite(old, new)
        overwrite(self.boundary, self._boundary(self.boundary.rule))

    @property
    def initial_velocity(self) -> Datum | None:
        given, exact = self.case.fluid.initial, self.case.exact
        return given if isinstance(given, Datum) else exact.velocity if exact else None

    def _volumes(self) -> tuple[FluidData, PorousData, InterfaceData]:
        domain, rules = self.domain, self.rules
        inside, beside = materials.cellwise_permeability(domain) or (None, None)
        with together(domain.comm):
            fluid, porous = (
                self._fluid(rules[domain.fluid]),
                self._porous(rules[domain.porous], inside),
            )
            interface = self._interface(rules[domain.interface], beside)
        return fluid, porous, interface

    def state(self, fields: Mapping[str, Array]) -> State:
        """The carried ones among some fields, as a law of viscosity is to see them."""
        return {
            each.names.variable: fields[each.names.value].clip(*each.admissible)
            for each in self.carried
        }

    def boundary_values(self, kind: Kind, sites: Sites) -> Array:
        """Those of one kind of condition, and zero where it does not hold."""
        values = self.conditions.values(kind, sites, self.loads.boundary)
        for inflow in self._inflows:
            values += inflow.values(kind, sites)
        return values

    def velocity_on_curve(self, points: Array) -> Array:
        """On a level set, at points (facet, point, d) that the paths lead to."""
        return self.boundary_velocity(
            replace(self.rules[self.domain.boundary].sites, points=points)
        )

    def boundary_velocity(self, sites: Sites) -> Array:
        """Only its held components matter on an open facet."""
        velocity = self.boundary_values(Kind.VELOCITY, sites)
        if (sliding := self.conditions.where(*self.loads.sliding)).any():
            velocity[sliding] = self.loads.boundary(Kind.VELOCITY, None, sites[sliding])
        return velocity

    def _fluid(self, rule: Quadrature) -> FluidData:
        if not rule.part:
            return FluidData(rule, self._nothing(rule, 1), self._nothing(rule, 1))
        if (law := self.case.fluid.viscosity).constant is None and law.variables <= {
            "t",
            *COORDINATES,
        }:
            positive(viscosity_at(self.case, rule.points), rule.points, "fluid.viscosity")
        paths = self.domain.paths
        strip_force = self.loads.force(paths.strip_points) if paths else self._nothing(rule, 1)
        return FluidData(rule, self.loads.force_on(rule), strip_force)

    def _boundary(self, rule: Quadrature) -> BoundaryData:
        for inflow in self._inflows:
            inflow.renew()
        with together(self.domain.comm):
            record = self._sample_boundary(rule)
        return record

    def _sample_boundary(self, rule: Quadrature) -> BoundaryData:
        def load(kind: Kind) -> Array:
            varies = self.case.manufactured or self.conditions.varies(kind)
            return rule.load(partial(self.boundary_values, kind), constant=not varies)

        x, paths = rule.sites.points, self.domain.paths
        path = paths.vectors(rule.reference[:, 0]) if paths else 0 * x
        return BoundaryData(
            rule,
            self.velocity_on_curve(x + path) if paths else self.boundary_velocity(rule.sites),
            load(Kind.TRACTION) + load(Kind.SLIP),
            load(Kind.PRESSURE),
            self.boundary_values(Kind.FLUX, rule.sites),
            load(Kind.PORE_PRESSURE),
            path,
        )

    def _porous(self, rule: Quadrature, cellwise: Array | None) -> PorousData:
        if not rule.part:
            return PorousData(
                rule, self._nothing(rule, 2), None, self._nothing(rule, 1), self._nothing(rule, 0)
            )
        forces = [table.force for table in self.case.porous.values()]
        force = rule.load(
            lambda sites: by_table(self.case, sites, lambda table, x: sample(table.force, x, 1)),
            all(force is None or force.constant is not None for force in forces),
        )
        resistance = materials.resistance(self.case, rule, cellwise, self.typical)
        form_drag = materials.form_drag(self.case, rule, cellwise)
        if form_drag is not None:
            force += self.loads.against_form_drag(rule.sites, form_drag)
        return PorousData(rule, resistance, form_drag, force, self.loads.source(rule.sites))

    def _interface(self, rule: Quadrature, cellwise: Array | None) -> InterfaceData:
        if not rule.part:
            return InterfaceData(rule, *(self._nothing(rule, rank) for rank in (2, 0, 1)))
        friction = acting = materials.friction(self.case, rule, cellwise, self.typical)
        if state := self.loads.state(rule.sites):
            laws = materials.friction_laws(self.case)
            acting = friction * materials.thickening_at(laws, rule.sites, state, self.typical)
        return InterfaceData(rule, friction, *self.loads.interface_jumps(rule, acting))

    def _nothing(self, rule: Quadrature, rank: int) -> Array:
        return np.zeros((0, len(rule.weights), *(self.domain.dim,) * rank))
