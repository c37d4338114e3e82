"""Finite element fields, gathered into the blocks of the system."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import basix
import basix.ufl
import numpy as np
import ufl
from dolfinx import fem
from scipy import sparse

from ...cases.arrays import Array
from ...meshes.domain import Domain, Place
from ...meshes.parallel import gather, global_indices, lowest, tally
from ...meshes.parts import Part, Surface
from ...solvers.cell_map import CellMap
from ...solvers.constraints import Constraint, fix
from ...solvers.problem import Unknown
from ..expressions import Expr, Pair
from .elements import discontinuous, nodes_of, orthonormal

PRESSURE_WATCH = 2
"""The `Field.watch` of a pressure, where a law makes its equation nonlinear."""
PORES_WATCH = 4
"""That of the velocity in a porous medium."""
FIRST_WATCH = 5
"""That of the first of the heat, the solutes and the deposits. The lower ones are the flow's."""


@dataclass(frozen=True)
class Field:
    """One unknown of a scheme: its finite element, its scale, and how the solver treats it.

    Only `element` and `scale` are required. Pass it to `Block`, under the unknown's name.
    """

    element: Any
    """The Basix UFL element, as from `lagrange`."""
    scale: float
    """The typical size of its dofs. Each dof times its equation must have the same unit."""
    shape: Callable[[Expr], Expr] = lambda components: components
    """A function that arranges the element's components, as a tensor for instance."""
    watch: int = 0
    """A positive number if Newton's convergence is to be judged on this field."""
    condensed: bool = False
    """Whether static condensation eliminates its interior dofs, with those of other such fields."""
    keeps_mean: bool = False
    """Whether static condensation keeps its first dof in each cell, as a pressure needs."""


def cell_pressure(
    part: Part, degree: int, scale: float, condensed: bool, watch: bool = False
) -> Field:
    """Return the field of a discontinuous pressure.

    Static condensation keeps its mean, since the velocity's interior dofs can balance all of a
    cell's divergence but the mean.
    """
    element = (orthonormal if condensed else discontinuous)(part, degree)
    return Field(element, scale, watch=PRESSURE_WATCH * watch, condensed=condensed, keeps_mean=True)


class Block:
    """Some fields on one part of the domain, in one mixed space: a block of the system.

    `part` is that part, such as `s.domain.fluid`, and each keyword names a `Field`. Then
    `block["u"]` is the pair (unknown, test function) of the field named u, in UFL. `space` is the
    mixed function space, and `function` holds the solution.
    """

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
        self.stiffness = np.ones(len(self.numbers))
        """For each local dof, the stiffness of its equation over that which the scale implies."""
        self.unwatched = np.zeros(len(self.numbers), dtype=bool)
        """A mask of dofs left out of the convergence test, where they would drown the others."""
        self.in_pores = np.zeros(len(self.numbers), dtype=bool)
        """A mask of a velocity's dofs in foams and on membranes, which that test takes apart."""
        self.derivation: CellMap | None = None
        """The cellwise map that gives its dofs, if they follow from another block's."""

    def __getitem__(self, name: str) -> Pair:
        return self._pairs[name]

    def previous(self, name: str) -> Expr:
        """Return a field as it was at the last iterate, or as a time step starts from it."""
        return self.fields[name].shape(ufl.split(self.before)[list(self.fields).index(name)])

    @cached_property
    def before(self) -> fem.Function:
        """The function that `previous` reads."""
        return fem.Function(self.space)

    def dofs(self, name: str) -> Array:
        """Return a field's local dofs, as an array (cell, dof)."""
        return self.space.dofmap.list[:, self._columns[name]]

    def nodal_dofs(self, name: str) -> tuple[Array, Array, Array]:
        """Return the local dofs (node, component) of a field's Lagrange nodes.

        With them come a cell that has each node, and the node's reference coordinates in it.
        """
        element = self.fields[name].element
        nodal, reference = nodes_of(element)
        dofs = self.dofs(name).reshape(-1, element.basix_element.dim, element.block_size)[:, nodal]
        cell, local = first_places(dofs[:, :, 0])
        return dofs[cell, local], cell, reference[local]

    def nodes(self, name: str) -> tuple[Array, Array]:
        """Return the local dofs (node, component) and positions of a field's Lagrange nodes."""
        dofs, cell, reference = self.nodal_dofs(name)
        return dofs, self.part.shapes[cell].points(reference[:, None])[:, 0]

    def cells(self, parents: Array) -> Array:
        """Return the indices in this block's sub-mesh of some cells of the parent mesh."""
        return self.part.entity_map.sub_topology_to_topology(parents.astype(np.int32), True)

    def facet_dofs(self, name: str, pairs: Array) -> Array:
        """Return a field's local dofs on the closure of each (parent cell, local facet)."""
        closure = np.array(self.fields[name].element.entity_closure_dofs[-2])
        return self.dofs(name)[self.cells(pairs[:, 0])[:, None], closure[pairs[:, 1]]]

    def facet_means(self, domain: Domain, surface: Surface, name: str, values: Array) -> Array:
        """Return, for each local dof of a fluid's field, the mean of `values` over its facets.

        `values` has an entry for each facet of the surface. Dofs off the surface get zero.
        """
        dofs = self.facet_dofs(name, domain.seen_from(Place.FLUID, surface.parents))
        each, dof_map = (
            values[domain.adjacent(surface, Place.FLUID)[0], None],
            self.space.dofmap.index_map,
        )
        return tally(dof_map, dofs, each) / tally(dof_map, dofs).clip(1)

    def constant(self, name: str) -> float:
        """Return the value of a field's first orthonormal basis function, which is constant."""
        origin = np.zeros((1, self.part.shapes.dim))
        return float(self.fields[name].element.tabulate(0, origin)[0, 0, 0])

    def pin(self, name: str, choose: Callable[[Array], int] = lambda corners: 0) -> Constraint:
        """Return a constraint that sets one dof of the field `name` to zero, to fix its level.

        `choose` returns that dof's index within a cell, given the cell's corners.
        """
        dofs = np.zeros(0, dtype=np.int64)
        if self.part.owned.stop:
            dofs = self.numbers[self.dofs(name)[:1, choose(self.part.corners[0])]]
        return fix(self.space, gather(self.part.comm, dofs)[:1], np.zeros(1))

    def pin_each(self, name: str, piece: Array, wanted: Array) -> Constraint:
        """Return a constraint that zeroes a field's first dof in one cell of each wanted piece.

        `piece` has the number of each cell's piece, and `wanted` is a mask of the pieces.
        """
        dofs = lowest(self.part.comm, self.numbers[self.dofs(name)[:, 0]], piece, len(wanted))
        dofs = dofs[wanted & (dofs >= 0)]
        return fix(self.space, dofs, np.zeros(len(dofs)))

    def unknown(self) -> Unknown:
        """Return the block as the solver takes it, with its scales and its condensed dofs."""
        scale, watch = np.ones(len(self.numbers)), np.zeros(len(self.numbers), dtype=np.int8)
        for name, field in self.fields.items():
            scale[self.dofs(name)], watch[self.dofs(name)] = field.scale, field.watch
        scale /= np.sqrt(self.stiffness)
        watch[self.unwatched] = 0
        watch[self.in_pores] = PORES_WATCH
        owned = self.space.dofmap.index_map.size_local
        interior = [
            self._columns[name].start + dof
            for name, field in self.fields.items()
            for dof in field.element.entity_dofs[-1][0][field.keeps_mean :]
            if field.condensed
        ]
        return Unknown(
            self.function,
            scale[:owned],
            watch[:owned],
            self.space.dofmap.list[self.part.owned][:, interior],
            vars(self).get("before"),
            self.derivation,
        )


def one_value_each(block: Block, name: str, piece: Array, wanted: Array) -> list[Constraint]:
    """Return constraints that leave a P_0 field one unknown on each wanted piece, else zero.

    `piece` has a number for each cell of the block's part.
    """
    dofs = block.numbers[block.dofs(name)[:, 0]]
    leaders = lowest(block.part.comm, dofs, piece, len(wanted))
    follows, idle = wanted[piece] & (dofs != leaders[piece]), dofs[~wanted[piece]]
    same = sparse.eye_array(len(wanted), format="csr")[piece[follows]]
    zeros = np.zeros(follows.sum())
    return [
        fix(block.space, idle, np.zeros(len(idle))),
        Constraint(block.space, dofs[follows], zeros, same, block.space, leaders.clip(0)),
    ]


def first_places(dofs: Array) -> tuple[Array, Array]:
    """Return, for each distinct entry of an array (cell, local), its first cell and local index."""
    return np.divmod(np.unique(dofs, return_index=True)[1], dofs.shape[1])
