"""The figures of summary.json."""

import platform
from importlib import metadata
from typing import Any

import dolfinx
import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from ...cases.quantities import Quantity as Q
from ...formulations.estimators.estimator import Estimate, error_weights
from ...formulations.scheme import Outputs
from ...formulations.setting import Setting
from ...formulations.spaces.pairs import pair_name
from ...meshes import simplex
from ...meshes.domain import Place
from ...meshes.parallel import largest
from ..fields.samples import Samples
from . import flows, norms

FORMAT = 2
"""The version of the stored result. docs/results.md describes it."""


def summarise(
    setting: Setting, outputs: Outputs, parts: dict[Place, Samples], estimate: Estimate | None
) -> dict[str, Any]:
    case, domain, comm = setting.case, setting.domain, setting.domain.comm
    volumes = domain.volumes.values()
    flowing = parts[Place.FLUID if domain.fluid else Place.POROUS]
    rms = norms.l2_norm(comm, flowing, Q.VELOCITY) / np.sqrt(flowing.volume(comm))
    errors = norms.field_errors(setting.data, parts, outputs.norms) if case.exact else {}
    effectivity = None
    if errors and estimate and estimate.value:
        weights = error_weights(setting)
        square = sum(weights.get(field, 0.0) * error**2 for field, error in errors.items())
        effectivity = float(np.sqrt(square) / estimate.size / estimate.value)
    data, balances = setting.data, {}
    heat_flow: dict[str, float] = {}
    sources = float(data.porous.rule.integral(data.porous.source))
    flow, balances["volume"] = flows.boundary_flows(setting, outputs.outflow, sources)
    if data.heat:
        sources = float(data.rules[domain.fluid].integral(data.heat.source))
        heat_flow, balances["conducted heat"] = flows.boundary_flows(
            setting, outputs.heat_flow, sources
        )
    return {
        "format": FORMAT,
        "title": case.title,
        "scheme": case.scheme,
        "degree": case.degree,
        "elements": pair_name(case) if case.scheme == "primal-mixed" else None,
        "dimension": domain.dim,
        "cells": domain.cell_count,
        "h": max(largest(comm, simplex.diameters(part.corners)) for part in volumes),
        "ranks": comm.size,
        "converged": True,
        "flow": flow,
        "interface_flow": flows.interface_flow(setting, outputs.interface_flow),
        "heat_flow": heat_flow,
        "balances": balances,
        "rms_velocity": float(rms),
        "divergence": _divergence(setting, parts),
        "errors": norms.combine(errors, outputs.norms) if errors else {},
        "estimator": estimate and estimate.value,
        "estimator_terms": estimate.terms if estimate else {},
        "effectivity": effectivity,
        "regions": list(case.porous),
        "versions": _versions(),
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
