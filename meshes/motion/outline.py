"""The faces of a script's geometry for one choice of its variables. It runs on one rank."""

from functools import cached_property
from typing import Any

import numpy as np

from ...cases.arrays import Array
from ...cases.errors import InputError, suggest
from ...cases.tables.mesh import Mesh
from ..capacity import Capacity
from ..readers.drawings.geo_scripts import SPLITS
from ..readers.drawings.script import run_script
from ..source import path_of

_ENTITIES = ("points", "curves", "surfaces", "volumes")


class CannotMoveError(InputError):
    """A mesh cannot follow a change of its drawing, which must be meshed again."""


class OtherTopologyError(CannotMoveError):
    """A drawing has other faces than before, or has them under other numbers."""


class Outline:
    """The geometry that the .geo script of a [mesh] table makes. It is not meshed."""

    def __init__(self, table: Mesh, capacity: Capacity) -> None:
        path = path_of(table)
        if path is None or path.suffix.lower() != ".geo":
            raise InputError(
                "mesh.parameters: only a .geo script has sizes that can vary. Draw the part in "
                "one, or Merge it there and change it with Dilate or Translate"
            )
        self.geometry, self._name = run_script(path, table, capacity), path.name
        self._gmsh = self.geometry.model.gmsh

    def variable(self, name: str) -> float:
        """Return the value that the script gives one of its variables."""
        parser = self._gmsh.parser
        if len(values := parser.getNumber(name)) != 1:
            hint = suggest(name, sorted(set(parser.getNames()) - {"mesh_size", SPLITS, name}))
            raise InputError(f"mesh.parameters: {self._name} has no variable '{name}'. {hint}")
        return float(values[0])

    @cached_property
    def corners(self) -> Array:
        """The points at which its curves end, in the order of their tags and the case's units."""
        model, ends = self._gmsh.model, self._topology[1].values()
        tags = sorted({tag for bounding in ends for tag in bounding})
        points = np.reshape([model.getValue(0, tag, []) for tag in tags], (-1, 3))
        return np.asarray(points[:, self.geometry.axes] * self.geometry.model.scale)

    def check_like(self, other: "Outline") -> None:
        """Raise `OtherTopologyError` unless another has the same entities and groups."""
        by_kind = [*zip(_ENTITIES, self._topology, other._topology, strict=True)]
        for kind, mine, theirs in reversed(by_kind):
            if len(mine) != len(theirs):
                raise OtherTopologyError(
                    f"the drawing's topology changes, from {len(mine)} {kind} to {len(theirs)}"
                )
        if self._topology != other._topology or self._groups != other._groups:
            raise OtherTopologyError(
                "the drawing's topology changes: its faces are joined or numbered otherwise"
            )

    @cached_property
    def _topology(self) -> list[dict[int, list[int]]]:
        """For each dimension, the tags of the entities that bound each entity."""
        model = self._gmsh.model
        return [
            {tag: sorted(model.getAdjacencies(dim, tag)[1]) for _, tag in model.getEntities(dim)}
            for dim in range(len(_ENTITIES))
        ]

    @cached_property
    def _groups(self) -> dict[Any, list[int]]:
        model = self._gmsh.model
        groups = model.getPhysicalGroups()
        return {each: sorted(model.getEntitiesForPhysicalGroup(*each)) for each in groups}
