"""The heat equation's terms of the error estimator."""

import numpy as np

from ...cases.quantities import Quantity as Q
from ..data.conditions import Kind
from ..data.scales import heat_weight
from .residuals import Residuals, normal


def heat(r: Residuals) -> None:
    fluid, wall, data = r.fluid, r.boundary, r.data.heat
    assert data is not None
    w, k = heat_weight(r.data, r.setting.scales), data.mean_conductivity
    gradient = fluid[Q.TEMPERATURE_GRADIENT]
    flux = -np.matvec(data.conductivity, gradient)
    carried = data.capacity * np.vecdot(fluid[Q.VELOCITY], gradient)
    fluid.add("heat_balance", data.source - carried - fluid.div(flux), w / k * fluid.h**2)
    fluid.add_jump("heat_flux_jump", flux, normal, w / k)

    conducted = normal(wall.trace(fluid, flux), wall.n)
    multiplier = wall.fields.get(Q.HEAT_FLUX, conducted)
    unknown = data.fixed | r.data.conditions.where(Kind.PERIODIC)
    outward = np.where(unknown[:, None], multiplier, data.flux)
    wall.add(
        fluid,
        "boundary_heat_flux",
        conducted - outward,
        w / k * wall.h,
    )
    excess = wall.trace(fluid, fluid[Q.TEMPERATURE]) - data.level - data.temperature
    wall.add(fluid, "boundary_temperature", excess, data.fixed * w * k / wall.h)
