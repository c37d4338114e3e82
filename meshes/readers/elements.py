"""From the elements of a mesh file to simplices. Runs on one rank."""

import logging
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...cases.arrays import Array
from ...cases.errors import InputError
from .. import simplex
from ..curving import BOWS, shapes_of, snap_edges
from ..shapes import Shapes
from ..tagged import Groups, MeshArrays, Snap
from .diagonals import along_the_cells
from .solids import FACES, HALVES, SOLIDS, distinct, spans, tetrahedra
from .validity import check_loose, check_mesh

log = logging.getLogger("mixedflow")

_FLAT = 1e-9
"""The greatest thickness that a 2D mesh may have, as a share of its extent."""
_MOST_QUADRATIC_NODES = {(2, 3): 9, (2, 4): 9, (3, 4): 10, (3, 5): 14, (3, 6): 18, (3, 8): 27}
"""An element with more nodes is of a higher order, by its dimension and its number of vertices."""


@dataclass(frozen=True)
class Nodes:
    """The numbered points of a file, with three coordinates each."""

    tags: Array
    coordinates: Array

    def __getitem__(self, tags: Array) -> Array:
        """Return the coordinates of nodes by their numbers, with NaN for one the file lacks."""
        rows = self.rows(tags)
        return np.where((self.tags[rows] == tags)[..., None], self.coordinates[rows], np.nan)

    def rows(self, tags: Array) -> Array:
        """Return the rows of nodes by their numbers."""
        order = self._order
        return order[np.searchsorted(self.tags, tags, sorter=order).clip(max=len(order) - 1)]

    @cached_property
    def _order(self) -> Array:
        return np.argsort(self.tags)


@dataclass(frozen=True)
class Elements:
    """A file's simplices: their vertices' numbers, their patches, and their source elements."""

    nodes: Array
    patches: Array
    origins: Array
    midpoints: Array | None = None
    """The edges' midpoints, (simplex, edge, coordinate), if the file has high-order cells."""


def simplices(
    nodes: Array, dim: int, vertices: int, kind: str, ranks: Array | None
) -> tuple[Array, Array]:
    """Return the simplices for elements of one kind, and the row of each one's element.

    Cells come with the `ranks` of their vertices, (element, vertex), and facets with None. A
    quadrilateral is split into two triangles, and each of the `SOLIDS` into tetrahedra. Any other
    element that is no simplex is refused.
    """
    if dim == 3 and vertices in SOLIDS:
        assert ranks is not None
        local, rows = tetrahedra(ranks)
        return nodes[rows[:, None], local], rows
    if vertices != dim + 1 and (dim, vertices) != (2, 4):
        raise InputError(
            f"mesh: it has cells of type '{kind}', which are not read. Mesh it with triangles or "
            "quadrilaterals, or with tetrahedra, hexahedra, prisms or pyramids"
        )
    pieces = _pieces(dim, vertices)
    split, rows = nodes[:, pieces].reshape(-1, dim + 1), np.arange(len(nodes)).repeat(len(pieces))
    if len(pieces) > 1 and ranks is None:  # the face of a collapsed cell has an empty half
        return split[distinct(split)], rows[distinct(split)]
    if len(pieces) > 1:
        log.warning("the mesh has quadrilaterals; each is split into two triangles")
    return split, rows


def midpoints_of(
    points: Array, reference: Array, vertices: int, ranks: Array | None = None
) -> Array:
    """Return the edge midpoints of high-order elements' simplices, (simplex, edge, coordinate).

    The simplices are those of `simplices`, for the same `ranks`. `points` are the elements' nodes,
    (element, node, coordinate), and `reference` their places in the reference element. The first
    `vertices` nodes are the vertices.
    """
    dim = reference.shape[1]
    if len(reference) > _MOST_QUADRATIC_NODES[dim, vertices]:
        log.warning("the mesh has high-order cells; their curves are kept to second order")
    if dim == 3 and vertices in SOLIDS:
        assert ranks is not None
        return _midpoints_in_solids(points, reference, ranks)
    ends = reference[_pieces(dim, vertices)[:, simplex.edge_vertices(dim)]].reshape(-1, 2, dim)
    weights = np.array([_midpoint_weights(reference, start, end) for start, end in ends])
    return (weights @ points).reshape(-1, len(simplex.edge_vertices(dim)), points.shape[2])


def _pieces(dim: int, vertices: int) -> Array:
    """Return the local vertices of each simplex into which an element is split."""
    return np.arange(vertices)[None] if vertices == dim + 1 else HALVES


def _midpoints_in_solids(points: Array, reference: Array, ranks: Array) -> Array:
    """Return the images of the tetrahedra's edge midpoints under their elements' own maps."""
    vertices = ranks.shape[1]
    pairs = np.array(list(spans(vertices)))
    middles = np.array([_middle_weights(reference, vertices, *pair) for pair in pairs]) @ points
    # In a collapsed element, a diagonal may be an edge. It then takes the midpoint of that edge.
    collapsed = np.flatnonzero(~distinct(ranks))
    names = np.sort(ranks[collapsed][:, pairs], axis=2)
    first = (names[:, :, None] == names[:, None]).all(axis=3).argmax(axis=2)
    middles[collapsed] = middles[collapsed[:, None], first]
    numbers = np.zeros((vertices, vertices), np.int64)
    numbers[*pairs.T] = numbers[*pairs.T[::-1]] = np.arange(len(pairs))
    local, rows = tetrahedra(ranks)
    starts, ends = (local[:, end] for end in simplex.edge_vertices(3).T)
    return middles[rows[:, None], numbers[starts, ends]]


def _middle_weights(reference: Array, vertices: int, start: int, end: int) -> Array:
    """Return each node's weight in a solid's map, halfway between two of its vertices.

    A serendipity element has no node on a diagonal. Its map blends those of the sides, as Coons's.
    """
    weights = _midpoint_weights(reference, reference[start], reference[end])
    parts = spans(vertices)
    around = list(parts[min(start, end), max(start, end)])
    if len(around) == 2 or weights[vertices:].any():
        return weights
    corners = np.eye(len(reference))[around].mean(axis=0)
    own = [pair for pair, part in parts.items() if len(part) == 2 and set(pair) <= set(around)]
    edges = np.mean([_middle_weights(reference, vertices, *pair) for pair in own], axis=0)
    if len(around) == 4:
        return np.asarray(2 * edges - corners)
    faces = [_middle_weights(reference, vertices, *face[::2]) for face in FACES[vertices]]
    return np.asarray(3 * np.mean(faces, axis=0) - 3 * edges + corners)


def _midpoint_weights(reference: Array, start: Array, end: Array) -> Array:
    """Return each node's weight in the interpolation at an edge's midpoint from the nodes on it."""
    along = (reference - start) @ (end - start) / np.sum((end - start) ** 2)
    on_edge = np.isclose(reference, start + along[:, None] * (end - start)).all(axis=1)
    weights = np.zeros(len(reference))
    weights[on_edge] = np.linalg.inv(np.vander(along[on_edge] - 0.5))[-1]
    return weights


def to_arrays(
    name: str, nodes: Nodes, cells: Elements, facets: Elements, sides: Groups, scale: float
) -> tuple[MeshArrays, list[int]]:
    """Return the checked and scaled mesh as arrays, and which of the file's axes it keeps.

    Nodes that no cell uses are dropped.
    """
    used, vertices = np.unique(cells.nodes, return_inverse=True)
    if not np.isin(used, nodes.tags).all():
        raise InputError(f"mesh: cells of {name} use nodes that it lacks. Export the mesh again")
    points = nodes[used]
    if not all(np.isfinite(each).all() for each in (points, cells.midpoints) if each is not None):
        raise InputError(f"mesh: some coordinates in {name} are not finite. Export the mesh again")
    axes = [0, 1, 2] if cells.nodes.shape[1] == 4 else _plane(name, points)
    facets = replace(facets, nodes=along_the_cells(facets.nodes, cells.nodes))
    attached = np.isin(facets.nodes, used).all(axis=1)
    arrays = MeshArrays(
        points[:, axes] * scale,
        vertices,
        cells.patches,
        np.searchsorted(used, facets.nodes[attached]),
        facets.patches[attached],
    )
    attached[attached] = check_mesh(arrays)
    centres = nodes[facets.nodes[~attached]].mean(axis=1)[:, axes] * scale
    check_loose(arrays, centres, facets.patches[~attached], sides)
    if cells.midpoints is not None:
        bow(arrays, cells.midpoints[..., axes] * scale)
    return arrays, axes


def _plane(name: str, points: Array) -> list[int]:
    extent = np.ptp(points, axis=0)
    if not (flat := extent <= _FLAT * extent.max()).any():
        raise InputError(
            f"mesh: {name} is a surface in no plane of two axes. Draw a 2D mesh at constant z; "
            "for a 3D one, put the volumes in a physical group"
        )
    axes = np.delete(np.arange(3), np.flatnonzero(flat)[-1]).tolist()
    if axes != [0, 1]:
        first, second = ("xyz"[axis] for axis in axes)
        log.warning(
            f"mesh: {name} lies in the {first}–{second} plane, which the case calls x and y"
        )
    return list(axes)


def bow(arrays: MeshArrays, midpoints: Array) -> None:
    """Curve the cells in place, so that their edges pass through `midpoints`.

    Those have the shape (cell, edge, coordinate).
    """
    if (bows := Shapes.through(arrays.points[arrays.cells], midpoints).bows) is not None:
        arrays.cell_data[BOWS] = bows


def bow_to_geometry(arrays: MeshArrays, snap: Snap) -> None:
    """Put the edges of the tagged facets on the geometry."""
    of_facets, of_cells = (
        np.sort(each[:, simplex.edge_vertices(each.shape[1] - 1)], axis=2)
        for each in (arrays.facets, arrays.cells)
    )
    facet_names, cell_names = (each @ [len(arrays.points), 1] for each in (of_facets, of_cells))
    names, snapped = snap_edges(snap, facet_names, arrays.points[arrays.facets], arrays.facet_patch)
    midpoints = shapes_of(arrays).midpoints
    tagged = np.isin(cell_names, names)
    midpoints[tagged] = snapped[np.searchsorted(names, cell_names[tagged])]
    bow(arrays, midpoints)
