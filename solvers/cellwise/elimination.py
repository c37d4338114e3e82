"""Static condensation during assembly: a cell's interior unknowns are eliminated at once.

A cell's matrix is [[A, B], [C, D]], for its kept and its interior unknowns. The sum of the cells'
A − B D⁻¹ C is the Schur complement S, the only sparse matrix.
"""

import copy

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc
from scipy import sparse

from ...cases.arrays import Array
from ..assembly.kept import Inverse, Kept, split_columns
from ..assembly.subspace import Subspace
from ..native import binding
from ..native.binding import pointer
from .shares import Share
from .submeshes import SubmeshAssembler


class Elimination:
    """The statically condensed Jacobian of a `CellSystem`. `matrix` is the Schur complement S.

    It has the methods of `Condensation`, but is updated with the Jacobian, and lives as long.
    """

    def __init__(
        self, comm: MPI.Comm, subspace: Subspace, assemblers: list[SubmeshAssembler]
    ) -> None:
        self._comm, self._c = comm, binding.functions()
        outer, inner, ghosts = split_columns(comm, subspace)
        self._kept = kept = Kept(comm, subspace.kept, ghosts)
        P, interior = sparse.hstack([inner, outer], "csr"), np.arange(inner.shape[1])
        places = np.r_[kept.count + interior, np.arange(len(kept.names))]
        # PETSc finds the entries of a row the sooner if they come in its own order.
        order = np.r_[interior, len(interior) + np.argsort(np.argsort(kept.names))].astype(np.int32)
        self._shares = [Share(each, subspace.blocks, P, places, order) for each in assemblers]
        self.matrix = self._allocate()

    def assemble(self, transposed: bool) -> None:
        self.matrix.zeroEntries()
        block, mode = binding.owned_block(self.matrix), PETSc.InsertMode.ADD_VALUES
        for share in self._shares:
            share.condense(transposed, self._kept.names, self._c.add_in_place, block, mode)
        self.matrix.assemble()

    def schur(self, pattern: PETSc.Mat | None = None) -> PETSc.Mat:
        """Return the Schur complement S itself, by a handle that the caller may destroy."""
        return pattern or copy.copy(self.matrix)

    def solve(self, inverse: Inverse, b: Array, x: Array) -> None:
        """Set x = J⁻¹b, given an `inverse` that applies S⁻¹."""
        count, shared = self._kept.count, np.zeros(len(self._kept.names))
        for share in self._shares:
            self._c.eliminate(share.pointer, pointer(b), pointer(x), pointer(shared))
        kept = self._kept.through(inverse, b[:count], shared)
        x[:count] = kept[:count]
        for share in self._shares:
            self._c.recover(share.pointer, pointer(kept), pointer(x))

    def multiply(self, y: PETSc.Vec, out: PETSc.Vec) -> None:
        """Apply the whole Jacobian to y, from its condensed blocks.

        With t = y_interior + D⁻¹C y_kept, the image is (S y_kept + B t, D t).
        """
        given, image, count = y.array_r, out.array, self._kept.count
        shared = np.zeros(len(self._kept.names))
        kept = self._kept.through(PETSc.Vec.copy, given[:count], shared)
        by_schur = self._kept.through(self.matrix.mult, given[:count], shared)[:count]
        for share in self._shares:
            self._c.multiply(share.pointer, *map(pointer, (given, kept, image, shared)))
        image[:count] = self._kept.through(PETSc.Vec.copy, by_schur, shared)[:count]

    def destroy(self) -> None:
        """Do nothing: a linear solver is done with it, but the system still needs it."""

    def close(self) -> None:
        self.matrix.destroy()
        self._kept.destroy()
        self._shares.clear()

    def _allocate(self) -> PETSc.Mat:
        """Return the preallocated Schur complement: an entry for any two unknowns of one cell."""
        count = len(self._kept.names)
        by_share = [share.incidence(count) for share in self._shares]
        incidence = sparse.vstack([sparse.csr_array((0, count), dtype=bool), *by_share], "csr")
        csr = tuple(np.asarray(each, PETSc.IntType) for each in self._kept.pattern(incidence))
        return PETSc.Mat().createAIJ(((self._kept.count, None),) * 2, csr=csr, comm=self._comm)
