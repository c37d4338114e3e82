"""The animation of a run in time."""

from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
from PIL import Image

from .style import HEIGHT, INK
from .view import View

FRAMES, FRAME_WIDTH = 51, 800


def animate(run: Path, summary: dict[str, Any], path: Path) -> None:
    """Write a GIF of the field that says most about the run, with one scale for all frames."""
    index = list(ElementTree.parse(run / "fields.pvd").iter("DataSet"))
    chosen = [
        index[i] for i in np.unique(np.linspace(0, len(index) - 1, FRAMES).round().astype(int))
    ]
    views = [View((run / chosen[-1].attrib["file"]).parent, summary)]
    views[:0] = [
        View((run / each.attrib["file"]).parent, summary, views[0].axis) for each in chosen[:-1]
    ]
    fields = [f"concentration.{name}" for name in summary["solutes"]]
    fields += [f"deposit.{name}" for name in summary.get("deposits", [])]
    fields += ["temperature", "vorticity", "speed"]
    arrays = {name: x for sheet in views[0].sheets for name, x in sheet.point_data.items()}
    name = next(name for name in fields if name in arrays and arrays[name].ndim == 1)
    values = np.concatenate(
        [s[name] for view in views for s in view.sheets if name in s.point_data]
    )
    limits = (values.min(), values.max())
    if name == "vorticity":
        limits = np.percentile(np.abs(values), 90) * np.array([-1, 1])
    images, plotter = [], None
    for view, entry in zip(views, chosen, strict=True):
        plotter = view.show(name, limits=limits, plotter=plotter)
        plotter.add_text(f"t = {float(entry.attrib['timestep']):.4g}", "lower_left", 12, INK)
        plotter.render()
        images.append(Image.fromarray(plotter.screenshot()))
        images[-1].thumbnail((FRAME_WIDTH, HEIGHT))
    images[0].save(path, save_all=True, append_images=images[1:], duration=120, loop=0)
