"""The picture of a body of revolution, with a quarter cut away."""

from pathlib import Path
from typing import Any

import numpy as np
import pyvista

from .sheets import joined
from .style import INK, TINTS, colour_bar, colour_map, colour_range, plain, scene, shoot
from .view import View

_STEPS = 54
"""The number of strips in three quarters of a turn."""
_ON_AXIS = 1e-5
"""A point is on the axis if it is nearer than this, in a picture of unit size."""
_ABOVE = 2e-3
"""Lines are drawn so far in front of a cut face, so that it does not hide them."""
_CUTS = ((-90.0, -1), (180.0, 1))
"""The angle of each cut face about the axis, and the sense in which it faces the gap."""


def draw_body(view: View, path: Path, name: str, lines: Any) -> None:
    """Save the body's picture. The cut faces have a field, and any `lines` of the meridian."""
    assert view.section is not None
    along, radial = view.section.along, view.section.radial

    def placed(grid: Any, angle: float = 0.0, lift: float = 0.0) -> Any:
        """Return a copy of a grid of the meridian, turned about the scene's z-axis."""
        grid, heights = grid.copy(), np.full(grid.n_points, lift)
        radii = np.abs(grid.points[:, radial]).clip(_ON_AXIS)  # so that no swept triangle collapses
        grid.points = np.c_[radii, heights, grid.points[:, along]]
        return grid.rotate_z(angle)

    def laid(grid: Any) -> Any:
        """Return a grid of the scene with its axis as in the drawing, upright or lying."""
        return grid if along == 1 else grid.rotate_y(90)

    plotter, halves = scene(pyvista.PolyData()), view.halves
    values = np.concatenate([sheet[name] for sheet in halves if name in sheet.point_data])
    style = {"cmap": colour_map(name), "clim": colour_range(name, values), "lighting": False}
    for sheet in halves:
        rim, tint = _rim(sheet, radial), TINTS[int(np.sign(sheet["region"][0]))]
        swept = placed(rim, _CUTS[0][0]).extrude_rotate(_STEPS, angle=270, capping=False)
        plotter.add_mesh(
            laid(swept),
            color=tint,
            smooth_shading=True,
            split_sharp_edges=True,
            ambient=0.35,
            diffuse=0.65,
        )
        creases = swept.extract_feature_edges(manifold_edges=False, non_manifold_edges=False)
        plotter.add_mesh(laid(creases), color=INK, line_width=1.5)
        for angle, side in _CUTS:
            bar = colour_bar(plain(name) + view.caption)
            look = (
                style | {"scalars": name, "scalar_bar_args": bar}
                if name in sheet.point_data
                else {"color": tint}
            )
            plotter.add_mesh(laid(placed(sheet, angle)), **look)
            plotter.add_mesh(laid(placed(rim, angle, side * _ABOVE)), color=INK, line_width=1.5)
    for angle, side in _CUTS:
        for each, colour in ((view.half_walls, INK), (lines, "white")):
            if each is not None and each.n_points:
                plotter.add_mesh(
                    laid(placed(each, angle, side * _ABOVE)),
                    color=colour,
                    line_width=1.2,
                    lighting=False,
                )
    shoot(plotter, path, axes=False)


def _rim(sheet: Any, radial: int) -> Any:
    """Return the lines around a sheet, without those on the axis."""
    edges = joined(sheet).extract_feature_edges(
        feature_edges=False, manifold_edges=False, non_manifold_edges=False
    )
    ends = edges.lines.reshape(-1, 3)
    off_axis = (np.abs(edges.points[ends[:, 1:], radial]) > _ON_AXIS).any(axis=1)
    return pyvista.PolyData(edges.points, lines=ends[off_axis].ravel())
