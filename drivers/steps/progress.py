"""The printing of progress and warnings, from the first rank only."""

import logging
import sys
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import timedelta

from mpi4py import MPI

log = logging.getLogger("mixedflow")

_PAUSE = 3.0
"""The least number of seconds between two lines of progress."""
_EARLY = 0.02
"""In this first share of a run, no time left is given while the steps still grow."""
_MANY_STEPS = 300
"""With so many steps both behind and ahead, a run says how it could take fewer."""
_MARKS = 10
"""The time that is left is judged by the pace since so many lines ago."""


class _Printer(logging.Handler):
    """A log handler that prints progress to stdout, and each warning once to stderr."""

    def __init__(self, level: int) -> None:
        super().__init__(level)
        self._warned: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        message = record.getMessage()
        with suppress(BrokenPipeError):  # a run goes on, though nobody reads its progress
            if record.levelno < logging.WARNING:
                print(message, flush=True)
            elif message not in self._warned:
                self._warned.add(message)
                print(f"note: {message}", file=sys.stderr, flush=True)


class Countdown:
    """A log of how far a run in time is, and of the time that is left, every few seconds."""

    def __init__(self, start: float, end: float, adaptive: bool) -> None:
        self._end, self._may_advise = end, adaptive
        self._marks = deque([(time.perf_counter(), start)], maxlen=_MARKS)

    def tick(self, t: float, step: int, length: float) -> None:
        """Log that step number `step`, of this `length`, has reached t, if a line is due."""
        if (clock := time.perf_counter()) - self._marks[-1][0] < _PAUSE and t < self._end:
            return
        then, before = self._marks[0]
        left = (self._end - t) * (clock - then) / max(t - before, length)
        self._marks.append((clock, t))
        # While the first steps grow, their pace says nothing.
        growing = t < _EARLY * self._end and length > _EARLY * t
        rest = "" if growing else f"; about {timedelta(seconds=round(min(left, 1e9)))} left"
        log.info(f"  t = {t:.5g} of {self._end:g}: step {step:,}, of {length:.2g}{rest}")
        if self._may_advise and step > _MANY_STEPS and self._end - t > _MANY_STEPS * length:
            self._may_advise = False
            log.info(
                "  the steps follow something fast, such as a front. If that is of no interest, a "
                "fixed time.step or a larger time.tolerance is quicker"
            )


@contextmanager
def reporting(comm: MPI.Comm, quiet: bool) -> Iterator[None]:
    """Print the first rank's log inside this block: with `quiet`, only its warnings."""
    level = logging.CRITICAL if comm.rank else logging.WARNING if quiet else logging.INFO
    printer = _Printer(level)
    log.setLevel(logging.INFO)
    log.propagate = False
    log.addHandler(printer)
    try:
        yield
    finally:
        log.removeHandler(printer)


@contextmanager
def hushed(least: int = logging.ERROR) -> Iterator[None]:
    """Log nothing below this level inside the block, whose solves only serve another one."""
    before = log.level
    log.setLevel(max(least, before))
    try:
        yield
    finally:
        log.setLevel(before)
