"""The geometry of a .geo script."""

import re
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ....cases.errors import InputError
from ....cases.tables.mesh import Mesh
from ....cases.unused import unused
from ...capacity import Capacity
from ..gmsh_model import Model
from ..gmsh_session import Session
from .forecast import Watch
from .geo_scripts import SPLITS, Script
from .geometry import Geometry
from .gmsh_calls import meshed_faces

_STRUCTURING = re.compile(r"\b(Transfinite|Layers|Recombine\w*|BoundaryLayer|Compound)\b")
_SIZING = re.compile(
    r"MeshSize|Characteristic\s*Length|Background\s+(Field|Mesh)|Mesh\.(Min|Subdivision)"
)


def run_script(path: Path, table: Mesh, capacity: Capacity) -> Geometry:
    """Run a script, and return its geometry. Sizes that are too small to fit are refused."""
    model = Model(path, table.scale)
    with model.session.watched(watch(model, table, capacity)):
        script = _merge(path, table, model.session, remesh=table.size is not None)
    script.check_variables(table.parameters)
    if table.size:
        script.check_size()
    _take_scale(model, table)
    gmsh = model.gmsh
    geometry = Geometry(model)
    if geometry.dim < 2:
        raise InputError("mesh: the .geo file defines no surface or volume")
    if geometry.dim == 3 and not np.ptp(geometry.box, axis=0).all():
        raise InputError(f"mesh: the volumes of {path.name} are flat; one of its sizes may be zero")
    blocks = gmsh.model.getEntities(geometry.dim)
    geometry.is_meshed = all(len(gmsh.model.mesh.getElementTypes(*each)) for each in blocks)
    geometry.is_structured = geometry.is_meshed or bool(_STRUCTURING.search(script.code))
    at_points = gmsh.model.mesh.getSizes(gmsh.model.getEntities(0)).any()
    geometry.has_sizes = bool(
        geometry.is_structured or table.size or at_points or _SIZING.search(script.code)
    )
    if geometry.dim == 3 and not geometry.is_meshed:
        _keep_triangles(geometry, script.code)
    return geometry


def watch(model: Model, table: Mesh, capacity: Capacity) -> Watch:
    """Return a watchdog that stops gmsh if the script's mesh will not fit."""
    key = "mesh.size" if table.size else f"mesh: {model.path.name}"
    return Watch(model.session, partial(_trial, model.path, table), capacity, key)


def limit_size(gmsh: Any, size: float) -> None:
    """Make `size` the largest cell size that gmsh may use."""
    gmsh.option.setNumber("Mesh.MeshSizeMax", size)
    least = gmsh.option.getNumber("Mesh.MeshSizeMin")
    gmsh.option.setNumber("Mesh.MeshSizeMin", min(least, size))
    if not gmsh.model.mesh.getSizes(gmsh.model.getEntities(0)).any():
        # Otherwise gmsh gives every point a tenth of the model's extent, whatever `size` is.
        gmsh.model.mesh.setSize(gmsh.model.getEntities(0), size)


def _merge(path: Path, table: Mesh, session: Session, remesh: bool) -> Script:
    script = Script(session, path, remesh)
    size = {"mesh_size": table.size} if table.size else {}
    for name, value in (table.parameters | size).items():
        session.gmsh.parser.setNumber(name, [value])
    session.gmsh.merge(str(script.copy))
    return script


def _trial(path: Path, table: Mesh, session: Session) -> int:
    """Make the geometry in another gmsh. Return how often the script refines its own mesh."""
    _merge(path, table, session, remesh=True)
    if table.size:
        limit_size(session.gmsh, table.size)
        return 0
    return int(sum(session.gmsh.parser.getNumber(SPLITS)))


def _take_scale(model: Model, table: Mesh) -> None:
    """Give the model the script's own `Mesh.ScalingFactor`, unless the case has a scale."""
    if (factor := model.gmsh.option.getNumber("Mesh.ScalingFactor")) == 1:
        return
    if "scale" in table.model_fields_set:
        unused(f"{model.path.name}: Mesh.ScalingFactor", "mesh.scale takes its place")
    elif factor > 0:
        model.scale = factor
    else:
        raise InputError(f"mesh.file: {model.path.name} has Mesh.ScalingFactor ≤ 0. Remove it")


def _keep_triangles(geometry: Geometry, code: str) -> None:
    """Keep the triangles of an STL file that the script has merged, since meshing drops them."""
    model = geometry.model.gmsh.model
    merged = [tag for _, tag in model.getEntities(2) if "Discrete" in model.getType(2, tag)]
    if merged and len((found := meshed_faces(geometry.model, 2, merged)).triangles):
        geometry.triangles = found
        # Without a map from a plane, gmsh can only keep a surface's triangles as they are.
        if "CreateGeometry" not in code:
            geometry.is_structured = geometry.has_sizes = True
