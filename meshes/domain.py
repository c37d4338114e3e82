"""A mesh taken apart into fluid, porous medium, the interface between them, and the boundary."""

from functools import cached_property

import numpy as np
from dolfinx import mesh as dolfinx_mesh
from scipy import sparse

from ..cases.arrays import Array
from ..cases.errors import InputError, place
from ..cases.tables.schema import Tables
from . import simplex
from .level_sets.paths import Paths
from .parallel import accumulate, gather, global_indices, preceding, together, total
from .tagged import TaggedMesh, connectivity, vertex_coordinates

FLUID = -1
"""The region of a fluid cell. Porous regions count from 0, in the order of the case."""


class Part:
    """A sub-mesh. Arrays have one row for each of its cells on this rank, the owned ones first."""

    def __init__(self, parent: dolfinx_mesh.Mesh, dim: int, chosen: Array, region: Array) -> None:
        entities = np.flatnonzero(chosen).astype(np.int32)
        self.mesh, self.entity_map, _, _ = dolfinx_mesh.create_submesh(parent, dim, entities)
        self.comm = parent.comm
        self.cell = self.mesh.basix_cell()
        cells = self.mesh.topology.index_map(dim)
        self.owned = slice(cells.size_local)
        everything = np.arange(cells.size_local + cells.num_ghosts, dtype=np.int32)
        self.parents = self.entity_map.sub_topology_to_topology(everything, False)
        self.region = region[self.parents]
        geometry = self.mesh.geometry
        self.corners = geometry.x[geometry.dofmaps[0], : geometry.dim]
        self.sizes = simplex.volumes(self.corners)

    def integral(self, means: Array | float = 1.0) -> Array:
        """The integral over all ranks of a quantity, given its mean on each (owned) cell."""
        means = np.atleast_1d(means)[self.owned]
        return total(self.comm, (means.T * self.sizes[self.owned]).T)


class Surface(Part):
    """A sub-mesh of facets. Normals leave the domain or, on the interface, the fluid.

    `region` is that of the porous cell at a facet, if there is one.
    """

    normals: Array

    def shared(self, facets: Array, values: Array) -> Array:
        """The rows that one rank each has for some facets, on all that hold them. Else zero."""
        everything = np.zeros((len(self.sizes), *values.shape[1:]))
        everything[facets] = values
        return accumulate(self.mesh.topology.index_map(self.mesh.topology.dim), everything)


class Domain:
    def __init__(self, tagged: TaggedMesh, case: Tables) -> None:
        self.tagged, self.mesh, self.comm = tagged, tagged.mesh, tagged.comm
        self.dim = dim = self.mesh.topology.dim
        with together(self.comm):
            self.region = _regions(tagged, case)
        self.cell_facets = connectivity(self.mesh, dim, dim - 1)
        self.facet_map = self.mesh.topology.index_map(dim - 1)

        # For each facet and side (fluid, porous): an owned cell there, and the facet's place in it.
        self._sides = np.full((2, len(tagged.facet_patch), 2), -1, dtype=np.int32)
        cells = np.arange(self.mesh.topology.index_map(dim).size_local)
        side = (self.region[cells] != FLUID).astype(np.int64)
        neighbours = np.zeros((len(tagged.facet_patch), 3))
        for local, facets in enumerate(self.cell_facets[cells].T):
            self._sides[side, facets] = np.column_stack([cells, np.full(len(cells), local)])
            np.add.at(neighbours, (facets, side), 1.0)
            np.add.at(neighbours[:, 2], facets, self.region[cells] + 1.0)
        fluid, porous, region = accumulate(self.facet_map, neighbours).T.astype(np.int64)

        if not total(self.comm, self.region == FLUID):
            raise InputError("fluid: every cell is porous. Leave a region for the free fluid")
        self.fluid = Part(self.mesh, dim, self.region == FLUID, self.region)
        normals = self._normals(fluid == 1, (porous == 1) & (fluid == 0))
        self.boundary = self._surface(fluid + porous == 1, region - 1, normals)
        self.paths: Paths | None = None
        if tagged.labels.level_set is not None:
            self.paths = Paths(
                self.comm, tagged.labels.level_set, self.boundary.corners, self.boundary.normals
            )
        self.porous: Part | None = None
        self.interface: Surface | None = None
        if case.porous:
            self.porous = Part(self.mesh, dim, self.region != FLUID, self.region)
            if not total(self.comm, fluid * porous):
                raise InputError(
                    "mesh: the fluid and the porous regions share no facet. Join them in gmsh "
                    "(Coherence, or BooleanFragments) and mesh again"
                )
            self.interface = self._surface(fluid * porous == 1, region - 1, normals)

    @property
    def parts(self) -> list[Part]:
        return [part for part in (self.fluid, self.porous, self.interface, self.boundary) if part]

    @property
    def entity_maps(self) -> list[dolfinx_mesh.EntityMap]:
        return [part.entity_map for part in self.parts]

    @property
    def volumes(self) -> dict[str, Part]:
        return {"fluid": self.fluid} | ({"porous": self.porous} if self.porous else {})

    @property
    def cell_count(self) -> int:
        return int(self.mesh.topology.index_map(self.dim).size_global)

    @cached_property
    def cell_size(self) -> float:
        """The side of a cube with a cell's mean volume."""
        mean = sum(part.integral() for part in self.volumes.values()) / self.cell_count
        return float(mean ** (1 / self.dim))

    @cached_property
    def centre(self) -> Array:
        """The fluid's centre of mass."""
        return self.fluid.integral(self.fluid.corners.mean(axis=1)) / self.fluid.integral()

    @cached_property
    def hydraulic_diameter(self) -> float:
        """2d × volume / surface of the fluid: the side of a cube, the diameter of a ball."""
        surface = self.boundary.integral(self.boundary.region == FLUID)
        if self.interface:
            surface = surface + self.interface.integral()
        return float(2 * self.dim * self.fluid.integral() / surface)

    def on_boundary(self, patches: list[int]) -> Array:
        """Which boundary facets lie in these patches."""
        return np.isin(self.tagged.facet_patch[self.boundary.parents], patches)

    def seen_from(self, side: str, facets: Array) -> Array:
        """Pairs (cell, local facet) for those facets that border an owned fluid or porous cell."""
        pairs = self._sides[("fluid", "porous").index(side), facets]
        return pairs[pairs[:, 0] >= 0]

    def adjacent(self, surface: Surface, side: str) -> tuple[Array, Array]:
        """A surface's facets that border an owned fluid or porous cell, and those cells."""
        cells = self._sides[("fluid", "porous").index(side), surface.parents, 0]
        part = self.volumes[side]
        return np.flatnonzero(cells >= 0), part.entity_map.sub_topology_to_topology(
            cells[cells >= 0], True
        )

    def boundary_pieces(self) -> Array:
        """For each boundary facet, the number of the connected piece of the mesh that it bounds."""
        cells = self.cell_facets[: self.mesh.topology.index_map(self.dim).size_local]
        count, piece = components(cells[:, :-1], cells[:, 1:], len(self.tagged.facet_patch))
        piece += preceding(self.comm, count)
        shared = self.mesh.topology.interprocess_facets()
        names = global_indices(self.facet_map)[shared]
        links = gather(self.comm, np.column_stack([names, piece[shared]]))
        _, first, same = np.unique(links[:, 0], return_index=True, return_inverse=True)
        _, merged = components(links[:, 1], links[first[same], 1], self.comm.allreduce(count))
        return merged[piece[self.boundary.parents]]

    def _surface(self, chosen: Array, region: Array, normals: Array) -> Surface:
        surface = Surface(self.mesh, self.dim - 1, chosen, region)
        surface.normals = normals[surface.parents]
        return surface

    def _normals(self, from_fluid: Array, from_porous: Array) -> Array:
        """Normals that leave the fluid on some facets, and the porous medium on others."""
        points = vertex_coordinates(self.mesh)
        vertices = connectivity(self.mesh, self.dim, 0)
        normals = np.zeros((len(from_fluid), self.dim))
        for side, chosen in (("fluid", from_fluid), ("porous", from_porous)):
            cells, local = self.seen_from(side, np.flatnonzero(chosen)).T
            corners = points[vertices[cells[:, None], simplex.facet_vertices(self.dim)[local]]]
            behind = points[vertices[cells, local]]
            normals[self.cell_facets[cells, local]] = simplex.normals(corners, behind)
        return accumulate(self.facet_map, normals)


def components(first: Array, second: Array, size: int) -> tuple[int, Array]:
    """The number of connected pieces of a graph, given as pairs, and the piece of each node."""
    links = sparse.coo_array((np.ones(first.size), (first.ravel(), second.ravel())), (size, size))
    return sparse.csgraph.connected_components(links, directed=False)


def _regions(tagged: TaggedMesh, case: Tables) -> Array:
    """The region of each cell."""
    claims = [(f"porous.{name}", name, index) for index, name in enumerate(case.porous)]
    claims += [("fluid.region", name, FLUID) for name in case.fluid.region or ()]
    region = np.full(len(tagged.cell_patch), FLUID)
    claimed = np.zeros(len(region), dtype=bool)

    def first(cells: Array) -> str:
        geometry = tagged.mesh.geometry
        return place(geometry.x[geometry.dofmaps[0][cells][0], : geometry.dim].mean(axis=0))

    for key, name, index in claims:
        cells = np.isin(tagged.cell_patch, tagged.labels.regions.find(name, key, "region"))
        if (twice := cells & claimed & (region != index)).any():
            other = list(case.porous)[region[twice][0]]
            raise InputError(
                f"{key}: the cell at {first(twice)} lies in both '{name}' and the porous region "
                f"'{other}'. Put each cell in one region"
            )
        region[cells], claimed[cells] = index, True
    if case.fluid.region is None:
        # By default the fluid is the rest, but that must not contradict the mesh's own groups.
        groups = tagged.labels.regions
        porous = {patch for name in case.porous for patch in groups.find(name, "porous", "region")}
        others = {
            name: set(patches) for name, patches in groups.patches.items() if set(patches) - porous
        }
        if (twice := np.isin(tagged.cell_patch, [*others.get("fluid", set()) & porous])).any():
            raise InputError(
                f"mesh: the cell at {first(twice)} lies in both 'fluid' and a porous region. Put "
                "each cell in one region"
            )
        stray = ~np.isin(tagged.cell_patch, [*porous.union(*others.values())])
        if others and stray.any():
            raise InputError(
                f"mesh: the cell at {first(stray)} lies in no physical group. Put it in a region"
            )
    elif not claimed.all():
        raise InputError(
            f"fluid.region: the cell at {first(~claimed)} is neither fluid nor porous. List its "
            "group here, or give it a [porous.NAME] table"
        )
    return region
