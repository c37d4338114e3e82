"""A coarser partition of a gathered boundary, for discontinuous polynomials."""

from itertools import product

import numpy as np
from scipy import linalg, sparse

from ...cases.arrays import Array
from ..graphs import components
from .curve import CORNER, macro_edges


def aggregate_interpolation(
    points: Array, facets: Array, normals: Array, labels: Array, nodes: Array, degree: int
) -> sparse.csr_array:
    """Row i gives the value at node i from those at a few nodes of its aggregate.

    `nodes` has shape (facet, node, coordinate). The span does not depend on the facets' order.
    """
    order = np.lexsort(np.sort(facets, axis=1).T)
    if points.shape[1] == 2:
        macros = macro_edges(points, facets[order], labels[order])
        groups = [np.array([edge for edge, _ in macro]) for macro in macros]
    else:
        owner = _stars(facets[order], normals[order], labels[order])
        groups = np.split(np.argsort(owner, kind="stable"), np.cumsum(np.bincount(owner))[:-1])

    width, dim = nodes.shape[1], points.shape[1] - 1
    powers = np.array([p for p in product(range(degree + 1), repeat=dim) if sum(p) <= degree])
    rows, columns, weights = [], [], []
    for group in (order[group] for group in groups):
        # Polynomials in coordinates along the aggregate's principal directions.
        corners = points[facets[group]].reshape(-1, dim + 1)
        _, extent, axes = np.linalg.svd(corners - corners.mean(axis=0), full_matrices=False)
        along = (
            (nodes[group].reshape(-1, dim + 1) - corners.mean(axis=0)) @ axes[:dim].T / extent[:dim]
        )
        monomials = np.prod(along[:, None] ** powers, axis=2)
        kept = linalg.qr(monomials.T, mode="r", pivoting=True)[1][: len(powers)]
        lagrange = monomials @ np.linalg.inv(monomials[kept])
        lagrange[kept] = np.eye(len(kept))
        names = (width * group[:, None] + np.arange(width)).ravel()
        rows.append(np.repeat(names, len(kept)))
        columns.append(np.tile(names[kept], len(names)))
        weights.append(lagrange.ravel())
    places = np.concatenate(rows), np.concatenate(columns)
    return sparse.csr_array((np.concatenate(weights), places), shape=(len(facets) * width,) * 2)


def _stars(facets: Array, normals: Array, labels: Array) -> Array:
    """An aggregate for each triangle: a vertex's whole star, and what is left over beside it.

    The hat function of that vertex is what holds the aggregate's multiplier.
    """
    edges = np.sort(facets[:, [[0, 1], [1, 2], [0, 2]]], axis=2).reshape(-1, 2)
    order = np.lexsort(edges.T)
    twin = np.flatnonzero(~np.diff(edges[order], axis=0).any(axis=1))
    one, other = order[twin], order[twin + 1]
    alike = np.vecdot(normals[one // 3], normals[other // 3]) > np.cos(CORNER)
    alike &= labels[one // 3] == labels[other // 3]
    rim = np.ones(len(edges), dtype=bool)
    rim[one[alike]] = rim[other[alike]] = False

    incidence = (facets.ravel(), np.arange(facets.size) // 3)
    stars = sparse.csr_array((np.ones(facets.size), incidence))
    owner = np.full(len(facets), -1)
    for vertex in np.setdiff1d(facets, edges[rim]):
        star = stars.indices[stars.indptr[vertex] : stars.indptr[vertex + 1]]
        if (owner[star] < 0).all():
            owner[star] = vertex

    # The rest join a neighbour: on the same smooth piece if they can, and else any.
    for usable in (alike, np.ones_like(alike)):
        a, b = np.r_[one[usable], other[usable]] // 3, np.r_[other[usable], one[usable]] // 3
        while (joining := (owner[a] < 0) & (owner[b] >= 0)).any():
            np.maximum.at(owner, a[joining], owner[b[joining]])
    piece = components(one // 3, other // 3, len(facets))[1]
    return np.unique(np.where(owner < 0, -1 - piece, owner), return_inverse=True)[1]
