"""The sub-meshes that a domain is taken apart into."""

import numpy as np
from dolfinx import mesh as dolfinx_mesh

from ..cases.arrays import Array
from ..cases.axis import Axis, widened
from .parallel import accumulate, local_count, total
from .shapes import Shapes


class Part:
    """A sub-mesh.

    Its arrays have a row for each of its cells on this rank, ghost cells last. `parents` are its
    cells' numbers as entities of the whole mesh. A part is false if it has no cell on any rank.
    About an `axis`, its `sizes` and its integrals are those of the whole body.
    """

    def __init__(
        self,
        parent: dolfinx_mesh.Mesh,
        dim: int,
        chosen: Array,
        region: Array,
        axis: Axis | None = None,
    ) -> None:
        entities = np.flatnonzero(chosen).astype(np.int32)
        self.mesh, self.entity_map, _, _ = dolfinx_mesh.create_submesh(parent, dim, entities)
        self.comm = parent.comm
        self.cell = self.mesh.basix_cell()
        self.index_map = self.mesh.topology.index_map(dim)
        self.owned = slice(self.index_map.size_local)
        everything = np.arange(local_count(self.index_map), dtype=np.int32)
        self.parents = self.entity_map.sub_topology_to_topology(everything, False)
        self.region = region[self.parents]
        geometry = self.mesh.geometry
        nodes = geometry.x[geometry.dofmaps[0], : geometry.dim]
        self.shapes = Shapes.of_nodes(nodes, dim, axis)
        self.corners, self.sizes = self.shapes.corners, self.shapes.sizes
        self.drawn_sizes = self.shapes.drawn_sizes

    def __bool__(self) -> bool:
        return bool(self.index_map.size_global)

    def integral(self, means: Array | float = 1.0) -> Array:
        """Return the integral of a quantity over all ranks, given its mean on each (owned) cell."""
        means = np.atleast_1d(means)[self.owned]
        return total(self.comm, (means.T * self.sizes[self.owned]).T)


class Surface(Part):
    """A sub-mesh of facets.

    Normals point out of the fluid, or else the pores, or else a solid. `region` is that of the
    porous cell at a facet if there is one, and else that of the cell which the normal leaves.
    """

    def __init__(
        self,
        parent: dolfinx_mesh.Mesh,
        chosen: Array,
        region: Array,
        normals: Array,
        axis: Axis | None = None,
    ) -> None:
        super().__init__(parent, parent.topology.dim - 1, chosen, region, axis)
        self.drawn_normals = normals[self.parents]
        """The unit normal of the flat facet through each facet's corners, in the drawing."""
        self.normals = widened(self.drawn_normals, 3) if axis else self.drawn_normals
        """The same, with as many components as the velocity and the forces have."""

    def normals_at(self, reference: Array, facets: slice | Array = slice(None)) -> Array:
        """Return the unit normals at reference points, (facet, point, coordinate).

        On a straight mesh the point axis has length one.
        """
        drawn = self.shapes[facets].normals(reference, self.drawn_normals[facets])
        return widened(drawn, self.normals.shape[1])

    def shared(self, facets: Array, values: Array) -> Array:
        """Return a row for each local facet, from the one rank that gives it, or else zero.

        This rank gives the rows `values` for its `facets`.
        """
        everything = np.zeros((len(self.sizes), *values.shape[1:]))
        everything[facets] = values
        return accumulate(self.index_map, everything)
