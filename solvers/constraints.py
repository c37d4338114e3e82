"""Linear constraints on dofs: the one mechanism behind every space that DOLFINx lacks.

Dofs are named by their global index in their own space. Each rank must list the constrained dofs
that it owns, and may list others.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from dolfinx import fem
from scipy import sparse

from ..cases.arrays import Array

_ROUNDING = 1e-14
"""Smaller weights are rounding errors, from walls that lie along an axis, and are set to zero."""
_TIE_BREAK = 1e-6
"""A bias between components, so that all ranks leave the same one free on a diagonal wall."""


@dataclass(frozen=True)
class Constraint:
    """The constraint x[dofs] = weights @ x[sources] + values. Sources may be constrained too."""

    space: fem.FunctionSpace
    dofs: Array
    values: Array
    weights: sparse.csr_array
    source_space: fem.FunctionSpace
    sources: Array
    renew: Callable[[], Array] | None = None
    """A function that computes the `values` again, if they follow the case's data."""


type Values = Array | Callable[[], Array]


def fix(space: fem.FunctionSpace, dofs: Array, values: Values) -> Constraint:
    """Return a Dirichlet constraint. If `values` is a function, they can be renewed from it."""
    first, renew = (values(), values) if callable(values) else (values, None)
    return Constraint(space, dofs, first, sparse.csr_array((len(dofs), 0)), space, dofs[:0], renew)


def equal(
    space: fem.FunctionSpace, dofs: Array, sources: Array, of: fem.FunctionSpace | None = None
) -> Constraint:
    """Return the constraint that each dof equals its source, in the same space or in that `of`."""
    same = sparse.eye_array(len(dofs), format="csr")
    return Constraint(space, dofs, np.zeros(len(dofs)), same, of or space, sources)


def tie(space: fem.FunctionSpace, dofs: Array, interpolation: sparse.csr_array) -> Constraint:
    """Return the constraint x = interpolation @ x, for dofs of shape (node, component).

    Unit rows of `interpolation` mark the free nodes.
    """
    width = dofs.shape[1]
    tied = np.flatnonzero(interpolation.diagonal() != 1.0)
    weights = sparse.csr_array(sparse.kron(interpolation[tied], sparse.eye_array(width)))
    return Constraint(
        space, dofs[tied].ravel(), np.zeros(len(tied) * width), weights, space, dofs.ravel()
    )


def confine(space: fem.FunctionSpace, dofs: Array, free: Array, values: Values) -> Constraint:
    """Let the vector at each node differ from `values` only in the range of the projector `free`.

    `dofs` and `values` have the shape (node, component).
    The best aligned components stay free, and the others follow them.
    """
    count, dim = dofs.shape
    leads = _leading_components(free)
    # (node, component, leading component): the change in the range that moves only that leader.
    both = leads[:, :, None] & leads[:, None, :]
    follow = (free * leads[:, None, :]) @ np.linalg.inv(np.where(both, free, np.eye(dim)))
    follow[np.abs(follow) < _ROUNDING] = 0.0
    columns = np.arange(count * dim).reshape(count, 1, dim).repeat(dim, axis=1)[~leads]
    weights = sparse.csr_array(
        (follow[~leads].ravel(), columns.ravel(), dim * np.arange(len(columns) + 1)),
        shape=(len(columns), count * dim),
    )

    def offsets() -> Array:
        given = values() if callable(values) else values
        return (given - np.einsum("nij,nj->ni", follow, given))[~leads]

    renew = offsets if callable(values) else None
    return Constraint(space, dofs[~leads], offsets(), weights, space, dofs.ravel(), renew)


def _leading_components(free: Array) -> Array:
    """Return a mask (node, component) of the components that stay free.

    They are as many as the projector's rank, and those of which it keeps the most.
    """
    kept = np.diagonal(free, axis1=1, axis2=2)
    places = np.argsort(np.argsort(-kept - _TIE_BREAK * np.arange(kept.shape[1]), axis=1), axis=1)
    return np.asarray(places < np.rint(kept.sum(axis=1))[:, None])
