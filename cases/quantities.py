"""The names that exact solutions, schemes and results give to their fields."""

from collections.abc import Iterable
from enum import StrEnum, auto


class Quantity(StrEnum):
    """The name of a physical field."""

    VELOCITY = auto()
    RAW_VELOCITY = auto()
    """The velocity before post-processing, where a scheme has any."""
    VELOCITY_GRADIENT = auto()
    VELOCITY_DIVERGENCE = auto()
    STRAIN = auto()
    """The rate of strain, e(u) = (∇u + ∇uᵀ)/2."""
    SPIN = auto()
    """The spin tensor (∇u − ∇uᵀ)/2, which the papers call the vorticity."""
    VORTICITY = auto()
    """The vorticity, curl u."""
    SHEAR_RATE = auto()
    VISCOSITY = auto()
    PRESSURE = auto()
    PRESSURE_GRADIENT = auto()
    PRESSURE_RATE = auto()
    """The derivative ∂p/∂t, in pores that store water."""
    STRESS = auto()
    """The Cauchy stress, σ = 2μe − pI."""
    PSEUDOSTRESS = auto()
    """The stress less the convective flux of momentum, σ − ρ u⊗u."""
    PSEUDOSTRESS_DIVERGENCE = auto()
    WALL_SHEAR = auto()
    """The wall shear stress: the tangential part of −σn, with which the fluid pulls at a wall."""
    FORCE = auto()
    SOURCE = auto()
    """The volume source in the pores, div u."""
    TEMPERATURE = auto()
    TEMPERATURE_GRADIENT = auto()
    CONDUCTION = auto()
    """The conductive heat flux of Fourier's law, −k∇T."""
    HEAT_FLUX = auto()
    """The outward normal component of the conductive heat flux, on the boundary."""
    HEAT_SOURCE = auto()
    CONCENTRATION = auto()
    CONCENTRATION_GRADIENT = auto()
    DIFFUSION = auto()
    """A solute's diffusive and dispersive flux, −(φD + dispersion)∇c."""
    SOLUTE_SOURCE = auto()
    DEPOSIT = auto()
    """The amount of a deposit, in a unit of volume or on a unit of a wall's area."""

    def of(self, species: str) -> "Name":
        """Return this field's name for one solute or deposit, such as "concentration.salt"."""
        return f"{self}.{species}"


PROBED = (
    Quantity.VELOCITY,
    Quantity.PRESSURE,
    Quantity.TEMPERATURE,
    Quantity.CONCENTRATION,
    Quantity.DEPOSIT,
)
"""The fields that a probe reports."""

type Name = str
"""A `Quantity`, or one that is `of` a solute or a deposit."""


def of_kinds(kinds: Iterable[Quantity], names: Iterable[Name]) -> list[Name]:
    """Return those of the names that are of these kinds, in the order of the kinds."""
    distinct = dict.fromkeys(map(str, names))
    return [name for kind in kinds for name in distinct if name.partition(".")[0] == kind]
