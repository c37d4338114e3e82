"""Facets that halve a quadrilateral face follow the diagonal that its tetrahedra have."""

import numpy as np

from ...cases.arrays import Array
from .. import simplex
from ..graphs import row_numbers

_OPPOSITE = np.array([[1, 2], [0, 2], [0, 1]])
"""The edge opposite each vertex of a triangle."""


def along_the_cells(facets: Array, cells: Array) -> Array:
    """Return the facets, with each pair flipped whose common edge crosses an edge of the cells.

    Each keeps its row, and a pair may be listed many times. The facets of a 2D mesh stay the same.
    """
    if facets.shape[1] != 3 or not len(facets):
        return facets
    edges = np.sort(facets[:, _OPPOSITE], axis=2)
    lacking = ~are_edges(edges.reshape(-1, 2), cells).reshape(-1, 3)
    rows, vertices = np.nonzero(lacking & (lacking.sum(axis=1, keepdims=True) == 1))
    diagonals, tips = edges[rows, vertices], facets[rows, vertices]
    faces = row_numbers(diagonals)
    lowest, highest = np.full(len(rows), facets.max()), np.full(len(rows), facets.min())
    np.minimum.at(lowest, faces, tips)
    np.maximum.at(highest, faces, tips)
    across = np.column_stack([lowest[faces], highest[faces]])
    halves = np.column_stack([across, np.where(tips == across[:, 0], *diagonals.T)])
    flipped, chosen = facets.copy(), are_edges(across, cells)
    flipped[rows[chosen]] = halves[chosen]
    return flipped


def are_edges(pairs: Array, tetrahedra: Array) -> Array:
    """Tell which pairs of nodes are the ends of an edge of the tetrahedra."""
    ends, listed = simplex.edge_vertices(3), np.isin(tetrahedra, pairs)
    rows, edges = np.nonzero(listed[:, ends].all(axis=2))
    numbers = row_numbers(np.sort(np.vstack([pairs, tetrahedra[rows[:, None], ends[edges]]])))
    return np.isin(numbers[: len(pairs)], numbers[len(pairs) :])
