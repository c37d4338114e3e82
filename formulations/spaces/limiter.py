"""Takes the ripples beside a steep front out of a field, but neither its content nor its order.

A cell whose mean is out of bounds hands the excess to its neighbours. Then the scaling of Zhang and
Shu draws each polynomial towards its mean, until it is in bounds.
"""

import numpy as np

from ...cases.arrays import Array
from ...meshes.domain import Part
from ...meshes.parallel import tally
from ...meshes.tagged import connectivity

SLACK = 0.01
"""The share of the range by which a field may pass its bounds. That leaves a smooth one alone."""


_SWEEPS = 2
"""Ripples lie within so many cells of their front. A wider excess stays, and is reported."""


def levelled(part: Part, means: Array, weights: Array, low: float, high: float) -> Array:
    """Cells' means, with their excess moved through their vertices to the cells that have room."""
    vertices = connectivity(part.mesh, part.shapes.dim, 0)
    vertex_map, shares = part.mesh.topology.index_map(0), weights / vertices.shape[1]
    for sign, bound in [(-1, low), (1, high)] * _SWEEPS:
        if np.isfinite(bound):
            excess, room = ((side * (means - bound)).clip(0) for side in (sign, -sign))
            offered, wanted = (
                tally(vertex_map, vertices, (shares * each)[:, None]) for each in (excess, room)
            )
            moved = np.minimum(offered, wanted)
            given, taken = (
                (moved / np.where(whole > 0, whole, 1))[vertices].mean(axis=1)
                for whole in (offered, wanted)
            )
            means = means + sign * (room * taken - excess * given)
    return means


def limited(nodal: Array, means: Array, probed: Array, low: float, high: float) -> Array:
    """`nodal` is (cell, node). `probed` has values at enough points to show the extremes."""
    rise, fall = probed.max(axis=1) - means, means - probed.min(axis=1)
    with np.errstate(divide="ignore", invalid="ignore"):
        room = np.fmin((high - means) / rise.clip(0), (means - low) / fall.clip(0))
    return towards(nodal, means, np.nan_to_num(room, nan=1.0).clip(0, 1))


def towards(nodal: Array, means: Array, kept: Array) -> Array:
    """(cell, node, ...), with this share of each cell's departure from its mean."""
    kept = kept.reshape(-1, *(1,) * (nodal.ndim - 1))
    return np.where(kept < 1, means[:, None] + kept * (nodal - means[:, None]), nodal)
