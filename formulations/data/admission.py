"""Checks that a case's laws use only fields that exist where they hold, and have the right sign."""

import logging
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from mpi4py import MPI

from ...cases.arrays import Array
from ...cases.errors import InputError, place
from ...cases.formulas.datum import Datum, Variables, spell_state
from ...cases.idle_keys import idle_physics
from ...cases.tables.table import data_in, is_initial
from ...cases.unused import unused
from ...meshes.domain import VOLUMES, Place
from ...meshes.parallel import gather, together, total
from ...meshes.regions import media, region_keys
from ..laws.keys import Key, Sign
from ..laws.model import Model
from ..laws.state import Variable
from ..laws.terms import Balance
from .conditions import CARRIED_KINDS, WEAK_KINDS, ConditionsByFacet, Kind
from .sampling import DEMANDS, indefinite, law_at, not_definite, violates
from .supports import Support

if TYPE_CHECKING:
    from .data import Data

log = logging.getLogger("mixedflow")

_OF_EQUATIONS = ("fluid.", "porous.", "solid.", "heat.", "solute.")
"""The prefixes of the tables whose data appear in the terms of the equations."""
_SLOWER_TRIALS = 12
"""The most powers of ten by which the guess at the speed is lowered."""
_SPOKEN = {"p": "pressure", "speed": "flow", "shear_rate": "shear rate", "flow": "flow"}


@dataclass(frozen=True)
class PlacedLaw:
    """A law of the case, in one region or on the interface beside it."""

    law: Datum
    key: Key
    place: Place
    region: int


def laws_in_volumes(model: Model) -> list[PlacedLaw]:
    """Return each law of a coefficient or a source, once for each region in which it holds."""
    found = {
        (id(law), balance.place, region): PlacedLaw(law, each.key, balance.place, region)
        for balance in model.balances()
        for each in balance.coefficients
        for region, law in each.values.items()
        if isinstance(law, Datum) and law.fields
    }
    return list(found.values())


def laws_on_boundary(data: "Data") -> Iterator[tuple[Datum, Array]]:
    """Yield each law of a boundary condition, with the facets on which it holds."""
    of_flow = (Kind.PRESSURE, Kind.TRACTION, Kind.PORE_PRESSURE, *WEAK_KINDS.values())
    claims: list[tuple[ConditionsByFacet, tuple[Kind, ...]]] = [(data.conditions, of_flow)]
    for conditions, kinds in claims + [(each.conditions, CARRIED_KINDS) for each in data.carried]:
        for kind in kinds:
            for index, law in conditions.laws(kind).items():
                yield law, conditions.where(kind) & (conditions.table == index)
    for name, facets in data.conditions.inflows.items():
        if (inflow := data.case.boundary[name].inflow) and inflow.fields:
            yield inflow, facets
    for layer in data.layers:
        yield from ((datum, layer.front) for _, datum in data_in(layer.table) if datum.fields)


def missing_in(model: Model, fields: set[str], where: Place) -> str | None:
    """Return the alphabetically first of these fields that a medium does not have, if any.

    A deposit is never missing, since it is zero where it does not lie.
    """
    in_solids = {"T", *model.case.deposit}
    lacking = {Place.POROUS: {"shear_rate"}, Place.SOLID: fields - in_solids}.get(where, set())
    return min(fields & lacking, default=None)


def lack(model: Model, name: str, where: Place) -> str:
    """Return the part of an error message which says that a medium does not have a field."""
    spoken = "solute" if name in model.case.solute else _SPOKEN[name]
    medium_has = "a solid has" if where == Place.SOLID else "the pores have"
    return f"it uses {name}, but {medium_has} no {spoken}"


def check_laws(data: "Data") -> None:
    """Refuse a missing required key, and a law that uses a field where it does not exist."""
    model, domain, names = data.model, data.domain, region_keys(data.case)
    for balance in model.balances():
        _check_required(balance, names)
        _check_variables(model, balance)
    for each in laws_in_volumes(model):
        if name := missing_in(model, each.law.fields, each.place):
            region, own = names[each.region], each.law.key.startswith(f"{names[each.region]}.")
            cure = "Leave it out" if own else f"It holds in {region} too; give that its own value"
            raise InputError(f"{each.law.key}: {lack(model, name, each.place)}. {cure}")
    for law, facets in laws_on_boundary(data):
        for where, side in zip(VOLUMES, media(domain.boundary.region), strict=True):
            # The flow through the whole group is known on its solid facets too.
            wetted = total(domain.comm, facets & domain.wetted)
            fields = law.fields - ({"flow"} & data.case.flow_variables if wetted else set())
            if total(domain.comm, facets & side) and (name := missing_in(model, fields, where)):
                raise InputError(
                    f"{law.key}: {lack(model, name, where)}, and this group borders such cells. "
                    "Leave it out, or split the group"
                )
    for deposit in data.deposits:
        for where in deposit.support.members:
            if name := missing_in(model, deposit.rate.fields, where):
                raise InputError(
                    f"{deposit.rate.key}: {lack(model, name, where)}. Leave it out, or put the "
                    "deposit 'on' other parts"
                )
    _check_deposits_reached(data)


def check_reachable(data: "Data", key: str, fields: set[str], supports: list[Support]) -> None:
    """Refuse a law or a quantity that reads a deposit which is nowhere in its `supports`."""
    for deposit in (each for each in data.deposits if each.names.variable in fields):
        name, places = deposit.names.variable, ", ".join(deposit.field.table.on)
        if deposit.on_walls and any(each.surface is not data.domain.boundary for each in supports):
            raise InputError(
                f"{key}: it uses {name}, which lies on a wall. Use it only on {places}, as in a "
                "'solute_flux' or a 'heat_flux' there"
            )
        shared = [(each.mask, deposit.readable_in(each.surface)) for each in supports]
        if not total(data.domain.comm, [(own & lying).sum() for own, lying in shared]):
            raise InputError(
                f"{key}: it uses {name}, which lies only on {places}, and so is zero here. Add "
                f"this part to deposit.{name}.on"
            )
        partly = total(data.domain.comm, [(own & ~lying).sum() for own, lying in shared])
        if partly and deposit.on_walls and data.case.manufactured:
            raise InputError(f"{key}: with [exact], {name} must lie on all of this group")


def _check_deposits_reached(data: "Data") -> None:
    """Refuse each law that reads a deposit only where there is none of it."""
    domain, found = data.domain, dict[str, tuple[set[str], list[Support]]]()

    def add(law: Datum, support: Support) -> None:
        found.setdefault(law.key, (law.fields, []))[1].append(support)

    for each in laws_in_volumes(data.model) if data.deposits else ():
        surface = domain.interface if each.place == Place.INTERFACE else None
        region = domain.region if surface is None else surface.region
        add(each.law, Support(surface, {each.place: region == each.region}))
    for law, facets in laws_on_boundary(data):
        add(law, Support(domain.boundary, {Place.BOUNDARY: facets}))
    for deposit in data.deposits:
        add(deposit.rate, deposit.support)
    for key, (fields, supports) in found.items():
        check_reachable(data, key, fields, supports)


def _check_required(balance: Balance, names: Mapping[int, str]) -> None:
    """Refuse a region that lacks a key which the terms read, and which has no valid default."""
    at = balance.at
    for key in (each.key for each in balance.coefficients if each.key.required):
        for index in (i for i, x in at.regions.items() if not key.given(at.case, x, at.field)):
            path = key.path.split(" or ")[-1].replace("{region}", names[index])
            raise InputError(f"{path}: this key is required; add it")


def _check_variables(model: Model, balance: Balance) -> None:
    """Refuse a term that reads a field which the case or its medium does not have."""
    present = (
        model.case.flow_variables | model.case.species | {x.names.variable for x in model.carried}
    )
    for term, value in balance.terms.items():
        read = {x.name for x in balance.at.meanings(value).values() if isinstance(x, Variable)}
        for name in sorted(read - present):
            cure = "Add a [heat] table" if name == "T" else f"Add a [solute.{name}] table"
            raise InputError(f"{term.name} reads {name}, which this case does not have. {cure}")
        if absent := missing_in(model, read, balance.place):
            raise InputError(f"{term.name}: {lack(model, absent, balance.place)}")


def check_typical(data: "Data") -> None:
    """Refuse a law that fails at the typical state, from which the solve starts.

    The typical speed is a mere guess, so it is lowered first, until the laws hold.
    """
    speeds = {"speed", "shear_rate"} & data.model.variables & data.case.flow_variables
    for _ in range(_SLOWER_TRIALS if speeds else 0):
        with suppress(InputError):
            return _check_at_typical(data)
        data.typical.update({name: data.typical[name] / 10 for name in speeds})
    return _check_at_typical(data)


def _check_at_typical(data: "Data") -> None:
    for each in laws_in_volumes(data.model):
        if each.law is not data.case.fluid.viscosity or each.place != Place.FLUID:
            part = data.domain.part(each.place)
            centres = part.corners[part.region == each.region].mean(axis=1, keepdims=True)
            check_sign(data, each, centres, data.typical, ", from which the solve starts")


def check_sign(
    data: "Data", placed: PlacedLaw, x: Array, variables: Variables, when: str = ""
) -> None:
    """Refuse, on all ranks, a law whose values at the points x do not have the required sign.

    The message reports the least offending value, which is the same on any number of ranks.
    `when` follows the variables' values in it.
    """
    law, sign, comm = placed.law, placed.key.sign, data.domain.comm
    used = {name: np.broadcast_to(variables[name], x.shape[:2]) for name in sorted(law.fields)}
    if law.shape:
        law.check_shape(law.shape, data.domain.space_dim, placed.key.rank)
    values = law_at(law, x, used)
    if len(law.shape) == 2 and sign is not Sign.ANY:
        with together(comm):
            if (bad := indefinite(sign, values)).any():
                raise InputError(f"{law.key}: {not_definite(sign, x[bad][0])}")
        return
    values = values.sum(axis=tuple(range(2, values.ndim)))
    if worst := least_row(comm, np.dstack([values, *used.values(), x])[violates(sign, values)]):
        value, *rest = worst
        raise InputError(
            f"{law.key}: {DEMANDS[sign]}, but is {value:g} at {place(rest[len(used) :])}, where "
            f"{spell_state(dict(zip(used, rest, strict=False)))}{when}. Give a law that holds "
            "there, or bound it with max()"
        )


def least_row(comm: MPI.Comm, table: Array) -> list[float]:
    """Return the first of all ranks' rows in lexical order, or nothing if there are none."""
    firsts = gather(comm, table[np.lexsort(table.T[::-1])[:1]])
    return [*firsts[np.lexsort(firsts.T[::-1])[:1]].ravel()]


def note_unread(model: Model) -> None:
    """Report as unused the data that no term reads, unless a more specific note covers them."""
    told = {key for key, _ in idle_physics(model.case)}
    for key, datum in data_in(model.case):
        idle = not (model.readers(key) or datum.zero or key in told or is_initial(key))
        if idle and key.startswith(_OF_EQUATIONS) and key != "fluid.viscosity":
            unused(key, "no equation reads it in any region of this mesh")


def note_feeding_walls(data: "Data") -> None:
    """Note a Robin condition that seems to have the wrong sign.

    Where a flow leaves through the wall, such a flux is what holds a solute back, and is meant.
    """
    tables = list(data.case.boundary.values())
    for field in () if data.case.manufactured else data.carried:
        name = field.names.variable
        for index, law in field.gains.feeding_walls().items():
            if field.field.is_heat or not tables[index].given("velocity", "flux", "pressure"):
                log.warning(
                    f"{law.key}: it lets more in as {name} rises. Fluxes count outwards, so a "
                    f"wall that loses is h * ({name} - outside)"
                )
