"""The figures that a case may have, and which of them can be differentiated, before any solve."""

import re
from collections.abc import Iterable, Iterator
from itertools import product

from ...cases.errors import InputError, suggest
from ...cases.quantities import Quantity as Q
from ...cases.tables.schema import Tables
from ...formulations.data.data import Data
from .numbers import NUMBERS

_TO_ITSELF = re.compile(r"pressure_drop\.(.+)\.\1")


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


def check_smooth(data: Data, names: Iterable[str], asker: str) -> None:
    """Refuse a name that is no figure of the case, or that of one without derivatives."""
    possible = list(possible_figures(data))
    for name in names:
        if name not in possible or _TO_ITSELF.fullmatch(name):
            likely = [
                x for x in possible if not (roughness(data.case, x) or _TO_ITSELF.fullmatch(x))
            ]
            hint = suggest(name, likely, most=3)
            hint = hint if hint.startswith("Did") else "`mixedflow solve` lists them."
            raise InputError(f"{asker}: '{name}' is no figure of this case. {hint}")
        if reason := roughness(data.case, name):
            raise InputError(f"{asker}: '{name}' cannot be differentiated, as {reason}")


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
