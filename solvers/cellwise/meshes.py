"""The mesh that is integrated over, with its sub-meshes."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from dolfinx.mesh import Mesh

from ...cases.arrays import Array
from ...meshes import simplex
from ...meshes.parallel import local_count
from ...meshes.shapes import Shapes
from ...meshes.tagged import connectivity


class Meshes:
    """The mesh that is integrated over, and where its entities are in its sub-meshes."""

    def __init__(self, parent: Mesh, parts: Sequence[tuple[Mesh, Array]]) -> None:
        self.parent, self.dim = parent, parent.topology.dim
        self.facets = connectivity(parent, self.dim, self.dim - 1)
        self._parents = {id(mesh): parents for mesh, parents in parts}
        self._places: dict[int, Array] = {}

    def parents(self, mesh: Mesh) -> Array:
        """Return the parent mesh's entity for each cell of a sub-mesh."""
        return self._parents[id(mesh)]

    def places(self, mesh: Mesh) -> Array:
        """Return the sub-mesh's cell for each of the parent's entities, or −1 if it has none."""
        if id(mesh) not in self._places:
            count = local_count(self.parent.topology.index_map(mesh.topology.dim))
            self._places[id(mesh)] = places = np.full(count, -1, dtype=np.int32)
            places[self.parents(mesh)] = np.arange(len(self.parents(mesh)))
        return self._places[id(mesh)]

    @cached_property
    def curved(self) -> Array:
        """A mask of the parent mesh's cells that are curved."""
        return Shapes.of_nodes(_nodes(self.parent, slice(None)), self.dim).curved

    def orientations(self, entities: Array, surface: Mesh | None) -> Array:
        """Return the facets' vertices by their numbers in the cell, as an array (entity, vertex).

        `entities` are pairs (cell, local facet). The vertices are in the order of `surface`, a
        sub-mesh of facets, or without one in that of the reference cell.
        """
        cells, local = entities.T
        if surface is None:
            return simplex.facet_vertices(self.dim)[local]
        own = _nodes(surface, self.places(surface)[self.facets[cells, local]])[:, : self.dim]
        corners = _nodes(self.parent, cells)[:, : self.dim + 1]
        return np.abs(own[:, :, None] - corners[:, None]).sum(axis=3).argmin(axis=2)


def _nodes(mesh: Mesh, cells: Array | slice) -> Array:
    return mesh.geometry.x[mesh.geometry.dofmaps[0][cells], : mesh.geometry.dim]
