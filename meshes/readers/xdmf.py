"""The grids of an XDMF file. meshio reads a file with one only, and DOLFINx writes several."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np
from scipy import sparse

from ...cases.arrays import Array
from ...cases.unused import unused
from ..graphs import row_numbers
from .grids import KINDS, Block, Grid, blocks_of
from .text import UnreadableError, damaged
from .xdmf_items import Document, setting

_KINDS = {
    "edge": "line",
    "tri": "triangle",
    "quadrilateral": "quad",
    "tetrahedron": "tetra",
    "tet": "tetra",
    "hex": "hexahedron",
    "polyvertex": "vertex",
}
"""The names in `KINDS` for those of XDMF's topology types that are called otherwise."""
_LISTED = 0
"""The stand-in for the node count of an element that states its own, before its nodes."""
_MIXED = {
    1: ("vertex", _LISTED),
    2: ("polyline", _LISTED),
    3: ("polygon", _LISTED),
    4: ("triangle", 3),
    5: ("quad", 4),
    6: ("tetra", 4),
    7: ("pyramid", 5),
    8: ("wedge", 6),
    9: ("hexahedron", 8),
    34: ("line", 3),
    35: ("quad", 9),
    36: ("triangle", 6),
    37: ("quad", 8),
    38: ("tetra", 10),
    39: ("pyramid", 13),
    40: ("wedge", 15),
    41: ("wedge", 18),
    48: ("hexahedron", 20),
    49: ("hexahedron", 24),
    50: ("hexahedron", 27),
}
"""The kind and the number of nodes, by the number that begins an element of a mixed topology."""


def read_xdmf(path: Path) -> list[Grid]:
    """Read the grids. Those of a file without any points use the points of the mesh."""
    document = Document(path)
    if document.root.find(".//Topology") is None:
        raise UnreadableError(
            f"{path.name} has no Topology, and so no elements. Give the file that has the mesh"
        )
    if document.root.find(".//Set") is not None:
        unused(f"{path.name}: each Set", "groups come from cell data of whole numbers")
    return list(_grids(document, document.root))


def _grids(document: Document, parent: Element) -> Iterator[Grid]:
    """Yield the grids at or below an element."""
    children = [child for child in parent if child.tag in ("Domain", "Grid")]
    if parent.tag == "Grid" and not children:
        yield from _uniform(document, parent)
    elif setting(parent, "CollectionType") == "temporal":
        yield from _of_a_series(document, children)
    else:
        grids = [grid for child in children for grid in _grids(document, child)]
        yield from _joined(grids) if setting(parent, "GridType") == "collection" else grids


def _of_a_series(document: Document, steps: list[Element]) -> list[Grid]:
    """Return the first step, and the last one with data, which hold if the mesh is the same."""
    first = list(_grids(document, steps[0]))
    later = [step for step in steps[1:] if step.find(".//Attribute[@Center='Cell']") is not None]
    last = list(_grids(document, (later or steps)[-1])) if len(steps) > 1 else []
    if all(map(_alike, first, last)):
        return first + last
    unused(f"{document.path.name}: the change of its mesh in time", "the first step is read")
    return first


def _alike(one: Grid, other: Grid) -> bool:
    return np.array_equal(one.points, other.points) and all(
        np.array_equal(a.nodes, b.nodes) for a, b in zip(one.blocks, other.blocks, strict=False)
    )


def _joined(pieces: list[Grid]) -> list[Grid]:
    """Return the pieces of a spatial collection, after a grid that has the cells of them all."""
    dim = 3 if any(piece.count(3) for piece in pieces) else 2
    solid = [piece for piece in pieces if piece.count(dim) and len(piece.points)]
    if len(solid) < 2:
        return pieces
    listed = np.vstack([piece.points for piece in solid])
    numbers = row_numbers(listed)
    points = listed[np.unique(numbers, return_index=True)[1]]
    blocks, count = [], 0
    for piece in solid:
        own, numbers = np.split(numbers, [len(piece.points)])
        blocks += [replace(b, nodes=own[b.nodes], places=count + b.places) for b in piece.blocks]
        count = 1 + max(block.places.max(initial=count) for block in blocks)
    return [Grid(points, blocks), *pieces]


def _uniform(document: Document, grid: Element) -> Iterator[Grid]:
    attributes = [each for each in grid.findall("Attribute") if setting(each, "Center") == "cell"]
    if grid.find("Topology") is None and not attributes:
        return
    topology, geometry = (_part(document, grid, tag) for tag in ("Topology", "Geometry"))
    assert topology is not None
    blocks, count = _blocks(document, topology)
    data = {each.get("Name", ""): document.arrays(each)[0] for each in attributes}
    for name, values in data.items():
        if not count or values.size % count:
            raise damaged(document.path, f"the attribute '{name}' does not match its cells")
        data[name] = values if len(values) == count else values.reshape(count, -1)
    yield Grid(np.zeros((0, 3)) if geometry is None else _points(document, geometry), blocks, data)


def _part(document: Document, grid: Element, tag: str) -> Element | None:
    """Return a grid's own geometry or topology, or that which it includes, or the file's first."""
    included = (document.pointed_at(child.get("xpointer", "")) for child in grid)
    candidates = [*grid, *included, *document.root.iter(tag)]
    return next((each for each in candidates if each is not None and each.tag == tag), None)


def _points(document: Document, geometry: Element) -> Array:
    """Read one item with all the coordinates, or one for each."""
    items = document.arrays(geometry)
    if len(items) > 1:
        return np.column_stack([item.ravel() for item in items])
    width = 2 if setting(geometry, "GeometryType", "Type") == "xy" else 3
    return items[0] if items[0].ndim == 2 else items[0].reshape(-1, width)


def _blocks(document: Document, topology: Element) -> tuple[list[Block], int]:
    """Return the blocks, and the number of elements that the file counts in them."""
    name, _, stated = setting(topology, "TopologyType", "Type").partition("_")
    if name.endswith("mesh"):
        raise UnreadableError(
            f"{document.path.name} is a structured grid. Save it as an unstructured one"
        )
    if not np.isfinite(nodes := document.arrays(topology)[0]).all():
        raise damaged(document.path, "its topology has something else than numbers of nodes")
    nodes = nodes.astype(np.int64)
    base = int(topology.get("BaseOffset", 0))
    if name == "mixed":
        return _mixed_blocks(document.path, nodes.ravel(), base)
    kind = _KINDS.get(name, name)
    if nodes.ndim != 2:
        width = stated or topology.get("NodesPerElement") or KINDS.get(kind, (1, 2))[1]
        nodes = nodes.reshape(-1, int(width))
    if kind == "polyline" and nodes.shape[1] == 3:  # as DOLFINx may call a quadratic edge
        kind = "line"
    return blocks_of(kind, nodes - base, np.arange(len(nodes))), len(nodes)


def _mixed_blocks(path: Path, numbers: Array, base: int) -> tuple[list[Block], int]:
    """Read a list in which each element's type comes before its nodes."""
    end, following = len(numbers), np.r_[numbers[1:], 0].clip(0, len(numbers))
    # Any entry is taken for a type. Those that really are lie on the path from the first entry.
    firsts, widths = np.arange(1, end + 1), np.full(end, -1)
    for number, (_, width) in _MIXED.items():
        at = numbers == number
        widths[at] = width or following[at]
        firsts[at] += width == _LISTED
    ends = firsts + widths
    steps = np.flatnonzero((widths > 0) & (ends <= end))
    graph = sparse.csr_array((np.ones(len(steps)), (steps, ends[steps])), (end + 1, end + 1))
    path_of_types = sparse.csgraph.breadth_first_order(graph, 0, return_predecessors=False)
    starts, reached = path_of_types[:-1], path_of_types[-1]
    if reached < end and numbers[reached] not in _MIXED:
        raise UnreadableError(
            f"{path.name} has elements of XDMF's type {numbers[reached]}, which is not read. Mesh "
            "it without polyhedra, and with elements of the first or second order"
        )
    if reached < end:
        raise damaged(path, "its mixed topology ends within an element")
    types, blocks = numbers[starts], []
    for number in np.unique(types).tolist():
        for width in np.unique(widths[starts[types == number]]).tolist():
            places = np.flatnonzero((types == number) & (widths[starts] == width))
            nodes = numbers[firsts[starts[places], None] + np.arange(width)] - base
            blocks += blocks_of(_MIXED[number][0], nodes, places)
    return blocks, len(starts)
