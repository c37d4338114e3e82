"""A bound-preserving limiter for steep fronts, which keeps a field's integral and its order.

A cell whose mean is out of bounds hands the excess to its neighbours. Then the scaling of Zhang and
Shu draws each polynomial towards its mean, until it is in bounds.
"""

import numpy as np

from ...cases.arrays import Array
from ...meshes.parallel import tally, total
from ...meshes.parts import Part
from ...meshes.tagged import connectivity

SLACK = 0.01
"""The share of the range by which a field may pass its bounds. That leaves a smooth one alone."""


_SWEEPS = 2
"""The number of cells across which an excess is moved, since ripples lie close to their front.

A wider excess stays, and is reported.
"""


def with_slack(low: float, high: float, extremes: tuple[float, float]) -> tuple[float, float]:
    """Return bounds widened by `SLACK`. Where one is infinite, the `extremes` give the range."""
    span = (high if np.isfinite(high) else extremes[1]) - (low if np.isfinite(low) else extremes[0])
    return low - SLACK * max(span, 0.0), high + SLACK * max(span, 0.0)


def redistributed(part: Part, means: Array, weights: Array, low: float, high: float) -> Array:
    """Return the cell means, with any excess over the bounds moved to neighbours with room.

    It moves through shared vertices, and the sum of `weights` times the means is conserved.
    """
    for _ in range(_SWEEPS):
        if not total(part.comm, (means < low) | (means > high)):
            break
        means = -_handed_on(part, -means, weights, -low)
        means = _handed_on(part, means, weights, high)
    return means


def _handed_on(part: Part, means: Array, weights: Array, high: float) -> Array:
    """Return the cell means after one sweep against the upper bound `high`.

    Each vertex pools its share of its cells' excess over the bound, and of their room below it.
    """
    if not np.isfinite(high):
        return means
    vertices = connectivity(part.mesh, part.shapes.dim, 0)
    vertex_map, shares = part.mesh.topology.index_map(0), weights / vertices.shape[1]
    excess, room = (means - high).clip(0), (high - means).clip(0)
    pools = [tally(vertex_map, vertices, (shares * each)[:, None]) for each in (excess, room)]
    moved = np.minimum(*pools)
    emptied, filled = ((moved / np.where(p > 0, p, 1))[vertices].mean(axis=1) for p in pools)
    return means - excess * emptied + room * filled


def limited(nodal: Array, means: Array, probed: Array, low: float, high: float) -> Array:
    """Return the values `nodal` (cell, node), scaled into the bounds after Zhang and Shu.

    `probed` has each cell's values at enough points to show its extremes.
    """
    rise, fall = probed.max(axis=1) - means, means - probed.min(axis=1)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        room = np.fmin((high - means) / rise.clip(0), (means - low) / fall.clip(0))
    return towards(nodal, means, np.nan_to_num(room, nan=1.0).clip(0, 1))


def towards(nodal: Array, means: Array, kept: Array) -> Array:
    """Return `nodal` (cell, node, ...) with the share `kept` of its departure from the means."""
    kept = kept.reshape(-1, *(1,) * (nodal.ndim - 1))
    return np.where(kept < 1, means[:, None] + kept * (nodal - means[:, None]), nodal)
