"""The likely ranges of fields that react with one another, from a model of stirred tanks.

A rate at the typical values of all its reactants says little: a fast reaction uses them up, and
makes only as much as is supplied. And the end of a chain of reactions would get nothing at all. So
each field is taken to be uniform, and to be exchanged with its given value at the rate at which it
diffuses. The ranges only scale the unknowns, and no converged result depends on them.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

from ...cases.formulas.datum import Variables
from ..laws.model import System
from .deposition import Deposition
from .transported import Transported

if TYPE_CHECKING:
    from .data import Data

_DECADES, _HALVINGS = 16, 6
"""A tank's value is sought so many powers of ten below its greatest, by so many bisections."""
_SETTLED = 3.0
"""The sweeps over the fields end once no range changes by more than this factor."""


def estimate_ranges(data: "Data") -> None:
    """Set the `reach` of each deposit, and of each carried field that reacts with others."""
    solutes = [each for each in data.carried if not each.field.is_heat]
    heated = data.heat is not None and data.heat.reacts
    if not (data.deposits or heated or any(each.reacts for each in solutes)):
        return
    plenty = data.typical | {each.names.variable: each.inert_reach[1] for each in solutes}
    spent = dict(plenty)
    for sweep in range(len(data.fields) + 1):
        before = dict(plenty)
        for solute in solutes:
            _mix(solute, plenty, spent)
        for deposit in data.deposits:
            _grow(deposit, plenty, spent)
        if sweep and all(_alike(before[name], plenty[name]) for name in plenty):
            break
    for solute in (each for each in solutes if each.reacts):
        # What nothing makes at present is likely to have the size of what it is made of.
        read = {name for law in solute.laws for name in law.fields} & data.case.solute.keys()
        high = plenty[solute.names.variable] or max([0.0, *(plenty[name] for name in read)])
        solute.reach = solute.inert_reach[0], high
    if heated and (heat := data.heat):
        rise, (low, high) = _rise(heat, heat.typical, spent), heat.inert_reach
        heat.reach = low + min(rise, 0.0), high + max(rise, 0.0)


def damkohler_number(data: "Data", system: System) -> float:
    """Return the largest ratio of reaction to diffusion among a system's solutes, or at least 1."""
    kept = (each for each in data.carried if each.names.variable in data.model.kept_positive)
    numbers = (
        each.uptake(each.spread) * each.gains.resistance / each.spread
        for each in kept
        if each.field in system.unknowns
    )
    return max([1.0, *filter(math.isfinite, numbers)])


def _mix(solute: Transported, plenty: dict[str, float], spent: dict[str, float]) -> None:
    """Update a solute's greatest value in `plenty`, and what reactions leave of it in `spent`.

    It is limited both by what the spent reactants can make, and by its own sinks, as at the
    equilibrium of a reversible reaction.
    """
    name, given = solute.names.variable, solute.inert_reach[1]
    most = given + max(_rise(solute, 0.0, spent), 0.0) * solute.reacts

    def excess(others: Variables, value: float) -> float:
        return given + _rise(solute, value, others) - value

    if solute.reacts:
        plenty[name] = max(given, _root(partial(excess, plenty), most))
    spent[name] = _root(partial(excess, spent), most)


def _rise(field: Transported, value: float, others: Variables) -> float:
    """Return how far a field's sources and walls would lift it above its given values."""
    rise = field.gains.resistance * field.gains.by_laws(value, others)
    return rise if math.isfinite(rise) else 0.0


def _grow(deposit: Deposition, plenty: dict[str, float], spent: dict[str, float]) -> None:
    """Estimate where a deposit ends: at rest, or after its first rate has held for the run."""
    (low, high), time = deposit.seen, deposit.data.case.time
    changes = [deposit.way_to_rest(plenty)] if deposit.names.variable in deposit.rate.fields else []
    if time is not None:
        changes.append(deposit.gain((low + high) / 2, spent) * time.end / deposit.size)
    change = min((x for x in changes if x and math.isfinite(x)), key=abs, default=0.0)
    deposit.reach = low + min(change, 0.0), high + max(change, 0.0)
    plenty[deposit.names.variable] = deposit.reach[1]
    # One that fills up would hide how fast the reactions were before.
    spent[deposit.names.variable] = (low + high) / 2 + change / 2


def _root(falling: Callable[[float], float], most: float) -> float:
    """Return roughly the root of a falling function, or `most` if there is none below that."""
    if most <= 0 or falling(most) >= 0:
        return most
    low, high = -float(_DECADES), 0.0
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        low, high = (middle, high) if falling(most * 10**middle) > 0 else (low, middle)
    return float(most * 10**high)


def _alike(one: float, other: float) -> bool:
    return abs(one) <= _SETTLED * abs(other) and abs(other) <= _SETTLED * abs(one)
