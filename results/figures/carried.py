"""The figures of heat and of solutes, and their balances."""

import logging
from typing import Any

from ...cases.arrays import Array
from ...formulations.data.conditions import Kind
from ...formulations.data.transported import Transported
from ...formulations.scheme import Budget, Outputs
from ...formulations.setting import Setting
from ...formulations.spaces.reactions import FacetFlows
from ...meshes.parallel import total
from . import interfaces
from .boundaries import Boundaries
from .flows import balance, by_group

log = logging.getLogger("mixedflow")

type Figures = dict[str, Any]

_HEAT = ("heat_flow", "bulk_temperature", "mean_temperature")
_SOLUTE = ("solute_flow", "solute_mass", "bulk_concentration")


def carried_figures(
    s: Setting, outputs: Outputs, boundaries: Boundaries | None
) -> tuple[Figures, Figures]:
    """By the summary's keys, and the balances by name."""
    found: Figures = {key: {} for key in (*_HEAT, *_SOLUTE)}
    balances: Figures = {}
    for field in s.data.carried:
        if field.names.key not in outputs.budgets:
            assert boundaries is not None
            found |= _continuous_heat(s, outputs, boundaries, field, balances)
            continue
        budget, ends = outputs.budgets[field.names.key](), field.conditions.ends
        bulk = _bulk(s, field, budget, boundaries)
        diffusing, passing, inner_means = interfaces.of_carried(s, outputs, field)
        if field.field.is_heat:
            areas, sums = group_areas(s), by_group(s, budget.value)
            means = {name: field.level + sums[name] / area for name, area in areas.items()}
            conducted = by_group(s, budget.diffused) | diffusing
            found |= dict(zip(_HEAT, (conducted, bulk, means | inner_means), strict=True))
            balances["conducted heat"] = balance(s, budget.diffused[ends], _heating(field))
        else:
            flows = by_group(s, budget.diffused + budget.carried, ends) | passing
            for key, value in zip(_SOLUTE, (flows, budget.content, bulk), strict=True):
                found[key][field.names.variable] = value
        outward = (budget.diffused + budget.carried)[ends]
        balances[field.names.key] = balance(s, outward, budget.production)
        if s.case.time:
            balances[field.names.key]["stored"] = budget.stored
        if boundaries is not None:
            _note_bare_inlets(s, field, boundaries)
    return found, balances


def solute_rates(s: Setting, outputs: Outputs) -> dict[tuple[str, ...], float]:
    """By their paths in the summary, the rates of the amounts that a run in time sums up."""
    rates: dict[tuple[str, ...], float] = {}
    for field in (each for each in s.data.carried if not each.field.is_heat):
        budget, name = outputs.budgets[field.names.key](), field.names.variable
        flows = by_group(s, budget.diffused + budget.carried, field.conditions.ends)
        rates |= {("solute_passed", name, group): flow for group, flow in flows.items()}
        rates["solute_made", name] = budget.production
    return rates


def group_areas(s: Setting) -> dict[str, float]:
    groups = s.data.conditions.groups
    return {name: float(s.domain.boundary.integral(mine)) for name, mine in groups.items()}


def _continuous_heat(
    s: Setting, outputs: Outputs, boundaries: Boundaries, heat: Transported, balances: Figures
) -> Figures:
    conducted: Array = FacetFlows(s.domain, s.domain.boundary, outputs.heat_flow)()
    balances["conducted heat"] = balance(s, conducted, _heating(heat))
    values = (by_group(s, conducted), boundaries.bulk_temperature(), boundaries.mean_temperature())
    return dict(zip(_HEAT, values, strict=True))


def _heating(heat: Transported) -> float:
    return float(sum(medium.rule.integral(medium.source) for medium in heat.media.values()))


def _bulk(
    s: Setting, field: Transported, budget: Budget, boundaries: Boundaries | None
) -> dict[str, float]:
    """The mean at each opening, weighted with the flow."""
    moved, flows = by_group(s, budget.weighted), boundaries.openings if boundaries else {}
    return {name: field.level + moved[name] / flow for name, flow in flows.items()}


def _note_bare_inlets(s: Setting, field: Transported, boundaries: Boundaries) -> None:
    conditions, key = field.conditions, field.names.value
    bare = conditions.where(Kind.DIFFUSION) & ~conditions.stated(Kind.DIFFUSION) & s.domain.wetted
    for name in (name for name, flow in boundaries.ends.items() if flow < 0):
        if total(s.domain.comm, bare & s.data.conditions.groups[name]):
            log.warning(
                f"boundary.{name}: the flow enters here with whatever {key} it finds inside. To "
                f"say what it brings, give the group a '{key}'"
            )
