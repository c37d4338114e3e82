"""What a least-squares fit can say of its keys, from its Jacobian at the best values."""

from dataclasses import dataclass

import numpy as np
from scipy import stats

from ...cases.arrays import Array
from .least_squares import RANK
from .responses import Response

LEVEL = 0.95
"""The probability of the confidence intervals."""
_UNLIKELY = 1e-3
"""The given deviations are too small if they would make so large a χ² less often than this."""
_ALIKE = 0.999
"""Two keys cannot be told apart if their correlation is stronger than this."""
_TAKES_PART = 0.05
"""A key is in a combination that the data do not feel if it has more than this share of it."""
_IDLE = 1e-7
"""A key has no effect if a unit of its variable moves the model by less than this share."""


@dataclass(frozen=True)
class Inference:
    """The linearised statistics of a fit's variables. What the data do not determine is NaN."""

    errors: Array
    """The standard errors."""
    coverage: float
    """The half width of a confidence interval, in standard errors."""
    correlation: Array
    idle: Array
    """A mask of the variables that do not move the model."""
    confounded: Array
    """A mask of those that the data cannot tell apart."""
    chi_squared: float
    freedom: int
    """The degrees of freedom: the number of measurements, less that of the variables they fix."""
    scattered: bool
    """Whether the misfit is far beyond the given deviations. The errors then follow the misfit."""

    @classmethod
    def of(cls, misfit: Response, size: float, known_noise: bool) -> "Inference":
        """Return the statistics from the weighted misfits and their derivatives.

        `size` is that of what the keys decide in them. Without `known_noise`, the weights are only
        relative, and the noise is estimated from the misfit.
        """
        lengths = np.linalg.norm(misfit.slopes, axis=0)
        idle = lengths <= _IDLE * size
        lengths = np.where(idle, np.inf, lengths)
        normalised = misfit.slopes / lengths
        squares, directions = np.linalg.eigh(normalised.T @ normalised)
        felt = squares > RANK**2 * squares.max()
        unfixed = np.linalg.norm(directions[:, ~felt], axis=1) > _TAKES_PART
        # An unfelt direction gets a variance that dwarfs the others, and so a correlation of ±1.
        spread = directions / squares.clip(RANK**2 * (squares.max() or 1.0)) @ directions.T
        correlation = spread / np.sqrt(np.outer(spread.diagonal(), spread.diagonal()))
        alike = (np.abs(correlation - np.eye(len(lengths))) > _ALIKE).any(axis=1)
        variances = (directions[:, felt] ** 2 / squares[felt]).sum(axis=1) / lengths**2

        chi_squared, freedom = float(misfit.values @ misfit.values), len(misfit.values) - felt.sum()
        scattered = known_noise and freedom > 0 and stats.chi2.sf(chi_squared, freedom) < _UNLIKELY
        noise, coverage = 1.0, stats.norm.ppf((1 + LEVEL) / 2)
        if scattered or not known_noise:
            noise = chi_squared / freedom if freedom else np.nan
            coverage = stats.t.ppf((1 + LEVEL) / 2, freedom)
        return cls(
            np.where(unfixed, np.nan, np.sqrt(noise * variances)),
            float(coverage),
            correlation.clip(-1, 1),
            idle,
            (unfixed | alike) & ~idle,
            chi_squared,
            int(freedom),
            bool(scattered),
        )
