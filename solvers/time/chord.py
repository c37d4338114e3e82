"""One time step's solve by modified Newton (the chord method), with an earlier step's factors."""

import math

import numpy as np

from ...cases.arrays import Array
from ..nonlinear.newton import Newton
from ..problem import Merit

_COST = {2: 15, 3: 40}
"""The cost of a factorisation in iterations, by dimension.

Once old factors have cost more extra iterations than this, they are renewed.
"""
_STALE = 2.5
"""The factorisation is renewed at once if the BDF shift has changed by more than this factor."""
_MAX_ITERATIONS = 12
"""The most iterations of one attempt, which uses one factorisation."""
_ATTEMPTS = 3
_WORTH_TRYING = 3
"""Old factors get half of the iterations that the user allows, if that is at least so many."""
_SAME = 1e-10
_FAINT = 1e-5
"""A field below this share of its natural size is measured against that."""
_NOISE = 1e-6
"""A correction that fresh factors cannot reduce is accepted as rounding error only below this."""


class Chord:
    """Modified Newton with Anderson acceleration, which makes up for the old Jacobian.

    Linear equations with constant coefficients, such as the balance of mass, hold at every iterate.

    A `solver.max_iterations` that is given limits all the iterations of a nonlinear step. What this
    method leaves of them goes to Newton's own, with its line search. A stiff problem goes there at
    once.
    """

    def __init__(self, newton: Newton, tolerance: float, exact: bool = False) -> None:
        """Wrap a Newton solver. `exact` says that one iteration solves a step.

        That is relied on only for steps with the BDF shift for which the factors were made.
        """
        self.newton, self._tolerance, self._exact = newton, tolerance, exact
        self._system, self._y = newton.system, newton.y
        self._f, self._correction = self._y.duplicate(), self._y.duplicate()
        watch, comm = self._system.subspace.watch, self._system.comm
        self._fields = max(comm.allgather(int(watch.max(initial=0)))) + 1
        self._counts = comm.allreduce(np.bincount(watch, minlength=self._fields))
        self._watched = np.flatnonzero(watch)
        given = "max_iterations" in newton.settings.model_fields_set
        self.limit = newton.settings.max_iterations if given and newton.problem.homotopy else None
        if Merit.ENERGY in newton.merits:  # over one step, inertia is nearly linear
            newton.merit = Merit.ENERGY
        self.forget()

    def forget(self) -> None:
        """Mark the factors as out of date, so that the next solve makes new ones."""
        self._bdf_shift: float | None = None
        self._fewest = self._lost = 0

    def solve(self, bdf_shift: float) -> bool:
        """Solve a time step from the unknown functions' values, and tell whether it converged."""
        self._system.subspace.renew()
        self._system.adopt(self._y)
        guess = self._y.array_r.copy()
        if self.newton.problem.stiff:
            ready = self._bdf_shift is not None or self._factorise(bdf_shift)
            return ready and self._by_full_steps(guess, self.limit or _MAX_ITERATIONS)
        kinked = Merit.NONE in self.newton.merits
        old, left = self._bdf_shift, self.limit or _ATTEMPTS * _MAX_ITERATIONS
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
            count, change = self._iterate(at_once, left if fresh else left // 2)
            if change <= self._tolerance or (fresh and change <= _NOISE and not kinked):
                self._fewest = min(self._fewest or count, count)
                self._lost += count - self._fewest
                self._system.load(self._y)
                return True
            self.forget()
            left -= count
            if not left or (fresh and not change < 1):
                break
        if kinked and left:  # old factors cannot follow a moving kink
            return self._by_full_steps(guess, left if self.limit else _MAX_ITERATIONS)
        return bool(self.limit and left) and self.newton.solve(self._tolerance, limit=left)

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

    def _iterate(self, at_once: bool, allowed: int) -> tuple[int, float]:
        """Iterate with the present factors, at most `allowed` times, and leave the best iterate.

        Returns the number of iterations, and the relative error that is left.
        """
        y, watch = self._y.array, self._system.subspace.watch[self._watched]
        images: list[Array] = []
        corrections: list[Array] = []
        best, least, last = y.copy(), math.inf, math.inf
        for count in range(1, min(allowed, _MAX_ITERATIONS) + 1):
            self.newton.iterations += 1
            self._system.residual(self._y, self._f)
            self.newton.linear.approximate(self._f, self._correction)
            images.append(y - self._correction.array_r)
            if count == 1:
                sizes = self._norms(images[0][self._watched]).clip(
                    _FAINT * np.sqrt(self._counts + 1)
                )
            corrections.append(self._correction.array_r[self._watched] / sizes[watch])
            change = float(self._norms(corrections[-1]).max())
            if not change < 2 * least:
                break
            if change < least:
                best, least = y.copy(), change
            y[:] = self._mix(images, corrections)
            rate = change / last if count > 1 else _SAME if at_once else 1.0
            if (error := change * min(rate / (1 - min(rate, 0.5)), 1)) <= self._tolerance:
                return count, error
            last = change
        y[:] = best
        return count, least

    def _mix(self, images: list[Array], corrections: list[Array]) -> Array:
        """Return the next iterate of Anderson acceleration.

        It is the combination of the `images` for which that of their `corrections` is least.
        """
        if len(images) == 1:
            return images[0]
        differences = np.array(corrections[:-1]) - corrections[-1]
        products = self._system.comm.allreduce(
            differences @ np.vstack([differences, corrections[-1]]).T
        )
        lengths = np.sqrt(np.diagonal(products)).clip(1e-150)
        gram = products[:, :-1] / np.outer(lengths, lengths) + 1e-10 * np.eye(len(lengths))
        weights = -np.linalg.solve(gram, products[:, -1] / lengths) / lengths
        return images[-1] + weights @ (np.array(images[:-1]) - images[-1])

    def _norms(self, values: Array) -> Array:
        """Return the norm of each watched field, given the values of the watched unknowns."""
        watch = self._system.subspace.watch[self._watched]
        return np.sqrt(self._system.comm.allreduce(np.bincount(watch, values**2, self._fields)))
