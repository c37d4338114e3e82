"""Everything that follows from an exact solution by the strong equations."""

import operator
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import sympy

from .arrays import Array
from .carried import Carried, Region, carried_by
from .errors import InputError, place
from .formulas.datum import Datum
from .formulas.formula import ELEMENTARY, Algebra, Formula
from .formulas.timing import now
from .quantities import Name
from .tables.schema import Solid, Tables

_X = list(sympy.symbols("x y z", real=True))
_T = sympy.Symbol("t", real=True)


def _timed(function: Callable[[float], float]) -> Any:
    if function is not float:
        raise InputError("[exact] cannot differentiate a table of times; give a formula")
    return _T


_SYMPY = Algebra(
    timed=_timed,
    number=lambda v: sympy.Integer(int(v)) if v in range(-16, 17) else sympy.Float(v, 17),
    functions={name: getattr(sympy, name) for name in (*ELEMENTARY, "atan2") if name != "abs"}
    | {
        "abs": lambda a: sympy.Piecewise((a, a >= 0), (-a, True)),
        "sign": lambda a: sympy.Piecewise((1, a > 0), (-1, a < 0), (0, True)),
        "min": lambda a, b: sympy.Piecewise((a, a <= b), (b, True)),
        "max": lambda a, b: sympy.Piecewise((a, a >= b), (b, True)),
    },
    choose=lambda op, a, b, yes, no: sympy.Piecewise(
        (yes, getattr(operator, op)(a, b)), (no, True)
    ),
)


class Symbolic:
    """An array of SymPy expressions, evaluated at points of shape (..., d)."""

    def __init__(self, name: str, value: Any) -> None:
        self._name = name
        self.formulas = np.array(value, dtype=object)

    @cached_property
    def _function(self) -> Callable[..., Any]:
        return sympy.lambdify(
            [*_X, _T], list(self.formulas.flat), "numpy", cse=True, docstring_limit=0
        )

    def __call__(self, points: Array) -> Array:
        x = [*np.moveaxis(points, -1, 0), 0.0][:3]
        values = np.empty((*points.shape[:-1], self.formulas.size))
        with np.errstate(all="ignore"):
            for index, column in enumerate(self._function(*x, np.float64(now()))):
                values[..., index] = column
        if not np.isfinite(values).all():
            where = place(points[~np.isfinite(values).all(axis=-1)][0])
            raise InputError(
                f"exact: the {self._name} is not finite at {where}. Check the formulas"
            )
        return values.reshape(points.shape[:-1] + self.formulas.shape)


type Quantities = dict[Name, Symbolic]


class ExactSolution:
    """The exact fields, under the names that the schemes give to their approximations.

    `least_shear_rate` is the ε of the solver's shear rate √(2 e:e + ε²). Set it first.
    """

    def __init__(self, case: Tables, dim: int) -> None:
        assert case.exact is not None
        self._case, self._exact, self._dim = case, case.exact, dim
        self._carried = carried_by(case)
        self.least_shear_rate = 0.0

    @property
    def shear_rate(self) -> Symbolic:
        return Symbolic("shear rate", sympy.sqrt(self._kinematics[3]))

    @cached_property
    def _kinematics(self) -> tuple[Array, Array, Array, Any]:
        """u, ∇u, the tensor that the viscosity multiplies, and the shear rate squared."""
        assert self._exact.velocity is not None
        u = self._build(self._exact.velocity, 1)
        gradient = self._grad(u)
        deformation = gradient + gradient.T if self._case.fluid.stress == "symmetric" else gradient
        square = np.sum(deformation**2) / self._case.fluid.doubling
        return u, gradient, deformation, square

    @cached_property
    def fluid(self) -> Quantities:
        """σ = 2μ e(u) − pI, and f = ρ ∂u/∂t − div(σ − ρ u⊗u) − buoyancy."""
        fluid = self._case.fluid
        u, gradient, deformation, square = self._kinematics
        assert self._exact.pressure is not None
        rate = sympy.sqrt(square + self.least_shear_rate**2)
        p, strain = self._build(self._exact.pressure), (gradient + gradient.T) / 2
        stress = (
            self._viscosity(fluid.viscosity, rate) * deformation - np.eye(self._dim, dtype=int) * p
        )
        pseudostress = stress - fluid.density * np.outer(u, u) if fluid.inertia else stress
        divergence = self._div(pseudostress)
        return self._transport(None, u) | _quantities(
            force=fluid.density * fluid.inertia * self._rate(u) - divergence - self._lift(),
            velocity=u,
            raw_velocity=u,
            velocity_gradient=gradient,
            strain=strain,
            spin=gradient - strain,
            pressure=p,
            stress=stress,
            pseudostress=pseudostress,
            pseudostress_divergence=divergence,
        )

    @cached_property
    def porous(self) -> list[Quantities]:
        """u = −(K/μ)(∇p − f − buoyancy), for each region."""
        assert self._exact.porous_pressure is not None
        p = self._build(self._exact.porous_pressure)
        regions = []
        for porous in self._case.porous.values():
            viscosity = self._viscosity(self._case.pore_viscosity(porous), None)
            drive = (self._build(porous.force, 1) if porous.force else 0) - self._grad(p)
            assert isinstance(porous.permeability, Datum)
            u = self._build(porous.permeability, 2) @ (drive + self._lift()) / viscosity
            regions.append(
                self._transport(porous, u)
                | _quantities(
                    velocity=u,
                    velocity_divergence=self._div(u),
                    pressure=p,
                    pressure_gradient=self._grad(p),
                )
            )
        return regions

    @cached_property
    def solid(self) -> list[Quantities]:
        at_rest = np.zeros(self._dim, dtype=object)
        return [self._transport(solid, at_rest) for solid in self._case.solid.values()]

    def _transport(self, region: Region, u: Array) -> Quantities:
        """Of each carried field: its value, gradient and diffusion, and its source."""
        found: dict[Name, Any] = {}
        for field in (
            each for each in self._carried if each.is_heat or not isinstance(region, Solid)
        ):
            names, material, c = field.names, field.material(region), self._value(field)
            porosity, gradient = self._build(material.porosity), self._grad(c)
            spreading = porosity * self._build(material.diffusion, 2)
            flux = -(spreading + self._dispersion(material.dispersivity, u)) @ gradient
            storage = self._build(material.storage)
            if field.is_heat:
                moved = storage * sympy.diff(c, _T) + self._build(material.carrying) * (
                    u @ gradient
                )
            else:
                moved = sympy.diff(storage * c, _T) + self._div(c * u)
            if material.source_concentration is not None:
                water, brought = self._div(u), self._build(material.source_concentration)
                moved -= water * sympy.Piecewise((brought, water > 0), (c, True))
            source = moved + self._div(flux) + porosity * self._build(material.decay) * c
            found |= {
                names.value: c,
                names.gradient: gradient,
                names.flux: flux,
                names.source: source,
            }
        return _quantities(**found)

    def _dispersion(self, dispersivity: tuple[Datum, Datum], u: Array) -> Any:
        if all(length.zero for length in dispersivity):
            return 0
        (along, across), speed = map(self._build, dispersivity), sympy.sqrt(u @ u)
        return (
            np.eye(self._dim, dtype=int) * across * speed
            + np.outer(u, u) * (along - across) / speed
        )

    def _lift(self) -> Any:
        return sum(
            self._build(field.buoyancy, 1) * (self._value(field) - field.reference)
            for field in self._carried
            if field.buoyancy
        )

    def _value(self, field: Carried) -> Any:
        assert field.exact is not None
        return self._build(field.exact)

    def _viscosity(self, law: Datum | Formula, shear_rate: Any) -> Any:
        if isinstance(law, Datum):
            return self._build(law)
        x, y, z = self._position
        state = {field.names.variable: self._value(field) for field in self._carried}
        return law.build(_SYMPY, shear_rate=shear_rate, x=x, y=y, z=z, **state)

    @property
    def _position(self) -> list[Any]:
        return [*_X[: self._dim], sympy.Integer(0)][:3]

    def _build(self, datum: Datum, rank: int = 0) -> Any:
        return datum.build(_SYMPY, self._position, self._dim, rank)[()]

    def _rate(self, vector: Array) -> Array:
        return np.array([sympy.diff(entry, _T) for entry in vector], dtype=object)

    def _grad(self, value: Any) -> Array:
        entries = np.array(value, dtype=object)
        rows = [[sympy.diff(entry, x) for x in _X[: self._dim]] for entry in entries.flat]
        return np.array(rows, dtype=object).reshape((*entries.shape, self._dim))

    def _div(self, value: Array) -> Any:
        if value.ndim == 2:
            return np.array([self._div(row) for row in value], dtype=object)
        return sum(sympy.diff(entry, x) for entry, x in zip(value, _X, strict=False))


def _quantities(**values: Any) -> Quantities:
    return {name: Symbolic(name.replace("_", " "), value) for name, value in values.items()}
