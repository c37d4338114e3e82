"""A system that is assembled and condensed cell by cell."""

from dolfinx.mesh import Mesh
from mpi4py import MPI
from petsc4py import PETSc

from ...cases.arrays import Array
from ..assembly.system import System
from ..problem import Problem
from ..stopwatch import Stopwatch
from .elimination import Elimination
from .entities import Meshes
from .submeshes import Integral, SubmeshAssembler, integrals_of


class CellSystem(System):
    """A system whose Jacobian is statically condensed as it is assembled, in batches of cells.

    With `transposed`, its Jacobian is that of the adjoint problem.
    """

    def __init__(self, comm: MPI.Comm, problem: Problem, clock: Stopwatch) -> None:
        super().__init__(comm, problem, clock)
        assert problem.cellwise is not None
        self.transposed = False
        with clock("setup"):
            meshes, integrals = Meshes(*problem.cellwise), integrals_of(problem)
            spaces = [space for each in integrals for space in each.spaces]
            for space in spaces:
                space.mesh.topology.create_entity_permutations()
            homes = [unknown.function.function_space.mesh for unknown in self.unknowns]
            # An unknown on a wall may have terms beside cells that hold no unknown themselves.
            homes += [
                mesh for mesh, _ in problem.cellwise[1] if _has_terms(meshes, mesh, integrals)
            ]
            volumes = {id(mesh): mesh for mesh in homes if mesh.topology.dim == self.dim}
            assemblers = [
                SubmeshAssembler(meshes, mesh, self.unknowns, integrals)
                for mesh in volumes.values()
                if len(meshes.parents(mesh))
            ]
            self.elimination = Elimination(comm, self.subspace, assemblers)
            used = {
                id(i): i for share in self.elimination.shares for i, _ in share.batch.entity_batches
            }
            varies = any(
                self.varies(list(each.matrix.sources.values()), form)
                for each in used.values()
                for form in each.derivatives.values()
            )
            self._varying = comm.allreduce(varies, MPI.LOR)

    def destroy(self) -> None:
        super().destroy()
        self.elimination.close()

    def _add_residual(self, vectors: list[Array]) -> None:
        for share in self.elimination.shares:
            share.assembler.add_residual(share.batch, vectors)

    def _assemble_jacobian(self, everything: bool) -> bool:
        if everything or self._varying:
            self.elimination.assemble(self.transposed)
        return bool(everything or self._varying)

    def _multiply(self, y: PETSc.Vec, out: PETSc.Vec) -> None:
        self.elimination.multiply(y, out)


def _has_terms(meshes: Meshes, mesh: Mesh, integrals: list[Integral]) -> bool:
    """Tell whether any integral is over this rank's cells of a sub-mesh, or their facets."""
    if mesh.topology.dim < meshes.dim:
        return False
    return any((meshes.places(mesh)[each.entities[:, 0]] >= 0).any() for each in integrals)
