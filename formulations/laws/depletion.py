"""How a rate is read where a solute or a deposit runs out.

A polynomial ripples below zero beside a front. There a rate may have no value, as a root has none,
or a false zero, as Michaelis and Menten's has. So a law is only ever evaluated at concentrations
that are not negative, and is extended to lower ones along a straight line. A sink thus turns into a
source where there is less than nothing, which draws a ripple back to zero.

The line has the slope that the law has amid plenty of the other reactants. With their local values,
k a b would fall as a rises where b is negative, and fast reactions would have several solutions.

The extension is linear in the law, and the same for all laws. So whatever the rates conserve as
they are written, such as the elements of a reaction, they still conserve.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from ...cases.formulas.formula import Algebra


class Extension(NamedTuple):
    """The straight line that stands for the laws at the least values of one field."""

    start: Any
    """The value below which the line takes the law's place. It is far below zero for none."""
    low: Any
    high: Any
    """The line has the slope of a law's secant from `low`, which is next to zero, to `high`."""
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
    value = law(known | {name: larger(x.start, known[name]) for name, x in extensions.items()})
    ample = known | {name: each.plenty for name, each in extensions.items()}
    for name, (start, low, high, consumed, _) in extensions.items():
        slope = consumed * (law(ample | {name: high}) - law(ample | {name: low})) / (high - low)
        beyond = slope * (known[name] - start)
        value = value + algebra.choose("ge", known[name], start, 0 * beyond, beyond)
    return value
