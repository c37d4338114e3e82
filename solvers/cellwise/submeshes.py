"""The cells of each sub-mesh, which have the same unknowns, described for the loop over them."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from dolfinx.mesh import Mesh
from mpi4py import MPI
from scipy import sparse

from ...cases.arrays import Array
from ...meshes.parallel import together
from ..cell_map import field_of, transformations
from ..native import binding
from ..native.binding import Structure, padded
from ..native.libraries import build
from ..problem import Problem, Unknown
from .entities import Entities
from .factors import Factors
from .integrals import Integral
from .meshes import Meshes


def assemblers_of(
    comm: MPI.Comm, problem: Problem, integrals: list[Integral], residual: bool = True
) -> list["SubmeshAssembler"]:
    """Return an assembler for each medium that has unknowns or terms on this rank.

    An unknown on a wall may have terms beside cells that hold no unknown themselves. The kernels
    of the Jacobian are compiled, and those of the `residual` if it is wanted.
    """
    assert problem.cellwise is not None
    meshes = Meshes(*problem.cellwise)
    for space in (space for each in integrals for space in each.spaces):
        space.mesh.topology.create_entity_permutations()
    # Every other rank starts from the end, so that each finds some of the work done.
    mine = [each for each in integrals if len(each.entities)][:: -1 if comm.rank % 2 else 1]
    with together(comm):
        factors = [each.matrix for each in mine] + [each.vector for each in mine if residual]
        build([binding.library(), *(each.library for each in factors)])
    homes = [unknown.function.function_space.mesh for unknown in problem.unknowns]
    for mesh in (mesh for mesh, _ in problem.cellwise[1] if mesh.topology.dim == meshes.dim):
        if any((meshes.places(mesh)[each.entities[:, 0]] >= 0).any() for each in integrals):
            homes.append(mesh)
    volumes = {id(mesh): mesh for mesh in homes if mesh.topology.dim == meshes.dim}
    return [
        SubmeshAssembler(meshes, mesh, problem.unknowns, integrals)
        for mesh in volumes.values()
        if len(meshes.parents(mesh))
    ]


class SubmeshAssembler:
    """The cells of one sub-mesh, with their plain and their padded dofs as in `cells.h`.

    An unknown on facets has dofs for each of a cell's facets, whether or not it lives there.
    """

    def __init__(
        self, meshes: Meshes, mesh: Mesh, unknowns: list[Unknown], integrals: list[Integral]
    ) -> None:
        self._meshes, self._mesh, self.unknowns = meshes, mesh, unknowns
        self._spaces = [unknown.function.function_space for unknown in unknowns]
        places = meshes.places(mesh)
        self.integrals = [each for each in integrals if (places[each.entities[:, 0]] >= 0).any()]
        self._entities = [Entities(meshes, each, places) for each in self.integrals]
        self.count = len(meshes.parents(mesh))
        used = {id(space) for each in self.integrals for space in each.spaces}
        self.plain: dict[int, slice] = {}
        """For each block that the cells have, its plain dofs."""
        self.padded: dict[int, Array] = {}
        """For each such block, the padded dof of each of its reference basis functions."""
        self._plain_count = self._padded_count = 0
        for i, V in enumerate(self._spaces):
            if V.mesh is mesh or (V.mesh.topology.dim < meshes.dim and id(V) in used):
                self._lay_out(i, 1 if V.mesh is mesh else meshes.dim + 1)
        self.dofs = np.hstack([np.zeros((self.count, 0), np.int32), *map(self._dofs, self.plain)])
        """The place of each plain dof in its block's vector, or −1, as an array (cell, dof)."""
        self.blocks = np.repeat([*self.plain], [len(each) for each in self.padded.values()])
        """The block of each plain dof."""

    @cached_property
    def residual(self) -> Structure:
        """The `Cells` that assemble the residual."""
        return self._describe(lambda integral: integral.vector)

    @cached_property
    def jacobian(self) -> Structure:
        """The `Cells` that assemble the Jacobian."""
        return self._describe(lambda integral: integral.matrix)

    def places(self, slices: list[slice]) -> Array:
        """Return the plain dofs' places in x, or −1, given each block's slice of x."""
        starts = np.array([each.start for each in slices], np.int32)[self.blocks.astype(int)]
        return np.where(self.dofs < 0, -1, starts + self.dofs)

    def _lay_out(self, block: int, copies: int) -> None:
        """Append a block's dofs to the plain and to the padded ones, once or for each facet."""
        element = field_of(self._spaces[block].ufl_element())
        width, length = element.block_size, padded(element.dim // element.block_size)
        copy, function, component = np.indices((copies, element.dim // width, width)).reshape(3, -1)
        self.padded[block] = self._padded_count + (copy * width + component) * length + function
        self.plain[block] = slice(self._plain_count, self._plain_count + len(copy))
        self._plain_count += len(copy)
        self._padded_count += copies * width * length

    def _dofs(self, block: int) -> Array:
        space, meshes = self._spaces[block], self._meshes
        if space.mesh is self._mesh:
            return space.dofmap.list
        facets = meshes.places(space.mesh)[meshes.facets[meshes.parents(self._mesh)]]
        dofs = np.where(facets[..., None] < 0, -1, space.dofmap.list[facets])
        return dofs.reshape(self.count, -1)

    @cached_property
    def _transformations(self) -> tuple[Array, sparse.csr_array]:
        """Each cell's kind, and for each kind the matrix from its padded dofs to its plain ones."""
        turned = [i for i in self.plain if self._spaces[i].element.needs_dof_transformations]
        assert all(self._spaces[i].mesh is self._mesh for i in turned)
        orientations = np.zeros(self.count, np.uint32)
        if turned:
            orientations = self._mesh.topology.get_cell_permutation_info()
        found, kinds = np.unique_inverse(orientations)
        matrices = np.zeros((len(found), self._plain_count, self._padded_count))
        for i, own in self.plain.items():
            T = (
                transformations(self._spaces[i], found)
                if i in turned
                else np.eye(own.stop - own.start)
            )
            matrices[:, own, self.padded[i]] = T
        return kinds, sparse.csr_array(np.concatenate(matrices))

    def _describe(self, factors_of: Callable[[Integral], Factors]) -> Structure:
        active = [each for each in self._entities if any(factors_of(each.integral).terms.values())]
        firsts = {block: int(dofs[0]) for block, dofs in self.padded.items()}
        cells = np.concatenate([np.zeros(0, int), *(each.cells for each in active)])
        counts = np.array([len(each.cells) for each in active], int)
        order = np.argsort(cells, kind="stable")
        integrals = np.repeat(np.arange(len(active)), counts)[order]
        return Structure(
            "Cells",
            count=self.count,
            plain=self._plain_count,
            padded=self._padded_count,
            integral_count=len(active),
            integrals=[x.describe(factors_of(x.integral), self._spaces, firsts) for x in active],
            visit_starts=np.searchsorted(cells[order], np.arange(self.count + 1)),
            visit_integrals=integrals,
            visit_entities=order - (np.cumsum(counts) - counts)[integrals],
            blocks=self.blocks,
            dofs=self.dofs,
            kinds=self._transformations[0],
            from_padded=self._transformations[1],
        )
