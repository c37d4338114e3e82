"""The derivatives of some figures by the numbers of their case."""

import logging
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from mpi4py import MPI

from ..cases import files
from ..cases.arrays import Array
from ..cases.case import numbers_of, value_of
from ..cases.errors import InputError
from ..cases.tables.per_cell import PerCell
from ..cases.tables.schema import Tables
from ..meshes.domain import Place
from ..results.figures.answers import FIELD_OF_SENSITIVITY
from ..results.figures.possible import check_smooth
from ..results.figures.series import Series
from ..results.result import Result
from .steps.derivatives.by_cell import by_permeability
from .steps.derivatives.propagation import propagated
from .steps.derivatives.state import State, check_scheme
from .steps.derivatives.steady import SteadyState
from .steps.derivatives.transient import TransientState
from .steps.level import Level, Outcome
from .steps.study import CaseLike, Out, Study, listed, studying

log = logging.getLogger("mixedflow")


def sensitivity(
    case: CaseLike,
    *,
    of: str | Sequence[str],
    to: str | Sequence[str] | None = None,
    out: Out = None,
    set: Mapping[str, Any] | None = None,
    force: bool = False,
    quiet: bool = False,
    comm: MPI.Comm | None = None,
) -> Result:
    """Solve a case, differentiate some of its figures, and return the `Result`.

    `of` names a figure, such as "flow.outlet", or several. `to` names dotted keys, such as
    "fluid.viscosity" or "mesh.parameters.radius", and is by default every number of the case. The
    derivatives are in `summary["sensitivity"][FIGURE][KEY]`. In a run in time, they are those of
    the figures at its end. That by each cell's permeability is the field "sensitivity.FIGURE".

    The other arguments and the errors are those of `solve`.
    """
    if not (names := listed(of)):
        raise InputError("sensitivity: name a figure with --of, such as flow.outlet")
    with studying(case, out, set, force, quiet, comm) as study:
        return study.store(study.run(partial(_differentiate, study, names, listed(to))))


def _differentiate(study: Study, names: list[str], asked: list[str]) -> Result:
    """Solve a study's case, and return its result with the derivatives by the `asked` keys."""
    keys = [key for key in asked if not _is_by_cell(study.tables, key)]
    study.add_own_sizes(keys)
    values = {key: value_of(study.case, key, "--to") for key in keys}
    values = values if asked else numbers_of(study.case)
    if keys != asked and study.tables.time:
        raise InputError("--to: the derivative by each cell's permeability needs a steady case")

    def check(level: Level) -> None:
        check_scheme(study.tables, "sensitivity")
        check_smooth(level.data, names, "--of")

    study.prepare(check=check)
    around = study.neighbourhood()
    for key in keys:
        around.nearest(key)
    with study.solved(around, central=True) as state:
        state.check_has(names)
        by_cell = {}
        if isinstance(state, SteadyState):
            log.info(f"  {len(names)} adjoint(s), for {len(values)} key(s)")
            state.solve_adjoints(names)
            if study.tables.porous and (not asked or any(map(_is_permeability, asked))):
                by_cell = _by_cell(state, names)
        else:
            log.info(f"  two more runs for each of {len(values)} key(s)")
        slopes = state.derivatives(names, list(values), bool(asked))
        if keys and not slopes:
            raise InputError(
                "--to: none of these keys has a derivative here. Give it another value"
            )
        deviations, outcome = propagated(state), state.outcome()
        _attach(state, outcome, by_cell)
        series = state.series if isinstance(state, TransientState) else Series()
    outcome.summary["sensitivity"] = {
        name: {
            key: float(each[row, 0]) for key, each in slopes.items() if _holds(name, key, each[row])
        }
        for row, name in enumerate(names)
    }
    outcome.summary.update(deviations, keys={key: values[key] for key in slopes})
    outcome.summary["sensitivity_fields"] = list(by_cell)
    return study.result_of(outcome, series)


def _holds(name: str, key: str, derivative: Array) -> bool:
    """Tell whether a derivative is finite, and warn if it is not."""
    if not (finite := bool(np.isfinite(derivative).all())):
        log.warning(f"{name} has no derivative by {key}: with any other value, it is no figure")
    return finite


def _by_cell(state: SteadyState, names: list[str]) -> dict[str, Array]:
    """Return the figures' derivatives by each cell's permeability, where they have an adjoint."""
    for name in (name for name in names if name not in state.adjoints):
        log.warning(f"{name} gets no field of sensitivity, which would need an exact adjoint")
    return by_permeability(state, [name for name in names if name in state.adjoints])


def _attach(state: State, outcome: Outcome, by_cell: Mapping[str, Array]) -> None:
    """Add the cells' derivatives to the stored fields, for each unit of volume."""
    domain = state.level.domain
    places = [Place.POROUS] * bool(domain.porous) + [Place.FLUID] * state.level.data.case.has_foam
    for name, shares in by_cell.items():
        for where in places:
            part = domain.part(where)
            density = np.asarray(shares[part.parents] / part.sizes)[part.owned]
            outcome.parts[where].per_cell[FIELD_OF_SENSITIVITY + name] = density


def _is_permeability(key: str) -> bool:
    parts = files.split_key(key)
    return parts[0] == "porous" and parts[2:3] == ["permeability"]


def _is_by_cell(case: Tables, key: str) -> bool:
    """Tell whether a key is that of a permeability that is no number: one by cell, or a formula."""
    parts = files.split_key(key)
    if not (_is_permeability(key) and len(parts) == 3 and parts[1] in case.porous):
        return False
    given = case.porous[parts[1]].permeability
    return isinstance(given, PerCell) or given.constant is None or bool(given.shape)
