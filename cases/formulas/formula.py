"""Formulas as users type them.

The text is parsed to a syntax tree, and only arithmetic, comparisons and the functions listed here
are accepted. Nothing is executed: `Formula.build` walks the tree with an `Algebra`, so that one
formula serves NumPy (values), intervals (bounds), SymPy (derivatives) and UFL (forms).
"""

import ast
import copy
import math
import operator
import re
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
MAX_SIZE = 50_000
"""The most operations and operands that a formula may have, with its parameters written out."""
COORDINATES = ("x", "y", "z")
FLOW_VARIABLES = ("p", "speed", "shear_rate", "flow")
"""The names by which a law reads the flow. A parameter or solute may take any but shear_rate."""

ELEMENTARY = (
    *("sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh"),
    *("exp", "log", "sqrt", "abs", "sign"),
)
ARITY = dict.fromkeys(ELEMENTARY, 1) | {"atan2": 2, "min": 2, "max": 2, "where": 3}
_ALIASES = {"ln": "log", "arcsin": "asin", "arccos": "acos", "arctan": "atan", "arctan2": "atan2"}
_SPELLED_OUT = {"temperature": "T", "pressure": "p", "velocity": "speed", "u": "speed"}
"""Names that users try for a field, and that are too far from its own to be suggested."""
_OPERATORS: dict[type, str] = {
    ast.Add: "add",
    ast.Sub: "sub",
    ast.Mult: "mul",
    ast.Div: "truediv",
    ast.Pow: "pow",
}
_COMPARISONS: dict[type, str] = {ast.Lt: "lt", ast.LtE: "le", ast.Gt: "gt", ast.GtE: "ge"}
_COSTLY = {*ELEMENTARY, "atan2", "pow"}
_MOST_KNOWN = 64
"""An algebra keeps so many values. They take far less memory than a solve on the same points."""

type Tree = float | str | Record | tuple[Any, ...]
"""A number, a variable's name, a table of times, or (operation, operand, ...)."""


@dataclass(frozen=True)
class Algebra:
    """How a library spells numbers, functions, and the choice `if left op right`."""

    number: Callable[[float], Any]
    functions: Mapping[str, Callable[..., Any]]
    choose: Callable[[str, Any, Any, Any, Any], Any]
    timed: Callable[[Callable[[float], float]], Any]
    """A function that makes a value of a function of t. The function for t itself is `float`."""
    known: dict[Tree, Any] | None = None
    """If given, the values of the costly sub-formulas that were last used, oldest first.

    Such an algebra serves one set of values of the variables, and formulas that are much alike.
    """

    def apply(self, name: str, operands: list[Any]) -> Any:
        """Return the result of the operator, comparison or function `name` on these operands."""
        if name in _COMPARISONS.values():
            return self.choose(name, operands[0], operands[1], 1.0, 0.0)
        if name == "where":
            return self.choose("gt", operands[0], 0.0, operands[1], operands[2])
        return (self.functions.get(name) or getattr(operator, name))(*operands)


NUMPY = Algebra(
    number=np.float64,
    functions={name: getattr(np, name) for name in (*ELEMENTARY, "atan2")}
    | {"min": np.minimum, "max": np.maximum},
    choose=lambda op, left, right, yes, no: np.where(getattr(operator, op)(left, right), yes, no),
    timed=lambda function: np.float64(function(now())),
)


def _of_interval(function: Callable[[float], float], span: Interval) -> Interval:
    """Return the range of t, or of a table of times, over a span that holds no row of it."""
    ends = [_of_times(function, end) for end in (span.low, span.high)]
    return Interval(np.minimum(*ends), np.maximum(*ends))


INTERVALS = Algebra(
    number=intervals.exactly,
    functions=intervals.FUNCTIONS,
    choose=intervals.choose,
    timed=lambda function: intervals.exactly(function(now())),
)


class Formula:
    """A checked formula, with its parameters replaced by their values.

    `variables` are the names that it reads: coordinates, the time and fields.
    """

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
        self._size = self._depth = 0
        self._tree = self._read(parse(text), depth=0)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Formula) and self._tree == other._tree

    @property
    def constant(self) -> float | None:
        """The formula's value, or None if it has a variable."""
        return self._tree if isinstance(self._tree, float) else None

    @property
    def fields(self) -> set[str]:
        """The formula's variables that are part of the solution."""
        return self.variables - {"t", *COORDINATES}

    @property
    def switches(self) -> set[str]:
        """The fields that it compares, or takes the sign of. It may jump as they change."""
        nodes = (node for node in _nodes(self._tree) if isinstance(node, tuple))
        tests = (
            node[1:2] if node[0] == "where" else node[1:]
            for node in nodes
            if node[0] in (*_COMPARISONS.values(), "where", "sign")
        )
        leaves = (leaf for operands in tests for each in operands for leaf in _nodes(each))
        return self.fields.intersection(leaf for leaf in leaves if isinstance(leaf, str))

    @property
    def numbers(self) -> list[float]:
        """The formula's numbers, in the order in which `build` meets them."""
        return [node for node in _nodes(self._tree) if isinstance(node, float)]

    def is_like(self, other: "Formula") -> bool:
        """Tell whether another formula differs from this one in nothing but its numbers."""
        return _outline(self._tree) == _outline(other._tree)

    def exchange(self, other: "Formula") -> None:
        """Exchange the numbers with those of a formula that `is_like` this one."""
        self._tree, other._tree = other._tree, self._tree

    @property
    def records(self) -> list[Record]:
        """The tables of times that the formula reads."""
        return [node for node in _nodes(self._tree) if isinstance(node, Record)]

    @property
    def jumps(self) -> list[float]:
        """The times of the known jumps: the constants that t is compared with, and its tables'."""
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
        """The largest sub-formulas that depend on t alone, such as the pulse in x*(t < 1)."""
        parts = []
        for tree in _largest_in_time(self._tree):
            parts.append(copy.copy(self))
            parts[-1]._tree, parts[-1].variables = tree, {"t"}
        return parts

    def build(self, algebra: Algebra, /, **variables: Any) -> Any:
        """Evaluate the formula in an algebra, with these values of its variables."""

        def walk(tree: Tree) -> Any:
            if tree == "t" or isinstance(tree, Record):
                return algebra.timed(tree if isinstance(tree, Record) else float)
            if not isinstance(tree, tuple):
                return variables[tree] if isinstance(tree, str) else algebra.number(tree)
            known = algebra.known if tree[0] in _COSTLY else None
            if known is None or (value := known.pop(tree, None)) is None:
                value = algebra.apply(tree[0], [walk(operand) for operand in tree[1:]])
            if known is not None:
                known[tree] = value
                if len(known) > _MOST_KNOWN:
                    del known[next(iter(known))]
            return value

        return walk(self._tree)

    def __call__(self, algebra: Algebra = NUMPY, /, **variables: Any) -> Any:
        """Return its values for arrays of the variables. The caller checks that they are finite."""
        with np.errstate(all="ignore"):
            return self.build(algebra, **variables)

    def at_times(self, times: Array, /, **variables: Any) -> Any:
        """Return its values for an array of times, which broadcasts with the other variables."""
        return self(replace(NUMPY, timed=lambda function: _of_times(function, times)), **variables)

    def bounds(self, times: Interval | None = None, /, **variables: Interval) -> Interval:
        """Return bounds on the formula over intervals of its variables, by interval arithmetic.

        The time is by default the present. Other `times` must not span a row of a table.
        """
        span = times or intervals.exactly(now())
        algebra = replace(INTERVALS, timed=lambda function: _of_interval(function, span))
        with np.errstate(all="ignore"):
            return self.build(algebra, **variables)

    def _read(self, node: ast.expr, depth: int) -> Tree:
        """Return the `Tree` of a node of Python's syntax, and refuse all but plain arithmetic."""
        self._grow(1, depth)

        def read(name: str, *operands: ast.expr) -> Tree:
            return self._combine(name, [self._read(operand, depth + 1) for operand in operands])

        match node:
            case ast.Constant(value=int() | float() as value) if not isinstance(value, bool):
                return self._finite(value if abs(value) < 1e308 else math.inf)
            case ast.Name(id=name):
                return self._lookup(name, depth)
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
            case ast.IfExp():
                raise InputError("write where(condition, a, b) in place of 'a if condition else b'")
            case ast.Attribute(value=ast.Name(id="flow")):
                raise InputError("a law cannot read figures. `flow` alone is that of its own group")
        raise InputError(
            f"'{_short(self.text)}' is not plain arithmetic. A formula may hold numbers, names, "
            "+ - * / ^, single comparisons, and functions such as sin(x)"
        )

    def _grow(self, size: int, depth: int) -> None:
        """Add to the formula's size and depth, and refuse it if either is past its limit."""
        self._size, self._depth = self._size + size, max(self._depth, depth)
        if self._depth > MAX_DEPTH:
            raise InputError(f"the formula nests deeper than {MAX_DEPTH} levels; simplify it")
        if self._size > MAX_SIZE:
            raise InputError("the formula is too long with its parameters written out; simplify it")

    def _lookup(self, name: str, depth: int) -> Tree:
        """Return the tree for a name: that of a parameter, or else a variable."""
        match self._numbers.get(name):
            case Formula() as parameter:
                self._grow(parameter._size, depth + parameter._depth)
                self.variables |= parameter.variables
                return parameter._tree
            case Record() as record:
                self.variables.add("t")
                return record
            case None:
                return self._variable(name)
            case value:
                return float(value)

    def _variable(self, name: str) -> Tree:
        if name in self._allowed:
            self.variables.add(name)
            return name
        if name == "t":
            raise InputError(
                "unknown name 't'; add a [time] table, or define it under [parameters]"
            )
        hint = suggest(_SPELLED_OUT.get(name.lower(), name), [*self._allowed, *self._numbers], 3)
        raise InputError(f"unknown name '{name}'; define it under [parameters]. {hint}")

    def _combine(self, name: str, operands: list[Tree]) -> Tree:
        """Return the tree of an operation, or its value if all the operands are constants.

        Constants are folded in floating point, so that no library meets 9^9^9 as an integer.
        """
        if not all(isinstance(operand, float) for operand in operands):
            return (name, *operands)
        with np.errstate(all="ignore"):
            return self._finite(NUMPY.apply(name, [np.asarray(operand) for operand in operands]))

    def _finite(self, value: Any) -> float:
        if not math.isfinite(value):
            raise InputError(f"'{_short(self.text)}' has no finite value")
        return float(value)


class FigureFormula(Formula):
    """A formula whose variables are figures. A name that is not plain words stands in quotes."""

    def _read(self, node: ast.expr, depth: int) -> Tree:
        match node:
            case ast.Constant(value=str() as name):
                return self._variable(name)
            case ast.Attribute() if all(part.isidentifier() for part in _parts(node)):
                return self._variable(ast.unparse(node))
        return super()._read(node, depth)

    def _variable(self, name: str) -> Tree:
        """Accept any name as a figure's, since only the mesh can tell which figures there are."""
        if name == "t":
            return super()._variable(name)
        self.variables.add(name)
        return name


def _parts(node: ast.Attribute) -> list[str]:
    return ast.unparse(node).split(".")


type Parameter = float | Formula | Record
"""A constant, a formula in any variables, or a table of times."""


def _nodes(tree: Tree) -> Iterator[Tree]:
    yield tree
    for operand in tree[1:] if isinstance(tree, tuple) else ():
        yield from _nodes(operand)


def _outline(tree: Tree) -> Tree:
    """Return a tree with all its numbers set to zero."""
    if isinstance(tree, tuple):
        return (tree[0], *map(_outline, tree[1:]))
    return 0.0 if isinstance(tree, float) else tree


def _largest_in_time(tree: Tree) -> Iterator[Tree]:
    """Yield the largest sub-trees that depend on t alone."""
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
    """Return the syntax tree of a formula, unchecked."""
    if len(text) > MAX_LENGTH:
        raise InputError(f"the formula is longer than {MAX_LENGTH} characters; shorten it")
    source = " ".join(re.sub("[\N{MINUS SIGN}\N{EN DASH}]", "-", text.replace("^", "**")).split())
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
