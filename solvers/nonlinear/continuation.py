"""Parameter continuation from rest: a linear solve, then Newton's method, in stages if needed.

The continuation parameter of the homotopy goes from 0, a linear problem, to 1, the real one. A
stride is a step in that parameter.
"""

import logging
from collections.abc import Callable

from ...cases.errors import NotConvergedError
from .newton import Newton

log = logging.getLogger("mixedflow")

_ROUGH = 1e-3
"""The tolerance of the intermediate stages. Only the last stage is solved in full."""
_EASY = 4
"""After a stage of at most so many Newton steps, the stride is doubled."""
_MAX_FAILURES = {True: 10, False: 4}
"""The number of failed stages at which continuation gives up, by whether it is `patient`."""
_FEW_FAILURES = 3
_MAX_STAGES = 60
_SLIVER = 1e-9
"""A continuation parameter this close to 1 counts as 1, since the strides sum with rounding."""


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
    """Run Newton's method from the unknown functions' present values. Tell whether it converged."""
    newton.system.adopt(newton.y)
    return newton.step(_ROUGH) and newton.solve(newton.settings.tolerance, warm=True)


def finish(newton: Newton, patient: bool, stuck: Callable[[], None] | None = None) -> float:
    """Raise the continuation parameter to 1: in one stride if Newton can, else in shorter ones.

    Returns the parameter that it reached, and leaves the unknowns at that solution. If `patient`,
    it bears more failures, and tries the problem's other line searches too. `stuck` is called at
    the last solution once a few stages have failed, and may raise an error to end the search.
    """
    if newton.problem.homotopy is None:
        return 1.0
    reached = _follow(newton, 0.0, patient, stuck)
    for merit in newton.merits[1:] if patient and newton.settings.continuation else ():
        if reached < 1:
            log.info(f"  continuation is stuck; now with {merit.value}")
            newton.merit = merit
            reached = _follow(newton, reached, patient)
    return reached


def _follow(
    newton: Newton, reached: float, patient: bool, stuck: Callable[[], None] | None = None
) -> float:
    """Continue from the solution at the parameter `reached`, with one kind of line search.

    A secant predictor starts each stage. Returns the last parameter that was solved for.
    """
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
        if stuck and failures == _FEW_FAILURES:
            newton.system.load(safe)
            stuck()
        stride = (target - reached) / 3
    safe.copy(newton.y)
    newton.system.load(newton.y)
    return reached
