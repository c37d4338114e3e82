"""What walls and sources would add to a uniform field, and the estimates that follow from that.

This is the lumped model of heat or of a solute. It gives the ambient value of a Robin condition,
the first guess of a field that has no Dirichlet condition, and the range that it is scaled by.
"""

from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np

from ...cases.arrays import Array
from ...cases.formulas.datum import Datum, Variables
from ...meshes.domain import Place
from ...meshes.parallel import together, total
from ..laws.terms import Role
from .conditions import Kind
from .maximum_principle import in_uniform_field
from .sampling import law_at
from .typical import equilibrium

if TYPE_CHECKING:
    from .transported import Transported

_CANCELLING = 1e-9
"""A net source below this share of what a source of water dilutes is rounding."""


class Gains:
    """The gains of one field, while the other fields have their typical values."""

    def __init__(self, field: "Transported") -> None:
        self._field, self._data, self._domain = field, field.data, field.data.domain

    def by_walls(self, tables: list[int], value: float, others: Variables | None = None) -> float:
        """Return what the flux laws of some tables let in, for a field of this value."""
        field, conditions = self._field, self._field.conditions
        x, state = (
            field.wall.sites.points,
            field.uniform_state(Place.BOUNDARY, value, others).variables,
        )
        outward = np.zeros(x.shape[:2])
        for index in tables:
            facets = conditions.where(Kind.DIFFUSION) & (conditions.table == index)
            outward[facets] = law_at(conditions.laws(Kind.DIFFUSION)[index], x[facets], state)
        return -float(field.wall.integral(outward))

    def by_sources(self, where: Place, value: float, others: Variables | None = None) -> Array:
        """Return what the terms add at each point, less what a source of water dilutes."""
        balance, state = (
            self._field.balances[where],
            self._field.uniform_state(where, value, others),
        )
        rule = self._data.rules[self._domain.part(where)]
        gained, diluted = (
            self._data.sampler.view(balance.at, in_uniform_field(balance, role), rule, state)
            for role in (Role.SOURCE, Role.ADVECTION)
        )
        net = gained - diluted
        return np.where(np.abs(net) <= _CANCELLING * np.abs(diluted), 0.0, net)

    def by_laws(self, value: float, others: Variables | None = None) -> float:
        """Return what all the terms and the walls' laws add, for a field of this value."""
        field, tables = self._field, list(self._field.conditions.laws(Kind.DIFFUSION))
        gain = self.by_walls(tables, value, others) if tables else 0.0
        for layer in self._data.layers:
            if outside := field.field.outside(layer.table):
                gain += layer.area * layer.conductance(field.field) * (layer.mean(outside) - value)
        for where in field.balances:
            with together(self._domain.comm):
                sources = self.by_sources(where, value, others)
            gain += float(self._data.rules[self._domain.part(where)].integral(sources))
        return gain

    def of_whole(self, value: float) -> float:
        """Return what all the walls and sources add, for a field of this value everywhere."""
        field, gain = self._field, self.by_laws(value)
        for where in field.balances:
            rule = self._data.rules[self._domain.part(where)]
            with together(self._domain.comm):
                load = self._data.loads.production(field.field, where, rule)
            gain += float(rule.integral(load))
        return gain - float(field.wall.integral(field.flux))

    @cached_property
    def resistance(self) -> float:
        """The rise of the field that would conduct a unit of gain to the Dirichlet walls."""
        volume = sum(each.rule.part.integral() for each in self._field.media.values())
        area = self._field.fixed_area or self._domain.boundary.integral()
        return float(volume / area**2 / self._field.conductance / 2)

    @property
    def exchange(self) -> float:
        """What diffusion and the given flows take away, for each unit that the field rises."""
        return 1 / self.resistance + self._capacity * self._data.given_flow

    @cached_property
    def _capacity(self) -> float:
        """The mean capacity with which the flow carries the field."""
        medium = next(iter(self._field.media.values()))
        return float(medium.rule.integral(medium.carrying) / medium.rule.part.integral())

    def ambient_values(self) -> list[float]:
        """Return the values at which Robin conditions have no flux, and those beyond layers."""
        robin = [] if self._data.loads.exact else self._field.robin_tables
        found = (equilibrium(partial(self.by_walls, [index])) for index in robin)
        outside = [end for layer in self._data.layers for end in layer.outside(self._field.field)]
        return [each for each in found if each is not None] + outside

    def feeding_walls(self) -> dict[int, Datum]:
        """Return the Robin conditions that let more in as the field rises, by their tables."""
        low, high = self._field.typical, self._field.typical + self._field.spread
        laws = self._field.conditions.laws(Kind.DIFFUSION)
        return {
            index: laws[index]
            for index in self._field.robin_tables
            if self.by_walls([index], high) > self.by_walls([index], low)
        }

    def feeding_sources(self) -> list[Datum]:
        """Return the sources that are laws in the field, in media where it rises with them."""
        field, found = self._field, []
        for where, balance in field.balances.items():
            assert balance.equation.source is not None
            given = balance.at.values(balance.equation.source, field.field).values()
            laws = [x for x in given if isinstance(x, Datum) and field.names.variable in x.fields]
            if laws and total(self._domain.comm, (field.media[where].decay < 0).ravel()):
                found += laws
        return found

    def likely_range(self, seen: tuple[float, float]) -> tuple[float, float]:
        """Return a guess at the field's range, from the range of the values that it is given.

        Sources and fluxes add the drop that would conduct their share to the Dirichlet walls. What
        reactions with other fields add is left to `lumped`.
        """
        field, media = self._field, self._field.media.values()
        if self._data.loads.exact:
            return seen
        resistance = self.resistance
        gains = [(each.rule, each.source if field.reacts else each.gain) for each in media]
        driving = [i for i in field.conditions.laws(Kind.DIFFUSION) if i not in field.robin_tables]
        by_law = (
            np.nan_to_num(self.by_walls(driving, field.typical))
            if driving and not field.reacts
            else 0.0
        )
        cooling, heating = (
            field.wall.integral((-sign * field.flux).clip(0))
            + max(sign * by_law, 0.0)
            + sum(rule.integral((sign * gain).clip(0)) for rule, gain in gains)
            for sign in (-1, 1)
        )
        low, high = min(seen[0], field.typical), max(seen[1], field.typical)
        cooled, heated = float(low - resistance * cooling), float(high + resistance * heating)
        if not field.laws:
            return cooled, heated
        least, most = field.limits
        return max(cooled, min(least, low)), min(heated, max(most, high))

    def between_saves(self) -> float:
        """Return how far the present sources and fluxes would move the mean from save to save."""
        field, time = self._field, self._data.case.time
        if time is None:
            return 0.0
        media = field.media.values()
        rate = field.wall.integral(np.abs(field.flux))
        rate += sum(each.rule.integral(np.abs(each.gain)) for each in media)
        storage = sum(each.rule.integral(each.storage) for each in media)
        return float(time.interval * rate / storage)
