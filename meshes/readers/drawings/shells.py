"""The bodies that a closed surface bounds, for files that have faces but no solids."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from ....cases.arrays import Array
from ....cases.errors import place
from ... import simplex
from ...graphs import components
from ..text import UnreadableError
from .rays import encloses
from .triangulation import Triangulation

_JUST_INSIDE = 1e-4
"""The step from a triangle into the space beside it, as a share of the triangle's width."""

type Body = list[list[int]]
"""The faces of a body's outer shell, and then those of each of its cavities."""


def check_closed(surface: Triangulation, name: str) -> None:
    """Refuse a surface that has an edge with only one triangle, and say where that is."""
    if len(rim := surface.points[surface.edges[surface.valence == 1]]):
        longest = rim[simplex.volumes(rim).round(12).argmax()]
        raise UnreadableError(
            f"{name} is not closed: it has an open edge at {place(longest.mean(axis=0))}, one of "
            f"{len(rim)}. Export the solid that the fluid fills, with its inlets and outlets capped"
        )


def oriented(surface: Triangulation) -> Triangulation:
    """Return a closed surface with all the triangles between two spaces turned the same way."""
    front, back = _shells(surface).T
    turned = np.where((front > back)[:, None], surface.triangles[:, ::-1], surface.triangles)
    return replace(surface, triangles=turned)


def bodies_of(surface: Triangulation, shared: Collection[int] = ()) -> list[Body]:
    """Return the bodies into which a closed surface divides space.

    What a separate shell encloses within a body is a cavity, such as an obstacle. It is a body too
    if its faces are `shared`, which means that the file has them twice, once for each side.
    """
    shell_of, normals = _shells(surface), surface.normals
    cones = np.vecdot(normals, surface.corners[:, 0] - surface.points.mean(axis=0)) / 6
    volumes = np.bincount(shell_of.ravel(), np.outer(cones, [-1, 1]).ravel())
    spaces = sorted(np.flatnonzero(volumes > 0).tolist(), key=volumes.__getitem__)

    def walls(shell: int) -> Array:
        return (shell_of == shell).any(axis=1)

    # A shell of negative volume is the outside of a separate piece, in the least space around it.
    around = {}
    for outside in np.flatnonzero(volumes <= 0).tolist():
        triangle, side = np.argwhere(shell_of == outside)[0]
        step = _JUST_INSIDE * normals[triangle] / np.linalg.norm(normals[triangle]) ** 0.5
        point = surface.corners[triangle].mean(axis=0) + (1 - 2 * side) * step
        holding = (each for each in spaces if encloses(surface.corners[walls(each)], point[None]))
        around[outside] = next(holding, None)

    _, piece_of = components(shell_of[:, 0], shell_of[:, 1], len(volumes))
    surrounding = {piece_of[outside]: space for outside, space in around.items()}

    def faces(shell: int) -> list[int]:
        return list(np.unique(surface.faces[walls(shell)]).tolist())

    def is_body(space: int) -> bool:
        outer = surrounding[piece_of[space]]
        return outer is None or not is_body(outer) or set(faces(space)) <= set(shared)

    bodies = [
        [faces(space), *(faces(outside) for outside, each in around.items() if each == space)]
        for space in filter(is_body, spaces)
    ]
    return sorted(bodies)


def _shells(surface: Triangulation) -> Array:
    """Return the shell of each triangle's two sides, (triangle, 2), the side of its normal first.

    A shell is made of the sides that face the same space. Those are next to each other when the
    triangles at an edge are sorted by their angle around it.
    """
    edges, wings = surface.edges_of.ravel(), simplex.unit(surface.wings)
    axes = simplex.unit(np.diff(surface.points[surface.edges], axis=1)[:, 0])[edges]
    first = wings[np.unique(edges, return_index=True)[1]][edges]
    angles = np.arctan2(np.vecdot(np.cross(first, wings), axes), np.vecdot(first, wings))
    order = np.lexsort([angles, edges])
    following = np.roll(order, -1)
    ends = np.cumsum(surface.valence)
    following[ends - 1] = order[ends - surface.valence]
    # Seen along an edge, a triangle's normal points ahead if the triangle runs along the edge too.
    starts = np.roll(surface.triangles, -1, axis=1).ravel()
    turns_back = starts != surface.edges[edges, 0]
    onwards = 2 * (np.arange(len(edges)) // 3) + turns_back
    _, shells = components(onwards[order], onwards[following] ^ 1, 2 * len(surface.triangles))
    return shells.reshape(-1, 2)
