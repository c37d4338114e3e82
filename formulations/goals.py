"""Figures as functionals of the default scheme's unknowns, for their derivatives.

A functional need only be near its figure. It steers the refinement, and the value is the figure's.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from itertools import product

import numpy as np
import ufl
from dolfinx import fem
from ufl import dot

from ..cases.arrays import Array
from ..cases.quantities import Quantity as Q
from ..meshes.domain import Part, Place
from .data.conditions import Kind
from .expressions import Expr
from .physics import interface
from .scheme import Discretisation
from .setting import Setting
from .spaces.hybrid import Hybrid


@dataclass
class Functional:
    """The sum of the `terms`, and of the residual tested with functions that move the walls."""

    terms: list[ufl.Form] = field(default_factory=list)
    pushes: list[tuple[Array, Array]] = field(default_factory=list)
    """Facets of the boundary, and a velocity for each of them."""
    carried: str = ""
    """The key of the carried field that it concerns, if any."""

    def __add__(self, other: "Functional") -> "Functional":
        return Functional(self.terms + other.terms, self.pushes + other.pushes, self.carried)


type Cells = dict[Place, Array]
"""A weight for each cell of some media."""


class Goals:
    """`probed` has the cells that hold each probe."""

    def __init__(self, s: Setting, scheme: Discretisation, probed: dict[str, Cells]) -> None:
        self._s, self._outputs, self._probed = s, scheme.outputs, probed
        self._fields, self._groups = scheme.outputs.fields, s.data.conditions.groups
        self._inner = s.data.conditions.on_interface

    def __iter__(self) -> Iterator[tuple[str, Callable[[], Functional]]]:
        """The names of the figures that can be goals, each with a way to its functional."""
        axes = list(zip("xyz", np.eye(self._s.dim), strict=False))
        for name, facets in self._groups.items():
            yield f"flow.{name}", partial(self._flow, facets)
            yield f"mean_pressure.{name}", partial(self._mean_pressure, facets, 1.0)
            yield from ((f"force.{name}.{x}", partial(self._force, facets, e)) for x, e in axes)
            for other, outlet in self._groups.items():
                yield f"pressure_drop.{name}.{other}", partial(self._drop, facets, outlet)
        yield "rms_velocity", self._speed
        whole = np.ones(len(self._s.domain.interface.sizes), dtype=bool)
        inner = [(f"flow.{name}", f"force.{name}", at) for name, at in self._inner.items()]
        for flow, force, facets in [("interface_flow", "interface_force", whole), *inner]:
            yield flow, partial(self._interface_flow, facets)
            yield from (
                (f"{force}.{x}", partial(self._interface_force, facets, e)) for x, e in axes
            )
        for name, facets in self._inner.items():
            yield f"mean_pressure.{name}", partial(self._interface_pressure, facets)
        for name, cells in self._probed.items():
            at = partial(self._probe, cells)
            yield f"probes.{name}.pressure", partial(at, Q.PRESSURE, None)
            yield from (
                (f"probes.{name}.velocity.{x}", partial(at, Q.VELOCITY, e)) for x, e in axes
            )
        for carried in self._outputs.carried:
            yield from self._of_carried(carried)

    def mean_pressure_inside(self) -> ufl.Form:
        flowing = (where for where in self._s.domain.volumes if where != Place.SOLID)
        return sum(self._fields[where, Q.PRESSURE] * self._s.dx_in[where] for where in flowing)

    def _of_carried(self, carried: Hybrid) -> Iterator[tuple[str, Callable[[], Functional]]]:
        names, solute = carried.data.names, carried.data.names.variable
        # Each figure's share of the diffused, carried, plain and flow-weighted value.
        shares = {
            f"solute_flow.{solute}": (1, 1, 0, 0),
            f"bulk_concentration.{solute}": (0, 0, 0, 1),
        }
        if carried.data.field.is_heat:
            shares = {
                "heat_flow": (1, 0, 0, 0),
                "mean_temperature": (0, 0, 1, 0),
                "bulk_temperature": (0, 0, 0, 1),
            }
        surfaces = {Place.BOUNDARY: self._groups, Place.INTERFACE: self._inner}
        for (kind, share), (where, groups) in product(shares.items(), surfaces.items()):
            for name, facets in groups.items():
                yield f"{kind}.{name}", partial(self._crossing, names.key, where, facets, share)
        for name, cells in self._probed.items():
            yield f"probes.{name}.{names.value}", partial(self._inside, carried, cells)
        held = {
            where: medium.rule.means(medium.storage) for where, medium in carried.data.media.items()
        }
        yield f"solute_mass.{solute}", partial(self._inside, carried, held)

    def _flow(self, facets: Array) -> Functional:
        mask = self._on(self._s.domain.boundary, facets)
        return Functional([mask * flux * ds for flux, ds in self._outputs.outflow])

    def _force(self, facets: Array, direction: Array) -> Functional:
        return self._pushing(facets, np.tile(direction, (len(facets), 1)))

    def _mean_pressure(self, facets: Array, sign: float) -> Functional:
        boundary = self._s.domain.boundary
        return self._pushing(facets, sign * boundary.normals / boundary.integral(facets))

    def _drop(self, inlet: Array, outlet: Array) -> Functional:
        return self._mean_pressure(inlet, 1.0) + self._mean_pressure(outlet, -1.0)

    def _pushing(self, facets: Array, velocity: Array) -> Functional:
        """The force along a velocity: the reaction of the walls, and the pressure in the pores."""
        s, boundary, where = self._s, self._s.domain.boundary, self._s.data.conditions.where
        held = np.matvec(s.data.conditions.held(boundary.normals), velocity)
        functional = Functional(
            pushes=[(facets & where(Kind.VELOCITY, Kind.SLIP, Kind.PRESSURE), held)]
        )
        if s.domain.porous:
            across = self._on(boundary, facets * np.vecdot(velocity, boundary.normals))
            functional.terms.append(across * self._fields[Place.POROUS, Q.PRESSURE] * s.ds_flux)
        return functional

    def _interface_flow(self, facets: Array) -> Functional:
        if not self._s.domain.interface:
            return Functional()
        mask = self._on(self._s.domain.interface, facets)
        return Functional([mask * flux * ds for flux, ds in self._outputs.interface_flow])

    def _interface_pressure(self, facets: Array) -> Functional:
        mask = self._on(self._s.domain.interface, facets)
        return Functional([mask * self._fields[Place.FLUID, Q.PRESSURE] * self._s.ds_interface])

    def _interface_force(self, facets: Array, direction: Array) -> Functional:
        s = self._s
        if not s.domain.interface:
            return Functional()
        e = self._on(s.domain.interface, facets) * ufl.as_vector([*map(s.number, direction)])
        pulled = dot(interface.friction(s, self._fields[Place.FLUID, Q.VELOCITY], s.typical), e)
        pressed = -self._fields[Place.POROUS, Q.PRESSURE] * dot(s.n, e)
        return Functional([pulled * s.ds_interface, pressed * s.ds_interface_porous])

    def _speed(self) -> Functional:
        where = next(iter(self._s.domain.volumes))
        u = self._fields.get((where, Q.VELOCITY))
        return Functional([] if u is None else [dot(u, u) * self._s.dx_in[where]])

    def _probe(self, cells: Cells, name: Q, direction: Array | None) -> Functional:
        """The mean over the cells at the point, which shrink as they are refined."""
        s, terms = self._s, []
        for where in (where for where in cells if (where, name) in self._fields):
            value = self._fields[where, name]
            if direction is not None:
                value = dot(value, ufl.as_vector([s.number(each) for each in direction]))
            terms.append(self._on(s.domain.part(where), cells[where]) * value * s.dx_in[where])
        return Functional(terms)

    def _inside(self, carried: Hybrid, cells: Cells) -> Functional:
        terms = [
            self._on(block.part, cells[where]) * block[carried.name][0] * self._s.dx_in[where]
            for where, block in carried.cells.items()
        ]
        return Functional(terms, carried=carried.data.names.key)

    def _crossing(
        self, key: str, where: Place, facets: Array, shares: tuple[int, ...]
    ) -> Functional:
        s, outputs = self._s, self._outputs
        mask = self._on(s.domain.part(where), facets)
        weights = ufl.as_vector([s.number(each) for each in (*shares, 0)])
        densities = outputs.crossings if where == Place.BOUNDARY else outputs.interface_crossings
        terms = [mask * dot(each, weights) * ds for each, ds in densities[key]]
        return Functional(terms, carried=key)

    def _on(self, part: Part, values: Array) -> Expr:
        function = fem.Function(fem.functionspace(part.mesh, ("DG", 0)))
        function.x.array[function.function_space.dofmap.list[:, 0]] = values
        return function
