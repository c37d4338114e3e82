"""The figures of summary.json."""

import platform
from functools import partial
from importlib import metadata
from typing import Any

import dolfinx
import numpy as np
import ufl
from mpi4py import MPI
from petsc4py import PETSc

from ...cases.quantities import Quantity as Q
from ...formulations.data.data import Gauge
from ...formulations.estimators.estimator import Estimate
from ...formulations.functionals import NOTHING, Functional, Integrals, values_of
from ...formulations.scheme import Outputs
from ...formulations.setting import Setting
from ...formulations.spaces.pairs import pair_name
from ...meshes import simplex
from ...meshes.domain import Place
from ...meshes.parallel import largest
from ..fields.samples import Samples
from . import flows, interfaces, norms
from .boundaries import Boundaries
from .carried import carried_figures
from .deposits import deposit_figures
from .numbers import numbers
from .quantities import reductions

FORMAT = 3
"""The version of the stored result. docs/results.md describes it."""


def summarise(
    s: Setting,
    outputs: Outputs,
    parts: dict[Place, Samples],
    found: dict[str, Any],
    estimate: Estimate | None,
) -> dict[str, Any]:
    """Return the summary of one solve, with the values of the figures in `found`."""
    case, domain = s.case, s.domain
    cell_sizes = [simplex.diameters(part.corners) for part in domain.volumes.values()]
    return {
        "format": FORMAT,
        "title": case.title,
        "scheme": case.scheme,
        "degree": case.degree,
        "elements": pair_name(case) if case.scheme == "primal-mixed" else None,
        "dimension": domain.dim,
        **({"axis": domain.axis.value, "swirl": s.swirls} if domain.axis else {}),
        "cells": domain.cell_count,
        "h": largest(domain.comm, np.concatenate(cell_sizes)),
        "ranks": domain.comm.size,
        "converged": True,
        **values_of(found),
        "divergence": _divergence(s, parts),
        **_errors(s, outputs, parts, estimate),
        "regions": list(case.porous),
        "solids": list(case.solid),
        "solutes": list(case.solute),
        "deposits": list(case.deposit),
        "thin_layers": list(case.thin_layer),
        "versions": _versions(),
    }


def figures_of(
    s: Setting, outputs: Outputs, parts: dict[Place, Samples], gauge: Gauge, surface: Samples | None
) -> dict[str, Any]:
    """Return the figures by the summary's keys, and the balances.

    Each figure that can be differentiated is a `Functional`. Without a `surface`, as on a level
    set, the boundary has no figures but its flows.
    """
    find = partial(_of_the_flow, s, outputs, parts, gauge, surface)
    steady = s.data.schedule is not None and s.data.schedule.steady_flow
    flow, boundaries = s.remembered(_of_the_flow, find) if steady else find()
    carried, balances = carried_figures(s, outputs, boundaries)
    own: dict[str, Any] = {"quantities": reductions(s, outputs, parts, gauge)}
    masses, growths = deposit_figures(s, outputs)
    own["deposit_mass"] = masses
    return flow | carried | own | {"balances": flow["balances"] | balances | growths}


def _of_the_flow(
    s: Setting, outputs: Outputs, parts: dict[Place, Samples], gauge: Gauge, surface: Samples | None
) -> tuple[dict[str, Any], Boundaries | None]:
    """Return the figures of the flow alone, and its `Boundaries` if there is a `surface`."""
    domain, outward = s.domain, flows.outflows(s, outputs)
    speed = _rms_velocity(s, outputs, parts[next(iter(domain.volumes))])
    boundaries = Boundaries(s, outputs, gauge, outward, float(speed)) if surface else None
    wetted = s.remembered(Boundaries, lambda: flows.groups_within(s.data, domain.wetted))
    found: dict[str, Any] = {
        "flow": {name: outward.sum(mine) for name, mine in wetted.items()},
        "interface_flow": flows.interface_flow(s, outputs),
        "balances": {
            "volume": flows.balance(
                s, outward.values[~domain.layers.inner], flows.water_added(s, outputs)
            )
        },
        "rms_velocity": speed,
        "numbers": numbers(s, parts, boundaries.ends if boundaries else {}, float(speed)),
    }
    if s.data.storage:
        found["balances"]["volume"]["stored"] = flows.water_stored(s, outputs)
    if not domain.paths:
        found["area"] = s.remembered(_areas, partial(_areas, s))
    if boundaries is not None and surface is not None:
        found["force"], found["interface_force"] = boundaries.forces(), boundaries.interface_force()
        found |= {"torque": boundaries.torques()} if s.swirls else {}
        found["pressure_drop"] = boundaries.pressure_drop()
        found["mean_pressure"] = boundaries.mean_pressure
        found["wall_shear"] = boundaries.wall_shear(surface)
        for key, groups in interfaces.of_the_flow(s, outputs, boundaries.stresses, surface).items():
            found[key] = found[key] | groups
    return found, boundaries


def _areas(s: Setting) -> dict[str, Functional]:
    groups = s.data.conditions.groups.items()
    return {name: Functional(float(s.domain.boundary.integral(mine))) for name, mine in groups}


def _rms_velocity(s: Setting, outputs: Outputs, samples: Samples) -> Functional | float:
    """Return the root mean square velocity of the fluid, or of the pores if there is no fluid.

    For a paper's scheme it is a plain number from the samples, since only those know of a strip or
    a singular point.
    """
    domain, where = s.domain, next(iter(s.domain.volumes))
    if outputs.formulas is None:
        return float(
            norms.l2_norm(domain.comm, samples, Q.VELOCITY) / np.sqrt(samples.volume(domain.comm))
        )
    if (u := outputs.fields.get((where, Q.VELOCITY))) is None:
        return NOTHING
    squares = s.remembered(
        _rms_velocity, lambda: Integrals(domain, None, [(ufl.dot(u, u), s.dx_in[where])])
    )
    return (squares().sum() / float(domain.leading.integral())).root()


def _errors(
    s: Setting, outputs: Outputs, parts: dict[Place, Samples], estimate: Estimate | None
) -> dict[str, Any]:
    """Return the summary's errors, its estimator with the terms, and the effectivity index."""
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
    """Return ‖div u‖ / (‖∇u‖ + ‖u‖/L) in the fluid, or None if the scheme gives no divergence."""
    if not s.domain.fluid or Q.VELOCITY_DIVERGENCE not in parts[Place.FLUID].fields:
        return None
    names = (Q.VELOCITY_DIVERGENCE, Q.VELOCITY_GRADIENT, Q.VELOCITY)
    divergence, gradient, velocity = norms.l2_norms(s.domain.comm, parts[Place.FLUID], names)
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
