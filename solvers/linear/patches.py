"""Additive Schwarz on many small patches of unknowns, with their inverses in dense batches.

PETSc's own has an object for each patch, in double precision: it takes several times the memory.
"""

from collections.abc import Iterator

import numpy as np
from petsc4py import PETSc
from scipy import sparse

from ...cases.arrays import Array
from ..assembly.subspace import from_petsc
from ..block_diagonal import inverses
from ..memory import release_heap
from ..native import binding
from ..native.binding import Structure, pointer
from .inverses import Workshop

_ROUND = 500_000
"""So many entries of patches are gathered and inverted at once."""
_RELEASE_EVERY = 16
"""After so many rounds, the holes that their temporaries left in the heap are handed back."""
_SINGLE = 1e-2
"""An inverse is kept in single precision if its relative residual is then below this."""


class _Store:
    """One allocation for each precision, with room for `entries`. Only what is used takes memory.

    Inverses that were allocated batch by batch would lie between the freed temporaries, and the
    heap would grow to several times their size.
    """

    def __init__(self, entries: int) -> None:
        self._entries = entries
        self._room: dict[np.dtype, Array] = {}

    def add(self, values: Array) -> Array:
        """Return a copy of some values, which lies in the store."""
        if values.dtype not in self._room:
            self._room[values.dtype] = np.empty(self._entries, values.dtype)
        copy, self._room[values.dtype] = np.split(self._room[values.dtype], [values.size])
        copy[:] = values.ravel()
        return copy.reshape(values.shape)


class Patches:
    """An additive Schwarz smoother for the operator `matrix` + `penalty` `penalty`ᵀ.

    `members` lists global rows, patch after patch, and `sizes` says how many each patch has.
    """

    def __init__(
        self, shop: Workshop, matrix: PETSc.Mat, penalty: PETSc.Mat, members: Array, sizes: Array
    ) -> None:
        first, last = matrix.getOwnershipRange()
        foreign = (members < first) | (members >= last)
        ghosts, local = np.unique(members[foreign]), (members - first).astype(np.int32)
        local[foreign] = last - first + np.searchsorted(ghosts, members[foreign])
        layout = ghosts.astype(PETSc.IntType), matrix.getSizes()[0]
        self._given = shop.keep(PETSc.Vec().createGhost(*layout, comm=shop.comm))
        self._total = shop.keep(self._given.duplicate())
        self._batches: list[tuple[Array, Array]] = []

        # Most patches are read in place. Those that reach into other ranks need a copy of rows.
        patch = np.repeat(np.arange(len(sizes)), sizes)
        shared = np.bincount(patch, foreign, len(sizes)) > 0
        rows, places = np.unique_inverse(members[shared[patch]])
        own = binding.diagonal_block(matrix), from_petsc(penalty)
        self._invert(*own, local[~shared[patch]], local[~shared[patch]], sizes[~shared])
        if shop.comm.size > 1:
            everything = np.arange(penalty.getSize()[1])
            copies = _fetched(matrix, rows, rows), _fetched(penalty, rows, everything)
            self._invert(*copies, places, local[shared[patch]], sizes[shared])

    def __call__(self, residual: PETSc.Vec, out: PETSc.Vec) -> None:
        residual.copy(self._given)
        self._given.ghostUpdate(PETSc.InsertMode.INSERT, PETSc.ScatterMode.FORWARD)
        c = binding.functions()
        with self._given.localForm() as given, self._total.localForm() as total:
            total.zeroEntries()
            unit = given.norm(PETSc.NormType.INFINITY) or 1.0
            vectors = pointer(given.array_r), pointer(total.array)
            for members, inverse in self._batches:
                single = inverse.dtype == np.float32
                solve = c.solve_single_patches if single else c.solve_double_patches
                solve(*members.shape, pointer(members), pointer(inverse), unit, *vectors)
        self._total.ghostUpdate(PETSc.InsertMode.ADD, PETSc.ScatterMode.REVERSE)
        self._total.copy(out)

    def _invert(
        self,
        matrix: sparse.csr_array,
        penalty: sparse.csr_array,
        rows: Array,
        local: Array,
        sizes: Array,
    ) -> None:
        """Invert some patches, given by their `rows` in these matrices and in the local vectors."""
        described = [Structure("Sparse", **binding.by_rows(each)) for each in (matrix, penalty)]
        scratch = [np.full(each.shape[1], -1, np.int32) for each in (matrix, penalty)]
        store = _Store(int(np.sum(sizes**2)))
        for number, places in enumerate(_batches(sizes), 1):
            blocks = np.empty((*places.shape, places.shape[1]))
            arrays = map(pointer, (rows[places].astype(np.int32), *scratch, blocks))
            matrices = (each.pointer for each in described)
            binding.check(binding.functions().gather_patches(*matrices, *places.shape, *arrays))
            self._keep(local[places], blocks, store)
            if number % _RELEASE_EVERY == 0:
                release_heap()

    def _keep(self, members: Array, matrices: Array, store: _Store) -> None:
        """Invert a batch of patches, and store each inverse in single precision if that will do."""
        exact, probe = inverses(matrices), np.cos(np.arange(matrices.shape[1]))
        cheap = exact.astype(np.float32)
        left = np.matvec(matrices, cheap @ probe.astype(np.float32)) - probe
        enough = np.abs(left).max(axis=1) < _SINGLE
        for chosen, inverse in ((enough, cheap), (~enough, exact)):
            if chosen.any():
                self._batches.append((members[chosen], store.add(inverse[chosen])))


def _batches(sizes: Array) -> Iterator[Array]:
    """Yield patches of one size, as arrays (patch, member) of places in the list of members.

    The largest come first, so that a batch tends to fit in the memory that the last one freed.
    """
    starts = np.cumsum(sizes) - sizes
    for size in np.unique(sizes)[::-1]:
        alike = np.flatnonzero(sizes == size)
        for some in np.array_split(alike, min(len(alike) * size**2 // _ROUND + 1, len(alike))):
            yield starts[some, None] + np.arange(size)


def _fetched(matrix: PETSc.Mat, rows: Array, columns: Array) -> sparse.csr_array:
    """Return a block of a matrix, from any ranks."""
    (piece,) = matrix.createSubMatrices([_listed(rows)], [_listed(columns)])
    block = from_petsc(piece)
    piece.destroy()
    return block


def _listed(indices: Array) -> PETSc.IS:
    return PETSc.IS().createGeneral(indices.astype(PETSc.IntType), PETSc.COMM_SELF)
