"""Error bars, from how the figures change as the mesh is refined.

The method is that of Roache, "Quantification of uncertainty in computational fluid dynamics", with
the wider bars of Eça and Hoekstra, "A procedure for the estimation of the numerical uncertainty of
CFD calculations based on grid refinement studies", where the convergence is not clean.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from enum import StrEnum
from functools import partial
from itertools import pairwise, product
from typing import Any

import numpy as np

from .history import Row
from .names import is_figure
from .trust import joined

_SAFE, _WARY, _BLIND = 1.5, 2.0, 3.0
"""Factors of safety: for an order that is seen twice or is the theory's, seen once, or not seen."""
_SAME_ORDER = 0.25
_SLOWEST = 1.2
"""Changes must fall by at least this factor a level."""
_ROUNDING = 1e-9
"""A change below this share of the largest figure of its kind is the solver's tolerance."""
_APART = 3.0
"""Levels are compared if their cells differ by this factor."""
_FALLEN = 2.0
"""A goal's value is compared with those from when its estimate was this much larger."""
_HALVED_STEP = 4.0
"""A fixed step has the second order, so half of it has an error that is smaller by this factor."""
_STALLED = 0.1
"""If shorter steps keep changing a figure by this share, as in chaos, it gets no bar."""
_CAUSES = 2
"""A warning names so many of the places that are not resolved."""


class Basis(StrEnum):
    """What a bar rests on."""

    SETTLED = "settled"
    CONVERGING = "converging"
    ERRATIC = "erratic"
    TWO_LEVELS = "two levels"
    ONE_LEVEL = "one level"
    NOT_CONVERGING = "not converging"
    UNRESOLVED = "unresolved"
    GOAL = "goal"
    TOO_FEW = "too few levels"


type Judged = tuple[float | None, Basis]
"""A figure's bar, if it has one, and what that rests on."""


@dataclass(frozen=True)
class Floor:
    """The least bar that a mesh allows a figure, whatever its changes say. It may be infinite."""

    size: float
    cause: str | None = None
    """What the mesh does not resolve, and where, if that is worth telling."""
    spares_settled: bool = False
    """Whether a figure that does not change is exact all the same, as a conserved one is."""


@dataclass(frozen=True)
class Run:
    """What the bars of a run in time need, beside its levels."""

    repeated: Sequence[Row]
    """The figures of each level but the last, with the steps of the next."""
    fixed: bool
    """Whether the case has a fixed step."""


def uncertainties(
    history: Sequence[Row],
    summary: dict[str, Any],
    floors: Iterable[tuple[str, Floor]] = (),
    run: Run | None = None,
    scales: Iterable[Mapping[str, float]] = (),
) -> dict[str, Any]:
    """Return the summary's `uncertainty`, `uncertainty_basis` and `warning`.

    `scales` are sizes that figures have had or could have, beside which their changes are rounding.
    """
    levels = [history[-1]]
    for row in history[-2::-1]:
        if row["cells"] * _APART <= levels[0]["cells"]:
            levels.insert(0, row)
    names = [name for name, value in levels[-1].items() if is_figure(name) and value is not None]
    sizes: dict[str, float] = {}
    for row, name in product((levels[-1], *scales), names):
        sizes[_kind(name)] = max(sizes.get(_kind(name), 0.0), abs(row.get(name, 0.0)))
    growth = (levels[-1]["cells"] / levels[max(len(levels) - 2, 0)]["cells"]) ** (
        1 / summary["dimension"]
    )
    judged = {}
    for name in names:
        # Means and flows converge twice as fast as gradients do, and values at a point in between.
        m = summary["degree"] + 1
        order = m + 1 if name.startswith(("probes", "wall_shear")) else 2 * m
        rule = partial(
            observed_bar,
            fastest=growth**order,
            noise=_ROUNDING * sizes[_kind(name)],
            at_a_point=name.startswith("probes"),
        )
        values = [row[name] for row in levels if row.get(name) is not None]
        judged[name] = _bar_of_run(name, levels, run, rule) if run else rule(values)
    advice = _raise_to_floors(judged, floors)
    return {
        "uncertainty": {name: bar for name, (bar, _) in judged.items() if bar is not None},
        "uncertainty_basis": {name: str(basis) for name, (_, basis) in judged.items()},
        "warning": joined(summary.get("warning"), advice),
    }


def _bar_of_run(name: str, levels: Sequence[Row], run: Run, rule: Callable[..., Judged]) -> Judged:
    """Add the bars of the mesh and of the steps. Their changes could cancel if they were summed."""
    triples = [
        (row[name], repeated[name], finer[name])
        for (row, finer), repeated in zip(pairwise(levels), run.repeated, strict=True)
        if None not in (row[name], repeated.get(name), finer[name])
    ]
    if not triples:
        return None, Basis.ONE_LEVEL
    in_time, in_space = np.diff(triples, axis=1).T
    of_mesh, mesh_basis = rule(np.cumsum([0, *in_space]))
    of_steps, steps_basis = rule(np.cumsum([0, *in_time]), fastest=_HALVED_STEP, at_a_point=False)
    halved = run.fixed and all(
        abs(b["steps"] / a["steps"] - 2) < _SAME_ORDER for a, b in pairwise(levels)
    )
    if not halved or of_steps is None:
        # Steps that the error chooses differ from run to run, so their changes show no order.
        blind = max(_WARY * abs(in_time[-1]), np.abs(in_time[-2:]).max() / _HALVED_STEP)
        if of_steps is None and abs(in_time[-1]) > _STALLED * abs(triples[-1][-1]):
            return None, Basis.NOT_CONVERGING
        of_steps = max(of_steps or 0.0, blind)
        steps_basis = Basis.ERRATIC if steps_basis == Basis.NOT_CONVERGING else steps_basis
    if of_mesh is None and abs(in_space[-1]) <= of_steps:  # the steps' changes drown the mesh's
        of_mesh, mesh_basis = _BLIND * abs(in_space[-1]), Basis.ERRATIC
    if of_mesh is None:
        return None, mesh_basis
    return float(of_mesh + of_steps), mesh_basis if of_mesh > of_steps else steps_basis


def _raise_to_floors(judged: dict[str, Judged], floors: Iterable[tuple[str, Floor]]) -> str | None:
    """Widen or remove the bars that are below a floor, and return where to refine, if anywhere."""
    settled = {name for name, (_, basis) in judged.items() if basis == Basis.SETTLED}
    causes: dict[str, str] = {}
    for name, floor in sorted(floors, key=lambda each: each[1].size):
        bar, basis = judged.get(name, (None, Basis.ONE_LEVEL))
        if bar is None or floor.size <= bar or (floor.spares_settled and name in settled):
            continue
        if floor.cause:
            causes[name] = floor.cause
        elif math.isinf(floor.size) and basis != Basis.UNRESOLVED:
            basis = Basis.NOT_CONVERGING
        size = floor.size if math.isfinite(floor.size) else None
        judged[name] = size, Basis.UNRESOLVED if floor.cause else basis
    if not causes:
        return None
    places = " and ".join(cause for cause, _ in Counter(causes.values()).most_common(_CAUSES))
    return (
        f"{len(causes)} error bar(s) are widened or withheld, as {places}. Refine the mesh there, "
        "or add levels"
    )


def observed_bar(
    values: Sequence[float], fastest: float, noise: float, at_a_point: bool = False
) -> Judged:
    """`fastest` is the most by which theory lets the changes fall from level to level.

    A value `at_a_point` wanders with the point's place in its cell, and converges all the same.
    """
    if len(values) < 2:
        return None, Basis.ONE_LEVEL
    *earlier, last = np.diff(values).tolist()
    if max(map(abs, [*earlier[-1:], last])) <= noise:
        return noise, Basis.SETTLED
    if not earlier:
        return _BLIND * abs(last), Basis.TWO_LEVELS
    before = earlier[-1]
    fall = before / (last or noise or 1e-300)
    # A change can be small by luck, but the next cannot be expected to be smaller than this.
    change = max(abs(last), abs(before) / fastest)
    if abs(fall) < _SLOWEST:
        shrunk = any(abs(each) > _FALLEN * change for each in earlier)
        if fall < 0 or shrunk or (at_a_point and len(earlier) == 1):
            return _BLIND * change, Basis.ERRATIC
        return None, Basis.NOT_CONVERGING
    former = earlier[-2] / before if len(earlier) > 1 and before else 0.0
    if min(former, fall) > 1 and abs(math.log(former) / math.log(fall) - 1) < _SAME_ORDER:
        # An order that is seen twice is believed, even if symmetry puts it above the theory's.
        believed = min(fall, max(former, fastest))
        return _SAFE * abs(before) / believed / (believed - 1) + noise, Basis.CONVERGING
    if not 0 < fall < _FALLEN * fastest:
        return _SAFE * change + noise, Basis.ERRATIC
    as_in_theory = math.log(fall) > (1 - _SAME_ORDER / 2) * math.log(fastest)
    safety = _SAFE if as_in_theory else _WARY
    return safety * change / (min(fall, fastest) - 1) + noise, Basis.CONVERGING


def goal_bar(values: Sequence[float], estimates: Sequence[float], noise: float) -> float | None:
    """The error is taken as a multiple of the estimate, and the largest recent multiple counts."""
    if len(values) > 1 and max(abs(each - values[-1]) for each in values) <= noise:
        return noise

    def multiples(late: int) -> list[float]:
        """From each earlier level whose estimate was clearly larger, to this one."""
        early = [i for i in range(late) if estimates[i] > _FALLEN * estimates[late]]
        return [abs(values[i] - values[late]) / (estimates[i] - estimates[late]) for i in early]

    # One level can be right by luck, so the level before it has a say too.
    last, before = multiples(len(values) - 1), multiples(len(values) - 2)
    if len(last) < 2 or not before:
        return None
    return _SAFE * max(*last[-2:], before[-1]) * estimates[-1] + noise


def rounding(row: Row, name: str) -> float:
    like = (each for each in row if is_figure(each) and _kind(each) == _kind(name))
    return _ROUNDING * max(abs(row[each] or 0.0) for each in like)


def with_bar(value: float, bar: float) -> str:
    """The bar to two digits, rounded up, and the value to the same place."""
    if not bar > 0:
        return f"{value:.8g}"
    place = math.floor(math.log10(bar)) - 1
    bar = math.ceil(bar / 10.0**place - 1e-9) * 10.0**place
    exponent = math.floor(math.log10(max(abs(value), bar)))
    if exponent >= -4 and place <= 0:
        return f"{round(value, -place) + 0.0:.{-place}f} ± {bar:.{-place}f}"
    unit, digits = 10.0**exponent, exponent - place
    return f"({round(value / unit, digits) + 0.0:.{digits}f} ± {bar / unit:.{digits}f})e{exponent}"


def _kind(name: str) -> str:
    """Figures of one kind share their unit."""
    kind, *rest = name.removeprefix("interface_").split(".")
    if kind == "probes":
        return rest[-2] if rest[-1] in ("x", "y", "z") else rest[-1]
    if kind in ("solute_passed", "solute_made"):
        return f"solute_mass.{rest[0]}"
    if kind == "numbers":
        return name
    return f"{kind}.{rest[0]}" if "solute" in kind or "concentration" in kind else kind
