"""The data of heat or of a solute on the mesh, and the sizes that follow from them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from ...cases.arrays import Array
from ...cases.carried import Carried, Material
from ...cases.errors import InputError, place
from ...cases.formulas.timing import at_time
from ...cases.tables.schema import Tables
from ...meshes import simplex
from ...meshes.domain import Part, Place
from ...meshes.parallel import extremes, largest, together
from .conditions import OPEN_KINDS, CarriedConditions, Conditions, Kind
from .loads import Loads
from .quadrature import Quadrature, Sites
from .sampling import by_region, definite, not_negative, overwrite, positive, regions_in, sample
from .wells import Wells, wells_at

_MARGIN = 1e-9
_BEGUN, _AT_FIRST = 0.1, 1e-4
"""A field that has only begun to enter is judged by such a share of its known or likely range."""
_ROUNDING, _FADED = 1e-6, 1e-2
"""Shares of a field's size, and of its range over a run, below which it does not vary."""
FINE_DEGREE = 19
"""Of the rule for the boundary's values, which may jump inside a facet."""


@dataclass
class Medium:
    """The coefficients in the fluid, the pores or the solids, (cell, point, ...)."""

    rule: Quadrature
    diffusion: Array
    """κ at rest."""
    storage: Array
    carrying: Array
    decay: Array
    """Times the porosity."""
    source: Array
    buoyancy: Array
    dispersivity: Array | None
    """Along the flow and across it, if any region has one."""
    wells: Wells | None

    @property
    def conductance(self) -> Array:
        """The mean of κ's principal values."""
        return np.trace(self.diffusion, axis1=2, axis2=3) / self.diffusion.shape[2]


class Transported:
    """`value` and `flux` are given at the boundary's quadrature points, and are zero elsewhere.

    Schemes solve for the field less its `level`, so that a few kelvin do not drown beside three
    hundred. `value` is less that level too.

    `seen` is the range of the given values. `limits` are what the field provably stays within, and
    may be infinite. `reach` is a guess at its range, and `spread` the width of that, for scaling.
    """

    def __init__(
        self,
        case: Tables,
        field: Carried,
        rules: dict[Part, Quadrature],
        flow: Conditions,
        loads: Loads,
    ) -> None:
        self._case, self._loads, self._domain = case, loads, flow.domain
        self.field, self.names, domain = field, field.names, flow.domain
        self.conditions = CarriedConditions(case, field, flow, loads.carried_default)
        self.fixed, self.wall = self.conditions.where(Kind.VALUE), rules[domain.boundary]
        places = [each for each in domain.volumes if field.is_heat or each != Place.SOLID]
        with together(domain.comm):
            self.media = {each: self._medium(each, rules[domain.part(each)]) for each in places}
            self.value, self.flux = self.on_boundary(self.wall.sites)
            self._known = self._known_values()
        self.seen = extremes(domain.comm, [self.value[self.fixed], self._known, *self._injected])
        self._area = float(domain.boundary.integral(self.fixed))
        self.typical = (
            float(self.wall.integral(self.value) / self._area) if self._area else sum(self.seen) / 2
        )
        self.level = self.typical if field.is_heat else 0.0
        opened = self.fixed & flow.where(*OPEN_KINDS)
        self.outside = self.typical
        """The value beyond the openings, whose weight their given pressure has in it."""
        if area := domain.boundary.integral(opened):
            self.outside = float(self.wall.integral(self.value * opened[:, None]) / area)
        self.past_limits = (np.inf, -np.inf)
        """The `limits` so far, in a run in time."""
        self.extent = self.seen
        """The range of all the values that it has been given or has had."""
        self.value -= self.level * self.fixed[:, None]

        leading = next(iter(self.media.values()))
        volume = leading.rule.part.integral()
        self.conductance = float(leading.rule.integral(leading.conductance) / volume)
        """The mean of κ in the leading part."""
        self.diffusivity = self.conductance / float(
            leading.rule.integral(leading.carrying) / volume
        )
        self.reach = self._estimate_range(self.seen)
        self._given, self._gain = self.seen, self._gain_between_saves()
        lifts = [np.linalg.norm(each.buoyancy, axis=2) for each in self._flowing]
        self._buoyancy = max((largest(domain.comm, each) for each in lifts), default=0.0)

    def on_boundary(self, sites: Sites) -> tuple[Array, Array]:
        """The given value, with its level, and the given outward diffusion."""
        read = partial(self._loads.carried_boundary, self.field)
        value, flux = (self.conditions.values(k, sites, read) for k in (Kind.VALUE, Kind.DIFFUSION))
        return value, flux

    def resample(self, volumes: bool) -> None:
        """At the present time, into the same arrays."""
        with together(self._domain.comm):
            for where, medium in self.media.items() if volumes else ():
                overwrite(medium, self._medium(where, medium.rule))
            self.value[...], self.flux[...] = self.on_boundary(self.wall.sites)
        self.value -= self.level * self.fixed[:, None]
        for name in ("fine", "_present_limits"):
            vars(self).pop(name, None)

    def survey(self) -> None:
        """Let the `spread` cover the present data too."""
        seen = extremes(
            self._domain.comm, [self.fine[0][self.fixed], np.array(self.seen), *self._injected]
        )
        self._given = min(seen[0], self._given[0]), max(seen[1], self._given[1])
        self._gain = max(self._gain, self._gain_between_saves())
        low, high = self._estimate_range(seen)
        self.reach = (min(low, self.reach[0]), max(high, self.reach[1]))

    @property
    def spread(self) -> float:
        return self.reach[1] - self.reach[0] or abs(self.typical - self.level) or 1.0

    @property
    def least_size(self) -> float:
        """In a run, the errors of the steps are relative to at least this.

        The `spread` would not do: a brief source gets nowhere near its steady field.
        """
        given = self._given[1] - self._given[0]
        if given and np.isfinite(self.limits).all():
            return _BEGUN * given
        return _AT_FIRST * (min(given + self._gain, self.spread) or self.spread)

    @property
    def least_range(self) -> float:
        """A field that varies by less than this is uniform, but for the solver's errors."""
        low, high = self.extent
        faded = _FADED * (high - low) if self._case.time else 0.0
        return max(_ROUNDING * max(abs(low), abs(high)), faded)

    @property
    def lift(self) -> float:
        """The largest buoyant force that the spread can cause."""
        return self._buoyancy * self.spread

    @cached_property
    def fine(self) -> tuple[Array, Array]:
        """`on_boundary`, at the points of a rule of `FINE_DEGREE`."""
        with together(self._domain.comm):
            sampled = self.on_boundary(self._fine_sites)
        return sampled

    @property
    def limits(self) -> tuple[float, float]:
        """The range that the maximum principle allows. What feeds the field lifts that end."""
        (low, high), (lowest, highest) = self._present_limits, self.past_limits
        return min(low, lowest), max(high, highest)

    @cached_property
    def _fine_sites(self) -> Sites:
        return Sites.on(self._domain.boundary, simplex.gauss(self._domain.dim - 1, FINE_DEGREE)[0])

    @cached_property
    def _present_limits(self) -> tuple[float, float]:
        comm, (value, flux) = self._domain.comm, self.fine
        with together(comm):
            dilution = self.dilution()
        low, high = extremes(comm, [value[self.fixed], self._known, *self._injected])
        drained, fed = extremes(comm, [-flux, *(each.source for each in self.media.values())])
        decays = [each.decay for each in self.media.values()]
        evaporates, fades = (
            extremes(comm, [dilution])[0] < 0,
            extremes(comm, [dilution, *decays])[1] > 0,
        )
        if self.field.storage_varies:
            evaporates = fades = True
        if fades:
            low, high = min(low, 0.0), max(high, 0.0)
        if self._case.manufactured:
            return -np.inf, np.inf
        sinks, rises = drained < 0 or (evaporates and low < 0), fed > 0 or (evaporates and high > 0)
        return -np.inf if sinks else low, np.inf if rises else high

    @property
    def admissible(self) -> tuple[float, float]:
        """Just inside the limits. A law of viscosity sees no overshoot, at which it might fail."""
        if self._case.scheme == "boussinesq":
            return -np.inf, np.inf
        low, high = self.limits
        margin = _MARGIN * min(self.spread, high - low)
        return low + margin, high - margin

    def dilution(self) -> Array:
        """div u in the pores, where it acts on this field as a decay does."""
        if self.field.is_heat or Place.POROUS not in self.media:
            return np.zeros((0, 0))
        medium = self.media[Place.POROUS]
        source = self._loads.source(medium.rule.sites)
        return source * (1 - medium.wells.present) if medium.wells else source

    def storage_at(self, where: Place, t: float) -> Array:
        """Return the storage that a medium had at another time."""
        sites, regions = self.media[where].rule.sites, regions_in(self._case, where)
        storages = {index: self.field.material(table).storage for index, table in regions.items()}
        with at_time(t):
            return by_region(sites.region, sites.points, storages)

    @property
    def _injected(self) -> list[Array]:
        return [each.wells.injected for each in self.media.values() if each.wells]

    @property
    def _flowing(self) -> list[Medium]:
        return [medium for where, medium in self.media.items() if where != Place.SOLID]

    def _known_values(self) -> Array:
        """The extremes of the initial and the exact values, in each medium of this rank."""
        data = [datum for datum in (self.field.initial, self.field.exact) if datum]
        values = [datum(each.rule.points) for datum in data for each in self.media.values()]
        return np.array([end(each) for each in values if each.size for end in (np.min, np.max)])

    def _estimate_range(self, seen: tuple[float, float]) -> tuple[float, float]:
        """Sources and fluxes add the drop that would conduct their share to the fixed walls."""
        if self._loads.exact:
            return seen
        volume = sum(each.rule.part.integral() for each in self.media.values())
        area = self._area or self._domain.boundary.integral()
        drop = volume / area**2 / self.conductance / 2
        cooling, heating = (
            self.wall.integral((-sign * self.flux).clip(0))
            + sum(each.rule.integral((sign * each.source).clip(0)) for each in self.media.values())
            for sign in (-1, 1)
        )
        return float(seen[0] - drop * cooling), float(seen[1] + drop * heating)

    def _gain_between_saves(self) -> float:
        """Return how far the present sources and fluxes would move the mean from save to save."""
        if self._case.time is None:
            return 0.0
        media = self.media.values()
        rate = self.wall.integral(np.abs(self.flux))
        rate += sum(each.rule.integral(np.abs(each.source)) for each in media)
        storage = sum(each.rule.integral(each.storage) for each in media)
        return float(self._case.time.interval * rate / storage)

    def _medium(self, where: Place, rule: Quadrature) -> Medium:
        sites, regions = rule.sites, regions_in(self._case, where)
        materials = {index: self.field.material(table) for index, table in regions.items()}

        def each(read: Callable[[Material, Array], Array]) -> Array:
            readers = {index: partial(read, material) for index, material in materials.items()}
            return by_region(sites.region, sites.points, readers)

        porosity = each(_porosity)
        disperses = not all(d.zero for m in materials.values() for d in m.dispersivity)
        has_wells = any(m.source_concentration is not None for m in materials.values())
        return Medium(
            rule,
            diffusion=porosity[..., None, None] * each(lambda m, x: definite(m.diffusion, x)),
            storage=each(lambda m, x: positive(m.storage(x), x, m.storage.key)),
            carrying=each(lambda m, x: positive(m.carrying(x), x, m.carrying.key)),
            decay=porosity * each(lambda m, x: not_negative(m.decay, x)),
            source=self._loads.production(self.field, where, sites),
            buoyancy=sample(self.field.buoyancy, sites.points, 1),
            dispersivity=each(_dispersivity) if disperses else None,
            wells=wells_at(sites, materials, self._loads.source(sites)) if has_wells else None,
        )


def _porosity(material: Material, x: Array) -> Array:
    values = material.porosity(x)
    if (bad := (values <= 0) | (values > 1)).any():
        raise InputError(
            f"{material.porosity.key}: must be above 0 and at most 1, but is {values[bad][0]:g} at "
            f"{place(x[bad][0])}. Give the pores' share of the volume, and not per cent"
        )
    return values


def _dispersivity(material: Material, x: Array) -> Array:
    return np.stack([not_negative(length, x) for length in material.dispersivity], axis=2)
