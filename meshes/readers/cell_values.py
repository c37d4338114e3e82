"""The permeabilities that a case gives cell by cell, as rows that travel with the mesh."""

from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

from ...cases.arrays import Array
from ...cases.errors import InputError, place, suggest
from ...cases.tables.per_cell import PerCell
from ...cases.tables.schema import Tables
from ..tagged import FORMER_CENTRE, IN_LAYER, Labels, MeshArrays
from .permeability_tables import read_table

NUMBER = "number"
"""The key, in the cell data, of each cell's index in the user's mesh.

The keys of the file's own cell data have the prefix `DATA`.
"""
DATA = "data."
PERMEABILITY = "permeability"


def needs_order(case: Tables) -> bool:
    """Tell whether the case lists values in the order of the mesh's cells."""
    given = (table.permeability for table in case.porous.values())
    return any(isinstance(each, PerCell) and each.source != "mesh_data" for each in given)


def cell_permeability(
    case: Tables, arrays: MeshArrays, labels: Labels, centres: Array
) -> dict[str, Array]:
    """Return cell data with a permeability matrix for each cell, if any is given cell by cell.

    The matrix is the identity where a region has a formula instead.
    """
    given = {
        name: p.permeability
        for name, p in case.porous.items()
        if isinstance(p.permeability, PerCell)
    }
    if not given:
        return {}
    dim = arrays.points.shape[1]
    matrices = np.tile(np.eye(dim), (len(arrays.cells), 1, 1))
    data = {
        k.removeprefix(DATA): rows for k, rows in arrays.cell_data.items() if k.startswith(DATA)
    }
    for name, source in given.items() if len(matrices) else ():
        key = f"porous.{name}.permeability"
        inside = np.isin(arrays.cell_patch, labels.regions.find(name, f"porous.{name}", "region"))
        rows = _rows(source, data, arrays, centres, case.mesh.scale, key)
        matrices[inside] = _matrices(rows.reshape(len(rows), -1), labels.axes[:dim], key)[inside]
        size = np.abs(matrices).max(axis=(1, 2))
        good = np.abs(matrices - matrices.mT).max(axis=(1, 2)) <= 1e-9 * size
        good[good] = np.linalg.eigvalsh(matrices[good])[:, 0] > 0
        if not good.all():
            raise InputError(
                f"{key}: the value in the cell at {place(centres[~good][0])} is missing, or not "
                "symmetric positive definite. Correct it"
            )
    return {PERMEABILITY: matrices}


def _rows(
    source: PerCell,
    data: dict[str, Array],
    arrays: MeshArrays,
    centres: Array,
    scale: float,
    key: str,
) -> Array:
    """Return a row of values for each cell, from the mesh's cell data, a list or a file."""
    if source.source == "mesh_data":
        if source.value not in data:
            hint = suggest(source.value, data)
            raise InputError(f"{key}: the mesh has no cell data '{source.value}'. {hint}")
        return data[source.value]
    numbers = arrays.cell_data[NUMBER]
    try:
        if source.source == "cells":
            values = np.asarray(source.value, float)
        else:
            read = ~arrays.cell_data.get(IN_LAYER, np.zeros(len(numbers), dtype=bool))
            centres = arrays.cell_data.get(FORMER_CENTRE, centres)
            values, by_cell = read_table(Path(source.value), centres[read], numbers[read], scale)
            if by_cell:
                return values[KDTree(centres[read]).query(centres)[1]]
    except InputError as error:
        raise InputError(f"{key}: {error}") from None
    except (OSError, ValueError, TypeError, EOFError) as error:
        raise InputError(f"{key}: cannot read the values: {error}") from None
    if values.shape[:1] != (count := numbers.max(initial=-1) + 1,):
        raise InputError(
            f"{key}: the mesh has {count} cells, and there are {len(np.atleast_1d(values))} "
            "values. Give one for each cell, the fluid's too"
        )
    return values[numbers]


def _matrices(rows: Array, axes: list[int], key: str) -> Array:
    """Return a permeability matrix for each row, which has a scalar, a diagonal or a matrix.

    Diagonals and matrices may be written out for all three axes of the file.
    """
    rows, dim, width = np.where(np.isfinite(rows), rows, np.nan), len(axes), rows.shape[1]
    if width in (1, dim, 3):
        return (rows[:, axes] if width == 3 else rows)[:, :, None] * np.eye(dim)
    if width not in (dim**2, 9):
        raise InputError(f"{key}: give each cell 1, {dim} or {dim**2} numbers, not {width}")
    return rows.reshape(-1, 3, 3)[:, axes][:, :, axes] if width == 9 else rows.reshape(-1, 2, 2)
