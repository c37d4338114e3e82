"""How simplices are split. Nodes are a simplex's vertices, then its edges' midpoints, as in Basix.

The children depend on their parent's shape alone. DOLFINx's bisection breaks ties by global
numbers, which change with the number of ranks.
"""

import numpy as np

from ...cases.arrays import Array
from .. import simplex

CHILDREN = {1: [[0, 2], [2, 1]], 2: [[0, 5, 4], [5, 1, 3], [4, 3, 2], [3, 4, 5]]}
"""The children of a line and of a triangle, as nodes of their parent."""
_TIPS = [[0, 9, 8, 7], [9, 1, 6, 5], [8, 6, 2, 4], [7, 5, 4, 3]]
# Without its tips, a tetrahedron is an octahedron. Each diagonal has a ring of nodes around it.
_DIAGONALS = np.array([[4, 9], [5, 8], [6, 7]])
_EQUATORS = [[5, 6, 8, 7], [4, 6, 9, 7], [4, 5, 9, 8]]
_EIGHTHS = np.array(
    [
        _TIPS + [[*diagonal, ring[i - 1], ring[i]] for i in range(4)]
        for diagonal, ring in zip(_DIAGONALS, _EQUATORS, strict=True)
    ]
)
_DIMENSION = {3: 1, 6: 2, 10: 3}
"""The dimension of a simplex, by its number of nodes."""
_FIRST_OF_EQUALS = 1 + 1e-7 * np.arange(3)
"""Factors on the diagonals' lengths, so that the first of equal ones wins despite rounding."""


def split_evenly(nodes: Array, points: Array) -> tuple[Array, Array]:
    """Split each simplex into 2^d (red refinement). Return the children's vertices and parents."""
    dim, rows = _DIMENSION[nodes.shape[1]], np.arange(len(nodes))
    if dim < 3:
        children = nodes[:, CHILDREN[dim]]
    else:
        # A tetrahedron's core is cut along its shortest diagonal.
        ends = points[nodes[:, _DIAGONALS]]
        lengths = np.linalg.norm(ends[:, :, 0] - ends[:, :, 1], axis=2) * _FIRST_OF_EQUALS
        children = nodes[rows[:, None, None], _EIGHTHS[lengths.argmin(axis=1)]]
    return children.reshape(-1, dim + 1), np.repeat(rows, 2**dim)


def bisect(nodes: Array, priority: Array) -> tuple[Array, Array]:
    """Bisect simplices at each edge midpoint of positive priority, the highest first.

    Return the children's vertices and their parents. Neighbours see the same priorities, and so
    split their common face alike.
    """
    dim = _DIMENSION[nodes.shape[1]]
    midpoints = _midpoint_table(dim)
    first, second = simplex.edge_vertices(dim).T
    # The pieces that are still to be looked at: their parents, and their vertices' nodes there.
    parents, pieces = np.arange(len(nodes)), np.tile(np.arange(dim + 1), (len(nodes), 1))
    done = []
    for _ in range(len(first) + 1):
        candidates = midpoints[pieces[:, first], pieces[:, second]]
        urgency = priority[nodes[parents[:, None], candidates]]
        final = urgency.max(axis=1) <= 0
        done.append((nodes[parents[final, None], pieces[final]], parents[final]))
        pieces = _halves(pieces[~final], urgency[~final].argmax(axis=1), candidates[~final])
        parents = np.tile(parents[~final], 2)
    children, origins = zip(*done, strict=True)
    return np.concatenate(children), np.concatenate(origins)


def _midpoint_table(dim: int) -> Array:
    """Return a table of the midpoint node between each two local nodes.

    Where there is none, the entry is 0: a vertex, which has no priority.
    """
    edges = simplex.edge_table(dim)
    table = np.where(edges < 0, 0, dim + 1 + edges)
    return np.pad(table, (0, edges.max() + 1))


def _halves(pieces: Array, edge: Array, midpoints: Array) -> Array:
    """Return the pieces bisected at one `edge` each: all first halves, then all second ones.

    In each half, the midpoint replaces one end of the edge.
    """
    rows, halves = np.arange(len(pieces)), np.stack([pieces, pieces])
    for half, end in zip(halves, simplex.edge_vertices(pieces.shape[1] - 1)[edge].T, strict=True):
        half[rows, end] = midpoints[rows, edge]
    return halves.reshape(-1, pieces.shape[1])


def macro_cells(dim: int) -> Array:
    """Return the corners of the reference sub-cells on which Basix's macro elements are smooth."""
    return reference_nodes(dim)[np.array(CHILDREN[2]) if dim == 2 else _EIGHTHS[1]]


def reference_nodes(dim: int) -> Array:
    """Return the nodes of the reference simplex: its vertices, then its edges' midpoints."""
    return np.vstack([simplex.reference_vertices(dim), simplex.reference_midpoints(dim)])
