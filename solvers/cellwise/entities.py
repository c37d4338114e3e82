"""The cells or facets of one integral in one sub-mesh, described for the loop over the cells."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

import basix
import basix.ufl
import numpy as np
from dolfinx import fem
from scipy import sparse

from ...cases.arrays import Array
from ...meshes import simplex
from ..cell_map import transformations
from ..native.binding import padded
from .factors import Factors, Shape, Terminal
from .integrals import Integral
from .meshes import Meshes
from .tables import Basis, Rule, Tables

type Fields = dict[str, Any]
"""The fields of a structure in `cells.h`."""
type _Term = tuple[tuple[Shape, ...], int]

_AT_POINTS = -1
"""The table of an input whose dofs are its values at the quadrature points."""


class Entities:
    """An integral's entities among the cells of one sub-mesh. `cells` has the cell of each.

    `places` has that sub-mesh's cell for each of the parent mesh's, or −1.
    """

    def __init__(self, meshes: Meshes, integral: Integral, places: Array) -> None:
        self.meshes, self.integral = meshes, integral
        entities = integral.entities[places[integral.entities[:, 0]] >= 0]
        self.parents, self.cells = entities[:, 0], places[entities[:, 0]]
        self.facets = entities[:, -1] * integral.on_facets
        vertices = entities[:, :0]
        if integral.on_facets:
            surfaces = (V.mesh for V in integral.spaces if V.mesh.topology.dim < meshes.dim)
            vertices = meshes.orientations(entities, next(surfaces, None))
        codes = vertices @ (meshes.dim + 1) ** np.arange(vertices.shape[1])
        _, examples, self.orientations = np.unique(codes, return_index=True, return_inverse=True)
        self.rule = Rule(meshes.dim, integral.metadata, vertices[examples])
        self.facet_of_orientation = self.facets[examples]

    def basis(self, space: fem.FunctionSpace) -> Basis:
        return self.rule.basis(space, space.ufl_element())

    def describe(
        self, factors: Factors, spaces: list[fem.FunctionSpace], firsts: Mapping[int, int]
    ) -> Fields:
        """Return the fields of the `Integral` in `cells.h` that has some compiled factors.

        `firsts` has the first padded dof of each block, whose space is among the `spaces`.
        """
        tables = Tables(self.rule)
        inputs = _Inputs(self, factors, tables)
        blocks, terms = [], list[Fields]()
        for numbers, own in factors.terms.items():
            bases = [self.basis(spaces[number]) for number in numbers]
            for block, summands in _blocks(tables, bases, [firsts[i] for i in numbers], own):
                ends = {"first_term": len(terms), "last_term": len(terms) + len(summands)}
                blocks.append(block | ends)
                terms += summands
        return {
            "piecewise": factors.library.address("piecewise"),
            "varying": factors.library.address("varying"),
            "points": len(self.rule.weights),
            "slots": factors.slots,
            "piecewise_slots": factors.piecewise_slots,
            "gathered": inputs.gathered,
            "source_count": len(inputs.sources),
            "input_count": len(inputs.listed),
            "block_count": len(blocks),
            "sources": inputs.sources,
            "inputs": inputs.listed,
            "blocks": blocks,
            "terms": terms,
            "tables": tables.array(),
            "table_size": tables.size,
            "orientations": self.orientations,
            "facets": self.facets,
            "curved": self.meshes.curved[self.parents],
        }


class _Inputs:
    """The terminals that some factors read, `listed` as inputs, and the `sources` of their dofs."""

    def __init__(self, entities: Entities, factors: Factors, tables: Tables) -> None:
        self._entities, self._objects, self._tables = entities, factors.sources, tables
        self.sources: list[Fields] = []
        self.gathered = 0
        self._firsts: dict[int, int] = {}
        self.listed = [
            {"slot": slot} | self._input(terminal) for slot, terminal in factors.terminals.items()
        ]

    def _input(self, terminal: Terminal) -> Fields:
        meshes, (name, *data) = self._entities.meshes, terminal
        if name == "field":
            return self._field(self._objects[data[0]], (data[1], data[2]))
        if name == "coordinate":
            return self._coordinate(*data)
        if name == "constant":
            return self._number(self._objects[data[0]].value, data[1], (), np.ones(1))
        of_facets = {
            "normal": basix.cell.facet_outward_normals,
            "tangent": basix.cell.facet_jacobians,
        }
        values = of_facets[name](simplex.CELLS[meshes.dim])
        return self._number(
            np.ones(1), 0, terminal, values[self._entities.facet_of_orientation, *data]
        )

    def _field(self, function: fem.Function, shape: Shape) -> Fields:
        if id(function) not in self._firsts:
            self._firsts[id(function)] = self._add(self._source(function))
        basis = self._entities.basis(function.function_space)
        first = self._firsts[id(function)] + shape[0] % basis.width
        table = _AT_POINTS if basis.at_points else self._table(basis, shape)
        return {"first": first, "stride": basis.width, "count": basis.count, "table": [table] * 2}

    def _source(self, function: fem.Function) -> Fields:
        space, entities, meshes = function.function_space, self._entities, self._entities.meshes
        where = entities.parents
        if space.mesh.topology.dim < meshes.dim:
            where = meshes.facets[where, entities.facets]
        source = {
            "values": function.x.array,
            "dofmap": space.dofmap.list,
            "rows": meshes.places(space.mesh)[where],
            "count": space.dofmap.list.shape[1],
            "block_size": space.dofmap.bs,
        }
        if space.element.needs_dof_transformations:
            found, kinds = np.unique_inverse(space.mesh.topology.get_cell_permutation_info())
            matrices = np.concatenate(transformations(space, found).mT)
            source |= {"kinds": kinds, "to_reference": sparse.csr_array(matrices)}
        return source

    def _coordinate(self, component: int, derivative: int) -> Fields:
        """Return the input of the position or its derivative. A straight cell uses its corners."""
        mesh, rule = self._entities.meshes.parent, self._entities.rule
        nodes, width = mesh.geometry.dofmaps[0], mesh.geometry.x.shape[1]
        if id(mesh) not in self._firsts:
            source = {"values": mesh.geometry.x, "dofmap": nodes, "rows": self._entities.parents}
            sizes = {"count": nodes.shape[1], "block_size": width}
            self._firsts[id(mesh)] = self._add(source | sizes)
        shape = component, derivative
        curved = rule.basis(mesh, mesh.ufl_domain().ufl_coordinate_element())

        def by_corners() -> Array:
            linear = basix.ufl.element("P", simplex.CELLS[rule.dim], 1)
            table = rule.basis(rule, linear).table((0, derivative))
            return np.pad(table, [(0, 0), (0, 0), (0, curved.count - table.shape[2])])

        straight = self._tables.by_function(("corners", derivative), by_corners)
        first, tables = self._firsts[id(mesh)] + component, [straight, self._table(curved, shape)]
        return {"first": first, "stride": width, "count": curved.count, "table": tables}

    def _number(self, values: Array, index: int, name: Terminal, factors: Array) -> Fields:
        """Return the input of an entry of some `values`, times a factor for each orientation."""
        rule = self._entities.rule
        source = {"values": values.reshape(-1), "dofmap": [index], "count": 1, "block_size": 1}
        size = len(rule.orientations), len(rule.weights), 1
        table = self._tables.by_function(
            name, lambda: np.broadcast_to(factors[:, None, None], size)
        )
        return {"first": self._add(source), "stride": 1, "count": 1, "table": [table] * 2}

    def _table(self, basis: Basis, shape: Shape) -> int:
        return self._tables.by_function(basis.key(shape), lambda: basis.table(shape))

    def _add(self, source: Fields) -> int:
        """Add a source, and return the place of its first dof among those that are gathered."""
        self.sources.append(source)
        first, self.gathered = self.gathered, self.gathered + source["count"] * source["block_size"]
        return first


def _blocks(
    tables: Tables, bases: list[Basis], firsts: list[int], terms: list[_Term]
) -> Iterator[tuple[Fields, list[Fields]]]:
    """Yield a form's blocks, one for each component or pair of components, with their terms.

    A block needs a matrix product for each table of its rows. So its rows are those of the argument
    that has the fewer tables. At a tie they are the trial functions, which need no transposing.
    """
    by_components = defaultdict(list)
    for shapes, slot in terms:
        own = (c % basis.width for (c, _), basis in zip(shapes, bases, strict=True))
        by_components[*own].append((shapes, slot))
    for components, alike in by_components.items():
        counts = [len({shapes[i] for shapes, _ in alike}) for i in range(len(bases))]
        by_tests = len(bases) == 1 or counts[0] < counts[1]
        order = slice(None, None, 1 if by_tests else -1)
        ranges = [*map(_range, bases, firsts, components)][order]
        block = dict(zip(("rows", "columns"), ranges, strict=False)) | {"rows_are_tests": by_tests}
        ordered = sorted((shapes[order], slot) for shapes, slot in alike)
        yield block, [_term(tables, bases[order], *each) for each in ordered]


def _range(basis: Basis, first: int, component: int) -> Fields:
    """Return the padded dofs of one component of a block, whose own start at `first`."""
    length = padded(basis.count)
    step = basis.width * length if basis.on_facet else 0
    return {"first": first + component * length, "step": step, "count": basis.count}


def _term(tables: Tables, bases: list[Basis], shapes: tuple[Shape, ...], slot: int) -> Fields:
    return {
        "slot": slot,
        "row_table": tables.by_point(bases[0], shapes[0], weighted=True),
        "column_table": tables.by_point(bases[1], shapes[1], weighted=False) if bases[1:] else 0,
        "integrated": tables.integrated(bases, shapes),
    }
