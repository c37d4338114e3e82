"""`make reproduce`: the tables of docs/verification.md and docs/adaptivity.md."""

from .papers import adaptive, overviews, printed, shifted_grids
from .running import machine, main
from .verification import (
    convection,
    default_scheme,
    error_bars,
    foams,
    laws,
    reactions,
    revolution,
    thin_layers,
    transport,
    unsteady,
)
from .verification.gradients import fits, optima, taylor

if __name__ == "__main__":
    main(
        {"machine for verification": machine}
        | default_scheme.PARTS
        | transport.PARTS
        | laws.PARTS
        | reactions.PARTS
        | foams.PARTS
        | thin_layers.PARTS
        | revolution.PARTS
        | {"time": unsteady.compare}
        | error_bars.PARTS
        | {"gradients: Taylor": taylor.compare, "gradients: optima": optima.designs}
        | {"gradients: fits": fits.recoveries, "gradients: intervals": fits.coverage}
        | {"shifted grids": shifted_grids.compare}
        | printed.PARTS
        | convection.PARTS
        | {"adaptive": adaptive.compare, "verdicts": overviews.verdicts}
    )
