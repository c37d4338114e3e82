"""Continuous P_m with the bubbles that make a discontinuous P_{m−1} pressure stable on any mesh.

A facet needs a dof of its own to control the flow through it, and P_m has none if m < d. A cell
needs its bubble times P_{m−2} to control the rest of its divergence. This is the family of Crouzeix
and Raviart, and for m = 1 the element of Bernardi and Raugel.

The basis is hierarchical: P_m keeps its nodal values, and a bubble's dof is what P_m misses at a
point. It is one element, and not a sum of three, so that a form has one kernel and not nine.
"""

import math
from functools import cache
from typing import Any

import basix
import basix.ufl
import numpy as np
from scipy import linalg

from ...cases.arrays import Array
from ...meshes import simplex


def highest_degree(dim: int, m: int) -> int:
    """Return the highest polynomial degree in the enriched P_m, which is that of its bubbles."""
    return dim if m == 1 else dim + m - 1


def has_facet_bubbles(dim: int, m: int) -> bool:
    return m < dim


@cache
def enriched_lagrange(dim: int, m: int, components: int) -> Any:
    """Return the element of P_m and its bubbles, for a vector of so many components."""
    cell, top = simplex.CELLS[dim], highest_degree(dim, m)
    plain = basix.create_element(basix.ElementFamily.P, cell, m, basix.LagrangeVariant.gll_warped)
    points, matrices = ([list(row) for row in table] for table in (plain.x, plain.M))
    if has_facet_bubbles(dim, m):
        centres = simplex.reference_vertices(dim)[simplex.facet_vertices(dim)].mean(axis=1)
        for facet, nodes in enumerate(plain.entity_closure_dofs[dim - 1]):
            dofs = _missed_at(plain, centres[[facet]], nodes)
            points[dim - 1][facet], matrices[dim - 1][facet] = dofs
    if m > 1:
        points[dim][0], matrices[dim][0] = _interior_dofs(plain, _bubble_points(plain))
    scalar = basix.ufl.custom_element(
        cell,
        [],
        _span(dim, m),
        points,
        matrices,
        0,
        basix.MapType.identity,
        basix.SobolevSpace.H1,
        False,
        m,
        top,
    )
    return basix.ufl.blocked_element(scalar, shape=(components,))


def _span(dim: int, m: int) -> Array:
    """Return functions that span the element, as an array (function, coefficient).

    The coefficients are those in the orthonormal polynomials of the highest degree.
    """
    top = highest_degree(dim, m)
    x, weights = basix.make_quadrature(simplex.CELLS[dim], 2 * top)
    functions = [simplex.polynomials(dim, m, x)]
    if has_facet_bubbles(dim, m):
        functions.append(simplex.barycentric(x)[:, simplex.facet_vertices(dim)].prod(axis=2))
    if m > 1:
        functions.append(_cell_bubbles(dim, m, x))
    return (np.hstack(functions).T * weights) @ simplex.polynomials(dim, top, x)


def _cell_bubbles(dim: int, m: int, x: Array) -> Array:
    """Return the cell's bubble times P_{m−2} at the points x, as an array (point, function).

    The products that lie in P_m are left out.
    """
    known = math.comb(m - 1, dim)
    return (
        simplex.barycentric(x).prod(axis=1)[:, None] * simplex.polynomials(dim, m - 2, x)[:, known:]
    )


def _bubble_points(plain: Any) -> Array:
    """Return an interior point for each cell bubble, at which its dof is taken.

    Pivoted QR picks those where the bubbles differ most from P_m and from each other.
    """
    dim, m = plain.points.shape[1], plain.degree
    lattice = simplex.lattice(dim, highest_degree(dim, m))
    inner = lattice[simplex.barycentric(lattice).min(axis=1) > 1e-9]
    interpolated = plain.tabulate(0, inner)[0, :, :, 0] @ _cell_bubbles(dim, m, plain.points)
    missed = _cell_bubbles(dim, m, inner) - interpolated
    # Ties between symmetric points must fall alike on every machine.
    missed *= 1 + 1e-6 * np.arange(len(inner))[:, None]
    return inner[linalg.qr(missed.T, mode="r", pivoting=True)[1][: missed.shape[1]]]


def _missed_at(plain: Any, at: Array, nodes: list[int]) -> tuple[Array, Array]:
    """Return the dofs f − I f at some points, as Basix's points and interpolation matrix.

    I is the P_m interpolant. Only the basis functions of `nodes` are nonzero at the points.
    """
    weights = np.hstack([np.eye(len(at)), -plain.tabulate(0, at)[0, :, :, 0][:, nodes]])
    return np.vstack([at, plain.points[nodes]]), np.ascontiguousarray(weights[:, None, :, None])


def _interior_dofs(plain: Any, at: Array) -> tuple[Array, Array]:
    """Return a cell's interior dofs: the values at P_m's inner nodes, and then the bubbles'."""
    points, missed = _missed_at(plain, at, list(range(plain.dim)))
    values = np.eye(len(points))[len(at) + np.array(plain.entity_dofs[-1][0], dtype=int)]
    return points, np.concatenate([values[:, None, :, None], missed])
