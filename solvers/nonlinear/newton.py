"""Newton's method with a line search, through SNES."""

import logging
import math
from dataclasses import replace

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from ...cases.arrays import Array
from ...cases.errors import InputError
from ...cases.tables import schema
from ..cellwise.system import CellSystem
from ..linear.direct import DirectSolver
from ..linear.options import Options
from ..problem import Merit, Problem
from ..stopwatch import Stopwatch
from .descent import Descent
from .patience import Patience
from .snes import KeptError, newton_snes
from .steps import FULL_STEP, Steps
from .systems import system_and_solver
from .watch import Watch

log = logging.getLogger("mixedflow")

_Reason = PETSc.SNES.ConvergedReason
_FORCING = 1e-4
"""The relative residual to which Newton's linear systems are solved."""
_CHORD = 0.005
"""While the iterate's relative change is below this, the Jacobian is kept (modified Newton)."""
_FINAL = 1e-8
"""The relative residual for a problem that is linear."""
_LOOSEST, _LOOSE = 0.1, 1e-3
"""The relative residuals that suffice for a last small correction, and far from the solution."""
_NEAR_ROUNDING = 1e3
"""A residual within this factor of its estimated rounding error cannot be expected to fall."""
_FALLEN = 1e-2
"""A solution's residual is below this share of the first one.

Where an iterate has run off to infinity, any residual looks like rounding, and any step is small.
"""
_FULL_STEPS = 50
"""The default limit on steps without a line search, each of which may move a front by one cell."""
_NOT_FINITE = "a law was not finite at an iterate; keep the argument of a root above 0 with max()"
_UNTESTED = (
    "solver.petsc: with these options SNES stops without a test of convergence. Remove snes_type "
    "or snes_norm_schedule"
)
_EPSILON = float(np.finfo(float).eps)


class Newton:
    """An inexact Newton solver for one problem. It holds the iterate `y`, which starts at rest."""

    def __init__(
        self, comm: MPI.Comm, problem: Problem, settings: schema.Solver, clock: Stopwatch
    ) -> None:
        iterative = settings.linear == "iterative"
        problem = replace(problem, pins=[]) if iterative and not problem.two_level else problem
        self.problem, self.settings, self._comm = problem, settings, comm
        self.options = Options(settings.petsc)
        try:
            self.system, self.linear = system_and_solver(
                comm, problem, iterative, self.options, clock
            )
        except BaseException:  # PETSc would complain of the options at its exit
            self.options.destroy()
            raise
        self.y = self.system.operator.createVecRight()
        self.iterations = 0
        self.failure = ""
        self._f, self._previous, self._noise, self._image = (self.y.duplicate() for _ in range(4))
        self._snes: PETSc.SNES | None = None
        self._single: PETSc.SNES | None = None
        """The SNES that takes one full step."""
        self._kept, self._forcing = KeptError(), _FORCING
        self.watch = Watch(comm, self.system.subspace.watch)
        self._steps = Steps(searched=True)
        self._tolerance = settings.tolerance
        self._limit: int | None = None
        self._at_rest = 0.0
        self._residual_norm, self._warm = 0.0, False
        self._enough: float | None = None
        """A residual that is small beside the first of all, or the first of this time step."""
        self._signs = np.random.default_rng(0).choice(
            np.array([-1, 1], np.int8), self.y.getLocalSize()
        )
        self._drift = math.inf
        """How far the iterate has moved since the Jacobian was made, relative to its size."""
        self._leverage = math.inf
        """The last relative correction divided by its residual, which predicts the next one."""
        own_search = {"snes_type", "snes_linesearch_type"} & self.options.user.keys()
        self.merits = [Merit.RESIDUAL] if own_search else problem.merits
        self.merit = self.merits[0]
        self._descent, self._length = Descent(self.system.residual, self._f), 1.0
        """The line search on the energy, and the share of the last step that it took."""
        self._patience = Patience()
        self._astray = False
        """Whether the Jacobian is that of an iterate which was given up."""

    def step(self, tolerance: float = _FORCING) -> bool:
        """Take one full Newton step, and tell whether its linear solve succeeded.

        `tolerance` is the relative residual of that solve.
        """
        self.system.residual(self.y, self._f)
        residual, self._forcing, self._warm = self._f.norm(), tolerance, True
        self._at_rest = self._at_rest or residual
        self.iterations += 1
        self.linear.failure = "" if math.isfinite(residual) else _NOT_FINITE
        with self.options.blamed():
            snes = self._single = self._single or self._create_single()
            snes.solve(None, self.y)
        self._kept.raise_again()
        self.failure = self.linear.failure
        if solved := snes.getConvergedReason() > 0:
            snes.getSolutionUpdate().copy(self._previous)
            self.system.residual(self.y, self._f)
        self._note_step()
        self._drift = self.watch.change(self.y.array_r, self._previous.array_r)
        self._leverage = self._drift / (residual or 1.0)
        return solved

    def solve_linear(self) -> bool:
        """Take a step from rest, which solves a linear problem. Tell whether it succeeded."""
        final = self.problem.homotopy is None
        self.y.zeroEntries()
        self._at_rest = 0.0
        for _ in range(3 if self.problem.triangular else 1):
            if not self.step(_FINAL if final else _FORCING):
                return False
            log.info(f"  step {self.iterations}: linear solve")
            floor = min(self._near_rounding(), _FALLEN * self._at_rest)
            if self._f.norm() <= max(10 * _FORCING * self._at_rest, floor):
                return not final or self._polish()
        self.failure = "the linear system is singular, or was not solved accurately"
        return self.problem.triangular

    def _correct(self, tolerance: float) -> bool:
        """Subtract J⁻¹F from the iterate, and renew F. Tell whether the linear solve succeeded."""
        with self.options.blamed():
            solved = self._solve_if_finite(self._f, self._previous, tolerance)
        self.failure = self.linear.failure
        if solved:
            self.y.axpy(-1.0, self._previous)
            self.system.residual(self.y, self._f)
        return solved

    def is_finite(self, vector: PETSc.Vec) -> bool:
        """Tell whether a vector and the Jacobian are finite, as a linear solver needs them."""
        self.system.operator.mult(vector, self._image)
        if not (finite := math.isfinite(self._image.norm())):
            self.linear.failure = _NOT_FINITE
        return finite

    def _solve_if_finite(self, b: PETSc.Vec, x: PETSc.Vec, tolerance: float) -> bool:
        """Solve Jx = b, unless a law has spoilt either. Tell whether that succeeded."""
        finite = self.problem.homotopy is None or self.is_finite(b)
        return finite and self.linear.solve(b, x, tolerance, self._rounding)

    def _polish(self) -> bool:
        """Improve a linear solution by iterative refinement. Tell whether its solves succeeded.

        It helps because the forms cancel a large pressure far better than their matrix does.
        """
        last = math.inf
        while self._correct(_LOOSEST if last == math.inf else _FORCING):
            change = self.watch.change(self.y.array_r, self._previous.array_r)
            if change <= self.settings.tolerance or not change < last / 4:
                return True
            last = change
        return False

    def solve(self, tolerance: float, warm: bool = False, limit: int | None = None) -> bool:
        """Iterate from `y` until the watched fields' estimated relative error is `tolerance`.

        Returns whether it converged; if not, `failure` says why. `warm` says that `y` has just come
        from a `step` on the same problem. With a `limit`, it may take so many steps, however short
        they are.
        """
        self._warm, self._limit = warm, limit
        if not warm:
            self._drift = self._leverage = math.inf
        self._tolerance, self._steps = tolerance, Steps(searched=self.merit is not Merit.NONE)
        self.linear.failure = ""
        with self.options.blamed():
            snes = self._snes = self._snes or self._create_snes()
            if limit or Merit.NONE in self.merits:
                snes.setTolerances(max_it=limit or self._most_steps)
            if self.merits != [Merit.RESIDUAL]:
                snes.getLineSearch().setType("bt" if self.merit is Merit.RESIDUAL else "none")
            snes.solve(None, self.y)
        self._kept.raise_again()
        reason = snes.getConvergedReason()
        if reason == _Reason.CONVERGED_ITS:
            raise InputError(_UNTESTED)
        stalled = reason == _Reason.DIVERGED_LINE_SEARCH
        self.system.load(self.y)
        rounded = stalled and self._has_fallen and self._residual_norm <= self._near_rounding()
        if reason > 0 or rounded:
            return True
        self._astray = True
        self.failure = self.linear.failure or {
            _Reason.DIVERGED_MAX_IT: f"it used all {snes.getIterationNumber()} steps allowed",
            _Reason.DIVERGED_LINE_SEARCH: "its line search stalled",
            _Reason.DIVERGED_FUNCTION_NANORINF: _NOT_FINITE,
        }.get(reason, "its residual grew without bound")
        if method := self.options.user.get("snes_type"):
            self.failure += f", with solver.petsc.snes_type = '{method}'"
        return False

    def effort(self) -> dict[str, int | str]:
        """Return the counts of unknowns, iterations and factorisations, and the solver's name."""
        return {
            "dofs": self.system.subspace.size,
            "iterations": self.iterations,
            "linear_solver": self.linear.name,
            "factorisations": self.linear.factorisations,
            "linear_iterations": self.linear.iterations,
            "longest_linear_solve": self.linear.longest,
        }

    @property
    def can_transpose(self) -> bool:
        """Whether its factors can precondition the adjoint problem too."""
        return isinstance(self.system, CellSystem) and isinstance(self.linear, DirectSolver)

    def close(self) -> None:
        for thing in (self._snes, self._single, self.linear, self.system, self.options):
            if thing is not None:
                thing.destroy()
        self._snes = self._single = None

    @property
    def _has_fallen(self) -> bool:
        """Whether the residual is small enough for a solution, whatever the steps say."""
        return self._residual_norm <= max(self._enough or 0.0, _FALLEN * self._at_rest)

    @property
    def _most_steps(self) -> int:
        """The limit on the steps of one solve, with the present merit function."""
        usual = _FULL_STEPS if self.merit is Merit.NONE else self.settings.max_iterations
        return self.given_limit or usual

    @property
    def given_limit(self) -> int | None:
        """The user's limit on the steps of one solve, in PETSc's option or in ours, if any."""
        if str(given := self.options.user.get("snes_max_it")).isdigit():
            return int(str(given))
        is_given = "max_iterations" in self.settings.model_fields_set
        return self.settings.max_iterations if is_given else None

    def _create_snes(self) -> PETSc.SNES:
        steps = self._residual, self._linearise, self._solve_step
        snes = newton_snes(self.system.operator, *steps, self.options, self._kept)
        if snes.getType() in ("ksponly", "ksptransposeonly"):
            snes.destroy()
            raise InputError(_UNTESTED)
        if "snes_max_it" not in self.options.user:
            snes.setTolerances(max_it=self.settings.max_iterations)
        snes.setTolerances(stol=0.0)
        snes.setConvergenceTest(self._test)
        snes.setLineSearchPreCheck(self._shorten)
        return snes

    def _create_single(self) -> PETSc.SNES:
        def solve(b: PETSc.Vec, x: PETSc.Vec) -> bool:
            return self._solve_if_finite(b, x, self._forcing)

        steps = self._residual, self._renew_jacobian, solve
        snes = newton_snes(self.system.operator, *steps, self.options, self._kept)
        snes.setType("ksponly")
        return snes

    def _residual(self, y: PETSc.Vec, f: PETSc.Vec) -> None:
        if self._warm:
            self._f.copy(f)
        else:
            self.system.residual(y, f)
        self._warm = False

    def _linearise(self, y: PETSc.Vec) -> None:
        """Assemble the Jacobian for SNES. Near the solution the last is as good, and is kept."""
        if self._drift > _CHORD or self._steps.are_slow or self.merit is Merit.NONE:
            self._renew_jacobian(y)

    def _renew_jacobian(self, y: PETSc.Vec) -> None:
        self.system.linearise(y)
        self._drift, self._astray = 0.0, False

    def _solve_step(self, b: PETSc.Vec, x: PETSc.Vec) -> bool:
        """Solve for the Newton step, with an adaptive forcing term (inexact Newton).

        The solve is no more accurate than a step of the expected size can use.
        """
        forcing = _LOOSEST
        if self._descent.has_cut:
            forcing = _FORCING
        elif expected := self._leverage * b.norm():
            to_finish = 0.3 * self._tolerance / expected
            to_stay_quadratic = min(expected / 10, _LOOSE)
            forcing = min(max(to_finish, to_stay_quadratic, _FORCING), _LOOSEST)
            if self.merit is Merit.NONE:  # a fast reaction makes much of a small error
                forcing = min(forcing, _LOOSE)
        solved = self._solve_if_finite(b, x, forcing)
        self._leverage = self.watch.change(self.y.array_r, x.array_r) / (b.norm() or 1.0)
        return solved

    def _shorten(self, y: PETSc.Vec, d: PETSc.Vec) -> bool:
        """Cut the step d to where the energy is least, and tell whether it was cut.

        SNES gets the residual there without another assembly.
        """
        assert self._snes is not None
        self._length = 1.0
        if self.merit is Merit.ENERGY:
            self._length = self._descent.search(y, self._snes.getFunction()[0], d)
            self._warm = True
            d.scale(self._length)
        return self._length < 1

    def _test(self, snes: PETSc.SNES, iteration: int, norms: tuple[float, float, float]) -> int:
        """Test for convergence, and return SNES's reason.

        It judges by the steps, which unlike the residual do not feel a large pressure.
        """
        y, residual = snes.getSolution(), norms[2]
        rose, self._residual_norm = residual > self._residual_norm, residual
        error = math.inf
        if iteration:
            error = self._judge_step(y.array_r, snes.getSolutionUpdate().array_r, rose)
        y.copy(self._previous)
        if not math.isfinite(residual) or self._steps.are_running_away:
            return int(_Reason.DIVERGED_DTOL)
        if not iteration and (self._enough is None or self.problem.timed or self.problem.evolving):
            self._enough = max(_FALLEN * residual, self._near_rounding())
        if self._has_fallen and (error <= self._tolerance or residual <= self._rounding()):
            return int(_Reason.CONVERGED_SNORM_RELATIVE)
        if self._steps.are_crawling and self.settings.continuation and not self._limit:
            return int(_Reason.DIVERGED_LINE_SEARCH)
        limit = snes.getTolerances()[3]
        return int(_Reason.DIVERGED_MAX_IT if iteration >= limit else _Reason.ITERATING)

    def _judge_step(self, y: Array, update: Array, residual_rose: bool) -> float:
        """Record and log a step, and return the relative error that it is estimated to leave."""
        self.iterations += 1
        self._note_step()
        step = self.watch.change(y, update) / self._length
        damping = self.watch.change(y, y - self._previous.array_r) / step if step > 0 else 1.0
        self._drift += step
        log.log(
            logging.DEBUG if self._limit else logging.INFO,  # a time step has a line of its own
            f"  step {self.iterations}: residual {self._residual_norm / (self._at_rest or 1):.1e}, "
            f"correction {step:.1e}"
            + (f", damped to {damping:.2g}" if damping < FULL_STEP else ""),
        )
        return self._steps.add(step, damping, residual_rose)

    def _note_step(self) -> None:
        """Count a step of a steady solve. A run in time has its own lines of progress."""
        if not (self.problem.evolving or self.problem.timed):
            self._patience.tick()

    def _near_rounding(self) -> float:
        """Return the norm below which the residual cannot be expected to fall."""
        return _NEAR_ROUNDING * self._rounding()

    def _rounding(self) -> float:
        """Estimate the norm of the residual that rounding the iterate would cause."""
        if self._astray:  # beside such a Jacobian, any residual may look like rounding
            return 0.0
        self._noise.array[:] = self._signs * self.y.array_r
        self.system.operator.mult(self._noise, self._image)
        return float(2 * _EPSILON * (self._image.norm() + self._at_rest))
