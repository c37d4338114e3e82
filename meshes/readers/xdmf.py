"""The grids of an XDMF file. meshio reads a file with one only, and DOLFINx writes several."""

from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from ...cases.arrays import Array
from .grids import Block, Grid
from .other_formats import read_mixed_xdmf

_KINDS = {
    "polyline": "line",
    "edge": "line",
    "tri": "triangle",
    "quadrilateral": "quad",
    "tetrahedron": "tetra",
    "tet": "tetra",
    "polyvertex": "vertex",
}
"""Where XDMF's names are not meshio's."""


def read_xdmf(path: Path) -> list[Grid]:
    """A grid without points or elements of its own has those of the first."""
    root = ElementTree.parse(path).getroot()
    if not (topologies := list(root.iter("Topology"))):
        raise ValueError("it has no grid")
    if any(_kind(each) == "mixed" for each in topologies):
        return [read_mixed_xdmf(path)]
    points, grids = _points(path, next(root.iter("Geometry"))), []
    for grid in root.iter("Grid"):
        own, geometry = grid.findall("Topology"), grid.find("Geometry")
        attributes = [each for each in grid.findall("Attribute") if each.get("Center") == "Cell"]
        if not (own or attributes):
            continue
        topology = (own or topologies)[0]
        nodes = _values(path, topology.findall("DataItem")[0]).astype(np.int64)
        block = Block(_kind(topology), nodes.reshape(len(nodes), -1), np.arange(len(nodes)))
        data = {
            each.get("Name", ""): _values(path, each.findall("DataItem")[0]) for each in attributes
        }
        if any(len(values) != len(nodes) for values in data.values()):
            raise ValueError("an attribute does not match its cells")
        grids.append(Grid(points if geometry is None else _points(path, geometry), [block], data))
    return grids


def _kind(topology: ElementTree.Element) -> str:
    kind = (topology.get("TopologyType") or topology.get("Type", "")).lower().split("_")[0]
    return _KINDS.get(kind, kind)


def _points(path: Path, geometry: ElementTree.Element) -> Array:
    """From one item, or from one for each coordinate."""
    return np.column_stack([_values(path, item) for item in geometry.findall("DataItem")])


def _values(path: Path, item: ElementTree.Element) -> Array:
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
