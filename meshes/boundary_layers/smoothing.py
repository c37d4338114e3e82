"""How the core of a mesh follows the tops of the columns."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import cg
from scipy.spatial import KDTree

from ...cases.arrays import Array
from .columns import Columns
from .surfaces import NONE

_REACH = 6.0
"""The core gives way within so many thicknesses of a stack."""
_TOLERANCE, _MOST_STEPS = 1e-4, 500
"""The limits of the conjugate gradients. Any answer will do that leaves the cells valid."""


class Core:
    """The cells near the walls, which move by Laplace's equation.

    A cell's stiffness is the inverse of its volume, so that the large cells take the squeeze.
    """

    def __init__(self, columns: Columns, thickness: Array) -> None:
        arrays, fans = columns.surfaces.arrays, columns.fans
        tops = np.flatnonzero(columns.rising[fans.node])
        points = arrays.points[fans.vertex]
        distance, nearest = KDTree(points[tops]).query(points)
        self.nearest = np.arange(fans.node_count)
        """The column that is nearest to each node."""
        self.nearest[fans.node] = fans.node[tops[nearest]]
        self.nearest[columns.rising] = np.flatnonzero(columns.rising)
        near = fans.holding(distance < _REACH * thickness[fans.node[tops[nearest]]])
        free = near & (columns.stack == NONE) & columns.freedoms.any(axis=(1, 2))
        self.cells = np.flatnonzero((free | columns.rising)[fans.node[fans.of_cells]].any(axis=1))
        self.nodes = fans.node[fans.of_cells[self.cells]]
        """The nodes of the cells that move, (cell, corner)."""
        self.stiffness = np.ones(len(self.cells))
        """A factor on each cell's stiffness, by which one that suffers can be spared."""
        self._free, self._freedoms = np.flatnonzero(free), columns.freedoms[free]
        self._laplacians = _laplacians(arrays.points[arrays.cells[self.cells]])
        self._last = np.zeros(self._freedoms.shape[:2])

    def follow(self, pushes: Array) -> Array:
        """Return every node's displacement, given those of the columns' tops and zero elsewhere."""
        if not len(self._free):
            return pushes
        rows = self._matrix(len(pushes))[self._free]
        dim, among_free = pushes.shape[1], rows[:, self._free]
        blocks = np.arange(len(self._free) + 1)
        project = sparse.bsr_array((self._freedoms, blocks[:-1], blocks)).tocsr()
        self._last = cg(
            project @ sparse.kron(among_free, sparse.eye_array(dim), "csr") @ project,
            -project @ (rows @ pushes).ravel(),
            self._last.ravel(),
            rtol=_TOLERANCE,
            maxiter=_MOST_STEPS,
            M=sparse.diags_array(np.repeat(1 / among_free.diagonal(), dim)),
        )[0]
        moves = pushes.copy()
        moves[self._free] = (project @ self._last).reshape(-1, dim)
        return moves

    def _matrix(self, size: int) -> sparse.csr_array:
        rows, others = np.broadcast_arrays(self.nodes[:, :, None], self.nodes[:, None])
        values = self.stiffness[:, None, None] * self._laplacians
        return sparse.csr_array((values.ravel(), (rows.ravel(), others.ravel())), (size, size))


def _laplacians(corners: Array) -> Array:
    """Return ∇λᵢ·∇λⱼ for the barycentric coordinates λ of each cell, (cell, corner, corner)."""
    gradients = np.linalg.inv(corners[:, 1:] - corners[:, :1]).mT
    gradients = np.concatenate([-gradients.sum(axis=1, keepdims=True), gradients], axis=1)
    return gradients @ gradients.mT
