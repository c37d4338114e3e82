"""From a gmsh model to arrays of triangles or tetrahedra."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...cases.errors import InputError
from ...cases.tables.schema import Tables
from ...cases.unused import unused
from ..periodic import periodic_pairs
from ..tagged import Groups, Labels, MeshArrays
from .cell_values import DATA, NUMBER, needs_order
from .elements import Nodes, to_arrays
from .gmsh_elements import cell_numbers, read_elements
from .gmsh_model import Model
from .msh_layout import has_names
from .tags import by_number, check_tags, choose_tags, grouped

_SAVED_ALL = (
    "MSH 2.2 loses its groups when it is saved with all elements. Save it without Mesh.SaveAll, "
    "or as MSH 4.1."
)


def import_mesh(path: Path, case: Tables) -> tuple[MeshArrays, Labels]:
    """Read a .msh or a .med. Runs on one rank."""
    model = Model(path, case.mesh.scale)
    model.open_mesh()
    return import_model(model, case)


def import_model(model: Model, case: Tables) -> tuple[MeshArrays, Labels]:
    """Return the mesh that is in a gmsh model now, checked and scaled."""
    gmsh, path = model.gmsh, model.path
    dim = next((d for d in (3, 2) if len(gmsh.model.mesh.getElementTypes(d))), None)
    if dim is None:
        raise InputError(
            f"mesh: {path.name} has no cells. Mesh it in 2D or 3D, and put its "
            "surfaces or volumes in physical groups"
        )
    tags, coordinates, _ = gmsh.model.mesh.getNodes()
    nodes = Nodes(tags.astype(np.int64), coordinates.reshape(-1, 3))
    cells, regions, data = read_elements(model, dim, nodes)
    facets, sides, _ = read_elements(model, dim - 1, None)
    if not regions.patches:
        check_tags(case, data)
        count = len(np.unique(cells.origins))
        if (numbers := choose_tags(data, case, "regions", count)) is not None:
            regions, patches = grouped(len(numbers), by_number(numbers))
            cells = replace(cells, patches=patches)
    elif case.mesh.tags:
        unused("mesh.tags", "the mesh's physical groups give the regions")
    if model.version == 2 and not (regions.patches or sides.patches) and has_names(model.path):
        regions, sides = (replace(each, hint=_SAVED_ALL) for each in (regions, sides))
    if model.version != 2:
        _note_periodic(gmsh, dim - 1, sides, case)
    arrays, axes = to_arrays(path.name, nodes, cells, facets, sides, model.scale)
    arrays.cell_data.update({DATA + name: rows for name, rows in data.items()})
    arrays.cell_data[NUMBER] = cell_numbers(model, cells.origins, needs_order(case))
    return arrays, Labels(regions, sides, axes=axes, scale=model.scale)


def _note_periodic(gmsh: Any, dim: int, sides: Groups, case: Tables) -> None:
    """Report sides that are walls despite gmsh's `Periodic`, which only makes two meshes alike."""
    entities = [tag for _, tag in gmsh.model.getEntities(dim)]
    if periodic_pairs(case) or "all" in case.boundary or not entities:
        return
    masters = gmsh.model.mesh.getPeriodic(dim, entities)
    copies = {tag for tag, master in zip(entities, masters, strict=True) if master != tag}
    names = {sides.numbers.get(name, name) for name in (*case.boundary, *case.thin_layer)}
    if copies.difference(*(sides.patches.get(name, ()) for name in names)):
        unused(
            "mesh: gmsh's Periodic",
            'those sides are walls. To let the flow repeat, give one of them periodic = "OTHER"',
        )
