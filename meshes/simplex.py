"""Many straight simplices at once. `corners` has shape (simplex, vertex, coordinate)."""

import math
from itertools import combinations

import numpy as np

from ..cases.datum import Array


def volumes(corners: Array) -> Array:
    """Length, area or volume."""
    edges = corners[:, 1:] - corners[:, :1]
    dim = edges.shape[1]
    if dim == edges.shape[2]:
        return np.abs(np.linalg.det(edges)) / math.factorial(dim)
    return np.linalg.norm(_perpendicular(edges), axis=1) / math.factorial(dim)


def diameters(corners: Array) -> Array:
    pairs = combinations(range(corners.shape[1]), 2)
    return np.max([np.linalg.norm(corners[:, a] - corners[:, b], axis=1) for a, b in pairs], axis=0)


def normals(facets: Array, behind: Array) -> Array:
    """Unit normals of facets, pointing away from the points `behind`."""
    normal = _perpendicular(facets[:, 1:] - facets[:, :1])
    normal *= np.sign(np.einsum("fi,fi->f", normal, facets[:, 0] - behind))[:, None]
    return normal / np.linalg.norm(normal, axis=1, keepdims=True)


def push_forward(corners: Array, reference: Array) -> Array:
    """The images, of shape (simplex, point, coordinate), of points of the reference simplex."""
    return corners[:, :1] + reference @ (corners[:, 1:] - corners[:, :1])


def pull_back(corners: Array, point: Array) -> Array:
    """The reference coordinates of one point, as seen from each cell."""
    edges = np.swapaxes(corners[:, 1:] - corners[:, :1], 1, 2)
    return np.linalg.solve(edges, (point - corners[:, 0])[:, :, None])[:, :, 0]


def facet_vertices(dim: int) -> Array:
    """The vertices of each facet of a cell. Facet i faces vertex i, as in Basix."""
    return np.array([[v for v in range(dim + 1) if v != facet] for facet in range(dim + 1)])


def tangential(normal: Array) -> Array:
    """The projectors I − n⊗n."""
    return np.eye(normal.shape[-1]) - normal[..., :, None] * normal[..., None, :]


def _perpendicular(edges: Array) -> Array:
    if edges.shape[2] == 2:
        return edges[:, 0, ::-1] * [1.0, -1.0]
    return np.cross(edges[:, 0], edges[:, 1])
