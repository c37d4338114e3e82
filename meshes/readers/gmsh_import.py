"""From a gmsh model to arrays of triangles or tetrahedra."""

import logging
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...cases.arrays import Array
from ...cases.errors import InputError, place
from ..tagged import Groups, Labels, MeshArrays
from .cell_values import DATA, NUMBER
from .elements import Elements, Nodes, bow_to_geometry, midpoints_of, simplices, to_arrays
from .gmsh_model import GmshFile
from .gmsh_periodic import match_sides

log = logging.getLogger("mixedflow")

MAX_CELLS = 2e8


def import_mesh(
    file: GmshFile, size: float | None, curved: bool, periodic: list[tuple[str, str]]
) -> tuple[MeshArrays, Labels]:
    """Read a .msh, or mesh a .geo with cells no larger than `size`. Runs on one rank.

    With `curved`, the cells of a .geo follow its geometry. Its `periodic` sides get equal meshes.
    """
    with file.opened() as gmsh:
        if file.is_script:
            _generate(gmsh, size)
            match_sides(gmsh, _entity_groups(gmsh, gmsh.model.getDimension() - 1), periodic)
        elif size is not None:
            log.warning("mesh.size has no effect on a .msh file; mesh.refine splits its cells")
        dim = next((d for d in (3, 2) if len(gmsh.model.mesh.getElementTypes(d))), None)
        if dim is None:
            raise InputError(
                f"mesh: {file.path.name} has no triangles or tetrahedra. Mesh it in 2D or 3D, and "
                "put its surfaces or volumes in physical groups"
            )
        tags, coordinates, _ = gmsh.model.mesh.getNodes()
        nodes = Nodes(tags.astype(np.int64), coordinates.reshape(-1, 3))
        (cells, regions), (facets, sides) = (
            _elements(gmsh, d, file.by_group, nodes if d == dim else None) for d in (dim, dim - 1)
        )
        shared = any(
            len(gmsh.model.getPhysicalGroupsForEntity(*e)) > 1 for e in gmsh.model.getEntities()
        )
        if not (shared and file.is_version_2 and not file.by_group):
            arrays = to_arrays(file.path.name, nodes, cells, facets, file.scale)
            arrays.cell_data.update(_element_data(gmsh, cells.origins))
            arrays.cell_data[NUMBER] = np.unique(cells.origins, return_inverse=True)[1]
            if curved and file.is_script:
                bow_to_geometry(arrays, partial(file.snap_in, gmsh))
            return arrays, Labels(regions, sides, file.snap if file.is_script else None)
    # MSH 2 tags elements, and converters often put different groups in one entity.
    return import_mesh(replace(file, by_group=True), size, curved, periodic)


def _generate(gmsh: Any, size: float | None) -> None:
    dim = gmsh.model.getDimension()
    if dim < 2:
        raise InputError("mesh: the .geo file defines no surface or volume")
    if size is not None:
        extent = np.sort(np.ptp(np.reshape(gmsh.model.getBoundingBox(-1, -1), (2, 3)), axis=0))
        if np.log(extent[-dim:] / size).sum() > np.log(MAX_CELLS):
            raise InputError(
                f"mesh.size: {size:g} is far too small for a geometry of extent "
                f"{place(extent[::-1][:dim])}. Give it in the drawing's units, before mesh.scale"
            )
        gmsh.option.setNumber("Mesh.MeshSizeMax", size)
        least = gmsh.option.getNumber("Mesh.MeshSizeMin")
        gmsh.option.setNumber("Mesh.MeshSizeMin", min(least, size))
        if not gmsh.model.mesh.getSizes(gmsh.model.getEntities(0)).any():
            # Otherwise gmsh gives every point a tenth of the model's extent, whatever `size` is.
            gmsh.model.mesh.setSize(gmsh.model.getEntities(0), size)
    gmsh.model.mesh.generate(dim)


def _elements(gmsh: Any, dim: int, by_group: bool, nodes: Nodes | None) -> tuple[Elements, Groups]:
    """All elements of one dimension. A patch is an entity, or `by_group` a set of groups.

    With the `nodes`, elements of a higher order keep their midpoints.
    """
    found = _by_entity(gmsh, dim, nodes)
    if not by_group:
        return found, _entity_groups(gmsh, dim)

    # MSH 2 writes an element once for each of its groups.
    _, first, same = np.unique(
        np.sort(found.nodes, axis=1), axis=0, return_index=True, return_inverse=True
    )
    numbers, column = np.unique(found.patches, return_inverse=True)
    member = np.zeros((len(first), len(numbers)), dtype=bool)
    member[same, column] = True
    sets, patches = np.unique(member, axis=0, return_inverse=True)
    groups = Groups()
    for number, holders in zip(numbers.tolist(), sets.T, strict=True):
        if number:
            groups.add(number, _name(gmsh, dim, number), np.flatnonzero(holders).tolist())
    midpoints = None if found.midpoints is None else found.midpoints[first]
    return Elements(found.nodes[first], patches, found.origins[first], midpoints), groups


def _entity_groups(gmsh: Any, dim: int) -> Groups:
    groups = Groups()
    for _, number in gmsh.model.getPhysicalGroups(dim):
        entities = gmsh.model.getEntitiesForPhysicalGroup(dim, number)
        groups.add(number, _name(gmsh, dim, number), np.abs(entities).tolist())
    return groups


def _by_entity(gmsh: Any, dim: int, nodes: Nodes | None) -> Elements:
    mesh = gmsh.model.mesh
    high_order = any(mesh.getElementProperties(kind)[2] > 1 for kind in mesh.getElementTypes(dim))
    blocks, midpoints = [np.zeros((0, dim + 3), dtype=np.int64)], []
    for _, entity in gmsh.model.getEntities(dim):
        for kind, tags, numbers in zip(*mesh.getElements(dim, entity), strict=True):
            name, _, _, width, reference, vertices = mesh.getElementProperties(kind)
            numbers = numbers.reshape(-1, width).astype(np.int64)
            block, rows = simplices(numbers, dim, vertices, name)
            patches, origins = np.full(len(block), entity), tags[rows].astype(np.int64)
            blocks.append(np.column_stack([block, patches, origins]))
            if high_order and nodes is not None:
                midpoints.append(midpoints_of(nodes[numbers], reference.reshape(-1, dim), vertices))
    table = np.concatenate(blocks)
    return Elements(
        table[:, :-2], table[:, -2], table[:, -1], np.concatenate(midpoints) if midpoints else None
    )


def _element_data(gmsh: Any, elements: Array) -> dict[str, Array]:
    """The file's $ElementData by name, with NaN where a cell has none."""
    found = {}
    for view in gmsh.view.getTags():
        try:
            kind, tags, values, _, width = gmsh.view.getHomogeneousModelData(view, 0)
        except Exception:  # a view that is not tied to the mesh
            continue
        if kind == "ElementData" and len(tags):
            order = np.argsort(tags)
            row = order[np.searchsorted(tags, elements, sorter=order).clip(max=len(tags) - 1)]
            rows = np.where(
                (tags[row] == elements)[:, None], values.reshape(-1, width)[row], np.nan
            )
            found[DATA + gmsh.view.option.getString(view, "Name")] = rows
    return found


def _name(gmsh: Any, dim: int, number: int) -> str:
    try:
        return str(gmsh.model.getPhysicalName(dim, number))
    except UnicodeDecodeError as error:  # saved in a legacy code page
        return bytes(error.object).decode("cp1252", "replace")
