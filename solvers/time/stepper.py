"""Adaptive BDF time stepping: a local error estimate chooses each step's length and order."""

import logging
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple, Protocol

import numpy as np
from mpi4py import MPI

from ...cases.arrays import Array
from ...cases.errors import NotConvergedError
from ...cases.tables import schema
from ...meshes.parallel import reduced
from ..problem import Problem
from .bdf import MAX_ORDER, History
from .chord import Chord
from .signals import Signal

log = logging.getLogger("mixedflow")

INSTANT = 1e-6
"""The share of the time between saves that counts as no time. It is the shortest step."""
_AIM = 0.25
"""The next step aims at an error of this share of the tolerance."""
_GROWTH = {1: 8.0, 2: 4.0, 3: 2.0, 4: 2.0}
"""The largest ratio of a step's length to that of the one before, by the BDF order."""
_TIGHT = 0.85
"""A step that should have been shorter by this factor is followed by a shorter one."""
_FADED = 0.1
"""Errors are relative to at least this share of a field's peak."""
_MAX_FORCED = 100
"""The run fails after more than so many steps in a row of the shortest length."""
BEFORE_JUMP = 0.6
"""So many instants before a step's end, the data have not yet made a jump that lies on it."""


@dataclass
class Control:
    """The state of the step-size and order controller. A checkpoint holds it."""

    wanted: float
    """The step's length, before it is fitted to the next stop."""
    order: int = 1
    unchanged: int = 0
    """The number of steps since the length or the order changed, or −1 just after a `nudge`."""
    peaks: list[float] = field(default_factory=list)
    """The largest norm so far of each field that has a derivative in time."""
    free_until: float = 0.0
    """Up to this time, the error chooses the steps although the case has a fixed one."""
    outrun: list[str] = field(default_factory=list)
    """The keys of the data that the fixed step could not follow."""


class Step(NamedTuple):
    """A step in time: when it ends, and the order of its formula."""

    end: float
    order: int


class Course(Protocol):
    """What is known of the data over the whole run."""

    signals: list[Signal]

    def data_time(self, t: float) -> float:
        """Return when a step that ends at t reads its data."""


class Stepper:
    """The BDF time integrator, with variable step and order.

    The `history` has all the problems' dofs. After a step, their functions hold the new state.

    `prepare(t, bdf_shift)` sets the data, and the factor of the derivative in time. `accepted`
    hears of each step, with its time and order, before it is added to the history. No step is
    longer than the `course` of the data allows.
    """

    def __init__(
        self,
        comm: MPI.Comm,
        settings: schema.Time,
        chords: list[Chord],
        prepare: Callable[[float, float], None],
        accepted: Callable[[float, int], None],
        course: Course,
    ) -> None:
        self._comm, self._settings, self.chords = comm, settings, chords
        self._prepare, self._accepted = prepare, accepted
        self._signals = [signal for signal in course.signals if signal.surveyed]
        self._data_time = course.data_time
        problems: list[Problem] = [chord.newton.problem for chord in chords]
        self.unknowns = [unknown for problem in problems for unknown in problem.unknowns]
        ends = np.cumsum([0, *(len(each.function.x.array) for each in self.unknowns)])
        self.slices = [slice(*pair) for pair in pairwise(ends)]
        place = {id(u.function): at for u, at in zip(self.unknowns, self.slices, strict=True)}
        self._shares = [
            [(place[id(function)], weights) for function, weights in each.shares]
            for problem in problems
            for each in problem.evolving
        ]
        self._restated = [
            (place[id(function)], restate)
            for problem in problems
            for each in problem.evolving
            for function, restate in each.restated
        ]
        self._floors = [each.floor for problem in problems for each in problem.evolving]
        self.instant = INSTANT * settings.interval
        self.history, self._forced = History(), 0
        self.taken: list[Step] = []
        """The steps so far, without the nudges."""
        self.control = Control(settings.step or settings.interval, peaks=[0.0] * len(self._shares))

    @property
    def time(self) -> float:
        return self.history.times[0]

    @property
    def _fixed(self) -> bool:
        """Whether the case's fixed step is in force at present."""
        return bool(self._settings.step) and self.time >= self.control.free_until

    def read(self) -> Array:
        """Return the state: the dofs of all the unknown functions, in one array."""
        return np.concatenate([np.zeros(0), *(each.function.x.array for each in self.unknowns)])

    def read_previous(self) -> Array:
        """Return the unknowns' `previous` values. One that has none gives its present state."""
        functions = (
            each.function if each.previous is None else each.previous for each in self.unknowns
        )
        return np.concatenate([np.zeros(0), *(each.x.array for each in functions)])

    def write(self, state: Array, previous: Array) -> None:
        """Set the unknown functions to `state`, and their `previous` functions to `previous`."""
        for unknown, at in zip(self.unknowns, self.slices, strict=True):
            unknown.function.x.array[:] = state[at]
            if unknown.previous is not None:
                unknown.previous.x.array[:] = previous[at]

    def nudge(self) -> None:
        """Restart the BDF history with a backward Euler step of one instant.

        It forgets all earlier states, and gives the next step a slope to go by.
        """
        t = self.time + self.instant
        self.history.keep(1)
        if not self._solve(t, 1, self.history.states[0]):
            raise self._failure()
        self._accept(t, 1)
        self.control.order, self.control.unchanged = 1, -1

    def step(self, stop: float) -> None:
        """Take one step towards `stop`, shortened until it converges and is accurate enough."""
        control = self.control
        if self._settings.step:
            self._free_if_outrun(min(self.time + self._settings.step, stop))
        while True:
            t = self._next_resolving(stop)
            length, order, first = t - self.time, control.order, control.unchanged < 0
            guess = self.history.extrapolate(t, 0 if first else order)
            if not self._solve(t, order, guess):
                if length < 2 * self.instant:
                    raise self._failure()
                if self._fixed:
                    log.warning("time.step: some steps did not converge, and were made shorter")
                self._shorten(length / 4)
                continue
            factors = self._factors(t)
            if factors[order] ** (order + 1) >= _AIM or length < 2 * self.instant:
                break
            self._shorten(length * max(factors[order], 0.01 if first else 0.2))
        self._forced = (self._forced + 1) * (length < 2 * self.instant)
        if self._forced > _MAX_FORCED:
            raise self._failure()
        self._keep(Step(t, order))
        self._choose(length, factors)

    def repeat(self, step: Step) -> None:
        """Take a step that another run has chosen, so that the two differ smoothly."""
        first = self.control.unchanged < 0
        if not self._solve(*step, self.history.extrapolate(step.end, 0 if first else step.order)):
            raise self._failure()
        self._keep(step)
        self.control.unchanged = 0

    def _keep(self, step: Step) -> None:
        """Accept a step that has been solved. The first one after a nudge forgets that."""
        if self.control.unchanged < 0:
            self.history.keep(1)
        self._accept(*step)
        self.taken.append(step)

    def _free_if_outrun(self, t: float) -> None:
        """Let the error choose the steps if a fixed one to t would miss what the data do.

        That lasts for one more fixed step, since the formulas remember the steps before them.
        """
        control = self.control
        if keys := self._unfollowed(t, math.inf):
            if self._fixed:
                control.order = max(min(control.order, len(self.history.times) - 1), 1)
            control.free_until = t + (self._settings.step or 0.0)
            control.outrun = list(dict.fromkeys([*control.outrun, *keys]))

    def _next_resolving(self, stop: float) -> float:
        """Return the end of the next step, which is shortened until it follows the data."""
        control, tolerance = self.control, self._settings.tolerance if self._shares else math.inf
        t = self._next_time(stop)
        while not self._fixed and self._unfollowed(t, tolerance):
            control.wanted = self._on_ladder((t - self.time) / 2)
            control.unchanged, t = min(control.unchanged, 0), self._next_time(stop)
        return t

    def _unfollowed(self, t: float, tolerance: float) -> list[str]:
        """Return the keys of the data that a step to t would miss. The shortest misses none."""
        if t - self.time < 2 * self.instant:
            return []
        past, end = self.history.times[:MAX_ORDER], t - BEFORE_JUMP * self.instant
        return [each.key for each in self._signals if not each.is_followed(past, end, tolerance)]

    def _next_time(self, stop: float) -> float:
        """Return the end of the next step, such that equal steps lead to `stop`.

        A nudge does not shift them off their round times.
        """
        rest, wanted = stop - self.time, min(self.control.wanted, self._settings.step or math.inf)
        count = max(math.ceil(rest / wanted - INSTANT), 1)
        length = (
            wanted
            if abs(rest - count * wanted) < min(8 * self.instant, wanted / 8)
            else rest / count
        )
        return stop if count == 1 else float(f"{stop - (count - 1) * length:.14g}")

    def solve_again(self, bdf_shift: float, previous: Array) -> None:
        """Solve the last step again at a restart, since a checkpoint holds only some unknowns."""
        self._prepare(self.time, bdf_shift)
        self.write(self.history.states[0], previous)
        if not self._solve_all(bdf_shift):
            raise self._failure()

    def _solve_all(self, bdf_shift: float) -> bool:
        return all(
            each.solve(bdf_shift if each.newton.problem.evolving else 1.0) for each in self.chords
        )

    def _solve(self, t: float, order: int, guess: Array) -> bool:
        self._prepare(t, self.history.bdf_shift(t, order))
        bdf_shift, previous = self._past(order).derivative(t, order)
        self.write(guess, previous)
        return self._solve_all(bdf_shift)

    def _past(self, count: int) -> History:
        """Return the last states, as the derivative in time needs them with the present data."""
        if not self._restated:
            return self.history
        times, states = self.history.times[:count], [x.copy() for x in self.history.states[:count]]
        for t, state in zip(times, states, strict=True):
            for at, restate in self._restated:
                state[at] = restate(state[at], self._data_time(t))
        return History(times, states)

    def _accept(self, t: float, order: int) -> None:
        self._accepted(t, order)
        self.history.add(t, self.read())
        self.control.peaks = np.maximum(
            self.control.peaks, self._norms(self.history.states[0])
        ).tolist()

    def _factors(self, t: float) -> dict[int, float]:
        """Return how many times as long the step could be, for this order and those beside it."""
        order, state = self.control.order, self.read()
        if self._fixed or not self._shares:
            return {order: math.inf}
        least = np.maximum(_FADED * np.array(self.control.peaks), self._floors)
        allowed = _AIM * self._settings.tolerance * np.maximum(self._norms(state), least)
        known = len(self.history.times) - (self.control.unchanged < 0)
        others = [q for q in (order - 1, order + 1) if 1 <= q <= min(MAX_ORDER, known - 1)]
        errors = {
            q: self._norms(self.history.error(t, state, q)) / allowed for q in (order, *others)
        }
        return {q: float(max(error.max(), 1e-30) ** (-1 / (q + 1))) for q, error in errors.items()}

    def _choose(self, length: float, factors: dict[int, float]) -> None:
        """Choose the order and the length of the next step, after one that was accepted."""
        control = self.control
        control.unchanged = max(control.unchanged, 0) + 1
        if self._settings.step and self._fixed:
            # Only up to the second order is every step stable.
            control.order, control.wanted = 2, min(2 * control.wanted, self._settings.step)
        elif control.unchanged > control.order or factors[control.order] < _TIGHT:
            order = max(factors, key=lambda q: factors[q])
            longest = _GROWTH[order] * max(length, control.wanted / 2)
            wanted = self._on_ladder(min(length * factors[order], longest))
            if order != control.order or wanted > control.wanted or factors[order] < _TIGHT:
                control.order, control.wanted, control.unchanged = order, wanted, 0

    def _shorten(self, length: float) -> None:
        """Ask for a shorter step after one that was rejected.

        A second failure in a row lowers the order too, as a kink in the data needs.
        """
        control = self.control
        if control.unchanged == 0:
            control.order = max(control.order - 1, 1)
        control.wanted, control.unchanged = self._on_ladder(length), min(control.unchanged, 0)

    def _on_ladder(self, length: float) -> float:
        """Round a step's length down to the interval between saves times a power of 2^(1/3).

        Steps then take few lengths, so that rounding changes no choice, and factorisations last.
        """
        interval = self._settings.interval
        rung = math.floor(3 * math.log2(min(max(length, self.instant), interval) / interval) + 1e-6)
        return float(interval * 2 ** (rung / 3))

    def _norms(self, state: Array) -> Array:
        """Return the norm of each field that has a derivative in time, over its natural size."""
        squares = [sum(w @ state[at] ** 2 for at, w in shares) for shares in self._shares]
        return np.sqrt(reduced(self._comm, np.array(squares, dtype=float)))

    def _failure(self) -> NotConvergedError:
        return NotConvergedError(
            f"at t = {self.time:.6g}, even steps of {self.instant:.1e} fail. Try a finer mesh, a "
            "higher degree or a larger solver.max_iterations; if the flow does change so fast, "
            "lower time.save_every"
        )
