"""The standard deviations of the figures, from those of the inputs, to first order."""

import logging
from typing import Any

import numpy as np

from ....results.figures.possible import roughness
from .state import State

log = logging.getLogger("mixedflow")


def propagated(state: State) -> dict[str, Any]:
    """Return the summary's keys for the case's [uncertain] table.

    The inputs are taken as independent, so their shares add as squares.
    """
    case = state.level.data.case
    if not case.uncertain:
        return {}
    log.info(f"  carrying the deviations of {len(case.uncertain)} input(s) to the figures")
    names = [name for name in state.figures if not roughness(case, name)]
    slopes = state.derivatives(names, list(case.uncertain))
    if not slopes:
        return {}
    deviations = [case.uncertain[key].of(state.around.value(key)) for key in slopes]
    shares = np.abs(np.hstack([*slopes.values()]) * deviations)
    known = [(name, row) for name, row in zip(names, shares, strict=True) if np.isfinite(row).all()]
    return {
        "input_uncertainty": {name: float(np.linalg.norm(row)) for name, row in known},
        "input_uncertainty_led_by": {name: [*slopes][row.argmax()] for name, row in known},
    }
