"""The part of the pressure that moves nothing: its level, and the weight of the fluid at rest.

The schemes solve for the rest. Beside an atmosphere, the pressure that drives a slow flow would
drown in rounding; beside a hydrostatic pressure, in the discretisation error.
"""

from dataclasses import dataclass, replace

import numpy as np

from ...cases.arrays import Array
from .conditions import OPEN_KINDS, Kind
from .data import Data


@dataclass(frozen=True)
class Gauge:
    level: float
    gradient: Array

    def __call__(self, points: Array) -> Array:
        return self.level + points @ self.gradient

    def raised(self, by: float) -> "Gauge":
        return replace(self, level=self.level + by)


def remove_gauge(data: Data) -> Gauge:
    """Take the gauge out of the data, and return it. The buoyancy at `heat.level` is a force."""
    case, domain = data.case, data.domain
    weight = np.zeros(domain.dim)
    if case.fluid.force and case.fluid.force.constant is not None:
        weight += case.fluid.force.constant
    if case.heat and data.heat and case.heat.buoyancy:
        excess = data.heat.level - case.heat.reference_temperature
        data.force += excess * data.heat.buoyancy
        if case.heat.buoyancy.constant is not None:
            weight += excess * case.heat.buoyancy.constant
    gauge = Gauge(0.0, 0 * weight if case.manufactured else weight)
    data.force -= gauge.gradient
    data.strip_force -= gauge.gradient
    if domain.porous:
        data.porous_force -= gauge.gradient

    rule, n = data.rules[domain.boundary], domain.boundary.normals[:, None]
    opened = data.conditions.where(*OPEN_KINDS)
    if area := domain.boundary.integral(opened):
        pressure = data.pore_pressure - np.vecdot(data.traction, n) - gauge(rule.points)
        gauge = gauge.raised(float(rule.integral(pressure * opened[:, None]) / area))
    pressure = gauge(rule.points)
    fluid = data.conditions.where(Kind.PRESSURE, Kind.TRACTION)
    if data.case.manufactured:
        fluid |= data.conditions.where(Kind.SLIP)
    data.traction[fluid] += (pressure[..., None] * n)[fluid]
    data.pore_pressure -= pressure * data.conditions.where(Kind.PORE_PRESSURE)[:, None]
    return gauge
