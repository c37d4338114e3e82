"""The error bar of one figure, from how it changes as the mesh is refined.

The method is that of Roache, "Quantification of uncertainty in computational fluid dynamics", with
the wider bars of Eça and Hoekstra, "A procedure for the estimation of the numerical uncertainty of
CFD calculations based on grid refinement studies", where the convergence is not clean.
"""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from .history import Row
from .names import is_figure

_SAFE, WARY, BLIND = 1.5, 2.0, 3.0
"""Factors of safety: for an order that is seen twice, seen once, or not seen."""
_OF_A_GOAL = 2.5
"""The factor of safety on a goal's estimate, whose ratio to the error drifts between levels."""
_DRIFTING, _SLIGHT = 10.0, 0.003
"""A figure that drifts gets so many times its change, if that is below this share of its value."""
_SAME_ORDER = 0.25
"""Two observed orders count as the same if they differ by less than this share."""
_SLOWEST = 1.2
"""Changes must fall by at least this factor a level."""
_LEAST_EXPECTED = 1.6
"""The least factor by which errors are expected to fall from one level to the next.

Fields that converge more slowly, as at a jump in a wall's Dirichlet value, count as this.
"""
_AT_A_POINT = 4.0
"""The changes of a value at a point are not counted on to go on falling faster than this."""
_CANCELLING = 1.25
"""A gradient's changes fall this much faster than theory allows only if errors cancel."""
ROUNDING = 1e-9
"""A change below this share of the largest figure of its kind is the solver's tolerance."""
_FALLEN = 2.0
"""A goal's value is compared with those from when its estimate was this much larger."""
_AGREEING, _LEAST_MULTIPLE = 1.5, 0.6
"""Multiples of a goal's estimate agree within the first factor. No bar is below the second one."""
_FOAM_LEVELS = 3
"""With a foam, so many levels give a bar even if the estimate has not fallen."""


class BarBasis(StrEnum):
    """The evidence on which an error bar rests, or the reason why there is none."""

    SETTLED = "settled"
    CONVERGING = "converging"
    ERRATIC = "erratic"
    TWO_LEVELS = "two levels"
    ONE_LEVEL = "one level"
    NOT_CONVERGING = "not converging"
    UNRESOLVED = "unresolved"
    NOT_REFINED = "not refined"
    GOAL = "goal"
    TOO_FEW = "too few levels"


type Judged = tuple[float | None, BarBasis]
"""A figure's bar, if it has one, and what that rests on."""


@dataclass(frozen=True)
class Floor:
    """The least bar that a mesh allows a figure, whatever its changes say. It may be infinite."""

    size: float
    cause: str | None = None
    """What the mesh does not resolve, and where, if that is worth telling."""
    spares_settled: bool = False
    """Whether a figure that does not change is exact all the same, as a conserved one is."""
    cure: str = "Refine the mesh there, or add levels"


def observed_bar(
    values: Sequence[float],
    fastest: float,
    noise: float,
    at_a_point: bool = False,
    expected: float = math.inf,
    of_a_gradient: bool = False,
) -> Judged:
    """Return a figure's bar by Richardson extrapolation of its values on successive levels.

    `fastest` is the most by which theory lets the changes fall from level to level.
    `expected` is the fall that the fields' errors suggest. A corner makes that slow, and a figure's
    faster changes then hide a slow part of its error. A value `at_a_point` wanders with the point's
    place in its cell. It converges all the same, but may show one order twice by luck. A figure
    `of_a_gradient` gains no order by symmetry, so it outruns the theory only as errors cancel.
    """
    if len(values) < 2:
        return None, BarBasis.ONE_LEVEL
    *earlier, last = np.diff(values).tolist()
    if max(map(abs, [*earlier[-1:], last])) <= noise:
        return noise, BarBasis.SETTLED
    credible = min(fastest, max(expected, _LEAST_EXPECTED))
    # So many times the last change are still to come, and the bars below are no less than that.
    remainder = 1 / (credible - 1) if expected < fastest else 0.0
    if not earlier:
        return BLIND * max(1, WARY * remainder) * abs(last), BarBasis.TWO_LEVELS
    before = earlier[-1]
    fall = before / (last or noise or 1e-300)
    # A change can be small by luck, but the next cannot be expected to be smaller than this.
    change = max(abs(last), abs(before) / max(credible, min(fastest, _FALLEN)))
    if abs(fall) < _SLOWEST:
        shrunk = any(abs(each) > _FALLEN * change for each in earlier)
        if fall < 0 or shrunk or (at_a_point and len(earlier) == 1):
            return BLIND * change, BarBasis.ERRATIC
        if _DRIFTING * change < _SLIGHT * abs(values[-1]):
            return _DRIFTING * change, BarBasis.ERRATIC
        return None, BarBasis.NOT_CONVERGING
    former = earlier[-2] / before if len(earlier) > 1 and before else 0.0
    twice = min(former, fall) > 1 and abs(math.log(former) / math.log(fall) - 1) < _SAME_ORDER
    if twice and not at_a_point:
        # An order that is seen twice is believed, even if symmetry puts it above the theory's.
        believed = min(fall, max(former, fastest))
        return _SAFE * abs(before) / believed / (believed - 1) + noise, BarBasis.CONVERGING
    if not 0 < fall < (_CANCELLING if of_a_gradient else _FALLEN) * fastest:
        safety = max(BLIND if of_a_gradient else _SAFE, BLIND * remainder)
        return safety * change + noise, BarBasis.ERRATIC
    lasting = min(fall, credible, _AT_A_POINT if at_a_point else math.inf)
    return WARY * change / (lasting - 1) + noise, BarBasis.CONVERGING


def goal_bar(
    values: Sequence[float], estimates: Sequence[float], noise: float, remeshed: bool = False
) -> float | None:
    """Return a goal's error bar from its values and dual-weighted residual estimates by level.

    The error is taken as a multiple of the estimate, and the largest recent multiple counts. Errors
    may cancel by luck, or hide in a layer, on several levels, so the estimate itself is a floor.
    The result is None if there are too few levels to find a multiple.

    `remeshed` levels differ in their degrees, or have unrelated meshes. If their multiples agree
    all the same, as they do where sharp edges rule the error, they need less safety.
    """
    if len(values) > 1 and max(abs(each - values[-1]) for each in values) <= noise:
        is_zero = abs(values[-1]) <= noise  # as a lift is by symmetry
        return noise if is_zero else max(noise, _LEAST_MULTIPLE * estimates[-1])
    if not (multiples := _recent_multiples(values, estimates)):
        return None
    least, most = sorted((min(multiples), max(multiples)), key=abs)
    agree = remeshed and least * most > 0 and abs(most) < _AGREEING * abs(least)
    multiple = (_SAFE if agree else _OF_A_GOAL) * abs(most)
    return max(multiple, _LEAST_MULTIPLE) * estimates[-1] + noise


def _recent_multiples(values: Sequence[float], estimates: Sequence[float]) -> list[float]:
    """Return three recent ratios of a goal's change to its estimate's, or none if there are fewer.

    Two levels are compared only if the estimate has clearly fallen between them. One level can be
    right by luck, so two ratios end on the last level, and one on the level before it.
    """

    def up_to(late: int) -> list[float]:
        early = [i for i in range(late) if estimates[i] > _FALLEN * estimates[late]]
        return [(values[i] - values[late]) / (estimates[i] - estimates[late]) for i in early]

    last, before = up_to(len(values) - 1), up_to(len(values) - 2)
    return [*last[-2:], before[-1]] if len(last) > 1 and before else []


def foam_goal_bar(
    values: Sequence[float], estimates: Sequence[float], noise: float
) -> float | None:
    """Return `goal_bar` for a case with a foam, whose boundary layers no cell may resolve.

    The goal's changes then miss the drag of those layers. The estimate measures it in the goal's
    own unit, and so counts in full. Since it need not fall, three levels always give a bar.
    """
    bar = goal_bar(values, estimates, noise)
    if bar is not None:
        return bar if abs(values[-1]) <= noise else max(bar, _OF_A_GOAL * estimates[-1])
    if len(values) < _FOAM_LEVELS:
        return None
    change = max(abs(each - values[-1]) for each in values[-_FOAM_LEVELS:])
    return _OF_A_GOAL * (max(estimates[-_FOAM_LEVELS:]) + change)


def rounding(row: Row, name: str) -> float:
    """Return the change in a figure that counts as rounding, from the largest of its kind."""
    like = (each for each in row if is_figure(each) and kind_of(each) == kind_of(name))
    return ROUNDING * max(abs(row[each] or 0.0) for each in like)


def with_bar(value: float, bar: float) -> str:
    """Format "value ± bar": the bar rounded up to two digits, and the value to the same place."""
    if not bar > 0:
        return f"{value:.8g}"
    place = math.floor(math.log10(bar)) - 1
    bar = math.ceil(bar / 10.0**place - 1e-9) * 10.0**place
    exponent = math.floor(math.log10(max(abs(value), bar)))
    if exponent >= -4 and place <= 0:
        return f"{round(value, -place) + 0.0:.{-place}f} ± {bar:.{-place}f}"
    unit, digits = 10.0**exponent, exponent - place
    return f"({round(value / unit, digits) + 0.0:.{digits}f} ± {bar / unit:.{digits}f})e{exponent}"


def largest_by_kind(values: Iterable[tuple[str, float]]) -> dict[str, float]:
    """Return the largest size among the figures of each kind, from pairs of a name and a value."""
    sizes: dict[str, float] = {}
    for name, value in values:
        sizes[kind_of(name)] = max(sizes.get(kind_of(name), 0.0), abs(value))
    return sizes


def kind_of(name: str) -> str:
    """Return a name that the figures of one unit share."""
    kind, *rest = name.removeprefix("interface_").split(".")
    if kind == "probes":
        return rest[-2] if rest[-1] in ("x", "y", "z") else rest[-1]
    if kind in ("solute_passed", "solute_made"):
        return f"solute_mass.{rest[0]}"
    if kind in ("numbers", "quantities"):
        return name
    return f"{kind}.{rest[0]}" if re.search("solute|concentration|deposit", kind) else kind
