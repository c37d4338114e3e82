"""Darcy flow in mixed form, as every coupled scheme has it."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import ufl
from dolfinx import fem, la
from ufl import dot

from ...cases.arrays import Array
from ...cases.quantities import Quantity as Q
from ...meshes.domain import Place
from ...meshes.parallel import tally, total
from ...solvers.assembly.compiler import compile_forms
from ...solvers.constraints import Constraint, fix
from ..data.conditions import Kind
from ..data.scales import mean_resistance, root_darcy_number
from ..estimators import darcy_residuals
from ..expressions import Expr
from ..scheme import Discretisation, Equations, Outputs, fields_on, norm
from ..setting import Setting
from ..spaces import periodicity
from ..spaces.blocks import PORES_WATCH, Block, Field, cell_pressure
from ..spaces.elements import discontinuous, raviart_thomas


@dataclass(frozen=True)
class Darcy:
    """The blocks of the velocity u and the pressure p, and their share of a scheme."""

    velocity: Block
    pressure: Block
    share: Discretisation
    swirl: Block | None
    """The block of any velocity around an axis. No pressure acts on it, so it is cellwise."""
    whole_velocity: Expr
    """The velocity u with that swirl."""


def darcy(s: Setting, element: Any = None) -> Darcy:
    """Return the papers' form of Darcy's flow, in RT_k and P_k or with the given element."""
    porous = mixed_spaces(s, element or raviart_thomas(s.domain.porous, s.degree))
    (u, v), p = porous.velocity["u"], porous.pressure["p"][0]
    porous.share.equations.terms += [resistance(s, u, v), drive(s, p, v, given_pressure(s))]
    return porous


def mixed_spaces(s: Setting, element: Any, condensed: bool = False) -> Darcy:
    """Return Darcy's unknowns and mass balance, without the momentum equation.

    A prescribed normal flux is an essential condition. About an axis, it is 2πr u that lies in the
    `element`.
    """
    part = s.domain.porous
    # Scaled by √K/L, Darcy's energy compares with the fluid's.
    root = root_darcy_number(s.data, s.scales)
    girth = float(part.integral() / total(part.comm, part.drawn_sizes))
    flow = s.scales.velocity * root * girth * s.domain.cell_size ** (s.dim - 1)
    k = element.embedded_superdegree - 1
    # Beside a fluid, a linear medium has converged as soon as the fluid has.
    watch = PORES_WATCH if not s.domain.interface or s.model.has_nonlinear_pores else 0

    def of_flux(flux: Expr) -> Expr:
        return s.geometry.vector(flux) / s.geometry.girth(part.mesh)

    velocity = Block(part, u=Field(element, flow, of_flux, watch=watch, condensed=condensed))
    swirl = _swirl(s, s.scales.velocity * root, watch) if s.swirls else None
    pressure = Block(
        part, p=cell_pressure(part, k, s.scales.stress / root, condensed, s.model.watches_pressure)
    )
    _scale_locally(s, velocity, pressure)
    (u, _), (p, q) = velocity["u"], pressure["p"]
    whole = u + swirl["swirl"][0] if swirl else u
    equations = Equations(
        blocks=[velocity, pressure, *filter(None, [swirl])],
        terms=[mass_balance(s, u, q)],
        constraints=[*periodicity.periodic_flux(s, velocity), _prescribed_flux(s, velocity)],
        pins=[(root**2, pressure.pin("p"))],
    )
    outputs = Outputs(
        fields=fields_on(
            Place.POROUS, velocity=whole, velocity_divergence=s.geometry.div(u), pressure=p
        ),
        norms={
            "uD": norm(Place.POROUS, Q.VELOCITY, Q.VELOCITY_DIVERGENCE),
            "pD": norm(Place.POROUS, Q.PRESSURE),
        },
        residuals=[darcy_residuals.porous_medium],
        outflow=[(dot(u, s.n), s.ds_flux), (dot(u, s.n), s.ds_pore_pressure)],
        interface_flow=[(-dot(u, s.n), s.ds_interface_porous)],
    )
    return Darcy(velocity, pressure, Discretisation(equations, outputs), swirl, whole)


def _swirl(s: Setting, scale: float, watch: int) -> Block:
    """Return the block of the pores' velocity around an axis."""

    def around(speed: Expr) -> Expr:
        return ufl.as_vector([0, 0, speed])

    element = discontinuous(s.domain.porous, s.degree + 1)
    return Block(s.domain.porous, swirl=Field(element, scale, around, watch, condensed=True))


def force(s: Setting) -> Expr:
    """Return the body force f in the pores, less the weight of the fluid at rest."""
    return s.coefficient(s.data.porous.force, s.domain.porous)


def resistance(s: Setting, u: Expr, v: Expr) -> ufl.Form:
    """Return (μK⁻¹u, v), for a resistance that is plain data."""
    return dot(s.coefficient(s.data.porous.resistance, s.domain.porous) * u, v) * s.dx_porous


def given_pressure(s: Setting) -> Expr:
    """Return the pressure p_Γ that the data give on the pores' open boundary."""
    return s.coefficient(s.data.boundary.pore_pressure, s.domain.boundary)


def drive(s: Setting, p: Expr, v: Expr, given: Expr) -> ufl.Form:
    """Return (∇p − f, v) = −(p, div v) − (f, v) + ⟨p_Γ, v·n⟩, for the load f and a given p_Γ."""
    inside = -(p * s.geometry.div(v) + dot(force(s), v)) * s.dx_porous
    return inside + given * dot(v, s.n) * s.ds_pore_pressure


def mass_balance(s: Setting, u: Expr, q: Expr) -> ufl.Form:
    """Return (load − div u, q)."""
    load = s.coefficient(s.data.porous.source, s.domain.porous)
    return (load - s.geometry.div(u)) * q * s.dx_porous


def _scale_locally(s: Setting, velocity: Block, pressure: Block) -> None:
    """Scale the dofs by each cell's resistance over the mean, to solve clay and gravel alike."""
    traces = np.trace(s.data.porous.resistance, axis1=2, axis2=3)
    resistance = traces.mean(axis=1) / s.geometry.space_dim
    ratio = resistance[:, None] / mean_resistance(s.data)
    dofs, dof_map = velocity.dofs("u"), velocity.space.dofmap.index_map
    velocity.stiffness = tally(dof_map, dofs, ratio) / tally(dof_map, dofs)
    pressure.stiffness[pressure.dofs("p")] = 1 / ratio


def _prescribed_flux(s: Setting, block: Block) -> Constraint:
    """Return the essential condition that u·n is the L² projection of the given flux.

    On the reference facet, the basis has orthonormal normal traces. The Piola map divides them by
    the facet's stretch, which the integrand makes up for. Nothing flows through an axis.
    """
    domain, boundary = s.domain, s.data.boundary
    stretch = math.factorial(s.dim - 1) * boundary.rule.densities
    flux = s.derived(lambda: stretch * boundary.flux, domain.boundary)
    moments = flux * dot(block["u"][1], s.n) * s.ds_flux
    (form,) = compile_forms(domain.comm, [moments], domain.entity_maps)
    facets = domain.boundary.parents[s.data.conditions.where(Kind.FLUX)]
    facets = np.r_[facets, np.flatnonzero(domain.meridian.facets)]
    dofs = block.facet_dofs("u", domain.seen_from(Place.POROUS, facets)).ravel()

    def values() -> Array:
        vector = fem.assemble_vector(form)
        vector.scatter_reverse(la.InsertMode.add)
        return vector.array[dofs]

    return fix(block.space, block.numbers[dofs], values)
