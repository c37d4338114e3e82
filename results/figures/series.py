"""The time series of a run's figures, with a row for every step."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, overload

import numpy as np

from ...cases.arrays import Array
from ...cases.errors import suggest
from .history import Row

_START = 0.01
"""The share of a run that counts as its start."""


class Series(Sequence[Row]):
    """A time series of figures, made from `rows` that map their names to their values.

    `series[i]` is a row, with `t` and each figure. `series[name]` is a column, as an array. A
    figure that a step lacks, such as the pressure drop of a flow at rest, is None in a row and NaN
    in a column.
    """

    def __init__(self, rows: Iterable[Mapping[str, Any]] = ()) -> None:
        self.names: list[str] = []
        self._table, self._count = np.zeros((0, 0)), 0
        """The values (row, column), with room for more rows, and how many rows are in use."""
        for row in rows:
            self.append(row)

    def append(self, row: Mapping[str, Any]) -> None:
        """Add one step's row. A name that no earlier row has becomes a further column."""
        if list(row) != self.names:
            self.names = list(dict.fromkeys([*self.names, *row]))
        if self._count == len(self._table) or len(self.names) > self._table.shape[1]:
            more = self._count + 1, len(self.names) - self._table.shape[1]
            used = self._table[: self._count]
            self._table = np.pad(used, [(0, each) for each in more], constant_values=np.nan)
        self._table[self._count] = np.array([row.get(name) for name in self.names], dtype=float)
        self._count += 1

    def peaks(self) -> dict[str, float]:
        """Return each figure's largest absolute value after the start of the run.

        The start is left out, since figures have no bound at an impulsive one.
        """
        later = self["t"] > _START * self["t"][-1]
        return {name: float(np.nan_to_num(np.abs(self[name][later])).max()) for name in self.names}

    def __len__(self) -> int:
        return self._count

    @overload
    def __getitem__(self, key: int) -> Row: ...
    @overload
    def __getitem__(self, key: slice) -> list[Row]: ...
    @overload
    def __getitem__(self, key: str) -> Array: ...
    def __getitem__(self, key: int | slice | str) -> Row | list[Row] | Array:
        if isinstance(key, slice):
            return [self[i] for i in range(len(self))[key]]
        if isinstance(key, str):
            if key not in self.names:
                raise KeyError(f"the series has no '{key}'. {suggest(key, self.names)}")
            return self._table[: self._count, self.names.index(key)].copy()
        values = self._table[: self._count][key].tolist()
        known = (None if math.isnan(value) else value for value in values)
        return dict(zip(self.names, known, strict=True))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sequence) and list(self) == list(other)

    def __repr__(self) -> str:
        return f"<Series of {len(self)} rows and {len(self.names)} columns>"
