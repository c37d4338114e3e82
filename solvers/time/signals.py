"""A datum as a signal in time: its course over the whole run, and how well steps follow it.

A step reads the data at its end alone. So the solution shows no error if a pulse lies between two
steps, or if every step meets a periodic datum at the same phase. The signal shows both.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from ...cases.arrays import Array
from .bdf import lagrange

_GOLDEN = (5**0.5 - 1) / 2
"""The fractional part of the golden ratio. Samples at its multiples alias with no period."""
_BENT = 0.005
"""A gap between samples is halved if its middle is off their chord by this share of the range."""
_HIDDEN = 0.05
"""A gap is halved too if its interval bounds leave room for a pulse of this share of the range."""
_HALVINGS = 60
_NO_TIME = 1e-13
"""A datum that still bends within this share of the run has a jump there."""
_ROUNDING = 1e-9
"""A variation below this share of the values is taken for rounding error."""
_ASTRAY = 0.05
"""Within a step, a datum may stray from what its nodes show by this share of its range."""
_INSIDE = np.sort(np.arange(1, 4) * _GOLDEN % 1)
"""At these shares of each step, a datum is read afresh."""


@dataclass(frozen=True)
class Reader:
    """How to read a datum at any times. Every rank must make the same calls."""

    key: str
    values: Callable[[Array], Array]
    """A function that returns the datum at given times, as an array (time, channel)."""
    samples: tuple[int, int]
    """How many samples a survey starts with, and how many it can afford."""
    bounds: Callable[[Array, Array], tuple[Array, Array]] | None = None
    """For a formula, a function that returns its lower and upper bounds between pairs of times."""
    rows: Array = field(default_factory=lambda: np.zeros(0))
    """The times of the rows of the tables that the datum uses."""
    at_once: bool = True
    """Whether a jump is one of the whole datum, and not a front that passes a point."""


class Signal:
    """A survey of one datum from t = 0 to `end`, with its samples dense where it changes fast.

    `jumps` has the first time after each jump. A datum that changes more often than the survey
    can afford to see is not `surveyed`.
    """

    def __init__(self, reader: Reader, end: float) -> None:
        self.key, self._read = reader.key, reader.values
        self._times, self._values, self.surveyed = _survey(reader, end)
        self.range = _range(self._values)
        self._noise = _ROUNDING * np.abs(self._values).max()
        self.varies = bool(np.ptp(self._values, axis=0).max() > self._noise)
        changes = np.abs(np.diff(self._values, axis=0))
        sudden = (np.diff(self._times) <= _NO_TIME * end) & reader.at_once
        self.jumps = self._times[1:][sudden & (changes.max(axis=1) > 2 * _BENT * self.range)]
        self.strongest = float(self._times[np.abs(self._values).max(axis=1).argmax()])
        """The time at which the datum is largest in magnitude."""
        departures = np.abs(self._values - np.trapezoid(self._values, self._times, axis=0) / end)
        self._area = float(np.trapezoid(departures, self._times, axis=0).max())
        self._swing = self._area * self.range / max(changes.sum(axis=0).max(), self.range, 1e-300)
        """The area under one typical rise or fall."""

    def is_followed(self, past: Sequence[float], t: float, tolerance: float) -> bool:
        """Tell whether the datum does nothing within a step that the steps' ends do not show.

        The step goes from the first of the `past` times to t. The datum must stay near its chord,
        or else near the polynomial through the past times too. The area between them must
        also be within the `tolerance`, which may be infinite, as a share of a typical swing's.
        """
        inside = slice(*self._times.searchsorted([past[0], t], "right"))
        around = self._values[max(inside.start - 1, 0) : inside.stop + 1]
        most = (around.max(axis=0) - around.min(axis=0)).max() + _BENT * self.range
        if most <= _ASTRAY * self.range and most * (t - past[0]) <= tolerance * self._swing:
            return True  # the survey shows that it hardly changes
        fresh = past[0] + (t - past[0]) * _INSIDE
        nodes = np.array([t, *past])
        read = self._read(np.concatenate([nodes, fresh]))
        at_nodes = read[: len(nodes)]
        times = np.concatenate([nodes[:2], fresh, self._times[inside]])
        values = np.concatenate([read[:2], read[len(nodes) :], self._values[inside]])
        order = times.argsort()
        times, values = times[order], values[order]
        for count in range(2, len(nodes) + 1):
            basis = np.array(lagrange(times, [t, *past][:count]))
            misfit = np.abs(values - basis.T @ at_nodes[:count]).max(axis=1)
            excess = np.maximum(misfit - self._noise, 0)
            area = (excess[1:] + excess[:-1]) @ (times[1:] - times[:-1]) / 2
            if misfit.max() <= _ASTRAY * self.range and area <= tolerance * self._swing:
                return True
        return False

    def missed_by(self, starts: Array, ends: Array) -> float:
        """Return the share of the datum's swings that these steps together fail to integrate."""
        if self._area <= _NO_TIME * self.range * self._times[-1]:  # it only jumps, at the start
            return 0.0
        means = (self._values[1:] + self._values[:-1]) / 2
        sums = np.cumsum(np.diff(self._times)[:, None] * means, axis=0)
        true = [np.interp(ends, self._times, np.r_[0, each]) for each in sums.T]
        stepped = np.diff(ends, prepend=0)[:, None] * (self._read(starts) + self._read(ends)) / 2
        return float(np.abs(np.transpose(true) - np.cumsum(stepped, axis=0)).max() / self._area)


def _survey(reader: Reader, end: float) -> tuple[Array, Array, bool]:
    """Return times in order, the values there, and whether they show all that the datum does."""
    first, most = reader.samples
    numbers = np.arange(first)
    rows = reader.rows[(reader.rows > 0) & (reader.rows <= end)]
    times = np.unique(
        np.r_[end * (numbers + numbers * _GOLDEN % 1) / first, end, rows, np.nextafter(rows, 0)]
    )
    values, most = reader.values(times), most + 4 * len(rows)
    doubtful, bent = np.arange(len(times) - 1), np.zeros(0, dtype=bool)
    for _ in range(_HALVINGS):
        middles = (times[doubtful] + times[doubtful + 1]) / 2
        divisible = (middles > times[doubtful]) & (middles < times[doubtful + 1])
        doubtful, middles = doubtful[divisible], middles[divisible]
        if not len(doubtful):
            break
        if len(times) + len(doubtful) > most:
            return times, values, bool(bent.sum() < first)
        left, centre, right = values[doubtful], reader.values(middles), values[doubtful + 1]
        ends = times[doubtful], times[doubtful + 1]
        times, values = (
            np.insert(old, doubtful + 1, new, axis=0)
            for old, new in ((times, middles), (values, centre))
        )
        extent = _range(values)
        again = bent = np.abs(centre - (left + right) / 2).max(axis=1) > _BENT * extent
        if reader.bounds is not None:
            (low, high), seen = reader.bounds(*ends), np.array([left, centre, right])
            room = np.fmax(high - seen.max(axis=0), seen.min(axis=0) - low)
            again = bent | (room > _HIDDEN * extent).any(axis=1)
        halves = (doubtful + np.arange(len(doubtful)))[again]
        doubtful = np.column_stack([halves, halves + 1]).ravel()
    return times, values, True


def _range(values: Array) -> float:
    """Return the widest range among the channels. It is no less than their rounding errors."""
    return float(max(np.ptp(values, axis=0).max(), _ROUNDING / _BENT * np.abs(values).max()))
