"""A system that is assembled and condensed cell by cell."""

from mpi4py import MPI
from petsc4py import PETSc

from ...cases.arrays import Array
from ..assembly.system import System
from ..problem import Problem
from ..stopwatch import Stopwatch
from .elimination import Elimination
from .submeshes import assemblers_of, integrals_of


class CellSystem(System):
    """A system whose Jacobian is statically condensed as it is assembled, in batches of cells.

    With `transposed`, its Jacobian is that of the adjoint problem.
    """

    def __init__(self, comm: MPI.Comm, problem: Problem, clock: Stopwatch) -> None:
        super().__init__(comm, problem, clock)
        self.transposed = False
        with clock("setup"):
            assemblers = assemblers_of(problem, integrals_of(problem))
            self.elimination = Elimination(comm, self.subspace, assemblers)
            used = {
                id(i): i for share in self.elimination.shares for i, _ in share.batch.entity_batches
            }
            varies = any(
                self.varies(list(each.matrix.sources.values()), form)
                for each in used.values()
                for form in each.derivatives.values()
            )
            self._varying = comm.allreduce(varies, MPI.LOR)

    def destroy(self) -> None:
        super().destroy()
        self.elimination.close()

    def _add_residual(self, vectors: list[Array]) -> None:
        for share in self.elimination.shares:
            share.assembler.add_residual(share.batch, vectors)

    def _assemble_jacobian(self, everything: bool) -> bool:
        if everything or self._varying:
            self.elimination.assemble(self.transposed)
        return bool(everything or self._varying)

    def _multiply(self, y: PETSc.Vec, out: PETSc.Vec) -> None:
        self.elimination.multiply(y, out)
