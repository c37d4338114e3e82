"""One time step's solve by modified Newton (the chord method), with an earlier step's factors."""

import math

from ...cases.arrays import Array
from ..nonlinear.newton import Newton
from ..problem import Merit
from .anderson import MAX_ITERATIONS, Anderson

_COST = {2: 15, 3: 40}
"""The cost of a factorisation in iterations, by dimension.

Once old factors have cost more extra iterations than this, they are renewed.
"""
_STALE = 2.5
"""The factorisation is renewed at once if the BDF shift has changed by more than this factor."""
_ATTEMPTS = 3
_WORTH_TRYING = 3
"""Old factors get half of the iterations that the user allows, if that is at least so many."""
_SAME = 1e-10
_METHODS = frozenset({"snes_type", "snes_lag_jacobian"})
"""The options with which a user chooses the method of each time step's solve."""
_NOISE = 1e-6
"""A correction that fresh factors cannot reduce is accepted as rounding error only below this."""


class Chord:
    """Modified Newton with Anderson acceleration, which makes up for the old Jacobian.

    Linear equations with constant coefficients, such as the balance of mass, hold at every iterate.

    A limit that the user gives holds for all the iterations of a nonlinear step. What this
    method leaves of them goes to Newton's own, with its line search. A stiff problem goes there at
    once, as does one for which `solver.petsc` names a method.
    """

    def __init__(self, newton: Newton, tolerance: float, exact: bool = False) -> None:
        """Wrap a Newton solver. `exact` says that one iteration solves a step.

        That is relied on only for steps with the BDF shift for which the factors were made.
        """
        self.newton, self._tolerance, self._exact = newton, tolerance, exact
        self._system, self._y = newton.system, newton.y
        own_method = not _METHODS.isdisjoint(newton.options.user)
        self._anderson = None if own_method or newton.problem.stiff else Anderson(newton, tolerance)
        self.limit = newton.given_limit if newton.problem.homotopy else None
        if Merit.ENERGY in newton.merits:  # over one step, inertia is nearly linear
            newton.merit = Merit.ENERGY
        self.forget()

    def forget(self) -> None:
        """Mark the factors as out of date, so that the next solve makes new ones."""
        self._bdf_shift: float | None = None
        self._fewest = self._lost = 0

    def solve(self, bdf_shift: float) -> bool:
        """Solve a time step from the unknown functions' values, and tell whether it converged."""
        if self.newton.problem.timed:
            self._system.subspace.renew()
        self._system.adopt(self._y)
        guess = self._y.array_r.copy()
        if self._anderson is None:
            return self._by_newton(guess, bdf_shift)
        kinked = Merit.NONE in self.newton.merits
        old, left = self._bdf_shift, self.limit or _ATTEMPTS * MAX_ITERATIONS
        if (
            old is None
            or left // 2 < _WORTH_TRYING
            or self._lost > _COST[self._system.dim]
            or not old / _STALE <= bdf_shift <= old * _STALE
        ):
            self.forget()
        for _ in range(_ATTEMPTS):
            if (fresh := self._bdf_shift is None) and not self._factorise(bdf_shift):
                return False
            at_once = self._exact and math.isclose(bdf_shift, self._bdf_shift or 0, rel_tol=_SAME)
            count, change = self._anderson.iterate(at_once, left if fresh else left // 2)
            if change <= self._tolerance or (fresh and change <= _NOISE and not kinked):
                self._fewest = min(self._fewest or count, count)
                self._lost += count - self._fewest
                self._system.load(self._y, switching=False)
                return True
            self.forget()
            left -= count
            if not left or (fresh and not change < 1):
                break
        if kinked and left:  # old factors cannot follow a moving kink
            return self._by_full_steps(guess, left if self.limit else MAX_ITERATIONS)
        return bool(self.limit and left) and self.newton.solve(self._tolerance, limit=left)

    def close(self) -> None:
        if self._anderson:
            self._anderson.destroy()
        self._anderson = None

    def _by_newton(self, guess: Array, bdf_shift: float) -> bool:
        """Solve by Newton's method or by the user's, with a new Jacobian."""
        if self._bdf_shift is None and not self._factorise(bdf_shift):
            return False
        if self.newton.problem.stiff:
            return self._by_full_steps(guess, self.limit or MAX_ITERATIONS)
        return self.newton.solve(
            self._tolerance, limit=self.limit or self.newton.settings.max_iterations
        )

    def _by_full_steps(self, guess: Array, limit: int) -> bool:
        """Solve by Newton's own method, from the step's first guess."""
        self._y.array[:], self.newton.merit = guess, Merit.NONE
        return self.newton.solve(self._tolerance, limit=limit)

    def _factorise(self, bdf_shift: float) -> bool:
        self._system.linearise(self._y, everything=True)
        with self.newton.options.blamed():
            made = self.newton.is_finite(self._y) and self.newton.linear.prepare()
        self._bdf_shift = bdf_shift if made else None
        return made
