"""Values at points."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from mpi4py import MPI

from ...cases.arrays import Array
from ...cases.errors import InputError, place
from ...cases.quantities import Quantity as Q
from ...meshes import simplex
from ...meshes.domain import Place
from ...meshes.shapes import Shapes
from ..fields.samples import Samples

_PROBED = (Q.VELOCITY, Q.PRESSURE, Q.TEMPERATURE)
_SLACK = 0.1
"""A point may lie this share of a cell outside the mesh, as one on a curved wall does."""
_TIE = 1e-9
"""Cells that hold a point equally well, up to this, share it."""
_FOUND = 1e-6
"""A curved cell's map must come this close to a point, as a share of its size, to hold it."""


def locate[Name](
    comm: MPI.Comm, parts: Mapping[Name, Shapes], point: Sequence[float], key: str
) -> tuple[Name, Array, Array]:
    """The part that holds a point, this rank's cells that do, and the point's place in each.

    Where parts meet, the first one counts.
    """
    dim = next(iter(parts.values())).dim
    if len(point) != dim:
        raise InputError(f"{key}: the mesh is {dim}D, so give {dim} coordinates")
    x = np.array(point, dtype=float)
    found: dict[Name, tuple[float, Array, Array]] = {}
    for name, shapes in parts.items():
        near, reference, outside = _candidates(shapes, x)
        least = comm.allreduce(outside.min(initial=np.inf), MPI.MIN)
        best = outside <= least + _TIE
        found[name] = least + _TIE * len(found), near[best], reference[best]
    name = min(found, key=lambda name: found[name][0])
    if found[name][0] > _SLACK:
        raise InputError(
            f"{key}: the point {place(point)} lies outside the domain. Move it inside; its "
            "coordinates are those after mesh.scale"
        )
    return name, *found[name][1:]


def _candidates(shapes: Shapes, x: Array) -> tuple[Array, Array, Array]:
    """The cells near a point, its place in each, and how far outside that is."""
    low, high = shapes.corners.min(axis=1), shapes.corners.max(axis=1)
    reach = 2 * (high - low)
    if shapes.bows is not None:
        reach += 4 * np.abs(shapes.bows).max(axis=1)
    near = np.flatnonzero((np.abs(2 * x - low - high) <= reach).all(axis=1))
    reference = shapes[near].pull_back(np.broadcast_to(x, (len(near), 1, len(x))))
    missed = np.linalg.norm(shapes[near].points(reference)[:, 0] - x, axis=1)
    found = missed <= _FOUND * np.linalg.norm(reach[near], axis=1)
    reference = reference[found, 0]
    return near[found], reference, (-simplex.barycentric(reference).min(axis=1)).clip(0)


def probe(
    comm: MPI.Comm, parts: dict[Place, Samples], point: Sequence[float], key: str = "probe"
) -> dict[str, Any]:
    """Where cells meet, the values are the mean of theirs."""
    shapes = {name: samples.shapes for name, samples in parts.items()}
    part, cells, reference = locate(comm, shapes, point, key)
    samples, count = parts[part], comm.allreduce(len(cells))
    values = {}
    for name in (name for name in _PROBED if name in samples.fields):
        each = samples.at(name, reference[:, None], cells)[:, 0]
        values[name.value] = (comm.allreduce(each.sum(axis=0)) / count).tolist()
    return values
