"""The grid of a VTK file. VTK is slow to import, so that waits until it is used."""

import re
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from ...cases.arrays import Array
from .grids import Block, Grid, blocks_of
from .text import UnreadableError, damaged, plain_utf8, plain_xml, wide_encoding

_KINDS = {
    "vertex": (1, 2),
    "line": (3, 21, 68),
    "polyline": (4,),
    "triangle": (5, 22, 69),
    "strip": (6,),
    "polygon": (7,),
    "pixel": (8,),
    "quad": (9, 23, 28, 70),
    "tetra": (10, 24, 71),
}
"""VTK's numbers for the linear, the quadratic and the Lagrange cells."""
_EMPTY_CELL = 0
_HEAD = 4096
"""So many bytes show what kind of file it is."""
_LEGACY = re.compile(rb"\s*(# *vtk DataFile Version.*\n)((?:.*\n)*?)\s*(ASCII|BINARY)\s*\n", re.I)
_XML_TYPE = re.compile(rb"<VTKFile\b[^>]*?\stype\s*=\s*[\"'](\w+)")
_SUFFIXES = {b"UnstructuredGrid": ".vtu", b"PolyData": ".vtp"}
_APPENDED = b"<AppendedData"


def read_vtk(path: Path) -> list[Grid]:
    """Read an unstructured grid or polygonal data, in the XML or the legacy format."""
    import pyvista

    grid = _dataset(path).cast_to_unstructured_grid()
    kinds = {number: kind for kind, numbers in _KINDS.items() for number in numbers}
    offsets, types = grid.cell_offsets, grid.celltypes
    widths = np.diff(offsets)
    if len(types) != len(widths) or (widths < 0).any():
        raise damaged(path, "its cells do not match their types")
    blocks: list[Block] = []
    for number in np.unique(types[types != _EMPTY_CELL]).tolist():
        kind = kinds.get(number) or pyvista.CellType(number).name.lower()
        for width in np.unique(widths[types == number]).tolist():
            places = np.flatnonzero((types == number) & (widths == width))
            nodes = grid.cell_connectivity[offsets[places, None] + np.arange(width)]
            blocks += blocks_of(kind, nodes, places)
    data: dict[str, Array] = {name: np.asarray(values) for name, values in grid.cell_data.items()}
    numeric = {name: values for name, values in data.items() if values.dtype.kind in "iuf"}
    if any(len(values) != len(types) for values in numeric.values()):
        raise damaged(path, "its cell data do not match its cells")
    return [Grid(np.asarray(grid.points), blocks, numeric)]


def _dataset(path: Path) -> Any:
    """Let VTK read a plain copy of the file."""
    import pyvista

    content, suffix = _plain(path)
    with (
        tempfile.NamedTemporaryFile(prefix="mixedflow-", suffix=suffix) as copy,
        pyvista.VtkErrorCatcher(send_to_logging=False) as heard,
        pyvista.vtk_verbosity("off"),
    ):
        copy.write(content)
        copy.flush()
        reader = pyvista.get_reader(copy.name).reader
        if suffix == ".vtk":
            reader.ReadAllScalarsOn()
            reader.ReadAllVectorsOn()
            reader.ReadAllTensorsOn()
        reader.Update()
    # What a reader makes of a damaged file can crash whatever looks at it.
    if heard.events or reader.GetErrorCode() or reader.GetOutput() is None:
        raise damaged(path, "it is cut short, or has something else than VTK expects")
    return pyvista.wrap(reader.GetOutput())


def _plain(path: Path) -> tuple[bytes, str]:
    """Return the content with its text made plain, and the suffix that goes with that content."""
    content = path.read_bytes()
    if wide_encoding(content):
        content = plain_utf8(content, path)
    head = plain_utf8(content[:_HEAD], path)
    if legacy := _LEGACY.match(head):
        return content if legacy[3].upper() == b"BINARY" else _legacy_text(content, path), ".vtk"
    if not (declared := _XML_TYPE.search(head)):
        raise UnreadableError(f"{path.name} is not a VTK file. Check the path, or export it again")
    if declared[1] not in _SUFFIXES:
        raise UnreadableError(
            f"{path.name} is of VTK's type {declared[1].decode()}. Save it as one unstructured grid"
        )
    markup, opening, appended = content.partition(_APPENDED)
    return plain_xml(markup, path).lstrip() + opening + appended, _SUFFIXES[declared[1]]


def _legacy_text(content: bytes, path: Path) -> bytes:
    """Return it with a title of one line. Empty lines stay, since they end its metadata."""
    text = re.sub(rb"[ \t]+\n", b"\n", plain_utf8(content, path))
    legacy = _LEGACY.match(text)
    assert legacy is not None
    return legacy[1] + b"mesh\nASCII\n" + text[legacy.end() :]
