"""Linear solves that keep a factorisation as their preconditioner for as long as it pays."""

import logging

from mpi4py import MPI
from petsc4py import PETSc

from .memory import release_heap
from .options import Options
from .stopwatch import Stopwatch
from .system import System

log = logging.getLogger("mixedflow")

_WORN = 15
"""A factorisation costs some 30 to 100 iterations. After a solve this long, it is renewed."""
_GIVE_UP = 30
_LARGE = {2: 1_000_000, 3: 60_000}
"""With more unknowns than this, by dimension, the factors are tried in single precision first."""
_WORKSPACE_ERRORS = (-8, -9, -11, -14, -15, -17, -20)
_MOST_SPARE = 3200
_FAILURES = {v: name for name, v in vars(PETSc.KSP.ConvergedReason).items() if name.isupper()}


class LinearSolver:
    def __init__(self, comm: MPI.Comm, system: System, options: Options, clock: Stopwatch) -> None:
        self._comm, self._system, self._options, self._clock = comm, system, options, clock
        self._ksp: PETSc.KSP | None = None
        self._reusable = False
        self._mumps_error = 0
        self.factorisations = 0
        self.iterations = 0
        self.failure = ""
        if system.subspace.size > _LARGE[system.dim] and "pc_precision" not in options.user:
            options["pc_precision"] = "single"

    def solve(self, b: PETSc.Vec, x: PETSc.Vec, tolerance: float) -> bool:
        """Solve with the system's Jacobian to a relative residual. If not, `failure` says why."""
        if self._reusable and self._iterate(b, x, tolerance):
            return True
        while True:
            self._factorise()
            if self._iterate(b, x, tolerance):
                return True
            if not self._try_harder():
                return False

    def destroy(self) -> None:
        if self._ksp is not None:
            self._ksp.destroy()
        self._ksp, self._reusable = None, False

    def _try_harder(self) -> bool:
        """Change the options after a fresh factorisation has failed, if any change might help."""
        spare = max(int(self._options.get("mat_mumps_icntl_14")), 25)
        if self._mumps_error in _WORKSPACE_ERRORS and spare < _MOST_SPARE:
            log.info(f"  MUMPS ran out of workspace; trying again with {2 * spare}% to spare")
            self._options["mat_mumps_icntl_14"] = 2 * spare
            return True
        if self._options.get("pc_precision") == "single" and "pc_precision" not in self._options.user:
            log.info("  single precision is not enough here; factorising again in double")
            self._options["pc_precision"] = "double"
            return True
        return False

    def _factorise(self) -> None:
        self.destroy()
        ksp = self._ksp = PETSc.KSP().create(self._comm)
        ksp.setOptionsPrefix(self._options.prefix)
        matrix = self._system.explicit()
        ksp.setOperators(self._system.operator, matrix)
        ksp.setFromOptions()
        with self._clock("factorise"):
            ksp.setUp()
        self.factorisations += 1
        pc = ksp.getPC()
        if pc.getType() == "lu" and pc.getFactorSolverType() == "mumps":
            self._mumps_error = min(int(pc.getFactorMatrix().getMumpsInfog(1)), 0)
            # MUMPS has its own copy in parallel, and holds on to this one otherwise.
            pc.setReusePreconditioner(True)
            ksp.setOperators(self._system.operator)
        matrix.destroy()
        release_heap()

    def _iterate(self, b: PETSc.Vec, x: PETSc.Vec, tolerance: float) -> bool:
        ksp = self._ksp
        assert ksp is not None
        exact = ksp.getPC().getType() == "lu"
        if "ksp_rtol" not in self._options.user:
            ksp.setTolerances(rtol=tolerance)
        if exact and "ksp_max_it" not in self._options.user:
            ksp.setTolerances(max_it=_GIVE_UP)
        with self._clock("iterate"):
            ksp.solve(b, x)
        count, solved = ksp.getIterationNumber(), ksp.getConvergedReason() > 0
        self.iterations += count
        self._reusable = solved and exact and ksp.getType() != "preonly" and count <= _WORN
        self.failure = "" if solved else self._explain(ksp.getConvergedReason())
        return bool(solved)

    def _explain(self, reason: int) -> str:
        if error := self._mumps_error:
            cause = "the matrix is singular" if error in (-6, -10) else "memory ran out"
            return f"{cause} (MUMPS error {error})"
        return f"the linear solver failed ({_FAILURES[reason]})"
