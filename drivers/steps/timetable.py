"""The times on which the steps of a run must land, and whether they have followed its data."""

import math

import numpy as np

from ...cases.arrays import Array
from ...cases.errors import InputError
from ...cases.tables.schema import Time
from ...formulations.data.data import Data
from ...formulations.data.signals import signals_of
from ...solvers.time.stepper import BEFORE_JUMP, INSTANT

NEAR = 4
"""Times that are within so many instants of each other are one stop. See `INSTANT`."""
_AFTER_JUMP = 2.5
"""So many instants after a jump in the data, the short steps that cross it have been made."""
_MISSED = 0.02
"""Steps that miss more than this share of a datum's swings get a warning."""


class Timetable:
    """The stops of a run in time, which are the times on which its steps must land.

    They are the saves, the jumps of the data and, unless the step is fixed, the rows of the data's
    tables. The way from one of those to the next is divided into equal `parts`, with a stop after
    each.
    """

    def __init__(self, data: Data, settings: Time, parts: int) -> None:
        assert data.schedule is not None
        self._settings, self._parts = settings, parts
        self._instant = INSTANT * settings.interval
        self.signals = signals_of(data)
        self.jumps = data.schedule.jumps
        for signal in (each for each in self.signals if each.surveyed):
            self.jumps = self._with_new(self.jumps, signal.jumps)
        self._stops = np.union1d(self.jumps, [] if settings.step else data.schedule.corners)

    def data_time(self, t: float) -> float:
        """Return when a step that ends at t reads its data. On a jump, that is just before it."""
        ahead = self.jumps[np.abs(self.jumps - t) < self._instant / 2]
        return float(np.nextafter(ahead[0], -math.inf)) if len(ahead) and t else t

    def past_jumps(self, t: float) -> float:
        """Return the time that a run at t must reach to have every jump near it behind it."""
        return float(self.jumps[self.jumps < t + NEAR * self._instant].max(initial=-math.inf)) + (
            1.5 * self._instant
        )

    def next_save(self, t: float) -> float:
        """Return the first time after t at which the run saves. The last is its end."""
        interval, end, margin = self._settings.interval, self._settings.end, NEAR * self._instant
        save = float(f"{interval * (math.floor((t + margin) / interval) + 1):.13g}")
        return save if save < end - 2 * margin else end

    def next_stop(self, t: float) -> float:
        """Return the first time after t on which a step must land."""
        interval, margin, save = self._settings.interval, NEAR * self._instant, self.next_save(t)
        passed = np.searchsorted(self._stops, t + margin, "right")
        ahead = self._stops[passed : passed + 1]
        stop = float(ahead[0]) if len(ahead) and ahead[0] < save - 3 * margin else save
        last = max([interval * math.floor((t + margin) / interval), *self._stops[:passed][-1:]])
        between = last + (stop - last) * np.arange(1, self._parts) / self._parts
        return float(min(between[(between > t + margin) & (between < stop - margin)], default=stop))

    def landmarks(self, other: "Timetable") -> tuple[Array, Array]:
        """Return all the stops from the start to the end: here, and in a case much like this.

        A save gives way to a stop in the data that moves over it. Raises `InputError` if the two
        cases do not have the same stops within the run.
        """
        end = self._settings.end
        inside = (self._stops > 0) & (self._stops < end)
        if not np.array_equal(inside, (other._stops > 0) & (other._stops < end)):
            raise InputError("it moves a jump of the data off another, or off an end of the run")
        own, others = self._stops[inside], other._stops[inside]
        saves = np.arange(1, math.ceil(end / self._settings.interval)) * self._settings.interval
        margins, moved = 2 * np.abs(others - own) + NEAR * self._instant, own != others
        clear = (np.abs(saves[:, None] - own[moved]) > margins[moved]).all(axis=1)
        fixed = np.r_[0, saves[clear & (saves < end)], end]
        return np.sort(np.r_[fixed, own]), np.sort(np.r_[fixed, others])

    def doubts(self, times: Array, outrun: list[str]) -> list[str]:
        """Return a warning for each datum that the steps ending at `times` have not resolved.

        `outrun` has the keys of the data for which the fixed step had to give way.
        """
        found = [
            f"time.step is too long to follow {key}, and gave way to shorter steps. Remove it, "
            "and the error chooses all of them"
            for key in outrun
        ]
        starts = np.minimum(times[:-1] + _AFTER_JUMP * self._instant, times[1:])
        ends = times[1:] - BEFORE_JUMP * self._instant
        cure = "Shorten time.step, or remove it" if self._settings.step else "Lower time.save_every"
        for signal in self.signals:
            if not signal.surveyed:
                found.append(f"{signal.key} changes too often to be followed. Give its mean")
            elif signal.missed_by(starts, ends) > _MISSED:
                found.append(f"the steps miss part of what {signal.key} does. {cure}")
        return list(dict.fromkeys(found))

    def _with_new(self, known: Array, found: Array) -> Array:
        """Return the `known` jumps and those `found`, without repeats within half an instant."""
        found = found[np.diff(found, prepend=-math.inf) > self._instant / 2]
        first, last = (np.searchsorted(known, found + side * self._instant / 2) for side in (-1, 1))
        return np.union1d(known, found[first == last])
