"""The Beavers–Joseph–Saffman condition, by which a fluid slips along a porous medium."""

from ufl import dot, max_value, tr, zero

from ..expressions import Expr
from . import darcy, fluid
from .keys import Key, Sign
from .matrices import inverse_root_along, tangential
from .state import State
from .terms import Equation, Role, Term

SLIP = Key("interface.slip", Sign.NOT_NEGATIVE, default=1.0)
DENSITY = Key("fluid.density", Sign.POSITIVE)
FRICTION = Key("interface.friction", Sign.NOT_NEGATIVE, rank=2)


def friction(at: State) -> Expr:
    """Return the matrix α μ/√(t·Kt) along the interface, unless the case gives another.

    For a fluid whose viscosity depends on the shear rate, μ is the viscosity in the pores.
    """
    if at.case.interface.friction is not None:
        along = tangential(at.normal)
        return along * at[FRICTION] * along
    viscosity = at[fluid.VISCOSITY if at.case.fluid.newtonian else darcy.VISCOSITY]
    return at[SLIP] * viscosity * inverse_root_along(at[darcy.PERMEABILITY], at.normal)


def beavers_joseph_saffman(at: State) -> Expr:
    """Return the force −friction u, with which a unit of the interface holds the fluid back."""
    return -(friction(at) * at.velocity)


def emerging_momentum(at: State) -> Expr:
    """Return the force with which the fluid that leaves the pores holds the rest back.

    It brings no momentum along the interface. So where its mass flux ρ|u·n| exceeds the friction,
    that takes the friction's place. The balance of σ − ρ u⊗u has such a force of itself.
    """
    if at.case.interface.inertia or not at.case.fluid.inertia:
        return zero(at.geometry.dim)
    mean_friction = tr(friction(at)) / (at.geometry.dim - 1)
    excess = max_value(-at[DENSITY] * dot(at.velocity, at.normal) - mean_friction, 0)
    return -excess * (tangential(at.normal) * at.velocity)


FORCES = Equation(
    rank=1,
    terms=(
        Term("slip", Role.SOURCE, beavers_joseph_saffman),
        Term("emerging momentum", Role.SOURCE, emerging_momentum),
    ),
)
