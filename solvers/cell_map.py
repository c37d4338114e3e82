"""Linear maps that act within each cell."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from dolfinx import fem
from dolfinx.mesh import CellType
from scipy import sparse

from ..cases.arrays import Array
from .native import binding
from .native.binding import Structure, aligned, lanes, padded, pointer


@dataclass(frozen=True)
class CellGroup:
    """Cells whose matrices are M[i, (j, k)] = Σₐ reference[i, j, a] factors[cell, a, k]."""

    cells: Array
    """The numbers of the cells, sorted."""
    reference: Array
    factors: Array

    @cached_property
    def described(self) -> dict[str, Any]:
        """The fields of its `CellGroup` in `cells.h`, without the entries that are always zero."""
        _, nodes, terms = self.reference.shape
        node, row = np.nonzero(self.reference.any(axis=2).T)
        reference = np.zeros((terms, padded(len(row))))
        reference[:, : len(row)] = self.reference[row, node].T
        return {
            "count": len(self.cells),
            "cells": self.cells,
            "components": self.factors.shape[2],
            "terms": terms,
            "length": reference.shape[1] // lanes(),
            "reference": aligned(reference),
            "factors": self.factors,
            "starts": np.searchsorted(node, np.arange(nodes + 1)),
            "rows": row,
        }


@dataclass(frozen=True)
class CellMap:
    """A cellwise linear map M from one space's dofs to a discontinuous one's, on the same mesh."""

    source: fem.FunctionSpace
    target: fem.FunctionSpace
    groups: list[CellGroup]

    def add(self, x: Array, y: Array) -> None:
        """Add Mx to y. Both are arrays of local dofs."""
        binding.functions().map_cells(self._described.pointer, pointer(x), pointer(y), False)

    def add_transposed(self, y: Array, x: Array) -> None:
        """Add Mᵀy to x, summed over this rank's cells."""
        binding.functions().map_cells(self._described.pointer, pointer(x), pointer(y), True)

    @cached_property
    def _described(self) -> Structure:
        sources, targets = self.source.dofmap.list, self.target.dofmap.list
        return Structure(
            "CellMap",
            source_count=sources.shape[1],
            target_count=targets.shape[1],
            sources=sources,
            targets=targets,
            group_count=len(self.groups),
            groups=[group.described for group in self.groups],
        )

    def matrix(self, columns: int) -> sparse.csr_array:
        """Return M as a sparse matrix, from the source's local dofs to the target's."""
        rows = len(self.target.dofmap.list.ravel())
        matrix = sparse.csr_array((rows, columns))
        for group in self.groups:
            values = group.reference.reshape(-1, group.reference.shape[2]) @ group.factors
            values = values.reshape(len(group.cells), len(group.reference), -1)
            cell, row, column = np.nonzero(values)
            places = (
                self.target.dofmap.list[group.cells[cell], row],
                self.source.dofmap.list[group.cells[cell], column],
            )
            matrix += sparse.csr_array((values[cell, row, column], places), matrix.shape)
        return matrix


def to_reference(space: fem.FunctionSpace, values: Array, cells: Array | slice) -> Array:
    """Return a function's coefficients in the reference basis, as an array (cell, dof).

    Unlike its dofs `values`, they do not depend on the numbering of the mesh.
    """
    nodes = space.dofmap.list[cells]
    width = space.dofmap.bs
    rows = values.reshape(-1, width).take(nodes, axis=0).reshape(len(nodes), nodes.shape[1] * width)
    if _is_transformed(space, rows):
        _plain(space.ufl_element()).Tt_apply(rows.reshape(-1), _orientations(space)[cells], 1)
    return rows


def from_reference(space: fem.FunctionSpace, rows: Array, values: Array) -> None:
    """Undo `to_reference`, for all cells of a block."""
    rows = np.array(rows, order="C")
    if _is_transformed(space, rows):
        _plain(space.ufl_element()).Tt_inv_apply(rows.reshape(-1), _orientations(space), 1)
    values[space.dofmap.list] = rows


def transformations(space: fem.FunctionSpace, orientations: Array) -> Array:
    """Return a space's dof transformations T in cells of some orientations, as (cell, dof, dof).

    T takes integrals against the reference basis to those against the space's own. Its transpose
    takes dofs to coefficients of the reference basis.
    """
    size = space.element.space_dimension
    matrices = np.tile(np.eye(size), (len(orientations), 1, 1))
    if _is_transformed(space, matrices):
        _plain(space.ufl_element()).T_apply(matrices.reshape(-1), orientations, size)
    return matrices


def _is_transformed(space: fem.FunctionSpace, rows: Array) -> bool:
    """Tell whether some cells' rows need transforming. With none, DOLFINx would divide by zero."""
    return bool(space.element.needs_dof_transformations and len(rows))


def field_of(element: Any) -> Any:
    """Return the element of a block's one field, without any mixed element around it."""
    (field,) = element.sub_elements if element.is_mixed else [element]
    return field


@lru_cache(maxsize=16)
def _plain(element: Any) -> fem.FiniteElement:
    """Return DOLFINx's element for a block's one field.

    DOLFINx 0.11 cannot apply the dof transformations of the mixed element around it.
    """
    field = field_of(element)
    return fem.finiteelement(CellType[field.cell_type.name], field, np.float64)


def _orientations(space: fem.FunctionSpace) -> Array:
    return space.mesh.topology.get_cell_permutation_info()
