"""The figures of each boundary group: its flow, pressure, force and wall shear."""

from functools import cached_property

import numpy as np

from ...cases.arrays import Array
from ...cases.quantities import Quantity as Q
from ...formulations.data.conditions import BACK, LAYER_KINDS, NET_SHARE, Kind
from ...formulations.data.data import Data, Gauge
from ...formulations.functionals import NOTHING, Functional, Reading
from ...formulations.scheme import Outputs
from ...formulations.setting import Setting
from ...meshes.parallel import gather, largest, total
from ...meshes.regions import is_fluid
from ..fields.samples import Samples
from ..fields.surfaces import stored_facets
from .flows import groups_within
from .stresses import SurfaceStresses

_PLANE = 1 - 1e-9
"""A group counts as plane if its mean unit normal is longer than this."""
_STILL = 1e-12
"""A flow below this share of the typical speed times the group's area is rounding."""


def low_order_figures(data: Data) -> set[str]:
    """Return the names of the mean pressures and pressure drops that use the fluid's discrete p.

    They converge only at the order of that pressure. The others use the prescribed pressure, the
    pore pressure, or the force on an inflow.
    """
    conditions = data.conditions
    facets = conditions.where(
        Kind.VELOCITY, Kind.VELOCITY_LAW, Kind.SLIP, Kind.TRACTION, Kind.PERIODIC, *LAYER_KINDS
    )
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


def layers_with_drops(data: Data) -> list[str]:
    """Return the thin layers that have a pressure drop: the inner ones that are permeable."""
    return [layer.name for layer in data.layers if layer.inner and layer.table.permeable]


class Boundaries:
    """The figures of the boundary groups that touch the fluid or the pores, at one solution.

    `outward` has the outward flow through each facet, and `speed` is the flow's typical speed.
    """

    def __init__(
        self, s: Setting, outputs: Outputs, gauge: Gauge, outward: Reading, speed: float
    ) -> None:
        self._s, self._part, self._level = s, s.domain.boundary, gauge.level
        self.stresses = SurfaceStresses(s, outputs, gauge)
        self._groups = s.remembered(Boundaries, lambda: groups_within(s.data, s.domain.wetted))
        self._area = s.remembered((Boundaries, "areas"), lambda: self._areas(s.domain.wetted))
        self.openings: dict[str, Functional] = {}
        """The outward flow of each group through which there is a net one."""
        for name, mine in self._groups.items():
            net, gross = outward.sum(mine), total(s.domain.comm, np.abs(outward.values[mine]))
            if abs(net.value) > max(NET_SHARE * gross, _STILL * speed * self._area[name]):
                self.openings[name] = net

    def _areas(self, facets: Array) -> dict[str, float]:
        """Return the area that each group has among some facets."""
        groups = self._groups.items()
        return {name: float(self._part.integral(mine & facets)) for name, mine in groups}

    @cached_property
    def ends(self) -> dict[str, float]:
        """The outward flow of each inlet and outlet: the openings that lead out of the domain."""
        s = self._s
        inner = s.remembered((Boundaries, "within"), lambda: self._areas(s.data.conditions.within))
        return {name: flow.value for name, flow in self.openings.items() if not inner[name]}

    @cached_property
    def mean_pressure(self) -> dict[str, Functional]:
        """The mean pressure of each group. Where the case gives the pressure, it is that one."""
        return {name: each + self._level for name, each in self._above_level.items()}

    @cached_property
    def _above_level(self) -> dict[str, Functional]:
        """The mean pressures less the gauge's level, beside which a small drop would lose digits.

        A developed inflow has no viscous stress across its plane, so its pressure is its force.
        That is the more accurate figure, where the scheme has it from the weak form.
        """
        part, stresses, found = self._part, self.stresses, {}
        developed = self._s.remembered((Boundaries, "plane inflows"), self._plane_inflows)
        pushed = self._s.remembered((Boundaries, "developed"), lambda: self._areas(developed))
        for name, mine in self._groups.items():
            integral = stresses.pressure(part, mine & ~developed)
            if pushed[name]:
                normals = (mine & developed)[:, None] * part.normals
                integral -= stresses.traction((name, "n"), part, normals)
            found[name] = integral / self._area[name] + stresses.mean_weight(part, mine)
        return found

    def _plane_inflows(self) -> Array:
        """Return a mask of the fluid's facets on plane, fully developed inflows.

        It selects none if the scheme has no reaction forces.
        """
        part, found = self._part, np.zeros(len(self._part.sizes), dtype=bool)
        for facets in self._s.data.conditions.inflows.values() if self.stresses.reactions else ():
            normal = part.integral(part.normals * facets[:, None])
            normal = normal[axis.along] if (axis := self._s.domain.axis) else normal
            if np.linalg.norm(normal) > _PLANE * part.integral(facets):
                found |= facets & is_fluid(part.region)
        return found

    def pressure_drop(self) -> dict[str, dict[str, Functional]]:
        """Return the drop in mean pressure from each inlet to each outlet connected to it.

        A thin layer that lets the flow through has one from its front to its back.
        """
        p, outlets = self._above_level, [name for name, flow in self.ends.items() if flow > 0]
        layers = layers_with_drops(self._s.data)
        across = {name: {name + BACK: p[name] - p[name + BACK]} for name in layers}
        return {
            inlet: {to: p[inlet] - p[to] for to in outlets if self._joined(inlet, to)}
            for inlet, flow in self.ends.items()
            if flow < 0 and outlets
        } | across

    def _joined(self, one: str, other: str) -> bool:
        """Tell whether any connected component of the flow domain touches both groups."""
        domain = self._s.domain
        count, piece = domain.flow_pieces
        if count == 1:
            return True
        first, second = (
            gather(domain.comm, piece[self._part.parents[self._groups[name]]])
            for name in (one, other)
        )
        return bool(np.intersect1d(first, second).max(initial=-1) >= 0)

    def forces(self) -> dict[str, list[Functional]]:
        """Return the fluid's force −∫ σn on each group, and on both sides of a thin layer."""
        return {
            name: self.stresses.force(name, self._part, x) for name, x in self._loaded().items()
        }

    def torques(self) -> dict[str, Functional]:
        """Return the torque of those forces about the axis."""
        return {
            name: self.stresses.torque(name, self._part, x) for name, x in self._loaded().items()
        }

    def _loaded(self) -> dict[str, Array]:
        """Return the facets that bear each group's force: its wetted ones, on either side."""
        sides, wetted = self._s.data.conditions.sides, self._s.domain.wetted
        backs = {name + BACK for name in sides}
        groups = self._groups.items()
        return {name: sides.get(name, mine) & wetted for name, mine in groups if name not in backs}

    def interface_force(self) -> list[Functional]:
        """Return the force −∫ (σ − ρ u⊗u)n on the porous medium."""
        if not (interface := self._s.domain.interface):
            return [NOTHING] * self._s.dim
        return self.stresses.force(None, interface, np.ones(len(interface.sizes), dtype=bool))

    def wall_shear(self, nodal: Samples) -> dict[str, dict[str, Functional | float]]:
        """Return the mean and the maximum of the wall shear stress on each group's fluid facets.

        The maximum is taken over the nodal values in `nodal`, the stored fields on the surfaces.
        """
        stored, fluid = stored_facets(self._part), is_fluid(self._part.region)
        peaks = np.linalg.norm(nodal.fields[Q.WALL_SHEAR][: len(stored)], axis=2)
        areas = self._s.remembered((Boundaries, "fluid"), lambda: self._areas(fluid))
        return {
            name: {
                "mean": self.stresses.shear(self._part, mine & fluid) / areas[name],
                "max": largest(self._part.comm, peaks[(mine & fluid)[stored]]),
            }
            for name, mine in self._groups.items()
            if areas[name]
        }
