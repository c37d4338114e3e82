"""The sizes of a drawing's first mesh, from its curvature and its narrow gaps.

A rough mesh of the faces gives the samples. Each has a size that it would like, and a larger one
without which the shape would be lost. Small fillets, slits and thin walls would ask for millions of
even cells, so they get stretched ones as far as a budget demands.
"""

import math
from dataclasses import dataclass

import numpy as np

from ....cases.arrays import Array
from ...sizes import Sizes
from .gauges import Gauges
from .geometry import Geometry

_ACROSS_THE_WHOLE = {2: 20, 3: 10}
_ACROSS_A_GAP = {2: 5, 3: 2.5}
_AROUND_A_CIRCLE = {2: 24, 3: 12}
"""The numbers of cells along the drawing's diagonal, across a gap and around a circle."""
_FEWEST_AROUND = 8
"""The fewest cells around a circle. Quadratic edges then miss its radius by 0.04% in the mean."""
_BUDGET = {2: 1500, 3: 2000}
"""The number of facets beyond which the finest features get larger cells than they would like."""
_LONGEST_ON_A_FILLET = 4.0
"""The cells on a fillet may be so many of its radii long."""
_LONGEST_IN_A_GAP = 50.0
"""No cell is to be longer than so many times the gap in which it lies."""
_SAGGING = 0.4
"""The share of a curved wall's thickness by which a straight facet may cut into it."""
_FACET_AREA = {2: 1.0, 3: math.sqrt(3) / 4}
"""The measure of a regular facet with edges of length one."""


@dataclass(frozen=True)
class FirstSizes:
    """What a drawing's shape asks of its mesh, in the drawing's units."""

    wished: Sizes
    """The sizes of a sound first mesh."""
    needed: Sizes
    """The largest sizes with which the cells still follow the shape."""
    volume: float
    """The measure of the whole drawing, roughly."""


def first_sizes(geometry: Geometry) -> FirstSizes:
    """Return the sizes for a drawing. It leaves gmsh without a mesh."""
    dim, diagonal = geometry.dim, float(np.linalg.norm(np.ptp(geometry.box, axis=0)))
    largest, surface = diagonal / _ACROSS_THE_WHOLE[dim], Gauges(geometry)
    radii, (gaps, across) = surface.radii(), surface.gaps()
    needed = np.where(surface.on_fillets(radii), _LONGEST_ON_A_FILLET, math.tau / _FEWEST_AROUND)
    needed = np.minimum(needed * radii, np.sqrt(8 * _SAGGING * radii * np.abs(gaps)))
    needed = np.minimum(needed, _LONGEST_IN_A_GAP * np.where(gaps > 0, gaps, np.inf))
    wished = np.minimum(
        math.tau / _AROUND_A_CIRCLE[dim] * radii,
        np.where(gaps > 0, gaps, np.inf) / _ACROSS_A_GAP[dim],
    )
    wished = _within_budget(surface.areas, wished.clip(max=largest), needed, dim)
    # A facet is found in a gap more surely from its narrower side, so each speaks for both.
    in_gap = (gaps > 0) & (gaps < largest) & (wished < gaps)
    opposite = surface.corners[in_gap] + across[in_gap, None]
    return FirstSizes(
        Sizes.covering(surface.corners, wished, largest)
        & Sizes.covering(opposite, wished[in_gap], largest),
        Sizes.covering(surface.corners, needed, 2 * largest),
        surface.volume(),
    )


def _within_budget(areas: Array, wished: Array, needed: Array, dim: int) -> Array:
    """Return the wished sizes, with the least floor at which the facets fit the budget."""
    for floor in wished.min() * 1.1 ** np.arange(math.log(wished.max() / wished.min(), 1.1) + 1):
        sizes = np.minimum(wished.clip(min=floor), needed)
        counts = areas / (_FACET_AREA[dim] * sizes ** (dim - 1))
        if counts[sizes < needed].sum() <= _BUDGET[dim]:
            break
    return np.asarray(sizes)
