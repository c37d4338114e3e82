"""Periodic boundaries: pairs of sides across which the fields repeat. Their facets must match."""

from dataclasses import replace

import numpy as np
from dolfinx import mesh as dolfinx_mesh
from scipy.spatial import KDTree

from ..cases.arrays import Array
from ..cases.errors import InputError, place
from ..cases.tables.schema import Tables
from . import simplex
from .parallel import gather, tally
from .tagged import (
    Period,
    TaggedMesh,
    chord_midpoints,
    connectivity,
    facet_edges,
    vertex_coordinates,
)

_SAME_PLACE = 1e-5
"""Points match if they are closer than this share of the distance to the next one."""
_SAME_SHAPE = 0.02
"""Two meshes of one curved outline differ by less than this share in their extent and size."""


def periodic_pairs(case: Tables) -> list[tuple[str, str]]:
    """Return the names (origin, image) of each periodic pair. One given both ways counts once."""
    pairs: list[tuple[str, str]] = []
    for image, table in case.boundary.items():
        if table.periodic and (image, table.periodic) not in pairs:
            pairs.append((table.periodic, image))
    return pairs


def with_periods(tagged: TaggedMesh, case: Tables) -> TaggedMesh:
    """Return the mesh with each periodic pair's translation in its labels.

    Sides that do not match are refused.
    """
    periods = []
    for origin, image in periodic_pairs(case):
        key = f"boundary.{image}.periodic"
        patches = [tagged.labels.boundaries.find(n, key, "boundary group") for n in (origin, image)]
        one, other = (_corners(tagged, each) for each in patches)
        if set(patches[0]) & set(patches[1]) or not (len(one) and len(other)):
            raise InputError(
                f"{key}: name another side of the outer boundary than '{image}' itself"
            )
        if not _same_shape(one, other):
            raise different_shapes(origin, image)
        shift = translation(one, other)
        if len(lonely := unmatched(one.mean(axis=1) + shift, other.mean(axis=1))):
            raise InputError(
                f"{key}: the mesh of '{image}' does not match that of '{origin}' at "
                f"{place(min(lonely, key=tuple))}. Give the .geo file, or mesh it with gmsh's "
                "Periodic command"
            )
        periods.append(Period(patches[0], patches[1], shift))
    return replace(tagged, labels=replace(tagged.labels, periods=tuple(periods)))


def different_shapes(origin: str, image: str) -> InputError:
    """Return the error for periodic sides that are not shifted copies of each other."""
    return InputError(
        f"boundary.{image}.periodic: '{image}' and '{origin}' have different shapes. One must be "
        "a shifted copy of the other, and be divided in the same way"
    )


def translation(origin: Array, image: Array) -> Array:
    """Return the vector from the centre of the bounding box of `origin` to that of `image`."""
    boxes = [_box(points) for points in (origin, image)]
    return np.asarray((boxes[1] - boxes[0]).mean(axis=0))


def matches(points: Array, among: Array, share: float = _SAME_PLACE) -> Array:
    """Return for each point the row of `among` that is in the same place, or −1.

    The tolerance is `share` of the distance to the second nearest row.
    """
    if not (len(points) and len(among)):
        return np.full(len(points), -1)
    distances, rows = KDTree(among).query(points, k=2)
    spacing = distances[:, 1].clip(max=np.abs(among).max())
    return np.where(distances[:, 0] <= share * spacing, rows[:, 0], -1)


def unmatched(one: Array, other: Array) -> Array:
    """Return the points of either set that the other lacks."""
    return np.vstack([one[matches(one, other) < 0], other[matches(other, one) < 0]])


def mirrored(tagged: TaggedMesh, chosen: Array) -> Array:
    """Return the mask of `chosen` edges, with their counterparts on opposite periodic sides."""
    if not tagged.labels.periods:
        return chosen
    chosen, midpoints = chosen.copy(), chord_midpoints(tagged.mesh)
    edge_map = tagged.mesh.topology.index_map(1)
    mine = np.arange(len(chosen)) < edge_map.size_local
    for period in tagged.labels.periods:
        sides = []
        for patches in (period.origin, period.image):
            edges = facet_edges(tagged.mesh)[np.isin(tagged.facet_patch, patches)]
            sides.append(tally(edge_map, edges) > 0)
        for here, there, shift in ((*sides, period.shift), (*sides[::-1], -period.shift)):
            points, flags = (
                gather(tagged.comm, rows[there & mine]) for rows in (midpoints, chosen)
            )
            points, first = np.unique(points, axis=0, return_index=True)  # a cut doubles edges
            chosen[here] |= flags[first[matches(midpoints[here] + shift, points)]]
    return chosen


def _corners(tagged: TaggedMesh, patches: list[int]) -> Array:
    """Return, on every rank, the corners of all the boundary facets in some patches."""
    mesh = tagged.mesh
    outer = dolfinx_mesh.exterior_facet_indices(mesh.topology)
    facets = outer[np.isin(tagged.facet_patch[outer], patches)]
    vertices = connectivity(mesh, mesh.topology.dim - 1, 0)[facets]
    return gather(tagged.comm, vertex_coordinates(mesh)[vertices])


def _same_shape(one: Array, other: Array) -> bool:
    extents = [np.ptp(_box(corners), axis=0) for corners in (one, other)]
    sizes = [simplex.volumes(corners).sum() for corners in (one, other)]
    apart = np.abs(extents[0] - extents[1]).max() / extents[0].max()
    return bool(max(apart, abs(sizes[1] / sizes[0] - 1)) < _SAME_SHAPE)


def _box(points: Array) -> Array:
    flat = points.reshape(-1, points.shape[-1])
    return np.array([flat.min(axis=0), flat.max(axis=0)])
