"""The evaluation of the laws' terms as NumPy arrays (cell, point, ...), for given fields."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, cast

import numpy as np

from ...cases.arrays import Array
from ...cases.axis import with_hoop
from ...cases.formulas import intervals
from ...cases.formulas.datum import Datum, Variables
from ...cases.formulas.formula import COORDINATES, INTERVALS, NUMPY, Algebra
from ...cases.formulas.intervals import Interval
from ...meshes.domain import Domain, Place
from ...meshes.parts import Part
from ...meshes.readers.cell_values import PERMEABILITY
from ..expressions import Expr
from ..laws import darcy
from ..laws.depletion import Extension
from ..laws.interpreter import entries, interpret
from ..laws.keys import Sign, Value, is_law
from ..laws.state import Coefficient, Meaning, State, Variable
from .quadrature import Quadrature, Sites
from .sampling import law_at, signed

HUGE = 1e100
"""A finite stand-in for infinity in an interval, so that its product with zero is zero."""

type Where = Quadrature | Sites
"""The quadrature points of a whole part, or any other points in its cells."""


@dataclass(frozen=True)
class Snapshot:
    """The values of the fields at some points: numbers, or arrays (cell, point, ...)."""

    variables: Variables
    """The values of the variables that the laws of sources read."""
    symbols: Mapping[Meaning, Any] = field(default_factory=dict)
    """The values of the symbols in the terms, such as "velocity". Any that are missing are zero."""
    bounded: Variables | None = None
    """The variables for the laws of coefficients, if those are clipped to tighter bounds."""
    extensions: Mapping[str, Extension] = field(default_factory=dict)
    """How the laws of sources are read where a field runs out."""

    def seen_by(self, sign: Sign) -> Variables:
        """Return the variables for a law of this sign: any `bounded` ones, unless it is `ANY`."""
        return self.variables if sign is Sign.ANY or self.bounded is None else self.bounded


class Sampler:
    """A callable that evaluates an expression of the laws, and checks the plain data in it."""

    def __init__(self, domain: Domain) -> None:
        self._domain, self._per_cell = domain, _permeability_by_cell(domain)
        self.permeability_factor = 1.0
        """A factor on all permeabilities. It is 1, but while a figure is differentiated by it."""
        self._kept: dict[tuple[Quadrature, int | None], tuple[Array, Algebra]] | None = None

    def expect_retuning(self) -> None:
        """Keep from now on the rules' points, and the values there of the formulas' costly parts.

        A steady formula that is sampled again with another number then costs only what that enters.
        """
        self._kept = self._kept or {}

    def __call__(self, at: State, expression: Expr, where: Where, state: Snapshot) -> Array:
        return np.array(self.view(at, expression, where, state), order="C")

    def view(self, at: State, expression: Expr, where: Where, state: Snapshot) -> Array:
        """Evaluate an expression as a read-only array, in which uniform values are broadcast."""
        points, meanings = _Points(where), at.meanings(expression)

        def read(symbol: Expr) -> Array:
            values: Any = np.asarray(self._read(meanings[symbol], symbol.ufl_shape, points, state))
            return entries(symbol.ufl_shape, lambda component: values[..., *component][()])

        def gradient(scalar: Any) -> Array:
            assert isinstance(where, Quadrature)
            return np.moveaxis(where.gradient(np.broadcast_to(scalar, points.shape)), -1, 0)

        with np.errstate(all="ignore"):
            found = interpret(expression, NUMPY, read, gradient)
        stacked = np.stack(np.broadcast_arrays(*found.flat), axis=-1)
        values = stacked.reshape((*stacked.shape[:-1], *found.shape))
        return np.broadcast_to(values, (*points.shape, *found.shape))

    def bounds(
        self, at: State, expression: Expr, where: Where, state: Snapshot, ranges: Variables
    ) -> Interval:
        """Bound a scalar expression, while its variables stay within the intervals of `ranges`.

        A symbol that the state lacks may have any value.
        """
        points, meanings = _Points(where), at.meanings(expression)

        def read(symbol: Expr) -> Array:
            meaning, shape = meanings[symbol], symbol.ufl_shape
            if isinstance(meaning, Variable):
                return entries((), lambda _: ranges[meaning.name])
            if not (isinstance(meaning, Coefficient) or meaning in (*state.symbols, "position")):
                return entries(shape, lambda _: Interval(-HUGE, HUGE))
            low: Any = np.asarray(self._read(meaning, shape, points, state))
            high: Any = low
            if isinstance(meaning, Coefficient) and meaning.laws:
                low, high = _with_bounds(low, meaning, shape, points, ranges)
            return entries(shape, lambda each: Interval(low[..., *each], high[..., *each]))

        with np.errstate(all="ignore"):
            return cast(Interval, interpret(expression, INTERVALS, read)[()])

    def _read(
        self, meaning: Meaning, shape: tuple[int, ...], points: "_Points", state: Snapshot
    ) -> Any:
        """Return the values of one symbol at the points."""
        match meaning:
            case Variable(name):
                return state.variables[name]
            case Coefficient():
                values = self._coefficient(meaning, shape, points, state)
                is_scaled = meaning.key is darcy.PERMEABILITY and self.permeability_factor != 1
                return values * self.permeability_factor if is_scaled else values
            case "normal":
                return points.sites.normals
            case "position":
                return points.sites.points
        return state.symbols.get(meaning, np.zeros(shape))

    def _coefficient(
        self, coefficient: Coefficient, shape: tuple[int, ...], points: "_Points", state: Snapshot
    ) -> Array:
        """Return a coefficient as one value, one per cell or one per point, whichever is enough."""
        values, sign = coefficient.values, coefficient.key.sign
        alike = all(each is next(iter(values.values())) for each in values.values())
        pieces = {
            index: self._value(value, sign, shape, points, None if alike else index, state)
            for index, value in list(values.items())[: 1 if alike else None]
        }
        if alike:
            return next(iter(pieces.values()))
        uniform = all(each.ndim == len(shape) or each.shape[1] == 1 for each in pieces.values())
        found = np.empty((points.shape[0], 1 if uniform else points.shape[1], *shape))
        for index, piece in pieces.items():
            found[points.rows_of(index)] = piece
        return found

    def _value(
        self,
        value: Value,
        sign: Sign,
        shape: tuple[int, ...],
        points: "_Points",
        region: int | None,
        state: Snapshot,
    ) -> Array:
        """Evaluate a coefficient in one region or in all, and check the sign of a plain datum.

        A value that is not a datum stands for the permeability that the mesh has for each cell.
        """
        cells = points.rows_of(region)
        if not isinstance(value, Datum):
            return self._per_cell[points.part][points.cells][cells, None]
        if value.formulas and value.shape:
            value.check_shape(value.shape, self._domain.space_dim, len(shape))
        if value.fields:
            own = _rows(state.seen_by(sign), value.fields, cells)
            uniform = value.variables.isdisjoint(COORDINATES) and not any(
                map(np.ndim, own.values())
            )
            x = np.zeros(self._domain.dim) if uniform else points.sites.points[cells]
            found = law_at(value, x, own, state.extensions if sign is Sign.ANY else None)
        elif value.variables - {"t"}:
            x, algebra = self._positions(points, region)
            rank = len(value.shape if value.formulas else shape)
            found = signed(value(x, rank, algebra=algebra), x, value.key, sign)
        else:
            first = np.arange(len(points.part.sizes))[points.cells][cells][:1]
            corners = points.part.corners[first].mean(axis=1, keepdims=True)
            x = corners if len(corners) else np.zeros((1, 1, self._domain.dim))
            found = signed(value(x, len(value.shape)), x, value.key, sign)[0, 0]
        isotropic = len(shape) == 2 and value.formulas and not value.shape
        return np.multiply.outer(found, np.eye(shape[0])) if isotropic else np.asarray(found)

    def _positions(self, points: "_Points", region: int | None) -> tuple[Array, Algebra]:
        """Return the coordinates of a region's points, and the algebra for plain formulas there."""
        if self._kept is None or not isinstance(points.where, Quadrature):
            return points.sites.points[points.rows_of(region)], NUMPY
        if (key := (points.where, region)) not in self._kept:
            self._kept[key] = points.sites.points[points.rows_of(region)], replace(NUMPY, known={})
        return self._kept[key]


class _Points:
    """The points that are sampled. Their coordinates are computed only if something reads them."""

    def __init__(self, where: Where) -> None:
        self.where, self.part = where, where.part
        self.cells = where.cells if isinstance(where, Sites) else slice(None)
        self.region = self.part.region[self.cells]
        self.shape = (len(self.region), len(where.reference))

    @cached_property
    def sites(self) -> Sites:
        return self.where if isinstance(self.where, Sites) else self.where.sites

    def rows_of(self, region: int | None) -> Array | slice:
        """Return the index of one region's cells, or for None that of all."""
        return slice(None) if region is None else self.region == region


def bounds_of(law: Datum, x: Array, ranges: Variables) -> list[Interval]:
    """Bound each entry of a law at the points x, while its fields stay within their `ranges`."""
    position = zip(COORDINATES, [*np.moveaxis(x, -1, 0), 0.0], strict=False)
    exact = {name: intervals.exactly(values) for name, values in position}
    return [each.bounds(**exact, **ranges) for each in law.formulas]


def _with_bounds(
    values: Array, coefficient: Coefficient, shape: tuple[int, ...], at: _Points, ranges: Variables
) -> tuple[Array, Array]:
    """Return a coefficient's lower and upper bounds. A vector or matrix law gets ±`HUGE`."""
    low, high = (np.array(np.broadcast_to(values, (*at.shape, *shape))) for _ in range(2))
    for index, law in coefficient.values.items():
        if isinstance(law, Datum) and is_law(law):
            cells, found = at.region == index, Interval(-HUGE, HUGE)
            if not shape:
                (found,) = bounds_of(law, at.sites.points[cells], ranges)
            low[cells], high[cells] = found.low, found.high
    return low, high


def _rows(variables: Variables, names: set[str], cells: Array | slice) -> Variables:
    """Return the named variables, restricted to some cells."""
    chosen = {name: variables[name] for name in names}
    return {name: each[cells] if np.ndim(each) else each for name, each in chosen.items()}


def _permeability_by_cell(domain: Domain) -> dict[Part, Array]:
    """Return the mesh's cellwise permeability, if any, in the cells and beside the interface."""
    if (matrices := domain.tagged.cell_data.get(PERMEABILITY)) is None:
        return {}
    if domain.axis:
        matrices = with_hoop(matrices.T, domain.axis).T
    found = {part: matrices[part.parents] for part in (domain.fluid, domain.porous)}
    beside = domain.from_cells(domain.interface, Place.POROUS, found[domain.porous])
    return found | {domain.interface: beside}
