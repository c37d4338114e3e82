"""Reference basis functions at quadrature points, laid out for the loop over the cells."""

from collections.abc import Callable, Hashable
from typing import Any

import basix
import basix.ufl
import numpy as np

from ...cases.arrays import Array
from ...meshes import simplex
from ..cell_map import field_of
from ..native.binding import aligned, lanes, padded
from .factors import Shape

_ROUNDING = 1e-13
"""A table whose rows differ by less than this is the same at all points."""


class Rule:
    """A quadrature rule on a cell, or on its facets in some `orientations`.

    Those are an array (orientation, vertex) of the facet's vertices, by their numbers in the cell.
    A rule on the cell has one orientation, without vertices.
    """

    def __init__(self, dim: int, metadata: dict[str, Any], orientations: Array) -> None:
        self.dim, self.on_facets, self.orientations = dim, bool(orientations.size), orientations
        kind = basix.quadrature.string_to_type(metadata.get("quadrature_rule", "default"))
        cell = simplex.CELLS[dim - self.on_facets]
        self.points, self.weights = basix.make_quadrature(cell, metadata["quadrature_degree"], kind)
        self._bases: dict[int, Basis] = {}

    def basis(self, owner: Any, element: Any) -> "Basis":
        """Return the `Basis` of an element, cached for its `owner`, a space or a mesh."""
        if id(owner) not in self._bases:
            self._bases[id(owner)] = Basis(self, element)
        return self._bases[id(owner)]


class Basis:
    """The basis of an element with one field, on the cell or a facet, at a rule's points.

    Its dofs are `count` functions for each of `width` components, which take turns.
    """

    def __init__(self, rule: Rule, element: Any) -> None:
        element = field_of(element)
        self._rule, self._element = rule, element
        self.width, self.count = element.block_size, element.dim // element.block_size
        self.at_points = element.has_custom_quadrature
        """Whether its dofs are its values at the rule's points."""
        assert not self.at_points or np.allclose(element.custom_quadrature()[0], rule.points)
        self.on_facet = element.cell.topological_dimension < rule.dim
        self._tabulated = np.zeros(0)

    def key(self, shape: Shape) -> Hashable:
        """Return a name for `table`, which the components of a blocked element share."""
        return id(self), shape[0] // self.width, shape[1]

    def table(self, shape: Shape) -> Array:
        """Return the basis functions' values, as an array (orientation, point, function)."""
        component, derivative = shape
        table = self._derivatives(derivative)[derivative, :, :, :, component // self.width]
        alike = np.abs(table - table[:, :1]).max() < _ROUNDING
        size = len(self._rule.orientations), *table.shape[1:]
        return np.broadcast_to(table[:, :1] if alike else table, size)

    def _derivatives(self, derivative: int) -> Array:
        if len(self._tabulated) <= derivative:
            rule, points = self._rule, self._rule.points[None]
            if rule.on_facets and not self.on_facet:
                corners = simplex.reference_vertices(rule.dim)[rule.orientations]
                points = simplex.push_forward(corners, rule.points)
            order = 1 if derivative <= rule.dim else 2
            values = self._element.basix_element.tabulate(order, np.concatenate(points))
            self._tabulated = values.reshape(len(values), *points.shape[:2], *values.shape[2:])
        return self._tabulated


class Tables:
    """All the tables of one integral in one array. Each method adds one, and returns its offset."""

    def __init__(self, rule: Rule) -> None:
        self._rule = rule
        self._offsets: dict[Hashable, int] = {}
        self._tables = [np.zeros((len(rule.orientations), 0))]
        self.size = 0
        """The number of registers for each orientation."""

    def array(self) -> Array:
        return aligned(np.hstack(self._tables))

    def by_function(self, key: Hashable, table: Callable[[], Array]) -> int:
        """Add a table (orientation, point, function) with a row for each function.

        The points that pad a row repeat the first, so that no law sees a value that it would not.
        """
        count = len(self._rule.weights)
        points = np.arange(padded(count)) * (np.arange(padded(count)) < count)
        return self._add(("by function", key), lambda: table()[:, points].mT)

    def by_point(self, basis: Basis, shape: Shape, weighted: bool) -> int:
        """Add a basis with a row for each point, which may be `weighted` by the quadrature."""
        weights = self._rule.weights[:, None] if weighted else 1.0
        return self._add((weighted, basis.key(shape)), lambda: weights * basis.table(shape))

    def integrated(self, bases: list[Basis], shapes: tuple[Shape, ...]) -> int:
        """Add the integrals of one basis, or those of its products with a second."""

        def integrals() -> Array:
            first, *second = map(Basis.table, bases, shapes)
            weighted = self._rule.weights[:, None] * first
            return np.asarray(weighted.mT @ second[0] if second else weighted.sum(1, keepdims=True))

        return self._add(("integrated", *map(Basis.key, bases, shapes)), integrals)

    def _add(self, key: Hashable, make: Callable[[], Array]) -> int:
        """Add the array (orientation, row, entry) that `make` returns, unless it has been added."""
        if key not in self._offsets:
            table = make()
            rows = np.zeros((*table.shape[:2], padded(table.shape[2])))
            rows[..., : table.shape[2]] = table
            self._tables.append(rows.reshape(len(rows), -1))
            self._offsets[key], self.size = self.size, self.size + rows[0].size // lanes()
        return self._offsets[key]
