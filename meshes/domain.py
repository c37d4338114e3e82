"""A mesh taken apart into fluid, porous medium, solids, the interface and the boundary."""

from enum import StrEnum, auto
from functools import cached_property

import numpy as np
from dolfinx import mesh as dolfinx_mesh

from ..cases.arrays import Array
from ..cases.errors import InputError, place
from ..cases.tables.schema import Tables
from . import simplex
from .curving import BOWS, curved_mesh
from .graphs import components
from .level_sets.paths import Paths
from .meridian import Meridian
from .parallel import accumulate, gather, global_indices, local_count, preceding, tally, total
from .parts import Part, Surface
from .periodic import matches, unmatched
from .regions import is_solid, media, regions_of
from .tagged import Period, TaggedMesh, connectivity, vertex_coordinates
from .thin_layers import LayerFacets


class Place(StrEnum):
    """The parts of a domain."""

    FLUID = auto()
    POROUS = auto()
    SOLID = auto()
    INTERFACE = auto()
    BOUNDARY = auto()


VOLUMES = (Place.FLUID, Place.POROUS, Place.SOLID)


class Domain:
    """A mesh and its parts: the fluid, porous medium, solids, interface and boundary.

    `mesh` has the true geometry. Any part but the boundary may be empty.

    The boundary is that of the flow and that of the mesh. So it includes the `contacts`, the facets
    at which the flow meets a solid. Like the interface's facets, those may be shared by two ranks.
    It includes both sides of the thin `layers` too, but not the `axis` of a body of revolution.
    """

    def __init__(self, tagged: TaggedMesh, case: Tables) -> None:
        self.tagged, self.mesh, self.comm = tagged, curved_mesh(tagged), tagged.comm
        self.dim = dim = self.mesh.topology.dim
        self.axis, self.meridian = case.mesh.axis, Meridian(tagged, case)
        self.space_dim = 3 if self.axis else dim
        """The dimension of the body, and of its vectors. `dim` is that of the mesh."""
        self.curved = BOWS in tagged.cell_data
        self.region = regions_of(tagged, case)
        self.cell_facets = connectivity(self.mesh, dim, dim - 1)
        self.facet_map = self.mesh.topology.index_map(dim - 1)

        self._sides = self._owned_sides()
        fluid, porous, solid, region = self._neighbours()
        wet = fluid + porous
        normals = self._normals(fluid == 1, (porous == 1) & (fluid == 0), (solid == 1) & (wet == 0))
        self.fluid, self.porous, self.solid = (
            Part(self.mesh, dim, cells, self.region, self.axis) for cells in media(self.region)
        )
        outer = ((wet == 1) | (wet + solid == 1)) & ~self.meridian.facets
        self.boundary = Surface(self.mesh, outer, region, normals, self.axis)
        self.interface = Surface(self.mesh, fluid * porous == 1, region, normals, self.axis)
        self.contacts = (wet * solid == 1)[self.boundary.parents]
        self.wetted = ~is_solid(self.boundary.region)
        """A mask of the boundary facets that border the flow, in the fluid or in the pores."""
        self.layers = LayerFacets(case, tagged, self.boundary, self._boundary_pieces)
        joined = self.layers.any_inner
        if (
            self.solid
            and (self.fluid or self.porous)
            and not (joined or total(self.comm, self.contacts))
        ):
            raise InputError(
                "mesh: the solid regions share no facet with the others. Join them in gmsh "
                "(Coherence, or BooleanFragments) and mesh again"
            )
        if self.fluid and case.has_darcy and not (joined or self.interface or self.solid):
            raise InputError(
                "mesh: the fluid and the porous regions share no facet. Join them in gmsh "
                "(Coherence, or BooleanFragments) and mesh again"
            )
        self.paths: Paths | None = None
        if tagged.labels.level_set is not None:
            self.paths = Paths(
                self.comm, tagged.labels.level_set, self.boundary.corners, self.boundary.normals
            )

    def part(self, place: Place) -> Part:
        return self._all_parts[place]

    @property
    def volumes(self) -> dict[Place, Part]:
        """Those of the fluid, the porous medium and the solids that have cells, by their place."""
        return {place: self.part(place) for place in VOLUMES if self.part(place)}

    @property
    def entity_maps(self) -> list[dolfinx_mesh.EntityMap]:
        return [part.entity_map for part in self._parts_in_use]

    @property
    def sub_meshes(self) -> list[tuple[dolfinx_mesh.Mesh, Array]]:
        """The sub-meshes in use, each with its cells' numbers as entities of the whole mesh."""
        return [(part.mesh, part.parents) for part in self._parts_in_use]

    @property
    def _parts_in_use(self) -> list[Part]:
        return [part for part in (*self._all_parts.values(), vars(self).get("skeleton")) if part]

    @cached_property
    def skeleton(self) -> Part:
        """The mesh skeleton: the sub-mesh of all facets."""
        everything = np.ones(local_count(self.facet_map), dtype=bool)
        region = np.zeros(len(everything), dtype=int)
        return Part(self.mesh, self.dim - 1, everything, region, self.axis)

    def on_skeleton(self, facets: Array) -> Array:
        """Return the skeleton's cell numbers for some facets of the mesh."""
        flat = facets.ravel().astype(np.int32)
        return self.skeleton.entity_map.sub_topology_to_topology(flat, True).reshape(facets.shape)

    def facets_of(self, part: Part) -> Array:
        """Return the facets of a part's cells, (cell, facet), in the skeleton's numbers.

        Each facet lies opposite the corner of the same local number.
        """
        return self.on_skeleton(self.cell_facets[part.parents])

    @property
    def leading(self) -> Part:
        """The first part that has cells, of the fluid, the porous medium and the solids."""
        return self.fluid or self.porous or self.solid

    @cached_property
    def flow_pieces(self) -> tuple[int, Array]:
        """The connected components of the fluid and the pores together, as `pieces` gives them."""
        return self.pieces(np.flatnonzero(~is_solid(self.region)), self.layers.permeable)

    @property
    def cell_count(self) -> int:
        return self.tagged.cell_count

    @cached_property
    def cell_size(self) -> float:
        """The side of a cube with a cell's mean volume, or of a square with its mean area."""
        drawn = sum(total(self.comm, part.drawn_sizes) for part in self.volumes.values())
        return float((drawn / self.cell_count) ** (1 / self.dim))

    @cached_property
    def centre(self) -> Array:
        """The centre of mass of the leading part."""
        part = self.leading
        return part.integral(part.corners.mean(axis=1)) / part.integral()

    @cached_property
    def hydraulic_diameter(self) -> float:
        """The leading part's 2d × volume / surface: the side of a cube, the diameter of a ball."""
        wetted = media(self.boundary.region)[VOLUMES.index(next(iter(self.volumes)))]
        surface = self.boundary.integral(wetted) + self.interface.integral()
        return float(2 * self.space_dim * self.leading.integral() / surface)

    @cached_property
    def rim(self) -> Array:
        """A mask of the boundary facets that share a vertex with the interface."""
        return self._touching(self.dim - 1, self.boundary.parents, self.interface.parents)

    def around(self, facets: Array) -> Array:
        """Return a mask of the boundary facets that share a vertex with any of these."""
        return self._touching(self.dim - 1, self.boundary.parents, self.boundary.parents[facets])

    @cached_property
    def at_fluid_surface(self) -> Array:
        """A mask of the fluid's cells that share a vertex with the boundary or the interface."""
        surface = np.r_[self.boundary.parents, self.interface.parents]
        return self._touching(self.dim, self.fluid.parents, surface)

    def _touching(self, dim: int, entities: Array, facets: Array) -> Array:
        """Tell for each of some entities whether it shares a vertex with any rank's `facets`."""
        vertices = connectivity(self.mesh, self.dim - 1, 0)[facets]
        touched = tally(self.mesh.topology.index_map(0), vertices)
        return touched[connectivity(self.mesh, dim, 0)[entities]].any(axis=1)

    def across(
        self, period: Period, facets: Array, points: Array, rows: Array
    ) -> tuple[Array, Array]:
        """Return the `rows` on a periodic side (the image), and the matching ones on its origin.

        Both are gathered on all ranks, in the same order. `rows` and `points` have the shape
        (facet, node, ...), for some `facets` of the boundary.
        """
        sides = [self.on_boundary(side) for side in (period.image, period.origin)]
        return self._matched(sides, period.shift, facets, points, rows)

    def through_layers(
        self, chosen: Array, facets: Array, points: Array, rows: Array
    ) -> tuple[Array, Array]:
        """Return the `rows` on the backs of some inner layers, and those on their fronts.

        `chosen` is a mask of both sides. All else is as for `across`.
        """
        sides = [chosen & self.layers.back, chosen & self.layers.inner & self.layers.front]
        return self._matched(sides, np.zeros(self.dim), facets, points, rows)

    def _matched(
        self, sides: list[Array], shift: Array, facets: Array, points: Array, rows: Array
    ) -> tuple[Array, Array]:
        """Return the `rows` on one side, and those that a shift takes there from the other."""
        # Drawn towards its facet's centre, each node has a place of its own.
        places = (points + self.boundary.corners[facets].mean(axis=1, keepdims=True)) / 2
        (here, image), (there, origin) = (
            [
                gather(self.comm, each[side[facets]].reshape(-1, *each.shape[2:]))
                for each in (places, rows)
            ]
            for side in sides
        )
        if len(lonely := unmatched(there + shift, here)):
            raise InputError(
                f"boundary: the periodic sides differ at {place(min(lonely, key=tuple))}. Let the "
                "fluid and the porous regions meet both sides in the same places"
            )
        return image, origin[matches(here, there + shift)]

    def on_boundary(self, patches: list[int]) -> Array:
        """Tell for each boundary facet whether it lies in one of these patches."""
        return np.isin(self.tagged.facet_patch[self.boundary.parents], patches)

    def seen_from(self, side: Place, facets: Array) -> Array:
        """Return pairs (cell, local facet) for the `facets` that border an owned cell of `side`."""
        pairs = self._sides[VOLUMES.index(side), facets]
        return pairs[pairs[:, 0] >= 0]

    def adjacent(self, surface: Surface, side: Place) -> tuple[Array, Array]:
        """Return a surface's facets that border an owned cell of one medium, and those cells.

        The facets are numbered as in the surface, and the cells as in that medium's part.
        """
        cells = self._sides[VOLUMES.index(side), surface.parents, 0]
        part = self.part(side)
        return np.flatnonzero(cells >= 0), part.entity_map.sub_topology_to_topology(
            cells[cells >= 0], True
        )

    def from_cells(self, surface: Surface, side: Place, values: Array) -> Array:
        """Return for each facet of a surface the `values` of its cell in one medium, or 0."""
        facets, cells = self.adjacent(surface, side)
        return surface.shared(facets, values[cells])

    def pieces(self, cells: Array, through: Array | None = None) -> tuple[int, Array]:
        """Find the connected components that some owned cells form with those of the other ranks.

        Return their number, and for each facet its component, or −1 if it has none of the cells.
        They are joined `through` a mask of the thin layers' facets, if that is given.
        """
        used, nodes = np.unique(self.cell_facets[cells], return_inverse=True)
        count, local = components(nodes[:, :-1], nodes[:, 1:], len(used))
        piece = np.full(local_count(self.facet_map), -1)
        piece[used] = local + preceding(self.comm, count)
        # Pieces of two ranks are one if they share a facet.
        shared = np.intersect1d(self.mesh.topology.interprocess_facets(), used)
        names = global_indices(self.facet_map)[shared]
        links = gather(self.comm, np.column_stack([names, piece[shared]]))
        _, first, same = np.unique(links[:, 0], return_index=True, return_inverse=True)
        joined = [(links[:, 1], links[first[same], 1])]
        # So are those that meet across periodic sides.
        outer = np.flatnonzero(piece[self.boundary.parents] >= 0)
        centres = self.boundary.corners[outer].mean(axis=1, keepdims=True)
        for period in self.tagged.labels.periods:
            joined.append(
                self.across(period, outer, centres, piece[self.boundary.parents[outer], None])
            )
        if through is not None and self.layers.any_inner:
            rows = piece[self.boundary.parents[outer], None]
            joined.append(self.through_layers(through, outer, centres, rows))
        one, other = np.hstack(joined)
        count, merged = components(one, other, self.comm.allreduce(count))
        piece[used] = merged[piece[used]]
        return count, piece

    def _boundary_pieces(self) -> Array:
        """Return each boundary facet's connected component of the mesh, as that is cut open."""
        return self.pieces(np.arange(len(self.region)))[1][self.boundary.parents]

    @cached_property
    def _all_parts(self) -> dict[Place, Part]:
        parts = (self.fluid, self.porous, self.solid, self.interface, self.boundary)
        return dict(zip(Place, parts, strict=True))

    def _owned_sides(self) -> Array:
        """Return for each medium and facet an owned cell there, and the facet's local number in it.

        The shape is (medium, facet, 2), with −1 where there is no such cell.
        """
        sides = np.full((len(VOLUMES), local_count(self.facet_map), 2), -1, dtype=np.int32)
        cells = np.arange(self.mesh.topology.index_map(self.dim).size_local)
        side = np.argmax(media(self.region[cells]), axis=0)
        for local, facets in enumerate(self.cell_facets[cells].T):
            sides[side, facets] = np.column_stack([cells, np.full(len(cells), local)])
        return sides

    def _neighbours(self) -> tuple[Array, Array, Array, Array]:
        """Return for each facet its numbers of fluid, porous and solid cells, and its region."""
        (fluid, of_fluid), (porous, of_porous), (solid, of_solid) = (
            [
                tally(self.facet_map, self.cell_facets[side], w)
                for w in (1.0, self.region[side, None])
            ]
            for side in media(self.region)
        )
        region = np.select([porous > 0, fluid > 0], [of_porous, of_fluid], of_solid)
        return fluid, porous, solid, region.astype(np.int64)

    def _normals(self, *leaving: Array) -> Array:
        """Return a unit normal for each facet that a mask in `leaving` selects, and else zero.

        There is one mask for each medium, of the facets whose normal is to point out of it.
        """
        points = vertex_coordinates(self.mesh)
        vertices = connectivity(self.mesh, self.dim, 0)
        normals = np.zeros((len(leaving[0]), self.dim))
        for side, chosen in zip(VOLUMES, leaving, strict=True):
            cells, local = self.seen_from(side, np.flatnonzero(chosen)).T
            corners = points[vertices[cells[:, None], simplex.facet_vertices(self.dim)[local]]]
            behind = points[vertices[cells, local]]
            normals[self.cell_facets[cells, local]] = simplex.normals(corners, behind)
        return accumulate(self.facet_map, normals)
