"""Turn a Python function into a formula, by calling it with symbols that record what it does."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from ..errors import InputError

_INFIX = {
    **{"add": "+", "subtract": "-", "multiply": "*", "divide": "/", "power": "**"},
    **{"less": "<", "less_equal": "<=", "greater": ">", "greater_equal": ">="},
}
_PREFIX = {"negative": "-", "positive": "+", "absolute": "abs", "minimum": "min", "maximum": "max"}


class _Symbol(NDArrayOperatorsMixin):
    def __init__(self, text: str) -> None:
        self.text = text

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Any, **_: Any) -> "_Symbol":
        name, texts = ufunc.__name__, [_text(operand) for operand in operands]
        if name in _INFIX:
            return _Symbol(f"({texts[0]} {_INFIX[name]} {texts[1]})")
        return _Symbol(f"({_PREFIX.get(name, name)}({', '.join(texts)}))")

    def __array_function__(self, function: Any, types: Any, operands: Any, _: Any) -> "_Symbol":
        return _Symbol(f"{function.__name__}({', '.join(map(_text, operands))})")

    def __bool__(self) -> bool:
        raise TypeError("use numpy.where in place of 'if'")


def _text(value: Any) -> str:
    return value.text if isinstance(value, _Symbol) else f"({float(value)!r})"


def trace(function: Callable[..., Any], variables: tuple[str, ...]) -> str:
    """The formula that `function` computes. Its arguments are named after `variables`."""
    try:
        arguments = inspect.signature(function).parameters.values()
        names = [a.name for a in arguments if a.default is a.empty or a.name in variables]
        return _text(function(**{name: _Symbol(name) for name in names}))
    except Exception as error:
        raise InputError(
            f"the callable failed ({error}). Name its arguments from {', '.join(variables)}, and "
            "use only arithmetic and NumPy functions on them"
        ) from error
