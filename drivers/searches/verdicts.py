"""What a fit reports: its values with their errors, and the doubts about them."""

import logging
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...cases.arrays import Array
from ...cases.errors import InputError, NotConvergedError
from ...results.figures.trust import joined
from .experiments import Experiments
from .free_keys import Coordinates
from .inference import Inference
from .least_squares import RANK, LeastSquares
from .measurements import Measurements

log = logging.getLogger("mixedflow")

_EXACT = 1e-6
"""A change on the finer mesh that is below this share of what the keys decide is the solver's."""
_AT_BOUND = 1e-9
_FAR = 0.25
"""A misfit above this share of a figure's size is no noise."""


def statistics(problem: LeastSquares, measurements: Measurements, x: Array) -> dict[str, Any]:
    """Return the summary's entries for the best values: their errors, and how well they fit."""
    best, coordinates, keys = problem.model.known(x), problem.coordinates, problem.coordinates.keys
    weighted, misfit = problem.misfit(best), best.values - measurements.values
    known = Inference.of(weighted, problem.reach(weighted), measurements.known_noise)
    ends = [coordinates.values(x + side * known.coverage * known.errors) for side in (-1, 1)]
    doubts = [*_of_the_keys(known, coordinates, x), problem.model.obstacle(x)]
    if not measurements.known_noise:
        doubts += _of_the_misfit(measurements.by_figure(misfit / measurements.sizes))
    return {
        "values": coordinates.named(x),
        "standard_errors": _by_key(keys, known.errors * coordinates.slopes(x)),
        "intervals": _by_key(keys, np.column_stack(ends)),
        "correlation": {
            key: _by_key(keys, row) for key, row in zip(keys, known.correlation, strict=True)
        },
        "residual": residual(measurements, best.values),
        "misfit": {name: _rms(each) for name, each in measurements.by_figure(misfit).items()},
        "chi_squared": known.chi_squared if measurements.known_noise else None,
        "degrees_of_freedom": known.freedom,
        "warning": joined(*doubts),
    }


def residual(measurements: Measurements, modelled: Array) -> float:
    """Return the root mean square of the misfits, each over the size of its figure."""
    return _rms((modelled - measurements.values) / measurements.sizes)


def _of_the_keys(known: Inference, coordinates: Coordinates, x: Array) -> list[str]:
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
        doubts.append(
            f"{key} ends at its bound, {coordinates.named(x)[key]:g}, where its error means "
            "little. Widen the bounds if it may lie beyond, or else fix it there"
        )
    if known.scattered:
        doubts.append(
            f"the misfit is {np.sqrt(known.chi_squared / known.freedom):.2g} times what the sd "
            "columns allow, and the errors are widened by that. The model may lack something"
        )
    return doubts


def _of_the_misfit(shares: dict[str, Array]) -> list[str]:
    """Return a warning for each figure whose misfits, as shares of its size, are far too large."""
    return [
        f"the model misses {name} by {_rms(each):.0%}. If that is what was set, name its column "
        "after the key, such as boundary.inlet.inflow. If not, the model may lack something"
        for name, each in shares.items()
        if _rms(each) > _FAR
    ]


def mesh_error(
    model: Experiments, problem: LeastSquares, measurements: Measurements, x: Array
) -> tuple[dict[str, Any], str | None]:
    """Return the summary's entries for the mesh's error, and a warning if that is too large."""
    log.info("checking the fit on a finer mesh")
    best, coordinates = problem.model.known(x), problem.coordinates
    try:
        change = model.on_finer_meshes(x) - best.values
    except (InputError, NotConvergedError) as failure:
        return {}, f"the fit could not be checked on a finer mesh: {failure}"
    misfit, weighted = problem.misfit(best), change / measurements.deviations
    shifts = -np.linalg.lstsq(misfit.slopes, weighted, RANK)[0] * coordinates.slopes(x)
    found = {
        "mesh_error": _rms(change / measurements.sizes),
        "mesh_shifts": _by_key(coordinates.keys, shifts),
    }
    if np.linalg.norm(weighted) <= max(
        _EXACT * problem.reach(misfit), np.linalg.norm(misfit.values)
    ):
        return found, None
    by_figure = measurements.by_figure(weighted)
    name = max(by_figure, key=lambda name: _rms(by_figure[name]))
    moved, off = (
        _rms(measurements.by_figure(x)[name]) for x in (change, best.values - problem.measured)
    )
    return found, (
        f"the mesh's error is larger than the misfit: a finer mesh changes {name} by {moved:.2g}, "
        f"and the data are {off:.2g} off. The standard errors do not count that. Raise mesh.refine "
        "or the degree"
    )


def _by_key(keys: Sequence[str], values: Array) -> dict[str, Any]:
    """Return numbers or rows by key, with None for those that are not finite, as JSON needs."""
    pairs = zip(keys, values, strict=True)
    return {key: each.tolist() if np.isfinite(each).all() else None for key, each in pairs}


def _rms(values: Array) -> float:
    return float(np.sqrt(np.nanmean(values**2)))
