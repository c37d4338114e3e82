"""A dry run, which validates a case and describes the problem without solving it."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from mpi4py import MPI

from ..cases.arrays import Array
from ..formulations.data.conditions import (
    CARRIED_KINDS,
    FLUID_KINDS,
    POROUS_KINDS,
    WEAK_KINDS,
    ConditionsByFacet,
    Kind,
)
from ..meshes.capacity import memory_limit
from ..meshes.domain import VOLUMES
from ..meshes.parallel import gather, total
from ..meshes.regions import media, region_keys
from ..meshes.tagged import TaggedMesh
from ..solvers.assembly.subspace import count_unknowns
from ..solvers.sizing import plan
from .steps.level import Level
from .steps.study import CaseLike, studying

_DEFAULTS = {Kind.VELOCITY: "no slip", Kind.FLUX: "sealed"}


def check(
    case: CaseLike, *, set: Mapping[str, Any] | None = None, comm: MPI.Comm | None = None
) -> dict[str, Any]:
    """Validate a case against its mesh, and return a description of the problem, unsolved.

    `case`, `set` and `comm` are as in `solve`. Raises `InputError`, on every rank.

    The dictionary has the `scheme`, `degree` and `dimension`, the numbers of `cells` and `dofs`,
    the `linear_solver`, the `estimated_memory` and `available_memory` in bytes, and the
    `interface_area`. Its `regions` have the `cells`, `volume` and mesh `groups` of each region, and
    its `boundaries` the `area` and `conditions` of each boundary group.
    """
    with studying(case, None, set, False, True, comm) as study:
        study.prepare(guess=False)
        level, tables, comm = study.level(), study.tables, study.comm
        problems, domain = level.problems(), level.domain
        chosen = plan(comm, problems[0], tables.solver.linear, level.scheme.iterative)
        regions = {}
        for number, name in region_keys(tables).items():
            part = domain.part(VOLUMES[int(np.argmax(media(np.array(number))))])
            if not part:
                continue
            inside = part.region == number
            regions[name] = {
                "cells": int(total(comm, inside)),
                "volume": float(part.integral(inside)),
                "groups": _groups_of(domain.tagged, domain.region == number),
            }
        return {
            "scheme": tables.scheme,
            "degree": tables.degree,
            "dimension": domain.dim,
            "cells": domain.cell_count,
            "dofs": count_unknowns(comm, problems),
            "linear_solver": chosen.solver,
            "estimated_memory": int(chosen.memory),
            "available_memory": int(memory_limit(comm)),
            "regions": regions,
            "interface_area": float(domain.interface.integral()),
            "boundaries": _boundaries(level),
        }


def _groups_of(tagged: TaggedMesh, cells: Array) -> list[str]:
    """Return the names of the mesh's groups that have any of these cells."""
    patches = set(gather(tagged.comm, np.unique(tagged.cell_patch[cells])).tolist())
    return [name for name, own in tagged.labels.regions.patches.items() if patches & set(own)]


def _boundaries(level: Level) -> dict[str, dict[str, Any]]:
    """Return the area and the conditions of each boundary group, and of the facets in none."""
    domain, groups = level.domain, dict(level.data.conditions.groups)
    loose = ~np.any([domain.contacts & False, *groups.values()], axis=0)
    for name, facets in (("(in no group)", ~domain.contacts), ("(on solids)", domain.contacts)):
        if total(domain.comm, loose & facets):
            groups[name] = loose & facets
    conditions = list(_conditions(level))
    inner = {
        name: {"area": float(domain.interface.integral(facets)), "conditions": ["interface"]}
        for name, facets in level.data.conditions.on_interface.items()
    }
    outer = {
        name: {
            "area": float(domain.boundary.integral(facets)),
            "conditions": list(
                dict.fromkeys(word for word, at in conditions if total(domain.comm, facets & at))
            ),
        }
        for name, facets in groups.items()
    }
    return outer | inner


def _conditions(level: Level) -> Iterator[tuple[str, Array]]:
    """Yield a label for each kind of boundary condition, and the facets on which it holds."""
    flow, manufactured = level.data.conditions, level.data.case.manufactured
    inflows = np.any([level.domain.contacts & False, *flow.inflows.values()], axis=0)

    def words(
        claims: ConditionsByFacet, kind: Kind, key: str, default: str
    ) -> Iterator[tuple[str, Array]]:
        stated = claims.stated(kind)
        yield "inflow", stated & inflows & (claims is flow)
        yield key, stated & ~(inflows & (claims is flow))
        yield (
            f"{key} (exact)" if manufactured else default,
            claims.where(kind) & ~stated & ~(claims.layered & (claims is not flow)),
        )

    layers = level.domain.layers
    yield "thin layer", (layers.number >= 0) & ~layers.inner
    yield "thin layer, front", layers.inner & layers.front
    yield "thin layer, back", layers.back
    for kind in (*FLUID_KINDS, *POROUS_KINDS, *WEAK_KINDS.values(), Kind.PERIODIC):
        yield from words(flow, kind, kind.key, _DEFAULTS.get(kind, ""))
    for field in level.data.carried:
        default = "insulated" if field.field.is_heat else f"{field.field.flux_key} = 0"
        for kind in CARRIED_KINDS:
            yield from words(field.conditions, kind, str(field.conditions.key(kind)), default)
