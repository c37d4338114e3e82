"""The error estimator: a scheme's residuals, summed, over the size of its solution."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...cases.arrays import Array
from ...cases.quantities import Quantity as Q
from ...meshes.domain import Place
from ...meshes.parallel import total
from ..data.scales import heat_weight, mean_resistance
from ..evaluation import FieldKey
from ..expressions import Expr
from ..setting import Setting
from .darcy_residuals import UNCOUNTED
from .residuals import Residuals


@dataclass(frozen=True)
class Estimate:
    indicators: dict[Place, Array]
    """For each cell of the fluid and of the porous medium. Their squares sum to `value`²."""
    terms: dict[str, float]
    value: float
    size: float
    """The energy norm of the solution, to which all of these are relative."""


def estimate(
    s: Setting, fields: dict[FieldKey, Expr], residuals: list[Callable[[Residuals], None]]
) -> Estimate:
    r, comm = Residuals(s, fields), s.domain.comm
    for add_terms in residuals:
        add_terms(r)
    energy = _energy(r) or 1.0

    def root(squares: Array) -> Array:
        """A rule with a negative weight can make a small square negative."""
        return np.sqrt(np.maximum(squares, 0) / energy)

    terms = {
        name: float(root(total(comm, squares)))
        for cells in r.volumes.values()
        for name, squares in cells.terms.items()
    }
    indicators = {
        part: root(
            np.sum([each for name, each in cells.terms.items() if name != UNCOUNTED], axis=0)
        )
        for part, cells in r.volumes.items()
    }
    value = np.linalg.norm([term for name, term in terms.items() if name != UNCOUNTED])
    return Estimate(indicators, terms, float(value), float(np.sqrt(energy)))


def error_weights(s: Setting) -> dict[FieldKey, float]:
    """The weight of each field's squared error in the norm that the estimator measures."""
    mu, L2 = s.scales.viscosity, s.scales.length**2
    fluid = dict.fromkeys((Q.STRAIN, Q.SPIN, Q.VELOCITY_GRADIENT), mu)
    fluid |= dict.fromkeys((Q.VELOCITY, Q.RAW_VELOCITY), mu / L2)
    fluid |= {Q.PSEUDOSTRESS: 1 / mu, Q.PRESSURE: 1 / mu, Q.PSEUDOSTRESS_DIVERGENCE: L2 / mu}
    if s.data.heat:
        k = heat_weight(s.data, s.scales) * s.data.heat.mean_conductivity
        fluid |= {Q.TEMPERATURE_GRADIENT: k, Q.TEMPERATURE: k / L2}
    weights = {(Place.FLUID, name): weight for name, weight in fluid.items()}
    if s.domain.porous:
        R = mean_resistance(s.data)
        porous = {Q.VELOCITY: R, Q.VELOCITY_DIVERGENCE: R * L2, Q.PRESSURE: 1 / (R * L2)}
        weights |= {(Place.POROUS, name): weight for name, weight in porous.items()}
    return weights


def _energy(r: Residuals) -> float:
    fluid, s = r.fluid, r.setting
    shares = []
    if s.domain.fluid:
        gradient = fluid.squared(fluid[Q.STRAIN] + fluid[Q.SPIN])
        shares.append(r.mu * (gradient + fluid.squared(fluid[Q.VELOCITY]) / r.length**2))
    if s.domain.porous:
        shares.append(r.resistance * r.porous.squared(r.porous[Q.VELOCITY]))
    if s.data.heat:
        shares.append(
            error_weights(s)[Place.FLUID, Q.TEMPERATURE_GRADIENT]
            * fluid.squared(fluid[Q.TEMPERATURE_GRADIENT])
        )
    return float(total(s.domain.comm, np.concatenate(shares)))
