"""The error estimator: a scheme's residuals, summed, over the size of its solution."""

from dataclasses import dataclass

import numpy as np

from ...cases.arrays import Array
from ...meshes.parallel import total
from ..data.scales import heat_weight, mean_resistance
from ..scheme import Discretisation
from ..setting import Setting
from .darcy_residuals import UNCOUNTED
from .residuals import Residuals


@dataclass(frozen=True)
class Estimate:
    indicators: dict[str, Array]
    """For each cell of the fluid and of the porous medium. Their squares sum to `value`²."""
    terms: dict[str, float]
    value: float
    size: float
    """The energy norm of the solution, to which all of these are relative."""


def estimate(s: Setting, scheme: Discretisation) -> Estimate:
    r, comm = Residuals(s, scheme.fields), s.domain.comm
    for add_terms in scheme.residuals:
        add_terms(r)
    energy = _energy(r) or 1.0
    terms = {
        name: float(np.sqrt(total(comm, squares) / energy))
        for cells in r.volumes.values()
        for name, squares in cells.terms.items()
    }
    indicators = {
        part: np.sqrt(
            sum(squares for name, squares in cells.terms.items() if name != UNCOUNTED) / energy
        )
        for part, cells in r.volumes.items()
    }
    value = np.linalg.norm([term for name, term in terms.items() if name != UNCOUNTED])
    return Estimate(indicators, terms, float(value), float(np.sqrt(energy)))


def error_weights(s: Setting) -> dict[tuple[str, str], float]:
    """The weight of each field's squared error in the norm that the estimator measures."""
    mu, L2 = s.scales.viscosity, s.scales.length**2
    fluid = dict.fromkeys(("strain", "spin", "velocity_gradient"), mu)
    fluid |= dict.fromkeys(("velocity", "raw_velocity"), mu / L2)
    fluid |= {"pseudostress": 1 / mu, "pressure": 1 / mu, "pseudostress_divergence": L2 / mu}
    if s.data.heat:
        k = heat_weight(s.data, s.scales) * s.data.heat.mean_conductivity
        fluid |= {"temperature_gradient": k, "temperature": k / L2}
    weights = {("fluid", name): weight for name, weight in fluid.items()}
    if s.domain.porous:
        R = mean_resistance(s.data)
        porous = {"velocity": R, "velocity_divergence": R * L2, "pressure": 1 / (R * L2)}
        weights |= {("porous", name): weight for name, weight in porous.items()}
    return weights


def _energy(r: Residuals) -> float:
    fluid, s = r.fluid, r.setting
    gradient = fluid.squared(fluid["strain"] + fluid["spin"])
    shares = [r.mu * (gradient + fluid.squared(fluid["velocity"]) / r.length**2)]
    if s.domain.porous:
        shares.append(r.resistance * r.porous.squared(r.porous["velocity"]))
    if s.data.heat:
        shares.append(
            error_weights(s)["fluid", "temperature_gradient"]
            * fluid.squared(fluid["temperature_gradient"])
        )
    return float(total(s.domain.comm, np.concatenate(shares)))
