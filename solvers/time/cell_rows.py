"""A function's dofs cell by cell, in a form that does not depend on how the mesh is shared out.

The space is a block of one field. DOLFINx 0.11 cannot transform the mixed element around it.
"""

import numpy as np
from dolfinx import fem

from ...cases.arrays import Array


def to_rows(space: fem.FunctionSpace, values: Array) -> Array:
    """(cell, dof), as coefficients on the reference cell."""
    rows = np.ascontiguousarray(values[space.dofmap.list])
    if space.element.needs_dof_transformations:
        space.sub(0).element.Tt_apply(rows.reshape(-1), _orientations(space), 1)
    return rows


def from_rows(space: fem.FunctionSpace, rows: Array, values: Array) -> None:
    rows = np.array(rows, order="C")
    if space.element.needs_dof_transformations:
        space.sub(0).element.Tt_inv_apply(rows.reshape(-1), _orientations(space), 1)
    values[space.dofmap.list] = rows


def _orientations(space: fem.FunctionSpace) -> Array:
    space.mesh.topology.create_entity_permutations()
    return space.mesh.topology.get_cell_permutation_info()
