"""A steady solution that is held, while the numbers of its case change around it."""

from collections.abc import Collection, Sequence
from functools import cached_property

import numpy as np

from ....cases.arrays import Array
from ....formulations.functionals import values_of
from ....meshes.parallel import largest
from ....solvers.stopwatch import Stopwatch
from ..level import Level
from ..solution import Solution
from .nearby import Equations, Nearby
from .neighbours import STEP


class Held:
    """A solution whose solvers have been kept, with its residuals and its figures.

    Differences are taken from those, so the residuals need not be quite zero.
    """

    def __init__(self, level: Level, solution: Solution, clock: Stopwatch) -> None:
        self.level, self.solution, self.comm = level, solution, level.domain.comm
        self.dofs = [each.system.owned(each.system.expand(each.y)) for each in solution.solvers]
        """The solution, as the owned dofs of each system."""
        self.nearby = Nearby(level, solution, clock)
        self.residuals = self.nearby.own.residuals(self.dofs)
        self.functionals = level.functionals(solution)
        self.figures: dict[str, float] = values_of(self.functionals)

    def restore(self) -> None:
        """Give the case its own numbers again, and the unknowns the solution."""
        self.nearby.restore()
        for number, dofs in enumerate(self.dofs):
            self.nearby.own.load(number, dofs)

    def residuals_in(self, equations: Equations, needed: Collection[int]) -> list[Array]:
        """Give a neighbour's equations the solution, and return the residuals of its systems.

        Those that are not `needed`, or that it has not changed, are the solution's own.
        """
        found = list(self.residuals)
        for number, dofs in enumerate(self.dofs):
            if number in needed and number >= equations.unchanged:
                found[number] = equations.residual(number, dofs)
            else:
                equations.load(number, dofs)
        return found

    def change_of_figures(self, equations: Equations, names: Sequence[str]) -> Array:
        """Return some figures less the solution's, as a column. One that is gone is NaN."""
        found = equations.figures()
        return np.array([[found.get(name, np.nan) - self.figures[name]] for name in names])

    def distance(self, number: int, residual: Array) -> float:
        """Return the norm of a system's residual less the solution's, in its solver's scaling."""
        newton = self.solution.solvers[number]
        newton.system.restrict_owned(residual - self.residuals[number], b := newton.y.duplicate())
        return float(b.norm())

    @cached_property
    def natural_distances(self) -> list[float]:
        """For each system, the `distance` of a residual that would double its solution."""
        self.restore()
        found, own = [], self.nearby.own
        for number, (system, dofs) in enumerate(zip(own.systems, self.dofs, strict=True)):
            scales = np.concatenate([unknown.scale for unknown in system.unknowns])
            raised = dofs + STEP * (dofs if largest(self.comm, dofs) else scales)
            found.append(self.distance(number, own.residual(number, raised)) / STEP or 1.0)
            own.load(number, dofs)
        return found
