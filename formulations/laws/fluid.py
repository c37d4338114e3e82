"""The Stokes and Navier–Stokes equations of a Newtonian or a generalised Newtonian fluid."""

import ufl
from ufl import inner, outer, sqrt

from ...cases.tables.schema import Fluid
from ..expressions import Expr
from .buoyancy import BUOYANCY
from .keys import Key, Sign
from .state import State
from .terms import Equation, Role, Term

VISCOSITY = Key("fluid.viscosity", Sign.POSITIVE)
FORCE = Key("{region}.force or {filling}.force", rank=1)

LEAST_SHEAR = 1e-4
"""Shear rates are √(2 e:e + ε²), with ε this share of the typical one, so that laws are smooth."""


def deformation(fluid: Fluid, gradient: Expr) -> Expr:
    """Return the strain rate e(u) from ∇u, or for the gradient stress ∇u itself."""
    return ufl.sym(gradient) if fluid.stress == "symmetric" else gradient


def shear_rate(fluid: Fluid, rate: Expr, least: Expr) -> Expr:
    """Return √(2 e:e + least²) from the `deformation`. The gradient stress lacks the 2."""
    return sqrt(fluid.doubling * inner(rate, rate) + least**2)


def viscous_stress(fluid: Fluid, viscosity: Expr, rate: Expr) -> Expr:
    """Return 2μ e(u) from the `deformation`, or μ∇u for the gradient stress."""
    return fluid.doubling * viscosity * rate


def viscous_flux(at: State) -> Expr:
    """Return the momentum that friction passes on, which is the viscous stress turned round."""
    fluid = at.case.fluid
    return -viscous_stress(fluid, at[VISCOSITY], deformation(fluid, at.velocity_gradient))


def momentum_flux(at: State) -> Expr:
    """Return ρ u⊗u."""
    return at.density * outer(at.velocity, at.velocity)


def convection(at: State) -> Expr:
    """Return div(ρ u⊗u), if the fluid has inertia."""
    if not at.case.fluid.inertia:
        return ufl.zero(at.geometry.space_dim)
    return at.geometry.div(momentum_flux(at))


def acceleration(at: State) -> Expr:
    """Return ρ ∂u/∂t, if the fluid has inertia."""
    return (
        at.density * at.acceleration if at.case.fluid.inertia else ufl.zero(at.geometry.space_dim)
    )


MOMENTUM = Equation(
    source=FORCE,
    rank=1,
    built_in=(
        Term("acceleration", Role.ACCUMULATION, acceleration),
        Term("convection", Role.ADVECTION, convection),
        Term("pressure", Role.PRESSURE, lambda at: at.pressure_gradient),
        Term("viscous stress", Role.FLUX, viscous_flux),
    ),
    terms=(BUOYANCY,),
)
