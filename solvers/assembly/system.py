"""The algebraic system: the residual PᵀF(Py + x₀) and its Jacobian PᵀJP.

Each rank assembles F and J over its own cells alone. P does all the communication.
"""

from abc import ABC, abstractmethod
from collections.abc import Collection
from types import SimpleNamespace

import numpy as np
import ufl
from dolfinx import fem
from mpi4py import MPI
from petsc4py import PETSc
from ufl.corealg.traversal import unique_pre_traversal

from ...cases.arrays import Array
from ..memory import release_heap
from ..problem import Problem
from ..stopwatch import Stopwatch
from .subspace import Subspace


class System(ABC):
    """The residual and the Jacobian of a problem, in terms of its constrained unknowns y.

    `operator` applies the Jacobian, and `linearisations` counts how often that has changed. With
    `transposed`, the Jacobian is that of the adjoint problem.
    """

    def __init__(self, comm: MPI.Comm, problem: Problem, clock: Stopwatch) -> None:
        self.comm, self.unknowns, self._clock = comm, problem.unknowns, clock
        self._switches, self._dials = problem.switches, set(problem.ramped)
        self.dim = self.unknowns[0].function.function_space.mesh.geometry.dim
        with clock("setup"):
            self.subspace = Subspace(comm, problem)
            release_heap()
        self.derived = [
            (unknown.derivation, self.block_of(unknown.derivation.source), block)
            for block, unknown in enumerate(self.unknowns)
            if unknown.derivation
        ]
        """For each derived block: its map, the number of its source, and its own."""
        self.linearisations, self.transposed = 0, False
        self._x = self.subspace.offset.duplicate()
        sizes = self.subspace.matrix.getSizes()[1]
        product = SimpleNamespace(mult=lambda _, y, out: self._multiply(y, out))
        self.operator = PETSc.Mat().createPython((sizes, sizes), product, comm)
        self.operator.setUp()

    def expand(self, y: PETSc.Vec, offset: bool = True) -> list[Array]:
        """Return each block's local dofs of x = Py + x₀, or of Py without `offset`.

        The arrays are views of a work vector, which later calls overwrite.
        """
        self.subspace.matrix.mult(y, self._x)
        if offset:
            self._x.axpy(1.0, self.subspace.offset)
        x = self._by_block()
        for derivation, source, block in self.derived:
            derivation.add(x[source], x[block])
        return x

    def restrict(self, vectors: list[Array], out: PETSc.Vec) -> None:
        """Apply the transpose of `expand` to each block's local vector, summing over the ranks."""
        self._x.array[:] = np.concatenate(vectors)
        self._restrict(self._by_block(), out)

    def _restrict(self, x: list[Array], out: PETSc.Vec) -> None:
        """Restrict the work vector, of which x has the views."""
        for derivation, source, block in self.derived:
            derivation.add_transposed(x[block], x[source])
        self.subspace.matrix.multTranspose(self._x, out)

    def load(self, y: PETSc.Vec, switching: bool = True) -> None:
        """Give the unknown functions the values that y stands for.

        Without `switching`, the coefficients that only the residual reads are left as they are.
        """
        for unknown, values in zip(self.unknowns, self.expand(y), strict=True):
            unknown.function.x.array[:] = values
        for switch in self._switches if switching else ():
            switch()

    def remember(self, y: PETSc.Vec) -> None:
        """Make y the previous iterate."""
        self.load(y)
        for unknown in self.unknowns:
            if unknown.previous is not None:
                unknown.previous.x.array[:] = unknown.function.x.array

    def adopt(self, y: PETSc.Vec) -> None:
        """Set y from the values that the unknown functions have now."""
        owned = self.owned([unknown.function.x.array for unknown in self.unknowns])
        y.array[:] = owned[self.subspace.dofs] / self.subspace.scale

    def owned(self, blocks: list[Array]) -> Array:
        """Return the owned ones of each block's local dofs, in one array."""
        pairs = zip(blocks, self.unknowns, strict=True)
        return np.concatenate([values[: len(unknown.scale)] for values, unknown in pairs])

    def restrict_owned(self, owned: Array, out: PETSc.Vec) -> None:
        """Do as `restrict` does, for a vector that is given by the owned dofs of all blocks."""
        ends = np.cumsum([len(unknown.scale) for unknown in self.unknowns])[:-1]
        pairs = zip(np.split(owned, ends), self.unknowns, strict=True)
        self.restrict([np.pad(x, (0, len(u.function.x.array) - len(x))) for x, u in pairs], out)

    def block_of(self, space: fem.FunctionSpace) -> int:
        return next(i for i, u in enumerate(self.unknowns) if u.function.function_space is space)

    def entries(self, space: fem.FunctionSpace, dofs: Array) -> Array:
        """Return the places in y of local dofs, or −1 for ghost, constrained and interior ones."""
        block, kept = self.block_of(space), self.subspace.kept
        counts = [len(unknown.scale) for unknown in self.unknowns]
        entry = np.full(sum(counts) + 1, -1)
        entry[self.subspace.dofs[:kept]] = np.arange(kept)
        return entry[np.where(dofs < counts[block], sum(counts[:block]) + dofs, -1)]

    def residual(self, y: PETSc.Vec, out: PETSc.Vec) -> None:
        with self._clock("assemble"), np.errstate(all="ignore"):  # the caller minds what overflows
            self.load(y)
            self._x.zeroEntries()
            self._add_residual(vectors := self._by_block())
            self._restrict(vectors, out)

    def linearise(self, y: PETSc.Vec, everything: bool = False) -> None:
        """Make `operator` the Jacobian at y. Constant parts are reused, unless `everything`."""
        with self._clock("assemble"), np.errstate(all="ignore"):
            self.load(y)
            self.linearisations += self._assemble_jacobian(everything or not self.linearisations)

    def varies(self, coefficients: list[fem.Function]) -> bool:
        """Tell whether a matrix with these coefficients depends on the iterate."""
        state = {id(f) for unknown in self.unknowns for f in (unknown.function, unknown.previous)}
        return not state.isdisjoint(map(id, coefficients))

    def is_ramped(self, form: ufl.Form) -> bool:
        """Tell whether a form has the continuation parameter or the pseudo-time step."""
        nodes = (unique_pre_traversal(integral.integrand()) for integral in form.integrals())
        return any(node in self._dials for each in nodes for node in each)

    def destroy(self) -> None:
        for thing in (self.operator, self._x, self.subspace.matrix, self.subspace.offset):
            thing.destroy()

    def _by_block(self) -> list[Array]:
        x = self._x.array
        return [x[block] for block in self.subspace.blocks]

    @abstractmethod
    def _add_residual(self, vectors: list[Array]) -> None:
        """Add F over this rank's cells, for each block's local dofs."""

    @abstractmethod
    def _assemble_jacobian(self, everything: bool) -> bool:
        """Assemble what varies of the Jacobian, or `everything`. Tell whether it may be new."""

    @abstractmethod
    def _multiply(self, y: PETSc.Vec, out: PETSc.Vec) -> None: ...


def rows_of(terms: list[ufl.Form], functions: list[fem.Function]) -> dict[int, ufl.Form]:
    """Return the residual's form for each block: the sum of the terms with its test function.

    A block without terms is left out.
    """
    return {
        i: sum(own)
        for i, u in enumerate(functions)
        if (own := [t for t in terms if t.arguments()[0].ufl_function_space() is u.function_space])
    }


def derivatives_of(
    rows: dict[int, ufl.Form],
    functions: list[fem.Function],
    left_out: Collection[tuple[int, int]] = (),
) -> dict[tuple[int, int], ufl.Form]:
    """Return the forms of the Jacobian's non-zero blocks by (row, column), but those `left_out`."""
    forms = {}
    for i, row in rows.items():
        read = [(each, ufl.Form([each]).coefficients()) for each in row.integrals()]
        for j, u in enumerate(functions):
            integrals = [each for each, coefficients in read if u in coefficients]
            if integrals and (i, j) not in left_out:
                trial = ufl.TrialFunction(u.function_space)
                forms[i, j] = ufl.derivative(ufl.Form(integrals), u, trial)
    return forms
