"""Elimination of the unknowns that are interior to a cell.

With y = (kept, interior) and the Jacobian [[A, B], [C, D]], D is block diagonal, and the Schur
complement S = A − B D⁻¹ C has about half the entries of the whole.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from petsc4py import PETSc
from scipy import sparse

from ...cases.arrays import Array
from ...meshes.parallel import owners, preceding, send
from ..assembly.system import System
from ..block_diagonal import invert_blocks

type _Stack = list[sparse.csr_array]
"""The rows of a matrix, for one block of the system after another."""


@dataclass(frozen=True)
class _Interior:
    """What it takes to eliminate and to recover the interior unknowns of one sub-mesh."""

    where: slice
    """In y."""
    inverse: sparse.csr_array
    """D⁻¹."""
    left: sparse.csr_array
    """B."""
    right: sparse.csr_array
    """D⁻¹C."""


class Condensation:
    """Made from the system's present Jacobian.

    Its local matrices number the kept unknowns of this rank first, and then the ghosts: those of
    other ranks on which this rank's cells depend.
    """

    def __init__(self, system: System) -> None:
        self._comm, self._kept = system.comm, system.subspace.kept
        self._slices, self._blocks = system.subspace.blocks, system.blocks
        self._keep, inside, ghosts = _split_columns(system)
        self._x = PETSc.Vec().createGhost(ghosts, (self._kept, None), comm=self._comm)
        self._b = self._x.duplicate()
        self._names = np.r_[np.arange(*self._x.getOwnershipRange()), ghosts].astype(PETSc.IntType)

        self._interiors: list[_Interior] = []
        keep, start = self._by_block(self._keep), 0
        image = self._apply_jacobian(keep)
        schur = _test(keep, image)
        for cells, size in system.subspace.interior_shapes:
            if cells:
                columns = slice(start, start + cells * size)
                interior = self._eliminate(keep, image, inside[:, columns], columns, size)
                self._interiors.append(interior)
                start = columns.stop
        del image
        for interior in self._interiors:
            schur -= interior.left @ interior.right
        self._schur: sparse.csr_array | None = schur

    def take_schur(self) -> sparse.csr_array:
        """This rank's rows of S, with global column numbers."""
        local, self._schur = self._schur, None
        assert local is not None
        return self._owned_rows(local)

    def project(self, block: int, matrix: sparse.csr_array) -> sparse.csr_array:
        """The same for a matrix on the local dofs of one block, less its interior ones."""
        keep = self._keep[self._slices[block]]
        return self._owned_rows(sparse.csr_array(keep.T @ (matrix @ keep)))

    def _owned_rows(self, local: sparse.csr_array) -> sparse.csr_array:
        """Send the ghosts' rows of a local matrix to their owners, and number columns globally."""
        shape, end = (self._kept, self._x.getSize()), local.indptr[self._kept]
        if self._comm.size == 1:
            local.sort_indices()
            return local
        shared = local[self._kept :].tocoo()
        rows = self._names[self._kept + shared.row]
        entries = np.column_stack([rows, self._names[shared.col], shared.data])
        rows, columns, values = send(self._comm, owners(self._comm, self._kept, rows), entries).T
        places = np.array([rows - self._x.getOwnershipRange()[0], columns], dtype=PETSc.IntType)
        own = (local.data[:end], self._names[local.indices[:end]], local.indptr[: self._kept + 1])
        matrix = sparse.csr_array(own, shape)
        matrix.sort_indices()
        return matrix + sparse.csr_array((values, tuple(places)), shape)

    def solve(self, inverse: Callable[[PETSc.Vec, PETSc.Vec], None], b: Array, x: Array) -> None:
        """x = J⁻¹ b, given a way to apply S⁻¹."""
        with self._b.localForm() as local:
            local.zeroEntries()
            local.array[: self._kept] = b[: self._kept]
            for interior in self._interiors:
                x[interior.where] = interior.inverse @ b[interior.where]
                local.array[:] -= interior.left @ x[interior.where]
        self._b.ghostUpdate(PETSc.InsertMode.ADD, PETSc.ScatterMode.REVERSE)
        inverse(self._b, self._x)
        self._x.ghostUpdate(PETSc.InsertMode.INSERT, PETSc.ScatterMode.FORWARD)
        with self._x.localForm() as local:
            x[: self._kept] = local.array_r[: self._kept]
            for interior in self._interiors:
                x[interior.where] -= interior.right @ local.array_r

    def destroy(self) -> None:
        self._x.destroy()
        self._b.destroy()

    def _by_block(self, columns: sparse.csr_array) -> _Stack:
        return [columns[rows] for rows in self._slices]

    def _apply_jacobian(self, columns: _Stack) -> _Stack:
        """J times some columns of P."""
        image = [sparse.csr_array(block.shape) for block in columns]
        for (i, j), block in self._blocks.items():
            if columns[j].nnz:
                image[i] = _plus(image[i], sparse.csr_array(block @ columns[j]))
        return image

    def _eliminate(
        self, keep: _Stack, kept_image: _Stack, columns: sparse.csr_array, where: slice, size: int
    ) -> _Interior:
        """For the `columns` of P that belong to one sub-mesh's interiors, `size` to a cell."""
        inside = self._by_block(columns)
        image = self._apply_jacobian(inside)
        inverse = invert_blocks(_test(inside, image), size)
        in_y = slice(self._kept + where.start, self._kept + where.stop)
        return _Interior(in_y, inverse, _test(keep, image), inverse @ _test(inside, kept_image))


def _split_columns(system: System) -> tuple[sparse.csr_array, sparse.csr_array, Array]:
    """P's columns for the kept unknowns and for the interior ones, and the ghosts' numbers in S."""
    P, comm, kept = system.subspace.matrix, system.comm, system.subspace.kept
    starts, names, values = P.getValuesCSR()
    low, high = P.getOwnershipRangeColumn()
    foreign = (names < low) | (names >= high)
    ghosts, index = np.unique(names[foreign], return_inverse=True)
    # The ghosts go between this rank's kept unknowns and its interior ones.
    columns = names - low + len(ghosts) * (names - low >= kept).astype(names.dtype)
    columns[foreign] = kept + index
    local = sparse.csr_array((values, columns, starts), (len(starts) - 1, high - low + len(ghosts)))
    # S numbers no interior unknowns, so each rank's share starts earlier than in y.
    shift = np.array(comm.allgather(low - preceding(comm, kept)))
    numbers = (ghosts - shift[owners(comm, high - low, ghosts)]).astype(PETSc.IntType)
    return local[:, : kept + len(ghosts)], local[:, kept + len(ghosts) :], numbers


def _test(columns: _Stack, image: _Stack) -> sparse.csr_array:
    """columnsᵀ × image."""
    product = sparse.csr_array((columns[0].shape[1], image[0].shape[1]))
    for left, right in zip(columns, image, strict=True):
        if left.nnz and right.nnz:
            product = _plus(product, left.T.tocsr() @ right)
    return product


def _plus(one: sparse.csr_array, other: sparse.csr_array) -> sparse.csr_array:
    """Without a copy, if the first is empty."""
    return one + other if one.nnz else other
