"""The unknowns that static condensation keeps, as one rank's cells see them."""

from collections.abc import Callable

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc
from scipy import sparse

from ...cases.arrays import Array
from ...meshes.parallel import owners, preceding, send
from .subspace import Subspace

type Inverse = Callable[[PETSc.Vec, PETSc.Vec], None]
"""An operator, usually an approximate inverse, that maps its first vector into its second."""


class Kept:
    """The local numbering of the unknowns of the Schur complement, and their ghost exchange.

    Local numbers have this rank's kept unknowns first, `count` of them, and then the `ghosts`
    that its cells need, as `split_columns` finds them.
    """

    def __init__(self, comm: MPI.Comm, count: int, ghosts: Array) -> None:
        self._comm, self.count = comm, count
        self._given, self._image = np.zeros((2, self.count + len(ghosts)))
        self._b, self._x = (
            PETSc.Vec().createGhostWithArray(ghosts, each, (self.count, None), comm=comm)
            for each in (self._given, self._image)
        )
        self.names = np.r_[np.arange(*self._x.getOwnershipRange()), ghosts].astype(PETSc.IntType)
        """The row of the Schur complement for each local number."""

    def through(self, operator: Inverse, owned: Array, shared: Array) -> Array:
        """Apply a parallel operator, and return its image in local numbers, ghosts included.

        Its argument is the `owned` values plus the sum over the ranks of `shared`, which has
        ghosts.
        """
        self._given[:] = shared
        self._b.array[:] += owned  # through the vector, so that PETSc forgets its norm
        if parallel := self._comm.size > 1:
            self._b.ghostUpdate(PETSc.InsertMode.ADD, PETSc.ScatterMode.REVERSE)
        operator(self._b, self._x)
        if parallel:
            self._x.ghostUpdate(PETSc.InsertMode.INSERT, PETSc.ScatterMode.FORWARD)
        return self._image.copy()

    def owned_rows(self, local: sparse.csr_array) -> sparse.csr_array:
        """Send the ghosts' rows of a local matrix to their owners, and number columns globally."""
        shape, end = (self.count, self._x.getSize()), local.indptr[self.count]
        if self._comm.size == 1:
            local.sort_indices()
            return local
        shared = local[self.count :].tocoo()
        rows = self.names[self.count + shared.row]
        entries = np.column_stack([rows, self.names[shared.col], shared.data])
        rows, columns, values = send(self._comm, owners(self._comm, self.count, rows), entries).T
        places = np.array([rows - self._x.getOwnershipRange()[0], columns], dtype=PETSc.IntType)
        own = (local.data[:end], self.names[local.indices[:end]], local.indptr[: self.count + 1])
        matrix = sparse.csr_array(own, shape)
        matrix.sort_indices()
        return matrix + sparse.csr_array((values.astype(local.dtype), tuple(places)), shape)

    def pattern(self, incidence: sparse.csr_array) -> tuple[Array, Array]:
        """Return the starts and the global columns of this rank's rows of the Schur complement.

        It has an entry for any two unknowns of one cell. `incidence` is a boolean matrix of this
        rank's cells by the local numbers.
        """
        names, counts = self.names[incidence.indices], np.diff(incidence.indptr)
        if self._comm.size > 1:
            theirs = self._cells_of_others(incidence)
            names, counts = np.r_[names, theirs[theirs >= 0]], np.r_[counts, (theirs >= 0).sum(1)]
        first, last = self._x.getOwnershipRange()
        foreign = (names < first) | (names >= last)
        ghosts = np.unique(names[foreign])
        below = np.searchsorted(ghosts, first)
        known = np.sort(np.r_[ghosts, self.names[: self.count]])
        places = (names - first + below).astype(PETSc.IntType)
        places[foreign] = np.searchsorted(known, names[foreign])
        entries = np.ones(len(places), bool), places, np.r_[0, counts].cumsum(dtype=PETSc.IntType)
        cells = sparse.csr_array(entries, (len(counts), len(known)))
        own = cells[:, below : below + self.count].tocsc()
        distinct, alike = _distinct_columns(own)
        # Transposing sorts the columns, and far sooner than sorting does.
        rows = (cells.T.tocsr() @ own[:, distinct]).T.tocsr()[alike]
        return rows.indptr, known[rows.indices] if len(ghosts) or first else rows.indices

    def _cells_of_others(self, incidence: sparse.csr_array) -> Array:
        """Return the unknowns of other ranks' cells that have any of ours, padded with −1."""
        comm, counts = self._comm, np.diff(incidence.indptr)
        ghosts = incidence[:, self.count :].tocoo()
        ranks = owners(comm, self.count, self.names[self.count + ghosts.col])
        cells, ranks = np.divmod(
            np.unique(ghosts.row.astype(np.int64) * comm.size + ranks), comm.size
        )
        places = np.arange(comm.allreduce(int(counts[cells].max(initial=0)), MPI.MAX))
        unknowns = incidence.indices.take(incidence.indptr[cells, None] + places, mode="clip")
        return send(comm, ranks, np.where(places < counts[cells, None], self.names[unknowns], -1))

    def destroy(self) -> None:
        self._x.destroy()
        self._b.destroy()


def _distinct_columns(incidence: sparse.csc_array) -> tuple[Array, Array]:
    """Return the distinct columns of a boolean matrix, and which of them each column equals.

    All the unknowns of a vertex, an edge or a facet have the same cells. Columns are told apart by
    a sum of random 64-bit numbers, one for each cell.
    """
    marks = np.random.default_rng(0).integers(2**64, size=incidence.shape[0], dtype=np.uint64)
    _, distinct, alike = np.unique(marks @ incidence, return_index=True, return_inverse=True)
    return distinct, alike


def split_columns(
    comm: MPI.Comm, subspace: Subspace
) -> tuple[sparse.csr_array, sparse.csr_array, Array]:
    """Return P's columns for the kept unknowns, those for the interior ones, and the ghosts.

    The ghosts are given by their rows in the Schur complement S.
    """
    P, kept = subspace.matrix, subspace.kept
    starts, names, values = P.getValuesCSR()
    low, high = P.getOwnershipRangeColumn()
    foreign = (names < low) | (names >= high)
    ghosts, index = np.unique(names[foreign], return_inverse=True)
    # The ghosts go between this rank's kept unknowns and its interior ones.
    columns = names - low + len(ghosts) * (names - low >= kept).astype(names.dtype)
    columns[foreign] = kept + index
    local = sparse.csr_array((values, columns, starts), (len(starts) - 1, high - low + len(ghosts)))
    # S numbers no interior unknowns, so each rank's share starts earlier than in y.
    shift = np.array(comm.allgather(low - preceding(comm, kept)))
    numbers = (ghosts - shift[owners(comm, high - low, ghosts)]).astype(PETSc.IntType)
    return local[:, : kept + len(ghosts)], local[:, kept + len(ghosts) :], numbers
