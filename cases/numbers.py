"""The numbers of a case by their dotted keys, such as `porous.bed.permeability`.

They are what a figure can be differentiated by, and what a search may change. An entry of a list
has its place from 0 as the last part of its key, as in `boundary.inlet.velocity.0`.
"""

import re
from collections.abc import Iterator, Mapping
from numbers import Real
from os import PathLike
from typing import Any

from . import files
from .errors import InputError, suggest
from .formulas.datum import Datum, number
from .tables.per_cell import PerCell
from .tables.schema import Tables
from .tables.table import Table

_PHYSICAL = (
    *("parameters", "fluid", "porous", "solid", "interface", "thin_layer"),
    *("heat", "solute", "deposit", "boundary"),
)
"""The tables that describe the problem, and not how it is solved."""
_SIGNED = re.compile(
    r"boundary\..*|probes\..*|.*\.(force|buoyancy|source|heat_source|outside)(\..*)?"
    r"|.*\.(initial|initial_pressure|reference|reference_temperature)(\..*)?"
)
_OF_THE_USER = re.compile(r"(mesh\.)?parameters\..*|.*\.\d\.\d")


def is_signed(key: str) -> bool:
    """Tell whether a key may well change its sign, as a boundary's value or a source does."""
    return bool(_SIGNED.fullmatch(key))


def has_unknown_sign(key: str) -> bool:
    """Tell whether only the user knows a key's sign: that of a parameter, or a matrix's entry."""
    return bool(_OF_THE_USER.fullmatch(key))


def may_cross_zero(key: str) -> bool:
    """Tell whether zero may be an ordinary value of a key, as it is not of a coefficient."""
    return is_signed(key) or has_unknown_sign(key)


def written_numbers(given: Mapping[str, Any], tables: Tables) -> dict[str, float]:
    """Return the physical numbers and the sizes that are written out in the `given` tables.

    Those inside a formula have no key. Of a symmetric matrix, only the upper half is listed.
    """
    return {
        files.join_key(parts): float(value)
        for parts, value in _leaves(given, ())
        if (parts[0] in _PHYSICAL or is_size(parts)) and _may_vary(tables, parts)
    }


def number_at(given: Mapping[str, Any], tables: Tables, key: str) -> float:
    """Return the number under a key, or raise an `InputError` that says why there is none.

    A formula of constants counts as its value. The case's names must be in scope.
    """
    parts = tuple(files.split_key(key))
    if isinstance(_typed(tables, parts), PerCell):
        raise InputError(f"'{key}' is given by cell, and so is no single number")
    if (value := files.entry_at(given, parts)) is None:
        known = written_numbers(given, tables)
        raise InputError(
            f"the case gives no '{key}'. {suggest(key, known, most=3)} A key that is left at its "
            "default must first be written out"
        )
    if files.is_list(value) or (isinstance(value, Mapping) and "file" not in value):
        inside = [files.join_key(each) for each, _ in _leaves(value, parts)]
        cure = f"Name one of them, such as {inside[0]}" if inside else "Name a parameter in them"
        raise InputError(f"'{key}' has several entries. {cure}")
    if not _may_vary(tables, parts):
        raise InputError(
            f"'{key}' is no physical number of the case, and no dimension of its drawing. Name "
            "such a number, or a key under mesh.parameters"
        )
    try:
        return number(value)
    except InputError:
        raise InputError(
            f"'{key}' is not a constant. Put the number that is to vary under [parameters], and "
            "name that"
        ) from None


def is_size(parts: tuple[str, ...]) -> bool:
    """Tell whether the parts of a key are those of a variable of the drawing."""
    return len(parts) == 3 and parts[:2] == ("mesh", "parameters")


def _may_vary(tables: Tables, parts: tuple[str, ...]) -> bool:
    """Tell whether a key is of a datum or a real number, and not of a name, a count or a switch."""
    if parts[0] == "parameters" or is_size(parts) or parts == ("mesh", "scale"):
        return True
    return parts[0] in (*_PHYSICAL, "probes") and isinstance(_typed(tables, parts), Datum | float)


def _typed(tables: Tables, parts: tuple[str, ...]) -> object:
    """Return the checked value that a key leads to or into, or None."""
    found: Any = tables
    for part in parts:
        if isinstance(found, Datum | PerCell):
            break
        found = files.entry_at(dict(found) if isinstance(found, Table) else found, (part,))
    return found


def _leaves(value: Any, parts: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], Real]]:
    """Yield the numbers in nested tables and lists, but for those that say how to read a file."""
    if isinstance(value, Mapping):
        reads_a_file = parts != ("mesh",) and isinstance(value.get("file"), str | PathLike)
        by_cell = parts[-1:] == ("permeability",)
        for name, entry in () if reads_a_file or by_cell else value.items():
            yield from _leaves(entry, (*parts, name))
    elif files.is_list(value):
        is_row = bool(parts) and parts[-1].isdecimal() and parts[0] != "probes"
        for place in range(int(parts[-1]) if is_row else 0, len(value)):
            yield from _leaves(value[place], (*parts, str(place)))
    elif isinstance(value, Real) and not isinstance(value, bool):
        yield parts, value
