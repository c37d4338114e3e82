"""Tells from the data that a steady case has no steady state, since a field grows without end."""

from collections.abc import Iterator

from ...cases.errors import InputError, place
from ...cases.formulas.datum import Variables
from .data import Data
from .deposition import Deposition
from .typical import equilibrium

_FAR = 1e6
"""A rate is also tried with each field that it reads so many times larger, and smaller."""
_UNKNOWABLE = {"p", "flow"}
"""The variables of which not even the sign is known before the solve."""


def check_deposits_rest(data: Data) -> None:
    """Refuse a steady deposit whose rate has no zero in any state that the rest could be in."""
    for deposit in () if data.case.time or data.case.manufactured else data.deposits:
        if deposit.rate.fields & data.case.flow_variables & _UNKNOWABLE:
            continue
        x = deposit.fastest_growth(data.plenty)
        if all(deposit.way_to_rest(state, x) is None for state in _trial_states(deposit)):
            raise InputError(
                f"{deposit.rate.key}: at {place(x)}, no amount of {deposit.names.variable} brings "
                "it to zero, so there is no steady state. Add a [time] table, or a term that stops "
                "the deposit"
            )


def growth_hint(data: Data) -> str:
    """Return a hint for a failed steady solve if a field seems to grow without end, else ""."""
    for deposit in () if data.case.time else data.deposits:
        x = deposit.fastest_growth(data.plenty)
        if deposit.way_to_rest(data.plenty, x) is None:
            return (
                f". At {place(x)}, no amount of {deposit.names.variable} brings "
                f"{deposit.rate.key} to zero, so there seems to be no steady state"
            )
    for field in () if data.case.time else data.carried:
        if not field.fixed_area and field.laws and equilibrium(field.gains.of_whole) is None:
            name = field.names.variable
            return (
                f". No boundary holds {name}, and at no value of it do its sinks match its "
                "sources, so there seems to be no steady state"
            )
    return ""


def _trial_states(deposit: Deposition) -> Iterator[Variables]:
    """Yield the likely state of the other fields, and that with one of them far from it."""
    likely = deposit.data.plenty
    yield likely
    for name in sorted(deposit.rate.fields - {deposit.names.variable}):
        for factor in (1 / _FAR, _FAR):
            yield {**likely, name: factor * (likely[name] or 1.0)}
