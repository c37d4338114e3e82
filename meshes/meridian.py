"""The mesh of a body of revolution: where it touches its axis, and what rules it out."""

import logging

import numpy as np

from ..cases.arrays import Array
from ..cases.errors import InputError, place
from ..cases.tables.schema import Tables
from .parallel import gather, largest, place_of_largest, total
from .tagged import TaggedMesh, connectivity, vertex_coordinates

log = logging.getLogger("mixedflow")

_ON_AXIS = 1e-7
"""A point lies on the axis if it is nearer than this share of the body's radius."""
_NEAR_AXIS = 1e-3
"""A wall that is nearer than this share of a cell and of the radius may be meant as the axis."""
_NEEDS_NONE = "which takes no condition, since symmetry decides all there"


class Meridian:
    """Where a drawing touches the case's axis. Without an axis, nothing does.

    The axis is no part of the body's boundary. Its facets have no area, and no integral has them.
    """

    def __init__(self, tagged: TaggedMesh, case: Tables) -> None:
        self._tagged, self._comm, self.axis = tagged, tagged.comm, case.mesh.axis
        mesh, self._reach = tagged.mesh, 0.0
        self.facets = np.zeros(len(tagged.facet_patch), dtype=bool)
        """A mask of the mesh's facets that lie on the axis."""
        if self.axis is None:
            return
        if mesh.topology.dim != 2:
            raise InputError(
                "mesh.axis: the mesh is 3D. Draw half of a section through the axis, in x and y, "
                "or remove this key"
            )
        points = vertex_coordinates(mesh)
        self._reach = _ON_AXIS * largest(self._comm, self.axis.radii(points))
        self._refuse_crossing(points)
        ends = points[connectivity(mesh, 1, 0)]
        self.facets = self.touches(ends).all(axis=1)
        self._refuse_conditions(case, ends)
        self._refuse_periods()
        self._note_near_miss(case, ends)

    def touches(self, points: Array) -> Array:
        """Tell which points, (..., coordinate), lie on the axis."""
        if self.axis is None:
            return np.zeros(points.shape[:-1], dtype=bool)
        return self.axis.radii(points) <= self._reach

    def rules_out(self, points: Array, components: int) -> Array:
        """Tell which components of a vector are zero by symmetry, as a mask (..., component).

        On the axis, those are all but the axial one.
        """
        if self.axis is None:
            return np.zeros((*points.shape[:-1], components), dtype=bool)
        return self.touches(points)[..., None] & (np.arange(components) != self.axis.along)

    def holds(self, name: str) -> bool:
        """Tell whether the group of this name has any facet on the axis, on any rank."""
        return bool(total(self._comm, self._group(name) & self.facets))

    def _group(self, name: str) -> Array:
        """Return a mask of the facets of a group, which is empty if the mesh has no such group."""
        patches = self._tagged.labels.boundaries.patches.get(name, [])
        return np.isin(self._tagged.facet_patch, patches)

    def _refuse_crossing(self, points: Array) -> None:
        """Refuse a drawing on both sides of the axis, and name the far end of the lesser side."""
        assert self.axis is not None
        sides = [(sign * points[:, self.axis.radial]).clip(0) for sign in (-1, 1)]
        depths = [largest(self._comm, side) for side in sides]
        if min(depths) > self._reach:
            spot = place_of_largest(self._comm, sides[int(np.argmin(depths))], points)
            across = self.axis.across
            raise InputError(
                f"mesh.axis: the drawing crosses the axis {across} = 0, and reaches {place(spot)}. "
                f"Draw only the half with {across} >= 0"
            )

    def _refuse_conditions(self, case: Tables, ends: Array) -> None:
        """Refuse a table whose group has facets on the axis. That of `all` leaves them out."""
        named = [(f"boundary.{name}", name) for name in case.boundary if name != "all"]
        named += [
            (f"boundary.{n}.periodic", x.periodic) for n, x in case.boundary.items() if x.periodic
        ]
        named += [(f"thin_layer.{name}", name) for name in case.thin_layer]
        named += [(f"deposit.{n}.on", name) for n, x in case.deposit.items() for name in x.on]
        for key, name in named:
            if not self.holds(name):
                continue
            mine = self._group(name)
            if not total(self._comm, mine & ~self.facets):
                raise InputError(f"{key}: '{name}' lies on the axis, {_NEEDS_NONE}. Remove it")
            spot = min(gather(self._comm, ends[mine & self.facets].mean(axis=1)), key=tuple)
            raise InputError(
                f"{key}: at {place(spot)}, '{name}' lies on the axis, {_NEEDS_NONE}. Leave that "
                "curve out of the group"
            )

    def _refuse_periods(self) -> None:
        """Refuse periodic sides that lie at different radii."""
        assert self.axis is not None
        if any(abs(x.shift[self.axis.radial]) > self._reach for x in self._tagged.labels.periods):
            raise InputError(
                "boundary: a body of revolution can repeat only along its axis. Make the periodic "
                f"sides differ in {self.axis} alone"
            )

    def _note_near_miss(self, case: Tables, ends: Array) -> None:
        """Warn of a wall without a table that is so near to the axis as to be meant for it."""
        assert self.axis is not None
        radii = self.axis.radii(ends).max(axis=1)
        near = ~self.facets & (radii < _NEAR_AXIS * np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1))
        near &= radii < _NEAR_AXIS * self._reach / _ON_AXIS
        for name in (*case.boundary, *case.thin_layer):
            near &= ~self._group(name)
        if total(self._comm, near) and not total(self._comm, self.facets):
            gap = largest(self._comm, radii[near])
            log.warning(
                f"mesh.axis: the drawing misses the axis by {gap:.3g}, and so has a thin rod "
                f"there. If it is to have none, draw it from {self.axis.across} = 0"
            )
