"""The checks of sensitivities, fits and optima."""
