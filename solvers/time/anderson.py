"""SNES's Anderson acceleration, applied to the corrections that old factors give."""

import math

import numpy as np
from petsc4py import PETSc

from ...cases.errors import NotConvergedError
from ..nonlinear.newton import Newton
from ..nonlinear.snes import KeptError

_Reason = PETSc.SNES.ConvergedReason
MAX_ITERATIONS = 12
"""The most iterations with one factorisation in one time step."""
_AT_ONCE = 1e-10
"""The share of its error that an iteration leaves, if the factors are those of a linear step."""
_FAINT = 1e-5
"""A field below this share of its natural size is measured against that."""
_UNHEEDED = 1e8
"""The unknowns that are not watched get so large a unit that the acceleration ignores them."""
_OVERFLOWING = 1e100


class Anderson:
    """The solver of J₀⁻¹F(y) = 0, for the Jacobian J₀ that a Newton solver has last factorised.

    SNES's unknown is the change of y, with each watched field in units of its own norm. So its
    function's norm, which a monitor prints, is the relative size of the next correction. At the
    last iterate that is only predicted, which saves a residual and a solve in every time step.
    """

    def __init__(self, newton: Newton, tolerance: float) -> None:
        self._newton, self._tolerance, self._watch = newton, tolerance, newton.watch
        self._y = y = newton.y
        self._guess, self._best, self._change, self._units = (y.duplicate() for _ in range(4))
        self._f, self._correction = y.duplicate(), y.duplicate()
        self._least_sizes = _FAINT * np.hypot(self._watch.norms(np.ones(y.getLocalSize())), 1)
        self._kept = KeptError()
        self._snes = snes = PETSc.SNES().create(newton.system.comm)
        snes.setOptionsPrefix(newton.options.prefix)
        snes.setType("anderson")
        snes.setFunction(self._correct, y.duplicate())
        self._plain = not newton.options.accelerated()
        """Whether the acceleration is SNES's default one, whose next error can be predicted."""
        with newton.options.blamed():
            snes.setFromOptions()
        snes.setTolerances(max_it=MAX_ITERATIONS)
        snes.setConvergenceTest(self._test)

    def iterate(self, at_once: bool, allowed: int) -> tuple[int, float]:
        """Iterate from the Newton solver's y, at most `allowed` times, and leave the best iterate.

        `at_once` says that the first correction solves the equations. Returns the number of
        iterations, and the relative error that is left.
        """
        self._at_once, self._allowed = at_once, min(allowed, MAX_ITERATIONS)
        self._count = 0
        self._least = self._last = self._error = math.inf
        self._y.copy(self._guess)
        self._y.copy(self._best)
        sizes = np.maximum(self._watch.norms(self._y.array_r), self._least_sizes)
        self._units.array[:] = np.append(_UNHEEDED * sizes.max(), sizes)[self._watch.labels]
        self._change.zeroEntries()
        with self._newton.options.blamed():
            self._snes.solve(None, self._change)
        self._kept.raise_again()
        if self._snes.getConvergedReason() > 0:
            return self._count, self._error
        self._best.copy(self._y)
        return self._count, self._least

    def destroy(self) -> None:
        self._snes.destroy()

    def _correct(self, _: PETSc.SNES, change: PETSc.Vec, out: PETSc.Vec) -> None:
        """Evaluate SNES's function. One that overflows is left to `_test`, since SNES may abort."""
        newton, y = self._newton, self._y
        y.pointwiseMult(change, self._units)
        y.axpy(1.0, self._guess)
        self._predicted = self._error <= self._tolerance
        if self._predicted:
            out.pointwiseDivide(self._correction, self._units)
            out.scale(self._error / (self._last or 1.0))
            return
        self._count, newton.iterations = self._count + 1, newton.iterations + 1
        newton.system.residual(y, self._f)
        try:
            newton.linear.approximate(self._f, self._correction)
        except NotConvergedError as error:
            self._kept.error = error
            self._correction.set(math.nan)
        out.pointwiseDivide(self._correction, self._units)
        if not out.norm() < _OVERFLOWING:
            self._correction.set(math.nan)
            out.zeroEntries()

    def _test(self, *_: object) -> int:
        """Judge the present correction by the error that it will leave. Return SNES's reason."""
        if self._predicted:
            return int(_Reason.CONVERGED_SNORM_RELATIVE)
        correction, first = self._correction.array_r, self._count == 1
        if first:
            self._sizes = np.maximum(
                self._watch.norms(self._y.array_r - correction), self._least_sizes
            )
        change = float((self._watch.norms(correction) / self._sizes).max())
        if not change < 2 * self._least:
            return int(_Reason.DIVERGED_DTOL)
        if change < self._least:
            self._least = change
            self._y.copy(self._best)
        rate = (_AT_ONCE if self._at_once else 1.0) if first else change / self._last
        rate = rate if self._plain else 1.0
        self._error, self._last = change * min(rate / (1 - min(rate, 0.5)), 1), change
        goes_on = self._error <= self._tolerance or self._count < self._allowed
        return int(_Reason.ITERATING if goes_on else _Reason.DIVERGED_MAX_IT)
