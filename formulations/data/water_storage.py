"""The data of the water that pores store: their pressure at the start, and its likely change."""

from typing import TYPE_CHECKING

import numpy as np

from ...cases.arrays import Array
from ...cases.formulas.datum import Datum
from ...meshes.parallel import largest, together
from ..laws import darcy
from .quadrature import Sites
from .sampling import by_region

if TYPE_CHECKING:
    from .data import Data


class WaterStorage:
    """The porous regions that have a `storage`, in a run in time.

    `initial` has the pressure that each starts from, but for the `steady` ones.
    """

    def __init__(self, data: "Data") -> None:
        self._data, self._rule = data, data.rules[data.domain.porous]
        tables, exact = list(data.case.porous.values()), data.case.exact
        given = {
            index: tables[index].initial_pressure or (exact and exact.porous_pressure)
            for index in data.model.storing_regions
        }
        self.initial = {index: x for index, x in given.items() if isinstance(x, Datum)}
        self.steady = [index for index in given if index not in self.initial]
        self.cells = np.isin(self._rule.part.region, list(given))
        """A mask of the porous cells that store."""
        self.likely_change = 0.0
        """The most that the data can change the mean pressure from one save to the next."""

    def initial_pressure(self) -> Array:
        """Return the given pressure less the gauge at the quadrature points, and else zero."""
        data, region = self._data, self._rule.part.region
        if not self.initial:
            return np.zeros((len(region), len(self._rule.weights)))

        def above_gauge(sites: Sites) -> Array:
            given = np.isin(sites.region, list(self.initial))[:, None]
            return by_region(sites.region, sites.points, self.initial) - given * data.gauge(
                sites.points
            )

        with together(data.domain.comm):
            constant = all(each.constant is not None for each in self.initial.values())
            values = self._rule.load(above_gauge, constant)
        return values

    def level(self) -> float:
        """Return the mean of `initial_pressure` over the regions that give one, or NaN."""
        if not self.initial:
            return np.nan
        volume = self._rule.part.integral(np.isin(self._rule.part.region, list(self.initial)))
        return float(self._rule.integral(self.initial_pressure()) / volume)

    def survey(self) -> None:
        """Let `likely_change` cover the present data too."""
        data, walls, mass = self._data, self._data.boundary, self._data.model.mass
        assert mass is not None and data.case.time is not None
        flow = data.given_flow
        capacity = self._rule.integral(data.at_typical(mass, mass.at[darcy.STORAGE], self._rule))
        filling = flow * data.case.time.interval / capacity if capacity else np.inf
        resistance = self._rule.integral(np.trace(data.porous.resistance, axis1=2, axis2=3))
        size = data.domain.hydraulic_diameter ** (2 - data.domain.space_dim)
        steady = flow * size * resistance / self._rule.part.integral()
        given = largest(data.domain.comm, walls.pore_pressure + walls.pressure)
        self.likely_change = float(max(self.likely_change, given, min(filling, steady)))
