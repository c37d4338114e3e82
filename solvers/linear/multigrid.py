"""Approximate inverses whose cost is linear: smoothers, and multigrid on auxiliary spaces.

Each is a function that writes its answer to a residual into a vector.
"""

from collections.abc import Callable, Mapping
from typing import Any

import basix
import basix.ufl
import numpy as np
import ufl
from dolfinx import fem
from dolfinx.fem import petsc as fem_petsc
from petsc4py import PETSc
from scipy import sparse

from ...cases.arrays import Array
from ...meshes.parallel import global_indices
from ..assembly.compiler import compile_forms
from ..assembly.subspace import detached, to_petsc
from ..splits import Hdiv, Vertices
from .options import GAMG, GAMG_AGGRESSIVE, Options

type Inverse = Callable[[PETSc.Vec, PETSc.Vec], None]
type Places = Callable[[fem.FunctionSpace, Array], tuple[Array, Array]]
"""For local dofs: their places in a split (or −1), and their scales."""


class Workshop:
    """Makes PETSc objects for one preconditioner, and destroys them with it."""

    def __init__(self, comm: Any, options: Options) -> None:
        self.comm, self._options = comm, options
        self._things: list[Any] = []

    def keep(self, thing: Any) -> Any:
        self._things.append(thing)
        return thing

    def pc(self, matrix: PETSc.Mat, name: str, preset: Mapping[str, Any]) -> Inverse:
        """Its options have the prefix `name`_."""
        self._options.suggest({f"{name}_{key}": value for key, value in preset.items()})
        pc = self.keep(PETSc.PC().create(self.comm))
        pc.setOptionsPrefix(f"{self._options.prefix}{name}_")
        pc.setOperators(matrix)
        pc.setFromOptions()
        pc.setUp()
        return pc.apply

    def assemble(self, form: ufl.Form) -> PETSc.Mat:
        matrix = self.keep(fem_petsc.assemble_matrix(*compile_forms(self.comm, [form], [])))
        matrix.assemble()
        return matrix

    def through(self, prolongation: PETSc.Mat, inverse: Inverse) -> Inverse:
        """P · inverse · Pᵀ."""
        b, x = (self.keep(prolongation.createVecRight()) for _ in range(2))

        def apply(residual: PETSc.Vec, out: PETSc.Vec) -> None:
            prolongation.multTranspose(residual, b)
            inverse(b, x)
            prolongation.mult(x, out)

        return apply

    def summed(self, like: PETSc.Vec, *inverses: Inverse) -> Inverse:
        term = self.keep(like.duplicate())

        def apply(residual: PETSc.Vec, out: PETSc.Vec) -> None:
            inverses[0](residual, out)
            for inverse in inverses[1:]:
                inverse(residual, term)
                out.axpy(1.0, term)

        return apply

    def in_turn(self, matrix: PETSc.Mat, *inverses: Inverse) -> Inverse:
        """Each works on the residual that the earlier ones leave."""
        rest, term = (self.keep(matrix.createVecRight()) for _ in range(2))

        def apply(residual: PETSc.Vec, out: PETSc.Vec) -> None:
            inverses[0](residual, out)
            for inverse in inverses[1:]:
                matrix.mult(out, rest)
                rest.aypx(-1.0, residual)
                inverse(rest, term)
                out.axpy(1.0, term)

        return apply

    def destroy(self) -> None:
        for thing in self._things:
            thing.destroy()
        self._things.clear()


def vertex_correction(
    shop: Workshop, name: str, matrix: PETSc.Mat, coarse: Vertices, places: Places
) -> Inverse:
    """Multigrid for the operator as it acts on piecewise linear functions."""
    index_map, width = coarse.space.dofmap.index_map, coarse.space.dofmap.index_map_bs
    rows, scale = places(*coarse.dofs)
    node, component = np.nonzero(rows >= 0)
    columns = width * global_indices(index_map)[coarse.sources[node]] + component[:, None]
    entries = (coarse.weights[node] / scale[node, component, None]).ravel()
    local = sparse.csr_array(
        (entries, (np.repeat(rows[node, component], columns.shape[1]), columns.ravel())),
        (matrix.getLocalSize()[0], width * index_map.size_global),
    )
    local.eliminate_zeros()
    prolongation = shop.keep(to_petsc(shop.comm, local, width * index_map.size_local))
    prolongation.setBlockSizes(1, width)
    operator = shop.keep(detached(matrix.ptap(prolongation)))
    if coarse.stiffness is not None:
        operator.axpy(1.0, shop.assemble(coarse.stiffness))
    # Vertices that the split does not reach get an equation of their own.
    # As a matrix, since PETSc takes quadratic time to insert missing diagonal entries.
    diagonal = shop.keep(operator.getDiagonal())
    typical, count = diagonal.sum() / diagonal.getSize(), diagonal.getLocalSize()
    shift = sparse.diags_array(
        np.where(diagonal.array_r > 0, 1e-9 * diagonal.array_r, typical),
        offsets=diagonal.getOwnershipRange()[0],
        shape=(count, diagonal.getSize()),
    )
    operator.axpy(1.0, shop.keep(to_petsc(shop.comm, shift.tocsr(), count)))
    operator.setBlockSizes(width, width)
    if width > 1:
        points = coarse.space.tabulate_dof_coordinates()[: index_map.size_local, :width]
        position = shop.keep(
            PETSc.Vec().createWithArray(points.ravel(), bsize=width, comm=shop.comm)
        )
        operator.setNearNullSpace(shop.keep(PETSc.NullSpace().createRigidBody(position)))
    preset = GAMG_AGGRESSIVE if coarse.aggressive else GAMG
    return shop.through(prolongation, shop.pc(operator, f"{name}_coarse", preset))


def hdiv_correction(shop: Workshop, name: str, coarse: Hdiv, places: Places) -> Inverse:
    """What a smoother leaves of an H(div) problem: smooth fields, and curls.

    Hiptmair and Xu, "Nodal auxiliary space preconditioning in H(curl) and H(div) spaces". One
    scalar Laplacian serves every component. Only dofs on facets take part.
    """
    V, a, b = coarse.space, coarse.mass, coarse.divergence
    mesh, dim, degree = V.mesh, V.mesh.topology.dim, V.ufl_element().embedded_superdegree
    nodal, vectors = (fem.functionspace(mesh, ("P", 1, shape)) for shape in ((), (dim,)))
    edges = fem.functionspace(
        mesh, basix.ufl.element("N1curl", mesh.basix_cell(), degree, basix.LagrangeVariant.legendre)
    )
    potentials = edges if dim == 3 else fem.functionspace(mesh, ("P", degree))

    def built(make: Any, *spaces: fem.FunctionSpace) -> PETSc.Mat:
        matrix = shop.keep(make(*spaces))
        matrix.assemble()
        return matrix

    def energy(space: fem.FunctionSpace, *derivatives: Any) -> PETSc.Mat:
        u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
        return shop.assemble(sum(ufl.inner(D(u), D(v)) for D in derivatives) * ufl.dx)

    reach = fem.Constant(mesh, np.sqrt(b / a))
    laplacian = shop.pc(
        energy(nodal, lambda u: u, lambda u: reach * ufl.grad(u)), f"{name}_coarse", GAMG
    )
    one, other = (shop.keep(fem_petsc.create_vector(nodal)) for _ in range(2))

    def each_component(factor: float) -> Inverse:
        def apply(residual: PETSc.Vec, out: PETSc.Vec) -> None:
            count = residual.getSize() // one.getSize()
            for i in range(count):
                one.array[:] = residual.array_r[i::count]
                laplacian(one, other)
                out.array[i::count] = factor * other.array_r

        return apply

    stiffness = energy(potentials, ufl.curl if dim == 3 else ufl.grad)
    if dim == 3:
        curl, lift = (
            built(fem_petsc.discrete_curl, edges, V),
            built(fem_petsc.interpolation_matrix, vectors, edges),
        )
    else:
        # In the plane, the facet moments of a curl are the edge moments of a gradient.
        assert (edges.dofmap.list == V.dofmap.list).all()
        curl = built(fem_petsc.discrete_gradient, potentials, edges)
        lift = built(fem_petsc.interpolation_matrix, nodal, potentials)
    jacobi = shop.pc(stiffness, f"{name}_curl", {"pc_type": "sor"})
    x, r = (shop.keep(curl.createVecLeft()) for _ in range(2))
    inverse = shop.summed(
        x,
        shop.through(built(fem_petsc.interpolation_matrix, vectors, V), each_component(1.0)),
        shop.through(
            curl,
            shop.summed(
                shop.keep(stiffness.createVecRight()),
                jacobi,
                shop.through(lift, each_component(b / a)),
            ),
        ),
    )
    copies = []
    for copy in coarse.copies:
        rows, scale = places(*copy)
        dofs, first = np.unique(V.dofmap.list[rows >= 0], return_index=True)
        copies.append((dofs, rows[rows >= 0][first], 1 / (scale[rows >= 0][first] * np.sqrt(a))))

    def apply(residual: PETSc.Vec, out: PETSc.Vec) -> None:
        r.zeroEntries()
        for dofs, rows, factor in copies:
            r.array[dofs] = factor * residual.array_r[rows]
            inverse(r, x)
            out.array[rows] = factor * x.array_r[dofs]

    return apply
