"""The weak form of a deposit s, which stays in place: (∂s/∂t − rate, χ) = 0.

In a steady case that leaves rate = 0. The rate is read exactly as a solute's source or a wall's
flux is, at the same points.
"""

from functools import partial

import ufl

from ...cases.quantities import Name
from ...meshes.domain import Place
from ..expressions import Expr
from ..scheme import DepositTerms, Discretisation, Equations, Hints, Outputs
from ..spaces import lowest_order
from ..spaces.deposits import DepositField
from .boundary_laws import BoundaryLaws
from .discrete_fields import DiscreteFields


def deposition(fields: DiscreteFields, walls: BoundaryLaws, field: DepositField) -> Discretisation:
    """Return the equations and the outputs of one deposit."""
    s, data, name = fields.s, field.data, field.name
    equations = Equations(
        blocks=field.blocks,
        constraints=field.constraints(),
        evolving=[field.evolving()] if s.case.time else [],
        cellwise=True,
    )
    # These change no solution, and give the terms the units of the fluid's.
    frequency = s.number(data.frequency)
    weight = s.scales.stress * s.scales.shear_rate / (data.frequency * data.spread**2)
    of_cells, of_facets = s.number(weight), s.number(weight * s.domain.cell_size)

    densities = []
    for where in data.support.members:
        home = Place.BOUNDARY if data.on_walls else where
        block, measure = field.cells[home], (s.ds_boundary if data.on_walls else s.dx_in)[where]
        (amount, test), lying = block[name], field.lies[home]
        rate = _rate(fields, walls, field, where, home)
        relaxing = frequency * (s.number(data.typical) - amount)
        gained = s.continuation * rate + (1 - s.continuation) * relaxing
        storing = s.bdf_shift * (amount - field.previous(home))
        residual = ufl.conditional(lying, storing - gained, frequency * amount)
        equations.terms.append(
            (of_facets if data.on_walls else of_cells) * residual * test * measure
        )
        terms = (ufl.conditional(lying, each, 0) for each in (amount, rate, storing))
        densities.append((DepositTerms(*terms), measure))

    shown: dict[tuple[Place, Name], Expr] = {(at, name): field.shown(at) for at in field.cells}
    norms = {data.names.error: [*shown]}
    if field.trace:
        trace, test = field.trace[name]
        gap = trace - field.unknown(Place.POROUS)
        equations.terms.append(of_facets * frequency * gap * test * s.ds_interface_porous)
        shown[Place.INTERFACE, name] = trace
    outputs = Outputs(
        fields=shown,
        norms=norms,
        afterwards=[field.limit],
        deposits={field: densities},
    )
    kept = (block for block in field.blocks if not block.fields[name].condensed)
    hints = Hints(two_level=[partial(lowest_order.whole, block) for block in kept])
    return Discretisation(equations, outputs, hints)


def _rate(
    fields: DiscreteFields, walls: BoundaryLaws, field: DepositField, where: Place, home: Place
) -> Expr:
    """Return the rate in a medium or on its boundary, whichever `home` is."""
    s, data = fields.s, field.data
    rate = ufl.zero()
    if data.rate.fields:
        rate += fields.rate(data.rate, where, walls.as_layers_see(where) if data.on_walls else {})
    if s.case.manufactured or not data.rate.fields:
        rate += s.derived(partial(data.load, home), s.domain.part(home))
    return rate
