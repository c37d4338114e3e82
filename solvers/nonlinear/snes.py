"""SNES objects whose Newton steps are solved by a function of our own."""

from collections.abc import Callable

from petsc4py import PETSc

from ...cases.errors import NotConvergedError
from ..linear.options import Options


class KeptError:
    """An error from a function that PETSc has called, which must not leave PETSc's frames."""

    def __init__(self) -> None:
        self.error: NotConvergedError | None = None

    def raise_again(self) -> None:
        """Raise the error, if there is one.

        It is forgotten too, since its traceback and the SNES would keep each other alive.
        """
        error, self.error = self.error, None
        if error:
            raise error


class _Step:
    """Lets SNES call a function as if it were a KSP."""

    def __init__(self, solve: Callable[[PETSc.Vec, PETSc.Vec], bool], kept: KeptError) -> None:
        self._solve, self._kept = solve, kept

    def solve(self, ksp: PETSc.KSP, b: PETSc.Vec, x: PETSc.Vec) -> None:
        try:
            solved = self._solve(b, x)
        except NotConvergedError as error:
            solved, self._kept.error = False, error
        reasons = PETSc.KSP.ConvergedReason
        ksp.setConvergedReason(reasons.CONVERGED_RTOL if solved else reasons.DIVERGED_BREAKDOWN)


def newton_snes(
    jacobian: PETSc.Mat,
    residual: Callable[[PETSc.Vec, PETSc.Vec], None],
    linearise: Callable[[PETSc.Vec], None],
    solve: Callable[[PETSc.Vec, PETSc.Vec], bool],
    options: Options,
    kept: KeptError,
) -> PETSc.SNES:
    """Return a SNES that has read the `options`.

    `linearise` brings the `jacobian` up to an iterate. `solve` applies its inverse, and tells
    whether that succeeded; any error that it raises is `kept`.
    """
    snes = PETSc.SNES().create(comm := jacobian.getComm())
    snes.setOptionsPrefix(options.prefix)
    snes.setFunction(lambda _, y, f: residual(y, f), jacobian.createVecLeft())
    snes.setJacobian(lambda _, y, *__: linearise(y), jacobian)
    snes.setFromOptions()
    ksp = PETSc.KSP().createPython(_Step(solve, kept), comm)
    ksp.getPC().setType("none")
    ksp.setOperators(jacobian)
    snes.setKSP(ksp)
    return snes
