"""Outlets that stay stable when some of the flow comes back in.

A given pressure or traction lets returning fluid bring any kinetic energy with it. The directional
do-nothing condition of Braack and Mucha takes that energy out, and changes nothing where the flow
leaves. It would change the pressure of an inlet too, so it holds on outlets only.
"""

import numpy as np
import ufl
from dolfinx import fem
from ufl import dot

from ...meshes.parallel import total
from ..data.conditions import NET_SHARE, Kind
from ..expressions import Expr, Pair
from ..scheme import Equations
from ..setting import Setting
from ..spaces.reactions import FacetFlows
from . import fluid


def backflow(s: Setting, u: Expr, v: Expr, flux: Pair) -> Equations:
    """σn gains ρ min(u·n, 0) u/2. `flux` is the conserved velocity, and its test function."""
    boundary, conditions, (w, z) = s.domain.boundary, s.data.conditions, flux
    opened = conditions.where(Kind.PRESSURE, Kind.TRACTION)
    if s.case.manufactured or not total(boundary.comm, opened):
        return Equations()
    outlet = fem.Function(fem.functionspace(boundary.mesh, ("DG", 0)))
    flows, table = FacetFlows(s.domain, boundary, [(dot(w, s.n), s.ds_traction)]), conditions.table

    def find_outlets() -> None:
        own = flows()[opened]
        net, gross = (
            boundary.comm.allreduce(np.bincount(table[opened], each, len(s.case.boundary)))
            for each in (own, np.abs(own))
        )
        dofs = outlet.function_space.dofmap.list[opened, 0]
        outlet.x.array[dofs] = (net > NET_SHARE * gross)[table[opened]]

    returning = s.progress * s.density * outlet * ufl.min_value(dot(u, s.n), 0)
    terms = fluid.surface_load(s, returning * u / 2, v, z, s.ds_traction)
    return Equations(terms=terms, switches=[find_outlets])
