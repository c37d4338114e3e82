"""Flow through a porous medium, by Darcy's law and Forchheimer's extension of it."""

from ufl import zero

from ..expressions import Expr
from .buoyancy import BUOYANCY
from .fluid import FORCE
from .keys import Key, Sign
from .matrices import inverse, inverse_root
from .state import State
from .terms import Equation, Role, Term

PERMEABILITY = Key("{region}.permeability", Sign.POSITIVE, rank=2, default=1.0)
VISCOSITY = Key("{region}.viscosity or fluid.viscosity", Sign.POSITIVE)
DENSITY = Key("{region}.density or fluid.density", Sign.POSITIVE)
FORCHHEIMER = Key("{region}.forchheimer", Sign.NOT_NEGATIVE)
POROSITY = Key("{region}.porosity", Sign.FRACTION, default=1.0)
SOURCE = Key("{region}.source")
STORAGE = Key("{region}.storage", Sign.NOT_NEGATIVE)


def mobility(at: State) -> Expr:
    """Return K/μ."""
    return at[PERMEABILITY] / at[VISCOSITY]


def resistance(at: State) -> Expr:
    """Return μK⁻¹."""
    return inverse(mobility(at))


def darcy_drag(at: State) -> Expr:
    """Return −μK⁻¹u."""
    return -(resistance(at) * at.velocity)


def form_resistance(at: State) -> Expr:
    """Return ρ c_F K^(−1/2)."""
    return at[DENSITY] * at[FORCHHEIMER] * inverse_root(at[PERMEABILITY])


def forchheimer_drag(at: State) -> Expr:
    """Return −ρ c_F K^(−1/2) |u| u."""
    return -at.speed * (form_resistance(at) * at.velocity)


def water_source(at: State) -> Expr:
    """Return the volume that the pores' own source adds, for each unit of volume and time."""
    return at.symbol("water_load") + at.part_of(SOURCE, laws=True)


def water_stored(at: State) -> Expr:
    """Return S ∂p/∂t, the water that a unit of volume takes in as its pressure rises."""
    return at[STORAGE] * at.pressure_rate if at.case.time and at.gives(STORAGE) else zero()


MOMENTUM = Equation(
    source=FORCE,
    rank=1,
    built_in=(Term("pressure", Role.PRESSURE, lambda at: at.pressure_gradient),),
    terms=(
        Term("Darcy's drag", Role.SOURCE, darcy_drag),
        Term("Forchheimer's term", Role.SOURCE, forchheimer_drag, needs=FORCHHEIMER),
        BUOYANCY,
    ),
)
MASS = Equation(
    source=SOURCE,
    built_in=(Term("seepage", Role.FLUX, lambda at: at.velocity),),
    open_roles=(Role.SOURCE, Role.ACCUMULATION),
    terms=(Term("storage", Role.ACCUMULATION, water_stored, needs=STORAGE),),
)
