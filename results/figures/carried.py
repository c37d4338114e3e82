"""The figures of the transported scalars, heat and solutes, and their balances."""

import logging
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import ufl

from ...cases.arrays import Array
from ...cases.quantities import Quantity as Q
from ...formulations.data.conditions import Kind
from ...formulations.data.transported import Transported
from ...formulations.functionals import Functional, Integrals, Reading
from ...formulations.scheme import FacetFluxes, Outputs, VolumeTerms
from ...formulations.setting import Setting
from ...meshes.domain import Place
from ...meshes.parallel import total
from ...meshes.parts import Surface
from .boundaries import Boundaries
from .flows import balance, groups_within

log = logging.getLogger("mixedflow")

type Figures = dict[str, Any]

_HEAT = ("heat_flow", "bulk_temperature", "mean_temperature")
_SOLUTE = ("solute_flow", "solute_mass", "bulk_concentration")
_IN_STORED_WATER = "solute_in_stored_water"
_DIFFUSED, _CARRIED, _VALUE, _WEIGHTED, _ARRIVING = range(len(FacetFluxes._fields))
_CONTENT, _PRODUCTION, _BROUGHT, _STORING, _WITH_WATER = range(len(VolumeTerms._fields))


def carried_figures(
    s: Setting, outputs: Outputs, boundaries: Boundaries | None
) -> tuple[Figures, Figures]:
    """Return the figures of heat and solutes by the summary's keys, and their balances by name."""
    found: Figures = {key: {} for key in (*_HEAT, *_SOLUTE)}
    balances: Figures = {}
    for field in s.data.carried:
        if field.names.key not in outputs.budgets:
            assert boundaries is not None
            found |= _continuous_heat(s, outputs, boundaries, field, balances)
            continue
        account = _BalanceIntegrals(s, outputs, field)
        ends = field.conditions.ends & ~s.domain.layers.inner
        bulk, facets = account.bulk(boundaries), account.outer.values[ends]
        if field.field.is_heat:
            found |= dict(zip(_HEAT, (account.conducted(), bulk, account.means()), strict=True))
            balances["conducted heat"] = balance(s, facets[:, _DIFFUSED], account.heating())
        else:
            own = (account.flows(), account.inside.sum(entry=_CONTENT), bulk)
            for key, value in zip(_SOLUTE, own, strict=True):
                found[key][field.names.variable] = value
        outward = facets[:, _DIFFUSED] + facets[:, _CARRIED]
        balances[field.names.key] = balance(s, outward, account.production())
        if s.case.time:
            balances[field.names.key]["stored"] = account.inside.sum(entry=_STORING).value
        if boundaries is not None:
            _note_bare_inlets(s, field, boundaries)
    return found, balances


def solute_rates(s: Setting, outputs: Outputs) -> dict[tuple[str, ...], float]:
    """Return the rates that a run in time integrates, by their paths in the summary.

    They are each solute's outward flow through each boundary group, and its net production.
    """
    rates: dict[tuple[str, ...], float] = {}
    for field in (each for each in s.data.carried if not each.field.is_heat):
        account, name = _BalanceIntegrals(s, outputs, field), field.names.variable
        flows = account.flows(on_interface=False)
        rates |= {("solute_passed", name, group): flow.value for group, flow in flows.items()}
        rates["solute_made", name] = account.production()
        if s.data.storage:
            rates[_IN_STORED_WATER, name] = account.inside.sum(entry=_WITH_WATER).value
    return rates


def with_totals(found: Figures, totals: Mapping[str, Any]) -> Figures:
    """Return the figures with the integrals over time of the `solute_rates`.

    A solute's mass includes what the water has taken along that the pores have stored since t = 0.
    """
    held = totals.get(_IN_STORED_WATER, {})
    masses = {name: mass + held.get(name, 0.0) for name, mass in found["solute_mass"].items()}
    others = {key: each for key, each in totals.items() if key != _IN_STORED_WATER}
    return found | others | {"solute_mass": masses}


class _BalanceIntegrals:
    """The boundary and volume integrals in one scalar's balance, at the present solution."""

    def __init__(self, s: Setting, outputs: Outputs, field: Transported) -> None:
        self._s, self._field, self._budget = s, field, outputs.budgets[field.names.key]
        on_facets, in_volumes = self._budget.on_facets.items(), self._budget.in_volumes.items()
        self.outer = self._read(s.domain.boundary, [(x, s.ds_boundary[at]) for at, x in on_facets])
        self.inside = self._read(None, [(x, s.dx_in[at]) for at, x in in_volumes])

    def conducted(self) -> dict[str, Functional]:
        """Return the outward diffusive flux, integrated over each group."""
        return {name: each.sum(mine, _DIFFUSED) for name, each, mine, _ in self._groups()}

    def flows(self, on_interface: bool = True) -> dict[str, Functional]:
        """Return the outward flux, diffusive plus advective, integrated over each group."""
        groups = self._groups(self._field.conditions.ends, on_interface)
        return {name: x.sum(mine, _DIFFUSED) + x.sum(mine, _CARRIED) for name, x, mine, _ in groups}

    def means(self) -> dict[str, Functional]:
        """Return the scalar's mean over the area of each group."""
        return {
            name: each.sum(mine, _VALUE) / float(part.integral(mine)) + self._field.level
            for name, each, mine, part in self._groups()
        }

    def bulk(self, boundaries: Boundaries | None) -> dict[str, Functional]:
        """Return the bulk (mixing-cup) value at each opening: the mean weighted with u·n."""
        found, groups = {}, self._s.data.conditions.groups
        for name, flow in boundaries.openings.items() if boundaries else ():
            moved = self.outer.sum(groups[name], _WEIGHTED)
            moved += self.outer.sum(groups[name] & self._field.fixed, _ARRIVING)
            found[name] = moved / flow + self._field.level
        return found

    def production(self) -> float:
        """Return the net rate at which sources and reactions add the scalar to the domain.

        What an inner thin layer takes up counts as a sink.
        """
        made = self.inside.sum(entry=slice(_PRODUCTION, _BROUGHT + 1)).value
        for layer in (x for x in self._s.data.layers if x.inner and self._field.takes_up(x)):
            made -= self.outer.sum(layer.facets[:, None], slice(_DIFFUSED, _CARRIED + 1)).value
        return made

    def heating(self) -> float:
        """Return the production without the heat that a source of water brings."""
        return self.inside.sum(entry=_PRODUCTION).value

    @cached_property
    def _inner(self) -> Reading:
        """The fluid's fluxes and values, integrated over each facet of the interface."""
        return self._read(
            self._s.domain.interface, [(self._budget.on_facets[Place.FLUID], self._s.ds_interface)]
        )

    def _groups(
        self, facets: Array | None = None, on_interface: bool = True
    ) -> list[tuple[str, Reading, Array, Surface]]:
        """Return the name, integrals, facet mask and surface of each group.

        The boundary's groups come first, restricted to `facets` if those are given. With
        `on_interface`, the interface's groups follow.
        """
        s, conditions = self._s, self._s.data.conditions
        outer = conditions.groups
        if facets is not None:
            outer = s.remembered(
                (groups_within, self._field), lambda: groups_within(s.data, facets)
            )
        inner = conditions.on_interface if on_interface else {}
        return [(name, self.outer, mine, s.domain.boundary) for name, mine in outer.items()] + [
            (name, self._inner, mine, s.domain.interface) for name, mine in inner.items()
        ]

    def _read(self, part: Surface | None, densities: list[tuple[Any, ufl.Measure]]) -> Reading:
        """Integrate the densities over each facet of `part`, or each cell if it is None."""

        def make() -> Integrals:
            return Integrals(
                self._s.domain, part, [(ufl.as_vector([*x]), dx) for x, dx in densities]
            )

        return self._s.remembered((_BalanceIntegrals, self._field, part), make)()


def _continuous_heat(
    s: Setting, outputs: Outputs, boundaries: Boundaries, heat: Transported, balances: Figures
) -> Figures:
    """Return the figures of a scheme whose temperature is continuous, and add its balance."""
    part, groups = s.domain.boundary, s.data.conditions.groups
    T, u = (outputs.fields[Place.FLUID, name] for name in (Q.TEMPERATURE, Q.VELOCITY))
    conducted = Integrals(s.domain, part, outputs.heat_flow)()
    densities = ufl.as_vector([T, T * ufl.dot(u, s.n), ufl.dot(u, s.n)])
    sums = Integrals(s.domain, part, [(densities, s.ds_boundary[Place.FLUID])])()
    medium = heat.media[Place.FLUID]
    balances["conducted heat"] = balance(
        s, conducted.values, float(medium.rule.integral(medium.source))
    )
    flows = {name: sums.sum(groups[name], 2) for name in boundaries.openings}
    values = (
        {name: conducted.sum(mine) for name, mine in groups.items()},
        {name: sums.sum(groups[name], 1) / flow for name, flow in flows.items() if flow.value},
        {name: sums.sum(mine, 0) / float(part.integral(mine)) for name, mine in groups.items()},
    )
    return dict(zip(_HEAT, values, strict=True))


def _note_bare_inlets(s: Setting, field: Transported, boundaries: Boundaries) -> None:
    """Warn of each inlet where the scalar has only the default homogeneous Neumann condition."""
    conditions, key = field.conditions, field.names.value
    bare = conditions.where(Kind.DIFFUSION) & ~conditions.stated(Kind.DIFFUSION) & s.domain.wetted
    bare &= ~conditions.layered
    for layer in (each for each in s.data.layers if each.sieves(field.field) and not each.inner):
        if boundaries.ends.get(layer.name, 0.0) < 0 and not field.field.outside(layer.table):
            log.warning(
                f"thin_layer.{layer.name}: the flow enters here, and brings what a permeate at "
                f"rest would have. To say what lies beyond, give outside.{key}"
            )
    for name in (name for name, flow in boundaries.ends.items() if flow < 0):
        if total(s.domain.comm, bare & s.data.conditions.groups[name]):
            log.warning(
                f"boundary.{name}: the flow enters here with whatever {key} it finds inside. To "
                f"say what it brings, give the group a '{key}'"
            )
