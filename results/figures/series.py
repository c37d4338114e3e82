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
        self._rows: list[Array] = []
        for row in rows:
            self.append(row)

    def append(self, row: Mapping[str, Any]) -> None:
        """Add one step's row. A name that no earlier row has becomes a further column."""
        if list(row) != self.names:
            self.names = list(dict.fromkeys([*self.names, *row]))
        self._rows.append(np.array([row.get(name) for name in self.names], dtype=float))

    def peaks(self) -> dict[str, float]:
        """Return each figure's largest absolute value after the start of the run.

        The start is left out, since figures have no bound at an impulsive one.
        """
        later = self["t"] > _START * self["t"][-1]
        return {name: float(np.nan_to_num(np.abs(self[name][later])).max()) for name in self.names}

    def __len__(self) -> int:
        return len(self._rows)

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
            column = self.names.index(key)
            return np.array([row[column] if column < len(row) else np.nan for row in self._rows])
        values = (None if math.isnan(value) else value for value in self._rows[key].tolist())
        return dict.fromkeys(self.names) | dict(zip(self.names, values, strict=False))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sequence) and list(self) == list(other)

    def __repr__(self) -> str:
        return f"<Series of {len(self)} rows and {len(self.names)} columns>"
