"""The matrix of a bilinear form over one rank's cells, with nothing exchanged between ranks."""

from typing import Any

import numpy as np
import ufl
from dolfinx import fem
from dolfinx.mesh import EntityMap
from mpi4py import MPI
from scipy import sparse

from ...cases.arrays import Array
from .compiler import compile_forms


class LocalMatrix:
    """One rank's matrix of a bilinear form. Its rows and columns are the owned and ghost dofs.

    If `transposed`, the form is the adjoint of the one that it stands for; see `_misassembled`.
    """

    def __init__(self, form: ufl.Form, compiled: fem.Form, transposed: bool) -> None:
        self._compiled, self._transposed = compiled, transposed
        self._storage = storage = fem.create_matrix(compiled)
        # DOLFINx adds columns for entries that other ranks would send. They stay zero.
        columns = storage.index_map(1)
        self._matrix = sparse.csr_array(
            (storage.data, storage.indices, storage.indptr.astype(np.int32)),
            shape=(len(storage.indptr) - 1, columns.size_local + columns.num_ghosts),
        )
        own = compiled.function_spaces[1].dofmap.index_map
        self._columns = own.size_local + own.num_ghosts
        used = compiled.ufcx_form.original_coefficient_positions
        self.coefficients = [
            form.coefficients()[used[i]] for i in range(compiled.ufcx_form.num_coefficients)
        ]
        """The functions that its entries depend on."""

    def assemble(self) -> "LocalMatrix":
        self._storage.data[:] = 0.0
        fem.assemble_matrix(self._storage, self._compiled)
        return self

    def __matmul__(self, other: Array | sparse.csr_array) -> Any:
        return self.times(other, transposed=False)

    def times(self, other: Array | sparse.csr_array, transposed: bool) -> Any:
        """Return the product of the matrix, or of its transpose, with a vector or a matrix."""
        if transposed != self._transposed:
            return (self._matrix.T @ other)[: self._columns]
        if self._matrix.shape[1] > self._columns:  # pad with zeros for DOLFINx's spare columns
            other = other.copy()
            other.resize((self._matrix.shape[1], *other.shape[1:]))
        return self._matrix @ other


def local_matrices(
    comm: MPI.Comm, forms: list[ufl.Form], entity_maps: list[EntityMap]
) -> list[LocalMatrix]:
    """Return a `LocalMatrix` for each form: compiled and allocated, but not yet assembled."""
    flags = [_misassembled(form) for form in forms]
    forms = [ufl.adjoint(form) if flag else form for form, flag in zip(forms, flags, strict=True)]
    return list(map(LocalMatrix, forms, compile_forms(comm, forms, entity_maps), flags))


def _misassembled(form: ufl.Form) -> bool:
    """Tell whether DOLFINx 0.11 would get this form wrong, so its transpose must be assembled.

    It orients the dofs of a mixed trial element with the wrong row length if they lie beyond the
    test element's number of dofs.
    """
    test, trial = (argument.ufl_function_space().element for argument in form.arguments())
    return bool(trial.needs_dof_transformations and trial.space_dimension > test.space_dimension)
