"""What every scheme is written with: measures, normals, and the data as UFL objects."""

from collections.abc import Callable
from typing import Literal

import numpy as np
import ufl
from dolfinx import fem

from ..cases.arrays import Array
from ..cases.errors import InputError
from ..cases.formulas.formula import ELEMENTARY, Algebra
from ..cases.tables.schema import Tables
from ..meshes.domain import Part, Place
from ..meshes.regions import FLUID
from .data.conditions import Kind
from .data.data import Data
from .data.sampling import LEAST_SHEAR
from .data.scales import Scales
from .expressions import Expr

_CAPACITY = 128
"""How many numbers the forms may hold."""


class Setting:
    """All forms integrate over the parent mesh. Each facet measure is taken from one side.

    Periodic sides have no boundary terms, and so are part of `ds_velocity` and `ds_flux`.
    """

    def __init__(self, data: Data, scales: Scales) -> None:
        self.data, self.scales = data, scales
        self.case, self.domain = data.case, data.domain
        self.dim, self.degree = self.domain.dim, self.case.degree
        self.n = ufl.FacetNormal(self.domain.mesh)
        self._numbers = fem.Constant(self.domain.mesh, np.zeros(_CAPACITY))
        self._used = 0
        self._coefficients: dict[int, tuple[Array, fem.Function]] = {}
        self.progress = self.number(1.0)
        """From 0, for Stokes flow of constant viscosity, to 1, for the real problem."""
        self.frequency = self.number(0.0)
        """One over the step of pseudo-time."""
        self.density = self.number(self.case.fluid.density * self.case.fluid.inertia)
        self._define_measures()

    def number(self, value: float) -> Expr:
        """A number that does not end up in the compiled code.

        They all share one Constant, since UFL orders several by their serial numbers as text,
        which would change a form's signature now and then.
        """
        if self._used == _CAPACITY:
            raise InputError("fluid.viscosity: the formula holds too many numbers; simplify it")
        self._numbers.value[self._used] = value
        self._used += 1
        return self._numbers[self._used - 1]

    def set_progress(self, value: float) -> None:
        self._numbers.value[0] = value

    def set_time_step(self, step: float) -> None:
        """In units of one over the typical shear rate."""
        self._numbers.value[1] = self.scales.shear_rate / step

    def coefficient(self, values: Array | Literal["force", "traction"], part: Part) -> Expr:
        """Values at a part's quadrature points, such as an array of `data`. Two go by name too."""
        if isinstance(values, str):
            values = {"force": self.data.fluid.force, "traction": self.data.boundary.load}[values]
        if id(values) not in self._coefficients:
            self._coefficients[id(values)] = values, self.data.rules[part].coefficient(values)
        return self._coefficients[id(values)][1]

    @property
    def nonlinear(self) -> bool:
        return (
            is_nonlinear(self.case) if self.domain.fluid else self.data.porous.form_drag is not None
        )

    def viscosity(self, rate: Expr | None = None, temperature: Expr | None = None) -> Expr:
        """μ(γ̇, T, x). On the way from rest, it is blended with a constant.

        `rate` is e(u), with γ̇ = √(2 e:e + ε²); for the gradient stress, ∇u, with γ̇ = √(∇u:∇u + ε²).
        """
        law = self.case.fluid.viscosity
        if law.constant is not None:
            return self.number(law.constant)
        variables = dict(zip("xyz", [*ufl.SpatialCoordinate(self.domain.mesh), 0.0], strict=False))
        if not self.case.fluid.newtonian:
            least = self.number(LEAST_SHEAR * self.scales.shear_rate)
            square = self.case.fluid.doubling * ufl.inner(rate, rate)
            variables["shear_rate"] = ufl.sqrt(square + least**2)
        value = law.build(ufl_algebra(self.number), T=temperature, **variables)
        if not law.variables & {"shear_rate", "T"}:
            return value
        return self.progress * value + (1 - self.progress) * self.number(self.scales.viscosity)

    def _define_measures(self) -> None:
        domain, where = self.domain, self.data.conditions.where
        region = domain.region[: domain.mesh.topology.index_map(self.dim).size_local]
        boundary = domain.boundary.parents
        interface = domain.interface.parents

        def measures(kind: str, *entities: Array) -> list[ufl.Measure]:
            data = [(i, rows.astype(np.int32).ravel()) for i, rows in enumerate(entities)]
            sampling = self.data.sampling
            metadata = {
                "quadrature_degree": sampling.degree if kind == "dx" else sampling.facet_degree
            }
            measure = ufl.Measure(kind, domain.mesh, subdomain_data=data, metadata=metadata)
            return [measure(i) for i in range(len(entities))]

        self.dx, self.dx_porous = measures(
            "dx", np.flatnonzero(region == FLUID), np.flatnonzero(region != FLUID)
        )
        (
            self.ds_velocity,
            self.ds_traction,
            self.ds_flux,
            self.ds_pore_pressure,
            self.ds_interface,
            self.ds_interface_porous,
            self.ds_rim,
        ) = measures(
            "ds",
            domain.seen_from(Place.FLUID, boundary[where(Kind.VELOCITY, Kind.PERIODIC)]),
            domain.seen_from(Place.FLUID, boundary[where(Kind.PRESSURE, Kind.TRACTION, Kind.SLIP)]),
            domain.seen_from(Place.POROUS, boundary[where(Kind.FLUX, Kind.PERIODIC)]),
            domain.seen_from(Place.POROUS, boundary[where(Kind.PORE_PRESSURE)]),
            domain.seen_from(Place.FLUID, interface),
            domain.seen_from(Place.POROUS, interface),
            domain.seen_from(
                Place.FLUID, boundary[where(Kind.VELOCITY, Kind.PRESSURE) & domain.rim]
            ),
        )


def is_nonlinear(case: Tables) -> bool:
    inertia = case.fluid.inertia or any(table.inertial for table in case.porous.values())
    return inertia or not case.fluid.newtonian or case.heat is not None


def ufl_algebra(number: Callable[[float], Expr]) -> Algebra:
    return Algebra(
        number=number,
        functions={
            name: getattr(ufl, name) for name in (*ELEMENTARY, "atan2") if hasattr(ufl, name)
        }
        | {"abs": abs, "log": ufl.ln, "min": ufl.min_value, "max": ufl.max_value},
        choose=lambda op, a, b, yes, no: ufl.conditional(getattr(ufl, op)(a, b), yes, no),
    )
