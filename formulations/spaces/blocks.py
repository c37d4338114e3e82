"""Finite element fields, gathered into one block for each part of the domain."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import basix
import basix.ufl
import numpy as np
import ufl
from dolfinx import fem

from ...cases.arrays import Array
from ...meshes import simplex
from ...meshes.domain import Part
from ...meshes.parallel import gather, global_indices
from ...solvers.constraints import Constraint, fix
from ...solvers.problem import Unknown
from ..setting import Expr


@dataclass(frozen=True)
class Field:
    element: Any
    scale: float
    """The natural size of its dofs. Their products with their equations share one unit."""
    shape: Callable[[Expr], Expr] = lambda components: components
    """Arranges the element's components, as a tensor for instance."""
    watch: int = 0
    """A positive number if Newton's convergence is to be judged on this field."""
    condensed: bool = False
    """Whether its dofs inside a cell can be solved for there, with those of the like fields."""


class Block:
    """`block["u"]` is the pair (unknown, test function) of the field named u."""

    def __init__(self, part: Part, **fields: Field) -> None:
        self.part, self.fields = part, fields
        elements = [field.element for field in fields.values()]
        self.space = fem.functionspace(part.mesh, basix.ufl.mixed_element(elements))
        self.function = fem.Function(self.space)
        ends = np.cumsum([element.dim for element in elements])
        self._columns = {
            name: slice(end - element.dim, end)
            for name, element, end in zip(fields, elements, ends, strict=True)
        }
        pairs = zip(ufl.split(self.function), ufl.TestFunctions(self.space), strict=True)
        self._pairs = {
            name: (field.shape(unknown), field.shape(test))
            for (name, field), (unknown, test) in zip(fields.items(), pairs, strict=True)
        }
        self.numbers = global_indices(self.space.dofmap.index_map)
        """The global index of each local dof."""

    def __getitem__(self, name: str) -> tuple[Expr, Expr]:
        return self._pairs[name]

    def previous(self, name: str) -> Expr:
        """A field as it was at the last iterate."""
        return self.fields[name].shape(ufl.split(self._previous)[list(self.fields).index(name)])

    @cached_property
    def _previous(self) -> fem.Function:
        return fem.Function(self.space)

    def dofs(self, name: str) -> Array:
        """A field's local dofs, cell by cell."""
        return self.space.dofmap.list[:, self._columns[name]]

    def nodes(self, name: str) -> tuple[Array, Array]:
        """The nodes of a Lagrange field: their local dofs (node, component) and their positions."""
        element = self.fields[name].element
        dofs = self.dofs(name).reshape(-1, element.block_size)
        first = np.unique(dofs[:, 0], return_index=True)[1]
        points = simplex.push_forward(self.part.corners, element.basix_element.points)
        return dofs[first], points.reshape(-1, points.shape[2])[first]

    def cells(self, parents: Array) -> Array:
        """This block's numbers for cells of the parent mesh."""
        return self.part.entity_map.sub_topology_to_topology(parents.astype(np.int32), True)

    def facet_dofs(self, name: str, pairs: Array) -> Array:
        """A field's local dofs on each closed facet, given as (parent cell, local facet)."""
        closure = np.array(self.fields[name].element.entity_closure_dofs[-2])
        return self.dofs(name)[self.cells(pairs[:, 0])[:, None], closure[pairs[:, 1]]]

    def pin(self, name: str, choose: Callable[[Array], int] = lambda corners: 0) -> Constraint:
        """Set one dof of a field to zero. `choose` picks it, given the corners of some cell."""
        dofs = np.zeros(0, dtype=np.int64)
        if self.part.owned.stop:
            dofs = self.numbers[self.dofs(name)[:1, choose(self.part.corners[0])]]
        return fix(self.space, gather(self.part.comm, dofs)[:1], np.zeros(1))

    def unknown(self) -> Unknown:
        scale, watch = np.ones(len(self.numbers)), np.zeros(len(self.numbers), dtype=np.int8)
        for name, field in self.fields.items():
            scale[self.dofs(name)], watch[self.dofs(name)] = field.scale, field.watch
        owned = self.space.dofmap.index_map.size_local
        interior = [
            self._columns[name].start + dof
            for name, field in self.fields.items()
            for dof in field.element.entity_dofs[-1][0]
            if field.condensed
        ]
        return Unknown(
            self.function,
            scale[:owned],
            watch[:owned],
            self.space.dofmap.list[self.part.owned][:, interior],
            vars(self).get("_previous"),
        )
