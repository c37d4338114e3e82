"""Data and laws: a number, a formula, a vector or matrix of them, or a callable.

A plain datum depends on the position and the time. A law also depends on the solution.
"""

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
from ..axis import SWIRL, Axis, with_hoop
from ..errors import InputError, place
from .formula import COORDINATES, FLOW_VARIABLES, NUMPY, Algebra, Formula, Parameter
from .timing import now, read_records
from .tracing import argument_names, trace

type Variables = Mapping[str, Any]
"""The values of the fields, by the names that formulas have for them."""

_TRIAL_PLACES = (0.0, *np.geomspace(1e-6, 1e3, 28))
"""The coordinates at which a callable is tried, since a measured profile has a range."""


@dataclass(frozen=True)
class Scope:
    """The names that a case gives to its formulas. A parameter hides a field of its name."""

    parameters: Mapping[str, Parameter] = field(default_factory=dict)
    species: tuple[str, ...] = ()
    """The names of the solutes and the deposits."""
    timed: bool = False
    heated: bool = False
    axis: Axis | None = None

    @property
    def variables(self) -> tuple[str, ...]:
        """All the names that a formula may use, but for the parameters."""
        return (*COORDINATES, *"t" * self.timed, "T", *self.species, *FLOW_VARIABLES)

    @property
    def fields(self) -> set[str]:
        """The names that make a callable a law, if it requires an argument of one of them."""
        return {*"T" * self.heated, *self.species, *FLOW_VARIABLES} - self.parameters.keys()


_scope: ContextVar[Scope] = ContextVar("scope")


@contextmanager
def using(names: Scope) -> Iterator[None]:
    """Let the formulas that are read inside this block use these names."""
    token = _scope.set(names)
    try:
        yield
    finally:
        _scope.reset(token)


def scope() -> Scope:
    """Return the names of the case that is being read."""
    return _scope.get(Scope())


def formula(value: object) -> Formula:
    """Read a number, a formula or a table of times."""
    if isinstance(value, Formula):
        return value
    if isinstance(value, Real) and not isinstance(value, bool):
        if not -math.inf < float(value) < math.inf:
            raise InputError(f"{value} is not a finite number")
        value = repr(float(value))
    if isinstance(value, Mapping) and "file" in value:
        return _measured(value, single=True)[0]
    if not isinstance(value, str):
        raise InputError("expected a number, or a formula in quotes")
    return Formula(value, scope().parameters, scope().variables)


def traced(function: Callable[..., Any]) -> Any:
    """Return the text of the formula that a callable computes, or lists of such texts."""
    return trace(function, scope().variables, always="t" * scope().timed)


def _measured(table: Mapping[str, Any], single: bool = False) -> list[Formula]:
    """Return a formula in t for each column that is read from a table of times."""
    if not scope().timed:
        raise InputError(
            "a table of times needs a [time] table; add one. A table in a field, such as k(T), "
            "needs a formula that fits it, or numpy.interp in Python"
        )
    return [Formula("value", {"value": record}) for record in read_records(table, single)]


def uniform(value: object) -> "Datum":
    """Read a datum that is constant in space. A callable that reads no field is one of t alone."""
    if callable(value) and not _names_a_field(value):
        if not scope().timed:
            raise InputError("a function of time needs a [time] table; add one")
        return Datum(lambda x, t: value(t))
    datum = Datum(traced(value) if callable(value) else value)
    if datum.variables & {*COORDINATES}:
        raise InputError("must be a constant in space: it cannot depend on x, y or z")
    return datum


def number(value: object) -> float:
    """Read a number, or a formula in the constant parameters alone."""
    found = formula(value)
    if found.constant is None:
        used = " or ".join(sorted(found.fields)) or "x, y, z or t"
        raise InputError(f"must be a constant: it cannot depend on {used}")
    return found.constant


class Datum:
    """A scalar, vector or matrix function of the position, the time and any fields.

    A callable that requires an argument with a field's name is traced into formulas. Any other
    receives coordinates of shape (3, n) and returns values with n last, as in DOLFINx. With [time],
    it gets t if it has a second argument.

    About an axis, vectors and matrices have three components, however many were given.
    """

    def __init__(
        self, value: Any, ranks: tuple[int, ...] = (0,), key: str = "", components: int = 0
    ) -> None:
        self.key, self.is_vector, self._axis = key, ranks == (1,), scope().axis
        self.components = 3 if self._axis else components
        """The length of its vectors, or 0 if that is the number of the points' coordinates."""
        if callable(value) and not isinstance(value, Formula) and _names_a_field(value):
            value = _as_law(value, ranks)
        plain_callable = callable(value) and not isinstance(value, Formula)
        self._function: Callable[..., Any] | None = value if plain_callable else None
        self._entries: list[Formula] = []
        self.shape: tuple[int, ...] = ()
        self._takes_time = scope().timed and plain_callable and _wants_time(value)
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
        self.swirls = self._axis is not None and self._drives_swirl()
        """Whether it drives or deflects a flow around the axis."""
        if self._axis and self.shape:
            whole = self._completed(np.array(self._entries).reshape(self.shape), formula(0))
            self._entries, self.shape = [*whole.flat], whole.shape

    def _drives_swirl(self) -> bool:
        """Tell whether it is a vector with a third component, or a matrix that couples one."""
        if self.shape == (3, 3):
            return any(each.constant != 0 for each in self._entries[3 * SWIRL : -1])
        if self._function is not None and self.is_vector:
            shapes = (_trial_shape(self._function, each) for each in _TRIAL_PLACES)
            return next(filter(None, shapes), ()) == (3,)
        return self.shape == (3,)

    def _completed(self, entries: Array, zero: object) -> Array:
        """Return a vector or a matrix that was given in the meridian, with its third components.

        A callable's `entries` have the points on a last axis.
        """
        assert self._axis is not None
        shape = entries.shape[: entries.ndim - (self._function is not None)]
        if shape == (2,):
            return np.concatenate([entries, np.full_like(entries[:1], zero)])
        if shape == (3,) and not self.swirls:
            raise InputError(
                f"{self.key}: trial calls, made before there is a mesh, showed no third component. "
                "Let the callable return all three at the origin too"
            )
        return with_hoop(entries, self._axis, zero) if shape == (2, 2) else entries

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Datum) and vars(self) == vars(other)

    @property
    def constant(self) -> Array | None:
        """The datum's value if that is constant in space and time, and else None."""
        values = [entry.constant for entry in self._entries]
        return None if not values or None in values else np.reshape(np.array(values), self.shape)

    @property
    def timed(self) -> bool:
        """Whether the datum depends on the time."""
        return "t" in self.variables

    @property
    def variables(self) -> set[str]:
        """The names that it reads. A callable of the position is taken to read every coordinate."""
        if self._function is not None:
            return {*COORDINATES, *"t" * self._takes_time}
        return set().union(*(entry.variables for entry in self._entries))

    @property
    def fields(self) -> set[str]:
        """The fields that it reads. It is a law if there are any."""
        return set().union(*(entry.fields for entry in self._entries))

    @property
    def formulas(self) -> list[Formula]:
        """The formulas of the datum's entries, row by row. A callable has none."""
        return self._entries

    @property
    def zero(self) -> bool:
        """Whether the datum is the constant 0, in every entry."""
        return self.constant is not None and not self.constant.any()

    def __call__(
        self,
        points: Array,
        rank: int = 0,
        fields: Variables | None = None,
        algebra: Algebra = NUMPY,
    ) -> Array:
        """Return the values at `points` of shape (..., d), as tensors of this `rank`.

        A law reads the solution's values at those points from `fields`. Where a matrix is wanted, a
        scalar stands for a multiple of the identity.
        """
        drawn = points.shape[-1]
        x, dim = np.zeros((3, points.size // drawn)), self.components or drawn
        x[:drawn] = points.reshape(-1, drawn).T
        state = {
            name: np.broadcast_to((fields or {})[name], points.shape[:-1]).ravel()
            for name in sorted(self.fields)
        }
        values = self.entries_at(x, state, algebra) if x.size else np.zeros((dim,) * rank + (0,))
        if rank == 2 and values.ndim == 1:
            values = np.eye(dim)[:, :, None] * values
        self.check_shape(values.shape[:-1], dim, rank)
        values = values.transpose(-1, *range(rank))
        if not np.isfinite(values).all():
            first = np.argwhere(~np.isfinite(values))[0, 0]
            where = place(x[:drawn, first])
            if state:
                where += f", where {spell_state({k: each[first] for k, each in state.items()})},"
            raise InputError(f"{self.key}: the value at {where} is not finite. Check the formula")
        return values.reshape(points.shape[:-1] + (dim,) * rank)

    def build(self, algebra: Algebra, variables: Variables) -> Array:
        """Return the datum as an array of expressions in another algebra, such as SymPy or UFL."""
        if self._function is not None:
            raise InputError(f"{self.key}: [exact] cannot differentiate a callable; give a formula")
        entries = np.empty(len(self._entries), dtype=object)
        for index, entry in enumerate(self._entries):
            entries[index] = entry.build(algebra, **variables)
        return entries.reshape(self.shape)

    def entries_at(
        self, x: Array, fields: Variables | None = None, algebra: Algebra = NUMPY
    ) -> Array:
        """Return the values at coordinates of shape (3, n), with n last and no check of shape."""
        count = x.shape[1]
        if self._function is None:
            variables = {**dict(zip(COORDINATES, x, strict=True)), **(fields or {})}
            values = np.empty((len(self._entries), count))
            for row, entry in zip(values, self._entries, strict=True):
                row[:] = entry(algebra, **variables) if entry.constant is None else entry.constant
            return values.reshape(*self.shape, count)
        try:
            values = _stack(self._function(x, *[now()] * self._takes_time), count)
        except Exception as error:
            raise InputError(
                f"{self.key}: the callable failed ({type(error).__name__}: {error}). It gets "
                "coordinates of shape (3, n) and must return values with n last"
            ) from error
        return self._completed(values, 0.0) if self._axis else values

    def check_shape(self, shape: tuple[int, ...], dim: int, rank: int) -> None:
        """Refuse values of a shape that does not suit the mesh."""
        if shape != (dim,) * rank:
            wanted = ("one value", f"{dim} components", f"a number or a {dim} by {dim} matrix")
            hint = ""
            if self._axis:
                wanted = (
                    wanted[0],
                    "2 components, or 3 with swirl",
                    f"{wanted[2]}, or a 2 by 2 one",
                )
            if self._function is not None:
                hint = ". This callable got the coordinates, as no argument is named after a field"
            elif (dim, shape) == (2, (3,)):
                hint = ". A third is the swirl, which needs mesh.axis"
            kind = "has an axis" if self._axis else f"is {dim}D"
            raise InputError(f"{self.key}: the mesh {kind}, so give {wanted[rank]}{hint}")


def spell_state(fields: Mapping[str, float]) -> str:
    """Return the values of some fields as they appear in messages."""
    return " and ".join(f"{name} = {value:g}" for name, value in fields.items())


def _names_a_field(function: Callable[..., Any]) -> bool:
    """Tell whether a callable requires an argument that has the name of a field."""
    return not scope().fields.isdisjoint(argument_names(function, required=True))


def _as_law(function: Callable[..., Any], ranks: tuple[int, ...]) -> Any:
    """Trace a callable, unless it turns out to take a point, as `lambda p: p[0]` does."""
    try:
        texts = traced(function)
        Datum(texts, ranks)
    except InputError:
        if not _takes_points(function, ranks):
            raise
        return function
    return texts


def _takes_points(function: Callable[..., Any], ranks: tuple[int, ...]) -> bool:
    """Tell, by a trial call, whether a callable maps coordinates to values of a fitting rank."""
    return (shape := _trial_shape(function)) is not None and len(shape) in ranks


def _trial_shape(function: Callable[..., Any], at: float = 1.0) -> tuple[int, ...] | None:
    """Return the shape of a callable's value at a point, or None if a trial call fails."""
    x, timed = np.full((3, 5), at), scope().timed and _wants_time(function)
    try:
        with np.errstate(all="ignore"):
            return _stack(function(x, *[0.0] * timed), x.shape[1]).shape[:-1]
    except Exception:
        return None


def _wants_time(function: Callable[..., Any]) -> bool:
    """Tell whether a callable has a second positional argument that is required or named t."""
    try:
        others = list(inspect.signature(function).parameters.values())[1:2]
    except ValueError:  # a built-in function may have no signature
        return False
    positional = [each for each in others if each.kind < each.VAR_POSITIONAL]
    return any(each.name == "t" or each.default is each.empty for each in positional)


def _stack(value: Any, count: int) -> Array:
    """Return what a callable returned, with any plain numbers in it repeated for every point."""
    if isinstance(value, list | tuple):
        return np.stack([_stack(entry, count) for entry in value])
    values = np.asarray(value, dtype=float)
    return np.broadcast_to(values, (*values.shape[:-1], count))
