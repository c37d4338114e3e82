"""The keys that a search may change, and the coordinates in which an optimiser sees them."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ...cases.arrays import Array
from ...cases.errors import InputError
from ...cases.formulas.datum import number

type Bounds = tuple[float | None, float | None]
type Free = str | Sequence[str] | Mapping[str, Sequence[float | None] | None]
"""The keys of a search: as KEY or KEY=LOW:HIGH, or as a mapping from each to its bounds or None."""

_SIGNED = re.compile(
    r"boundary\..*|probes\..*|.*\.(force|buoyancy|source|heat_source|outside)(\..*)?"
    r"|.*\.(initial|initial_pressure|reference|reference_temperature)(\..*)?"
)
"""Matches the keys that may well change their sign, unless their bounds say that they do not."""


def read_free(free: Free) -> dict[str, Bounds]:
    """Return the bounds of each free key. None stands for no bound."""
    texts = [free] if isinstance(free, str) else free
    pairs = [*texts.items()] if isinstance(texts, Mapping) else [*map(_split, texts)]
    if not pairs:
        raise InputError("--free: name a key that may change, such as porous.bed.permeability")
    found: dict[str, Bounds] = {}
    for key, given in pairs:
        if key in found:
            raise InputError(f"--free: '{key}' is given twice. Keep one of them")
        found[key] = _bounds(key, given)
    return found


def _split(text: str) -> tuple[str, Sequence[str | None] | None]:
    key, equals, bounds = text.partition("=")
    return key.strip(), [end.strip() or None for end in bounds.split(":")] if equals else None


def _bounds(key: str, given: Sequence[float | str | None] | None) -> Bounds:
    try:
        ends = (None, None) if given is None else given
        low, high = (None if x in (None, math.inf, -math.inf) else number(x) for x in ends)
    except (ValueError, TypeError):
        raise InputError(
            f"--free {key}: write its bounds as two numbers, as in {key}=0.1:10. It starts from "
            "the case's value, which --set can change"
        ) from None
    if low is not None and high is not None and not low < high:
        raise InputError(f"--free {key}: the bound {low:g} is not below {high:g}. Swap them")
    return low, high


@dataclass(frozen=True)
class Coordinates:
    """The map from an optimiser's variables x, which are 0 at the start, to the keys' values.

    A positive key is its start times exp(unit × x), and any other its start plus unit × x.
    """

    keys: list[str]
    start: Array
    low: Array
    high: Array
    logarithmic: Array
    unit: Array

    @classmethod
    def of(
        cls, start: Mapping[str, float], bounds: Mapping[str, Bounds], by_range: bool
    ) -> "Coordinates":
        """Return coordinates whose unit is each key's range if `by_range`, and else its size."""
        keys, first = list(start), np.array([*start.values()])
        low, high = np.array([bounds[key] for key in keys], dtype=float).T
        low, high = np.where(np.isnan(low), -np.inf, low), np.where(np.isnan(high), np.inf, high)
        unbounded = np.isinf(low) & [not _SIGNED.fullmatch(key) for key in keys]
        logarithmic = (first > 0) & ((low > 0) | (((low == 0) | unbounded) & (not by_range)))
        size = np.where(first != 0, np.abs(first), np.where(np.isinf(high - low), 1, high - low))
        found = cls(keys, first, low, high, logarithmic, np.where(logarithmic, 1.0, size))
        if not by_range:
            return found
        return cls(keys, first, low, high, logarithmic, found.unit * np.ptp(found.bounds, axis=0))

    @property
    def bounds(self) -> tuple[Array, Array]:
        """The lower and the upper bounds of x."""
        return self.position(self.low), self.position(self.high)

    def position(self, values: Array) -> Array:
        """Return the x at which the keys have these values."""
        with np.errstate(all="ignore"):
            logarithms = np.log((values / self.start).clip(0))
        return np.where(self.logarithmic, logarithms, values - self.start) / self.unit

    def values(self, x: Array) -> Array:
        """Return the keys' values at x. At a bound, they are that bound to the last digit."""
        with np.errstate(all="ignore"):
            found = np.where(
                self.logarithmic, self.start * np.exp(self.unit * x), self.start + self.unit * x
            )
        low, high = self.bounds
        return np.where(x <= low, self.low, np.where(x >= high, self.high, found))

    def named(self, x: Array) -> dict[str, float]:
        return dict(zip(self.keys, self.values(x).tolist(), strict=True))

    def slopes(self, x: Array) -> Array:
        """Return the derivative of each key by its variable."""
        return np.asarray(self.unit * np.where(self.logarithmic, self.values(x), 1.0))

    def at_bounds(self, x: Array, within: float) -> list[str]:
        """Return the keys whose variables are so near to one of their bounds."""
        low, high = self.bounds
        near = np.minimum(x - low, high - x) <= within
        return [key for key, flag in zip(self.keys, near, strict=True) if flag]
