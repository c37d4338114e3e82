"""Meshing a drawing: at first, and again with a size field."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path

import numpy as np

from ....cases.arrays import Array
from ....cases.errors import InputError, place
from ....cases.tables.schema import Tables
from ....cases.unused import unused
from ... import simplex
from ...capacity import Capacity
from ...curving import are_pinched, shapes_of
from ...periodic import periodic_pairs
from ...sizes import CELLS_IN_A_BOX, Sizes, cell_sizes
from ...tagged import Groups, Labels, MeshArrays
from ..elements import bow_to_geometry
from ..gmsh_import import import_model
from . import cad, script
from .first_sizes import FirstSizes, first_sizes
from .gmsh_calls import set_options
from .periodic_sides import copy_sides, sides_match
from .stl.geometry import StlGeometry

_MISTAKEN_UNIT = 2e8
"""A mesh size is taken to be in the wrong unit if more cells than this fill the bounding box."""
_BY_THE_FIELD = {
    "Mesh.MeshSizeExtendFromBoundary": 0,
    "Mesh.MeshSizeFromPoints": 0,
    "Mesh.MeshSizeFromCurvature": 0,
    "Mesh.MeshSizeFactor": 1,
    "Mesh.MeshSizeMin": 0,
    "Mesh.LcIntegrationPrecision": 1e-4,
}
"""The options with which gmsh follows a size field and nothing else."""
_BOXES = {2: ("SQ", [0, 2, 3, 1]), 3: ("SH", [0, 4, 6, 2, 1, 5, 7, 3])}
"""gmsh's name for a list of boxes with values, and its order of their corners."""
_TRIES, _CLOSER = 3, 0.7
"""So many finer meshes are tried, each with this share of the size where the last was pinched."""


class Mesher:
    """The mesher of a drawing that is open in gmsh. With `curved`, its cells follow its geometry.

    It runs on one rank.
    """

    def __init__(self, path: Path, case: Tables, curved: bool, capacity: Capacity) -> None:
        self._case, self._curved, self._capacity = case, curved, capacity
        suffix, table = path.suffix.lower(), case.mesh
        if suffix == ".geo":
            self._geometry = script.run_script(path, table, capacity)
        elif suffix == ".stl":
            self._geometry = StlGeometry(path, table)
        else:
            self._geometry = cad.read_cad(path, table)
        self._model, self._gmsh = self._geometry.model, self._geometry.model.gmsh
        self._first: MeshArrays | None = None
        """The first mesh, if it has the user's sizes."""
        self._before_remeshing: Callable[[], None] = lambda: None

    @property
    def can_remesh(self) -> bool:
        """Whether a size field decides all its cells."""
        return not self._geometry.is_structured

    def first_mesh(self) -> tuple[MeshArrays, Labels]:
        """Return the mesh with the sizes that the user gave, or else with those of its shape."""
        geometry, size = self._geometry, self._case.mesh.size
        if not geometry.is_meshed:
            self._check_unit(size)
        if not geometry.has_sizes:
            return self._sound_mesh(self._wished)
        if not geometry.is_meshed:
            if size is not None:
                script.limit_size(self._gmsh, size)
            watch = script.watch(self._model, self._case.mesh, self._capacity)
            with self._model.session.watched(watch):
                self._gmsh.model.mesh.generate(geometry.dim)
        elif size is not None:
            unused("mesh.size", "the .geo file brings a finished mesh")
        self._first, labels = self._read()
        return self._first, labels

    def with_matching_sides(self, arrays: MeshArrays, sides: Groups) -> MeshArrays:
        """Return the mesh, made again if its periodic sides do not match. All later ones do."""
        geometry, gmsh = self._geometry, self._gmsh
        if not (pairs := periodic_pairs(self._case)):
            return arrays
        if isinstance(geometry, StlGeometry):
            raise InputError(
                f"boundary.{pairs[0][1]}.periodic: the sides of an STL file cannot be meshed "
                "alike. Export the drawing as STEP"
            )
        if geometry.has_sizes and sides_match(gmsh, sides, pairs):
            self._before_remeshing = partial(copy_sides, gmsh, sides, pairs)
            return arrays
        copy_sides(gmsh, sides, pairs)
        if not geometry.has_sizes:
            return self._sound_mesh(self._wished)[0]
        if geometry.is_meshed:
            reason = "it is meshed anew, so that its periodic sides match"
            unused("the .geo file's own meshing", reason)
        gmsh.model.mesh.generate(geometry.dim)
        return self._read()[0]

    def remesh(self, sizes: Sizes) -> MeshArrays:
        """Return a new mesh with these sizes, which are in the case's units.

        No cell is larger than the user or the drawing's shape allows.
        """
        self._before_remeshing()
        scale = self._model.scale
        sizes = Sizes(sizes.points / scale, sizes.sizes / scale, sizes.largest / scale)
        return self._sound_mesh(sizes & self._limits)[0]

    @cached_property
    def _shape(self) -> FirstSizes:
        return first_sizes(self._geometry)

    @cached_property
    def _wished(self) -> Sizes:
        """The sizes that the drawing's shape asks for, up to `mesh.size` if that can fit."""
        wished, dim = self._shape.wished, self._geometry.dim
        if (size := self._case.mesh.size) is None:
            return wished
        cells = CELLS_IN_A_BOX[dim] * self._shape.volume / size**dim
        self._capacity.check(cells, dim, "mesh.size", "Ask for larger cells")
        return replace(wished, largest=min(size, wished.largest))

    @cached_property
    def _limits(self) -> Sizes:
        """The largest sizes that the drawing's shape and the user allow."""
        needed = self._shape.needed
        if self._first is None:
            return replace(needed, largest=min(self._case.mesh.size or np.inf, needed.largest))
        corners = self._first.points[self._first.cells] / self._model.scale
        given = cell_sizes(corners)
        return needed & Sizes.covering(corners, given, float(given.max()))

    def _sound_mesh(self, sizes: Sizes) -> tuple[MeshArrays, Labels]:
        """Mesh with a size field. While curving the cells pinches some, try what leaves fewer."""
        best, optimise = self._generate(sizes, optimise=False), False
        if self._geometry.dim == 3 and (count := len(self._pinched(best[0]))):
            other = self._generate(sizes, optimise=True)
            if optimise := len(self._pinched(other[0])) < count:
                best = other
        for _ in range(_TRIES):
            if not len(corners := self._pinched(best[0])):
                break
            closer = _CLOSER * np.minimum(sizes(corners.mean(axis=1)), simplex.diameters(corners))
            sizes &= Sizes.covering(corners, closer, sizes.largest)
            other = self._generate(sizes, optimise)
            if len(self._pinched(other[0])) >= len(corners):
                break
            best = other
        return best

    def _pinched(self, arrays: MeshArrays) -> Array:
        """Return the corners of the cells that their curved edges pinch, in the drawing's units."""
        shapes = shapes_of(arrays)
        return np.asarray(shapes.corners[are_pinched(shapes)] / self._model.scale)

    def _generate(self, sizes: Sizes, optimise: bool) -> tuple[MeshArrays, Labels]:
        """Return gmsh's mesh for a size field, which it gets as an octree.

        With `optimise`, Netgen removes the slivers that have two facets on one curved face.
        """
        gmsh, geometry = self._gmsh, self._geometry
        kind, order = _BOXES[geometry.dim]
        corners, values = sizes.octree(*geometry.box[:, geometry.axes])
        rows = np.concatenate([geometry.in_space(corners).mT, values[:, None]], axis=1)[:, :, order]
        geometry.prepare(sizes)
        view, field = gmsh.view.add("sizes"), gmsh.model.mesh.field.add("PostView")
        gmsh.view.addListData(view, kind, len(rows), rows.ravel())
        gmsh.model.mesh.field.setNumber(field, "ViewTag", view)
        gmsh.model.mesh.field.setAsBackgroundMesh(field)
        own = {"Mesh.MeshSizeMax": sizes.largest, "Mesh.OptimizeNetgen": optimise}
        set_options(self._model, _BY_THE_FIELD | own)
        gmsh.model.mesh.generate(geometry.dim)
        return self._read()

    def _read(self) -> tuple[MeshArrays, Labels]:
        """Return the mesh that gmsh has now."""
        geometry = self._geometry
        arrays, labels = import_model(self._model, self._case)
        if self._curved:
            bow_to_geometry(arrays, geometry.snap)
        return arrays, replace(labels, snap=geometry.snap)

    def _check_unit(self, size: float | None) -> None:
        """Refuse a size that is so small that it must be in another unit than the drawing."""
        key, dim = "mesh.size" if size else "Mesh.MeshSizeMax", self._geometry.dim
        size = size or self._gmsh.option.getNumber(key)
        extent = np.sort(np.ptp(self._geometry.box, axis=0))
        if np.prod(extent[-dim:]) > _MISTAKEN_UNIT * size**dim:
            raise InputError(
                f"{key}: {size:g} is far too small for a geometry of extent "
                f"{place(extent[::-1][:dim])}. Give it in the drawing's units, before mesh.scale"
            )
