"""Fluxes through boundaries with an essential condition, from the residual of the weak form.

They converge twice as fast as the gradient of the field does, and they balance exactly.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np
import ufl
from dolfinx import fem, la

from ...cases.arrays import Array
from ...meshes.domain import Domain, Part, Place
from ...meshes.parallel import accumulate, local_count
from ...solvers.assembly.compiler import compile_forms
from ..expressions import Expr
from ..setting import Setting
from .blocks import Block


class Trace:
    """The dofs of a scalar Lagrange field on each facet of the boundary, (facet, node)."""

    def __init__(self, domain: Domain, block: Block, name: str) -> None:
        self._map = block.space.dofmap.index_map
        self.dofs = block.facet_dofs(name, domain.seen_from(Place.FLUID, domain.boundary.parents))
        dofs, points = block.nodes(name)
        self.points = points[np.searchsorted(dofs[:, 0], self.dofs)]

    def gathered(self, values: Array) -> Array:
        """For each local dof, the sum over the facets that have it, on all ranks."""
        each = np.broadcast_to(values, self.dofs.shape).ravel()
        return accumulate(self._map, np.bincount(self.dofs.ravel(), each, local_count(self._map)))


def reaction(
    s: Setting, block: Block, name: str, residual: ufl.Form, held: Array
) -> tuple[Expr, Callable[[], None]]:
    """A flux density on the `held` facets that cancels a residual, and the call that computes it.

    Each node's residual is shared among its facets by their size. So that this is fair to groups
    that meet at the node, the residual should already hold a rough flux through them.
    """
    domain, boundary = s.domain, s.domain.boundary
    density = fem.Function(fem.functionspace(boundary.mesh, ("DG", 0)))

    def compute() -> None:
        trace = Trace(domain, block, name)
        vector = fem.assemble_vector(*compile_forms(domain.comm, [residual], domain.entity_maps))
        left = accumulate(block.space.dofmap.index_map, vector.array)
        areas = trace.gathered((held * boundary.sizes)[:, None])
        shares = left[trace.dofs[held]] / areas[trace.dofs[held]]
        density.x.array[density.function_space.dofmap.list[held, 0]] = -shares.sum(axis=1)

    return density, compute


class FacetFlows:
    """Integrals over each facet of a surface. Calling it gives those of the owned facets."""

    def __init__(self, domain: Domain, surface: Part, densities: list[tuple[Expr, ufl.Measure]]):
        self._domain, self._surface = domain, surface
        self._space = fem.functionspace(surface.mesh, ("DG", 0))
        test = ufl.TestFunction(self._space)
        self._form = sum(density * test * measure for density, measure in densities)

    def __call__(self) -> Array:
        flows = fem.assemble_vector(self._compiled)
        flows.scatter_reverse(la.InsertMode.add)
        return flows.array[self._space.dofmap.list[self._surface.owned, 0]]

    @cached_property
    def _compiled(self) -> fem.Form:
        return compile_forms(self._domain.comm, [self._form], self._domain.entity_maps)[0]
