"""The reference pressure, or gauge, which drives no flow: a level and a hydrostatic part.

The schemes solve for the rest. Beside atmospheric pressure, the pressure that drives a slow flow
would be lost in rounding; beside a hydrostatic pressure, in the discretisation error.
"""

import numpy as np
from mpi4py import MPI

from ...cases.arrays import Array
from ...cases.formulas.datum import Datum
from ...meshes.domain import Place
from ...meshes.regions import FLUID
from ..laws import buoyancy
from .conditions import OPEN_KINDS, Kind
from .data import Data, Gauge


def remove_gauge(data: Data) -> None:
    """Determine the gauge, subtract it from the data, and keep it as `data.gauge`."""
    data.gauge, boundary = Gauge(0.0, _remove_weight(data)), data.boundary
    _lower(data, data.gauge(boundary.rule.points))
    everywhere = np.zeros(len(boundary.flux), dtype=int)
    level = open_levels(data, data.conditions.where(*OPEN_KINDS), everywhere, 1)[0]
    if np.isnan(level) and data.layers:
        level = open_levels(data, data.conditions.open & data.conditions.layered, everywhere, 1)[0]
    if np.isnan(level) and data.storage:
        level = data.storage.level()
    if not np.isnan(level):
        _lower(data, np.full(boundary.flux.shape, level))
        data.gauge = data.gauge.raised(float(level))


def remove_again(data: Data, volumes: bool) -> None:
    """Subtract the same gauge from resampled boundary data and, if `volumes`, from the forces."""
    if volumes:
        _add_buoyancy(data)
        _subtract(data, data.gauge.gradient)
    _lower(data, data.gauge(data.boundary.rule.sites.points))


def remove_anew(data: Data, volumes: bool) -> None:
    """Subtract from retuned data the same level, and with `volumes` their own hydrostatic part.

    A discrete pressure does not feel the level. It feels the rest, unless it can be linear.
    """
    if volumes:
        data.gauge = Gauge(data.gauge.level, _remove_weight(data))
    remove_again(data, volumes=False)


def open_levels(data: Data, facets: Array, piece: Array, count: int) -> Array:
    """Return each connected piece's mean prescribed pressure on some boundary facets, or NaN.

    `piece` has each facet's piece, and one without any of the facets gets NaN. The mean of a
    constant is that constant to the last digit, so that it cancels.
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
    """Subtract a pressure (facet, point) from the boundary's pressures and tractions."""
    boundary, where = data.boundary, data.conditions.where
    pushed = where(Kind.TRACTION, *({Kind.SLIP} & set(data.loads.sliding)))
    boundary.traction[pushed] += (pressure[..., None] * boundary.rule.normals)[pushed]
    outer = ~data.domain.layers.inner
    boundary.pressure -= pressure * (where(Kind.PRESSURE, Kind.LAYER) & outer)[:, None]
    boundary.pore_pressure -= (
        pressure * (where(Kind.PORE_PRESSURE, Kind.PORE_LAYER) & outer)[:, None]
    )


def _remove_weight(data: Data) -> Array:
    """Subtract the constant part of the body force, and return it as the hydrostatic gradient.

    Without a fluid, it is the mean force in the pores.
    """
    _add_buoyancy(data)
    weight = np.zeros(data.domain.space_dim)
    if data.domain.fluid:
        weight += data.loads.weight(_excesses_in_fluid(data))
    elif data.domain.porous:
        force = data.porous.force
        if data.heat and not data.heat.lifts_by_law:  # the two differ only after retuning
            force = (
                force
                + (data.heat.typical - data.heat.level) * data.heat.media[Place.POROUS].buoyancy
            )
        weight += data.porous.rule.integral(force) / data.domain.porous.integral()
    # Around an axis and along a period, the pressure cannot take up a force.
    weight = weight[: data.domain.dim]
    if periods := data.domain.tagged.labels.periods:
        shifts = np.array([period.shift for period in periods])
        weight -= np.linalg.pinv(shifts) @ shifts @ weight
    _subtract(data, weight)
    return weight


def _add_buoyancy(data: Data) -> None:
    """Add to the body forces the buoyancy of each field at its level, unless that is a law."""
    for each in (each for each in data.carried if not each.lifts_by_law):
        for where, force in ((Place.FLUID, data.fluid.force), (Place.POROUS, data.porous.force)):
            if where in each.media:
                force += each.media[where].level_excess[..., None] * each.media[where].buoyancy


def _excesses_in_fluid(data: Data) -> list[tuple[float, Datum]]:
    """Return each field's level less its reference, and the datum of its buoyancy.

    Heat has its typical value for a level, which alone of the two follows retuned data.
    """
    found = []
    for each in (each for each in data.carried if not each.lifts_by_law):
        at = each.balances[Place.FLUID].at
        lift, reference = (at.values(k, each.field)[FLUID] for k in buoyancy.keys_of(each.field))
        assert isinstance(lift, Datum) and isinstance(reference, Datum)
        level = each.typical if each.field.is_heat else each.level
        found.append((level - float(reference(np.zeros(3))), lift))
    return found


def _subtract(data: Data, weight: Array) -> None:
    """Subtract a constant vector from all the body forces, in place."""
    for force in (data.fluid.force, data.fluid.strip_force, data.porous.force):
        force[..., : len(weight)] -= weight
