"""Adaptive mesh refinement: solve, estimate and refine, for all fields or for some figures."""

import logging
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from mpi4py import MPI

from ..cases.arrays import Array
from ..cases.errors import InputError, place
from ..cases.tables.schema import Adapt
from ..formulations.schemes.registry import DEFAULT
from ..meshes import simplex
from ..meshes.capacity import memory_limit
from ..meshes.domain import Domain
from ..meshes.parallel import largest, place_of_largest
from ..meshes.refinement.marking import mark
from ..meshes.remeshing import split
from ..results.figures.overview import estimator_label
from ..results.figures.trust import joined
from ..results.result import Result
from ..solvers.assembly.subspace import count_unknowns
from ..solvers.sizing import most_unknowns, plan
from .steps import next_mesh
from .steps.arguments import CaseLike, Out, listed, studying
from .steps.goals import ROUNDING, Goal, Tolerance, furthest, joint_shares, summarised
from .steps.level import Level, Outcome
from .steps.study import Study

log = logging.getLogger("mixedflow")

_MAX_LEVELS = 99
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


def adapt(
    case: CaseLike,
    *,
    max_dofs: int | None = None,
    tolerance: float | None = None,
    goal: str | Sequence[str] | None = None,
    absolute: float | None = None,
    out: Out = None,
    set: Mapping[str, Any] | None = None,
    force: bool = False,
    quiet: bool = False,
    comm: MPI.Comm | None = None,
) -> Result:
    """Solve a steady case with adaptive mesh refinement, and return the last level's `Result`.

    The residual error estimator marks the cells. If `goal` names a figure, such as "flow.outlet",
    or several, the dual-weighted residual (DWR) method refines for those. It then raises a degree
    that the case leaves open, and meshes a 3D drawing anew for each level.

    It stops when the estimator, or the relative error bar of each goal, is below `tolerance`; when
    each goal's bar is below `absolute`, in the goal's unit; or before a mesh with more than
    `max_dofs` unknowns. Give at least one of the three. With a goal, `max_dofs` is by default what
    the memory allows. A tolerance that is not reached gives a warning in the summary.

    The other arguments and the errors are those of `solve`. The result's `history` has a row for
    each level. With `out`, each level is stored at once.
    """
    names = listed(goal)
    if max_dofs is None and tolerance is None and absolute is None:
        raise InputError("adapt: say when to stop, with --max-dofs, --tolerance or --absolute")
    for name, limit in (("max-dofs", max_dofs), ("tolerance", tolerance), ("absolute", absolute)):
        if limit is not None and not limit > 0:
            raise InputError(f"{name}: should be greater than 0, not {limit}")
    if absolute is not None and not names:
        raise InputError("absolute: this is an error in a figure's unit. Name it with --goal")
    overrides = {**(set or {}), "output.estimator": True}
    with studying(case, out, overrides, force, quiet, comm) as study:
        _check_adaptable(study, names)
        study.adaptive = True
        work = partial(_refine_until, study, max_dofs, Tolerance(tolerance, absolute), names)
        return study.store(study.run(work), keep=True)


def _refine_until(
    study: Study, max_dofs: int | None, tolerance: Tolerance, goals: list[str]
) -> Result:
    """Solve and refine in turn, until any limit of `adapt` is met. Return the last result."""
    study.prepare()
    target = (
        _Goals(study, goals, tolerance, max_dofs) if goals else _Whole(study, tolerance, max_dofs)
    )
    level = study.level()
    while True:
        result, outcome = study.solve(level, goals=goals)
        reached = target.judge(result, outcome)
        study.store(result, last=False, keep=True, pictures=False)
        if reached or target.obstacle or len(study.history) == _MAX_LEVELS:
            break
        with study.clock("mesh"):
            if not target.refine(level.domain, outcome):
                break
        del level, outcome
        level = study.level()
        if not target.admits(level):
            break
    if tolerance and not reached:
        _warn(result, *target.shortfall(result))
    elif target.obstacle:
        _warn(result, "adapt stopped early", target.obstacle)
    return result


def _check_adaptable(study: Study, goals: list[str]) -> None:
    """Refuse a run in time, a background mesh, and a goal with any scheme but the default."""
    if study.tables.time:
        raise InputError("adapt: a run in time keeps one mesh. Use `converge`, or remove [time]")
    if study.tables.mesh.boundary == "background":
        raise InputError(
            "mesh.boundary: refining cells of a background mesh does not bring them closer to "
            "the curve. To adapt, use 'interpolated'"
        )
    if goals and study.tables.scheme != DEFAULT:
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


class _Strategy(ABC):
    """A way to judge a study's levels, and to refine them."""

    def __init__(self, study: Study, tolerance: Tolerance, max_dofs: int | None) -> None:
        self._study, self._tolerance, self._max_dofs = study, tolerance, max_dofs
        self.obstacle = ""
        """A sentence on why more refinement is of no use, once that is known."""

    @abstractmethod
    def judge(self, result: Result, outcome: Outcome) -> bool:
        """Tell whether the level that has just been solved meets the tolerance."""

    @abstractmethod
    def refine(self, domain: Domain, outcome: Outcome) -> bool:
        """Give the study its next level, and tell whether there is one."""

    @abstractmethod
    def shortfall(self, result: Result) -> list[str]:
        """Return the sentences that say that the tolerance was not reached, and why."""

    def admits(self, level: Level) -> bool:
        """Tell whether the next level is within the limit on the unknowns, and fits the memory."""
        study, problems = self._study, level.problems()
        if self._max_dofs and count_unknowns(study.comm, problems) > self._max_dofs:
            return False
        try:
            for problem in problems:
                plan(study.comm, problem, study.tables.solver.linear, level.scheme.iterative)
        except InputError as refusal:
            self.obstacle = f"For the next {refusal}"
        return not self.obstacle

    def _bisect(self, domain: Domain, marked: Array) -> bool:
        """Split the marked cells, unless one is too small for that. Tell whether it did."""
        if (singular := _too_small(domain, marked)) is not None:
            self.obstacle = f"The solution is singular at {place(singular)}, beyond any mesh"
            return False
        study = self._study
        study.move_to(split(study.mesh, study.tables, marked))
        return True


class _Whole(_Strategy):
    """The strategy that refines for the whole solution, by the residual error estimator."""

    def judge(self, result: Result, outcome: Outcome) -> bool:
        """Log the estimator, which is a relative error, and tell whether it is small enough."""
        log.info(f"  {estimator_label(result.summary)}: {result.summary['estimator']:.2e}")
        return bool(result.summary["estimator"] <= max(self._tolerance.relative or 0, ROUNDING))

    def refine(self, domain: Domain, outcome: Outcome) -> bool:
        """Split cells for their indicators or for unresolved data. Tell whether that could be."""
        study, estimator = self._study, float(outcome.summary["estimator"])
        marked = mark(study.comm, outcome.indicators, study.tables.adapt)
        return self._bisect(domain, marked | _data_oscillation_marks(study, outcome, estimator))

    def shortfall(self, result: Result) -> list[str]:
        error = result.summary["estimator"]
        return [
            f"adapt stopped with the estimator at {error:.2e}, above the tolerance",
            self.obstacle,
        ]


class _Goals(_Strategy):
    """The strategy that refines for some figures, by the dual-weighted residual method."""

    def __init__(
        self, study: Study, names: list[str], tolerance: Tolerance, max_dofs: int | None
    ) -> None:
        room = memory_limit(study.comm)
        self._limit = max_dofs or most_unknowns(room, study.mesh.mesh.topology.dim)
        super().__init__(study, tolerance, self._limit)
        self._cure = "Raise --max-dofs"
        if max_dofs is None:
            self._cure = (
                f"The {room / 1e9:.3g} GB of memory here hold about {self._limit:,} unknowns. Use "
                "more memory, a looser tolerance, or the part's symmetry"
            )
        self._goals = [Goal(name, tolerance) for name in names]
        self._anew = next_mesh.meshes_anew(study, layers=[])
        """Whether its meshes are made anew from the drawing. Once one is, all later ones are."""
        self._remeshing = next_mesh.Remeshing(study)

    def judge(self, result: Result, outcome: Outcome) -> bool:
        """Put the goals' bars in the summary and the history, and tell whether all are reached."""
        self._study.history[-1]["degree"] = result.summary["degree"]
        for goal in self._goals:
            goal.judge(self._study, outcome, self._anew)
            self.obstacle = self.obstacle or goal.obstacle
        result.summary |= summarised(self._goals)
        self._study.history[-1]["goal_error"] = self._goals[0].bar
        return all(goal.reached for goal in self._goals)

    def refine(self, domain: Domain, outcome: Outcome) -> bool:
        """Go on to the next degree and the next mesh. Tell whether there is one."""
        study, worst = self._study, furthest(self._goals)
        shares = joint_shares(self._goals, outcome)
        allowed = min(goal.allowed / (abs(goal.value) or 1e-300) for goal in self._goals)
        rough = _data_oscillation_marks(study, outcome, _MISFIT * min(allowed, 1.0))
        layers = next_mesh.missed_layers(study, outcome, shares)
        self._anew = self._anew or next_mesh.meshes_anew(study, layers)
        degree = next_mesh.next_degree(study, self._limit, self._anew)
        if self._anew:
            excess = worst.excess if self._tolerance else np.inf
            growth = next_mesh.growth_for(study, excess, worst.estimates, self._limit)
            if growth is None:
                return False
            self._remeshing.advance(shares, layers, rough, growth, degree)
        elif degree == study.tables.degree:
            marked = mark(study.comm, np.sqrt(shares), self._marking(worst))
            return self._bisect(domain, marked | rough)
        study.set_degree(degree)
        return True

    def _marking(self, worst: Goal) -> Adapt:
        """Return the marking rule, with a lower Dörfler fraction if that reaches the tolerance.

        This assumes that a cell that is refined loses nearly all of its share of the error.
        """
        given = self._study.tables.adapt
        if given.marking == "maximum" or not (worst.allowed and worst.bar and worst.excess):
            return given
        enough = max(1 - _MARGIN / worst.excess, _LEAST_FRACTION)
        return given.model_copy(update={"fraction": min(given.fraction, enough)})

    def shortfall(self, result: Result) -> list[str]:
        missed = [goal.shortfall() for goal in self._goals if not goal.reached]
        return ["; ".join(missed), self.obstacle or self._cure]


def _data_oscillation_marks(study: Study, outcome: Outcome, allowed: float) -> Array:
    """Mark the cells that do not resolve a datum whose relative error is above `allowed`.

    No estimator sees this data oscillation.
    """
    marked = np.zeros(len(outcome.indicators), dtype=bool)
    for misfit in outcome.resolution.misfits:
        if misfit.share > allowed * (_ON_THE_BOUNDARY if misfit.key.startswith("boundary.") else 1):
            marked |= mark(study.comm, misfit.cells, Adapt(fraction=_MOST_OF_A_MISFIT))
    return marked


def _warn(result: Result, *sentences: str) -> None:
    """Put these sentences in front of the summary's warning."""
    result.summary["warning"] = joined(
        ". ".join(filter(None, sentences)), result.summary["warning"]
    )
