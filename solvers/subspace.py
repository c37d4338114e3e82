"""The constrained, scaled unknowns y, and the map x = P y + x₀ to the dofs of the plain spaces."""

import numpy as np
from dolfinx import fem
from mpi4py import MPI
from petsc4py import PETSc
from scipy import sparse

from ..cases.datum import Array
from .problem import Problem


class Numbering:
    """DOLFINx's order for a block vector: rank by rank, and within a rank block by block."""

    def __init__(self, comm: MPI.Comm, spaces: list[fem.FunctionSpace]) -> None:
        self._spaces = spaces
        local = [V.dofmap.index_map.size_local * V.dofmap.index_map_bs for V in spaces]
        sizes = np.array(comm.allgather(local))
        self._in_block = np.cumsum(sizes, axis=0) - sizes
        self._in_system = np.cumsum(sizes).reshape(sizes.shape) - sizes
        self.start, self.size = int(self._in_system[comm.rank, 0]), sum(local)
        self.total = int(sizes.sum())

    def __call__(self, space: fem.FunctionSpace, dofs: Array) -> Array:
        block = next(index for index, V in enumerate(self._spaces) if V is space)
        rank = np.searchsorted(self._in_block[:, block], dofs, "right") - 1
        return dofs + (self._in_system - self._in_block)[rank, block]


class Subspace:
    def __init__(self, comm: MPI.Comm, problem: Problem) -> None:
        self.numbering = numbering = Numbering(comm, [u.function.function_space for u in problem.unknowns])
        relation, values, self.free = _relation(numbering, problem)
        relations = to_petsc(comm, relation, numbering.size)
        self.offset = relations.createVecLeft()
        self.offset.array[:] = values
        relations = self._substitute(relations)

        count = int(self.free.sum())
        self.size = comm.allreduce(count)
        self.scale = np.concatenate([u.scale for u in problem.unknowns])[self.free]
        self.watch = np.concatenate([u.watch for u in problem.unknowns])[self.free]
        columns = (comm.exscan(count) or 0) + np.arange(count)
        entries = (self.scale, columns, np.r_[0, np.cumsum(self.free)])
        selection = to_petsc(comm, sparse.csr_array(entries, (numbering.size, self.size)), count)
        self.matrix = relations.matMult(selection)
        relations.destroy()
        selection.destroy()

    def _substitute(self, relations: PETSc.Mat) -> PETSc.Mat:
        """Put x = C x + c into itself, until only free dofs stand on the right."""
        probe, image = relations.createVecs()
        probe.array[:] = ~self.free * np.random.default_rng(0).uniform(1, 2, len(self.free))
        for _ in range(4):
            relations.mult(probe, image)
            if image.norm() == 0.0:
                return relations
            relations.mult(self.offset, image)
            self.offset.axpy(1.0, image)
            previous, relations = relations, relations.matMult(relations)
            previous.destroy()
        raise AssertionError("the constraints form a circle")


def _relation(numbering: Numbering, problem: Problem) -> tuple[sparse.csr_array, Array, Array]:
    """This rank's rows of x = C x + c, and which of them are free (x = x)."""
    free, values = np.ones(numbering.size, dtype=bool), np.zeros(numbering.size)
    rows, columns, weights = [], [], []
    for constraint in problem.constraints:
        local = numbering(constraint.space, constraint.dofs) - numbering.start
        mine = np.flatnonzero((local >= 0) & (local < numbering.size))
        mine = mine[free[local[mine]]]
        mine = mine[np.unique(local[mine], return_index=True)[1]]
        free[local[mine]], values[local[mine]] = False, constraint.values[mine]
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
    return relation, values, free


def to_petsc(comm: MPI.Comm, rows: sparse.csr_array, owned_columns: int) -> PETSc.Mat:
    """A parallel matrix from each rank's rows, whose column indices are global."""
    size = ((rows.shape[0], PETSc.DECIDE), (owned_columns, rows.shape[1]))
    csr = (rows.indptr.astype(PETSc.IntType), rows.indices.astype(PETSc.IntType), rows.data)
    return PETSc.Mat().createAIJ(size, csr=csr, comm=comm)
