"""Adaptive mesh refinement: solve, estimate, mark and refine, for all fields or one figure."""

import logging
import math
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
from mpi4py import MPI

from ..cases.arrays import Array
from ..cases.errors import InputError, place
from ..cases.tables.schema import Adapt
from ..formulations.schemes.registry import DEFAULT
from ..meshes import simplex
from ..meshes.domain import Domain
from ..meshes.parallel import largest, place_of_largest, total
from ..meshes.refinement.marking import mark
from ..meshes.refinement.refine import refine_marked
from ..meshes.regions import FLUID
from ..results.figures.floors import goal_floor, of_contacts
from ..results.figures.overview import estimator_label
from ..results.figures.trust import joined
from ..results.figures.uncertainty import BarBasis, foam_goal_bar, goal_bar, rounding, with_bar
from ..results.result import Result
from ..solvers.assembly.subspace import count_unknowns
from .steps.level import Outcome
from .steps.study import CaseLike, Out, Study, studying

log = logging.getLogger("mixedflow")

_MAX_LEVELS = 99
_ROUNDING = 1e-12
"""A relative error below this is rounding error, and ends the refinement."""
_LEAST_CELL = 1e-8
"""No cell is split that is smaller than this share of the largest coordinate."""
_LEAST_FRACTION, _MARGIN = 0.15, 0.8
"""The least Dörfler fraction, and the share of the tolerance at which a goal's last step aims.

That step marks fewer cells than the others, so as not to overshoot the tolerance.
"""
_MISFIT, _MOST_OF_A_MISFIT = 0.1, 0.9
"""The thresholds for data oscillation, in the cells that do not resolve a datum.

With a goal, a datum is refined if its error is above the first share of the tolerance. The second
is the Dörfler fraction with which its cells are marked.
"""
_ON_THE_BOUNDARY = 0.01
"""The factor by which the error that is allowed in a boundary datum is smaller.

It takes few cells to refine such a datum, and a front that starts at its jump feels it most.
"""
_GOAL_DOFS = {2: 2_000_000, 3: 500_000}
"""The default of `max_dofs` in goal-oriented refinement, by dimension."""


def adapt(
    case: CaseLike,
    *,
    max_dofs: int | None = None,
    tolerance: float | None = None,
    goal: str | None = None,
    out: Out = None,
    set: Mapping[str, Any] | None = None,
    force: bool = False,
    quiet: bool = False,
    comm: MPI.Comm | None = None,
) -> Result:
    """Solve a steady case with adaptive mesh refinement, and return the last level's `Result`.

    The residual error estimator marks the cells. If `goal` names a figure, such as "flow.outlet",
    the dual-weighted residual (DWR) method marks them for that figure.

    It stops when the estimator, or the relative error bar of the goal, is below `tolerance`; or
    before a mesh with more than `max_dofs` unknowns. Give at least one of the two. With a goal,
    `max_dofs` is by default 2,000,000 in 2D and 500,000 in 3D. A tolerance that is not reached
    gives a warning in the summary.

    The other arguments and the errors are those of `solve`. The result's `history` has a row for
    each level. With `out`, each level is stored at once.
    """
    if max_dofs is None and tolerance is None:
        raise InputError("adapt: say when to stop, with --max-dofs or --tolerance")
    for name, limit in (("max-dofs", max_dofs), ("tolerance", tolerance)):
        if limit is not None and not limit > 0:
            raise InputError(f"{name}: should be greater than 0, not {limit}")
    overrides = {**(set or {}), "output.estimator": True}
    with studying(case, out, overrides, force, quiet, comm) as study:
        _check_adaptable(study, goal)
        study.adaptive = True
        result = study.run(partial(_refine_until, study, max_dofs, tolerance, goal))
        return study.store(result, keep=True)


def _refine_until(
    study: Study, max_dofs: int | None, tolerance: float | None, goal: str | None
) -> Result:
    """Solve and refine in turn, until either limit of `adapt` is met. Return the last result."""
    study.prepare()
    level = study.level()
    target = _Whole() if goal is None else _Goal(goal)
    if goal is not None:
        max_dofs = max_dofs or _GOAL_DOFS[level.domain.dim]
    while True:
        result, outcome = study.solve(level, goal=goal)
        error = target.judge(study, result, outcome, tolerance)
        study.store(result, last=False, keep=True, pictures=False)
        done = error <= max(tolerance or 0, _ROUNDING) or len(study.history) == _MAX_LEVELS
        if done or target.obstacle:
            break
        with study.clock("mesh"):
            marked = target.marked(study, outcome, error, tolerance)
            if (singular := _too_small(level.domain, marked)) is not None:
                target.obstacle = f"The solution is singular at {place(singular)}, beyond any mesh"
                break
            study.mesh = refine_marked(study.mesh, marked, level.domain.region != FLUID)
        del level, outcome
        level = study.level()
        if max_dofs is not None and count_unknowns(study.comm, level.problems()) > max_dofs:
            break
    if tolerance is not None and error > tolerance:
        target.warn_of_shortfall(result, error)
    elif target.obstacle:
        _warn(result, "adapt stopped early", target.obstacle)
    return result


def _check_adaptable(study: Study, goal: str | None) -> None:
    """Refuse a run in time, a background mesh, and a goal with any scheme but the default."""
    if study.tables.time:
        raise InputError("adapt: a run in time keeps one mesh. Use `converge`, or remove [time]")
    if study.tables.mesh.boundary == "background":
        raise InputError(
            "mesh.boundary: refining cells of a background mesh does not bring them closer to "
            "the curve. To adapt, use 'interpolated'"
        )
    if goal is not None and study.tables.scheme != DEFAULT:
        raise InputError(f"goal: '{study.tables.scheme}' has none. Use scheme = '{DEFAULT}'")


def _too_small(domain: Domain, marked: Array) -> Array | None:
    """Return the place of a marked cell that rounding would spoil if it were split, if any."""
    parts = domain.volumes.values()
    corners = np.vstack([part.corners[marked[part.parents]] for part in parts])
    extent = max(largest(domain.comm, part.corners) for part in parts)
    smallness = _LEAST_CELL * extent / simplex.diameters(corners)
    if largest(domain.comm, smallness) < 1:
        return None
    return place_of_largest(domain.comm, smallness, corners.mean(axis=1))


class _Whole:
    """The strategy that refines for the whole solution, by the residual error estimator."""

    obstacle = ""
    """A sentence on why more refinement is of no use, once that is known."""

    def judge(
        self, study: Study, result: Result, outcome: Outcome, tolerance: float | None
    ) -> float:
        """Log and return the estimator, which is a relative error."""
        log.info(f"  {estimator_label(result.summary)}: {result.summary['estimator']:.2e}")
        return float(result.summary["estimator"])

    def marked(
        self, study: Study, outcome: Outcome, error: float, tolerance: float | None
    ) -> Array:
        """Return a mask of the cells to refine, for their indicators or for unresolved data."""
        marked = mark(study.comm, outcome.indicators, study.tables.adapt)
        return marked | _data_oscillation_marks(study, outcome, float(outcome.summary["estimator"]))

    def warn_of_shortfall(self, result: Result, error: float) -> None:
        """Warn in the result's summary that the tolerance was not reached."""
        _warn(
            result,
            f"adapt stopped with the estimator at {error:.2e}, above the tolerance",
            self.obstacle,
        )


class _Goal:
    """The strategy that refines for one figure, by the dual-weighted residual method.

    Only the goal gets an error bar, since what the other figures need may never be refined.
    """

    def __init__(self, name: str) -> None:
        self._name, self.obstacle = name, ""
        self._estimates: list[float] = []

    def judge(
        self, study: Study, result: Result, outcome: Outcome, tolerance: float | None
    ) -> float:
        """Put the goal's error bar in the summary and the history, and return it as a relative one.

        That is infinite while there is no bar. If no mesh can reach the tolerance, `obstacle` is
        set to the reason.
        """
        name, history = self._name, study.history
        self._estimates.append(float(total(study.comm, outcome.indicators**2)))
        value, noise = history[-1][name], rounding(history[-1], name)
        rule = foam_goal_bar if study.tables.has_foam else goal_bar
        bar = rule([row[name] for row in history], self._estimates, noise)
        floor = goal_floor(outcome.resolution, name, value, outcome.indicators**2)
        for _, contact in of_contacts(outcome.resolution, {name: value}):
            if bar is not None and bar > noise and contact.size > floor:
                floor = contact.size
                if contact.cause and floor > max(bar, (tolerance or 0) * abs(value)):
                    self.obstacle = f"No mesh will do, as {contact.cause}. {contact.cure}"
        if bar is not None and floor > bar:
            bar = floor if math.isfinite(floor) else None
        error = _relative(bar, value, noise)
        history[-1]["goal_error"] = bar
        result.summary["goal"] = {
            "name": name,
            "value": value,
            "error": bar,
            "reached": None if tolerance is None else error <= tolerance,
        }
        result.summary["uncertainty"] = {} if bar is None else {name: bar}
        result.summary["uncertainty_basis"] = {
            name: str(BarBasis.TOO_FEW if bar is None else BarBasis.GOAL)
        }
        log.info(
            f"  {name} = {f'{value:.8g}, with no bar yet' if bar is None else with_bar(value, bar)}"
        )
        return error

    def marked(
        self, study: Study, outcome: Outcome, error: float, tolerance: float | None
    ) -> Array:
        """Return a mask of the cells to refine, for their indicators or for unresolved data."""
        marked = mark(study.comm, outcome.indicators, self._marking(study, error, tolerance))
        return marked | _data_oscillation_marks(study, outcome, _MISFIT * (tolerance or 0.0))

    def _marking(self, study: Study, error: float, tolerance: float | None) -> Adapt:
        """Return the marking rule, with a lower Dörfler fraction if that reaches the tolerance.

        This assumes that a cell that is refined loses nearly all of its share of the error.
        """
        given = study.tables.adapt
        if given.marking == "maximum" or tolerance is None:
            return given
        enough = max(1 - _MARGIN * tolerance / error, _LEAST_FRACTION)
        return given.model_copy(update={"fraction": min(given.fraction, enough)})

    def warn_of_shortfall(self, result: Result, error: float) -> None:
        """Warn in the result's summary that the tolerance was not reached."""
        found = f"its bar is {error:.1e} of it" if math.isfinite(error) else "it has no bar"
        _warn(
            result,
            f"the tolerance for {self._name} was NOT reached: {found}",
            self.obstacle or "Raise --max-dofs",
        )


def _data_oscillation_marks(study: Study, outcome: Outcome, allowed: float) -> Array:
    """Mark the cells that do not resolve a datum whose relative error is above `allowed`.

    No estimator sees this data oscillation.
    """
    marked = np.zeros(len(outcome.indicators), dtype=bool)
    for misfit in outcome.resolution.misfits:
        if misfit.share > allowed * (_ON_THE_BOUNDARY if misfit.key.startswith("boundary.") else 1):
            marked |= mark(study.comm, misfit.cells, Adapt(fraction=_MOST_OF_A_MISFIT))
    return marked


def _relative(bar: float | None, value: float, noise: float) -> float:
    """Return an error bar relative to its value. `noise` is the value's rounding error."""
    if bar is None:
        return math.inf
    if abs(value) <= bar <= noise:  # it is zero, as a lift is by symmetry
        return 0.0
    return bar / (abs(value) or 1e-300)


def _warn(result: Result, *sentences: str) -> None:
    """Put these sentences in front of the summary's warning."""
    result.summary["warning"] = joined(
        ". ".join(filter(None, sentences)), result.summary["warning"]
    )
