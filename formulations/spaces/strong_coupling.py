"""Mass conservation across the interface, built into the velocity space."""

import numpy as np
import ufl
from dolfinx import fem
from mpi4py import MPI
from scipy import sparse

from ...cases.arrays import Array
from ...meshes import simplex
from ...meshes.domain import Place
from ...meshes.parallel import gather, global_indices
from ...solvers.assembly.local_matrix import LocalMatrix, local_matrices
from ...solvers.constraints import Constraint
from ..expressions import Expr
from ..setting import Setting
from .blocks import Block
from .elements import orthonormal
from .moments import as_reconstructed

_ROUNDING = 1e-11
"""A moment below this share of the largest is that of a function with no trace on the facet."""


def project_normal_velocity(s: Setting, fluid: Block, v: Expr, porous: Block) -> Constraint:
    """Return the constraint u_D·n = Π(u·n − mass_jump) on the interface.

    Π is the L² projection on the normal traces of the porous space, and `v` is the fluid's test
    velocity. With the moments M of both sides against an orthonormal basis of those traces, the
    condition is M_D x_D + M_S x_S = m, and M_DᵀM_D is diagonal.
    """
    domain, part = s.domain, s.domain.interface
    element = porous.fields["u"].element
    moments = fem.functionspace(part.mesh, orthonormal(part, element.embedded_subdegree))
    xi = ufl.TrialFunction(moments)
    forms = [
        ufl.dot(v, s.n) * xi * s.ds_interface,
        ufl.dot(porous["u"][1], s.n) * xi * s.ds_interface_porous,
    ]
    fluid_side, porous_side = local_matrices(domain.comm, forms, domain.entity_maps)
    names = global_indices(moments.dofmap.index_map)
    sources, M_S = gathered_moments(s, fluid_side, fluid.numbers, names)
    M_S = as_reconstructed(domain, part, moments, M_S)
    dofs, M_D = gathered_moments(s, porous_side, porous.numbers, names)

    rule = s.data.rules[part]
    basis = moments.ufl_element().tabulate(0, rule.reference)[0]
    places = gather(domain.comm, names[moments.dofmap.list[part.owned]])
    inverse = sparse.diags_array(1 / M_D.multiply(M_D).sum(axis=0)) @ M_D.T

    def offsets() -> Array:
        jump = (s.data.interface.mass_jump * rule.densities * rule.weights) @ basis
        m = np.zeros(len(dofs))
        m[places] = gather(domain.comm, jump[part.owned])
        return np.asarray(inverse @ m)

    weights = sparse.csr_array(-inverse @ M_S)
    return Constraint(porous.space, dofs, offsets(), weights, fluid.space, sources, offsets)


def gathered_moments(
    s: Setting, matrix: LocalMatrix, dofs: Array, moments: Array
) -> tuple[Array, sparse.csr_array]:
    """Return, on every rank, the dofs with a trace on a surface, and a matrix (moment, dof)."""
    entries = (matrix.assemble() @ sparse.eye_array(len(moments), format="csr")).tocoo()
    largest = np.zeros(len(moments))
    np.maximum.at(largest, entries.col, np.abs(entries.data))
    real = np.abs(entries.data) > _ROUNDING * largest[entries.col]
    rows, columns, values = (
        gather(s.domain.comm, array[real])
        for array in (moments[entries.col], dofs[entries.row], entries.data)
    )
    used, columns = np.unique(columns, return_inverse=True)
    count = int(s.domain.comm.allreduce(moments.max(initial=-1), MPI.MAX)) + 1
    return used, sparse.csr_array((values, (rows, columns)), shape=(count, len(used)))


def stiffen(s: Setting, fluid: Block) -> None:
    """Rescale the fluid's dofs on the interface, which move the porous medium too.

    That is h²/K times stiffer. Dofs that it dominates are left out of the convergence test.
    """
    domain, part = s.domain, s.domain.interface
    facets, cells = domain.adjacent(part, Place.POROUS)
    traces = part.shared(facets, np.trace(s.data.porous.resistance[cells, 0], axis1=1, axis2=2))
    resistance = traces / s.geometry.space_dim
    ratio = resistance * simplex.diameters(part.corners) ** 2 / s.scales.viscosity
    added = fluid.facet_means(domain, part, "u", ratio)
    fluid.stiffness, fluid.unwatched = fluid.stiffness + added, added > 1
