"""How fast a mesh moves with one size of its drawing, and which steps in that size are small."""

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ....cases.errors import InputError
from ....cases.tables.schema import Tables
from ....meshes.motion.outline import OtherTopologyError
from ....meshes.motion.placing import Placement, strain_rate
from ....meshes.parallel import largest
from ....meshes.tagged import TaggedMesh
from .moving_mesh import MovingMesh

_SHARE = 1e-4
"""The velocity is first sought over this share of the size, or of a cell if the size is zero."""
_FACTOR, _SHORTENINGS = 100.0, 2
"""Each further step is so many times shorter or longer, and at most so many are shorter."""
_LEAST_SEEN = 1e-6
"""The CAD kernel sees a change of topology over this step, in the drawing's own units."""
_LEAST_MOTION = 1e-7
"""A step should move some vertex by this share of the largest coordinate, to outweigh rounding."""
_LARGE_STRAINS = 0.01, 4.0
"""The range of the strain that a large change of a size makes."""


class MeshVelocity(NamedTuple):
    """The motion of a mesh with a size."""

    rate: Placement
    """The derivative of the mesh's placement."""
    scale: float
    """The change of the size that counts as large, which is mostly the size itself.

    It is less for the bore around a piston, and more for an angle that is all but zero.
    """
    blur: float
    """How many times the coordinates exceed what that change adds to them."""


def mesh_velocity(
    mesh: TaggedMesh, shape: MovingMesh, case_at: Callable[[float], Tables], size: float
) -> MeshVelocity:
    """Return the velocity of a mesh, which is a `shape` that has been moved to `case_at(size)`."""
    extent = largest(mesh.comm, Placement.of(mesh).points)

    def rate_over(step: float) -> Placement:
        low, high = (shape.placement(case_at(size + each)) for each in (-step, step))
        return high.plus(-1.0, low).times(1 / (2 * step))

    def speed_of(rate: Placement) -> float:
        return largest(mesh.comm, rate.points) / extent

    step, rate = _shortened(rate_over, _SHARE * (abs(size) or shape.cell_size))
    # The size may be a length or an angle, so a cell and 1 are both ordinary values of it.
    shortest, longest = sorted([_SHARE * shape.cell_size, _SHARE])
    with suppress(InputError):  # the drawing need not bear a longer step
        while step * speed_of(rate) < _LEAST_MOTION and step < longest:
            step = min(max(_FACTOR * step, shortest / _FACTOR), longest)
            rate = rate_over(step)
    if not (speed := speed_of(rate)):
        return MeshVelocity(rate, abs(size) or 1.0, 1.0)
    least, most = np.divide(_LARGE_STRAINS, max(strain_rate(mesh, rate.points), speed))
    scale = float(np.clip(abs(size), least, most))
    return MeshVelocity(rate, scale, 1 / (scale * speed))


def _shortened(rate_over: Callable[[float], Placement], step: float) -> tuple[float, Placement]:
    """Return the first step that the drawing bears, and its rate. A long one may close a gap."""
    for _ in range(_SHORTENINGS):
        try:
            return step, rate_over(step)
        except OtherTopologyError:
            if step <= _LEAST_SEEN:
                raise
            step = max(step / _FACTOR, _LEAST_SEEN)
        except InputError:
            step /= _FACTOR
    return step, rate_over(step)
