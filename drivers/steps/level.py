"""One level of a study: the solve on one mesh, and its post-processing."""

import logging
from collections.abc import Mapping, Sequence
from contextlib import nullcontext, suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import compress
from typing import TYPE_CHECKING, Any

import numpy as np
from petsc4py import PETSc

from ...cases.arrays import Array
from ...cases.errors import InputError, NotConvergedError
from ...cases.tables.schema import Tables
from ...formulations.data import scales as scaling
from ...formulations.data.data import Data, Gauge
from ...formulations.data.gauge import remove_gauge
from ...formulations.data.quadrature import Quadrature, Sampling
from ...formulations.data.schedule import dated
from ...formulations.data.solvability import ensure_solvable
from ...formulations.data.steadiness import check_deposits_rest, growth_hint
from ...formulations.data.subcells import misfits
from ...formulations.estimators.estimator import Estimate, estimate
from ...formulations.estimators.local_errors import local_errors
from ...formulations.functionals import values_of
from ...formulations.laws.fluid import LEAST_SHEAR
from ...formulations.scheme import plain_sampling
from ...formulations.schemes.registry import DEFAULT, SCHEMES, advice
from ...formulations.setting import Setting
from ...formulations.signs import check_signs, sign_hint
from ...formulations.spaces.guess import export_guess, has_guess, with_guess
from ...meshes.domain import Domain, Place
from ...meshes.parallel import together
from ...meshes.shapes import Shapes
from ...meshes.tagged import TaggedMesh
from ...results.fields import recovery
from ...results.fields.samples import Samples
from ...results.fields.strip import with_strip
from ...results.fields.surfaces import sample_surfaces, with_wall_deposits
from ...results.figures.carried import with_totals
from ...results.figures.names import figures
from ...results.figures.point_values import as_functionals
from ...results.figures.probes import Columns, Probes, along, check_inside
from ...results.figures.quantities import check_quantities, with_formulas
from ...results.figures.resolution import Resolution
from ...results.figures.summary import figures_of, summarise
from ...results.figures.trust import (
    coarse_mesh_warning,
    joined,
    overdrawn,
    overshoot,
    robustness_warning,
    thinning_warning,
    too_fast_for_darcy,
)
from ...solvers.linear.options import for_any_problem
from ...solvers.problem import Problem
from ...solvers.stopwatch import Stopwatch
from .duals import goal_shares
from .fast_flows import Route
from .problems import problems_of
from .solution import Keeper, Solution, find_solution

if TYPE_CHECKING:
    from ...formulations.laws.exact import ExactSolution

log = logging.getLogger("mixedflow")

_GUESS_TOLERANCE = 3e-2
"""The tolerance of a solve at a lower degree, which only gives an initial guess."""


@dataclass(frozen=True)
class Outcome:
    """The post-processed solution of one level: its summary, fields and error indicators."""

    summary: dict[str, Any]
    parts: dict[Place, Samples]
    lines: dict[str, Columns]
    indicators: Array
    """The error indicator of each cell of the whole mesh."""
    resolution: Resolution
    terms: dict[str, float]
    """The estimator's terms by name, even if the summary is not to have them."""
    shares: dict[str, Array]
    """Each cell's share of the error of each goal, in the goal's unit."""


class Level:
    """A case on one mesh. Making one checks the two together; `solve` and `report` do the work."""

    def __init__(
        self,
        case: Tables,
        tagged: TaggedMesh,
        clock: Stopwatch,
        exact: "ExactSolution | None",
        like: "Level | None" = None,
    ) -> None:
        """Split the mesh into its parts, and sample the data.

        `exact` is the exact solution of an earlier level, if there was one, which is used again. A
        level that is `like` another, but for slightly other numbers, reads its probes in the same
        cells.
        """
        self._case, self._clock, self._like = case, clock, like
        self._probes: Probes | None = None
        self.needs_bars = False
        """Whether errors are estimated closely, for error bars, even if the case hides them."""
        self.scheme = SCHEMES[str(case.scheme)]
        with clock("domain"):
            self.domain = domain = Domain(tagged, case)
        with clock("data"):
            self._check_probes()
            self._degree = self.scheme.field_degree(case, domain)
            exact = exact or _exact_solution(case, domain)
            self._exact_rate = exact.least_shear_rate / LEAST_SHEAR if exact else 0.0
            self.data = Data(case, domain, self._sampling(), exact)
            remove_gauge(self.data)
            ensure_solvable(self.data)
            check_deposits_rest(self.data)
            check_quantities(self.data)

    def solve(self, shear_rate: float = 0.0, keeper: Keeper | None = None) -> Solution:
        """Solve the case. `shear_rate` is the typical one, if a coarser mesh has given it.

        The factors may last until the `keeper` closes, to serve dual problems.
        """
        self._start_lower(shear_rate)
        try:
            solution = find_solution(
                self.data, self.scheme, self._exact_rate or shear_rate, self._clock, keeper=keeper
            )
        except NotConvergedError as error:
            hints = advice(self._case) + sign_hint(self.data) + growth_hint(self.data)
            raise type(error)(f"{error}{hints}") from None
        PETSc.garbage_cleanup(self.domain.comm)
        return solution

    def problems(self) -> list[Problem]:
        """Return the discrete problems, to count their unknowns. No matrix is made for them."""
        with self._clock("setup"):
            setting = Setting(self.data, scaling.scales_at(self.data, self._exact_rate or 1.0))
            return problems_of(setting, self.scheme.discretise(setting))

    def seeded_mesh(self, solution: Solution) -> TaggedMesh:
        """Return the mesh, with the solution attached as the initial guess of the next solve.

        This is nested iteration. It needs `solver.nested`, and a steady, nonlinear problem.
        """
        tagged = self.domain.tagged
        model = self.data.model
        nonlinear = [model.nonlinear, *(each.nonlinear for each in model.systems[1:])]
        systems = compress(solution.discrete.systems, nonlinear)
        blocks = [block for equations in systems for block in equations.blocks]
        if self._case.time or not (blocks and self._case.solver.nested):
            return tagged
        guess = export_guess(solution.setting, blocks)
        return with_guess(tagged, guess)

    def _start_lower(self, shear_rate: float) -> None:
        """Attach an initial guess from two degrees lower, if a steady nonlinear solve has none.

        Newton's first steps need little accuracy, and are far cheaper at that degree.
        """
        case, domain, low = self._case, self.domain, self._case.degree - 2
        wanted = (
            case.scheme == DEFAULT and low >= 0 and self.data.model.nonlinear and case.solver.nested
        )
        if not wanted or case.time or has_guess(domain.tagged):
            return
        log.info(f"  a first guess, from degree {low}")
        petsc = for_any_problem(case.solver.petsc)
        solver = case.solver.model_copy(update={"tolerance": _GUESS_TOLERANCE, "petsc": petsc})
        tables = case.model_copy(update={"degree": low, "solver": solver})
        with suppress(InputError, NotConvergedError):  # the higher degree may do better
            exact = self.data.exact.solution if self.data.exact else None
            data = Level(tables, domain.tagged, self._clock, exact).data
            rate = self._exact_rate or shear_rate
            found = find_solution(data, self.scheme, rate, self._clock, route=Route.BRIEF)
            guess = export_guess(found.setting, found.discrete.equations.blocks)
            domain.tagged = with_guess(domain.tagged, guess)

    def report(
        self,
        solution: Solution,
        goals: Sequence[str] = (),
        peaks: Mapping[str, set[float]] | None = None,
        totals: Mapping[str, Any] | None = None,
    ) -> Outcome:
        """Post-process a solution: estimate its error, sample its fields, and find its figures.

        Each of the `goals` gets the cells' shares of its error, from its dual problem.

        For a run in time, `peaks` has the times at which the data are strongest, by their keys, and
        `totals` the amounts of solute that have been integrated over time.
        """
        case, domain, comm = self._case, self.domain, self.domain.comm
        setting, outputs = solution.setting, solution.discrete.outputs
        with self._clock("results"):
            _complete(solution)
        with self._clock("estimate"):
            wanted = case.output.estimator or (self.needs_bars and self.data.sampling.robust)
            estimated = estimate(setting, outputs.fields, outputs.residuals) if wanted else None
            r = estimated.residuals if estimated else None
            fields = local_errors(r, outputs.carried) if r else []
            resolution = Resolution(
                self.data, fields, misfits(self.data, peaks or {}, self.needs_bars)
            )
            for note in resolution.notes():
                log.warning(note)
            terms = estimated.terms if estimated else {}
            estimated = estimated if case.output.estimator else None
        with self._clock("results"):
            parts, gauge = recovery.recover(setting, outputs, self.data.gauge, self._degree)
            surface = self._surface(solution, gauge)
            found = with_totals(figures_of(setting, outputs, parts, gauge, surface), totals or {})
            summary = summarise(setting, outputs, parts, found, estimated)
            warning = joined(
                *solution.unstable,
                self._warning(solution, parts, estimated),
                overdrawn(setting, summary.get("deposit_mass", {})),
                *resolution.data_warnings(),
                *(() if goals else resolution.field_warnings()),
            )
            summary |= solution.effort | {"warning": warning}
            walls = with_wall_deposits(setting, parts, surface)
            parts = {name: parts[name] for name in domain.volumes}
            indicators = self._attach_indicators(parts, estimated)
            if domain.paths:
                parts[Place.FLUID] = with_strip(domain, parts[Place.FLUID])
            parts |= walls
            probes = Probes(comm, parts, case.probes).read(parts)
            found["probes"] = as_functionals(setting, outputs, probes)
            found = with_formulas(case, found, last=True)
            summary |= {"probes": probes, "quantities": values_of(found["quantities"])}
            summary["lines"] = list(case.lines)
            lines = {name: along(comm, parts, name, line) for name, line in case.lines.items()}
        shares = {}
        if goals and r is not None:
            with self._clock("dual"):
                shares = goal_shares(goals, figures(found), solution, r, self._clock)
        return Outcome(summary, parts, lines, indicators, resolution, terms, shares)

    def snapshot(
        self, solution: Solution, totals: Mapping[str, Any], brief: bool
    ) -> tuple[dict[str, Any], dict[Place, Samples]]:
        """Return a step's figures by the summary's keys, and its fields unless it is `brief`."""
        found, fields = self._read(solution, brief)
        return values_of(with_formulas(self._case, with_totals(found, totals), last=False)), fields

    def functionals(self, solution: Solution) -> dict[str, Any]:
        """Return a steady solution's figures by name, each as a `Functional` if it can be one."""
        found = self._read(solution, brief=True)[0]
        outputs = solution.discrete.outputs
        found["probes"] = as_functionals(solution.setting, outputs, found["probes"])
        return figures(with_formulas(self._case, found, last=False))

    def _read(self, solution: Solution, brief: bool) -> tuple[dict[str, Any], dict[Place, Samples]]:
        """Return the figures that are no formulas of others, and the fields; see `snapshot`."""
        s, outputs = solution.setting, solution.discrete.outputs
        with dated() if self._case.time else nullcontext():
            _complete(solution)
        brief &= not any("shear_rate" in x.expression.fields for x in s.case.quantities.values())
        parts, gauge = recovery.recover(s, outputs, self.data.gauge, self._degree, brief)
        surface = self._surface(solution, gauge)
        fields = {name: parts[name] for name in self.domain.volumes}
        fields |= with_wall_deposits(s, parts, surface)
        if self._probes is None:
            like = self._like._probes if self._like else None
            self._probes = Probes(self.domain.comm, fields, self._case.probes, like)
        found = figures_of(s, outputs, parts, gauge, surface)
        return found | {"probes": self._probes.read(fields)}, fields

    def _surface(self, solution: Solution, gauge: Gauge) -> Samples | None:
        """Return the pressure and wall shear on the surfaces, or None if unfitted or all solid."""
        if self.domain.paths or not (self.domain.fluid or self.domain.porous):
            return None
        s, schedule = solution.setting, self.data.schedule
        find = partial(sample_surfaces, s, solution.discrete.outputs, gauge, self._degree)
        return s.remembered(sample_surfaces, find) if schedule and schedule.steady_flow else find()

    def _warning(
        self, solution: Solution, parts: dict[Place, Samples], estimated: Estimate | None
    ) -> str | None:
        """Return a warning if the solution is not to be trusted, and else None."""
        setting, outputs = solution.setting, solution.discrete.outputs
        if not (
            self.domain.fluid
            and (reason := robustness_warning(setting, outputs, parts[Place.FLUID]))
        ):
            if not self.data.sampling.robust:
                return None
            r = estimated.residuals if estimated else None
            return joined(
                (coarse_mesh_warning(r) or thinning_warning(r)) if r else None,
                overshoot(setting, parts),
                too_fast_for_darcy(setting, parts),
            )
        cure = advice(self._case) or ". Use a finer mesh or a higher degree"
        return f"'{self._case.scheme}' may be far off here, as {reason}{cure}"

    def _attach_indicators(self, parts: dict[Place, Samples], estimated: Estimate | None) -> Array:
        """Add the error indicators to the samples, and return those of the whole mesh's cells.

        The pieces of a macro element share their cell's indicator.
        """
        indicators = np.zeros(len(self.domain.region))
        for name, values in estimated.indicators.items() if estimated else ():
            indicators[self.domain.part(name).parents] = values
            pieces = len(parts[name].shapes) // max(len(values), 1)
            parts[name].per_cell["indicator"] = np.repeat(values / np.sqrt(pieces or 1), pieces)
        return indicators

    def _sampling(self) -> Sampling:
        """Return the quadrature for the data: the scheme's, graded at any singular points."""
        case, own = self._case, self.scheme.sampling
        sampling = own(case, self.domain) if own else plain_sampling(case, self._degree)
        return replace(sampling, singular=case.exact.singular_points if case.exact else ())

    def _check_probes(self) -> None:
        """Refuse a probe, or an end of a line, that is outside the domain."""
        shapes = [part.shapes for part in self.domain.volumes.values()]
        if self.domain.paths is not None:
            shapes.append(Shapes(self.domain.paths.triangles()[1]))
        points = {f"probes.{name}": point for name, point in self._case.probes.items()}
        for name, line in self._case.lines.items():
            points |= {f"lines.{name}.from": line.start, f"lines.{name}.to": line.end}
        for key, point in points.items():
            check_inside(self.domain.comm, shapes, point, key)


def _complete(solution: Solution) -> None:
    """Fill the functions that the outputs read, and refuse a solution at which a law fails."""
    outputs = solution.discrete.outputs
    for step in outputs.afterwards:
        step()
    check_signs(solution.setting, outputs.fields)


def _exact_solution(case: Tables, domain: Domain) -> "ExactSolution | None":
    """Return the symbolic solution of the case's [exact] table, or None if there is none."""
    if case.exact is None:
        return None
    from ...formulations.laws.exact import ExactSolution  # SymPy takes a while to import

    exact = ExactSolution(case, domain.dim)
    if exact.reads_shear_rate and case.exact.velocity:
        with together(domain.comm):
            rates = exact.shear_rate(Quadrature(domain.fluid, Sampling(2)).points)
        exact.least_shear_rate = LEAST_SHEAR * (scaling.root_mean_square(domain, rates) or 1.0)
    return exact
