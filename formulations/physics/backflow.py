"""Backflow stabilisation, which keeps an outlet stable when some of the flow comes back in.

A given pressure or traction lets returning fluid bring any kinetic energy with it. The directional
do-nothing condition of Braack and Mucha takes that energy out, and changes nothing where the flow
leaves. It would change the pressure of an inlet too, so it holds on outlets only.
"""

import numpy as np
import ufl
from ufl import dot, inner

from ...cases.arrays import Array
from ...meshes.parallel import reduced, total
from ..data.conditions import NET_SHARE, Kind
from ..expressions import Expr, Pair
from ..functionals import Integrals
from ..scheme import Equations
from ..setting import Setting
from . import fluid

_PARALLEL = 0.1
"""Backflow counts as parallel if its tangential ∂u/∂n is below this share of its |∇u|."""


def backflow(s: Setting, u: Expr, v: Expr, flux: Pair) -> Equations:
    """Return the term that adds ρ min(u·n, 0) u/2 to the traction σn on outlets.

    `flux` is the mass-conserving velocity, and its test function.
    """
    boundary, conditions, (w, z) = s.domain.boundary, s.data.conditions, flux
    opened = conditions.where(Kind.PRESSURE, Kind.TRACTION)
    if s.case.manufactured or not total(boundary.comm, opened):
        return Equations()
    outlet = s.per_cell(0.0, boundary)
    table, densities = conditions.table, [dot(w, s.n)]
    if s.case.time:
        gradient = s.geometry.grad(u)
        along = gradient * s.n - dot(gradient * s.n, s.n) * s.n
        back = ufl.max_value(-dot(u, s.n), 0)
        densities += [back * dot(along, along), back * inner(gradient, gradient)]
    flows = Integrals(s.domain, boundary, [(ufl.as_vector(densities), s.ds_traction)])
    dofs = outlet.function_space.dofmap.list[opened, 0]
    members = np.eye(len(s.case.boundary))[table[opened]]

    def find_outlets() -> None:
        """Switch the term on for each boundary table that has a net outflow."""
        own = flows().values[opened]
        gross, net, *shears = reduced(
            boundary.comm, np.hstack([np.abs(own[:, :1]), own]).T @ members
        )
        strength = _in_time(net, gross, *shears) if s.case.time else net > NET_SHARE * gross
        outlet.x.array[dofs] = members @ strength

    returning = s.continuation * s.density * outlet * ufl.min_value(dot(u, s.n), 0)
    terms = fluid.surface_load(s, returning * u / 2, v, z, s.ds_traction)
    return Equations(terms=terms, switches=[find_outlets])


def _in_time(net: Array, gross: Array, turning: Array, shear: Array) -> Array:
    """Return the strength of the term for each boundary table, from 0 to 1, in a run in time.

    It fades in, so that time steps see no jump. It is zero for a parallel flow, such as
    Womersley's.
    """
    leaving = net / np.maximum(NET_SHARE * gross, 1e-300)
    crooked = np.sqrt(np.maximum(turning, 0) / np.maximum(shear, 1e-300)) / _PARALLEL - 1
    return leaving.clip(0, 1) * crooked.clip(0, 1)
