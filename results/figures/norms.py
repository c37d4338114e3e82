"""Norms of fields, and of their errors."""

from collections.abc import Callable
from functools import partial

import numpy as np
from mpi4py import MPI

from ...cases.arrays import Array
from ...cases.quantities import Name
from ...formulations.data.data import Data
from ...formulations.estimators.residuals import squares
from ...formulations.evaluation import FieldKey
from ...formulations.scheme import Norms
from ...meshes.domain import Place
from ...meshes.parallel import together, total
from ..fields.samples import Samples


def l2_norm(
    comm: MPI.Comm,
    samples: Samples,
    name: Name,
    subtract: Callable[[slice | Array, Array], Array] | None = None,
) -> float:
    """Return the L² norm of a field, or of its difference from `subtract(cells, points)`."""
    sums = [0.0]
    with together(comm):
        for patch in samples.quadrature():
            values = samples.on(patch, name) - (
                subtract(patch.cells, patch.points) if subtract else 0.0
            )
            sums.append(np.sum(patch.weights * squares(values)))
    return float(np.sqrt(max(total(comm, sums), 0.0)))


def field_errors(data: Data, parts: dict[Place, Samples], norms: Norms) -> dict[FieldKey, float]:
    """Return the L² error of each field in any of the norms, against the exact solution."""
    exact, deposits = data.exact, {each.names.value: each for each in data.deposits}
    assert exact is not None

    def known(part: Place, name: Name, cells: slice | Array, points: Array) -> Array:
        if (deposit := deposits.get(name)) is None:
            return exact.on(part, name, cells, points)
        assert deposit.field.exact is not None
        return deposit.field.exact(points) * deposit.cells[part][cells, None]

    return {
        (part, name): l2_norm(data.domain.comm, parts[part], name, partial(known, part, name))
        for part, name in dict.fromkeys(field for fields in norms.values() for field in fields)
    }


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
