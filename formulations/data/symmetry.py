"""The check that the velocities and forces on a body of revolution can be symmetric on its axis."""

import logging
from dataclasses import dataclass

import numpy as np

from ...cases.arrays import Array
from ...cases.axis import SWIRL
from ...cases.errors import InputError, place
from ...meshes import simplex
from ...meshes.parallel import largest, place_of_largest, together
from ...meshes.parts import Surface
from ...meshes.regions import is_fluid, is_solid
from .data import Data
from .places import Placed, placed_data
from .sampling import law_at

log = logging.getLogger("mixedflow")

_ASIDE = 1e-12
"""A vector is read this share of a cell away from the axis, where a formula may be 0/0."""
_NEGLIGIBLE = 1e-4
"""A component on the axis counts as zero below this share of the vector's largest size."""


@dataclass(frozen=True)
class _Vector:
    """A velocity or a force, with this rank's points of its cells: `on_axis`, and `inside`."""

    placed: Placed
    on_axis: Array
    inside: Array


def check_symmetric(data: Data) -> None:
    """Refuse a vector that points across the axis, or around it, on the axis itself.

    Away from the axis, a constant force across or around it is possible, but may be gravity.
    """
    for vector in _vectors(data):
        _check(data, vector)
        assert data.domain.axis is not None
        key, value = vector.placed.key, vector.placed.datum.constant
        is_force = key.endswith((".force", ".buoyancy"))
        if is_force and value is not None and np.delete(value, data.domain.axis.along).any():
            log.warning(
                f"{key}: it is radial or goes around the axis, on all sides alike. Gravity must "
                f"lie along {data.domain.axis}, or needs a 3D mesh"
            )


def check_still_symmetric(data: Data) -> None:
    """Check the vectors that change with the time again."""
    for vector in _vectors(data):
        if vector.placed.datum.timed and not vector.placed.is_initial:
            _check(data, vector)


def _vectors(data: Data) -> list[_Vector]:
    """Return the vectors of a case that has an axis."""

    def find() -> list[_Vector]:
        return [_located(data, each) for each in placed_data(data) if each.datum.is_vector]

    return data.remembered(_vectors, find) if data.domain.axis else []


def _located(data: Data, placed: Placed) -> _Vector:
    """Return a vector with the points at which it acts, in the fluid or in the pores."""
    assert data.domain.axis is not None
    on_axis, inside, radial = [np.zeros((0, 2))], [np.zeros((0, 2))], data.domain.axis.radial
    for part, cells in placed.cells.items():
        of_fluid = isinstance(part, Surface) or placed.key == "exact.velocity"
        acts = is_fluid(part.region) if of_fluid else ~is_solid(part.region)
        shapes = part.shapes[cells[acts[cells]]]
        points = shapes.points(simplex.lattice(shapes.dim, 2))
        centres = shapes.corners.mean(axis=1, keepdims=True)
        touching = data.domain.meridian.touches(points)
        points[..., radial] += _ASIDE * centres[..., radial]
        on_axis.append(points[touching])
        inside.append(centres[:, 0])
    return _Vector(placed, np.vstack(on_axis), np.vstack(inside))


def _check(data: Data, vector: _Vector) -> None:
    """Refuse, on all ranks, a vector whose radial or swirling component is not zero on the axis."""
    comm, axis, placed = data.domain.comm, data.domain.axis, vector.placed
    assert axis is not None
    with together(comm), np.errstate(all="ignore"):
        on_axis, inside = (
            law_at(placed.datum, x, data.typical) if placed.is_law else placed.datum(x, 1)
            for x in (vector.on_axis, vector.inside)
        )
    allowed = _NEGLIGIBLE * largest(comm, inside)
    for component, name in ((axis.radial, "across"), (SWIRL, "around")):
        if largest(comm, values := on_axis[:, component]) > allowed:
            rows = np.column_stack([values, vector.on_axis])
            value, *spot = place_of_largest(comm, np.abs(values), rows)
            spot[axis.radial] = 0.0
            raise InputError(
                f"{placed.key}: its component {name} the axis is {value:g} at "
                f"{place(np.array(spot))}, on the axis, and so cannot be symmetric. Let it vanish "
                f"there, as '{axis.across}' does, or use a 3D mesh"
            )
