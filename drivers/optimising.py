"""The search for the values of some keys at which a figure is least or greatest."""

import logging
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from mpi4py import MPI

from ..cases.arrays import Array
from ..meshes.parallel import together
from ..results.result import Result
from .searches.aim import Aim
from .searches.drops import value_in
from .searches.finer_optimum import checked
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
    first = record.rows[0]
    best = checked(aim, coordinates, trials, problem, x, first)

    values = coordinates.named(best.x)
    result = record.result_at(values, best.trials.mesh_at(values), keep_mesh=True)
    figures = {name: value_in(result.figures, name) for name in aim.names}
    if best.trials is not trials:
        record.add(values, figures)
        result.iterates = record.rows
    result.summary["optimum"] = {
        "values": values,
        "objective": figures[aim.figure],
        "figure": aim.figure,
        "start": {"values": {key: first[key] for key in start}, "objective": first[aim.figure]},
        "constraints": {str(each): figures[each.figure] for each in aim.limits},
        "at_bounds": coordinates.at_bounds(best.x, RESOLUTION),
        "iterations": record.iterations,
        "solves": trials.solves,
        **best.meshes,
    }
    broken = (
        f"in the result, {each.figure} is {figures[each.figure]:.6g}: past its limit"
        for each in aim.limits
        if each.is_broken_by(figures[each.figure], first[each.figure])
    )
    add_warnings(result, *broken, obstacle, best.doubt)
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
    x = problem.confirmed(x)
    accept(x)
    return problem, x, obstacle
