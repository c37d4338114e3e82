"""The residuals and figures of a steady solution, in cases with slightly other numbers.

Data reach the equations through sampling, inflow profiles, projections and constraints, of which
UFL sees only the results. So the partial derivatives by a key are differences of these residuals
and figures, at a solution that is held. They need no solve.
"""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager

import numpy as np
from petsc4py import PETSc

from ....cases.arrays import Array
from ....cases.formulas.formula import Formula
from ....cases.tuning import Change, applied, changes_between
from ....formulations.data.advancing import Reach, retune
from ....formulations.functionals import values_of
from ....formulations.setting import Setting
from ....solvers.assembly.system import System
from ....solvers.memory import release_forms
from ....solvers.nonlinear.systems import system_of
from ....solvers.stopwatch import Stopwatch
from ..level import Level
from ..problems import problems_of
from ..progress import hushed
from ..solution import Solution
from .neighbours import Neighbour

_ALIKE = 0.1
"""The natural sizes of a neighbour's unknowns may differ by this share from the case's own."""


class OtherUnknownsError(Exception):
    """A neighbouring case is not solved for the same unknowns."""


class Equations:
    """The systems of one case, and its figures, as functions of the plain spaces' owned dofs.

    Those do not depend on how a solver scales and orders its unknowns.
    """

    def __init__(self, level: Level, solution: Solution, systems: Sequence[System]) -> None:
        self._level, self._solution, self.systems = level, solution, systems
        self.unchanged = 0
        """So many of the first systems are known to be those of the case that was solved."""
        self.only_forms = False
        """Whether the figures differ from that case's only by the data that their forms read."""

    def residual(self, number: int, dofs: Array) -> Array:
        """Give a system these dofs, and return its residual, which is zero where they are tied.

        It reads the unknowns of the earlier systems as they were last given.
        """
        system, found = self.systems[number], np.zeros(len(dofs))
        with self._vectors(system, dofs) as (y, f):
            system.residual(y, f)
            found[system.subspace.dofs] = f.array_r / system.subspace.scale
        return found

    def load(self, number: int, dofs: Array) -> None:
        """Give a system these dofs. Those that are tied follow from the others."""
        with self._vectors(self.systems[number], dofs) as (y, _):
            self.systems[number].load(y)

    @contextmanager
    def _vectors(self, system: System, dofs: Array) -> Iterator[tuple[PETSc.Vec, PETSc.Vec]]:
        """Yield a system's own unknowns for these dofs, and a vector for their image."""
        y, image = system.operator.createVecs()
        y.array[:] = dofs[system.subspace.dofs] / system.subspace.scale
        yield y, image
        y.destroy()
        image.destroy()

    def residuals(self, dofs: Sequence[Array]) -> list[Array]:
        """Give all the systems their dofs, and return their residuals."""
        return [self.residual(number, each) for number, each in enumerate(dofs)]

    def figures(self) -> dict[str, float]:
        """Return the figures for the dofs that were last given."""
        found: dict[str, float] = values_of(self._level.functionals(self._solution))
        return found


class Nearby:
    """The `Equations` of the neighbours of a solved case, whose `own` are those of its solvers."""

    def __init__(self, level: Level, solution: Solution, clock: Stopwatch) -> None:
        self._level, self._solution, self._clock = level, solution, clock
        self.own = Equations(level, solution, [each.system for each in solution.solvers])
        self._stale: Sequence[Change] = ()
        """The changes that have been undone in the case, and not yet in what was made of it."""
        level.data.sampler.expect_retuning()
        self._sample([], Reach())  # so that no difference has the rounding of another way
        self._weight = level.data.gauge.gradient

    @contextmanager
    def at(self, neighbour: Neighbour) -> Iterator[Equations]:
        """Yield a neighbour's equations. Where that is exact, they are the own ones, retuned."""
        with hushed(), ExitStack() as stack:
            if (changes := self.changes_to(neighbour)) is None:
                yield self._built(neighbour, stack)
                return
            with applied(changes):
                self._retune(changes)
                self.own.only_forms = np.array_equal(self._level.data.gauge.gradient, self._weight)
                self.own.only_forms &= not any(
                    each.key.startswith("quantities.") for each in changes
                )
                yield self.own

    @contextmanager
    def with_permeabilities_times(self, factor: float) -> Iterator[None]:
        """Let the own equations have all their permeabilities multiplied, inside this block."""
        self.restore()
        try:
            self._sample([], Reach(), permeability_factor=factor)
            yield
        finally:
            self._sample([], Reach())

    def restore(self) -> None:
        """Give the own equations the case's numbers again."""
        if self._stale:
            self._retune([])

    def _retune(self, changes: Sequence[Change]) -> None:
        touched, self._stale = [*self._stale, *changes], changes
        data = self._level.data
        try:
            reach = Reach.of(data, [each.key for each in touched])
            reach = self._sample([each.formula for each in touched], reach)
        except BaseException:
            self._stale = touched
            raise
        model, keys = data.model, [each.key for each in touched]
        read = (x for key in keys for x in model.readers(key))
        first = min((model.systems.index(model.system_of(x)) for x in read), default=0)
        self.own.unchanged = 0 if reach.flow else first

    def _sample(
        self, changed: list[Formula], reach: Reach, permeability_factor: float = 1
    ) -> Reach:
        """Sample the data again, renew the coefficients and the constraints, and say how far."""
        with self._clock("data"), hushed():
            self._level.data.sampler.permeability_factor = permeability_factor
            reach = retune(self._level.data, reach)
            self._solution.setting.retune(changed, reach.volumes)
            for system in self.own.systems:
                system.subspace.renew()
        return reach

    def changes_to(self, neighbour: Neighbour) -> list[Change] | None:
        """Return the changes that make the own equations a neighbour's, or None if none do."""
        case = self._level.data.case
        return None if case.exact else changes_between(case, neighbour.tables)

    def _built(self, neighbour: Neighbour, stack: ExitStack) -> Equations:
        """Return a neighbour's equations, made from nothing but with the scales of the own ones."""
        release_forms()
        level = Level(neighbour.tables, neighbour.mesh, self._clock, None, like=self._level)
        own, comm = self._solution.setting, level.domain.comm
        with self._clock("data"):
            setting = Setting(level.data, own.scales, damped=own.damping is not None)
            setting.set_damping(own.present_damping)
            setting.weights = own.weights
            discrete = level.scheme.discretise(setting)
        systems = []
        for problem in problems_of(setting, discrete):
            systems.append(system_of(comm, problem, False, self._clock))
            stack.callback(systems[-1].destroy)
        alike = len(systems) == len(self.own.systems) and all(
            map(_alike, systems, self.own.systems)
        )
        if not all(comm.allgather(alike)):
            raise OtherUnknownsError
        return Equations(level, Solution(setting, discrete, {}), systems)


def _alike(one: System, other: System) -> bool:
    """Tell whether two systems have the same blocks, as many free dofs, and about the same scales.

    On a slanted wall, each may leave another component free.
    """
    first, second = one.subspace, other.subspace
    pairs = zip(one.unknowns, other.unknowns, strict=False)
    return (first.blocks, first.size) == (second.blocks, second.size) and all(
        np.allclose(a.scale, b.scale, rtol=_ALIKE, atol=0) for a, b in pairs
    )
