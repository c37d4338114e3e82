"""Plots of a result's tables. They need no OpenGL, and so no process of their own."""

from pathlib import Path
from typing import Any

import numpy as np

from ..figures.history import Row
from ..figures.names import is_figure
from ..figures.overview import changing_by_kind, goals_of, sweep_columns
from ..figures.probes import Columns
from ..figures.series import Series
from .panels import DPI, PANEL, gridded, panels_of, plain, scale_of

_START = 0.01
"""This first share of a run in time does not count for the range of a plot's axis."""


def plot_tables(
    folder: Path,
    history: list[Row],
    sweep: list[Row],
    lines: dict[str, Columns],
    series: Series,
    summary: dict[str, Any],
) -> None:
    """Plot a result's history, sweep, time series and lines into folder/pictures."""
    if not (history or sweep or lines or series):
        return
    pictures = folder / "pictures"
    with gridded():
        _convergence(history, pictures / "convergence.png")
        if len(history) > 1:
            _figures(history, summary, pictures / "figures.png")
        if sweep:
            _sweep(sweep, pictures / "sweep.png")
        if len(series) > 1:
            _series(series, pictures / "series.png")
        for number, columns in enumerate(lines.values(), 1):
            _line(columns, pictures / f"line-{number}.png")


def _convergence(history: list[Row], path: Path) -> None:
    keys = [
        key
        for row in history[:1]
        for key in row
        if key.startswith(("e_", "estimator")) and row[key]
    ]
    if len(history) < 2 or not keys:
        return
    figure, (axes,) = panels_of(1, (8, 5))
    for key in keys:
        style = "k--" if key == "estimator" else "o-"
        axes.loglog(
            [row["dofs"] for row in history], [row[key] for row in history], style, label=key
        )
    axes.set(xlabel="unknowns", ylabel="error")
    figure.legend(loc="outside right upper", frameon=False)
    figure.savefig(path, dpi=DPI)


def _figures(history: list[Row], summary: dict[str, Any], path: Path) -> None:
    """Plot the goals, or the first figures that change, against the number of unknowns.

    A band shows the error bar of the last level.
    """
    runs = [{name: value for name, value in row.items() if is_figure(name)} for row in history]
    goals = [goal["name"] for goal in goals_of(summary)]
    shown = goals or sweep_columns(runs)[1]
    figure, panels = panels_of(len(shown), (8, 4) if len(goals) == 1 else PANEL)
    for axes, name in zip(panels, shown, strict=True):
        values = np.array([row.get(name) for row in history], dtype=float)
        axes.semilogx([row["dofs"] for row in history], values, "o-")
        if (bar := summary.get("uncertainty", {}).get(name)) is not None:
            axes.axhspan(values[-1] - bar, values[-1] + bar, alpha=0.25)
        axes.set(xlabel="unknowns", title=plain(name))
    figure.savefig(path, dpi=DPI)


def _sweep(runs: list[Row], path: Path) -> None:
    """Plot a sweep against its first key, with a curve for each combination of the other keys."""
    varied, shown = sweep_columns(runs)
    first, others = varied[0] if varied else "", varied[1:]
    curves: dict[str, list[Row]] = {}
    for run in runs:
        curves.setdefault(", ".join(f"{key} = {run.get(key)}" for key in others), []).append(run)
    numeric = all(type(run.get(first)) in (int, float) for run in runs)
    figure, panels = panels_of(len(shown))
    for axes, name in zip(panels, shown, strict=True):
        for label, curve in curves.items():
            x = [run[first] if numeric else plain(str(run.get(first))) for run in curve]
            y = np.array([run.get(name) for run in curve], dtype=float)
            axes.plot(x, y, "o-", label=plain(label))
        axes.set(xlabel=plain(first), title=plain(name))
        if numeric:
            axes.set(xscale=scale_of([run[first] for run in runs]))
        axes.set(yscale=scale_of([run.get(name) for run in runs]))
    if others:
        panels[0].legend(frameon=False, fontsize=8)
    figure.savefig(path, dpi=DPI)


def _series(series: Series, path: Path) -> None:
    """Plot the figures that change against time, with one panel for each kind of figure."""
    t, kinds = series["t"], changing_by_kind({name: series[name] for name in series.names[1:]})
    if not kinds:
        return
    figure, panels = panels_of(len(kinds))
    for axes, (kind, columns) in zip(panels, kinds.items(), strict=True):
        for name, values in columns.items():
            axes.plot(t, values, label=plain(name))
        # The first instants after a sudden start would dwarf all the rest.
        later = np.array([values[t > _START * t[-1]] for values in columns.values()])
        if np.isfinite(later).any() and (span := np.nanmax(later) - np.nanmin(later)):
            low, high = axes.get_ylim()
            axes.set_ylim(
                max(low, np.nanmin(later) - span / 2), min(high, np.nanmax(later) + span / 2)
            )
        axes.set(xlabel="t", title=plain(kind.replace("_", " ", 1)))
        if any(columns):
            axes.legend(frameon=False, fontsize=8)
    figure.savefig(path, dpi=DPI)


def _line(columns: Columns, path: Path) -> None:
    fields: dict[str, list[str]] = {}
    for name in columns:
        if name not in ("s", "x", "y", "z"):
            fields.setdefault(name.split(".")[0], []).append(name)
    figure, panels = panels_of(len(fields))
    for axes, (field, names) in zip(panels, fields.items(), strict=True):
        for name in names:
            axes.plot(columns["s"], columns[name], label=plain(name.partition(".")[2]))
        axes.set(xlabel="distance along the line", title=field)
        if names != [field]:
            axes.legend(frameon=False)
    figure.savefig(path, dpi=DPI)
