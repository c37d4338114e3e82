"""Norms of fields, and of their errors."""

from collections.abc import Callable
from functools import partial

import numpy as np
from mpi4py import MPI

from ..cases.datum import Array
from ..formulations.data import Data
from ..meshes.parallel import together, total
from .samples import Samples


def l2_norm(
    comm: MPI.Comm,
    samples: Samples,
    name: str,
    subtract: Callable[[slice, Array], Array] | None = None,
) -> float:
    squares = [0.0]
    with together(comm):
        for cells, reference, x, weights in samples.quadrature():
            values = samples.at(name, reference, cells) - (subtract(cells, x) if subtract else 0.0)
            values = values.reshape(*weights.shape, -1)
            squares.append(np.sum(weights * np.vecdot(values, values)))
    return float(np.sqrt(total(comm, squares)))


def errors(
    data: Data, parts: dict[str, Samples], norms: dict[str, tuple[str, ...]]
) -> dict[str, float]:
    """The papers' errors. The H^{1/2} norm on the interface is taken as √(‖e‖₀ ‖e‖₁).

    By the interpolation inequality, that bounds the true norm from above.
    """
    result = {}
    for label, (part, *names) in norms.items():
        pieces = [
            l2_norm(data.domain.comm, parts[part], name, partial(data.exact_field, part, name))
            for name in names
        ]
        whole = np.linalg.norm(pieces)
        result[label] = float(np.sqrt(pieces[0] * whole) if part == "interface" else whole)
    return result
