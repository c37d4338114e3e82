"""Graphs that are given as pairs of nodes."""

import numpy as np
from scipy import sparse

from ..cases.arrays import Array


def components(first: Array, second: Array, size: int) -> tuple[int, Array]:
    """The number of connected pieces of a graph, given as pairs, and the piece of each node."""
    links = sparse.coo_array((np.ones(first.size), (first.ravel(), second.ravel())), (size, size))
    return sparse.csgraph.connected_components(links, directed=False)
