"""The Brinkman–Forchheimer equations of a foam, which extend those of the free fluid.

    ρ/φ ∂u/∂t + ρ/φ² (u·∇)u = −∇p + div(2μ_eff e(u)) − (μ/K + ρ c_F |u|/√K) u + f

One balance holds in the fluid and in the foams, so the velocity and the traction are continuous
between them. The free fluid has φ = 1 and no drag.
"""

from dataclasses import replace

from ..expressions import Expr
from . import darcy, fluid
from .darcy import FORCHHEIMER, PERMEABILITY, POROSITY
from .keys import Key, Sign
from .state import State
from .terms import Role, Term

EFFECTIVE_VISCOSITY = Key("{region}.effective_viscosity", Sign.POSITIVE, default=1.0)


def resistance(at: State) -> Expr:
    """Return μK⁻¹ in the foams, and 0 in the free fluid."""
    return at.where_given(PERMEABILITY) * darcy.resistance(at)


def viscosity(at: State) -> Expr:
    """Return the viscosity in the stress: the fluid's, or a foam's effective one, or else μ/φ."""
    in_foam, given = at.where_given(PERMEABILITY), at.where_given(EFFECTIVE_VISCOSITY)
    effective = (in_foam - given) * at[darcy.VISCOSITY] / at[POROSITY]
    return (1 - in_foam) * at[fluid.VISCOSITY] + (effective + given * at[EFFECTIVE_VISCOSITY])


def viscous_flux(at: State) -> Expr:
    """Return −2μ_eff e(u)."""
    rate = fluid.deformation(at.case.fluid, at.velocity_gradient)
    return -fluid.viscous_stress(at.case.fluid, viscosity(at), rate)


def acceleration(at: State) -> Expr:
    """Return ρ/φ ∂u/∂t, if the fluid has inertia."""
    return 1 / at[POROSITY] * fluid.acceleration(at)


def further_convection(at: State) -> Expr:
    """Return −(1/φ² − 1) ρ(u·∇)u, by which a foam's convection exceeds that of a free fluid."""
    convection = at.density * (at.velocity_gradient * at.velocity)
    return -(1 / at[POROSITY] ** 2 - 1) * convection * int(at.case.fluid.inertia)


_REPLACED = {Role.ACCUMULATION: acceleration, Role.FLUX: viscous_flux}

MOMENTUM = replace(
    fluid.MOMENTUM,
    built_in=tuple(
        replace(term, law=_REPLACED.get(term.role, term.law)) for term in fluid.MOMENTUM.built_in
    ),
    terms=(
        *fluid.MOMENTUM.terms,
        Term("Darcy's drag", Role.SOURCE, lambda at: -(resistance(at) * at.velocity)),
        Term("Forchheimer's term", Role.SOURCE, darcy.forchheimer_drag, needs=FORCHHEIMER),
        Term("convection in the pores", Role.SOURCE, further_convection, needs=POROSITY),
    ),
)
