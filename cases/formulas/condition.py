"""Conditions on the position, such as `5 < x < 10 and z >= 12`."""

import ast
import re
from collections.abc import Mapping
from dataclasses import replace
from functools import reduce
from itertools import pairwise
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import InputError
from .formula import COORDINATES, NUMPY, Algebra, Formula, Parameter, Tree

_EQUALITY = re.compile(r"(?<![<>])=")
_ONLY_POSITION = "a condition may read only x, y, z and parameters that depend on nothing else"


class Condition(Formula):
    """A formula in x, y and z that is true or false. It may have `and`, `or`, `not` and chains."""

    def __init__(self, text: str, parameters: Mapping[str, Parameter]) -> None:
        if _EQUALITY.search(text):
            raise InputError(
                "a condition compares with <, <=, > and >= only. For the plane z = 12, write "
                "12 <= z <= 12, which allows for rounding, or abs(z - 12) < 0.01"
            )
        if "&" in text or "|" in text:
            raise InputError("join comparisons with 'and' and 'or', as in x > 0 and y > 0")
        super().__init__(text, parameters)
        if self.variables.difference(COORDINATES):
            raise InputError(_ONLY_POSITION)
        if not _is_truth(self._tree) or not self.variables:
            raise InputError('give a comparison in x, y and z, such as "z > 11.9"')

    def holds(self, points: Array, slack: float) -> Array:
        """Tell for each point whether the condition holds there.

        `<=` and `>=` also hold if they do so at a distance of `slack` along any axis.
        """

        def choose(comparison: str, left: Any, right: Any, yes: Any, no: Any) -> Any:
            truth = np.atleast_2d(NUMPY.choose(comparison, left, right, True, False))
            return np.where(truth.any(axis=0) if comparison in ("le", "ge") else truth[0], yes, no)

        steps = slack * np.eye(points.shape[1])
        around = points + np.vstack([0 * steps[0], steps, -steps])[:, None]
        return np.atleast_2d(self._at(around, replace(NUMPY, choose=choose)))[0] > 0

    def shortfall(self, points: Array) -> Array:
        """Return by how much the condition fails at each point. It is negative where it holds."""

        def margin(comparison: str, left: Any, right: Any, *_: Any) -> Any:
            return right - left if comparison in ("lt", "le") else left - right

        return np.nan_to_num(-self._at(points, replace(NUMPY, choose=margin)), nan=np.inf)

    def _at(self, points: Array, algebra: Algebra) -> Any:
        coordinates = dict(zip(COORDINATES, np.moveaxis(points, -1, 0), strict=False))
        with np.errstate(all="ignore"):
            return self.build(algebra, **coordinates)

    def _read(self, node: ast.expr, depth: int) -> Tree:
        """Read logic as arithmetic on 0 and 1: `and` is the minimum, and `or` the maximum."""
        match node:
            case ast.BoolOp(op=op, values=operands):
                return self._joined("min" if isinstance(op, ast.And) else "max", operands, depth)
            case ast.UnaryOp(op=ast.Not(), operand=operand):
                return self._combine("le", [self._truth(operand, depth + 1), 0.0])
            case ast.Compare(left=left, ops=[_, _, *_] as ops, comparators=others):
                links = zip(ops, pairwise([left, *others]), strict=True)
                return self._joined(
                    "min", [ast.Compare(a, [op], [b]) for op, (a, b) in links], depth
                )
        return super()._read(node, depth)

    def _joined(self, name: str, operands: list[ast.expr], depth: int) -> Tree:
        trees = [self._truth(operand, depth + len(operands)) for operand in operands]
        return reduce(lambda left, right: self._combine(name, [left, right]), trees)

    def _truth(self, node: ast.expr, depth: int) -> Tree:
        self._grow(1, depth)
        if not _is_truth(tree := self._read(node, depth)):
            raise InputError("'and', 'or' and 'not' take whole comparisons, as in x > 0 and y > 0")
        return tree

    def _variable(self, name: str) -> Tree:
        if name == "t":
            raise InputError(_ONLY_POSITION)
        return super()._variable(name)


def _is_truth(tree: Tree) -> bool:
    """Tell whether a tree is made of comparisons. One of constants has become 0 or 1."""
    match tree:
        case ("lt" | "le" | "gt" | "ge", *_):
            return True
        case ("min" | "max" | "mul" | "add", *operands):
            return all(map(_is_truth, operands))
    return tree in (0.0, 1.0)
