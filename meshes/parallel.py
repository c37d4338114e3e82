"""Small collective operations."""

import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from dolfinx import la
from dolfinx.common import IndexMap
from mpi4py import MPI

from ..cases.arrays import Array
from ..cases.errors import InputError, InternalsChangedError, NotConvergedError

_TIE = 1e-6
_BISECTIONS = 40
"""The number of bisection steps in `threshold`, which find it to 1e-12 of the largest value."""
_LAST_WORDS = 0.5
"""The seconds to wait before an abort, which drops any output that the launcher has not read."""


@contextmanager
def together(comm: MPI.Comm) -> Iterator[None]:
    """Raise on all ranks an `InputError` or `InternalsChangedError` that one meets in the block.

    The block must not communicate.
    """
    failure = None
    if comm.size == 1:
        yield
        return
    try:
        yield
    except (InputError, InternalsChangedError) as error:
        failure = error
    for met in comm.allgather(failure and (isinstance(failure, InputError), str(failure))):
        if met:
            kind = InputError if met[0] else InternalsChangedError
            raise kind(met[1]) from (failure and failure.__cause__)


@contextmanager
def aborting(comm: MPI.Comm) -> Iterator[None]:
    """Make an unforeseen error in the block abort all ranks, unless a caller catches it.

    Such an error may be on this rank alone.
    """
    try:
        yield
    except (InputError, NotConvergedError):
        raise
    except BaseException:
        if comm.size > 1:
            _abort_if_uncaught()
        raise


def _abort_if_uncaught() -> None:
    """Make an uncaught exception abort MPI. PETSc's exit handler would wait for the other ranks."""
    report = sys.excepthook

    def hook(*uncaught: Any) -> None:
        report(*uncaught)
        abort()

    sys.excepthook = hook


def abort() -> None:
    """Abort all ranks, once the launcher has had time to pass on this one's last output."""
    sys.stderr.flush()
    time.sleep(_LAST_WORDS)
    MPI.COMM_WORLD.Abort(1)


def plain_environment() -> dict[str, str]:
    """Return the environment without MPI's PMI variables, so that a child process is no rank."""
    return {name: value for name, value in os.environ.items() if "PMI" not in name}


def total(comm: MPI.Comm, values: Any) -> Any:
    """Return the sum over the first axis and over all ranks."""
    return reduced(comm, np.add.reduce(values, axis=0))


def largest(comm: MPI.Comm, values: Array) -> float:
    """Return the largest magnitude on any rank."""
    return float(reduced(comm, np.abs(values).max(initial=0.0), MPI.MAX))


def reduced(comm: MPI.Comm, own: Any, operation: MPI.Op = MPI.SUM) -> Any:
    """Return the sum, or another reduction, of each rank's number or array.

    One rank has nothing to send, and saves the pickling, which outweighs a small step in time.
    """
    return own if comm.size == 1 else comm.allreduce(own, operation)


def extremes(comm: MPI.Comm, arrays: list[Array]) -> tuple[float, float]:
    """Return the least and the greatest entry on any rank, or zeros if there is none."""
    low = reduced(comm, min(each.min(initial=np.inf) for each in arrays), MPI.MIN)
    high = reduced(comm, max(each.max(initial=-np.inf) for each in arrays), MPI.MAX)
    return (float(low), float(high)) if low <= high else (0.0, 0.0)


def place_of_largest(comm: MPI.Comm, values: Array, points: Array) -> Array:
    """Return the point with the largest value on any rank, or the first of several by position."""
    near = points[values >= (1 - _TIE) * largest(comm, values)]
    return np.array(min(gather(comm, near[np.lexsort(near.T[::-1])[:1]]).tolist()))


def lowest(comm: MPI.Comm, numbers: Array, group: Array, count: int) -> Array:
    """Return the least of each group's numbers on any rank, or −1 for a group that has none."""
    none = np.iinfo(np.int64).max
    own, least = np.full((2, count), none)
    np.minimum.at(own, group, numbers)
    comm.Allreduce(own, least, MPI.MIN)
    return np.where(least == none, -1, least)


def preceding(comm: Any, count: int) -> int:
    """Return the sum of the lower ranks' counts (an exclusive scan)."""
    return int(comm.exscan(count) or 0)


def gather(comm: MPI.Comm, values: Array) -> Array:
    """Return the rows of all ranks, on every rank. Use it for surface data only."""
    return np.concatenate(comm.allgather(values) if comm.size > 1 else [values])


def send(comm: MPI.Comm, destination: Array, rows: Array) -> Array:
    """Send each row to its destination rank. Return the rows received, in their senders' order."""
    order = np.argsort(destination, kind="stable")
    ends = np.searchsorted(destination[order], np.arange(1, comm.size))
    return np.concatenate(comm.alltoall(np.split(rows[order], ends)))


def owners(comm: MPI.Comm, count: int, names: Array) -> Array:
    """Return the owning rank of each global index in `names`.

    Each rank owns `count` consecutive indices, in the order of the ranks.
    """
    return np.searchsorted(np.cumsum(comm.allgather(count)), names, "right")


def accumulate(index_map: IndexMap, values: Array) -> Array:
    """Sum the rows that several ranks hold for the same entity."""
    if index_map.comm.size == 1:
        return np.array(values, dtype=float)
    vector = la.vector(index_map, int(np.prod(values.shape[1:])))
    vector.array[:] = values.ravel()
    vector.scatter_reverse(la.InsertMode.add)
    vector.scatter_forward()
    return vector.array.reshape(values.shape).copy()


def tally(index_map: IndexMap, entities: Array, weights: Array | float = 1.0) -> Array:
    """Return for each local entity how often the ranks list it, or the sum of those `weights`."""
    each = np.broadcast_to(weights, entities.shape).ravel()
    return accumulate(index_map, np.bincount(entities.ravel(), each, local_count(index_map)))


def global_indices(index_map: IndexMap) -> Array:
    """Return the global index of every owned and ghost entity."""
    return np.concatenate([np.arange(*index_map.local_range), index_map.ghosts])


def local_count(index_map: IndexMap) -> int:
    """Return the number of owned and ghost entities on this rank."""
    return index_map.size_local + index_map.num_ghosts


def threshold(comm: MPI.Comm, values: Array, weights: Array, wanted: float) -> float:
    """Return a weighted quantile of the values of all ranks.

    It is the least level such that the weights of the values up to it sum to at least `wanted`.
    """
    order = np.argsort(values)
    ordered, sums = values[order], np.r_[0, np.cumsum(weights[order])]
    high = largest(comm, values)
    low = -high
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        if comm.allreduce(sums[np.searchsorted(ordered, middle, "right")]) < wanted:
            low = middle
        else:
            high = middle
    return high
