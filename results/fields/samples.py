"""Fields as NumPy arrays of their values at each cell's Lagrange nodes.

Errors, probes and files are all made from these, and none of them needs another kernel.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import basix
import numpy as np
from mpi4py import MPI

from ...cases.arrays import Array
from ...cases.quantities import Name
from ...meshes import simplex
from ...meshes.parallel import total
from ...meshes.shapes import Shapes

_CHUNK = 2000


@dataclass(frozen=True)
class Patch:
    """A quadrature rule on some cells, or beside them. Arrays have shape (cell, point, ...)."""

    cells: slice | Array
    reference: Array
    """The points' reference coordinates: (point, d) for all cells alike, or (cell, point, d)."""
    points: Array
    weights: Array
    known: dict[Name, Array] = field(default_factory=dict)
    """The values of those fields that, at these points, are not the cells' polynomials."""


@dataclass(frozen=True)
class Samples:
    """Discontinuous piecewise polynomials on some cells. Each field has shape (cell, node, ...)."""

    shapes: Shapes
    degree: int
    fields: dict[Name, Array]
    per_cell: dict[str, Array] = field(default_factory=dict)
    patches: list[Patch] = field(default_factory=list)
    """Corrections to the cells' own quadrature: for a level set's strip, or at a singular point."""

    @property
    def element(self) -> Any:
        return nodal_element(self.shapes.dim, self.degree)

    @property
    def points(self) -> Array:
        """The physical coordinates of the nodes, as an array (cell, node, coordinate)."""
        return self.shapes.points(self.element.points)

    def at(self, name: Name, reference: Array, cells: slice | Array = slice(None)) -> Array:
        """Return a field at reference points of some cells, as an array (cell, point, ...).

        `reference` has the shape (point, d) or (cell, point, d).
        """
        values, points = self.fields[name][cells], reference.reshape(-1, reference.shape[-1])
        basis = self.element.tabulate(0, points).reshape(*reference.shape[:-1], values.shape[1])
        flat = values.reshape(*values.shape[:2], int(np.prod(values.shape[2:])))
        return (basis @ flat).reshape(len(values), reference.shape[-2], *values.shape[2:])

    def on(self, patch: Patch, name: Name) -> Array:
        """Return a field at a patch's quadrature points, as an array (cell, point, ...)."""
        return (
            patch.known[name]
            if name in patch.known
            else self.at(name, patch.reference, patch.cells)
        )

    def patch(self, cells: slice | Array, reference: Array, weights: Array) -> Patch:
        """Map a quadrature rule of the reference cell, whose weights sum to one, to some cells."""
        shapes = self.shapes[cells]
        return Patch(
            cells, reference, shapes.points(reference), shapes.densities(reference) * weights
        )

    @property
    def rule(self) -> tuple[Array, Array]:
        """The points and the weights of the cells' own quadrature rule, on the reference cell."""
        return simplex.gauss(self.shapes.dim, 2 * self.degree + 3)

    def volume(self, comm: MPI.Comm) -> float:
        """Return the volume of the true domain: that of the cells, corrected by the patches."""
        corrections = [patch.weights.ravel() for patch in self.patches]
        return float(total(comm, np.concatenate([self.shapes.sizes, *corrections])))

    def quadrature(self) -> Iterator[Patch]:
        """Yield patches that together integrate over the true domain, in batches of cells."""
        for start in range(0, len(self.shapes), _CHUNK):
            yield self.patch(slice(start, min(start + _CHUNK, len(self.shapes))), *self.rule)
        yield from (patch for patch in self.patches if patch.weights.size)


def holding(deposit: Name) -> str:
    """Return the name of the array `per_cell` that is 1 where a deposit lies, and else 0."""
    return f"has {deposit}"


@cache
def nodal_element(dim: int, degree: int) -> Any:
    """Return the discontinuous Lagrange element, with equispaced nodes, that samples are in."""
    variant = basix.LagrangeVariant.equispaced
    return basix.create_element(
        basix.ElementFamily.P, simplex.CELLS[dim], degree, variant, discontinuous=True
    )
