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
from ..assembly.subspace import detached, from_petsc, to_petsc
from ..assembly.system import System
from ..memory import release_heap
from .direct import LARGE_FROM
from .hierarchy import Hierarchy, into_column_sums
from .inverses import Inverse, Workshop
from .options import COARSE, HUGE, INCOMPLETE, LARGE, ORDERED_IN_PARALLEL, Options
from .patches import Patches

_PENALTY = 100.0
"""The augmented Lagrangian penalty on a cell's divergence, relative to the flow that makes it."""
HUGE_FROM = 200_000
"""From so many coarse unknowns on, the factors are compressed."""
_DAMPING = 1 / 3
"""The vertex-star smoother's damping: about one over the number of stars that share an error."""


class TwoLevel:
    """The solver `ksp` for the Schur complement, preconditioned by a two-level V-cycle."""

    def __init__(
        self, system: System, matrix: PETSc.Mat, hierarchy: Hierarchy, options: Options
    ) -> None:
        self._system, self._hierarchy = system, hierarchy
        self._shop = shop = Workshop(system.comm, options)
        self._matrix, self._start = shop.keep(matrix), hierarchy.start
        coarse = self._coarse()
        release_heap()
        parts = [self._in_stars(*hierarchy.stars)] if hierarchy.stars else []
        parts += [self._incomplete(hierarchy.plain)] if hierarchy.plain is not None else []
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
        shop, prolongation = self._shop, self._hierarchy.prolongation
        operator = shop.keep(detached(self._matrix.ptap(prolongation)))
        dim, size = self._system.dim, operator.getSize()[0]
        preset = COARSE | (LARGE[dim] if size > LARGE_FROM[dim] / 2 else {})
        if dim == 3 and size > HUGE_FROM:
            preset |= HUGE
        if dim == 3 and size > LARGE_FROM[dim] and shop.comm.size > 1:
            preset |= ORDERED_IN_PARALLEL
        return shop.through(prolongation, shop.pc(operator, "coarse", preset))

    def _incomplete(self, rows: Array) -> Inverse:
        """Return the smoother of the carried fields: an incomplete LU factorisation (ILU)."""
        shop, chosen = self._shop, self._index_set(self._start + rows)
        block = shop.keep(self._matrix.createSubMatrix(chosen, chosen))
        inverse, (b, x) = shop.pc(block, "smoother", INCOMPLETE), map(shop.keep, block.createVecs())

        def smooth(residual: PETSc.Vec, out: PETSc.Vec) -> None:
            b.array[:] = residual.array_r[rows]
            inverse(b, x)
            out.zeroEntries()
            out.array[rows] = x.array_r

        return smooth

    def _in_stars(self, members: Array, sizes: Array) -> Inverse:
        """Return the vertex-star smoother. A star's patch is on the rank that owns its centre."""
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
        comm, mine = self._shop.comm, self._hierarchy.pressures
        everything = self._index_set(self._start + np.arange(self._system.subspace.kept))
        gradient = self._matrix.createSubMatrix(everything, self._index_set(self._start + mine))
        entries = from_petsc(gradient)
        stiffness = np.abs(self._shop.keep(self._matrix.getDiagonal()).array_r)
        stiffness[mine] = np.inf
        softness = sparse.csr_array(entries.power(2) / stiffness.clip(1e-300)[:, None])
        weights = self._shop.keep(into_column_sums(to_petsc(comm, softness, len(mine))))
        weights.array[:] = np.sqrt(
            _PENALTY / np.where(weights.array_r > 0, weights.array_r, np.inf)
        )
        gradient.diagonalScale(R=weights)
        return gradient

    def _index_set(self, indices: Array) -> PETSc.IS:
        return self._shop.keep(
            PETSc.IS().createGeneral(indices.astype(PETSc.IntType), self._shop.comm)
        )
