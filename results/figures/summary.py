"""The figures of summary.json."""

import platform
from functools import partial
from importlib import metadata
from typing import Any

import dolfinx
import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from ...cases.quantities import Quantity as Q
from ...formulations.data.gauge import Gauge
from ...formulations.estimators.estimator import Estimate
from ...formulations.estimators.residuals import squares
from ...formulations.scheme import Outputs
from ...formulations.setting import Setting
from ...formulations.spaces.pairs import pair_name
from ...formulations.spaces.reactions import FacetFlows
from ...meshes import simplex
from ...meshes.domain import Place
from ...meshes.parallel import largest
from ..fields.samples import Samples
from . import flows, interfaces, norms
from .boundaries import Boundaries
from .carried import carried_figures, group_areas
from .numbers import numbers

FORMAT = 3
"""The version of the stored result. docs/results.md describes it."""


def summarise(
    s: Setting,
    outputs: Outputs,
    parts: dict[Place, Samples],
    gauge: Gauge,
    surface: Samples | None,
    estimate: Estimate | None,
) -> dict[str, Any]:
    """Without a `surface`, as on a level set, the boundary has no figures but its flows."""
    case, domain = s.case, s.domain
    cell_sizes = [simplex.diameters(part.corners) for part in domain.volumes.values()]
    return {
        "format": FORMAT,
        "title": case.title,
        "scheme": case.scheme,
        "degree": case.degree,
        "elements": pair_name(case) if case.scheme == "primal-mixed" else None,
        "dimension": domain.dim,
        "cells": domain.cell_count,
        "h": largest(domain.comm, np.concatenate(cell_sizes)),
        "ranks": domain.comm.size,
        "converged": True,
        **figures_of(s, outputs, parts, gauge, surface),
        "divergence": _divergence(s, parts),
        **_errors(s, outputs, parts, estimate),
        "regions": list(case.porous),
        "solids": list(case.solid),
        "solutes": list(case.solute),
        "versions": _versions(),
    }


def figures_of(
    s: Setting, outputs: Outputs, parts: dict[Place, Samples], gauge: Gauge, surface: Samples | None
) -> dict[str, Any]:
    """The figures of the flow and of what it carries, and their balances."""
    find = partial(_of_the_flow, s, outputs, parts, gauge, surface)
    steady = s.data.schedule is not None and s.data.schedule.steady_flow
    flow, boundaries = s.remembered(_of_the_flow, find) if steady else find()
    carried, balances = carried_figures(s, outputs, boundaries)
    return flow | carried | {"balances": flow["balances"] | balances}


def _of_the_flow(
    s: Setting, outputs: Outputs, parts: dict[Place, Samples], gauge: Gauge, surface: Samples | None
) -> tuple[dict[str, Any], Boundaries | None]:
    domain, data = s.domain, s.data
    speed = _rms_velocity(s, parts[next(iter(domain.volumes))])
    outward = s.remembered(
        "outflow", lambda: FacetFlows(domain, domain.boundary, outputs.outflow)
    )()
    boundaries = Boundaries(s, outputs, gauge, outward, speed) if surface else None
    sources = float(data.porous.rule.integral(data.porous.source))
    found: dict[str, Any] = {
        "flow": flows.by_group(s, outward, domain.wetted),
        "interface_flow": flows.interface_flow(s, outputs.interface_flow),
        "balances": {"volume": flows.balance(s, outward, sources)},
        "rms_velocity": speed,
        "numbers": numbers(s, parts, boundaries.ends if boundaries else {}, speed),
    }
    if not domain.paths:
        found["area"] = s.remembered(group_areas, partial(group_areas, s))
    if boundaries is not None and surface is not None:
        found["force"], found["interface_force"] = boundaries.forces()
        found["pressure_drop"] = boundaries.pressure_drop()
        found["mean_pressure"] = boundaries.mean_pressure
        found["wall_shear"] = boundaries.wall_shear(surface)
        for key, groups in interfaces.of_the_flow(s, outputs, boundaries, surface).items():
            found[key] = found[key] | groups
    return found, boundaries


def _rms_velocity(s: Setting, samples: Samples) -> float:
    comm, rule = s.domain.comm, s.data.rules[s.domain.leading]
    if samples.patches or s.data.sampling.split:
        return float(norms.l2_norm(comm, samples, Q.VELOCITY) / np.sqrt(samples.volume(comm)))
    square = rule.integral(squares(samples.at(Q.VELOCITY, rule.reference)))
    return float(np.sqrt(max(square, 0.0) / rule.part.integral()))


def _errors(
    s: Setting, outputs: Outputs, parts: dict[Place, Samples], estimate: Estimate | None
) -> dict[str, Any]:
    errors = norms.field_errors(s.data, parts, outputs.norms) if s.case.exact else {}
    effectivity = None
    if errors and estimate and estimate.value:
        square = sum(estimate.weights.get(field, 0.0) * error**2 for field, error in errors.items())
        effectivity = float(np.sqrt(square) / estimate.size / estimate.value)
    return {
        "errors": norms.combine(errors, outputs.norms) if errors else {},
        "estimator": estimate and estimate.value,
        "estimator_terms": estimate.terms if estimate else {},
        "effectivity": effectivity,
    }


def _divergence(s: Setting, parts: dict[Place, Samples]) -> float | None:
    """‖div u‖ over ‖∇u‖ + ‖u‖/L in the fluid, for a scheme that gives its divergence."""
    if not s.domain.fluid or Q.VELOCITY_DIVERGENCE not in parts[Place.FLUID].fields:
        return None
    divergence, gradient, velocity = (
        norms.l2_norm(s.domain.comm, parts[Place.FLUID], name)
        for name in (Q.VELOCITY_DIVERGENCE, Q.VELOCITY_GRADIENT, Q.VELOCITY)
    )
    return divergence / (gradient + velocity / s.scales.length or 1.0)


def _versions() -> dict[str, str]:
    mpi, mpi_version = MPI.get_vendor()
    return {
        "mixedflow": metadata.version("mixedflow"),
        "dolfinx": dolfinx.__version__,
        "petsc": ".".join(map(str, PETSc.Sys.getVersion())),
        "mpi": f"{mpi} {'.'.join(map(str, mpi_version))}",
        "numpy": np.__version__,
        "python": platform.python_version(),
    }
