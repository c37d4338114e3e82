"""How thick each column can be, so that neither its prisms nor the core's cells are crushed."""

from dataclasses import dataclass
from itertools import count, permutations, product

import numpy as np

from ...cases.arrays import Array
from .. import simplex
from ..curving import BOWS
from ..shapes import Shapes
from .columns import Columns
from .sliding import LEAST_SINE
from .smoothing import Core

_LEAST_VOLUME = 0.25
"""The share of its volume that a cell of the core keeps, and of its width that a prism keeps."""
_LEAST_JACOBIAN = 0.21
"""The least ratio of a curved cell's Jacobian to the straight one's. It leaves nothing to mend."""
_SLACK = 0.9
"""A cell that was more pinched than that from the start may fall to this share of its ratio."""
_LATTICE = 4
"""The degree of the lattice on which Jacobians are checked."""
_STEEPEST = 0.7
"""The greatest slope of a stack's top against its wall."""
_THINNING, _STIFFENING = 0.8, 1.5
"""The factors, in each round, on the columns near a crushed cell, and on that cell's stiffness."""
_SMOOTHED_ROUNDS = 25
"""After so many rounds, the nodes of crushed cells are only drawn back. That always ends."""
_NEGLIGIBLE = 1e-3
"""A node stays where it was, if it could move by no more than this share of its cells' height."""
_LEANING_ROUNDS = 4
_CREASE = 1.05
"""A column that is longer than this for each unit of thickness is the mitre of a corner."""


@dataclass(frozen=True)
class Fit:
    """The thickness of the stack at each node, and the node's displacement."""

    thickness: Array
    moves: Array


def fit(columns: Columns, wanted: Array) -> Fit:
    """Return the `wanted` thickness at each node, or less where there is no room for it."""
    if not columns.rising.any():
        return Fit(np.zeros_like(wanted), np.zeros_like(columns.directions))
    edges = _WallEdges(columns)
    thickness = edges.graded(wanted * columns.rising)
    directions, core = edges.leaning(thickness), Core(columns, thickness)
    cells = _CoreCells(columns, core)
    negligible = _NEGLIGIBLE * min(columns.surfaces.depths.min(), wanted[columns.rising].min())
    moves = core.follow(thickness[:, None] * directions)
    for attempt in count():
        crushed, folded = cells.crushed(moves), columns.feet[_folded(columns, moves)]
        if not (crushed.any() or len(folded)):
            break
        guilty = np.r_[core.nodes[crushed].ravel(), folded.ravel()]
        if attempt < _SMOOTHED_ROUNDS:
            thickness[core.nearest[guilty]] *= _THINNING
            thickness = edges.graded(thickness)
            core.stiffness[crushed] *= _STIFFENING
            moves = core.follow(thickness[:, None] * directions)
        else:
            moves[guilty] *= _THINNING
            thickness[guilty] *= _THINNING
            still = guilty[np.linalg.norm(moves[guilty], axis=1) < negligible]
            moves[still], thickness[still] = 0.0, 0.0
    return Fit(thickness, moves)


class _WallEdges:
    """The edges of the walls in both directions, along which neighbouring columns agree."""

    def __init__(self, columns: Columns) -> None:
        pairs = list(permutations(range(columns.surfaces.dim), 2))
        ends = columns.surfaces.shapes.corners[columns.walls][:, pairs]
        self._columns = columns
        self._here, self._there = columns.feet[:, pairs].reshape(-1, 2).T
        self._lengths = np.linalg.norm(ends[:, :, 1] - ends[:, :, 0], axis=2).ravel()

    def graded(self, thickness: Array) -> Array:
        """Return the thicknesses, lowered until none is much above its neighbours'."""
        while True:
            lowered = thickness.copy()
            np.minimum.at(lowered, self._here, thickness[self._there] + _STEEPEST * self._lengths)
            if (lowered == thickness).all():
                return lowered
            thickness = lowered

    def leaning(self, thickness: Array) -> Array:
        """Return the directions, with thick columns leaning as their neighbours do.

        Else those next to a corner would cross its mitre.
        """
        columns, directions = self._columns, self._columns.directions
        lengths = np.linalg.norm(directions, axis=1)
        upwards = simplex.unit(np.matvec(columns.freedoms, columns.normals))
        sideways = simplex.tangential(upwards) @ columns.freedoms
        sideways[(lengths > _CREASE) | ~columns.rising] = 0.0
        weights = (thickness[self._here] / self._lengths) ** 2 * columns.rising[self._there]
        totals = 1 + np.bincount(self._here, weights, len(thickness))[:, None]
        for _ in range(_LEANING_ROUNDS):
            pull = columns.directions - directions
            apart = directions[self._there] - directions[self._here]
            np.add.at(pull, self._here, weights[:, None] * apart)
            leant = directions + np.matvec(sideways, pull / totals)
            clear = columns.clearance(simplex.unit(leant)) > LEAST_SINE
            directions = np.where(clear[:, None], leant, directions)
        return directions


class _CoreCells:
    """The cells that move, with the shapes that they had."""

    def __init__(self, columns: Columns, core: Core) -> None:
        arrays, self._nodes = columns.surfaces.arrays, core.nodes
        self._corners = arrays.points[arrays.cells[core.cells]]
        self._volumes = _determinants(self._corners)
        bows = arrays.cell_data.get(BOWS, np.zeros((len(arrays.cells), 0, 0)))[core.cells]
        self._curved = np.flatnonzero(bows.any(axis=(1, 2)))
        self._bows = bows[self._curved]
        ratios = self._least_jacobians(self._corners)
        self._least = np.minimum(_LEAST_JACOBIAN, ratios - (1 - _SLACK) * np.abs(ratios))

    def crushed(self, moves: Array) -> Array:
        """Tell for each cell whether the displacements crush it, or pinch it if it is curved."""
        corners = self._corners + moves[self._nodes]
        crushed = _determinants(corners) / self._volumes < _LEAST_VOLUME
        crushed[self._curved] |= self._least_jacobians(corners) < self._least
        return crushed

    def _least_jacobians(self, corners: Array) -> Array:
        if not len(self._curved):
            return np.zeros(0)
        shapes = Shapes(corners[self._curved], self._bows)
        jacobians = np.linalg.det(shapes.jacobians(simplex.lattice(shapes.dim, _LATTICE)))
        with np.errstate(divide="ignore", invalid="ignore"):
            return (jacobians / _determinants(shapes.corners)[:, None]).min(axis=1)


def _folded(columns: Columns, moves: Array) -> Array:
    """Tell for each wall whether a cell of its prisms could be folded or pinched.

    Each such cell has one edge in a column. Its Jacobian is that edge times the normal of a facet
    across the columns, which is linear in the level of each corner. So the extreme levels decide.
    """
    walls, pushes = columns.surfaces.shapes[columns.walls], moves[columns.feet]
    reference = simplex.lattice(walls.dim, _LATTICE)

    def jacobians(facets: Shapes) -> Array:
        return simplex.perpendicular(facets.jacobians(reference).mT) @ pushes.mT

    upright, folded = jacobians(Shapes(walls.corners)), np.zeros(len(walls), dtype=bool)
    for levels in product((0, 1), repeat=walls.dim + 1):
        corners = walls.corners + np.array(levels)[:, None] * pushes
        straight, curved = jacobians(Shapes(corners)), jacobians(Shapes(corners, walls.bows))
        margins = np.minimum(
            (straight - _LEAST_VOLUME * upright) * upright,
            (curved - _LEAST_JACOBIAN * straight) * upright,
        )
        folded |= (margins < 0).any(axis=(1, 2))
    return folded


def _determinants(corners: Array) -> Array:
    return np.linalg.det(corners[:, 1:] - corners[:, :1])
