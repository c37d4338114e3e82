"""A block's one discontinuous field as an array (cell, dof): its values, and fits to values."""

import numpy as np

from ...cases.arrays import Array
from ...meshes import simplex
from ...meshes.parts import Surface
from ..data.quadrature import Quadrature
from .blocks import Block

_APART = 1e-3
"""The share of its size by which a facet is moved outwards, to tell a slit's two sides apart."""


class FacetRows:
    """A nodal field on a surface, in rows that do not depend on the partition.

    The order of a facet's corners does. Here they are sorted by their coordinates.
    """

    def __init__(self, block: Block) -> None:
        ((name, field),) = block.fields.items()
        part, nodes = block.part, field.element.basix_element.points
        assert isinstance(part, Surface)
        order = np.lexsort(np.moveaxis(part.corners, 2, 0))
        outwards = _APART * simplex.diameters(part.corners)[:, None] * part.drawn_normals
        self.corners = np.take_along_axis(part.corners, order[..., None], 1) + outwards[:, None]
        sorted_nodes = simplex.push_forward(
            simplex.reference_vertices(part.shapes.dim)[order], nodes
        )
        places = np.abs(sorted_nodes[:, :, None] - nodes).sum(axis=3).argmin(axis=2)
        self._dofs = np.take_along_axis(block.dofs(name), places, 1)

    def read(self, values: Array) -> Array:
        """Return the rows (facet, node) of a function that has these dofs."""
        return values[self._dofs]

    def write(self, rows: Array, values: Array) -> None:
        """Set a function's dofs `values` from its rows."""
        values[self._dofs] = rows


def fitted(block: Block, rule: Quadrature, values: Array, weight: Array | float = 1.0) -> Array:
    """Return the dofs of the weighted projection of values at the quadrature points."""
    basis = basis_at(block, rule.reference)
    weighted = basis.T * (weight * rule.weights * rule.densities)[:, None]
    return np.linalg.solve(weighted @ basis, weighted @ values[..., None])[..., 0]


def dofs_by_cell(block: Block, name: str) -> Array:
    """Return the present dofs of a block's field, as an array (cell, dof)."""
    return block.function.x.array[block.dofs(name)]


def basis_at(block: Block, reference: Array) -> Array:
    """Return the basis of a block's one field at reference points, as an array (point, node)."""
    (field,) = block.fields.values()
    return field.element.basix_element.tabulate(0, reference)[0, :, :, 0]


def on_lattice(block: Block, nodal: Array) -> Array:
    """Return the values of nodal polynomials on a lattice fine enough to show their extremes."""
    (field,) = block.fields.values()
    lattice = simplex.lattice(block.part.shapes.dim, 2 * field.element.degree)
    return nodal @ basis_at(block, lattice).T
