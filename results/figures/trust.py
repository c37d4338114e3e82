"""Warnings of a poor answer: a spoilt or unresolved velocity, or a field or a law out of bounds."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ...cases.arrays import Array
from ...cases.errors import place
from ...cases.quantities import Quantity as Q
from ...cases.tables.schema import Tables
from ...formulations.estimators import jump_estimator
from ...formulations.estimators.residuals import Residuals
from ...formulations.evaluation import trace
from ...formulations.scheme import Outputs
from ...formulations.setting import Setting
from ...meshes.domain import Place
from ...meshes.parallel import extremes, gather, place_of_largest, tally, total
from ...meshes.parts import Part
from ...meshes.tagged import connectivity
from ..fields.samples import Samples
from . import norms
from .pore_reynolds import INERTIAL_INTERFACE, pore_reynolds

_UNRESOLVED = 0.5
"""The limit on the ratio of the pressure's jumps to the viscous stress.

From here on, a channel's flow rate is wrong by about a tenth.
"""
_COMPRESSED = 0.25
"""The limit on ‖μ div u‖ / ‖μ ∇u‖.

The singular corners of a lid-driven cavity, on a coarse mesh, stay below this.
"""
_TOO_COARSE = 0.08
"""The velocity's estimated relative error above which the mesh is too coarse to trust."""
_OF_VELOCITY = ("stress_jump", "divergence", "darcy_curl", "darcy_jump")
"""The terms of the jump estimator that measure the velocity's error."""
_OUT_OF_BOUNDS = 0.05
"""The share of its range by which a scalar may overshoot or undershoot without a warning."""
_OVERDRAWN = 1e-3
"""The share of its range by which a deposit's mean may be negative without a warning."""
_INERTIAL_PORES = 10.0
"""The limit on the pore Reynolds number ρU√K/μ.

There, inertia resists a packed bed's flow several times as much as friction.
"""
_AT_REST = 1e-9
"""A viscous stress below this share of the pressure's variation is rounding."""
_LAST_DIGITS = 1e-13
"""So is a difference below this share of the pressure itself."""


def joined(*doubts: str | None) -> str | None:
    """Return one warning with all those doubts that are not None, or None if there are none."""
    return "; ".join(filter(None, doubts)) or None


def robustness_warning(s: Setting, outputs: Outputs, samples: Samples) -> str | None:
    """Return why the velocity of a scheme that is not pressure-robust is doubtful, or None.

    A case with [exact] is not judged, since its errors tell.
    """
    if s.data.sampling.robust or s.case.exact:
        return None
    comm, fields = s.domain.comm, samples.fields

    def size(values: Array) -> float:
        return norms.l2_norm(comm, replace(samples, fields={Q.STRESS: values}), Q.STRESS)

    viscosity, p = fields[Q.VISCOSITY], fields[Q.PRESSURE]
    gradient = fields[Q.STRAIN] + fields[Q.SPIN]
    viscous = size(viscosity[..., None, None] * gradient)
    mean = total(comm, p.mean(axis=1)) / comm.allreduce(len(p))
    if viscous <= _AT_REST * size(p - mean):
        return None
    if (Place.FLUID, Q.PSEUDOSTRESS) in outputs.fields:
        if _jumps(s.domain.fluid, p) > _UNRESOLVED * viscous:
            return "the pressure changes across a cell by as much as the viscous stress"
    elif size(viscosity * trace(gradient)) > _COMPRESSED * viscous:
        return "its velocity is far from free of divergence"
    return None


def neglected_inertia(case: Tables, reynolds: float) -> str | None:
    """Return a warning if the Reynolds number is above one and `fluid.inertia` is not set.

    Giving a density does not by itself turn Stokes flow into Navier–Stokes flow.
    """
    if reynolds <= 1 or "inertia" in case.fluid.model_fields_set:
        return None
    return (
        f"the Reynolds number is {reynolds:.3g}, but the flow has no inertia. Set fluid.inertia to "
        "true, or to false if that is meant"
    )


def too_fast_for_darcy(s: Setting, parts: dict[Place, Samples]) -> str | None:
    """Return a warning if the pores' Reynolds number is too high for the model, or else None.

    A permeability in the wrong unit shows here too.
    """
    case = s.case
    has_density = s.domain.fluid and "density" in case.fluid.model_fields_set
    if not (s.domain.porous and (has_density or case.fluid.inertia)) or case.exact:
        return None
    reynolds, doubts = pore_reynolds(s, parts, Place.POROUS), []
    balanced = s.domain.interface and case.fluid.inertia and case.interface.inertia
    if balanced and reynolds > INERTIAL_INTERFACE:
        doubts.append(
            "at which the interface's balance of momentum makes false jets. Set interface.inertia "
            "= false, or give the region model = 'brinkman'"
        )
    if has_density and reynolds >= _INERTIAL_PORES and not s.model.has_nonlinear_pores:
        doubts.append("beyond Darcy's law. Check the permeability's unit, or give a 'forchheimer'")
    spelled = f"{float(f'{reynolds:.2g}'):g}"
    return (
        f"the pores' Reynolds number is {spelled}, {'. It is also '.join(doubts)}"
        if doubts
        else None
    )


def coarse_mesh_warning(r: Residuals) -> str | None:
    """Return a warning if the velocity's estimated relative L² error is large, or else None.

    The error of its gradient is not used: that is large at any sharp corner, harmlessly.
    """
    missed, whole, worst = 0.0, 0.0, []
    for cells in (each for each in (r.fluid, r.porous) if each.part and r.energy):
        squares = sum(term for name, term in cells.terms.items() if name in _OF_VELOCITY)
        reach = cells.part.drawn_sizes ** (1 / r.setting.dim) / (2 * (r.setting.degree + 1))
        errors = squares * (
            1 / (r.mu / reach**2 + r.drag) if cells is r.fluid else 1 / r.resistance
        )
        missed += total(r.comm, errors)
        whole += total(r.comm, cells.squared(cells[Q.VELOCITY]))
        worst.append(
            np.column_stack([errors, cells.part.corners.mean(axis=1)])[np.argsort(errors)[-1:]]
        )
    if not missed > _TOO_COARSE**2 * whole or _is_rounding(r, whole):
        return None
    spot = place(max(gather(r.comm, np.vstack(worst)).tolist())[1:])
    return (
        "the mesh is too coarse to trust: the velocity is off by about "
        f"{np.sqrt(missed / whole):.0%}, most of all around {spot}. Use `adapt` or `converge`"
    )


def _is_rounding(r: Residuals, squared_norm: float) -> bool:
    """Tell whether a velocity of this squared L² norm is only rounding.

    So it is in pores that fill evenly, and where the pressure that would drive it is lost in the
    last digits of the pressure at rest.
    """
    s = r.setting
    volume = s.domain.fluid.integral() + s.domain.porous.integral()
    speed = np.sqrt(squared_norm / volume)
    if s.data.storage and speed < _AT_REST * s.scales.velocity:
        return True
    gauge, length = s.data.gauge, s.scales.length
    at_rest = abs(gauge(s.domain.centre)) + np.linalg.norm(gauge.gradient) * length
    return bool(r.energy * length < _LAST_DIGITS * at_rest * speed * volume)


def thinning_warning(r: Residuals) -> str | None:
    """Return a warning if the cells are too large for a shear-thinning fluid's layers, or None."""
    if r.setting.case.fluid.newtonian or not (r.fluid.part and r.energy):
        return None
    if not total(r.comm, shares := jump_estimator.stiffened(r)) > _TOO_COARSE:
        return None
    spot = place(place_of_largest(r.comm, shares, r.fluid.part.corners.mean(axis=1)))
    return (
        "the mesh is too coarse to trust for a fluid that thins so much, most of all around "
        f"{spot}. Use `adapt`, `converge` or a higher degree"
    )


def overshoot(s: Setting, parts: dict[Place, Samples]) -> str | None:
    """Return a warning if a transported scalar violates its maximum principle, or else None.

    It also warns of sinks that drive a concentration below zero.
    """
    comm, found = s.domain.comm, []
    for field in s.data.carried:
        name, (low, high) = field.names.value, field.limits
        values = [parts[where].fields[name] for where in field.media]
        least, most = extremes(comm, values)
        may_sink = np.isinf(low) and not (field.field.is_heat or s.case.manufactured)
        if may_sink and field.seen[0] >= 0 and least < -_OUT_OF_BOUNDS * max(most, field.seen[1]):
            found.append(
                f"the sinks of {field.names.variable} take more than arrives, and leave "
                f"{least:.4g}. Use a 'decay' for them"
            )
        # A field that has been flushed out is judged by what it has been.
        lowest, highest = field.extent if s.case.time else (least, most)
        span = (high if np.isfinite(high) else highest) - (low if np.isfinite(low) else lowest)
        excess, rounding = max(low - least, most - high), _AT_REST * max(abs(least), abs(most))
        if span <= rounding or excess <= _OUT_OF_BOUNDS * span:
            continue
        worst = least if low - least > most - high else most
        centres = [parts[where].shapes.corners.mean(axis=1) for where in field.media]
        here = [x[(each == worst).any(axis=1)] for x, each in zip(centres, values, strict=True)]
        spot = place(gather(comm, np.vstack(here))[0])
        found.append(
            f"the {name.replace('.', ' of ', 1)} reaches {worst:.4g}, which is out of bounds by "
            f"{excess / span:.0%} of its range. Refine the mesh around {spot}, or use `adapt`"
        )
    return "; ".join(found) or None


def overdrawn(s: Setting, amounts: Mapping[str, float]) -> str | None:
    """Return a warning if a rate has taken more of a deposit than there was, or else None."""
    found = [
        f"{each.rate.key} has taken more than there was, and leaves {amount:.4g} in all. Check its "
        f"sign, or let it stop, as in where({each.names.variable} > 0, ..., 0)"
        for each in s.data.deposits
        if each.seen[0] >= 0 > each.limits[0] and not s.case.manufactured
        if (amount := amounts[each.names.variable]) < -_OVERDRAWN * each.spread * each.size
    ]
    return joined(*found)


def _jumps(part: Part, values: Array) -> float:
    """Return the L² size of the jumps of a discontinuous field, given as an array (cell, node).

    They are measured at each vertex, as the cells' deviations from their mean there.
    """
    dim, vertex_map = part.shapes.dim, part.mesh.topology.index_map(0)
    vertices, at_vertices = connectivity(part.mesh, dim, 0), values[:, : dim + 1]
    means = tally(vertex_map, vertices, at_vertices) / tally(vertex_map, vertices)
    return float(np.sqrt(part.integral(((at_vertices - means[vertices]) ** 2).mean(axis=1))))
