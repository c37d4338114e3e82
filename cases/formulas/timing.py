"""The time at which data are read, and data that are measured over time."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import InputError, suggest
from ..spreadsheets import read_sheet

_TIME = re.compile(r"(?i:time)\s*([(\[/].*)?")
"""Not a plain t, which may be a temperature."""

_now: ContextVar[float] = ContextVar("now", default=0.0)


@contextmanager
def at_time(t: float) -> Iterator[None]:
    """Inside this block, formulas and callables get this t."""
    token = _now.set(t)
    try:
        yield
    finally:
        _now.reset(token)


def set_time(t: float) -> None:
    """Until the block of `at_time` around it ends."""
    _now.set(float(t))


def now() -> float:
    return _now.get()


@dataclass(frozen=True, eq=False)
class Record:
    """Values at times. It is linear between them, and constant beyond."""

    name: str
    times: Array
    values: Array

    def __call__(self, t: float) -> float:
        return float(np.interp(t, self.times, self.values))

    @property
    def jumps(self) -> Array:
        """The times that are listed twice."""
        return self.times[1:][np.diff(self.times) == 0]


def read_records(table: Mapping[str, Any]) -> list[Record]:
    """From `{ file, column }`: that column, or else all but that of the times."""
    if "file" not in table or set(table) - {"file", "column"}:
        raise InputError("a table of times has the key 'file', and may have 'column'")
    path = Path(str(table["file"]))
    sheet = read_sheet(path, columns=(2, 3, 4))
    clock = _time_column(sheet.headers)
    times, columns = sheet.values[:, clock], [i for i in range(sheet.values.shape[1]) if i != clock]
    if not columns or len(times) < 2:
        raise InputError(f"{path.name}: give two rows or more, each with a time and a value")
    if (back := np.diff(times) < 0).any():
        raise InputError(
            f"{path.name}: the time goes back after {times[:-1][back][0]:g}. Sort the rows, and "
            "have the times in the first column"
        )
    if "column" in table:
        columns = [_column(table["column"], sheet.headers + sheet.remarks, columns, path)]
    return [Record(path.name, times, sheet.values[:, column]) for column in columns]


def _time_column(headers: list[list[str]]) -> int:
    """The one that is named so, or else the first."""
    named = (i for header in headers for i, name in enumerate(header) if _TIME.fullmatch(name))
    return min(named, default=0)


def _column(wanted: Any, headers: list[list[str]], columns: list[int], path: Path) -> int:
    """One of the `columns` of values, by its name or its number from 1."""
    if type(wanted) is int and wanted - 1 in columns:
        return wanted - 1
    for spelt in (str, str.casefold):
        found = [i for names in headers for i in columns if spelt(names[i]) == spelt(str(wanted))]
        if found:
            return found[0]
    known = [names[i] for names in headers for i in columns]
    hint = suggest(str(wanted), known or [str(i + 1) for i in columns])
    raise InputError(f"{path.name} has no column '{wanted}' of values. {hint}")
