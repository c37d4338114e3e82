"""The way from rest to the solution: a linear solve, then Newton, in stages if it needs them."""

import logging

from ...cases.errors import NotConvergedError
from .newton import Newton

log = logging.getLogger("mixedflow")

_ROUGH = 1e-3
"""The tolerance on the way. Only the last stage is solved in full."""
_EASY = 4
"""After a stage of so few steps, the stride is doubled."""
_MAX_FAILURES = {True: 10, False: 4}
"""With patience, and without."""
_MAX_STAGES = 60
_SLIVER = 1e-9
"""What rounding may leave of the way, when the strides sum to the whole."""


def start(newton: Newton) -> None:
    """Solve the linear problem at the start of the homotopy, or the whole one if it is linear."""
    if newton.problem.homotopy is not None:
        newton.problem.homotopy(0.0)
    if not newton.solve_linear():
        raise NotConvergedError(
            f"the first linear solve failed: {newton.failure}. Check that the boundary conditions "
            "determine the flow, and any [solver.petsc] options"
        )


def resume(newton: Newton) -> bool:
    """Newton's method from the values that the unknown functions have now."""
    newton.system.adopt(newton.y)
    return newton.step(_ROUGH) and newton.solve(newton.settings.tolerance, warm=True)


def finish(newton: Newton, patient: bool) -> float:
    """Follow the homotopy: in one stride if Newton can, else in shorter ones.

    Returns how far it got, and leaves the unknowns at that solution. 1 is all the way.
    """
    if newton.problem.homotopy is None:
        return 1.0
    reached = _follow(newton, 0.0, patient)
    for merit in newton.merits[1:] if patient and newton.settings.continuation else ():
        if reached < 1:
            log.info(f"  continuation is stuck; now with a line search on the {merit.name.lower()}")
            newton.merit = merit
            reached = _follow(newton, reached, patient)
    return reached


def _follow(newton: Newton, reached: float, patient: bool) -> float:
    """From the solution at `reached`, with one kind of line search."""
    homotopy, stride, failures = newton.problem.homotopy, newton.problem.first_stride, 0
    assert homotopy is not None
    if not newton.settings.continuation:
        stride = 1.0
    safe, slope = newton.y.copy(), newton.y.duplicate()
    for _ in range(_MAX_STAGES):
        target = reached + stride if reached + stride < 1 - _SLIVER else 1.0
        if stride < 1:
            log.info(f"  continuation: {target:.1%} of the way")
        homotopy(target)
        newton.y.waxpy(target - reached, slope, safe)
        before = newton.iterations
        if newton.solve(newton.settings.tolerance if target == 1 else _ROUGH):
            if target == 1:
                return 1.0
            slope.waxpy(-1.0, safe, newton.y)
            slope.scale(1 / (target - reached))
            newton.y.copy(safe)
            stride = (target - reached) * (2 if newton.iterations - before <= _EASY else 1)
            reached = target
            continue
        failures += 1
        if not newton.settings.continuation or failures == _MAX_FAILURES[patient]:
            break
        stride = (target - reached) / 3
    safe.copy(newton.y)
    newton.system.load(newton.y)
    return reached
