"""The algebraic system: the residual PᵀF(Py + x₀) and its Jacobian PᵀJP."""

import numpy as np
import ufl
from dolfinx import fem
from dolfinx.fem import petsc as fem_petsc
from mpi4py import MPI
from petsc4py import PETSc

from .compiler import compile_forms
from .memory import release_heap
from .problem import Problem
from .stopwatch import Stopwatch
from .subspace import Subspace


class System:
    """`operator` applies PᵀJP factor by factor. The product is formed only to be factorised."""

    def __init__(self, comm: MPI.Comm, problem: Problem, clock: Stopwatch) -> None:
        self._clock = clock
        self._functions = [unknown.function for unknown in problem.unknowns]
        self._spaces = [function.function_space for function in self._functions]
        self.dim = self._spaces[0].mesh.geometry.dim
        with clock("compile"):
            self._compile(comm, problem)
        with clock("assemble"):
            self.subspace = Subspace(comm, problem)
            self._x = fem_petsc.create_vector(self._spaces, kind="mpi")
            self._F = fem_petsc.create_vector(self._spaces, kind="mpi")
            self._J = fem_petsc.create_matrix(self._pattern)
            release_heap()
        sizes = self.subspace.matrix.getSizes()[1]
        self.operator = PETSc.Mat().createPython(
            (sizes, sizes), _Product(self._J, self.subspace.matrix), comm
        )
        self.operator.setUp()

    def load(self, y: PETSc.Vec) -> None:
        """Give the unknown functions the values that y stands for."""
        self.subspace.matrix.multAdd(y, self.subspace.offset, self._x)
        self._x.ghostUpdate(PETSc.InsertMode.INSERT, PETSc.ScatterMode.FORWARD)
        fem_petsc.assign(self._x, self._functions)

    def residual(self, y: PETSc.Vec, out: PETSc.Vec) -> None:
        with self._clock("assemble"):
            self.load(y)
            with self._F.localForm() as local:
                local.set(0.0)
            fem_petsc.assemble_vector(self._F, self._residual)
            self._F.ghostUpdate(PETSc.InsertMode.ADD, PETSc.ScatterMode.REVERSE)
            self.subspace.matrix.multTranspose(self._F, out)

    def linearise(self, y: PETSc.Vec) -> None:
        """Make `operator` the Jacobian at y."""
        with self._clock("assemble"):
            self.load(y)
            self._J.zeroEntries()
            fem_petsc.assemble_matrix(self._J, self._jacobian)
            for form in self._adjoints:
                self._add_transpose(form)
            self._J.assemble()

    def explicit(self) -> PETSc.Mat:
        """`operator` as a sparse matrix, which the caller destroys."""
        with self._clock("assemble"):
            product = self._J.ptap(self.subspace.matrix)
            # The product keeps its intermediate results, which its copy does not.
            matrix = product.copy()
            product.destroy()
            release_heap()
        return matrix

    def destroy(self) -> None:
        for thing in (self.operator, self._J, self._F, self._x, self.subspace.matrix):
            thing.destroy()

    def _compile(self, comm: MPI.Comm, problem: Problem) -> None:
        rows = [
            sum(term for term in problem.terms if term.arguments()[0].ufl_function_space() is V)
            for V in self._spaces
        ]
        blocks = {
            (i, j): ufl.derivative(ufl.Form(integrals), u, ufl.TrialFunction(u.function_space))
            for i, row in enumerate(rows)
            for j, u in enumerate(self._functions)
            if (integrals := [k for k in row.integrals() if u in ufl.Form([k]).coefficients()])
        }
        awkward = [(i, j) for i, j in blocks if _misassembled(self._spaces[i], self._spaces[j])]
        adjoints = [ufl.adjoint(blocks[key]) for key in awkward]
        forms = iter(compile_forms(comm, [*blocks.values(), *rows, *adjoints], problem.entity_maps))
        compiled = {key: next(forms) for key in blocks}
        self._residual = [next(forms) for _ in rows]
        self._adjoints = list(forms)
        indices = range(len(rows))
        self._pattern = [[compiled.get((i, j)) for j in indices] for i in indices]
        self._jacobian = [
            [None if (i, j) in awkward else compiled.get((i, j)) for j in indices] for i in indices
        ]

    def _add_transpose(self, adjoint: fem.Form) -> None:
        block = fem_petsc.assemble_matrix(adjoint)
        block.assemble()
        starts, columns, values = block.getValuesCSR()
        rows = np.repeat(np.arange(*block.getOwnershipRange()), np.diff(starts))
        block.destroy()
        trial, test = (
            next(V for V in self._spaces if V._cpp_object is space)
            for space in adjoint.function_spaces
        )
        i, j = (
            self.subspace.numbering(space, dofs).astype(PETSc.IntType)[:, None]
            for space, dofs in ((test, columns), (trial, rows))
        )
        if len(values):
            self._J.setValuesRCV(i, j, values[:, None], PETSc.InsertMode.ADD)


def _misassembled(test: fem.FunctionSpace, trial: fem.FunctionSpace) -> bool:
    """Whether DOLFINx 0.11 would get this block wrong, so that its transpose must be assembled.

    It orients the dofs of a mixed trial element with the wrong row length if they lie beyond the
    test element's number of dofs.
    """
    element = trial.element
    return bool(
        element.needs_dof_transformations and element.space_dimension > test.element.space_dimension
    )


class _Product:
    def __init__(self, J: PETSc.Mat, P: PETSc.Mat) -> None:
        self._J, self._P = J, P
        self._right, self._left = J.createVecs()

    def mult(self, _: PETSc.Mat, y: PETSc.Vec, out: PETSc.Vec) -> None:
        self._P.mult(y, self._right)
        self._J.mult(self._right, self._left)
        self._P.multTranspose(self._left, out)
