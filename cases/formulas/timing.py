"""The time at which data are read, and data that are measured over time."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import Array
from ..spreadsheets.records import read_series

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


def read_records(table: Mapping[str, Any], single: bool = False) -> list[Record]:
    """From `{ file, column }`: that column, or else all but that of the times.

    With `single`, several are refused.
    """
    times, columns = read_series(table, single)
    return [Record(Path(str(table["file"])).name, times, values) for values in columns]
