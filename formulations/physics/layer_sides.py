"""The fields on both sides of the thin layers, as the layers' terms and laws read them."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np
import ufl

from ...cases.arrays import Array
from ...cases.quantities import Quantity as Q
from ...cases.tables.table import data_in
from ...meshes.domain import Place
from ...meshes.parallel import together, total
from ...solvers.constraints import equal, fix
from ..data.thin_layers import LayerData
from ..expressions import Expr
from ..laws import thin_layer
from ..scheme import Discretisation, Equations, Hints
from ..setting import Setting
from ..spaces import lowest_order
from ..spaces.blocks import Block, Field
from ..spaces.elements import discontinuous
from .discrete_fields import DiscreteFields, Own

_UNDECIDED = 1e-9
"""Below this share of the typical speed, a flow through a layer has no direction to speak of."""


@dataclass(frozen=True)
class Sides:
    """The flow J through a layer, and the variables on its front and on its back."""

    flow: Expr
    front: Own
    back: Own
    """It lacks those that are taken from the front in any case."""

    def from_behind(self, s: Setting) -> Expr:
        """Return 1 where the flow comes from the back, 0 where from the front, and else a half."""
        least = s.remembered(Sides, lambda: s.number(_UNDECIDED * s.scales.velocity))
        return (1 - self.flow / ufl.sqrt(self.flow**2 + least**2)) / 2

    def upstream(self, s: Setting) -> Own:
        """Return the variables as a layer's laws see them.

        They are those on the side that the flow comes from, or the mean of both if there is none.
        """
        found, share = dict(self.front), self.from_behind(s)
        for name, value in self.back.items():
            found[name] += share * (value - found[name])
        if "speed" in s.case.flow_variables:
            found["speed"] = thin_layer.size(self.flow)
        return found


class DiscreteSides:
    """The `Sides` in the scheme's unknowns. `share` has any that the back's pressure needs."""

    def __init__(self, fields: DiscreteFields) -> None:
        self._fields, self._s, self.share = fields, fields.s, Discretisation()
        case, layers = fields.s.case, fields.s.domain.layers
        laws = (datum for _, datum in data_in({**case.thin_layer, **case.deposit}))
        reads = any("p" in law.fields & case.flow_variables for law in laws)
        self._passed = layers.inner & layers.permeable
        needed = reads and total(fields.s.domain.comm, self._passed)
        self._pressure = self._back_pressure() if needed else None

    def __call__(self, where: Place, front: Own, layer: LayerData | None = None) -> Sides:
        """Return the sides of a layer, or of all, from the variables on a medium's boundary."""
        s, fields, flow = self._s, self._fields, ufl.zero()
        if where in fields.flows and (layer is None or layer.table.permeable):
            flow = ufl.dot(fields.flows[where].velocity, s.n)
        back = {
            name: each.whole(where, each.beyond["beyond"][0])
            for name, each in fields.carried.items()
            if each.beyond and where in each.cells
        }
        if self._pressure is not None and where in fields.flows:
            front = {**front, "p": fields.value("p", where, front)}
            passed = ufl.gt(s.per_cell(self._passed, s.domain.boundary), 0)
            back["p"] = ufl.conditional(passed, self._pressure, front["p"])
        return Sides(flow, front, back)

    def _back_pressure(self) -> Expr:
        """Return an unknown that is the pressure in the cells behind the permeable layers."""
        s, part, passed = self._s, self._s.domain.boundary, self._passed
        element = discontinuous(part, s.degree)
        block = Block(part, behind=Field(element, s.scales.stress))
        (p, q), dofs = block["behind"], block.numbers[block.dofs("behind")]
        points = part.shapes.points(element.basix_element.points)
        back, front = s.domain.through_layers(passed, np.arange(len(dofs)), points, dofs)
        idle, level = dofs[~passed].ravel(), s.number(s.data.gauge.level)
        # This changes no solution, and gives the equation the units of the others.
        weight = s.per_cell(s.domain.layers.back * s.scales.velocity / s.scales.stress, part)
        equations = Equations(
            blocks=[block],
            terms=[
                weight * (p + level - self._fields.value("p", where)) * q * s.ds_permeable[where]
                for where in self._fields.flows
            ],
            constraints=[equal(block.space, front, back), fix(block.space, idle, 0.0 * idle)],
        )
        self.share = Discretisation(
            equations, Hints(two_level=[partial(lowest_order.whole, block)])
        )
        return p + level


def exact_sides(s: Setting, layer: LayerData) -> Sides:
    """Return the sides of a layer as the exact solution has them."""
    data, boundary, exact = s.data, s.data.boundary, s.data.exact
    assert exact is not None
    sites, part = boundary.rule.sites[layer.front], s.domain.boundary

    def known(side: int) -> Mapping[str, Array]:
        region = s.domain.layers.beyond[layer.front] if side > 0 else sites.region
        x = exact.one_sided(sites, side)
        found = {
            each.names.variable: exact.carried(each.names.value, region, x) for each in data.carried
        }
        if "p" in s.model.variables & s.case.flow_variables:
            found["p"] = exact.carried(Q.PRESSURE, region, x)
        return found if side > 0 else exact.variables(s.model, region, x) | found

    def values(name: str, side: int) -> Array:
        everywhere = np.zeros(boundary.flux.shape)
        with together(part.comm):
            everywhere[layer.front] = known(side)[name]
        return everywhere

    def flows() -> Array:
        return (boundary.normal_velocity + boundary.flux) * layer.front[:, None]

    front, back = (
        {name: s.derived(partial(values, name, side), part) for name in sorted(known(side))}
        for side in (-1, 1)
    )
    if "flow" in s.model.variables & s.case.flow_variables:
        front["flow"] = s.number(lambda: float(boundary.rule.integral(flows())))
    if not layer.table.permeable:
        return Sides(ufl.zero(), front, {name: back[name] for name in back.keys() - {"p"}})
    return Sides(s.derived(flows, part), front, back)
