"""The evaluation of a case's data at points (cell, point, coordinate), and checks of their sign."""

from collections.abc import Callable, Mapping
from dataclasses import is_dataclass
from typing import Any

import numpy as np

from ...cases.arrays import Array
from ...cases.errors import InputError, place
from ...cases.formulas.datum import Datum, Variables
from ...cases.formulas.formula import NUMPY, Formula
from ...cases.tables.schema import Tables
from ..laws.depletion import Extension, extended
from ..laws.keys import Sign

_PER_CENT = "Give the pores' share of the volume, and not per cent"
DEMANDS = {
    Sign.ANY: "must be finite",
    Sign.POSITIVE: "must be positive",
    Sign.NOT_NEGATIVE: "must not be negative",
    Sign.FRACTION: "must be above 0 and at most 1",
}
"""The wording of each sign requirement in error messages."""


def viscosity_at(
    case: Tables, points: Array, shear_rate: Array | float = 0.0, state: Variables | None = None
) -> Array:
    """Return the fluid's viscosity, unchecked. `state` has the other fields that it reads."""
    return law_at(case.fluid.viscosity, points, {**(state or {}), "shear_rate": shear_rate})


def law_at(
    law: Datum,
    points: Array,
    variables: Variables,
    extensions: Mapping[str, Extension] | None = None,
) -> Array:
    """Return a law's values, unchecked. The points and the variables broadcast together."""
    x, y, z = [*(points[..., axis] for axis in range(points.shape[-1])), 0.0][:3]
    shape = np.broadcast_shapes(points.shape[:-1], *map(np.shape, variables.values()))
    if not law.variables:
        return np.full((*shape, *law.shape), law.constant)
    own = {name: each for name, each in (extensions or {}).items() if name in law.fields}

    def entry(formula: Formula) -> Array:
        with np.errstate(all="ignore"):
            found = extended(lambda seen: formula(x=x, y=y, z=z, **seen), variables, own, NUMPY)
        return np.asarray(found + np.zeros(shape))

    return np.stack([*map(entry, law.formulas)], axis=-1).reshape((*shape, *law.shape))


def violates(sign: Sign, values: Array) -> Array:
    """Tell which scalars are not finite, or do not have the required sign."""
    allowed = {
        Sign.ANY: True,
        Sign.POSITIVE: values > 0,
        Sign.NOT_NEGATIVE: values >= 0,
        Sign.FRACTION: (values > 0) & (values <= 1),
    }
    return ~(np.isfinite(values) & allowed[sign])


def positive(values: Array, points: Array, key: str) -> Array:
    """Return the values, or refuse them if any is not positive."""
    return signed(values, points, key, Sign.POSITIVE)


def signed(values: Array, x: Array, key: str, sign: Sign) -> Array:
    """Return scalars or matrices at the points x, or refuse them if any lacks the sign."""
    if sign is Sign.ANY:
        return values
    if values.ndim > x.ndim:
        if (bad := indefinite(sign, values)).any():
            raise InputError(f"{key}: {not_definite(sign, x[bad][0])}")
    elif (bad := violates(sign, values)).any():
        cure = f". {_PER_CENT}" if sign is Sign.FRACTION else ""
        raise InputError(
            f"{key}: {DEMANDS[sign]}, but is {values[bad][0]:g} at {place(x[bad][0])}{cure}"
        )
    return values


def indefinite(sign: Sign, matrices: Array) -> Array:
    """Tell which matrices are not symmetric and positive (semi)definite."""
    size = np.abs(matrices).max(axis=(-2, -1))
    skew = np.abs(matrices - matrices.mT).max(axis=(-2, -1)) > 1e-9 * size
    least = np.linalg.eigvalsh(np.nan_to_num(matrices))[..., 0]
    return skew | ~(least > 1e-15 * size if sign is Sign.POSITIVE else least >= -1e-12 * size)


def not_definite(sign: Sign, point: Array) -> str:
    """Return the message for a matrix that is `indefinite` at a point."""
    return (
        f"not symmetric positive {'' if sign is Sign.POSITIVE else 'semi'}definite at "
        f"{place(point)}. Give a positive number, or a symmetric matrix with positive eigenvalues"
    )


def by_region(region: Array, x: Array, functions: Mapping[int, Callable[[Array], Array]]) -> Array:
    """Return the values of each region's function, at the points x of that region's cells."""
    pieces = {index: function(x[region == index]) for index, function in functions.items()}
    values = np.zeros((len(x), *next(iter(pieces.values())).shape[1:]))
    for index, piece in pieces.items():
        values[region == index] = piece
    return values


def overwrite(old: Any, new: Any) -> None:
    """Copy the arrays of `new` into those of `old`, in place, as coefficients are tied to them."""
    for name, values in vars(new).items():
        if isinstance(values, np.ndarray):
            getattr(old, name)[...] = values
        elif is_dataclass(values):
            overwrite(getattr(old, name), values)
