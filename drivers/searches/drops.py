"""Pressure drops between any two boundaries, which a search needs wherever it goes.

A solution has no pressure drop where nothing flows, or from an outlet. It is then the difference of
the mean pressures.
"""

from collections.abc import Mapping, Sequence
from itertools import permutations

import numpy as np

from ...cases.arrays import Array


def terms_of(names: Sequence[str], figures: Mapping[str, float]) -> tuple[list[str], Array]:
    """Return which of a solution's figures to read, and the matrix that makes the named ones."""
    means = [name.partition(".")[2] for name in figures if name.startswith("mean_pressure.")]
    drops = {
        f"pressure_drop.{one}.{other}": {f"mean_pressure.{one}": 1, f"mean_pressure.{other}": -1}
        for one, other in permutations(means, 2)
    }
    terms = [{x: 1} if x in figures else drops.get(x, {x: 1}) for x in names]
    read = list(dict.fromkeys(name for each in terms for name in each))
    return read, np.array([[each.get(name, 0) for name in read] for each in terms], dtype=float)


def value_in(figures: Mapping[str, float], name: str) -> float:
    """Return a figure of a solution, or a drop that it does not list."""
    read, (signs,) = terms_of([name], figures)
    return float(signs @ [figures[each] for each in read])
