"""The data that change with time, each reduced to a few numbers that are cheap to read.

A datum that varies in space too gives some weighted means over a fixed set of points. Those are
chosen by their position, and so are the same on any number of ranks.
"""

from collections.abc import Iterator

import numpy as np

from ...cases.arrays import Array
from ...cases.formulas import intervals
from ...cases.formulas.formula import COORDINATES, Formula
from ...cases.formulas.timing import at_time, set_time
from ...meshes.parallel import gather, reduced, together
from ...solvers.time.signals import Reader, Signal
from .data import Data
from .places import Placed, placed_data

_POINTS = 256
_IN_TIME_ALONE, _IN_SPACE, _OF_CALLABLE = (2**12, 2**21), (2**10, 2**15), (2**14, 2**18)
"""The initial and the largest number of a survey's samples, for each kind of datum.

A callable has no interval bounds, and so starts with the most.
"""
_CHUNK = 1024
"""The number of times that are evaluated at once, at all the points."""
_WAVES = np.array([[0.0, 0.0, 0.0], [3.1, 0.7, -1.3], [-0.9, 2.7, 1.9], [5.3, -4.1, 6.7]])
"""The wave vectors k of the means' weights 1 + cos(k·x + 1), with x over the points' extent."""
_SHUFFLE = np.array([1234.567, 2718.281, 3141.592])
"""A vector whose product with x has a fractional part that orders points pseudo-randomly."""


def signals_of(data: Data) -> list[Signal]:
    """Survey every datum that depends on the time, over the whole run."""
    assert data.case.time is not None
    timed = (each for each in placed_data(data) if each.datum.timed and not each.is_initial)
    signals = [
        Signal(reader, data.case.time.end) for each in timed for reader in _readers(data, each)
    ]
    return [signal for signal in signals if signal.varies]


def _readers(data: Data, placed: Placed) -> Iterator[Reader]:
    """Yield a datum's readers: its sub-formulas in t alone, and its means if it varies in space.

    The sub-formulas show a pulse even where no sample point lies in its way.
    """
    parts: list[Formula] = []
    for part in (part for formula in placed.formulas for part in formula.parts_in_time):
        if part not in parts:
            parts.append(part)
            yield _in_time_alone(placed.key, part)
    if placed.varies_in_space and not placed.is_law:
        means = _Means(data, placed)
        if not placed.formulas:
            yield Reader(placed.key, means.of_callable, _OF_CALLABLE)
        else:
            rows = _rows(placed.formulas)
            yield Reader(placed.key, means.of_formulas, _IN_SPACE, means.bounds, rows, False)


def _in_time_alone(key: str, formula: Formula) -> Reader:
    """Return the reader of a formula that depends only on the time."""

    def bounds(starts: Array, ends: Array) -> tuple[Array, Array]:
        found = formula.bounds(intervals.Interval(starts[:, None], ends[:, None]))
        return found.low, found.high

    def values(times: Array) -> Array:
        return _finite(formula.at_times(times[:, None]))

    return Reader(key, values, _IN_TIME_ALONE, bounds, _rows([formula]))


def _rows(formulas: list[Formula]) -> Array:
    """Return the times of the rows of all the tabulated data that the formulas use."""
    return np.concatenate([np.zeros(0), *(r.times for each in formulas for r in each.records)])


def _finite(values: Array) -> Array:
    """Replace values that are not finite by zero. They are refused only if a step meets them."""
    return np.where(np.isfinite(values), values, 0.0)


class _Means:
    """Weighted means of a datum's entries. Each rank reads the points that lie in its own cells."""

    def __init__(self, data: Data, placed: Placed) -> None:
        self._placed, self._comm, dim = placed, data.domain.comm, data.domain.dim
        own = [
            part.shapes[cells].points(data.rules[part].reference).reshape(-1, dim)
            for part, cells in placed.cells.items()
        ]
        points = np.vstack([np.zeros((0, dim)), *own])
        rank = (points - data.domain.centre) / data.domain.cell_size @ _SHUFFLE[:dim] % 1
        last = np.sort(gather(self._comm, np.sort(rank)[:_POINTS]))[:_POINTS].max(initial=0.0)
        self._points = points[rank <= last]
        everywhere = gather(self._comm, self._points)
        extent = np.ptp(everywhere, axis=0).max() if len(everywhere) > 1 else 1.0
        phases = (self._points - data.domain.centre) / extent @ _WAVES[:, :dim].T + 1
        self._weights = (1 + np.cos(phases)) / max(len(everywhere), 1)
        self._position = dict(zip(COORDINATES, [*self._points.T, np.zeros(1)], strict=False))

    def of_callable(self, times: Array) -> Array:
        """Return the means of a Python callable at these times, as an array (time, channel)."""
        means = []
        with together(self._comm), at_time(0.0):
            for t in times.tolist() if len(self._points) else ():
                set_time(t)
                means.append((self._weights.T @ self._placed.at(self._points)).ravel())
        found = [each for each in self._comm.allgather(np.array(means)) if each.size]
        return _finite(sum(found, np.zeros((len(times), 1))))

    def of_formulas(self, times: Array) -> Array:
        """Return the means of the datum's formulas at these times, as an array (time, channel)."""

        def chunk(at: Array) -> Array:
            values = (
                each.at_times(at[:, None], **self._position) for each in self._placed.formulas
            )
            return np.hstack([self._weighted(each, len(at)) for each in values])

        return reduced(self._comm, np.vstack([*map(chunk, _chunks(times))]))

    def bounds(self, starts: Array, ends: Array) -> tuple[Array, Array]:
        """Return lower and upper bounds of the means over each interval of time."""
        position = {name: intervals.exactly(x) for name, x in self._position.items()}
        rows = []
        for start, end in zip(_chunks(starts), _chunks(ends), strict=True):
            span = intervals.Interval(start[:, None], end[:, None])
            found = [each.bounds(span, **position) for each in self._placed.formulas]
            sides = ([each.low for each in found], [each.high for each in found])
            rows.append(
                [np.hstack([self._weighted(v, len(start)) for v in side]) for side in sides]
            )
        low, high = self._comm.allreduce(np.concatenate(rows, axis=1))
        return low, high

    def _weighted(self, values: Array, count: int) -> Array:
        return np.broadcast_to(_finite(values), (count, len(self._points))) @ self._weights


def _chunks(times: Array) -> list[Array]:
    return [times[start : start + _CHUNK] for start in range(0, max(len(times), 1), _CHUNK)]
