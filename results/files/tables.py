"""Tables of numbers as CSV files."""

import csv
import json
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ...cases.arrays import Array

_FORMULA = ("=", "+", "-", "@", "\t", "\r")
"""A spreadsheet runs text that begins with one of these. An apostrophe in front keeps it text."""


def write_rows(path: Path, rows: Sequence[Mapping[str, Any]]) -> None:
    """Write rows as a CSV file. A missing value, None and NaN all leave a cell empty."""
    names = list(dict.fromkeys(name for row in rows for name in row))
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(_cell, names))
        writer.writerows([_cell(row.get(name)) for name in names] for row in rows)


def append_numbers(path: Path, row: Iterable[float | None]) -> None:
    """Append a row of plain numbers, of which None leaves a cell empty."""
    line = ",".join(["" if value is None else repr(value) for value in row])
    with path.open("ab", buffering=0) as file:
        rest = f"{line}\n".encode()
        while rest:  # a full disk takes a part, and refuses only the rest
            rest = rest[file.write(rest) :]


def read_rows(path: Path) -> list[dict[str, Any]]:
    """Return the rows of a CSV file, or an empty list if there is no such file."""
    return list(each_row(path))


def each_row(path: Path) -> Iterator[dict[str, Any]]:
    if path.exists():
        with path.open(encoding="utf-8", newline="") as file:
            for row in csv.DictReader(file):
                yield {name: _value(text) for name, text in row.items()}


def write_columns(path: Path, columns: Mapping[str, Array]) -> None:
    rows = np.column_stack(list(columns.values())).tolist()
    write_rows(path, [dict(zip(columns, row, strict=True)) for row in rows])


def read_columns(path: Path) -> dict[str, Array]:
    if not (rows := read_rows(path)):
        raise ValueError(f"{path.name} is missing or empty")
    return {name: np.array([row[name] for row in rows], dtype=float) for name in rows[0]}


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        return f"'{value}" if value.startswith(_FORMULA) else value
    return None if isinstance(value, float) and math.isnan(value) else value


def _value(text: str) -> Any:
    try:
        return json.loads(text or "null")
    except ValueError:
        return text[1:] if text[:1] == "'" and text[1:].startswith(_FORMULA) else text
