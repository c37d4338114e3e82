"""The error bars of all figures of a refinement study, from its levels, estimates and floors."""

import math
from collections import Counter
from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise, product
from typing import Any

import numpy as np

from .history import Row
from .names import is_figure
from .trust import joined
from .uncertainty import (
    BLIND,
    ROUNDING,
    WARY,
    BarBasis,
    Floor,
    Judged,
    kind_of,
    largest_by_kind,
    observed_bar,
)

_APART = 3.0
"""Levels are compared only if their numbers of cells differ by at least this factor."""
_EXACT = 1e-6
"""An estimate below this is rounding, and shows no order."""
_LOST = 1.0
"""From this estimate on, a field's error is as large as the field."""
_ALONE = 2.0
"""The factor on the floors of two levels, where nothing else guards against a lucky change."""
_HALVED_STEP = 4.0
"""The factor by which halving a fixed time step lowers its error, which is of second order."""
_DOUBLED = 0.25
"""A run's number of steps counts as doubled if its ratio to the last is within this of two."""
_HARDLY_MORE = 1.2
"""The number of steps counts as having grown by at least this factor."""
_STALLED = 0.1
"""If shorter steps keep changing a figure by this share, as in chaos, it gets no bar."""


@dataclass(frozen=True)
class Evidence:
    """What a study knows of its figures, beside their values. The mappings go by their names."""

    estimates: Sequence[Mapping[str, float]] = ()
    """For each level, the estimated relative error of the fields behind each figure."""
    floors: Iterable[tuple[str, Floor]] = ()
    scales: Iterable[Mapping[str, float]] = ()
    """Sizes that figures have had or could have, beside which their changes may be rounding."""
    of_low_order: Container[str] = ()
    """The figures that converge no faster than the gradients do."""
    repeated: Sequence[Row] = ()
    """For a run in time, the figures of each level but the last, rerun with the next's steps."""
    fixed_step: bool = False
    adaptive: bool = False
    """Whether only some cells were refined."""


def uncertainties(
    history: Sequence[Row], summary: dict[str, Any], evidence: Evidence
) -> dict[str, Any]:
    """Return the summary's `uncertainty`, `uncertainty_basis` and `warning`."""
    numbers = _levels_apart(history)
    levels = [history[number] for number in numbers]
    first, before = numbers[-3:][0], numbers[-2:][0]
    changes = 1 if first == before else 2
    names = [name for name, value in levels[-1].items() if is_figure(name) and value is not None]
    scales = product((levels[-1], *evidence.scales), names)
    sizes = largest_by_kind((name, row.get(name, 0.0)) for row, name in scales)
    growth = (levels[-1]["cells"] / history[before]["cells"]) ** (1 / summary["dimension"])
    m, judged = summary["degree"] + 1, {}
    for name in names:
        order = _order(name, m, evidence, first)
        noise = ROUNDING * sizes[kind_of(name)]
        expected = _expected_fall(name, evidence.estimates[before:])
        on_average = _expected_fall(name, evidence.estimates[first:]) ** (1 / changes)
        rule = partial(
            observed_bar,
            fastest=growth**order,
            noise=noise,
            at_a_point=name.startswith("probes"),
            expected=min(expected, on_average),
            of_a_gradient=name.startswith("wall_shear"),
        )
        if evidence.repeated:
            judged[name] = _bar_of_run(name, levels, evidence, rule)
        elif evidence.adaptive and expected < growth**m and _spread(name, history) > noise:
            # The new cells have gone elsewhere, as to a singular corner, so no change is no news.
            judged[name] = None, BarBasis.NOT_REFINED
        else:
            judged[name] = rule([row[name] for row in levels if row.get(name) is not None])
    advice = _raise_to_floors(judged, evidence.floors)
    return {
        "uncertainty": {name: bar for name, (bar, _) in judged.items() if bar is not None},
        "uncertainty_basis": {name: str(basis) for name, (_, basis) in judged.items()},
        "warning": joined(summary.get("warning"), advice),
    }


def _levels_apart(history: Sequence[Row]) -> list[int]:
    """Return the indices of the last level, and of those before it that are far enough apart."""
    numbers = [len(history) - 1]
    for number in reversed(range(len(history))):
        if history[number]["cells"] * _APART <= history[numbers[0]]["cells"]:
            numbers.insert(0, number)
    return numbers


def _order(name: str, of_gradients: int, evidence: Evidence, first: int) -> int:
    """Return the highest order of convergence that theory allows a figure, from level `first` on.

    Means and flows converge at twice the order of gradients, and values at a point in between. That
    superconvergence needs fields that are roughly right.
    """
    lost = evidence.estimates and evidence.estimates[first].get(name, 0.0) > _LOST
    if lost or name.startswith("wall_shear") or name in evidence.of_low_order:
        return of_gradients
    return of_gradients + 1 if name.startswith("probes") else 2 * of_gradients


def _spread(name: str, history: Sequence[Row]) -> float:
    """Return the range of a figure's values over all levels."""
    return float(np.ptp([row[name] for row in history if row.get(name) is not None]))


def _expected_fall(name: str, estimates: Sequence[Mapping[str, float]]) -> float:
    """Return the factor by which a figure's error should fall from the first level to the last.

    It is the square of that of its fields' estimated errors, or infinite if those are rounding.
    """
    first, last = (estimates[i].get(name, 0.0) if estimates else 0.0 for i in (0, -1))
    return (first / last) ** 2 if min(first, last) > _EXACT else math.inf


def _bar_of_run(
    name: str, levels: Sequence[Row], evidence: Evidence, rule: Callable[..., Judged]
) -> Judged:
    """Return the bar of a figure in time: that of the mesh plus that of the time steps.

    The two are judged apart, since their changes could cancel if they were summed.
    """
    triples = [
        (row[name], repeated[name], finer[name])
        for (row, finer), repeated in zip(pairwise(levels), evidence.repeated, strict=True)
        if None not in (row[name], repeated.get(name), finer[name])
    ]
    if not triples:
        return None, BarBasis.ONE_LEVEL
    in_time, in_space = np.diff(triples, axis=1).T
    value = triples[-1][-1]
    of_mesh, mesh_basis = rule(value + np.cumsum([0, *in_space]))
    of_steps, steps_basis = rule(
        value + np.cumsum([0, *in_time]), fastest=_HALVED_STEP, at_a_point=False, expected=math.inf
    )
    if of_steps is None and abs(in_time[-1]) > _STALLED * abs(value):
        return None, BarBasis.NOT_CONVERGING
    doubled = all(abs(b["steps"] / a["steps"] - 2) < _DOUBLED for a, b in pairwise(levels))
    if of_steps is None or not (evidence.fixed_step and doubled):
        # Steps that the error chooses differ from run to run, so their changes show no order.
        blind = max(WARY * abs(in_time[-1]), np.abs(in_time[-2:]).max() / _HALVED_STEP)
        # Unless the steps have doubled in number, more than a third of their change is to come.
        more = np.clip(levels[-1]["steps"] / levels[-2]["steps"], _HARDLY_MORE, 2)
        blind *= (_HALVED_STEP - 1) / (more**2 - 1)
        steps_basis = BarBasis.ERRATIC if of_steps is None else steps_basis
        of_steps = max(of_steps or 0.0, blind)
    if of_mesh is None and abs(in_space[-1]) <= of_steps:  # the steps' changes drown the mesh's
        of_mesh, mesh_basis = BLIND * abs(in_space[-1]), BarBasis.ERRATIC
    if of_mesh is None:
        return None, mesh_basis
    return float(of_mesh + of_steps), mesh_basis if of_mesh > of_steps else steps_basis


def _raise_to_floors(judged: dict[str, Judged], floors: Iterable[tuple[str, Floor]]) -> str | None:
    """Widen or remove the bars that are below a floor, and return where to refine, if anywhere."""
    settled = {name for name, (_, basis) in judged.items() if basis == BarBasis.SETTLED}
    alone = {name for name, (_, basis) in judged.items() if basis == BarBasis.TWO_LEVELS}
    causes: dict[str, tuple[str, str]] = {}
    for name, floor in sorted(floors, key=lambda each: each[1].size):
        bar, basis = judged.get(name, (None, BarBasis.ONE_LEVEL))
        size = floor.size * (_ALONE if name in alone else 1)
        below = basis == BarBasis.NOT_CONVERGING if bar is None else bar < size
        if not below or (floor.spares_settled and name in settled):
            continue
        if floor.cause:
            causes[name], basis = (floor.cause, floor.cure), BarBasis.UNRESOLVED
        judged[name] = None if bar is None or math.isinf(size) else size, basis
    if not causes:
        return None
    cause, cure = Counter(causes.values()).most_common(1)[0][0]
    return f"{len(causes)} error bar(s) are widened or withheld, above all as {cause}. {cure}"
