"""How all the figures change, from a linear solve for the change of the solution itself."""

from collections.abc import Sequence

import numpy as np

from ....cases.arrays import Array
from ....cases.errors import NotConvergedError
from .held import Held
from .nearby import Equations

_TOLERANCES = (1e-7, 1e-2, 1e-3, 1e-3, 1e-3)
"""The tolerances of the linear solves of a tangent: the first, and then its corrections."""
_SETTLED = 1e-10
"""A correction that changes no field by more than this share is the last."""
_STALLED = 0.25
"""So is one that is above this share of the one before, and so is only rounding."""


class Tangents:
    """The tangents of a solution. Making them gives its solvers the Jacobians there."""

    def __init__(self, held: Held) -> None:
        self._held = held
        held.restore()
        for newton in held.solution.solvers:
            newton.system.transposed = False
            newton.system.adopt(newton.y)
            newton.system.linearise(newton.y, everything=True)

    def change(self, equations: Equations, names: Sequence[str]) -> tuple[Array, float]:
        """Return how some figures change in a neighbour, and the most that a field does."""
        held, moved = self._held, 0.0
        for number, dofs in enumerate(held.dofs):
            if number < equations.unchanged:
                equations.load(number, dofs)
            else:
                moved = max(moved, self._follow(equations, number))
        return held.change_of_figures(equations, names), moved

    def _follow(self, equations: Equations, number: int) -> float:
        """Move a system's unknowns until it has the solution's residual, and return how far.

        A step in a large level, such as that of a pressure, has a far larger residual than effect.
        So the corrections decide when to stop.
        """
        held, newton = self._held, self._held.solution.solvers[number]
        system, dofs, sizes = newton.system, held.dofs[number].copy(), list[float]()
        b, x = newton.y.duplicate(), newton.y.duplicate()
        residual = equations.residual(number, dofs)
        for tolerance in _TOLERANCES:
            system.restrict_owned(residual - held.residuals[number], b)
            if not b.norm():
                break
            x.zeroEntries()
            if not (newton.is_finite(b) and newton.linear.solve(b, x, tolerance, lambda: 0.0)):
                raise NotConvergedError(f"a tangent was not found: {newton.linear.failure}")
            dofs -= system.owned(system.expand(x, offset=False))
            residual = equations.residual(number, dofs)
            sizes.append(newton.watch.change(newton.y.array_r, x.array_r))
            if len(sizes) > 1 and not _SETTLED <= sizes[-1] <= _STALLED * sizes[-2]:
                break
        return float(np.max(sizes, initial=0.0))
