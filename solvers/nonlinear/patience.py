"""A line of progress for a search that goes on, which says what it is doing and how to stop it."""

import logging
import time

log = logging.getLogger("mixedflow")

_LONG = 15
"""A search is long after so many steps, or so many times the duration of its first."""


class Patience:
    """A count of a steady solve's steps and time, which speaks up once if they grow long."""

    def __init__(self) -> None:
        self._start, self._first, self._steps, self._spoken = time.perf_counter(), 0.0, 0, False

    def tick(self) -> None:
        """Record a step."""
        self._steps += 1
        spent = time.perf_counter() - self._start
        self._first = self._first or spent
        if not self._spoken and (self._steps > _LONG or spent > _LONG * self._first):
            self._spoken = True
            log.info(
                "  still searching for the solution, by Newton's method, continuation and "
                "pseudo-time. To stop, press Ctrl-C; with solver.continuation = false it gives up "
                "sooner"
            )
