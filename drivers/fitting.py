"""The fit of some keys of a case to measurements."""

import logging
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from mpi4py import MPI

from ..cases.arrays import Array
from ..cases.errors import InputError, NotConvergedError
from ..cases.spreadsheets.measurements import Source, read_measurements
from ..meshes.parallel import together
from ..results.figures.answers import MODEL
from ..results.figures.trust import joined
from ..results.result import Result
from .searches.free_keys import Bounds, Coordinates, Free, read_free
from .searches.inference import Inference
from .searches.least_squares import RANK, LeastSquares
from .searches.log import SearchLog, add_warnings
from .searches.measurements import Measurements, is_column
from .searches.start import starting_values
from .searches.trials import Memo, Response, Trials
from .steps.arguments import CaseLike, Out, read_case, studying
from .steps.progress import hushed
from .steps.study import Study

log = logging.getLogger("mixedflow")

_BY_SOLVER, _BY_STEPS = 1e-7, 0.3
"""The relative noise of a model: the solver's, and the steps' as a share of their tolerance."""
_EXACT = 1e-6
"""A change on the finer mesh that is below this share of the measurements is the solver's."""
_AT_BOUND = 1e-3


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
    sources = data if isinstance(data, list | tuple) else [data]
    with together(study.comm):
        bounds, columns = read_free(free), read_measurements(sources, is_column)  # type: ignore[arg-type]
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
    start = starting_values(study, bounds)
    model = _Model(study, measurements, Coordinates.of(start, bounds, by_range=False))
    time = study.tables.time
    problem = LeastSquares(
        Memo(model.respond),
        measurements.values,
        measurements.deviations,
        model.coordinates,
        _BY_STEPS * time.tolerance if time and not time.step else _BY_SOLVER,
    )
    log.info(
        f"fitting {len(start)} key(s) to {len(measurements.values)} measurement(s), "
        f"with {len(measurements.experiments)} solve(s) for each trial"
    )

    def accept(x: Array) -> None:
        misfit = problem.model.known(x).values - measurements.values
        record.add(model.coordinates.named(x), {"residual": _rms(misfit / measurements.sizes)})

    x = problem.solve(accept)
    best = problem.model.known(x)
    found = _statistics(problem, measurements, model.coordinates, x)
    found |= {"iterations": record.iterations, "solves": sum(x.solves for x in model.trials)}
    mesh, doubt = _mesh_error(model, problem, measurements, x)
    result = record.result_at(found["values"], model.trials[-1].solved_mesh)
    result.summary["fit"] = found | mesh
    modelled = measurements.by_figure(best.values).items()
    result.comparison = measurements.columns | {MODEL + name: each for name, each in modelled}
    add_warnings(result, found["warning"], doubt)
    return result


class _Model:
    """What a case gives for each measurement, as a function of the free keys' variables."""

    def __init__(self, study: Study, measurements: Measurements, coordinates: Coordinates) -> None:
        self.coordinates, self._measurements = coordinates, measurements
        self.trials: list[Trials] = []
        start = coordinates.named(np.zeros(len(coordinates.keys)))
        for experiment in measurements.experiments:
            with hushed(logging.WARNING):
                case = read_case(study.case, start | experiment.settings, study.comm)
                own = Study(case, None, study.comm, study.clock)
            trials = Trials(own, coordinates.keys, experiment.names, experiment.times)
            trials.prepare("--data", self.trials[-1] if self.trials else None)
            self.trials.append(trials)

    def respond(self, x: Array) -> Response:
        values, slopes = zip(
            *(each.at(self.coordinates.named(x)) for each in self.trials), strict=True
        )
        listed = self._measurements.listed
        return Response(listed([*values]), listed([*slopes]) * self.coordinates.slopes(x))

    def on_finer_meshes(self, x: Array) -> Array:
        """Return the values at x, each from a finer mesh than its own."""
        values = self.coordinates.named(x)
        found = [each.refined(values).at(values, slopes=False).values for each in self.trials]
        return self._measurements.listed(found)


def _statistics(
    problem: LeastSquares, measurements: Measurements, coordinates: Coordinates, x: Array
) -> dict[str, Any]:
    """Return the summary's entries for the best values: their errors, and how well they fit."""
    best, keys = problem.model.known(x), coordinates.keys
    known = Inference.of(problem.misfit(best), problem.size, measurements.known_noise)
    ends = [coordinates.values(x + side * known.coverage * known.errors) for side in (-1, 1)]
    misfit = best.values - measurements.values
    return {
        "values": coordinates.named(x),
        "standard_errors": _by_key(keys, known.errors * coordinates.slopes(x)),
        "intervals": _by_key(keys, np.column_stack(ends)),
        "correlation": {
            k: _by_key(keys, row) for k, row in zip(keys, known.correlation, strict=True)
        },
        "residual": _rms(misfit / measurements.sizes),
        "misfit": {name: _rms(each) for name, each in measurements.by_figure(misfit).items()},
        "chi_squared": known.chi_squared if measurements.known_noise else None,
        "degrees_of_freedom": known.freedom,
        "warning": joined(*_doubts(known, coordinates, x)),
    }


def _doubts(known: Inference, coordinates: Coordinates, x: Array) -> list[str]:
    """Return the warnings about what the data can tell of the keys."""
    keys, doubts = np.array(coordinates.keys), []
    if known.confounded.any():
        doubts.append(
            f"the fit is ambiguous: the data cannot tell {' and '.join(keys[known.confounded])} "
            "apart, and other values fit as well. Measure another figure, or fix one of them"
        )
    vague = coordinates.logarithmic & (known.errors > 1) & ~known.confounded
    for key in keys[known.idle | vague]:
        doubts.append(f"the data do not determine {key}. Measure a figure that it moves")
    for key in coordinates.at_bounds(x, _AT_BOUND):
        doubts.append(f"{key} ends at its bound, where its error means little. Widen the bounds")
    if known.scattered:
        doubts.append(
            f"the misfit is {np.sqrt(known.chi_squared / known.freedom):.2g} times what the sd "
            "columns allow, and the errors are widened by that. The model may lack something"
        )
    return doubts


def _mesh_error(
    model: _Model, problem: LeastSquares, measurements: Measurements, x: Array
) -> tuple[dict[str, Any], str | None]:
    """Return the summary's entries for the mesh's error, and a warning if that is too large."""
    log.info("checking the fit on a finer mesh")
    best = problem.model.known(x)
    try:
        change = model.on_finer_meshes(x) - best.values
    except (InputError, NotConvergedError) as failure:
        return {}, f"the fit could not be checked on a finer mesh: {failure}"
    misfit, weighted = problem.misfit(best), change / measurements.deviations
    shift = -np.linalg.lstsq(misfit.slopes, weighted, RANK)[0] * model.coordinates.slopes(x)
    error, residual = (
        _rms(x / measurements.sizes) for x in (change, best.values - problem.measured)
    )
    found = {"mesh_error": error, "mesh_shifts": _by_key(model.coordinates.keys, shift)}
    if error <= _EXACT or _rms(weighted) <= _rms(misfit.values):
        return found, None
    return found, (
        f"the mesh's error is larger than the misfit: a finer mesh changes the model by "
        f"{100 * error:.2g}%, and the data are {100 * residual:.2g}% off. The standard errors do "
        "not count that. Raise mesh.refine or the degree"
    )


def _by_key(keys: Sequence[str], values: Array) -> dict[str, Any]:
    """Return numbers or rows by key, with None for those that are not finite, as JSON needs."""
    pairs = zip(keys, values, strict=True)
    return {key: each.tolist() if np.isfinite(each).all() else None for key, each in pairs}


def _rms(values: Array) -> float:
    return float(np.sqrt(np.nanmean(values**2)))
