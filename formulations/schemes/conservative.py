"""The default scheme: a continuous velocity u, and its H(div) interpolant w = Πu for every flux.

It is not from the five papers. It keeps the strong coupling of Domínguez, Gatica, Márquez and
Meddahi. As in Linke's pressure-robust reconstruction, every force and flux is tested with z = Πv,
so that a gradient force drives no flow. Convection has the rotational form of Linke and Merdon.
docs/schemes/conservative.md has the equations and the sources.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import ufl
from ufl import dot

from ...cases.errors import InputError
from ...cases.formulas.datum import Datum
from ...cases.quantities import Quantity as Q
from ...cases.tables.schema import Tables
from ...meshes.domain import Domain, Place
from ...meshes.parallel import total
from ...meshes.parts import Surface
from ...solvers.constraints import Constraint
from ..data.conditions import Kind
from ..data.quadrature import Sampling
from ..estimators import jump_estimator
from ..expressions import Expr
from ..functionals import Densities
from ..geometry import geometry_of
from ..laws.terms import Role, is_zero
from ..physics import darcy, fluid, foams, interface, subgrid, thin_layers
from ..physics.backflow import backflow
from ..physics.binding import Binding
from ..physics.boundary_laws import BoundaryLaws
from ..physics.cavities import cavities
from ..physics.chambers import Chambers
from ..physics.darcy import Darcy
from ..physics.deposits import deposition
from ..physics.discrete_fields import DiscreteFields, Flow
from ..physics.transport import transport
from ..physics.water_storage import StoredPressure
from ..scheme import (
    Discretisation,
    Equations,
    Hints,
    Outputs,
    Physics,
    Scheme,
    Stresses,
    fields_on,
    plain_sampling,
)
from ..setting import Setting
from ..spaces import enriched, lowest_order
from ..spaces.blocks import Block, Field, cell_pressure
from ..spaces.deposits import DepositField
from ..spaces.elements import brezzi_douglas_marini
from ..spaces.hybrid import Hybrid
from ..spaces.periodicity import flux_through_layers, periodic_values
from ..spaces.reactions import Reactions
from ..spaces.reconstruction import Reconstruction
from ..spaces.strong_coupling import project_normal_velocity, stiffen
from ..spaces.walls import along_axis, confine_bubbles, wall_nodes

MAX_DEGREE = 3
_DEFAULT_DEGREE = 1


def discretise(s: Setting) -> Discretisation:
    """Return the discretisation of the flow, and of any heat, solutes and deposits.

    All the unknowns are made before the equations, since any law may read any of them.
    """
    carried = {each.field: Hybrid(s, each) for each in s.data.carried}
    deposits = {each.field: DepositField(s, each) for each in s.data.deposits}
    free = _Fluid.of(s) if s.domain.fluid else None
    # The Darcy flux is in the BDM space of Πu, so that the two are one field in H(div).
    element = brezzi_douglas_marini(s.domain.porous, s.flux_degree)
    porous = darcy.mixed_spaces(s, element, condensed=True) if s.domain.porous else None
    flows = {Place.FLUID: free.flow(s)} if free else {}
    stored = (
        StoredPressure(s, s.data.storage, porous.pressure) if porous and s.data.storage else None
    )
    flows |= {Place.POROUS: _seepage(s, porous, stored)} if porous else {}
    fields = DiscreteFields(s, flows, [*carried.values()], [*deposits.values()])
    walls = BoundaryLaws(fields)

    scheme = _flow(fields, walls, free, porous)
    if stored:
        scheme += Discretisation(stored.equations)
    # The pieces that it shares with the papers' schemes bring their estimators, which it drops.
    scheme.outputs.residuals = [jump_estimator.flow]
    scheme.outputs.formulas = partial(_formula, fields, walls)
    for system in s.model.systems:
        shares = [transport(fields, walls, carried[each]) for each in system.fields]
        shares += [deposition(fields, walls, deposits[each]) for each in system.deposits]
        share = sum(shares, Discretisation())
        scheme += share if system is s.model.systems[0] else share.as_passive()
    return (
        scheme + foams.shown_viscosity(s, scheme.outputs) + thin_layers.sign_checks(fields, walls)
    )


@dataclass(frozen=True)
class _Fluid:
    """The unknowns of the free flow. It has `chambers` if it meets pores or a membrane."""

    velocity: Block
    flux: Reconstruction
    pressure: Block
    chambers: Chambers | None

    @classmethod
    def of(cls, s: Setting) -> "_Fluid":
        part, geometry = s.domain.fluid, s.geometry
        element = enriched.enriched_lagrange(s.dim, s.degree + 1, geometry.moving)
        u = Field(element, s.scales.velocity, geometry.vector, watch=1, condensed=True)
        velocity = Block(part, u=u)
        p = cell_pressure(part, s.degree, s.scales.stress, True, s.model.watches_pressure)
        seeps = s.domain.interface or total(part.comm, s.data.conditions.where(Kind.LAYER))
        chambers = Chambers(s) if seeps else None
        foams.scale_locally(s, velocity, pressure := Block(part, p=p))
        thin_layers.stiffen(s, Place.FLUID, velocity)
        return cls(velocity, Reconstruction(s, velocity), pressure, chambers)

    def flow(self, s: Setting) -> Flow:
        w, acceleration = self.flux.velocity[0], ufl.zero(s.geometry.space_dim)
        if s.case.fluid.inertia:
            acceleration = s.accelerating * s.bdf_shift * (w - self.flux.previous)
        gradient, p = s.geometry.grad(self.velocity["u"][0]), self.pressure["p"][0]
        level = self.chambers.level if self.chambers else 0.0
        return Flow(w, gradient, self.flux.divergence[0], acceleration, p, level)


def _seepage(s: Setting, porous: Darcy, stored: StoredPressure | None) -> Flow:
    """Return the Darcy velocity and the pore pressure as a `Flow`."""
    u, p = porous.whole_velocity, porous.pressure["p"][0]
    flow = Flow(u, s.geometry.grad(u), s.geometry.div(u), ufl.zero(s.geometry.space_dim), p)
    return replace(flow, pressure_rate=stored.rate) if stored else flow


def _flow(
    fields: DiscreteFields, walls: BoundaryLaws, free: _Fluid | None, porous: Darcy | None
) -> Discretisation:
    """Return the equations of the fluid, of the pores and of the interface between them."""
    s, scheme = fields.s, Discretisation(Equations(cellwise=True))
    pressures, stresses = {}, Stresses(None, None, None)
    if free:
        share, stresses = _free_flow(fields, walls, free)
        scheme, pressures[Place.FLUID] = scheme + share, free.pressure
    if porous:
        given = walls.pore_pressure(darcy.given_pressure(s))
        scheme, pressures[Place.POROUS] = scheme + _pores(fields, porous, given), porous.pressure
        stresses = replace(stresses, pore_pressure=given)
        scheme += _layers_in_pores(fields, walls, free, porous)
    if free and porous and s.domain.interface:
        scheme += _coupling(fields, free, porous)
    if free and free.chambers:
        scheme += free.chambers.share(free.pressure, free.flux.velocity)
    levels = free.chambers.level if free and free.chambers else None
    outputs = Discretisation(Outputs(stresses=stresses))
    return scheme + walls.share + cavities(s, pressures, levels) + outputs


def _free_flow(
    fields: DiscreteFields, walls: BoundaryLaws, free: _Fluid
) -> tuple[Discretisation, Stresses]:
    """Return the fluid's equations without the interface's terms, and its `Stresses`."""
    s, velocity, flux, flow = fields.s, free.velocity, free.flux, fields.flows[Place.FLUID]
    (u, v), (p, q), (w, z) = velocity["u"], free.pressure["p"], flux.velocity
    terms = Binding(fields, s.model.momentum[Place.FLUID])
    viscous = -terms.total(Role.FLUX, facets=True)
    in_v = [fluid.viscosity(s, viscous, v), *foams.manufactured_jumps(s, v)]
    sticking: list[ufl.Form] = []
    on_gap = foams.gap_drag(s) + subgrid.gap_drag(s, w)
    if not is_zero(on_gap):
        in_v += [dot(on_gap * (u - w), v) * s.dx, *subgrid.eddy_viscosity(s, u, v, w)]
    if total(s.domain.comm, s.data.conditions.loose):
        *sticking, symmetry = fluid.loose_no_slip(s, u, v, foams.viscosity(fields))
        in_v.append(symmetry)

    def forces(pressure: Expr) -> list[ufl.Form]:
        """Return the volume terms that are tested with z = Πv."""
        pushing = fluid.force(s) + terms.total(Role.SOURCE) - terms.total(Role.ACCUMULATION)
        pushing += on_gap * (u - w)
        found = [fluid.pressure(s, pressure, flux.divergence[1]), fluid.load(s, pushing, z)]
        if terms.has(Role.ADVECTION):
            found += [
                fluid.rotation(s, u, w, z),
                fluid.dynamic_pressure(s, w, z, flux.divergence[1]),
            ]
        return found

    def reactions(rough: Densities) -> Reactions:
        """Return the reactions, from the momentum balance tested with v ≠ 0 on the walls too."""
        walled = [fluid.energy_flow(s, w, z, s.ds_velocity)] if terms.has(Role.ADVECTION) else []
        in_z = sum(forces(p + flow.level) + walled)
        return Reactions(s, velocity, flux, sum(in_v), in_z, rough)

    traction = walls.traction(free.chambers.traction if free.chambers else fluid.traction(s), u)
    equations = Equations(
        blocks=[velocity, flux.block, free.pressure],
        terms=[
            *in_v,
            *sticking,
            *forces(p),
            fluid.continuity(s, flux.divergence[0], q),
            *fluid.surface_load(s, traction, v, z, s.ds_traction),
            *thin_layers.pressure_jumps(fields, walls, Place.FLUID, z),
        ],
        constraints=[*periodic_values(s, velocity, "u", _confine(s, velocity)), flux.constraint],
    )
    if s.has_rim:
        equations.terms.append(fluid.weak_no_slip(s, u, v, foams.viscosity(fields), viscous))
    if s.case.fluid.inertia and s.case.time:
        equations.evolving.append(flux.evolving(s.data.initial_velocity))
    outputs = fluid.primal_outputs(s, w, flow.velocity_gradient, p + flow.level)
    outputs.fields |= fields_on(Place.FLUID, velocity_divergence=flux.divergence[0])
    coarse = [
        partial(lowest_order.velocity, s.domain, velocity),
        partial(lowest_order.pressure, free.pressure),
    ]
    share = Discretisation(equations, outputs, Hints(two_level=[*coarse]))
    if s.case.fluid.inertia:
        share += Discretisation(backflow(s, u, v, flux.velocity))
    stress = viscous - (p + flow.level) * s.geometry.identity
    return share, Stresses(stress, traction - flow.level * s.n, None, reactions)


def _confine(s: Setting, velocity: Block) -> list[Constraint]:
    """Return the essential conditions at the wall nodes, and keep each facet bubble normal.

    At the rim of the interface, no slip holds only weakly, by Nitsche's method. The true flow into
    a medium of low permeability falls to zero within a layer that no mesh resolves, and a node that
    is held would block a whole cell.
    """
    constraints = [wall_nodes(s, loose_rim=s.has_rim).constrain(velocity, "u")]
    constraints += along_axis(s.domain, velocity, "u")
    if enriched.has_facet_bubbles(s.dim, s.degree + 1):
        on_facets = np.array(velocity.fields["u"].element.entity_dofs[s.dim - 1])
        constraints.append(confine_bubbles(s, velocity, velocity.dofs("u")[:, on_facets]))
    return constraints


def _pores(fields: DiscreteFields, porous: Darcy, given: Expr) -> Discretisation:
    """Return the equations of the porous medium, whose open boundary has the `given` pressure."""
    s, (v, (p, q)) = fields.s, (porous.velocity["u"][1], porous.pressure["p"])
    assert s.model.mass is not None
    forces = Binding(fields, s.model.momentum[Place.POROUS]).total(Role.SOURCE)
    terms = [-dot(forces, v) * s.dx_porous, darcy.drive(s, p, v, given)]
    if porous.swirl:
        terms.append(-dot(forces + darcy.force(s), porous.swirl["swirl"][1]) * s.dx_porous)
    mass, outputs = Binding(fields, s.model.mass), Outputs()
    if mass.has(Role.SOURCE):
        outputs.water_source = mass.total(Role.SOURCE)
        terms.append(outputs.water_source * q * s.dx_porous)
    if mass.has(Role.ACCUMULATION):
        outputs.water_stored = mass.total(Role.ACCUMULATION)
        outputs.fields[Place.POROUS, Q.PRESSURE_RATE] = fields.symbol("pressure_rate", Place.POROUS)
        terms.append(-outputs.water_stored * q * s.dx_porous)
    coarse = [
        partial(lowest_order.porous_velocity, s.domain, porous.velocity),
        partial(lowest_order.pressure, porous.pressure),
    ]
    return porous.share + Discretisation(
        Equations(terms=terms), outputs, Hints(two_level=[*coarse])
    )


def _coupling(fields: DiscreteFields, free: _Fluid, porous: Darcy) -> Discretisation:
    """Return the interface conditions: of mass, of normal stress, and Beavers–Joseph–Saffman's."""
    s, velocity = fields.s, free.velocity
    (u, v), z = velocity["u"], free.flux.velocity[1]
    pull = Binding(fields, s.model.momentum[Place.INTERFACE]).total(Role.SOURCE, velocity=u)
    pushing = interface.force_jump(s)
    if s.case.fluid.inertia and s.case.interface.inertia:
        pushing += interface.arriving_momentum(s, u)
    stiffen(s, velocity)
    equations = Equations(
        terms=[
            interface.surface_force(s, -pull, v),
            *fluid.surface_load(s, pushing, v, z, s.ds_interface),
        ],
        constraints=[project_normal_velocity(s, velocity, v, porous.velocity)],
    )
    if s.case.fluid.inertia and not (s.case.interface.inertia or s.case.manufactured):
        equations.terms += interface.emerging_flow(s, velocity["u"], free.flux.velocity)
    return Discretisation(equations)


def _layers_in_pores(
    fields: DiscreteFields, walls: BoundaryLaws, free: _Fluid | None, porous: Darcy
) -> Discretisation:
    """Return the terms and the constraints of the thin layers that border the pores."""
    s, velocity = fields.s, porous.velocity
    thin_layers.stiffen(s, Place.POROUS, velocity)
    return Discretisation(
        terms=thin_layers.pressure_jumps(fields, walls, Place.POROUS, velocity["u"][1]),
        constraints=flux_through_layers(s, velocity, free.velocity if free else None),
    )


def _formula(
    fields: DiscreteFields,
    walls: BoundaryLaws,
    datum: Datum,
    where: Place,
    surface: Surface | None,
    shift: Expr,
) -> Expr:
    """Return a user's formula in the scheme's unknowns; see `Formulas`."""
    own = dict(walls.variables(where) if surface else {})
    if surface is fields.s.domain.interface:
        own |= fields.on_interface
    if "p" in datum.fields & fields.s.case.flow_variables:
        own["p"] = fields.value("p", where, own) + shift
    return fields.rate(datum, where, own)


def _field_degree(case: Tables, domain: Domain) -> int:
    """Return the polynomial degree of Πu or of ∇u, and at least that of the geometry."""
    m = case.degree + 1
    return max(m, enriched.highest_degree(domain.dim, m) - 1, 2 * domain.curved)


def _sampling(case: Tables, domain: Domain) -> Sampling:
    """Return a quadrature exact for viscosity, convection and moments of u·n on curved facets."""
    m, dim, girth = case.degree + 1, domain.dim, geometry_of(case, domain.dim).girth_degree
    plain = plain_sampling(case, max(enriched.highest_degree(dim, m) - 1, m + girth))
    moments = max(m, dim) + m + 2 * girth + (dim - 1 + girth) * domain.curved
    return Sampling(
        max(plain.degree, 3 * m - 1 + girth),
        robust=True,
        least_facet_degree=max(3 * m + girth, moments),
    )


def _settle(case: Tables) -> dict[str, Any]:
    """Refuse too high a degree, and return the keys that the case leaves to this scheme.

    The paper's balance on the interface is the default only for what earlier releases solved.
    """
    if case.degree > MAX_DEGREE:
        raise InputError(f"degree: 'conservative' has degrees 0 to {MAX_DEGREE}. Lower it")
    decided: dict[str, Any] = (
        {} if "degree" in case.model_fields_set else {"degree": _DEFAULT_DEGREE}
    )
    if case.leaves_interface_inertia and (case.has_foam or case.thin_layer):
        decided["interface.inertia"] = False
    return decided


SCHEME = Scheme(
    discretise,
    physics=frozenset(Physics) - {Physics.LEVEL_SET, Physics.FIXED_POINT, Physics.ELEMENTS},
    iterative=True,
    field_degree=_field_degree,
    sampling=_sampling,
    settle=_settle,
)
