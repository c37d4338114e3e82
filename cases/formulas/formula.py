"""Formulas as users type them.

The text is parsed to a syntax tree, and only arithmetic, comparisons and the functions listed here
are accepted. Nothing is executed: `Formula.build` walks the tree with an `Algebra`, so that one
formula serves NumPy (values), intervals (bounds), SymPy (derivatives) and UFL (forms).
"""

import ast
import copy
import math
import operator
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import InputError, suggest
from . import intervals
from .intervals import Interval
from .timing import Record, now

MAX_LENGTH = 10_000
MAX_DEPTH = 200
COORDINATES = ("x", "y", "z")

ELEMENTARY = (
    *("sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh"),
    *("exp", "log", "sqrt", "abs", "sign"),
)
ARITY = dict.fromkeys(ELEMENTARY, 1) | {"atan2": 2, "min": 2, "max": 2, "where": 3}
_ALIASES = {"ln": "log", "arcsin": "asin", "arccos": "acos", "arctan": "atan", "arctan2": "atan2"}
_OPERATORS: dict[type, str] = {
    ast.Add: "add",
    ast.Sub: "sub",
    ast.Mult: "mul",
    ast.Div: "truediv",
    ast.Pow: "pow",
}
_COMPARISONS: dict[type, str] = {ast.Lt: "lt", ast.LtE: "le", ast.Gt: "gt", ast.GtE: "ge"}

type Tree = float | str | Record | tuple[Any, ...]
"""A number, a variable's name, a table of times, or (operation, operand, ...)."""


@dataclass(frozen=True)
class Algebra:
    """How a library spells numbers, functions, and the choice `if left op right`."""

    number: Callable[[float], Any]
    functions: Mapping[str, Callable[..., Any]]
    choose: Callable[[str, Any, Any, Any, Any], Any]
    timed: Callable[[Callable[[float], float]], Any]
    """From a function of t. That of t itself is `float`."""

    def apply(self, name: str, operands: list[Any]) -> Any:
        if name in _COMPARISONS.values():
            return self.choose(name, operands[0], operands[1], 1.0, 0.0)
        if name == "where":
            return self.choose("gt", operands[0], 0.0, operands[1], operands[2])
        return (self.functions[name] if name in ARITY else getattr(operator, name))(*operands)


NUMPY = Algebra(
    number=np.float64,
    functions={name: getattr(np, name) for name in (*ELEMENTARY, "atan2")}
    | {"min": np.minimum, "max": np.maximum},
    choose=lambda op, left, right, yes, no: np.where(getattr(operator, op)(left, right), yes, no),
    timed=lambda function: np.float64(function(now())),
)


class Formula:
    """A checked formula, with its parameters replaced by their values."""

    def __init__(
        self,
        text: str,
        parameters: Mapping[str, "Parameter"],
        variables: Iterable[str] = COORDINATES,
    ) -> None:
        self.text = text
        self.variables: set[str] = set()
        self._allowed = tuple(variables)
        self._numbers: dict[str, Parameter] = {"pi": math.pi, **parameters}
        self._tree = self._read(parse(text), depth=0)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Formula) and self._tree == other._tree

    @property
    def constant(self) -> float | None:
        """The value, if the formula has no variable."""
        return self._tree if isinstance(self._tree, float) else None

    @property
    def records(self) -> list[Record]:
        return [node for node in _nodes(self._tree) if isinstance(node, Record)]

    @property
    def jumps(self) -> list[float]:
        """The times at which it is seen to jump: those that t is compared with."""
        compared = (
            n[1:]
            for n in _nodes(self._tree)
            if isinstance(n, tuple) and n[0] in _COMPARISONS.values()
        )
        times = [
            side for sides in compared if "t" in sides for side in sides if isinstance(side, float)
        ]
        return times + [t for record in self.records for t in record.jumps.tolist()]

    @property
    def parts_in_time(self) -> list["Formula"]:
        """Its largest sub-formulas that depend on t alone, such as the pulse in x*(t < 1)."""
        parts = []
        for tree in _largest_in_time(self._tree):
            parts.append(copy.copy(self))
            parts[-1]._tree, parts[-1].variables = tree, {"t"}
        return parts

    def build(self, algebra: Algebra, /, **variables: Any) -> Any:
        def walk(tree: Tree) -> Any:
            if isinstance(tree, tuple):
                return algebra.apply(tree[0], [walk(operand) for operand in tree[1:]])
            if tree == "t" or isinstance(tree, Record):
                return algebra.timed(tree if isinstance(tree, Record) else float)
            return variables[tree] if isinstance(tree, str) else algebra.number(tree)

        return walk(self._tree)

    def __call__(self, /, **variables: Any) -> Any:
        """Values for arrays of the variables. The caller checks that they are finite."""
        with np.errstate(all="ignore"):
            return self.build(NUMPY, **variables)

    def at_times(self, times: Array, /, **variables: Any) -> Any:
        """Return its values for an array of times, which broadcasts with the other variables."""
        algebra = replace(NUMPY, timed=lambda function: _of_times(function, times))
        with np.errstate(all="ignore"):
            return self.build(algebra, **variables)

    def bounds(self, times: Interval | None = None, /, **variables: Interval) -> Interval:
        """Return what it stays within while its variables stay within theirs.

        The time is by default the present. Other `times` must not span a row of a table.
        """
        span = times or intervals.exactly(now())

        def timed(function: Callable[[float], float]) -> Interval:
            ends = [_of_times(function, end) for end in (span.low, span.high)]
            return Interval(np.minimum(*ends), np.maximum(*ends))

        algebra = Algebra(intervals.exactly, intervals.FUNCTIONS, intervals.choose, timed)
        with np.errstate(all="ignore"):
            return self.build(algebra, **variables)

    def _read(self, node: ast.expr, depth: int) -> Tree:
        if depth > MAX_DEPTH:
            raise InputError(f"the formula nests deeper than {MAX_DEPTH} levels; simplify it")

        def read(name: str, *operands: ast.expr) -> Tree:
            return self._combine(name, [self._read(operand, depth + 1) for operand in operands])

        match node:
            case ast.Constant(value=int() | float() as value) if not isinstance(value, bool):
                return self._finite(value if abs(value) < 1e308 else math.inf)
            case ast.Name(id=name):
                return self._lookup(name)
            case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=operand):
                return read("neg" if isinstance(sign, ast.USub) else "pos", operand)
            case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATORS:
                return read(_OPERATORS[type(op)], left, right)
            case ast.Compare(left=left, ops=[op], comparators=[right]) if type(op) in _COMPARISONS:
                return read(_COMPARISONS[type(op)], left, right)
            case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
                name = _ALIASES.get(name, name)
                if name not in ARITY:
                    raise InputError(f"unknown function '{name}'. {suggest(name, ARITY)}")
                if len(arguments) != ARITY[name]:
                    raise InputError(f"{name} takes {ARITY[name]} argument(s)")
                return read(name, *arguments)
        raise InputError(
            f"'{_short(self.text)}' is not plain arithmetic. A formula may hold numbers, names, "
            "+ - * / ^, single comparisons, and functions such as sin(x)"
        )

    def _lookup(self, name: str) -> Tree:
        if name in self._allowed:
            self.variables.add(name)
            return name
        if isinstance(value := self._numbers.get(name), Formula | Record):
            self.variables.add("t")
            return value._tree if isinstance(value, Formula) else value
        if value is not None:
            return float(value)
        if name == "t":
            raise InputError(
                "unknown name 't'; add a [time] table, or define it under [parameters]"
            )
        hint = suggest(name, [*self._allowed, *self._numbers])
        raise InputError(f"unknown name '{name}'; define it under [parameters]. {hint}")

    def _combine(self, name: str, operands: list[Tree]) -> Tree:
        """Fold constants in floating point, so that no library meets 9^9^9 as an integer."""
        if not all(isinstance(operand, float) for operand in operands):
            return (name, *operands)
        with np.errstate(all="ignore"):
            return self._finite(NUMPY.apply(name, [np.asarray(operand) for operand in operands]))

    def _finite(self, value: Any) -> float:
        if not math.isfinite(value):
            raise InputError(f"'{_short(self.text)}' has no finite value")
        return float(value)


type Parameter = float | Formula | Record
"""The last two depend on t alone."""


def _nodes(tree: Tree) -> Iterator[Tree]:
    yield tree
    for operand in tree[1:] if isinstance(tree, tuple) else ():
        yield from _nodes(operand)


def _largest_in_time(tree: Tree) -> Iterator[Tree]:
    leaves = (node for node in _nodes(tree) if isinstance(node, str | Record))
    variables = {"t" if isinstance(leaf, Record) else leaf for leaf in leaves}
    if variables == {"t"}:
        yield tree
    elif "t" in variables and isinstance(tree, tuple):
        for operand in tree[1:]:
            yield from _largest_in_time(operand)


def _of_times(function: Callable[[float], float], times: Array) -> Array:
    """Return a table's values at some times, or for t itself those times."""
    if isinstance(function, Record):
        return np.interp(times, function.times, function.values)
    return times


def parse(text: str) -> ast.expr:
    """The syntax tree of a formula, unchecked."""
    if len(text) > MAX_LENGTH:
        raise InputError(f"the formula is longer than {MAX_LENGTH} characters; shorten it")
    source = " ".join(text.replace("^", "**").replace("\N{MINUS SIGN}", "-").split())
    try:
        if "#" in source:
            raise SyntaxError
        with warnings.catch_warnings(action="ignore"):
            return ast.parse(source, mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise InputError(
            f"cannot read the formula '{_short(text)}'. Check its brackets. Write products "
            "with *, as in 2*x, and numbers without units"
        ) from None


def _short(text: str) -> str:
    return text if len(text) <= 60 else text[:57] + "..."
