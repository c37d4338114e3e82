"""Uniform refinement: every edge is halved, and new vertices follow a known curved geometry.

The children depend on their parent's shape alone. DOLFINx's bisection breaks ties by global
numbers, which change with the number of ranks.
"""

import numpy as np
from mpi4py import MPI

from ..cases.datum import Array
from ..cases.errors import InputError, place
from .parallel import global_indices, together
from .tagged import (
    UNTAGGED,
    MeshArrays,
    Snap,
    TaggedMesh,
    connectivity,
    distribute,
    vertex_coordinates,
)

# Nodes are a simplex's vertices, then the midpoints of its edges in Basix's order.
_HALVES = [[0, 2], [2, 1]]
_QUARTERS = [[0, 5, 4], [5, 1, 3], [4, 3, 2], [3, 4, 5]]
_TIPS = [[0, 9, 8, 7], [9, 1, 6, 5], [8, 6, 2, 4], [7, 5, 4, 3]]
_DIAGONALS = np.array([[4, 9], [5, 8], [6, 7]])
_EQUATORS = [[5, 6, 8, 7], [4, 6, 9, 7], [4, 5, 9, 8]]
_EIGHTHS = np.array(
    [
        _TIPS + [[*diagonal, ring[i - 1], ring[i]] for i in range(4)]
        for diagonal, ring in zip(_DIAGONALS, _EQUATORS, strict=True)
    ]
)


def refine(tagged: TaggedMesh) -> TaggedMesh:
    """The next finer mesh. Children stay on their parent's rank."""
    mesh, comm = tagged.mesh, tagged.comm
    dim = mesh.topology.dim
    mesh.topology.create_entities(1)
    vertices, edges = mesh.topology.index_map(0), mesh.topology.index_map(1)
    count = vertices.size_local + vertices.num_ghosts
    points = vertex_coordinates(mesh)
    straight = np.vstack([points, points[connectivity(mesh, 1, 0)].mean(axis=1)])

    owned = mesh.topology.index_map(dim).size_local
    nodes = np.hstack([connectivity(mesh, dim, 0), count + connectivity(mesh, dim, 1)])[:owned]
    marked = np.flatnonzero(tagged.facet_patch != UNTAGGED)
    facet_edges = marked[:, None] if dim == 2 else connectivity(mesh, 2, 1)[marked]
    facet_nodes = np.hstack([connectivity(mesh, dim - 1, 0)[marked], count + facet_edges])
    cells, facets = _split(nodes, straight), _split(facet_nodes, straight)

    points = straight.copy()
    if tagged.labels.snap is not None:
        patches = np.repeat(tagged.facet_patch[marked], facet_edges.shape[1])
        midpoints, numbers = points[count:], global_indices(edges)
        _snap(comm, tagged.labels.snap, midpoints, numbers, facet_edges.ravel(), patches)
        with together(comm):
            _check_orientation(straight[cells], points[cells])

    # Each rank numbers its own vertices, and then its own edges.
    vertex_ends = np.cumsum(comm.allgather(vertices.size_local))
    edge_starts = np.array(comm.allgather(edges.local_range[0]))
    vertex_owners, edge_owners = (
        np.r_[np.full(m.size_local, comm.rank), m.owners] for m in (vertices, edges)
    )
    numbers = np.r_[
        global_indices(vertices) + edge_starts[vertex_owners],
        global_indices(edges) + vertex_ends[edge_owners],
    ]
    arrays = MeshArrays(
        points[np.r_[vertex_owners, edge_owners] == comm.rank],
        numbers[cells],
        np.repeat(tagged.cell_patch[:owned], 2**dim),
        numbers[facets],
        np.repeat(tagged.facet_patch[marked], 2 ** (dim - 1)),
    )
    return distribute(comm, arrays, tagged.labels)


def _split(nodes: Array, points: Array) -> Array:
    if nodes.shape[1] < 10:
        children = np.array(_HALVES if nodes.shape[1] == 3 else _QUARTERS)
        return nodes[:, children].reshape(-1, children.shape[1])
    # A tetrahedron's core is cut along its shortest diagonal, the first of any equal ones.
    ends = points[nodes[:, _DIAGONALS]]
    lengths = np.linalg.norm(ends[:, :, 0] - ends[:, :, 1], axis=2) * (1 + 1e-7 * np.arange(3))
    rows = np.arange(len(nodes))[:, None, None]
    return nodes[rows, _EIGHTHS[lengths.argmin(axis=1)]].reshape(-1, 4)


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
