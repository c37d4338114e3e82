"""Backward differentiation formulas (BDF) with variable steps.

PETSc's TS has them too, but cannot be given its history back. A resumed run would start again at
first order, and end elsewhere than an unbroken one.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

from ...cases.arrays import Array

MAX_ORDER = 4


@dataclass
class History:
    """The last states and their times, the newest first, from which the BDF formulas are made."""

    times: list[float] = field(default_factory=list)
    states: list[Array] = field(default_factory=list)

    def add(self, t: float, state: Array) -> None:
        self.times.insert(0, t)
        self.states.insert(0, state)
        self.keep(MAX_ORDER + 1)

    def keep(self, count: int) -> None:
        """Forget all but the newest `count` states."""
        del self.times[count:], self.states[count:]

    def extrapolate(self, t: float, degree: int) -> Array:
        """Return the predictor: the value at t of the polynomial through degree + 1 last states."""
        return self._combine(lagrange(t, self.times[: degree + 1]))

    def derivative(self, t: float, order: int) -> tuple[float, Array]:
        """Return `bdf_shift` and `previous` in ∂x/∂t ≈ bdf_shift × (x − previous), at a new t."""
        nodes, bdf_shift = self.times[:order], self.bdf_shift(t, order)
        shares = zip(lagrange(t, nodes), nodes, strict=True)
        return bdf_shift, self._combine([each / (t - node) / bdf_shift for each, node in shares])

    def bdf_shift(self, t: float, order: int) -> float:
        """Return the BDF shift: the factor of the new state in ∂x/∂t, 1/Δt at first order."""
        return sum(1 / (t - node) for node in self.times[:order])

    def error(self, t: float, state: Array, order: int) -> Array:
        """Estimate the local truncation error of a step of this order to a new state at t.

        It needs order + 1 old states.
        """
        span = t - self.times[order]
        return (state - self.extrapolate(t, order)) / (span * self.bdf_shift(t, order))

    def _combine(self, weights: list[float]) -> Array:
        """Return a weighted sum of the last states.

        The weights must sum to one. A constant then stays exactly what it is.
        """
        newest, *older = self.states[: len(weights)]
        return sum((w * (x - newest) for w, x in zip(weights[1:], older, strict=True)), newest)


def lagrange[T: (float, Array)](t: T, nodes: Sequence[float]) -> list[T]:
    """Return the value of each node's Lagrange polynomial at one or many t."""
    one = 0 * t + 1
    return [
        math.prod(((t - other) / (node - other) for other in nodes if other != node), start=one)
        for node in nodes
    ]
