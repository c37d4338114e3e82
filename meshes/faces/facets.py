"""The facets of a mesh that is given as arrays, seen from their cells.

A *side* is a facet as one cell has it. Its number is cell × (dim + 1) + the local facet.
"""

import numpy as np

from ...cases.arrays import Array
from .. import simplex
from ..curving import BOWS
from ..graphs import row_numbers
from ..shapes import Shapes
from ..tagged import MeshArrays


def side_vertices(cells: Array) -> Array:
    """Return the vertices of every side, (side, vertex)."""
    dim = cells.shape[1] - 1
    return cells[:, simplex.facet_vertices(dim)].reshape(-1, dim)


def sides_of(cells: Array, facets: Array) -> Array:
    """Return the two sides of each facet, (facet, 2). An outer facet has the same one twice."""
    vertices = side_vertices(cells)
    near = np.flatnonzero(np.isin(vertices, facets).all(axis=1))
    names = row_numbers(np.sort(np.vstack([vertices[near], facets]), axis=1))
    of_sides, of_facets = np.split(names, [len(near)])
    order = np.argsort(of_sides, kind="stable")
    first, end = (np.searchsorted(of_sides[order], of_facets, side) for side in ("left", "right"))
    return near[order[np.column_stack([first, end - 1])]]


def side_shapes(arrays: MeshArrays, sides: Array) -> tuple[Array, Shapes]:
    """Return the vertices of some sides, and their shapes, which are curved as their cells are."""
    dim = arrays.points.shape[1]
    cell, local = np.divmod(sides, dim + 1)
    corners = simplex.facet_vertices(dim)
    vertices = arrays.cells[cell[:, None], corners[local]]
    if BOWS not in arrays.cell_data:
        return vertices, Shapes(arrays.points[vertices])
    ends = corners[:, simplex.edge_vertices(dim - 1)]
    edges = simplex.edge_table(dim)[ends[..., 0], ends[..., 1]]
    bows = arrays.cell_data[BOWS][cell[:, None], edges[local]]
    return vertices, Shapes(arrays.points[vertices], bows)
