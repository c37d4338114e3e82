"""How fast a mesh moves with one size of its drawing, and which steps in that size are small."""

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

from ....cases.errors import InputError
from ....cases.tables.schema import Tables
from ....meshes.motion.placing import Placement, strain_rate
from ....meshes.parallel import largest
from ....meshes.tagged import TaggedMesh
from .moving_mesh import MovingMesh

_SHARE, _SHORTER_SHARE = 1e-4, 1e-6
"""The velocity is found over the first share of the size, or if that closes a gap, the second."""
_LEAST_STEP = 1e-6
"""That shorter step is ten times the CAD kernel's tolerance or more, so that it sees a change."""
_LARGE_STRAIN = 4.0
"""A change of a size is large if it strains a cell by so much."""


class MeshVelocity(NamedTuple):
    """The motion of a mesh with a size."""

    rate: Placement
    """The derivative of the mesh's placement."""
    scale: float
    """The change of the size that counts as large.

    It is the size itself at most. For the bore around a piston, it is a few times their gap.
    """
    blur: float
    """How many times the coordinates exceed what that change adds to them."""


def mesh_velocity(
    mesh: TaggedMesh, shape: MovingMesh, case_at: Callable[[float], Tables], size: float
) -> MeshVelocity:
    """Return the velocity of a mesh, which is a `shape` that has been moved to `case_at(size)`."""
    rate, comm = _rate(shape, case_at, size), mesh.comm
    scale, strain = abs(size) or 1.0, strain_rate(mesh, rate.points)
    if strain * scale > _LARGE_STRAIN:
        scale = _LARGE_STRAIN / strain
    motion = scale * largest(comm, rate.points)
    blur = largest(comm, Placement.of(mesh).points) / motion if motion else 1.0
    return MeshVelocity(rate, scale, blur)


def _rate(shape: MovingMesh, case_at: Callable[[float], Tables], size: float) -> Placement:
    """Return a central difference of the placement, over the first step that the drawing bears."""

    def difference(step: float) -> Placement:
        low, high = (shape.placement(case_at(size + each)) for each in (-step, step))
        return high.plus(-1.0, low).times(1 / (2 * step))

    step = _SHARE * (abs(size) or shape.cell_size)
    shorter = max(_SHORTER_SHARE * abs(size), _LEAST_STEP)
    if size and shorter < step:
        with suppress(InputError):
            return difference(step)
        step = shorter
    return difference(step)
