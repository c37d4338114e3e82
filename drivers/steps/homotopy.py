"""Continuation from Stokes flow to the nonlinear problem, and the diagnosis if it fails."""

import logging
from collections.abc import Callable

import numpy as np

from ...cases.errors import NotConvergedError
from ...cases.quantities import Quantity as Q
from ...formulations.data import scales as scaling
from ...formulations.setting import Setting
from ...formulations.spaces.blocks import Block
from ...formulations.spaces.guess import start_from_spent
from ...meshes.parallel import largest
from ...results.fields.samples import Samples
from ...solvers.nonlinear import continuation, marching
from ...solvers.nonlinear.newton import Newton

log = logging.getLogger("mixedflow")

_MAX_TIME_STEPS = 200
"""The most steps in pseudo-time."""
_DARCY_LIMIT = 1.0
"""Above this Reynolds number of the pores, the interface's inertia can outweigh its friction."""


def finish(
    s: Setting,
    blocks: list[Block],
    newton: Newton,
    sample: Callable[[], Samples] | None,
    patient: bool,
) -> None:
    """Solve by parameter continuation and, from where that stalls, by steps in pseudo-time.

    Raises `NotConvergedError`, which says how far it got. Unless `patient`, it gives up early.

    `sample` gives the fluid's fields. It is None for passive scalars, whose flow is known.
    """
    if _solve_from_spent(s, blocks, newton):
        return
    reached = continuation.finish(newton, patient)
    if reached == 1:
        return
    failure, way = newton.failure, ""
    if newton.settings.continuation and patient:
        speed = 0.0
        if s.domain.fluid and sample:
            speed = largest(s.domain.comm, np.linalg.norm(sample().fields[Q.VELOCITY], axis=2))
        numbers = _numbers_reached(s, speed, reached) if sample else ""
        how_far = numbers or f"{reached:.1%} of the way from the linear problem"
        way = f" Continuation reached {how_far}."
        if not s.case.time and any(
            unknown.previous is not None for unknown in newton.problem.unknowns
        ):
            log.info("  continuation is stuck; going on in pseudo-time")
            s.set_continuation(1.0)
            unit = s.scales.velocity / (speed or s.scales.velocity)
            if marching.march(newton, _MAX_TIME_STEPS, unit):
                return
            way += " It did not settle in pseudo-time either."
        way += _beyond_darcy(s, speed)
    if jump := jump_hint(s):
        raise NotConvergedError(f"Newton's method did not converge: {failure}.{way} {jump}")
    advice = "" if s.case.time else ", and can be followed with a [time] table"
    flows = sample is not None and (s.domain.fluid or s.domain.porous)
    restless = "a fast flow" if flows else "a source that feeds on itself"
    raise NotConvergedError(
        f"Newton's method did not converge: {failure}.{way} Try a finer mesh, a higher "
        f"degree or a larger solver.max_iterations; {restless} may have no steady state{advice}"
    )


def _solve_from_spent(s: Setting, blocks: list[Block], newton: Newton) -> bool:
    """Solve an autocatalytic reaction from its end, if there is one, and tell whether that worked.

    From the unreacted state, Newton's method heads for the root at which the catalyst dies out.
    """
    if s.case.time or newton.problem.homotopy is None or not start_from_spent(s, blocks):
        return False
    unreacted = newton.y.copy()
    newton.problem.homotopy(1.0)
    if continuation.resume(newton):
        return True
    unreacted.copy(newton.y)
    return False


def jump_hint(s: Setting) -> str:
    """Return the cause and the cure of a failed solve if a law jumps with a field, else ""."""
    for name, law in s.model.switches.items():
        return (
            f"The solver cannot follow a jump, and {law.key} switches with {name}. Smooth that, "
            f"with tanh or {name}/(small + {name})"
        )
    return ""


def _numbers_reached(s: Setting, speed: float, parameter: float) -> str:
    """Say which Rayleigh or Reynolds number the continuation reached, if either applies.

    Re grows with the continuation parameter, and the Rayleigh number with its square.
    """
    length = s.domain.hydraulic_diameter
    if rayleigh := scaling.rayleigh_number(s.data, s.scales.viscosity):
        numbers = f"{parameter**2 * rayleigh:.3g} out of {rayleigh:.3g}"
        return f"a Rayleigh number of {numbers}, by the length {length:.3g}"
    if s.domain.fluid and s.case.fluid.inertia:
        reynolds = s.case.fluid.density * speed * length / s.scales.viscosity
        numbers = f"{parameter * reynolds:.3g} out of about {reynolds:.3g}"
        return f"a Reynolds number of {numbers}, by the largest speed and the length {length:.3g}"
    return ""


def _beyond_darcy(s: Setting, speed: float) -> str:
    """Return a sentence of warning if the pores' Reynolds number is too high for Darcy's law."""
    if not (s.domain.interface and s.case.fluid.inertia):
        return ""
    resistance = np.trace(s.data.porous.resistance, axis1=2, axis2=3) / s.dim
    pore = np.sqrt(s.scales.viscosity * largest(s.domain.comm, 1 / resistance))
    if (reynolds := s.case.fluid.density * speed * pore / s.scales.viscosity) < _DARCY_LIMIT:
        return ""
    cure = "; interface.inertia = false is more stable" if s.case.interface.inertia else ""
    return f" The pores' Reynolds number is up to {reynolds:.2g}, beyond Darcy's law{cure}."
