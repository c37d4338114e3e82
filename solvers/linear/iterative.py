"""Linear solves whose time and memory grow in proportion to the unknowns."""

from collections.abc import Callable

from petsc4py import PETSc

from ..assembly.system import System
from ..memory import release_heap
from ..problem import Problem
from ..stopwatch import Stopwatch
from .condensation import Condensation, Condensed, condense
from .direct import explain_reason
from .field_split import FieldSplit
from .hierarchy import Hierarchy
from .options import FIELD_SPLIT, ITERATIVE, Options
from .two_level import TwoLevel

_ROUGH = 1e-3
"""The relative residual to which `approximate` solves."""


class IterativeSolver:
    """FGMRES on the Schur complement, with a field-split or a two-level preconditioner.

    It has the methods of `DirectSolver`, and is set up anew for each Jacobian.
    """

    name = "iterative"

    def __init__(
        self, system: System, problem: Problem, options: Options, clock: Stopwatch
    ) -> None:
        self._system, self._options, self._clock = system, options, clock
        options.suggest(ITERATIVE)
        with clock("setup"):
            self._hierarchy = Hierarchy(system, problem.two_level()) if problem.two_level else None
            self._splits = [] if problem.two_level else problem.splits()
        options.suggest({} if problem.two_level else FIELD_SPLIT)
        self._parts: tuple[Condensed, FieldSplit | TwoLevel] | None = None
        self._made_for = -1
        self.factorisations = self.iterations = self.longest = 0
        self.failure = ""

    def solve(
        self, b: PETSc.Vec, x: PETSc.Vec, tolerance: float, floor: Callable[[], float]
    ) -> bool:
        if self._parts is None or self._made_for != self._system.linearisations:
            self._set_up()
        assert self._parts is not None
        condensation, ksp = self._parts[0], self._parts[1].ksp
        # A field split leaves the pressure level free, and so has no solution below the floor.
        ksp.setTolerances(
            rtol=0.0,
            atol=max(float(self._options.user.get("ksp_rtol", tolerance)) * b.norm(), floor()),
        )
        with self._clock("iterate"):
            condensation.solve(ksp.solve, b.array_r, x.array)
        self.iterations += ksp.getIterationNumber()
        self.longest = max(self.longest, ksp.getIterationNumber())
        reason = ksp.getConvergedReason()
        self.failure = (
            "" if reason > 0 else f"{explain_reason(reason)}; solver.linear = 'direct' is sturdier"
        )
        return bool(reason > 0)

    def prepare(self) -> bool:
        """Return True and do nothing, since `solve` sees for itself when the Jacobian is new."""
        return True

    def approximate(self, b: PETSc.Vec, x: PETSc.Vec) -> None:
        self.solve(b, x, _ROUGH, lambda: 0.0)

    def _set_up(self) -> None:
        with self._clock("condense"):
            self._forget()
            release_heap()
            condensed = condense(self._system)
            release_heap()
        with self._clock("precondition"):
            if self._hierarchy is None:
                assert isinstance(condensed, Condensation)
                self._parts = (
                    condensed,
                    FieldSplit(self._system, condensed, self._splits, self._options),
                )
            else:
                self._parts = (
                    condensed,
                    TwoLevel(self._system, condensed.schur(), self._hierarchy, self._options),
                )
            release_heap()
        self._made_for = self._system.linearisations

    def destroy(self) -> None:
        self._forget()
        if self._hierarchy is not None:
            self._hierarchy.destroy()

    def _forget(self) -> None:
        for part in self._parts or ():
            part.destroy()
        self._parts = None
