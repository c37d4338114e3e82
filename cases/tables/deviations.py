"""The [uncertain] table, which gives some keys of the case their standard deviations."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from ..errors import InputError
from ..files import join_key, split_key
from ..formulas.datum import number

_CURE = 'Give a standard deviation in the key\'s own unit, or a share of its value such as "20%"'


@dataclass(frozen=True)
class Deviation:
    """A standard deviation: an amount, or if `relative` a share of the key's value."""

    size: float
    relative: bool

    def of(self, value: float) -> float:
        """Return it as an amount, for a key that has this value."""
        return self.size * abs(value) if self.relative else self.size


def read_deviations(table: Any) -> dict[str, Deviation]:
    """Read the table, by dotted keys. Those may stand in quotes, or be written as nested tables."""
    if not isinstance(table, Mapping):
        raise InputError('expected a table, with lines such as "fluid.viscosity" = "5%"')
    found: dict[str, Deviation] = {}
    for key, value in _flattened(table, []):
        if key in found:
            raise InputError(f"'{key}' is given twice. Keep one of them")
        found[key] = _deviation(key, value)
    return found


def _flattened(table: Mapping[str, Any], parents: list[str]) -> Iterator[tuple[str, Any]]:
    for name, value in table.items():
        parts = [*parents, *split_key(name)]
        if isinstance(value, Mapping):
            yield from _flattened(value, parts)
        else:
            yield join_key(parts), value


def _deviation(key: str, value: Any) -> Deviation:
    text = value.strip().removeprefix("±") if isinstance(value, str) else ""
    relative = text.endswith("%")
    try:
        size = number(text[:-1]) / 100 if relative else number(text or value)
    except InputError:
        size = math.nan
    if not size >= 0:
        raise InputError(f"'{key}' has {value!r:.40}. {_CURE}")
    return Deviation(size, relative)
