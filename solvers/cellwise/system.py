"""A system that is assembled and condensed cell by cell."""

from functools import cached_property

from mpi4py import MPI
from petsc4py import PETSc

from ...cases.arrays import Array
from ..assembly.system import System
from ..native import binding
from ..problem import Problem
from ..stopwatch import Stopwatch
from .elimination import Elimination
from .integrals import integrals_of
from .submeshes import assemblers_of


class CellSystem(System):
    """A system whose Jacobian is statically condensed as it is assembled, cell by cell."""

    def __init__(self, comm: MPI.Comm, problem: Problem, clock: Stopwatch) -> None:
        with clock("setup"):
            self._assemblers = assemblers_of(comm, problem, integrals_of(problem))
            super().__init__(comm, problem, clock)
            varies = any(
                self.varies(list(integral.matrix.sources.values()))
                or any(map(self.is_ramped, integral.rows.values()))
                for assembler in self._assemblers
                for integral in assembler.integrals
            )
            self._varying = comm.allreduce(varies, MPI.LOR)

    @cached_property
    def elimination(self) -> Elimination:
        """The condensed Jacobian, for which a system that only gives residuals needs no room."""
        with self._clock("setup"):
            return Elimination(self.comm, self.subspace, self._assemblers)

    def destroy(self) -> None:
        super().destroy()
        if "elimination" in vars(self):
            self.elimination.close()
        self._assemblers = []

    def _add_residual(self, vectors: list[Array]) -> None:
        pointers = [*map(binding.pointer, vectors)]
        for assembler in self._assemblers:
            binding.check(binding.functions().add_residual(assembler.residual.pointer, pointers))

    def _assemble_jacobian(self, everything: bool) -> bool:
        if everything or self._varying:
            self.elimination.assemble(self.transposed)
        return bool(everything or self._varying)

    def _multiply(self, y: PETSc.Vec, out: PETSc.Vec) -> None:
        self.elimination.multiply(y, out)
