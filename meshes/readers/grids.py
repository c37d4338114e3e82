"""From the points, elements, data and sets of any reader but gmsh, to a mesh. Runs on one rank."""

import logging
from dataclasses import dataclass, field, replace

import numpy as np

from ...cases.arrays import Array
from ...cases.errors import InputError
from ...cases.tables.schema import Tables
from .. import simplex
from ..graphs import row_numbers, twins
from ..periodic import matches
from ..tagged import Labels, MeshArrays
from .cell_values import DATA, NUMBER
from .elements import Elements, Nodes, midpoints_of, simplices, to_arrays
from .tags import by_number, choose_tags, grouped

log = logging.getLogger("mixedflow")

KINDS = {"vertex": (0, 1), "line": (1, 2), "triangle": (2, 3), "quad": (2, 4), "tetra": (3, 4)}
"""By meshio's names, the dimension and the number of vertices."""
_SQUARE = np.array([[0, 0], [1, 0], [1, 1], [0, 1]])
_QUADRATIC = {
    (2, 6): (simplex.reference_vertices(2), [[0, 1], [1, 2], [2, 0]]),
    (2, 8): (_SQUARE, [[0, 1], [1, 2], [2, 3], [3, 0]]),
    (2, 9): (_SQUARE, [[0, 1], [1, 2], [2, 3], [3, 0], [0, 2]]),
    (3, 10): (simplex.reference_vertices(3), [[0, 1], [1, 2], [2, 0], [0, 3], [1, 3], [2, 3]]),
}
"""By dimension and number of nodes: the vertices, and the two that each further node is between."""
_LEVEL = 0.9
"""The cosine between two facets of one smooth side."""
_SAME_PLACE = 1e-2
"""A share of the distance to the next point. It allows for a file with few digits."""


@dataclass(frozen=True)
class Block:
    """Elements of one kind, with their nodes in VTK's order."""

    kind: str
    nodes: Array
    places: Array
    """Among all the elements of its grid, whose data and sets go by these."""

    @property
    def dim(self) -> int:
        return KINDS.get(self.kind, (3, 0))[0]


@dataclass(frozen=True)
class Grid:
    points: Array
    blocks: list[Block]
    data: dict[str, Array] = field(default_factory=dict)
    sets: dict[str, Array] = field(default_factory=dict)
    node_sets: dict[str, Array] = field(default_factory=dict)

    def count(self, dim: int) -> int:
        return sum(len(block.nodes) for block in self.blocks if block.dim == dim)


@dataclass(frozen=True)
class _Simplices:
    nodes: Array
    places: Array
    data: dict[str, Array]
    sets: dict[str, Array]
    """Whether each is in the set."""


def import_grids(name: str, grids: list[Grid], case: Tables) -> tuple[MeshArrays, Labels]:
    """The largest grid is the mesh. The others add tags and data, and are matched by position."""
    whole = max(grids, key=lambda grid: (grid.count(3), grid.count(2)))
    if not (dim := 3 if whole.count(3) else 2 if whole.count(2) else 0):
        raise InputError(f"mesh.file: {name} has no cells. Name its facets as mesh.facet_file")
    points, grids = _on_shared_points(whole, grids)
    nodes, own = Nodes(np.arange(len(points)), points), _simplices(whole, dim)
    cells = _merged(own.nodes, [_simplices(grid, dim) for grid in grids])
    lower = [_simplices(grid, dim - 1) for grid in grids] + _spanned(
        points, own.nodes, whole.node_sets
    )
    listed = np.sort(np.vstack([each.nodes for each in lower]), axis=1)
    facets = _merged(np.unique(listed, axis=0), lower)
    (regions, cell_patch), (sides, facet_patch) = (
        grouped(
            len(each.nodes),
            by_number(choose_tags(each.data, case, kind))
            + [(None, name, np.flatnonzero(inside)) for name, inside in each.sets.items()],
        )
        for each, kind in ((cells, "regions"), (facets, "boundaries"))
    )
    arrays, axes = to_arrays(
        name,
        nodes,
        Elements(own.nodes, cell_patch, own.places, _midpoints(whole, dim, nodes)),
        Elements(facets.nodes, facet_patch, facet_patch),
        sides,
        case.mesh.scale,
    )
    arrays.cell_data.update({DATA + key: values for key, values in cells.data.items()})
    arrays.cell_data[NUMBER] = np.unique(own.places, return_inverse=True)[1]
    return arrays, Labels(regions, sides, axes=axes)


def _on_shared_points(whole: Grid, grids: list[Grid]) -> tuple[Array, list[Grid]]:
    """In three coordinates. A point that the mesh lacks is added, and will be found loose."""

    def in_space(points: Array) -> Array:
        return np.pad(points.astype(float), ((0, 0), (0, 3 - points.shape[1])))

    points, renumbered = in_space(whole.points), []
    for grid in grids:
        if not np.array_equal(grid.points, whole.points):
            numbers = matches(own := in_space(grid.points), points, _SAME_PLACE)
            lacking = numbers < 0
            numbers[lacking] = len(points) + np.arange(lacking.sum())
            points = np.vstack([points, own[lacking]])
            grid = replace(grid, blocks=[replace(b, nodes=numbers[b.nodes]) for b in grid.blocks])
        renumbered.append(grid)
    return points, renumbered


def _simplices(grid: Grid, dim: int) -> _Simplices:
    nodes, places = [np.zeros((0, dim + 1), np.int64)], [np.zeros(0, np.int64)]
    for block in (block for block in grid.blocks if block.dim == dim):
        split, rows = simplices(block.nodes, dim, KINDS.get(block.kind, (3, 0))[1], block.kind)
        nodes.append(split)
        places.append(block.places[rows])
    at = np.concatenate(places)
    sets = {name: inside for name, rows in grid.sets.items() if (inside := np.isin(at, rows)).any()}
    data = {name: values[at] for name, values in grid.data.items() if len(at)}
    return _Simplices(np.vstack(nodes).astype(np.int64), at, data, sets)


def _spanned(points: Array, cells: Array, node_sets: dict[str, Array]) -> list[_Simplices]:
    """For each set of nodes, the outer facets that have all their vertices in it."""
    if not node_sets:
        return []
    dim = cells.shape[1] - 1
    listed = np.sort(cells[:, simplex.facet_vertices(dim)], axis=2).reshape(-1, dim)
    facets, counts = np.unique(listed, axis=0, return_counts=True)
    outer = facets[counts == 1]
    sets = {name: np.isin(outer, nodes).all(axis=1) for name, nodes in node_sets.items()}
    sides = {
        name: _without_corners(points, outer, inside)
        for name, inside in sets.items()
        if inside.any()
    }
    return [_Simplices(outer, np.arange(len(outer)), {}, sides)]


def _without_corners(points: Array, facets: Array, inside: Array) -> Array:
    """A facet in the corner of an inlet has only the walls' nodes, but is level with the inlet."""
    dim = facets.shape[1]
    ridges = np.stack([np.delete(facets, i, axis=1) for i in range(dim)], axis=1)
    pairs = twins(ridges.reshape(-1, dim - 1)) // dim
    along = [
        np.linalg.svd(points[each[:, 1:]] - points[each[:, :1]], full_matrices=False).Vh
        for each in facets[pairs.T]
    ]
    level = pairs[np.abs(np.linalg.det(along[0] @ along[1].mT)) > _LEVEL]
    own, beside = np.vstack([level, level[:, ::-1]]).T
    level_with_the_set, level_with_others = (
        np.isin(np.arange(len(facets)), own[which]) for which in (inside[beside], ~inside[beside])
    )
    stray = inside & level_with_others & ~level_with_the_set
    # It is dropped only if the rest of the set explains why its nodes are listed.
    explained = np.isin(facets, facets[inside & ~stray]).all(axis=1)
    return inside & ~(stray & explained)


def _merged(nodes: Array, sources: list[_Simplices]) -> _Simplices:
    """The data and the sets of some of these simplices, listed in any order, on all of them."""
    data: dict[str, Array] = {}
    sets: dict[str, Array] = {}
    for source in (each for each in sources if each.data or each.sets):
        both = np.sort(np.vstack([nodes, source.nodes]), axis=1)
        ours, theirs = np.split(row_numbers(both), [len(nodes)])
        row = np.full(len(both), -1)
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


def _midpoints(grid: Grid, dim: int, nodes: Nodes) -> Array | None:
    blocks = [(block, KINDS[block.kind][1]) for block in grid.blocks if block.dim == dim]
    if all(block.nodes.shape[1] == vertices for block, vertices in blocks):
        return None
    if any((dim, block.nodes.shape[1]) not in _QUADRATIC for block, _ in blocks):
        log.warning("the mesh has high-order cells; only their vertices are used")
        return None
    found = []
    for block, vertices in blocks:
        corners, between = _QUADRATIC[dim, block.nodes.shape[1]]
        reference = np.vstack([corners, corners[between].mean(axis=1)])
        found.append(midpoints_of(nodes[block.nodes], reference, vertices))
    return np.concatenate(found)
