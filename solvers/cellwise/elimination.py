"""Static condensation during assembly: a cell's interior unknowns are eliminated at once.

A cell's matrix is [[A, B], [C, D]], for its outer and its interior dofs. The sum of the cells'
A − B D⁻¹ C is the Schur complement S, the only sparse matrix.
"""

import copy
from collections.abc import Iterator

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc
from scipy import sparse

from ...cases.arrays import Array
from ..assembly.kept import Inverse, Kept
from ..assembly.subspace import Subspace
from ..block_diagonal import inverses
from .submeshes import Batch, SubmeshAssembler


class Share:
    """The static condensation of one batch of cells: its places in the system, and its blocks."""

    def __init__(self, assembler: SubmeshAssembler, batch: Batch, kept: Kept, dofs: Array) -> None:
        self.assembler, self.batch = assembler, batch
        inner = kept.inner[dofs[:, assembler.outer :].ravel()]
        self.interior = kept.count + inner.indices.reshape(len(dofs), -1)
        """The places in y of the interior unknowns, as an array (cell, dof)."""
        self._scale = inner.data.reshape(self.interior.shape)
        self.outer = np.array(dofs[:, : assembler.outer])
        """The places in x of the outer dofs, or −1, as an array (cell, dof)."""
        self._origins, self.columns, self._weights = _entries(kept.outer, self.outer)

    def eliminate(self, transposed: bool) -> Array:
        """Assemble and condense the cells' matrices, and return their Schur complements.

        These are the cells' shares of S, whose rows and columns are both listed in `columns`.
        """
        matrices, n, scale = self.assembler.jacobians(self.batch), self.assembler.outer, self._scale
        matrices = matrices.mT if transposed else matrices
        self.own = matrices[:, n:, n:] * scale[:, :, None] * scale[:, None]
        """The block D of each cell, which couples its interior unknowns with each other."""
        self.inverse = inverses(self.own)
        self.left = matrices[:, :n, n:] * scale[:, None]
        """The block B of each cell, with the outer dofs' rows and the interior ones' columns."""
        self.right = (self.inverse * scale[:, None]) @ matrices[:, n:, :n]
        """The product D⁻¹C of each cell, which recovers the interior unknowns from the outer."""
        schur = self.left @ self.right
        np.subtract(matrices[:, :n, :n], schur, out=schur)
        if (origins := self._origins) is not None:
            schur = schur[
                np.arange(len(schur))[:, None, None], origins[:, :, None], origins[:, None]
            ]
        schur *= self._weights[:, :, None]
        schur *= self._weights[:, None]
        return np.asarray(schur)


class Elimination:
    """The statically condensed Jacobian of a `CellSystem`. `matrix` is the Schur complement S.

    It has the methods of `Condensation`, but is updated with the Jacobian, and lives as long.
    """

    def __init__(
        self, comm: MPI.Comm, subspace: Subspace, assemblers: list[SubmeshAssembler]
    ) -> None:
        self._comm, self._kept = comm, Kept(comm, subspace)
        self._rows = subspace.blocks[-1].stop
        sources = np.r_[np.diff(self._kept.outer.indptr), 0]
        self.shares = []
        for assembler in assemblers:
            dofs = assembler.dofs(subspace.blocks)
            for batch in assembler.batches(sources[dofs[:, : assembler.outer]].max(axis=1) > 1):
                self.shares.append(Share(assembler, batch, self._kept, dofs[batch.cells]))
        self.matrix = self._allocate()

    def assemble(self, transposed: bool) -> None:
        names = np.r_[self._kept.names, -1].astype(PETSc.IntType)
        self.matrix.zeroEntries()
        for share in self.shares:
            schur, rows = share.eliminate(transposed), names[share.columns]
            self.matrix.setValuesRCV(rows, rows, schur.reshape(len(rows), -1), addv=True)
        self.matrix.assemble()

    def schur(self, pattern: PETSc.Mat | None = None) -> PETSc.Mat:
        """Return the Schur complement S itself, by a handle that the caller may destroy."""
        return pattern or copy.copy(self.matrix)

    @np.errstate(all="ignore")  # the caller minds what is not finite
    def solve(self, inverse: Inverse, b: Array, x: Array) -> None:
        """Set x = J⁻¹b, given an `inverse` that applies S⁻¹."""
        for share in self.shares:
            x[share.interior] = np.matvec(share.inverse, b[share.interior])
        count = self._kept.count
        kept = self._kept.through(inverse, b[:count], -self._from_interiors(x))
        x[:count] = kept[:count]
        for share, values in self._to_interiors(kept):
            x[share.interior] -= values

    def multiply(self, y: PETSc.Vec, out: PETSc.Vec) -> None:
        """Apply the whole Jacobian to y, from its condensed blocks.

        With t = y_interior + D⁻¹C y_kept, the image is (S y_kept + B t, D t).
        """
        count, t, nothing = self._kept.count, y.array_r.copy(), np.zeros(len(self._kept.names))
        for share, values in self._to_interiors(
            self._kept.through(PETSc.Vec.copy, t[:count], nothing)
        ):
            t[share.interior] += values
            out.array[share.interior] = np.matvec(share.own, t[share.interior])
        image = self._kept.through(self.matrix.mult, t[:count], nothing)[:count]
        out.array[:count] = self._kept.through(PETSc.Vec.copy, image, self._from_interiors(t))[
            :count
        ]

    def destroy(self) -> None:
        """Do nothing: a linear solver is done with it, but the system still needs it."""

    def close(self) -> None:
        self.matrix.destroy()
        self._kept.destroy()
        self.shares.clear()

    def _from_interiors(self, y: Array) -> Array:
        """Return this rank's share of B y_interior, for the kept unknowns and the ghosts."""
        x = np.zeros(self._rows + 1)
        for share in self.shares:
            np.add.at(x, share.outer.ravel(), np.matvec(share.left, y[share.interior]).ravel())
        return np.asarray(self._kept.outer.T @ x[:-1])

    def _to_interiors(self, kept: Array) -> Iterator[tuple[Share, Array]]:
        """Yield each share with its D⁻¹C times `kept`, the kept unknowns and the ghosts."""
        x = np.r_[self._kept.outer @ kept, 0.0]
        return ((share, np.matvec(share.right, x[share.outer])) for share in self.shares)

    def _allocate(self) -> PETSc.Mat:
        """Return the preallocated Schur complement: an entry for any two unknowns of one cell."""
        columns = [share.columns for share in self.shares]
        lengths = np.concatenate([[0], *((each >= 0).sum(axis=1) for each in columns)])
        indices = np.concatenate([np.zeros(0, np.int32), *(each[each >= 0] for each in columns)])
        entries = (np.ones(len(indices), dtype=bool), indices, np.cumsum(lengths, dtype=np.int32))
        incidence = sparse.csr_array(entries, (len(lengths) - 1, len(self._kept.names)))
        incidence.sum_duplicates()
        pattern = self._kept.owned_rows(incidence.T.tocsr() @ incidence)
        csr = tuple(np.asarray(a, PETSc.IntType) for a in (pattern.indptr, pattern.indices))
        return PETSc.Mat().createAIJ(((self._kept.count, None),) * 2, csr=csr, comm=self._comm)


def _entries(P: sparse.csr_array, dofs: Array) -> tuple[Array | None, Array, Array]:
    """Return P's entries in the rows `dofs` of each cell, as three arrays (cell, entry).

    These are the entries' rows within the cell, their columns and their weights. They are padded
    with the column −1. The rows are None if no dof has more than one entry.
    """
    rows = P[dofs.clip(0).ravel()].tocoo()
    present = dofs.ravel()[rows.row] >= 0
    (cell, origin), shape = np.divmod(rows.row[present], dofs.shape[1]), dofs.shape
    place, origins = origin, None
    if (np.diff(rows.row[present]) == 0).any():
        place = np.arange(len(cell)) - np.searchsorted(cell, cell)
        origins = np.zeros(shape := (len(dofs), place.max() + 1), dtype=np.int32)
        origins[cell, place] = origin
    columns, weights = np.full(shape, -1, dtype=np.int32), np.zeros(shape)
    columns[cell, place], weights[cell, place] = rows.col[present], rows.data[present]
    return origins, columns, weights
