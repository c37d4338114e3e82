"""The solves of a search: one case at one set of values after another, each begun from the last."""

import logging
from collections.abc import Mapping, Sequence
from copy import copy
from functools import partial
from itertools import chain

import numpy as np

from ...cases import files
from ...cases.arrays import Array
from ...cases.errors import InputError
from ...cases.tables.schema import Tables
from ...formulations.spaces.guess import with_guess_of, with_moved_guess
from ...meshes.motion.outline import CannotMoveError, OtherTopologyError
from ...meshes.remeshing import can_remesh, remeshed
from ...meshes.tagged import TaggedMesh
from ..steps.arguments import read_case
from ..steps.derivatives.moving_mesh import MovingMesh
from ..steps.derivatives.state import check_differentiable
from ..steps.derivatives.steady import SteadyState
from ..steps.progress import hushed
from ..steps.step_levels import step_levels
from ..steps.study import Study
from .drops import terms_of
from .responses import Response

log = logging.getLogger("mixedflow")

WITHOUT_SELECT = "To go past that, use physical groups in place of mesh.select"
_FINER_IN_3D = 0.7
"""A finer mesh of a 3D drawing has this share of the sizes, and so three times the cells."""


def study_at(study: Study, values: Mapping[str, float]) -> Study:
    """Return a study of another's case with these values. It has its clock, but no folder."""
    with hushed(logging.WARNING):
        return Study(read_case(study.case, values, study.comm), None, study.comm, study.clock)


class Trials:
    """The figures of a study's case, as functions of some keys.

    The mesh moves with the drawing for as long as it can, and is made again when it cannot.
    """

    def __init__(
        self, study: Study, keys: Sequence[str], names: Sequence[str], times: Array | None = None
    ) -> None:
        self.study, self._keys, self.names, self._times = study, keys, names, times
        self.solves = 0
        self._is_finer = False

    def prepare(self, asker: str, other: "Trials | None" = None) -> None:
        """Make the mesh or take the `other` trials' one, and refuse what has no derivatives."""
        study, check = self.study, partial(check_differentiable, self.names, asker, any_drop=True)
        with hushed(logging.WARNING):
            if other is not None and study.take_mesh(other.study):
                check(study.level())
            else:
                study.prepare(check=check)
        study.vary(_idle_readings(study.tables, [*self.names, *self._keys]))
        self._shape = MovingMesh(study.tables, study.mesh)
        self.solved_mesh = study.mesh
        """The mesh of the last trial that was solved, which has that solution as its guess."""
        around = study.neighbourhood(self._shape)
        meshes = [around.nearest(key).mesh for key in self._keys]
        self.redraws = any(each is not study.mesh for each in meshes)
        """Whether any of the keys changes the drawing."""

    @property
    def is_of_a_3d_drawing(self) -> bool:
        """Whether the mesh is in 3D, and can be made again with other sizes."""
        mesh = self._shape.tagged
        return mesh.mesh.topology.dim == 3 and can_remesh(mesh)

    @property
    def has_moved(self) -> bool:
        """Whether the present mesh is one that has been moved, and not the drawing's own."""
        return self.solved_mesh.mesh is not self._shape.tagged.mesh

    def at(self, values: Mapping[str, float], slopes: bool = True) -> Response:
        """Return the figures (figure, time) at some values, and if asked their `slopes` by key."""
        study, keys = self.study, self._keys if slopes else ()
        self.mesh_at(values)
        self.solves += 1
        with hushed(), study.solved(study.neighbourhood(self._shape), self._times) as state:
            names, signs = terms_of(self.names, state.figures)
            state.check_has(names)
            if isinstance(state, SteadyState) and len(names) < len(keys):
                state.solve_adjoints(names)
            columns = [state.values(names), *(state.derivative(names, key) for key in keys)]
        self.solved_mesh = study.mesh
        # The first rank's last digits hold for all, so that all their optimisers go one way.
        found = study.comm.bcast(np.tensordot(signs, np.stack(columns, axis=-1), 1))
        if not np.isfinite(found).all():
            raise InputError("a figure comes or goes here, as a bulk value does with the flow")
        return Response(found[..., 0], found[..., 1:])

    def mesh_again(self, values: Mapping[str, float]) -> None:
        """Go on from the drawing's own mesh at these values, unless the present one is that."""
        self.study.vary(values)
        if self.has_moved or not self._shape.is_of(self.study.tables):
            self._remesh()

    def refined(self, values: Mapping[str, float]) -> "Trials":
        """Return the trials on a finer mesh at these values, and in time with shorter steps too."""
        finer = copy(self)
        finer.study = study = copy(self.study)
        finer.mesh_again(values)
        study.mesh, finer._is_finer = finer.solved_mesh, True
        finer._refine()
        if time := study.tables.time:
            shorter = step_levels(time, 2)[-1].settings
            key = "step" if time.step else "tolerance"
            study.vary({f"time.{key}": getattr(shorter, key)})
        return finer

    def mesh_at(self, values: Mapping[str, float]) -> TaggedMesh:
        """Give the study these values, and return its mesh for them, with the last solution."""
        self.study.vary(values)
        try:
            with self.study.clock("mesh"):
                moved = self._shape.moved(self.study.tables)
        except CannotMoveError as error:
            if isinstance(error, OtherTopologyError):
                if self.study.tables.mesh.select:
                    raise InputError(f"{error}. {WITHOUT_SELECT}") from None
                log.warning(f"on the way, {error}. The figures may jump there")
            log.info(f"  {error}; meshing it again")
            self._remesh()
        else:
            self.study.mesh = with_moved_guess(self.solved_mesh, moved)
        return self.study.mesh

    def _remesh(self) -> None:
        with hushed():
            self.study.prepare(guess=False)
            self.study.mesh = with_guess_of(self.solved_mesh, self.study.mesh)
        self._start_from_present_mesh()
        if self._is_finer:
            self._refine()

    def _refine(self) -> None:
        study = self.study
        with hushed():
            if self.is_of_a_3d_drawing:
                ratios = np.full(len(study.mesh.cell_patch), _FINER_IN_3D)
                study.move_to(remeshed(study.mesh, study.tables, ratios))
            else:
                study.refine()
        self._start_from_present_mesh()

    def _start_from_present_mesh(self) -> None:
        self._shape = MovingMesh(self.study.tables, self.study.mesh)
        self.solved_mesh = self.study.mesh


def _idle_readings(case: Tables, names: Sequence[str]) -> dict[str, None]:
    """Return the overrides that remove the lines, and the probes that no figure reads.

    They would only stop a drawing from moving past them.
    """
    formulas = (each.formula.variables for each in case.quantities.values() if each.formula)
    read = [*names, *chain.from_iterable(formulas)]
    idle = [x for x in case.probes if not any(name.startswith(f"probes.{x}.") for name in read)]
    return dict.fromkeys(["lines", *(files.join_key(["probes", name]) for name in idle)])
