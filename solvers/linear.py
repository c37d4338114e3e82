"""Linear solves that keep a factorisation as their preconditioner for as long as it pays."""

import logging

from mpi4py import MPI
from petsc4py import PETSc

from .options import Options
from .stopwatch import Stopwatch

log = logging.getLogger("mixedflow")

_WORN = 20
"""A factorisation costs some 30 to 100 iterations. After a solve this long, it is renewed."""
_GIVE_UP = 30
_WORKSPACE_ERRORS = (-8, -9, -11, -14, -15, -17, -20)
_RETRIES = 6


class LinearSolver:
    def __init__(self, comm: MPI.Comm, options: Options, clock: Stopwatch) -> None:
        self._comm, self._options, self._clock = comm, options, clock
        self._ksp: PETSc.KSP | None = None
        self._reusable = False
        self.factorisations = 0
        self.iterations = 0
        self.failure = ""

    def solve(self, matrix: PETSc.Mat, b: PETSc.Vec, x: PETSc.Vec, tolerance: float) -> bool:
        """Solve to a relative residual. On failure, `failure` says why."""
        if self._reusable and self._iterate(matrix, b, x, tolerance, reuse=True):
            return True
        for _ in range(_RETRIES):
            if self._iterate(matrix, b, x, tolerance, reuse=False):
                return True
            if self._mumps_error() not in _WORKSPACE_ERRORS:
                break
            spare = 2 * max(int(self._options["mat_mumps_icntl_14"]), 25)
            log.info(f"  MUMPS ran out of workspace; trying again with {spare}% to spare")
            self._options["mat_mumps_icntl_14"] = spare
            self.destroy()
        return False

    def destroy(self) -> None:
        if self._ksp is not None:
            self._ksp.destroy()
        self._ksp, self._reusable = None, False

    def _iterate(
        self, matrix: PETSc.Mat, b: PETSc.Vec, x: PETSc.Vec, tolerance: float, reuse: bool
    ) -> bool:
        if self._ksp is None:
            self._ksp = PETSc.KSP().create(self._comm)
            self._ksp.setOptionsPrefix(self._options.prefix)
            self._ksp.setFromOptions()
        ksp = self._ksp
        exact = ksp.getPC().getType() == "lu"
        if "ksp_rtol" not in self._options.user:
            ksp.setTolerances(rtol=tolerance)
        if exact and "ksp_max_it" not in self._options.user:
            ksp.setTolerances(max_it=_GIVE_UP)
        ksp.getPC().setReusePreconditioner(reuse)
        ksp.setOperators(matrix)
        with self._clock("factorise"):
            ksp.setUp()
        self.factorisations += not reuse
        with self._clock("iterate"):
            ksp.solve(b, x)
        self.iterations += ksp.getIterationNumber()
        solved = ksp.getConvergedReason() > 0
        self._reusable = (
            solved and exact and ksp.getType() != "preonly" and ksp.getIterationNumber() <= _WORN
        )
        self.failure = "" if solved else self._explain(ksp)
        return bool(solved)

    def _mumps_error(self) -> int:
        assert self._ksp is not None
        pc = self._ksp.getPC()
        if pc.getType() != "lu" or pc.getFactorSolverType() != "mumps":
            return 0
        return min(int(pc.getFactorMatrix().getMumpsInfog(1)), 0)

    def _explain(self, ksp: PETSc.KSP) -> str:
        if error := self._mumps_error():
            causes = {-6: "the matrix is singular", -10: "the matrix is singular"}
            return causes.get(error, "memory ran out") + f" (MUMPS error {error})"
        names = {
            value: name for name, value in vars(PETSc.KSP.ConvergedReason).items() if name.isupper()
        }
        return f"the linear solver failed ({names[ksp.getConvergedReason()]})"
