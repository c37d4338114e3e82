"""Fields as NumPy arrays of their values at each cell's Lagrange nodes.

Errors, probes and files are all made from these, and none of them needs another kernel.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import basix
import numpy as np
from mpi4py import MPI

from ...cases.arrays import Array
from ...cases.quantities import Name
from ...meshes import simplex
from ...meshes.parallel import total
from ...meshes.shapes import Shapes

_CHUNK = 20_000


@dataclass(frozen=True)
class Patch:
    """A quadrature rule on some cells, or beside them. Arrays have shape (cell, point, ...)."""

    cells: slice | Array
    reference: Array
    """The same for all cells, or for each its own."""
    points: Array
    weights: Array
    known: dict[Name, Array] = field(default_factory=dict)
    """Fields whose values here are not those of the cells' polynomials."""


@dataclass(frozen=True)
class Samples:
    """Piecewise polynomials on some cells. Each field has shape (cell, node, ...)."""

    shapes: Shapes
    degree: int
    fields: dict[Name, Array]
    per_cell: dict[str, Array] = field(default_factory=dict)
    patches: list[Patch] = field(default_factory=list)
    """Corrections to the cells' own rules: for a strip, or at a singular point."""

    @property
    def element(self) -> Any:
        return nodal_element(self.shapes.dim, self.degree)

    @property
    def points(self) -> Array:
        return self.shapes.points(self.element.points)

    def at(self, name: Name, reference: Array, cells: slice | Array = slice(None)) -> Array:
        """Values (cell, point, ...) at reference points (point, d) or (cell, point, d)."""
        values, points = self.fields[name][cells], reference.reshape(-1, reference.shape[-1])
        basis = self.element.tabulate(0, points).reshape(*reference.shape[:-1], values.shape[1])
        flat = values.reshape(*values.shape[:2], int(np.prod(values.shape[2:])))
        return (basis @ flat).reshape(len(values), reference.shape[-2], *values.shape[2:])

    def on(self, patch: Patch, name: Name) -> Array:
        return (
            patch.known[name]
            if name in patch.known
            else self.at(name, patch.reference, patch.cells)
        )

    def patch(self, cells: slice | Array, reference: Array, weights: Array) -> Patch:
        """From a rule on the reference cell whose weights sum to one."""
        shapes = self.shapes[cells]
        return Patch(
            cells, reference, shapes.points(reference), shapes.densities(reference) * weights
        )

    @property
    def rule(self) -> tuple[Array, Array]:
        return simplex.gauss(self.shapes.dim, 2 * self.degree + 3)

    def volume(self, comm: MPI.Comm) -> float:
        """Of the true domain."""
        corrections = [patch.weights.ravel() for patch in self.patches]
        return float(total(comm, np.concatenate([self.shapes.sizes, *corrections])))

    def quadrature(self) -> Iterator[Patch]:
        """Patches that cover the true domain, a few cells at a time."""
        for start in range(0, len(self.shapes), _CHUNK):
            yield self.patch(slice(start, min(start + _CHUNK, len(self.shapes))), *self.rule)
        yield from (patch for patch in self.patches if patch.weights.size)


def nodal_element(dim: int, degree: int) -> Any:
    variant = basix.LagrangeVariant.equispaced
    return basix.create_element(
        basix.ElementFamily.P, simplex.CELLS[dim], degree, variant, discontinuous=True
    )
