"""What a case would solve, without solving it."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from mpi4py import MPI

from ..formulations.data.conditions import HEAT_KINDS, Kind
from ..meshes.parallel import total
from ..meshes.regions import FLUID
from ..solvers.assembly.subspace import count_unknowns
from ..solvers.sizing import memory_limit, plan
from .steps.level import Level
from .steps.study import CaseLike, studying

_DEFAULTS = {Kind.VELOCITY: "no slip", Kind.FLUX: "sealed", Kind.HEAT_FLUX: "insulated"}


def check(
    case: CaseLike, *, set: Mapping[str, Any] | None = None, comm: MPI.Comm | None = None
) -> dict[str, Any]:
    """Validate a case against its mesh, and describe the problem. Raises `InputError`."""
    with studying(case, None, set, False, True, comm) as study:
        study.prepare(guess=False)
        level, tables, comm = study.level(), study.tables, study.comm
        problem, domain = level.problem(), level.domain
        chosen = plan(comm, problem, tables.solver.linear, level.scheme.iterative)
        regions = {}
        for number, name in enumerate(
            ["fluid", *(f"porous.{name}" for name in tables.porous)], FLUID
        ):
            part = domain.fluid if number == FLUID else domain.porous
            if not part:
                continue
            inside = part.region == number
            regions[name] = {
                "cells": int(total(comm, inside)),
                "volume": float(part.integral(inside)),
            }
        return {
            "scheme": tables.scheme,
            "degree": tables.degree,
            "dimension": domain.dim,
            "cells": domain.cell_count,
            "dofs": count_unknowns(comm, problem),
            "linear_solver": chosen.solver,
            "estimated_memory": int(chosen.memory),
            "available_memory": int(memory_limit(comm)),
            "regions": regions,
            "interface_area": float(domain.interface.integral()),
            "boundaries": _boundaries(level),
        }


def _boundaries(level: Level) -> dict[str, dict[str, Any]]:
    conditions, boundary, case = level.data.conditions, level.domain.boundary, level.data.case
    groups = dict(conditions.groups)
    loose = conditions.kind >= 0
    for facets in groups.values():
        loose &= ~facets
    if total(boundary.comm, loose):
        groups["(in no group)"] = loose
    described, inflows = {}, np.any([loose & False, *conditions.inflows.values()], axis=0)
    for name, facets in groups.items():
        words = []
        for kind in (kind for kind in Kind if case.heat or kind not in HEAT_KINDS):
            stated = conditions.stated(kind)
            default = f"{kind.key} (exact)" if case.manufactured else _DEFAULTS.get(kind, "")
            for word, chosen in (
                ("inflow", stated & inflows & (kind not in HEAT_KINDS)),
                (kind.key, stated & (~inflows | (kind in HEAT_KINDS))),
                (default, conditions.where(kind) & ~stated),
            ):
                if total(boundary.comm, facets & chosen) and word not in words:
                    words.append(word)
        described[name] = {"area": float(boundary.integral(facets)), "conditions": words}
    return described
