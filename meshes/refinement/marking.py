"""Which cells to refine. Equal indicators are treated alike, on whichever rank they lie."""

import numpy as np
from mpi4py import MPI

from ...cases.arrays import Array
from ...cases.tables import schema
from ..parallel import largest, total

_TIE = 1 - 1e-6


def mark(comm: MPI.Comm, indicators: Array, settings: schema.Adapt) -> Array:
    """Maximum marking takes all above a share of the largest indicator.

    Dörfler's takes the largest ones, until they hold that share of the squared estimator.
    """
    low, high = 0.0, largest(comm, indicators)
    if settings.marking == "maximum":
        return indicators >= _TIE * settings.fraction * high
    squares = indicators**2
    wanted = settings.fraction * total(comm, squares)
    for _ in range(40):
        middle = (low + high) / 2
        if total(comm, squares[indicators >= middle]) >= wanted:
            low = middle
        else:
            high = middle
    return np.asarray(indicators >= _TIE * low)
