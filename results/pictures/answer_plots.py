"""The plots of sensitivities, of a fit beside its data, and of a search's iterates."""

from pathlib import Path
from typing import Any

import numpy as np

from ..figures.answers import MODEL, MOST_KEYS, influences
from ..figures.history import Row
from ..figures.names import DEVIATION, is_figure
from ..figures.probes import Columns
from .panels import DPI, gridded, panels_of, plain, scale_of

_RAISES, _LOWERS = "#c8553d", "#2a6f97"
_BAR, _MARGIN = 0.3, 1.0
"""The height of one key's bar, and that of the title and the axis, in inches."""
_MOST_CURVES = 8
"""A fit with more curves than this has no legend."""


def plot_answers(
    pictures: Path, summary: dict[str, Any], iterates: list[Row], comparison: Columns
) -> None:
    """Plot what a result has of these into the folder `pictures`."""
    if not (any(summary.get("sensitivity", {}).values()) or iterates):
        return
    with gridded():
        if "sensitivity" in summary:
            _sensitivity(summary, pictures / "sensitivity.png")
        if comparison:
            _comparison(comparison, pictures / "fit.png")
        if len(iterates) > 1:
            _iterates(iterates, pictures / "iterates.png")


def _sensitivity(summary: dict[str, Any], path: Path) -> None:
    """Plot for each figure a bar for each key that moves it, the strongest on top."""
    ranked = {
        name: [
            each for each in influences(summary, name)[:MOST_KEYS] if each.derivative * each.value
        ]
        for name in summary["sensitivity"]
    }
    size = (8, _MARGIN + _BAR * max(3, *map(len, ranked.values())))
    figure, panels = panels_of(len(ranked), size, most_across=1)
    for axes, (name, keys) in zip(panels, ranked.items(), strict=True):
        relative = all(each.elasticity is not None for each in keys)
        moves = [x.elasticity if relative else x.derivative * x.value / 100 for x in keys]
        colours = [_RAISES if (each or 0) > 0 else _LOWERS for each in moves]
        bars = axes.barh([plain(each.key) for each in keys], moves, color=colours, zorder=2)
        axes.bar_label(bars, fmt="%+.3g", padding=3, fontsize=8)
        axes.axvline(0, color="black", linewidth=0.8)
        axes.use_sticky_edges = False
        axes.margins(x=0.15, y=0.02)
        axes.invert_yaxis()
        axes.yaxis.grid(False)
        unit = "per cent" if relative else "change"
        axes.set(title=plain(name), xlabel=f"{unit} of the figure, for 1% more of the key")
    figure.savefig(path, dpi=DPI)


def _comparison(columns: Columns, path: Path) -> None:
    """Plot each figure's data and model against t, the first key that was set, or the row."""
    names = [name.removeprefix(MODEL) for name in columns if name.startswith(MODEL)]
    settings = [x for x in columns if not (is_figure(x) or x.startswith((MODEL, DEVIATION)))]
    along, *others = sorted(settings, key=lambda name: name != "t") or ["row"]
    x = columns.get(along, 1.0 + np.arange(len(columns[names[0]])))
    labels = np.array(
        [", ".join(f"{k} = {columns[k][i]:g}" for k in others) for i in range(len(x))]
    )
    figure, panels = panels_of(len(names), (8, 4.5) if len(names) == 1 else (5, 3.6))
    for axes, name in zip(panels, names, strict=True):
        measured, deviations = np.isfinite(columns[name]), columns.get(DEVIATION + name)
        for label in (curves := dict.fromkeys(labels[measured])):
            rows = np.flatnonzero(measured & (labels == label))
            rows = rows[np.argsort(x[rows])]
            style = "-" if len(rows) > 1 and settings else "_"
            (line,) = axes.plot(
                x[rows], columns[MODEL + name][rows], style, ms=20, label=plain(label) or "model"
            )
            bars = None if deviations is None else deviations[rows]
            style_of_data = {"fmt": "o", "ms": 4, "color": line.get_color() if label else "black"}
            axes.errorbar(
                x[rows],
                columns[name][rows],
                bars,
                label=None if label else "measured",
                **style_of_data,
            )
        axes.set(xlabel=plain(along), title=plain(name))
        if (
            along != "t"
            and scale_of([*x[measured]]) == "log"
            and (columns[name][measured] > 0).all()
        ):
            axes.set(xscale="log", yscale="log")
        if len(curves) <= _MOST_CURVES:
            axes.legend(frameon=False, fontsize=8)
    figure.savefig(path, dpi=DPI)


def _iterates(rows: list[Row], path: Path) -> None:
    names = [name for name in rows[-1] if name != "iteration"]
    figure, panels = panels_of(len(names))
    for axes, name in zip(panels, names, strict=True):
        values = [row.get(name) for row in rows]
        axes.plot([row["iteration"] for row in rows], np.array(values, dtype=float), "o-")
        axes.set(xlabel="iteration", title=plain(name), yscale=scale_of(values))
        axes.xaxis.get_major_locator().set_params(integer=True)
    figure.savefig(path, dpi=DPI)
