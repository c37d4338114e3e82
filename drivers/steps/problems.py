"""A scheme's equations, as the problems that the solver takes."""

import math
from dataclasses import replace

from ...formulations.data import scales as scaling
from ...formulations.data.lumped import damkohler_number, stiffness
from ...formulations.data.solvability import is_closed
from ...formulations.laws.model import System
from ...formulations.scheme import Discretisation, Equations, Hints
from ...formulations.setting import Setting
from ...solvers.constraints import Constraint
from ...solvers.problem import Merit, Problem
from ...solvers.two_level_spaces import TwoLevelSpaces

_EASY_RAYLEIGH = 3e3
"""The Rayleigh number that Newton's method reaches from pure conduction, in a fluid."""
_EASY_IN_PORES = 50.0
"""The Rayleigh number that it reaches in a domain that has no free fluid."""
_MANY_FIELDS = 4
"""From so many coupled solutes on, it pays to factorise them one by one."""
_FAST_REACTION = 1e3
"""Above this Damköhler number, a line search on the residual lets only tiny steps pass."""
_STIFF = 100.0
"""Above this one, the chord method's errors would show in the balances of the elements."""
_FORCED_PECLET = 100.0
"""Above this Péclet number, a forced flow is a better start than rest at any Rayleigh number."""


def problems_of(s: Setting, scheme: Discretisation) -> list[Problem]:
    """Return the flow with all that acts on it, and then each system of passive scalars."""
    flow = replace(
        _linear(s, scheme, scheme.equations, scheme.hints),
        homotopy=s.set_continuation if s.nonlinear else None,
        first_stride=_first_stride(s),
        merits=_with_full_steps(s, s.model.systems[0], _merits(s)),
        triangular=s.nonlinear and _is_triangular(s, scheme),
        stiff=s.nonlinear and _is_stiff(s, s.model.systems[0]),
    )
    passive = [_linear(s, scheme, *each) for each in scheme.passive_scalars]
    return [flow] + [
        replace(
            problem,
            homotopy=s.set_continuation,
            merits=_with_full_steps(s, system, [Merit.RESIDUAL]),
            triangular=True,
            stiff=_is_stiff(s, system),
        )
        if system.nonlinear
        else problem
        for problem, system in zip(passive, s.model.systems[1:], strict=False)
    ]


def _linear(s: Setting, scheme: Discretisation, equations: Equations, hints: Hints) -> Problem:
    """Return the problem of some equations, without the continuation that a nonlinear one needs."""
    return Problem(
        [block.unknown() for block in equations.blocks],
        equations.terms,
        equations.constraints,
        s.domain.entity_maps,
        _pins(s, equations),
        lambda: [split for make in hints.splits for split in make()],
        time_step=s.set_pseudo_time_step,
        ramped=(s.continuation, s.bdf_shift),
        switches=equations.switches,
        two_level=(lambda: sum((make() for make in hints.two_level), TwoLevelSpaces()))
        if hints.two_level
        else None,
        evolving=equations.evolving,
        cellwise=(s.domain.mesh, s.domain.sub_meshes) if equations.cellwise else None,
        needs_direct_solver=equations.needs_direct_solver,
        timed=bool(s.data.schedule and s.data.schedule.varies),
        groups=_groups(scheme, equations),
    )


def _groups(scheme: Discretisation, equations: Equations) -> list[list[int]]:
    """Return the blocks' numbers by carried field if there are many, after any of the flow.

    A deposit goes with the first field that its rate reads, or else into the first group.
    """
    carried = [each for each in scheme.outputs.carried if each.facets in equations.blocks]
    if len(carried) < _MANY_FIELDS:
        return []
    groups = {each.data.names.variable: each.blocks for each in carried}
    deposits = [each for each in scheme.outputs.deposits if each.blocks[0] in equations.blocks]
    taken = [block for blocks in groups.values() for block in blocks]
    taken += [block for each in deposits for block in each.blocks]
    if flow := [block for block in equations.blocks if block not in taken]:
        groups = {"": flow} | groups
    for deposit in deposits:
        read = (name for name in groups if name in deposit.data.rate.fields)
        groups[next(read, next(iter(groups)))] += deposit.blocks
    return [[*map(equations.blocks.index, blocks)] for blocks in groups.values()]


def _pins(s: Setting, equations: Equations) -> list[Constraint]:
    """Return the constraints that fix the pressure's constant where no boundary does."""
    if equations.anchors or not (equations.pins and is_closed(s.data)):
        return equations.anchors
    return [sorted(equations.pins, key=lambda pin: pin[0])[-1][1]]


def _is_triangular(s: Setting, scheme: Discretisation) -> bool:
    """Tell whether the default scheme solves for the flow together with other fields."""
    carried = any(key in scheme.outputs.budgets for key in _active_scalars(s))
    return carried or bool(s.model.systems[0].deposits)


def _active_scalars(s: Setting) -> list[str]:
    """Return the keys of the active scalars, which are solved for together with the flow."""
    return [each.names.key for each in s.model.systems[0].fields]


def _merits(s: Setting) -> list[Merit]:
    """Return the merit functions for the line search, in the order in which to try them.

    Creeping non-Newtonian flow minimises an energy. With inertia or feedback from other fields,
    that is only nearly so.
    """
    if not s.domain.fluid or s.case.fluid.newtonian:
        return [Merit.RESIDUAL]
    if s.case.fluid.inertia or _active_scalars(s) or len(s.model.laws) > 1:
        return [Merit.RESIDUAL, Merit.ENERGY]
    return [Merit.ENERGY, Merit.RESIDUAL]


def _with_full_steps(s: Setting, system: System, merits: list[Merit]) -> list[Merit]:
    """Add Newton's method without a line search, if any solute of a system can run out.

    It goes first, unless the system is steady, has the flow too, and its reactions are slow.
    """
    if system.variables.isdisjoint(s.model.kept_positive):
        return merits
    steady_flow = None in system.unknowns and not s.case.time
    last = steady_flow and damkohler_number(s.data, system) <= _FAST_REACTION
    return [*merits, Merit.NONE] if last else [Merit.NONE, *merits]


def _is_stiff(s: Setting, system: System) -> bool:
    """Tell whether a system's reactions are too fast for time steps to share a Jacobian."""
    return bool(s.case.time) and stiffness(s.data, system) > _STIFF


def _first_stride(s: Setting) -> float:
    """Return the first step in the continuation parameter: short if the buoyancy is strong.

    The Rayleigh number grows with the square of the continuation parameter.
    """
    easy = _EASY_RAYLEIGH if s.domain.fluid else _EASY_IN_PORES
    if (rayleigh := scaling.rayleigh_number(s.data, s.scales.viscosity)) <= easy:
        return 1.0
    mixing = scaling.forced_shear_rates(s.data)[0] * s.domain.hydraulic_diameter**2
    if mixing > _FORCED_PECLET * max(each.diffusivity for each in s.data.carried if each.lift):
        return 1.0
    return math.sqrt(easy / rayleigh)
