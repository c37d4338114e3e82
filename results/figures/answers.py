"""The tables of text for sensitivities, uncertain inputs, fits and optima."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from .names import figures
from .overview import Table, goals_of, rows
from .uncertainty import kind_of, largest_by_kind, with_bar

FIELD_OF_SENSITIVITY = "sensitivity."
"""What a figure's name has in front, as that of the field of its derivative by ln K."""
MODEL = "model."
"""What it has in front, as that of the column of a fit's model."""
MOST_KEYS = 20
"""Of a figure's keys, only so many are shown."""
_MOST_FIGURES = 12
_NOISE = 1e-7
"""A figure that moves by less than this share of its kind's size does not move at all."""
_CHOSEN = ("quantities", "pressure_drop", "probes")
"""The kinds of figure that are shown first."""


class Influence(NamedTuple):
    """How much a key moves a figure."""

    key: str
    value: float
    derivative: float
    elasticity: float | None
    """The per cent by which the figure moves for one of the key, or None if either is zero."""


def influences(summary: Mapping[str, Any], name: str) -> list[Influence]:
    """Return the keys of a figure's sensitivity, the strongest first."""
    values, found = figures(summary), []
    size = largest_by_kind(values.items())[kind_of(name)]
    for key, slope in summary["sensitivity"][name].items():
        value = summary["keys"][key]
        slope = 0.0 if value and abs(slope * value) < _NOISE * abs(values[name]) else slope
        defined = value and abs(values[name]) > _NOISE * size
        found.append(
            Influence(key, value, slope, slope * value / values[name] if defined else None)
        )
    return sorted(
        found, key=lambda x: (-float(f"{abs(x.derivative * x.value):.5g}"), not x.derivative)
    )


def tables(summary: Mapping[str, Any]) -> dict[str, Table]:
    """Return by heading the tables of what was asked beside the solve, without the empty ones."""
    found = {"Uncertain inputs": _deviations(summary)}
    for name in summary.get("sensitivity", {}):
        found[f"Sensitivity of {name}"] = _sensitivity(summary, name)
    if "fit" in summary:
        found |= _fit(summary["fit"])
    if "optimum" in summary:
        found |= _optimum(summary["optimum"])
    return {heading: table for heading, table in found.items() if len(table) > 1}


def _sensitivity(summary: Mapping[str, Any], name: str) -> Table:
    ranked = influences(summary, name)
    body = [
        [x.key, f"{x.value:.6g}", f"{x.derivative + 0.0:.6g}", _per_cent(x.elasticity)]
        for x in ranked[:MOST_KEYS]
    ]
    if more := ranked[MOST_KEYS:]:
        body.append([f"and {len(more)} more, in summary.json", "", "", ""])
    heading = f"{name} = {figures(summary)[name]:.6g}, by"
    return rows([heading, "value", "derivative", "% for 1%"], body)


def _per_cent(elasticity: float | None) -> str:
    return "" if elasticity is None else f"{elasticity:+.4g}" if elasticity else "0"


def _deviations(summary: Mapping[str, Any]) -> Table:
    """Return the table of the main figures' deviations from the inputs, beside the mesh's bars."""
    deviations, bars = summary.get("input_uncertainty", {}), summary.get("uncertainty", {})
    values, goals = figures(summary), [goal["name"] for goal in goals_of(summary)]
    sizes = largest_by_kind(values.items())
    moved = [x for x, each in deviations.items() if each > _NOISE * sizes[kind_of(x)] or x in goals]
    largest = {kind_of(name): name for name in sorted(moved, key=lambda x: abs(values[x]))}
    shown = [x for x in moved if x in (*goals, *largest.values()) or x.startswith(_CHOSEN)]
    shown.sort(key=lambda name: (name not in goals, not name.startswith(_CHOSEN)))
    body = []
    for name in shown[:_MOST_FIGURES]:
        bar, deviation, beside = bars.get(name), deviations[name], ["no bar", ""]
        if bar is not None:
            beside = [f"± {bar:.2g}", "the inputs" if deviation > bar else "the mesh"]
        cause = summary["input_uncertainty_led_by"][name]
        body.append([name, with_bar(values[name], deviation), cause, *beside])
    if body and "uncertainty" not in summary:
        body.append(["(converge or adapt gives the mesh's bar)", "", "", "", ""])
    return rows(["figure", "± from the inputs", "mostly from", "from the mesh", "the larger"], body)


def _fit(fit: Mapping[str, Any]) -> dict[str, Table]:
    keys, body = list(fit["values"]), []
    for key, value in fit["values"].items():
        error, ends = fit["standard_errors"][key], fit["intervals"][key]
        shift = fit.get("mesh_shifts", {}).get(key)
        body.append(
            [
                key,
                f"{value:.6g}"
                if error is None
                else with_bar(value, max(error, _NOISE * abs(value))),
                "not known" if ends is None else "{:.5g} to {:.5g}".format(*ends),
                "" if shift is None else f"{shift:+.2g}",
            ]
        )
    pairs = [
        [one, other, f"{fit['correlation'][one][other]:+.4f}"]
        for place, one in enumerate(keys)
        for other in keys[place + 1 :]
    ]
    misfits = [[name, f"{each:.3g}"] for name, each in fit["misfit"].items()]
    return {
        "Misfit": rows(["measured figure", "root mean square misfit"], misfits),
        "Correlations": rows(["key", "and", "correlation"], pairs),
        "Fit": rows(["fitted key", "± standard error", "95% interval", "a finer mesh adds"], body),
    }


def _optimum(optimum: Mapping[str, Any]) -> dict[str, Table]:
    """Return the table of an optimum, beside its start and what the other mesh makes of it."""
    entry, heading = "finer_mesh", "on a finer mesh"
    if "coarser_mesh" in optimum:
        entry, heading = "coarser_mesh", "on a coarser mesh"
    start, other = optimum["start"], optimum.get(entry, {"values": {}, "figures": {}})
    figure, body = optimum["figure"], []
    for key, value in optimum["values"].items():
        label = key + " (at its bound)" * (key in optimum["at_bounds"])
        body.append([label, start["values"][key], value, other["values"].get(key)])
    body.append([figure, start["objective"], optimum["objective"], other["figures"].get(figure)])
    for limit, value in optimum["constraints"].items():
        body.append([limit, None, value, other["figures"].get(limit.rsplit(" ", 2)[0])])
    texts = [[label, *("" if x is None else f"{x:.6g}" for x in row)] for label, *row in body]
    return {"Optimum": rows(["", "start", "optimum", heading], texts)}
