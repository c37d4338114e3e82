"""The values of a case's data at points (cell, point, coordinate), checked."""

from collections.abc import Callable, Mapping
from dataclasses import is_dataclass
from functools import partial
from itertools import compress
from typing import Any

import numpy as np

from ...cases.arrays import Array
from ...cases.carried import Region
from ...cases.errors import InputError, place
from ...cases.formulas.datum import Datum
from ...cases.formulas.formula import Formula
from ...cases.tables.schema import Porous, Tables
from ...meshes.domain import VOLUMES, Place
from ...meshes.regions import media, region_tables
from .quadrature import Sites

LEAST_SHEAR = 1e-4
"""Shear rates are √(2 e:e + ε²), with ε this share of the typical one, so that laws are smooth."""


type State = Mapping[str, Array | float]
"""The values of the carried fields, by the names that a law of viscosity has for them."""


def viscosity_at(
    case: Tables, points: Array, shear_rate: Array | float = 0.0, state: State | None = None
) -> Array:
    return law_at(case.fluid.viscosity, points, {"shear_rate": shear_rate, **(state or {})})


def law_at(law: Formula, points: Array, variables: State) -> Array:
    x, y, z = [*np.moveaxis(points, -1, 0), 0.0][:3]
    shape = np.broadcast_shapes(np.shape(x), *map(np.shape, variables.values()))
    return law(x=x, y=y, z=z, **variables) + np.zeros(shape)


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
    if datum.constant is not None and x[..., 0].size > 1:
        return np.broadcast_to(definite(datum, x[:1, :1], strictly), (*x.shape, x.shape[2]))
    if strictly and datum.formulas and not datum.shape:
        return positive(datum(x), x, datum.key)[..., None, None] * np.eye(x.shape[2])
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
    readers = {index: partial(read, table) for index, table in enumerate(case.porous.values())}
    return by_region(sites.region, sites.points, readers)


def by_region(region: Array, x: Array, functions: Mapping[int, Callable[[Array], Array]]) -> Array:
    pieces = {index: function(x[region == index]) for index, function in functions.items()}
    values = np.empty((len(x), *next(iter(pieces.values())).shape[1:]))
    for index, piece in pieces.items():
        values[region == index] = piece
    return values


def regions_in(case: Tables, where: Place) -> dict[int, Region]:
    """The tables of one medium's regions, by their numbers."""
    tables = region_tables(case)
    mine = media(np.array(list(tables)))[VOLUMES.index(where)]
    return dict(compress(tables.items(), mine))


def overwrite(old: Any, new: Any) -> None:
    """Copy one record's arrays into another's, to which coefficients are tied."""
    for name, values in vars(new).items():
        if isinstance(values, np.ndarray):
            getattr(old, name)[...] = values
        elif is_dataclass(values):
            overwrite(getattr(old, name), values)
