"""The steady solve, or the first one of a run in time: its initial guess and its strategy."""

import logging
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ...cases.errors import NotConvergedError
from ...cases.quantities import Quantity as Q
from ...cases.tables.schema import Solver, Tables
from ...formulations.data import scales as scaling
from ...formulations.data.data import Data
from ...formulations.data.solvability import is_closed
from ...formulations.scheme import Discretisation, Scheme
from ...formulations.setting import Setting
from ...formulations.spaces.blocks import Block
from ...formulations.spaces.guess import import_guess, start_from_initial
from ...meshes.parallel import total
from ...results.fields.recovery import sample_fluid
from ...results.fields.samples import Samples
from ...results.figures.flows import outflows, water_added, water_stored
from ...solvers.linear.options import for_any_problem
from ...solvers.nonlinear import continuation, marching
from ...solvers.nonlinear.newton import Newton
from ...solvers.problem import Problem
from ...solvers.sizing import plan
from ...solvers.stopwatch import Stopwatch
from ...solvers.time.stepper import INSTANT
from . import homotopy
from .fast_flows import CoarseMeshError, Route, wean
from .problems import problems_of
from .stability import instabilities, of_swirl

log = logging.getLogger("mixedflow")

_MAX_CALIBRATIONS = 6
"""The most corrections of the typical shear rate, each of which costs a linear solve."""
_STEPS_FROM_INITIAL = 400
"""The most steps in pseudo-time from the case's initial values."""
_FALLING_BACK = "the iterative solver did not converge; trying the direct one"
_THROUGH_LAYERS = 1e-10
"""The default tolerance with thin layers, whose flux may be a small part of all that flows."""
_LEAK = 1e-4
"""The share of the flow that an iterative solve may lose."""

type Effort = dict[str, Any]
"""The summary's keys for the size of a solve, and for its work."""


class Keeper(ExitStack):
    """The owner of the solvers that are to outlast a solve. It closes them when it is closed.

    It takes `everything`, or else only factors that can serve the flow's dual problems, and only if
    no passive scalars need the memory.
    """

    def __init__(self, everything: bool = False) -> None:
        super().__init__()
        self.everything = everything


@dataclass(frozen=True)
class Solution:
    """A solved discretisation, whose functions hold the solution, and what the solve cost."""

    setting: Setting
    discrete: Discretisation
    effort: Effort
    unstable: tuple[str, ...] = ()
    """The warnings that a field's steady state is unstable, or exists only with damping."""
    damped: bool = False
    """Whether it is a solution only with subgrid damping."""
    solvers: tuple[Newton, ...] = ()
    """The solvers of the first systems, with their factors, as far as a `Keeper` has them."""


def find_solution(
    data: Data,
    scheme: Scheme,
    known_rate: float,
    clock: Stopwatch,
    linear: str = "",
    route: Route = Route.PLAIN,
    keeper: Keeper | None = None,
) -> Solution:
    """Discretise and solve. A mesh that is too coarse for the flow is tried with subgrid damping.

    The arguments are those of `_solve_by`.
    """
    solve = partial(_solve_by, data, scheme, known_rate, clock, keeper, linear)
    try:
        return solve(route)
    except CoarseMeshError as error:
        where, final = str(error), error.final
    log.info(f"  the search is stuck, and {where}; going on with subgrid damping")
    try:
        found = solve(Route.DAMPED)
    except NotConvergedError:
        if final is not None:
            raise final from None
        log.info("  that is stuck too; searching on without it. A finer mesh is the quicker cure")
        return solve(Route.PERSISTENT)
    if not found.damped:
        return found
    doubt = (
        f"the flow has a steady state on this mesh only with subgrid damping, since {where}. "
        "Refine the mesh, or follow the flow with a [time] table"
    )
    return replace(found, unstable=(doubt, *found.unstable))


def _solve_by(
    data: Data,
    scheme: Scheme,
    known_rate: float,
    clock: Stopwatch,
    keeper: Keeper | None,
    linear: str,
    route: Route,
) -> Solution:
    """Discretise and solve, with the direct solver if the iterative one fails and memory allows.

    The scales of a non-Newtonian fluid need its typical shear rate. If `known_rate` is 0, that is
    guessed from the data, and corrected from the first linear solve until they agree.

    `linear`, if given, replaces the case's `solver.linear`. A `keeper` takes over the closing of
    the solvers that it wants.
    """
    case, domain = data.case, data.domain
    rate, response = known_rate or 1.0, 0.0
    calibrates = bool(domain.fluid) and not (case.fluid.newtonian or known_rate)
    damped = route is Route.DAMPED
    if calibrates or ((data.carried or data.model.laws or damped) and not known_rate):
        rate, response = scaling.guess_shear_rate(data)
    trials: list[tuple[float, float]] = []
    while True:
        with clock("data"):
            setting = Setting(data, scaling.scales_at(data, rate), damped)
            discrete = scheme.discretise(setting)
            if case.time:
                _set_first_instant(setting, discrete)
            problem, *passive_scalars = problems_of(setting, discrete)
        sample = partial(sample_fluid, setting, discrete.outputs, scheme.field_degree(case, domain))
        chosen = plan(domain.comm, problem, linear or case.solver.linear, scheme.iterative)
        settings = _settings(case, linear=chosen.solver)
        try:
            with ExitStack() as own:
                newton = own.enter_context(closing(Newton(domain.comm, problem, settings, clock)))
                newton.iterations = len(trials)
                if not trials:
                    size = (
                        f"{newton.system.subspace.size:,} unknowns on {domain.cell_count:,} cells"
                    )
                    log.info(f"{size}, {chosen.solver} solver")
                if trials or not _solve_from_guess(setting, discrete.equations.blocks, newton):
                    continuation.start(newton)
                    if calibrates and len(trials) < _MAX_CALIBRATIONS:
                        trials.append((setting.scales.viscosity, _rms_rate(setting, sample())))
                        if better := scaling.improve_shear_rate(data, trials, response):
                            rate = better
                            continue
                    flow = discrete.outputs, sample
                    homotopy.finish(setting, discrete.equations.blocks, newton, route, flow)
                damped = damped and not wean(setting, newton)
                if chosen.solver == "iterative":
                    _check_conserved(setting, discrete)
                later = newton.options.accelerated() if case.time else []
                newton.options.report_unused([x for x in newton.options.user if x not in later])
                effort = newton.effort() | {"estimated_memory": int(chosen.memory)}
                unstable, kept = [*instabilities(setting, discrete, newton)], []
                unstable += of_swirl(setting, newton) if route is not Route.BRIEF else ()
                serves = newton.can_transpose and not passive_scalars
                if keeper is not None and (keeper.everything or serves):
                    keeper.push(own.pop_all())
                    kept.append(newton)
        except NotConvergedError as error:
            if not chosen.fallback or (isinstance(error, CoarseMeshError) and not error.final):
                raise
            log.warning(_FALLING_BACK)
            return _solve_by(data, scheme, known_rate, clock, keeper, "direct", route)
        for passive, (equations, _) in zip(passive_scalars, discrete.passive_scalars, strict=True):
            if route is not Route.BRIEF:
                blocks, solver = equations.blocks, case.solver.linear
                with ExitStack() as own:
                    newton, more = _solve_passive(setting, passive, blocks, clock, solver, own)
                    effort = _added(effort, more)
                    unstable += instabilities(setting, discrete, newton)
                    if keeper is not None and keeper.everything:
                        keeper.push(own.pop_all())
                        kept.append(newton)
        for step in discrete.equations.after_first_solve:
            step()
        _start_amounts(discrete)
        return Solution(setting, discrete, effort, tuple(unstable), damped, tuple(kept))


def _settings(case: Tables, **changes: Any) -> Solver:
    """Return the case's settings of the solver with some changes, and those for thin layers."""
    if case.thin_layer and "tolerance" not in case.solver.model_fields_set:
        changes["tolerance"] = _THROUGH_LAYERS
    return case.solver.model_copy(update=changes)


def _set_first_instant(s: Setting, discrete: Discretisation) -> None:
    """Set up a vanishingly short time step, which makes the initial values meet the constraints."""
    assert s.case.time is not None and s.data.schedule is not None
    s.set_bdf_shift(1 / (INSTANT * s.case.time.interval))
    s.set_accelerating(not s.data.schedule.starts_steady)
    for field in (each for equations in discrete.systems for each in equations.evolving):
        field.start()
    _start_amounts(discrete)


def _start_amounts(discrete: Discretisation) -> None:
    """Initialise each stored amount from the initial values, and from the present flow."""
    for start in (each for equations in discrete.systems for each in equations.starts):
        start()


def _solve_passive(
    s: Setting,
    problem: Problem,
    blocks: list[Block],
    clock: Stopwatch,
    linear: str,
    owner: ExitStack,
) -> tuple[Newton, Effort]:
    """Solve for passive scalars in the known flow. Return the `owner`'s solver, and the cost."""
    comm = s.domain.comm
    chosen = plan(comm, problem, linear, can_iterate=True)
    settings = _settings(s.case, linear=chosen.solver, petsc=for_any_problem(s.case.solver.petsc))
    try:
        with ExitStack() as own:
            newton = own.enter_context(closing(Newton(comm, problem, settings, clock)))
            log.info(f"{newton.system.subspace.size:,} unknowns of what the flow carries")
            if problem.homotopy is not None:
                _solve_nonlinear_passive(s, blocks, newton)
            elif not newton.solve_linear():
                raise NotConvergedError(
                    f"the transport by the flow could not be solved: {newton.failure}. Check that "
                    "every inlet gives its temperature and its concentrations"
                )
            owner.push(own.pop_all())
            return newton, newton.effort() | {"estimated_memory": int(chosen.memory)}
    except NotConvergedError:
        if not chosen.fallback:
            raise
    log.warning(_FALLING_BACK)
    return _solve_passive(s, problem, blocks, clock, "direct", owner)


def _solve_nonlinear_passive(s: Setting, blocks: list[Block], newton: Newton) -> None:
    if not _solve_from_guess(s, blocks, newton):
        continuation.start(newton)
        homotopy.finish(s, blocks, newton, Route.PERSISTENT)


def _added(first: Effort, then: Effort) -> Effort:
    """Return the effort of two solves together: the sums of counts, and the larger of peaks."""
    counts = ("dofs", "iterations", "factorisations", "linear_iterations")
    peaks = {
        key: max(first[key], then[key]) for key in ("estimated_memory", "longest_linear_solve")
    }
    return first | {key: first[key] + then[key] for key in counts} | peaks


def _check_conserved(s: Setting, discrete: Discretisation) -> None:
    """Raise `NotConvergedError` if an iterative solve has not conserved mass.

    Beside a large pressure, a small residual can still hide a large leak.
    """
    data, comm = s.data, s.domain.comm
    flows = outflows(s, discrete.outputs).values
    made = water_added(s, discrete.outputs) - data.interface.rule.integral(data.interface.mass_jump)
    made -= water_stored(s, discrete.outputs)
    lost, gross = abs(total(comm, flows) - made), total(comm, np.abs(flows))
    if s.case.time:  # at the start, nothing need flow
        gross = max(gross, s.scales.velocity * s.scales.length ** (s.geometry.space_dim - 1))
    if not is_closed(data) and lost > max(_LEAK, 100 * s.case.solver.tolerance) * gross:
        raise NotConvergedError(
            f"the iteration lost {lost / gross:.1e} of the flow. Use solver.linear = 'direct'"
        )


def _rms_rate(s: Setting, samples: Samples) -> float:
    """Return the root mean square of the shear rate in the fluid."""
    return scaling.root_mean_square(s.domain, samples.fields[Q.SHEAR_RATE])


def _solve_from_guess(s: Setting, blocks: list[Block], newton: Newton) -> bool:
    """Solve a steady nonlinear problem without continuation if possible, and tell whether it did.

    The ways are Newton's method from an earlier solution, pseudo-time from the case's initial
    values, and the fixed-point (Picard) iteration if the case asks for it.
    """
    if newton.problem.homotopy is None or s.case.time:
        return False
    lagged = s.case.solver.method == "fixed-point"
    if not lagged and import_guess(s, blocks):
        if continuation.resume(newton):
            return True
        log.info("  the last solution was no good guess; starting again")
    started = start_from_initial(s, blocks)
    if started:
        newton.system.adopt(newton.y)
    if lagged:
        marching.fixed_point(newton)
    elif started and not marching.march(newton, _STEPS_FROM_INITIAL):
        raise NotConvergedError(
            "the way from the initial values did not settle. Try a finer mesh or a higher "
            "degree; it may have no stable steady state, and can be followed with a [time] table"
        )
    return lagged or started
