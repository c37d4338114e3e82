"""The solves of a search: one case at one set of values after another, each begun from the last."""

import logging
from collections.abc import Callable, Mapping, Sequence
from copy import copy
from functools import partial
from typing import NamedTuple

import numpy as np

from ...cases.arrays import Array
from ...cases.errors import InputError, NotConvergedError
from ...formulations.spaces.guess import with_guess_of, with_moved_guess
from ...meshes.motion.outline import CannotMoveError, OtherTopologyError
from ...meshes.remeshing import can_remesh, remeshed
from ..steps.derivatives.moving_mesh import MovingMesh
from ..steps.derivatives.state import check_differentiable
from ..steps.derivatives.steady import SteadyState
from ..steps.progress import hushed
from ..steps.step_levels import step_levels
from ..steps.study import Study

log = logging.getLogger("mixedflow")

_FINER_IN_3D = 0.7
"""A finer mesh of a 3D drawing has this share of the sizes, and so three times the cells."""


class Response(NamedTuple):
    """Some figures, and their derivatives by the variables of a search on a last axis."""

    values: Array
    slopes: Array


class Trials:
    """The figures of a study's case, as functions of some keys.

    The mesh moves with the drawing for as long as it can, and is made again when it cannot.
    """

    def __init__(
        self, study: Study, keys: Sequence[str], names: Sequence[str], times: Array | None = None
    ) -> None:
        self.study, self._keys, self._names, self._times = study, keys, names, times
        self.solves = 0

    def prepare(self, asker: str, other: "Trials | None" = None) -> None:
        """Make the mesh or take the `other` trials' one, and refuse what has no derivatives."""
        study, check = self.study, partial(check_differentiable, self._names, asker)
        with hushed(logging.WARNING):
            if other is not None and study.take_mesh(other.study):
                check(study.level())
            else:
                study.prepare(check=check)
        self._shape = MovingMesh(study.tables, study.mesh)
        self.solved_mesh = study.mesh
        """The mesh of the last trial that was solved, which has that solution as its guess."""
        around = study.neighbourhood(self._shape)
        for key in self._keys:
            around.nearest(key)

    @property
    def has_moved(self) -> bool:
        """Whether the present mesh is one that has been moved, and not the drawing's own."""
        return self.solved_mesh.mesh is not self._shape.tagged.mesh

    def at(self, values: Mapping[str, float], slopes: bool = True) -> Response:
        """Return the figures (figure, time) at some values, and if asked their `slopes` by key."""
        study, names, keys = self.study, self._names, self._keys if slopes else ()
        study.vary(values)
        self._move_mesh()
        self.solves += 1
        with hushed(), study.solved(study.neighbourhood(self._shape), self._times) as state:
            state.check_has(names)
            if isinstance(state, SteadyState) and len(names) < len(keys):
                state.solve_adjoints(names)
            figures = state.values(names)
            derivatives = np.zeros((*figures.shape, len(keys)))
            for column, key in enumerate(keys):
                derivatives[..., column] = state.derivative(names, key)
        self.solved_mesh = study.mesh
        found: Response = study.comm.bcast(Response(figures, derivatives))  # so that all go one way
        return found

    def mesh_again(self, values: Mapping[str, float]) -> None:
        """Go on from the drawing's own mesh at these values, if the present one has moved."""
        self.study.vary(values)
        if self.has_moved:
            self._remesh()

    def refined(self, values: Mapping[str, float]) -> "Trials":
        """Return the trials on a finer mesh at these values, and in time with shorter steps too."""
        finer = copy(self)
        finer.study = study = copy(self.study)
        finer.mesh_again(values)
        study.mesh = mesh = finer.solved_mesh
        with hushed():
            if mesh.mesh.topology.dim == 3 and can_remesh(mesh):
                ratios = np.full(len(mesh.cell_patch), _FINER_IN_3D)
                study.move_to(remeshed(mesh, study.tables, ratios))
            else:
                study.refine()
        if time := study.tables.time:
            shorter = step_levels(time, 2)[-1].settings
            key = "step" if time.step else "tolerance"
            study.vary({f"time.{key}": getattr(shorter, key)})
        finer._shape, finer.solved_mesh = MovingMesh(study.tables, study.mesh), study.mesh
        return finer

    @property
    def cells(self) -> int:
        topology = self.solved_mesh.mesh.topology
        return int(topology.index_map(topology.dim).size_global)

    def _move_mesh(self) -> None:
        """Give the study a mesh of its present drawing, with the last solution as its guess."""
        try:
            with self.study.clock("mesh"):
                moved = self._shape.moved(self.study.tables)
        except CannotMoveError as error:
            if isinstance(error, OtherTopologyError):
                if self.study.tables.mesh.select:
                    cure = "To go past that, use physical groups in place of mesh.select"
                    raise InputError(f"{error}. {cure}") from None
                log.warning(f"on the way, {error}. The figures may jump there")
            log.info(f"  {error}; meshing it again")
            self._remesh()
        else:
            self.study.mesh = with_moved_guess(self.solved_mesh, moved)

    def _remesh(self) -> None:
        with hushed():
            self.study.prepare(guess=False)
            self.study.mesh = with_guess_of(self.solved_mesh, self.study.mesh)
        self._shape = MovingMesh(self.study.tables, self.study.mesh)
        self.solved_mesh = self.study.mesh


class Memo:
    """A response as a function of a search's variables, which is solved once for each point.

    It is None where the solve fails, so that the search can step back. At the first point there is
    nowhere to go back to, and the error is raised.
    """

    def __init__(self, respond: Callable[[Array], Response]) -> None:
        self._respond = respond
        self._known: dict[bytes, Response | None] = {}
        self.failure = ""
        """Why the last trial that failed did so."""

    def __call__(self, x: Array) -> Response | None:
        if (point := (x + 0.0).tobytes()) not in self._known:
            self._known[point] = self._try(x)
        return self._known[point]

    def known(self, x: Array) -> Response:
        """Return the response at a point that an optimiser has accepted."""
        if (found := self(x)) is None:
            raise NotConvergedError(f"the search is stuck, since its trials fail: {self.failure}")
        return found

    def _try(self, x: Array) -> Response | None:
        try:
            found = self._respond(x)
            if not all(np.isfinite(each).all() for each in found):
                raise InputError(
                    "a figure has no value, as a pressure drop has none without a flow"
                )
        except (InputError, NotConvergedError) as error:
            if not self._known:
                raise
            self.failure = str(error)
            log.info(f"  stepping back from a trial that failed: {error!s:.150}")
            return None
        return found
