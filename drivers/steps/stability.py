"""Checks for steady states that exist, but are unstable.

Where a source grows with its own field, the equations may have a root that nothing would settle
on, such as a heater at −400 K. At a stable state, more of a source everywhere raises the field. So
one more solve with the last Jacobian tells the two apart.

A swirling flow has such roots too: Couette's flow between cylinders solves the equations at any
speed, though Taylor's vortices would replace it.
"""

from collections.abc import Iterator

import numpy as np

from ...cases.errors import place
from ...formulations.scheme import Discretisation, Outputs
from ...formulations.setting import Setting
from ...formulations.spaces.blocks import FIRST_WATCH
from ...formulations.spaces.polynomials import dofs_by_cell
from ...meshes.parallel import largest, place_of_largest
from ...solvers.nonlinear.growth import grows
from ...solvers.nonlinear.newton import Newton

_ROUGH = 1e-3
"""The relative residual of the solve, of whose result only a sign is needed."""
_RUNAWAY = 10.0
"""A field has run away if it has changed by so many times its likely range."""


def instabilities(s: Setting, discrete: Discretisation, newton: Newton) -> Iterator[str]:
    """Yield a warning for each field of Newton's converged problem that is unstable."""
    if s.case.time or s.case.manufactured:
        return
    solved = [unknown.function for unknown in newton.problem.unknowns]
    for field in (each for each in discrete.outputs.carried if each.facets.function in solved):
        if not (feeding := field.data.feeding_laws):
            continue
        load, response = newton.y.duplicate(), newton.y.duplicate()
        load.array[:] = newton.system.subspace.watch == field.watch
        if newton.linear.solve(load, response, _ROUGH, lambda: 0.0) and load.dot(response) < 0:
            name = field.data.names.variable
            yield (
                f"this steady state is unstable, and would not be seen: {feeding[0].key} feeds "
                f"{name} faster than it is lost, as in a runaway. Check that law's sign and units, "
                "or follow the case with a [time] table"
            )


def of_swirl(s: Setting, newton: Newton) -> Iterator[str]:
    """Yield a warning if the steady flow that Newton has found swirls, and is unstable."""
    steady = not (s.case.time or s.case.manufactured)
    checked = steady and s.swirls and s.domain.fluid and s.case.fluid.inertia
    if checked and grows(newton, inert=newton.system.subspace.watch < FIRST_WATCH):
        yield (
            "this steady flow is unstable, and would not be seen: a disturbance of it grows, as "
            "Taylor's vortices do. Follow it with a [time] table"
        )


def runaway_hint(s: Setting, outputs: Outputs) -> str:
    """Return a hint for failed steps if a field has far outgrown its likely range, else ""."""
    for field in outputs.unknowns:
        blocks, data = field.cells.values(), field.data
        sizes = np.concatenate([np.abs(dofs_by_cell(x, field.name)).max(axis=1) for x in blocks])
        if (size := largest(s.domain.comm, sizes)) > _RUNAWAY * data.spread:
            centres = np.vstack([block.part.corners.mean(axis=1) for block in blocks])
            spot = place(place_of_largest(s.domain.comm, sizes, centres))
            return f". Mind that {data.names.variable} has run away by {size:.3g} around {spot}"
    return ""
