"""The columns of new vertices that rise from the walls, and the directions that they take."""

from collections.abc import Sequence

import numpy as np

from ...cases.arrays import Array
from .. import simplex
from ..tagged import Stack
from .fans import Fans
from .sliding import LEAST_SINE, freedoms
from .stacks import covered
from .surfaces import NONE, Surfaces

_LONGEST_MITRE = 2.0
"""At a sharp corner, a column is at most this many times as long as its stack is thick."""
_SMOOTH = 0.02
"""The normals at a vertex make no corner if their variance is well below this."""
_UPRIGHT = 0.7
"""A face stands on a wall if the cosine between their normals is less than this."""
_SKIRTING_ROUNDS = 3


class Columns:
    """A column for each node on a wall. One that has no direction to rise in is *stuck*.

    The layers taper to nothing towards a stuck column.
    """

    def __init__(self, surfaces: Surfaces, side_stack: Array) -> None:
        """Raise columns on the sides that have the number of a stack, and not `NONE`."""
        self.surfaces, self.walls = surfaces, side_stack != NONE
        self.fans = Fans.between(surfaces, self.walls)
        self.side_nodes = self.fans.node[surfaces.at_corners(self.fans.of_cells)]
        self.feet = self.side_nodes[self.walls]
        """The nodes at the walls' corners, (wall, corner)."""
        self.freedoms = freedoms(surfaces, self.walls, self.fans)
        self.stack = _lowest(self.feet, side_stack[self.walls, None], self.fans.node_count)
        """The number of each node's stack, which is the lowest of its walls', or `NONE`."""
        self._weights = _corner_weights(surfaces.shapes.corners[self.walls], self.feet)
        self.normals = simplex.unit(self._mean(surfaces.normals[self.walls]))
        self.directions = self._mitres()
        """How far each node moves for a unit of its stack's thickness, (node, coordinate)."""

    @property
    def rising(self) -> Array:
        """A mask of the nodes that have a column which is not stuck."""
        return self.directions.any(axis=1)

    def clearance(self, directions: Array) -> Array:
        """Return for each node the least component of its direction along its walls' normals."""
        least = np.full(len(directions), np.inf)
        normals = self.surfaces.normals[self.walls]
        np.minimum.at(least, self.feet, np.matvec(directions[self.feet], normals))
        return least

    def _mitres(self) -> Array:
        """Return the free directions d that best meet n·d = 1 for the normals n of all walls."""
        normals, identity = self.surfaces.normals[self.walls], np.eye(self.surfaces.dim)
        on_wall, mitres = self.stack != NONE, np.zeros_like(self.normals)
        free, mean = self.freedoms[on_wall], self._mean(normals)[on_wall]
        spread = free @ self._mean(identity - simplex.tangential(normals))[on_wall] @ free
        # Along a smooth wall the normals say next to nothing, so the mitre stays near their mean.
        inverse, found = np.linalg.inv(spread + _SMOOTH * identity), simplex.unit(mean)
        for _ in range(2):
            found = np.matvec(free @ inverse @ free, mean + _SMOOTH * found)
        mitres[on_wall] = simplex.unit(found)
        sines = self.clearance(mitres)[:, None]
        return np.where(sines > LEAST_SINE, mitres / sines.clip(1 / _LONGEST_MITRE, 1), 0.0)

    def _mean(self, values: Array) -> Array:
        """Return at each node the mean of the walls' values, weighted by their angles."""
        means = np.zeros((self.fans.node_count, *values.shape[1:]))
        np.add.at(means, self.feet, np.einsum("wc,w...->wc...", self._weights, values))
        return means


def raise_columns(surfaces: Surfaces, stacks: Sequence[Stack]) -> tuple[Columns, Array]:
    """Return the stacks' columns, and a mask of the sides that the stacks ask for.

    Where a wall's layers cannot end on the next face, they go on over a *skirt* of that face's
    first facets. So they taper beside the wall, and not on it.
    """
    side_stack = np.full(len(surfaces), NONE)
    for number, stack in reversed(list(enumerate(stacks))):
        side_stack[covered(stack, surfaces)] = number
    asked = side_stack != NONE
    columns = Columns(surfaces, side_stack := _on_copies(surfaces, side_stack))
    for attempt in range(_SKIRTING_ROUNDS):
        stuck = np.zeros(len(columns.stack), dtype=bool)
        stuck[columns.side_nodes[asked]] = True
        touching = (stuck & ~columns.rising)[columns.side_nodes] & ~columns.walls[:, None]
        if attempt == 0:  # a face that is no obstacle, such as a plane of symmetry, is spared
            touching &= ~_upright(columns)
        if touching.any():
            sides, corners = np.nonzero(touching)
            wanted = _lowest(sides, columns.stack[columns.side_nodes[sides, corners]], len(asked))
            side_stack = _on_copies(surfaces, np.where(columns.walls, side_stack, wanted))
            columns = Columns(surfaces, side_stack)
    return columns, asked


def _upright(columns: Columns) -> Array:
    """Tell whether each side is flat and stands on the wall at each corner, (side, corner)."""
    surfaces, up = columns.surfaces, columns.normals[columns.side_nodes]
    corners = surfaces.shapes.corners
    in_front = np.vecdot(corners.mean(axis=1, keepdims=True) - corners, up) > 0
    steep = np.abs(np.matvec(up, surfaces.normals)) < _UPRIGHT
    return in_front & steep & ~surfaces.curved[:, None]


def _on_copies(surfaces: Surfaces, side_stack: Array) -> Array:
    """Return the sides' stacks, with each also on its side's twin and periodic image."""
    copy = np.maximum(surfaces.twin, surfaces.image)
    return np.where((side_stack == NONE) & (copy != NONE), side_stack[copy], side_stack)


def _lowest(rows: Array, stacks: Array, count: int) -> Array:
    """Return for each of `count` rows the lowest of the stacks that go with it, or `NONE`."""
    lowest = np.full(count, absent := np.iinfo(np.int64).max)
    np.minimum.at(lowest, rows, stacks)
    return np.where(lowest == absent, NONE, lowest)


def _corner_weights(corners: Array, nodes: Array) -> Array:
    """Return the facets' angles at their corners, as shares of all the angles at the same node."""
    angles = np.ones(nodes.shape)
    if nodes.shape[1] == 3:
        one, other = (simplex.unit(np.roll(corners, step, axis=1) - corners) for step in (1, 2))
        angles = np.arccos(np.vecdot(one, other).clip(-1, 1))
    return angles / np.bincount(nodes.ravel(), angles.ravel())[nodes]
