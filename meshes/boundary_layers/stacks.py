"""Stacks of layers, and those that a case's table means on its mesh."""

from collections.abc import Sequence

import numpy as np

from ...cases.arrays import Array
from ...cases.errors import InputError
from ...cases.tables.boundary_layer import MOST_LAYERS, BoundaryLayer
from ..tagged import Labels, Stack
from .surfaces import NONE, Surfaces

KEY = "mesh.boundary_layer"

_FIRST, _LAST, _TOTAL = 0.01, 0.5, 1.5
"""The defaults, as shares of the cells' height: the first layer, and the most for one and all."""
_GROWTH, _STEEPEST_GROWTH = 1.5, 2.0
"""The default growth, and the most that is chosen to suit a given count."""
_THINNEST = 1e-7
"""A layer that is thinner than this share of its width is flat, to within rounding."""


def covered(stack: Stack, surfaces: Surfaces) -> Array:
    """Tell for each side whether the stack stands on it."""
    inside = np.isin(surfaces.arrays.cell_patch[surfaces.cell], stack.regions)
    between = (surfaces.twin != NONE) & (inside != inside[surfaces.twin])
    return np.isin(surfaces.patch, stack.patches) | between


def finest_first(stacks: Sequence[Stack]) -> list[Stack]:
    """Return the stacks that have layers, in the order in which they prevail where they meet."""
    return sorted((each for each in stacks if each.heights), key=lambda each: each.heights[0])


def stacks_of(table: BoundaryLayer, surfaces: Surfaces, labels: Labels) -> list[Stack]:
    """Return a stack for each group that the table names."""
    stacks = []
    for name in table.on:
        bare = _bare_stack(name, labels)
        if not (sides := covered(bare, surfaces)).any():
            raise InputError(
                f"{KEY}.on: the region '{name}' has no interface with another. Name its walls"
                if bare.regions
                else f"{KEY}.on: the group '{name}' has no facet of the mesh. Leave it out"
            )
        heights = _heights(table, float(np.median(surfaces.depths[sides])), labels.scale)
        _check_heights(heights, surfaces, sides, labels.scale)
        stacks.append(Stack(bare.patches, tuple(heights.tolist()), bare.regions))
    return stacks


def _bare_stack(name: str, labels: Labels) -> Stack:
    """Return a stack without layers, on a group of facets or else on a region's interfaces."""
    faces, regions = labels.boundaries, labels.regions
    if name in regions.patches and name not in faces.patches and name not in faces.numbers:
        return Stack([], (), regions.patches[name])
    return Stack(faces.find(name, f"{KEY}.on", "boundary group"), ())


def _heights(table: BoundaryLayer, size: float, scale: float) -> Array:
    """Return the layers' thicknesses. By default they grow until they near the cells' `size`."""
    first = table.first * scale if table.first else _FIRST * size
    if table.count is None:
        heights = first * (table.growth or _GROWTH) ** np.arange(MOST_LAYERS)
        fitting = (heights <= _LAST * size) & (heights.cumsum() <= _TOTAL * size)
        return heights[: max(1, fitting.sum())]
    meeting = (_LAST * size / first) ** (1 / max(1, table.count - 1))
    shares = (table.growth or min(max(meeting, 1.0), _STEEPEST_GROWTH)) ** np.arange(table.count)
    if table.first is None:
        first = size * min(_LAST / shares[-1], _TOTAL / shares.sum())
    return first * shares


def _check_heights(heights: Array, surfaces: Surfaces, sides: Array, scale: float) -> None:
    width = np.ptp(surfaces.shapes.corners[sides], axis=1).max()
    if heights[0] < _THINNEST * width:
        raise InputError(
            f"{KEY}: a first layer of {heights[0] / scale:.3g} would be flat on facets of "
            f"{width / scale:.3g}. Give a 'first' of at least {2 * _THINNEST * width / scale:.1g}, "
            "in the drawing's units"
        )
    if heights.sum() > (extent := np.ptp(surfaces.arrays.points, axis=0).max()):
        raise InputError(
            f"{KEY}: the layers would be {heights.sum() / scale:.3g} thick in all, and the whole "
            f"mesh measures {extent / scale:.3g}. Lower 'first', 'count' or 'growth'"
        )
