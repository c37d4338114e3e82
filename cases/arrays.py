"""The type of a NumPy array. Docstrings give shapes, as in (cell, point, coordinate)."""

from typing import Any

from numpy.typing import NDArray

type Array = NDArray[Any]
