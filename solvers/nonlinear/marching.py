"""Pseudo-transient continuation and the fixed-point (Picard) iteration: a linear solve a step."""

import logging
import math

from ...cases.errors import NotConvergedError
from .newton import Newton

log = logging.getLogger("mixedflow")

_FIRST_STEP = 0.1
_SHORTEST_STEP = 1e-7
_CHANGE = 0.25
"""The relative change that a step aims at, in the field that changes most."""
_CALM = 2e-2
"""Newton's method is tried once the relative change in a unit of time is below this."""
_ROUGH = 1e-3
"""The relative residual of a step's linear solve."""


def march(newton: Newton, max_steps: int, unit: float = 1.0) -> bool:
    """Run pseudo-transient continuation until Newton's method can finish. Tell whether it did.

    It follows the flow in time by linearly implicit Euler steps. A long step would damp a growing
    mode, and end on an unstable state. Holding the relative change of the velocity prevents that,
    however weak the motion still is. `unit` is the flow's own time scale, in the problem's unit.
    """
    time_step = newton.problem.time_step
    assert time_step is not None
    step, before, calm = _FIRST_STEP, newton.y.copy(), _CALM
    for _ in range(max_steps):
        newton.y.copy(before)
        newton.system.remember(before)
        time_step(step * unit)
        solved = newton.step(_ROUGH)
        changes = newton.watch.changes(newton.y.array_r, newton.y.array_r - before.array_r)
        change = float(changes.max(initial=0.0))
        # The velocity may jump however short the step is, but then the temperature does not.
        if not (solved and changes.min(initial=math.inf) < _CHANGE):
            before.copy(newton.y)
            if (step := step / 3) < _SHORTEST_STEP:
                break
            continue
        log.info(f"  step {newton.iterations}: pseudo-time step {step:.2g}, change {change:.1e}")
        if change < calm * min(step, 1.0):
            newton.y.copy(before)
            time_step(math.inf)
            if newton.solve(newton.settings.tolerance):
                return True
            before.copy(newton.y)
            calm /= 10
        if (step := step * min(max(_CHANGE / (change or 1), 0.5), 2.0)) < _SHORTEST_STEP:
            break
    return False


def fixed_point(newton: Newton) -> None:
    """Run the Picard iteration: solve with lagged fields until the relative change is small."""
    before, limit = newton.y.duplicate(), newton.settings.max_iterations
    for _ in range(limit):
        newton.y.copy(before)
        newton.system.remember(before)
        if not newton.step(1e-6):
            raise NotConvergedError(f"the fixed-point iteration failed: {newton.failure}")
        before.axpy(-1.0, newton.y)
        change = before.norm() / (newton.y.norm() or 1.0)
        log.info(f"  step {newton.iterations}: change {change:.1e}")
        if change <= newton.settings.tolerance:
            return
    raise NotConvergedError(
        f"the fixed-point iteration did not converge in {limit} steps. Raise "
        "solver.max_iterations, or use solver.method = 'newton'"
    )
