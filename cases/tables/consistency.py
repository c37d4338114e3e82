"""The checks that the tables of a case are consistent with one another."""

import keyword
import re
from collections.abc import Iterable, Iterator

from ..errors import InputError, suggest
from .per_cell import PerCell
from .schema import Porous, Tables
from .table import data_in, is_initial

MAX_SOLUTES = 50

_FILE_NAME = re.compile(r"\w[\w .+=-]{0,99}")
_OF_GROUPS = ("boundary.", "thin_layer.")
_VARIABLES = ("x", "y", "z", "t", "pi", "shear_rate", "T")


def check_consistent(case: Tables) -> None:
    """Raise `InputError` if a case's tables conflict, or one lacks what another needs."""
    if not (case.has_fluid or case.porous or case.solid):
        raise InputError("fluid: this key is required; add it")
    for check in (
        _check_porous,
        _check_heat,
        _check_solutes,
        _check_deposits,
        _check_laws,
        _check_exact,
        _check_lines,
    ):
        check(case)


def surprising_defaults(case: Tables) -> Iterator[str]:
    """Yield a sentence for each key that is not given, and whose default may not be meant."""
    if case.fluid.inertia and not ("density" in case.fluid.model_fields_set or case.exact):
        yield "fluid.density: it is not given, so it is 1"
    if case.swirls and case.fluid.stress == "gradient" and not case.exact:
        yield (
            "fluid.stress: the 'gradient' form resists a rigid rotation, so torques, slip and "
            "tractions are not those of a real fluid. Remove this key"
        )
    for name, porous in case.porous.items():
        has_density = porous.density or "density" in case.fluid.model_fields_set
        if _has_form_drag(porous) and not has_density:
            yield f"porous.{name}.forchheimer: no density is given, so it is taken as 1"
        if case.time and case.solute and not (porous.porosity or case.exact):
            yield f"porous.{name}.porosity: it is not given, so it is 1, which delays the solutes"
        elif porous.is_foam and not (porous.porosity or porous.effective_viscosity or case.exact):
            yield f"porous.{name}.porosity: it is not given, so it is 1"
        for solute in (
            case.solute if porous.source and not (porous.source.zero or case.exact) else ()
        ):
            if solute not in (porous.source_concentration or ()):
                yield (
                    f"porous.{name}.source: it adds or removes pure water, and so dilutes {solute} "
                    f"or leaves it behind. For a well, give porous.{name}.source_concentration."
                    f"{solute}: then a sink takes what it finds"
                )
    yield from _surprising_sorption(case)
    if case.heat is None:
        return
    if case.heat.capacity is None and case.fluid.density != 1:
        yield "heat.capacity: it is not given, so it is 1. Give the density times the specific heat"
    if case.time and not (case.heat.initial or case.exact):
        yield "heat.initial: it is not given, so it is the mean of the given temperatures"
    for name, solid in case.solid.items():
        if case.heat.conductivity and solid.conductivity is None:
            yield f"solid.{name}: it has no conductivity of its own, and takes heat.conductivity"
        if case.time and case.heat.capacity and case.has_fluid and solid.capacity is None:
            yield f"solid.{name}: it has no capacity of its own, and takes the fluid's"


def _surprising_sorption(case: Tables) -> Iterator[str]:
    """Yield a sentence for each isotherm that is a mere number, or that holds in a free fluid."""
    for name, solute in case.solute.items():
        in_fluid = case.fluid.solute.get(name)
        own = [in_fluid, *(table.solute.get(name) for table in case.porous.values())]
        for sorbed in (table.sorbed for table in (solute, *own) if table and table.sorbed):
            if sorbed.constant is not None and not sorbed.zero:
                yield (
                    f"{sorbed.key}: it does not depend on {name}, and so holds nothing back. A "
                    f"linear isotherm is '{sorbed.constant:g} * {name}'"
                )
        mixed = case.porous and case.has_fluid and not (in_fluid and in_fluid.sorbed)
        if solute.sorbed and mixed and not case.exact:
            yield (
                f"solute.{name}.sorbed: it holds in any free fluid too. For the pores alone, give "
                f"porous.{next(iter(case.porous))}.solute.{name}.sorbed"
            )


def _has_form_drag(porous: Porous) -> bool:
    return porous.forchheimer is not None and not porous.forchheimer.zero


def _check_porous(case: Tables) -> None:
    for name, porous in case.porous.items():
        if porous.is_foam and not case.has_fluid:
            raise InputError(
                f"porous.{name}.model: 'brinkman' takes the fluid's properties from [fluid]. Add "
                "that table, with a 'viscosity'"
            )
        if porous.viscosity is None and not case.has_fluid:
            raise InputError(f"porous.{name}.viscosity: give it here, or in a [fluid] table")
        if _has_form_drag(porous) and porous.density is None and not case.has_fluid:
            raise InputError(f"porous.{name}.density: 'forchheimer' needs it; add it")
        share = porous.porosity.constant if porous.porosity else None
        if share is not None and not 0 < share <= 1:
            raise InputError(
                f"porous.{name}.porosity: must be above 0 and at most 1, not {share:g}. Give the "
                "pores' share of the volume, and not per cent"
            )
        if case.time and porous.stores and not (porous.initial_pressure or case.exact):
            raise InputError(
                f"porous.{name}.initial_pressure: 'storage' needs the pressure at t = 0. Give it, "
                "or 'steady' to start from the steady flow"
            )
        if case.exact and isinstance(porous.permeability, PerCell):
            raise InputError(f"porous.{name}.permeability: [exact] needs a formula here")
        if porous.viscosity is None and not case.fluid.newtonian:
            raise InputError(
                f"porous.{name}.viscosity: the fluid's viscosity is not a constant, so give "
                "the one in the pores"
            )


def _check_heat(case: Tables) -> None:
    if case.heat is not None:
        if case.heat.conductivity is None and not (case.porous or case.solid):
            raise InputError("heat.conductivity: this key is required; add it")
        for name, solid in case.solid.items():
            if not (solid.conductivity or case.heat.conductivity):
                raise InputError(f"solid.{name}.conductivity: this key is required; add it")
        return
    for name, boundary in case.boundary.items():
        if keys := boundary.given("temperature", "heat_flux"):
            raise InputError(f"boundary.{name}.{keys[0]}: this needs a [heat] table")
    for name, layer in case.thin_layer.items():
        if given := layer.thermal_resistance or layer.outside.temperature:
            key = (
                "thermal_resistance" if given is layer.thermal_resistance else "outside.temperature"
            )
            raise InputError(f"thin_layer.{name}.{key}: this needs a [heat] table")


def _check_solutes(case: Tables) -> None:
    if len(case.solute) > MAX_SOLUTES:
        raise InputError(f"solute: a case may have up to {MAX_SOLUTES}. Solve the rest in another")
    for name in case.solute:
        if name in _VARIABLES or not (name.strip() and name.isprintable()):
            raise InputError(f"solute.{name}: this name is reserved, or is no text; choose another")
        if not (case.has_fluid or case.porous):
            raise InputError(f"solute.{name}: it cannot enter solids. Add [fluid] or [porous.NAME]")
    by_solute: dict[str, Iterable[str] | None] = {
        "exact.concentration": case.exact.concentration if case.exact else None,
        "fluid.solute": case.fluid.solute,
    }
    for name, boundary in case.boundary.items():
        by_solute[f"boundary.{name}.concentration"] = boundary.concentration
        by_solute[f"boundary.{name}.solute_flux"] = boundary.solute_flux
    for name, porous in case.porous.items():
        by_solute[f"porous.{name}.source_concentration"] = porous.source_concentration
        by_solute[f"porous.{name}.solute"] = porous.solute
    for name, layer in case.thin_layer.items():
        for key in ("osmotic", "solute_permeance", "sieving"):
            by_solute[f"thin_layer.{name}.{key}"] = getattr(layer, key)
        by_solute[f"thin_layer.{name}.outside.concentration"] = layer.outside.concentration
    for key, values in by_solute.items():
        for name in (name for name in values or () if name not in case.solute):
            hint = suggest(name, case.solute) if case.solute else f"Add a [solute.{name}] table."
            raise InputError(f"{key}.{name}: the case has no solute '{name}'. {hint}")


def _check_deposits(case: Tables) -> None:
    for name, deposit in case.deposit.items():
        if name in _VARIABLES or keyword.iskeyword(name) or not name.isidentifier():
            raise InputError(
                f"deposit.{name}: this name is reserved, or is not one word; choose another"
            )
        if name in case.solute:
            raise InputError(f"deposit.{name}: a solute has this name too; choose another")
        if not deposit.on:
            raise InputError(f"deposit.{name}.on: name a region or a boundary group")
        if case.time is None and name not in deposit.rate.fields:
            raise InputError(
                f"deposit.{name}.rate: it does not depend on {name}, so the deposit has no steady "
                f"state. Add a [time] table, or a term that stops it, such as '- 0.1 * {name}'"
            )
    for name in case.exact.deposit if case.exact else ():
        if name not in case.deposit:
            hint = suggest(name, case.deposit) if case.deposit else f"Add a [deposit.{name}] table."
            raise InputError(f"exact.deposit.{name}: the case has no deposit '{name}'. {hint}")


def _check_laws(case: Tables) -> None:
    """Refuse a datum that reads a field that its key never has. The rest needs the mesh."""
    uses = [(key, datum.fields) for key, datum in data_in(case)]
    for key, fields in uses:
        if fields and (is_initial(key) or key.startswith(("exact.", "mesh."))):
            raise InputError(
                f"{key}: it cannot depend on {min(fields)}. Give a datum in x, y and z"
            )
    for name, quantity in case.quantities.items():
        if quantity.formula is None:
            uses.append((f"quantities.{name}", quantity.expression.fields))
    for key, fields in uses:
        if "T" in fields and case.heat is None:
            raise InputError(f"{key}: it uses the temperature T, so add a [heat] table")
        if "flow" in fields & case.flow_variables and not key.startswith(_OF_GROUPS):
            raise InputError(
                f"{key}: 'flow' is that through a boundary group, and only its table may use it. "
                "Use 'speed' here"
            )


def _check_exact(case: Tables) -> None:
    if case.exact is None:
        for name, boundary in case.boundary.items():
            for key, value in boundary:
                if "exact" in (value.values() if isinstance(value, dict) else [value]):
                    raise InputError(f"boundary.{name}.{key}: 'exact' needs an [exact] table")
        return
    if case.has_darcy and case.exact.porous_pressure is None:
        raise InputError("exact.porous_pressure: this key is required with porous regions")
    if case.heat and case.exact.temperature is None:
        raise InputError("exact.temperature: this key is required with a [heat] table")
    for name in (name for name in case.solute if name not in (case.exact.concentration or ())):
        raise InputError(f"exact.concentration.{name}: this key is required with [solute.{name}]")
    for name in (name for name in case.deposit if name not in case.exact.deposit):
        raise InputError(f"exact.deposit.{name}: this key is required with [deposit.{name}]")


def _check_lines(case: Tables) -> None:
    for name in case.lines:
        if not _FILE_NAME.fullmatch(name):
            raise InputError(
                f"lines.{name}: this names a file, so use up to 100 letters, digits, spaces "
                "and _ - + = . and begin with a letter or a digit"
            )
