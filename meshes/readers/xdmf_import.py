"""XDMF meshes, as DOLFINx and meshio write them. Runs on one rank."""

import logging
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from ...cases.arrays import Array
from ...cases.errors import InputError
from ...cases.tables import schema
from .. import simplex
from ..tagged import Groups, Labels, MeshArrays
from .cell_values import DATA, NUMBER
from .elements import Elements, Nodes, midpoints_of, simplices, to_arrays

log = logging.getLogger("mixedflow")

_KINDS = {
    "polyline": (1, 2),
    "edge": (1, 2),
    "triangle": (2, 3),
    "tri": (2, 3),
    "quadrilateral": (2, 4),
    "quad": (2, 4),
    "tetrahedron": (3, 4),
    "tet": (3, 4),
}
"""The dimension and the number of vertices."""
_SQUARE = np.array([[0, 0], [1, 0], [1, 1], [0, 1]])
_QUADRATIC = {
    (2, 6): (simplex.reference_vertices(2), [[0, 1], [1, 2], [2, 0]]),
    (2, 8): (_SQUARE, [[0, 1], [1, 2], [2, 3], [3, 0]]),
    (2, 9): (_SQUARE, [[0, 1], [1, 2], [2, 3], [3, 0], [0, 2]]),
    (3, 10): (simplex.reference_vertices(3), [[0, 1], [1, 2], [2, 0], [0, 3], [1, 3], [2, 3]]),
}
"""By dimension and number of nodes: the vertices, and the two that each further node is between."""


@dataclass(frozen=True)
class _Grid:
    dim: int
    nodes: Array
    rows: Array
    attributes: dict[str, Array]
    elements: Array
    """All the nodes of each element, and not only its vertices."""
    vertices: int


def import_xdmf(table: schema.Mesh) -> tuple[MeshArrays, Labels]:
    """The first attribute of whole numbers on the cells gives the regions, and so on the facets."""
    assert table.file is not None
    points, grids = _read(table.file)
    if table.facet_file is not None:
        grids += _read(table.facet_file)[1]
    whole = max(grids, key=lambda grid: (grid.dim, len(grid.nodes)))
    if whole.dim < 2:
        raise InputError(
            f"mesh.file: {table.file.name} has no cells. Name its facets as mesh.facet_file"
        )
    data = {
        name: _spread(whole.nodes, grid, values)
        for grid in grids
        if grid.dim == whole.dim
        for name, values in grid.attributes.items()
    }
    tags = next(
        (values for values in data.values() if values.dtype.kind == "i"),
        np.full(len(whole.nodes), -1),
    )
    facets, facet_tags = next(
        (
            (grid.nodes, values[grid.rows])
            for grid in grids
            if grid.dim == whole.dim - 1
            for values in grid.attributes.values()
            if values.dtype.kind == "i"
        ),
        (np.zeros((0, whole.dim), dtype=np.int64), np.zeros(0, dtype=np.int64)),
    )
    regions, cell_patch = Groups.numbered(tags.ravel(), table.regions)
    sides, facet_patch = Groups.numbered(facet_tags.ravel(), table.boundaries)
    nodes = Nodes(np.arange(len(points)), points)
    arrays = to_arrays(
        table.file.name,
        nodes,
        Elements(whole.nodes, cell_patch, whole.rows, _midpoints(whole, nodes)),
        Elements(facets, facet_patch, facet_patch),
        table.scale,
    )
    arrays.cell_data.update(
        {DATA + name: values for name, values in data.items()} | {NUMBER: whole.rows}
    )
    return arrays, Labels(regions, sides)


def _midpoints(grid: _Grid, nodes: Nodes) -> Array | None:
    width = grid.elements.shape[1]
    if width == grid.vertices:
        return None
    if (grid.dim, width) not in _QUADRATIC:
        log.warning("the mesh has high-order cells; only their vertices are used")
        return None
    corners, between = _QUADRATIC[grid.dim, width]
    reference = np.vstack([corners, corners[between].mean(axis=1)])
    return midpoints_of(nodes[grid.elements], reference, grid.vertices)


def _spread(cells: Array, grid: _Grid, values: Array) -> Array:
    """An attribute of some cells, listed in any order, on all of them."""
    both = np.sort(np.vstack([cells, grid.nodes]), axis=1)
    cell = np.unique(both, axis=0, return_inverse=True)[1]
    table = np.full((len(both), *values.shape[1:]), -1 if values.dtype.kind == "i" else np.nan)
    table[cell[len(cells) :]] = values[grid.rows]
    return table[cell[: len(cells)]]


def _read(path: Path) -> tuple[Array, list[_Grid]]:
    try:
        root = ElementTree.parse(path).getroot()
        grids = [
            _grid(path, grid) for grid in root.iter("Grid") if grid.find("Topology") is not None
        ]
        if not grids:
            raise ValueError("it has no grid")
        return _values(path, next(root.iter("Geometry"))).astype(float), grids
    except InputError:
        raise
    except (
        OSError,
        ValueError,
        KeyError,
        IndexError,
        StopIteration,
        ElementTree.ParseError,
    ) as error:
        raise InputError(
            f"mesh.file: cannot read {path} as XDMF ({error}). Keep its .h5 file beside it"
        ) from None


def _grid(path: Path, grid: ElementTree.Element) -> _Grid:
    topology = grid.findall("Topology")[0]
    kind = topology.get("TopologyType") or topology.get("Type", "")
    dim, vertices = _KINDS.get(kind.lower().split("_")[0], (3, 0))
    nodes = _values(path, topology)
    attributes = {
        attribute.get("Name", ""): _values(path, attribute)
        for attribute in grid.findall("Attribute")
        if attribute.get("Center") == "Cell"
    }
    if any(len(values) != len(nodes) for values in attributes.values()):
        raise ValueError("an attribute does not match its cells")
    elements = nodes.reshape(len(nodes), -1).astype(np.int64)
    return _Grid(dim, *simplices(elements, dim, vertices, kind), attributes, elements, vertices)


def _values(path: Path, parent: ElementTree.Element) -> Array:
    item = parent.findall("DataItem")[0]
    text, shape = (item.text or "").strip(), [*map(int, item.attrib["Dimensions"].split())]
    if item.get("Format") == "HDF":
        import h5py

        file, _, name = text.rpartition(":")
        with h5py.File(path.parent / file, "r") as heavy:
            values = heavy[name][()]
    else:
        values = np.array(text.split(), dtype=float)
        declared = item.get("NumberType") or item.get("DataType") or ""
        if "Int" in declared or (not declared and (values == values.round()).all()):
            values = values.astype(np.int64)
    return np.reshape(values.astype(np.int64 if values.dtype.kind in "iu" else float), shape)
