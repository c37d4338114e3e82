"""What every scheme is written with: measures, normals, and the data as UFL objects."""

from collections.abc import Callable, Collection, Mapping, Sequence
from functools import cached_property, partial
from itertools import batched, count
from typing import Any, Literal, cast

import numpy as np
import ufl
from dolfinx import fem

from ..cases.arrays import Array
from ..cases.formulas.datum import Datum
from ..cases.formulas.formula import COORDINATES, ELEMENTARY, Algebra, Formula
from ..cases.formulas.timing import now
from ..cases.remembering import Remembering
from ..meshes import simplex
from ..meshes.domain import VOLUMES, Place
from ..meshes.parallel import total
from ..meshes.parts import Part
from ..meshes.regions import media
from .data.conditions import Kind
from .data.data import Data
from .data.scales import Scales
from .expressions import Expr
from .laws import fluid

_CAPACITY = 512
"""The count of numbers that one Constant holds."""
_CONTINUATION, _BDF_SHIFT, _ACCELERATING = range(3)
"""The indices, in the first Constant, of the numbers that the solvers set."""
_STACKED, _STILL_STACKED = 5.0, 2.0
"""A cell's height over its facet's width at which a stack of flat cells starts, and ends."""


class Setting(Remembering):
    """The measures, the normal, the numbers and the sampled data of one case on one mesh.

    All forms integrate over the parent mesh, and each facet measure is taken from one side.
    Periodic sides have no boundary terms, and so are part of `ds_velocity` and `ds_flux`. A
    velocity or a flux that is a law holds weakly, on `ds_traction` or `ds_pore_pressure`. Those
    two also have the thin layers that let the flow through.
    """

    def __init__(self, data: Data, scales: Scales, damped: bool = False) -> None:
        self.data, self.scales = data, scales
        self.case, self.domain, self.model = data.case, data.domain, data.model
        self.dim, self.degree, self.geometry = (
            self.domain.dim,
            self.case.degree,
            self.model.geometry,
        )
        self.flux_degree = self.degree + 1 + self.geometry.girth_degree
        """The degree of the default scheme's fluxes in H(div), in the fluid and in the pores."""
        self.n = self.geometry.vector(ufl.FacetNormal(self.domain.mesh))
        self._constants: list[fem.Constant] = []
        self._used = 0
        self._changing: list[Callable[[], None]] = []
        self.renewals: list[Callable[[], None]] = []
        """Callbacks, each of which brings a coefficient up to date with the data."""
        self._tunings: list[tuple[Sequence[Datum] | None, Callable[[], None]]] = []
        self._coefficients: dict[int, tuple[Array, fem.Function, Part]] = {}
        self.continuation = self.number(1.0)
        """The continuation parameter, from 0 for a linear problem to 1 for the real one."""
        self.bdf_shift = self.number(0.0)
        """The BDF coefficient a in ∂x/∂t = a (x − previous). It is zero for a steady problem."""
        self.accelerating = self.number(1.0)
        """The factor of ∂u/∂t: 0 while a run in time has a steady flow, and else 1."""
        self.density = self.number(lambda: data.case.fluid.density * data.case.fluid.inertia)
        self.weights: dict[str, float] = {}
        """The factor on each carried field's equations, by its key. It changes no solution."""
        self._damping = 1.0
        self.damping = self.number(lambda: self._damping) if damped else None
        """The strength of the default scheme's subgrid damping, if it is to have any."""
        loose = data.conditions.loose
        self.loose = loose | _stack_ends(data, self.domain.around(loose))
        """A mask of the conditions' `loose` facets, and of the ends of flat cells beside them."""
        self.loose_at_rim = _stack_ends(data, self.domain.rim | self.domain.around(_moving(data)))
        """A mask of the ends of flat cells at the rim of the interface, or of a moving wall."""
        self.has_rim = bool(self.domain.interface or total(self.domain.comm, self.loose_at_rim))
        self._define_measures()

    def number(self, value: float | Callable[[], float]) -> Expr:
        """Return a number as an entry of a Constant, so that the compiled code is free of it.

        If `value` is a function, `renew_numbers` calls it again. The numbers share as few Constants
        as will hold them, since UFL orders several by their serial numbers as text, which would
        sometimes change a form's signature.
        """
        if not (index := self._used % _CAPACITY):
            self._constants.append(fem.Constant(self.domain.mesh, np.zeros(_CAPACITY)))
        constant, self._used = self._constants[-1], self._used + 1

        def renew() -> None:
            constant.value[index] = value() if callable(value) else value

        renew()
        self._changing += [renew] if callable(value) else []
        return constant[index]

    def formula(self, datum: Datum, variables: Mapping[str, Any]) -> Expr:
        """Return a datum or a law in UFL. Its numbers are made once, however often it is used."""

        def no_numbers_yet() -> list[Expr]:
            numbers = list[Expr]()
            self.when_tuned([datum], partial(_rewrite, numbers, datum))
            return numbers

        made, places = self.remembered((Datum, id(datum)), no_numbers_yet), count()

        def number(value: Any) -> Expr:
            if (place := next(places)) == len(made):
                made.append(self.number(value))
            return cast(Expr, made[place])

        position = [*ufl.SpatialCoordinate(self.domain.mesh), 0.0]
        known = dict(zip(COORDINATES, position, strict=False)) | dict(variables)
        entries = datum.build(ufl_algebra(number), known)
        return ufl.as_tensor(entries.tolist()) if entries.shape else ufl.as_ufl(entries[()])

    def refresh(self, volumes: bool) -> None:
        """Update the coefficients after a change of the boundary data or, with `volumes`, any."""
        for values, function, part in self._coefficients.values():
            if volumes or part is self.domain.boundary:
                self.data.rules[part].fill(function, values)
        for renew in self.renewals:
            renew()
        self.renew_numbers()

    def when_tuned(self, data: Sequence[Datum] | None, renew: Callable[[], None]) -> None:
        """Let `retune` call a function if the numbers change in any of these data, or in any."""
        self._tunings.append((data, renew))

    def retune(self, changed: Collection[Formula], volumes: bool) -> None:
        """Update the coefficients and numbers of a steady case, some of whose formulas changed."""
        known = set(map(id, changed))
        for data, renew in self._tunings:
            if data is None or any(id(x) in known for each in data for x in each.formulas):
                renew()
        self.refresh(volumes)

    def renew_numbers(self) -> None:
        """Bring the numbers that may change up to date."""
        for renew in self._changing:
            renew()

    def derived(self, compute: Callable[[], Array], part: Part) -> Expr:
        """Return a `coefficient` of values that follow from the data, and change with them."""
        rule = self.data.rules[part]
        function = rule.coefficient(compute())
        self.renewals.append(lambda: rule.fill(function, compute()))
        return function

    def per_cell(self, values: Array | float, part: Part) -> fem.Function:
        """Return a piecewise constant on a part's cells or facets, from `values` (cell, ...)."""
        shape = np.shape(values)[1:]
        function = fem.Function(fem.functionspace(part.mesh, ("DG", 0, shape)))
        function.x.array.reshape(-1, *shape)[function.function_space.dofmap.list[:, 0]] = values
        return function

    def tuned_per_cell(self, compute: Callable[[], Array], part: Part) -> fem.Function:
        """Return a scalar `per_cell` that follows from the data, and that `retune` renews."""
        function = self.per_cell(compute(), part)
        dofs = function.function_space.dofmap.list[:, 0]
        self.when_tuned(None, lambda: np.put(function.x.array, dofs, compute()))
        return function

    @property
    def present_bdf_shift(self) -> float:
        """The present value of `bdf_shift`, as a float."""
        return float(self._constants[0].value[_BDF_SHIFT])

    @property
    def present_damping(self) -> float:
        """The present value of `damping`, as a float."""
        return self._damping

    def set_bdf_shift(self, value: float) -> None:
        self._constants[0].value[_BDF_SHIFT] = value

    def set_accelerating(self, value: bool) -> None:
        self._constants[0].value[_ACCELERATING] = value

    def set_continuation(self, value: float) -> None:
        self._constants[0].value[_CONTINUATION] = value

    def set_damping(self, value: float) -> None:
        self._damping = value
        self.renew_numbers()

    def set_pseudo_time_step(self, step: float) -> None:
        """Set the step of pseudo-time, in units of one over the typical shear rate."""
        self.set_bdf_shift(self.scales.shear_rate / step)

    def coefficient(self, values: Array | Literal["force", "traction"], part: Part) -> Expr:
        """Return values at a part's quadrature points, such as an array of `data`, in UFL.

        The fluid's force and the boundary's traction may be asked for by name.
        """
        if isinstance(values, str):
            values = {"force": self.data.fluid.force, "traction": self.data.boundary.load}[values]
        if id(values) not in self._coefficients:
            self._coefficients[id(values)] = values, self.data.rules[part].coefficient(values), part
        return self._coefficients[id(values)][1]

    @cached_property
    def permeability_factor(self) -> Expr:
        """The sampler's factor on all permeabilities, as a number for those that are laws."""
        return self.number(lambda: self.data.sampler.permeability_factor)

    @property
    def swirls(self) -> bool:
        """Whether the velocity has a component around an axis."""
        return self.geometry.moving > self.dim

    @property
    def nonlinear(self) -> bool:
        """Whether the flow, with all that acts on it, needs Newton's method."""
        return self.model.nonlinear

    def shear_rate(self, rate: Expr) -> Expr:
        """Return the smoothed shear rate γ̇, from e(u) or, for the gradient stress, from ∇u."""
        least = self.remembered(
            fluid.shear_rate, lambda: self.number(fluid.LEAST_SHEAR * self.scales.shear_rate)
        )
        return fluid.shear_rate(self.case.fluid, rate, least)

    def viscosity(self, rate: Expr | None = None, state: Mapping[str, Expr] | None = None) -> Expr:
        """Return the fluid's viscosity. Continuation blends a non-constant law with a constant.

        `rate` is as for `shear_rate`, and `state` has any other fields that the law reads.
        """
        law, variables = self.case.fluid.viscosity, dict(state or {})
        if rate is not None and not self.case.fluid.newtonian:
            variables["shear_rate"] = self.shear_rate(rate)
        value = self.formula(law, variables)
        if not law.fields:
            return value
        typical = self.remembered(Scales, lambda: self.number(self.scales.viscosity))
        return self.continuation * value + (1 - self.continuation) * typical

    def _define_measures(self) -> None:
        domain, where = self.domain, self.data.conditions.where
        region = domain.region[: domain.mesh.topology.index_map(self.dim).size_local]
        boundary = domain.boundary.parents
        interface = domain.interface.parents

        def measures(kind: str, *entities: Array) -> list[ufl.Measure]:
            sampling, on_facets = self.data.sampling, kind == "ds"
            degree = sampling.facet_degree if on_facets else sampling.degree
            rule = sampling.family(self.dim - on_facets), degree
            return self.geometry.measures(domain, kind, rule, list(entities))

        loaded = where(Kind.PRESSURE, Kind.TRACTION, Kind.SLIP, Kind.VELOCITY_LAW, Kind.LAYER)
        cells = [np.flatnonzero(inside) for inside in media(region)]
        self.dx_in = dict(zip(VOLUMES, measures("dx", *cells), strict=True))
        self.dx, self.dx_porous = self.dx_in[Place.FLUID], self.dx_in[Place.POROUS]
        outer = [boundary[mine] for mine in media(domain.boundary.region)]
        # Few forms need all the facets of all the cells.
        needed = self.data.carried or (self.case.has_foam and self.case.manufactured)
        sides = [_all_facets(each if needed else each[:0], self.dim) for each in cells]
        sticking = where(Kind.VELOCITY, Kind.PRESSURE, Kind.LAYER)
        fronts = [layer.front for layer in self.data.layers]
        layered = [domain.layers.permeable, *fronts] if fronts else []
        loose, rim = domain.around(self.loose), domain.rim | domain.around(self.loose_at_rim)
        (
            self.ds_velocity,
            self.ds_traction,
            self.ds_flux,
            self.ds_pore_pressure,
            self.ds_interface,
            self.ds_interface_porous,
            self.ds_rim,
            self.ds_loose,
            *by_medium,
        ) = measures(
            "ds",
            domain.seen_from(Place.FLUID, boundary[where(Kind.VELOCITY, Kind.PERIODIC)]),
            domain.seen_from(Place.FLUID, boundary[loaded]),
            domain.seen_from(Place.POROUS, boundary[where(Kind.FLUX, Kind.PERIODIC)]),
            domain.seen_from(
                Place.POROUS, boundary[where(Kind.PORE_PRESSURE, Kind.FLUX_LAW, Kind.PORE_LAYER)]
            ),
            domain.seen_from(Place.FLUID, interface),
            domain.seen_from(Place.POROUS, interface),
            domain.seen_from(Place.FLUID, boundary[sticking & rim & ~loose]),
            domain.seen_from(Place.FLUID, boundary[sticking & loose]),
            *map(domain.seen_from, VOLUMES, outer),
            *sides,
            *(domain.seen_from(at, boundary[mask]) for mask in layered for at in VOLUMES),
        )
        rows = [dict(zip(VOLUMES, each, strict=True)) for each in batched(by_medium, len(VOLUMES))]
        self.ds_boundary = rows[0]
        self.ds_cells = rows[1]
        """For each medium, the measure of all the facets of each of its cells."""
        self.ds_permeable = rows[2] if layered else {}
        """That of its sides of the thin layers that let the flow through."""
        self.ds_fronts = dict(zip(self.case.thin_layer, rows[3:], strict=True))
        """For each thin layer and each medium, that of the layer's front."""


def _rewrite(numbers: list[Any], datum: Datum) -> None:
    """Write the present numbers of a steady datum into the Constants' entries that hold them."""
    values = [value for formula in datum.formulas for value in formula.numbers]
    for entry, value in zip(numbers, values, strict=True):
        constant, (index,) = entry.ufl_operands
        constant.value[int(index)] = value


def _stretch(data: Data) -> Array:
    """Return for each boundary facet its fluid cell's height over its own width, or 0."""
    domain, boundary = data.domain, data.domain.boundary
    heights = domain.dim * domain.from_cells(boundary, Place.FLUID, domain.fluid.drawn_sizes)
    widths = (domain.dim - 1) * boundary.drawn_sizes
    widths /= simplex.diameters(boundary.corners) ** (domain.dim - 2)
    return heights / boundary.drawn_sizes / widths


def _moving(data: Data) -> Array:
    """Return a mask of the facets of flat cells whose given velocity is not zero, or may not be."""
    given = data.conditions.stated(Kind.VELOCITY)
    if not data.domain.fluid:
        return given
    moving = data.boundary.velocity.any(axis=(1, 2)) | (data.case.time is not None)
    return given & moving & (_STACKED * _stretch(data) < 1)


def _stack_ends(data: Data, start: Array) -> Array:
    """Return a mask of the walls' facets on which a stack of flat cells ends, from `start` on.

    A flow J that crosses the stack falls to zero at such a wall. If a node at the height δ were
    held, continuity would turn J into a jet of J h/δ along cells of length h, with a pressure of
    μJh²/δ³. So no slip must hold weakly up to where the cells are about as high as they are long.
    """
    domain, boundary = data.domain, data.domain.boundary
    ends = np.zeros(len(boundary.sizes), dtype=bool)
    if not (domain.fluid and total(domain.comm, start)):
        return ends
    stretch = data.conditions.where(Kind.VELOCITY, Kind.PRESSURE) * _stretch(data)
    found = start & (stretch > _STACKED)
    while total(domain.comm, found):
        ends |= found
        found = domain.around(found) & (stretch > _STILL_STACKED) & ~ends
    return ends


def _all_facets(cells: Array, dim: int) -> Array:
    return np.column_stack([np.repeat(cells, dim + 1), np.tile(np.arange(dim + 1), len(cells))])


_OFF_ZERO = 1e-200
"""Added to the base of a root, this keeps its slope finite at zero, as in max(T − 293, 0)^0.25."""


def ufl_algebra(number: Callable[[Any], Expr], off_zero: float = _OFF_ZERO) -> Algebra:
    """Return the algebra in which a formula becomes UFL, with its numbers made by `number`."""
    return Algebra(
        number=number,
        timed=lambda function: number(lambda: function(now())),
        functions={
            name: getattr(ufl, name) for name in (*ELEMENTARY, "atan2") if hasattr(ufl, name)
        }
        | {"abs": abs, "log": ufl.ln, "min": ufl.min_value, "max": ufl.max_value}
        | {"sqrt": lambda a: ufl.sqrt(a + off_zero), "pow": lambda a, b: (a + off_zero) ** b},
        choose=lambda op, a, b, yes, no: ufl.conditional(getattr(ufl, op)(a, b), yes, no),
    )
