"""Many straight simplices at once. `corners` has shape (simplex, vertex, coordinate)."""

import math
from collections.abc import Iterator
from itertools import combinations, permutations, product

import basix
import numpy as np

from ..cases.arrays import Array

CELLS = {1: basix.CellType.interval, 2: basix.CellType.triangle, 3: basix.CellType.tetrahedron}
ASKEW = np.sqrt([7.0, 3.0, 2.0])
"""A direction along which no two vertices of a drawn facet are level."""


def reference_vertices(dim: int) -> Array:
    return np.array(basix.geometry(CELLS[dim]))


def edge_vertices(dim: int) -> Array:
    """Return the two vertices of each edge of the reference simplex, in Basix's order."""
    return np.array(basix.topology(CELLS[dim])[1])


def edge_table(dim: int) -> Array:
    """Return the number of the edge between each two vertices, with −1 on the diagonal."""
    first, second = edge_vertices(dim).T
    table = np.full((dim + 1, dim + 1), -1)
    table[first, second] = table[second, first] = np.arange(len(first))
    return table


def reference_midpoints(dim: int) -> Array:
    return reference_vertices(dim)[edge_vertices(dim)].mean(axis=1)


def lattice(dim: int, degree: int) -> Array:
    """Return the equispaced points of the reference simplex, degree + 1 along each edge."""
    return basix.create_lattice(CELLS[dim], degree, basix.LatticeType.equispaced, True)


def degree_of(dim: int, count: int) -> int:
    """Return the degree of the polynomials in `dim` variables that have `count` coefficients."""
    return next(k for k in range(count) if math.comb(k + dim, dim) >= count)


def barycentric(reference: Array) -> Array:
    """Return the barycentric coordinates of reference points, on the last axis."""
    return np.concatenate([1 - reference.sum(axis=-1, keepdims=True), reference], axis=-1)


def polynomials(dim: int, degree: int, reference: Array) -> Array:
    """Return the values of an orthonormal basis on the reference simplex, (point, polynomial).

    The polynomials are sorted by degree.
    """
    kind = basix.PolynomialType.legendre
    return basix.tabulate_polynomials(kind, CELLS[dim], degree, np.ascontiguousarray(reference)).T


def monomials(points: Array, degree: int) -> Array:
    """Return the monomials up to a total degree at some points, on the last axis.

    The first is 1.
    """
    rows = {(0,) * points.shape[-1]: np.ones(points.shape[:-1])}
    coordinates = np.ascontiguousarray(np.moveaxis(points, -1, 0))
    for powers in product(range(degree + 1), repeat=len(coordinates)):
        if 0 < sum(powers) <= degree:
            axis = powers.index(max(powers))
            lower = (*powers[:axis], powers[axis] - 1, *powers[axis + 1 :])
            rows[powers] = rows[lower] * coordinates[axis]
    return np.moveaxis(np.array([*rows.values()]), 0, -1)


def gauss(dim: int, degree: int) -> tuple[Array, Array]:
    """Return a quadrature rule on the reference simplex: points, and weights that sum to one."""
    points, weights = basix.make_quadrature(CELLS[dim], degree)
    return points, weights / weights.sum()


def volumes(corners: Array) -> Array:
    """Return the measure of each simplex: its length, area or volume."""
    edges = corners[:, 1:] - corners[:, :1]
    dim = edges.shape[1]
    if dim == 1:
        return np.linalg.norm(edges[:, 0], axis=1)
    if dim == edges.shape[2]:
        return np.abs(np.vecdot(perpendicular(edges), edges[:, -1])) / math.factorial(dim)
    return np.linalg.norm(perpendicular(edges), axis=1) / math.factorial(dim)


def diameters(corners: Array) -> Array:
    pairs = combinations(range(corners.shape[1]), 2)
    return np.max([np.linalg.norm(corners[:, a] - corners[:, b], axis=1) for a, b in pairs], axis=0)


def normals(facets: Array, behind: Array) -> Array:
    """Return the unit normals of facets, pointing away from the points `behind`."""
    normal = perpendicular(facets[:, 1:] - facets[:, :1])
    normal *= np.sign(np.einsum("fi,fi->f", normal, facets[:, 0] - behind))[:, None]
    return normal / np.linalg.norm(normal, axis=1, keepdims=True)


def push_forward(corners: Array, reference: Array) -> Array:
    """Return the images, (simplex, point, coordinate), of points of the reference simplex."""
    origin_and_edges = corners.copy()
    origin_and_edges[:, 1:] -= corners[:, :1]
    return np.insert(reference, 0, 1.0, axis=-1) @ origin_and_edges


def pull_back_each(corners: Array, points: Array) -> Array:
    """Return the reference coordinates of points (cell, point, coordinate), each in its cell."""
    return (points - corners[:, :1]) @ np.linalg.inv(corners[:, 1:] - corners[:, :1])


def facet_vertices(dim: int) -> Array:
    """Return the vertices of each facet of a cell. In 2D and 3D, facet i is opposite vertex i."""
    return np.array(basix.topology(CELLS[dim])[dim - 1])


def unit(vectors: Array) -> Array:
    """Return the vectors scaled to length one. A zero vector stays zero."""
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True).clip(1e-300)


def tangential(normal: Array) -> Array:
    """Return the tangential projectors I − n⊗n of unit vectors n."""
    return np.eye(normal.shape[-1]) - normal[..., :, None] * normal[..., None, :]


def perpendicular(edges: Array) -> Array:
    """Return a vector normal to a facet's `edges`, (..., edge, coordinate).

    Its length is that of the edge in 2D, and the area of the edges' parallelogram in 3D.
    """
    if edges.shape[-1] == 2:
        return edges[..., 0, ::-1] * [1.0, -1.0]
    return np.cross(edges[..., 0, :], edges[..., 1, :])


def nearest_on(points: Array, corners: Array) -> Array:
    """Return the nearest point on each segment or triangle, (..., vertex, coordinate)."""
    start, edges = corners[..., 0, :], corners[..., 1:, :] - corners[..., :1, :]
    if edges.shape[-2] == 1:
        edge = edges[..., 0, :]
        along = np.vecdot(points - start, edge) / np.vecdot(edge, edge).clip(1e-300)
        return np.asarray(start + along.clip(0, 1)[..., None] * edge)
    normal = unit(perpendicular(edges))
    in_plane = points - np.vecdot(points - start, normal)[..., None] * normal
    arms = corners - in_plane[..., None, :]
    turns = np.vecdot(np.cross(arms, np.roll(arms, -1, axis=-2)), normal[..., None, :])
    on_edges = nearest_on(points[..., None, :], corners[..., edge_vertices(2), :])
    inside = (turns > 0).all(axis=-1, keepdims=True)
    return np.where(inside, in_plane, nearest_of(points, on_edges))


def nearest_of(points: Array, candidates: Array) -> Array:
    """Return the nearest of each point's candidates, (..., candidate, coordinate)."""
    best = np.linalg.norm(candidates - points[..., None, :], axis=-1).argmin(axis=-1)
    return np.take_along_axis(candidates, best[..., None, None], axis=-2)[..., 0, :]


class Sides:
    """The facets of each cell, with their vertices in an order on which both neighbours agree."""

    def __init__(self, corners: Array) -> None:
        self._dim = corners.shape[2]
        facets = [corners[:, vertices] for vertices in facet_vertices(self._dim)]
        self.sizes = np.column_stack([volumes(facet) for facet in facets])
        self.h = np.column_stack([diameters(facet) for facet in facets])
        self._normals = [normals(facet, corners[:, i]) for i, facet in enumerate(facets)]
        self._rank = np.argsort(np.lexsort(np.moveaxis(corners, 2, 0), axis=1), axis=1)

    def groups(self, reference: Array) -> Iterator[tuple[Array, int, Array, Array]]:
        """Yield the cells in groups, by a local facet and by the order of that facet's vertices.

        Each item has the cells, the local facet, the points of the reference facet as points of the
        reference cell, and the outward normals.
        """
        for local, vertices in enumerate(facet_vertices(self._dim)):
            for order in map(list, permutations(vertices)):
                cells = np.flatnonzero((np.diff(self._rank[:, order], axis=1) > 0).all(axis=1))
                points = push_forward(reference_vertices(self._dim)[None, order], reference)[0]
                yield cells, local, points, self._normals[local][cells]
