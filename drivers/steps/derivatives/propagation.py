"""The standard deviations of the figures, from those of the inputs, to first order."""

import logging
from typing import Any

import numpy as np

from ....cases.unused import unused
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
    for key, deviation in zip(slopes, deviations, strict=True):
        _note_odd(key, state.around.value(key), deviation, case.uncertain[key].relative)
    shares = np.abs(np.hstack([*slopes.values()]) * deviations)
    known = [(name, row) for name, row in zip(names, shares, strict=True) if np.isfinite(row).all()]
    return {
        "input_uncertainty": {name: float(np.linalg.norm(row)) for name, row in known},
        "input_uncertainty_led_by": {name: [*slopes][row.argmax()] for name, row in known},
    }


def _note_odd(key: str, value: float, deviation: float, relative: bool) -> None:
    """Warn of a deviation that is likely not what was meant."""
    if relative and not value:
        unused(f"uncertain: {key}", "it is a share of a value that is 0. Give an amount")
    elif deviation > abs(value) > 0:
        log.warning(
            f"uncertain: the deviation {deviation:g} of {key} is larger than its value, {value:g}. "
            'For per cent, write the sign, as in "5%"'
        )
