"""The algebraic system: the residual PᵀF(Py + x₀) and its Jacobian PᵀJP."""

import ufl
from dolfinx.fem import petsc as fem_petsc
from mpi4py import MPI
from petsc4py import PETSc

from .compiler import compile_forms
from .problem import Problem
from .stopwatch import Stopwatch
from .subspace import Subspace


class System:
    def __init__(self, comm: MPI.Comm, problem: Problem, clock: Stopwatch) -> None:
        self._clock = clock
        self._functions = [unknown.function for unknown in problem.unknowns]
        with clock("compile"):
            self._compile(comm, problem)
        with clock("assemble"):
            self.subspace = Subspace(comm, problem)
            spaces = [function.function_space for function in self._functions]
            self._x = fem_petsc.create_vector(spaces, kind="mpi")
            self._F = fem_petsc.create_vector(spaces, kind="mpi")
            self._J = fem_petsc.create_matrix(self._jacobian)
        self.matrix: PETSc.Mat | None = None

    def create_vector(self) -> PETSc.Vec:
        return self.subspace.matrix.createVecRight()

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

    def jacobian(self, y: PETSc.Vec) -> PETSc.Mat:
        with self._clock("assemble"):
            self.load(y)
            self._J.zeroEntries()
            fem_petsc.assemble_matrix(self._J, self._jacobian)
            self._J.assemble()
            self.matrix = self._J.ptap(self.subspace.matrix, result=self.matrix)
        return self.matrix

    def destroy(self) -> None:
        for thing in (self.matrix, self._J, self._F, self._x, self.subspace.matrix):
            if thing is not None:
                thing.destroy()

    def _compile(self, comm: MPI.Comm, problem: Problem) -> None:
        rows = [
            sum(t for t in problem.terms if t.arguments()[0].ufl_function_space() is V)
            for V in (function.function_space for function in self._functions)
        ]
        blocks = {
            (i, j): ufl.derivative(ufl.Form(integrals), u, ufl.TrialFunction(u.function_space))
            for i, row in enumerate(rows)
            for j, u in enumerate(self._functions)
            if (integrals := [k for k in row.integrals() if u in ufl.Form([k]).coefficients()])
        }
        forms = compile_forms(comm, [*blocks.values(), *rows], problem.entity_maps)
        compiled = dict(zip(blocks, forms, strict=False))
        self._residual = forms[len(blocks) :]
        self._jacobian = [
            [compiled.get((i, j)) for j in range(len(rows))] for i in range(len(rows))
        ]
