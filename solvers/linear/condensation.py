"""Static condensation: the elimination of the unknowns that are interior to a cell.

With y = (kept, interior) and the Jacobian [[A, B], [C, D]], D is block diagonal, and the Schur
complement S = A − B D⁻¹ C has about half the entries of the whole.
"""

from dataclasses import dataclass

import numpy as np
from petsc4py import PETSc
from scipy import sparse

from ...cases.arrays import Array
from ..assembly.block_system import BlockSystem
from ..assembly.kept import Inverse, Kept, split_columns
from ..assembly.subspace import to_petsc
from ..assembly.system import System
from ..block_diagonal import invert_blocks
from ..cellwise.elimination import Elimination
from ..cellwise.system import CellSystem

type _Stack = list[sparse.csr_array]
"""The rows of a matrix, for one block of the system after another."""


@dataclass(frozen=True)
class _Interior:
    """What it takes to eliminate and to recover the interior unknowns of one sub-mesh."""

    where: slice
    """The places of these unknowns in y."""
    inverse: sparse.csr_array
    """The inverse D⁻¹ of their diagonal block."""
    left: sparse.csr_array
    """The block B, with the kept unknowns' rows and these unknowns' columns."""
    right: sparse.csr_array
    """The product D⁻¹C, which recovers them from the kept unknowns."""


class Condensation:
    """The static condensation of a `BlockSystem`'s present Jacobian.

    Its local matrices use the numbering of `Kept`.
    """

    def __init__(self, system: BlockSystem) -> None:
        self._outer, inner, ghosts = split_columns(system.comm, system.subspace)
        self._comm, self._kept = system.comm, Kept(system.comm, system.subspace.kept, ghosts)
        self._system, self._slices = system, system.subspace.blocks
        self._derived = [
            (M.matrix(self._slices[source].stop - self._slices[source].start), source, block)
            for M, source, block in system.derived
        ]
        self._interiors: list[_Interior] = []
        keep, start = self._by_block(self._outer), 0
        image = self._apply_jacobian(keep)
        schur = _test(keep, image)
        for cells, size in system.subspace.interior_shapes:
            if cells:
                columns = slice(start, start + cells * size)
                self._interiors.append(self._eliminate(keep, image, inner, columns, size))
                start = columns.stop
        del image
        for interior in self._interiors:
            schur -= interior.left @ interior.right
        self._schur: sparse.csr_array | None = schur

    def schur(self, pattern: PETSc.Mat | None = None) -> PETSc.Mat:
        """Return the Schur complement S as a PETSc matrix. This can be called only once.

        A given `pattern` is refilled and returned. The entries that it lacks are dropped, which a
        preconditioner can afford.
        """
        assert self._schur is not None
        rows, self._schur = self._kept.owned_rows(self._schur), None
        if pattern is None:
            return to_petsc(self._comm, rows, rows.shape[0])
        pattern.setOption(PETSc.Mat.Option.NEW_NONZERO_LOCATIONS, False)
        pattern.zeroEntries()
        pattern.setValuesCSR(rows.indptr, rows.indices, rows.data)
        pattern.assemble()
        return pattern

    def project(self, block: int, matrix: sparse.csr_array) -> sparse.csr_array:
        """Project a matrix on one block's local dofs onto the kept unknowns.

        Returns this rank's rows, numbered as in S. The interior dofs are dropped.
        """
        keep = self._outer[self._slices[block]]
        return self._kept.owned_rows(sparse.csr_array(keep.T @ (matrix @ keep)))

    def solve(self, inverse: Inverse, b: Array, x: Array) -> None:
        """Set x = J⁻¹b, given an `inverse` that applies S⁻¹."""
        count, shared = self._kept.count, np.zeros(len(self._kept.names))
        for interior in self._interiors:
            x[interior.where] = interior.inverse @ b[interior.where]
            shared -= interior.left @ x[interior.where]
        kept = self._kept.through(inverse, b[:count], shared)
        x[:count] = kept[:count]
        for interior in self._interiors:
            x[interior.where] -= interior.right @ kept

    def destroy(self) -> None:
        self._kept.destroy()

    def _by_block(self, columns: sparse.csr_array) -> _Stack:
        """Split some columns of P by blocks, and fill in the rows of any derived block."""
        stack = [columns[rows] for rows in self._slices]
        for M, source, block in self._derived:
            stack[block] = M @ stack[source]
        return stack

    def _apply_jacobian(self, columns: _Stack) -> _Stack:
        """Return J times some columns of P."""
        image = [sparse.csr_array(block.shape) for block in columns]
        for row, product in self._system.products(columns):
            image[row] = _plus(image[row], sparse.csr_array(product))
        return image

    def _eliminate(
        self, keep: _Stack, kept_image: _Stack, inner: sparse.csr_array, where: slice, size: int
    ) -> _Interior:
        """Return the blocks that eliminate the interior unknowns of one sub-mesh.

        `where` selects them among P's `inner` columns, and each cell has `size` of them.
        """
        inside = self._by_block(inner[:, where])
        image = self._apply_jacobian(inside)
        inverse = invert_blocks(_test(inside, image), size)
        in_y = slice(self._kept.count + where.start, self._kept.count + where.stop)
        return _Interior(in_y, inverse, _test(keep, image), inverse @ _test(inside, kept_image))


type Condensed = Condensation | Elimination


def condense(system: System) -> Condensed:
    """Return the static condensation of the system's present Jacobian."""
    if isinstance(system, CellSystem):
        return system.elimination
    assert isinstance(system, BlockSystem)
    return Condensation(system)


def _test(columns: _Stack, image: _Stack) -> sparse.csr_array:
    """Return columnsᵀ × image, summed over the blocks."""
    product = sparse.csr_array((columns[0].shape[1], image[0].shape[1]))
    for left, right in zip(columns, image, strict=True):
        if left.nnz and right.nnz:
            product = _plus(product, left.T.tocsr() @ right)
    return product


def _plus(one: sparse.csr_array, other: sparse.csr_array) -> sparse.csr_array:
    """Return the sum of two matrices, without a copy if the first is empty."""
    return one + other if one.nnz else other
