"""Refinement that keeps the tags. New vertices follow a known curved geometry."""

from functools import partial

import numpy as np
from dolfinx import mesh as dolfinx_mesh
from mpi4py import MPI

from ...cases.arrays import Array
from ...cases.errors import InputError, place
from ..parallel import accumulate, global_indices, local_count, preceding, together, total
from ..partition import partition
from ..tagged import (
    UNTAGGED,
    MeshArrays,
    Snap,
    TaggedMesh,
    connectivity,
    distribute,
    vertex_coordinates,
)
from .splitting import bisect, split_evenly

_SKEW = np.eye(3) + 1e-6 * np.sqrt([[2, 3, 5], [3, 7, 11], [5, 11, 13]])
"""Lengths are measured after this map, so that no two edges of a cell have the same."""


def refine(tagged: TaggedMesh) -> TaggedMesh:
    """Halve every edge. Children stay on their parent's rank."""
    return distribute(tagged.comm, _children(tagged, None)[0], tagged.labels)


def refine_marked(tagged: TaggedMesh, marked: Array, porous: Array) -> TaggedMesh:
    """Halve the edges of the marked cells, by longest-edge bisection, and share the cells anew."""
    arrays, parents, centres = _children(tagged, _priorities(tagged.mesh, marked))
    return distribute(
        tagged.comm, arrays, tagged.labels, partition(tagged.comm, centres, porous[parents])
    )


def _priorities(mesh: dolfinx_mesh.Mesh, marked: Array) -> Array:
    """The length of each edge to be halved, and 0 for the others.

    A triangle that loses any edge also loses its longest, which keeps the angles from closing.
    """
    dim = mesh.topology.dim
    mesh.topology.create_entities(1)
    ends = vertex_coordinates(mesh)[connectivity(mesh, 1, 0)]
    lengths = np.linalg.norm((ends[:, 1] - ends[:, 0]) @ _SKEW[:dim, :dim], axis=1)
    triangles = connectivity(mesh, 2, 1)
    longest = triangles[np.arange(len(triangles)), lengths[triangles].argmax(axis=1)]
    halved = np.zeros(len(lengths), dtype=bool)
    halved[connectivity(mesh, dim, 1)[marked]] = True
    while True:
        halved = accumulate(mesh.topology.index_map(1), halved) > 0
        needed = longest[halved[triangles].any(axis=1)]
        if not total(mesh.comm, ~halved[needed]):
            return lengths * halved
        halved[needed] = True


def _children(tagged: TaggedMesh, priority: Array | None) -> tuple[MeshArrays, Array, Array]:
    """The new cells, with their parents and their centres."""
    mesh, comm = tagged.mesh, tagged.comm
    dim = mesh.topology.dim
    mesh.topology.create_entities(1)
    vertices, edges = mesh.topology.index_map(0), mesh.topology.index_map(1)
    count = local_count(vertices)
    points = vertex_coordinates(mesh)
    straight = np.vstack([points, points[connectivity(mesh, 1, 0)].mean(axis=1)])
    split = partial(split_evenly, points=straight)
    if priority is not None:
        split = partial(bisect, priority=np.r_[np.zeros(count), priority])

    owned = mesh.topology.index_map(dim).size_local
    nodes = np.hstack([connectivity(mesh, dim, 0), count + connectivity(mesh, dim, 1)])[:owned]
    marked = np.flatnonzero(tagged.facet_patch != UNTAGGED)
    facet_edges = marked[:, None] if dim == 2 else connectivity(mesh, 2, 1)[marked]
    cells, parents = split(nodes)
    facets, facet_parents = split(
        np.hstack([connectivity(mesh, dim - 1, 0)[marked], count + facet_edges])
    )

    points = straight.copy()
    if tagged.labels.snap is not None:
        patches = np.repeat(tagged.facet_patch[marked], facet_edges.shape[1])
        midpoints, numbers = points[count:], global_indices(edges)
        _snap(comm, tagged.labels.snap, midpoints, numbers, facet_edges.ravel(), patches)
        with together(comm):
            _check_orientation(straight[cells], points[cells])

    # Each rank numbers its own vertices, and then its own halved edges.
    mine = np.r_[
        np.arange(count) < vertices.size_local, np.arange(local_count(edges)) < edges.size_local
    ]
    if priority is not None:
        mine[count:] &= priority > 0
    numbers = mine * (preceding(comm, mine.sum()) + np.cumsum(mine) - 1)
    numbers = np.r_[
        accumulate(vertices, numbers[:count]), accumulate(edges, numbers[count:])
    ].astype(np.int64)
    arrays = MeshArrays(
        points[mine],
        numbers[cells],
        tagged.cell_patch[parents],
        numbers[facets],
        tagged.facet_patch[marked][facet_parents],
        {name: rows[parents] for name, rows in tagged.cell_data.items()},
    )
    return arrays, parents, points[cells].mean(axis=1)


def _snap(
    comm: MPI.Comm, snap: Snap, midpoints: Array, numbers: Array, edges: Array, patches: Array
) -> None:
    """Move the midpoints of tagged edges, in place. Only the first rank opens the geometry."""
    shares = comm.gather((numbers[edges], midpoints[edges], patches))
    answer = None
    with together(comm):
        if shares is not None:
            names, points, patches = (np.concatenate(rows) for rows in zip(*shares, strict=True))
            order = np.lexsort([patches, names])
            names, first, counts = np.unique(names[order], return_index=True, return_counts=True)
            pairs = patches[order[np.column_stack([first, first + counts - 1])]]
            answer = names, snap(points[order[first]], pairs)
    names, points = comm.bcast(answer)
    moved = np.isin(numbers, names)
    midpoints[moved] = points[np.searchsorted(names, numbers[moved])]


def _check_orientation(before: Array, after: Array) -> None:
    old, new = (np.linalg.det(corners[:, 1:] - corners[:, :1]) for corners in (before, after))
    if (folded := new / old < 1e-3).any():
        raise InputError(
            f"mesh: refining folds the cell at {place(before[folded][0].mean(axis=0))}, which is "
            "too large for the curved boundary there. Start from a smaller mesh.size"
        )
