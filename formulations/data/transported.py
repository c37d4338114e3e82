"""The data of heat or of a solute on the mesh, and the sizes that follow from them."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np

from ...cases.arrays import Array
from ...cases.carried import Carried, Names
from ...cases.errors import InputError, place
from ...cases.formulas.datum import Datum, Variables
from ...cases.formulas.formula import COORDINATES
from ...cases.formulas.timing import at_time
from ...meshes import simplex
from ...meshes.domain import Place
from ...meshes.parallel import extremes, largest, together, total
from ..expressions import Expr
from ..laws import buoyancy, heat, solutes
from ..laws.keys import constant, is_law
from ..laws.state import Meaning
from ..laws.terms import Role, is_zero
from .bounded import Bounded, width
from .carried_conditions import CarriedConditions
from .conditions import OPEN_KINDS, Kind
from .gains import Gains
from .maximum_principle import CarriedPrinciple
from .quadrature import Quadrature, Sites
from .sampler import Snapshot
from .sampling import by_region, overwrite
from .typical import equilibrium

if TYPE_CHECKING:
    from .data import Data
    from .thin_layers import LayerData

_NUDGE = 1e-3
"""A law's slope in the temperature is taken over this share of its range or its size."""
_BEGUN, _AT_FIRST = 0.1, 1e-4
"""A field that has only begun to enter is judged by such a share of its known or likely range."""
_ROUNDING, _FADED = 1e-6, 1e-2
"""Shares of a field's size, and of its range over a run, below which it does not vary."""
FINE_DEGREE = 19
"""The degree of the rule for the boundary's values, which may jump inside a facet."""


@dataclass
class Medium:
    """The coefficients in the fluid, the pores or the solids, at the typical state.

    The arrays have the shape (cell, point, ...). The default scheme's forms read only `source`.
    """

    rule: Quadrature
    diffusion: Array
    """The matrix κ, at rest."""
    storage: Array
    """The amount that is stored for each unit of the field, with an isotherm's secant."""
    carrying: Array
    """The capacity with which the flow carries it."""
    source: Array
    """The load, which leaves out any source that is a law."""
    gain: Array
    """The load and all the sources, where the field is at its level."""
    decay: Array
    """The rate at which those fall as the field grows."""
    buoyancy: Array
    level_excess: Array
    """The field's level less the reference value of its buoyancy."""

    @property
    def conductance(self) -> Array:
        """The mean of κ's principal values."""
        return np.trace(self.diffusion, axis1=2, axis2=3) / self.diffusion.shape[2]


class Transported(Bounded):
    """The data of heat or of a solute, complete once `settle`, `sample` and `size` have run.

    `value` and `flux` are given at the boundary's quadrature points, and are zero elsewhere. A flux
    is zero where it is a law too, and a value is the law's at the typical state.

    Schemes solve for the field less its `level`, so that a few kelvin do not drown beside three
    hundred. `value` is less that level too.
    """

    names: Names

    def __init__(self, data: "Data", field: Carried) -> None:
        self.data, self.field, self.names = data, field, field.names
        self._case, self._loads, self._domain = data.case, data.loads, data.domain
        self.balances = data.model.transport[field]
        self.conditions = CarriedConditions(
            data.case, field, data.conditions, data.loads.carried_default
        )
        self.fixed, self.wall = self.conditions.where(Kind.VALUE), data.rules[data.domain.boundary]
        self._rules = {where: data.rules[data.domain.part(where)] for where in self.balances}
        self.fixed_area = float(self._domain.boundary.integral(self.fixed))
        """The area of the boundary that has a Dirichlet condition."""
        self.principle, self.gains = CarriedPrinciple(self), Gains(self)
        self.initial = self._initial_values()
        """By region, the data that it starts from. It is empty if the case gives none."""
        self.guess_typical()

    def guess_typical(self) -> None:
        """Set `seen` and `typical` from the data that are no laws."""
        self.ambient: list[float] = []
        """For each boundary whose flux is a law in the field, the value at which that is zero."""
        plain = self.fixed & ~self.conditions.by_law(Kind.VALUE)
        with together(self._domain.comm):
            self.known = self._known_values()
            """The extremes of the initial and the exact values on this rank."""
            given = self.conditions.values(Kind.VALUE, self.wall.sites, self._read_plain)
        self._judge(given, plain, [])

    def settle(self) -> None:
        """Find the `typical` value, now that laws can be read for the other fields."""
        self.ambient = self.gains.ambient_values()
        with together(self._domain.comm):
            self.value, self.flux = self.on_boundary(self.wall.sites)
            self.injected = self._injected()
            """The concentrations at the points at which wells add any water."""
        self._judge(self.value, self.fixed, [np.array(self.ambient), *self.injected])
        floating = not (self.fixed_area or self.initial or self._loads.exact)
        if floating and any(self.names.variable in law.fields for law in self.laws):
            self.typical = equilibrium(self.gains.of_whole) or self.typical

    def sample(self) -> None:
        """Sample the coefficients at the typical state."""
        domain = self._domain
        self.level = self.typical if self.field.is_heat else 0.0
        size = width(self.seen) or abs(self.typical) or 1.0
        self.chord = (
            self.level,
            self.level + (_NUDGE * size if self.field.is_heat else abs(self.typical) or size),
        )
        """The two values between which a source's law is made linear, to start from."""
        with together(domain.comm):
            self.media = {where: self._medium(where) for where in self.balances}
        opened = self.fixed & self.data.conditions.where(*OPEN_KINDS)
        self.outside = self.typical
        """The value beyond the openings, whose weight their given pressure has in it."""
        if area := domain.boundary.integral(opened):
            self.outside = float(self.wall.integral(self.value * opened[:, None]) / area)
        self.extent = self.seen
        """The range of all the values that it has been given or has had."""
        self.value -= self.level * self.fixed[:, None]

    def size(self) -> None:
        """Work out the field's sizes, once all the fields that its laws read have been sampled."""
        leading = next(iter(self.media.values()))
        volume = leading.rule.part.integral()
        self.conductance = float(leading.rule.integral(leading.conductance) / volume)
        """The mean of κ in the leading part."""
        self.diffusivity = self.conductance / float(
            leading.rule.integral(leading.carrying) / volume
        )
        self.reach = self.inert_reach = self.gains.likely_range(self.seen)
        """The `inert_reach` leaves out what reactions with other fields add."""
        self._given, self._gain = self.seen, self.gains.between_saves()
        lifts = [np.linalg.norm(each.buoyancy, axis=2) for each in self._flowing]
        self._buoyancy = max((largest(self._domain.comm, each) for each in lifts), default=0.0)

    def on_boundary(self, sites: Sites) -> tuple[Array, Array]:
        """Return the given value, with its level, and the given outward diffusion."""
        read = partial(self._loads.carried_boundary, self.field)
        value = self.conditions.values(Kind.VALUE, sites, read)
        return value, self.conditions.values(Kind.DIFFUSION, sites, self._read_plain)

    def resample(self, volumes: bool) -> None:
        """Sample the data at the present time, into the same arrays."""
        with together(self._domain.comm):
            if volumes:
                self.injected = self._injected()
            for where, medium in self.media.items() if volumes else ():
                overwrite(medium, self._medium(where))
            self.value[...], self.flux[...] = self.on_boundary(self.wall.sites)
        self.value -= self.level * self.fixed[:, None]
        self.forget_limits(volumes)
        vars(self).pop("fine", None)

    def survey(self) -> None:
        """Let the `spread` cover the present data too."""
        known = np.array([*self.seen, *self.gains.ambient_values()])
        seen = extremes(self._domain.comm, [self.fine[0][self.fixed], known, *self.injected])
        self._given = min(seen[0], self._given[0]), max(seen[1], self._given[1])
        self._gain = max(self._gain, self.gains.between_saves())
        low, high = self.gains.likely_range(seen)
        least, most = self.inert_reach
        self.reach = self.inert_reach = (min(low, least), max(high, most))

    @property
    def spread(self) -> float:
        return width(self.reach) or abs(self.typical - self.level) or 1.0

    @property
    def least_size(self) -> float:
        """The least size that the errors of the steps are taken relative to.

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
        """What `on_boundary` gives at the `fine_sites`."""
        with together(self._domain.comm):
            sampled = self.on_boundary(self.fine_sites)
        return sampled

    @cached_property
    def fine_sites(self) -> Sites:
        """The points of a rule of `FINE_DEGREE` on the boundary."""
        return Sites.on(self._domain.boundary, simplex.gauss(self._domain.dim - 1, FINE_DEGREE)[0])

    @cached_property
    def has_constant_storage(self) -> bool:
        """Whether the amount that it stores changes only as it does itself, or does not matter."""
        read = (balance.read_by(balance.total(Role.STORED)) for balance in self.balances.values())
        others = set().union(*read) - {self.names.variable, *COORDINATES}
        return not (others and self._case.time)

    def uptake(self, value: float) -> float:
        """What an isotherm holds counts as used up from one save to the next."""
        ample, time = self.data.plenty, self._case.time
        taken = self.gains.by_laws(0.0, ample) - self.gains.by_laws(value, ample)
        for where, balance in self.balances.items():
            if time and not is_zero(balance.sorbed):
                rule, states = (
                    self._rules[where],
                    (self.uniform_state(where, x, ample) for x in (0.0, value)),
                )
                low, high = (
                    self.data.sampler.view(balance.at, balance.sorbed, rule, x) for x in states
                )
                taken += float(rule.integral(high - low)) / time.interval
        return taken

    def storage_is_timed(self, where: Place) -> bool:
        """Tell whether the amount that a medium stores depends on t, as its porosity may."""
        return "t" in self.balances[where].read_by(self.balances[where].total(Role.STORED))

    @cached_property
    def laws(self) -> list[Datum]:
        """Those of its data that depend on the solution."""
        return [each for each in self.data.model.data(self.field) if each.fields]

    @cached_property
    def reacts(self) -> bool:
        """Whether a source or a wall's flux depends on another solute, or on a deposit."""
        given = (
            b.at.values(key, self.field)
            for b in self.balances.values()
            if (key := b.equation.source)
        )
        laws = [
            *(x for each in given for x in each.values()),
            *self.conditions.laws(Kind.DIFFUSION).values(),
        ]
        others = self._case.species - {self.names.variable}
        return any(isinstance(each, Datum) and each.fields & others for each in laws)

    @property
    def can_run_out(self) -> bool:
        """Whether it is a solute in reactions or a nonlinear law, whose lower bound is zero."""
        involved = self.reacts or self.names.variable in self.data.model.kept_positive
        return involved and not self.field.is_heat and self.limits[0] == 0

    @property
    def feeding_laws(self) -> list[Datum]:
        """The wall fluxes and the sources that add more of the field as it rises."""
        return [*self.gains.feeding_walls().values(), *self.gains.feeding_sources()]

    @property
    def robin_tables(self) -> list[int]:
        """The numbers of the boundary's tables whose flux is a law in the field itself."""
        laws = self.conditions.laws(Kind.DIFFUSION).items()
        return [index for index, law in laws if self.names.variable in law.fields]

    def takes_up(self, layer: "LayerData") -> bool:
        """Tell whether the case gives a flux into a thin layer, beside what passes through."""
        return bool(
            total(self.data.domain.comm, layer.front & self.conditions.stated(Kind.DIFFUSION))
        )

    @cached_property
    def lifts_by_law(self) -> bool:
        """Whether its buoyancy is a law. If not, the force has the buoyancy at its level."""
        key = buoyancy.keys_of(self.field)[0]
        values = (b.at.values(key, self.field).values() for b in self.balances.values())
        return any(is_law(each) for found in values for each in found)

    def excess(self, where: Place, values: Array) -> Array:
        """Return what the buoyancy acts on beyond the force, from the field's `values`."""
        return values - self.level + (self.media[where].level_excess if self.lifts_by_law else 0.0)

    def storage_at(self, where: Place, t: float) -> Array:
        """Return the storage that a medium had at another time."""
        with at_time(t):
            return self._at_typical(where, self.balances[where].storage)

    def initial_at(self, region: Array, x: Array, otherwise: float) -> Array:
        """Return the initial values at the points x of cells in these regions."""
        data = {i: self.initial.get(i, constant(otherwise)) for i in self._regions}
        return by_region(region, x, data)

    def uniform_state(
        self, where: Place, value: float, others: Variables | None = None
    ) -> Snapshot:
        """Return the typical state, but with this field and any `others` at one value each."""
        symbols: dict[Meaning, Array | float] = {"value": value}
        if where == Place.POROUS:
            symbols["water_load"] = self.data.water_load
        return Snapshot(
            {**self.data.typical, **(others or {}), self.names.variable: value}, symbols
        )

    @property
    def _flowing(self) -> list[Medium]:
        return [medium for where, medium in self.media.items() if where != Place.SOLID]

    @property
    def _regions(self) -> list[int]:
        return [index for balance in self.balances.values() for index in balance.at.regions]

    def _read_plain(self, kind: Kind, given: object, sites: Sites) -> Array | float:
        plain = not is_law(given)
        return self._loads.carried_boundary(self.field, kind, given, sites) if plain else 0.0

    def _judge(self, values: Array, facets: Array, others: list[Array]) -> None:
        """Set `seen` and `typical`, from the values on some facets, and from any others."""
        self.seen = extremes(self._domain.comm, [values[facets], self.known, *others])
        self.typical = sum(self.seen) / 2
        if area := self._domain.boundary.integral(facets):
            self.typical = float(self.wall.integral(values) / area)

    def _initial_values(self) -> dict[int, Datum]:
        key, found = heat.INITIAL if self.field.is_heat else solutes.INITIAL, {}
        default = self.field.exact or (None if self.field.is_heat else constant(0.0))
        for balance in self.balances.values():
            for index, table in balance.at.regions.items():
                given = key.given(self._case, table, self.field)
                if isinstance(datum := given or (self._case.time and default), Datum):
                    found[index] = datum
        return found

    def _known_values(self) -> Array:
        values = []
        for rule in self._rules.values() if self.initial or self.field.exact else ():
            x, region = rule.points, rule.part.region
            values += [self.field.exact(x)] if self.field.exact else []
            values += [datum(x[region == index]) for index, datum in self.initial.items()]
        return np.array([end(each) for each in values if each.size for end in (np.min, np.max)])

    def _injected(self) -> list[Array]:
        balance = self.balances.get(Place.POROUS)
        if self.field.is_heat or balance is None or not solutes.has_wells(balance.at):
            return []
        water, brought = (
            self._at_typical(Place.POROUS, each)
            for each in (solutes.injection(balance.at), balance.at[solutes.INJECTED])
        )
        return [brought[water > 0]]

    def _at_typical(self, where: Place, expression: Expr) -> Array:
        at, state = self.balances[where].at, self.uniform_state(where, self.typical)
        return self.data.sampler(at, expression, self._rules[where], state)

    def _storage(self, where: Place) -> Array:
        """Return the `Medium.storage`, and refuse an isotherm that leaves it negative."""
        balance, rule = self.balances[where], self._rules[where]
        storage = self._at_typical(where, balance.storage)
        if is_zero(balance.sorbed):
            return storage
        low, high = (
            self.data.sampler(balance.at, balance.sorbed, rule, self.uniform_state(where, end))
            for end in self.chord
        )
        storage += (high - low) / (self.chord[1] - self.chord[0])
        if (bad := ~(np.isfinite(storage) & (storage > 0))).any():
            name, first = self.names.variable, rule.part.region[bad.any(axis=1)][0]
            isotherm = balance.at.values(solutes.SORBED, self.field)[first]
            raise InputError(
                f"{getattr(isotherm, 'key', name)}: at {place(rule.points[bad][0])}, it is not "
                f"finite or falls as {name} rises from 0 to {self.chord[1]:g}. Give what the solid "
                f"holds, as in '2 * {name}'"
            )
        return storage

    def _medium(self, where: Place) -> Medium:
        balance, rule, at = self.balances[where], self._rules[where], self.balances[where].at
        load = self._loads.production(self.field, where, rule)
        low, high = (np.nan_to_num(self.gains.by_sources(where, end)) for end in self.chord)
        lift, reference = (at.coefficient(key, self.field) for key in buoyancy.keys_of(self.field))
        carrying = np.ones(load.shape)
        if self.field.is_heat:
            carrying = self._at_typical(where, at[heat.FLUID_CAPACITY])
        return Medium(
            rule,
            diffusion=self._at_typical(where, balance.diffusivity),
            storage=self._storage(where),
            carrying=carrying,
            source=load,
            gain=load + low,
            decay=(low - high) / (self.chord[1] - self.chord[0]),
            buoyancy=self._at_typical(where, lift),
            level_excess=self.level - self._at_typical(where, reference),
        )
