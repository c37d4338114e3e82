"""Nonlinear programming, by SciPy's sequential least-squares quadratic programming (SLSQP)."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from ...cases.arrays import Array
from ...cases.errors import NotConvergedError
from .limits import Limit
from .responses import Memo, Response, SettledError

RESOLUTION = 1e-4
"""A step that is below this share of the keys' ranges ends the search."""
_FIRST_STEP = 0.2
"""The length of the first step, as a share of those ranges."""
_MOST_ITERATIONS, _MOST_STARTS = 100, 6
_SHORT = 3e-3
"""If SLSQP stops after a step that is longer than this share of them, it starts again."""
_AS_GOOD = 1e-3
"""The last iterate stands unless another is better by this share of the objective or its gain."""
_GAIN = 1e-11
"""A smaller change of the scaled objective ends the search too."""
_FEASIBLE = 1e-5
"""A limit holds if a move of this share of the ranges would mend it."""
_GROSS = 0.1
"""It does not if it is off by this share of its bound, however steep its figure is there."""
_MISS = 1e-7
"""A variable that is so near to its bound is put on it."""
_FLAT = 1e-3
"""An objective is scaled by at least this share of its value, as if it had that slope."""
_FAILED = 1e3
"""How much worse than the start a trial counts if it fails, so that the line search steps back."""
_FAR_PAST = 10.0
"""A trial counts as failed too if it breaks a limit by so many times that figure's usual size."""


class InfeasibleError(NotConvergedError):
    """No values within the bounds were found to meet the limits."""


@dataclass(frozen=True)
class Programme:
    """The problem of making `sign` times the first value of a response least.

    The response's other values are those of the `limits`' figures.
    """

    model: Memo
    sign: float
    limits: Sequence[Limit]
    bounds: tuple[Array, Array]

    def solve(self, start: Array, accept: Callable[[Array], None]) -> Array:
        """Return the best variables near a start. `accept` hears of each iterate.

        SLSQP judges by the scales of its start, and may pass over a jump to something worse. So it
        starts again, from the best point so far, until it stops with a short step.
        """
        iterates, best = [start], start
        for _ in range(_MOST_STARTS):
            path = self._descend(best, accept)
            iterates += path
            before, best = best, self._best_of(iterates)
            has_come_back = np.abs(best - before).max() < RESOLUTION
            last_step = np.ptp(path[-2:], axis=0).max()
            if has_come_back or (best is path[-1] and last_step < _SHORT):
                break
        if not self._is_feasible(best):
            raise InfeasibleError(self._unmet(best))
        if best is not iterates[-1]:
            accept(best)
        return best

    def confirmed(self, x: Array) -> Array:
        """Return an optimum once it is solved for. A tangent may only seem to meet a limit."""
        x = self.model.solved_at(x)
        if self._is_far_off(x):
            raise InfeasibleError(self._unmet(x))
        return x

    def _best_of(self, iterates: list[Array]) -> Array:
        """Return the last of some iterates, unless one that meets the limits is clearly better."""
        last, first = iterates[-1], self.model.known(iterates[0]).values[0]
        feasible = [x for x in iterates if self._is_feasible(x)]
        best = min(feasible, key=lambda x: self.sign * self.model.known(x).values[0], default=last)
        least, reached = (self.model.known(x).values[0] for x in (best, last))
        is_as_good = abs(reached - least) <= _AS_GOOD * max(abs(first - least), abs(least))
        return last if self._is_feasible(last) and is_as_good else best

    def _is_feasible(self, x: Array) -> bool:
        found = self.model.known(x)
        rows = zip(self.limits, found.values[1:], _lengths(found)[1:], strict=True)
        is_near = all(limit.excess(value) <= _FEASIBLE * length for limit, value, length in rows)
        return is_near and not self._is_far_off(x)

    def _is_far_off(self, x: Array) -> bool:
        pairs = zip(self.limits, self.model.known(x).values[1:], strict=True)
        return any(limit.is_broken_by(value, 0, _GROSS) for limit, value in pairs)

    def _descend(self, start: Array, accept: Callable[[Array], None]) -> list[Array]:
        """Run SLSQP once, and return its iterates from the start on."""
        first, iterates = self.model.known(start), list[Array]()
        factors = np.r_[self.sign * _FIRST_STEP, [each.sign for each in self.limits]] / _lengths(
            first
        )
        levels = np.r_[first.values[0], [each.bound for each in self.limits]]
        usual = np.abs([levels, first.values, _lengths(first)]).max(axis=0)

        def respond(x: Array) -> Response | None:
            """Return None also far past a limit, which SLSQP ignores until it has come to bind."""
            if (found := self.model(x)) is None:
                return None
            rows = zip(self.limits, found.values[1:], _FAR_PAST * usual[1:], strict=True)
            return None if any(limit.excess(value) > far for limit, value, far in rows) else found

        def scaled(x: Array) -> Response:
            """Return the objective and the limits' slacks, with slopes near 1."""
            if (found := respond(self._within(x))) is None:
                return Response(np.r_[_FAILED, scaled(start).values[1:]], scaled(start).slopes)
            return Response(factors * (found.values - levels), factors[:, None] * found.slopes)

        def keep(x: Array) -> None:
            if not (iterates and np.array_equal(x, iterates[-1])):
                accept(x)
                iterates.append(x)

        def gradient(x: Array) -> Array:
            """Return the objective's slopes, which SLSQP asks for at each point that it accepts."""
            if respond(x := self._within(x)) is None:  # it has stepped back as far as it will
                raise SettledError
            keep(x)
            is_short = len(iterates) > 2 and np.ptp(iterates[-3:], axis=0).max() < 2 * RESOLUTION
            if is_short and self._is_feasible(x):
                raise SettledError
            return np.array(scaled(x).slopes[0])

        constraints = [
            {
                "type": "eq" if limit.relation == "==" else "ineq",
                "fun": lambda x, row=row: scaled(x).values[row],
                "jac": lambda x, row=row: scaled(x).slopes[row],
            }
            for row, limit in enumerate(self.limits, 1)
        ]
        with suppress(SettledError):
            done = optimize.minimize(
                lambda x: scaled(x).values[0],
                start,
                jac=gradient,
                method="SLSQP",
                bounds=optimize.Bounds(*self.bounds),
                constraints=constraints,
                options={"maxiter": _MOST_ITERATIONS, "ftol": _GAIN},
            )
            if respond(last := self._within(done.x)) is not None:
                keep(last)
            if done.nit >= _MOST_ITERATIONS and self._is_feasible(iterates[-1]):
                raise NotConvergedError(
                    f"the search has not settled in {_MOST_ITERATIONS} steps. Narrow the bounds"
                )
        return iterates

    def _within(self, x: Array) -> Array:
        """Return the variables within their bounds, and on those that SLSQP has just missed."""
        low, high = self.bounds
        return np.where(x < low + _MISS, low, np.where(x > high - _MISS, high, x))

    def _unmet(self, x: Array) -> str:
        pairs = zip(self.limits, self.model.known(x).values[1:], strict=True)
        broken = [f"{limit} (it is {value:.6g})" for limit, value in pairs if limit.excess(value)]
        return (
            f"the search found no values within the bounds that meet {' and '.join(broken)}. "
            "Widen the bounds, start elsewhere, or ask for less"
        )


def _lengths(response: Response) -> Array:
    """Return the length of each value's gradient, or some share of the value where that is flat."""
    found = np.maximum(np.linalg.norm(response.slopes, axis=1), _FLAT * np.abs(response.values))
    return np.where(found > 0, found, 1.0)
