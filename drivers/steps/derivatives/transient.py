"""The derivatives of a run in time, by Bock's internal numerical differentiation.

A run with a slightly other key repeats the steps and orders of the first, and all are solved
tightly. The difference is then the tangent of the discrete run, free of the step control's jumps.
"""

from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy.interpolate import make_interp_spline

from ....cases.arrays import Array
from ....cases.case import Case, tables_of
from ....results.figures import names as figure_names
from ....results.figures.series import Series
from ....results.figures.uncertainty import kind_of, largest_by_kind
from ....solvers.memory import release_forms
from ....solvers.stopwatch import Stopwatch
from ..evolution import Evolution
from ..level import Level, Outcome
from ..progress import hushed
from .neighbours import Neighbour, Neighbourhood
from .state import State

_TIGHT = 1e-11
"""The tolerance of the solves, which is far below the changes that the steps in the keys make."""
_DEGREE = 3
"""The degree of the spline through the steps, from which the figures at other times are read."""


def tightened(case: Case) -> Case:
    """Return a case in time with the solver's tolerance that its derivatives need."""
    return case.set({"solver.tolerance": min(tables_of(case).solver.tolerance, _TIGHT)})


class TransientState(State):
    """A run in time of a `tightened` case. Making one runs it.

    Its figures are read at `times`, or else at the end.
    """

    def __init__(
        self,
        around: Neighbourhood,
        level: Level,
        clock: Stopwatch,
        times: Array | None = None,
        central: bool = False,
    ) -> None:
        super().__init__(around, level, central)
        self._clock, self._times = clock, times
        self._run = Evolution(level, clock, None, Series())
        self._outcome, self.series = self._run.run(), self._run.series

    @property
    def figures(self) -> dict[str, float]:
        return figure_names.figures(self._outcome.summary)

    def outcome(self) -> Outcome:
        return self._outcome

    def values(self, names: Sequence[str]) -> Array:
        return self._read(self._run, names)

    def check_has(self, names: Sequence[str]) -> None:
        """A figure that is read at other times need not last to the end."""
        earlier = self.series.names if self._times is not None else ()
        super().check_has([name for name in names if name not in earlier])

    def change(self, names: Sequence[str], neighbour: Neighbour) -> tuple[Array, float]:
        """Repeat the run for a neighbour. How far off it is goes by most of these figures."""
        release_forms()
        with hushed():
            level = Level(neighbour.tables, neighbour.mesh, self._clock, None, like=self.level)
            (run := Evolution(level, self._clock, None, Series())).repeat(self._run)
        changes = [
            np.abs(np.nan_to_num(_steps(run, name) - own)).max() / self._sizes[kind_of(name)]
            for name, own in ((name, _steps(self._run, name)) for name in names)
            if self._sizes.get(kind_of(name))
        ]
        return self._read(run, names) - self.values(names), float(
            np.median([*filter(None, changes)] or [0.0])
        )

    @cached_property
    def _sizes(self) -> dict[str, float]:
        """The largest value that any figure of each kind has had."""
        return largest_by_kind(self.series.peaks().items())

    def _read(self, run: Evolution, names: Sequence[str]) -> Array:
        if self._times is None:
            return np.array([_steps(run, name)[-1:] for name in names])
        t = run.series["t"]
        return np.array([_interpolated(t, _steps(run, x), run.jumps, self._times) for x in names])


def _steps(run: Evolution, name: str) -> Array:
    """Return a figure at each step of a run. It is NaN at the steps that lack it."""
    return run.series[name] if name in run.series.names else np.full(len(run.series), np.nan)


def _interpolated(t: Array, values: Array, jumps: Array, times: Array) -> Array:
    """Return a figure at some times, by a spline through its steps between two jumps of the data.

    A step without the figure is passed over, as a pressure drop is while nothing flows.
    """
    known, found = np.isfinite(values), np.full(len(times), np.nan)
    for start, end in pairwise([-np.inf, *jumps, np.inf]):
        steps, wanted = known & (t > start) & (t <= end), (times > start) & (times <= end)
        if steps.any() and wanted.any():
            spline = make_interp_spline(t[steps], values[steps], min(_DEGREE, steps.sum() - 1))
            found[wanted] = spline(times[wanted])
    return found
