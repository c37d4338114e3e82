"""A refusal of a script that asks for too many cells, long before gmsh has made them.

Sizes may come from points, fields, curvature, counts or refinements, so no formula gives the number
of cells. Once gmsh takes long, a second gmsh meshes the script with all its sizes enlarged, again
and again, until the growth of these trial meshes shows where it ends.
"""

import logging
import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np

from ....cases.errors import InputError
from ...capacity import Capacity, node_limit
from ..gmsh_session import GmshError, Session

log = logging.getLogger("mixedflow")

_PATIENCE, _LONGEST_FORECAST = 1.0, 30.0
"""The seconds before the forecast starts, and those that it may take."""
_SHARE_FOR_GMSH = 0.4
"""A solve takes several times the memory that gmsh takes for its mesh."""
_FIRST_ENLARGEMENT = 4.0**12
_FEW, _ENOUGH = 500, 10_000
"""Two cell counts of a trial mesh.

Below the first, a long step to the next trial is allowed. Above the second, the trials show the
rate of growth.
"""
_PROBES = {2: 20, 3: 10}
"""The fewest cells across a trial mesh, by dimension.

That many find the small regions in which a size field asks for fine cells.
"""
_SIMPLICES_IN_A_BOX = {2: 2, 3: 6}
_CURE = "Ask for larger cells or fewer refinements. Sizes are in the drawing's units"

type Trial = Callable[[Session], int]
"""A function that runs the script without meshing, and returns how often it would refine."""


class _NoForecastError(Exception):
    """The real mesh is ready, or the trials take too long."""


class Watch:
    """A watchdog, called repeatedly while gmsh works in `session`.

    It raises if the mesh cannot fit.
    """

    def __init__(self, session: Session, trial: Trial, capacity: Capacity, key: str) -> None:
        self._session, self._trial, self._capacity, self._key = session, trial, capacity, key
        self._start, self._has_forecast = time.monotonic(), False
        self._room = min(capacity.memory, node_limit())

    def __call__(self) -> None:
        self._check_memory(0)
        if self._has_forecast or time.monotonic() < self._start + _PATIENCE:
            return
        self._has_forecast = True
        second, deadline = Session("a trial mesh"), time.monotonic() + _LONGEST_FORECAST

        def still_needed() -> None:
            self._check_memory(second.memory())
            if self._session.has_answer() or time.monotonic() > deadline:
                raise _NoForecastError

        with _without_notes(), suppress(_NoForecastError, GmshError), second.watched(still_needed):
            try:
                self._forecast(second, still_needed)
            finally:
                second.close()

    def _forecast(self, session: Session, still_needed: Callable[[], None]) -> None:
        splits = self._trial(session)
        if (dim := session.gmsh.model.getDimension()) < 2:
            return
        # Probing may add a few cells to a coarse mesh, which refinement would make many.
        for cells in _forecasts(session.gmsh, dim, not (splits or self._capacity.refinements)):
            self._capacity.check(cells * 2.0 ** (dim * splits), dim, self._key, _CURE)
            still_needed()

    def _check_memory(self, of_trial: float) -> None:
        """Stop what the forecast has missed, before the system would."""
        if (taken := self._session.memory()) > _SHARE_FOR_GMSH * self._room:
            raise InputError(
                f"{self._key}: the unfinished mesh takes {taken / 1e9:.3g} GB of memory, and there "
                f"are {self._room / 1e9:.3g}, too few to solve on it. {_CURE}"
            )
        if of_trial > _SHARE_FOR_GMSH * self._room:
            raise _NoForecastError


def _forecasts(gmsh: Any, dim: int, probing: bool) -> Iterator[float]:
    """Yield numbers of cells that the real mesh will reach, as the trials find them."""
    own_factor, own_largest = map(
        gmsh.option.getNumber, ("Mesh.MeshSizeFactor", "Mesh.MeshSizeMax")
    )
    extent = np.ptp(np.reshape(gmsh.model.getBoundingBox(-1, -1), (2, 3)), axis=0).max()
    gmsh.option.setNumber("Mesh.MeshSizeFactor", own_factor * _FIRST_ENLARGEMENT)
    gmsh.model.mesh.generate(1)
    yield _cells_in_boxes(gmsh, dim)
    if own_factor >= 1:  # a smaller one would raise the counts above the script's
        gmsh.option.setNumber("Mesh.FlexibleTransfinite", 1)
    enlargement, step, counts = _FIRST_ENLARGEMENT, 4.0, []
    while enlargement >= 1:
        gmsh.option.setNumber("Mesh.MeshSizeFactor", factor := own_factor * enlargement)
        if probing:
            largest = min(own_largest, extent / _PROBES[dim] / factor)
            gmsh.option.setNumber("Mesh.MeshSizeMax", largest)
        with suppress(GmshError):  # a geometry need not survive cells that are so large
            counts.append((enlargement, _cells(gmsh, dim)))
        if counts:
            (_, fewest), (_, cells) = counts[0], counts[-1]
            yield cells
            if cells > max(_ENOUGH, 3 * fewest):
                yield _extrapolated(counts[-2], counts[-1], dim)
                return
            step = 4.0 if cells < max(_FEW, 1.5 * fewest) and enlargement != 2 else 2.0
        enlargement /= step


def _extrapolated(before: tuple[float, int], last: tuple[float, int], dim: int) -> float:
    """Return the number of cells at the true sizes, from two pairs (enlargement, cells)."""
    rate = math.log(last[1] / max(before[1], 1)) / math.log(before[0] / last[0])
    return float(last[1] * last[0] ** min(rate, dim))


def _cells(gmsh: Any, dim: int) -> int:
    gmsh.model.mesh.clear()
    gmsh.model.mesh.generate(dim)
    return sum(map(len, gmsh.model.mesh.getElements(dim)[1]))


def _cells_in_boxes(gmsh: Any, dim: int) -> float:
    """Return the number of cells in the blocks whose edges have fixed counts, as in extrusions."""
    cells, parallel = 0.0, 2 ** (dim - 1)
    for block in gmsh.model.getEntities(dim):
        curves = [block]
        for _ in range(dim - 1):
            curves = gmsh.model.getBoundary(curves, combined=False, oriented=False)
        if len(edges := set(curves)) == dim * parallel:
            counts = sorted(sum(map(len, gmsh.model.mesh.getElements(*c)[1])) for c in edges)
            if counts[::parallel] == counts[parallel - 1 :: parallel]:
                cells += _SIMPLICES_IN_A_BOX[dim] * math.prod(counts[::parallel])
    return cells


@contextmanager
def _without_notes() -> Iterator[None]:
    """Drop the notes of the trials: those that concern the user are given by the real run."""

    def drop(_: logging.LogRecord) -> bool:
        return False

    log.addFilter(drop)
    try:
        yield
    finally:
        log.removeFilter(drop)
