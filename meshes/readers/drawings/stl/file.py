"""The triangles of an STL file, in text or binary."""

import re
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

from .....cases.arrays import Array
from ....graphs import components, row_numbers
from ...text import damaged, plain_utf8
from ..triangulation import Triangulation

_HEADER = 84
_BINARY = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("colour", "<u2")])
_SOLID = re.compile(r"^[ \t]*solid\b[ \t]*(.*)", re.MULTILINE | re.IGNORECASE)
_VERTEX = re.compile(r"^[ \t]*vertex\s+(\S+\s+\S+\s+\S+)", re.MULTILINE | re.IGNORECASE)
_SAME_POINT = 1e-6
"""Points are merged that are nearer than this share of the largest coordinate, as STL rounds."""


def read_triangles(path: Path) -> tuple[Triangulation, list[str]]:
    """Return the surface, with a face for each `solid` of the file, and the names of those."""
    content = path.read_bytes()
    count = int.from_bytes(content[_HEADER - 4 : _HEADER], "little")
    # A binary file may begin with "solid" too, so its length tells it from text.
    if 0 <= len(content) - _HEADER - count * _BINARY.itemsize < _BINARY.itemsize:
        solids = {"": np.frombuffer(content, _BINARY, count, _HEADER)["corners"].astype(float)}
        names, blocks = list(solids), list(solids.values())
    else:
        names, blocks = _read_text(path, plain_utf8(content, path).decode())
    corners = np.concatenate([np.zeros((0, 3, 3)), *blocks])
    if not len(corners) or not np.isfinite(corners).all():
        raise damaged(path, "it is cut short, or has no triangles with finite corners")
    points, triangles = _merged(corners)
    proper = np.diff(np.sort(triangles, axis=1), axis=1).all(axis=1)
    if not proper.any():
        raise damaged(path, "none of its triangles has an area")
    solid_of = np.repeat(np.arange(len(blocks)), [*map(len, blocks)])
    return Triangulation(points, triangles[proper], solid_of[proper]), names


def _read_text(path: Path, text: str) -> tuple[list[str], list[Array]]:
    """Return the name and the triangles' corners of each solid in the text of a file."""
    _, *parts = _SOLID.split(text)
    try:
        numbers = [
            " ".join(_VERTEX.findall(each)).replace(",", ".").split() for each in parts[1::2]
        ]
        blocks = [np.array(each, dtype=float).reshape(-1, 3, 3) for each in numbers]
    except ValueError:
        raise damaged(path, "a facet does not have three vertices of three numbers") from None
    return [name.strip() for name in parts[::2]], blocks


def _merged(corners: Array) -> tuple[Array, Array]:
    """Return the distinct points of some triangles, and the triangles as rows of those."""
    listed = corners.reshape(-1, 3)
    numbers = row_numbers(listed)
    points = listed[np.unique(numbers, return_index=True)[1]]
    near = KDTree(points).query_pairs(_SAME_POINT * np.abs(points).max(), output_type="ndarray")
    _, cluster = components(near[:, 0], near[:, 1], len(points))
    return points[np.unique(cluster, return_index=True)[1]], cluster[numbers].reshape(-1, 3)
