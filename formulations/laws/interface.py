"""The Beavers–Joseph–Saffman condition, by which a fluid slips along a porous medium."""

from ..expressions import Expr
from . import darcy, fluid
from .keys import Key, Sign
from .matrices import inverse_root_along, tangential
from .state import State
from .terms import Equation, Role, Term

SLIP = Key("interface.slip", Sign.NOT_NEGATIVE, default=1.0)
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


FORCES = Equation(rank=1, terms=(Term("slip", Role.SOURCE, beavers_joseph_saffman),))
