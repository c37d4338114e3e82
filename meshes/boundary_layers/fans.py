"""The nodes that move when the core of a mesh is pushed away from its walls."""

from dataclasses import dataclass

import numpy as np

from ...cases.arrays import Array
from .. import simplex
from ..graphs import components, twins
from .surfaces import NONE, Surfaces


@dataclass(frozen=True)
class Fans:
    """A *fan* is the cells around a vertex that no wall divides. Each gets its own vertex.

    Fans that are periodic copies of each other move as one *node*.
    """

    of_cells: Array
    """The fan at each corner, (cell, corner)."""
    vertex: Array
    node: Array

    @classmethod
    def between(cls, surfaces: Surfaces, walls: Array) -> "Fans":
        """Return the fans that are left between the sides in the mask `walls`."""
        cells = surfaces.arrays.cells
        _, first, fans = np.unique(_divide(surfaces, walls), return_index=True, return_inverse=True)
        copies, at_sides = (surfaces.image != NONE) & ~walls, surfaces.at_corners(fans)
        nodes = components(at_sides[copies], at_sides[surfaces.image[copies]], len(first))[1]
        return cls(fans, cells.ravel()[first], nodes)

    @property
    def node_count(self) -> int:
        return int(self.node.max()) + 1

    def holding(self, fans: Array) -> Array:
        """Tell for each node whether it has one of some fans."""
        return np.bincount(self.node[fans].ravel(), minlength=self.node_count) > 0


def _divide(surfaces: Surfaces, walls: Array) -> Array:
    """Return the cells, with a new number for each fan at a vertex of the walls."""
    cells, dim = surfaces.arrays.cells, surfaces.dim
    on_wall = np.isin(cells, surfaces.at_corners(cells)[walls])
    near = np.flatnonzero(on_wall.any(axis=1))
    is_open = np.ones(cells.shape, dtype=bool)
    is_open[surfaces.cell[walls], surfaces.opposite[walls]] = False
    # An open facet joins the corners that its two cells have at each of its vertices.
    vertices = cells[near].ravel()
    facets = np.arange(len(vertices)).reshape(-1, dim + 1)[:, simplex.facet_vertices(dim)]
    facets = np.take_along_axis(facets, np.argsort(vertices[facets], axis=2), axis=2)[is_open[near]]
    one, other = twins(vertices[facets]).T
    fans = components(facets[one], facets[other], len(vertices))[1].reshape(-1, dim + 1)
    divided = cells.copy()
    divided[near] = np.where(on_wall[near], len(surfaces.arrays.points) + fans, cells[near])
    return divided
