"""The geometry of a drawing that is open in gmsh, and where a point belongs on it."""

import logging
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ....cases.arrays import Array
from ....cases.errors import place
from ....cases.tables.mesh import Mesh
from ...sizes import Sizes
from ...tagged import UNTAGGED
from ..elements import Nodes
from ..gmsh_model import Model
from .nearest import Projection
from .shells import Body
from .triangulation import Triangulation

log = logging.getLogger("mixedflow")

LINE, TRIANGLE = 1, 2
"""The numbers that gmsh has for these types of element."""
ROUGHLY_AROUND = 10
"""The number of facets around a circle in a rough mesh, which only shows where the faces are."""
_ROUGH = {"Mesh.MeshSizeFromCurvature": ROUGHLY_AROUND, "Mesh.LcIntegrationPrecision": 1e-4}
_A_POINT, _FINE_ENOUGH = 1e-4, 0.01
"""Shares of the drawing's diagonal: the least curve that counts, and a cap on the least size."""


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


def meshed_faces(model: Model, dim: int, entities: list[int]) -> Triangulation:
    """Return the present triangles of some of gmsh's surfaces, or the lines of some curves."""
    mesh = model.gmsh.model.mesh
    tags, coordinates, _ = mesh.getNodes()
    kind = LINE if dim == 1 else TRIANGLE
    blocks = [mesh.getElementsByType(kind, each)[1].reshape(-1, dim + 1) for each in entities]
    used, vertices = np.unique(np.concatenate(blocks).astype(np.int64), return_inverse=True)
    points = Nodes(tags.astype(np.int64), coordinates.reshape(-1, 3))[used]
    return Triangulation(points, vertices, np.repeat(entities, [*map(len, blocks)]))


def rough_mesh(model: Model, dim: int) -> Triangulation:
    """Return a rough mesh of all of gmsh's surfaces, or of its curves, and drop it in gmsh."""
    gmsh = model.gmsh
    options = _ROUGH | {"Mesh.MeshSizeMin": _least_size(model)}
    own = {name: gmsh.option.getNumber(name) for name in options}
    set_options(model, options)
    gmsh.model.mesh.clear()
    with model.session.quiet():
        gmsh.model.mesh.generate(dim)
    surface = meshed_faces(model, dim, [tag for _, tag in gmsh.model.getEntities(dim)])
    gmsh.model.mesh.clear()
    set_options(model, own)
    return surface


def _least_size(model: Model) -> float:
    """Return a size that resolves the shortest curve. A cone's tip would ask for zero."""
    boxes = [
        model.gmsh.model.getBoundingBox(*x) for x in [(-1, -1), *model.gmsh.model.getEntities(1)]
    ]
    whole, *curves = np.linalg.norm(np.ptp(np.reshape(boxes, (-1, 2, 3)), axis=1), axis=1)
    shortest = min((each for each in curves if each > _A_POINT * whole), default=whole)
    return float(min(shortest / ROUGHLY_AROUND, _FINE_ENOUGH * whole))


def set_options(model: Model, options: Mapping[str, float]) -> None:
    for name, value in options.items():
        model.gmsh.option.setNumber(name, value)


def add_bodies(model: Model, bodies: list[Body]) -> None:
    """Make a volume of each body, whose shells are lists of gmsh's surfaces."""
    geo = model.gmsh.model.geo
    for number, shells in enumerate(bodies, start=1):
        geo.addVolume([geo.addSurfaceLoop(shell) for shell in shells], number)
    geo.synchronize()


def add_groups(model: Model, dim: int, members: Iterable[tuple[str, int]]) -> None:
    """Make a physical group for each name, from pairs of a name and an entity."""
    groups: dict[str, set[int]] = {}
    for name, entity in members:
        groups.setdefault(name, set()).add(entity)
    for name, entities in groups.items():
        model.gmsh.model.addPhysicalGroup(dim, sorted(entities), name=name)


def note_no_unit(geometry: Geometry, table: Mesh) -> None:
    """Say how large a drawing without a unit is taken to be, unless the case gives its scale."""
    if "scale" not in table.model_fields_set:
        extent = place(np.ptp(geometry.box, axis=0)[geometry.axes].round(6))
        log.warning(
            f"mesh.scale: {geometry.model.path.name} has no unit, so its extent {extent} is taken "
            "as it stands. For millimetres, give scale = 1e-3"
        )
