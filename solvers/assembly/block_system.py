"""A system whose Jacobian is a sparse matrix for each pair of blocks, from FFCx's kernels."""

from collections.abc import Iterator

import numpy as np
from dolfinx import fem
from mpi4py import MPI
from petsc4py import PETSc
from scipy import sparse

from ...cases.arrays import Array
from ..memory import release_heap
from ..problem import Problem
from ..stopwatch import Stopwatch
from .compiler import compile_forms
from .local_matrix import local_matrices
from .system import System, derivatives_of, rows_of


class BlockSystem(System):
    """A system that stores the Jacobian J of the plain spaces in `blocks`, by (row, column).

    `operator` applies PᵀJP factor by factor, without forming the product.
    """

    def __init__(self, comm: MPI.Comm, problem: Problem, clock: Stopwatch) -> None:
        super().__init__(comm, problem, clock)
        functions = [unknown.function for unknown in problem.unknowns]
        with clock("setup"):
            rows = rows_of(problem.terms, functions)
            derivatives = derivatives_of(rows, functions)
            matrices = local_matrices(comm, list(derivatives.values()), problem.entity_maps)
            self._residual = compile_forms(comm, list(rows.values()), problem.entity_maps)
            release_heap()
        self._rows = list(rows)
        self.blocks = dict(zip(derivatives, matrices, strict=True))
        self._varying = [
            block
            for block, form in zip(matrices, derivatives.values(), strict=True)
            if self.varies(block.coefficients) or self.is_ramped(form)
        ]

    def products[T: (Array, sparse.csr_array)](self, x: list[T]) -> Iterator[tuple[int, T]]:
        """Yield the terms of Jx, each with the number of its block. x has dofs or columns."""
        for (i, j), block in self.blocks.items():
            row, column = (j, i) if self.transposed else (i, j)
            if x[column].size:  # the size of a sparse matrix counts its entries
                yield row, block.times(x[column], self.transposed)

    def destroy(self) -> None:
        super().destroy()
        self.blocks.clear()
        self._varying = []

    def _add_residual(self, vectors: list[Array]) -> None:
        for row, form in zip(self._rows, self._residual, strict=True):
            fem.assemble_vector(vectors[row], form)

    def _assemble_jacobian(self, everything: bool) -> bool:
        for block in self.blocks.values() if everything else self._varying:
            block.assemble()
        return everything or bool(self._varying)

    def _multiply(self, y: PETSc.Vec, out: PETSc.Vec) -> None:
        x = self.expand(y, offset=False)
        image = [np.zeros(len(each)) for each in x]
        for row, values in self.products(x):
            image[row] += values
        self.restrict(image, out)
