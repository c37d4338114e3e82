"""Linear solves whose time and memory grow in proportion to the unknowns."""

from collections.abc import Callable

from petsc4py import PETSc

from ..assembly.system import System
from ..memory import release_heap
from ..splits import Split
from ..stopwatch import Stopwatch
from .condensation import Condensation
from .direct import explain_reason
from .field_split import FieldSplit
from .options import ITERATIVE, Options

_ROUGH = 1e-3


class IterativeSolver:
    """Has the methods of `DirectSolver`. It is set up anew for each Jacobian."""

    name = "iterative"

    def __init__(
        self, system: System, splits: Callable[[], list[Split]], options: Options, clock: Stopwatch
    ) -> None:
        self._system, self._options, self._clock = system, options, clock
        options.suggest(ITERATIVE)
        with clock("setup"):
            self._splits = splits()
        self._parts: tuple[Condensation, FieldSplit] | None = None
        self._made_for = -1
        self.factorisations = self.iterations = 0
        self.failure = ""

    def solve(
        self, b: PETSc.Vec, x: PETSc.Vec, tolerance: float, floor: Callable[[], float]
    ) -> bool:
        if self._parts is None or self._made_for != self._system.linearisations:
            with self._clock("condense"):
                self.destroy()
                release_heap()
                condensation = Condensation(self._system)
                release_heap()
            with self._clock("precondition"):
                self._parts = (
                    condensation,
                    FieldSplit(self._system, condensation, self._splits, self._options),
                )
                release_heap()
            self._made_for = self._system.linearisations
        condensation, ksp = self._parts[0], self._parts[1].ksp
        # The pressure level is not pinned, so there is no solution below the rounding floor.
        ksp.setTolerances(
            rtol=0.0,
            atol=max(float(self._options.user.get("ksp_rtol", tolerance)) * b.norm(), floor()),
        )
        with self._clock("iterate"):
            condensation.solve(ksp.solve, b.array_r, x.array)
        self.iterations += ksp.getIterationNumber()
        reason = ksp.getConvergedReason()
        self.failure = (
            "" if reason > 0 else f"{explain_reason(reason)}; solver.linear = 'direct' is sturdier"
        )
        return bool(reason > 0)

    def prepare(self) -> bool:
        """`solve` sees for itself when the Jacobian is new."""
        return True

    def approximate(self, b: PETSc.Vec, x: PETSc.Vec) -> None:
        self.solve(b, x, _ROUGH, lambda: 0.0)

    def destroy(self) -> None:
        for part in self._parts or ():
            part.destroy()
        self._parts = None
