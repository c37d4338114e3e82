"""Weighted nonlinear least squares, by SciPy's trust-region reflective method."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from ...cases.arrays import Array
from ...cases.errors import NotConvergedError
from .trials import Memo, Response

RANK = 1e-5
"""A singular value below this share of the largest is taken for the error of the derivatives."""
_MOST_TRIALS = 100
_FIRST_RADIUS = 3.0
"""The length of the longest first step: so many factors of e, or so many times a key's size."""
_OF_AN_ERROR = 1e-2
"""A step that is below this share of the standard errors is not worth taking."""
_NEAR = 0.05
"""The fit of the logarithms ends with a step that is shorter than this."""


class _SettledError(Exception):
    """The next step would change nothing that the data can tell."""


@dataclass(frozen=True)
class LeastSquares:
    """The problem of bringing a model's response close to some `measured` values.

    Each misfit counts in units of its `deviation`. A step below the `resolution` ends the search.
    """

    model: Memo
    measured: Array
    deviations: Array
    bounds: tuple[Array, Array]
    resolution: float

    def solve(self, accept: Callable[[Array], None]) -> Array:
        """Return the variables that fit best, from x = 0. `accept` hears of each iterate.

        Where the model and the data have one sign, their logarithms are fitted first. A power law
        is then linear, so that a start that is decades off costs few steps.
        """
        x = np.zeros(len(self.bounds[0]))
        if (self.model.known(x).values * self.measured > 0).all():
            x = self._descend(x, self._of_logarithms, _NEAR, accept)
        return self._descend(x, self.misfit, self.resolution, accept)

    def misfit(self, response: Response) -> Response:
        """Return the weighted misfits, with their derivatives."""
        weights = 1 / self.deviations
        return Response(
            weights * (response.values - self.measured), weights[:, None] * response.slopes
        )

    def _of_logarithms(self, response: Response) -> Response:
        """Return misfits of the logarithms, which near a good fit are the same as the others."""
        with np.errstate(all="ignore"):
            ratios, weights = response.values / self.measured, self.measured / self.deviations
            slopes = response.slopes / (ratios * self.deviations)[:, None]
            return Response(weights * np.log(ratios), slopes)

    def _descend(
        self,
        start: Array,
        misfit: Callable[[Response], Response],
        resolution: float,
        accept: Callable[[Array], None],
    ) -> Array:
        """Lower a misfit from a start. Rows of a slight damping keep the Jacobian's rank full."""
        count, best = len(start), start
        low, high = (each - start for each in self.bounds)

        def point(shift: Array) -> Array:
            """Return the variables. SciPy moves a start off its bounds, which needs no solve."""
            return start + shift if np.abs(shift).max() > 1e-9 else start

        def residuals(shift: Array) -> Array:
            if (response := self.model(point(shift))) is None:
                return np.full(len(self.measured) + count, np.inf)
            return np.r_[misfit(response).values, np.zeros(count)]

        def jacobian(shift: Array) -> Array:
            nonlocal best
            accept(best := point(shift))
            found = misfit(self.model.known(best))
            if self._is_settled(best, found, resolution):
                raise _SettledError
            damping = RANK * np.linalg.norm(found.slopes, axis=0).clip(
                RANK * np.abs(found.slopes).max()
            )
            return np.vstack([found.slopes, np.diag(damping)])

        with suppress(_SettledError):
            done = optimize.least_squares(
                residuals,
                np.zeros(count),
                jacobian,
                (low, high),
                x_scale=_FIRST_RADIUS,
                xtol=resolution,
                gtol=None,
                max_nfev=_MOST_TRIALS,
            )
            if not done.success:
                raise NotConvergedError(
                    f"the fit has not settled in {_MOST_TRIALS} trials. Start nearer with --set, "
                    "or give the keys bounds"
                )
        return best

    def _is_settled(self, x: Array, misfit: Response, resolution: float) -> bool:
        """Tell whether the Gauss–Newton step is negligible, in the keys that no bound holds."""
        (low, high), downhill = self.bounds, -misfit.values @ misfit.slopes
        held = np.where(downhill < 0, x - low, high - x) <= resolution
        slopes = misfit.slopes[:, ~held]
        step = np.linalg.lstsq(slopes, misfit.values, RANK)[0]
        variance = misfit.values @ misfit.values / max(len(misfit.values) - len(x), 1)
        gain = np.sum((slopes @ step) ** 2)
        return bool(
            np.abs(step).max(initial=0.0) <= resolution or gain <= _OF_AN_ERROR**2 * variance
        )
