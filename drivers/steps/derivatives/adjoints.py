"""How some figures change, from one linear solve for each figure.

With the residual R(x, θ) = 0 and a figure F(x, θ), the adjoint z solves (∂R/∂x)ᵀz = ∂F/∂x. Then
dF/dθ = ∂F/∂θ − z·∂R/∂θ.
"""

import logging
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ....cases.arrays import Array
from ....formulations.functionals import Linearisation
from ....solvers.adjoint import Dual
from ....solvers.stopwatch import Stopwatch
from ..duals import adjoints
from .held import Held
from .nearby import Equations
from .neighbours import STEP

log = logging.getLogger("mixedflow")

_STATIONARY, _ROUNDING = 1e-5, 1e-6
"""An adjoint must predict a figure's change to the first share of that, or to the second of it."""


@dataclass(frozen=True)
class Adjoint:
    """A figure's linearisation and its adjoint solution."""

    goal: Linearisation
    functions: Dual
    dofs: dict[int, Array]
    """The same as owned dofs, by the number of each system that the figures depend on."""


class Adjoints:
    """The adjoints of some figures. `exact` has by name those that pass a test.

    That of a probe fails where the limiter acts, or where a velocity is no polynomial.
    """

    def __init__(self, held: Held, names: Sequence[str], clock: Stopwatch) -> None:
        self._held = held
        held.restore()
        with clock("dual"):
            goals = [held.functionals[name].linearise() for name in names]
            duals = adjoints(held.solution, goals, clock)
        self.exact = {
            name: Adjoint(goal, dual, self._by_system(dual))
            for name, goal, dual in zip(names, goals, duals, strict=True)
        }
        for name in self._inexact(names):
            log.info(f"  the adjoint of {name} is not exact here, so each key takes a tangent")
            del self.exact[name]
        held.restore()
        read = dict.fromkeys(assemble for goal in goals for assemble, _ in goal.sums)
        self._integrals = {assemble: assemble() for assemble in read}
        """The integrals that the figures read, by the functions that assemble them."""

    def change(self, equations: Equations, names: Sequence[str]) -> tuple[Array, list[Array]]:
        """Return ΔF − z·ΔR in a neighbour's equations as a column, and those residuals."""
        needed = {number for name in names for number in self.exact[name].dofs}
        residuals = self._held.residuals_in(equations, needed)
        if equations.only_forms:
            at_fixed_solution = self._through_forms(names)
        else:
            at_fixed_solution = self._held.change_of_figures(equations, names)
        return at_fixed_solution - self._weighted(names, residuals), residuals

    def _inexact(self, names: Sequence[str]) -> list[str]:
        """Return the figures for which F − z·R is not stationary, as the solution is scaled."""
        held, own = self._held, self._held.nearby.own
        residuals = own.residuals([(1 + STEP) * each for each in held.dofs])
        changes = held.change_of_figures(own, names)[:, 0]
        held.restore()
        own.figures()  # so that what they derive from the unknowns is the solution's again
        values = np.array([held.figures[name] for name in names])
        allowed = _STATIONARY * np.abs(changes) + _ROUNDING * STEP * np.abs(values)
        missed = np.abs(changes - self._weighted(names, residuals)[:, 0]) > allowed
        return [name for name, flag in zip(names, missed, strict=True) if flag]

    def _through_forms(self, names: Sequence[str]) -> Array:
        """Return the figures' change with retuned data, from no more integrals than they read."""
        terms = [self.exact[name].goal.sums for name in names]
        read = dict.fromkeys(assemble for each in terms for assemble, _ in each)
        changes = {assemble: assemble() - self._integrals[assemble] for assemble in read}
        return self._summed([sum(np.vdot(w, changes[x]) for x, w in each) for each in terms])

    def _weighted(self, names: Sequence[str], residuals: list[Array]) -> Array:
        """Return z·ΔR for each figure."""
        changes = [new - old for new, old in zip(residuals, self._held.residuals, strict=True)]
        by_figure = (self.exact[name].dofs.items() for name in names)
        return self._summed([sum(z @ changes[number] for number, z in x) for x in by_figure])

    def _summed(self, own: list[float]) -> Array:
        """Return the sums of the ranks' shares, as a column."""
        return np.asarray(self._held.comm.allreduce(np.array(own, dtype=float))[:, None])

    def _by_system(self, dual: Dual) -> dict[int, Array]:
        return {
            number: system.owned([dual[unknown.function] for unknown in system.unknowns])
            for number, system in enumerate(self._held.nearby.own.systems)
            if system.unknowns[0].function in dual
        }
