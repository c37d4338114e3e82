"""One solve on one mesh."""

import logging
from contextlib import closing
from typing import Any

from petsc4py import PETSc

from ..cases.schema import Tables
from ..formulations import scales as scaling
from ..formulations.data import Data
from ..formulations.gauge import remove_gauge
from ..formulations.registry import SCHEMES
from ..formulations.scheme import Discretisation
from ..formulations.setting import Setting
from ..formulations.solvability import ensure_solvable, is_closed
from ..meshes.domain import Domain
from ..meshes.tagged import TaggedMesh
from ..results import fields
from ..results.probes import locate
from ..results.samples import Samples
from ..results.summary import summarise
from ..solvers import continuation
from ..solvers.newton import Newton
from ..solvers.problem import Problem
from ..solvers.stopwatch import Stopwatch

log = logging.getLogger("mixedflow")

_MAX_CALIBRATIONS = 6


class Level:
    """Making one checks the case against the mesh. `solve` does the work."""

    def __init__(self, case: Tables, tagged: TaggedMesh, clock: Stopwatch) -> None:
        self._case, self._clock = case, clock
        self._scheme = SCHEMES[str(case.scheme)]
        with clock("mesh"):
            self.domain = domain = Domain(tagged, case)
        with clock("data"):
            corners = {name: part.corners for name, part in domain.volumes.items()}
            for name, point in case.probes.items():
                locate(domain.comm, corners, point, f"probes.{name}")
            self._degree = self._scheme.field_degree(case, domain.dim)
            self._known_rate = scaling.exact_shear_rate(case, domain)
            self.data = Data(case, domain, 2 * self._degree + 1, self._exact_solution())
            self._gauge = remove_gauge(self.data)
            ensure_solvable(self.data)

    def solve(self) -> tuple[dict[str, Any], dict[str, Samples]]:
        """The summary, and the fields by part."""
        setting, scheme, effort = self._solve()
        PETSc.garbage_cleanup(self.domain.comm)
        with self._clock("results"):
            parts = fields.recover(setting, scheme, self._gauge, self._degree)
            summary = summarise(setting, scheme, parts) | effort
        return summary, {name: parts[name] for name in self.domain.volumes}

    def _solve(self) -> tuple[Setting, Discretisation, dict[str, int]]:
        """The κ of a shear-dependent fluid need its typical viscosity, and so its shear rate.

        That is guessed from the data, and corrected from the first linear solve until they agree.
        """
        case, domain = self._case, self.domain
        rate, response = self._known_rate or 1.0, 0.0
        calibrate = not (case.fluid.newtonian or self._known_rate)
        if calibrate:
            rate, response = scaling.guess_shear_rate(self.data)
        trials: list[tuple[float, float]] = []
        while True:
            with self._clock("data"):
                setting = Setting(self.data, scaling.scales_at(case, domain, rate))
                scheme = self._scheme.discretise(setting)
            with closing(
                Newton(domain.comm, _problem(setting, scheme), case.solver, self._clock)
            ) as newton:
                newton.iterations = len(trials)
                if not trials:
                    log.info(
                        f"{newton.system.subspace.size:,} unknowns on {domain.cell_count:,} cells"
                    )
                continuation.start(newton)
                if calibrate and len(trials) < _MAX_CALIBRATIONS:
                    trials.append(
                        (setting.scales.viscosity, self._mean_shear_rate(setting, scheme))
                    )
                    if better := scaling.improve_shear_rate(case, domain, trials, response):
                        rate = better
                        continue
                continuation.finish(newton)
                newton.options.report_unused()
                return setting, scheme, newton.effort()

    def _mean_shear_rate(self, setting: Setting, scheme: Discretisation) -> float:
        samples = fields.sample_part(setting, scheme, "fluid", self._degree)
        return scaling.root_mean_square(self.domain, fields.shear_rate(self._case, samples.fields))

    def _exact_solution(self) -> Any:
        if self._case.exact is None:
            return None
        from ..cases.exact import ExactSolution  # SymPy takes a while to import

        return ExactSolution(self._case, self.domain.dim, scaling.LEAST_SHEAR * self._known_rate)


def _problem(setting: Setting, scheme: Discretisation) -> Problem:
    pins = [max(scheme.pins, key=lambda pin: pin[0])[1]] if is_closed(setting.data) else []
    return Problem(
        [block.unknown() for block in scheme.blocks],
        scheme.terms,
        scheme.constraints + pins,
        setting.domain.entity_maps,
        setting.set_progress if setting.nonlinear else None,
    )
