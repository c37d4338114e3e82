"""Keeping the peak of memory low."""

import ctypes
import resource
import sys

from mpi4py import MPI


def release_heap() -> None:
    """Hand freed memory back to the system. Only glibc keeps it, and only glibc can be asked."""
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(0)


def peak_memory(comm: MPI.Comm) -> int:
    """The sum of the ranks' largest resident sizes so far, in bytes."""
    unit = 1 if sys.platform == "darwin" else 1024
    return int(comm.allreduce(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit))
