"""How simplices are split. Nodes are a simplex's vertices, then its edges' midpoints, as in Basix.

The children depend on their parent's shape alone. DOLFINx's bisection breaks ties by global
numbers, which change with the number of ranks.
"""

import numpy as np

from ...cases.arrays import Array
from .. import simplex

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
_DIMENSION = {3: 1, 6: 2, 10: 3}


def split_evenly(nodes: Array, points: Array) -> tuple[Array, Array]:
    """The vertices of 2^d children each, and their parents."""
    dim, rows = _DIMENSION[nodes.shape[1]], np.arange(len(nodes))
    if dim < 3:
        children = nodes[:, _HALVES if dim == 1 else _QUARTERS]
    else:
        # A tetrahedron's core is cut along its shortest diagonal, the first of any equal ones.
        ends = points[nodes[:, _DIAGONALS]]
        lengths = np.linalg.norm(ends[:, :, 0] - ends[:, :, 1], axis=2) * (1 + 1e-7 * np.arange(3))
        children = nodes[rows[:, None, None], _EIGHTHS[lengths.argmin(axis=1)]]
    return children.reshape(-1, dim + 1), np.repeat(rows, 2**dim)


def bisect(nodes: Array, priority: Array) -> tuple[Array, Array]:
    """Split at each midpoint of positive priority, the highest first. Returns as `split_evenly`.

    Neighbours see the same priorities, and so split their common face alike.
    """
    dim = _DIMENSION[nodes.shape[1]]
    pairs = simplex.edge_vertices(dim)
    midpoint = np.zeros((nodes.shape[1],) * 2, dtype=np.int64)
    midpoint[*pairs.T] = midpoint[*pairs.T[::-1]] = dim + 1 + np.arange(len(pairs))
    parents, local = np.arange(len(nodes)), np.tile(np.arange(dim + 1), (len(nodes), 1))
    done = []
    for _ in range(len(pairs) + 1):
        # An edge that is none of the parent's gets node 0: a vertex, which has no priority.
        candidates = midpoint[local[:, pairs[:, 0]], local[:, pairs[:, 1]]]
        urgency = priority[nodes[parents[:, None], candidates]]
        final = urgency.max(axis=1) <= 0
        done.append((nodes[parents[final, None], local[final]], parents[final]))
        edge, rows = urgency[~final].argmax(axis=1), np.arange((~final).sum())
        halves = np.stack([local[~final]] * 2)
        for half, end in zip(halves, pairs[edge].T, strict=True):
            half[rows, end] = candidates[~final][rows, edge]
        parents, local = np.tile(parents[~final], 2), halves.reshape(-1, dim + 1)
    children, origins = zip(*done, strict=True)
    return np.concatenate(children), np.concatenate(origins)


def macro_cells(dim: int) -> Array:
    """The pieces of the reference cell on which Basix's macro elements are smooth."""
    return reference_nodes(dim)[np.array(_QUARTERS) if dim == 2 else _EIGHTHS[1]]


def reference_nodes(dim: int) -> Array:
    return np.vstack([simplex.reference_vertices(dim), simplex.reference_midpoints(dim)])
