"""Elimination of the unknowns that are interior to a cell.

With y = (kept, interior) and the Jacobian [[A, B], [C, D]], D is block diagonal, and the Schur
complement S = A − B D⁻¹ C has about half the entries of the whole.
"""

from collections.abc import Callable

import numpy as np
from petsc4py import PETSc
from scipy import sparse

from ...cases.arrays import Array
from ...meshes.parallel import owners, preceding, send
from ..assembly.system import System


class Condensation:
    """Made from the system's present Jacobian."""

    def __init__(self, system: System) -> None:
        self._comm, self._kept = system.comm, system.subspace.kept
        keep, ghosts = self._columns(system)
        self._keep, self._slices = keep, system.subspace.blocks
        self._x = PETSc.Vec().createGhost(ghosts, (self._kept, None), comm=self._comm)
        self._b = self._x.duplicate()
        self._eliminated: list[
            tuple[slice, sparse.csr_array, sparse.csr_array, sparse.csr_array]
        ] = []

        slices, start = system.subspace.blocks, self._kept
        pieces = []
        for (i, j), block in system.blocks.items():
            rows, columns = keep[slices[i]].T.tocsr(), block @ keep[slices[j]]
            pieces.append(sparse.csr_array(rows @ columns))
            dofs = system.unknowns[i].interior
            if i == j and dofs.size:
                # The interior dofs meet other blocks only on facets, where they have no trace.
                where, start = slice(start, start + dofs.size), start + dofs.size
                entries = (system.subspace.scale[where], dofs.ravel(), np.arange(dofs.size + 1))
                inside = _narrow(sparse.csr_array(entries, (dofs.size, rows.shape[1])))
                across = block @ inside.T.tocsr()
                inverse = _invert_blocks(inside @ across, dofs.shape[1])
                left, right = rows @ across, inverse @ (inside @ columns)
                del columns, across
                pieces[-1] -= left @ right
                self._eliminated.append((where, inverse, left, right))
        pieces.sort(key=lambda piece: piece.nnz)
        self._schur: sparse.csr_array | None = sum(pieces[1:], pieces[0])
        self._names = np.r_[np.arange(*self._x.getOwnershipRange()), ghosts].astype(PETSc.IntType)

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
            for where, inner, left, _ in self._eliminated:
                x[where] = inner @ b[where]
                local.array[:] -= left @ x[where]
        self._b.ghostUpdate(PETSc.InsertMode.ADD, PETSc.ScatterMode.REVERSE)
        inverse(self._b, self._x)
        self._x.ghostUpdate(PETSc.InsertMode.INSERT, PETSc.ScatterMode.FORWARD)
        with self._x.localForm() as local:
            x[: self._kept] = local.array_r[: self._kept]
            for where, _, _, right in self._eliminated:
                x[where] -= right @ local.array_r

    def destroy(self) -> None:
        self._x.destroy()
        self._b.destroy()

    def _columns(self, system: System) -> tuple[sparse.csr_array, Array]:
        """P's columns for the kept unknowns, owned ones first, and the others' numbers in S."""
        P, comm = system.subspace.matrix, self._comm
        starts, names, values = P.getValuesCSR()
        low, high = P.getOwnershipRangeColumn()
        foreign = (names < low) | (names >= high)
        ghosts, index = np.unique(names[foreign], return_inverse=True)
        columns = names - low
        interior = ~foreign & (columns >= self._kept)
        columns[foreign], columns[interior], values[interior] = self._kept + index, 0, 0.0
        keep = sparse.csr_array(
            (values, columns, starts), (len(starts) - 1, self._kept + len(ghosts))
        )
        keep.eliminate_zeros()
        shift = np.array(comm.allgather(low - preceding(comm, self._kept)))
        return keep, (ghosts - shift[owners(comm, high - low, ghosts)]).astype(PETSc.IntType)


def _narrow(matrix: sparse.csr_array) -> sparse.csr_array:
    """With 32-bit indices. In a product, SciPy would otherwise widen the other factor's."""
    matrix.indices, matrix.indptr = sparse.safely_cast_index_arrays(matrix, np.int32)
    return matrix


def _invert_blocks(matrix: sparse.csr_array, size: int) -> sparse.csr_array:
    entries = matrix.tocoo()
    blocks = np.zeros((matrix.shape[0] // size, size, size))
    blocks[entries.row // size, entries.row % size, entries.col % size] = entries.data
    places = np.arange(len(blocks) + 1, dtype=np.int32)
    try:
        inverses = np.linalg.inv(blocks)
    except np.linalg.LinAlgError:  # Newton has gone astray; the iteration will say so
        inverses = np.full_like(blocks, np.nan)
    inverse = sparse.bsr_array((inverses, places[:-1], places), matrix.shape).tocsr()
    inverse.eliminate_zeros()
    return inverse.copy()  # frees the room that the zeros had
