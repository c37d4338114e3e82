"""The two-level solver's spaces in terms of the Schur complement's rows.

They do not depend on the Jacobian, and so serve all the linear solves on one mesh.
"""

import numpy as np
from petsc4py import PETSc
from scipy import sparse

from ...cases.arrays import Array
from ...meshes.parallel import preceding, send
from ..assembly.subspace import Numbering, to_petsc
from ..assembly.system import System
from ..splits import Dofs
from ..two_level_spaces import Embedding, TwoLevelSpaces


class Hierarchy:
    """The `prolongation` from the coarse space, and the rows that each smoother treats."""

    def __init__(self, system: System, spaces: TwoLevelSpaces) -> None:
        self.start = preceding(system.comm, system.subspace.kept)
        """The global number of this rank's first row."""
        self.prolongation = _prolongation(system, spaces.coarse, self.start)
        self.pressures = _rows(system, spaces.pressures)
        """This rank's rows of the cells' mean pressures."""
        self.plain = _rows(system, spaces.plain) if spaces.plain else None
        """This rank's rows of the carried fields, if the problem has any."""
        self.stars = _stars(system, spaces, self.start) if spaces.members else None
        """The global rows of this rank's stars, one after another, and how many each star has."""

    def destroy(self) -> None:
        self.prolongation.destroy()


def _prolongation(system: System, embeddings: list[Embedding], start: int) -> PETSc.Mat:
    """Return the prolongation from the coarse space, with its columns scaled to length one."""
    numbering = Numbering(system.comm, [each.space for each in embeddings])
    shape, matrices = (system.subspace.kept, numbering.total), []
    for each in embeddings:
        entries = system.entries(*each.dofs)
        kept = entries >= 0
        columns = numbering(each.space, each.sources[kept])
        places = np.repeat(entries[kept], columns.shape[1]), columns.ravel()
        scaled = each.weights[kept] / system.subspace.scale[entries[kept], None]
        matrices.append(
            [sparse.csr_array((x.ravel(), places), shape) for x in (scaled, 1.0 * each.own[kept])]
        )
    values, own = (sum(each[1:], each[0]) for each in zip(*matrices, strict=True))
    values.eliminate_zeros()
    whole, squares, owners = (
        to_petsc(system.comm, each, numbering.size) for each in (values, values * values, own)
    )
    lengths, used = into_column_sums(squares), into_column_sums(owners)
    lengths.array[:] = 1 / np.sqrt(lengths.array_r.clip(1e-300))
    whole.diagonalScale(R=lengths)
    rows, columns = (
        PETSc.IS().createGeneral(each.astype(PETSc.IntType), system.comm)
        for each in (start + np.arange(shape[0]), numbering.start + np.flatnonzero(used.array_r))
    )
    chosen = whole.createSubMatrix(rows, columns)
    for thing in (whole, lengths, used, rows, columns):
        thing.destroy()
    return chosen


def _stars(system: System, spaces: TwoLevelSpaces, start: int) -> tuple[Array, Array]:
    """Return the members of the stars whose centres this rank owns, and the stars' sizes."""
    listed = []
    for dofs, centres, ranks in spaces.members:
        entries = system.entries(*dofs)
        listed.append(np.column_stack([ranks, centres, start + entries])[entries >= 0])
    pairs = np.vstack(listed)
    _, centres, members = send(system.comm, pairs[:, 0], pairs).T
    members = members[np.lexsort([members, centres])].astype(PETSc.IntType)
    return members, np.unique_counts(centres).counts


def _rows(system: System, groups: list[Dofs]) -> Array:
    """Return the sorted places in y of those of these dofs that condensation keeps."""
    listed = [system.entries(*each).ravel() for each in groups]
    entries = np.unique(np.concatenate([np.zeros(0, int), *listed]))
    return entries[entries >= 0]


def into_column_sums(matrix: PETSc.Mat) -> PETSc.Vec:
    """Return the sums of a matrix's columns, and destroy the matrix."""
    sums, ones = matrix.createVecs()
    ones.set(1.0)
    matrix.multTranspose(ones, sums)
    ones.destroy()
    matrix.destroy()
    return sums
