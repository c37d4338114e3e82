"""The geometry of a drawing that is open in gmsh, and where a point belongs on it."""

import logging
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ....cases.arrays import Array
from ....cases.errors import place
from ....cases.tables.mesh import Mesh
from ...sizes import Sizes
from ...tagged import UNTAGGED
from ..gmsh_model import Model
from .gmsh_calls import rough_mesh
from .nearest import Projection
from .triangulation import Triangulation

log = logging.getLogger("mixedflow")


@dataclass
class Geometry:
    """What a drawing has put into a gmsh `model`. Its lengths are in the drawing's units."""

    model: Model
    has_sizes: bool = False
    """Whether the drawing itself says how large its cells are."""
    is_structured: bool = False
    """Whether it fixes some of its cells, so that no size field can change them."""
    is_meshed: bool = False
    """Whether it has made its whole mesh itself."""
    triangles: Triangulation | None = None
    """The true shape of the faces that are given by triangles."""

    @cached_property
    def dim(self) -> int:
        return int(self.model.gmsh.model.getDimension())

    @cached_property
    def box(self) -> Array:
        """The lowest and the highest corner of the bounding box, with three coordinates each."""
        return np.reshape(self.model.gmsh.model.getBoundingBox(-1, -1), (2, 3))

    @cached_property
    def axes(self) -> list[int]:
        """The axes along which it extends. A 2D drawing lacks that of its thickness."""
        thinnest = 2 - int(np.ptp(self.box, axis=0)[::-1].argmin())
        return [axis for axis in range(3) if self.dim == 3 or axis != thinnest]

    def in_space(self, points: Array) -> Array:
        """Return points of the drawing's plane or space with all three coordinates."""
        whole = np.tile(self.box.mean(axis=0), (*points.shape[:-1], 1))
        whole[..., self.axes] = points
        return whole

    def rough_surface(self) -> Triangulation:
        """Return a rough mesh of all the faces: of segments in 2D. gmsh is left without a mesh."""
        return rough_mesh(self.model, self.dim - 1)

    def prepare(self, sizes: Sizes) -> None:
        """Get gmsh ready to mesh with a size field."""
        self.model.gmsh.model.mesh.clear()

    def snap(self, points: Array, patches: Array) -> Array:
        """Return the nearest points on the geometry, in the case's units; see `Snap`."""
        return self.nearest(points / self.model.scale, patches, points, self.model.scale)

    def nearest(self, points: Array, patches: Array, flat: Array, scale: float = 1.0) -> Array:
        """Return `scale` times the nearest points on pairs of faces, or `flat` where none curves.

        A point between two surfaces goes to their curve.
        """
        found, given = flat.copy(), np.zeros(len(points), dtype=bool)
        if self.triangles is not None:
            given = np.isin(patches[:, 0], self.triangles.faces)
            found[given] = scale * self._onto_triangles(points[given], patches[given])
        for pair in np.unique(patches[~given], axis=0):
            chosen = (patches == pair).all(axis=1)
            if (moved := self._project(self.in_space(points[chosen]), *map(int, pair))) is not None:
                found[chosen] = moved[:, self.axes] * scale
        return found

    @cached_property
    def _onto_triangles(self) -> Projection:
        assert self.triangles is not None
        return Projection(self.triangles)

    def _project(self, points: Array, first: int, second: int) -> Array | None:
        """Return the nearest points on a face or a curve, or None if that is flat or unknown."""
        model = self.model.gmsh.model
        kinds = {each: model.getType(*each) for each in self._entities_on(first, second)}
        known = [each for each, kind in kinds.items() if "Discrete" not in kind]
        if all(kinds[each] in ("Line", "Plane") for each in known):
            return None
        found = [model.getClosestPoint(*each, points.ravel())[0] for each in known]
        ends = np.reshape(found, (len(known), -1, 3))
        best = np.linalg.norm(ends - points, axis=2).argmin(axis=0)
        return np.asarray(ends[best, np.arange(len(points))])

    def _entities_on(self, first: int, second: int) -> list[tuple[int, int]]:
        if first == second:
            return [(self.dim - 1, first)]
        adjacent = self.model.gmsh.model.getAdjacencies
        curves = set(adjacent(2, first)[1])
        if second != UNTAGGED:
            curves &= set(adjacent(2, second)[1])
        return [(1, int(curve)) for curve in sorted(curves)]


def note_no_unit(geometry: Geometry, table: Mesh) -> None:
    """Say how large a drawing without a unit is taken to be, unless the case gives its scale."""
    if "scale" not in table.model_fields_set:
        extent = place(np.ptp(geometry.box, axis=0)[geometry.axes].round(6))
        log.warning(
            f"mesh.scale: {geometry.model.path.name} has no unit, so its extent {extent} is taken "
            "as it stands. For millimetres, give scale = 1e-3"
        )
