"""A problem's integrals, sorted into batches of cells that have the same unknowns."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np
import ufl
from dolfinx import fem
from dolfinx.mesh import Mesh

from ...cases.arrays import Array
from ..assembly.system import derivatives_of, rows_of
from ..cell_map import orient
from ..problem import Problem, Unknown
from .entities import EntityBatch, Meshes
from .tables import Rule
from .tape import Tape

_BATCH, _FEWEST = 4_000_000, 100
"""The size of a batch: so many matrix entries, or so many cells if that is more.

That is enough to hide Python's overhead.
"""


class Integral:
    """All the terms over one subdomain.

    Its Jacobian leaves out the blocks within any of the groups `apart`, which list unknowns.
    """

    def __init__(
        self,
        integrals: list[ufl.Integral],
        functions: list[fem.Function],
        apart: Sequence[Sequence[int]] = (),
    ) -> None:
        first, dim = integrals[0], functions[0].function_space.mesh.geometry.dim
        if first.integral_type() not in ("cell", "exterior_facet"):
            raise NotImplementedError(
                f"the cellwise assembler has no '{first.integral_type()}' integrals. Write the "
                "term over each cell's own facets, with an unknown on those"
            )
        self.rule = Rule(dim, first.integral_type() != "cell", first.metadata())
        listed = dict(first.subdomain_data())[first.subdomain_id()]
        self.entities = listed.reshape(-1, 1 + self.rule.on_facets)
        self._functions = functions
        self._left_out = {pair for group in apart for pair in product(group, group)}
        self.rows = rows_of([ufl.Form([each]) for each in integrals], functions)

    @cached_property
    def vector(self) -> Tape:
        """The tape that computes the residual."""
        return Tape({(i,): row for i, row in self.rows.items()})

    @cached_property
    def derivatives(self) -> dict[tuple[int, ...], ufl.Form]:
        return dict(derivatives_of(self.rows, self._functions, self._left_out).items())

    @cached_property
    def matrix(self) -> Tape:
        """The tape that computes the Jacobian."""
        return Tape(self.derivatives)

    @cached_property
    def spaces(self) -> list[fem.FunctionSpace]:
        """The function spaces of all its test functions and coefficients."""
        functions = (
            f for row in self.rows.values() for f in (*row.arguments(), *row.coefficients())
        )
        return [each.ufl_function_space() for each in functions]


def integrals_of(problem: Problem, apart: Sequence[Sequence[int]] = ()) -> list[Integral]:
    """Return a problem's terms by subdomain; see `Integral`."""
    grouped = defaultdict(list)
    for each in (integral for term in problem.terms for integral in term.integrals()):
        grouped[each.integral_type(), each.subdomain_id()].append(each)
    functions = [unknown.function for unknown in problem.unknowns]
    return [Integral(integrals, functions, apart) for integrals in grouped.values()]


@dataclass(frozen=True)
class Batch:
    """Cells that are assembled together, with the entities that each integral has among them."""

    cells: Array
    """The cells' numbers in the assembler's sub-mesh."""
    entity_batches: list[tuple[Integral, EntityBatch]]


def assemblers_of(problem: Problem, integrals: list[Integral]) -> list["SubmeshAssembler"]:
    """Return an assembler for each medium that has unknowns or terms on this rank.

    An unknown on a wall may have terms beside cells that hold no unknown themselves.
    """
    assert problem.cellwise is not None
    meshes = Meshes(*problem.cellwise)
    for space in (space for each in integrals for space in each.spaces):
        space.mesh.topology.create_entity_permutations()
    homes = [unknown.function.function_space.mesh for unknown in problem.unknowns]
    for mesh in (mesh for mesh, _ in problem.cellwise[1] if mesh.topology.dim == meshes.dim):
        if any((meshes.places(mesh)[each.entities[:, 0]] >= 0).any() for each in integrals):
            homes.append(mesh)
    volumes = {id(mesh): mesh for mesh in homes if mesh.topology.dim == meshes.dim}
    return [
        SubmeshAssembler(meshes, mesh, problem.unknowns, integrals)
        for mesh in volumes.values()
        if len(meshes.parents(mesh))
    ]


class SubmeshAssembler:
    """The assembler of element vectors and matrices for the cells of one sub-mesh.

    A cell's matrix lists its outer dofs, and then its interior ones. An unknown on facets has a
    slot for each of the cell's facets. A derived unknown is folded into its source.
    """

    def __init__(
        self, meshes: Meshes, mesh: Mesh, unknowns: list[Unknown], integrals: list[Integral]
    ) -> None:
        self._meshes, self._mesh, self._unknowns = meshes, mesh, unknowns
        self._spaces = [unknown.function.function_space for unknown in unknowns]
        self._parents, places = meshes.parents(mesh), meshes.places(mesh)
        self._integrals = [each for each in integrals if (places[each.entities[:, 0]] >= 0).any()]
        used = {id(space) for each in self._integrals for space in each.spaces}
        self._widths = {
            i: V.dofmap.list.shape[1] * (1 if V.mesh is mesh else meshes.dim + 1)
            for i, V in enumerate(self._spaces)
            if V.mesh is mesh or (V.mesh.topology.dim < meshes.dim and id(V) in used)
        }
        self._sources = {
            i: self._spaces.index(unknown.derivation.source)
            for i, unknown in enumerate(unknowns)
            if unknown.derivation and i in self._widths
        }
        inner = {i: unknowns[i].interior.shape[1] for i in self._widths if i not in self._sources}
        self._outer = {i: self._widths[i] - count for i, count in inner.items()}
        self.outer, self.size = sum(self._outer.values()), sum(self._widths[i] for i in inner)
        self._places = dict(self._layout(inner))

    def batches(self, awkward: Array | bool = False, width: int = 0) -> list[Batch]:
        """Split the cells into batches.

        Cells that are curved or marked as `awkward` get batches of their own, since a few of them
        would slow down a whole batch of others. `width` is that of a dense matrix with as many
        entries as a cell has, if it is not that of all its dofs.
        """
        places = self._meshes.places(self._mesh)
        kinds = costs = 2 * awkward + self._meshes.curved(self._parents)
        for each in self._integrals:
            kinds = 2 * kinds + np.isin(self._parents, each.entities[:, 0])
        order = np.argsort(kinds, kind="stable")
        size = max(_BATCH // (width or sum(self._widths.values())) ** 2, _FEWEST)
        runs = np.split(order, np.flatnonzero(np.diff(costs[order])) + 1)
        shares = [each for run in runs for each in np.array_split(run, -(-len(run) // size))]
        batch_of, row_of = np.zeros((2, len(order)), dtype=np.int64)
        for number, cells in enumerate(shares):
            batch_of[cells], row_of[cells] = number, np.arange(len(cells))
        batches = [Batch(cells, []) for cells in shares]
        for integral in self._integrals:
            entities = integral.entities[places[integral.entities[:, 0]] >= 0]
            cells = places[entities[:, 0]]
            surfaces = (V.mesh for V in integral.spaces if V.mesh.topology.dim < self._meshes.dim)
            surface, by_batch = next(surfaces, None), np.argsort(batch_of[cells], kind="stable")
            for own in np.split(by_batch, np.flatnonzero(np.diff(batch_of[cells[by_batch]])) + 1):
                chosen = EntityBatch(
                    self._meshes, integral.rule, entities[own], row_of[cells[own]], surface
                )
                batches[batch_of[cells[own[0]]]].entity_batches.append((integral, chosen))
        return batches

    def dofs(self, blocks: list[slice]) -> Array:
        """Return the places in x of the rows of each cell's matrix, or −1, as (cell, dof)."""
        cells, found = (
            np.arange(len(self._parents)),
            np.zeros((len(self._parents), self.size), np.int32),
        )
        for i, pieces in self._places.items():
            dofs = self._dofs(i, cells)
            for own, there in pieces:
                found[:, there] = np.where(dofs[:, own] < 0, -1, blocks[i].start + dofs[:, own])
        return found

    def add_residual(self, batch: Batch, vectors: list[Array]) -> None:
        for (i,), sums in self._sums(batch, "vector").items():
            dofs, values = self._dofs(i, batch.cells), self._oriented(i, sums, batch)
            np.add.at(vectors[i], dofs.ravel(), values.ravel())  # an empty slot adds zero

    def jacobians(self, batch: Batch) -> Array:
        """Return the element matrices of a batch, as an array (cell, row, column)."""
        blocks = self._blocks(batch)
        for derived, source in self._sources.items():
            derivation = self._unknowns[derived].derivation
            assert derivation is not None
            M = derivation.matrices(batch.cells)
            for i in [i for i, j in blocks if j == derived]:
                _accumulate(blocks, (i, source), blocks.pop((i, derived)) @ M)
            for j in [j for i, j in blocks if i == derived]:
                _accumulate(blocks, (source, j), M.mT @ blocks.pop((derived, j)))
        matrices = np.zeros((len(batch.cells), self.size, self.size))
        for (i, j), block in blocks.items():
            for own_rows, rows in self._places[i]:
                for own_columns, columns in self._places[j]:
                    matrices[:, rows, columns] = block[:, own_rows, own_columns]
        return matrices

    def entries(self, batch: Batch) -> Iterator[tuple[int, int, Array, Array, Array]]:
        """Yield the Jacobian's blocks: the row's and the column's number, and the entries.

        Those are three flat arrays: the local dofs of the rows and of the columns, and the values.
        """
        for (i, j), block in self._blocks(batch).items():
            cell, row, column = np.nonzero(block)
            rows, columns = (self._dofs(each, batch.cells) for each in (i, j))
            yield i, j, rows[cell, row], columns[cell, column], block[cell, row, column]

    def _blocks(self, batch: Batch) -> dict[tuple[int, int], Array]:
        """Return the element matrices of each pair of unknowns, as (cell, row, column)."""
        return {
            (i, j): self._oriented(i, self._oriented(j, sums.mT, batch).mT, batch)
            for (i, j), sums in self._sums(batch, "matrix").items()
        }

    def _sums(self, batch: Batch, tape: str) -> Mapping[tuple[int, ...], Array]:
        """Return a batch's integrals by block. `tape` is "vector" or "matrix"."""
        totals: dict[tuple[int, ...], Array] = {}

        def total(blocks: tuple[int, ...]) -> Array:
            if blocks not in totals:
                totals[blocks] = np.zeros((len(batch.cells), *(self._widths[i] for i in blocks)))
            return totals[blocks]

        for integral, entities in batch.entity_batches:
            entities.add(getattr(integral, tape), self._spaces, total)
        return totals

    def _oriented(self, block: int, sums: Array, batch: Batch) -> Array:
        return orient(self._spaces[block], sums, batch.cells)

    def _dofs(self, block: int, cells: Array) -> Array:
        space = self._spaces[block]
        if space.mesh is self._mesh:
            return space.dofmap.list[cells]
        facets = self._meshes.places(space.mesh)[self._meshes.facets[self._parents[cells]]]
        return np.where(facets[..., None] < 0, -1, space.dofmap.list[facets]).reshape(
            len(cells), -1
        )

    def _layout(self, inner: dict[int, int]) -> Iterator[tuple[int, list[tuple[slice, slice]]]]:
        """Yield each block with the slices of its outer and of its interior dofs.

        Each is a pair: the slice in the block's element, and that in the cell's matrix.
        """
        outside, inside = 0, self.outer
        for i, count in inner.items():
            outer = self._outer[i]
            yield (
                i,
                [
                    (slice(outer), slice(outside, outside := outside + outer)),
                    (slice(outer, None), slice(inside, inside := inside + count)),
                ],
            )


def _accumulate(blocks: dict[tuple[int, int], Array], key: tuple[int, int], term: Array) -> None:
    blocks[key] = np.add(term, blocks[key], out=term) if key in blocks else term
