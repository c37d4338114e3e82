"""The derivatives of a steady solution's figures, by the adjoint or by tangents.

With the residual R(x, θ) = 0 and a figure F(x, θ), the adjoint z solves (∂R/∂x)ᵀz = ∂F/∂x. Then
dF/dθ = ∂F/∂θ − z·∂R/∂θ, for one linear solve by figure. A tangent solves for dx/dθ instead, and
gives all the figures for one linear solve by key.
"""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from ....cases.arrays import Array
from ....cases.errors import NotConvergedError
from ....formulations.functionals import Linearisation, values_of
from ....meshes.parallel import largest
from ....solvers.adjoint import Dual
from ....solvers.stopwatch import Stopwatch
from ..duals import adjoints
from ..level import Level, Outcome
from ..solution import Solution
from .nearby import Equations, Nearby, OtherUnknownsError
from .neighbours import Neighbour, Neighbourhood
from .state import State

log = logging.getLogger("mixedflow")

STEP = 2.0**-22
"""The relative step of a difference in which little is rounded anew."""
_LAST_DIGIT = 1e-15
"""A smaller relative change of a figure is none."""
_LOST = 3e-6
"""Rounding may spoil at most this share of such a difference."""
_STATIONARY, _ROUNDING = 1e-5, 1e-6
"""An adjoint must predict a figure's change to the first share of that, or to the second of it."""
_TOLERANCES = (1e-7, 1e-2, 1e-3, 1e-3, 1e-3)
"""The tolerances of the linear solves of a tangent: the first, and then its corrections."""
_SETTLED = 1e-10
"""A correction that changes no field by more than this share is the last."""


@dataclass(frozen=True)
class Adjoint:
    """A figure's linearisation and its adjoint solution, whose `dofs` are by system."""

    goal: Linearisation
    functions: Dual
    dofs: list[Array]


class SteadyState(State):
    """A steady solution, whose solvers have been kept."""

    def __init__(
        self,
        around: Neighbourhood,
        level: Level,
        solution: Solution,
        clock: Stopwatch,
        central: bool = False,
    ) -> None:
        super().__init__(around, level, central)
        self.solution, self._clock, self._comm = solution, clock, level.domain.comm
        self.dofs = [each.system.owned(each.system.expand(each.y)) for each in solution.solvers]
        """The solution, as the owned dofs of each system."""
        self.nearby = Nearby(level, solution, clock)
        self._residuals = self.nearby.own.residuals(self.dofs)
        self._functionals = level.functionals(solution)
        self._figures: dict[str, float] = values_of(self._functionals)
        self.adjoints: dict[str, Adjoint] = {}
        """The adjoints that `solve_adjoints` has found. Other figures take tangents."""
        self._integrals: dict[Callable[[], Array], Array] = {}
        """The integrals that their figures read, by the functions that assemble them."""
        self._is_linearised = False

    @property
    def figures(self) -> dict[str, float]:
        return self._figures

    def outcome(self) -> Outcome:
        self.restore()
        return self.level.report(self.solution)

    def values(self, names: Sequence[str]) -> Array:
        return _column(self._figures, names)

    def restore(self) -> None:
        """Give the case its own numbers again, and the unknowns the solution."""
        self.nearby.restore()
        for number, dofs in enumerate(self.dofs):
            self.nearby.own.load(number, dofs)

    def solve_adjoints(self, names: Sequence[str]) -> None:
        """Solve for the figures' adjoints, and keep those that pass a test of their exactness.

        That of a probe fails where the limiter acts, or where a velocity is no polynomial.
        """
        self.restore()
        with self._clock("dual"):
            goals = [self._functionals[name].linearise() for name in names]
            found = adjoints(self.solution, goals, self._clock)
        self.adjoints = {
            name: Adjoint(goal, dual, self._by_system(dual))
            for name, goal, dual in zip(names, goals, found, strict=True)
        }
        # F − z·R is stationary in x, if z is exact.
        residuals = self.nearby.own.residuals([(1 + STEP) * each for each in self.dofs])
        change = _column(self.nearby.own.figures(), names) - self.values(names)
        allowed = _STATIONARY * np.abs(change) + _ROUNDING * STEP * np.abs(self.values(names))
        missed = np.abs(change - self._weighted(names, residuals)) > allowed
        for name in np.array(names)[missed[:, 0]]:
            log.info(f"  the adjoint of {name} is not exact here, so each key takes a tangent")
            del self.adjoints[name]
        self.restore()
        self.level.functionals(self.solution)  # what they derive from the solution is that again
        self.restore()
        read = dict.fromkeys(assemble for goal in goals for assemble, _ in goal.sums)
        self._integrals = {assemble: assemble() for assemble in read}

    def derivative(self, names: Sequence[str], key: str) -> Array:
        """With adjoints and retuned equations, one very short step to one side is enough.

        Nothing is then rounded anew but what the key enters.
        """
        around = self.around
        try:
            with self._clock("derivatives"):
                if not (self._has_adjoints(names) and self._is_sharp(key)):
                    return super().derivative(names, key)
                step, change = around.difference(key, STEP, partial(self.change, names))
                return change / step
        except OtherUnknownsError:
            reason = "any other value adds a field or a coupling to the model"
            raise around.no_derivative(key, reason) from None

    def change(self, names: Sequence[str], neighbour: Neighbour) -> tuple[Array, float]:
        """Predict a neighbour's figures. How far off it is goes by its residuals and tangent."""
        natural = [] if neighbour.start else self._natural_sizes
        if not (by_adjoint := self._has_adjoints(names)):
            self._linearise()
        with self.nearby.at(neighbour) as equations:
            residuals = self._residuals_in(equations, names if by_adjoint else ())
            moved = 0.0 if by_adjoint else self._follow(equations, residuals)
            if by_adjoint and self.nearby.only_forms:
                change = self._through_forms(names)
            else:
                change = _column(equations.figures(), names) - self.values(names)
        sizes = [self._size(number, residuals[number]) / x for number, x in enumerate(natural)]
        change -= self._weighted(names, residuals) if by_adjoint else 0.0
        change[np.abs(change) < _LAST_DIGIT * np.abs(self.values(names))] = 0.0
        return change, max([moved, *sizes])

    def _residuals_in(self, equations: Equations, names: Sequence[str]) -> list[Array]:
        """Return a neighbour's residuals at the solution, as far as these figures need them.

        The others, and those that it has not changed, are the solution's own.
        """
        found = list(self._residuals)
        for number, dofs in enumerate(self.dofs):
            function = self.nearby.own.systems[number].unknowns[0].function
            needed = not names or any(function in self.adjoints[x].functions for x in names)
            if needed and number >= self.nearby.unchanged:
                found[number] = equations.residual(number, dofs)
            else:
                equations.load(number, dofs)
        return found

    def _through_forms(self, names: Sequence[str]) -> Array:
        """Return the figures' change with retuned data, from no more integrals than they read."""
        terms = [self.adjoints[name].goal.sums for name in names]
        read = dict.fromkeys(assemble for each in terms for assemble, _ in each)
        changes = {assemble: assemble() - self._integrals[assemble] for assemble in read}
        own = [[sum(np.vdot(weights, changes[x]) for x, weights in each)] for each in terms]
        return np.asarray(self._comm.allreduce(np.array(own, dtype=float)))

    def _has_adjoints(self, names: Sequence[str]) -> bool:
        return self.adjoints.keys() >= set(names)

    def _is_sharp(self, key: str) -> bool:
        """Tell whether a key has a scale, loses no digits, and is served by the own equations."""
        if not self.around.value(key) or self.rounding_of(key) > _LOST * STEP:
            return False
        return self.nearby.changes_to(self.around.nearest(key)) is not None

    def _weighted(self, names: Sequence[str], residuals: list[Array]) -> Array:
        """Return z·ΔR for each figure, as a column."""
        changes = [new - old for new, old in zip(residuals, self._residuals, strict=True)]
        own = [[sum(map(np.dot, self.adjoints[name].dofs, changes))] for name in names]
        return np.asarray(self._comm.allreduce(np.array(own)))

    def _follow(self, equations: Equations, residuals: list[Array]) -> float:
        """Move the unknowns along the tangent, until a neighbour has the solution's residuals.

        Return the largest relative change of a field. A step in a large level, such as that of a
        pressure, has a far larger residual than effect. So the corrections decide when to stop.
        """
        moved = 0.0
        for number, newton in enumerate(self.solution.solvers):
            system, dofs, last = newton.system, self.dofs[number].copy(), np.inf
            residual = equations.residual(number, dofs) if number else residuals[number]
            b, x = newton.y.duplicate(), newton.y.duplicate()
            for tolerance in _TOLERANCES:
                system.restrict_owned(residual - self._residuals[number], b)
                if not b.norm():
                    break
                x.zeroEntries()
                if not (newton.is_finite(b) and newton.linear.solve(b, x, tolerance, lambda: 0.0)):
                    raise NotConvergedError(f"a tangent was not found: {newton.linear.failure}")
                dofs -= system.owned(system.expand(x, offset=False))
                residual = equations.residual(number, dofs)
                before, last = last, newton.watch.change(newton.y.array_r, x.array_r)
                moved = max(moved, last)
                if (last < _SETTLED and before < np.inf) or last > before / 4:
                    break
        return moved

    def _linearise(self) -> None:
        """Give the solvers the Jacobians at the solution, unless they have those already."""
        if self._is_linearised and not any(x.system.transposed for x in self.solution.solvers):
            return
        self.restore()
        for newton in self.solution.solvers:
            newton.system.transposed = False
            newton.system.adopt(newton.y)
            newton.system.linearise(newton.y, everything=True)
        self._is_linearised = True

    def _size(self, number: int, residual: Array) -> float:
        """Return the norm of a system's residual less the solution's, in its solver's scaling."""
        newton = self.solution.solvers[number]
        newton.system.restrict_owned(residual - self._residuals[number], b := newton.y.duplicate())
        return float(b.norm())

    @cached_property
    def _natural_sizes(self) -> list[float]:
        """For each system, the `_size` of a residual that would double its solution."""
        self.restore()
        sizes = []
        for number, system in enumerate(self.nearby.own.systems):
            scales = np.concatenate([unknown.scale for unknown in system.unknowns])
            at_rest = not largest(self._comm, self.dofs[number])
            raised = self.dofs[number] + STEP * (scales if at_rest else self.dofs[number])
            sizes.append(self._size(number, self.nearby.own.residual(number, raised)) / STEP)
            self.nearby.own.load(number, self.dofs[number])
        return [each or 1.0 for each in sizes]

    def _by_system(self, dual: Dual) -> list[Array]:
        """Return an adjoint as owned dofs. It is zero in the systems that it has no part in."""
        return [
            system.owned([dual.get(x.function, 0 * x.function.x.array) for x in system.unknowns])
            for system in self.nearby.own.systems
        ]


def _column(figures: dict[str, float], names: Sequence[str]) -> Array:
    return np.array([[figures.get(name, np.nan)] for name in names])
