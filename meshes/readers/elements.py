"""From the elements of a mesh file to straight simplices. Runs on one rank."""

import logging
from dataclasses import dataclass

import numpy as np

from ...cases.arrays import Array
from ...cases.errors import InputError
from ..tagged import MeshArrays

log = logging.getLogger("mixedflow")


@dataclass(frozen=True)
class Elements:
    """Simplices: their node numbers, their patches, and the elements that they come from."""

    nodes: Array
    patches: Array
    origins: Array


def simplices(nodes: Array, dim: int, vertices: int, kind: str) -> tuple[Array, Array]:
    """The simplices for elements of one kind, and the row of each one's element."""
    if nodes.shape[1] > vertices and dim > 1:
        log.warning("the mesh has high-order cells; only their vertices are used")
    rows = np.arange(len(nodes))
    if dim == 2 and vertices == 4:
        log.warning("the mesh has quadrilaterals; each is split into two triangles")
        return nodes[:, [[0, 1, 2], [0, 2, 3]]].reshape(-1, 3), np.repeat(rows, 2)
    if vertices != dim + 1:
        raise InputError(f"mesh: it has cells of type '{kind}'. Mesh it with tetrahedra")
    return nodes[:, :vertices], rows


def to_arrays(
    name: str, tags: Array, coordinates: Array, cells: Elements, facets: Elements, scale: float
) -> MeshArrays:
    """Without the nodes that no cell uses, and in the plane if the cells are triangles."""
    dim = cells.nodes.shape[1] - 1
    used, vertices = np.unique(cells.nodes, return_inverse=True)
    if not np.isin(used, tags).all():
        raise InputError(f"mesh: cells of {name} use nodes that it does not have. Save it again")
    order = np.argsort(tags)
    points = coordinates[order[np.searchsorted(tags, used, sorter=order)]]
    if not np.isfinite(points).all():
        raise InputError(f"mesh: some coordinates in {name} are not finite. Save it again")
    if np.ptp(points[:, dim:], axis=0).sum() > 1e-9 * np.ptp(points, axis=0).max():
        raise InputError(
            f"mesh: {name} is a surface outside the xy-plane. Draw a 2D mesh at constant z; for a "
            "3D one, put the volumes in a physical group"
        )
    attached = np.isin(facets.nodes, used).all(axis=1)
    return MeshArrays(
        points[:, :dim] * scale,
        vertices,
        cells.patches,
        np.searchsorted(used, facets.nodes[attached]),
        facets.patches[attached],
    )
