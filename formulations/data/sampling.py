"""The values of a case's data at points (cell, point, coordinate), checked."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from ...cases.arrays import Array
from ...cases.errors import InputError, place
from ...cases.formulas.datum import Datum
from ...cases.tables.schema import Porous, Tables
from .quadrature import Sites

LEAST_SHEAR = 1e-4
"""Shear rates are √(2 e:e + ε²), with ε this share of the typical one, so that laws are smooth."""


def viscosity_at(
    case: Tables, points: Array, shear_rate: Array | float = 0.0, T: Array | float = 0.0
) -> Array:
    x, y, z = [*np.moveaxis(points, -1, 0), 0.0][:3]
    return case.fluid.viscosity(x=x, y=y, z=z, shear_rate=shear_rate, T=T) + 0 * x * shear_rate * T


def positive(values: Array, points: Array, key: str) -> Array:
    if (bad := ~((values > 0) & np.isfinite(values))).any():
        raise InputError(
            f"{key}: must be positive, but is {values[bad][0]:g} at {place(points[bad][0])}"
        )
    return values


def sample(datum: Datum | None, x: Array, rank: int) -> Array:
    return np.zeros(x.shape[: 2 + rank]) if datum is None else datum(x, rank)


def not_negative(datum: Datum | None, x: Array) -> Array:
    values = sample(datum, x, 0)
    if datum and (bad := values < 0).any():
        raise InputError(
            f"{datum.key}: must not be negative, but is {values[bad][0]:g} at {place(x[bad][0])}"
        )
    return values


def definite(datum: Datum, x: Array, strictly: bool = True) -> Array:
    """The values of a matrix that has to be symmetric and positive (semi)definite."""
    values = datum(x, 2)
    size = np.abs(values).max(axis=(2, 3))
    skew = np.abs(values - values.mT).max(axis=(2, 3)) > 1e-9 * size
    least = np.linalg.eigvalsh(values)[..., 0]
    if (bad := skew | (least <= 1e-15 * size if strictly else least < -1e-12 * size)).any():
        raise InputError(
            f"{datum.key}: not symmetric positive {'' if strictly else 'semi'}definite at "
            f"{place(x[bad][0])}. Give a positive number, or a symmetric matrix with positive "
            "eigenvalues"
        )
    return values


def by_table(case: Tables, sites: Sites, read: Callable[[Porous, Array], Array]) -> Array:
    """What `read` gives for each porous region's table, at the points in that region."""
    return by_region(sites.region, sites.points, [partial(read, t) for t in case.porous.values()])


def by_region(region: Array, x: Array, functions: Sequence[Callable[[Array], Array]]) -> Array:
    pieces = [function(x[region == index]) for index, function in enumerate(functions)]
    values = np.empty((len(x), *pieces[0].shape[1:]))
    for index, piece in enumerate(pieces):
        values[region == index] = piece
    return values
