"""The start of a pore pressure that stores water, and its measure for the steps in time."""

import math

import numpy as np

from ...solvers.problem import Evolving
from ..data.water_storage import WaterStorage
from ..expressions import Expr
from ..scheme import Equations
from ..setting import Setting
from ..spaces.blocks import Block
from ..spaces.polynomials import fitted

_AT_FIRST = 1e-2
"""The errors of the steps are relative to at least this share of the pressure's likely change."""
_ROUNDING = 1e-9
"""They are also relative to at least this share of its level."""


class StoredPressure:
    """The pore pressure as a field that has a derivative in time.

    A region that starts steady stores nothing in the first solve, and then starts from its result.
    """

    def __init__(self, s: Setting, storage: WaterStorage, pressure: Block) -> None:
        self._s, self._storage, self._block = s, storage, pressure
        self._steady = np.isin(pressure.part.region, storage.steady)
        self._storing = s.per_cell(~self._steady, pressure.part)

    @property
    def rate(self) -> Expr:
        """The BDF derivative ∂p/∂t."""
        change = self._block["p"][0] - self._block.previous("p")
        return self._storing * self._s.bdf_shift * change

    @property
    def equations(self) -> Equations:
        """What the solver needs to know of it."""
        s, block, cells = self._s, self._block, self._storage.cells
        scale, weights = block.fields["p"].scale, np.zeros(len(block.numbers))
        # The basis is orthonormal on the reference cell, whose size is 1/d!.
        shares = math.factorial(s.dim) * block.part.sizes * cells / block.part.integral(cells)
        weights[block.dofs("p")] = shares[:, None] / scale**2
        least = max(_AT_FIRST * self._storage.likely_change, _ROUNDING * abs(s.data.gauge.level))
        evolving = Evolving([(block.function, weights)], self._start, least / scale or _ROUNDING)
        return Equations(evolving=[evolving], after_first_solve=[self._begin_storing])

    def _start(self) -> None:
        """Start from the L² projection of the given pressure."""
        block, rule = self._block, self._s.data.porous.rule
        block.before.x.array[block.dofs("p")] = fitted(
            block, rule, self._storage.initial_pressure()
        )

    def _begin_storing(self) -> None:
        dofs = self._block.dofs("p")[self._steady]
        self._block.before.x.array[dofs] = self._block.function.x.array[dofs]
        self._storing.x.array[:] = 1.0
