"""The laws of a thin layer: a membrane, a screen or a thermal contact.

J is the flow through a unit of its area, from the front to the back, and Δ is the front's value
less the back's. The membrane's laws are those of Kedem and Katchalsky, with upwinding:

    Δp = J/permeance + ζρJ|J|/2 + Σ osmotic Δc
    flux = solute_permeance Δc + sieving J c_upstream

Heat has the conductance 1/thermal_resistance, and all of it passes with the flow.
"""

from collections.abc import Iterator

from ufl import max_value, min_value, sqrt

from ...cases.carried import Carried
from ...cases.formulas.datum import Datum
from ...cases.tables.schema import ThinLayer
from ..expressions import Expr
from .keys import Sign

_TINY = 1e-200
"""This keeps a root's slope finite, and a quotient of two zeros."""


def size(flow: Expr) -> Expr:
    """Return |J|, in a form that can be differentiated at zero."""
    return sqrt(flow**2 + _TINY)


def screen_loss(flow: Expr, speed: Expr, coefficient: Expr, density: Expr) -> Expr:
    """Return ζρJ|J|/2, with `speed` for |J|."""
    return coefficient * density * flow * speed / 2


def passing(flow: Expr, diffusing: Expr, sieving: Expr, front: Expr, back: Expr) -> Expr:
    """Return the flux from what diffuses, and from what a unit of the flow carries on each side."""
    return diffusing + sieving * (max_value(flow, 0) * front + min_value(flow, 0) * back)


def permeate(flow: Expr, solute_permeance: Expr, sieving: Expr, front: Expr) -> Expr:
    """Return the permeate's own concentration: the one that is the solute's flux over J."""
    diffusive = solute_permeance / (solute_permeance + max_value(flow, 0) + _TINY**0.5)
    return (sieving + (1 - sieving) * diffusive) * front


def values_of(
    layer: ThinLayer, field: Carried | None, carried: list[Carried]
) -> Iterator[tuple[Datum, Sign]]:
    """Yield a layer's values in the equations of heat or a solute, or for None in the flow's."""
    if field is not None:
        yield from ((each, Sign.NOT_NEGATIVE) for each in field.barrier(layer))
        yield from ((each, Sign.ANY) for each in [field.outside(layer)] if each)
    elif layer.permeable:
        osmotic = {each: each.osmotic(layer) for each in carried}
        own = (layer.permeance, layer.loss_coefficient, *osmotic.values())
        yield from ((each, Sign.NOT_NEGATIVE) for each in own if each)
        yield from ((each, Sign.ANY) for each in [layer.outside.pressure] if each)
        for solute in (each for each in carried if osmotic[each]):
            yield from values_of(layer, solute, carried)
