"""What the columns of a table of permeabilities mean."""

import logging
import math
import re
from pathlib import Path
from tokenize import TokenError

import numpy as np
from scipy.spatial import KDTree

from ...cases.arrays import Array
from ...cases.errors import InputError
from ...cases.spreadsheets.lines import Kind
from ...cases.spreadsheets.sheet import read_sheet
from ...cases.unused import unused

log = logging.getLogger("mixedflow")

_AXES = "xyz"
_PLAIN = ("k", "perm", "permeability")
_COMPONENT = re.compile(r"(?:k|perm|permeability)_?([xyz]{1,2})")
_NEAR = 0.5
"""A row belongs to a cell whose centre is nearer than this share of the way to the next."""
_SPAN = 0.7
"""Columns look like coordinates if they have this share of the mesh's extent in common with it."""


def read_table(path: Path, centres: Array, numbers: Array, scale: float) -> tuple[Array, bool]:
    """Return a file's permeabilities, and whether its coordinates have matched them to `centres`.

    If they have, there is a row for each centre. If not, the rows are in the file's order. The
    coordinates may also be those of the elements that were split, whose `numbers` the cells have.
    """
    dim = centres.shape[1]
    if path.suffix.lower() == ".npy":
        table, names = _read_array(path), list[str]()
    else:
        table, names = _read_text(path, dim)
    targets = [(centres, np.arange(len(centres))), *_unsplit(centres, numbers)]
    if set(_AXES[:dim]) <= set(names):
        places = [names.index(axis) for axis in _AXES if axis in names]
    else:
        found = (_unnamed_coordinates(path, table, each, scale) for each, _ in targets)
        places = [] if names else next(filter(None, found), [])
    rest = [column for column in range(table.shape[1]) if column not in places]
    if not rest:
        raise InputError(
            f"{path.name} has only coordinates. Add a column K, with a number in each row"
        )
    values = _permeabilities(path, table[:, rest], [names[i] for i in rest if names], dim)
    if not places:
        return values, False
    for sites, of_cells in targets:
        tried = (
            _rows_at(each, sites) for each in _placements(table[:, places[:dim]], sites, scale)
        )
        rows = max(tried, key=lambda rows: (rows >= 0).sum())
        if (rows >= 0).sum() >= min(len(values), len(centres)):
            return np.where(rows[:, None] >= 0, values[rows], np.nan)[of_cells], True
    raise InputError(
        f"{path.name} seems to have coordinates, but they are not the centres of the mesh's "
        "cells. Give those, or leave these columns out"
    )


def _unsplit(centres: Array, numbers: Array) -> list[tuple[Array, Array]]:
    """Return the centres of the file's elements with each cell's element, if any was split."""
    _, elements, counts = np.unique(numbers, return_inverse=True, return_counts=True)
    if centres.shape[1] < 3 or len(counts) == len(centres):
        return []
    sums = np.column_stack([np.bincount(elements, each) for each in centres.T])
    return [(sums / counts[:, None], elements)]


def _read_array(path: Path) -> Array:
    try:
        array = np.asarray(np.load(path, allow_pickle=False), float)
        return array.reshape(len(array), -1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except (ValueError, TypeError, EOFError, SyntaxError, TokenError):
        raise InputError(
            f"{path.name} is damaged, or is no array of numbers. Write one with numpy.save"
        ) from None


def _read_text(path: Path, dim: int) -> tuple[Array, list[str]]:
    """Return a text table's columns of numbers, and their names if they have any."""
    sheet = read_sheet(path, widths=(1, dim, dim + 1, dim**2, 9))
    if not (columns := sheet.holding(Kind.NUMBER)):
        raise InputError(f"{path.name} has only dates. Add a column K, with a number in each row")
    table = np.column_stack([sheet.numbers(column) for column in columns])
    sheet.report_text()
    for column in sheet.holding(Kind.STAMP):
        unused(f"{path.name}: the column {sheet.label(column)}", "it is no permeability")
    headers, remarks = (
        [[names[column] for column in columns] for names in rows]
        for rows in (sheet.headers, sheet.remarks)
    )
    names = _names(headers, remarks, dim)
    if not any(map(_is_permeability, names)) and not set(names) <= set(_AXES):
        for name in (name for header in sheet.headers[:2] for name in header):
            if _is_permeability(_bare(name)):
                raise InputError(f"{path.name}: the column '{name}' holds no numbers. Fill it in")
    return table, names


def _bare(name: str) -> str:
    return re.split(r"[\s(\[/]", name.strip().lower())[0]


def _is_permeability(name: str) -> bool:
    return bool(name in _PLAIN or _COMPONENT.fullmatch(name))


def _names(headers: list[list[str]], remarks: list[list[str]], dim: int) -> list[str]:
    """Return the column names from the header with the most names of axes and permeabilities.

    A comment counts as a header only if it has `dim` such names, so that a sentence does not.
    """

    def bare(header: list[str]) -> list[str]:
        return [_bare(name) for name in header]

    def known(names: list[str]) -> int:
        return sum(name in (*_AXES,) or _is_permeability(name) for name in names)

    remarks = [names for names in map(bare, remarks) if known(names) >= dim]
    return max([*map(bare, headers), *remarks], key=known, default=[])


def _unnamed_coordinates(path: Path, values: Array, centres: Array, scale: float) -> list[int]:
    dim, width = centres.shape[1], values.shape[1]
    symmetric = width in (4, 9) and np.allclose(values[:, 1], values[:, math.isqrt(width)], atol=0)
    if width <= dim or symmetric:
        return []
    for points in _placements(values[:, :dim], centres, scale):
        lows, highs = (
            np.array([end(points, axis=0), end(centres, axis=0)]) for end in (np.min, np.max)
        )
        shared, whole = highs.min(axis=0) - lows.max(axis=0), highs.max(axis=0) - lows.min(axis=0)
        if (shared >= _SPAN * whole).all() or (_rows_at(points, centres) >= 0).sum() == len(points):
            level = dim == 2 and width > 3 and np.ptp(values[:, 2]) == 0
            if level and values[0, 2] > 0:
                raise InputError(
                    f"{path.name}: its third column could be z or a permeability. Give the table a "
                    "header, such as x,y,z,K"
                )
            return list(range(dim + bool(level)))
    return []


def _placements(points: Array, centres: Array, scale: float) -> list[Array]:
    """Return the positions that a table's coordinates could mean.

    They may be the drawing's or the case's, and may have an origin of their own.
    """
    scaled = [points * scale, points]
    moved = [each + centres.mean(axis=0) - each.mean(axis=0) for each in scaled]
    return scaled + (moved if len(points) == len(centres) else [])


def _rows_at(points: Array, centres: Array) -> Array:
    """Return for each centre the index of the point that lies there, or −1."""
    distances, cells = KDTree(centres).query(points, k=2)
    near, rows = distances[:, 0] < _NEAR * distances[:, 1], np.full(len(centres), -1)
    rows[cells[near, 0]] = np.flatnonzero(near)
    return rows


def _permeabilities(path: Path, values: Array, names: list[str], dim: int) -> Array:
    """Return the permeabilities, picked by name or by position from the non-coordinate columns."""
    components = {
        i: found[1] for i, name in enumerate(names) if (found := _COMPONENT.fullmatch(name))
    }
    plain = [i for i, name in enumerate(names) if name in _PLAIN]
    if used := list(components) or plain[:1]:
        for column in (i for i in range(len(names)) if i not in used):
            unused(f"{path.name}: the column '{names[column]}'", "it is no permeability")
        return _tensors(values, components) if components else values[:, used]
    first = np.sort(values[:, 0])
    if values.shape[1] > 1 and len(first) > 2 and (np.diff(first) == 1).all():
        raise InputError(
            f"{path.name}: its first column only counts the rows. Remove it, or give the table a "
            "header in which the permeability is K"
        )
    if values.shape[1] > 1 and names:
        raise InputError(
            f"{path.name}: none of the columns {', '.join(names):.60} is a permeability. Name it "
            "K, or its components Kxx, Kyy and so on"
        )
    if values.shape[1] == 3 and dim == 2:
        unused(f"{path.name}: the third axis", "the columns are read as Kxx, Kyy and Kzz")
    elif values.shape[1] == dim and path.suffix.lower() != ".npy":
        log.warning(f"{path.name} has no header, so its columns are read as the diagonal of K")
    return values


def _tensors(values: Array, components: dict[int, str]) -> Array:
    """Return flattened 3 × 3 tensors, (row, 9), from the columns of their named components.

    An entry that is given once holds on both sides of the diagonal.
    """
    tensors = np.zeros((len(values), 3, 3))
    entries = {(_AXES.index(name[0]), _AXES.index(name[-1])): at for at, name in components.items()}
    for (i, j), column in ({(j, i): at for (i, j), at in entries.items()} | entries).items():
        tensors[:, i, j] = values[:, column]
    return tensors.reshape(-1, 9)
