"""A permeability that is given for each cell of the mesh."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import InputError, suggest
from ..formulas.datum import Datum

_SOURCES = ("mesh_data", "file", "cells")


@dataclass(frozen=True, eq=False)
class PerCell:
    source: str
    value: Any

    def rows(self, mesh_data: Mapping[str, Array], numbers: Array, key: str) -> Array:
        """One row for each cell. `numbers` gives each cell's place in the user's own mesh."""
        if self.source == "mesh_data":
            if self.value not in mesh_data:
                hint = suggest(self.value, mesh_data)
                raise InputError(f"{key}: the mesh has no cell data '{self.value}'. {hint}")
            return mesh_data[self.value]
        try:
            values = np.asarray(self.value if self.source == "cells" else _read(self.value), float)
        except (OSError, ValueError, TypeError, EOFError) as error:
            raise InputError(f"{key}: cannot read the values: {error}") from None
        count = numbers.max(initial=-1) + 1
        if values.shape[:1] != (count,):
            raise InputError(
                f"{key}: the mesh has {count} cells, and there are {len(np.atleast_1d(values))} "
                "values. Give one for each cell, the fluid's too"
            )
        return values[numbers]


def read_permeability(value: Any) -> Datum | PerCell:
    if not isinstance(value, Mapping):
        return Datum(value, (0, 2))
    if len(value) != 1 or (source := next(iter(value))) not in _SOURCES:
        raise InputError("for values by cell, give one of the keys 'mesh_data', 'file' and 'cells'")
    return PerCell(source, value[source] if source == "cells" else str(value[source]))


def _read(path: str) -> Array:
    if os.path.splitext(path)[1].lower() == ".npy":
        return np.asarray(np.load(path, allow_pickle=False))
    return np.loadtxt(path, encoding="utf-8-sig", ndmin=1)
