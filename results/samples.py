"""Fields as NumPy arrays of their values at each cell's Lagrange nodes.

Errors, probes and files are all made from these, and none of them needs another kernel.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import basix
import numpy as np
import ufl

from ..cases.datum import Array
from ..formulations.setting import Expr
from ..meshes import simplex
from ..meshes.domain import Part
from ..solvers.compiler import compile_expression

_CHUNK = 20_000


@dataclass(frozen=True)
class Samples:
    """Piecewise polynomials on some cells. Each field has shape (cell, node, ...)."""

    corners: Array
    degree: int
    fields: dict[str, Array]
    per_cell: dict[str, Array] = field(default_factory=dict)

    @property
    def element(self) -> Any:
        return nodal_element(self.corners.shape[1] - 1, self.degree)

    @property
    def points(self) -> Array:
        return simplex.push_forward(self.corners, self.element.points)

    def at(self, name: str, reference: Array, cells: slice | Array = slice(None)) -> Array:
        """A field's values (cell, point, ...) at points of the reference cell."""
        basis, values = self.element.tabulate(0, reference)[0, :, :, 0], self.fields[name][cells]
        flat = values.reshape(*values.shape[:2], int(np.prod(values.shape[2:])))
        return (basis @ flat).reshape(len(values), len(reference), *values.shape[2:])

    def quadrature(self) -> Iterator[tuple[slice, Array, Array, Array]]:
        """For a few cells at a time: the cells, the reference and true points, and the weights."""
        reference, weights = basix.make_quadrature(self.element.cell_type, 2 * self.degree + 3)
        for start in range(0, len(self.corners), _CHUNK):
            cells = slice(start, min(start + _CHUNK, len(self.corners)))
            corners = self.corners[cells]
            scaled = np.outer(simplex.volumes(corners), weights / weights.sum())
            yield cells, reference, simplex.push_forward(corners, reference), scaled


def nodal_element(dim: int, degree: int) -> Any:
    cell = (basix.CellType.interval, basix.CellType.triangle, basix.CellType.tetrahedron)[dim - 1]
    variant = basix.LagrangeVariant.equispaced
    return basix.create_element(basix.ElementFamily.P, cell, degree, variant, discontinuous=True)


def sample(part: Part, fields: dict[str, Expr], degree: int) -> Samples:
    """Evaluate expressions of functions on a part, on its owned cells."""
    entries = [
        value[i] if i else value for value in fields.values() for i in np.ndindex(value.ufl_shape)
    ]
    points = nodal_element(part.mesh.topology.dim, degree).points
    expression = compile_expression(part.comm, ufl.as_vector(entries), points)
    values = expression.eval(part.mesh, np.arange(part.owned.stop, dtype=np.int32))
    arrays, start = {}, 0
    for name, value in fields.items():
        stop = start + int(np.prod(value.ufl_shape))
        arrays[name] = values[:, :, start:stop].reshape(*values.shape[:2], *value.ufl_shape)
        start = stop
    return Samples(
        part.corners[part.owned], degree, arrays, {"region": part.region[part.owned] + 1}
    )
