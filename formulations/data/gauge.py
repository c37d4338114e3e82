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
    """Take the gauge out of the data, and return it."""
    gauge = Gauge(0.0, _remove_weight(data))
    boundary, where = data.boundary, data.conditions.where
    rule, n = boundary.rule, boundary.rule.normals
    opened = where(*OPEN_KINDS)
    if area := data.domain.boundary.integral(opened):
        pressure = boundary.pore_pressure - np.vecdot(boundary.traction, n) - gauge(rule.points)
        gauge = gauge.raised(float(rule.integral(pressure * opened[:, None]) / area))
    pressure = gauge(rule.points)
    pushed = where(Kind.PRESSURE, Kind.TRACTION, *data.loads.sliding)
    boundary.traction[pushed] += (pressure[..., None] * n)[pushed]
    boundary.pore_pressure -= pressure * where(Kind.PORE_PRESSURE)[:, None]
    return gauge


def _remove_weight(data: Data) -> Array:
    """The buoyancy at `heat.level` counts too. Without a fluid, it is the pores' mean force."""
    excess = 0.0
    if data.case.heat and data.heat:
        excess = data.heat.level - data.case.heat.reference_temperature
        data.fluid.force += excess * data.heat.buoyancy
    weight = np.zeros(data.domain.dim)
    if data.domain.fluid:
        weight += data.loads.weight(excess)
    else:
        weight += data.porous.rule.integral(data.porous.force) / data.domain.porous.integral()
    for force in (data.fluid.force, data.fluid.strip_force, data.porous.force):
        force -= weight
    return weight
