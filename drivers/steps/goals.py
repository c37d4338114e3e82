"""The figures that an adaptive study is to get right, and how far each is from its tolerance."""

import logging
import math
from dataclasses import dataclass
from typing import Any

from ...cases.arrays import Array
from ...meshes.parallel import total
from ...results.figures.floors import goal_floor, of_contacts
from ...results.figures.uncertainty import (
    BarBasis,
    foam_goal_bar,
    goal_bar,
    rounding,
    with_bar,
)
from .level import Outcome
from .study import Study

log = logging.getLogger("mixedflow")

ROUNDING = 1e-12
"""A relative error below this is rounding error, and ends the refinement."""
_MOST_EXCESS = 30.0
"""No goal counts as further off than this, so that a hopeless one leaves the others cells."""


@dataclass(frozen=True)
class Tolerance:
    """The error that a goal may have: a share of its value, or an amount. The larger one counts."""

    relative: float | None
    absolute: float | None

    def __bool__(self) -> bool:
        return self.relative is not None or self.absolute is not None

    def allowed(self, value: float) -> float:
        return max((self.relative or 0.0) * abs(value), self.absolute or 0.0)


class Goal:
    """One figure, with its dual-weighted residual estimate and its error bar on the last level."""

    def __init__(self, name: str, tolerance: Tolerance) -> None:
        self.name, self._tolerance = name, tolerance
        self.value = self._noise = 0.0
        self.bar: float | None = None
        self.obstacle = ""
        """A sentence on why no mesh can reach the tolerance, once that is known."""
        self.estimates: list[float] = []
        """The sum of the cells' shares of its error, on each level."""

    def judge(self, study: Study, outcome: Outcome, remeshed: bool) -> None:
        """Find the bar on the level that has just been solved. `remeshed` levels are not nested."""
        name, history, shares = self.name, study.history, outcome.shares[self.name]
        self.estimates.append(float(total(study.comm, shares)))
        self.value, self._noise = history[-1][name], rounding(history[-1], name)
        levels = [row[name] for row in history], self.estimates, self._noise
        if study.tables.has_foam:
            bar = foam_goal_bar(*levels)
        else:
            bar = goal_bar(*levels, remeshed or history[0]["degree"] != history[-1]["degree"])
        floor = goal_floor(outcome.resolution, name, self.value, shares)
        for _, contact in of_contacts(outcome.resolution, {name: self.value}):
            if bar is not None and bar > self._noise and contact.size > floor:
                floor = contact.size
                if contact.cause and floor > max(bar, self.allowed):
                    self.obstacle = f"No mesh will do, as {contact.cause}. {contact.cure}"
        if bar is not None and floor > bar:
            bar = floor if math.isfinite(floor) else None
        self.bar = bar
        shown = f"{self.value:.8g}, with no bar yet" if bar is None else with_bar(self.value, bar)
        log.info(f"  {name} = {shown}")

    @property
    def allowed(self) -> float:
        """The largest bar that meets the tolerance."""
        return self._tolerance.allowed(self.value)

    @property
    def reached(self) -> bool:
        """Whether its bar is within the tolerance, or is only rounding."""
        if self.bar is None:
            return False
        is_zero = abs(self.value) <= self.bar <= self._noise  # as a lift is by symmetry
        return is_zero or self.bar <= max(self.allowed, ROUNDING * abs(self.value))

    @property
    def excess(self) -> float:
        """Its bar over what is allowed, or over its value without a tolerance.

        While it has no bar, the estimate stands in. A figure that is zero asks for nothing.
        """
        if abs(self.value) <= self._noise and not self._tolerance.absolute:
            return 0.0
        error = self.estimates[-1] if self.bar is None else self.bar
        return error / (self.allowed or abs(self.value))

    def shortfall(self) -> str:
        """Return a sentence on how far it is from its tolerance."""
        found = "it has no bar"
        if self.bar is not None and self._tolerance.relative is None:
            found = f"its bar is {self.bar:.2g}"
        elif self.bar is not None:
            found = f"its bar is {self.bar / (abs(self.value) or 1e-300):.1e} of it"
        return f"the tolerance for {self.name} was NOT reached: {found}"

    def described(self) -> dict[str, Any]:
        """Return its entry in the summary."""
        reached = self.reached if self._tolerance else None
        return {"name": self.name, "value": self.value, "error": self.bar, "reached": reached}


def furthest(goals: list[Goal]) -> Goal:
    """Return the goal that is furthest from its tolerance, or the first of those that are alike."""
    return max(goals, key=lambda each: (not each.reached, float(f"{each.excess:.3g}")))


def summarised(goals: list[Goal]) -> dict[str, Any]:
    """Return the summary's keys. Only the goals get bars, since nothing else was refined for."""
    return {
        "goal": furthest(goals).described(),
        "goals": [each.described() for each in goals],
        "uncertainty": {each.name: each.bar for each in goals if each.bar is not None},
        "uncertainty_basis": {
            each.name: str(BarBasis.TOO_FEW if each.bar is None else BarBasis.GOAL)
            for each in goals
        },
    }


def joint_shares(goals: list[Goal], outcome: Outcome) -> Array:
    """Return each cell's share of all the goals' errors, each counted by its excess."""
    weights = [min(each.excess, _MOST_EXCESS) / (each.estimates[-1] or 1.0) for each in goals]
    weights = [each / max(weights) for each in weights] if max(weights) else [1.0] * len(goals)
    first, *others = (w * outcome.shares[x.name] for w, x in zip(weights, goals, strict=True))
    return sum(others, first)
