"""From a gmsh model to arrays of triangles or tetrahedra."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...cases.errors import InputError, place
from ...cases.tables.schema import Tables
from ...cases.unused import unused
from ..capacity import Capacity
from ..periodic import periodic_pairs
from ..tagged import Groups, Labels, MeshArrays
from .cell_values import DATA, NUMBER, needs_order
from .elements import Nodes, bow_to_geometry, to_arrays
from .gmsh_elements import cell_numbers, physical_groups, read_elements
from .gmsh_model import Model, limit_size
from .gmsh_periodic import match_sides
from .msh_layout import has_names
from .tags import by_number, check_tags, choose_tags, grouped

_MISTAKEN_UNIT = 2e8
"""A mesh size is taken to be in the wrong unit if more cells than this fill the bounding box."""
_SAVED_ALL = (
    "MSH 2.2 loses its groups when it is saved with all elements. Save it without Mesh.SaveAll, "
    "or as MSH 4.1."
)


def import_mesh(
    path: Path, case: Tables, curved: bool, capacity: Capacity
) -> tuple[MeshArrays, Labels]:
    """Read a .msh or a .med, or mesh a .geo. Runs on one rank.

    With `curved`, the cells of a .geo follow its geometry. Its periodic sides get equal meshes.
    """
    model = Model(path, case.mesh)
    gmsh = model.gmsh
    if model.is_script:
        with model.within(capacity):
            model.run_script()
            _mesh_script(gmsh, case)
    dim = next((d for d in (3, 2) if len(gmsh.model.mesh.getElementTypes(d))), None)
    if dim is None:
        raise InputError(
            f"mesh: {path.name} has no triangles or tetrahedra. Mesh it in 2D or 3D, and put its "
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
    arrays, model.axes = to_arrays(path.name, nodes, cells, facets, sides, model.scale)
    arrays.cell_data.update({DATA + name: rows for name, rows in data.items()})
    arrays.cell_data[NUMBER] = cell_numbers(model, cells.origins, needs_order(case))
    if curved and model.is_script:
        bow_to_geometry(arrays, model.snap)
    snap = model.snap if model.is_script else None
    return arrays, Labels(regions, sides, snap, axes=model.axes, scale=model.scale)


def _mesh_script(gmsh: Any, case: Tables) -> None:
    """Mesh a script's geometry.

    A mesh that the script has made stays, if its periodic sides match.
    """
    dim = gmsh.model.getDimension()
    if dim < 2:
        raise InputError("mesh: the .geo file defines no surface or volume")
    own = all(len(gmsh.model.mesh.getElementTypes(*each)) for each in gmsh.model.getEntities(dim))
    if not own:
        _generate(gmsh, dim, case.mesh.size)
    elif case.mesh.size is not None:
        unused("mesh.size", "the .geo file brings a finished mesh")
    if match_sides(gmsh, physical_groups(gmsh, dim - 1), periodic_pairs(case)) and own:
        unused("the .geo file's own meshing", "it is meshed anew, so that its periodic sides match")


def _generate(gmsh: Any, dim: int, size: float | None) -> None:
    _check_unit(gmsh, dim, size)
    if size is not None:
        limit_size(gmsh, size)
    gmsh.model.mesh.generate(dim)


def _check_unit(gmsh: Any, dim: int, size: float | None) -> None:
    key, size = (
        ("mesh.size", size)
        if size
        else ("Mesh.MeshSizeMax", gmsh.option.getNumber("Mesh.MeshSizeMax"))
    )
    extent = np.sort(np.ptp(np.reshape(gmsh.model.getBoundingBox(-1, -1), (2, 3)), axis=0))
    if np.prod(extent[-dim:]) > _MISTAKEN_UNIT * size**dim:
        raise InputError(
            f"{key}: {size:g} is far too small for a geometry of extent "
            f"{place(extent[::-1][:dim])}. Give it in the drawing's units, before mesh.scale"
        )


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
