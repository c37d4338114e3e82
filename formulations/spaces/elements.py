"""Finite elements by the names that the papers give them."""

from typing import Any

import basix
import basix.ufl
import numpy as np

from ...cases.arrays import Array
from ...meshes.parts import Part


def lagrange(part: Part, degree: int, components: int | None = None, split: bool = False) -> Any:
    """Return the Basix UFL element of continuous piecewise polynomials of some `degree`.

    `part` is the part of the domain whose cells it is for, such as `s.domain.fluid`. It is scalar
    unless `components` gives the length of a vector. With `split`, the polynomials are on the once
    refined cells, as for P2-iso-P1.
    """
    family = "iso" if split else "P"
    return basix.ufl.element(family, part.cell, degree, shape=components and (components,))


def discontinuous(part: Part, degree: int, components: int | None = None) -> Any:
    return basix.ufl.element("DG", part.cell, degree, shape=components and (components,))


def orthonormal(part: Part, degree: int, components: int | None = None) -> Any:
    """Return discontinuous polynomials, in a basis that is orthonormal on the reference cell."""
    variant, shape = basix.LagrangeVariant.legendre, components and (components,)
    return basix.ufl.element("DG", part.cell, degree, variant, shape=shape)


def raviart_thomas(part: Part, k: int) -> Any:
    """Return the papers' RT_k, which is Basix's degree k + 1. Its facet moments are orthonormal."""
    return basix.ufl.element("RT", part.cell, k + 1, basix.LagrangeVariant.legendre)


def brezzi_douglas_marini(part: Part, k: int) -> Any:
    """Return the element BDM_k. Its facet moments are orthonormal."""
    return basix.ufl.element("BDM", part.cell, k, basix.LagrangeVariant.legendre)


def cell_bubbles(part: Part, k: int, components: int) -> Any:
    """Return the element of P_k times the product of a cell's barycentric coordinates."""
    degree = part.mesh.topology.dim + 1 + k
    return basix.ufl.element("Bubble", part.cell, degree, shape=(components,))


def facet_bubbles(part: Part, components: int) -> Any:
    """Return the element with a bubble for each facet: the product of its barycentric coordinates.

    Those are some of the basis functions of P_d.
    """
    dim = part.mesh.topology.dim
    full = basix.create_element(
        basix.ElementFamily.P, part.cell, dim, basix.LagrangeVariant.equispaced
    )
    points = [[x if d == dim - 1 else x[:0] for x in full.x[d]] for d in range(dim + 1)]
    matrices = [[M if d == dim - 1 else M[:0, :, :0] for M in full.M[d]] for d in range(dim + 1)]
    span = full.coefficient_matrix[np.ravel(full.entity_dofs[dim - 1])]
    scalar = basix.ufl.custom_element(
        part.cell,
        [],
        span,
        points,
        matrices,
        0,
        basix.MapType.identity,
        basix.SobolevSpace.H1,
        False,
        -1,
        dim,
    )
    return basix.ufl.blocked_element(scalar, shape=(components,))


def nodes_of(element: Any) -> tuple[Array, Array]:
    """Return the indices of a scalar or blocked element's point-value dofs, and their points."""
    weights = element.basix_element.interpolation_matrix
    nodal = np.flatnonzero((np.abs(weights) > 1e-12).sum(axis=1) == 1)
    return nodal, element.basix_element.points[weights[nodal].argmax(axis=1)]
