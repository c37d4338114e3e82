"""Values at points."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from mpi4py import MPI

from ...cases.arrays import Array
from ...cases.errors import InputError, place
from ...meshes import simplex
from ..fields.samples import Samples

_PROBED = ("velocity", "pressure", "temperature")
_SLACK = 0.1
"""A point may lie this share of a cell outside the mesh, as one on a curved wall does."""


def locate(
    comm: MPI.Comm, parts: dict[str, Array], point: Sequence[float], key: str
) -> tuple[str, Array, Array]:
    """The part that holds a point, this rank's cells that do, and the point's place in each.

    `parts` gives the corners of each part's cells. On the interface, the fluid counts.
    """
    dim = parts["fluid"].shape[2]
    if len(point) != dim:
        raise InputError(f"{key}: the mesh is {dim}D, so give {dim} coordinates")
    x = np.array(point, dtype=float)
    found: dict[str, tuple[float, Array, Array]] = {}
    for name, corners in parts.items():
        low, high = corners.min(axis=1), corners.max(axis=1)
        near = np.flatnonzero((np.abs(2 * x - low - high) <= 2 * (high - low)).all(axis=1))
        reference = simplex.pull_back(corners[near], x)
        outside = np.maximum(-reference.min(axis=1), reference.sum(axis=1) - 1).clip(0)
        least = comm.allreduce(outside.min(initial=np.inf), MPI.MIN)
        best = outside <= least + 1e-9
        found[name] = least + 1e-9 * len(found), near[best], reference[best]
    name = min(found, key=lambda name: found[name][0])
    if found[name][0] > _SLACK:
        raise InputError(
            f"{key}: the point {place(point)} lies outside the domain. Move it inside; its "
            "coordinates are those after mesh.scale"
        )
    return name, *found[name][1:]


def probe(
    comm: MPI.Comm, parts: dict[str, Samples], point: Sequence[float], key: str = "probe"
) -> dict[str, Any]:
    """Where cells meet, the values are the mean of theirs."""
    corners = {
        name: samples.corners for name, samples in parts.items() if name in ("fluid", "porous")
    }
    part, cells, reference = locate(comm, corners, point, key)
    samples, count = parts[part], comm.allreduce(len(cells))
    values = {}
    for name in (name for name in _PROBED if name in samples.fields):
        each = samples.at(name, reference[:, None], cells)[:, 0]
        values[name] = (comm.allreduce(each.sum(axis=0)) / count).tolist()
    return values
