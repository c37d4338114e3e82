"""How each node may move without changing the shape of any face.

A node slides within flat faces and along their straight edges. On a curved face it stays.
"""

import numpy as np

from ...cases.arrays import Array
from .. import simplex
from .fans import Fans
from .surfaces import Surfaces, ridge_corners

LEAST_SINE = 0.15
"""The sine of the least angle at which a column may rise from a wall."""
_ALIGNED = 1e-8
"""Planes or lines are the same if the square of the angle between them is less than this."""


def freedoms(surfaces: Surfaces, walls: Array, fans: Fans) -> Array:
    """Return the projector onto the directions in which each node may move, (node, dim, dim)."""
    dim, at_sides = surfaces.dim, surfaces.at_corners(fans.of_cells)
    faces, ridges = ~walls & surfaces.once(), surfaces.ridges(at_sides)
    ends = at_sides[:, ridge_corners(dim)]
    barred = np.zeros((fans.node_count, dim, dim))
    across_face = np.eye(dim) - simplex.tangential(surfaces.normals[faces])
    np.add.at(barred, fans.node[at_sides[faces]], across_face[:, None])
    outlines = _outlines(surfaces, walls, ridges)
    np.add.at(barred, fans.node[ends[outlines]], _across_ridges(surfaces)[outlines][:, None])
    for fixed in (
        at_sides[faces & surfaces.curved],
        ends[_dead_ends(surfaces, walls, ridges)],
        _wall_less(fans, at_sides[walls]),
    ):
        barred[fans.holding(fixed)] = np.eye(dim)
    return _null_spaces(barred)


def _outlines(surfaces: Surfaces, walls: Array, ridges: Array) -> Array:
    """Tell for each ridge, (side, corner), whether a face ends there, other than at a wall."""
    faces, count = ~walls & surfaces.once(), ridges.max() + 1
    meeting = np.bincount(ridges[faces].ravel(), minlength=count)
    some_patch = np.zeros(count, dtype=int)
    some_patch[ridges[faces]] = surfaces.patch[faces, None]
    ending = (meeting[ridges] != 2) | (some_patch[ridges] != surfaces.patch[:, None])
    return faces[:, None] & ending & ~np.isin(ridges, ridges[walls])


def _across_ridges(surfaces: Surfaces) -> Array:
    """Return projectors onto the directions that leave each ridge, (side, corner, dim, dim)."""
    ends = surfaces.shapes.corners[:, ridge_corners(surfaces.dim)]
    along = simplex.unit(ends[:, :, -1] - ends[:, :, 0])
    if surfaces.dim == 3 and surfaces.shapes.bows is not None:
        along[surfaces.shapes.bows.any(axis=2)] = 0.0
    return simplex.tangential(along)


def _dead_ends(surfaces: Surfaces, walls: Array, ridges: Array) -> Array:
    """Tell for each ridge, (side, corner), whether a wall ends there with no face to slide up.

    That takes exactly one face, which rises in front of the wall.
    """
    faces, count = ~walls & surfaces.once(), ridges.max() + 1
    corners = surfaces.shapes.corners
    ends = corners[:, ridge_corners(surfaces.dim)]
    across = simplex.tangential(simplex.unit(ends[:, :, -1] - ends[:, :, 0]))
    up_the_face = np.zeros((count, surfaces.dim))
    up_the_face[ridges[faces]] = simplex.unit(np.matvec(across, corners - ends[:, :, 0]))[faces]
    rising = np.matvec(up_the_face[ridges], surfaces.normals) > LEAST_SINE
    meeting = np.bincount(ridges[faces].ravel(), minlength=count)[ridges]
    return walls[:, None] & ((meeting > 1) | (meeting == 1) & ~rising)


def _wall_less(fans: Fans, on_walls: Array) -> Array:
    """Return the fans that have no wall, but share a vertex or a node with one that has."""
    near = np.isin(fans.vertex, fans.vertex[on_walls]) | fans.holding(on_walls)[fans.node]
    return np.setdiff1d(np.flatnonzero(near), on_walls)


def _null_spaces(matrices: Array) -> Array:
    """Return the projectors onto the null spaces of symmetric matrices."""
    projectors = np.tile(np.eye(matrices.shape[1]), (len(matrices), 1, 1))
    some = matrices.any(axis=(1, 2))
    values, vectors = np.linalg.eigh(matrices[some])
    projectors[some] = (vectors * (values < _ALIGNED)[:, None]) @ vectors.mT
    return projectors
