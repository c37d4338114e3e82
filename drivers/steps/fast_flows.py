"""The two ways out for a fast flow that has no solution as the case is given.

The interface's default balance of σ − ρ u⊗u makes energy, and is then given up. A mesh that is too
coarse for the flow gets subgrid damping.
"""

import logging
from enum import Enum, auto

import numpy as np

from ...cases.errors import NotConvergedError, place
from ...cases.quantities import Quantity as Q
from ...formulations.scheme import Outputs
from ...formulations.setting import Setting
from ...meshes import simplex
from ...meshes.domain import Place
from ...meshes.parallel import largest, place_of_largest
from ...results.fields import recovery
from ...results.fields.samples import Samples
from ...results.figures.pore_reynolds import pore_reynolds
from ...results.figures.series import Series
from ...solvers.nonlinear.newton import Newton

log = logging.getLogger("mixedflow")

_SUSPECT = 0.1
"""From this Reynolds number of the pores, the interface may be why there is no solution."""
_WAVY = 10.0
"""From this one, waves along the interface may be why a run in time fails or crawls."""
_CRAWL_STEPS, _CRAWL_SHARE = 20, 0.1
"""A run in time crawls if so many steps in a row average less than this share of its longest."""
_COARSE = 50.0
"""From this Reynolds number of a cell, for each degree of the velocity, the mesh may be why."""
_COSTLY = {2: 200_000, 3: 20_000}
"""By the dimension, the unknowns from which a search in vain takes many minutes."""
_WEANING = (0.0, 0.3, 0.0)
"""The strengths at which a solution is sought again, once it has been found with full damping."""


class Route(Enum):
    """How a steady flow is sought."""

    PLAIN = auto()
    """As `PERSISTENT`, but with a `CoarseMeshError` if it fails on a mesh that is too coarse.

    Where the search `is_costly`, that comes after a few stages. Elsewhere it comes last, since the
    flow that pseudo-time finds may be far better than a damped one.
    """
    DAMPED = auto()
    """By continuation with subgrid damping, which is then taken away if it can be."""
    PERSISTENT = auto()
    """By continuation to its end, and then in pseudo-time."""
    BRIEF = auto()
    """By a short continuation, and without the passive scalars, for a mere initial guess."""


class CoarseMeshError(NotConvergedError):
    """The search is stuck, on a mesh whose cells are too large for the flow.

    `final` is the error that the search ended with, or None if it was cut short.
    """

    def __init__(self, where: str, final: NotConvergedError | None = None) -> None:
        super().__init__(where)
        self.final = final


class InterfaceError(NotConvergedError):
    """There is no solution, and the default of `interface.inertia` may be the cause."""


def reynolds_at_interface(s: Setting, outputs: Outputs) -> float:
    """Return the pores' present Reynolds number if the interface balances σ − ρ u⊗u, or else 0."""
    return _reynolds_beside_fluid(s, outputs) if s.case.interface.inertia else 0.0


def waves_hint(s: Setting, outputs: Outputs) -> str:
    """Return the cause and the cure of failing time steps, if fast flow along pores may be it."""
    if s.case.interface.inertia or _reynolds_beside_fluid(s, outputs) < _WAVY:
        return ""
    return (
        "Darcy's regions have no inertia, so waves can grow on one that a fast flow runs along. "
        "Give such a region model = 'brinkman'"
    )


def warn_if_crawling(s: Setting, outputs: Outputs, series: Series) -> bool:
    """Warn of waves if they may be what keeps the steps short, and tell whether that was done."""
    if len(series) % _CRAWL_STEPS:
        return False
    steps = np.diff(series["t"])
    if steps[-_CRAWL_STEPS:].mean() >= _CRAWL_SHARE * steps.max():
        return False
    if hint := waves_hint(s, outputs):
        log.warning(f"the steps have become very short. {hint}. Ctrl-C stops the run")
    return bool(hint)


def _reynolds_beside_fluid(s: Setting, outputs: Outputs) -> float:
    """Return the present Reynolds number in Darcy's pores, if they border a flow with inertia."""
    if not (s.domain.interface and s.case.fluid.inertia):
        return 0.0
    parts = recovery.recover(s, outputs, s.data.gauge, s.degree + 1, brief=True)[0]
    return pore_reynolds(s, parts, Place.POROUS)


def with_interface_blamed(s: Setting, reynolds: float, message: str) -> NotConvergedError:
    """Return the error of a failed solve, with the cures if the interface may be its cause."""
    if reynolds < _SUSPECT:
        return NotConvergedError(message)
    can_go_on = s.case.leaves_interface_inertia and s.data.sampling.robust
    return (InterfaceError if can_go_on else NotConvergedError)(
        f"{message}. The pores' Reynolds number is {reynolds:.3g}, at which the interface's "
        "balance of momentum may have no solution. Set interface.inertia = false, or give the "
        "region model = 'brinkman'"
    )


def coarsest_cell(s: Setting, fluid: Samples) -> str:
    """Say where the cells are far too large for the flow's inertia, or return "" if nowhere."""
    if not (s.case.fluid.inertia and s.data.sampling.robust):
        return ""
    corners, comm = fluid.shapes.corners, s.domain.comm
    speeds = np.linalg.norm(fluid.fields[Q.VELOCITY], axis=2).max(axis=1, initial=0.0)
    numbers = s.case.fluid.density * speeds * simplex.diameters(corners) / s.scales.viscosity
    if (reynolds := largest(comm, numbers)) < _COARSE * (s.degree + 1):
        return ""
    spot = place(place_of_largest(comm, numbers, corners.mean(axis=1)))
    return f"the cells' Reynolds number is up to {reynolds:.0f}, around {spot}"


def is_costly(s: Setting, newton: Newton) -> bool:
    """Tell whether the problem is too large to be searched to the end before damping is tried."""
    return bool(newton.system.subspace.size >= _COSTLY[s.dim])


def wean(s: Setting, newton: Newton) -> bool:
    """Take the damping away from a solution, and tell whether that worked. If not, it stays."""
    damped, strength = newton.y.copy(), 1.0
    log.info("  taking the damping away again")
    for weaker in _WEANING:
        s.set_damping(weaker)
        if newton.solve(newton.settings.tolerance):
            if not weaker:
                return True
            newton.y.copy(damped)
            strength = weaker
        elif weaker:
            break
        damped.copy(newton.y)
    s.set_damping(strength)
    damped.copy(newton.y)
    newton.system.load(newton.y)
    return False
