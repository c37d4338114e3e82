"""What an optimiser sees of a case: figures and their slopes, as functions of its variables."""

import logging
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...cases.arrays import Array
from ...cases.errors import InputError, NotConvergedError

log = logging.getLogger("mixedflow")

_BESIDE = 0.02
"""A point is beside another if none of the variables differs by more."""
_SAME = 1e-6
"""It is as good as the same if none differs by this much."""
_STEEPER, _SLIGHT = 100.0, 0.01
"""A slope of so many times the first one is followed only for this share of its figure."""


class SettledError(Exception):
    """A search has nothing more to gain. Raised in a callback, it ends SciPy's iteration."""


class Response(NamedTuple):
    """Some figures, and their derivatives by the variables of a search on a last axis."""

    values: Array
    slopes: Array


class Memo:
    """A response as a function of a search's variables, which is solved once for each point.

    It is None where the solve fails, so that the search can step back. At the first point there is
    nowhere to go back to, and the error is raised.

    Within the `reach` of a solved point, the response is that point's tangent. A line search would
    otherwise spend dozens of solves on steps whose effect is below the solver's tolerance.
    """

    def __init__(self, respond: Callable[[Array], Response], reach: float = 0.0) -> None:
        self._respond, self._reach = respond, reach
        self._solved: list[tuple[Array, Response]] = []
        self._known: dict[bytes, Response | None] = {}
        self._failures: list[tuple[Array, str]] = []

    def __call__(self, x: Array) -> Response | None:
        if (point := (x + 0.0).tobytes()) not in self._known:
            self._known[point] = self._try(x)
        return self._known[point]

    def learn(self, x: Array, response: Response) -> None:
        """Take a response that has been found already."""
        self._known[(x + 0.0).tobytes()] = response
        self._solved.append((x.copy(), response))

    def known(self, x: Array) -> Response:
        """Return the response at a point that an optimiser has accepted."""
        if (found := self(x)) is None:
            cause = self._failures[-1][1]
            raise NotConvergedError(f"the search is stuck, since its trials fail: {cause}")
        return found

    def has_solved(self, x: Array) -> bool:
        """Tell whether the response at a point is from a solve, and not from another's tangent."""
        return any(np.array_equal(x, point) for point, _ in self._solved)

    def solved_at(self, x: Array) -> Array:
        """Return x once it is solved for, or a solved point that is all but the same."""
        for point, _ in reversed(self._solved):
            if np.abs(x - point).max() < _SAME:
                return point
        self.learn(x, self._respond(x))
        return x

    def obstacle(self, x: Array) -> str | None:
        """Return a warning if a search has ended at x beside a trial that failed."""
        causes = [cause for point, cause in self._failures if np.abs(point - x).max() < _BESIDE]
        if not causes:
            return None
        return (
            "the search ended beside values that fail, and better ones may lie beyond: "
            f"{causes[-1]}"
        )

    def _try(self, x: Array) -> Response | None:
        for point, near in self._solved:
            if np.abs(x - point).max() < self._reach and not self._blows_up(near, x - point):
                return Response(near.values + near.slopes @ (x - point), near.slopes)
        try:
            found = self._respond(x)
        except (InputError, NotConvergedError) as error:
            if not self._known:
                raise
            self._failures.append((x.copy(), str(error)))
            log.info(f"  stepping back from a trial that failed: {error!s:.150}")
            return None
        self.learn(x, found)
        return found

    def _blows_up(self, near: Response, step: Array) -> bool:
        """Tell whether a figure has become too steep for its tangent, as where a gap closes."""
        first, now = (np.linalg.norm(each.slopes, axis=1) for each in (self._solved[0][1], near))
        is_far = np.abs(near.slopes @ step) > _SLIGHT * np.abs(near.values)
        return bool((is_far & (now > _STEEPER * first)).any())
