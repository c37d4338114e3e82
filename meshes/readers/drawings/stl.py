"""The geometry of an STL file. Its triangles give the shape, and gmsh meshes that anew."""

import math
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

from ....cases.arrays import Array
from ....cases.errors import place
from ....cases.tables.mesh import Mesh
from ... import simplex
from ..gmsh_model import Model
from ..text import UnreadableError
from . import rays
from .geometry import TYPES, Geometry, add_bodies, add_groups, note_no_unit
from .shells import Body, bodies_of, check_closed
from .stl_file import read_triangles
from .triangulation import FEATURE_ANGLE, Triangulation

_SAME = 1e-5
"""Two faces coincide if they differ by less than this share of the drawing's extent."""
_PROBES = 2000
"""So many of the largest triangles are checked for others that lie on them."""


def read_stl(path: Path, table: Mesh) -> Geometry:
    """Return an STL file's geometry: its faces between sharp edges, and the bodies they bound."""
    written, names = read_triangles(path)
    check_closed(written, path.name)
    kept, twice = _without_doubles(written)
    solid_of = written.faces[kept]
    surface = Triangulation(written.points, written.triangles[kept], solid_of).split_at_features()
    check_closed(surface, path.name)
    _check_apart(surface, path.name)
    bodies = bodies_of(surface, set(surface.faces[twice[kept]].tolist()))

    model = Model(path, table.scale)
    faces = _parametrise(model, surface)
    add_bodies(model, [[[x for x in faces if faces[x] in own] for own in body] for body in bodies])
    if len(names) > 1:
        regions = _body_names(written, names, surface, bodies)
        solids = dict(zip(surface.faces.tolist(), solid_of.tolist(), strict=True))
        sides = ((names[solids[face]], entity) for entity, face in faces.items())
        add_groups(model, 3, regions)
        add_groups(model, 2, (each for each in sides if each[0] not in {"", *dict(regions)}))
    geometry = Geometry(model, triangles=surface, faces=faces)
    note_no_unit(geometry, table)
    return geometry


def _without_doubles(surface: Triangulation) -> tuple[Array, Array]:
    """Return masks of the triangles to keep, and of those whose face the file has twice.

    Two bodies that touch each bring their common face, and need not split it alike.
    """
    pieces = surface.split_at_features()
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


def _parametrise(model: Model, surface: Triangulation) -> dict[int, int]:
    """Let gmsh cut the faces into pieces that it can map from a plane. Return each one's face."""
    gmsh, mesh = model.gmsh.model, model.gmsh.model.mesh
    count, sharp = len(surface.triangles), surface.edges[surface.features]
    whole, curves = gmsh.addDiscreteEntity(2), gmsh.addDiscreteEntity(1)
    mesh.addNodes(2, whole, np.arange(len(surface.points)) + 1, surface.points.ravel())
    mesh.addElementsByType(whole, TYPES[2], np.arange(count) + 1, surface.triangles.ravel() + 1)
    mesh.addElementsByType(curves, TYPES[1], np.arange(len(sharp)) + count + 1, sharp.ravel() + 1)
    with model.session.quiet():
        mesh.classifySurfaces(math.pi, True, forReparametrization=True, curveAngle=math.pi)
        centres, faces = KDTree(surface.corners.mean(axis=1)), {}
        for _, entity in gmsh.getEntities(2):
            centre = mesh.getBarycenters(TYPES[2], entity, False, True)[:3]
            faces[entity] = int(surface.faces[centres.query(centre)[1]])
        mesh.createGeometry()
    return faces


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
