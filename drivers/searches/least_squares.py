"""Weighted nonlinear least squares, by SciPy's dogleg method in a box.

Its reflective method takes half as many steps again when the keys have bounds.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from ...cases.arrays import Array
from ...cases.errors import NotConvergedError
from .free_keys import Coordinates
from .responses import Memo, Response, SettledError

RANK = 1e-5
"""A singular value below this share of the largest is taken for the error of the derivatives."""
_MOST_TRIALS = 100
_FIRST_RADIUS = 3.0
"""The length of the longest first step: so many factors of e, or so many times a key's size."""
_OF_AN_ERROR = 1e-2
"""A step that is below this share of the standard errors is not worth taking."""
_NEAR = 0.01
"""The fit of the logarithms ends with a step that would change the model by less than this."""
_IDLE = 1e-12
"""A variable whose slope is below this share of the `reach` is left where it is."""
_DIGITS = 1e-8
"""The `reach` is at least this share of the measurements, whose rounding it would else be."""


@dataclass(frozen=True)
class LeastSquares:
    """The problem of bringing a model's response close to some `measured` values.

    Each misfit counts in units of its `deviation`. The model has a relative `noise` of its own.
    """

    model: Memo
    measured: Array
    deviations: Array
    spreads: Array
    """For each value, how much those of its figure differ, or else their size."""
    coordinates: Coordinates
    noise: float

    def reach(self, misfit: Response) -> float:
        """Return the size of what the keys decide, among the weighted misfits.

        The measurements' own size would not do: a well's pressure may be 200 bar, less a little.
        """
        whole = float(np.linalg.norm(self.measured / self.deviations))
        moved = float(np.linalg.norm(misfit.slopes, axis=0).max())
        return max(
            min(float(np.linalg.norm(self.spreads / self.deviations)), moved), _DIGITS * whole
        )

    def solve(self, x: Array, accept: Callable[[Array], None]) -> Array:
        """Return the variables that fit best, from x on. `accept` hears of each iterate.

        Where the model and the data have one sign, their logarithms are fitted first. A power law
        is then linear, so that a start that is decades off costs few steps.
        """
        if (self.model.known(x).values * self.measured > 0).all():
            x = self._descend(x, self._of_logarithms, _NEAR, accept)
        return self._descend(x, self.misfit, self.noise, accept)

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
        """Lower a misfit from a start, until the next step would hardly change the model.

        That is a `resolution` of the `reach`, or a small share of the standard errors.
        """
        count, best = len(start), start
        low, high = (each - start for each in self.coordinates.bounds)

        def residuals(shift: Array) -> Array:
            if (response := self.model(start + shift)) is None:
                return np.full(len(self.measured) + count, np.inf)
            return np.r_[misfit(response).values, np.zeros(count)]

        def jacobian(shift: Array) -> Array:
            nonlocal best
            accept(best := start + shift)
            found = misfit(self.model.known(best))
            spread = np.linalg.norm(found.values) / np.sqrt(max(len(found.values) - count, 1))
            if self._next_change(best, found) <= max(
                resolution * self.reach(found), _OF_AN_ERROR * spread
            ):
                raise SettledError
            return _damped(found.slopes)

        with suppress(SettledError):
            done = optimize.least_squares(
                residuals,
                np.zeros(count),
                jacobian,
                (low, high),
                method="dogbox",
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

    def _next_change(self, x: Array, misfit: Response) -> float:
        """Return by how much the Gauss–Newton step within the bounds would change the misfits.

        To first order, a positive key is zero where its logarithm has fallen by 1.
        """
        low, high = (each - x for each in self.coordinates.bounds)
        low = np.where(self.coordinates.logarithmic, np.maximum(low, -1.0), low)
        lengths = np.linalg.norm(misfit.slopes, axis=0)
        lengths = np.where(lengths > _IDLE * self.reach(misfit), lengths, np.inf)
        scales = np.where(np.isinf(lengths), 1.0, lengths)
        slopes, wanted = misfit.slopes / lengths, np.r_[-misfit.values, np.zeros(len(x))]
        step = optimize.lsq_linear(_damped(slopes), wanted, (low * scales, high * scales), "bvls").x
        return float(np.linalg.norm(slopes @ step))


def _damped(slopes: Array) -> Array:
    """Return a Jacobian with rows of a slight damping below it, which keep its rank full."""
    lengths = np.linalg.norm(slopes, axis=0)
    return np.vstack([slopes, np.diag(RANK * lengths.clip(_IDLE * (lengths.max() or 1.0)))])
