"""The steps in gmsh that all kinds of drawings share."""

from collections.abc import Iterable, Mapping

import numpy as np

from ..elements import Nodes
from ..gmsh_model import Model
from .shells import Body
from .triangulation import Triangulation

LINE, TRIANGLE = 1, 2
"""The numbers that gmsh has for these types of element."""
ROUGHLY_AROUND = 10
"""The number of facets around a circle in a rough mesh, which only shows where the faces are."""
_ROUGH = {"Mesh.MeshSizeFromCurvature": ROUGHLY_AROUND, "Mesh.LcIntegrationPrecision": 1e-4}
_A_POINT, _FINE_ENOUGH = 1e-4, 0.01
"""Shares of the drawing's diagonal: the least curve that counts, and a cap on the least size."""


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
