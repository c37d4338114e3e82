"""The foams' coefficients in each cell of the fluid, for scales and for developed profiles."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ...cases.arrays import Array
from ...meshes import simplex
from ...meshes.domain import Place
from ...meshes.parallel import together
from ...meshes.regions import is_foam
from ..laws import brinkman, darcy
from .quadrature import Sites

if TYPE_CHECKING:
    from .data import Data


@dataclass(frozen=True)
class FoamData:
    """The coefficients at the centre of each cell of the fluid, at the typical state."""

    inside: Array
    """A mask of the cells that lie in a foam. Elsewhere, both resistances are zero."""
    viscosity: Array
    resistance: Array
    """The matrix μK⁻¹."""
    form_resistance: Array
    """The matrix ρ c_F K^(−1/2)."""
    diameters: Array

    @classmethod
    def of(cls, data: "Data") -> "FoamData":
        part, balance = data.domain.fluid, data.model.momentum[Place.FLUID]
        dim, at, identity = data.domain.dim, balance.at, data.model.geometry.identity
        centres = Sites.on(part, np.full((1, dim), 1 / (dim + 1)))
        expressions = (
            brinkman.viscosity(at),
            brinkman.resistance(at) * identity,
            darcy.form_resistance(at) * identity,
        )
        with together(part.comm):
            mu, linear, quadratic = (
                data.at_typical(balance, x, centres)[:, 0] for x in expressions
            )
        return cls(is_foam(part.region), mu, linear, quadratic, simplex.diameters(part.corners))

    @property
    def mean_resistance(self) -> Array:
        """The mean of the principal values of μK⁻¹."""
        return np.trace(self.resistance, axis1=1, axis2=2) / self.resistance.shape[1]

    @property
    def coarseness(self) -> Array:
        """Each cell's diameter over the thickness √(μ_eff K/μ) of Brinkman's layers, or 0."""
        return self.diameters * np.sqrt(self.mean_resistance / self.viscosity)
