"""What heat, solutes and deposits have in common: a range, within which the laws read them."""

from abc import ABC, abstractmethod
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ...cases.carried import FieldNames
from ..laws.depletion import Extension
from .maximum_principle import MaximumPrinciple
from .sampler import HUGE

if TYPE_CHECKING:
    from .data import Data

_MARGIN = 1e-9
"""A coefficient's law sees the field at least this share of its range inside its limits."""
_TRACE = 1e-30
"""A rate sees at least this share of a field's range, so that a root has a finite slope."""
_NEAR_ZERO = 1e-5
"""The share of a field's range over which a law's secant near zero is taken."""
_NEARER, _STEEPER = 1e-3, 2.0
"""A law has no finite slope at zero if its secant over that share of this is so much steeper."""
_LAST_DIGITS = 1e-12
"""Values that differ by less than this share are equal but for rounding."""


class Bounded(ABC):
    """The data of a field that laws can read, as far as they concern its range.

    `seen` is the range of the given values. `limits` are what the field provably stays within, and
    may be infinite. `reach` is a guess at its range, and `spread` the width of that, for scaling.
    """

    data: "Data"
    names: FieldNames
    principle: MaximumPrinciple
    seen: tuple[float, float]
    reach: tuple[float, float]
    typical: float
    past_limits = (np.inf, -np.inf)
    """The `limits` so far, in a run in time."""

    @property
    @abstractmethod
    def spread(self) -> float:
        """The width of `reach`, or some other size if that is zero but for rounding."""

    @property
    def limits(self) -> tuple[float, float]:
        """The range that the maximum principle allows. What feeds the field lifts that end."""
        (low, high), (lowest, highest) = self._present_limits, self.past_limits
        return min(low, lowest), max(high, highest)

    @property
    def window(self) -> tuple[float, float]:
        """The range in which a coefficient's law sees the field, since an overshoot may fail it."""
        if self.data.case.scheme == "boussinesq":
            return -np.inf, np.inf
        low, high = self.limits
        margin = _MARGIN * min(self.spread, high - low)
        return low + margin, high - margin

    @property
    def extension(self) -> Extension:
        """How rates are read where the field runs out, unless it may truly be negative."""
        if self.limits[0] >= 0:
            return self._extension
        return replace(self._extension, floor=-HUGE, ramp_end=-HUGE if self._is_abrupt else None)

    @abstractmethod
    def uptake(self, value: float) -> float:
        """Return how much faster the field is used up at this value than at 0, amid `plenty`."""

    def forget_limits(self, volumes: bool) -> None:
        """Let the limits be found again, as the data have changed: in the `volumes` too, or not."""
        self.principle.forget(volumes)
        for name in ("_present_limits", *["_extension"] * volumes):
            vars(self).pop(name, None)

    @cached_property
    def _extension(self) -> Extension:
        """Its line has the steeper of two secants: that near zero, or that over the whole range."""
        trace, near, whole = (share * self.spread for share in (_TRACE, _NEAR_ZERO, 1.0))
        close, overall = (self.uptake(x) / x for x in (near, whole))
        # A law that switches off at zero must get to see that.
        low = 0.0 if self.names.variable in self.data.model.switches else trace
        return Extension(
            floor=low,
            ramp_end=near if self._is_abrupt else None,
            low=low,
            high=whole if overall > close else near,
            consumed=float(close > 0 or overall > 0),
            plenty=self.data.plenty[self.names.variable],
        )

    @cached_property
    def _is_abrupt(self) -> bool:
        """Whether a law may jump with the field, or its uptake has an infinite slope at zero."""
        near = _NEAR_ZERO * self.spread
        nearer, close = (self.uptake(x) / x for x in (_NEARER * near, near))
        return self.names.variable in self.data.model.switches or nearer > _STEEPER * close > 0

    @cached_property
    def _present_limits(self) -> tuple[float, float]:
        return self.principle.limits()


def width(ends: tuple[float, float]) -> float:
    """Return the width of a range, or 0 if that is rounding."""
    found = ends[1] - ends[0]
    return found if found > _LAST_DIGITS * max(map(abs, ends)) else 0.0
