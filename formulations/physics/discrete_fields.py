"""The default scheme's unknowns, as the variables that a user's law reads.

A law becomes UFL in them, so that it is differentiated with the rest.
"""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, cast

import numpy as np
import ufl

from ...cases.formulas.datum import Datum
from ...cases.formulas.formula import COORDINATES
from ...meshes.domain import Place
from ..data.lumped import damkohler_number
from ..data.sampler import HUGE
from ..data.transported import Transported
from ..expressions import Expr
from ..laws import fluid
from ..laws.depletion import Extension, extended
from ..laws.keys import Sign
from ..laws.model import Unknown
from ..laws.state import magnitude
from ..setting import Setting, ufl_algebra
from ..spaces.deposits import DepositField
from ..spaces.hybrid import Hybrid

_INWARDS = 1e-10
"""The share by which x is moved to its cell's centre, so a law on a facet has the cell's value."""
_PRESSURE_NUDGE = 1e-3
"""The step for a law's secant in the pressure, as a share of the typical pressure."""

type Own = Mapping[str, Expr]
"""Values of some variables that override those in the cells, such as traces on the boundary."""


@dataclass(frozen=True)
class Flow:
    """The discrete flow in the fluid or in the pores."""

    velocity: Expr
    """The velocity that conserves mass."""
    velocity_gradient: Expr
    velocity_divergence: Expr
    acceleration: Expr
    pressure: Expr
    """The pressure unknown, which lacks the gauge and the `level`."""
    level: Expr | float = 0.0
    """In the fluid, the pressure level of each connected component; see `Chambers`."""
    pressure_rate: Expr | float = 0.0
    """The derivative ∂p/∂t, in pores that store water."""


class DiscreteFields:
    """The unknowns of the default scheme, as the variables that formulas read."""

    def __init__(
        self,
        s: Setting,
        flows: Mapping[Place, Flow],
        carried: list[Hybrid],
        deposits: list[DepositField],
    ) -> None:
        self.s, self.flows = s, flows
        self.carried = {each.data.names.variable: each for each in carried}
        self.deposits = {each.data.names.variable: each for each in deposits}
        self.on_interface = {
            name: each.trace[each.name][0] for name, each in self.deposits.items() if each.trace
        }
        """The variables that the interface does not take from the fluid: the pores' deposits."""
        self._bounded = {each.names.variable: each for each in s.data.fields}

    def variables(
        self,
        names: Collection[str],
        where: Place,
        of_coefficient: bool = False,
        own: Own | None = None,
    ) -> dict[str, Any]:
        """Return the position and the named fields in a medium.

        For the law of a coefficient, they are clipped to the range that it may see.

        `own` overrides the cells' present values of some fields, as on the boundary.
        """
        found: dict[str, Any] = self._position(where) if {*names} & {*COORDINATES} else {}
        for name in sorted(set(names) - {"t", *COORDINATES}):
            value = self.value(name, where, own)
            clipped = of_coefficient and name in self._bounded
            found[name] = self._within_window(name, value) if clipped else value
        return found

    def rate(self, law: Datum, where: Place, own: Own) -> Expr:
        """Return a source's or a boundary's law, which sees no negative solute or deposit."""
        variables = self.variables(law.variables, where, own=own)
        return self._extended(law, where, variables)

    def not_negative(self, name: str, where: Place, own: Own) -> Expr:
        """Return a field as a term reads it itself: without a ripple below zero, where laws do."""
        value = self.value(name, where, own)
        kept = name in self.s.model.kept_positive
        return ufl.max_value(self._extension(name).floor, value) if kept else value

    def value(self, name: str, where: Place, own: Own | None = None) -> Expr:
        """Return a field as it is in the cells of one medium, with its level put back."""
        if own and name in own:
            return own[name]
        if name in self.carried:
            return self.carried[name].whole(where)
        if name in self.deposits:
            return self.deposits[name].unknown(where)
        flow, s = self.flows[where], self.s
        if name == "p":
            return flow.pressure + self.pressure_offset(where)
        if name == "speed":
            return magnitude(flow.velocity)
        assert name == "shear_rate"
        return s.shear_rate(fluid.deformation(s.case.fluid, flow.velocity_gradient))

    def symbol(self, name: str, where: Place) -> Expr:
        """Return one of the flow's symbols, by its name in `State`."""
        s, flow = self.s, self.flows[where]
        match name:
            case "normal":
                return s.n
            case "position":
                return ufl.SpatialCoordinate(s.domain.mesh)
            case "density":
                return s.density
            case "water_load":
                return s.coefficient(s.data.porous.source, s.domain.porous)
            case "pressure_gradient":
                return s.geometry.grad(flow.pressure) + s.geometry.vector(self._weight)
        return cast(Expr, getattr(flow, name))

    @cached_property
    def _weight(self) -> Expr:
        """The gradient of the hydrostatic pressure that the gauge takes out."""
        s = self.s

        def entry(index: int) -> float:
            return float(s.data.gauge.gradient[index])

        return ufl.as_vector([s.number(partial(entry, i)) for i in range(s.dim)])

    def pressure_offset(self, where: Place) -> Expr:
        """Return the whole pressure less the unknown, in the fluid or in the pores."""
        level = self._number("gauge", self.s.data.gauge.level)
        hydrostatic = ufl.dot(self._weight, ufl.SpatialCoordinate(self.s.domain.mesh))
        return level + hydrostatic + self.flows[where].level

    def law(
        self, law: Datum, sign: Sign, unknown: Unknown, where: Place, own: Own, feeds: int = 0
    ) -> Expr:
        """Return a law in an unknown's equations, blended by continuation with a linear one.

        For a coefficient, the linear one is its value at the typical state. For a source or a
        boundary datum, it is a secant in the equation's own unknown, so that a wall with a Robin
        condition still fixes the level of that unknown.

        `feeds` is 1 for a source of heat or a solute, and −1 for its outward flux. Such a law
        starts from zero wherever its secant would not damp the field, since a reaction at its
        typical rate everywhere can make far more heat than there is fuel for. The reactions of
        solutes start at a Damköhler number of 1 too, which grows geometrically.
        """
        s, unknowns = self.s, self.s.model.system_of(unknown).variables
        variables = self.variables(law.variables, where, sign is not Sign.ANY, own)
        read_at = (
            partial(self._extended, law, where) if sign is Sign.ANY else partial(s.formula, law)
        )
        value = read_at(variables)
        if s.model.is_linear(law, unknowns, sign):
            return value
        name, read = unknown.names.variable if unknown else "p", sorted(law.fields & unknowns)
        typical = variables | {each: self._number(each, s.data.typical[each]) for each in read}
        if sign is Sign.ANY and name in read:
            ends = [self._number((name, i), end) for i, end in enumerate(self._chord(name))]
            low, high = (read_at(typical | {name: end}) for end in ends)
            present = self.value(name, where, own)
            start = low + (high - low) * ((present - ends[0]) / (ends[1] - ends[0]))
            if feeds:
                start = ufl.conditional(ufl.lt(feeds * (high - low), 0), start, 0)
        else:
            start = 0 * value if feeds else read_at(typical)
        blend = s.continuation * value + (1 - s.continuation) * start
        if not (feeds and s.model.kept_positive_in(law)):
            return blend
        system = s.model.system_of(unknown)
        fast = s.remembered(system, lambda: s.number(damkohler_number(s.data, system)))
        return blend * ufl.exp(ufl.ln(fast) * (s.continuation - 1))

    def viscosity(self) -> Expr:
        """Return the viscosity of the fluid."""
        fields = self.s.case.fluid.viscosity.fields
        return self.s.viscosity(None, self.variables(fields, Place.FLUID, of_coefficient=True))

    def excess(self, data: Transported, where: Place) -> Expr:
        """Return the excess of a scalar that drives buoyancy, less the part in the body force.

        The Rayleigh number grows with the square of the continuation parameter, which suits that
        parameter's doubling steps.
        """
        s, c = self.s, self.carried[data.names.variable].unknown(where)
        still = self._number((data.names.key, "outside"), data.outside - data.level)
        excess = still + s.continuation**2 * (c - still)
        if not data.lifts_by_law:
            return excess
        return excess + s.coefficient(data.media[where].level_excess, s.domain.part(where))

    def _chord(self, name: str) -> tuple[float, float]:
        """Return the two values of a variable between which a source's secant is taken."""
        if name in self.carried:
            return self.carried[name].data.chord
        p = self.s.data.typical["p"]
        return p, p + (_PRESSURE_NUDGE * abs(p) or self.s.scales.stress)

    def _number(self, key: Any, value: float | Callable[[], float]) -> Expr:
        return self.s.remembered((DiscreteFields, key), lambda: self.s.number(value))

    def _within_window(self, name: str, value: Expr) -> Expr:
        """Return a field, clipped to the range in which a coefficient's law may read it."""

        def end(side: int) -> Expr:
            def present() -> float:
                return float(np.clip(self._bounded[name].window[side], -HUGE, HUGE))

            return self._number((name, "window", side), present)

        return ufl.max_value(end(0), ufl.min_value(end(1), value))

    def _extension(self, name: str) -> Extension:
        """Return a field's `Extension`, as numbers that follow the data."""

        def entry(key: str) -> Expr | None:
            if getattr(data.extension, key) is None:
                return None
            return self._number((name, Extension, key), lambda: getattr(data.extension, key))

        data = self._bounded[name]
        return Extension(**{key: entry(key) for key in vars(data.extension)})

    def _extended(self, law: Datum, where: Place, variables: Mapping[str, Any]) -> Expr:
        """Return a rate's law of some variables, extended where a solute or a deposit runs out."""
        extensions = {name: self._extension(name) for name in self.s.model.kept_positive_in(law)}
        for name in sorted(extensions.keys() & self.deposits.keys()):
            # Beyond its support, no deposit would balance what its plenty adds to a solute.
            line, deposit = extensions[name], self.deposits[name]
            extensions[name] = replace(line, plenty=deposit.within(where, line.plenty, line.low))
        algebra = ufl_algebra(self.s.number)
        return cast(Expr, extended(partial(self.s.formula, law), variables, extensions, algebra))

    def _position(self, where: Place) -> dict[str, Any]:
        """Return the coordinates by name, moved slightly towards the centre of their cell."""
        s, part = self.s, self.s.domain.part(where)
        centre = s.remembered(
            (where, "centre"), lambda: s.per_cell(part.corners.mean(axis=1), part)
        )
        x = ufl.SpatialCoordinate(s.domain.mesh)
        return dict(zip(COORDINATES, [*(x + _INWARDS * (centre - x)), 0.0], strict=False))
