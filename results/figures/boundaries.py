"""The figures of each boundary group: its pressure, force, wall shear and temperature."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from ...cases.arrays import Array
from ...cases.quantities import Quantity as Q
from ...formulations.data.conditions import NET_SHARE, Kind
from ...formulations.data.data import Data
from ...formulations.data.gauge import Gauge
from ...formulations.data.quadrature import Quadrature
from ...formulations.evaluation import Fields
from ...formulations.scheme import Outputs
from ...formulations.setting import Setting
from ...formulations.spaces.reactions import RoughFlux, repeating
from ...meshes.parallel import gather, largest, total
from ...meshes.regions import FLUID
from ..fields.samples import Samples
from ..fields.surfaces import on_surface, stored_facets

_PLANE = 1 - 1e-9
"""The length of the mean normal of a group that is plane."""
_STILL = 1e-12
"""A flow below this share of the typical speed times the group's area is rounding."""


def read_off_the_pressure(data: Data) -> set[str]:
    """Return the names of the figures that are means of the fluid's pressure, and of its order.

    The others have the pressure that is given, that of the pores, or the force on an inflow.
    """
    conditions = data.conditions
    facets = conditions.where(Kind.VELOCITY, Kind.SLIP, Kind.TRACTION, Kind.PERIODIC)
    facets &= ~np.any([facets & False, *conditions.inflows.values()], axis=0)
    rough = [
        name for name, mine in conditions.groups.items() if total(data.domain.comm, mine & facets)
    ]
    pairs = (
        pair
        for one in rough
        for other in conditions.groups
        for pair in ((one, other), (other, one))
    )
    means = {f"mean_pressure.{name}" for name in (*rough, *conditions.on_interface)}
    return means | {f"pressure_drop.{inlet}.{outlet}" for inlet, outlet in pairs}


class Boundaries:
    """`facet_flows` is the outward flow through each facet, and `speed` the typical one."""

    def __init__(
        self, s: Setting, outputs: Outputs, gauge: Gauge, facet_flows: Array, speed: float
    ) -> None:
        self._s, self._outputs, self._gauge = s, outputs, gauge
        self._part, self._rule = s.domain.boundary, s.data.boundary.rule
        groups, comm = s.data.conditions.groups, s.domain.comm
        self._groups = {
            name: mine & s.domain.wetted
            for name, mine in groups.items()
            if total(comm, mine & s.domain.wetted)
        }
        """Their facets that the flow has."""
        self._fields = on_surface(s, outputs, self._part, self._rule.reference)
        self._area = {name: float(self._part.integral(mine)) for name, mine in self._groups.items()}
        self.openings: dict[str, float] = {}
        """The outward flow of each group through which there is a net one."""
        for name, mine in self._groups.items():
            net, gross = (total(comm, each[mine]) for each in (facet_flows, np.abs(facet_flows)))
            if abs(net) > max(NET_SHARE * gross, _STILL * speed * self._area[name]):
                self.openings[name] = float(net)

    @cached_property
    def ends(self) -> dict[str, float]:
        """The openings that are inlets or outlets, and not periodic sides."""
        periodic = self._s.data.conditions.where(Kind.PERIODIC)
        return {
            name: flow
            for name, flow in self.openings.items()
            if not total(self._part.comm, periodic & self._groups[name])
        }

    @cached_property
    def mean_pressure(self) -> dict[str, float]:
        """Where the case gives the pressure, it is that one.

        A developed inflow has no viscous stress across its plane, so its pressure is its force.
        That is the more accurate figure, where the scheme has it from the weak form.
        """
        data, p = self._s.data, self._fields[Q.PRESSURE]
        kinds = {Kind.PRESSURE, Kind.PORE_PRESSURE} - set(data.loads.sliding)
        given = data.boundary.pressure + data.boundary.pore_pressure
        p = np.where(data.conditions.where(*kinds)[:, None], given, p)
        for facets in data.conditions.inflows.values() if self._outputs.reactions else ():
            normal = self._part.integral(self._part.normals * facets[:, None])
            if np.linalg.norm(normal) > _PLANE * self._part.integral(facets):
                fluid = facets & (self._part.region == FLUID)
                p[fluid] = -np.vecdot(self._tractions[0], self._part.normals)[fluid, None]
        slope = replace(self._gauge, level=0.0)(self._rule.points)
        return {name: self._gauge.level + mean for name, mean in self._means(p + slope).items()}

    def pressure_drop(self) -> dict[str, dict[str, float]]:
        """From each inlet to each outlet."""
        p, outlets = self.mean_pressure, [name for name, flow in self.ends.items() if flow > 0]
        return {
            inlet: {to: p[inlet] - p[to] for to in outlets if self._joined(inlet, to)}
            for inlet, flow in self.ends.items()
            if flow < 0 and outlets
        }

    def _joined(self, one: str, other: str) -> bool:
        """Whether any piece of the flow has both groups."""
        domain = self._s.domain
        count, piece = domain.flow_pieces
        if count == 1:
            return True
        first, second = (
            gather(domain.comm, piece[self._part.parents[self._groups[name]]])
            for name in (one, other)
        )
        return bool(np.intersect1d(first, second).max(initial=-1) >= 0)

    def forces(self) -> tuple[dict[str, list[float]], list[float]]:
        """The fluid's force −∫ σn on each group, and −∫ (σ − ρ u⊗u)n on the porous medium."""
        interface, outer = self._s.domain.interface, self._force(self._rule, self._tractions[0])
        inner = interface.integral(self.interface_forces) if interface else np.zeros(self._s.dim)
        groups = {
            name: self._part.integral(outer * mine[:, None]).tolist()
            for name, mine in self._groups.items()
        }
        return groups, inner.tolist()

    @cached_property
    def interface_forces(self) -> Array:
        """The mean of −(σ − ρ u⊗u)n on each facet of the interface."""
        face, fields = self._s.data.interface.rule, self.on_interface
        momentum = np.matvec(fields[Q.STRESS] - fields[Q.PSEUDOSTRESS], face.normals)
        return self._force(face, self._tractions[1]) + face.means(momentum)

    @property
    def interface_pressures(self) -> Array:
        """The mean of the fluid's pressure on each facet of the interface."""
        face = self._s.data.interface.rule
        return face.means(self.on_interface[Q.PRESSURE] + self._gauge(face.points))

    def _force(self, rule: Quadrature, traction: Array) -> Array:
        return rule.means(self._gauge(rule.points)[..., None] * rule.normals) - traction

    def wall_shear(self, nodal: Samples) -> dict[str, dict[str, float]]:
        """Over the fluid's facets of each group that has some. `nodal` is the stored field."""
        size, fluid = np.linalg.norm(self._fields[Q.WALL_SHEAR], axis=2), self._part.region == FLUID
        means = self._rule.means(size)
        stored = stored_facets(self._part)
        peaks = np.linalg.norm(nodal.fields[Q.WALL_SHEAR][: len(stored)], axis=2)
        return {
            name: {
                "mean": float(self._part.integral(means * (mine & fluid)) / wetted),
                "max": largest(self._part.comm, peaks[(mine & fluid)[stored]]),
            }
            for name, mine in self._groups.items()
            if (wetted := self._part.integral(mine & fluid))
        }

    def bulk_temperature(self) -> dict[str, float]:
        """∫ T u·n / ∫ u·n, at the openings."""
        flux = np.vecdot(self._fields[Q.VELOCITY], self._rule.normals)
        carried, flows = self._means(self._fields[Q.TEMPERATURE] * flux), self._means(flux)
        return {name: carried[name] / flows[name] for name in self.openings if flows[name]}

    def mean_temperature(self) -> dict[str, float]:
        return self._means(self._fields[Q.TEMPERATURE])

    @cached_property
    def on_interface(self) -> Fields:
        """The fluid's fields at the interface's quadrature points, less the gauge."""
        face = self._s.data.interface.rule
        return on_surface(self._s, self._outputs, self._s.domain.interface, face.reference)

    @cached_property
    def _tractions(self) -> list[Array]:
        """The mean of σn on each facet of the boundary, and of any interface, less the gauge."""
        s, face, rough = self._s, self._s.data.interface.rule, [self._rough_traction()]
        if s.domain.interface:
            everything = np.broadcast_to(np.eye(s.dim), (len(face.part.sizes), s.dim, s.dim))
            traction = np.matvec(self.on_interface[Q.STRESS], face.normals)
            rough.append(RoughFlux(face, traction, everything))
        means = [flux.rule.means(flux.values) for flux in rough]
        if reactions := self._outputs.reactions:
            return [mean + rest for mean, rest in zip(means, reactions(rough), strict=True)]
        return means

    def _rough_traction(self) -> RoughFlux:
        """σn on the boundary: as given in the directions in which it is, and else as computed."""
        data, rule = self._s.data, self._rule
        computed = np.matvec(self._fields[Q.STRESS], rule.normals)
        given = data.boundary.load - data.boundary.pore_pressure[..., None] * rule.normals
        held = data.conditions.held(rule.normals)
        held[data.conditions.where(Kind.FLUX, Kind.PERIODIC)] = np.eye(self._s.dim)
        traction = repeating(self._s.domain, rule, given + np.matvec(held, computed - given))
        return RoughFlux(rule, traction, data.conditions.held(self._part.normals))

    def _means(self, values: Array) -> dict[str, float]:
        means = self._rule.means(values)
        return {
            name: float(self._part.integral(means * mine)) / self._area[name]
            for name, mine in self._groups.items()
        }
