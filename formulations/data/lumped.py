"""The likely ranges of fields that react with one another, from a model of stirred tanks.

A rate at the typical values of all its reactants says little: a fast reaction uses them up, and
makes only as much as is supplied. And the end of a chain of reactions would get nothing at all. So
each field is taken to be uniform, and to be exchanged with its given value by diffusion and by the
given flows. The ranges scale the unknowns and the least errors that a step in time minds.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from ...cases.formulas.datum import Datum, Variables
from ..laws.model import System
from .bounded import Bounded
from .deposition import Deposition
from .sampling import law_at
from .transported import Transported

if TYPE_CHECKING:
    from .data import Data

_LEAST, _HALVINGS = 1e-16, 6
"""A tank's value is sought down to this share of its greatest, by so many bisections."""
_MULTIPLYING = 0.1
"""A solute is autocatalytic if it adds so much to itself, in a tank with plenty of the others."""


def estimate_ranges(data: "Data") -> None:
    """Set the `reach` of the deposits and of the fields that react, and then `data.plenty`."""
    _set_reaches(data)
    species = [each for each in data.fields if each.names.variable in data.case.species]
    most = data.typical | {each.names.variable: each.reach[1] for each in species}
    inhibitors = (each for each in species if _only_inhibits(each, most))
    data.plenty = most | {each.names.variable: max(each.seen[0], 0.0) for each in inhibitors}


def _only_inhibits(field: Bounded, most: Variables) -> bool:
    """Tell whether a field slows every reaction with others that reads it, as in c (1 − s)."""
    name, data = field.names.variable, field.data
    laws = [
        x for x in data.model.laws if name in x.fields and len(x.fields & data.case.species) > 1
    ]

    def size(law: Datum, value: float) -> float:
        return float(np.abs(law_at(law, data.domain.centre, {**most, name: value})).max())

    return bool(laws) and all(size(law, 0.0) > size(law, most[name] / 2) for law in laws)


def _set_reaches(data: "Data") -> None:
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
        # A second sweep sees the spent reactants, and further ones only lengthen a chain.
        if sweep and all(before[name] or not plenty[name] for name in plenty):
            break
    for solute in (each for each in solutes if each.reacts):
        # What nothing makes at present is likely to have the size of what it is made of.
        read = {name for law in solute.laws for name in law.fields} & data.case.solute.keys()
        high = plenty[solute.names.variable] or max([0.0, *(plenty[name] for name in read)])
        if len(read) > 1 and _multiplies(solute, plenty):
            data.autocatalytic.add(solute.names.variable)
            high = max(plenty[name] for name in read)
        solute.reach = solute.inert_reach[0], high
    if heated and (heat := data.heat):
        rise, (low, high) = _rise(heat, heat.typical, spent), heat.inert_reach
        heat.reach = low + min(rise, 0.0), high + max(rise, 0.0)


def damkohler_number(data: "Data", system: System) -> float:
    """Return the largest ratio of reaction to exchange among a system's solutes, or at least 1."""
    kept = (each for each in data.carried if each.names.variable in data.model.kept_positive)
    numbers = (
        each.uptake(each.spread) / each.spread / each.gains.exchange
        for each in kept
        if each.field in system.unknowns
    )
    return max([1.0, *filter(math.isfinite, numbers)])


def stiffness(data: "Data", system: System) -> float:
    """Return the like ratio for a step in time, by the steepest slope, and with the deposits."""
    assert data.case.time is not None
    ratios = [1.0]
    for each in data.fields:
        if each.names.variable in data.model.kept_positive & system.variables:
            slope = each.uptake(each.extension.high) / each.extension.high
            if isinstance(each, Deposition):
                ratios.append(slope / each.size * data.case.time.interval)
            elif isinstance(each, Transported):
                ratios.append(slope / each.gains.exchange)
    return max(filter(math.isfinite, ratios))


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


def _multiplies(solute: Transported, plenty: Variables) -> bool:
    """Tell whether what there is of a solute makes more of itself than is carried away."""
    seed = solute.inert_reach[1]
    return _rise(solute, seed, plenty) - _rise(solute, 0.0, plenty) > _MULTIPLYING * seed > 0


def _rise(field: Transported, value: float, others: Variables) -> float:
    """Return how far a field's sources and walls would lift it above its given values."""
    rise = field.gains.by_laws(value, others) / field.gains.exchange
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
    """Return roughly the root of a falling function, or `most` if there is none below that.

    Its logarithm is bisected, and the last bracket is interpolated.
    """
    if most <= 0 or (below := falling(most)) >= 0:
        return most
    low, high, above = most * _LEAST, most, math.inf
    for _ in range(_HALVINGS):
        middle = math.sqrt(low) * math.sqrt(high)
        if (value := falling(middle)) > 0:
            low, above = middle, value
        else:
            high, below = middle, value
    return high + (high - low) * below / (above - below)
