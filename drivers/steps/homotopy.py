"""Continuation from Stokes flow to the nonlinear problem, and the diagnosis if it fails."""

import logging
from collections.abc import Callable

import numpy as np

from ...cases.quantities import Quantity as Q
from ...formulations.data import scales as scaling
from ...formulations.scheme import Outputs
from ...formulations.setting import Setting
from ...formulations.spaces.blocks import Block
from ...formulations.spaces.guess import start_from_spent
from ...meshes.parallel import largest
from ...results.fields.samples import Samples
from ...results.figures.pore_reynolds import INERTIAL_INTERFACE
from ...solvers.nonlinear import continuation, marching
from ...solvers.nonlinear.newton import Newton
from .fast_flows import (
    CoarseMeshError,
    Route,
    coarsest_cell,
    is_costly,
    reynolds_at_interface,
    with_interface_blamed,
)

log = logging.getLogger("mixedflow")

_MAX_TIME_STEPS = 200
"""The most steps in pseudo-time."""


def finish(
    s: Setting,
    blocks: list[Block],
    newton: Newton,
    route: Route,
    flow: tuple[Outputs, Callable[[], Samples]] | None = None,
) -> None:
    """Solve by parameter continuation and, from where that stalls, by steps in pseudo-time.

    Raises `NotConvergedError`, which says how far it got. `flow` has the outputs, and a function
    that gives the fluid's fields. It is None for passive scalars, whose flow is known.
    """
    if _solve_from_spent(s, blocks, newton):
        return
    patient = route in (Route.PLAIN, Route.PERSISTENT)
    steady_fluid = s.domain.fluid and not s.case.time
    can_damp = route is Route.PLAIN and steady_fluid and newton.settings.continuation

    def cut_short() -> None:
        if flow and can_damp and is_costly(s, newton):
            where = _where_too_coarse(s, reynolds_at_interface(s, flow[0]), flow[1])
            if where:
                raise CoarseMeshError(where)

    if (reached := continuation.finish(newton, patient, cut_short)) == 1:
        return
    failure, way = newton.failure, ""
    reynolds = reynolds_at_interface(s, flow[0]) if flow else 0.0
    coarse = _where_too_coarse(s, reynolds, flow[1]) if flow and can_damp else ""
    if newton.settings.continuation and patient:
        speed = 0.0
        if s.domain.fluid and flow:
            speed = largest(s.domain.comm, np.linalg.norm(flow[1]().fields[Q.VELOCITY], axis=2))
        numbers = _numbers_reached(s, speed, reached) if flow else ""
        how_far = numbers or f"{reached:.1%} of the way from the linear problem"
        way = f" Continuation reached {how_far}."
        evolves = any(unknown.previous is not None for unknown in newton.problem.unknowns)
        if evolves and not (s.case.time or _has_better_way(s, reynolds)):
            log.info("  continuation is stuck; going on in pseudo-time")
            s.set_continuation(1.0)
            unit = s.scales.velocity / (speed or s.scales.velocity)
            if marching.march(newton, _MAX_TIME_STEPS, unit):
                return
            way += " It did not settle in pseudo-time either."
    advice = "" if s.case.time else ", and can be followed with a [time] table"
    flows = flow is not None and (s.domain.fluid or s.domain.porous)
    restless = "a fast flow" if flows else "a source that feeds on itself"
    cure = jump_hint(s) or (
        "Try a finer mesh, a higher degree or a larger solver.max_iterations; "
        f"{restless} may have no steady state{advice}"
    )
    message = f"Newton's method did not converge: {failure}.{way} {cure}{_dead_end_hint(s)}"
    error = with_interface_blamed(s, reynolds, message)
    raise CoarseMeshError(coarse, error) if coarse else error


def _has_better_way(s: Setting, reynolds: float) -> bool:
    """Tell whether to give up the interface's inertia, at this Reynolds number of the pores."""
    can = s.case.leaves_interface_inertia and s.data.sampling.robust
    return can and reynolds > INERTIAL_INTERFACE


def _where_too_coarse(s: Setting, reynolds: float, sample: Callable[[], Samples]) -> str:
    """Say where the mesh seems to halt continuation, or return "" if it is not to blame."""
    return "" if reynolds > INERTIAL_INTERFACE else coarsest_cell(s, sample())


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


def _dead_end_hint(s: Setting) -> str:
    """Return a sentence on a solute that a membrane holds back in a steady case, if any."""
    held = [(x, y) for x in s.data.layers for y in s.model.carried if x.sieves(y)]
    if s.case.time or not held:
        return ""
    layer, solute = held[0]
    return (
        f". Check too that the {solute.names.variable} which thin_layer.{layer.name} holds back "
        "has an outlet on its side"
    )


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
