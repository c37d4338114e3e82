"""Evaluates a term's UFL expression in another algebra: NumPy's, SymPy's, or that of intervals.

UFL's own evaluation takes one point at a time. This walks the expression component by component,
so that a scalar may be an array for all the quadrature points, or a symbolic formula.
"""

from collections.abc import Callable, Mapping
from functools import lru_cache, reduce
from typing import Any

import numpy as np
from ufl import classes as node
from ufl.algorithms.apply_algebra_lowering import LowerCompoundAlgebra, apply_algebra_lowering
from ufl.corealg.map_dag import map_expr_dag

from ...cases.arrays import Array
from ...cases.formulas.formula import NUMPY, Algebra
from ..expressions import Expr

type Component = tuple[int, ...]
type Indices = Mapping[int, int]
"""The values of the free indices, by their counts."""

_FUNCTIONS = {"ln": "log", "min_value": "min", "max_value": "max"}
"""The algebras' names, where they are not UFL's."""
_OPERATORS = {"division": "truediv", "power": "pow"}


def interpret(
    expression: Expr,
    algebra: Algebra,
    read: Callable[[Expr], Any],
    gradient: Callable[[Any], Any] | None = None,
) -> Array:
    """Return an array of the expression's shape, whose entries are the algebra's scalars.

    `read` gives a symbol's entries, by their components. `gradient` gives a scalar's derivatives.
    """
    lowered = _lowered(expression, keep_inverses=algebra is NUMPY)
    walk = _Walk(algebra, read, gradient)
    return entries(expression.ufl_shape, lambda component: walk(lowered, component, {}))


def entries(shape: tuple[int, ...], of: Callable[[Component], Any]) -> Array:
    """Return an array of objects with one entry for each component, whatever those entries are."""
    found = np.empty(shape, dtype=object)
    for component in np.ndindex(shape):
        found[component] = of(component)
    return found


class _KeepingInverses(LowerCompoundAlgebra):
    """LAPACK inverts a very anisotropic matrix better than its cofactors do."""

    inverse = determinant = LowerCompoundAlgebra.reuse_if_untouched


@lru_cache(maxsize=256)
def _lowered(expression: Expr, keep_inverses: bool) -> Expr:
    """Return the expression in index notation."""
    if keep_inverses:
        return map_expr_dag(_KeepingInverses(), expression)
    return apply_algebra_lowering(expression)


class _Walk:
    def __init__(
        self, algebra: Algebra, read: Callable[[Expr], Any], gradient: Callable[[Any], Any] | None
    ) -> None:
        self._algebra, self._read, self._gradient = algebra, read, gradient
        self._known: dict[tuple[Any, ...], Any] = {}

    def __call__(self, e: Any, component: Component, indices: Indices) -> Any:
        free = tuple(indices[count] for count in e.ufl_free_indices)
        return self._once((id(e), component, free), lambda: self._of(e, component, indices))

    def _once(self, name: tuple[Any, ...], compute: Callable[[], Any]) -> Any:
        if name not in self._known:
            self._known[name] = compute()
        return self._known[name]

    def _of(self, e: Any, component: Component, indices: Indices) -> Any:
        """Follow the tensors' structure down to the scalars."""
        first, *rest = e.ufl_operands or [None]
        match e:
            case node.Coefficient() | node.SpatialCoordinate():
                return self._once((id(e),), lambda: self._read(e))[component]
            case node.Zero():
                return self._algebra.number(0.0)
            case node.Identity():
                return self._algebra.number(float(component[0] == component[1]))
            case node.ScalarValue():
                return self._algebra.number(float(e))
            case node.Indexed():
                fixed = (indices[i.count()] if type(i) is node.Index else int(i) for i in rest[0])
                return self(first, tuple(fixed), indices)
            case node.ComponentTensor():
                bound = {i.count(): k for i, k in zip(rest[0], component, strict=True)}
                return self(first, (), {**indices, **bound})
            case node.ListTensor():
                return self(e.ufl_operands[component[0]], component[1:], indices)
            case node.IndexSum():
                values = ({**indices, e.index().count(): k} for k in range(e.dimension()))
                return reduce(_sum, (self(first, component, each) for each in values))
            case node.Grad():
                return self._derivatives(first, component[:-1], indices)[component[-1]]
            case node.Inverse():
                inverse = self._once((id(e),), lambda: np.linalg.inv(self._matrices(first)))
                return inverse[..., *component]
            case node.Determinant():
                return np.linalg.det(self._matrices(first))
            case node.Conditional():
                sides = (self(each, (), indices) for each in first.ufl_operands)
                choices = (self(each, component, indices) for each in rest)
                return self._algebra.choose(first._ufl_handler_name_, *sides, *choices)
        return self._apply(e, [self(each, component, indices) for each in e.ufl_operands])

    def _apply(self, e: Any, operands: list[Any]) -> Any:
        match name := e._ufl_handler_name_:
            case "sum":
                return _sum(*operands)
            case "product":
                return _product(*operands)
            case "conj":
                return operands[0]
        return self._algebra.apply(_OPERATORS.get(name) or _FUNCTIONS.get(name, name), operands)

    def _derivatives(self, e: Any, component: Component, indices: Indices) -> Any:
        gradient, scalar = self._gradient, self(e, component, indices)
        assert gradient is not None
        return self._once(("gradient", id(scalar)), lambda: gradient(scalar))

    def _matrices(self, e: Any) -> Array:
        values = np.broadcast_arrays(*(self(e, each, {}) for each in np.ndindex(e.ufl_shape)))
        return np.stack(values, axis=-1).reshape(*values[0].shape, *e.ufl_shape)


def _is_zero(value: Any) -> bool:
    """A zero that is one number for all the points saves the work on their arrays."""
    return isinstance(value, float) and value == 0


def _sum(a: Any, b: Any) -> Any:
    return b if _is_zero(a) else a if _is_zero(b) else a + b


def _product(a: Any, b: Any) -> Any:
    return a if _is_zero(a) else b if _is_zero(b) else a * b
