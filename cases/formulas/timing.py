"""The time at which data are read, and data that are measured over time."""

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
    """From `{ file, column }`: that column, or else all but the first, which has the times."""
    if "file" not in table or set(table) - {"file", "column"}:
        raise InputError("a table of times has the key 'file', and may have 'column'")
    path = Path(str(table["file"]))
    sheet = read_sheet(path, columns=(2, 3, 4))
    times, *columns = sheet.values.T
    if not columns or len(times) < 2:
        raise InputError(f"{path.name}: give two rows or more, each with a time and a value")
    if (back := np.diff(times) < 0).any():
        raise InputError(
            f"{path.name}: the time goes back after {times[:-1][back][0]:g}. Sort the rows"
        )
    if "column" in table:
        columns = [
            columns[_column(table["column"], sheet.headers + sheet.remarks, len(columns), path)]
        ]
    return [Record(path.name, times, values) for values in columns]


def _column(wanted: Any, headers: list[list[str]], count: int, path: Path) -> int:
    """Among the columns of values. A number counts the times' column as 1."""
    if type(wanted) is int and 2 <= wanted <= count + 1:
        return wanted - 2
    for _, *names in headers:
        if wanted in names:
            return names.index(wanted)
    known = [name for header in headers for name in header[1:]]
    hint = suggest(str(wanted), known or map(str, range(2, count + 2)))
    raise InputError(f"{path.name} has no column '{wanted}' of values. {hint}")
