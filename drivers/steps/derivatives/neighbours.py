"""The cases next to a given one, each with one key changed a little, and their meshes."""

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial

from mpi4py import MPI

from ....cases import files
from ....cases.case import Case, gives, tables_of, value_of
from ....cases.errors import InputError, NotConvergedError
from ....cases.numbers import is_size
from ....cases.tables.schema import Tables
from ....meshes.motion.outline import CannotMoveError
from ....meshes.motion.placing import Placement, placed
from ....meshes.parallel import together
from ....meshes.tagged import TaggedMesh
from .mesh_velocity import MeshVelocity, mesh_velocity
from .moving_mesh import MovingMesh, outline_of

STEP = 2.0**-22
"""The relative step of a difference in which little is rounded anew."""
_TRIES, _NEAR_ENOUGH = 8, 30.0
"""A key tries so many steps, until one's effect is within this factor of that wanted."""
_MOST_FACTOR, _BACK = 1e8, 1e3
"""From one try to the next, the step changes by at most the first factor.

After one that cannot be solved, it is divided by the second.
"""
_LEAST_DIGITS = 16
"""A step is at least so many units in the last place of its key."""


class NoDerivativeError(InputError):
    """The figures have no derivative by a key at its present value."""


@dataclass(frozen=True)
class Neighbour:
    """A case in which one key has changed by a small `step`, and the mesh that moved with it."""

    from_zero: bool
    """Whether the key's value says nothing of how long a step should be."""
    step: float
    tables: Tables
    mesh: TaggedMesh


class Neighbourhood:
    """The neighbours of a case on a mesh.

    `shape` is the mesh from which this one has been moved, if it has been.
    """

    def __init__(self, case: Case, mesh: TaggedMesh, shape: MovingMesh | None = None) -> None:
        self.case, self.mesh = case, mesh
        self._shape = shape or MovingMesh(tables_of(case), mesh)
        self._velocities: dict[str, MeshVelocity] = {}
        self._nearest: dict[str, Neighbour] = {}
        self._taken_as_zero: str | None = None

    def value(self, key: str) -> float:
        return value_of(self.case, key, key)

    def nearest(self, key: str) -> Neighbour:
        """Return the neighbour one `STEP` away, or raise `NoDerivativeError` if there is none."""
        if key not in self._nearest:
            step = STEP * (abs(self.value(key)) or 1.0)
            self._nearest[key] = self._on_either_side(key, step, lambda x: x)[1]
        return self._nearest[key]

    def scale(self, key: str) -> float:
        """Return the change of a key that counts as large, which is mostly its value."""
        if self.moves_mesh(key):
            return self._velocity(key).scale
        return 1.0 if self.is_at_zero(key) else abs(self.value(key))

    def is_at_zero(self, key: str) -> bool:
        """Tell whether a key is zero, or is being taken as that."""
        return not self.value(key) or key == self._taken_as_zero

    @contextmanager
    def taking_as_zero(self, key: str) -> Iterator[None]:
        """Let a key's steps go by their effect inside this block, as if its value were zero."""
        self._taken_as_zero = key
        try:
            yield
        finally:
            self._taken_as_zero = None

    def moves_mesh(self, key: str) -> bool:
        """Tell whether the drawing changes with a key."""
        return self.nearest(key).mesh is not self.mesh

    def blur(self, key: str) -> float:
        """Return how many times the coordinates exceed a key's large motion, or 1 without one."""
        return self._velocity(key).blur if self.moves_mesh(key) else 1.0

    def difference[T](
        self, key: str, share: float, effect_of: Callable[[Neighbour], tuple[T, float]]
    ) -> tuple[float, T]:
        """Return a small step in a key, and what `effect_of` finds for the case after that step.

        `effect_of` also returns the relative size of what the step has changed, or 0 if it cannot
        tell. The step is this `share` of the key's `scale`. It is shortened if it changes far more
        than that share, as one in a pressure of 101,326 Pa may. A key at zero has no scale, and its
        step is chosen by that size alone.
        """
        step, last = share * self.scale(key), None
        for tries_left in reversed(range(_TRIES)):
            try:
                step, (found, size) = self._on_either_side(key, step, effect_of)
            except NotConvergedError:
                if not tries_left:
                    raise
                step /= _BACK
                continue
            too_long, too_short = size > _NEAR_ENOUGH * share, 0 < _NEAR_ENOUGH * size < share
            if last and too_long and size > last[2] / 2 and abs(step) < abs(last[0]):
                return last[:2]  # a shorter step has changed as much, so the size is only noise
            if not (too_long or (too_short and self.is_at_zero(key))):
                return step, found
            last = step, found, size
            step *= min(max(share / size, 1 / _MOST_FACTOR), _MOST_FACTOR)
        raise self.no_derivative(key, "however small a change is, its effect is not in proportion")

    def _on_either_side[T](
        self, key: str, step: float, effect_of: Callable[[Neighbour], T]
    ) -> tuple[float, T]:
        """Return a step and its effect. It goes the other way if the case refuses this one."""
        refusals = []
        for each in (step, -step):
            try:
                neighbour = self.after(key, each)
                return neighbour.step, effect_of(neighbour)
            except NoDerivativeError:
                raise
            except InputError as error:
                refusals.append(error)
        raise self.no_derivative(key, f"any change is refused ({refusals[0]})")

    def after(self, key: str, step: float) -> Neighbour:
        """Return the case after a step in a key, whose length is kept free of rounding."""
        value, mesh = self.value(key), self.mesh
        step = math.copysign(max(abs(step), _LEAST_DIGITS * math.ulp(value)), step)
        step = (value + step) - value
        if (known := self._nearest.get(key)) and known.step == step:
            return known
        tables = self._with(key, value + step)
        if not tables.mesh.draws_like(tables_of(self.case).mesh):
            placement = Placement.of(mesh).plus(step, self._velocity(key).rate)
            mesh = placed(mesh, placement, tables)
        return Neighbour(self.is_at_zero(key), step, tables, mesh)

    def no_derivative(self, key: str, reason: str) -> NoDerivativeError:
        """Return the error for a key by which nothing can be differentiated."""
        return NoDerivativeError(f"{key}: there is no derivative at {self.value(key):g}: {reason}")

    def _with(self, key: str, value: float) -> Tables:
        with together(self.mesh.comm):
            changed = self.case.set({key: value})
        return tables_of(changed)

    def _velocity(self, key: str) -> MeshVelocity:
        if key not in self._velocities:
            case_at = partial(self._with, key)
            try:
                found = mesh_velocity(self.mesh, self._shape, case_at, self.value(key))
            except CannotMoveError as error:
                raise self.no_derivative(key, str(error)) from None
            self._velocities[key] = found
        return self._velocities[key]


def with_own_sizes(case: Case, keys: Iterable[str], comm: MPI.Comm) -> Case:
    """Return the case, with its drawing's own value for each size in `keys` that it leaves out."""
    lacking = [x for x in keys if is_size(tuple(files.split_key(x))) and not gives(case, x)]
    if not lacking:
        return case
    outline, values = outline_of(tables_of(case), comm), None
    with together(comm):
        values = outline and {key: outline.variable(files.split_key(key)[-1]) for key in lacking}
    return case.set(comm.bcast(values))
