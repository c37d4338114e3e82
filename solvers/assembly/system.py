"""The algebraic system: the residual PᵀF(Py + x₀) and its Jacobian PᵀJP.

Each rank assembles F and J over its own cells alone. P does all the communication.
"""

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
from .compiler import compile_forms
from .local_matrix import LocalMatrix, local_matrices
from .subspace import Subspace

type Blocks = dict[tuple[int, int], LocalMatrix]


class System:
    """`operator` applies PᵀJP factor by factor. `blocks` are those of J."""

    def __init__(self, comm: MPI.Comm, problem: Problem, clock: Stopwatch) -> None:
        self.comm, self.unknowns, self._clock = comm, problem.unknowns, clock
        self._switches = problem.switches
        functions = [unknown.function for unknown in problem.unknowns]
        self.dim = functions[0].function_space.mesh.geometry.dim
        with clock("setup"):
            self.subspace = Subspace(comm, problem)
            release_heap()
            rows = [_row(problem.terms, function) for function in functions]
            derivatives = _derivatives(rows, functions)
            matrices = local_matrices(comm, list(derivatives.values()), problem.entity_maps)
            self._residual = compile_forms(comm, rows, problem.entity_maps)
            release_heap()
        self.blocks: Blocks = dict(zip(derivatives, matrices, strict=True))
        state = {*functions, *(unknown.previous for unknown in problem.unknowns)}
        self._varying = [
            block
            for block, form in zip(matrices, derivatives.values(), strict=True)
            if state.intersection(block.coefficients) or _uses(form, problem.dials)
        ]
        self._stale, self.linearisations = matrices, 0
        self._x = self.subspace.offset.duplicate()
        sizes = self.subspace.matrix.getSizes()[1]
        product = _Product(self.blocks, self.subspace)
        self.operator = PETSc.Mat().createPython((sizes, sizes), product, comm)
        self.operator.setUp()

    def load(self, y: PETSc.Vec) -> None:
        """Give the unknown functions the values that y stands for."""
        self.subspace.matrix.multAdd(y, self.subspace.offset, self._x)
        for unknown, block in zip(self.unknowns, self.subspace.blocks, strict=True):
            unknown.function.x.array[:] = self._x.array_r[block]
        for switch in self._switches:
            switch()

    def remember(self, y: PETSc.Vec) -> None:
        """Make y the previous iterate."""
        self.load(y)
        for unknown in self.unknowns:
            if unknown.previous is not None:
                unknown.previous.x.array[:] = unknown.function.x.array

    def adopt(self, y: PETSc.Vec) -> None:
        """Set y from the values that the unknown functions have now."""
        owned = [unknown.function.x.array[: len(unknown.scale)] for unknown in self.unknowns]
        y.array[:] = np.concatenate(owned)[self.subspace.dofs] / self.subspace.scale

    def block_of(self, space: fem.FunctionSpace) -> int:
        return next(i for i, u in enumerate(self.unknowns) if u.function.function_space is space)

    def entries(self, space: fem.FunctionSpace, dofs: Array) -> Array:
        """The kept entries of y for local dofs: −1 for ghost, constrained and interior ones."""
        block, kept = self.block_of(space), self.subspace.kept
        counts = [len(unknown.scale) for unknown in self.unknowns]
        entry = np.full(sum(counts) + 1, -1)
        entry[self.subspace.dofs[:kept]] = np.arange(kept)
        return entry[np.where(dofs < counts[block], sum(counts[:block]) + dofs, -1)]

    def residual(self, y: PETSc.Vec, out: PETSc.Vec) -> None:
        with self._clock("assemble"):
            self.load(y)
            self._x.zeroEntries()
            for form, block in zip(self._residual, self.subspace.blocks, strict=True):
                fem.assemble_vector(self._x.array[block], form)
            self.subspace.matrix.multTranspose(self._x, out)

    def linearise(self, y: PETSc.Vec, everything: bool = False) -> None:
        """Make `operator` the Jacobian at y. Constant blocks are assembled once, unless asked."""
        with self._clock("assemble"):
            self.load(y)
            for block in self.blocks.values() if everything else self._stale:
                block.assemble()
            self._stale = self._varying
            self.linearisations += everything or bool(self._varying)

    def transpose(self) -> None:
        """Make `operator` and `blocks` those of the adjoint."""
        flipped = {(j, i): block.transpose() for (i, j), block in self.blocks.items()}
        self.blocks.clear()
        self.blocks.update(flipped)

    def destroy(self) -> None:
        for thing in (self.operator, self._x, self.subspace.matrix, self.subspace.offset):
            thing.destroy()
        self.blocks.clear()
        self._stale = self._varying = []


def _row(terms: list[ufl.Form], function: fem.Function) -> ufl.Form:
    space = function.function_space
    return sum(term for term in terms if term.arguments()[0].ufl_function_space() is space)


def _derivatives(
    rows: list[ufl.Form], functions: list[fem.Function]
) -> dict[tuple[int, int], ufl.Form]:
    return {
        (i, j): ufl.derivative(ufl.Form(integrals), u, ufl.TrialFunction(u.function_space))
        for i, row in enumerate(rows)
        for j, u in enumerate(functions)
        if (integrals := [k for k in row.integrals() if u in ufl.Form([k]).coefficients()])
    }


def _uses(form: ufl.Form, expressions: tuple[object, ...]) -> bool:
    wanted = set(expressions)
    nodes = (unique_pre_traversal(integral.integrand()) for integral in form.integrals())
    return any(node in wanted for each in nodes for node in each)


class _Product:
    def __init__(self, blocks: Blocks, subspace: Subspace) -> None:
        self._blocks, self._P, self._slices = blocks, subspace.matrix, subspace.blocks
        self._right, self._left = subspace.offset.duplicate(), subspace.offset.duplicate()

    def mult(self, _: PETSc.Mat, y: PETSc.Vec, out: PETSc.Vec) -> None:
        self._P.mult(y, self._right)
        self._left.zeroEntries()
        for (i, j), block in self._blocks.items():
            self._left.array[self._slices[i]] += block @ self._right.array_r[self._slices[j]]
        self._P.multTranspose(self._left, out)
