"""Tensors from their independent components."""

import math

import ufl

from .setting import Expr


def rows(components: Expr) -> Expr:
    """A full tensor, row by row."""
    dim = math.isqrt(components.ufl_shape[0])
    return ufl.as_matrix([[components[dim * i + j] for j in range(dim)] for i in range(dim)])


def symmetric_trace_free(c: Expr) -> Expr:
    if c.ufl_shape == (2,):
        return ufl.as_matrix([[c[0], c[1]], [c[1], -c[0]]])
    return ufl.as_matrix([[c[0], c[2], c[3]], [c[2], c[1], c[4]], [c[3], c[4], -c[0] - c[1]]])


def skew(c: Expr) -> Expr:
    if c.ufl_shape == ():
        return ufl.as_matrix([[0, c], [-c, 0]])
    return ufl.as_matrix([[0, c[0], c[1]], [-c[0], 0, c[2]], [-c[1], -c[2], 0]])


def strain(u: Expr) -> Expr:
    """e(u) = (∇u + ∇uᵀ)/2."""
    return ufl.sym(ufl.grad(u))


def spin(u: Expr) -> Expr:
    """ω(u) = (∇u − ∇uᵀ)/2, the papers' vorticity."""
    return ufl.skew(ufl.grad(u))
