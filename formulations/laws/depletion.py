"""How a rate is read where a solute or a deposit runs out.

A polynomial ripples below zero beside a front. There a rate may have no value, as a root has none,
or a false zero, as Michaelis and Menten's has. So a law is only ever evaluated at concentrations
that are not negative, and is extended to lower ones along a straight line. A sink thus turns into a
source where there is less than nothing, which draws a ripple back to zero.

The line has the slope that the law has amid plenty of the other reactants. With their local values,
k a b would fall as a rises where b is negative, and fast reactions would have several solutions.

A law that jumps at zero, or has an infinite slope there, is also replaced by its secant over a
short ramp just above zero. At zero itself, every law keeps its own value.

All this is linear in the law, and the same for all laws. So whatever the rates conserve as they are
written, such as the elements of a reaction, they still conserve.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from ...cases.formulas.formula import Algebra

_MOST_RAMPS = 3
"""A law has ramps in at most so many fields, since each doubles its evaluations."""


@dataclass(frozen=True)
class Extension:
    """What stands for the laws at the least values of one field."""

    floor: Any
    """The least value that a law sees. It is next to zero, or far below for no extension."""
    ramp_end: Any | None
    """The value up to which a secant from the `floor` takes the law's place, or None for none."""
    low: Any
    high: Any
    """Below the floor, the slope is that of a law's secant from `low` to `high`."""
    consumed: Any
    """It is 1, or 0 for a level line if no reaction uses the field up, as for a catalyst."""
    plenty: Any
    """The field's value in the slopes of the other fields' lines."""


def extended(
    law: Callable[..., Any],
    variables: Mapping[str, Any],
    extensions: Mapping[str, Extension],
    algebra: Algebra,
) -> Any:
    """Return `law` of a mapping of the variables, extended in those that have an `Extension`."""
    larger, known = algebra.functions["max"], dict(variables)

    def with_ramps(seen: dict[str, Any], names: list[str]) -> Any:
        if not names:
            return law(seen)
        name, *others = names
        start, end = extensions[name].low, extensions[name].ramp_end
        above = with_ramps(seen | {name: larger(end, known[name])}, others)
        at_zero = with_ramps(seen | {name: start}, others)
        secant = at_zero + (above - at_zero) * ((seen[name] - start) / (end - start))
        return algebra.choose("ge", known[name], end, above, secant)

    ramped = [name for name, each in extensions.items() if each.ramp_end is not None]
    floored = {name: larger(each.floor, known[name]) for name, each in extensions.items()}
    value = with_ramps(known | floored, ramped[:_MOST_RAMPS])
    ample = known | {name: each.plenty for name, each in extensions.items()}
    for name, each in extensions.items():
        rise = law(ample | {name: each.high}) - law(ample | {name: each.low})
        beyond = each.consumed * rise / (each.high - each.low) * (known[name] - each.floor)
        value = value + algebra.choose("ge", known[name], each.floor, 0 * beyond, beyond)
    return value
