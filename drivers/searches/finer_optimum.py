"""Where an optimum lies on a finer mesh, as predicted from one solve there (defect correction)."""

from dataclasses import replace

import numpy as np

from ...cases.arrays import Array
from ..steps.progress import hushed
from .aim import Aim
from .free_keys import Coordinates
from .programming import Programme
from .responses import Memo, Response
from .trials import Trials

_SHIFTED = 0.01
"""A finer mesh that moves a key by more than this share of its range gets a warning."""
_BROKEN = 0.01
"""So does one that breaks a limit, or changes the objective, by more than this share."""


class FinerOptimum:
    """The check of the variables x that solve a problem on some trials' mesh.

    The problem gets the linear corrections that give it the finer mesh's `response` at x. Its
    solution is then the finer mesh's `optimum`, but for terms of the second order.
    """

    def __init__(
        self, aim: Aim, coordinates: Coordinates, trials: Trials, problem: Programme, x: Array
    ) -> None:
        self._aim, self._coordinates, self._x = aim, coordinates, x
        self._coarse = coarse = problem.model.known(x)
        self.trials = trials.refined(coordinates.named(x))
        self.response = aim.response(self.trials, coordinates, x)
        offsets, tilts = self.response.values - coarse.values, self.response.slopes - coarse.slopes

        def corrected(point: Array) -> Response:
            found = problem.model.known(point)
            return Response(found.values + offsets + tilts @ (point - x), found.slopes + tilts)

        with hushed():
            self.optimum = replace(problem, model=Memo(corrected)).solve(x, lambda x: None)

    def doubt(self, first: float) -> str | None:
        """Return a warning if the two meshes differ much. `first` is the objective at the start."""
        aim, changes = self._aim, []
        there, shifts = self._coordinates.named(self.optimum), np.abs(self.optimum - self._x)
        for key, shift in zip(there, shifts, strict=True):
            if shift > _SHIFTED:
                changes.append(f"{key} moves to {there[key]:.4g}")
        fine, *limited = self.response.values
        for limit, value in zip(aim.limits, limited, strict=True):
            if limit.is_broken_by(value, _BROKEN):
                changes.append(f"{limit.figure} goes past its limit, to {value:.4g}")
        coarse = self._coarse.values[0]
        if abs(fine - coarse) > _BROKEN * max(abs(first), abs(coarse)):
            changes.append(f"{aim.figure} goes from {coarse:.4g} to {fine:.4g}")
        if not changes:
            return None
        return (
            f"the optimum depends on the mesh: on a finer one, {', and '.join(changes)}. Raise "
            "mesh.refine or the degree, and start from these values"
        )
