"""A file that is open in gmsh, and where a point belongs on its geometry."""

from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

import numpy as np

from ...cases.arrays import Array
from ...cases.errors import InputError
from ...cases.tables.mesh import Mesh
from ...cases.unused import unused
from ..capacity import Capacity
from ..tagged import UNTAGGED
from .geo_scripts import SPLITS, Script, linked
from .gmsh_forecast import Watch
from .gmsh_session import GmshError, Session
from .msh_layout import plain_msh, version_of

SUFFIXES = (".geo", ".msh", ".med")


class Model:
    """A mesh file or a .geo script that is open in gmsh.

    It stays open for refinement, since a script need not give the same geometry twice.
    """

    def __init__(self, path: Path, table: Mesh) -> None:
        self.path, self.scale = path, table.scale
        self.is_script = path.suffix.lower() == ".geo"
        self.version: float | None = None
        self.axes = [0, 1, 2]
        """The file's coordinate axes that the mesh keeps."""
        self._session = Session(str(path))
        self.gmsh: Any = self._session.gmsh
        self._table = table
        if not self.is_script:
            self._open_mesh()

    def within(self, capacity: Capacity) -> AbstractContextManager[None]:
        """Return a context in which gmsh is stopped if the script's mesh will not fit."""
        key = "mesh.size" if self._table.size else f"mesh: {self.path.name}"
        return self._session.watched(Watch(self._session, self._trial, capacity, key))

    def run_script(self) -> None:
        table = self._table
        script = self._merge_script(self._session, remesh=table.size is not None)
        script.check_variables(table.parameters)
        if table.size:
            script.check_size()
        if (factor := self.gmsh.option.getNumber("Mesh.ScalingFactor")) == 1:
            return
        if "scale" in table.model_fields_set:
            unused(f"{self.path.name}: Mesh.ScalingFactor", "mesh.scale takes its place")
        elif factor > 0:
            self.scale = factor
        else:
            raise InputError(f"mesh.file: {self.path.name} has Mesh.ScalingFactor ≤ 0. Remove it")

    def snap(self, points: Array, patches: Array) -> Array:
        """Return the nearest points on the geometry.

        An edge between two surfaces goes to their curve.
        """
        model, dim, snapped = self.gmsh.model, points.shape[1], points.copy()
        for pair in np.unique(patches, axis=0):
            entities = _entities_on(self.gmsh, dim, *map(int, pair))
            if all(model.getType(*e) in ("Line", "Plane") for e in entities):
                continue
            chosen = (patches == pair).all(axis=1)
            start = np.tile(model.getBoundingBox(*entities[0])[:3], (chosen.sum(), 1))
            start[:, self.axes] = points[chosen] / self.scale
            found = [model.getClosestPoint(*e, start.ravel())[0] for e in entities]
            ends = np.reshape(found, (len(entities), -1, 3))
            best = np.linalg.norm(ends - start, axis=2).argmin(axis=0)
            snapped[chosen] = ends[best, np.arange(len(start))][:, self.axes] * self.scale
        return snapped

    def _open_mesh(self) -> None:
        """Open a mesh file in gmsh. Then `path` is what gmsh reads: a link or a plain copy."""
        is_msh = self.path.suffix.lower() == ".msh"
        text = plain_msh(self.path) if is_msh else None
        self.path = linked(self._session, self.path)
        if text is not None:
            self.path.unlink()
            self.path.write_bytes(text)
        self.version = version_of(self.path) if is_msh else None
        # MSH 2 tags elements and not entities, so each physical group is read as an entity.
        self.gmsh.option.setNumber("Mesh.SwitchElementTags", self.version == 2)
        self.gmsh.option.setNumber("Mesh.PartitionConvertMsh2", 0)
        try:
            self.gmsh.merge(str(self.path))
        except GmshError as error:
            raise GmshError(f"{error}. Export the mesh again, as MSH 4.1") from None
        if self.gmsh.model.getNumberOfPartitions() and self.version != 2:
            self.gmsh.model.mesh.unpartition()

    def _merge_script(self, session: Session, remesh: bool) -> Script:
        script, table = Script(session, self.path, remesh), self._table
        size = {"mesh_size": table.size} if table.size else {}
        for name, value in (table.parameters | size).items():
            session.gmsh.parser.setNumber(name, [value])
        session.gmsh.merge(str(script.copy))
        return script

    def _trial(self, session: Session) -> int:
        """Make the geometry in another gmsh. Return how often the script refines its own mesh."""
        self._merge_script(session, remesh=True)
        if self._table.size:
            limit_size(session.gmsh, self._table.size)
            return 0
        return int(sum(session.gmsh.parser.getNumber(SPLITS)))


def limit_size(gmsh: Any, size: float) -> None:
    """Make `size` the largest cell size that gmsh may use."""
    gmsh.option.setNumber("Mesh.MeshSizeMax", size)
    least = gmsh.option.getNumber("Mesh.MeshSizeMin")
    gmsh.option.setNumber("Mesh.MeshSizeMin", min(least, size))
    if not gmsh.model.mesh.getSizes(gmsh.model.getEntities(0)).any():
        # Otherwise gmsh gives every point a tenth of the model's extent, whatever `size` is.
        gmsh.model.mesh.setSize(gmsh.model.getEntities(0), size)


def _entities_on(gmsh: Any, dim: int, first: int, second: int) -> list[tuple[int, int]]:
    if first == second:
        entities = [(dim - 1, first)]
    elif second == UNTAGGED:
        entities = [(1, int(curve)) for curve in gmsh.model.getAdjacencies(2, first)[1]]
    else:
        curves = [set(gmsh.model.getAdjacencies(2, surface)[1]) for surface in (first, second)]
        entities = [(1, int(curve)) for curve in sorted(curves[0] & curves[1])]
    return [entity for entity in entities if "Discrete" not in gmsh.model.getType(*entity)]
