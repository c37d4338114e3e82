"""The dofs of a continuous field on a surface."""

import numpy as np

from ...cases.arrays import Array
from ...meshes import simplex
from ...meshes.domain import Domain, Place, Surface
from ...meshes.parallel import accumulate, local_count
from ..data.quadrature import Quadrature
from .blocks import Block
from .elements import nodes_of


class Trace:
    """A continuous field of the fluid on those facets of a surface that border this rank's cells.

    `dofs` has the shape (facet, node, component), and `points` (facet, node, coordinate). With
    `nodal`, bubbles are left out.
    """

    def __init__(
        self, domain: Domain, surface: Surface, block: Block, name: str, nodal: bool = False
    ):
        self.surface, self._map = surface, block.space.dofmap.index_map
        self.facets, self._cells = domain.adjacent(surface, Place.FLUID)
        self._part, element = block.part, block.fields[name].element
        self._tests: dict[Quadrature, Array] = {}
        self._element = scalar = element.basix_element
        closure = np.array(scalar.entity_closure_dofs[-2])
        if nodal:
            closure = closure[np.isin(closure, nodes_of(element)[0])].reshape(len(closure), -1)
        self._functions = closure[domain.seen_from(Place.FLUID, surface.parents)[:, 1]]
        dofs = block.dofs(name).reshape(-1, scalar.dim, element.block_size)
        self.dofs = dofs[self._cells[:, None], self._functions]
        places = scalar.points[scalar.interpolation_matrix.argmax(axis=1)]
        self.points = block.part.shapes[self._cells].points(places[self._functions])

    def gathered(self, values: Array) -> Array:
        """From (facet, node, component, ...) to each local dof's sum over all ranks' facets."""
        sums = np.zeros((local_count(self._map), *values.shape[3:]))
        np.add.at(sums, self.dofs, values)
        return accumulate(self._map, sums)

    def moments(self, rule: Quadrature, values: Array) -> Array:
        """(facet, node, component): the integrals of the surface's values times each function."""
        if rule not in self._tests:
            self._tests[rule] = self._weighted_basis(rule)
        return self._tests[rule] @ values[self.facets]

    def _weighted_basis(self, rule: Quadrature) -> Array:
        """(facet, node, point)."""
        x = simplex.push_forward(self.surface.corners[self.facets], rule.reference)
        inside = simplex.pull_back_each(self._part.corners[self._cells], x)
        basis = self._element.tabulate(0, inside.reshape(-1, x.shape[2]))
        basis = basis.reshape(*x.shape[:2], self._element.dim)
        basis = np.take_along_axis(basis, self._functions[:, None], axis=2)
        weights = (rule.densities * rule.weights)[self.facets]
        return (weights[..., None] * basis).mT
