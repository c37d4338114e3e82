"""The simplices that fill the gap between the walls and the core."""

from collections.abc import Sequence

import numpy as np

from ...cases.arrays import Array
from .. import simplex
from ..curving import BOWS
from ..tagged import FORMER_CENTRE, IN_LAYER, UNTAGGED, MeshArrays, Stack
from .columns import Columns
from .fitting import Fit
from .surfaces import ridge_corners


def fill(columns: Columns, fit: Fit, stacks: Sequence[Stack]) -> MeshArrays:
    """Return the mesh with its core displaced, and with the layers after the core's cells."""
    surfaces, arrays = columns.surfaces, columns.surfaces.arrays
    points, ladders = _ladders(columns, fit, stacks)
    at_sides = surfaces.at_corners(columns.fans.of_cells)
    layers, rows, corners = _extrude(ladders[at_sides[columns.walls]])
    walls = np.flatnonzero(columns.walls)[rows]
    parents = np.r_[np.arange(len(arrays.cells)), surfaces.cell[walls]]
    cell_data = {name: values[parents] for name, values in arrays.cell_data.items()}
    cell_data[IN_LAYER] = np.arange(len(parents)) >= len(arrays.cells)
    cell_data[FORMER_CENTRE] = arrays.points[arrays.cells].mean(axis=1)[parents]
    if surfaces.shapes.bows is not None:
        cell_data[BOWS][len(arrays.cells) :] = _parallel_bows(surfaces.shapes.bows[walls], corners)
    cells = np.vstack([ladders[columns.fans.of_cells, -1], layers])
    facets, patches = _facets(columns, ladders[at_sides])
    return MeshArrays(points, cells, arrays.cell_patch[parents], facets, patches, cell_data)


def _ladders(columns: Columns, fit: Fit, stacks: Sequence[Stack]) -> tuple[Array, Array]:
    """Return all the points, and each fan's vertex at each level, (fan, level).

    A vertex is repeated at the levels that its column lacks.
    """
    fans, points = columns.fans, columns.surfaces.arrays.points.copy()
    moves, thickness = fit.moves[fans.node], fit.thickness[fans.node]
    points[fans.vertex[thickness == 0]] += moves[thickness == 0]
    levels = 1 + max(len(stack.heights) for stack in stacks)
    ladders = np.repeat(fans.vertex[:, None], levels, axis=1)
    for number, stack in enumerate(stacks):
        mine = np.flatnonzero((columns.stack[fans.node] == number) & (thickness > 0))
        shares = _capped(np.array(stack.heights), thickness[mine]).cumsum(axis=1)
        shares /= shares[:, -1:]
        new = points[fans.vertex[mine], None] + shares[..., None] * moves[mine, None]
        vertices = len(points) + np.arange(shares.size).reshape(shares.shape)
        ladders[mine, 1:] = vertices[:, np.arange(levels - 1).clip(max=len(stack.heights) - 1)]
        points = np.vstack([points, new.reshape(-1, points.shape[1])])
    return points, ladders


def _capped(heights: Array, totals: Array) -> Array:
    """Return the heights, (total, layer), with the largest cut down to give each total."""
    caps = np.r_[0.0, np.unique(heights)]
    sums = np.minimum(heights, caps[:, None]).sum(axis=1)
    return np.minimum(heights, np.interp(totals, sums, caps)[:, None])


def _extrude(ladders: Array) -> tuple[Array, Array, Array]:
    """Return the simplices between the levels of some bases' `ladders`, (base, corner, level).

    With them come each one's base, and the base's corner below each of its vertices. The corners
    step up one after another, so neighbours that order them alike have the same diagonals.
    """
    width, layers = ladders.shape[1], ladders.shape[2] - 1
    steps, places = np.arange(width)[:, None], np.arange(width + 1)
    is_upper = places <= steps
    corners = places - ~is_upper
    simplices = ladders[:, corners, np.arange(layers)[:, None, None] + is_upper]
    is_proper = np.diff(simplices, axis=3).all(axis=3)
    bases, _, step = np.nonzero(is_proper)
    return simplices[is_proper], bases, corners[step]


def _parallel_bows(wall_bows: Array, corners: Array) -> Array:
    """Return the layers' bows. An edge bows as the wall's below it does, and a column's not at all.

    So a cell is valid however thin it is.
    """
    dim = wall_bows.shape[2]
    ends = corners[:, simplex.edge_vertices(dim)]
    below = simplex.edge_table(dim - 1)[ends[..., 0], ends[..., 1]]
    return wall_bows[np.arange(len(below))[:, None], below] * (below >= 0)[..., None]


def _facets(columns: Columns, ladders: Array) -> tuple[Array, Array]:
    """Return the tagged facets and their patches, given the ladders (side, corner, level).

    The walls stay, the other faces go with the core, and the layers' flanks join those faces.
    """
    surfaces, walls = columns.surfaces, columns.walls
    tagged = surfaces.once() & (surfaces.patch != UNTAGGED)
    facets = np.where(walls[:, None], ladders[..., 0], ladders[..., -1])[tagged]
    ridges = surfaces.ridges(ladders[..., -1])
    sides, opposite = np.nonzero(np.isin(ridges, ridges[walls]) & (tagged & ~walls)[:, None])
    flanks, rows, _ = _extrude(ladders[sides[:, None], ridge_corners(surfaces.dim)[opposite]])
    return np.vstack([facets, flanks]), np.r_[surfaces.patch[tagged], surfaces.patch[sides[rows]]]
