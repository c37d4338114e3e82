"""The figures that a case may have, and which of them can be differentiated, before any solve."""

import re
from collections.abc import Iterable, Iterator
from itertools import permutations, product

from ...cases.arrays import Array
from ...cases.errors import InputError, suggest
from ...cases.formulas.datum import Datum
from ...cases.quantities import Quantity as Q
from ...cases.tables.schema import Tables
from ...formulations.data.conditions import BACK
from ...formulations.data.data import Data
from ...meshes.regions import is_fluid
from .boundaries import layers_with_drops
from .flows import groups_within
from .numbers import NUMBERS

_TO_ITSELF = re.compile(r"pressure_drop\.(.+)\.\1")
_BY_MEANS = " (use the two groups' mean_pressure)"


def possible_figures(data: Data) -> Iterator[str]:
    """Yield the names that figures may have. Which of them there are may depend on the solution."""
    case, axes, moving = data.case, "xyz"[: data.domain.dim], data.model.geometry.moving
    groups = [*data.conditions.groups, *data.conditions.on_interface]
    kinds = ["flow", "area", "mean_pressure", *(f"pressure_drop.{each}" for each in groups)]
    kinds += ["heat_flow", "mean_temperature", "bulk_temperature"] if case.heat else []
    kinds += ["torque"] if moving > len(axes) else []
    of_solutes = ["solute_flow", "bulk_concentration", *["solute_passed"] * bool(case.time)]
    kinds += [f"{kind}.{name}" for kind, name in product(of_solutes, case.solute)]
    probed = [Q.PRESSURE, *(x.names.value for x in data.fields)]
    probed += [f"velocity.{x}" for x in "xyz"[:moving]]
    for parts in (
        (kinds, groups),
        (["force"], groups, axes),
        (["wall_shear"], groups, ["mean", "max"]),
        (["interface_force"], axes),
        (["interface_flow", "rms_velocity"],),
        (["solute_mass", *["solute_made"] * bool(case.time)], case.solute),
        (["deposit_mass"], case.deposit),
        (["probes"], case.probes, probed),
        (["numbers"], NUMBERS),
        (["quantities"], case.quantities),
    ):
        yield from map(".".join, product(*parts))


def check_smooth(data: Data, names: Iterable[str], asker: str, any_drop: bool) -> None:
    """Refuse a name that is no figure of the case, or that of one without derivatives.

    With `any_drop`, a pressure drop may be between any two groups that have a pressure.
    """
    possible = [x for x in possible_figures(data) if not _TO_ITSELF.fullmatch(x)]
    lacking = ({} if any_drop else _lacking_drops(data)) | _lacking_by_group(data)
    for name in names:
        if name not in possible or name in lacking:
            likely = [x for x in possible if not (x in lacking or roughness(data.case, x))]
            hint = suggest(name, likely, most=3)
            hint = hint if hint.startswith("Did") else "`mixedflow solve` lists them."
            cause = f", as {lacking[name]}" if name in possible else ""
            raise InputError(f"{asker}: '{name}' is no figure of this case{cause}. {hint}")
        if reason := roughness(data.case, name):
            raise InputError(f"{asker}: '{name}' cannot be differentiated, as {reason}")


def _lacking_by_group(data: Data) -> dict[str, str]:
    """Return by name why a group cannot have a figure, where its place or its condition says so."""
    conditions, domain = data.conditions, data.domain
    found: dict[str, str] = {}
    bulks = ["bulk_temperature", *(f"bulk_concentration.{name}" for name in data.case.solute)]
    for group in [*_wholly_on(data, conditions.shut), *conditions.on_interface]:
        found |= {f"{kind}.{group}": f"'{group}' is no inlet or outlet" for kind in bulks}
    for group in _wholly_on(data, ~is_fluid(domain.boundary.region)):
        found[f"wall_shear.{group}.mean"] = f"'{group}' borders no free fluid"
    for layer, axis in product(conditions.sides, "xyz"):
        found[f"force.{layer}{BACK}.{axis}"] = f"force.{layer} is that on both sides"
    for group in _wholly_on(data, ~domain.wetted):
        names = [f"{kind}.{group}" for kind in ("flow", "mean_pressure", "torque")]
        names += map(".".join, product(("solute_flow", "solute_passed"), data.case.solute, [group]))
        names += [f"force.{group}.{axis}" for axis in "xyz"]
        for other in [*conditions.groups, *conditions.on_interface]:
            names += [f"pressure_drop.{group}.{other}", f"pressure_drop.{other}.{group}"]
        found |= dict.fromkeys(names, f"'{group}' borders only solids")
    return found


def _lacking_drops(data: Data) -> dict[str, str]:
    """Return by name why a drop is not from an inlet to an outlet, where the conditions say so."""
    conditions, found = data.conditions, {}
    closed = [*_wholly_on(data, conditions.shut | conditions.within), *conditions.on_interface]
    permeable = layers_with_drops(data)
    given = ((name, table.inflow) for name, table in data.case.boundary.items())
    inflows = {name: x.constant for name, x in given if isinstance(x, Datum) and x.constant}
    for inlet, outlet in permutations([*conditions.groups, *conditions.on_interface], 2):
        name = f"pressure_drop.{inlet}.{outlet}"
        if inlet in permeable and outlet == inlet + BACK:
            continue
        if inlet in closed or inflows.get(inlet, 0) < 0:
            found[name] = f"'{inlet}' is no inlet{_BY_MEANS}"
        elif outlet in closed or inflows.get(outlet, 0) > 0:
            found[name] = f"'{outlet}' is no outlet{_BY_MEANS}"
    return found


def _wholly_on(data: Data, facets: Array) -> list[str]:
    """Return the boundary's groups that have no facets but these."""
    elsewhere = groups_within(data, ~facets)
    return [name for name in data.conditions.groups if name not in elsewhere]


def roughness(case: Tables, name: str) -> str:
    """Return why a figure has no derivatives, with the cure, or an empty string if it has them."""
    kind, _, rest = name.partition(".")
    quantity = case.quantities.get(rest) if kind == "quantities" else None
    if quantity and quantity.formula:
        reasons = (roughness(case, each) for each in sorted(quantity.formula.variables))
        return next(filter(None, reasons), "")
    if kind == "numbers":
        return f"{name} only describes the flow. Write it as a quantity of other figures"
    if (quantity and quantity.kind in ("min", "max")) or (kind, rest[-4:]) == (
        "wall_shear",
        ".max",
    ):
        return f"{name} is an extreme, which jumps from place to place. Use a probe or a mean"
    return ""
