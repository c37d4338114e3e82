"""Figures as functionals of the solution, whose values and derivatives come from the same forms.

A figure is a function of weighted sums of integrals. `Integrals` assembles some densities over each
cell or facet, `Reading.sum` weights them, and arithmetic on the `Functional` keeps the chain rule.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import ufl
from dolfinx import fem, la
from ufl.algorithms import expand_derivatives

from ..cases.arrays import Array
from ..cases.errors import InputError
from ..cases.formulas.formula import Formula
from ..meshes.domain import Domain
from ..meshes.parallel import total
from ..meshes.parts import Part
from ..solvers.assembly.compiler import compile_forms
from .expressions import Expr
from .setting import ufl_algebra

type Densities = list[tuple[Expr, ufl.Measure]]
"""Scalars or vectors, each with the cells or facets on which it holds."""


@dataclass(frozen=True)
class Linearisation:
    """Forms whose sum has the same derivative as a figure, at the present solution."""

    forms: list[ufl.Form] = field(default_factory=list)
    lifts: list[tuple[fem.Function, Array]] = field(default_factory=list)
    """Where the forms are tested residuals: each unknown, with the dofs of its test function.

    Those are the boundary values of the dual solution, in the dual-weighted residual method.
    """
    sums: list[tuple[Callable[[], Array], Array]] = field(default_factory=list)
    """The same terms as they were assembled: each a function that does so again, and its weights.

    They tell how the figure changes with the data that its forms read.
    """


type Source = Callable[[float], Linearisation]
"""A function that returns the linearisation of one weighted sum, times a given factor."""


@dataclass(slots=True)  # a frozen one is slower to make, and each time step makes dozens
class Functional:
    """The value of a figure, with its partial derivative by each weighted sum that it reads."""

    value: float
    slopes: tuple[tuple[float, Source], ...] = ()

    __array_ufunc__ = None  # NumPy's numbers are to leave the arithmetic to this class

    def linearise(self) -> Linearisation:
        """Return forms with the functional's derivative. All ranks must call this together."""
        parts = [source(slope) for slope, source in self.slopes]
        return Linearisation(
            [form for each in parts for form in each.forms],
            [lift for each in parts for lift in each.lifts],
            [term for each in parts for term in each.sums],
        )

    def __float__(self) -> float:
        return self.value

    def __add__(self, other: "Functional | float") -> "Functional":
        return _chained(self.value + float(other), [(1.0, self), (1.0, other)])

    def __sub__(self, other: "Functional | float") -> "Functional":
        return _chained(self.value - float(other), [(1.0, self), (-1.0, other)])

    def __neg__(self) -> "Functional":
        return _chained(-self.value, [(-1.0, self)])

    def __truediv__(self, other: "Functional | float") -> "Functional":
        divisor = float(other)
        slopes = [(1 / divisor, self), (-self.value / divisor / divisor, other)]
        return _chained(self.value / divisor, slopes)

    def root(self) -> "Functional":
        """Return the square root. At zero, its derivative is taken to be zero."""
        value = max(self.value, 0.0) ** 0.5
        return _chained(value, [(0.5 / value if value else 0.0, self)])

    __radd__ = __add__


NOTHING = Functional(0.0, ((0.0, lambda factor: Linearisation()),))
"""The sum over a part that the domain does not have."""


def values_of(figures: Any) -> Any:
    """Return tables and lists of figures, with each functional replaced by its value."""
    if isinstance(figures, dict):
        return {key: values_of(each) for key, each in figures.items()}
    if isinstance(figures, list):
        return [values_of(each) for each in figures]
    return figures.value if isinstance(figures, Functional) else figures


def of_figures(formula: Formula, figures: Mapping[str, Functional | float]) -> Functional | float:
    """Return a formula's value for some figures. It is a plain number if any of them is one."""
    values = {name: np.float64(float(each)) for name, each in figures.items()}
    value = float(formula(**values))
    if not all(isinstance(each, Functional) for each in figures.values()):
        return value

    def source(name: str, inner: float, of_sum: Source) -> Source:
        return lambda factor: of_sum(factor * inner * _slope(formula, values, name))

    parts = [(name, each) for name, each in figures.items() if isinstance(each, Functional)]
    return Functional(value, tuple((1.0, source(name, *s)) for name, f in parts for s in f.slopes))


def _slope(formula: Formula, values: Mapping[str, Any], name: str) -> float:
    """Return the partial derivative of a formula by the variable `name`, at these values."""
    variables = {key: ufl.variable(ufl.as_ufl(float(each))) for key, each in values.items()}
    algebra = ufl_algebra(lambda x: ufl.as_ufl(x() if callable(x) else x), off_zero=0.0)
    derivative = expand_derivatives(ufl.diff(formula.build(algebra, **variables), variables[name]))
    with suppress(ArithmeticError, ValueError, TypeError):  # a pole, or a root of a negative
        if math.isfinite(slope := float(derivative(()))):
            return slope
    raise InputError(
        f"the goal has no finite derivative by {name}, at its value {values[name]:g}. Choose a "
        "goal that is smooth there"
    )


def _chained(value: float, operands: Iterable[tuple[float, Functional | float]]) -> Functional:
    """Return a functional by the chain rule, from pairs (partial derivative, operand)."""
    slopes = [
        (outer * inner, source)
        for outer, each in operands
        if isinstance(each, Functional)
        for inner, source in each.slopes
    ]
    return Functional(float(value), tuple(slopes))


class Integrals:
    """The integrals of some densities over each cell or facet of a part. A call assembles them.

    Without a part, they are those over each cell of the whole mesh.
    """

    def __init__(self, domain: Domain, part: Part | None, densities: Densities) -> None:
        self.domain, mesh = domain, domain.mesh if part is None else part.mesh
        self.shape = densities[0][0].ufl_shape if densities else ()
        self._space = fem.functionspace(mesh, ("DG", 0, self.shape))
        self._dofs = self._space.dofmap.list[:, 0]
        self._owned = slice(mesh.topology.index_map(mesh.topology.dim).size_local)
        self._sums = la.vector(self._space.dofmap.index_map, self._space.dofmap.index_map_bs)
        test = ufl.TestFunction(self._space)
        form = sum(ufl.inner(density, test) * measure for density, measure in densities)
        self._form = form if isinstance(form, ufl.Form) and form.arguments() else None

    def __call__(self) -> "Reading":
        return Reading(self, self.assemble())

    def assemble(self) -> Array:
        """Return the integrals at the present solution, as an array (cell, ...)."""
        values = np.zeros((len(self._dofs), *self.shape))
        if self._form is not None:
            (sums := self._sums.array).fill(0.0)
            fem.assemble_vector(sums, self._compiled)
            self._sums.scatter_reverse(la.InsertMode.add)
            values[self._owned] = sums.reshape(-1, *self.shape)[self._dofs[self._owned]]
        return values

    def weighted(self, weights: Array) -> Linearisation:
        """Return the sum of the integrals with these weights, as a form."""
        function = fem.Function(self._space)
        function.x.array.reshape(-1, *self.shape)[self._dofs] = weights
        forms = [] if self._form is None else [ufl.action(self._form, function)]
        return Linearisation(forms, sums=[(self.assemble, weights)])

    @cached_property
    def _compiled(self) -> fem.Form:
        return compile_forms(self.domain.comm, [self._form], self.domain.entity_maps)[0]


@dataclass(frozen=True)
class Reading:
    """The `Integrals` at one solution. Those of ghosts are zero, so sums count each facet once."""

    integrals: Integrals
    values: Array
    """The integrals, as an array (cell, ...)."""

    def sum(self, weights: Array | float = 1.0, entry: int | slice | None = None) -> Functional:
        """Return the weighted sum over the cells, of one `entry` of a vector or of them all."""
        chosen = (slice(None),) if entry is None else (slice(None), entry)
        value = total(self.integrals.domain.comm, (self.values[chosen] * weights).ravel())

        def source(factor: float) -> Linearisation:
            everywhere = np.zeros(self.values.shape)
            everywhere[chosen] = factor * weights
            return self.integrals.weighted(everywhere)

        return Functional(float(value), ((1.0, source),))
