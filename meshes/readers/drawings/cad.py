"""The geometry of a CAD file, through OpenCASCADE: STEP, IGES or BREP."""

import logging
import math
import re
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from ....cases.arrays import Array
from ....cases.errors import place
from ....cases.tables.mesh import IGES, STEP, Mesh
from ..gmsh_model import Model, new_folder
from ..gmsh_session import GmshError
from ..text import UnreadableError, plain_text, plain_utf8
from .geometry import Geometry, add_bodies, add_groups, note_no_unit, rough_mesh
from .shells import bodies_of, check_closed
from .step_text import StepText

log = logging.getLogger("mixedflow")

_UNITS = {"INCH": 0.0254, "MM": 1e-3, "": 0.0, "FT": 0.3048, "MI": 1609.344, "M": 1.0, "KM": 1e3}
_UNITS |= {"MIL": 2.54e-5, "UM": 1e-6, "CM": 1e-2, "UIN": 2.54e-8}
"""OpenCASCADE's units in metres, in the order in which IGES numbers them from 1."""
_NO_NAME = re.compile(
    r"|NONE|SOLID|COMPOUND|SHELL|FACE|Shapes|\d+|Open CASCADE .*|=>.*|Trim.*Surf.*"
)
"""Matches the names that programs give to what the user has not named."""
_SEAMS = (1e-5, 1e-3)
"""The gaps that are closed between loose faces, in turn, as shares of the drawing's extent."""
_ONLY_SEWING = dict.fromkeys(
    ("fixDegenerated", "fixSmallEdges", "fixSmallFaces", "makeSolids"), False
)
_SAME_FACE = 1e-4
"""Two faces are the same if their centres and widths agree to this share of the extent."""
_FLAT = 1e-5
"""A drawing of faces is a 2D one if it is thinner than this share of its extent."""

type Entity = tuple[int, int]
type Names = dict[Entity, list[str]]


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
        names = _joined(gmsh, names)
    else:
        names = _sewn(model, names, extent.max())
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
        unit = _iges_unit(content)
    else:
        content = plain_text(path.read_bytes(), path)
    if unit is not None:
        known = (
            name for name, metres in _UNITS.items() if math.isclose(metres, unit, rel_tol=1e-4)
        )
        unit = _UNITS[target := next(known, "MM")]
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
    parts = {x: gmsh.model.getEntityName(*x).rpartition("/")[2].strip() for x in solids + faces}
    of_solids, names = {parts[each] for each in solids}, {}
    for entity, part in parts.items():
        own = step.name_of(gmsh.model.getColor(*entity), entity in solids) if step else ""
        # A face that has a colour also gets the name of its solid's part.
        found = [own] if entity not in solids and part in of_solids else [own, part]
        names[entity] = [name for name in dict.fromkeys(found) if not _NO_NAME.fullmatch(name)]
    return names


def _iges_unit(content: bytes) -> float | None:
    """Return the unit in metres that the 14th parameter of an IGES file's global section gives."""
    rest = b"".join(line[:72] for line in content.splitlines() if line[72:73] == b"G")
    comma = rest[2:3] if rest.startswith(b"1H") else b","
    for _ in range(13):
        if string := re.match(rb"\s*(\d+)H", rest):
            rest = rest[string.end() + int(string[1]) :]
        rest = rest.partition(comma)[2]
    flag = re.match(rb"\s*(\d+)", rest)
    metres = dict(enumerate(_UNITS.values(), start=1)).get(int(flag[1]) if flag else 1)
    return metres or _UNITS["MM"]


def _joined(gmsh: Any, names: Names) -> Names:
    """Make bodies that touch share their faces, and return the names of the new shapes.

    Where two bodies overlap, the common part is the smaller one's, as an insert would have it.
    """
    dim, occ = gmsh.model.getDimension(), gmsh.model.occ
    bodies = gmsh.model.getEntities(dim)
    loose = [x for x in gmsh.model.getEntities(2) if not len(gmsh.model.getAdjacencies(*x)[0])]
    if len({*bodies, *loose}) == 1:
        return names
    bodies.sort(key=lambda body: -occ.getMass(*body))
    faces = [each for each in names if each[0] < dim and (names[each] or each in loose)]
    _, pieces = occ.fragment(bodies + faces, [])
    occ.synchronize()
    renamed: Names = {}
    for old, own in zip(bodies + faces, pieces, strict=True):
        for new in own:
            if new in renamed and new[0] == dim:
                log.warning(
                    f"mesh: two bodies overlap around {place(occ.getCenterOfMass(*new))}; that "
                    "part is taken for the smaller one's"
                )
            renamed[new] = names[old] + renamed.get(new, []) * (new[0] < dim)
    return renamed


def _sewn(model: Model, names: Names, extent: float) -> Names:
    """Sew loose faces along their edges, and make bodies of what they enclose.

    Two bodies that touch each bring their common face, which becomes one.
    """
    gmsh, occ = model.gmsh, model.gmsh.model.occ
    centres, old_names = _centres(gmsh), [names[each] for each in gmsh.model.getEntities(2)]
    doubles = {second for _, second in KDTree(centres).query_pairs(_SAME_FACE * extent)}
    occ.remove([x for row, x in enumerate(gmsh.model.getEntities(2)) if row in doubles], True)
    for seam in _SEAMS:
        try:
            with model.session.quiet():
                occ.healShapes([], seam * extent, **_ONLY_SEWING)
                if doubles:  # sewing joins no more than two faces at an edge
                    occ.fragment(occ.getEntities(2), [])
                occ.synchronize()
            surface = rough_mesh(model, 2)
        except GmshError:
            raise UnreadableError(
                f"the loose faces of {model.path.name} cannot be sewn together. Export the drawing "
                "as solids, best as STEP"
            ) from None
        if surface.valence.min() > 1:
            break
    check_closed(surface, model.path.name)
    found = KDTree(centres).query_ball_point(_centres(gmsh), _SAME_FACE * extent)
    sources = dict(zip(gmsh.model.getEntities(2), found, strict=True))
    add_bodies(model, bodies_of(surface, [tag for (_, tag), own in sources.items() if own[1:]]))
    return {face: [name for row in own for name in old_names[row]] for face, own in sources.items()}


def _centres(gmsh: Any) -> Array:
    """Return each face's centre and the root of its area, by which it is known after sewing."""
    occ, faces = gmsh.model.occ, gmsh.model.getEntities(2)
    return np.array(
        [[*occ.getCenterOfMass(*each), abs(occ.getMass(*each)) ** 0.5] for each in faces]
    )
