"""A coarser continuous space on any triangulated surface.

The papers ask for an independent, coarser triangulation, which an imported mesh does not have.
Here every other Lagrange node is kept, and the rest are interpolated from kept nodes nearby, with
weights that reproduce polynomials of the full degree.
"""

from itertools import product

import numpy as np
from scipy import sparse

from ...cases.arrays import Array


def surface_interpolation(points: Array, cells: Array, reference: Array) -> sparse.csr_array:
    """Row i gives the value at node i from those at the kept nodes.

    `cells` lists each triangle's Lagrange nodes, and `reference` their reference coordinates.
    """
    degree = round((np.sqrt(8 * len(reference) + 1) - 3) / 2)
    lattice = np.rint(degree * np.c_[1 - reference.sum(axis=1), reference]).astype(int)
    first, second = np.nonzero(np.abs(lattice[:, None] - lattice).sum(axis=2) == 2)
    shape = (len(points), len(points))
    links = (cells[:, first].ravel(), cells[:, second].ravel())
    graph = sparse.csr_array((np.ones(len(links[0])), links), shape=shape)

    kept = _independent_nodes(graph, cells, lattice)
    others = np.flatnonzero(~kept)
    reach = graph[others]
    for _ in range(degree + 1):
        reach = reach + reach @ graph
    stencils = sparse.csr_array(reach @ sparse.diags_array(kept.astype(float)))
    stencils.eliminate_zeros()

    rows, columns, weights = [np.flatnonzero(kept)], [np.flatnonzero(kept)], [np.ones(kept.sum())]
    widths = np.diff(stencils.indptr)
    for width in np.unique(widths):
        batch = np.flatnonzero(widths == width)
        near = stencils.indices[stencils.indptr[batch, None] + np.arange(width)]
        rows.append(np.repeat(others[batch], width))
        columns.append(near.ravel())
        weights.append(_weights(points[near] - points[others[batch], None], degree).ravel())
    entries = (np.concatenate(rows), np.concatenate(columns))
    return sparse.csr_array((np.concatenate(weights), entries), shape=shape)


def _independent_nodes(graph: sparse.csr_array, cells: Array, lattice: Array) -> Array:
    """A maximal set of nodes that are not neighbours, chosen apart on the rim and inside it."""
    sides = [np.flatnonzero(lattice[:, side] == 0) for side in range(3)]
    nodes = np.concatenate([cells[:, side] for side in sides])
    _, edge, count = np.unique(
        np.sort(nodes[:, :2], axis=1), axis=0, return_inverse=True, return_counts=True
    )
    everything = np.arange(graph.shape[0])
    rim = np.isin(everything, nodes[count[edge] == 1])
    vertex = np.isin(everything, cells[:, :3])
    kept, blocked = np.zeros((2, len(everything)), dtype=bool)
    for node in np.argsort(~vertex, kind="stable"):
        if not blocked[node]:
            kept[node] = True
            near = graph.indices[graph.indptr[node] : graph.indptr[node + 1]]
            blocked[near[rim[near] == rim[node]]] = True
    return kept


def _weights(offsets: Array, degree: int) -> Array:
    """Moving least squares at the origin. The weights sum to one.

    The fit is damped just enough to keep the weights small: on a curved surface some polynomials
    in x, y, z nearly vanish, and cannot be told from the others.
    """
    distance = np.linalg.norm(offsets, axis=2)
    unit = np.median(distance, axis=1)[:, None]
    closeness = (distance / unit) ** -4
    closeness /= closeness.sum(axis=1, keepdims=True)
    powers = np.array([p for p in product(range(degree + 1), repeat=3) if 0 < sum(p) <= degree])
    monomials = np.prod((offsets / unit[..., None])[:, :, None] ** powers, axis=3)
    mean = np.einsum("nj,njm->nm", closeness, monomials)
    root = np.sqrt(closeness)
    left, singular, right = np.linalg.svd(
        root[..., None] * (monomials - mean[:, None]), full_matrices=False
    )
    weights = closeness.copy()
    for damping in (1e-1, 1e-2, 1e-3, 1e-4, 1e-6):
        gain = singular**3 / (singular**4 + damping**4)
        trial = closeness - root * np.einsum("njs,ns,nsm,nm->nj", left, gain, right, mean)
        tame = np.abs(trial).sum(axis=1) < 2.1 + degree
        weights[tame] = trial[tame]
    return weights / weights.sum(axis=1, keepdims=True)
