"""Public, for a scheme of your own: the fluid's terms of the error estimator."""

from .estimators.fluid_residuals import primal

__all__ = ["primal"]
