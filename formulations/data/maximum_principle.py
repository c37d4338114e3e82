"""The maximum principle: provable bounds on heat, a solute or a deposit, whatever its laws.

A constant bounds the field from above if it is a supersolution: all the given values lie below it,
and nothing would raise a field that had this value everywhere. Interval arithmetic decides that for
all values of the other fields at once. The same holds from below.
"""

import math
from abc import ABC, abstractmethod
from typing import TYPE_CHECKING

import numpy as np
import ufl

from ...cases.arrays import Array
from ...cases.formulas import intervals
from ...cases.formulas.intervals import Interval
from ...meshes.domain import Place
from ...meshes.parallel import extremes, total
from ..expressions import Expr
from ..laws import darcy
from ..laws.terms import Balance, Role, is_zero
from .conditions import Kind
from .sampler import HUGE, bounds_of

if TYPE_CHECKING:
    from .deposition import Deposition
    from .transported import Transported

_CANCELLING = 1e-12
"""The share of the terms that cancel in a net source, below which that source is rounding."""
_AROUND_AMBIENT = 1e-9
"""The relative margin around a Robin condition's ambient value, which is known only to rounding."""

type Names = frozenset[str]


def in_uniform_field(balance: Balance, role: Role) -> Expr:
    """Return the terms of one role for a uniform field, with the water's source for div u."""
    at = balance.at
    uniform = {at.gradient: ufl.zero(at.geometry.space_dim)}
    if balance.place == Place.POROUS:
        uniform[at.velocity_divergence] = darcy.water_source(at)
        uniform[at.pressure_rate] = ufl.zero()  # stored water changes no concentration
    return ufl.replace(balance.total(role), uniform)


class MaximumPrinciple(ABC):
    """The search for one field's bounds. Its results are cached until `forget`.

    Its methods take the names of the solutes and deposits that are `assumed` not to be negative.
    """

    def __init__(self, field: "Transported | Deposition") -> None:
        self._bounded, self._data, self._comm = field, field.data, field.data.domain.comm
        self._non_negative: dict[Names, bool] = {}

    def forget(self, volumes: bool) -> None:
        """Clear the caches, because the data have changed: on the boundary, or in `volumes` too."""
        self._non_negative.clear()

    def limits(self) -> tuple[float, float]:
        """Return the least and the greatest value for the present data. Either may be infinite.

        They need be no tighter than those of the run so far.
        """
        if self._data.case.manufactured:
            return -math.inf, math.inf
        assumed = self._non_negative_species()

        def bound(seen: float, past: float, side: int) -> float:
            """Try first the bound of the run so far, whose proof is cached, if it covers `seen`."""
            if side * past >= side * seen and (
                math.isinf(past) or self._holds(past, side, assumed)
            ):
                return past
            return self._bound(seen, side, assumed)

        low, high = map(bound, self._given_range(assumed), self._bounded.past_limits, (-1, 1))
        return low, high

    def stays_non_negative(self, assumed: Names) -> bool:
        """Tell whether the field does, provided that the fields of these names do."""
        if assumed not in self._non_negative:
            low = min(self._given_range(assumed)[0], self._bounded.past_limits[0])
            self._non_negative[assumed] = low >= 0 and self._holds(0.0, -1, assumed)
        return self._non_negative[assumed]

    def _non_negative_species(self) -> Names:
        """Return the solutes and deposits upstream of the field that provably stay non-negative.

        They are the largest set of which each does so while all do: an invariant region.
        """
        data = self._data
        upstream = data.model.upstream([self._bounded.field])
        read = data.model.variables & data.case.species
        species = {
            each.names.variable: each.principle
            for each in data.fields
            if each.field in upstream and each.names.variable in read
        }
        assumed = frozenset(species)
        while failing := [x for x in sorted(assumed) if not species[x].stays_non_negative(assumed)]:
            assumed = assumed.difference(failing)
        return assumed

    def _bound(self, seen: float, side: int, assumed: Names) -> float:
        """Return an upper (`side` 1) or a lower (−1) bound, which is infinite if none is proven.

        `seen` is the extreme of the given values. Zero is tried after the field's own candidates.
        """
        candidates = self._candidates(seen, side) + ([0.0] if side * seen <= 0 else [])
        return next((c for c in candidates if self._holds(c, side, assumed)), side * math.inf)

    def _ranges(self, value: float | None, assumed: Names) -> dict[str, Interval]:
        """Return the interval of each variable of the laws, with this field at `value` if given."""
        anything, positive = Interval(-HUGE, HUGE), Interval(0.0, HUGE)
        ranges = {"p": anything, "flow": anything, "speed": positive, "shear_rate": positive}
        for name in (other.names.variable for other in self._data.fields):
            ranges[name] = positive if name in assumed else anything
        own = {} if value is None else {self._bounded.names.variable: intervals.exactly(value)}
        return ranges | own

    @abstractmethod
    def _given_range(self, assumed: Names) -> tuple[float, float]:
        """Return the extremes of all the values that the field is given, or drawn towards."""

    @abstractmethod
    def _candidates(self, seen: float, side: int) -> list[float]:
        """Return the constants that may be a bound on one side, the tightest first."""

    @abstractmethod
    def _holds(self, value: float, side: int, assumed: Names) -> bool:
        """Tell whether a constant is a supersolution (`side` 1) or a subsolution (−1)."""


class DepositPrinciple(MaximumPrinciple):
    """The bounds of a deposit, which cannot pass a value at which its rate turns it back."""

    def __init__(self, field: "Deposition") -> None:
        super().__init__(field)
        self._field = field
        self._ceilings: dict[Names, float] = {}

    def forget(self, volumes: bool) -> None:
        super().forget(volumes)
        self._ceilings.clear()

    def ceiling(self, assumed: Names) -> float:
        """Return an upper bound for the whole run so far, or `HUGE`."""
        if assumed not in self._ceilings:
            self._ceilings[assumed] = self._bound(self._given_range(assumed)[1], 1, assumed)
        return min(max(self._ceilings[assumed], self._field.past_limits[1]), HUGE)

    def _given_range(self, assumed: Names) -> tuple[float, float]:
        """Zero is among them, since that is what laws see beyond the deposit's support."""
        low, high = self._field.seen
        return min(low, 0.0), max(high, 0.0)

    def _candidates(self, seen: float, side: int) -> list[float]:
        full = self._field.saturation if side > 0 else None
        beyond = [full, full * (1 + _AROUND_AMBIENT)] if full and full > seen else []
        return [seen, *beyond]

    def _holds(self, value: float, side: int, assumed: Names) -> bool:
        excess = 0
        for rate in self._field.rate_bounds(self._ranges(value, assumed)):
            excess += int(np.count_nonzero(~(_outermost(rate, side) <= 0)))
        return not total(self._comm, [excess])


class CarriedPrinciple(MaximumPrinciple):
    """The bounds of heat or of a solute."""

    def __init__(self, field: "Transported") -> None:
        super().__init__(field)
        self._field = field
        self._in_volumes: dict[tuple[float, int, Names], bool] = {}

    def forget(self, volumes: bool) -> None:
        super().forget(volumes)
        if volumes:
            self._in_volumes.clear()

    def _given_range(self, assumed: Names) -> tuple[float, float]:
        field = self._field
        given = field.fine[0][field.fixed & ~field.conditions.by_law(Kind.VALUE)]
        ambient = np.multiply.outer(field.ambient, [1 - _AROUND_AMBIENT, 1 + _AROUND_AMBIENT])
        laws = self._on_walls(Kind.VALUE, None, assumed)
        for layer in self._data.layers:
            laws += layer.outside_bounds(field.field, self._ranges(None, assumed))
        by_law = [end for each in laws for end in map(np.asarray, (each.low, each.high))]
        return extremes(self._comm, [given, field.known, ambient, *field.injected, *by_law])

    def _candidates(self, seen: float, side: int) -> list[float]:
        """The given values are no bound if the storage changes with the time or other fields."""
        return [seen] if self._field.has_constant_storage and abs(seen) < HUGE**0.5 else []

    def _holds(self, value: float, side: int, assumed: Names) -> bool:
        field, key = self._field, (value, side, assumed)
        if value and any(layer.sieves(field.field) for layer in self._data.layers):
            return False  # it gathers before a membrane, and is diluted behind it
        if key not in self._in_volumes:
            excess = sum(self._excess(where, *key) for where in field.media)
            self._in_volumes[key] = not total(self._comm, [excess])
        by_law = self._on_walls(Kind.DIFFUSION, value, assumed)
        outward = [intervals.exactly(field.fine[1]), *by_law]
        excess = sum(not (_outermost(-each, side) <= 0).all() for each in outward)
        return not total(self._comm, [excess]) and self._in_volumes[key]

    def _excess(self, where: Place, value: float, side: int, assumed: Names) -> int:
        """Count the points of a medium at which a uniform field might be driven past `value`."""
        field, medium, ranges = self._field, self._field.media[where], self._ranges(value, assumed)
        balance, state = field.balances[where], field.uniform_state(where, value)
        terms = self._data.remembered(
            (self, where),
            lambda: [in_uniform_field(balance, role) for role in (Role.SOURCE, Role.ADVECTION)],
        )
        gained, advected = (
            field.data.sampler.bounds(balance.at, each, medium.rule, state, ranges)
            for each in terms
        )
        if not (field.has_constant_storage or is_zero(balance.sorbed)):
            held = field.data.sampler.bounds(balance.at, balance.sorbed, medium.rule, state, ranges)
            if np.any(held.low) or np.any(held.high):  # the solid may take what is not there
                return 1
        with np.errstate(all="ignore"):
            gain = _outermost(intervals.exactly(medium.source) + (gained - advected), side)
        # Only a term whose value is known can cancel another.
        cancelled = np.where(advected.low == advected.high, np.abs(advected.low), 0.0)
        return int(np.count_nonzero(~(gain <= _CANCELLING * cancelled)))

    def _on_walls(self, kind: Kind, value: float | None, assumed: Names) -> list[Interval]:
        """Bound the boundary laws of one kind, for a field of this value, or of any if None."""
        conditions, found = self._field.conditions, []
        for index, law in conditions.laws(kind).items():
            x = self._field.fine_sites.points[conditions.where(kind) & (conditions.table == index)]
            (each,) = bounds_of(law, x, self._ranges(value, assumed))
            found.append(
                Interval(*(np.broadcast_to(e, x.shape[:2]) for e in (each.low, each.high)))
            )
        return found

    def _ranges(self, value: float | None, assumed: Names) -> dict[str, Interval]:
        """A deposit that saturates is below its ceiling."""
        ranges = super()._ranges(value, assumed)
        for deposit in self._data.deposits:
            name = deposit.names.variable
            ranges[name] = Interval(ranges[name].low, deposit.principle.ceiling(assumed))
        return ranges


def _outermost(gain: Interval, side: int) -> Array:
    """Return the most by which a gain may move the field upwards (1), or downwards (−1)."""
    return np.asarray(gain.high if side > 0 else -gain.low)
