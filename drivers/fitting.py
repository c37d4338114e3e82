"""The fit of some keys of a case to measurements."""

import logging
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from mpi4py import MPI

from ..cases.arrays import Array
from ..cases.spreadsheets.measurements import Source, read_measurements
from ..meshes.parallel import together
from ..results.figures.answers import MODEL
from ..results.result import Result
from .searches.experiments import Experiments
from .searches.free_keys import Bounds, Coordinates, Free, read_free
from .searches.least_squares import LeastSquares
from .searches.log import SearchLog, add_warnings
from .searches.measurements import Measurements, is_column
from .searches.responses import Memo
from .searches.start import starting_values
from .searches.verdicts import mesh_error, residual, statistics
from .steps.arguments import CaseLike, Out, studying
from .steps.study import Study

log = logging.getLogger("mixedflow")

_BY_SOLVER, _BY_STEPS = 1e-7, 0.3
"""The relative noise of a model: the solver's, and the steps' as a share of their tolerance."""


def fit(
    case: CaseLike,
    *,
    data: Source | Sequence[Source],
    free: Free,
    out: Out = None,
    set: Mapping[str, Any] | None = None,
    force: bool = False,
    quiet: bool = False,
    comm: MPI.Comm | None = None,
) -> Result:
    """Find the values of some keys that best explain measurements, and return that case's `Result`.

    `data` is the path of a table, a mapping from the names of its columns to their values, or a
    list of those. A column is a figure that was measured, "sd.FIGURE" for its standard deviation,
    "t", or a key that was set for that row. `free` lists the keys to be found, each as "KEY" or
    "KEY=LOW:HIGH", or maps each to its bounds or to None. They start from the case's values.

    `summary["fit"]` has the values, with their standard errors and correlations. The result's
    `comparison` has the data beside the model, and its `iterates` the way there. With `out`, each
    iterate is stored at once, and `resume` goes on from the last. The other arguments and the
    errors are those of `solve`.
    """
    with studying(case, out, set, force, quiet, comm) as study:
        return run_fit(study, data, free, resumed=False)


def run_fit(study: Study, data: Source | Sequence[Source], free: Free, resumed: bool) -> Result:
    """Fit a study's case, and store the result. A `resumed` fit adds to its folder's iterates."""
    sources: Any = data if isinstance(data, list | tuple) else [data]
    with together(study.comm):
        bounds, columns = read_free(free), read_measurements(sources, is_column)
        measurements = Measurements(columns, study.case, bounds)
    request = {
        "command": "fit",
        "free": bounds,
        "data": {k: x.tolist() for k, x in columns.items()},
    }
    record = SearchLog(study, request, resumed)
    with record.saying_what_is_kept():
        return study.store(study.run(partial(_fit, study, measurements, bounds, record)))


def _fit(
    study: Study, measurements: Measurements, bounds: dict[str, Bounds], record: SearchLog
) -> Result:
    """Search for the best values, judge them, and return the result of the case with them."""
    start = starting_values(study, bounds, [each.settings for each in measurements.experiments])
    model = Experiments(study, measurements, Coordinates.by_size(start, bounds))
    log.info(
        f"fitting {len(start)} key(s) to {len(measurements.values)} measurement(s), "
        f"with {len(measurements.experiments)} solve(s) for each trial"
    )
    time = study.tables.time
    noise = _BY_STEPS * time.tolerance if time and not time.step else _BY_SOLVER

    def search(responses: Memo, x: Array) -> tuple[LeastSquares, Array]:
        data = measurements.values, measurements.deviations, measurements.spreads
        problem = LeastSquares(responses, *data, model.coordinates, noise)

        def accept(x: Array) -> None:
            misfit = residual(measurements, responses.known(x).values)
            record.add(model.coordinates.named(x), {"residual": misfit})

        return problem, problem.solve(x, accept)

    problem, x = search(model.begin(), np.zeros(len(start)))
    if any(each.has_moved for each in model.trials):
        log.info("going on with a new mesh of that drawing")
        for each in model.trials:
            each.mesh_again(model.coordinates.named(x))
        problem, x = search(Memo(model.respond), x)

    found = statistics(problem, measurements, x)
    found |= {"iterations": record.iterations, "solves": sum(each.solves for each in model.trials)}
    of_the_mesh, doubt = mesh_error(model, problem, measurements, x)
    result = record.result_at(found["values"], model.trials[-1].solved_mesh)
    result.summary["fit"] = found | of_the_mesh
    modelled = measurements.by_figure(problem.model.known(x).values).items()
    result.comparison = measurements.columns | {MODEL + name: each for name, each in modelled}
    add_warnings(result, found["warning"], doubt)
    return result
