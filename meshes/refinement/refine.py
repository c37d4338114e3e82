"""Refinement that keeps the tags. New vertices follow a known curved geometry."""

import logging
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from dolfinx import mesh as dolfinx_mesh

from ...cases.arrays import Array
from ...cases.errors import place
from .. import simplex
from ..curving import (
    BOWS,
    cell_shapes,
    edge_midpoints,
    follow_geometry,
    needle_flanks,
)
from ..parallel import accumulate, largest, local_count, place_of_largest, preceding, tally, total
from ..partition import partition
from ..periodic import mirrored
from ..shapes import Shapes
from ..tagged import (
    UNTAGGED,
    MeshArrays,
    TaggedMesh,
    chord_midpoints,
    connectivity,
    distribute,
    facet_edges,
    on_both_sides,
    vertex_coordinates,
)
from .splitting import bisect, reference_nodes, split_evenly

log = logging.getLogger("mixedflow")

_SKEW = np.eye(3) + 1e-6 * np.sqrt([[2, 3, 5], [3, 7, 11], [5, 11, 13]])
"""A slight skew, applied before edges are measured, so that no two of a cell are equally long."""
_LEAST_VOLUME = 1e-3
"""A child that keeps less than this share of its volume on a curved wall is as good as folded."""
_RETREAT = (1.0, 0.75, 0.5, 0.25, 0.0)
"""The shares of its way to a curved wall that a vertex keeps, in turn, while a child folds."""


class FoldError(Exception):
    """New vertices on a curved wall would turn a cell inside out. All ranks raise it together."""


@dataclass(frozen=True)
class _Children:
    arrays: MeshArrays
    parents: Array
    centres: Array


def refine(tagged: TaggedMesh, yielding: bool = False) -> TaggedMesh:
    """Return the uniform refinement, with every edge halved. Children stay on their parent's rank.

    A child that folds raises `FoldError`, or if `yielding`, keeps its vertices off the curved wall.
    """
    labels = replace(tagged.labels, stacks=tuple(each.halved() for each in tagged.labels.stacks))
    return follow_geometry(
        distribute(tagged.comm, _children(tagged, None, yielding).arrays, labels)
    )


def refine_marked(
    tagged: TaggedMesh, marked: Array, porous: Array, yielding: bool = False
) -> TaggedMesh:
    """Return the mesh refined by longest-edge bisection, and partitioned anew.

    All the edges of the `marked` cells are halved. `yielding` is as in `refine`.
    """
    children = _children(tagged, _priorities(tagged, marked), yielding)
    ranks = partition(tagged.comm, children.centres, porous[children.parents])
    return follow_geometry(distribute(tagged.comm, children.arrays, tagged.labels, ranks))


def _priorities(tagged: TaggedMesh, marked: Array) -> Array:
    """Return the length of each edge that is to be halved, and 0 for the others.

    A triangle with any halved edge has its longest halved too, which keeps the angles from closing.
    On periodic sides, and on both sides of a thin layer, the same edges are halved. So are
    the two flanks of a needle, or else the one on a curved wall would bend across the other.
    """
    mesh, dim = tagged.mesh, tagged.mesh.topology.dim
    mesh.topology.create_entities(1)
    ends = vertex_coordinates(mesh)[connectivity(mesh, 1, 0)]
    lengths = np.linalg.norm((ends[:, 1] - ends[:, 0]) @ _SKEW[:dim, :dim], axis=1)
    triangles = connectivity(mesh, 2, 1)
    longest = triangles[np.arange(len(triangles)), lengths[triangles].argmax(axis=1)]
    halved = np.zeros(len(lengths), dtype=bool)
    halved[connectivity(mesh, dim, 1)[marked]] = True
    flanks = needle_flanks(tagged)
    while True:
        halved = accumulate(mesh.topology.index_map(1), halved) > 0
        needed = mirrored(tagged, on_both_sides(tagged, halved)).copy()
        needed[longest[halved[triangles].any(axis=1)]] = True
        needed[flanks[halved[flanks].any(axis=1)]] = True
        if not total(mesh.comm, needed & ~halved):
            return lengths * halved
        halved = needed


def _children(tagged: TaggedMesh, priority: Array | None, yielding: bool) -> _Children:
    """Return the cells after splitting the edges of positive priority, or all edges for None.

    The nodes are this rank's vertices, followed by the midpoints of its edges.
    """
    mesh, dim = tagged.mesh, tagged.mesh.topology.dim
    vertices = vertex_coordinates(mesh)
    count = len(vertices)
    points = np.vstack([vertices, edge_midpoints(tagged)])
    straight = np.vstack([vertices, chord_midpoints(mesh)])
    split = partial(split_evenly, points=straight)
    if priority is not None:
        split = partial(bisect, priority=np.r_[np.zeros(count), priority])

    owned = mesh.topology.index_map(dim).size_local
    cell_nodes = np.hstack([connectivity(mesh, dim, 0), count + connectivity(mesh, dim, 1)])[:owned]
    cells, parents = split(cell_nodes)
    marked = tagged.facet_patch != UNTAGGED
    facet_nodes = np.hstack([connectivity(mesh, dim - 1, 0), count + facet_edges(mesh)])[marked]
    facets, facet_parents = split(facet_nodes)
    points = _unfolded(tagged, straight, points, cells, yielding)

    cell_data = {name: rows[parents] for name, rows in tagged.cell_data.items()}
    if BOWS in cell_data:
        places = (cells[:, :, None] == cell_nodes[parents, None]).argmax(axis=2)
        cell_data[BOWS] = _inherited_bows(cell_shapes(tagged)[parents], places)
    mine, numbers = _number_nodes(mesh, priority)
    arrays = MeshArrays(
        points[mine],
        numbers[cells],
        tagged.cell_patch[parents],
        numbers[facets],
        tagged.facet_patch[marked][facet_parents],
        cell_data,
    )
    return _Children(arrays, parents, points[cells].mean(axis=1))


def _inherited_bows(parents: Shapes, places: Array) -> Array:
    """Return the bows with which the children exactly fill their curved parents.

    `places` gives each child's vertices as local nodes of its parent.
    """
    ends = reference_nodes(parents.dim)[places][:, simplex.edge_vertices(parents.dim)]
    chords = (parents.points(ends[:, :, 0]) + parents.points(ends[:, :, 1])) / 2
    return (parents.points(ends.mean(axis=2)) - chords) * parents.curved[:, None, None]


def _number_nodes(mesh: dolfinx_mesh.Mesh, priority: Array | None) -> tuple[Array, Array]:
    """Return a mask of the nodes that become this rank's vertices, and all nodes' global numbers.

    The numbers hold for every node in use, whichever rank owns it.
    """
    maps = [mesh.topology.index_map(dim) for dim in (0, 1)]
    own_vertices, own_edges = (np.arange(local_count(each)) < each.size_local for each in maps)
    mine = np.r_[own_vertices, own_edges if priority is None else own_edges & (priority > 0)]
    numbers = mine * (preceding(mesh.comm, mine.sum()) + np.cumsum(mine) - 1)
    shared = map(accumulate, maps, np.split(numbers, [len(own_vertices)]))
    return mine, np.concatenate(list(shared)).astype(np.int64)


def _unfolded(
    tagged: TaggedMesh, straight: Array, points: Array, cells: Array, yielding: bool
) -> Array:
    """Return the nodes: at their `points`, or nearer to their `straight` places if a cell folds."""
    comm, edge_map = tagged.comm, tagged.mesh.topology.index_map(1)
    count = len(points) - local_count(edge_map)
    volumes, steps, found = _signed_volumes(straight[cells]), np.zeros(len(points), int), points
    while total(comm, folded := _signed_volumes(found[cells]) / volumes < _LEAST_VOLUME):
        if not yielding:
            spot = place(place_of_largest(comm, folded, straight[cells].mean(axis=1)))
            raise FoldError(f"the cell at {spot} is too large for the curved wall there")
        nodes = cells[folded].ravel()
        guilty = on_both_sides(tagged, tally(edge_map, nodes[nodes >= count] - count) > 0)
        steps[count:] += mirrored(tagged, guilty)
        found = straight + np.take(_RETREAT, steps, mode="clip")[:, None] * (points - straight)
    if farthest := largest(comm, missed := np.linalg.norm(found - points, axis=1)):
        log.warning(
            "mesh: some cells are too large for their curved wall, so refining leaves it off by up "
            f"to {farthest:.2g}, at {place(place_of_largest(comm, missed, points))}. Start from a "
            "finer mesh there"
        )
    return found


def _signed_volumes(corners: Array) -> Array:
    return np.asarray(np.linalg.det(corners[:, 1:] - corners[:, :1]))
