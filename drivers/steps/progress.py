"""Progress and warnings, from the first rank only."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from mpi4py import MPI

log = logging.getLogger("mixedflow")


class _Printer(logging.Handler):
    def __init__(self, level: int) -> None:
        super().__init__(level)
        self._warned: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        message = record.getMessage()
        if record.levelno < logging.WARNING:
            print(message, flush=True)
        elif message not in self._warned:
            self._warned.add(message)
            print(f"note: {message}", file=sys.stderr, flush=True)


@contextmanager
def reporting(comm: MPI.Comm, quiet: bool) -> Iterator[None]:
    level = logging.CRITICAL if comm.rank else logging.WARNING if quiet else logging.INFO
    printer = _Printer(level)
    log.setLevel(logging.INFO)
    log.propagate = False
    log.addHandler(printer)
    try:
        yield
    finally:
        log.removeHandler(printer)
