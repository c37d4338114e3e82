"""The grid of a VTK file. VTK reads it in a child process, where it can crash without harm."""

import atexit
import os
import pickle
import re
import subprocess
import sys
import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from ..parallel import plain_environment
from .grids import Block, Grid, blocks_of
from .text import UnreadableError, as_string, damaged, plain_utf8, plain_xml, wide_encoding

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
    "voxel": (11,),
    "hexahedron": (12, 25, 29, 33, 72),
    "wedge": (13, 26, 31, 32, 73),
    "pyramid": (14, 27, 37),
    "polyhedron": (42,),
}
"""VTK's numbers for the linear, the quadratic and the Lagrange cells."""
_EMPTY_CELL = 0
_HEAD = 4096
"""The number of bytes at the start of a file that show what kind of file it is."""
_LEGACY = re.compile(rb"\s*(# *vtk DataFile Version.*\n)((?:.*\n)*?)\s*(ASCII|BINARY)\s*\n", re.I)
_SIZED_TYPE = re.compile(rb"(?<= )vtktype(u?int(?:8|16|32))(?=\s)")
_LEGACY_TYPES = {
    b"int8": b"signed_char",
    b"uint8": b"unsigned_char",
    b"int16": b"short",
    b"uint16": b"unsigned_short",
    b"int32": b"int",
    b"uint32": b"unsigned_int",
}
"""The only names that VTK knows for the narrow integers, which meshio names by their size."""
_XML_TYPE = re.compile(rb"<VTKFile\b[^>]*?\stype\s*=\s*[\"'](\w+)")
_SUFFIXES = {b"UnstructuredGrid": ".vtu", b"PolyData": ".vtp"}
_APPENDED = b"<AppendedData"


def read_vtk(path: Path) -> list[Grid]:
    """Read an unstructured grid or polygonal data, in the XML or the legacy format."""
    points, types, offsets, connectivity, data = _arrays(path)
    kinds = {number: kind for kind, numbers in _KINDS.items() for number in numbers}
    widths = np.diff(offsets)
    if len(types) != len(widths) or (widths < 0).any() or offsets[-1] > len(connectivity):
        raise damaged(path, "its cells do not match their types")
    blocks: list[Block] = []
    for number in np.unique(types[types != _EMPTY_CELL]).tolist():
        kind = kinds.get(number, f"VTK {number}")
        for width in np.unique(widths[types == number]).tolist():
            places = np.flatnonzero((types == number) & (widths == width))
            nodes = connectivity[offsets[places, None] + np.arange(width)]
            blocks += blocks_of(kind, nodes, places)
    if any(len(values) != len(types) for values in data.values()):
        raise damaged(path, "its cell data do not match its cells")
    named = {as_string(k) if isinstance(k, bytes) else k: values for k, values in data.items()}
    return [Grid(points, blocks, named)]


def _arrays(path: Path) -> Any:
    """Let VTK read a plain copy of the file."""
    content, suffix = _plain(path)
    with tempfile.NamedTemporaryFile(prefix="mixedflow-", suffix=suffix) as copy:
        copy.write(content)
        copy.flush()
        server = _server()
        assert server.stdin is not None and server.stdout is not None
        try:
            pickle.dump(copy.name, server.stdin)
            server.stdin.flush()
            return pickle.load(server.stdout)
        except BaseException as error:
            _server.cache_clear()
            _stop(server)
            if isinstance(error, OSError | EOFError | pickle.UnpicklingError):
                raise damaged(path, "it is cut short, or its arrays do not fit together") from None
            raise


@cache
def _server() -> subprocess.Popen[bytes]:
    """Return the child process that reads files.

    It loads VTK once, as a mesh may have many files.
    """
    server = subprocess.Popen(
        [sys.executable, "-P", Path(__file__).with_name("vtk_server.py")],
        env=plain_environment() | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
    )
    atexit.register(_stop, server)
    assert server.stdout is not None
    try:
        pickle.load(server.stdout)
    except (EOFError, pickle.UnpicklingError):
        raise UnreadableError("VTK cannot start. See why with: python -c 'import vtk'") from None
    return server


def _stop(server: subprocess.Popen[bytes]) -> None:
    with suppress(OSError), server:
        server.kill()


def _plain(path: Path) -> tuple[bytes, str]:
    """Return the content with its text made plain, and the suffix that goes with that content."""
    content = path.read_bytes()
    if wide_encoding(content):
        content = plain_utf8(content, path)
    head = plain_utf8(content[:_HEAD], path)
    if legacy := _LEGACY.match(head):
        content = content if legacy[3].upper() == b"BINARY" else _legacy_text(content, path)
        return _SIZED_TYPE.sub(lambda named: _LEGACY_TYPES[named[1]], content), ".vtk"
    if not (declared := _XML_TYPE.search(head)):
        raise UnreadableError(f"{path.name} is not a VTK file. Check the path, or export it again")
    if declared[1] not in _SUFFIXES:
        raise UnreadableError(
            f"{path.name} is of VTK's type {declared[1].decode()}. Save it as one unstructured grid"
        )
    markup, opening, appended = content.partition(_APPENDED)
    return plain_xml(markup, path).lstrip() + opening + appended, _SUFFIXES[declared[1]]


def _legacy_text(content: bytes, path: Path) -> bytes:
    """Return a legacy text file with a one-line title.

    Empty lines stay, as they end its metadata.
    """
    text = re.sub(rb"[ \t]+\n", b"\n", plain_utf8(content, path))
    legacy = _LEGACY.match(text)
    assert legacy is not None
    return legacy[1] + b"mesh\nASCII\n" + text[legacy.end() :]
