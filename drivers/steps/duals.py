"""Goal-oriented error indicators for some figures, by the dual-weighted residual (DWR) method."""

from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace
from typing import Any

import ufl
from ufl.algorithms import extract_coefficients

from ...cases.arrays import Array
from ...cases.errors import InputError, NotConvergedError, suggest
from ...cases.quantities import Quantity as Q
from ...cases.tables.schema import Solver
from ...formulations.data.solvability import is_closed
from ...formulations.estimators import dual_weighted
from ...formulations.estimators.residuals import Residuals
from ...formulations.functionals import Functional, Linearisation
from ...formulations.laws.model import Unknown
from ...formulations.scheme import Discretisation
from ...formulations.setting import Setting
from ...meshes.domain import Place
from ...meshes.parallel import largest
from ...results.figures.probes import cells_at
from ...solvers.adjoint import Dual, PressureLevel, solve_duals, weighted_residual
from ...solvers.nonlinear.newton import Newton
from ...solvers.problem import Problem
from ...solvers.sizing import plan
from ...solvers.stopwatch import Stopwatch
from .problems import problems_of
from .solution import Solution

_NO_ERROR = 1e-60
"""The factor on the shares of a figure that has no error, which only guide the refinement."""


def goal_shares(
    names: Sequence[str],
    figures: dict[str, Any],
    solution: Solution,
    r: Residuals,
    clock: Stopwatch,
) -> dict[str, Array]:
    """Return each cell's share of some figures' errors, in their units and of about their sizes.

    `figures` has the functionals by their names, and `r` the estimator's terms.
    """
    s, scheme = solution.setting, solution.discrete
    goals = [_find(name, figures).linearise() for name in names]
    behind = _unknowns_behind(s, scheme, goals)
    carried = [each for each in scheme.outputs.carried if each.data.field in behind]
    primal, found = dual_weighted.primal_squares(r, carried), {}
    for name, goal, adjoint in zip(names, goals, adjoints(solution, goals, clock), strict=True):
        with _holding(_with_boundary_values(adjoint, goal)):
            weights = dual_weighted.dual_squares(r, scheme.outputs.fields, carried)
        shares = dual_weighted.shares(r, primal, weights)
        if not largest(s.domain.comm, shares):  # the case gives the figure
            shares = _NO_ERROR * dual_weighted.shares(r, primal, primal)
        found[name] = _with_probe(s, name, shares)
    return found


def adjoints(solution: Solution, goals: list[Linearisation], clock: Stopwatch) -> list[Dual]:
    """Return each goal's adjoint solution, in the systems that any of the goals depends on.

    The systems are solved in the reverse of their order: the passive scalars first, the flow last.
    """
    s, scheme = solution.setting, solution.discrete
    loads, duals = [list(goal.forms) for goal in goals], list[Dual]({} for _ in goals)
    needed = _unknowns_behind(s, scheme, goals)
    systems = zip(problems_of(s, scheme), s.model.systems, strict=False)
    for number, (problem, system) in reversed([*enumerate(systems)]):
        if number and needed.isdisjoint(system.unknowns):
            continue
        solved = _solve(solution, replace(problem, groups=()), loads, number, clock)
        for load, dual, own in zip(loads, duals, solved, strict=True):
            dual |= own
            load += weighted_residual(problem, own) if number else []
    return duals


def _with_boundary_values(adjoint: Dual, goal: Linearisation) -> Dual:
    """Return the dual solution of the DWR method, which has the goal's values on the boundary."""
    dual = {function: -values for function, values in adjoint.items()}
    for function, values in goal.lifts:
        dual[function] = dual[function] + values
    return dual


def _solve(
    solution: Solution,
    problem: Problem,
    loads: list[list[ufl.Form]],
    number: int,
    clock: Stopwatch,
) -> list[Dual]:
    """Solve the dual problems of the system of this number, by its own factors if they were kept.

    Otherwise the solver is the direct one, unless that is too large.
    """
    s, scheme, comm = solution.setting, solution.discrete, solution.setting.domain.comm
    is_flow = number == 0
    level = _level(s, scheme) if is_flow and is_closed(s.data) and problem.pins else None
    rules = scheme.outputs.chain_rules if is_flow else []
    if number < len(solution.solvers) and (kept := solution.solvers[number]).can_transpose:
        return solve_duals(kept, loads, level, rules)

    def by(linear: str) -> list[Dual]:
        settings = Solver.model_validate({"linear": linear})
        with closing(Newton(comm, problem, settings, clock)) as newton:
            return solve_duals(newton, loads, level, rules)

    chosen = plan(comm, problem, "direct" if s.case.solver.linear == "direct" else "auto", True)
    try:
        return by(chosen.solver)
    except NotConvergedError:
        if not chosen.fallback:
            raise
    return by("direct")


@contextmanager
def _holding(dual: Dual) -> Iterator[None]:
    """Let the unknowns hold a dual solution for a while, in place of the primal one."""
    primal = {function: function.x.array.copy() for function in dual}
    for function, values in dual.items():
        function.x.array[:] = values
    try:
        yield
    finally:
        for function, values in primal.items():
            function.x.array[:] = values


def _with_probe(s: Setting, name: str, shares: Array) -> Array:
    """Give a probe's cells the largest share, since its value is no better than they are."""
    parts = list(s.domain.volumes.values())
    for probe, point in s.case.probes.items():
        if name.startswith(f"probes.{probe}."):
            most = largest(s.domain.comm, shares)
            hits = cells_at(s.domain.comm, [part.shapes for part in parts], point)
            for part, cells in zip(parts, hits, strict=True):
                shares[part.parents[cells]] = most
    return shares


def _level(s: Setting, scheme: Discretisation) -> PressureLevel:
    """Return the pressure's level in a closed domain: its mean in the pores, or else the fluid."""
    pressures = {at: p for (at, name), p in scheme.outputs.fields.items() if name == Q.PRESSURE}
    where = Place.POROUS if s.domain.porous else Place.FLUID
    functions = {each for p in pressures.values() for each in extract_coefficients(p)}
    return PressureLevel(pressures[where] * s.dx_in[where], functions)


def _find(name: str, figures: dict[str, Any]) -> Functional:
    """Return the functional of the figure `name`, or refuse one that cannot be a goal."""
    goals = {key: x for key, x in figures.items() if isinstance(x, Functional) and x.slopes}
    if name in goals:
        return goals[name]
    cause = "is no figure of this case"
    if name in figures:
        cause = "cannot be a goal, since it is no smooth function of the solution"
    raise InputError(f"goal: '{name}' {cause}. {suggest(name, goals, most=3)}")


def _unknowns_behind(
    s: Setting, scheme: Discretisation, goals: list[Linearisation]
) -> set[Unknown]:
    """Return the flow's system and what the goals read, with all that they depend on."""
    read = {function for goal in goals for form in goal.forms for function in form.coefficients()}
    direct = (
        each.data.field
        for each in scheme.outputs.unknowns
        if any(block.function in read for block in each.blocks)
    )
    return s.model.upstream([*s.model.systems[0].unknowns, *direct])
