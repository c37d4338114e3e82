"""Norms of fields, and of their errors."""

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from mpi4py import MPI

from ...cases.arrays import Array
from ...cases.quantities import Name
from ...cases.quantities import Quantity as Q
from ...formulations.data.data import Data
from ...formulations.estimators.residuals import squares
from ...formulations.evaluation import FieldKey
from ...formulations.scheme import Norms
from ...meshes.domain import Place
from ...meshes.parallel import reduced, together
from ..fields.samples import Samples

type Subtrahend = Callable[[Name, slice | Array, Array], Array]
"""A function that gives the values of a field, by its name, at the points of some cells."""


def l2_norms(
    comm: MPI.Comm, samples: Samples, names: Sequence[Name], subtract: Subtrahend | None = None
) -> list[float]:
    """Return the L² norm of each field, or of its difference from what `subtract` gives."""
    sums = np.zeros(len(names))
    with together(comm):
        for patch in samples.quadrature():
            for index, name in enumerate(names):
                values = samples.on(patch, name)
                if subtract:
                    values = values - subtract(name, patch.cells, patch.points)
                sums[index] += np.sum(patch.weights * squares(values))
    return [math.sqrt(max(each, 0.0)) for each in reduced(comm, sums)]


def l2_norm(comm: MPI.Comm, samples: Samples, name: Name) -> float:
    return l2_norms(comm, samples, [name])[0]


def field_errors(data: Data, parts: dict[Place, Samples], norms: Norms) -> dict[FieldKey, float]:
    """Return the L² error of each field in any of the norms, against the exact solution."""
    exact, deposits = data.exact, {each.names.value: each for each in data.deposits}
    assert exact is not None

    def known(part: Place, name: Name, cells: slice | Array, points: Array) -> Array:
        if (deposit := deposits.get(name)) is None:
            values = exact.on(part, name, cells, points)
            return values[..., : data.model.geometry.moving] if name == Q.VELOCITY else values
        assert deposit.field.exact is not None
        return deposit.field.exact(points) * deposit.cells[part][cells, None]

    errors: dict[FieldKey, float] = {}
    keys = dict.fromkeys(key for fields in norms.values() for key in fields)
    for part in dict.fromkeys(part for part, _ in keys):
        names = [name for where, name in keys if where == part]
        found = l2_norms(data.domain.comm, parts[part], names, partial(known, part))
        errors |= {(part, name): error for name, error in zip(names, found, strict=True)}
    return errors


def combine(errors: dict[FieldKey, float], norms: Norms) -> dict[str, float]:
    """Return the errors in the norms of the papers' tables, from the fields' L² errors.

    The H^{1/2} norm on the interface is taken as √(‖e‖₀ ‖e‖₁). By the interpolation inequality,
    that bounds the true norm from above, up to a constant.
    """
    result = {}
    for label, fields in norms.items():
        whole = np.linalg.norm([errors[field] for field in fields])
        fractional = fields[0][0] == Place.INTERFACE
        result[label] = float(np.sqrt(errors[fields[0]] * whole) if fractional else whole)
    return result
