"""The mesh that a case asks for, spread over the ranks."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from dolfinx import mesh as dolfinx_mesh
from mpi4py import MPI

from ..cases.arrays import Array
from ..cases.errors import InputError, suggest
from ..cases.tables import schema
from .level_sets.level_set import LevelSet
from .parallel import accumulate, gather, local_count, together
from .partition import partition
from .readers.cell_values import NUMBER, cell_permeability
from .readers.gmsh_import import import_mesh
from .readers.gmsh_model import GmshFile
from .readers.level_set_meshes import mesh_level_set
from .readers.validity import check_mesh
from .readers.xdmf_import import import_xdmf
from .refinement.refine import refine
from .tagged import (
    UNTAGGED,
    Groups,
    Labels,
    MeshArrays,
    TaggedMesh,
    connectivity,
    distribute,
    vertex_coordinates,
)

GEOMETRIES = Path(__file__).parent / "geometries"


def load_mesh(case: schema.Tables, comm: MPI.Comm) -> TaggedMesh:
    """The mesh before `mesh.refine` is applied."""
    if case.mesh.level_set is not None:
        return _from_level_set(LevelSet.of(case.mesh), comm)
    source = _from_file if case.mesh.dolfinx is None else _from_dolfinx
    arrays, centres, labels = source(case.mesh, comm)
    patches = [labels.regions.find(name, f"porous.{name}", "region") for name in case.porous]
    porous = np.isin(arrays.cell_patch, [patch for group in patches for patch in group])
    with together(comm):
        arrays = replace(arrays, cell_data=cell_permeability(case, arrays, labels, centres))
    return distribute(comm, arrays, labels, partition(comm, centres, porous))


def finer(tagged: TaggedMesh) -> TaggedMesh:
    """With half the size. A background mesh is made anew, so that it comes closer to its curve."""
    level_set = tagged.labels.level_set
    if level_set is not None and level_set.background:
        return _from_level_set(replace(level_set, size=level_set.size / 2), tagged.comm)
    return refine(tagged)


def _from_level_set(level_set: LevelSet, comm: MPI.Comm) -> TaggedMesh:
    with together(comm):
        arrays = mesh_level_set(level_set) if comm.rank == 0 else MeshArrays.empty(2)
    labels = Labels(Groups({"fluid": [0]}), Groups({"all": [0]}), level_set.snap, level_set)
    centres = arrays.points[arrays.cells].mean(axis=1)
    return distribute(comm, arrays, labels, partition(comm, centres, np.zeros(len(centres), bool)))


def _from_file(table: schema.Mesh, comm: MPI.Comm) -> tuple[MeshArrays, Array, Labels]:
    bundled = {path.stem: path for path in sorted(GEOMETRIES.glob("*.geo"))}
    path = table.file or bundled.get(str(table.geometry))
    if path is None:
        hint = suggest(str(table.geometry), bundled)
        raise InputError(f"mesh.geometry: there is no bundled '{table.geometry}'. {hint}")
    variables = table.parameters | ({"mesh_size": table.size} if table.size else {})
    header = None
    with together(comm):
        if comm.rank == 0:
            if path.suffix.lower() in (".xdmf", ".xmf"):
                arrays, labels = import_xdmf(table)
            else:
                arrays, labels = import_mesh(GmshFile(path, variables, table.scale), table.size)
            check_mesh(arrays)
            header = arrays.points.shape[1], labels
    dim, labels = comm.bcast(header)
    if comm.rank > 0:
        arrays = MeshArrays.empty(dim)
    return arrays, arrays.points[arrays.cells].mean(axis=1), labels


def _from_dolfinx(table: schema.Mesh, comm: MPI.Comm) -> tuple[MeshArrays, Array, Labels]:
    """A copy: the user's mesh is left as it is."""
    mesh = table.dolfinx
    if not isinstance(mesh, dolfinx_mesh.Mesh) or mesh.topology.cell_name() != {
        2: "triangle",
        3: "tetrahedron",
    }.get(mesh.geometry.dim):
        raise InputError("mesh.dolfinx: give a DOLFINx mesh of triangles in 2D or tetrahedra in 3D")
    dim = mesh.topology.dim
    cell_patch, regions = _read_tags(mesh, dim, table.cell_tags, table.regions, "cell_tags")
    facet_patch, sides = _read_tags(mesh, dim - 1, table.facet_tags, table.boundaries, "facet_tags")
    labels = Labels(regions, sides)
    arrays = TaggedMesh(mesh, cell_patch, facet_patch, labels).arrays()
    centres = vertex_coordinates(mesh)[connectivity(mesh, dim, 0)[: len(arrays.cells)]].mean(axis=1)
    numbers = {NUMBER: np.arange(len(arrays.cells))}
    return replace(arrays, points=arrays.points * table.scale, cell_data=numbers), centres, labels


def _read_tags(
    mesh: dolfinx_mesh.Mesh,
    dim: int,
    tags: dolfinx_mesh.MeshTags | None,
    names: dict[str, int],
    key: str,
) -> tuple[Array, Groups]:
    mesh.topology.create_entities(dim)
    index_map = mesh.topology.index_map(dim)
    groups, votes = Groups(), np.zeros((local_count(index_map), 2))
    if tags is not None:
        if not isinstance(tags, dolfinx_mesh.MeshTags) or tags.dim != dim:
            raise InputError(f"mesh.{key}: give DOLFINx MeshTags of dimension {dim}")
        values = gather(mesh.comm, np.unique(tags.values))
        groups, patches = Groups.numbered(tags.values, names, values)
        votes[tags.indices] = np.c_[patches, np.ones(len(patches))]
    patch, count = accumulate(index_map, votes).T.astype(np.int64)
    return np.where(count > 0, patch // np.maximum(count, 1), UNTAGGED), groups
