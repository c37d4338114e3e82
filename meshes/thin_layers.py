"""The facets of the thin layers, which are part of the boundary.

Inside the domain, the mesh is cut open along a layer, so that each facet has a twin in the same
place. One of the two is on the layer's front, and has its terms and its figures.
"""

from collections.abc import Callable

import numpy as np

from ..cases.arrays import Array
from ..cases.errors import InputError, place
from ..cases.tables.schema import Tables
from . import simplex
from .baffles import layer_patches
from .graphs import components, twins
from .parallel import gather, global_indices, preceding, together, total
from .parts import Surface
from .regions import FLUID, as_stored, is_solid, media
from .tagged import TaggedMesh, connectivity

_ALIKE = 1e-6
"""Areas that differ by less than this share are equal, whatever the rounding."""
_NO_DIRECTION = 0.05
"""A sheet whose mean unit normal is shorter than this goes round something, as a tube does."""


class LayerFacets:
    """Arrays with an entry for each facet of the boundary.

    The front is in the fluid, or else in the pores; between two regions of one kind, in the first
    of the case. Within one region, it is in the piece that has more of the layer, as a channel
    between two membranes has. Else it faces along the axis nearest to the layer's mean normal, or
    out of what the layer encloses.
    """

    def __init__(
        self, case: Tables, tagged: TaggedMesh, boundary: Surface, pieces: Callable[[], Array]
    ) -> None:
        """Find the layers. `pieces` gives each boundary facet's component of the mesh."""
        self._boundary, patch = boundary, tagged.facet_patch[boundary.parents]
        self.number = np.full(len(boundary.sizes), -1)
        """The number of its layer in the case, or −1."""
        for number, name in enumerate(case.thin_layer):
            self._claim(case, number, np.isin(patch, layer_patches(tagged.labels, name)))
        self.inner, self.front = np.zeros(len(self.number), dtype=bool), self.number >= 0
        """Whether it has a twin, and whether it is on a front. A layer on the boundary has one."""
        self.beyond = boundary.region.copy()
        """The region of its twin, or else its own."""
        if case.thin_layer:
            self._pair(tagged, pieces())
        self.any_inner = bool(total(tagged.comm, self.inner))
        flowing = [i for i, table in enumerate(case.thin_layer.values()) if table.permeable]
        self.permeable = np.isin(self.number, flowing)
        self.wetted = (self.number >= 0) & ~is_solid(boundary.region) & ~is_solid(self.beyond)
        """Whether no solid touches it."""

    @property
    def back(self) -> Array:
        return self.inner & ~self.front

    def _claim(self, case: Tables, number: int, facets: Array) -> None:
        """Give a layer its facets. Refuse one that has none, or that shares any with another."""
        names, comm = list(case.thin_layer), self._boundary.comm
        if not total(comm, facets):
            raise InputError(
                f"thin_layer.{names[number]}: this group has no facet of the mesh. Embed it in "
                "gmsh (Coherence, or BooleanFragments) and mesh again"
            )
        with together(comm):
            if (taken := facets & (self.number >= 0)).any():
                spot = place(self._boundary.corners[taken][0].mean(axis=0))
                raise InputError(
                    f"thin_layer.{names[number]}: at {spot}, it shares facets with "
                    f"'{names[self.number[taken][0]]}'. Give both sets of keys in one table"
                )
        self.number[facets] = number

    def _pair(self, tagged: TaggedMesh, piece: Array) -> None:
        """Find the twins among the layers' facets of all ranks, and choose the fronts."""
        boundary, mine, dim = self._boundary, self.number >= 0, tagged.mesh.topology.dim
        corners = boundary.corners[mine]
        order = np.lexsort(np.moveaxis(corners, 2, 0))
        vertices = global_indices(tagged.mesh.topology.index_map(0))[
            connectivity(tagged.mesh, dim - 1, 0)[boundary.parents[mine]]
        ]
        corners, vertices, number, region, piece, areas, normals = (
            gather(tagged.comm, rows)
            for rows in (
                np.take_along_axis(corners, order[..., None], 1),
                vertices,
                *(x[mine] for x in (self.number, boundary.region, piece, boundary.sizes)),
                boundary.drawn_normals[mine],
            )
        )
        one, other = twins(corners.reshape(len(corners), -1)).T
        twin = np.arange(len(corners))
        twin[one], twin[other] = other, one
        chamber = number * (piece.max() + 1) + piece
        medium = np.argmax(media(region), axis=0)
        place_in_case = np.where(region == FLUID, 0, np.abs(as_stored(region)))
        share = np.bincount(chamber, areas)[chamber] / np.bincount(number, areas)[number]
        facing = _facing(_sheets(vertices, twin, number), corners.mean(axis=1), areas, normals)
        # The front is the twin with the lower key, in the first column in which they differ.
        keys = np.column_stack(
            [medium, place_in_case, -share, -facing, -normals @ simplex.ASKEW[:dim]]
        )
        leads = keys - keys[twin]
        first = (np.abs(leads) > _ALIKE).argmax(axis=1)
        own = preceding(tagged.comm, int(mine.sum())) + np.arange(mine.sum())
        self.inner[mine], self.beyond[mine] = twin[own] != own, region[twin[own]]
        self.front[mine] = leads[own, first[own]] <= 0


def _sheets(vertices: Array, twin: Array, number: Array) -> Array:
    """Return for each facet its connected side of a layer. A free edge joins no two sides."""
    names, nodes = np.unique(vertices * (number.max() + 1) + number[:, None], return_inverse=True)
    joining = ~(nodes[:, :, None] == nodes[twin][:, None]).any(axis=2)
    facets = np.broadcast_to(np.arange(len(nodes))[:, None], nodes.shape)
    count = len(nodes) + len(names)
    return components(facets[joining], len(nodes) + nodes[joining], count)[1][: len(nodes)]


def _facing(sheet: Array, centres: Array, areas: Array, normals: Array) -> Array:
    """Return for each facet 1 if its sheet faces along an axis or outwards, and else −1."""

    def mean(values: Array) -> Array:
        sums = [np.bincount(sheet, areas * column) for column in values.T]
        return np.column_stack(sums)[sheet] / np.bincount(sheet, areas)[sheet, None]

    normal = mean(normals)
    axis = (np.abs(normal) * (1 - _ALIKE * np.arange(normal.shape[1]))).argmax(axis=1)
    along = normal[np.arange(len(axis)), axis]
    outwards = mean(np.vecdot(centres - mean(centres), normals)[:, None])[:, 0]
    return np.sign(np.where(np.abs(along) > _NO_DIRECTION, along, outwards))
