"""The method of manufactured solutions: what the laws make of an exact solution, in SymPy."""

import operator
from collections.abc import Callable
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import sympy

from ...cases.arrays import Array
from ...cases.carried import Carried
from ...cases.errors import InputError, place
from ...cases.formulas.datum import Datum
from ...cases.formulas.formula import COORDINATES, ELEMENTARY, Algebra
from ...cases.formulas.timing import now
from ...cases.quantities import Name
from ...cases.tables.schema import Tables
from ...meshes.domain import Place
from ...meshes.regions import FLUID, regions_named
from ..expressions import Expr
from . import buoyancy, darcy, fluid
from .interpreter import interpret
from .model import Model
from .state import Coefficient, Excess, State, Variable
from .terms import Role

_X = list(sympy.symbols("x y z", real=True))
_SIDE = list(sympy.symbols("side_x side_y side_z", real=True))
"""The point at which `where` decides. On a thin layer it lies to one side, and else it is x."""
_T = sympy.Symbol("t", real=True)
_derivative = lru_cache(maxsize=256)(sympy.diff)


def _timed(function: Callable[[float], float]) -> Any:
    if function is not float:
        raise InputError("[exact] cannot differentiate a table of times; give a formula")
    return _T


def _to_one_side(value: Any) -> Any:
    return sympy.sympify(value).xreplace(dict(zip(_X, _SIDE, strict=True)))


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
        (yes, getattr(operator, op)(*map(_to_one_side, (a, b)))), (no, True)
    ),
)

_CHUNK = 8192
"""So many points are evaluated at once, so that the intermediate values stay in the cache."""


class Symbolic:
    """An array of SymPy expressions, evaluated at points of shape (..., d).

    Each point may have d more coordinates, of a point nearby that is on the same side of any jump.
    """

    def __init__(self, name: str, make: Callable[[], Any]) -> None:
        self._name, self._make = name, make

    @cached_property
    def formulas(self) -> Array:
        """The expressions, which are made when they are first needed."""
        return np.array(self._make(), dtype=object)

    @cached_property
    def _function(self) -> Callable[..., Any]:
        return sympy.lambdify(
            [*_X, *_SIDE, _T], list(self.formulas.flat), "numpy", cse=True, docstring_limit=0
        )

    def __call__(self, points: Array) -> Array:
        points, sides = np.split(points, 2, axis=-1) if points.shape[-1] > 3 else (points, points)
        values = np.empty((*points.shape[:-1], self.formulas.size))
        rows, *places = (each.reshape(-1, each.shape[-1]) for each in (values, points, sides))
        for chunk in (slice(start, start + _CHUNK) for start in range(0, len(rows), _CHUNK)):
            x = [each for one in places for each in [*one[chunk].T.copy(), 0.0][:3]]
            with np.errstate(all="ignore"):
                for index, column in enumerate(self._function(*x, np.float64(now()))):
                    rows[chunk, index] = column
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
        self._case, self._exact = case, case.exact
        self._model = Model(case, dim)
        self.least_shear_rate = 0.0

    @property
    def reads_shear_rate(self) -> bool:
        """Whether any law or term of a fluid reads the shear rate, and so needs its ε."""
        return self._case.has_fluid and "shear_rate" in self._model.variables

    @property
    def shear_rate(self) -> Symbolic:
        """The fluid's shear rate, with the present `least_shear_rate`."""
        return Symbolic("shear rate", lambda: self._in_fluid(FLUID).variables["shear_rate"])

    @cached_property
    def fluid(self) -> Quantities:
        """The free fluid's fields, and the force that its balance of momentum needs."""
        return self._of_fluid(FLUID)

    @cached_property
    def foams(self) -> dict[int, Quantities]:
        """The same for each foam, by its region's number."""
        regions = self._model.momentum[Place.FLUID].at.regions if self._case.has_foam else ()
        return {region: self._of_fluid(region) for region in regions if region != FLUID}

    def _of_fluid(self, region: int) -> Quantities:
        balance, known = self._model.momentum[Place.FLUID], self._in_fluid(region)
        at, u, gradient = balance.at, known.fields["velocity"], known.fields["velocity_gradient"]
        strain, p = (gradient + gradient.T) / 2, known.pressure
        stress = -known(at, balance.total(Role.FLUX)) - np.eye(at.geometry.space_dim, dtype=int) * p
        pseudostress = stress - known(at, fluid.momentum_flux(at))
        spent = sum(map(at.geometry.div, [balance.total(Role.FLUX), fluid.momentum_flux(at)]))
        return self._transport(Place.FLUID, known) | _quantities(
            force=lambda: -known(at, balance.imbalance),
            velocity=lambda: u,
            raw_velocity=lambda: u,
            velocity_gradient=lambda: gradient,
            shear_rate=lambda: known.variables["shear_rate"],
            strain=lambda: strain,
            spin=lambda: gradient - strain,
            pressure=lambda: p,
            stress=lambda: stress,
            pseudostress=lambda: pseudostress,
            pseudostress_divergence=lambda: -known(at, at.pressure_gradient + spent),
        )

    @cached_property
    def porous(self) -> dict[int, Quantities]:
        """The fields of each of Darcy's regions, by its number."""
        regions = self._model.mass.at.regions if self._model.mass else ()
        return {region: self._in_pores(region) for region in regions}

    @cached_property
    def solid(self) -> list[Quantities]:
        """The fields of each solid."""
        regions = range(FLUID - 1, FLUID - 1 - len(self._case.solid), -1)
        return [self._transport(Place.SOLID, _Known(self._model, each)) for each in regions]

    @cached_property
    def deposits(self) -> dict[str, Quantities]:
        """The "value" of each deposit and its "rate", by its name, as if it lay everywhere."""
        known = _Known(self._model, FLUID)

        def of(datum: Datum) -> Quantities:
            value = known.build(datum)
            return _quantities(value=lambda: value, rate=lambda: sympy.diff(value, _T))

        return {name: of(datum) for name, datum in self._exact.deposit.items()}

    def _in_fluid(self, region: int) -> "_Known":
        known, at = _Known(self._model, region), self._model.momentum[Place.FLUID].at
        known.set_pressure(self._exact.pressure)
        known.set_velocity(at, known.build(self._exact.velocity, 1))
        known.fields["velocity_gradient"] = known(at, at.geometry.grad(at.velocity))
        known.fields["least_shear_rate"] = self.least_shear_rate
        rate = fluid.deformation(self._case.fluid, at.velocity_gradient)
        smooth = fluid.shear_rate(self._case.fluid, rate, at.symbol("least_shear_rate"))
        known.variables["shear_rate"] = known(at, smooth)
        return known

    def _in_pores(self, region: int) -> Quantities:
        """The velocity is that of Darcy's law alone. A force makes up for any other drag."""
        balance, mass = self._model.momentum[Place.POROUS], self._model.mass
        assert mass is not None
        known, at = _Known(self._model, region), balance.at
        known.set_pressure(self._exact.porous_pressure)
        drive = balance.given_load + buoyancy.buoyancy(at) - at.pressure_gradient
        known.set_velocity(at, known(at, darcy.mobility(at) * drive))
        known.fields["velocity_divergence"] = known(at, at.geometry.div(at.velocity))
        known.fields["water_load"] = -known(mass.at, mass.imbalance)
        return self._transport(Place.POROUS, known) | _quantities(
            velocity=lambda: known.fields["velocity"],
            velocity_divergence=lambda: known.fields["velocity_divergence"],
            source=lambda: known.fields["water_load"],
            pressure=lambda: known.pressure,
            pressure_gradient=lambda: known.fields["pressure_gradient"],
        )

    def _transport(self, where: Place, known: "_Known") -> Quantities:
        found: Quantities = {}
        for field, balances in self._model.transport.items():
            found |= self._of_field(field, where, known) if where in balances else {}
        return found

    def _of_field(self, field: Carried, where: Place, known: "_Known") -> Quantities:
        """Return a carried field's value, gradient and diffusion, and the source that it needs."""
        balance, names = self._model.transport[field][where], field.names
        c = known.variables[names.variable]
        own = {"value": c, "gradient": known.grad(c), "rate": sympy.diff(c, _T)}

        def source() -> Any:
            stored = known(balance.at, balance.total(Role.STORED), **own)
            return -known(balance.at, balance.imbalance, stored_rate=sympy.diff(stored, _T), **own)

        return _quantities(
            **{
                names.value: lambda: c,
                names.gradient: lambda: own["gradient"],
                names.flux: lambda: known(balance.at, balance.total(Role.FLUX), **own),
                names.source: source,
            }
        )


class _Gradient:
    """A scalar's derivatives by axis. Each is taken when it is read, as a divergence needs few."""

    def __init__(self, scalar: Any) -> None:
        self._scalar = scalar

    def __getitem__(self, axis: int) -> Any:
        return _derivative(self._scalar, _X[axis])


class _Known:
    """The exact fields in one region. Calling it evaluates an expression of the laws for them."""

    def __init__(self, model: Model, region: int) -> None:
        self._case, self._region, self._dim = model.case, region, model.geometry.space_dim
        drawn = _X[: model.geometry.drawn_dim]
        position = [*drawn, sympy.Integer(0)]
        self.variables: dict[str, Any] = dict(zip(COORDINATES, position, strict=False))
        self.variables["speed"] = sympy.Integer(1)  # until the velocity is known
        for field in model.carried:
            self.variables[field.names.variable] = self.build(field.exact)
        for deposit in model.deposits:
            present = region in regions_named(model.case, deposit.table.on)
            self.variables[deposit.names.variable] = self.build(deposit.exact) * int(present)
        inertial = model.case.fluid.density * model.case.fluid.inertia
        self.fields: dict[str, Any] = {"density": _SYMPY.number(inertial), "position": drawn}

    def __call__(self, at: State, expression: Expr, **fields: Any) -> Any:
        meanings, symbols = at.meanings(expression), self.fields | fields

        def read(symbol: Expr) -> Any:
            match meanings[symbol]:
                case Variable(name):
                    return np.array(self.variables[name])
                case Excess(field):
                    reference = at.values(buoyancy.keys_of(field)[1], field)[self._region]
                    return np.array(self.variables[field.names.variable] - self.build(reference))
                case Coefficient(values=values):
                    return np.array(self.build(values[self._region], len(symbol.ufl_shape)))
                case name:
                    return np.array(symbols[name], dtype=object)

        return interpret(expression, _SYMPY, read, _Gradient)[()]

    def set_pressure(self, datum: Datum | None) -> None:
        self.pressure = self.build(datum)
        self.fields["pressure_gradient"] = self.grad(self.pressure)
        self.fields["pressure_rate"] = sympy.diff(self.pressure, _T)
        self._set_variable("p", self.pressure)

    def set_velocity(self, at: State, u: Array) -> None:
        self.fields["velocity"] = u
        self.fields["acceleration"] = np.array([sympy.diff(entry, _T) for entry in u], dtype=object)
        self._set_variable("speed", self(at, at.speed))

    def build(self, datum: Any, rank: int = 0) -> Any:
        values = datum.build(_SYMPY, self.variables)
        if rank == 2 and not values.shape:
            return np.eye(self._dim, dtype=int) * values[()]
        datum.check_shape(values.shape, self._dim, rank)
        return values[()]

    def grad(self, value: Any) -> Array:
        """Return a scalar's gradient."""
        return np.array([_derivative(value, x) for x in _X[: self._dim]], dtype=object)

    def _set_variable(self, name: str, value: Any) -> None:
        if name in self._case.flow_variables:
            self.variables[name] = value


def _quantities(**makers: Callable[[], Any]) -> Quantities:
    return {name: Symbolic(name.replace("_", " "), make) for name, make in makers.items()}
