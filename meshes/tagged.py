"""A distributed mesh that knows its physical groups.

Every cell and tagged facet lies in one *patch* (a gmsh entity, say). A group is a set of patches,
so groups may overlap.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from unicodedata import normalize

import basix.ufl
import numpy as np
import ufl
from dolfinx import io
from dolfinx import mesh as dolfinx_mesh
from mpi4py import MPI

from ..cases.arrays import Array
from ..cases.errors import InputError, suggest
from ..cases.unused import unused
from .dolfinx_internals import partitioner
from .graphs import row_numbers
from .level_sets.level_set import LevelSet
from .parallel import gather, global_indices, local_count, preceding, send, tally
from .sizes import Sizes

UNTAGGED = -1
IN_LAYER = "in a layer"
"""The key, in the cell data, of the mask of a boundary layer's stretched cells."""
FORMER_CENTRE = "former centre"
"""The key of the centre of the file's cell from which each one stems, once layers have moved it."""

type Snap = Callable[[Array, Array], Array]
"""A function that moves points onto the true geometry.

It takes the points, and the lowest and the highest facet patch at each. On the free edge of a
patch, the second is `UNTAGGED`.
"""


type Remesh = Callable[[Sizes], MeshArrays]
"""A function that meshes a drawing again, with the same patches and with other sizes."""


@dataclass(frozen=True)
class Groups:
    """The physical groups of one dimension. A group with no name is named by its number."""

    patches: dict[str, list[int]] = field(default_factory=dict)
    numbers: dict[str, str] = field(default_factory=dict)
    rest: list[int] = field(default_factory=list)
    """The patches in no group, which a case may call 0."""
    hint: str = "Define physical groups in it."
    """The advice that an error message gives if the mesh has no groups."""
    selectable: bool = False
    """Whether [mesh.select] can add groups, as it can to a mesh from a file."""

    @classmethod
    def numbered(cls, tags: Array, known: Array) -> tuple["Groups", Array]:
        """Return a group for each non-negative `known` number, and the patch of each tag."""
        groups, known = cls(), np.unique(known)
        for patch, value in enumerate(known.tolist()):
            if value >= 0:
                groups.add(value, "", [patch])
        return groups, np.searchsorted(known, tags)

    def add(self, number: int | None, name: str, patches: list[int]) -> None:
        name = name or str(number)
        self.patches.setdefault(name, []).extend(patches)
        if number is not None:
            self.numbers[str(number)] = name

    def named(self, names: dict[str, int], key: str) -> "Groups":
        """Return the groups under the names that the case gives to their numbers.

        A group that has a name of its own keeps both.
        """
        patches, numbers = dict(self.patches), dict(self.numbers)
        for name, number in names.items():
            if (old := numbers.get(str(number))) is None:
                unused(f"{key}.{name}", f"the mesh has no such group {number}")
            elif old == str(number):
                patches = {name if each == old else each: rows for each, rows in patches.items()}
                numbers[old] = name
            else:
                numbers[name] = old
        return replace(self, patches=patches, numbers=numbers)

    def with_rest(self, patches: Array) -> "Groups":
        """Return the groups with `rest` set to those of the `patches` that are in no group."""
        return replace(
            self, rest=sorted(set(np.unique(patches).tolist()).difference(*self.patches.values()))
        )

    def with_group(self, name: str, patches: list[int]) -> "Groups":
        """Return the groups with one more, which takes the place of any that has its name."""
        old = self._spelling(name)
        others = {each: own for each, own in self.patches.items() if each != old}
        numbers = {key: each for key, each in self.numbers.items() if key != name and each != old}
        return replace(self, patches=others | {name: patches}, numbers=numbers)

    def split(self, old: Array, new: Array) -> "Groups":
        """Return the same groups in smaller patches, from each element's old and new patch."""
        pieces, first = np.unique(new, return_index=True)

        def within(patches: list[int]) -> list[int]:
            return [int(piece) for piece in pieces[np.isin(old[first], patches)]]

        patches = {name: within(own) for name, own in self.patches.items()}
        return replace(self, patches=patches, rest=within(self.rest))

    def name_of(self, group: str) -> str | None:
        """Return the name of the group that a case calls by name or by number, if there is one."""
        return self._spelling(group) or self.numbers.get(group)

    def find(self, group: str, key: str, kind: str) -> list[int]:
        """Return the patches of the group that the case's `key` calls by name or by number."""
        if name := self.name_of(group):
            return self.patches[name]
        if group == "0" and self.rest:
            return self.rest
        hint = suggest(group, self.patches) if self.patches else self.hint
        if self.selectable:
            hint += " Or name it under [mesh.select]: `mixedflow check` lists the faces and bodies."
        raise InputError(f"{key}: the mesh has no {kind} '{group}'. {hint}")

    def _spelling(self, group: str) -> str | None:
        """Return a group's name as the mesh spells it, whose accents may be composed otherwise."""
        return {normalize("NFC", name): name for name in self.patches}.get(normalize("NFC", group))


@dataclass(frozen=True)
class Period:
    """A pair of periodic sides: the patches `image` are those of `origin`, moved by `shift`."""

    origin: list[int]
    image: list[int]
    shift: Array


@dataclass(frozen=True)
class Stack:
    """Layers on the facets of some patches. Inner facets get them on both sides."""

    patches: list[int]
    heights: tuple[float, ...]
    """The layers' thicknesses from the wall outwards, in the case's units."""
    regions: list[int] = field(default_factory=list)
    """Patches of cells, whose interfaces with other regions get the layers too, tagged or not."""

    def halved(self) -> "Stack":
        """Return the stack with each layer split in two."""
        return replace(self, heights=tuple(each / 2 for each in self.heights for _ in range(2)))


@dataclass(frozen=True)
class Labels:
    """What a mesh's patches mean: its physical groups, true geometry and periodic sides.

    Refinement and redistribution leave this alone.
    """

    regions: Groups
    boundaries: Groups
    snap: Snap | None = None
    """The projection onto the true geometry. Only rank 0 has the geometry, and calls it."""
    level_set: LevelSet | None = None
    remesh: Remesh | None = None
    """The mesher, if a size field can change all cells. Only rank 0 has it, and calls it."""
    periods: tuple[Period, ...] = ()
    stacks: tuple[Stack, ...] = ()
    """The boundary layers, which a new mesh of the drawing gets too."""
    layers: list[int] = field(default_factory=list)
    """The patches of the thin layers. Inside the domain, the mesh is cut open along them."""
    axes: list[int] = field(default_factory=lambda: [0, 1, 2])
    """The file's coordinate axes that serve as the case's x, y and z."""
    scale: float = 1.0
    """The drawing's unit of length, in the case's."""


@dataclass(frozen=True)
class MeshArrays:
    """One rank's share of a mesh. Vertices are numbered through the ranks' `points` in turn."""

    points: Array
    cells: Array
    cell_patch: Array
    facets: Array
    facet_patch: Array
    cell_data: dict[str, Array] = field(default_factory=dict)
    """Arrays with a row for each cell. Rows travel with their cells, and children inherit them."""

    @classmethod
    def empty(cls, dim: int) -> "MeshArrays":
        shapes = [(0, dim + 1), (0,), (0, dim), (0,)]
        cells, cell_patch, facets, facet_patch = (np.zeros(shape, np.int64) for shape in shapes)
        return cls(np.zeros((0, dim)), cells, cell_patch, facets, facet_patch)


@dataclass(frozen=True)
class TaggedMesh:
    """A distributed DOLFINx mesh, with the patch of each local cell and facet."""

    mesh: dolfinx_mesh.Mesh
    cell_patch: Array
    facet_patch: Array
    labels: Labels
    comm: MPI.Comm
    """The communicator that it was made on, which outlasts the mesh's own copy.

    PETSc frees an object that Python has dropped only at a later clean-up on its communicator. One
    on the mesh's own would stay for ever, and MPI has only some two thousand communicators.
    """
    cell_data: dict[str, Array] = field(default_factory=dict)

    @property
    def cell_count(self) -> int:
        """The number of cells on all the ranks together."""
        topology = self.mesh.topology
        return int(topology.index_map(topology.dim).size_global)

    def arrays(self) -> MeshArrays:
        """Return this rank's share as arrays: the owned cells and what belongs to them."""
        topology = self.mesh.topology
        vertices = topology.index_map(0)
        numbers = global_indices(vertices)
        owned = topology.index_map(topology.dim).size_local
        tagged = np.flatnonzero(self.facet_patch != UNTAGGED)
        return MeshArrays(
            vertex_coordinates(self.mesh)[: vertices.size_local],
            numbers[connectivity(self.mesh, topology.dim, 0)[:owned]],
            self.cell_patch[:owned],
            numbers[connectivity(self.mesh, topology.dim - 1, 0)[tagged]],
            self.facet_patch[tagged],
            {name: rows[:owned] for name, rows in self.cell_data.items()},
        )


def connectivity(mesh: dolfinx_mesh.Mesh, dim: int, lower: int) -> Array:
    """Return a row for each entity of dimension `dim`, with its entities of dimension `lower`."""
    mesh.topology.create_entities(lower)
    mesh.topology.create_connectivity(dim, lower)
    width = math.comb(dim + 1, lower + 1)
    return mesh.topology.connectivity(dim, lower).array.reshape(-1, width)


def vertex_coordinates(mesh: dolfinx_mesh.Mesh) -> Array:
    dim = mesh.topology.dim
    points = np.zeros((local_count(mesh.topology.index_map(0)), mesh.geometry.dim))
    nodes = mesh.geometry.dofmaps[0][:, : dim + 1]
    points[connectivity(mesh, dim, 0)] = mesh.geometry.x[nodes, : mesh.geometry.dim]
    return points


def facet_edges(mesh: dolfinx_mesh.Mesh) -> Array:
    """Return the edges of each facet, (facet, edge). In 2D a facet is its own edge."""
    if mesh.topology.dim == 2:
        return np.arange(local_count(mesh.topology.index_map(1)))[:, None]
    return connectivity(mesh, 2, 1)


def chord_midpoints(mesh: dolfinx_mesh.Mesh) -> Array:
    """Return the point halfway between the two vertices of each edge, (edge, coordinate)."""
    mesh.topology.create_entities(1)
    return vertex_coordinates(mesh)[connectivity(mesh, 1, 0)].mean(axis=1)


def on_both_sides(tagged: TaggedMesh, values: Array) -> Array:
    """Return the edges' values, with the larger of the two wherever a thin layer doubles an edge.

    So whatever is done to one side of a layer is done to the other, and the two keep matching.
    """
    if not tagged.labels.layers:
        return values
    edges = facet_edges(tagged.mesh)[np.isin(tagged.facet_patch, tagged.labels.layers)]
    mine = tally(tagged.mesh.topology.index_map(1), edges) > 0
    same = row_numbers(gather(tagged.comm, chord_midpoints(tagged.mesh)[mine]))
    everyone, values = gather(tagged.comm, values[mine]), values.copy()
    larger = everyone[np.unique(same, return_index=True)[1]]
    np.maximum.at(larger, same, everyone)
    values[mine] = larger[same[preceding(tagged.comm, int(mine.sum())) :][: mine.sum()]]
    return values


def distribute(
    comm: MPI.Comm, arrays: MeshArrays, labels: Labels, destination: Array | None = None
) -> TaggedMesh:
    """Build the mesh, sending each cell to its `destination`. By default it stays where it is."""
    dim = arrays.points.shape[1]
    if destination is None:
        destination = np.full(len(arrays.cells), comm.rank)
    element = basix.ufl.element("P", "triangle" if dim == 2 else "tetrahedron", 1, shape=(dim,))
    mesh = dolfinx_mesh.create_mesh(
        comm, arrays.cells, ufl.Mesh(element), arrays.points, partitioner(destination)
    )
    count = len(arrays.cells)
    arrived = send(comm, destination, preceding(comm, count) + np.arange(count))
    order = np.searchsorted(arrived, mesh.topology.original_cell_index)
    return TaggedMesh(
        mesh,
        send(comm, destination, arrays.cell_patch)[order],
        _find_facets(mesh, arrays.facets, arrays.facet_patch),
        labels,
        comm,
        {name: send(comm, destination, rows)[order] for name, rows in arrays.cell_data.items()},
    )


def _find_facets(mesh: dolfinx_mesh.Mesh, facets: Array, values: Array) -> Array:
    dim = mesh.topology.dim
    mesh.topology.create_connectivity(dim - 1, dim)
    entities, local_values = io.distribute_entity_data(
        mesh, dim - 1, np.ascontiguousarray(facets, dtype=np.int64), values.astype(np.int32)
    )
    patches = np.full(local_count(mesh.topology.index_map(dim - 1)), UNTAGGED)
    known = np.sort(connectivity(mesh, dim - 1, 0), axis=1)
    near = np.flatnonzero(np.isin(known, entities).all(axis=1))
    rows = np.vstack([known[near], np.sort(entities, axis=1)])
    ours, tagged = np.split(row_numbers(rows), [len(near)])
    table = np.full(len(rows), UNTAGGED)
    table[tagged] = local_values
    patches[near] = table[ours]
    return patches
