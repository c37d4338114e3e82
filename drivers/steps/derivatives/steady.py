"""The derivatives of a steady solution's figures, by adjoints or by tangents."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ....cases.arrays import Array
from ....solvers.stopwatch import Stopwatch
from ..level import Level, Outcome
from ..solution import Solution
from .adjoints import Adjoints
from .held import Held
from .nearby import OtherUnknownsError
from .neighbours import STEP, Neighbour, Neighbourhood
from .state import State
from .tangents import Tangents

_LAST_DIGIT = 1e-15
"""A smaller relative change of a figure is none."""
_LOST = 3e-6
"""Rounding may spoil at most this share of a difference over the short `STEP`."""


class SteadyState(State):
    """A steady solution, whose solvers have been kept. Figures without adjoints take tangents."""

    def __init__(
        self,
        around: Neighbourhood,
        level: Level,
        solution: Solution,
        clock: Stopwatch,
        central: bool = False,
    ) -> None:
        super().__init__(around, level, central)
        self.held, self._clock = Held(level, solution, clock), clock
        self._adjoints: Adjoints | None = None
        self._tangents: Tangents | None = None

    @property
    def figures(self) -> dict[str, float]:
        return self.held.figures

    def outcome(self) -> Outcome:
        self.held.restore()
        return self.level.report(self.held.solution)

    def values(self, names: Sequence[str]) -> Array:
        return np.array([[self.figures[name]] for name in names])

    def solve_adjoints(self, names: Sequence[str]) -> Adjoints:
        """Solve for some figures' adjoints, which their derivatives then use, and return them."""
        self._adjoints, self._tangents = Adjoints(self.held, names, self._clock), None
        return self._adjoints

    def _slopes(self, names: Sequence[str], key: str) -> Array:
        """With adjoints and retuned equations, one very short step to one side is enough.

        Nothing is then rounded anew but what the key enters.
        """
        try:
            with self._clock("derivatives"):
                if not (self._adjoints_of(names) and self._is_sharp(key)):
                    return super()._slopes(names, key)
                step, change = self.around.difference(key, STEP, partial(self.change, names))
                return change / step
        except OtherUnknownsError:
            reason = "any other value adds a field or a coupling to the model"
            raise self.around.no_derivative(key, reason) from None

    def change(self, names: Sequence[str], neighbour: Neighbour) -> tuple[Array, float]:
        """Predict a neighbour's figures.

        How far off it is goes by its tangent. With adjoints it goes by its residuals, and is only
        needed for a key at zero.
        """
        held = self.held
        if adjoints := self._adjoints_of(names):
            natural = held.natural_distances if neighbour.from_zero else []
            with held.nearby.at(neighbour) as equations:
                change, residuals = adjoints.change(equations, names)
            shares = (held.distance(n, residuals[n]) / each for n, each in enumerate(natural))
            size = max(shares, default=0.0)
        else:
            tangents = self._tangents = self._tangents or Tangents(held)
            with held.nearby.at(neighbour) as equations:
                change, size = tangents.change(equations, names)
        return np.where(np.abs(change) < _LAST_DIGIT * np.abs(self.values(names)), 0, change), size

    def _adjoints_of(self, names: Sequence[str]) -> Adjoints | None:
        """Return the adjoints, if all these figures have exact ones."""
        found = self._adjoints
        return found if found and found.exact.keys() >= set(names) else None

    def _is_sharp(self, key: str) -> bool:
        """Tell whether a key has a scale, loses no digits, and is served by the own equations."""
        if self.around.is_at_zero(key) or self.rounding_of(key) > _LOST * STEP:
            return False
        return self.held.nearby.changes_to(self.around.nearest(key)) is not None
