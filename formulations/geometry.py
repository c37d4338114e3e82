"""The differential operators and the measures of the default scheme, in one place.

A body of revolution changes these, and no term of any equation.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import ufl

from ..cases.arrays import Array
from ..cases.axis import SWIRL, Axis
from ..cases.tables.schema import Tables
from ..meshes.domain import Domain
from .expressions import Expr


@dataclass(frozen=True)
class Geometry:
    """Cartesian space of some dimension. The laws and their weak forms take operators from it."""

    space_dim: int
    """The dimension of the space, which is the length of its vectors."""

    @property
    def drawn_dim(self) -> int:
        """The dimension of the mesh."""
        return self.space_dim

    @property
    def moving(self) -> int:
        """The number of the velocity's components that are solved for. Any other is zero."""
        return self.space_dim

    @property
    def girth_degree(self) -> int:
        """The polynomial degree of the `girth`, by which a flux's degree exceeds its velocity's."""
        return 0

    @property
    def identity(self) -> Expr:
        """The unit tensor."""
        return ufl.Identity(self.space_dim)

    def vector(self, components: Expr) -> Expr:
        """Return the vector that has these first components, and zero for any others."""
        missing = self.space_dim - len(components)
        return ufl.as_vector([*components, *[0] * missing]) if missing else components

    def girth(self, mesh: Any) -> Expr | float:
        """Return the measure that a unit of the mesh's measure stands for."""
        return 1

    def grad(self, field: Expr) -> Expr:
        """Return the gradient of a scalar or a vector, with the derivative on the last axis."""
        return ufl.grad(field)

    def div(self, field: Expr) -> Expr:
        """Return the divergence of a vector, or that of each row of a tensor."""
        return ufl.div(field)

    def measures(
        self, domain: Domain, kind: str, rule: tuple[str, int], entities: list[Array]
    ) -> list[ufl.Measure]:
        """Return a measure for each set of cells ("dx") or of pairs of a cell and a facet ("ds").

        `rule` is the family and the degree of the quadrature.
        """
        data = [(i, rows.astype(np.int32).ravel()) for i, rows in enumerate(entities)]
        metadata = {"quadrature_degree": rule[1], "quadrature_rule": rule[0]}
        return [
            self._measure(kind, domain.mesh, i, metadata=metadata, subdomain_data=data)
            for i in range(len(entities))
        ]

    def _measure(self, kind: str, mesh: Any, number: int, **details: Any) -> ufl.Measure:
        return ufl.Measure(kind, mesh, number, **details)


@dataclass(frozen=True)
class Revolution(Geometry):
    """The space around an axis, seen in a meridian. No field depends on the angle.

    Vectors have the drawing's two components and the swirl, which points out of its plane. A step
    in that direction turns the radial and the swirling unit vectors, and so gives the hoop terms.
    """

    axis: Axis
    swirls: bool

    @property
    def drawn_dim(self) -> int:
        return 2

    @property
    def moving(self) -> int:
        return 2 + self.swirls

    @property
    def girth_degree(self) -> int:
        return 1

    def radius(self, mesh: Any) -> Expr:
        """Return the distance r from the axis."""
        return abs(self._across(mesh))

    def girth(self, mesh: Any) -> Expr:
        """Return 2πr."""
        return 2 * math.pi * self.radius(mesh)

    def grad(self, field: Expr) -> Expr:
        if not field.ufl_shape:
            return self.vector(ufl.grad(field))
        rows = zip(field, self._turned(field), strict=True)
        return ufl.as_tensor([[*_derivatives(each), hoop] for each, hoop in rows])

    def div(self, field: Expr) -> Expr:
        if len(field.ufl_shape) == 1:
            return ufl.tr(self.grad(field))
        rows = [self.div(field[row, :]) for row in range(self.space_dim)]
        return ufl.as_vector(rows) + self._turned(field[:, SWIRL])

    def measures(
        self, domain: Domain, kind: str, rule: tuple[str, int], entities: list[Array]
    ) -> list[ufl.Measure]:
        """Return measures of the whole body. They leave out the axis, where 1/r has no value."""
        if kind == "ds":
            on_axis = domain.meridian.facets[domain.cell_facets]
            entities = [pairs[~on_axis[*pairs.T]] for pairs in entities]
        return super().measures(domain, kind, rule, entities)

    def _measure(self, kind: str, mesh: Any, number: int, **details: Any) -> ufl.Measure:
        return _Weighted(self.girth(mesh), kind, mesh, number, **details)

    def _across(self, mesh: Any) -> Expr:
        """Return the coordinate across the axis, which is ±r."""
        return ufl.SpatialCoordinate(mesh)[self.axis.radial]

    def _turned(self, vector: Expr) -> Expr:
        """Return a vector's derivative in the direction of the swirl."""
        if (mesh := ufl.domain.extract_unique_domain(vector)) is None:
            return ufl.zero(self.space_dim)
        turned: list[Expr | float] = [0, 0, vector[self.axis.radial]]
        turned[self.axis.radial] = -vector[SWIRL]
        return ufl.as_vector([each / self._across(mesh) for each in turned])


def geometry_of(case: Tables, dim: int) -> Geometry:
    """Return the geometry of a case whose mesh has this dimension."""
    return Revolution(3, case.mesh.axis, case.swirls) if case.mesh.axis else Geometry(dim)


def _derivatives(scalar: Expr) -> list[Expr | float]:
    """Return a scalar's derivatives in the meridian. UFL has none for a plain zero."""
    return [0, 0] if isinstance(scalar, ufl.classes.Zero) else [*ufl.grad(scalar)]


class _Weighted(ufl.Measure):
    """A measure that multiplies every integrand by a weight."""

    def __init__(self, weight: Expr, *arguments: Any, **details: Any) -> None:
        super().__init__(*arguments, **details)
        self._weight = weight

    def __rmul__(self, integrand: Any) -> ufl.Form:
        return super().__rmul__(self._weight * integrand)
