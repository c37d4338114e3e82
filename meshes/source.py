"""The mesh that a case asks for, spread over the ranks."""

import logging
from dataclasses import replace
from pathlib import Path
from typing import NoReturn

import numpy as np
from dolfinx import mesh as dolfinx_mesh
from mpi4py import MPI

from ..cases.arrays import Array
from ..cases.errors import InputError, suggest
from ..cases.tables import schema
from ..cases.tables.mesh import Mesh
from . import simplex
from .baffles import cut_open
from .capacity import Capacity, memory_limit
from .curving import BOWS, mend
from .level_sets.level_set import LevelSet
from .parallel import gather, tally, together
from .partition import partition
from .periodic import with_periods
from .readers.cell_values import NUMBER, cell_permeability
from .readers.elements import midpoints_of
from .readers.files import read_mesh
from .readers.level_set_meshes import mesh_level_set
from .refinement.refine import refine
from .regions import claimed_patches
from .shapes import Shapes
from .tagged import (
    IN_LAYER,
    UNTAGGED,
    Groups,
    Labels,
    MeshArrays,
    TaggedMesh,
    distribute,
)

log = logging.getLogger("mixedflow")

GEOMETRIES = Path(__file__).parent / "geometries"


def load_mesh(case: schema.Tables, comm: MPI.Comm, curved: bool = False) -> TaggedMesh:
    """Return the case's mesh, before `mesh.refine`. Its cells are straight unless `curved`."""
    capacity = Capacity(memory_limit(comm), case.degree, case.mesh.refine)
    if case.mesh.level_set is not None:
        return _from_level_set(LevelSet.of(case.mesh, case.degree), comm, capacity)
    if case.mesh.dolfinx is None:
        arrays, centres, labels = _from_file(case, comm, curved, capacity)
    else:
        arrays, centres, labels = _from_dolfinx(case.mesh)
    with together(comm):
        cell_data = cell_permeability(case, arrays, labels, centres)
    cell_data |= _bows(case.mesh, arrays, comm, curved)
    if labels.stacks:
        cell_data[IN_LAYER] = arrays.cell_data.get(IN_LAYER, np.zeros(len(centres), dtype=bool))
    return dealt_out(comm, replace(arrays, cell_data=cell_data), centres, labels, case)


def dealt_out(
    comm: MPI.Comm, arrays: MeshArrays, centres: Array, labels: Labels, case: schema.Tables
) -> TaggedMesh:
    """Return a new mesh spread over the ranks, cut open, untangled, and with its periodic sides."""
    porous = np.isin(arrays.cell_patch, claimed_patches(labels.regions, case))
    tagged = distribute(comm, arrays, labels, partition(comm, centres, porous))
    return with_periods(mend(cut_open(tagged, case)), case)


def _bows(table: Mesh, arrays: MeshArrays, comm: MPI.Comm, curved: bool) -> dict[str, Array]:
    """Return the bows as cell data, on all ranks, if any cell is curved and `curved` is set."""
    found = comm.allreduce(BOWS in arrays.cell_data, MPI.LOR)
    if found and curved:
        dim = arrays.points.shape[1]
        straight = np.zeros((len(arrays.cells), len(simplex.edge_vertices(dim)), dim))
        return {BOWS: arrays.cell_data.get(BOWS, straight)}
    if found and table.order is None:
        log.warning(
            "the mesh has curved high-order cells; this scheme uses only their vertices, and "
            "'conservative' their curves too"
        )
    if table.order == 2:
        log.warning("mesh.order: the mesh has nothing curved to follow, so its cells stay straight")
    return {}


def finer(tagged: TaggedMesh) -> TaggedMesh:
    """Return a mesh with cells of half the size, by uniform refinement.

    A level set's background mesh is made anew instead, so that it comes closer to its curve.
    """
    level_set = tagged.labels.level_set
    if level_set is not None and level_set.background:
        capacity = Capacity(memory_limit(tagged.comm), level_set.degree)
        return _from_level_set(replace(level_set, size=level_set.size / 2), tagged.comm, capacity)
    return refine(tagged)


def _from_level_set(level_set: LevelSet, comm: MPI.Comm, capacity: Capacity) -> TaggedMesh:
    with together(comm):
        arrays = mesh_level_set(level_set, capacity) if comm.rank == 0 else MeshArrays.empty(2)
    labels = Labels(Groups({"fluid": [0]}), Groups({"all": [0]}), level_set.snap, level_set)
    centres = arrays.points[arrays.cells].mean(axis=1)
    return distribute(comm, arrays, labels, partition(comm, centres, np.zeros(len(centres), bool)))


def path_of(table: Mesh) -> Path | None:
    """Return the mesh's own file or that of its bundled geometry, or None if it has neither."""
    if table.geometry is None:
        return table.file
    bundled = {path.stem: path for path in sorted(GEOMETRIES.glob("*.geo"))}
    if table.geometry not in bundled:
        hint = suggest(table.geometry, bundled)
        raise InputError(f"mesh.geometry: there is no bundled '{table.geometry}'. {hint}")
    return bundled[table.geometry]


def _from_file(
    case: schema.Tables, comm: MPI.Comm, curved: bool, capacity: Capacity
) -> tuple[MeshArrays, Array, Labels]:
    """Return the mesh's arrays, which are all on rank 0, their cells' centres, and the labels."""
    path, header = path_of(case.mesh), None
    assert path is not None
    with together(comm):
        if comm.rank == 0:
            arrays, labels = read_mesh(path, case, curved, capacity)
            snap, remesh = labels.snap and _on_first_rank, labels.remesh and _on_first_rank
            header = arrays.points.shape[1], replace(labels, snap=snap, remesh=remesh)
    dim, shared = comm.bcast(header)
    if comm.rank > 0:
        arrays, labels = MeshArrays.empty(dim), shared
    return arrays, arrays.points[arrays.cells].mean(axis=1), labels


def _on_first_rank(*_: object) -> NoReturn:
    raise AssertionError("only the first rank has the geometry")


def _from_dolfinx(table: Mesh) -> tuple[MeshArrays, Array, Labels]:
    """Return the arrays, cell centres and labels of a copy of the user's DOLFINx mesh.

    The user's mesh is left as it is.
    """
    mesh = table.dolfinx
    if not isinstance(mesh, dolfinx_mesh.Mesh) or mesh.topology.cell_name() != {
        2: "triangle",
        3: "tetrahedron",
    }.get(mesh.geometry.dim):
        raise InputError("mesh.dolfinx: give a DOLFINx mesh of triangles in 2D or tetrahedra in 3D")
    dim = mesh.topology.dim
    cell_patch, regions = _read_tags(mesh, dim, table.cell_tags, "cell_tags")
    facet_patch, sides = _read_tags(mesh, dim - 1, table.facet_tags, "facet_tags")
    labels = Labels(
        regions.named(table.regions, "mesh.regions"),
        sides.named(table.boundaries, "mesh.boundaries"),
    )
    arrays = TaggedMesh(mesh, cell_patch, facet_patch, labels, mesh.comm).arrays()
    nodes = mesh.geometry.x[mesh.geometry.dofmaps[0][: len(arrays.cells)], :dim] * table.scale
    corners, cell_data = nodes[:, : dim + 1], {NUMBER: np.arange(len(nodes))}
    if nodes.shape[1] > dim + 1:
        reference = mesh.ufl_domain().ufl_coordinate_element().basix_element.points
        bows = Shapes.through(corners, midpoints_of(nodes, reference, dim + 1)).bows
        cell_data |= {} if bows is None else {BOWS: bows}
    arrays = replace(arrays, points=arrays.points * table.scale, cell_data=cell_data)
    return arrays, corners.mean(axis=1), labels


def _read_tags(
    mesh: dolfinx_mesh.Mesh,
    dim: int,
    tags: dolfinx_mesh.MeshTags | None,
    key: str,
) -> tuple[Array, Groups]:
    """Return the patch of each entity, and the groups, from DOLFINx's `MeshTags`.

    An entity may be tagged on only some of the ranks that hold it.
    """
    mesh.topology.create_entities(dim)
    index_map = mesh.topology.index_map(dim)
    groups, entities, patches = Groups(), np.zeros(0, dtype=int), np.zeros(0)
    if tags is not None:
        if not isinstance(tags, dolfinx_mesh.MeshTags) or tags.dim != dim:
            raise InputError(f"mesh.{key}: give DOLFINx MeshTags of dimension {dim}")
        values = gather(mesh.comm, np.unique(tags.values))
        (groups, patches), entities = Groups.numbered(tags.values, values), tags.indices
    taggers = tally(index_map, entities)
    mean = tally(index_map, entities, patches) / taggers.clip(1)
    return np.where(taggers > 0, mean, UNTAGGED).astype(np.int64), groups
