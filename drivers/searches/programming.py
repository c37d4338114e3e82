"""Nonlinear programming, by SciPy's sequential least-squares quadratic programming (SLSQP)."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from ...cases.arrays import Array
from ...cases.errors import NotConvergedError
from .limits import Limit
from .trials import Memo, Response

RESOLUTION = 1e-4
"""A step that is below this share of the keys' ranges ends the search."""
_FIRST_STEP = 0.2
"""The length of the first step, as a share of those ranges."""
_MOST_ITERATIONS = 100
_GAIN = 1e-11
"""A smaller change of the scaled objective ends the search too."""
_FEASIBLE = 1e-5
"""A limit holds if a move of this share of the ranges would mend it."""
_MISS = 1e-7
_FLAT = 1e-3
"""An objective is scaled by at least this share of its value, as if it had that slope."""
_FAILED = 1e3
"""How much worse than the start a trial counts if it fails, so that the line search steps back."""


class _SettledError(Exception):
    """The last step was too short to matter, and all the limits hold."""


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
        """Return the best variables near a start. `accept` hears of each iterate."""
        first, iterates = self.model.known(start), list[Array]()
        lengths = np.maximum(np.linalg.norm(first.slopes, axis=1), _FLAT * np.abs(first.values))
        factors = np.r_[self.sign * _FIRST_STEP, [each.sign for each in self.limits]]
        factors /= np.where(lengths > 0, lengths, 1.0)
        levels = np.r_[first.values[0], [each.bound for each in self.limits]]

        def scaled(x: Array) -> Response:
            """Return the objective and the limits' slacks, with slopes near 1."""
            if (found := self.model(self._within(x))) is None:
                return Response(np.r_[_FAILED, scaled(start).values[1:]], scaled(start).slopes)
            return Response(factors * (found.values - levels), factors[:, None] * found.slopes)

        def is_feasible(x: Array) -> bool:
            pairs = zip(self.limits, self.model.known(x).values[1:], factors[1:], strict=True)
            return all(limit.excess(value) * abs(f) <= _FEASIBLE for limit, value, f in pairs)

        def gradient(x: Array) -> Array:
            """Return the objective's slopes, which SLSQP asks for at each point that it accepts."""
            self.model.known(x := self._within(x))
            accept(x)
            iterates.append(x)
            is_short = len(iterates) > 2 and np.ptp(iterates[-3:], axis=0).max() < 2 * RESOLUTION
            if is_short and is_feasible(x):
                raise _SettledError
            return np.array(scaled(x).slopes[0])

        constraints = [
            {
                "type": "eq" if limit.relation == "==" else "ineq",
                "fun": lambda x, row=row: scaled(x).values[row],
                "jac": lambda x, row=row: scaled(x).slopes[row],
            }
            for row, limit in enumerate(self.limits, 1)
        ]
        with suppress(_SettledError):
            done = optimize.minimize(
                lambda x: scaled(x).values[0],
                start,
                jac=gradient,
                method="SLSQP",
                bounds=optimize.Bounds(*self.bounds),
                constraints=constraints,
                options={"maxiter": _MOST_ITERATIONS, "ftol": _GAIN},
            )
            last = self._within(done.x)
            if self.model(last) is not None and not np.array_equal(last, iterates[-1]):
                accept(last)
                iterates.append(last)
            if not is_feasible(iterates[-1]):
                raise NotConvergedError(self._unmet(iterates[-1]))
            if done.nit >= _MOST_ITERATIONS:
                raise NotConvergedError(
                    f"the search has not settled in {_MOST_ITERATIONS} steps. Narrow the bounds"
                )
        return iterates[-1]

    def _within(self, x: Array) -> Array:
        """Return the variables within their bounds, and on those that SLSQP has just missed."""
        low, high = self.bounds
        return np.where(x < low + _MISS, low, np.where(x > high - _MISS, high, x))

    def _unmet(self, x: Array) -> str:
        pairs = zip(self.limits, self.model.known(x).values[1:], strict=True)
        broken = [f"{limit} (it is {value:.6g})" for limit, value in pairs if limit.excess(value)]
        return (
            f"the search found no values within the bounds that meet {' and '.join(broken)}. "
            "Widen the bounds, or ask for less"
        )
