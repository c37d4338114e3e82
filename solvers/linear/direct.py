"""Linear solves that keep a factorisation as their preconditioner for as long as it pays."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import SimpleNamespace

from petsc4py import PETSc

from ..assembly.system import System
from ..cellwise.system import CellSystem
from ..memory import release_heap
from ..stopwatch import Stopwatch
from . import mumps
from .condensation import Condensed, condense
from .options import DIRECT, LARGE, LOW_RANK, STATIC_PIVOTS, Options

log = logging.getLogger("mixedflow")

_WORN = 15
"""After a solve of more iterations than this, the factorisation is renewed.

A factorisation costs as much as some 30 to 100 iterations.
"""
_GIVE_UP = 30
"""The limit on GMRES iterations. So many show that the factors are not those of this matrix."""
_ROUGH = 1e-3
"""The relative residual to which a KSP solves for `approximate`."""
LARGE_FROM = {2: 1_000_000, 3: 60_000}
"""With more unknowns than this, by dimension, MUMPS always tries single precision first."""
_LARGE_IF_STEADY = {2: 1_000_000, 3: 15_000}
"""It does so sooner in a steady problem, where GMRES makes up for the rounding at no cost."""
_COMPRESSED_FROM = 150_000
"""With more unknowns than this, block low-rank factors pay in 3D."""
_ECONOMIES = (("mat_mumps_icntl_35", 0, "compression"), ("pc_precision", "double", "rounding"))
"""What is given up, in turn, if factors fail: an option, its value without that, and a word."""
_LESS_MEMORY = "Use solver.linear = 'iterative', a coarser mesh, or more memory"
_FAILURES = {v: name for name, v in vars(PETSc.KSP.ConvergedReason).items() if name.isupper()}


class DirectSolver:
    """GMRES on the whole Jacobian, preconditioned through the factors of a Schur complement.

    A `CellSystem` keeps its Schur complement up to date, so there GMRES iterates on that alone. Its
    factors go on to serve the adjoint problem.
    """

    name = "direct"

    def __init__(
        self, system: System, options: Options, clock: Stopwatch, steady: bool = False
    ) -> None:
        self._system, self._options, self._clock = system, options, clock
        self._following = system.elimination if isinstance(system, CellSystem) else None
        self._ksp: PETSc.KSP | None = None
        self._pc: PETSc.PC | None = None
        self._condensation: Condensed | None = None
        self._pattern: PETSc.Mat | None = None
        self._reusable = self._of_transpose = False
        self._mumps_error = 0
        self.factorisations = 0
        self.iterations = self.longest = 0
        self.failure = ""
        self._watched = any(name.startswith("ksp_") for name in options.user)
        """Whether the user has options for the KSP, which `approximate` would otherwise skip."""
        options.suggest(DIRECT)
        threshold = (_LARGE_IF_STEADY if steady else LARGE_FROM)[system.dim]
        package = options.get("pc_factor_mat_solver_type")
        self._large = package == "mumps" and system.subspace.size > threshold
        if package == "superlu_dist":
            options.suggest(STATIC_PIVOTS)
        if self._large:
            options.suggest(LARGE[system.dim])
        if self._large and steady and _compresses(system):
            options.suggest(LOW_RANK)

    def solve(
        self, b: PETSc.Vec, x: PETSc.Vec, tolerance: float, floor: Callable[[], float]
    ) -> bool:
        """Solve Jx = b to the relative residual `tolerance`, and tell whether that succeeded.

        If not, `failure` says why. `floor` gives the residual that rounding causes, which a
        factorisation need not mind.
        """
        if self._reusable and self._iterate(b, x, tolerance):
            return True
        while True:
            analysed = self._pattern is not None
            self._factorise()
            solved = self._iterate(b, x, tolerance)
            again = not solved and (analysed or self._try_harder())
            if not self._reusable:
                self._forget()
            if not again:
                return solved

    def prepare(self) -> bool:
        """Factorise the present Jacobian for `approximate`, and tell whether that succeeded."""
        while True:
            self._forget()
            self._factorise()
            if not (self._mumps_error and self._try_harder()):
                self.failure = mumps.explain(self._mumps_error) if self._mumps_error else ""
                return not self._mumps_error

    def approximate(self, b: PETSc.Vec, x: PETSc.Vec) -> None:
        """Set x ≈ J⁻¹b by one solve with the factors of the Jacobian that `prepare` had."""
        if self._watched:
            self._iterate(b, x, _ROUGH)
            return
        self.iterations += 1
        with self._clock("iterate"), self._minding_memory():
            self._through_factors(b, x)

    @contextmanager
    def _minding_memory(self) -> Iterator[None]:
        """Report a lack of memory in a solve with MUMPS's factors, where PETSc raises an error."""
        try:
            yield
        except PETSc.Error:
            mumps.check_memory(self._pc, mumps.error_of(self._pc), _LESS_MEMORY)
            raise

    def _apply(self, _: PETSc.PC | None, b: PETSc.Vec, x: PETSc.Vec) -> None:
        """Apply the preconditioner. PETSc calls this."""
        assert self._pc is not None
        if not self._following:
            self._through_factors(b, x)
        elif self._of_transpose == self._system.transposed:
            self._pc.apply(b, x)
        else:
            self._pc.applyTranspose(b, x)

    def _through_factors(self, b: PETSc.Vec, x: PETSc.Vec) -> None:
        assert self._condensation is not None and self._pc is not None
        self._condensation.solve(self._pc.apply, b.array_r, x.array)

    def destroy(self) -> None:
        self._forget()
        if self._ksp is not None:
            self._ksp.destroy()
        self._ksp = None

    def _forget(self) -> None:
        for thing in (self._pc, self._pattern, self._condensation):
            if thing is not None:
                thing.destroy()
        self._pc = self._pattern = self._condensation = None
        self._reusable = False

    def _try_harder(self) -> bool:
        """Change the options after a fresh factorisation has failed. Tell whether to try again.

        It raises an error for a lack of memory that no option mends.
        """
        options = self._options
        if mumps.add_workspace(self._pc, self._mumps_error, options):
            return True
        mumps.check_memory(self._pc, self._mumps_error, _LESS_MEMORY)
        for name, in_full, economy in _ECONOMIES:
            if options.get(name) not in (None, in_full) and name not in options.user:
                log.info(f"  cheap factors are not enough here; factorising with less {economy}")
                options.suggest({name: in_full})
                return True
        return False

    def _factorise(self) -> None:
        """Condense the Jacobian, and factorise its Schur complement.

        From the second time on, the matrix is kept, so that MUMPS need not analyse it again.
        """
        if self._pattern is None:
            self._forget()
        elif self._condensation is not None:
            self._condensation.destroy()
        with self._clock("condense"):
            self._condensation = condense(self._system)
            matrix = self._condensation.schur(self._pattern)
            release_heap()
        if self._pc is None:
            self._pc = PETSc.PC().create(self._system.comm)
            self._pc.setOptionsPrefix(self._options.prefix)
            self._pc.setOperators(matrix)
            self._pc.setFromOptions()
            if self._large and "mat_mumps_icntl_15" not in self._options.user:
                mumps.analyse_by_nodes(self._pc, matrix)
        with self._clock("factorise"):
            self._pc.setReusePreconditioner(False)
            self._pc.setUp()
            self._pc.setReusePreconditioner(True)  # though the matrix may follow the Jacobian
        self.factorisations, self._of_transpose = self.factorisations + 1, self._system.transposed
        self._mumps_error = mumps.error_of(self._pc)
        if self.factorisations > 1:
            self._pattern = matrix
        else:
            matrix.destroy()
        release_heap()

    def _create_ksp(self) -> PETSc.KSP:
        ksp = PETSc.KSP().create(self._system.comm)
        ksp.setOptionsPrefix(self._options.prefix)
        ksp.setFromOptions()
        ksp.setPC(PETSc.PC().createPython(SimpleNamespace(apply=self._apply), self._system.comm))
        following = self._following
        ksp.setOperators(following.matrix if following else self._system.operator)
        return ksp

    def _iterate(self, b: PETSc.Vec, x: PETSc.Vec, tolerance: float) -> bool:
        """Run GMRES with the present factors, and tell whether it converged."""
        assert self._pc is not None
        ksp = self._ksp = self._ksp or self._create_ksp()
        exact = self._pc.getType() == "lu"
        if "ksp_rtol" not in self._options.user:
            ksp.setTolerances(*((0.0, tolerance * b.norm()) if self._following else (tolerance,)))
        if exact and "ksp_max_it" not in self._options.user:
            ksp.setTolerances(max_it=_GIVE_UP)
        if self._mumps_error:
            self._reusable, self.failure = False, mumps.explain(self._mumps_error)
            return False
        with self._clock("iterate"), self._minding_memory():
            if self._following:
                self._following.solve(ksp.solve, b.array_r, x.array)
            else:
                ksp.solve(b, x)
        count, solved = ksp.getIterationNumber(), ksp.getConvergedReason() > 0
        self.iterations, self.longest = self.iterations + count, max(self.longest, count)
        self._reusable = solved and exact and ksp.getType() != "preonly" and count <= _WORN
        self.failure = "" if solved else explain_reason(ksp.getConvergedReason())
        return bool(solved)


def _compresses(system: System) -> bool:
    """Tell whether to try block low-rank factors, which fail on a fluid beside tight Darcy pores.

    A foam is on the fluid's sub-mesh, and does them no harm.
    """
    one_submesh = isinstance(system, CellSystem) and len(system.subspace.interior_shapes) == 1
    return one_submesh and system.dim == 3 and system.subspace.size > _COMPRESSED_FROM


def explain_reason(reason: int) -> str:
    return f"the linear solver failed ({_FAILURES[reason]})"
