"""A table of measurements, as named columns of numbers in which a gap is NaN."""

import logging
import os
import re
from collections.abc import Callable, Mapping, Sequence
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import InputError, printable
from ..unused import unused
from .lines import Kind
from .numerals import MISSING
from .sheet import Sheet, read_sheet
from .titles import Title, is_counter, title_of, unit_of

log = logging.getLogger("mixedflow")

type Columns = dict[str, Array]
type Source = str | os.PathLike[str] | Mapping[str, Any]
"""The path of a text file, or the columns by their names."""

_WIDTHS = (2, 3, 4, 5, 6)
_UNIT = re.compile(r"\s*(?:\(([^()]*)\)|\[([^][]*)\])$")


def read_measurements(sources: Sequence[Source], is_known: Callable[[str], bool]) -> Columns:
    """Return the rows of all the sources, one after the other.

    `is_known` tells the names that a column may have, and so which row of a file is its header.
    """
    tables = [
        _from_file(Path(each), is_known) if isinstance(each, str | os.PathLike) else _given(each)
        for each in sources
    ]
    counts = [len(next(iter(table.values()), ())) for table in tables]
    return {
        name: np.concatenate(
            [x.get(name, np.full(count, np.nan)) for x, count in zip(tables, counts, strict=True)]
        )
        for name in dict.fromkeys(name for table in tables for name in table)
    }


def _given(columns: Any) -> Columns:
    """Read a mapping from names to sequences, such as a data frame. None stands for a gap."""
    try:
        found = {str(name): np.atleast_1d(np.array(x, dtype=float)) for name, x in columns.items()}
    except (AttributeError, TypeError, ValueError):
        found = {}
    if len({each.shape for each in found.values()}) != 1 or any(x.ndim > 1 for x in found.values()):
        raise InputError("data: give a file, or a mapping from names to columns of as many numbers")
    for name in (name for name, each in found.items() if np.isinf(each).any()):
        raise InputError(f"data: '{name}' has an infinite value. Give None for a gap")
    return found


def _from_file(path: Path, is_known: Callable[[str], bool]) -> Columns:
    sheet, found = read_sheet(path, _WIDTHS), {}
    if not (sheet.headers or sheet.remarks):  # it may have one column, with decimal commas
        sheet = read_sheet(path, (1,))
    if not (sheet.headers or sheet.remarks):
        raise InputError(f"{sheet.name} has no header. Name its columns, as in t,flow.outlet")
    for column in sheet.holding(Kind.STAMP):
        raise InputError(
            f"{sheet.name}: the column {sheet.label(column)} has dates or clock times. Give t as "
            "numbers from the start of the run, or remove the column"
        )
    for column in sheet.holding(Kind.NUMBER):
        name = _name_of(sheet, column, is_known)
        if not is_known(name) and is_counter(sheet.names(column)):
            unused(f"{sheet.name}: the column {sheet.label(column)}", "it only counts the rows")
        elif name in found:
            raise InputError(f"{sheet.name} has two columns '{name}'. Put repeats in further rows")
        else:
            found[name] = _numbers(sheet, column)
    sheet.report_text()
    return found


def _name_of(sheet: Sheet, column: int, is_known: Callable[[str], bool]) -> str:
    """Return a column's name without its unit, and say that a unit is not converted."""
    written = [name.strip() for name in sheet.names(column) if name.strip()]
    names = [
        name if is_known(name) and not _UNIT.search(name) else _UNIT.sub("", name)
        for name in written
    ]
    if not any(map(is_known, names)) and title_of(written) >= Title.TIME:
        names = ["t"]
    name = next(filter(is_known, names), next(filter(None, names), f"column {column + 1}"))
    units = [found[1] or found[2] for each in written if (found := _UNIT.search(each))]
    units += written[: names.index(name)] if name in names else []  # a row of their own
    if name == "t":
        units = [unit[0]] if (unit := unit_of(written)) else []
    if units and is_known(name):
        given = printable(units[0].strip("[]()"))
        log.warning(
            f"{sheet.name}: {name} is in {given}, and is not converted. That must be "
            "the case's own unit"
        )
    return name


def _numbers(sheet: Sheet, column: int) -> Array:
    """Return a column's numbers, and refuse a cell that has neither one nor a gap."""
    values = sheet.readable(column)
    gaps = compress(zip(sheet.rows, sheet.cells(column), strict=True), ~np.isfinite(values))
    marked = [(row, cell) for row, cell in gaps if cell.strip("-")]
    for row in (row for row, cell in marked if not MISSING.fullmatch(cell)):
        raise sheet.bad_row(row)
    for (line, _), cell in marked[:1]:
        log.warning(
            f"{sheet.name}: the column {sheet.label(column)} has {len(marked)} cell(s) such as "
            f"'{printable(cell):.20}' on line {line}, which count as not measured"
        )
    return np.where(np.isfinite(values), values, np.nan)
