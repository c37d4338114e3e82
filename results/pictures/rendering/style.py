"""The colours, the colour bars and the 3D camera that all the pictures share."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import pyvista

WIDTH, HEIGHT = 1400, 800
UNIFORM = 1e-8
"""A field that varies by less than this share of its value is uniform up to rounding."""
_SHOWN = 0.99
"""The share of a sensitivity's values that its colour bar covers."""
_COLOUR_MAPS = {
    "speed": "viridis",
    "swirl": "PuBuGn",
    "vorticity": "RdBu_r",
    "pressure": "coolwarm",
    "viscosity": "magma",
    "temperature": "RdYlBu_r",
    "concentration": "YlGnBu",
    "deposit": "YlOrBr",
    "sensitivity": "RdBu_r",
    "log_indicator": "cividis",
}
INK = "#1c2430"
TINTS = {0: "#cfe3f5", 1: "#d9c9a3", -1: "#b8bcc2"}
"""The colours of fluid, porous and solid regions, by the sign of the region's number."""


def colour_map(name: str) -> str:
    """Return the colour map of a field, such as "speed" or "concentration.salt"."""
    return _COLOUR_MAPS[name.partition(".")[0]]


def colour_range(name: str, values: Any) -> tuple[float, float]:
    """Return the limits of a field's colour bar.

    A uniform field gets one colour, except a pressure, whose least variation may be real. A
    sensitivity is white at zero, and its few largest values, as at a corner, are cut off.
    """
    if name.startswith("sensitivity."):
        most = np.quantile(np.abs(values), _SHOWN) or np.abs(values).max() or 1.0
        return -most, most
    low, high = values.min(), values.max()
    if name != "pressure" and high - low < UNIFORM * abs(high):
        return low - 0.1 * abs(low), high + 0.1 * abs(high)
    return low, high


def plain(name: str) -> str:
    """Return a name as plain text. VTK would read a dollar or a bar in it as mathematics."""
    return re.sub(r"[_.$|\\]", " ", name)


def colour_bar(title: str) -> dict[str, Any]:
    """Return PyVista's arguments for a colour bar with this title."""
    layout = {"position_x": 0.2, "width": 0.6, "position_y": 0.015, "height": 0.07}
    fonts = {"title_font_size": 22, "label_font_size": 20, "color": INK, "fmt": "%.3g"}
    return {"title": title + "\n"} | layout | fonts


def scene(edges: Any) -> Any:
    plotter: Any = pyvista.Plotter(off_screen=True, window_size=[WIDTH, HEIGHT])
    plotter.set_background("white")
    if edges.n_points:
        plotter.add_mesh(edges, color=INK, line_width=1.5)
    return plotter


def shoot(plotter: Any, path: Path, axes: bool = True) -> None:
    """Aim the camera at a 3D scene, save its picture, and close the plotter."""
    if axes:
        plotter.add_axes(color=INK)
    plotter.view_vector((-0.55, -1.0, 0.6), viewup=(0, 0, 1))
    # Fill the window with the corners of the bounding box, but for the colour bar's strip.
    corners = pyvista.Box(plotter.bounds).points
    view = pyvista.array_from_vtkmatrix(plotter.camera.GetViewTransformMatrix())
    across, up = np.ptp(corners @ view[:2, :3].T, axis=0)
    plotter.enable_parallel_projection()
    plotter.camera.parallel_scale = 0.55 * max(1.15 * up, across * HEIGHT / WIDTH)
    plotter.enable_anti_aliasing("msaa")
    plotter.screenshot(path)
    plotter.close()
