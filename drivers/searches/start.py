"""Where a search starts: the values of its free keys, and a case that will bear their changes."""

import logging
import math
from collections.abc import Mapping, Sequence

import numpy as np

from ...cases import files
from ...cases.case import Case, gives, tables_of, value_of
from ...cases.errors import InputError
from ...cases.tables.per_cell import PerCell
from ...cases.tables.schema import Tables
from ...meshes.parallel import together
from ..steps.derivatives.moving_mesh import outline_of
from ..steps.progress import hushed
from ..steps.study import Study
from .free_keys import Bounds
from .trials import WITHOUT_SELECT

log = logging.getLogger("mixedflow")

_NUDGE = 1e-6
"""The relative change of a parameter that shows whether the drawing reads it."""
_BY_NAME = ("parameters", "porous", "solid", "solute", "deposit", "thin_layer", "probes")
"""The tables in which a name that the case lacks is a mistake."""


def starting_values(
    study: Study, bounds: Mapping[str, Bounds], settings: Sequence[Mapping[str, float]] = ()
) -> dict[str, float]:
    """Return the case's values of the free keys within their bounds, and get the study ready.

    A size that the case lacks is the drawing's own. Any other key that it lacks starts half way
    between its bounds, if it has both. `settings` are those of a fit's experiments.
    """
    study.add_own_sizes(bounds)
    found, case = {}, study.case
    for key, (low, high) in bounds.items():
        if low is not None and high is not None and _may_be_added(case, key):
            case = case.set({key: math.sqrt(low * high) if low > 0 else (low + high) / 2})
        given = value_of(case, key, "--free")
        found[key] = float(np.clip(given, low, high))
        if found[key] != given:
            log.warning(f"{key} = {given:g} is out of its bounds, and starts from {found[key]:g}")
    own = (x for x in found if x.startswith(("parameters.", "mesh.parameters.")))
    nudged = {key: found[key] + _NUDGE * (abs(found[key]) or 1.0) for key in own}
    others = (tables_of(study.case.set(each)) for each in (nudged, *settings))
    if redrawn := [x for x in others if x.mesh.parameters != study.tables.mesh.parameters]:
        _ready_to_redraw(study, redrawn)
    return found


def _may_be_added(case: Case, key: str) -> bool:
    """Tell whether a case lacks a key, but has the region or the solute that it belongs to."""
    table, *rest = files.split_key(key)
    owner = files.join_key([table, *rest[:1]])
    return not gives(case, key) and (table not in _BY_NAME or gives(case, owner))


def _ready_to_redraw(study: Study, redrawn: list[Tables]) -> None:
    """Keep what belongs to the case's own sizes from going astray in these other cases."""
    for name, region in study.tables.porous.items():
        if isinstance(region.permeability, PerCell):
            raise InputError(
                f"porous.{name}.permeability: values by cell belong to one mesh, and other sizes "
                "need other meshes. Give a formula, or keep the sizes fixed"
            )
    if not study.tables.mesh.select:
        return
    own = outline_of(study.tables, study.comm)
    for other in (outline_of(each, study.comm) for each in redrawn):
        try:
            with together(study.comm):
                if own and other:
                    own.check_like(other)
        except InputError as error:
            raise InputError(f"mesh.parameters: {error}. {WITHOUT_SELECT}") from None
    _select_by_number(study)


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
