"""The constrained, scaled unknowns y, and the map x = P y + x₀ to the dofs of the plain spaces."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from dolfinx import fem
from mpi4py import MPI
from petsc4py import PETSc
from scipy import sparse

from ...cases.arrays import Array
from ...meshes.parallel import global_indices, preceding
from ..problem import Problem, Unknown

_MAX_SQUARINGS = 4
"""The limit on squarings of the constraint matrix.

Each doubles the length of the chains of constraints that are resolved.
"""


class Numbering:
    """A global numbering of all spaces' dofs: rank by rank, and within a rank block by block."""

    def __init__(self, comm: MPI.Comm, spaces: list[fem.FunctionSpace]) -> None:
        self._spaces = spaces
        local = [V.dofmap.index_map.size_local * V.dofmap.index_map_bs for V in spaces]
        sizes = np.array(comm.allgather(local))
        self._in_block = np.cumsum(sizes, axis=0) - sizes
        self._in_system = np.cumsum(sizes).reshape(sizes.shape) - sizes
        self.start, self.size = int(self._in_system[comm.rank, 0]), sum(local)
        self.total = int(sizes.sum())

    def __call__(self, space: fem.FunctionSpace, dofs: Array) -> Array:
        """Return the numbers of dofs that are given by their global indices in `space`."""
        block = next(index for index, V in enumerate(self._spaces) if V is space)
        rank = np.searchsorted(self._in_block[:, block], dofs, "right") - 1
        return dofs + (self._in_system - self._in_block)[rank, block]

    def spread(self, comm: MPI.Comm) -> PETSc.Mat:
        """Return the matrix that gives each rank its local dofs, ghosts too, block by block."""
        names = np.concatenate([self(V, global_indices(V.dofmap.index_map)) for V in self._spaces])
        entries = (np.ones(len(names)), names, np.arange(len(names) + 1))
        return to_petsc(comm, sparse.csr_array(entries, (len(names), self.total)), self.size)


class Subspace:
    """The map x = P y + x₀ from the free, scaled unknowns y to the dofs x of the plain spaces.

    `matrix` is P and `offset` is x₀. They give each rank all the dofs of its cells, ghosts too,
    block by block. On each rank, y lists first the `kept` unknowns, which static condensation
    leaves, and then the cells' interior ones, cell by cell.
    """

    def __init__(self, comm: MPI.Comm, problem: Problem) -> None:
        unknowns = problem.unknowns
        spaces = [unknown.function.function_space for unknown in unknowns]
        numbering = Numbering(comm, spaces)
        relation, values, free, _ = _relation(numbering, problem)
        relations = to_petsc(comm, relation, numbering.size)
        offset = relations.createVecLeft()
        offset.array[:] = values
        self._comm, self._problem, self._numbering = comm, problem, numbering
        relations, self._depth = _substitute(relations, offset, free)

        groups = _interior_groups(unknowns)
        self.interior_shapes = [group.shape for group in groups]
        """For each sub-mesh with interior unknowns: (owned cells, interior unknowns of each)."""
        interior = np.concatenate([np.zeros(0, int), *(group.ravel() for group in groups)])
        assert free[interior].all()
        free[interior] = False
        self.kept = int(free.sum())
        self.dofs = np.r_[np.flatnonzero(free), interior]
        """For each entry of y, its place among the owned dofs of all blocks."""
        count = len(self.dofs)
        self.size = comm.allreduce(count)
        self.scale = np.concatenate([unknown.scale for unknown in unknowns])[self.dofs]
        self.watch = np.concatenate([unknown.watch for unknown in unknowns])[self.dofs]

        columns = preceding(comm, count) + np.arange(count)
        selection = sparse.csr_array(
            (self.scale, (self.dofs, columns)), (numbering.size, self.size)
        )
        sizes = (len(unknown.function.x.array) for unknown in unknowns)
        self.blocks = [slice(*ends) for ends in pairwise(np.cumsum([0, *sizes]))]
        spread = numbering.spread(comm)
        self.offset = spread.createVecLeft()
        spread.mult(offset, self.offset)
        offset.destroy()
        self.matrix = _product(spread, _product(relations, to_petsc(comm, selection, count)))

    def renew(self) -> None:
        """Recompute `offset` from the present values of the constraints that follow the data."""
        self._offsets.compute(self.offset)

    @cached_property
    def _offsets(self) -> "_Offsets":
        relation, values, _, renewable = _relation(self._numbering, self._problem)
        relations = to_petsc(self._comm, relation, self._numbering.size)
        return _Offsets(
            relations, self._depth, self._numbering.spread(self._comm), values, renewable
        )


@dataclass(frozen=True)
class _Offsets:
    """The recipe for the offset x₀ = c + Cc + C²c + …, where the constraints' values c change."""

    relations: PETSc.Mat
    depth: int
    spread: PETSc.Mat
    values: Array
    renewable: list["_Renewable"]

    def compute(self, out: PETSc.Vec) -> None:
        for renew, rows, places in self.renewable:
            self.values[places] = renew()[rows]
        total, image = self.relations.createVecs()
        total.array[:] = self.values
        for _ in range(self.depth):
            self.relations.mult(total, image)
            total.array[:] = self.values + image.array_r
        self.spread.mult(total, out)
        total.destroy()
        image.destroy()


type _Renewable = tuple[Callable[[], Array], Array, Array]
"""A function that gives a constraint's values, those that hold on this rank, and their places."""


def _interior_groups(unknowns: list[Unknown]) -> list[Array]:
    """Return for each sub-mesh the interior dofs of all its blocks, as an array (cell, dof).

    They are numbered among this rank's owned dofs.
    """
    starts = np.cumsum([0, *(len(unknown.scale) for unknown in unknowns)])
    groups: dict[int, list[Array]] = {}
    for unknown, start in zip(unknowns, starts, strict=False):
        if unknown.interior.shape[1]:
            mesh = unknown.function.function_space.mesh
            groups.setdefault(id(mesh), []).append(start + unknown.interior)
    return [np.hstack(group) for group in groups.values()]


def count_unknowns(comm: MPI.Comm, problems: list[Problem]) -> int:
    """Return the number of unconstrained dofs of these problems, over all ranks."""
    count = 0
    for problem in problems:
        numbering = Numbering(comm, [each.function.function_space for each in problem.unknowns])
        count += int(_relation(numbering, problem)[2].sum())
    return int(comm.allreduce(count))


def _product(left: PETSc.Mat, right: PETSc.Mat) -> PETSc.Mat:
    """Return the product of two matrices, and destroy them."""
    product = detached(left.matMult(right))
    left.destroy()
    right.destroy()
    return product


def detached(product: PETSc.Mat) -> PETSc.Mat:
    """Return a copy of a PETSc product, and destroy that: it keeps its factors and workspace."""
    copy = product.copy()
    product.destroy()
    return copy


def _substitute(relations: PETSc.Mat, offset: PETSc.Vec, free: Array) -> tuple[PETSc.Mat, int]:
    """Resolve chains of constraints: put x = Cx + c into itself until only free dofs remain.

    Returns the new C and the number of substitutions. `offset` is c, and is updated in place.
    """
    probe, image = relations.createVecs()
    probe.array[:] = ~free * np.random.default_rng(0).uniform(1, 2, len(free))
    for squarings in range(_MAX_SQUARINGS):
        relations.mult(probe, image)
        if image.norm() == 0.0:
            return relations, 2**squarings - 1
        relations.mult(offset, image)
        offset.axpy(1.0, image)
        relations = _product(relations, relations)
    raise AssertionError("the constraints form a circle")


def _relation(
    numbering: Numbering, problem: Problem
) -> tuple[sparse.csr_array, Array, Array, list[_Renewable]]:
    """Return this rank's rows of the constraints x = Cx + c.

    The result is C, c, a mask of the free dofs (x = x), and the constraints whose values change.
    """
    free, values = np.ones(numbering.size, dtype=bool), np.zeros(numbering.size)
    rows, columns, weights, renewable = [], [], [], []
    for constraint in problem.constraints + problem.pins:
        local = numbering(constraint.space, constraint.dofs) - numbering.start
        mine = np.flatnonzero((local >= 0) & (local < numbering.size))
        mine = mine[free[local[mine]]]
        mine = mine[np.unique(local[mine], return_index=True)[1]]
        free[local[mine]], values[local[mine]] = False, constraint.values[mine]
        if constraint.renew is not None:
            renewable.append((constraint.renew, mine, local[mine]))
        entries = constraint.weights[mine].tocoo()
        rows.append(local[mine][entries.row])
        columns.append(numbering(constraint.source_space, constraint.sources[entries.col]))
        weights.append(entries.data)
    diagonal = np.flatnonzero(free)
    places = (
        np.concatenate([*rows, diagonal]),
        np.concatenate([*columns, numbering.start + diagonal]),
    )
    relation = sparse.csr_array(
        (np.concatenate([*weights, np.ones(len(diagonal))]), places),
        shape=(numbering.size, numbering.total),
    )
    relation.eliminate_zeros()
    return relation, values, free, renewable


def to_petsc(comm: MPI.Comm, rows: sparse.csr_array, owned_columns: int) -> PETSc.Mat:
    """Return a parallel matrix made of each rank's rows, whose column indices are global."""
    size = ((rows.shape[0], PETSc.DECIDE), (owned_columns, rows.shape[1]))
    csr = (*(np.asarray(a, PETSc.IntType) for a in (rows.indptr, rows.indices)), rows.data)
    return PETSc.Mat().createAIJ(size, csr=csr, comm=comm)


def from_petsc(matrix: PETSc.Mat) -> sparse.csr_array:
    """Return this rank's rows of a parallel matrix, with global column indices."""
    shape = matrix.getLocalSize()[0], matrix.getSize()[1]
    return sparse.csr_array(matrix.getValuesCSR()[::-1], shape)
