"""The permeabilities that a case gives cell by cell, as rows that travel with the mesh."""

import numpy as np

from ...cases.arrays import Array
from ...cases.errors import InputError, place
from ...cases.tables.per_cell import PerCell
from ...cases.tables.schema import Tables
from ..tagged import Labels, MeshArrays

NUMBER = "number"
"""The key of each cell's place in the user's mesh. The mesh's own data have the prefix below."""
DATA = "data."
PERMEABILITY = "permeability"


def cell_permeability(
    case: Tables, arrays: MeshArrays, labels: Labels, centres: Array
) -> dict[str, Array]:
    """A matrix for each cell, which is the identity where a region has a formula instead."""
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
        rows = source.rows(data, arrays.cell_data[NUMBER], key)
        matrices[inside] = _matrices(rows.reshape(len(rows), -1), dim, key)[inside]
        size = np.abs(matrices).max(axis=(1, 2))
        good = np.abs(matrices - matrices.mT).max(axis=(1, 2)) <= 1e-9 * size
        good[good] = np.linalg.eigvalsh(matrices[good])[:, 0] > 0
        if not good.all():
            raise InputError(
                f"{key}: the value in the cell at {place(centres[~good][0])} is missing, or not "
                "symmetric positive definite. Correct it"
            )
    return {PERMEABILITY: matrices}


def _matrices(rows: Array, dim: int, key: str) -> Array:
    """From numbers, diagonals or matrices, which may be written out for 3D."""
    rows = np.where(np.isfinite(rows), rows, np.nan)
    if rows.shape[1] in (1, dim, 3):
        return rows[:, :dim, None] * np.eye(dim)
    if rows.shape[1] not in (dim**2, 9):
        raise InputError(f"{key}: give each cell 1, {dim} or {dim**2} numbers, not {rows.shape[1]}")
    side = 3 if rows.shape[1] == 9 else dim
    return rows.reshape(-1, side, side)[:, :dim, :dim]
