"""Goal-oriented error indicators for one figure, by the dual-weighted residual (DWR) method."""

from dataclasses import replace
from typing import Any

from dolfinx import fem
from ufl.algorithms import extract_coefficients

from ...cases.arrays import Array
from ...cases.errors import InputError, suggest
from ...cases.quantities import Quantity as Q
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
from ...solvers.adjoint import PressureLevel, solve_dual
from ...solvers.sizing import plan
from ...solvers.stopwatch import Stopwatch
from .problems import problems_of
from .solution import Solution

_NO_ERROR = 1e-60
"""The factor on the shares of a figure that has no error, which only guide the refinement."""


def goal_shares(
    name: str, figures: dict[str, Any], solution: Solution, r: Residuals, clock: Stopwatch
) -> Array:
    """Return each cell's share of a figure's error, in the figure's unit and of about its size.

    `figures` has the functionals by their names, and `r` the estimator's terms.
    """
    s, scheme = solution.setting, solution.discrete
    goal = _find(name, figures).linearise()
    behind = _unknowns_behind(s, scheme, goal)
    carried = [each for each in scheme.outputs.carried if each.data.field in behind]
    primal = dual_weighted.primal_squares(r, carried)

    problem = replace(problems_of(s, _joined(s, scheme, behind))[0], groups=())
    plan(s.domain.comm, problem, "direct", False)
    lifts: dict[fem.Function, Array] = {}
    for function, values in goal.lifts:
        lifts[function] = lifts.get(function, 0.0) + values
    level = _level(s, scheme) if is_closed(s.data) and problem.pins else None
    functions = [unknown.function for unknown in problem.unknowns]
    solved = [function.x.array.copy() for function in functions]
    duals = solve_dual(s.domain.comm, problem, goal.forms, level, scheme.outputs.chain_rules, clock)
    for function, values in zip(functions, duals, strict=True):
        function.x.array[:] = lifts.get(function, 0.0) - values
    dual = dual_weighted.dual_squares(r, scheme.outputs.fields, carried)
    for function, values in zip(functions, solved, strict=True):
        function.x.array[:] = values

    shares = dual_weighted.shares(r, primal, dual)
    if not largest(s.domain.comm, shares):  # the case gives the figure
        shares = _NO_ERROR * dual_weighted.shares(r, primal, primal)
    # A value at a point is no better than its own cell.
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


def _unknowns_behind(s: Setting, scheme: Discretisation, goal: Linearisation) -> set[Unknown]:
    """Return the flow's system and what a goal reads, with all that they depend on."""
    read = {function for form in goal.forms for function in form.coefficients()}
    direct = (
        each.data.field
        for each in scheme.outputs.unknowns
        if any(block.function in read for block in each.blocks)
    )
    return s.model.upstream([*s.model.systems[0].unknowns, *direct])


def _joined(s: Setting, scheme: Discretisation, unknowns: set[Unknown]) -> Discretisation:
    """Return the scheme with the equations of some passive scalars as part of its own."""
    passive = zip(s.model.systems[1:], scheme.passive_scalars, strict=False)
    joining = [equations for system, (equations, _) in passive if unknowns & {*system.unknowns}]
    return Discretisation(scheme.equations, *joining, scheme.outputs)
