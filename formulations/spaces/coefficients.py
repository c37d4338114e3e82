"""Coefficients of plain data as polynomials in each cell, which its facets can read too."""

import numpy as np
from dolfinx import fem

from ...cases.arrays import Array
from ..data.quadrature import Quadrature, transform
from ..setting import Setting
from .limiter import towards

_STEEPEST = 0.5
"""The share by which a coefficient may depart from its cell mean, which keeps it positive."""


def projected(s: Setting, rule: Quadrature, values: Array) -> fem.Function:
    """Return the projection onto P_k of some quadrature values, limited to keep their sign."""
    function = fem.Function(fem.functionspace(rule.part.mesh, ("DG", s.degree, values.shape[2:])))
    project_positive(function, rule, values)
    return function


def project_positive(function: fem.Function, rule: Quadrature, values: Array) -> None:
    """Project quadrature values into `function`, scaled to each cell's mean to keep their sign."""
    space = function.function_space
    element = space.ufl_element().basix_element
    basis = element.tabulate(0, rule.reference)[0, :, :, 0]
    weighted = basis.T * rule.weights
    nodal = transform(np.linalg.solve(weighted @ basis, weighted), values)
    means = np.einsum("q,cq...->c...", rule.weights, values)
    departure = np.zeros(len(means))
    if values.ndim == 2:
        departure = np.abs(nodal - means[:, None]).max(axis=1) / np.where(means, np.abs(means), 1)
    elif values.ndim == 4 and np.linalg.det(means).all():
        relative = np.linalg.inv(means)[:, None] @ (nodal - means[:, None])
        departure = np.sqrt(np.abs(np.einsum("cnij,cnji->cn", relative, relative))).max(axis=1)
    nodal = towards(nodal, means, _STEEPEST / departure.clip(_STEEPEST))
    function.x.array.reshape(-1, *values.shape[2:])[space.dofmap.list] = nodal
