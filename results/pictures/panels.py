"""The Matplotlib figures and axes that all plots share."""

import math
from contextlib import AbstractContextManager
from typing import Any

import numpy as np

PANEL = (4.2, 3.0)
"""The width and height of one panel, in inches."""
DPI = 120
_WIDE_RANGE = 50
"""Positive values that span more than this factor get a logarithmic axis."""


def gridded() -> AbstractContextManager[None]:
    """Return a context in which new axes have a faint grid."""
    import matplotlib  # it takes as long as a small solve

    return matplotlib.rc_context({"axes.grid": True, "grid.alpha": 0.3})


def panels_of(
    count: int, size: tuple[float, float] = PANEL, most_across: int = 3
) -> tuple[Any, list[Any]]:
    """Return a Matplotlib figure and its `count` panels, with so many to a row."""
    from matplotlib.figure import Figure

    across, down = min(count, most_across), math.ceil(count / most_across)
    figure = Figure(figsize=(size[0] * across, size[1] * down), layout="constrained")
    return figure, [figure.add_subplot(down, across, i + 1) for i in range(count)]


def scale_of(values: list[Any]) -> str:
    """Return the scale of an axis that suits these values: "log" or "linear"."""
    numbers = np.array(values, dtype=float)
    least, most = np.nanmin(numbers), np.nanmax(numbers)
    return "log" if least > 0 and most > _WIDE_RANGE * least else "linear"


def plain(text: str) -> str:
    """Escape the dollar signs in a user's name, which Matplotlib would read as mathematics."""
    return text.replace("$", r"\$")
