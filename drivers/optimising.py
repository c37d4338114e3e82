"""The search for the values of some keys at which a figure is least or greatest."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from mpi4py import MPI

from ..cases.arrays import Array
from ..cases.errors import InputError, NotConvergedError
from ..meshes.parallel import together
from ..results.result import Result
from .searches.free_keys import Bounds, Coordinates, Free, read_free
from .searches.limits import Limit, check_compatible, read_limits
from .searches.log import SearchLog, add_warnings
from .searches.programming import RESOLUTION, Programme
from .searches.responses import Memo, Response
from .searches.start import starting_values
from .searches.trials import Trials, study_at
from .steps.arguments import CaseLike, Out, listed, studying
from .steps.progress import hushed
from .steps.study import Study

log = logging.getLogger("mixedflow")

_SHIFTED = 0.01
"""A finer mesh that moves a key by more than this share of its range gets a warning."""
_BROKEN = 0.01
"""So does one that breaks a limit, or changes the objective, by more than this share."""
_MET = 1e-4
"""A limit that the stored result breaks by more than this share gets a note."""


def optimise(
    case: CaseLike,
    *,
    minimise: str | None = None,
    maximise: str | None = None,
    free: Free,
    subject_to: str | Sequence[str] = (),
    out: Out = None,
    set: Mapping[str, Any] | None = None,
    force: bool = False,
    quiet: bool = False,
    comm: MPI.Comm | None = None,
) -> Result:
    """Find the values of some keys that make a figure best, and return that case's `Result`.

    Name the figure as `minimise` or as `maximise`. `free` lists the keys, each as "KEY=LOW:HIGH",
    or maps each to its bounds. They start from the case's values, and end at a local optimum.
    `subject_to` lists constraints, such as "pressure_drop.inlet.outlet <= 500".

    `summary["optimum"]` has the values and the objective, and what a finer mesh makes of them. The
    result's `iterates` are the way there. With `out`, each is stored at once, and `resume` goes on
    from the last. The other arguments and the errors are those of `solve`. Constraints that cannot
    be met raise `NotConvergedError`.
    """
    with studying(case, out, set, force, quiet, comm) as study:
        return run_optimisation(study, minimise, maximise, free, subject_to, resumed=False)


@dataclass(frozen=True)
class _Aim:
    """What an optimisation is to do: make `sign` times a figure least, within some limits."""

    figure: str
    sign: float
    limits: list[Limit]
    bounds: dict[str, Bounds]

    @property
    def names(self) -> list[str]:
        """The objective, and then the figure of each limit."""
        return [self.figure, *(each.figure for each in self.limits)]

    def named(self, response: Response) -> dict[str, float]:
        return dict(zip(self.names, response.values.tolist(), strict=True))


def run_optimisation(
    study: Study,
    minimise: str | None,
    maximise: str | None,
    free: Free,
    subject_to: str | Sequence[str],
    resumed: bool,
) -> Result:
    """Optimise a study's case, and store the result. A `resumed` search adds to its iterates."""
    figures = [*listed(minimise), *listed(maximise)]
    if len(figures) != 1:
        raise InputError(
            "optimise: name one figure, with --minimise or --maximise. Weigh several in a formula "
            "under [quantities], or hold the others with --subject-to"
        )
    with together(study.comm):
        limits = [each for text in listed(subject_to) for each in read_limits(text, study.case)]
        check_compatible(limits)
        aim = _Aim(figures[0], 1.0 if minimise else -1.0, limits, read_free(free))
    for key in (key for key, ends in aim.bounds.items() if None in ends):
        raise InputError(f"--free {key}: an optimum needs both bounds. Write {key}=LOW:HIGH")
    request: dict[str, Any] = {"command": "optimise", "minimise": minimise, "maximise": maximise}
    request |= {"free": aim.bounds, "subject_to": [*map(str, limits)]}
    record = SearchLog(study, request, resumed)
    with record.saying_what_is_kept():
        return study.store(study.run(partial(_optimise, study, aim, record)))


def _optimise(study: Study, aim: _Aim, record: SearchLog) -> Result:
    """Search for the best values, check them, and return the result of the case with them."""
    start = starting_values(study, aim.bounds)
    coordinates, names = Coordinates.by_range(start, aim.bounds), listed(aim.names)
    trials = Trials(study_at(study, start), coordinates.keys, names)
    trials.prepare("optimise")
    log.info(f"{'minimising' if aim.sign > 0 else 'maximising'} {aim.figure}")

    def respond(by: Trials, x: Array) -> Response:
        found, rows = by.at(coordinates.named(x)), [*map(names.index, aim.names)]
        return Response(found.values[rows, 0], found.slopes[rows, 0] * coordinates.slopes(x))

    def search(x: Array) -> tuple[Programme, Array]:
        model = Memo(partial(respond, trials), reach=RESOLUTION)
        problem = Programme(model, aim.sign, aim.limits, coordinates.bounds)

        def accept(x: Array) -> None:
            record.add(coordinates.named(x), aim.named(problem.model.known(x)))

        return problem, problem.solve(x, accept)

    problem, x = search(np.zeros(len(start)))
    first, obstacle = record.rows[0][aim.figure], problem.model.obstacle(x)
    if trials.has_moved:
        log.info("going on with a new mesh of that drawing")
        trials.mesh_again(coordinates.named(x))
        problem, x = search(x)
    found: dict[str, Any] = {"iterations": record.iterations, "solves": trials.solves}
    found["at_bounds"] = coordinates.at_bounds(x, RESOLUTION)

    log.info("checking the optimum on a finer mesh")
    try:
        finer = trials.refined(coordinates.named(x))
        fine = respond(finer, x)
        with hushed():
            moved = _corrected(problem, x, fine).solve(x, lambda x: None)
    except (InputError, NotConvergedError) as error:
        doubt: str | None = f"the optimum is not confirmed on a finer mesh: {error}"
    else:
        found["finer_mesh"] = {"cells": finer.solved_mesh.cell_count, "figures": aim.named(fine)}
        found["finer_mesh"]["values"] = coordinates.named(moved)
        doubt = _doubt(aim, coordinates, (x, moved), problem.model.known(x), fine, first)

    result = record.result_at(coordinates.named(x), trials.solved_mesh)
    result.summary["optimum"] = {
        "values": coordinates.named(x),
        "objective": result.figures[aim.figure],
        "figure": aim.figure,
        "start": {"values": {key: record.rows[0][key] for key in start}, "objective": first},
        "constraints": {str(each): result.figures[each.figure] for each in aim.limits},
        **found,
    }
    for limit in aim.limits:
        if limit.excess(value := result.figures[limit.figure]) > _MET * abs(limit.bound) > 0:
            log.warning(
                f"on the last drawing's own mesh, {limit.figure} is {value:.6g}: past its limit"
            )
    add_warnings(result, obstacle, doubt)
    return result


def _corrected(problem: Programme, x: Array, fine: Response) -> Programme:
    """Return the problem with the linear corrections that give it a finer mesh's response at x.

    Its optimum predicts the finer mesh's, for only one solve there.
    """
    coarse = problem.model.known(x)
    offsets, tilts = fine.values - coarse.values, fine.slopes - coarse.slopes

    def respond(point: Array) -> Response:
        found = problem.model.known(point)
        return Response(found.values + offsets + tilts @ (point - x), found.slopes + tilts)

    return replace(problem, model=Memo(respond))


def _doubt(
    aim: _Aim,
    coordinates: Coordinates,
    optima: tuple[Array, Array],
    coarse: Response,
    fine: Response,
    first: float,
) -> str | None:
    """Return the finer mesh's warning. `optima` are the first mesh's, and the finer one's."""
    changes = []
    there = coordinates.named(optima[1])
    for key, shift in zip(coordinates.keys, np.abs(optima[1] - optima[0]), strict=True):
        if shift > _SHIFTED:
            changes.append(f"{key} would be {there[key]:.4g}")
    for limit, value in zip(aim.limits, fine.values[1:], strict=True):
        if limit.excess(value) > _BROKEN * abs(limit.bound) > 0:
            changes.append(f"{limit.figure} is {value:.4g}, beyond its limit")
    if abs(fine.values[0] - coarse.values[0]) > _BROKEN * max(abs(first), abs(coarse.values[0])):
        changes.append(f"{aim.figure} is {fine.values[0]:.4g}")
    if not changes:
        return None
    return (
        f"the optimum depends on the mesh: on a finer one, {', and '.join(changes)}. Raise "
        "mesh.refine or the degree, and start from these values"
    )
