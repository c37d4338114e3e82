"""The data of the thin layers on the mesh, and the checks that need their facets."""

import logging
from typing import TYPE_CHECKING

import numpy as np

from ...cases.arrays import Array
from ...cases.carried import Carried
from ...cases.errors import InputError, place
from ...cases.formulas import intervals
from ...cases.formulas.datum import Datum, Variables
from ...cases.formulas.intervals import Interval
from ...cases.tables.schema import Porous
from ...cases.tables.table import data_in
from ...cases.unused import unused
from ...meshes.parallel import extremes, together, total
from ...meshes.regions import region_tables
from ..laws.keys import Sign
from .sampler import bounds_of
from .sampling import law_at, signed

if TYPE_CHECKING:
    from .data import Data

log = logging.getLogger("mixedflow")

SHARE = "must be from 0 to 1"


class LayerData:
    """One thin layer. `front` and `facets` are masks of the boundary, of one side and of both."""

    def __init__(self, data: "Data", number: int) -> None:
        self._data, self._rule, layers = data, data.rules[data.domain.boundary], data.domain.layers
        self.name, self.table = list(data.case.thin_layer.items())[number]
        self.facets = layers.number == number
        self.front = self.facets & layers.front
        self.inner = bool(total(data.domain.comm, self.facets & layers.inner))
        self.area = float(data.domain.boundary.integral(self.front))
        self.density()  # it warns if a screen has none
        self._check_sides()
        self._check_shares()
        if not (self.inner or data.case.manufactured):
            self._check_outside()

    def sample(self, datum: Datum, sign: Sign) -> Array:
        """Return a value on the front, a law at the typical state, and zero on all other facets."""
        x = self._rule.sites.points
        values, state = np.zeros(x.shape[:2]), self._data.typical
        with together(self._data.domain.comm):
            own = law_at(datum, x[self.front], state) if datum.fields else datum(x[self.front])
            values[self.front] = (
                own if datum.fields else signed(own, x[self.front], datum.key, sign)
            )
        return values

    def mean(self, datum: Datum | None) -> float:
        """Return the mean of a value over the layer, or 0 if it is not given."""
        if datum is None:
            return 0.0
        return float(self._rule.integral(np.nan_to_num(self.sample(datum, Sign.ANY)))) / self.area

    def is_share(self, datum: Datum) -> bool:
        """Tell whether one of its values is at most 1, as a sieving coefficient is."""
        return any(datum is each for each in self.table.sieving.values())

    def flow_under(self, pressure: float) -> float:
        """Return the flow through a unit of its area that a jump in the pressure would drive."""
        permeance, density = (
            self.mean(self.table.permeance),
            self._rule.part.integral(self.density() * self.front),
        )
        loss = self.mean(self.table.loss_coefficient) * float(density) / self.area / 2
        by_loss = np.sqrt(pressure / loss) if loss > 0 else np.inf
        return float(min(permeance * pressure if self.table.permeance else np.inf, by_loss))

    def conductance(self, field: Carried) -> float:
        """Return the mean flux of heat or a solute that a unit of its jump makes, at rest."""
        if not field.is_heat:
            return self.mean(self.table.solute_permeance.get(field.names.variable))
        resistance = self.mean(self.table.thermal_resistance)
        return 1 / resistance if resistance > 0 else 0.0

    def joins(self, field: Carried) -> bool:
        """Tell whether a field's two sides have anything to do with each other."""
        barrier = field.barrier(self.table)
        return self.table.permeable or not barrier or self.conductance(field) > 0

    def sieves(self, field: Carried) -> bool:
        """Tell whether the flow may leave some of a solute behind."""
        if field.is_heat or not (self.table.permeable and field.barrier(self.table)):
            return False
        sieving = self.table.sieving.get(field.names.variable)
        return sieving is None or sieving.constant != 1

    def outside(self, field: Carried) -> list[float]:
        """Return the least and the greatest value of a field outside, if that is given."""
        if (datum := field.outside(self.table)) is None:
            return []
        return [*extremes(self._data.domain.comm, [self.sample(datum, Sign.ANY)[self.front]])]

    def outside_bounds(self, field: Carried, ranges: Variables) -> list[Interval]:
        """Bound a field outside, while the fields that its law reads stay in their `ranges`."""
        if (datum := field.outside(self.table)) is None:
            return []
        if datum.fields:
            return bounds_of(datum, self._rule.sites.points[self.front], ranges)
        return [intervals.exactly(self.sample(datum, Sign.ANY)[self.front])]

    def density(self) -> Array:
        """Return for a screen a porous region's own density on either side, or else the fluid's."""
        case, domain = self._data.case, self._data.domain
        own = np.zeros(len(self.facets))
        for region in (domain.layers.beyond, domain.boundary.region):
            for index, table in region_tables(case).items():
                if isinstance(table, Porous) and table.density:
                    own[region == index] = table.density
        stated = "density" in case.fluid.model_fields_set
        if (
            self.table.loss_coefficient
            and not stated
            and total(domain.comm, self.front & (own == 0))
        ):
            log.warning(
                f"{self.table.loss_coefficient.key}: no density is given, so it is taken as 1"
            )
        return np.where(own > 0, own, case.fluid.density)

    def _check_shares(self) -> None:
        """Refuse a sieving coefficient above 1. A law is checked at the solution."""
        for datum in (each for each in self.table.sieving.values() if not each.fields):
            above = (self.sample(datum, Sign.NOT_NEGATIVE) > 1).any(axis=1)
            self._refuse(
                datum.key, above, f"it is above 1, but {SHARE}. Give a share, not per cent"
            )

    def _refuse(self, key: str, facets: Array, cause: str) -> None:
        """Refuse a key if there are any of these facets, and name the place of one."""
        with together(self._data.domain.comm):
            if facets.any():
                spot = place(self._rule.part.corners[facets][0].mean(axis=0))
                raise InputError(f"{key}: at {spot}, {cause}")

    def _check_sides(self) -> None:
        """Refuse what does not suit the media on its two sides."""
        layers, table, key = self._data.domain.layers, self.table, f"thin_layer.{self.name}"
        if self.inner:
            cause = "this group lies on the boundary, and elsewhere inside. Split it in two"
            self._refuse(key, self.facets & ~layers.inner, cause)
            for _, datum in data_in(table.outside):
                cause = "this layer lies inside the domain, and has no outside. Remove the key"
                self._refuse(datum.key, self.facets, cause)
        if table.permeable and (given := table.permeance or table.loss_coefficient):
            cause = "this layer lies on a solid, which lets no flow through. Remove the key"
            self._refuse(given.key, self.facets & ~layers.wetted, cause)
        if not total(self._data.domain.comm, self.facets & layers.wetted):
            for datum in (*table.solute_permeance.values(), *table.outside.concentration.values()):
                cause = "this layer lies on a solid, which no solute enters. Remove the key"
                self._refuse(datum.key, self.facets, cause)

    def _check_outside(self) -> None:
        """Refuse or note what a layer on the boundary lacks."""
        table, key = self.table, f"thin_layer.{self.name}"
        if table.thermal_resistance and not table.outside.temperature:
            raise InputError(
                f"{key}.thermal_resistance: on the boundary, it needs the temperature beyond. Add "
                "outside.temperature"
            )
        if table.permeable and not table.outside.pressure:
            log.warning(f"{key}.outside.pressure: it is not given, so it is 0")
        for name, datum in () if table.permeable else table.solute_permeance.items():
            if name not in table.outside.concentration:
                unused(datum.key, f"it needs a 'permeance', or outside.concentration.{name}")
