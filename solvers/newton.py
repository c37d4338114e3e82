"""Newton's method with a line search, through SNES."""

import logging
import math

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from ..cases import schema
from ..cases.datum import Array
from .linear import LinearSolver
from .options import Options
from .problem import Problem
from .stopwatch import Stopwatch
from .system import System

log = logging.getLogger("mixedflow")

_Reason = PETSc.SNES.ConvergedReason
_FORCING = 1e-4
"""The relative residual to which Newton's linear systems are solved."""
_EPSILON = float(np.finfo(float).eps)


class Newton:
    """Holds the current iterate `y`, which starts at rest."""

    def __init__(
        self, comm: MPI.Comm, problem: Problem, settings: schema.Solver, clock: Stopwatch
    ) -> None:
        self.problem, self.settings, self._comm = problem, settings, comm
        self.system = System(comm, problem, clock)
        self.options = Options(settings.petsc)
        self.linear = LinearSolver(self.system, self.options, clock)
        self.y = self.system.operator.createVecRight()
        self.iterations = 0
        self.failure = ""
        self._f, self._previous, self._noise, self._image = (self.y.duplicate() for _ in range(4))
        self._snes: PETSc.SNES | None = None
        self._steps: list[float] = []
        self._tolerance = settings.tolerance
        self._at_rest = 0.0
        self._crawls = 0

    def step(self, tolerance: float = _FORCING) -> bool:
        """One full step, with its linear system solved to this relative residual."""
        self.system.residual(self.y, self._f)
        self._at_rest = self._at_rest or self._f.norm()
        self.system.linearise(self.y)
        self.iterations += 1
        return self._correct(tolerance)

    def solve_linear(self) -> bool:
        """A step from rest, which solves the problem if it is linear."""
        final = self.problem.homotopy is None
        self.y.zeroEntries()
        self._at_rest = 0.0
        if not self.step(1e-8 if final else _FORCING):
            return False
        log.info(f"  step {self.iterations}: linear solve")
        floor = min(1e3 * self._rounding(), 1e-2 * self._at_rest)
        if not self._f.norm() <= max(10 * _FORCING * self._at_rest, floor):
            self.failure = "the linear system is singular, or was not solved accurately"
            return False
        return not final or self._polish()

    def _correct(self, tolerance: float) -> bool:
        """Subtract J⁻¹F from the iterate, and renew F."""
        with self.options.blamed():
            solved = self.linear.solve(self._f, self._previous, tolerance)
        self.failure = self.linear.failure
        if solved:
            self.y.axpy(-1.0, self._previous)
            self.system.residual(self.y, self._f)
        return solved

    def _polish(self) -> bool:
        """Iterative refinement. Forms cancel a large pressure far better than their matrix does."""
        last = math.inf
        while self._correct(_FORCING):
            change = self._change(self.y.array_r, self._previous.array_r)
            if change <= self.settings.tolerance or not change < last / 4:
                return True
            last = change
        return False

    def solve(self, tolerance: float) -> bool:
        """Iterate from `y` until the watched fields have this estimated relative error."""
        self._tolerance, self._steps, self._crawls = tolerance, [], 0
        self.linear.failure = ""
        with self.options.blamed():
            snes = self._snes = self._snes or self._create_snes()
            snes.solve(None, self.y)
        reason = snes.getConvergedReason()
        stalled = reason == _Reason.DIVERGED_LINE_SEARCH
        self.system.residual(self.y, self._f)
        if reason > 0 or (stalled and self._f.norm() <= 1e3 * self._rounding()):
            return True
        self.failure = self.linear.failure or {
            _Reason.DIVERGED_MAX_IT: f"it used all {snes.getIterationNumber()} steps allowed",
            _Reason.DIVERGED_LINE_SEARCH: "its line search stalled",
        }.get(reason, "its residual grew without bound")
        return False

    def effort(self) -> dict[str, int | str]:
        return {
            "dofs": self.system.subspace.size,
            "iterations": self.iterations,
            "factorisations": self.linear.factorisations,
            "linear_iterations": self.linear.iterations,
        }

    def close(self) -> None:
        for thing in (self._snes, self.linear, self.system, self.options):
            if thing is not None:
                thing.destroy()
        self._snes = None

    def _create_snes(self) -> PETSc.SNES:
        snes = PETSc.SNES().create(self._comm)
        snes.setOptionsPrefix(self.options.prefix)
        snes.setFunction(lambda _, y, f: self.system.residual(y, f), self._f.duplicate())
        snes.setJacobian(lambda _, y, *__: self.system.linearise(y), self.system.operator)
        snes.setTolerances(max_it=self.settings.max_iterations, stol=0.0)
        snes.setFromOptions()
        snes.setConvergenceTest(self._test)
        ksp = PETSc.KSP().createPython(_Step(self.linear), self._comm)
        ksp.getPC().setType("none")
        ksp.setOperators(self.system.operator)
        snes.setKSP(ksp)
        return snes

    def _test(self, snes: PETSc.SNES, iteration: int, norms: tuple[float, float, float]) -> int:
        """Judge by the steps, which unlike the residual do not feel a large pressure."""
        y, residual = snes.getSolution(), norms[2]
        error = math.inf
        if iteration > 0:
            self.iterations += 1
            self._steps.append(step := self._change(y.array_r, snes.getSolutionUpdate().array_r))
            rate = step / self._steps[-2] if iteration > 1 and self._steps[-2] > 0 else 1.0
            damping = (
                self._change(y.array_r, y.array_r - self._previous.array_r) / step
                if step > 0
                else 1.0
            )
            error = step * rate / (1 - rate) if rate < 0.5 and damping > 0.99 else step
            log.info(
                f"  step {self.iterations}: residual {residual / (self._at_rest or 1):.1e}, "
                f"correction {step:.1e}" + (f", damped to {damping:.2g}" if damping < 0.99 else "")
            )
            self._crawls = self._crawls + 1 if damping < 0.2 else 0
        y.copy(self._previous)
        if not math.isfinite(residual):
            return int(_Reason.DIVERGED_DTOL)
        if error <= self._tolerance or residual <= self._rounding():
            return int(_Reason.CONVERGED_SNORM_RELATIVE)
        if self._crawls == 3 and self.settings.continuation:
            return int(_Reason.DIVERGED_LINE_SEARCH)
        limit = snes.getTolerances()[3]
        return int(_Reason.DIVERGED_MAX_IT if iteration >= limit else _Reason.ITERATING)

    def _sizes(self, y: Array) -> Array:
        """The norm of each watched field."""
        watch = self.system.subspace.watch
        count = self._comm.allreduce(int(watch.max(initial=0)), MPI.MAX) + 1
        return np.sqrt(self._comm.allreduce(np.bincount(watch, y**2, count)[1:]))

    def changes(self, y: Array, step: Array) -> Array:
        """The relative size of a step in each watched field. One that is mere noise gets little."""
        size = self._sizes(y)
        return (self._sizes(step) / size.clip(1e-6 * size.max() + 1e-300))[size > 0]

    def _change(self, y: Array, step: Array) -> float:
        return float(self.changes(y, step).max(initial=0.0))

    def _rounding(self) -> float:
        """The residual that rounding the iterate would cause."""
        signs = np.random.default_rng(0).choice([-1.0, 1.0], self.y.getLocalSize())
        self._noise.array[:] = signs * self.y.array_r
        self.system.operator.mult(self._noise, self._image)
        return float(2 * _EPSILON * (self._image.norm() + self._at_rest))


class _Step:
    """Lets SNES call a `LinearSolver` as if it were a KSP."""

    def __init__(self, linear: LinearSolver) -> None:
        self._linear = linear

    def solve(self, ksp: PETSc.KSP, b: PETSc.Vec, x: PETSc.Vec) -> None:
        solved = self._linear.solve(b, x, _FORCING)
        reasons = PETSc.KSP.ConvergedReason
        ksp.setConvergedReason(reasons.CONVERGED_RTOL if solved else reasons.DIVERGED_BREAKDOWN)
