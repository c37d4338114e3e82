"""A dry run, which validates a case and describes the problem without solving it."""

import logging
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from mpi4py import MPI

from ..cases.arrays import Array
from ..cases.case import Case, note_idle_keys, tables_of
from ..cases.errors import InputError
from ..formulations.data.conditions import (
    CARRIED_KINDS,
    FLUID_KINDS,
    POROUS_KINDS,
    WEAK_KINDS,
    ConditionsByFacet,
    Kind,
)
from ..meshes.capacity import Capacity, memory_limit
from ..meshes.domain import VOLUMES
from ..meshes.faces.survey import Survey, surveying
from ..meshes.parallel import aborting, gather, together, total
from ..meshes.readers.files import read_mesh
from ..meshes.regions import media, region_keys
from ..meshes.source import load_mesh
from ..meshes.tagged import TaggedMesh
from ..results.pictures.face_picture import draw_faces
from ..solvers.assembly.subspace import count_unknowns
from ..solvers.sizing import plan
from .steps.arguments import CaseLike, studying
from .steps.drafts import Draft
from .steps.level import Level
from .steps.progress import reporting

log = logging.getLogger("mixedflow")

_DEFAULTS = {Kind.VELOCITY: "no slip", Kind.FLUX: "sealed"}


def check(
    case: CaseLike,
    *,
    set: Mapping[str, Any] | None = None,
    comm: MPI.Comm | None = None,
    picture: str | os.PathLike[str] | None = None,
) -> dict[str, Any]:
    """Validate a case against its mesh, and return a description of the problem, unsolved.

    `case`, `set` and `comm` are as in `solve`. Raises `InputError`, on every rank. With a
    `picture`, a PNG file or a folder, the faces and bodies are drawn there, even if the case is
    then refused.

    The dictionary has the `scheme`, `degree`, `dimension` and any `axis`, the numbers of `cells`
    and `dofs`, the `linear_solver`, the `estimated_memory` and `available_memory` in bytes, and the
    `interface_area`. Its `regions` have the `cells`, `volume` and mesh `groups` of each region, and
    its `boundaries` the `area` and `conditions` of each boundary group.

    Its `bodies` and `faces` have, by number, the `size` and `centre` in the drawing's units, the
    `groups`, and the `bodies` that a face borders. `picture` is the path of what was drawn, or
    None. A mesh file, or a case with only a mesh, gives these three, `dimension` and `cells`.
    """
    found, refusal = examine(case, set or {}, comm, picture)
    if refusal:
        raise refusal
    return found


def examine(
    case: CaseLike,
    overrides: Mapping[str, Any],
    comm: MPI.Comm | None,
    picture: str | os.PathLike[str] | None,
) -> tuple[dict[str, Any], InputError | None]:
    """Return what `check` finds, and any refusal. A refused case may still have its faces."""
    if comm is None:
        given = tables_of(case).mesh.dolfinx if isinstance(case, Case) else None
        comm = getattr(given, "comm", MPI.COMM_WORLD)
    with reporting(comm, quiet=True), together(comm):
        draft = Draft(case, overrides)
    found, refusal = {}, None
    with surveying() as surveyor:
        try:
            found = _problem(draft.case, comm) if draft.has_media else _mesh_alone(draft, comm)
        except InputError as error:
            refusal = error
    with reporting(comm, quiet=True), aborting(comm):
        listing = _listing(surveyor.survey(), _picture_file(draft.case, picture))
        return found | comm.bcast(listing), refusal


def _picture_file(case: Case, place: str | os.PathLike[str] | None) -> Path | None:
    if place is None or not tables_of(case).output.pictures:
        return None
    path = Path(place)
    return path if path.suffix.lower() == ".png" else path / f"{case.name}-faces.png"


def _listing(survey: Survey | None, picture: Path | None) -> dict[str, Any]:
    """List the bodies and faces, and draw them if there is a `picture` to draw."""
    if survey is None:
        return {"bodies": {}, "faces": {}, "picture": None}
    drawn = str(picture) if picture and draw_faces(survey, picture) else None
    return {"bodies": survey.bodies(), "faces": survey.faces(), "picture": drawn}


def _mesh_alone(draft: Draft, comm: MPI.Comm) -> dict[str, Any]:
    """Read the mesh of a case that has no media. That is refused if it has other physics."""
    tables = tables_of(draft.case)
    curved, found = tables.mesh.order != 1, {}
    with reporting(comm, quiet=True), aborting(comm):
        note_idle_keys(draft.case)
        if tables.mesh.file is None:
            tagged = load_mesh(tables, comm, curved)
            found = {"dimension": tagged.mesh.topology.dim, "cells": tagged.cell_count}
        else:  # its groups need not make regions yet
            capacity = Capacity(memory_limit(comm), tables.degree)
            with together(comm):
                if comm.rank == 0:
                    arrays = read_mesh(tables.mesh.file, tables, curved, capacity)[0]
                    found = {"dimension": arrays.points.shape[1], "cells": len(arrays.cells)}
        if not draft.only_mesh:
            draft.whole()
        log.warning("only the mesh is checked, as there is no [fluid], [porous] or [solid] table")
        return dict(comm.bcast(found))


def _problem(case: Case, comm: MPI.Comm) -> dict[str, Any]:
    with studying(case, None, None, False, True, comm) as study:
        study.prepare(guess=False)
        level, tables = study.level(), study.tables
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
            **({"axis": domain.axis.value} if domain.axis else {}),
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
