"""The advection–diffusion–reaction equation of a solute, in the fluid and in the pores."""

from ufl import dot, max_value, outer, zero

from ...meshes.domain import Place
from ..expressions import Expr
from .darcy import POROSITY, water_source, water_stored
from .keys import Key, Sign
from .state import State
from .terms import Equation, Role, Term


def _own(name: str) -> str:
    """Return the path of a key of [solute.NAME], which any region may give for itself."""
    return f"{{region}}.solute.{{solute}}.{name} or solute.{{solute}}.{name}"


DIFFUSIVITY = Key(_own("diffusivity"), Sign.POSITIVE, rank=2, default=None)
DECAY = Key(_own("decay"), Sign.NOT_NEGATIVE)
SOURCE = Key(_own("source"))
SORBED = Key(_own("sorbed"))
INITIAL = Key(_own("initial"))
LONGITUDINAL = Key("{region}.dispersivity.0", Sign.NOT_NEGATIVE)
TRANSVERSE = Key("{region}.dispersivity.1", Sign.NOT_NEGATIVE)
INJECTED = Key("{region}.source_concentration.{solute}")


def content(at: State) -> Expr:
    """Return φc."""
    return at[POROSITY] * at.value


def sorption(at: State) -> Expr:
    """Return what the solid holds at equilibrium, in a unit of bulk volume: the isotherm."""
    return at[SORBED]


def in_stored_water(at: State) -> Expr:
    """Return c S ∂p/∂t, since the water that the pores store or release takes its solute along.

    A porosity that is a law in p has that in φc already.
    """
    stored = at.value * water_stored(at)
    if "p" not in at.case.flow_variables:
        return stored
    return (1 - at.where_reads(POROSITY, "p")) * stored


def advection(at: State) -> Expr:
    """Return div(uc). Only in the pores can u have a divergence."""
    along = dot(at.velocity, at.gradient)
    return along + at.value * at.velocity_divergence if at.place == Place.POROUS else along


def diffusion(at: State) -> Expr:
    """Return Fick's flux −φD∇c."""
    return -(at[POROSITY] * at[DIFFUSIVITY] * at.gradient)


def longitudinal_dispersion(at: State) -> Expr:
    """Return −α_L (u⊗u/|u|) ∇c."""
    return -at[LONGITUDINAL] * (_along_the_flow(at) * at.gradient)


def transverse_dispersion(at: State) -> Expr:
    """Return −α_T (|u| I − u⊗u/|u|) ∇c."""
    return -at[TRANSVERSE] * (at.speed * at.gradient - _along_the_flow(at) * at.gradient)


def _along_the_flow(at: State) -> Expr:
    return outer(at.velocity, at.velocity) / at.speed


def decay(at: State) -> Expr:
    """Return −φ decay c, a reaction of first order."""
    return -(at[POROSITY] * at[DECAY] * at.value)


def has_wells(at: State) -> bool:
    """Tell whether any region says what its source of water brings, be that nothing."""
    return any(INJECTED.given(at.case, each, at.field) for each in at.regions.values())


def injection(at: State) -> Expr:
    """Return the water that wells add, in the regions that say what it brings."""
    return at.where_given(INJECTED) * max_value(water_source(at), 0)


def wells(at: State) -> Expr:
    """Return the solute that wells add or take.

    The water comes and goes with what it finds, and what is injected then takes that one's place.
    So a uniform solute stays exactly uniform, even if a well is not drawn in the mesh.
    """
    if not has_wells(at):
        return zero()
    found = at.where_given(INJECTED) * at.value * (at.velocity_divergence + water_stored(at))
    return found + injection(at) * (at[INJECTED] - at.value)


TRANSPORT = Equation(
    source=SOURCE,
    built_in=(Term("advection", Role.ADVECTION, advection),),
    open_roles=(Role.SOURCE, Role.FLUX, Role.STORED, Role.ACCUMULATION),
    terms=(
        Term("storage", Role.STORED, content),
        Term("sorption", Role.STORED, sorption, needs=SORBED),
        Term("stored water", Role.ACCUMULATION, in_stored_water, places=(Place.POROUS,)),
        Term("diffusion", Role.FLUX, diffusion),
        Term("dispersion", Role.FLUX, longitudinal_dispersion, needs=LONGITUDINAL),
        Term("dispersion", Role.FLUX, transverse_dispersion, needs=TRANSVERSE),
        Term("decay", Role.SOURCE, decay),
        Term("wells", Role.SOURCE, wells, places=(Place.POROUS,)),
    ),
)
