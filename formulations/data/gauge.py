"""The part of the pressure that moves nothing: its level, and the weight of the fluid at rest.

The schemes solve for the rest. Beside an atmosphere, the pressure that drives a slow flow would
drown in rounding; beside a hydrostatic pressure, in the discretisation error.
"""

from dataclasses import dataclass, replace

import numpy as np
from mpi4py import MPI

from ...cases.arrays import Array
from ...cases.formulas.datum import Datum
from ...meshes.domain import Place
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
    boundary = data.boundary
    _lower(data, gauge(boundary.rule.points))
    everywhere = np.zeros(len(boundary.flux), dtype=int)
    level = open_levels(data, data.conditions.where(*OPEN_KINDS), everywhere, 1)[0]
    if np.isnan(level):
        return gauge
    _lower(data, np.full(boundary.flux.shape, level))
    return gauge.raised(float(level))


def remove_again(data: Data, gauge: Gauge, volumes: bool) -> None:
    """From data that have been sampled anew."""
    if volumes:
        _add_buoyancy(data)
        _subtract(data, gauge.gradient)
    _lower(data, gauge(data.boundary.rule.sites.points))


def open_levels(data: Data, facets: Array, piece: Array, count: int) -> Array:
    """The mean given pressure on some facets of the boundary, for each piece. NaN if it has none.

    The mean of a constant is that constant to the last digit, so that it cancels.
    """
    boundary, comm = data.boundary, data.domain.comm
    pushing = np.vecdot(boundary.traction, boundary.rule.normals)
    given = (boundary.pressure + boundary.pore_pressure - pushing)[facets]
    highest, own = np.full(count, -np.inf), np.full(count, -np.inf)
    np.maximum.at(own, piece[facets], given[:, 0])
    comm.Allreduce(own, highest, MPI.MAX)
    below = (given - highest[piece[facets], None]) @ boundary.rule.weights
    sizes = data.domain.boundary.sizes[facets]
    sums, areas = (
        comm.allreduce(np.bincount(piece[facets], w, count)) for w in (below * sizes, sizes)
    )
    return highest + sums / np.where(areas > 0, areas, np.nan)


def _lower(data: Data, pressure: Array) -> None:
    """Take a pressure, (facet, point), out of the boundary's data."""
    boundary, where = data.boundary, data.conditions.where
    pushed = where(Kind.TRACTION, *({Kind.SLIP} & set(data.loads.sliding)))
    boundary.traction[pushed] += (pressure[..., None] * boundary.rule.normals)[pushed]
    boundary.pressure -= pressure * where(Kind.PRESSURE)[:, None]
    boundary.pore_pressure -= pressure * where(Kind.PORE_PRESSURE)[:, None]


def _remove_weight(data: Data) -> Array:
    """With the buoyancy at the fields' levels. Without a fluid, it is the pores' mean force."""
    excesses = _add_buoyancy(data)
    weight = np.zeros(data.domain.dim)
    if data.domain.fluid:
        weight += data.loads.weight(excesses)
    elif data.domain.porous:
        weight += data.porous.rule.integral(data.porous.force) / data.domain.porous.integral()
    # Along a period, the pressure cannot take up a force.
    if periods := data.domain.tagged.labels.periods:
        shifts = np.array([period.shift for period in periods])
        weight -= np.linalg.pinv(shifts) @ shifts @ weight
    _subtract(data, weight)
    data.weight = weight
    return weight


def _add_buoyancy(data: Data) -> list[tuple[float, Datum | None]]:
    """That of each field at its level. Returns its excess over the reference, and its datum."""
    excesses = [(each.level - each.field.reference, each.field.buoyancy) for each in data.carried]
    for each, (excess, _) in zip(data.carried, excesses, strict=True):
        for where, force in ((Place.FLUID, data.fluid.force), (Place.POROUS, data.porous.force)):
            if where in each.media:
                force += excess * each.media[where].buoyancy
    return excesses


def _subtract(data: Data, weight: Array) -> None:
    for force in (data.fluid.force, data.fluid.strip_force, data.porous.force):
        force -= weight
