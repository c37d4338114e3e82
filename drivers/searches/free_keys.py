"""The keys that a search may change, and the coordinates in which an optimiser sees them."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...cases.arrays import Array
from ...cases.errors import InputError
from ...cases.formulas.datum import number
from ...cases.numbers import has_unknown_sign, is_signed, may_cross_zero

type Bounds = tuple[float | None, float | None]
type Free = str | Sequence[str] | Mapping[str, Sequence[float | None] | None]
"""The keys of a search: as KEY or KEY=LOW:HIGH, or as a mapping from each to its bounds or None."""

_SHARES = re.compile(r"porous\..*\.porosity|thin_layer\..*\.sieving\..*")
"""Matches the keys that are at most 1."""
_DECADES = 30.0
"""A start is decades below its upper bound if that is so many times as large."""
_ALL_BUT_ZERO = 1e-6
"""Below this share of that bound, a start is only rounding, unless its key is a coefficient."""


def read_free(free: Free) -> dict[str, Bounds]:
    """Return the bounds of each free key. None stands for no bound."""
    texts = [free] if isinstance(free, str) else free or ()
    if not (isinstance(texts, Mapping) or all(isinstance(each, str) for each in texts)):
        raise InputError('free: give ["KEY", "KEY=LOW:HIGH"], or {"KEY": (low, high)}')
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


def _own_bounds(key: str, start: float, given: Bounds) -> tuple[float, float]:
    """Return a key's bounds, with those that it has by its meaning where none are given."""
    signed = is_signed(key) or start < 0 or (has_unknown_sign(key) and not start)
    own = -math.inf if signed else 0.0, 1.0 if _SHARES.fullmatch(key) else math.inf
    return own[0] if given[0] is None else given[0], own[1] if given[1] is None else given[1]


@dataclass(frozen=True)
class Coordinates:
    """The map from an optimiser's variables x, which are 0 at the start, to the keys' values.

    A `logarithmic` key's distance from its `origin` is that of its start times exp(unit × x). Any
    other key is its start plus unit × x.
    """

    keys: list[str]
    start: Array
    low: Array
    high: Array
    logarithmic: Array
    origin: Array
    unit: Array

    @classmethod
    def by_size(cls, start: Mapping[str, float], bounds: Mapping[str, Bounds]) -> "Coordinates":
        """Return a fit's coordinates, whose unit is each key's own size, or else 1.

        Where it has no bounds, a coefficient gets those that its meaning gives it.
        """
        keys, first = list(start), np.array([*start.values()])
        low, high = np.array([_own_bounds(key, start[key], bounds[key]) for key in keys]).T
        logarithmic = (first > 0) & (low >= 0)
        unit = np.where(logarithmic | (first == 0), 1.0, np.abs(first))
        return cls(keys, first, low, high, logarithmic, 0 * first, unit)

    @classmethod
    def by_range(cls, start: Mapping[str, float], bounds: Mapping[str, Bounds]) -> "Coordinates":
        """Return an optimisation's coordinates, whose unit is each key's range.

        A key that may reach zero, and starts decades below its upper bound, goes by the logarithm
        of its distance from a point just below zero.
        """
        keys, first = list(start), np.array([*start.values()])
        low, high = np.array([bounds[key] for key in keys], dtype=float).T
        least = _ALL_BUT_ZERO * high * [*map(may_cross_zero, keys)]
        shifted = (low == 0) & (first > least) & (high > _DECADES * first)
        origin = np.where(shifted, -first, 0.0)
        plain = cls(keys, first, low, high, (low > 0) | shifted, origin, np.ones(len(keys)))
        return replace(plain, unit=np.ptp(plain.bounds, axis=0))

    @property
    def bounds(self) -> tuple[Array, Array]:
        """The lower and the upper bounds of x."""
        return self.position(self.low), self.position(self.high)

    def position(self, values: Array) -> Array:
        """Return the x at which the keys have these values."""
        with np.errstate(all="ignore"):
            logarithms = np.log(((values - self.origin) / (self.start - self.origin)).clip(0))
        return np.where(self.logarithmic, logarithms, values - self.start) / self.unit

    def values(self, x: Array) -> Array:
        """Return the keys' values at x. At a bound, they are that bound to the last digit."""
        with np.errstate(all="ignore"):
            scaled = self.origin + (self.start - self.origin) * np.exp(self.unit * x)
        found = np.where(self.logarithmic, scaled, self.start + self.unit * x)
        low, high = self.bounds
        return np.where(x <= low, self.low, np.where(x >= high, self.high, found))

    def named(self, x: Array) -> dict[str, float]:
        return dict(zip(self.keys, self.values(x).tolist(), strict=True))

    def slopes(self, x: Array) -> Array:
        """Return the derivative of each key by its variable."""
        return np.asarray(self.unit * np.where(self.logarithmic, self.values(x) - self.origin, 1.0))

    def at_bounds(self, x: Array, within: float) -> list[str]:
        """Return the keys whose variables are so near to one of their bounds."""
        low, high = self.bounds
        near = np.minimum(x - low, high - x) <= within
        return [key for key, flag in zip(self.keys, near, strict=True) if flag]
