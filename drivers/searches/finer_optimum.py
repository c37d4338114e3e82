"""Where an optimum lies on a finer mesh, as predicted from one solve there (defect correction)."""

import logging
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...cases.arrays import Array
from ...cases.errors import InputError, NotConvergedError
from ..steps.progress import hushed
from .aim import Aim
from .free_keys import Coordinates
from .programming import Programme
from .responses import Memo, Response
from .trials import Trials

log = logging.getLogger("mixedflow")

_SHIFTED = 0.01
"""A finer mesh that moves a key by more than this share of its range gets a warning."""
_CHANGED = 0.01
"""So does one that breaks a limit, or changes the objective, by more than this share."""
_CURE = "Raise mesh.refine or the degree, and start from these values"


class Checked(NamedTuple):
    """The variables that stand after the check, and the trials on whose mesh they are best."""

    x: Array
    trials: Trials
    meshes: dict[str, Any]
    """The summary's entries for the meshes that were compared."""
    doubt: str | None


def checked(
    aim: Aim,
    coordinates: Coordinates,
    trials: Trials,
    problem: Programme,
    x: Array,
    first: Mapping[str, float],
) -> Checked:
    """Check a problem's optimum x on a finer mesh. `first` has the figures at the start."""
    log.info("checking the optimum on a finer mesh")
    coarse = problem.model.known(x)
    try:
        finer = trials.refined(coordinates.named(x))
        fine = aim.response(finer, coordinates, x)
        with hushed():
            moved = _corrected(problem, x, fine).solve(x, lambda x: None)
    except (InputError, NotConvergedError) as error:
        return Checked(x, trials, {}, f"the optimum is not confirmed on a finer mesh: {error}")

    def entry(of: Trials, optimum: Array, response: Response) -> dict[str, Any]:
        cells, values = of.solved_mesh.cell_count, coordinates.named(optimum)
        return {"cells": cells, "figures": aim.named(response), "values": values}

    meshes = {"finer_mesh": entry(finer, moved, fine)}
    changes = ", and ".join(
        [*_shifts(coordinates, x, moved), *_changes(aim, aim.named(coarse), aim.named(fine), first)]
    )
    if not _takes_the_finer_mesh(trials):
        doubt = f"the optimum depends on the mesh: on a finer one, {changes}. {_CURE}"
        return Checked(x, trials, meshes, doubt if changes else None)
    log.info("taking the finer mesh's optimum, and solving on that mesh")
    meshes["coarser_mesh"] = entry(trials, x, coarse)
    doubt = (
        f"the optimum depended on the mesh: on a finer one, {changes}. The result has been "
        f"corrected for that, but a still finer mesh may move it again. {_CURE}"
    )
    return Checked(moved, finer, meshes, doubt if changes else None)


def _corrected(problem: Programme, x: Array, fine: Response) -> Programme:
    """Return the problem with the linear corrections that give it a finer mesh's response at x.

    Its optimum is the finer mesh's, but for terms of the second order.
    """
    coarse = problem.model.known(x)
    offsets, tilts = fine.values - coarse.values, fine.slopes - coarse.slopes

    def respond(point: Array) -> Response:
        found = problem.model.known(point)
        return Response(found.values + offsets + tilts @ (point - x), found.slopes + tilts)

    return replace(problem, model=Memo(respond))


def _takes_the_finer_mesh(trials: Trials) -> bool:
    """Tell whether the sizes of a 3D drawing were found on its default mesh, in a steady case.

    That mesh is coarse, and the least change of a size gives another, whose figures may differ by a
    per cent. Sizes that are tuned to one of them have that error in them.
    """
    case = trials.study.tables
    is_default = case.mesh.size is None and not case.mesh.refine
    return trials.redraws and is_default and trials.is_of_a_3d_drawing and not case.time


def _shifts(coordinates: Coordinates, x: Array, moved: Array) -> Iterator[str]:
    """Describe each key that the finer mesh moves far."""
    before, after = coordinates.named(x), coordinates.named(moved)
    for key, shift in zip(coordinates.keys, np.abs(moved - x), strict=True):
        if shift > _SHIFTED:
            yield f"{key} moves from {before[key]:.4g} to {after[key]:.4g}"


def _changes(
    aim: Aim, coarse: Mapping[str, float], fine: Mapping[str, float], first: Mapping[str, float]
) -> Iterator[str]:
    """Describe each figure that the finer mesh takes past its limit, or changes much."""
    for limit, name in ((each, each.figure) for each in aim.limits):
        if limit.is_broken_by(fine[name], first[name], _CHANGED):
            yield f"{name} goes past its limit, to {fine[name]:.4g}"
    name = aim.figure
    if abs(fine[name] - coarse[name]) > _CHANGED * max(abs(first[name]), abs(coarse[name])):
        yield f"{name} goes from {coarse[name]:.4g} to {fine[name]:.4g}"
