"""A system of many coupled fields, each of which is assembled and condensed by itself.

Condensing n fields together makes n² times the entries, and their factors take n³ times the work.
Yet reactions couple them only point by point. So each group of unknowns keeps its own Schur
complement, and what couples the groups is a sparse matrix beside them.
"""

from dataclasses import dataclass, replace

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc
from scipy import sparse

from ...cases.arrays import Array
from ..assembly.system import System
from ..problem import Problem
from ..stopwatch import Stopwatch
from .integrals import integrals_of
from .shares import Share
from .submeshes import assemblers_of
from .system import CellSystem


@dataclass
class Group:
    """Some unknowns of a `FieldwiseSystem`, with the system of their own equations."""

    system: CellSystem
    blocks: list[int]
    """The unknowns' numbers in the whole system."""
    entries: Array
    """For each entry of its own y, the place in the whole system's."""
    coupling: sparse.csr_array
    """Its rows of the Jacobian in the other groups' columns, both by the plain spaces' dofs."""
    y: PETSc.Vec
    image: PETSc.Vec
    """This and `y` are work vectors."""

    def coupled(self, x: Array) -> Array:
        """Return what the other groups' dofs in x add to its equations, in `image`."""
        self.system.restrict([self.coupling @ x], self.image)
        return np.asarray(self.image.array_r)


class FieldwiseSystem(System):
    """A system that is assembled in the problem's `groups`, until they are `joined` into one."""

    def __init__(self, comm: MPI.Comm, problem: Problem, clock: Stopwatch) -> None:
        super().__init__(comm, problem, clock)
        self.problem = problem
        self.joined: CellSystem | None = None
        self.groups = [self._group(list(each)) for each in problem.groups]
        with clock("setup"):
            self._couplers = [self._coupler(group.blocks) for group in self.groups]

    def join(self) -> CellSystem:
        """Assemble all the unknowns together from now on, and linearise where they are now."""
        self._destroy_groups()
        self.joined = CellSystem(self.comm, replace(self.problem, groups=()), self._clock)
        with self._clock("assemble"), np.errstate(all="ignore"):
            self.joined._assemble_jacobian(everything=True)
        return self.joined

    def destroy(self) -> None:
        super().destroy()
        self._destroy_groups()
        if self.joined:
            self.joined.destroy()

    def _group(self, blocks: list[int]) -> Group:
        system = CellSystem(self.comm, self.problem.part(blocks), self._clock)
        ends = np.cumsum([0, *(len(each.scale) for each in self.unknowns)])
        owned = np.concatenate([np.arange(ends[block], ends[block + 1]) for block in blocks])
        place = np.zeros(ends[-1], dtype=np.int64)
        place[self.subspace.dofs] = np.arange(len(self.subspace.dofs))
        shape = system.subspace.blocks[-1].stop, self.subspace.blocks[-1].stop
        entries = place[owned[system.subspace.dofs]]
        return Group(
            system, blocks, entries, sparse.csr_array(shape), *system.operator.createVecs()
        )

    def _coupler(self, blocks: list[int]) -> list[Share]:
        """Return the shares that assemble a group's rows in the columns of the other groups.

        Their cells have only those blocks that the group's terms read, and their unknowns are x.
        """
        own = self.problem.part(blocks)
        read = {function for term in own.terms for function in term.coefficients()}
        others = [i for i, u in enumerate(self.unknowns) if u.function in read and i not in blocks]
        problem = replace(own, unknowns=[self.unknowns[i] for i in blocks + others])
        integrals = integrals_of(problem, apart=range(len(blocks)))
        slices, size = [self.subspace.blocks[i] for i in blocks + others], self._x.getLocalSize()
        identity, places = sparse.eye_array(size, format="csr"), np.arange(size, dtype=np.int32)
        return [
            Share(assembler, slices, identity, places, places, fold=False)
            for assembler in assemblers_of(self.comm, problem, integrals, residual=False)
        ]

    def _add_residual(self, vectors: list[Array]) -> None:
        if self.joined:
            self.joined._add_residual(vectors)
        for group in self.groups:
            group.system._add_residual([vectors[block] for block in group.blocks])

    def _assemble_jacobian(self, everything: bool) -> bool:
        if self.joined:
            return self.joined._assemble_jacobian(everything)
        for group in self.groups:
            group.system._assemble_jacobian(everything)
        self._assemble_coupling()
        return True

    def _assemble_coupling(self) -> None:
        """Assemble each group's `coupling`."""
        rows = np.arange(size := self._x.getLocalSize())
        for group, shares in zip(self.groups, self._couplers, strict=True):
            own = np.concatenate([rows[self.subspace.blocks[block]] for block in group.blocks])
            nothing = sparse.csr_array(group.coupling.shape)
            group.coupling = sum((share.matrix(size)[own] for share in shares), nothing)

    def _multiply(self, y: PETSc.Vec, out: PETSc.Vec) -> None:
        if self.joined:
            return self.joined.operator.mult(y, out)
        x = np.concatenate(self.expand(y, offset=False))
        for group in self.groups:
            group.y.array[:] = y.array_r[group.entries]
            group.system.operator.mult(group.y, group.image)
            out.array[group.entries] = group.image.array_r
            out.array[group.entries] += group.coupled(x)

    def _destroy_groups(self) -> None:
        for group in self.groups:
            for thing in (group.system, group.y, group.image):
                thing.destroy()
        self.groups, self._couplers = [], []
