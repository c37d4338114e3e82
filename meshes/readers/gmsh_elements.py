"""The elements, physical groups and element data of a mesh that is open in gmsh."""

from functools import cache
from typing import Any

import numpy as np

from ...cases.arrays import Array
from ..tagged import Groups
from .elements import Elements, Nodes, midpoints_of, simplices
from .gmsh_model import Model
from .gmsh_session import GmshError
from .msh_layout import element_order
from .solids import SOLIDS
from .tags import grouped
from .vertex_order import vertex_ranks


def read_elements(
    model: Model, dim: int, nodes: Nodes | None
) -> tuple[Elements, Groups, dict[str, Array]]:
    """Return all the elements of one dimension, their physical groups, and their data.

    Cells are read with the `nodes`, and have their edges' midpoints and data. Facets have neither.
    """
    gmsh = model.gmsh
    found = _by_entity(gmsh, dim, nodes, model.scale)
    data = _element_data(gmsh, found.origins) if nodes is not None else {}
    if model.version != 2:
        return found, physical_groups(gmsh, dim), data

    # MSH 2 writes an element once for each of its groups, and its data may be on any of those.
    _, first, same = np.unique(
        np.sort(found.nodes, axis=1), axis=0, return_index=True, return_inverse=True
    )
    numbers = np.unique(found.patches[found.patches != 0]).tolist()
    members = [(n, _name(gmsh, dim, n), np.unique(same[found.patches == n])) for n in numbers]
    groups, patches = grouped(len(first), members)
    for name, rows in data.items():
        given, data[name] = ~np.isnan(rows).any(axis=1), rows[first]
        data[name][same[given]] = rows[given]
    origins = found.origins[first]
    np.minimum.at(origins, same, found.origins)
    midpoints = None if found.midpoints is None else found.midpoints[first]
    return Elements(found.nodes[first], patches, origins, midpoints), groups, data


def cell_numbers(model: Model, origins: Array, in_file: bool) -> Array:
    """Return each cell's index in the file's order if `in_file`, or else by element number."""
    if in_file and model.version in (2, 4.1):
        nodes_of = cache(lambda kind: model.gmsh.model.mesh.getElementProperties(kind)[3])
        listed = element_order(model.path, nodes_of)
        order = np.argsort(listed)
        origins = order[np.searchsorted(listed, origins, sorter=order)]
    return np.unique(origins, return_inverse=True)[1]


def physical_groups(gmsh: Any, dim: int) -> Groups:
    """Return the physical groups of one dimension, whose patches are gmsh's entities."""
    groups = Groups()
    for _, number in gmsh.model.getPhysicalGroups(dim):
        entities = gmsh.model.getEntitiesForPhysicalGroup(dim, number)
        groups.add(number, _name(gmsh, dim, number), np.abs(entities).tolist())
    return groups


def _by_entity(gmsh: Any, dim: int, nodes: Nodes | None, scale: float) -> Elements:
    mesh = gmsh.model.mesh
    high_order = any(mesh.getElementProperties(kind)[2] > 1 for kind in mesh.getElementTypes(dim))
    order = _vertex_ranks(mesh, nodes, scale) if nodes is not None and dim == 3 else None
    blocks, midpoints = [np.zeros((0, dim + 3), dtype=np.int64)], []
    for _, entity in gmsh.model.getEntities(dim):
        for kind, tags, numbers in zip(*mesh.getElements(dim, entity), strict=True):
            name, _, _, width, reference, vertices = mesh.getElementProperties(kind)
            numbers = numbers.reshape(-1, width).astype(np.int64)
            ranks = None if nodes is None else numbers[:, :vertices]
            if nodes is not None and order is not None:
                ranks = order[nodes.rows(numbers[:, :vertices])]
            block, rows = simplices(numbers, dim, vertices, name, ranks)
            patches, origins = np.full(len(block), entity), tags[rows].astype(np.int64)
            blocks.append(np.column_stack([block, patches, origins]))
            if high_order and nodes is not None:
                reference = reference.reshape(-1, dim)
                midpoints.append(midpoints_of(nodes[numbers], reference, vertices, ranks))
    table = np.concatenate(blocks)
    return Elements(
        table[:, :-2], table[:, -2], table[:, -1], np.concatenate(midpoints) if midpoints else None
    )


def _vertex_ranks(mesh: Any, nodes: Nodes, scale: float) -> Array | None:
    """Return the ranks of the nodes of a 3D mesh, or None if it has nothing to split."""
    kinds = {kind: mesh.getElementProperties(kind) for kind in mesh.getElementTypes(3)}
    if not any(vertices in SOLIDS for *_, vertices in kinds.values()):
        return None
    cells = [
        nodes.rows(
            mesh.getElementsByType(kind)[1].astype(np.int64).reshape(-1, width)[:, :vertices]
        )
        for kind, (*_, width, _, vertices) in kinds.items()
    ]
    return vertex_ranks(nodes.coordinates * scale, cells)


def _element_data(gmsh: Any, elements: Array) -> dict[str, Array]:
    """Return the file's $ElementData by name, with NaN where a cell has none."""
    found = {}
    for view in gmsh.view.getTags():
        try:
            kind, tags, values, _, width = gmsh.view.getHomogeneousModelData(view, 0)
        except GmshError:  # a view that is not tied to the mesh
            continue
        if kind == "ElementData" and len(tags):
            order = np.argsort(tags)
            row = order[np.searchsorted(tags, elements, sorter=order).clip(max=len(tags) - 1)]
            rows = np.where(
                (tags[row] == elements)[:, None], values.reshape(-1, width)[row], np.nan
            )
            found[gmsh.view.option.getString(view, "Name")] = rows
    return found


def _name(gmsh: Any, dim: int, number: int) -> str:
    return str(gmsh.model.getPhysicalName(dim, number)).rstrip()  # MED pads its names
