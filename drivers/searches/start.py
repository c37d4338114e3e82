"""Where a search starts: the values of its free keys, and a case that will bear their changes."""

import logging
import math
from collections.abc import Mapping

import numpy as np

from ...cases import files
from ...cases.case import Case, gives, parameter_names, tables_of, value_of
from ..steps.progress import hushed
from ..steps.study import Study
from .free_keys import Bounds

log = logging.getLogger("mixedflow")

_NUDGE = 1e-6


def starting_values(study: Study, bounds: Mapping[str, Bounds]) -> dict[str, float]:
    """Return the case's values of the free keys within their bounds, and get the study ready.

    A size that the case lacks is the drawing's own. Any other key that it lacks starts half way
    between its bounds, if it has both.
    """
    study.add_own_sizes(bounds)
    found, case = {}, study.case
    for key, (low, high) in bounds.items():
        parts = files.split_key(key)
        misspelt = parts[0] == "parameters" and parts[-1] not in parameter_names(case)
        if low is not None and high is not None and not (gives(case, key) or misspelt):
            case = case.set({key: math.sqrt(low * high) if low > 0 else (low + high) / 2})
        given = value_of(case, key, "--free")
        found[key] = float(np.clip(given, low, high))
        if found[key] != given:
            log.warning(f"{key} = {given:g} is out of its bounds, and starts from {found[key]:g}")
    if study.tables.mesh.select and any(_is_in_drawing(case, *each) for each in found.items()):
        _select_by_number(study)
    return found


def _is_in_drawing(case: Case, key: str, value: float) -> bool:
    """Tell whether a key is a size of the drawing, or a parameter that one reads."""
    if not key.startswith(("parameters.", "mesh.parameters.")):
        return False
    nudged = case.set({key: value + _NUDGE * (abs(value) or 1.0)})
    return not tables_of(nudged).mesh.draws_like(tables_of(case).mesh)


def _select_by_number(study: Study) -> None:
    """Let [mesh.select] name its faces and bodies by number, as they will leave their places.

    With other sizes, a point or a condition might pick another face without a word.
    """
    with hushed(logging.WARNING):
        study.prepare(guess=False)
    labels, numbered = study.mesh.labels, {}
    for name, selection in study.tables.mesh.select.items():
        key, groups = (
            ("bodies", labels.regions) if selection.of_bodies else ("faces", labels.boundaries)
        )
        numbered[name] = {key: sorted(map(int, groups.patches[name]))}
    study.vary({"mesh.select": numbered})
    log.info("mesh.select goes by the numbers that its faces have now, in the stored case too")
