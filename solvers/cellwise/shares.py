"""The unknowns of each cell of a sub-mesh, described for static condensation."""

from typing import Any

import numpy as np
from petsc4py import PETSc
from scipy import sparse

from ...cases.arrays import Array
from ..native import binding
from ..native.binding import Structure
from .entities import Fields
from .submeshes import SubmeshAssembler


class Share:
    """The `Condensed` of `cells.h` for one sub-mesh, at `pointer`.

    `P` takes some unknowns to x, whose `slices` are those of the blocks. `places` says where each
    of P's columns is in its vector. A cell lists its unknowns by rising `order`: first those that
    are `interior`, and then the kept ones. Without `fold`, none is interior, and a derived block is
    not folded into its source.
    """

    def __init__(
        self,
        assembler: SubmeshAssembler,
        slices: list[slice],
        P: sparse.csr_array,
        places: Array,
        order: Array,
        fold: bool = True,
    ) -> None:
        self.assembler, unknowns = assembler, assembler.unknowns
        self.interior = fold * sum(unknowns[i].interior.shape[1] for i in assembler.plain)
        self.starts, columns, to_plain = _unknowns(P, assembler.places(slices), order)
        self.places = places[columns].astype(np.int32)
        self._structure = Structure(
            "Condensed",
            count=assembler.count,
            interior=self.interior,
            most=np.diff(self.starts).max() - self.interior,
            starts=self.starts,
            places=self.places,
            to_plain=to_plain,
            blocks=np.zeros(2 * self.interior * len(columns)),
            **(_derivation(assembler) if fold else {}),
        )
        self.pointer = self._structure.pointer

    def incidence(self, count: int) -> sparse.csr_array:
        """Return a boolean matrix (cell, kept unknown), for so many local kept unknowns."""
        kept = np.ones(len(self.places), dtype=bool)
        kept[self.starts[:-1, None] + np.arange(self.interior)] = False
        starts = self.starts - self.interior * np.arange(len(self.starts), dtype=np.int32)
        entries = np.ones(starts[-1], dtype=bool), self.places[kept], starts
        return sparse.csr_array(entries, (self.assembler.count, count))

    def matrix(self, size: int) -> sparse.csr_array:
        """Assemble the matrix of so many kept unknowns on this rank, without its zeros."""
        most = int(np.square(np.diff(self.starts), dtype=np.int64).sum())
        values, (rows, columns) = np.empty(most), np.empty((2, most), np.int32)
        entries = Structure("Entries", rows=rows, columns=columns, values=values)
        names = np.arange(size, dtype=PETSc.IntType)
        self.condense(False, names, binding.functions().collect, entries.pointer, 0)
        used = slice(entries.pointer.count)
        return sparse.csr_array((values[used], (rows[used], columns[used])), (size, size))

    def condense(self, transposed: bool, names: Array, add: Any, matrix: Any, mode: int) -> None:
        """Assemble and condense each cell's matrix, and `add` its Schur complement to a `matrix`.

        `names` has that matrix's row for each kept unknown.
        """
        cells, rows = self.assembler.jacobian.pointer, binding.pointer(names)
        condense = binding.functions().condense
        binding.check(condense(cells, self.pointer, transposed, rows, add, matrix, mode))


def _unknowns(P: sparse.csr_array, dofs: Array, order: Array) -> tuple[Array, Array, Fields]:
    """Return the columns of P that each cell's `dofs` read, once each and in their `order`.

    The result is each cell's start in that list, the list, and the dofs and weights of each column.
    """
    width, beyond = dofs.shape[1], P.shape[0]
    extended = sparse.csr_array(
        (P.data, P.indices, np.r_[P.indptr, P.nnz]), (beyond + 1, P.shape[1])
    )
    rows = extended[np.where(dofs < 0, beyond, dofs).ravel()]
    ends = rows.indptr[::width].copy() if width else np.zeros(len(dofs) + 1, np.int32)
    entries = np.arange(rows.nnz, dtype=np.int32), order[rows.indices], ends
    by_cell = sparse.csr_array(entries, (len(dofs), int(order.max(initial=0)) + 1))
    by_cell.sort_indices()
    new = np.ones(rows.nnz + 1, dtype=bool)
    new[1:-1] = by_cell.indices[1:] != by_cell.indices[:-1]
    new[ends] = True
    firsts = np.flatnonzero(new).astype(np.int32)
    origins = np.repeat(np.tile(np.arange(width, dtype=np.int32), len(dofs)), np.diff(rows.indptr))
    to_plain = {
        "starts": firsts,
        "columns": origins[by_cell.data],
        "values": rows.data[by_cell.data],
    }
    starts = np.searchsorted(firsts, ends).astype(np.int32)
    return starts, rows.indices[by_cell.data[firsts[:-1]]], to_plain


def _derivation(assembler: SubmeshAssembler) -> Fields:
    """Return the fields of `Condensed` that describe a derived block, if the cells have one."""
    unknowns = assembler.unknowns
    if not (derived := [(i, M) for i in assembler.plain if (M := unknowns[i].derivation)]):
        return {}
    ((target, M),) = derived
    source = assembler.plain[[each.function.function_space for each in unknowns].index(M.source)]
    groups, members = np.zeros((2, assembler.count), np.int32)
    for number, group in enumerate(M.groups):
        groups[group.cells], members[group.cells] = number, np.arange(len(group.cells))
    return {
        "source_first": source.start,
        "source_count": source.stop - source.start,
        "target_dofs": assembler.padded[target],
        "derivation_count": len(M.groups),
        "derivations": [group.described for group in M.groups],
        "groups": groups,
        "members": members,
    }
