"""Faults in a mesh that would otherwise give a wrong answer without a word."""

import numpy as np
from scipy.spatial import KDTree

from ...cases.arrays import Array
from ...cases.errors import InputError, place
from .. import simplex
from ..tagged import MeshArrays


def check_mesh(arrays: MeshArrays) -> None:
    """Refuse flat cells, overlapping cells, and regions that touch without sharing nodes."""
    points, cells = arrays.points, arrays.cells
    dim = points.shape[1]
    corners = points[cells]
    flat = ~(simplex.volumes(corners) > 1e-12 * simplex.diameters(corners) ** dim)
    if flat.any():
        where = place(corners[flat][0].mean(axis=0))
        raise InputError(f"mesh: the cell at {where} is degenerate (it has no volume). Remesh")

    facets = np.sort(cells[:, simplex.facet_vertices(dim)], axis=2).reshape(-1, dim)
    order = np.lexsort(facets.T)
    starts = np.flatnonzero(np.r_[True, np.diff(facets[order], axis=0).any(axis=1)])
    counts = np.diff(np.r_[starts, len(facets)])
    if counts.max() > 2:
        where = place(points[facets[order[starts[counts.argmax()]]]].mean(axis=0))
        raise InputError(f"mesh: cells overlap at {where}. Put each cell in one region only")
    outer = order[starts[counts == 1]]
    _check_joined(points[facets[outer]], corners[outer // (dim + 1)])


def _check_joined(facets: Array, cells: Array) -> None:
    """Just outside an outer facet there must be no cell."""
    centres = facets.mean(axis=1)
    step = 1e-5 * simplex.diameters(facets)[:, None]
    outside = centres + step * simplex.normals(facets, cells.mean(axis=1))
    _, near = KDTree(centres).query(outside, k=min(8, len(centres)))
    for others in near.T:
        reference = simplex.pull_back_each(cells[others], outside[:, None])[:, 0]
        inside = (reference.min(axis=1) > 0) & (reference.sum(axis=1) < 1)
        if inside.any():
            raise InputError(
                f"mesh: cells touch at {place(centres[inside][0])} without sharing nodes. Join the "
                "regions in gmsh (Coherence, or BooleanFragments) and mesh again"
            )
