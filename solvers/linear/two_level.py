"""FGMRES for the Schur complement, with two levels on one mesh.

The coarse level is the same problem at the lowest order, and is factorised. It has the convection,
the buoyancy and the permeability as they are, and balances each cell's mass. The flow's smoother
solves for all dofs around a vertex at once, with the divergence penalised, so that it keeps that
balance: the vertex stars of Farrell, Mitchell and Wechsung. In the pores, the smaller stars around
edges do as well. The carried fields need only an incomplete factorisation. That fails on the
velocities, in the fluid and in the pores.
"""

from types import SimpleNamespace

import numpy as np
from petsc4py import PETSc
from scipy import sparse

from ...cases.arrays import Array
from ...meshes.parallel import send
from ..assembly.subspace import Numbering, detached, from_petsc, to_petsc
from ..assembly.system import System
from ..memory import release_heap
from ..splits import Dofs
from ..two_level_spaces import TwoLevelSpaces
from .direct import LARGE_FROM
from .inverses import Inverse, Workshop
from .options import COARSE, HUGE, INCOMPLETE, LARGE, ORDERED_IN_PARALLEL, Options
from .patches import Patches

_PENALTY = 100.0
"""The augmented Lagrangian penalty on a cell's divergence, relative to the flow that makes it."""
_HUGE_FROM = 300_000
"""From so many coarse unknowns on, the factors are compressed."""
_DAMPING = 1 / 3
"""The vertex-star smoother's damping: about one over the number of stars that share an error."""


class TwoLevel:
    """The solver `ksp` for the Schur complement, preconditioned by a two-level V-cycle."""

    def __init__(
        self, system: System, matrix: PETSc.Mat, spaces: TwoLevelSpaces, options: Options
    ) -> None:
        self._system, self._spaces = system, spaces
        self._shop = shop = Workshop(system.comm, options)
        self._matrix, self._start = shop.keep(matrix), matrix.getOwnershipRange()[0]
        coarse = self._coarse()
        release_heap()
        parts = [self._in_stars()] if spaces.members else []
        parts += [self._incomplete()] if spaces.plain else []
        smoother = shop.summed(shop.keep(matrix.createVecRight()), *parts)
        cycle = shop.in_turn(matrix, smoother, coarse, smoother)
        self.ksp = shop.keep(PETSc.KSP().create(system.comm))
        self.ksp.setOptionsPrefix(options.prefix)
        self.ksp.setOperators(matrix)
        self.ksp.setFromOptions()
        self.ksp.getPC().setType("python")
        self.ksp.getPC().setPythonContext(SimpleNamespace(apply=lambda _, b, x: cycle(b, x)))

    def destroy(self) -> None:
        self._shop.destroy()

    def _coarse(self) -> Inverse:
        """Return the coarse-grid correction, which factorises the Galerkin coarse operator."""
        shop, prolongation = self._shop, self._shop.keep(self._prolongation())
        operator = shop.keep(detached(self._matrix.ptap(prolongation)))
        dim, size = self._system.dim, operator.getSize()[0]
        preset = COARSE | (LARGE[dim] if size > LARGE_FROM[dim] / 2 else {})
        if dim == 3 and size > _HUGE_FROM:
            preset |= HUGE
        if dim == 3 and size > LARGE_FROM[dim] and shop.comm.size > 1:
            preset |= ORDERED_IN_PARALLEL
        return shop.through(prolongation, shop.pc(operator, "coarse", preset))

    def _prolongation(self) -> PETSc.Mat:
        """Return the prolongation from the coarse space, with its columns scaled to length one."""
        system, embeddings = self._system, self._spaces.coarse
        numbering = Numbering(system.comm, [each.space for each in embeddings])
        shape, matrices = (system.subspace.kept, numbering.total), []
        for each in embeddings:
            entries = system.entries(*each.dofs)
            kept = entries >= 0
            columns = numbering(each.space, each.sources[kept])
            places = np.repeat(entries[kept], columns.shape[1]), columns.ravel()
            scaled = each.weights[kept] / system.subspace.scale[entries[kept], None]
            matrices.append(
                [
                    sparse.csr_array((x.ravel(), places), shape)
                    for x in (scaled, 1.0 * each.own[kept])
                ]
            )
        values, own = (sum(each[1:], each[0]) for each in zip(*matrices, strict=True))
        values.eliminate_zeros()
        whole, squares, owners = (
            to_petsc(system.comm, each, numbering.size) for each in (values, values * values, own)
        )
        lengths, used = _column_sums(squares), _column_sums(owners)
        lengths.array[:] = 1 / np.sqrt(lengths.array_r.clip(1e-300))
        whole.diagonalScale(R=lengths)
        rows = self._index_set(self._start + np.arange(shape[0]))
        chosen = whole.createSubMatrix(
            rows, self._index_set(numbering.start + np.flatnonzero(used.array_r))
        )
        for thing in (whole, lengths, used):
            thing.destroy()
        return chosen

    def _incomplete(self) -> Inverse:
        """Return the smoother of the carried fields: an incomplete LU factorisation (ILU)."""
        shop, rows = self._shop, self._entries(self._spaces.plain)
        chosen = self._index_set(self._start + rows)
        block = shop.keep(self._matrix.createSubMatrix(chosen, chosen))
        inverse, (b, x) = shop.pc(block, "smoother", INCOMPLETE), map(shop.keep, block.createVecs())

        def smooth(residual: PETSc.Vec, out: PETSc.Vec) -> None:
            b.array[:] = residual.array_r[rows]
            inverse(b, x)
            out.zeroEntries()
            out.array[rows] = x.array_r

        return smooth

    def _in_stars(self) -> Inverse:
        """Return the vertex-star smoother. A star's patch is on the rank that owns its centre."""
        listed = []
        for dofs, centres, ranks in self._spaces.members:
            entries = self._system.entries(*dofs)
            listed.append(np.column_stack([ranks, centres, self._start + entries])[entries >= 0])
        pairs = np.vstack(listed)
        _, centres, members = send(self._shop.comm, pairs[:, 0], pairs).T
        members, sizes = members[np.lexsort([members, centres])], np.unique_counts(centres).counts
        patches = Patches(self._shop, self._matrix, penalty := self._penalty(), members, sizes)
        penalty.destroy()

        def smooth(residual: PETSc.Vec, out: PETSc.Vec) -> None:
            patches(residual, out)
            out.scale(_DAMPING)

        return smooth

    def _penalty(self) -> PETSc.Mat:
        """Return the factor √γ Bᵀ of the augmented Lagrangian (grad-div) penalty.

        Each cell's γ comes from the matrix's diagonal, and so suits any viscosity and time step.
        """
        comm, mine = self._shop.comm, self._entries(self._spaces.pressures)
        everything = self._index_set(self._start + np.arange(self._system.subspace.kept))
        gradient = self._matrix.createSubMatrix(everything, self._index_set(self._start + mine))
        entries = from_petsc(gradient)
        stiffness = np.abs(self._shop.keep(self._matrix.getDiagonal()).array_r)
        stiffness[mine] = np.inf
        softness = sparse.csr_array(entries.power(2) / stiffness.clip(1e-300)[:, None])
        weights = self._shop.keep(_column_sums(to_petsc(comm, softness, len(mine))))
        weights.array[:] = np.sqrt(
            _PENALTY / np.where(weights.array_r > 0, weights.array_r, np.inf)
        )
        gradient.diagonalScale(R=weights)
        return gradient

    def _entries(self, groups: list[Dofs]) -> Array:
        """Return the sorted places in y of those of these dofs that condensation keeps."""
        entries = np.unique(
            np.concatenate([self._system.entries(*each).ravel() for each in groups])
        )
        return entries[entries >= 0]

    def _index_set(self, indices: Array) -> PETSc.IS:
        return self._shop.keep(
            PETSc.IS().createGeneral(indices.astype(PETSc.IntType), self._shop.comm)
        )


def _column_sums(matrix: PETSc.Mat) -> PETSc.Vec:
    """Return the sums of a matrix's columns, and destroy the matrix."""
    sums, ones = matrix.createVecs()
    ones.set(1.0)
    matrix.multTranspose(ones, sums)
    ones.destroy()
    matrix.destroy()
    return sums
