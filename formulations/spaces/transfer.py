"""Polynomials on the cells of one mesh, carried over to another mesh of the same drawing."""

from collections.abc import Mapping

import basix.ufl
import numpy as np
from basix.finite_element import FiniteElement
from scipy.spatial import KDTree

from ...cases.arrays import Array
from ...meshes import simplex
from ...meshes.curving import cell_shapes
from ...meshes.parallel import send
from ...meshes.tagged import TaggedMesh

_DEGREE = 2
"""The degree of what arrives, which is enough for a first guess."""
_CHUNK = 500_000
"""So many values of basis functions are computed at once."""
_CANDIDATES = 8
"""A point is looked for in so many cells, with the nearest centres."""


def lagrange(dim: int, degree: int) -> FiniteElement:
    """Return the element whose nodal values stand for a polynomial on a cell."""
    return basix.ufl.element("DG", simplex.CELLS[dim], degree).basix_element


def basis_at(values: Array, reference: Array) -> Array:
    """Return the basis of some nodal `values` at reference points, (cell, point, node)."""
    dim = reference.shape[2]
    degree = simplex.degree_of(dim, values.shape[1])
    # Basix's own tables are far slower than monomials, which do well about the cell's centre.
    at_nodes, at_points = (
        simplex.monomials(each.reshape(-1, dim) - 1 / (dim + 1), degree)
        for each in (lagrange(dim, degree).points, reference)
    )
    found = at_points @ np.linalg.inv(at_nodes)
    return np.reshape(found, (*reference.shape[:2], values.shape[1]))


def in_other_cells(values: Array, corners: Array, others: Array) -> Array:
    """Return the nodal values in `others` cells of polynomials that have `values` in their own."""
    dim, found = corners.shape[2], values.copy()
    nodes = lagrange(dim, simplex.degree_of(dim, values.shape[1])).points
    moved = np.flatnonzero((corners != others).any(axis=(1, 2)))
    for cells in np.array_split(moved, len(moved) * len(nodes) ** 2 // _CHUNK + 1):
        points = simplex.pull_back_each(corners[cells], simplex.push_forward(others[cells], nodes))
        found[cells] = basis_at(values, points) @ values[cells]
    return found


def carried_over(
    old: TaggedMesh, corners: Array, fields: Mapping[str, Array], new: TaggedMesh
) -> dict[str, Array]:
    """Return nodal values on the new cells, from those on the old, (cell, node, component).

    `corners` are those to which the old values refer. Each point takes its value from the same
    body, even if the two meshes differ on where that ends.
    """
    comm, own = new.comm, cell_shapes(new).corners
    dim = own.shape[2]
    low, high = own.min(axis=(0, 1), initial=np.inf), own.max(axis=(0, 1), initial=-np.inf)
    lows, highs = (np.array(comm.allgather(each))[:, None] for each in (low, high))
    overlaps = (corners.min(axis=1) <= highs) & (corners.max(axis=1) >= lows)
    ranks, cells = np.nonzero(overlaps.all(axis=2))
    corners, patches = (send(comm, ranks, each[cells]) for each in (corners, old.cell_patch))
    fields = {key: send(comm, ranks, rows[cells]) for key, rows in fields.items()}

    points = simplex.push_forward(own, lagrange(dim, _DEGREE).points)
    found = {key: np.zeros((*points.shape[:2], rows.shape[2])) for key, rows in fields.items()}
    for patch in np.intersect1d(new.cell_patch, patches):
        sources, targets = np.flatnonzero(patches == patch), new.cell_patch == patch
        holders, reference = _located(corners[sources], points[targets].reshape(-1, dim))
        for key, rows in fields.items():
            values = basis_at(rows, reference[:, None]) @ rows[sources[holders]]
            found[key][targets] = values.reshape(-1, points.shape[1], rows.shape[2])
    return found


def _located(corners: Array, points: Array) -> tuple[Array, Array]:
    """Return the cell that holds each point, or nearly so, and the nearest place in that cell."""
    count = min(_CANDIDATES, len(corners))
    inverses = np.linalg.inv(corners[:, 1:] - corners[:, :1])
    holders, best = np.zeros(len(points), int), np.full((len(points), corners.shape[1]), -np.inf)
    for near in KDTree(corners.mean(axis=1)).query(points, range(1, count + 1))[1].T:
        weights = simplex.barycentric(np.vecmat(points - corners[near, 0], inverses[near]))
        better = weights.min(axis=1) > best.min(axis=1)
        holders[better], best[better] = near[better], weights[better]
    best = best.clip(min=0)
    return holders, best[:, 1:] / best.sum(axis=1, keepdims=True)
