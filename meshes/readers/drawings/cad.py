"""The geometry of a CAD file, through OpenCASCADE: STEP, IGES or BREP."""

import logging
import math
import re
from pathlib import Path
from typing import Any

import numpy as np

from ....cases.tables.mesh import IGES, STEP, Mesh
from ..gmsh_model import Model, new_folder
from ..gmsh_session import GmshError
from ..text import UnreadableError, as_string, plain_text, plain_utf8
from .geometry import Geometry, note_no_unit
from .gmsh_calls import add_groups
from .joining import Names, joined, sewn
from .step_text import StepText

log = logging.getLogger("mixedflow")

_UNITS = {"INCH": 0.0254, "FT": 0.3048, "MI": 1609.344, "MIL": 2.54e-5, "UIN": 2.54e-8}
_UNITS |= {"UM": 1e-6, "MM": 1e-3, "CM": 1e-2, "M": 1.0, "KM": 1e3}
"""The units into which OpenCASCADE can read, in metres."""
_IGES_FLAGS = {1: "INCH", 2: "MM", 4: "FT", 5: "MI", 6: "M", 7: "KM", 8: "MIL", 9: "UM", 10: "CM"}
_IGES_FLAGS |= {11: "UIN"}
_NO_NAME = re.compile(
    r"|NONE|SOLID|COMPOUND|SHELL|FACE|Shapes|#?\d+|Open CASCADE .*|=>.*|Trim.*Surf.*"
)
"""Matches the names that programs give to what the user has not named."""
_MATERIAL = re.compile(r" & ([^&]* )?& [-+.\deE]+$")
"""Matches the material and the density that gmsh adds to a part's name."""
_FLAT = 1e-5
"""A drawing of faces is a 2D one if it is thinner than this share of its extent."""


def read_cad(path: Path, table: Mesh) -> Geometry:
    """Return a CAD file's geometry, in its own unit, with its bodies joined and named."""
    model = Model(path, table.scale)
    unit, names = _import(model)
    if "scale" not in table.model_fields_set:
        model.scale = unit or 1.0
    elif unit and not math.isclose(unit, table.scale):
        log.warning(f"mesh.scale: {table.scale:g} takes the place of {path.name}'s own {unit:g} m")
    gmsh = model.gmsh
    if not gmsh.model.getEntities(2):
        raise UnreadableError(f"{path.name} has no solids or faces. Export the fluid's solid")
    extent = np.ptp(Geometry(model).box, axis=0)
    if gmsh.model.getEntities(3) or extent.min() < _FLAT * extent.max():
        names = joined(model, names, extent.max())
    else:
        names = sewn(model, names, extent.max())
    geometry = Geometry(model)
    for dim in (geometry.dim, geometry.dim - 1):
        add_groups(
            model, dim, [(n, tag) for (d, tag), own in names.items() if d == dim for n in own]
        )
    if unit is None:
        note_no_unit(geometry, table)
    return geometry


def _import(model: Model) -> tuple[float | None, Names]:
    """Read the shapes into gmsh. Return the file's unit in metres, and the shapes' names."""
    path, gmsh, suffix = model.path, model.gmsh, model.path.suffix.lower()
    step, unit, target = None, None, "MM"
    if suffix in STEP:
        step = StepText(plain_utf8(path.read_bytes(), path).decode())
        content, unit = step.painted().encode(), step.unit()
    elif suffix in IGES:
        content = plain_text(path.read_bytes(), path)
        unit = _iges_unit(as_string(content))
    else:
        content = plain_text(path.read_bytes(), path)
    if unit is not None:
        known = (
            name for name, metres in _UNITS.items() if math.isclose(metres, unit, rel_tol=1e-4)
        )
        if (target := next(known, "MM")) == "MM" and not math.isclose(unit, _UNITS["MM"]):
            log.warning(f"mesh: {path.name} is in units of {unit:g} m, and is read in millimetres")
        unit = _UNITS[target]
    copy = new_folder(model.session, path) / f"drawing{suffix}"
    copy.write_bytes(content)
    try:
        if target != "MM" and suffix in IGES:  # OpenCASCADE knows its units after a first import
            gmsh.model.occ.importShapes(str(copy))
            gmsh.clear()
        gmsh.option.setString("Geometry.OCCTargetUnit", "" if target == "MM" else target)
        gmsh.model.occ.importShapes(str(copy), highestDimOnly=False)
    except GmshError:
        raise UnreadableError(
            f"{path.name} is damaged, or is not what its suffix says. Export it again"
        ) from None
    gmsh.model.occ.synchronize()
    return unit, _names(gmsh, step)


def _names(gmsh: Any, step: StepText | None) -> Names:
    """Return the names of the solids and the faces: their own, and those of their parts."""
    solids, faces = gmsh.model.getEntities(3), gmsh.model.getEntities(2)
    parts = {x: part_name(gmsh.model.getEntityName(*x)) for x in solids + faces}
    of_solids, names = {parts[each] for each in solids}, {}
    for entity, part in parts.items():
        own = step.name_of(gmsh.model.getColor(*entity), entity in solids) if step else ""
        # A face that has a colour also gets the name of its solid's part.
        found = [own] if entity not in solids and part in of_solids else [own, part]
        names[entity] = [name for name in dict.fromkeys(found) if not _NO_NAME.fullmatch(name)]
    return names


def part_name(label: str) -> str:
    """Return a part's own name, from gmsh's label, which has its path in the assembly too."""
    return _MATERIAL.sub("", label).rpartition("/")[2].strip()


def _iges_unit(text: str) -> float:
    """Return an IGES file's unit in metres, from its global section's 14th or 15th parameter."""
    rest = "".join(line[:72] for line in text.splitlines() if line[72:73] == "G")
    comma = rest[2:3] if rest.startswith("1H") else ","
    for _ in range(13):
        if string := re.match(r"\s*(\d+)H", rest):
            rest = rest[string.end() + int(string[1]) :]
        rest = rest.partition(comma)[2]
    found = re.match(r"\s*(\d+)\s*\W\s*(?:\d+H([A-Z]+))?", rest)
    name = (_IGES_FLAGS.get(int(found[1])) or found[2]) if found else "MM"
    return _UNITS.get("INCH" if name == "IN" else name, _UNITS["MM"])
