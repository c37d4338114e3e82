"""The residuals of the strong equations, and the error estimate that they add up to."""
