"""GMRES for many coupled fields, preconditioned by a block Gauss–Seidel sweep over their factors.

A sweep solves a chain of reactions at once, and a network in a few iterations. Reactions that are
fast in both directions defeat it. Then all the fields are factorised together after all.
"""

import logging
from collections.abc import Callable
from types import SimpleNamespace

import numpy as np
from petsc4py import PETSc

from ...cases.errors import InputError, NotConvergedError
from ..cellwise.fieldwise import FieldwiseSystem
from ..stopwatch import Stopwatch
from .direct import DirectSolver
from .options import Options

log = logging.getLogger("mixedflow")

_GIVE_UP = 60
"""So many sweeps cost about as much as the joint factorisation of ten fields."""
_ROUGH, _GIVE_UP_ROUGH = 0.1, 10
"""The relative residual of an `approximate` solve, and the most sweeps that it may take."""


class GaussSeidelSolver:
    """The linear solver of a `FieldwiseSystem`. It has the methods of a `DirectSolver`."""

    name = "direct"

    def __init__(
        self,
        system: FieldwiseSystem,
        options: Options,
        clock: Stopwatch,
        check_room: Callable[[], object],
    ) -> None:
        """`check_room` raises an `InputError` if the joint factors would not fit in memory."""
        self._system, self._options, self._clock = system, options, clock
        self._check_room = check_room
        self._solvers = [DirectSolver(group.system, options, clock) for group in system.groups]
        self._joint: DirectSolver | None = None
        self._factorised = 0
        """The number of the system's linearisation that the groups' factors are of."""
        self._factorisations = self._sweeps = self._longest = 0
        self.failure = ""
        self._ksp = ksp = PETSc.KSP().create(system.comm)
        ksp.setOptionsPrefix(options.prefix)
        ksp.setFromOptions()
        ksp.setGMRESRestart(_GIVE_UP)
        ksp.setPC(PETSc.PC().createPython(SimpleNamespace(apply=self._sweep), system.comm))
        ksp.setOperators(system.operator)

    @property
    def factorisations(self) -> int:
        return self._factorisations + (self._joint.factorisations if self._joint else 0)

    @property
    def iterations(self) -> int:
        return self._sweeps + (self._joint.iterations if self._joint else 0)

    @property
    def longest(self) -> int:
        return max(self._longest, self._joint.longest if self._joint else 0)

    def solve(
        self, b: PETSc.Vec, x: PETSc.Vec, tolerance: float, floor: Callable[[], float]
    ) -> bool:
        """Solve Jx = b to the relative residual `tolerance`, and tell whether that succeeded."""
        if self._joint is None:
            ready = self._factorised == self._system.linearisations or self._factorise()
            if ready and self._iterate(b, x, tolerance, _GIVE_UP):
                return True
        joint = self._joint or self._join()
        solved = joint.solve(b, x, tolerance, floor)
        self.failure = joint.failure
        return solved

    def prepare(self) -> bool:
        """Factorise the present Jacobian for `approximate`, and tell whether that succeeded."""
        if self._joint is None and self._factorise():
            return True
        joint = self._joint or self._join()
        made = joint.prepare()
        self.failure = joint.failure
        return made

    def approximate(self, b: PETSc.Vec, x: PETSc.Vec) -> None:
        """Set x ≈ J⁻¹b, for the Jacobian that `prepare` had."""
        if self._joint is None:
            if not np.isfinite(b.norm()):  # the caller gives this iterate up
                return b.copy(x)
            if self._iterate(b, x, _ROUGH, _GIVE_UP_ROUGH) or not self._join().prepare():
                return
        assert self._joint is not None
        self._joint.approximate(b, x)

    def destroy(self) -> None:
        for solver in (*self._solvers, *filter(None, [self._joint]), self._ksp):
            solver.destroy()
        self._solvers = []

    def _factorise(self) -> bool:
        self._factorised = self._system.linearisations
        self._factorisations += 1
        return all(each.prepare() for each in self._solvers)

    def _iterate(self, b: PETSc.Vec, x: PETSc.Vec, tolerance: float, limit: int) -> bool:
        """Run GMRES for at most `limit` sweeps, and tell whether it converged."""
        self._ksp.setTolerances(tolerance, max_it=limit)
        with self._clock("iterate"):
            self._ksp.solve(b, x)
        count = self._ksp.getIterationNumber()
        self._sweeps, self._longest = self._sweeps + count, max(self._longest, count)
        self.failure = ""
        return bool(self._ksp.getConvergedReason() > 0)

    def _sweep(self, _: PETSc.PC, b: PETSc.Vec, out: PETSc.Vec) -> None:
        """Solve for each group in turn, with the corrections of those before it."""
        slices = self._system.subspace.blocks
        x = np.zeros(slices[-1].stop)
        for group, solver in zip(self._system.groups, self._solvers, strict=True):
            group.image.array[:] = b.array_r[group.entries] - group.coupled(x)
            solver.approximate(group.image, group.y)
            out.array[group.entries] = group.y.array_r
            dofs = group.system.expand(group.y, offset=False)
            for block, values in zip(group.blocks, dofs, strict=True):
                x[slices[block]] = values

    def _join(self) -> DirectSolver:
        """Go over to one factorisation of all the fields, if there is the memory for it."""
        try:
            self._check_room()
        except InputError as error:
            raise NotConvergedError(
                f"the reactions are too fast to solve for one solute at a time. Together, {error}"
            ) from None
        log.info("  the fields are tightly coupled; factorising them together")
        for solver in self._solvers:
            solver.destroy()
        self._solvers = []
        self._joint = DirectSolver(self._system.join(), self._options, self._clock)
        return self._joint
