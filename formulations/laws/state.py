"""The symbols that the terms are written in: the fields and the coefficients at a point."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

import basix.ufl
import ufl
from ufl.algorithms import extract_type

from ...cases.carried import Carried, Region
from ...cases.formulas.datum import Datum
from ...cases.tables.schema import Tables
from ...meshes import simplex
from ...meshes.domain import Place
from ..expressions import Expr
from ..geometry import Geometry
from .keys import Key, Value, constant, is_law

FLOW_SYMBOLS = (
    *("velocity", "velocity_gradient", "velocity_divergence", "acceleration"),
    *("pressure_gradient", "pressure_rate"),
)
CARRIED_SYMBOLS = ("value", "gradient", "rate", "stored_rate")
"""These and the `FLOW_SYMBOLS` are linear in the unknowns of their equations."""


@dataclass(frozen=True)
class Variable:
    """A field as a formula reads it, such as T, p or speed."""

    name: str


@dataclass(frozen=True)
class Excess:
    """A carried field less its reference value, which is what its buoyancy acts on."""

    field: Carried


@dataclass(frozen=True, eq=False)
class Coefficient:
    """What each region of one medium has for a key, by the region's number."""

    key: Key
    values: Mapping[int, Value]

    @property
    def data(self) -> list[Datum]:
        """Its distinct values, but for those that the mesh carries."""
        return [*{id(v): v for v in self.values.values() if isinstance(v, Datum)}.values()]

    @property
    def laws(self) -> list[Datum]:
        """Those of its values that depend on the solution."""
        return [each for each in self.data if each.fields]


type Meaning = str | Variable | Excess | Coefficient
"""What a symbol stands for. A string names the property of `State` that made it.

The "position" is that which the hoop terms about an axis read.
"""


class State:
    """What a term may read at a point of one medium. Each entry is a UFL symbol.

    `at[KEY]` is a coefficient, which may be plain data in some regions and a law in others. The
    term need not care which. `field` is the heat or the solute whose equation this is, if any.
    """

    def __init__(
        self,
        case: Tables,
        geometry: Geometry,
        place: Place,
        regions: Mapping[int, Region],
        carried: list[Carried],
        field: Carried | None,
    ) -> None:
        self.case, self.geometry, self.place, self.regions = case, geometry, place, regions
        self.carried, self.field = carried, field
        self._symbols: dict[Hashable, Expr] = {}
        position = ufl.SpatialCoordinate(_mesh(geometry.drawn_dim))
        self._meanings: dict[Expr, Meaning] = {position: "position"}

    def __getitem__(self, key: Key) -> Expr:
        return self.coefficient(key, self.field)

    def coefficient(self, key: Key, field: Carried | None) -> Expr:
        """Return a coefficient of any carried field. A matrix is a scalar if it is isotropic."""
        return self._coefficient((key, field), key, self.values(key, field))

    def values(self, key: Key, field: Carried | None) -> dict[int, Value]:
        """Return what each region has for a key."""
        dim, regions = self.geometry.space_dim, self.regions.items()
        return {index: key.value(self.case, table, field, dim) for index, table in regions}

    def gives(self, key: Key, field: Carried | None = None) -> bool:
        """Tell whether the case gives a key in any region, with a value other than its default."""
        given = (key.given(self.case, each, field or self.field) for each in self.regions.values())
        return any(each is not None and not _is_default(key, each) for each in given)

    def where_given(self, key: Key) -> Expr:
        """Return 1 in the regions for which the case gives a key, and 0 in the others."""
        return self._marked(key, "given", lambda given: given is not None)

    def where_reads(self, key: Key, variable: str) -> Expr:
        """Return 1 in the regions in which a key is a law in some variable, and 0 in the others."""
        return self._marked(key, variable, lambda x: isinstance(x, Datum) and variable in x.fields)

    def part_of(self, key: Key, laws: bool) -> Expr:
        """Return a source in the regions in which it is a law, or in the others, and else 0."""
        zero = constant(0.0, self.geometry.space_dim * key.rank)
        values = self.values(key, self.field)
        chosen = {index: each if is_law(each) == laws else zero for index, each in values.items()}
        if laws and not any(map(is_law, values.values())):
            return ufl.zero(*(self.geometry.space_dim,) * key.rank)
        return self._coefficient((key, laws), key, chosen)

    def variable(self, name: str) -> Expr:
        """Return a field by the name that formulas have for it, such as "T" or "shear_rate"."""
        if self.field is not None and name == self.field.names.variable:
            return self.value
        return self.symbol(Variable(name))

    def excess(self, field: Carried) -> Expr:
        """Return a carried field less its reference value."""
        return self.symbol(Excess(field))

    @property
    def velocity(self) -> Expr:
        """The velocity u, which in the pores is Darcy's. On the interface, it is the fluid's."""
        return self.symbol("velocity", 1)

    @property
    def speed(self) -> Expr:
        """The size |u| of the velocity."""
        return magnitude(self.velocity)

    @property
    def velocity_gradient(self) -> Expr:
        """The tensor ∇u, in the fluid."""
        return self.symbol("velocity_gradient", 2)

    @property
    def velocity_divergence(self) -> Expr:
        """The scalar div u, in the pores."""
        return self.symbol("velocity_divergence")

    @property
    def acceleration(self) -> Expr:
        """The vector ∂u/∂t, in the fluid."""
        return self.symbol("acceleration", 1)

    @property
    def density(self) -> Expr:
        """The fluid's density ρ if it has inertia, and else 0."""
        return self.symbol("density")

    @property
    def pressure_gradient(self) -> Expr:
        """The vector ∇p."""
        return self.symbol("pressure_gradient", 1)

    @property
    def pressure_rate(self) -> Expr:
        """The scalar ∂p/∂t, in the pores."""
        return self.symbol("pressure_rate")

    @property
    def normal(self) -> Expr:
        """On the interface, the unit normal that leaves the fluid."""
        return self.symbol("normal", 1)

    @property
    def value(self) -> Expr:
        """The unknown c of a carried field's equation: the temperature, or a concentration."""
        return self.symbol("value")

    @property
    def gradient(self) -> Expr:
        """The vector ∇c."""
        return self.symbol("gradient", 1)

    @property
    def rate(self) -> Expr:
        """The scalar ∂c/∂t."""
        return self.symbol("rate")

    def symbol(self, meaning: str | Variable | Excess, rank: int = 0) -> Expr:
        """Return the one symbol that has this meaning."""
        return self._made(meaning, meaning, rank)

    def meanings(self, expression: Any) -> dict[Expr, Meaning]:
        """Return the symbols of an expression, each with what it stands for."""
        symbols = extract_type(expression, (ufl.Coefficient, ufl.SpatialCoordinate))
        return {each: self._meanings[each] for each in sorted(symbols, key=_age)}

    def _marked(self, key: Key, name: str, test: Callable[[Value | None], bool]) -> Expr:
        """Return 1 in the regions whose value of a key passes a test, and 0 in the others."""
        marks = {
            index: constant(float(test(key.given(self.case, table, self.field))))
            for index, table in self.regions.items()
        }
        return self._coefficient((key, "marked", name), Key(key.path), marks)

    def _coefficient(self, name: Hashable, key: Key, values: Mapping[int, Value]) -> Expr:
        scalars = (isinstance(v, Datum) and v.formulas and not v.shape for v in values.values())
        rank = 0 if key.rank == 2 and all(scalars) else key.rank
        return self._made(name, Coefficient(key, values), rank)

    def _made(self, name: Hashable, meaning: Meaning, rank: int) -> Expr:
        if name not in self._symbols:
            space = _space(self.geometry.drawn_dim, (self.geometry.space_dim,) * rank)
            self._symbols[name] = symbol = ufl.Coefficient(space)
            self._meanings[symbol] = meaning
        return self._symbols[name]


_TINY = 1e-200
"""This square of a speed keeps the derivative of |u| finite at rest."""


def magnitude(vector: Expr) -> Expr:
    """Return the length of a vector, in a form that can be differentiated at zero."""
    return ufl.sqrt(ufl.dot(vector, vector) + _TINY)


def _age(symbol: Any) -> int:
    """Return the order in which a symbol was made. The position comes first."""
    return symbol.count() if isinstance(symbol, ufl.Coefficient) else -1


def _is_default(key: Key, value: Value) -> bool:
    return isinstance(value, Datum) and value.zero and key.default == 0 and not key.required


@cache
def _space(dim: int, shape: tuple[int, ...]) -> ufl.FunctionSpace:
    """Return a space for symbols. It is linear, since UFL would drop a constant's gradient."""
    element = basix.ufl.element("P", simplex.CELLS[dim], 1, shape=shape)
    return ufl.FunctionSpace(_mesh(dim), element)


@cache
def _mesh(dim: int) -> ufl.Mesh:
    return ufl.Mesh(basix.ufl.element("P", simplex.CELLS[dim], 1, shape=(dim,)))
