"""From a gmsh model to arrays of straight triangles or tetrahedra."""

import logging
from typing import Any

import numpy as np

from ..cases.datum import Array
from ..cases.errors import InputError, place
from .gmsh_model import GmshFile
from .tagged import Groups, Labels, MeshArrays

log = logging.getLogger("mixedflow")

MAX_CELLS = 2e8


def import_mesh(file: GmshFile, size: float | None) -> tuple[MeshArrays, Labels]:
    """Read a .msh, or mesh a .geo with cells no larger than `size`. Runs on one rank."""
    with file.opened() as gmsh:
        if file.is_script:
            _generate(gmsh, size)
        elif size is not None:
            log.warning("mesh.size has no effect on a .msh file; mesh.refine splits its cells")
        dim = next((d for d in (3, 2) if len(gmsh.model.mesh.getElementTypes(d))), None)
        if dim is None:
            raise InputError(
                f"mesh: {file.path.name} has no triangles or tetrahedra. Mesh it in 2D or 3D, and "
                "put its surfaces or volumes in physical groups"
            )
        tags, coordinates, _ = gmsh.model.mesh.getNodes()
        cells, cell_patch = _simplices(gmsh, dim)
        facets, facet_patch = _simplices(gmsh, dim - 1)
        labels = Labels(
            _groups(gmsh, dim), _groups(gmsh, dim - 1), file.snap if file.is_script else None
        )

    used, cells = np.unique(cells, return_inverse=True)
    order = np.argsort(tags)
    points = coordinates.reshape(-1, 3)[order[np.searchsorted(tags, used, sorter=order)]]
    if dim == 2 and np.ptp(points[:, 2]) > 1e-9 * np.ptp(points, axis=0).max():
        raise InputError(
            f"mesh: {file.path.name} is a surface outside the xy-plane. Draw a 2D mesh at constant "
            "z; for a 3D one, put the volumes in a physical group"
        )
    attached = np.isin(facets, used).all(axis=1)
    facets = np.searchsorted(used, facets[attached])
    points = points[:, :dim] * file.scale
    return MeshArrays(points, cells, cell_patch, facets, facet_patch[attached]), labels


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


def _simplices(gmsh: Any, dim: int) -> tuple[Array, Array]:
    """The vertex tags of all elements of one dimension, and the entity of each."""
    blocks, entities = [np.zeros((0, dim + 1), dtype=np.int64)], [np.zeros(0, dtype=np.int64)]
    converted = set()
    for _, entity in gmsh.model.getEntities(dim):
        types, _, node_lists = gmsh.model.mesh.getElements(dim, entity)
        for kind, nodes in zip(types, node_lists, strict=True):
            name, _, order, width, _, vertices = gmsh.model.mesh.getElementProperties(kind)
            block = nodes.reshape(-1, width)[:, :vertices].astype(np.int64)
            if order > 1 and dim > 1:
                converted.add("the mesh has high-order cells; only their vertices are used")
            if dim == 2 and vertices == 4:
                converted.add("the mesh has quadrilaterals; each is split into two triangles")
                block = block[:, [[0, 1, 2], [0, 2, 3]]].reshape(-1, 3)
            elif vertices != dim + 1:
                raise InputError(f"mesh: it has cells of type '{name}'. Mesh it with tetrahedra")
            blocks.append(block)
            entities.append(np.full(len(block), entity))
    for notice in sorted(converted):
        log.warning(notice)
    return _without_repeats(np.concatenate(blocks), np.concatenate(entities))


def _without_repeats(elements: Array, entities: Array) -> tuple[Array, Array]:
    """MSH 2.2 writes an element once for each of its physical groups."""
    rows = np.column_stack([np.sort(elements, axis=1), entities])
    order = np.lexsort(rows.T)
    first = np.ones(len(rows), dtype=bool)
    first[order[1:]] = np.diff(rows[order], axis=0).any(axis=1)
    return elements[first], entities[first]


def _groups(gmsh: Any, dim: int) -> Groups:
    groups = Groups()
    for _, number in gmsh.model.getPhysicalGroups(dim):
        entities = gmsh.model.getEntitiesForPhysicalGroup(dim, number)
        groups.add(number, gmsh.model.getPhysicalName(dim, number), np.abs(entities).tolist())
    return groups
