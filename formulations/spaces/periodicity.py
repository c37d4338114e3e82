"""Constraints by which a field on the image of a periodic pair repeats that on its origin.

A dof at a corner follows the first pair that has it, and through that the others.
"""

import numpy as np
import ufl
from dolfinx import fem
from scipy import sparse
from ufl import dot

from ...meshes.domain import Place
from ...meshes.parallel import global_indices
from ...solvers.assembly.local_matrix import local_matrices
from ...solvers.block_diagonal import invert_blocks
from ...solvers.constraints import Constraint
from ..setting import Setting
from .blocks import Block
from .elements import discontinuous
from .reactions import Trace
from .strong_coupling import gathered_moments


def repeat_values(s: Setting, block: Block, name: str) -> list[Constraint]:
    """For a continuous field of the fluid, whose dofs on a facet each belong to a point."""
    domain, constraints = s.domain, []
    if not domain.tagged.labels.periods:
        return []
    trace = Trace(domain, domain.boundary, block, name)
    for period in domain.tagged.labels.periods:
        image, origin = domain.across(period, trace.facets, trace.points, block.numbers[trace.dofs])
        same, zero = sparse.eye_array(image.size, format="csr"), np.zeros(image.size)
        constraints.append(
            Constraint(block.space, image.ravel(), zero, same, block.space, origin.ravel())
        )
    return constraints


def repeat_flux(s: Setting, block: Block) -> list[Constraint]:
    """For the porous velocity: what leaves by one side enters by the other.

    Its dofs depend on how each facet is oriented, but its moments against nodal functions do not.
    """
    domain, part, constraints = s.domain, s.domain.boundary, []
    if not domain.tagged.labels.periods:
        return []
    nodal = discontinuous(part, block.fields["u"].element.embedded_subdegree)
    space = fem.functionspace(part.mesh, nodal)
    form = dot(block["u"][1], s.n) * ufl.TrialFunction(space) * s.ds_flux
    names = global_indices(space.dofmap.index_map)
    (matrix,) = local_matrices(domain.comm, [form], domain.entity_maps)
    used, moments = gathered_moments(s, matrix, block.numbers, names)
    facets = domain.adjacent(part, Place.POROUS)[0]
    points = part.shapes[facets].points(nodal.basix_element.points)
    for period in domain.tagged.labels.periods:
        image, origin = domain.across(period, facets, points, names[space.dofmap.list[facets]])
        if not len(image):
            continue
        own = moments[image]
        tied = np.unique(own.indices)
        weights = -_inverse_by_facet(own[:, tied], nodal.dim) @ moments[origin]
        constraints.append(
            Constraint(block.space, used[tied], np.zeros(len(tied)), weights, block.space, used)
        )
    return constraints


def _inverse_by_facet(matrix: sparse.csr_array, size: int) -> sparse.csr_array:
    """Its rows come facet by facet, and each facet has `size` columns of its own."""
    entries = matrix.tocoo()
    facet = np.zeros(matrix.shape[1], dtype=int)
    facet[entries.col] = entries.row // size
    order = np.argsort(facet, kind="stable")
    return invert_blocks(matrix[:, order], size)[np.argsort(order)]
