"""Baffles and thin layers. The mesh is cut open along them, so that each side is a boundary."""

import logging
from dataclasses import replace

import numpy as np
from mpi4py import MPI

from ..cases.arrays import Array
from ..cases.errors import InputError
from ..cases.tables.schema import Tables
from . import simplex
from .curving import BOWS
from .graphs import components, twins
from .parallel import gather, send, tally, total
from .partition import partition
from .regions import FLUID, media, regions_of
from .shapes import Shapes
from .tagged import UNTAGGED, Labels, MeshArrays, TaggedMesh, connectivity, distribute

log = logging.getLogger("mixedflow")

_PATCHES, _WALLS = "facet patches", "walls"
"""The keys of two arrays of cell data, (cell, facet), that exist while the mesh is being cut."""


def cut_open(tagged: TaggedMesh, case: Tables) -> TaggedMesh:
    """Return the mesh cut open along its baffles and layers. Rank 0 cuts, as it also reads."""
    comm, dim = tagged.comm, tagged.mesh.topology.dim
    layers = [patch for name in case.thin_layer for patch in layer_patches(tagged.labels, name)]
    tagged = replace(tagged, labels=replace(tagged.labels, layers=layers))
    region = regions_of(tagged, case)
    walls, porous = _inner_walls(tagged, case, region), region != FLUID
    if not total(comm, walls):
        return tagged
    facets = connectivity(tagged.mesh, dim, dim - 1)
    tables = {_PATCHES: tagged.facet_patch[facets], _WALLS: walls[facets], "porous": porous}
    arrays = _on_first_rank(comm, replace(tagged, cell_data=tagged.cell_data | tables).arrays())
    if comm.rank == 0:
        arrays = _cut(arrays)
    data = {name: arrays.cell_data[name] for name in tagged.cell_data}
    ranks = partition(comm, arrays.points[arrays.cells].mean(axis=1), arrays.cell_data["porous"])
    return distribute(comm, replace(arrays, cell_data=data), tagged.labels, ranks)


def layer_patches(labels: Labels, name: str) -> list[int]:
    """Return the patches of the group that a thin layer's table names."""
    if name in labels.regions.patches and name not in labels.boundaries.patches:
        raise InputError(
            f"thin_layer.{name}: this group has cells, and no facets. Name a group of facets, or "
            f"write [porous.{name}] or [solid.{name}] for a layer that is drawn with its thickness"
        )
    return labels.boundaries.find(name, f"thin_layer.{name}", "group of facets")


def _inner_walls(tagged: TaggedMesh, case: Tables, region: Array) -> Array:
    """Tell for each facet whether it is an inner thin layer, or a wall within one medium.

    A group is a wall if it has a table, or if it has outer facets and all of them are plain walls.
    """
    comm, groups, patch = tagged.comm, tagged.labels.boundaries, tagged.facet_patch
    dim = tagged.mesh.topology.dim
    facets = connectivity(tagged.mesh, dim, dim - 1)
    facet_map = tagged.mesh.topology.index_map(dim - 1)
    counts = np.column_stack([tally(facet_map, facets[side]) for side in media(region)])
    inner, within_solids, outer = (
        set(gather(comm, np.unique(patch[chosen])).tolist())
        for chosen in (counts[:, :-1].max(axis=1) == 2, counts[:, -1] == 2, counts.sum(axis=1) == 1)
    )
    named = [name for name in case.boundary if name != "all" or name in groups.patches]
    named += [table.periodic for table in case.boundary.values() if table.periodic]
    stated = {p for name in named for p in groups.find(name, f"boundary.{name}", "boundary group")}
    stated.update(tagged.labels.layers)
    walls = set(stated)
    for patches in groups.patches.values():
        if (outside := outer.intersection(patches)) and not outside & stated:
            walls.update(patches)
    for name, patches in groups.patches.items():
        if inner.intersection(patches) - walls:
            log.warning(
                f"mesh: the group '{name}' has facets inside the domain, which stay open. To make "
                f"them walls, give it a [boundary.{name}] table, or a [thin_layer.{name}] one"
            )
        elif patches and within_solids.issuperset(patches) and not stated.intersection(patches):
            log.warning(
                f"mesh: the group '{name}' lies between solids, which stay in contact, and has no "
                "figures. Use probes or a line there"
            )
    # Two solids that touch stay in contact, unless a table says otherwise.
    in_solid = (counts[:, -1] == 2) & np.isin(patch, list(stated))
    in_layer = (counts.sum(axis=1) == 2) & np.isin(patch, tagged.labels.layers)
    return in_layer | in_solid | (counts[:, :-1].max(axis=1) == 2) & np.isin(patch, list(walls))


def _on_first_rank(comm: MPI.Comm, arrays: MeshArrays) -> MeshArrays:
    def sent(rows: Array) -> Array:
        return send(comm, np.zeros(len(rows), dtype=int), rows)

    columns = (arrays.points, arrays.cells, arrays.cell_patch, arrays.facets, arrays.facet_patch)
    points, cells, cell_patch, facets, facet_patch = map(sent, columns)
    data = {name: sent(rows) for name, rows in arrays.cell_data.items()}
    return MeshArrays(points, cells, cell_patch, facets, facet_patch, data)


def _cut(arrays: MeshArrays) -> MeshArrays:
    """Return the mesh with a wall's vertices duplicated for each side, except on its free edge."""
    while True:
        points, cells = _separate(arrays)
        walls, corners = arrays.cell_data[_WALLS], _facets(cells)
        if not len(stuck := np.argwhere(walls)[twins(corners[walls])]):
            break
        # A facet with all its vertices on the free edge needs one in its middle.
        arrays = _split_facet(arrays, stuck[0])
    patches = arrays.cell_data[_PATCHES]
    tagged = patches != UNTAGGED
    return replace(
        arrays, points=points, cells=cells, facets=corners[tagged], facet_patch=patches[tagged]
    )


def _separate(arrays: MeshArrays) -> tuple[Array, Array]:
    """Return points and cells, with one vertex for each fan of cells that no wall divides."""
    cells, walls = arrays.cells, arrays.cell_data[_WALLS]
    on_wall = np.isin(cells, _facets(cells)[walls])
    near = np.flatnonzero(on_wall.any(axis=1))
    width = cells.shape[1]
    # A corner is a vertex as one cell has it. Open facets join the corners of their two cells.
    corners = np.arange(len(near) * width).reshape(-1, width)[:, simplex.facet_vertices(width - 1)]
    vertices = cells[near].ravel()
    corners = np.take_along_axis(corners, np.argsort(vertices[corners], axis=2), axis=2)
    opened = corners[~walls[near]]
    one, other = twins(vertices[opened]).T
    fan = components(opened[one], opened[other], len(vertices))[1].reshape(-1, width)

    renamed = cells.copy()
    renamed[near] = np.where(on_wall[near], len(arrays.points) + fan, cells[near])
    _, first, numbers = np.unique(renamed, return_index=True, return_inverse=True)
    return arrays.points[cells.ravel()[first]], numbers


def _facets(cells: Array) -> Array:
    """Return the sorted vertices of each cell's facets, (cell, facet, vertex)."""
    return np.sort(cells[:, simplex.facet_vertices(cells.shape[1] - 1)], axis=2)


def _split_facet(arrays: MeshArrays, sides: Array) -> MeshArrays:
    """Return the mesh with one facet, and its two cells, split at the facet's centre.

    `sides` has the cell and the local facet on either side of it.
    """
    dim = arrays.points.shape[1]
    cell, local = sides.T
    # In each child, the centre takes the place of one of the facet's vertices.
    parents, apex = np.repeat(cell, dim), np.repeat(local, dim)
    replaced, rows = simplex.facet_vertices(dim)[local].ravel(), np.arange(2 * dim)
    children = arrays.cells[parents]
    children[rows, replaced] = len(arrays.points)
    data = {name: values[parents] for name, values in arrays.cell_data.items()}
    new_facets = (np.arange(dim + 1) != apex[:, None]) & (np.arange(dim + 1) != replaced[:, None])
    data[_PATCHES][new_facets], data[_WALLS][new_facets] = UNTAGGED, False
    shapes = Shapes(arrays.points[arrays.cells[parents]], data.get(BOWS))
    centre = shapes.points(simplex.reference_vertices(dim)[replaced[:dim]].mean(axis=0)[None])[0]
    if BOWS in data:
        data[BOWS][(simplex.edge_vertices(dim) == replaced[:, None, None]).any(axis=2)] = 0.0

    def swapped(old: Array, new: Array) -> Array:
        return np.concatenate([np.delete(old, cell, axis=0), new])

    return replace(
        arrays,
        points=np.vstack([arrays.points, centre]),
        cells=swapped(arrays.cells, children),
        cell_patch=swapped(arrays.cell_patch, arrays.cell_patch[parents]),
        cell_data={name: swapped(arrays.cell_data[name], data[name]) for name in data},
    )
