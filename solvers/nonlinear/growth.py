"""Linear stability of a steady state, by Arnoldi's method with the factors of its Jacobian.

A disturbance x obeys M ∂x/∂t + Jx = 0. The eigenvalues of J⁻¹M that stand out are those of the
slowest disturbances, and one with a negative real part belongs to a disturbance that grows.
"""

import math

import numpy as np
from petsc4py import PETSc

from ...cases.arrays import Array
from .newton import Newton

_STEPS = 20
_SOLVED = 1e-6
"""The relative residual of each linear solve."""
_CONVERGED = 1e-4
"""An eigenvalue counts once its residual is below this share of it."""


def grows(newton: Newton, inert: Array) -> bool:
    """Tell whether some slow disturbance of Newton's solution grows. A fast one may be missed.

    M is kept only in a mask of `inert` unknowns, and the others follow those at once. That moves no
    threshold at which a steady disturbance sets in, and keeps slow diffusion from hiding one.
    """
    image, x = newton.y.duplicate(), newton.y.duplicate()
    basis: list[tuple[PETSc.Vec, PETSc.Vec]] = []  # each vector with its product with M
    H = np.zeros((_STEPS + 1, _STEPS))
    x.array[:] = np.random.default_rng(0).standard_normal(x.getLocalSize())
    mass = _Mass(newton, inert)
    mass.apply(x, image)
    for step in range(_STEPS + 1):
        if not newton.linear.solve(image, x, _SOLVED, lambda: 0.0):
            break
        for row, (vector, weighted) in enumerate(basis):
            H[row, step - 1] = weighted.dot(x)
            x.axpy(-H[row, step - 1], vector)
        mass.apply(x, image)
        if not (square := image.dot(x)) > 0:
            break
        if step:
            H[step, step - 1] = math.sqrt(square)
            if _has_negative_eigenvalue(H[: step + 1, :step]):
                return True
        x.scale(square**-0.5)
        image.scale(square**-0.5)
        basis.append((x.copy(), image.copy()))
    return False


def _has_negative_eigenvalue(H: Array) -> bool:
    """Tell whether Arnoldi's Hessenberg matrix has a converged eigenvalue left of zero."""
    values, vectors = np.linalg.eig(H[:-1])
    return bool((H[-1, -1] * np.abs(vectors[-1]) < -_CONVERGED * values.real).any())


class _Mass:
    """The matrix M, from the residual of a step in pseudo-time that ends on the solution."""

    def __init__(self, newton: Newton, inert: Array) -> None:
        self._inert = inert
        self._newton, self._steady, self._start = newton, newton.y.duplicate(), newton.y.duplicate()
        newton.system.residual(newton.y, self._steady)

    def apply(self, x: PETSc.Vec, out: PETSc.Vec) -> None:
        """Write Mx into `out`, and leave the problem steady and at its solution."""
        newton, time_step = self._newton, self._newton.problem.time_step
        assert time_step is not None
        self._start.array[:] = newton.y.array_r - self._inert * x.array_r
        newton.system.remember(self._start)
        time_step(1.0)
        newton.system.residual(newton.y, out)
        time_step(math.inf)
        out.axpy(-1.0, self._steady)
