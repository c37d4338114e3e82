"""Curved (isoparametric) cells.

A `TaggedMesh` stays straight, and carries the bows of its cells' edges as cell data. An edge's
*bow* is the vector from the midpoint of its chord to the midpoint of the curved edge. Only the mesh
on which forms are assembled has a quadratic geometry.
"""

import logging
from dataclasses import replace

import basix
import numpy as np
from dolfinx import fem
from dolfinx import mesh as dolfinx_mesh

from ..cases.arrays import Array
from ..cases.errors import place
from . import simplex
from .parallel import accumulate, gather, global_indices, local_count, tally, together, total
from .shapes import Shapes
from .tagged import (
    IN_LAYER,
    UNTAGGED,
    MeshArrays,
    Snap,
    TaggedMesh,
    chord_midpoints,
    connectivity,
    facet_edges,
    on_both_sides,
    vertex_coordinates,
)

log = logging.getLogger("mixedflow")

BOWS = "bows"
"""The key of the bows in the cell data. A mesh without them is straight."""

_LEAST_JACOBIAN = 0.2
"""A cell is mended where its Jacobian falls below this share of the straight cell's."""
_LATTICE = 4
"""The degree of the lattice on which the Jacobian determinant is checked.

The determinant is cubic at most, so it cannot dip far between the points.
"""
_MAX_LAYERS = 40
"""The most layers of thin cells through which a wall's curvature is handed on."""
_ONE_SIDE = 0.999
"""Unit vectors count as pointing the same way if their mean is longer than this."""
_NEEDLE = 0.5
"""A triangle is a needle if its shortest edge is below this share of the next."""
_FEW = 1e-3
"""So small a share of a drawing's cells may be made straighter without a warning."""
_HALVINGS = 3
"""A bow that is still too large after so many halvings is dropped."""


def cell_shapes(tagged: TaggedMesh) -> Shapes:
    """Return the maps from the reference cell to this rank's cells, curved or straight."""
    mesh = tagged.mesh
    corners = vertex_coordinates(mesh)[connectivity(mesh, mesh.topology.dim, 0)]
    return Shapes(corners, tagged.cell_data.get(BOWS))


def shapes_of(arrays: MeshArrays) -> Shapes:
    """Return the maps from the reference cell to the cells of a mesh that is still in arrays."""
    return Shapes(arrays.points[arrays.cells], arrays.cell_data.get(BOWS))


def curved_mesh(tagged: TaggedMesh) -> dolfinx_mesh.Mesh:
    """Return the mesh with its true geometry. It shares the straight mesh's topology."""
    if BOWS not in tagged.cell_data:
        return tagged.mesh
    variant = basix.LagrangeVariant.equispaced
    element = fem.coordinate_element(tagged.mesh.topology.cell_type, 2, int(variant))
    mesh = fem.interpolate_geometry(tagged.mesh, element)
    # The vertices too: interpolation rounds them, and not alike on all ranks.
    shapes, geometry = cell_shapes(tagged), mesh.geometry
    geometry.x[geometry.dofmaps[0], : shapes.dim] = np.hstack([shapes.corners, shapes.midpoints])
    return mesh


def edge_midpoints(tagged: TaggedMesh) -> Array:
    """Return the edges' midpoints, (edge, coordinate), on the true geometry where that is known."""
    midpoints = chord_midpoints(tagged.mesh) + _edge_bows(tagged)
    if tagged.labels.snap is not None:
        before = midpoints.copy()
        _snap_tagged(tagged, tagged.labels.snap, midpoints)
        if IN_LAYER in tagged.cell_data:
            midpoints += _passed_on(tagged, midpoints - before)
    return on_both_sides(tagged, midpoints)


def needle_flanks(tagged: TaggedMesh) -> Array:
    """Return the two long edges of each needle-shaped triangle in a boundary layer, (needle, 2)."""
    if IN_LAYER not in tagged.cell_data:
        return np.zeros((0, 2), dtype=int)
    mesh, in_layer = tagged.mesh, tagged.cell_data[IN_LAYER]
    triangles = in_layer if mesh.topology.dim == 2 else connectivity(mesh, 3, 2)[in_layer].ravel()
    mesh.topology.create_entities(1)
    lengths = simplex.volumes(vertex_coordinates(mesh)[connectivity(mesh, 1, 0)])
    edges = connectivity(mesh, 2, 1)[triangles]
    edges = np.take_along_axis(edges, lengths[edges].argsort(axis=1), axis=1)
    return edges[lengths[edges[:, 0]] < _NEEDLE * lengths[edges[:, 1]], 1:]


def _passed_on(tagged: TaggedMesh, moves: Array) -> Array:
    """Return the moves with which a boundary layer's inner edges follow those of its wall."""
    edge_map, flanks = tagged.mesh.topology.index_map(1), needle_flanks(tagged)
    givers, takers = np.vstack([flanks, flanks[:, ::-1]]).T
    settled = (on_surface := _on_surface(tagged)).copy()
    while True:
        passing = settled[givers] & ~settled[takers]
        sums = np.zeros((len(moves), moves.shape[1] + 1))
        np.add.at(sums, takers[passing], np.insert(moves[givers[passing]], 0, 1.0, axis=1))
        sums = accumulate(edge_map, sums)
        if not total(tagged.comm, reached := sums[:, 0] > 0):
            return np.asarray(moves * ~on_surface[:, None])
        moves[reached], settled[reached] = sums[reached, 1:] / sums[reached, :1], True


def follow_geometry(tagged: TaggedMesh) -> TaggedMesh:
    """Return the mesh with the edges of its tagged facets snapped to the true geometry.

    Cells that this would invert are mended. A straight mesh is returned as it is.
    """
    if BOWS not in tagged.cell_data:
        return tagged
    return mend(_with_bows(tagged, edge_midpoints(tagged) - chord_midpoints(tagged.mesh)))


def snap_edges(snap: Snap, names: Array, facets: Array, patches: Array) -> tuple[Array, Array]:
    """Return the sorted names of some facets' distinct edges, and their snapped midpoints.

    `names` (facet, edge) are numbers that tell the edges apart, `facets` are the facets' corners,
    and `patches` their patches. `snap` moves the midpoints onto the geometry.
    """
    ends = facets[:, simplex.edge_vertices(facets.shape[1] - 1)]
    midpoints, patches = (
        ends.mean(axis=2).reshape(-1, facets.shape[2]),
        np.repeat(patches, names.shape[1]),
    )
    order = np.lexsort([patches, names.ravel()])
    edges, first, counts = np.unique(names.ravel()[order], return_index=True, return_counts=True)
    pairs = patches[order[np.column_stack([first, first + counts - 1])]]
    if facets.shape[2] == 3 and len(edges):
        # On the free edge of a plate, all the facets lie to one side.
        along = simplex.unit(ends[:, :, 1] - ends[:, :, 0])
        inwards = simplex.unit(np.matvec(simplex.tangential(along), facets - ends[:, :, 0]))
        mean = np.add.reduceat(inwards.reshape(-1, 3)[order], first) / counts[:, None]
        pairs[(np.linalg.norm(mean, axis=1) > _ONE_SIDE) & (pairs[:, 0] == pairs[:, 1]), 1] = (
            UNTAGGED
        )
    return edges, snap(midpoints[order[first]], pairs)


def offsets(tagged: TaggedMesh, facets: Shapes, patches: Array) -> Array:
    """Return how far some facets lie from the true geometry, in the mean over each."""
    reference, weights = simplex.gauss(facets.dim, _LATTICE)
    points, known = facets.points(reference), patches != UNTAGGED
    shares, answers = tagged.comm.gather((points[known], patches[known])), None
    with together(tagged.comm):
        if shares is not None and (snap := tagged.labels.snap) is not None:
            answers = [
                snap(x.reshape(-1, x.shape[2]), np.repeat(own, 2 * len(weights)).reshape(-1, 2))
                for x, own in shares
            ]
    misses = np.zeros(points.shape)
    misses[known] = tagged.comm.scatter(answers).reshape(points[known].shape) - points[known]
    return np.asarray(np.linalg.norm(weights @ misses, axis=1))


def mend(tagged: TaggedMesh) -> TaggedMesh:
    """Return the mesh untangled, so that no curved cell is inverted.

    A thin cell on a curved wall is cured by bending its inner edges too, which keeps the geometry.
    Where that fails, its edges are flattened.
    """
    if BOWS not in tagged.cell_data or not total(tagged.comm, _pinched(tagged)):
        return tagged
    bent = _bend_inner_edges(tagged)
    if not total(tagged.comm, pinched := _pinched(bent)):
        if tagged.labels.remesh is None:  # a drawing's own cells are ours to shape
            log.warning(
                "mesh: thin cells on a curved wall would be inverted; they are bent to follow it"
            )
        return bent
    centres = gather(tagged.comm, cell_shapes(bent).corners[pinched].mean(axis=1))
    is_slight = tagged.labels.remesh is not None and len(centres) < _FEW * tagged.cell_count
    log.log(
        logging.INFO if is_slight else logging.WARNING,
        f"mesh: {len(centres)} curved cell(s) would be inverted, and are made straighter; one is "
        f"at {place(min(centres, key=tuple))}. A finer mesh there follows the geometry better",
    )
    return _flatten(bent)


def _bend_inner_edges(tagged: TaggedMesh) -> TaggedMesh:
    """Give the straight inner edges of pinched cells the curvature of their other edges."""
    mesh = tagged.mesh
    edges, edge_map = connectivity(mesh, mesh.topology.dim, 1), mesh.topology.index_map(1)
    on_surface = _on_surface(tagged)
    for _ in range(_MAX_LAYERS):
        bows, pinched = _edge_bows(tagged), _pinched(tagged)
        curved = bows.any(axis=1)
        wishes = np.zeros((len(bows), bows.shape[1] + 1))
        wanted = _continued_bows(cell_shapes(tagged)[pinched], curved[edges[pinched]])
        np.add.at(wishes, edges[pinched], np.dstack([wanted, np.ones(wanted.shape[:2])]))
        wishes = accumulate(edge_map, wishes)
        bending = wishes[:, :-1].any(axis=1) & ~curved & ~on_surface
        if not total(tagged.comm, bending):
            break
        bows[bending] = wishes[bending, :-1] / wishes[bending, -1:]
        tagged = _with_bows(tagged, bows)
    return tagged


def _continued_bows(shapes: Shapes, curved: Array) -> Array:
    """Return bows for all edges, (cell, edge, coordinate), extrapolated from the curved ones.

    `curved` is a mask, (cell, edge). A bow is a quadratic form in its edge's chord, and the
    smallest form that fits the curved edges is used.
    """
    assert shapes.bows is not None
    ends = shapes.corners[:, simplex.edge_vertices(shapes.dim)]
    chords = ends[:, :, 1] - ends[:, :, 0]
    overlaps = (chords @ chords.mT) ** 2 * curved[:, None, :]
    # Edges that are nearly parallel say the same, and their difference is noise.
    return overlaps @ np.linalg.pinv(overlaps * curved[:, :, None], rtol=1e-3) @ shapes.bows


def _flatten(tagged: TaggedMesh) -> TaggedMesh:
    mesh = tagged.mesh
    edges, edge_map = connectivity(mesh, mesh.topology.dim, 1), mesh.topology.index_map(1)
    halvings = np.zeros(local_count(edge_map))
    while total(tagged.comm, pinched := _pinched(tagged)):
        guilty = on_both_sides(tagged, tally(edge_map, edges[pinched]) > 0)
        halvings += guilty
        factor = np.where(guilty, 0.5, 1.0) * (halvings <= _HALVINGS)
        tagged = _with_bows(tagged, factor[:, None] * _edge_bows(tagged))
    return tagged


def _pinched(tagged: TaggedMesh) -> Array:
    return are_pinched(cell_shapes(tagged))


def are_pinched(shapes: Shapes) -> Array:
    """Tell for each cell whether it is pinched: inverted somewhere, or nearly so."""
    if shapes.bows is None:
        return np.zeros(len(shapes), dtype=bool)
    curved = shapes.curved
    reference = simplex.lattice(shapes.dim, _LATTICE)
    true, straight = (
        np.linalg.det(each.jacobians(reference))
        for each in (shapes[curved], Shapes(shapes.corners[curved]))
    )
    pinched = np.zeros(len(shapes), dtype=bool)
    pinched[curved] = (true / straight).min(axis=1) < _LEAST_JACOBIAN
    return pinched


def _on_surface(tagged: TaggedMesh) -> Array:
    """Tell for each edge whether it lies on the boundary or on a tagged facet."""
    topology = tagged.mesh.topology
    surface = tagged.facet_patch != UNTAGGED
    surface[dolfinx_mesh.exterior_facet_indices(topology)] = True
    return tally(topology.index_map(1), facet_edges(tagged.mesh)[surface]) > 0


def _edge_bows(tagged: TaggedMesh) -> Array:
    """Return the bow of each edge, (edge, coordinate). It is zero on a straight mesh."""
    mesh, dim = tagged.mesh, tagged.mesh.topology.dim
    edges = connectivity(mesh, dim, 1)
    bows = np.zeros((local_count(mesh.topology.index_map(1)), dim))
    bows[edges] = tagged.cell_data.get(BOWS, 0.0)
    return bows


def _with_bows(tagged: TaggedMesh, edge_bows: Array) -> TaggedMesh:
    edges = connectivity(tagged.mesh, tagged.mesh.topology.dim, 1)
    return replace(tagged, cell_data=tagged.cell_data | {BOWS: edge_bows[edges]})


def _snap_tagged(tagged: TaggedMesh, snap: Snap, midpoints: Array) -> None:
    """Move the midpoints of tagged edges, in place. Only the first rank opens the geometry."""
    comm, numbers = tagged.comm, global_indices(tagged.mesh.topology.index_map(1))
    marked = tagged.facet_patch != UNTAGGED
    mesh = tagged.mesh
    corners = vertex_coordinates(mesh)[connectivity(mesh, mesh.topology.dim - 1, 0)[marked]]
    shares = comm.gather((numbers[facet_edges(mesh)[marked]], corners, tagged.facet_patch[marked]))
    answer = None
    with together(comm):
        if shares is not None:
            answer = snap_edges(snap, *map(np.concatenate, zip(*shares, strict=True)))
    names, points = comm.bcast(answer)
    moved = np.isin(numbers, names)
    midpoints[moved] = points[np.searchsorted(names, numbers[moved])]
