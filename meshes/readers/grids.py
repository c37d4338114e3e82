"""From the points, elements, data and sets of any reader but gmsh, to a mesh. Runs on one rank."""

import logging
from dataclasses import dataclass, field, replace

import numpy as np

from ...cases.arrays import Array
from ...cases.errors import InputError
from ...cases.tables.schema import Tables
from ...cases.unused import unused
from .. import simplex
from ..graphs import row_numbers
from ..periodic import matches
from ..tagged import Labels, MeshArrays
from .asked import Asked
from .cell_values import DATA, NUMBER
from .diagonals import along_the_cells
from .elements import Elements, Nodes, midpoints_of, simplices, to_arrays
from .node_sets import spanned
from .solids import SOLIDS, quadrilaterals
from .tags import by_number, check_tags, choose_tags, grouped
from .vertex_order import vertex_ranks

log = logging.getLogger("mixedflow")

KINDS = {
    "vertex": (0, 1),
    "line": (1, 2),
    "triangle": (2, 3),
    "quad": (2, 4),
    "tetra": (3, 4),
    "pyramid": (3, 5),
    "wedge": (3, 6),
    "hexahedron": (3, 8),
}
"""The dimension and the number of vertices of each kind of element, by meshio's name for it."""
_SQUARE = np.array([[0, 0], [1, 0], [1, 1], [0, 1]])
_PYRAMID = np.array([[0, 0, 0], [2, 0, 0], [2, 2, 0], [0, 2, 0], [1, 1, 1]])
_PRISM = np.array([[*corner, z] for z in (0, 1) for corner in simplex.reference_vertices(2)])
_CUBE = np.array([[*corner, z] for z in (0, 1) for corner in _SQUARE])
_AROUND_3, _AROUND_4 = [[0, 1], [1, 2], [2, 0]], [[0, 1], [1, 2], [2, 3], [3, 0]]
_PRISM_EDGES = [*_AROUND_3, [3, 4], [4, 5], [5, 3], [0, 3], [1, 4], [2, 5]]
_CUBE_EDGES = [*_AROUND_4, [4, 5], [5, 6], [6, 7], [7, 4], [0, 4], [1, 5], [2, 6], [3, 7]]
_CUBE_DIAGONALS = [[0, 7], [1, 6], [0, 5], [3, 6], [0, 2], [4, 6], [0, 6]]
_QUADRATIC = {
    ("triangle", 6): (simplex.reference_vertices(2), _AROUND_3),
    ("quad", 8): (_SQUARE, _AROUND_4),
    ("quad", 9): (_SQUARE, [*_AROUND_4, [0, 2]]),
    ("tetra", 10): (simplex.reference_vertices(3), [*_AROUND_3, [0, 3], [1, 3], [2, 3]]),
    ("pyramid", 13): (_PYRAMID, [*_AROUND_4, [0, 4], [1, 4], [2, 4], [3, 4]]),
    ("wedge", 15): (_PRISM, _PRISM_EDGES),
    ("wedge", 18): (_PRISM, [*_PRISM_EDGES, [0, 4], [1, 5], [2, 3]]),
    ("hexahedron", 20): (_CUBE, _CUBE_EDGES),
    ("hexahedron", 24): (_CUBE, _CUBE_EDGES + _CUBE_DIAGONALS[:4]),
    ("hexahedron", 27): (_CUBE, _CUBE_EDGES + _CUBE_DIAGONALS),
}
"""The layout of each quadratic element, by its kind and its number of nodes.

An entry has the reference vertices, and the two vertices that each further node lies between.
"""
_NO_GROUPS = "Give it sets or cell data of whole numbers; see also mesh.facet_file and mesh.tags."
_SAME_PLACE = 1e-2
"""Points coincide within this share of the distance to the next. It allows for few digits."""


@dataclass(frozen=True)
class Block:
    """Elements of one kind, with their nodes in VTK's order."""

    kind: str
    nodes: Array
    places: Array
    """Each element's index among all those of its grid, by which the data and the sets go."""

    @property
    def dim(self) -> int:
        return KINDS.get(self.kind, (3, 0))[0]

    @property
    def vertices(self) -> Array:
        """The nodes at the elements' corners. An unknown kind of element has none."""
        return self.nodes[:, : KINDS.get(self.kind, (3, 0))[1]]


@dataclass(frozen=True)
class Grid:
    """The points, elements, cell data and named sets that a reader has found in a file.

    A grid without any points uses the numbers of the mesh's points.
    """

    points: Array
    blocks: list[Block]
    data: dict[str, Array] = field(default_factory=dict)
    sets: dict[str, Array] = field(default_factory=dict)
    node_sets: dict[str, Array] = field(default_factory=dict)
    boundary: str = ""
    """The name of a boundary group that all its facets are in, if there is one."""

    def count(self, dim: int) -> int:
        """Return the number of elements of one dimension."""
        return sum(len(block.nodes) for block in self.blocks if block.dim == dim)


@dataclass(frozen=True)
class _Simplices:
    nodes: Array
    places: Array
    data: dict[str, Array]
    sets: dict[str, Array]
    """For each named set, a mask of the simplices that are in it."""


def blocks_of(kind: str, nodes: Array, places: Array) -> list[Block]:
    """Return elements as blocks, converted to one of the `KINDS` where they are one in disguise.

    That covers polylines, strips, pixels, voxels, small polygons and collapsed quadrilaterals.
    """
    width = nodes.shape[1]
    if kind in ("polyline", "strip"):
        kind = "line" if kind == "polyline" else "triangle"
        pieces = np.lib.stride_tricks.sliding_window_view(nodes, KINDS[kind][1], axis=1)
        return [Block(kind, pieces.reshape(-1, KINDS[kind][1]), places.repeat(pieces.shape[1]))]
    if kind == "pixel":
        kind, nodes = "quad", nodes[:, [0, 1, 3, 2]]
    elif kind == "voxel":
        kind, nodes = "hexahedron", nodes[:, [0, 1, 3, 2, 4, 5, 7, 6]]
    elif kind == "polygon":
        kind = {3: "triangle", 4: "quad"}.get(width, kind)
    if (kind, width) != ("quad", 4):
        return [Block(kind, nodes, places)]
    distinct = nodes != np.roll(nodes, 1, axis=1)
    collapsed = distinct.sum(axis=1) == 3
    triangles = nodes[collapsed][distinct[collapsed]].reshape(-1, 3)
    both = [
        Block("quad", nodes[~collapsed], places[~collapsed]),
        Block("triangle", triangles, places[collapsed]),
    ]
    return [block for block in both if len(block.nodes)]


def import_grids(
    name: str, grids: list[Grid], others: list[Grid], case: Tables
) -> tuple[MeshArrays, Labels]:
    """Return the arrays and the labels of the mesh, which is the largest of the `grids`.

    All grids add tags and data, and are matched by position. The `others` are those of the facets'
    files.
    """
    whole = max(grids, key=_size, default=Grid(np.zeros((0, 3)), []))
    whole = max([whole, *others], key=lambda grid: [count > 0 for count in _size(grid)])
    if not any(_size(whole)):
        raise InputError(
            f"mesh.file: {name} has no {'cells' if len(whole.points) else 'points'}. Give the file "
            "that has the mesh, and one of facets as mesh.facet_file"
        )
    dim = 3 if whole.count(3) else 2
    points, grids = _on_shared_points(whole, grids + others)
    volumes = [block.vertices for block in whole.blocks if block.dim == 3]
    ranks = vertex_ranks(points * case.mesh.scale, volumes)
    nodes, own = Nodes(np.arange(len(points)), points), _simplices(whole, dim, ranks)
    further = [_simplices(grid, dim, ranks) for grid in grids if grid is not whole]
    cells = _merged(own.nodes, [own, *further])
    _note_strays(own.nodes, further)
    lower = [_facets(grid, own.nodes) for grid in grids]
    lower += _spanned(points, own.nodes, volumes, _node_sets(grids, dim), Asked.of(case))
    listed = np.sort(np.vstack([each.nodes for each in lower]), axis=1)
    facets = _merged(np.unique(listed, axis=0), lower)
    check_tags(case, cells.data, facets.data)
    numbers = np.unique(own.places, return_inverse=True)[1]
    (regions, cell_patch), (sides, facet_patch) = (
        grouped(
            len(each.nodes),
            by_number(choose_tags(each.data, case, kind, count))
            + [(None, name, np.flatnonzero(inside)) for name, inside in each.sets.items()],
        )
        for each, kind, count in (
            (cells, "regions", int(numbers.max()) + 1),
            (facets, "boundaries", len(facets.nodes)),
        )
    )
    arrays, axes = to_arrays(
        name,
        nodes,
        Elements(own.nodes, cell_patch, own.places, _midpoints(whole, dim, nodes, ranks)),
        Elements(facets.nodes, facet_patch, facet_patch),
        sides,
        case.mesh.scale,
    )
    arrays.cell_data.update({DATA + key: values for key, values in cells.data.items()})
    arrays.cell_data[NUMBER] = numbers
    regions, sides = (replace(each, hint=_NO_GROUPS) for each in (regions, sides))
    return arrays, Labels(regions, sides, axes=axes)


def _size(grid: Grid) -> tuple[int, int]:
    return (grid.count(3), grid.count(2)) if len(grid.points) else (0, 0)


def _note_strays(cells: Array, further: list[_Simplices]) -> None:
    for other in (each.nodes for each in further if len(each.nodes)):
        numbers = row_numbers(np.sort(np.vstack([cells, other]), axis=1))
        if strays := np.isin(numbers[len(cells) :], numbers[: len(cells)], invert=True).sum():
            unused(f"mesh: a grid with {strays} other cells", "only the largest grid is the mesh")


def _on_shared_points(whole: Grid, grids: list[Grid]) -> tuple[Array, list[Grid]]:
    """Return one array of points, in three coordinates, and the grids renumbered to use it.

    A point that the mesh lacks is added, and its facets are later found to belong to no cell.
    """

    def in_space(points: Array) -> Array:
        return np.pad(points.astype(float), ((0, 0), (0, 3 - points.shape[1])))

    points, renumbered = in_space(whole.points), []
    for grid in grids:
        if len(grid.points) and not np.array_equal(grid.points, whole.points):
            numbers = matches(own := in_space(grid.points), points, _SAME_PLACE)
            lacking = numbers < 0
            numbers[lacking] = len(points) + np.arange(lacking.sum())
            points = np.vstack([points, own[lacking]])
            grid = replace(
                grid,
                blocks=[replace(block, nodes=numbers[block.nodes]) for block in grid.blocks],
                node_sets={name: numbers[nodes] for name, nodes in grid.node_sets.items()},
            )
        renumbered.append(grid)
    return points, renumbered


def _simplices(grid: Grid, dim: int, ranks: Array | None) -> _Simplices:
    """Return the cells, given the `ranks` of the points, or without those the facets."""
    nodes, places = [np.zeros((0, dim + 1), np.int64)], [np.zeros(0, np.int64)]
    for block in (block for block in grid.blocks if block.dim == dim and len(block.nodes)):
        own = None if ranks is None else ranks[block.vertices]
        split, rows = simplices(block.nodes, dim, block.vertices.shape[1], block.kind, own)
        nodes.append(split)
        places.append(block.places[rows])
    at = np.concatenate(places)
    sets = {name: inside for name, rows in grid.sets.items() if (inside := np.isin(at, rows)).any()}
    data = {name: values[at] for name, values in grid.data.items() if len(at)}
    return _Simplices(np.vstack(nodes).astype(np.int64), at, data, sets)


def _facets(grid: Grid, cells: Array) -> _Simplices:
    facets = _simplices(grid, cells.shape[1] - 2, None)
    facets = replace(facets, nodes=along_the_cells(facets.nodes, cells))
    if grid.boundary and len(facets.nodes):
        facets.sets[grid.boundary] = np.ones(len(facets.nodes), bool)
    return facets


def _node_sets(grids: list[Grid], dim: int) -> dict[str, Array]:
    """Return the sets of nodes. A boundary's file that has no facets gives one too."""
    sets = {name: nodes for grid in grids for name, nodes in grid.node_sets.items()}
    faceted = {grid.boundary for grid in grids if grid.count(dim - 1)}
    for grid in (grid for grid in grids if grid.boundary and grid.boundary not in faceted):
        vertices = [block.nodes.ravel() for block in grid.blocks if block.dim == 0]
        if not vertices:
            raise InputError(
                f"mesh.facet_file: the file of '{grid.boundary}' has no "
                f"{'lines' if dim == 2 else 'faces'}. Give the facets of this {dim}D mesh"
            )
        sets[grid.boundary] = np.concatenate(vertices)
    return sets


def _spanned(
    points: Array, cells: Array, volumes: list[Array], node_sets: dict[str, Array], asked: Asked
) -> list[_Simplices]:
    if not node_sets:
        return []
    halved = quadrilaterals([each for each in volumes if each.shape[1] in SOLIDS])
    outer, sides = spanned(points, cells, halved, node_sets)
    for name in (name for name in asked.boundaries if name in node_sets and name not in sides):
        raise InputError(
            f"boundary.{name}: the nodes of this set span no outer facet. List all the nodes of "
            "its side, or give its facets, as a *SURFACE does"
        )
    return [_Simplices(outer, np.arange(len(outer)), {}, sides)]


def _merged(nodes: Array, sources: list[_Simplices]) -> _Simplices:
    """Return the simplices `nodes`, with the data and the sets that the `sources` give them.

    Each source may list only some of the simplices, and in any order.
    """
    data: dict[str, Array] = {}
    sets: dict[str, Array] = {}
    for source in (each for each in sources if each.data or each.sets):
        if source.nodes is nodes:
            ours = theirs = np.arange(len(nodes))
        else:
            both = np.sort(np.vstack([nodes, source.nodes]), axis=1)
            ours, theirs = np.split(row_numbers(both), [len(nodes)])
        row = np.full(len(ours) + len(theirs), -1)
        row[theirs] = np.arange(len(theirs))
        found, rows = row[ours] >= 0, row[ours][row[ours] >= 0]
        for name, values in source.data.items():
            missing = -1 if values.dtype.kind in "iu" else np.nan
            data.setdefault(name, np.full((len(nodes), *values.shape[1:]), missing))[found] = (
                values[rows]
            )
        for name, inside in source.sets.items():
            sets[name] = sets.get(name, False) | np.isin(ours, theirs[inside])
    return _Simplices(nodes, np.arange(len(nodes)), data, sets)


def _midpoints(grid: Grid, dim: int, nodes: Nodes, ranks: Array) -> Array | None:
    blocks = [(block, KINDS[block.kind][1]) for block in grid.blocks if block.dim == dim]
    if all(block.nodes.shape[1] == vertices for block, vertices in blocks):
        return None
    if any((block.kind, block.nodes.shape[1]) not in _QUADRATIC for block, _ in blocks):
        log.warning("the mesh has high-order cells; only their vertices are used")
        return None
    found = []
    for block, vertices in blocks:
        corners, between = _QUADRATIC[block.kind, block.nodes.shape[1]]
        reference = np.vstack([corners, corners[between].mean(axis=1)])
        found.append(midpoints_of(nodes[block.nodes], reference, vertices, ranks[block.vertices]))
    return np.concatenate(found)
