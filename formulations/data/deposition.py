"""The data of a deposit on the mesh: where it lies, what it starts from, and its sizes."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ...cases.arrays import Array
from ...cases.deposited import Deposited
from ...cases.errors import InputError
from ...cases.formulas import intervals
from ...cases.formulas.datum import Datum, Variables
from ...cases.formulas.formula import COORDINATES
from ...cases.formulas.intervals import Interval
from ...meshes.domain import Place
from ...meshes.parallel import extremes, place_of_largest, tally, together, total
from ...meshes.parts import Surface
from ...meshes.regions import regions_named
from ..laws.keys import constant
from .bounded import Bounded, width
from .maximum_principle import DepositPrinciple
from .quadrature import Sites
from .sampler import bounds_of
from .sampling import by_region, law_at
from .supports import Support, supports_named
from .typical import equilibrium

if TYPE_CHECKING:
    from .data import Data

_PLENTY = 1e30
"""A concentration at which a deposit that can saturate does so."""
_FADED = 1e-30
"""A rate that is below this share of its first value half-way to its root only underflows there."""
_DIGITS = 12
"""The digits of a saturation that are kept, so that a round one is found exactly."""


class Deposition(Bounded):
    """The data of one deposit, complete once `settle` has run and its `reach` is estimated.

    `cells` has a mask of where it lies in each of its parts: some media, or else the boundary.
    """

    principle: DepositPrinciple

    def __init__(self, data: "Data", field: Deposited) -> None:
        self.data, self.field, self.names, self.rate = data, field, field.names, field.table.rate
        domain, self._comm = data.domain, data.domain.comm
        self.support = Support.union(
            supports_named(data.conditions, self.names.key, field.table.on)
        )
        self.on_walls = self.support.surface is not None
        self._check_support()
        self.cells = {Place.BOUNDARY: self.support.mask}
        if not self.on_walls:
            members = self.support.members.items()
            self.cells = {at: mask[domain.part(at).parents] for at, mask in members}
        self.size = float(sum(domain.part(at).integral(x) for at, x in self.cells.items()))
        """The volume or the area of its support."""
        self.initial: Datum = field.table.initial or field.exact or constant(0.0)
        self.principle = DepositPrinciple(self)
        self.guess_typical()
        self.reach = self.seen

    def guess_typical(self) -> None:
        """Set `seen` and `typical` from the initial values."""
        with together(self._comm):
            known = [self.initial(self.sites(where).points) for where in self.cells]
        self.seen = extremes(self._comm, known)
        self.typical = sum(self.seen) / 2

    def settle(self) -> None:
        """Find the `typical` value. In a steady case, that is where the initial one would end."""
        if not (self.data.case.time or self.field.exact):
            self.typical += self.way_to_rest(self.data.typical) or 0.0

    def way_to_rest(self, others: Variables, x: Array | None = None) -> float | None:
        """Return its change from the start to rest, beside uniform `others`, or None for none.

        That is at the point `x`, or else for a deposit that is uniform too.
        """
        first = sum(self.seen) / 2

        def gain(change: float) -> float:
            if x is None:
                return self.gain(first + change, others)
            return law_at(self.rate, x, {**others, self.names.variable: first + change}).item()

        way = equilibrium(gain)
        return None if way and abs(gain(way / 2)) < _FADED * abs(gain(0.0)) else way

    @property
    def spread(self) -> float:
        return width(self.reach) or abs(self.typical) or 1.0

    def uptake(self, value: float) -> float:
        """Return how much lower its rate is at this value than at 0, amid `plenty`.

        In time, that is taken as 0 for a deposit that grows from nothing, and so never runs out.
        """
        at_zero, ample = self.gain(0.0, self.data.plenty), self.data.plenty
        return 0.0 if at_zero > 0 and self.data.case.time else at_zero - self.gain(value, ample)

    @cached_property
    def frequency(self) -> float:
        """The inverse of the time in which it changes by its `spread`, for scaling."""
        data = self.data
        rates = [abs(self.gain(end, data.plenty)) / self.size for end in (0.0, self.spread)]
        least = 1 / data.case.time.end if data.case.time else 0.0
        return max([least, *(each / self.spread for each in rates if np.isfinite(each))]) or 1.0

    @cached_property
    def saturation(self) -> float | None:
        """The value at which it stops growing, however much there is of all solutes, if any."""
        found = self.way_to_rest(self.data.typical | dict.fromkeys(self.data.case.solute, _PLENTY))
        return None if found is None else float(f"{sum(self.seen) / 2 + found:.{_DIGITS}g}")

    def fastest_growth(self, others: Variables) -> Array:
        """Return the point at which it would grow fastest, once there was plenty of it."""
        x = np.vstack([self.sites(where).points.mean(axis=1) for where in self.cells])
        rates = law_at(self.rate, x, {**others, self.names.variable: _PLENTY})
        return place_of_largest(self._comm, np.nan_to_num(rates).clip(0), x)

    def readable_in(self, surface: Surface | None) -> Array:
        """Tell in which facets of a surface laws can read it, or for None in which cells."""
        if surface is self.support.surface:
            return self.support.mask
        assert surface is not None
        domain = self.data.domain
        beside = tally(domain.facet_map, domain.cell_facets[self.support.mask])
        return np.asarray(beside[surface.parents] > 0)

    def sites(self, where: Place) -> Sites:
        """Return the quadrature points of its support in one of its parts."""
        rule = self.data.rules[self.data.domain.part(where)]
        return Sites.on(rule.part, rule.reference, np.flatnonzero(self.cells[where]))

    def initial_at(self, where: Place, sites: Sites) -> Array:
        """Return the initial values at some sites of one of its parts, and 0 beyond its support."""
        return by_region(self.cells[where][sites.cells], sites.points, {True: self.initial})

    def load(self, where: Place) -> Array:
        """Return the part of its rate that is plain data, at all of a part's quadrature points."""
        sites = self.sites(where)
        values = np.zeros((len(sites.part.sizes), len(sites.reference)))
        with together(self._comm):
            values[sites.cells] = self.data.loads.deposition(self.field, sites)
        return values

    def gain(self, value: float, others: Variables) -> float:
        """Return the integral of its rate, if it and the other fields were uniform."""
        state, rate = {**others, self.names.variable: value}, self.rate
        if rate.fields and rate.variables.isdisjoint(COORDINATES):
            return self.size * float(law_at(rate, self.data.domain.centre, state))
        shares = []
        with together(self._comm):
            for sites in map(self.sites, self.cells):
                x, owned = sites.points, sites.cells < sites.part.owned.stop
                values = law_at(rate, x, state) if rate.fields else rate(x)
                shares.append(values.mean(axis=1) * sites.part.sizes[sites.cells] * owned)
        return float(total(self._comm, np.concatenate(shares)))

    def rate_bounds(self, ranges: Variables) -> list[Interval]:
        """Bound its rate in each of its parts, while the fields stay within their `ranges`."""
        if not self.rate.fields:
            return [intervals.exactly(self.load(where)) for where in self.cells]
        return [bounds_of(self.rate, self.sites(where).points, ranges)[0] for where in self.cells]

    def _check_support(self) -> None:
        """Refuse the interface, and a part of a region if the loads are derived by region."""
        key, case, domain = f"{self.names.key}.on", self.data.case, self.data.domain
        if self.support.surface is domain.interface:
            raise InputError(
                f"{key}: a deposit cannot lie on the interface. Put it in the porous region, or "
                "make its group a thin layer"
            )
        if (
            case.manufactured
            and self.on_walls
            and total(self._comm, self.support.mask & (domain.layers.number >= 0))
        ):
            raise InputError(f"{key}: with [exact], a deposit cannot lie on a thin layer")
        if case.manufactured and not self.on_walls:
            named = np.isin(domain.region, regions_named(case, self.field.table.on))
            if total(self._comm, named != self.support.mask):
                raise InputError(f"{key}: with [exact], name whole regions, as their tables do")
