"""Data held at quadrature points, so that kernels do not depend on the formulas behind them."""

import basix
import basix.ufl
import numpy as np
from dolfinx import fem

from ..cases.datum import Array
from ..meshes import simplex
from ..meshes.domain import Part


class Quadrature:
    """One rule on every cell of a part. Values have shape (cell, point, ...)."""

    def __init__(self, part: Part, degree: int) -> None:
        self.part, self.degree = part, degree
        self.reference, weights = basix.make_quadrature(part.cell, degree)
        self.weights = weights / weights.sum()
        self._spaces: dict[tuple[int, ...], fem.FunctionSpace] = {}

    @property
    def points(self) -> Array:
        return simplex.push_forward(self.part.corners, self.reference)

    def means(self, values: Array) -> Array:
        return np.einsum("q,cq...->c...", self.weights, values)

    def integral(self, values: Array) -> Array:
        return self.part.integral(self.means(values))

    def coefficient(self, values: Array) -> fem.Function:
        shape = values.shape[2:]
        if shape not in self._spaces:
            element = basix.ufl.quadrature_element(self.part.cell, shape, "default", self.degree)
            self._spaces[shape] = fem.functionspace(self.part.mesh, element)
        function = fem.Function(self._spaces[shape])
        function.x.array.reshape(-1, *shape)[function.function_space.dofmap.list] = values
        return function
