"""Iterations of linear solves: steps in pseudo-time, and a fixed-point map."""

import logging
import math

import numpy as np

from ..cases.errors import NotConvergedError
from .newton import Newton

log = logging.getLogger("mixedflow")

_FIRST_STEP = 0.15
_WATCHFUL_STEPS = 10
"""For so many steps the step does not grow, so that an instability has time to show."""
_MAX_STEPS = 400


def march(newton: Newton) -> None:
    """Follow the flow in time, by linearly implicit Euler steps, until Newton's method can finish.

    A long step would damp a growing mode and end on an unstable state. So steps lengthen only as
    the motion dies down, and stay below the time of growth while it grows.
    """
    time_step, last = newton.problem.time_step, None
    assert time_step is not None
    step, before, patience = _FIRST_STEP, newton.y.copy(), 1e-2
    for count in range(_MAX_STEPS):
        newton.y.copy(before)
        newton.system.remember(before)
        time_step(step)
        solved = newton.step(1e-3)
        change, size = (
            newton.sizes(newton.y.array_r - before.array_r),
            newton.sizes(newton.y.array_r),
        )
        relative = float((change / size.clip(1e-300)).max()) if solved else math.inf
        if not solved or (
            last is not None and not change.max() < 1.5 * newton.sizes(before.array_r).max()
        ):
            before.copy(newton.y)
            step /= 3
            if step < 1e-6:
                break
            continue
        log.info(f"  step {newton.iterations}: pseudo-time step {step:.2g}, change {relative:.1e}")
        rate = float(np.linalg.norm(change)) / step
        growth = rate / last if last else 1.0
        last = rate
        if growth > 1:
            step *= float(np.clip(0.4 / (1 - 1 / growth), 0.5, 1.15))
        elif count >= _WATCHFUL_STEPS:
            step *= min(1.2 / growth if growth else 2.0, 2.0)
        if relative < patience * min(step, 1.0) and growth <= 1 and count >= _WATCHFUL_STEPS:
            newton.y.copy(before)
            time_step(math.inf)
            if newton.solve(newton.settings.tolerance):
                return
            before.copy(newton.y)
            patience /= 10
    raise NotConvergedError(
        "the flow from heat.initial did not settle. Try a finer mesh or a higher degree; it may "
        "have no stable steady state"
    )


def fixed_point(newton: Newton) -> None:
    """Solve with the lagged fields of the last iterate, until the relative change is small."""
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
