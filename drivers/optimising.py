"""The search for the values of some keys at which a figure is least or greatest."""

import logging
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from mpi4py import MPI

from ..cases.arrays import Array
from ..cases.errors import InputError, NotConvergedError
from ..meshes.parallel import together
from ..results.result import Result
from .searches.aim import Aim
from .searches.drops import value_in
from .searches.finer_optimum import FinerOptimum
from .searches.free_keys import Coordinates, Free
from .searches.log import SearchLog, add_warnings
from .searches.programming import RESOLUTION, Programme
from .searches.responses import Memo
from .searches.start import starting_values
from .searches.trials import Trials, study_at
from .steps.arguments import CaseLike, Out, listed, studying
from .steps.study import Study

log = logging.getLogger("mixedflow")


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


def run_optimisation(
    study: Study,
    minimise: str | None,
    maximise: str | None,
    free: Free,
    subject_to: str | Sequence[str],
    resumed: bool,
) -> Result:
    """Optimise a study's case, and store the result. A `resumed` search adds to its iterates."""
    with together(study.comm):
        aim = Aim.read(study.case, minimise, maximise, free, subject_to)
    request: dict[str, Any] = {"command": "optimise", "minimise": minimise, "maximise": maximise}
    request |= {"free": aim.bounds, "subject_to": [*map(str, aim.limits)]}
    record = SearchLog(study, request, resumed)
    with record.saying_what_is_kept():
        return study.store(study.run(partial(_optimise, study, aim, record)))


def _optimise(study: Study, aim: Aim, record: SearchLog) -> Result:
    """Search for the best values, check them, and return the result of the case with them."""
    start = starting_values(study, aim.bounds)
    coordinates = Coordinates.by_range(start, aim.bounds)
    trials = Trials(study_at(study, start), coordinates.keys, listed(aim.names))
    trials.prepare("optimise")
    log.info(f"{'minimising' if aim.sign > 0 else 'maximising'} {aim.figure}")
    problem, x, obstacle = _search(aim, coordinates, trials, record)
    first, coarse = record.rows[0], aim.named(problem.model.known(x))
    found: dict[str, Any] = {"solves": trials.solves}

    def on_mesh(of: Trials, x: Array, figures: dict[str, float]) -> dict[str, Any]:
        cells = of.solved_mesh.cell_count
        return {"cells": cells, "figures": figures, "values": coordinates.named(x)}

    log.info("checking the optimum on a finer mesh")
    try:
        finer = FinerOptimum(aim, coordinates, trials, problem, x)
    except (InputError, NotConvergedError) as error:
        doubt: str | None = f"the optimum is not confirmed on a finer mesh: {error}"
    else:
        doubt = finer.doubt(first[aim.figure])
        found["finer_mesh"] = on_mesh(finer.trials, finer.optimum, aim.named(finer.response))
        if _takes_the_finer_mesh(trials):
            log.info("taking the finer mesh's optimum, and solving on that mesh")
            found["coarser_mesh"] = on_mesh(trials, x, coarse)
            trials, x = finer.trials, finer.optimum

    values = coordinates.named(x)
    result = record.result_at(values, trials.mesh_at(values), keep_mesh=True)
    figures = {name: value_in(result.figures, name) for name in aim.names}
    if "coarser_mesh" in found:
        found["finer_mesh"]["figures"] = figures
        record.add(values, figures)
        result.iterates = record.rows
    result.summary["optimum"] = {
        "values": values,
        "objective": figures[aim.figure],
        "figure": aim.figure,
        "start": {"values": {key: first[key] for key in start}, "objective": first[aim.figure]},
        "constraints": {str(each): figures[each.figure] for each in aim.limits},
        "at_bounds": coordinates.at_bounds(x, RESOLUTION),
        "iterations": record.iterations,
        **found,
    }
    for limit in (each for each in aim.limits if each.is_broken_by(figures[each.figure])):
        log.warning(f"in the result, {limit.figure} is {figures[limit.figure]:.6g}: past its limit")
    add_warnings(result, obstacle, doubt)
    return result


def _search(
    aim: Aim, coordinates: Coordinates, trials: Trials, record: SearchLog
) -> tuple[Programme, Array, str | None]:
    """Return the problem on the last mesh, its optimum, and any warning of failures beside that.

    If the mesh has moved, the search goes on with a new one.
    """

    def new_problem() -> Programme:
        model = Memo(partial(aim.response, trials, coordinates), reach=RESOLUTION)
        return Programme(model, aim.sign, aim.limits, coordinates.bounds)

    def accept(x: Array) -> None:
        if problem.model.has_solved(x):
            record.add(coordinates.named(x), aim.named(problem.model.known(x)))

    problem = new_problem()
    x = problem.solve(np.zeros(len(coordinates.keys)), accept)
    obstacle = problem.model.obstacle(x)
    if trials.has_moved:
        log.info("going on with a new mesh of that drawing")
        trials.mesh_again(coordinates.named(x))
        problem = new_problem()
        x = problem.solve(x, accept)
    if not problem.model.has_solved(x):
        problem.model.learn(x, aim.response(trials, coordinates, x))
        accept(x)
    return problem, x, obstacle


def _takes_the_finer_mesh(trials: Trials) -> bool:
    """Tell whether the sizes of a 3D drawing were found on its default mesh, in a steady case.

    That mesh is coarse, and the least change of a size gives another, whose figures may differ by a
    per cent. Sizes that are tuned to one of them have that error in them.
    """
    case = trials.study.tables
    is_default = case.mesh.size is None and not case.mesh.refine
    is_in_3d = trials.solved_mesh.mesh.topology.dim == 3
    return trials.has_redrawn and is_default and is_in_3d and not case.time
