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
from ..results.figures.series import Series
from ..results.result import Result
from .steps.arguments import CaseLike, Out, listed, studying
from .steps.derivatives.adjoints import Adjoints
from .steps.derivatives.by_cell import by_permeability
from .steps.derivatives.propagation import propagated
from .steps.derivatives.state import State, check_differentiable
from .steps.derivatives.steady import SteadyState
from .steps.derivatives.transient import TransientState
from .steps.level import Outcome
from .steps.study import Study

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
    if keys != asked and study.tables.time:
        raise InputError("--to: the derivative by each cell's permeability needs a steady case")
    study.add_own_sizes(keys)
    values = {key: value_of(study.case, key, "--to") for key in keys}
    values = values if asked else numbers_of(study.case)
    study.prepare(check=partial(check_differentiable, names, "--of"))
    around = study.neighbourhood()
    for key in keys:
        around.nearest(key)

    with study.solved(around, central=True) as state:
        state.check_has(names)
        by_cell = {}
        if isinstance(state, SteadyState):
            log.info(f"  {len(names)} adjoint(s), for {len(values)} key(s)")
            adjoints = state.solve_adjoints(names)
            if study.tables.porous and (not asked or any(map(_is_permeability, asked))):
                by_cell = _by_cell(state, adjoints, names)
        else:
            log.info(f"  two more runs for each of {len(values)} key(s)")
        slopes = state.derivatives(names, list(values), bool(asked))
        if keys and not slopes:
            raise InputError("--to: no key has a derivative at its value. Give them others")
        deviations, outcome = propagated(state), state.outcome()
        _attach(state, outcome, by_cell)
    outcome.summary.update(
        deviations,
        sensitivity={name: _of_figure(name, row, slopes) for row, name in enumerate(names)},
        keys={key: values[key] for key in slopes},
        sensitivity_fields=list(by_cell),
    )
    return study.result_of(outcome, state.series if isinstance(state, TransientState) else Series())


def _of_figure(name: str, row: int, slopes: Mapping[str, Array]) -> dict[str, float]:
    """Return one figure's derivatives by key, and warn of those that it does not have."""
    found = {key: float(each[row, 0]) for key, each in slopes.items()}
    for key in [key for key, each in found.items() if not np.isfinite(each)]:
        log.warning(f"{name} has no derivative by {key}: with any other value, it is no figure")
        del found[key]
    return found


def _by_cell(state: SteadyState, adjoints: Adjoints, names: list[str]) -> dict[str, Array]:
    """Return the figures' derivatives by each cell's permeability, where they have an adjoint."""
    for name in (name for name in names if name not in adjoints.exact):
        log.warning(f"{name} gets no field of sensitivity, which would need an exact adjoint")
    return by_permeability(state.held, adjoints.exact)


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
