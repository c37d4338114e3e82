"""The geometry of an STL file: its faces between sharp edges, and the bodies that they bound."""

import math
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

from .....cases.arrays import Array
from .....cases.errors import place
from .....cases.tables.mesh import Mesh
from .... import simplex
from ....faces.finding import FEATURE_ANGLE
from ....sizes import Sizes
from ...gmsh_model import Model
from ...text import UnreadableError
from .. import rays
from ..geometry import Geometry, note_no_unit
from ..gmsh_calls import ROUGHLY_AROUND, TRIANGLE, add_bodies, add_groups
from ..shells import Body, bodies_of, check_closed, oriented
from ..triangulation import Triangulation
from .file import read_triangles
from .remeshing import CREASE, Remesher

_SAME = 1e-5
"""Two faces coincide if they differ by less than this share of the drawing's extent."""
_PROBES = 2000
"""So many of the largest triangles are checked for others that lie on them."""
_ROUGH_SIZES = (0.004, 0.1)
"""The least and the largest size of a rough mesh, as shares of the drawing's diagonal."""


class StlGeometry(Geometry):
    """An STL file's geometry. We mesh its faces, and gmsh fills its bodies."""

    def __init__(self, path: Path, table: Mesh) -> None:
        written, names = read_triangles(path)
        check_closed(written, path.name)
        kept, twice = _without_doubles(written)
        solid_of = written.faces[kept]
        surface = Triangulation(written.points, written.triangles[kept], solid_of)
        check_closed(surface, path.name)
        _check_apart(surface, path.name)
        self._surface = surface = oriented(surface).split_at(FEATURE_ANGLE[3])
        self._bodies = bodies_of(surface, set(surface.faces[twice[kept]].tolist()))
        self._remesher = Remesher(surface)
        self._members: dict[int, list[tuple[str, int]]] = {2: [], 3: []}
        if len(names) > 1:
            self._members[3] = regions = _body_names(written, names, surface, self._bodies)
            solids = dict(zip(surface.faces.tolist(), solid_of.tolist(), strict=True))
            sides = ((names[solid], face) for face, solid in solids.items())
            self._members[2] = [each for each in sides if each[0] not in {"", *dict(regions)}]
        super().__init__(Model(path, table.scale), triangles=surface)
        self._lay(surface)
        note_no_unit(self, table)

    def rough_surface(self) -> Triangulation:
        least, largest = np.multiply(_ROUGH_SIZES, np.linalg.norm(np.ptp(self.box, axis=0)))
        curvatures = self._surface.curvatures(CREASE).clip(1e-300)
        sizes = (math.tau / ROUGHLY_AROUND / curvatures).clip(min=least)
        return self._remesher(Sizes.covering(self._surface.corners, sizes, largest))

    def prepare(self, sizes: Sizes) -> None:
        self._lay(self._remesher(sizes))

    def _lay(self, surface: Triangulation) -> None:
        """Give gmsh a new model, whose faces have these triangles."""
        model = self.model.gmsh.model
        model.remove()
        model.add("mixedflow")
        faces = np.unique(surface.faces).tolist()
        for face in faces:
            model.addDiscreteEntity(2, face)
        model.mesh.addNodes(2, faces[0], np.arange(len(surface.points)) + 1, surface.points.ravel())
        for face in faces:
            nodes = surface.triangles[surface.faces == face].ravel() + 1
            model.mesh.addElementsByType(face, TRIANGLE, [], nodes)
        model.mesh.reclassifyNodes()
        add_bodies(self.model, self._bodies)
        for dim, members in self._members.items():
            add_groups(self.model, dim, members)


def _without_doubles(surface: Triangulation) -> tuple[Array, Array]:
    """Return masks of the triangles to keep, and of those whose face the file has twice.

    Two bodies that touch each bring their common face, and need not split it alike.
    """
    pieces = surface.split_at(FEATURE_ANGLE[3])
    prints = _fingerprints(pieces, pieces.faces - 1)
    first, second = KDTree(prints).query_pairs(_SAME, output_type="ndarray").T + 1
    return ~np.isin(pieces.faces, second), np.isin(pieces.faces, first)


def _fingerprints(surface: Triangulation, piece_of: Array) -> Array:
    """Return the centre and the root of the area of each piece, as shares of the extent."""
    areas, centres = simplex.volumes(surface.corners), surface.corners.mean(axis=1)
    whole = np.bincount(piece_of, areas).clip(1e-300)
    means = [np.bincount(piece_of, areas * each) / whole for each in centres.T]
    return np.column_stack([*means, np.sqrt(whole)]) / np.ptp(surface.points, axis=0).max()


def _check_apart(surface: Triangulation, name: str) -> None:
    """Refuse triangles that lie on others, as those of bodies do that touch in part of a face."""
    probes = surface.corners[np.argsort(-simplex.volumes(surface.corners))[:_PROBES]]
    normals = simplex.unit(simplex.perpendicular(probes[:, 1:] - probes[:, :1]))
    origins, touching = probes.mean(axis=1), _SAME * np.ptp(surface.points, axis=0).max()
    for rows, along in rays.distances(origins, normals, probes):
        if (doubled := (np.abs(along) < touching).sum(axis=1) > 1).any():
            raise UnreadableError(
                f"bodies of {name} touch at {place(origins[rows][doubled][0])} without sharing "
                "their vertices. Imprint them on each other before the export, or use STEP"
            )


def _body_names(
    written: Triangulation, names: list[str], surface: Triangulation, bodies: list[Body]
) -> list[tuple[str, int]]:
    """Return the names of the file's solids that are whole bodies, each with its body's number."""
    prints, found = _fingerprints(written, written.faces), []
    for number, body in enumerate(bodies, start=1):
        own = np.isin(surface.faces, np.concatenate(body))
        apart = np.abs(prints - _fingerprints(surface, 1 - own)[0]).max(axis=1)
        found += [(names[solid], number) for solid in np.flatnonzero(apart < _SAME) if names[solid]]
    return found
