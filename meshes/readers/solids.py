"""Hexahedra, prisms and pyramids, and the tetrahedra that an order of their vertices gives.

Each quadrilateral face is split along the diagonal from its first vertex in that order, so that
neighbours agree. That is the rule of Dompierre, Labbé, Vallet and Camarero. The tetrahedra join the
element's first vertex to the faces that lack it, and need no new points.

An element is known by its number of vertices, which gmsh, VTK and Abaqus list alike.
"""

from itertools import combinations

import numpy as np

from ...cases.arrays import Array

SOLIDS = {8: "hexahedra", 6: "prisms", 5: "pyramids"}
FACES: dict[int, tuple[tuple[int, ...], ...]] = {
    8: ((0, 1, 2, 3), (4, 7, 6, 5), (0, 4, 5, 1), (1, 5, 6, 2), (2, 6, 7, 3), (3, 7, 4, 0)),
    6: ((0, 1, 2), (3, 5, 4), (0, 3, 4, 1), (1, 4, 5, 2), (2, 5, 3, 0)),
    5: ((0, 1, 2, 3), (0, 4, 1), (1, 4, 2), (2, 4, 3), (3, 4, 0)),
}
"""The vertices around each face, all in the same sense. The faces are in Abaqus's order."""
HALVES = np.array([[0, 1, 2], [0, 2, 3]])
"""The two triangles of a quadrilateral that is split from its vertex 0."""
CORNERS = np.array([[0, 1, 2], [1, 2, 3], [2, 3, 0], [3, 0, 1]])
"""The triangle at each corner of a quadrilateral: its halves along either diagonal."""


def tetrahedra(ranks: Array) -> tuple[Array, Array]:
    """Return the local vertices of the elements' tetrahedra, and the row of each one's element.

    `ranks` has each vertex's place in the order, (element, vertex). A collapsed element repeats
    some, and gives fewer tetrahedra. All those of a sound element have the same orientation.
    """
    triangles = []
    for face in (np.array(face, np.int8) for face in FACES[ranks.shape[1]]):
        first = ranks[:, face].argmin(axis=1)
        triangles.append(face[(first[:, None, None] + HALVES[: len(face) - 2]) % len(face)])
    bases, apexes = np.hstack(triangles), ranks.argmin(axis=1)
    of_bases = ranks[np.arange(len(ranks))[:, None, None], bases]
    rows, kept = np.nonzero(distinct(of_bases) & (of_bases[..., 0] > ranks.min(axis=1)[:, None]))
    return np.column_stack([apexes[rows], bases[rows, kept]]), rows


def distinct(nodes: Array) -> Array:
    """Tell which rows, along the last axis, repeat no node."""
    pairs = combinations(range(nodes.shape[-1]), 2)
    return np.all([nodes[..., i] != nodes[..., j] for i, j in pairs], axis=0)


def quadrilaterals(solids: list[Array]) -> Array:
    """Return the faces with four distinct vertices, from the vertices of each kind of element."""
    faces = [each[:, face] for each in solids for face in FACES[each.shape[1]] if len(face) == 4]
    listed = np.vstack([np.zeros((0, 4), np.int64), *faces])
    return listed[distinct(listed)]


def spans(vertices: int) -> dict[tuple[int, int], tuple[int, ...]]:
    """Return for each pair of vertices those of the edge, face or element whose middle it crosses.

    The edges come first, and the diagonals of the whole element last.
    """
    faces, whole = FACES[vertices], tuple(range(vertices))
    edges = [(face[i - 1], face[i]) for face in faces for i in range(len(face))]
    found: dict[tuple[int, int], tuple[int, ...]] = {}
    for part in (*edges, *faces, whole):
        for pair in combinations(sorted(part), 2):
            found.setdefault(pair, part)
    return found
