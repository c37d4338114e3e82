"""Subgrid damping, the last resort for a fast flow that has no steady state on a coarse mesh.

The gap u − Πu is what a cell fails to resolve. It gets a drag, and sets an eddy viscosity, as the
fine scales do in a variational multiscale method. Both vanish with the error, and both keep the
scheme conservative and pressure-robust. They are there only if the `Setting` has a `damping`.
"""

import ufl

from ..expressions import Expr
from ..setting import Setting

_EDDY = 0.3
"""The eddy viscosity is this share of ρh |u − Πu|."""
_SMOOTH = 1e-5
"""A speed's kink at zero is rounded off over this share of the typical speed."""


def gap_drag(s: Setting, w: Expr) -> Expr:
    """Return the δ = ρ|w|/h of a term (δ (u − w), v − Πv), for w = Πu."""
    if s.damping is None:
        return ufl.zero()
    return _strength(s) * _size(s, w) / _spacing(s)


def eddy_viscosity(s: Setting, u: Expr, v: Expr, w: Expr) -> list[ufl.Form]:
    """Return the term (ν ∇u, ∇v), with ν in proportion to ρh |u − w|."""
    if s.damping is None:
        return []
    eddy = _EDDY * _strength(s) * _spacing(s) * _size(s, u - w)
    return [eddy * ufl.inner(s.geometry.grad(u), s.geometry.grad(v)) * s.dx]


def _strength(s: Setting) -> Expr:
    assert s.damping is not None
    return s.damping * s.continuation * s.density


def _spacing(s: Setting) -> Expr:
    part = s.domain.fluid
    return s.remembered(_spacing, lambda: s.per_cell(part.drawn_sizes ** (1 / s.dim), part))


def _size(s: Setting, velocity: Expr) -> Expr:
    """Return a velocity's length, in a form that Newton's method can follow through zero."""
    least = s.number(_SMOOTH * s.scales.velocity)
    return ufl.sqrt(ufl.dot(velocity, velocity) + least**2) - least
