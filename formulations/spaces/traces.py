"""The dofs of a continuous field on a surface."""

import numpy as np

from ...cases.arrays import Array
from ...meshes.domain import Domain, Place
from ...meshes.parallel import accumulate, local_count
from ...meshes.parts import Surface
from .blocks import Block
from .elements import nodes_of


class Trace:
    """The dofs of a continuous fluid field on a surface's facets that border this rank's cells.

    `dofs` has the shape (facet, node, component), and `points` (facet, node, coordinate). With
    `nodal`, bubbles are left out.
    """

    def __init__(
        self, domain: Domain, surface: Surface, block: Block, name: str, nodal: bool = False
    ):
        self.surface, self._map = surface, block.space.dofmap.index_map
        self.facets, self._cells = domain.adjacent(surface, Place.FLUID)
        element = block.fields[name].element
        scalar = element.basix_element
        closure = np.array(scalar.entity_closure_dofs[-2])
        if nodal:
            closure = closure[np.isin(closure, nodes_of(element)[0])].reshape(len(closure), -1)
        self._functions = closure[domain.seen_from(Place.FLUID, surface.parents)[:, 1]]
        dofs = block.dofs(name).reshape(-1, scalar.dim, element.block_size)
        self.dofs = dofs[self._cells[:, None], self._functions]
        places = scalar.points[scalar.interpolation_matrix.argmax(axis=1)]
        self.points = block.part.shapes[self._cells].points(places[self._functions])

    def gathered(self, values: Array) -> Array:
        """Return each local dof's sum of `values` (facet, node, component, ...) over all ranks."""
        sums = np.zeros((local_count(self._map), *values.shape[3:]))
        np.add.at(sums, self.dofs, values)
        return accumulate(self._map, sums)
