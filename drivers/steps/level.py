"""One solve on one mesh."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from petsc4py import PETSc

from ...cases.arrays import Array
from ...cases.errors import NotConvergedError
from ...cases.tables.schema import Tables
from ...formulations.data import scales as scaling
from ...formulations.data.data import Data
from ...formulations.data.gauge import remove_gauge
from ...formulations.data.quadrature import Quadrature, Sampling
from ...formulations.data.solvability import ensure_solvable
from ...formulations.estimators.estimator import estimate
from ...formulations.scheme import plain_sampling
from ...formulations.schemes.registry import SCHEMES, advice
from ...formulations.setting import Setting
from ...formulations.spaces.guess import export_guess
from ...meshes.domain import Domain, Place
from ...meshes.parallel import together
from ...meshes.shapes import Shapes
from ...meshes.tagged import TaggedMesh
from ...results.fields import recovery
from ...results.fields.samples import Samples
from ...results.fields.strip import with_strip
from ...results.figures.probes import locate, probe
from ...results.figures.summary import summarise
from ...results.figures.trust import doubt
from ...solvers.problem import Problem
from ...solvers.stopwatch import Stopwatch
from .solution import Solution, find_solution, problem_of

if TYPE_CHECKING:
    from ...cases.exact import ExactSolution


@dataclass(frozen=True)
class Outcome:
    summary: dict[str, Any]
    parts: dict[Place, Samples]
    indicators: Array
    """For each cell of the whole mesh."""


class Level:
    """Making one checks the case against the mesh. `solve` and `report` do the work."""

    def __init__(
        self, case: Tables, tagged: TaggedMesh, clock: Stopwatch, exact: "ExactSolution | None"
    ) -> None:
        """`exact` is that of an earlier level, if there was one."""
        self._case, self._clock = case, clock
        self.scheme = SCHEMES[str(case.scheme)]
        with clock("domain"):
            self.domain = domain = Domain(tagged, case)
        with clock("data"):
            self._check_probes()
            self._degree = self.scheme.field_degree(case, domain)
            exact = exact or _exact_solution(case, domain)
            self._exact_rate = exact.least_shear_rate / scaling.LEAST_SHEAR if exact else 0.0
            self.data = Data(case, domain, self._sampling(), exact)
            self._gauge = remove_gauge(self.data)
            ensure_solvable(self.data)

    def solve(self, shear_rate: float = 0.0) -> Solution:
        """`shear_rate` is the typical one, if a coarser mesh has told."""
        try:
            solution = find_solution(
                self.data, self.scheme, self._exact_rate or shear_rate, self._clock
            )
        except NotConvergedError as error:
            raise NotConvergedError(f"{error}{advice(self._case)}") from None
        PETSc.garbage_cleanup(self.domain.comm)
        return solution

    def problem(self) -> Problem:
        """The system's structure, for counting. No matrix is made for it."""
        with self._clock("setup"):
            setting = Setting(self.data, scaling.scales_at(self.data, self._exact_rate or 1.0))
            return problem_of(setting, self.scheme.discretise(setting))

    def seeded_mesh(self, solution: Solution) -> TaggedMesh:
        """The mesh, with the solution attached as a guess for its refinement."""
        tagged = self.domain.tagged
        if not (solution.setting.nonlinear and self._case.solver.nested):
            return tagged
        guess = export_guess(solution.setting, solution.scheme.equations.blocks)
        return replace(tagged, cell_data=tagged.cell_data | guess)

    def report(self, solution: Solution) -> Outcome:
        case, domain = self._case, self.domain
        setting, outputs = solution.setting, solution.scheme.outputs
        with self._clock("results"):
            for step in outputs.afterwards:
                step()
        with self._clock("estimate"):
            estimated = (
                estimate(setting, outputs.fields, outputs.residuals)
                if case.output.estimator
                else None
            )
        with self._clock("results"):
            parts = recovery.recover(setting, outputs, self._gauge, self._degree)
            summary = summarise(setting, outputs, parts, estimated) | solution.effort
            summary["warning"] = None
            if domain.fluid and (reason := doubt(setting, outputs, parts[Place.FLUID])):
                cure = advice(case) or ". Use a finer mesh or a higher degree"
                summary["warning"] = f"'{case.scheme}' may be far off here, as {reason}{cure}"
            parts = {name: parts[name] for name in domain.volumes}
            indicators = np.zeros(len(domain.region))
            for name, values in estimated.indicators.items() if estimated else ():
                indicators[domain.volumes[name].parents] = values
                pieces = len(parts[name].shapes) // max(len(values), 1)
                parts[name].per_cell["indicator"] = np.repeat(values / np.sqrt(pieces or 1), pieces)
            if domain.paths:
                parts[Place.FLUID] = with_strip(domain, parts[Place.FLUID])
            summary["probes"] = {
                name: probe(domain.comm, parts, x) for name, x in case.probes.items()
            }
        return Outcome(summary, parts, indicators)

    def _sampling(self) -> Sampling:
        case, own = self._case, self.scheme.sampling
        sampling = own(case, self.domain) if own else plain_sampling(case, self._degree)
        return replace(sampling, singular=case.exact.singular_points if case.exact else ())

    def _check_probes(self) -> None:
        shapes: dict[str, Shapes] = {
            name: part.shapes for name, part in self.domain.volumes.items()
        }
        if self.domain.paths is not None:
            shapes["strip"] = Shapes(self.domain.paths.triangles()[1])
        for name, point in self._case.probes.items():
            locate(self.domain.comm, shapes, point, f"probes.{name}")


def _exact_solution(case: Tables, domain: Domain) -> "ExactSolution | None":
    if case.exact is None:
        return None
    from ...cases.exact import ExactSolution  # SymPy takes a while to import

    exact = ExactSolution(case, domain.dim)
    if not case.fluid.newtonian and case.exact.velocity:
        with together(domain.comm):
            rates = exact.shear_rate(Quadrature(domain.fluid, Sampling(2)).points)
        exact.least_shear_rate = scaling.LEAST_SHEAR * (
            scaling.root_mean_square(domain, rates) or 1.0
        )
    return exact
