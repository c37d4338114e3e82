"""The weak form of the thin layers, whose laws are in `laws/thin_layer.py`.

All the terms are on a layer's front. Constraints carry the flow through to its back, and give the
front a copy of the back's traces, with their test functions. So what leaves one side enters the
other exactly. With a manufactured solution, each law is taken less its value for that solution,
whose own stresses and fluxes are the boundary's data.
"""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import ufl

from ...cases.carried import Carried
from ...cases.errors import InputError, place
from ...cases.formulas.datum import Datum
from ...meshes import simplex
from ...meshes.domain import VOLUMES, Place
from ...meshes.parallel import largest, place_of_largest, tally, total
from ...meshes.regions import media
from ..data.conditions import Kind
from ..data.sampling import DEMANDS
from ..data.scales import mean_resistance
from ..data.thin_layers import SHARE, LayerData
from ..expressions import Expr
from ..functionals import Integrals
from ..laws import thin_layer as laws
from ..laws.keys import Sign
from ..laws.terms import is_zero
from ..scheme import Discretisation, Outputs
from ..setting import Setting
from ..spaces.blocks import Block
from .boundary_laws import BoundaryLaws
from .discrete_fields import DiscreteFields
from .layer_sides import Sides, exact_sides

_SEALED = 1e-18
"""Where a formula's permeance is zero, it is taken as this share of length over viscosity."""
_PERFECT = 1e-7
"""Where a formula's thermal resistance is zero, it is taken as this share of a cell's own."""


class _Values:
    """The values and the laws of one layer, in the medium on its front, for some `sides`."""

    def __init__(self, fields: DiscreteFields, layer: LayerData, where: Place, sides: Sides):
        self._fields, self._s, self._where, self.sides = fields, fields.s, where, sides
        self._layer, self._table, self._seen = layer, layer.table, sides.upstream(fields.s)

    def __call__(
        self, datum: Datum | None, field: Carried | None, sign: Sign = Sign.NOT_NEGATIVE
    ) -> Expr:
        """Return a value in a field's equations, or for None in the flow's. It is 0 by default."""
        s = self._s
        if datum is None or datum.zero:
            return ufl.zero()
        if datum.fields:
            return self._fields.law(datum, sign, field, self._where, self._seen)
        sample = partial(self._layer.sample, datum, sign)
        return s.remembered((_Values, datum.key), lambda: s.derived(sample, s.domain.boundary))

    def pressure_jump(self) -> Expr:
        """Return Δp, with an outside pressure if that is a law.

        Continuation starts without osmosis, and with a screen's resistance at the typical speed.
        """
        s, table, flow = self._s, self._table, self.sides.flow
        jump = ufl.zero()
        if table.permeance:
            jump += flow / ufl.max_value(self(table.permeance, None), s.number(least_permeance(s)))
        if table.loss_coefficient:
            density = s.tuned_per_cell(self._layer.density, s.domain.boundary)
            typical = (1 - s.continuation) * s.number(s.scales.velocity)
            speed = s.continuation * laws.size(flow) + typical
            jump += laws.screen_loss(flow, speed, self(table.loss_coefficient, None), density)
        for field in s.model.carried:
            if osmotic := field.osmotic(table):
                difference = self.sides.front[field.names.variable] - self._back(field)
                jump += s.continuation * self(osmotic, None) * difference
        if (outside := table.outside.pressure) and outside.fields:
            jump += self(outside, None, Sign.ANY)
        return jump

    def diffused(self, field: Carried, carried: Callable[[Expr], Expr]) -> tuple[Expr, Expr]:
        """Return what leaves the front and the back, beyond what the flow carries at their values.

        `carried` gives what a unit of the flow carries, from the field.
        """
        flow, front, back = (
            self.sides.flow,
            self.sides.front[field.names.variable],
            self._back(field),
        )
        own, other = (carried(front), carried(back)) if self._table.permeable else [ufl.zero()] * 2
        if self._layer.inner or field.outside(self._table):
            conductance, sieving = self._coefficients(field)
            flux = laws.passing(flow, conductance * (front - back), sieving, own, other)
        else:
            flux = flow * other  # by the definition of the permeate
        return flux - flow * own, flow * other - flux

    def _coefficients(self, field: Carried) -> tuple[Expr, Expr]:
        """Return a field's conductance through the layer, and its share that the flow takes."""
        s, table, name = self._s, self._table, field.names.variable
        if not field.is_heat:
            return self(table.solute_permeance.get(name), field), self(
                table.sieving.get(name), field
            )
        assert s.data.heat is not None and table.thermal_resistance is not None
        resistance = self(table.thermal_resistance, field)
        if table.thermal_resistance.constant is None:
            least = _PERFECT * s.domain.cell_size / s.data.heat.conductance
            resistance = ufl.max_value(resistance, s.number(least))
        return 1 / resistance, ufl.as_ufl(1.0)

    def _back(self, field: Carried) -> Expr:
        """Return a field beyond the layer: on its back, outside, or in its own permeate."""
        name = field.names.variable
        if self._layer.inner:
            return self.sides.back[name]
        if outside := field.outside(self._table):
            return self(outside, field, Sign.ANY)
        if field.is_heat:
            return self.sides.front[name]
        return laws.permeate(self.sides.flow, *self._coefficients(field), self.sides.front[name])


def least_permeance(s: Setting) -> float:
    return _SEALED * s.scales.length / s.scales.viscosity


def _fronts(
    fields: DiscreteFields, walls: BoundaryLaws, where: Place
) -> Iterator[tuple[LayerData, list[tuple[int, _Values]]]]:
    """Yield each layer that has a front in a medium, with the values whose signed sum it has."""
    s = fields.s
    side = media(s.domain.boundary.region)[VOLUMES.index(where)]
    for layer in (each for each in s.data.layers if total(s.domain.comm, each.front & side)):
        sides = [(1, walls.sides(where, walls.variables(where, layer.name), layer))]
        if s.case.manufactured:
            sides.append((-1, s.remembered(layer, partial(exact_sides, s, layer))))
        yield layer, [(sign, _Values(fields, layer, where, each)) for sign, each in sides]


def pressure_jumps(
    fields: DiscreteFields, walls: BoundaryLaws, where: Place, z: Expr
) -> list[ufl.Form]:
    """Return the terms ⟨Δp, z·n⟩ on the fronts that lie in the fluid, or in the pores."""
    s, terms = fields.s, []
    for layer, values in _fronts(fields, walls, where):
        if layer.table.permeable:
            jump = sum(sign * each.pressure_jump() for sign, each in values)
            terms.append((jump * ufl.dot(z, s.n), s.ds_fronts[layer.name][where]))
    return [density * ds for density, ds in terms if not is_zero(density)]


def barriers(
    fields: DiscreteFields,
    walls: BoundaryLaws,
    field: Carried,
    where: Place,
    carried: Callable[[Expr], Expr],
    weight: Expr,
) -> list[ufl.Form]:
    """Return the diffusive fluxes that barriers add to the equations of a field's traces.

    `carried` is as for `_Values.diffused`, and `weight` multiplies the test functions.
    """
    s, hybrid, terms = fields.s, fields.carried[field.names.variable], []
    for layer, values in _fronts(fields, walls, where):
        if not field.barrier(layer.table):
            continue
        tests = [hybrid.facets[hybrid.name][1]]
        tests += [hybrid.beyond["beyond"][1]] if layer.inner and hybrid.beyond else []
        fluxes = [(sign, each.diffused(field, carried)) for sign, each in values]
        # What a law takes up is in the front's equation, and moves to the back if that is upstream.
        moved = ufl.zero()
        if len(tests) == 2 and hybrid.data.takes_up(layer):
            moved = values[0][1].sides.from_behind(s) * walls.carried(field, Kind.DIFFUSION, where)
        for side, test in enumerate(tests):
            flux = sum(sign * each[side] for sign, each in fluxes) + (moved if side else -moved)
            terms.append((flux * weight * test, s.ds_fronts[layer.name][where]))
    return [density * ds for density, ds in terms if not is_zero(density)]


def stiffen(s: Setting, where: Place, velocity: Block) -> None:
    """Rescale a velocity's dofs on the membranes, and judge their convergence apart."""
    domain, boundary = s.domain, s.domain.boundary
    if not total(domain.comm, domain.layers.permeable):
        return
    resistance = np.zeros(len(boundary.sizes))
    for layer in (each for each in s.data.layers if each.table.permeance and each.table.permeable):
        resistance[layer.facets] = 1 / max(layer.mean(layer.table.permeance), least_permeance(s))
    kind = Kind.LAYER if where == Place.FLUID else Kind.PORE_LAYER
    facets, h = s.data.conditions.where(kind), simplex.diameters(boundary.corners)
    own = s.scales.viscosity / h if where == Place.FLUID else mean_resistance(s.data) * h
    dofs = velocity.facet_dofs("u", domain.seen_from(where, boundary.parents[facets]))
    dof_map = velocity.space.dofmap.index_map
    counts = tally(dof_map, dofs)
    velocity.stiffness += tally(dof_map, dofs, (resistance / own)[facets, None]) / counts.clip(1)
    velocity.in_pores |= counts > 0


def sign_checks(fields: DiscreteFields, walls: BoundaryLaws) -> Discretisation:
    """Return the steps that refuse a solution at which a layer's law is out of its range."""
    s, steps = fields.s, []
    for where in s.domain.volumes if s.data.layers else ():
        for layer, ((_, values), *_) in _fronts(fields, walls, where):
            for field in (None, *s.model.carried):
                for law, sign in laws.values_of(layer.table, field, s.model.carried):
                    if law.fields and sign is not Sign.ANY:
                        value, is_share = values(law, field), layer.is_share(law)
                        outside = ufl.conditional(ufl.ge(value, 0), 0.0, 1.0)
                        outside += ufl.conditional(ufl.gt(value, 1), 1.0, 0.0) if is_share else 0
                        densities = ufl.as_vector([outside, outside * value])
                        measure = s.ds_fronts[layer.name][where]
                        sums = Integrals(s.domain, s.domain.boundary, [(densities, measure)])
                        steps.append(partial(_refuse_out_of_range, s, law, is_share, sums))
    return Discretisation(Outputs(afterwards=[*steps]))


def _refuse_out_of_range(s: Setting, law: Datum, is_share: bool, sums: Integrals) -> None:
    """Refuse a law, given each facet's area that is out of range, and the law's integral there."""
    boundary, (areas, integrals) = s.domain.boundary, sums().values.T
    if largest(boundary.comm, shares := areas / boundary.sizes):
        rows = np.column_stack([integrals / np.where(areas, areas, 1), boundary.corners.mean(1)])
        value, *spot = place_of_largest(boundary.comm, shares, rows)
        demand = SHARE if is_share else DEMANDS[Sign.NOT_NEGATIVE]
        raise InputError(
            f"{law.key}: {demand}, but is {value:g} at {place(np.array(spot))}. Give a law that "
            "holds there, or bound it with min() and max()"
        )
