"""The groups that [mesh.select] names."""

import logging
from dataclasses import replace

from ...cases.errors import InputError
from ...cases.tables.mesh import Mesh
from ...cases.tables.selection import Selection
from ..tagged import Labels, MeshArrays
from .drawing import Drawing
from .finding import with_faces
from .search import Search
from .survey import show_surveyor

log = logging.getLogger("mixedflow")


def with_selections(arrays: MeshArrays, labels: Labels, table: Mesh) -> tuple[MeshArrays, Labels]:
    """Return the mesh with a group for each entry of `mesh.select`. Runs on one rank.

    A drawing's patches are its faces and bodies, and keep their numbers. Those of a finished mesh
    are split into faces and bodies, but only if something is selected.
    """
    regions, sides = (replace(x, selectable=True) for x in (labels.regions, labels.boundaries))
    labels = replace(labels, regions=regions, boundaries=sides)
    if table.select and labels.snap is None:
        arrays, labels = with_faces(arrays, labels)
    show_surveyor(arrays, labels, numbered=bool(table.select or labels.snap))
    drawing = Drawing(arrays, labels.scale)
    for name, selection in table.select.items():
        labels = _with_group(drawing, labels, name, selection)
        show_surveyor(arrays, labels, numbered=True)
    return arrays, labels


def _with_group(drawing: Drawing, labels: Labels, name: str, selection: Selection) -> Labels:
    if name == "all":
        raise InputError("mesh.select.all: 'all' means the whole boundary. Choose another name")
    if not name.strip() or name.isdecimal():
        raise InputError(
            f"mesh.select: '{name}' is no name, and numbers belong to the file's own groups. "
            "Choose a word, as in inlet = { faces = 3 }"
        )
    groups = labels.regions if selection.of_bodies else labels.boundaries
    if groups.name_of(name):
        log.warning(f"mesh.select.{name}: it replaces the mesh's own group of that name")
    groups = groups.with_group(name, Search(drawing, name, selection).numbers())
    if selection.of_bodies:
        return replace(labels, regions=groups.with_rest(drawing.bodies.numbers))
    return replace(labels, boundaries=groups)
