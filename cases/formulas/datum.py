"""Data in space and time: a number, a formula, a vector or matrix of them, or a callable."""

import ast
import inspect
import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import InputError, place
from .formula import COORDINATES, Algebra, Formula, Parameter, parse
from .timing import now, read_records


@dataclass(frozen=True)
class Scope:
    """The names that a case gives to its formulas."""

    parameters: Mapping[str, Parameter] = field(default_factory=dict)
    solutes: tuple[str, ...] = ()
    """For a viscosity alone."""
    timed: bool = False


_scope: ContextVar[Scope] = ContextVar("scope")


@contextmanager
def using(names: Scope) -> Iterator[None]:
    """Formulas read inside this block may use these names."""
    token = _scope.set(names)
    try:
        yield
    finally:
        _scope.reset(token)


def scope() -> Scope:
    return _scope.get(Scope())


def formula(value: object, variables: tuple[str, ...] = COORDINATES) -> Formula:
    if isinstance(value, Real) and not isinstance(value, bool):
        if not -math.inf < float(value) < math.inf:
            raise InputError(f"{value} is not a finite number")
        value = repr(float(value))
    if isinstance(value, Mapping) and "file" in value:
        return _measured(value, single=True)[0]
    if not isinstance(value, str):
        raise InputError("expected a number, or a formula in quotes")
    names = scope()
    used = {node.id for node in ast.walk(parse(value)) if isinstance(node, ast.Name)}
    for name in used.intersection(("T", *names.solutes)).difference(variables, names.parameters):
        raise InputError(f"only a viscosity may depend on {name}. Give a datum in x, y and z")
    return Formula(value, names.parameters, (*variables, "t") if names.timed else variables)


def _measured(table: Mapping[str, Any], single: bool = False) -> list[Formula]:
    if not scope().timed:
        raise InputError("a table of times needs a [time] table; add one")
    return [Formula("value", {"value": record}) for record in read_records(table, single)]


def uniform(value: object) -> "Datum":
    """A datum that is the same everywhere. A callable gets the time alone."""
    if callable(value):
        if not scope().timed:
            raise InputError("a function of time needs a [time] table; add one")
        return Datum(lambda x, t: value(t))
    if formula(value).variables - {"t"}:
        raise InputError("must be a constant in space: it cannot depend on x, y or z")
    return Datum(value)


def number(value: object) -> float:
    """A number, or a formula in the parameters alone."""
    constant = formula(value).constant
    if constant is None:
        raise InputError("must be a constant: it cannot depend on x, y, z or t")
    return constant


class Datum:
    """A scalar, vector or matrix function of position.

    A callable receives coordinates of shape (3, n) and returns values with n last, as in DOLFINx.
    With [time], one that has a second argument gets t.
    """

    def __init__(self, value: Any, ranks: tuple[int, ...] = (0,), key: str = "") -> None:
        self.key = key
        self._function: Callable[..., Any] | None = value if callable(value) else None
        self._entries: list[Formula] = []
        self.shape: tuple[int, ...] = ()
        self._takes_time = scope().timed and callable(value) and _wants_time(value)
        if isinstance(value, Mapping) and "file" in value and ranks == (1,):
            self._entries = _measured(value)
            self.shape = (len(self._entries),)
        elif self._function is None:
            entries = np.array(value, dtype=object)
            self.shape = entries.shape
            if entries.ndim not in ranks or not entries.size:
                kinds = ("a number or formula", "a vector such as [1, 0]", "a square matrix")
                raise InputError("expected " + ", or ".join(kinds[rank] for rank in ranks))
            self._entries = [formula(entry) for entry in entries.flat]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Datum) and vars(self) == vars(other)

    @property
    def constant(self) -> Array | None:
        """The value, if it is the same everywhere."""
        values = [entry.constant for entry in self._entries]
        return None if not values or None in values else np.reshape(np.array(values), self.shape)

    @property
    def timed(self) -> bool:
        return self._takes_time or any("t" in entry.variables for entry in self._entries)

    @property
    def formulas(self) -> list[Formula]:
        return self._entries

    @property
    def zero(self) -> bool:
        return self.constant is not None and not self.constant.any()

    def __call__(self, points: Array, rank: int = 0) -> Array:
        """Values at points of shape (..., d). A scalar stands for a multiple of the identity."""
        dim = points.shape[-1]
        x = np.zeros((3, points.size // dim))
        x[:dim] = points.reshape(-1, dim).T
        values = self.entries_at(x) if x.size else np.zeros((dim,) * rank + (0,))
        if rank == 2 and values.ndim == 1:
            values = np.eye(dim)[:, :, None] * values
        self._check_shape(values.shape[:-1], dim, rank)
        values = np.moveaxis(values, -1, 0)
        if not np.isfinite(values).all():
            where = place(x[:dim, np.argwhere(~np.isfinite(values))[0, 0]])
            raise InputError(f"{self.key}: the value at {where} is not finite. Check the formula")
        return values.reshape(points.shape[:-1] + (dim,) * rank)

    def build(self, algebra: Algebra, x: list[Any], dim: int, rank: int = 0) -> Array:
        """The datum in another algebra, as an array of that library's expressions."""
        if self._function is not None:
            raise InputError(f"{self.key}: [exact] cannot differentiate a callable; give a formula")
        variables = dict(zip(COORDINATES, x, strict=True))
        entries = np.array([entry.build(algebra, **variables) for entry in self._entries], object)
        if rank == 2 and not self.shape:
            return np.eye(dim, dtype=int) * entries[0]
        self._check_shape(self.shape, dim, rank)
        return entries.reshape(self.shape)

    def entries_at(self, x: Array) -> Array:
        """Return its values as it gives them, unchecked, at coordinates (3, n) and with n last."""
        count = x.shape[1]
        if self._function is None:
            columns = [np.broadcast_to(f(x=x[0], y=x[1], z=x[2]), count) for f in self._entries]
            return np.reshape(columns, (*self.shape, count))
        try:
            return _stack(self._function(x, *[now()] * self._takes_time), count)
        except Exception as error:
            raise InputError(
                f"{self.key}: the callable failed ({type(error).__name__}: {error}). It gets "
                "coordinates of shape (3, n) and must return values with n last"
            ) from error

    def _check_shape(self, shape: tuple[int, ...], dim: int, rank: int) -> None:
        if shape != (dim,) * rank:
            wanted = ("one value", f"{dim} components", f"a number or a {dim} by {dim} matrix")
            raise InputError(f"{self.key}: the mesh is {dim}D, so give {wanted[rank]}")


def _wants_time(function: Callable[..., Any]) -> bool:
    try:
        others = list(inspect.signature(function).parameters.values())[1:2]
    except ValueError:  # a built-in function may have no signature
        return False
    positional = [each for each in others if each.kind < each.VAR_POSITIONAL]
    return any(each.name == "t" or each.default is each.empty for each in positional)


def _stack(value: Any, count: int) -> Array:
    """What a callable returned, with any plain numbers in it repeated for every point."""
    if isinstance(value, list | tuple):
        return np.stack([_stack(entry, count) for entry in value])
    values = np.asarray(value, dtype=float)
    return np.broadcast_to(values, (*values.shape[:-1], count))
