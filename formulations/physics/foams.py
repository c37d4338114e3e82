"""What the default scheme needs for foams, beyond their terms in `laws/brinkman.py`.

Their drag is tested with Πv, like any force, and no slip holds weakly at their walls. So the flow
tends to Darcy's as K → 0, on a mesh that does not resolve the layers of thickness √K.
"""

import ufl
from dolfinx import fem

from ...cases.arrays import Array
from ...cases.quantities import Quantity as Q
from ...meshes.domain import Place
from ...meshes.parallel import tally
from ..data.manufactured import Manufactured
from ..evaluation import complete_fluid, evaluate, snapshot
from ..expressions import Expr
from ..laws import brinkman
from ..scheme import Discretisation, Outputs
from ..setting import Setting
from ..spaces.blocks import Block
from ..spaces.coefficients import project_positive
from ..spaces.elements import discontinuous
from .binding import Binding
from .discrete_fields import DiscreteFields

_FIRMNESS = 10.0
"""The factor in `gap_drag`, with which a fluid slips over a tight foam by less than √K."""


def viscosity(fields: DiscreteFields) -> Expr:
    """Return the viscosity in the fluid's stress, which in a foam is the effective one."""
    s, balance = fields.s, fields.s.model.momentum[Place.FLUID]
    if not s.case.has_foam:
        return fields.viscosity()
    return s.remembered(
        viscosity, lambda: Binding(fields, balance)(brinkman.viscosity(balance.at), facets=True)
    )


def scale_locally(s: Setting, velocity: Block, pressure: Block) -> None:
    """Scale the dofs by each cell's drag, and judge the foams' convergence apart from the rest."""
    if (foams := s.data.foams) is None:
        return
    added = (foams.mean_resistance * foams.diameters**2 / s.scales.viscosity)[:, None]
    dofs, dof_map = velocity.dofs("u"), velocity.space.dofmap.index_map
    velocity.stiffness += tally(dof_map, dofs, added) / tally(dof_map, dofs)
    velocity.in_pores = tally(dof_map, dofs, 1.0 * foams.inside[:, None]) > 0
    pressure.stiffness[pressure.dofs("p")] = 1 / (1 + added)


def gap_drag(s: Setting) -> Expr:
    """Return the δ of a term (δ (u − Πu), v − Πv) in the foams: a multiple of μ/(h√K).

    Some velocities have no interpolant, and feel no drag. On them a fluid would slip over a foam
    of any tightness. The gap u − Πu is of the order of the error, so no accuracy is lost.
    """
    if s.data.foams is None:
        return ufl.zero()

    def firmness() -> Array:
        foams = s.data.foams
        assert foams is not None
        return _FIRMNESS * foams.viscosity * foams.coarseness / foams.diameters**2

    return s.tuned_per_cell(firmness, s.domain.fluid)


def manufactured_jumps(s: Setting, v: Expr) -> list[ufl.Form]:
    """Return the load with which an exact solution's stress may jump where the viscosity does."""
    domain, loads = s.domain, s.data.loads
    if not (s.case.has_foam and isinstance(loads, Manufactured)):
        return []
    element = discontinuous(domain.skeleton, s.degree + 2, s.geometry.space_dim)
    jumps = fem.Function(fem.functionspace(domain.skeleton.mesh, element))
    inner = tally(domain.skeleton.index_map, domain.facets_of(domain.fluid)) == 2

    def renew() -> None:
        values = loads.jumps(Q.STRESS, domain, [Place.FLUID], element.basix_element.points)
        dofs = jumps.function_space.dofmap.list
        jumps.x.array.reshape(-1, s.geometry.space_dim)[dofs] = values * inner[:, None, None]

    renew()
    s.renewals.append(renew)
    return [-ufl.dot(jumps, v) / 2 * s.ds_cells[Place.FLUID]]


def shown_viscosity(s: Setting, outputs: Outputs) -> Discretisation:
    """Return the effective viscosity as a field, for the stresses. It is 0 in the free fluid."""
    if (foams := s.data.foams) is None:
        return Discretisation()
    rule, at = s.data.fluid.rule, s.model.momentum[Place.FLUID].at
    function = fem.Function(fem.functionspace(rule.part.mesh, ("DG", s.degree)))

    def fill() -> None:
        values = evaluate(s, outputs.fields, Place.FLUID, rule.reference)
        complete_fluid(s, values, rule.points)
        state = snapshot(s, values, Place.FLUID, rule.points)
        effective = s.data.sampler(at, brinkman.viscosity(at), rule, state)
        project_positive(function, rule, effective * foams.inside[:, None])

    return Discretisation(Outputs({(Place.FLUID, Q.VISCOSITY): function}, afterwards=[fill]))
