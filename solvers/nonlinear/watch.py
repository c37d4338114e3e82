"""The sizes of the fields on which convergence is judged."""

import numpy as np
from mpi4py import MPI

from ...cases.arrays import Array

_NOISE = 1e-6
"""A watched field smaller than this share of the largest one is measured against that."""


class Watch:
    """The watched fields of a system. `labels` has each unknown's field, or 0 if it is in none."""

    def __init__(self, comm: MPI.Comm, labels: Array) -> None:
        self._comm, self.labels = comm, labels.astype(np.intp)
        self._count = comm.allreduce(int(labels.max(initial=0)), MPI.MAX) + 1

    def norms(self, y: Array) -> Array:
        """Return the norm of each watched field."""
        squares = np.bincount(self.labels, y * y, self._count)[1:].astype(float)
        if self._comm.size > 1:
            self._comm.Allreduce(MPI.IN_PLACE, squares)
        return np.asarray(np.sqrt(squares))

    def changes(self, y: Array, step: Array) -> Array:
        """Return the size of a step relative to y, in each watched field that is not zero.

        A field that is mere noise is measured against a share of the largest, and so counts little.
        """
        size = self.norms(y)
        return np.asarray(self.norms(step) / size.clip(_NOISE * size.max() + 1e-300))[size > 0]

    def change(self, y: Array, step: Array) -> float:
        """Return the largest of the `changes`."""
        return float(self.changes(y, step).max(initial=0.0))
