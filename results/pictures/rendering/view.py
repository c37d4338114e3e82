"""The flat pictures of a result's fields and of its mesh."""

from pathlib import Path
from typing import Any

import numpy as np
import pyvista

from .section import Section
from .sheets import even_streamlines, joined, lifted
from .style import HEIGHT, INK, TINTS, WIDTH, colour_map, colour_range, plain

STEADYING = 0.2
"""The share of the nearby cells' velocity that is added at the nodes, for the streamlines.

Without it, they would zigzag along a wall.
"""

_STILL = 1e-4
"""A flow in the plane below this share of the largest speed is noise, as in a rigid rotation."""


class View:
    """A plane through the result: the domain itself in 2D, and a central slice in 3D.

    A body of revolution shows both halves of its section. `axis` is the normal of a 3D slice.
    """

    def __init__(self, folder: Path, summary: dict[str, Any], axis: int | None = None) -> None:
        dim = summary["dimension"]
        blocks: Any = pyvista.read(folder / "fields.vtm")
        parts = [block.combine() for block in blocks]
        whole = pyvista.merge(parts, merge_points=False)
        self.section = Section.of(summary["axis"], whole.points) if "axis" in summary else None
        self._stretch = self.section.stretch if self.section else np.ones(3)
        whole = self.whole(whole)
        # VTK's tolerances are absolute, so draw a copy of unit size.
        self._centre = centre = np.array(whole.center)
        self._size = np.linalg.norm(np.ptp(whole.points, axis=0) * self._stretch)
        parts = [*map(self.scaled, parts)]
        self.axis = 2 if dim == 2 else _quietest_axis(parts[0]) if axis is None else axis
        self.flat = [axis for axis in range(3) if axis != self.axis]
        normal = np.eye(3)[self.axis]
        self.caption = "" if dim == 2 else f" at {'xyz'[self.axis]} = {centre[self.axis]:.3g}"
        self.caption += self.section.caption if self.section else ""
        sheets = [part if dim == 2 else part.slice(normal, origin=1e-6 * normal) for part in parts]
        sheets = [sheet for sheet in sheets if sheet.n_cells]
        self.halves = [*map(self._flatten, sheets)]
        """The sheets as they were solved for, without their images beyond any axis."""
        self.sheets = [*map(self.whole, self.halves)]
        self.outlines = [self.whole(self._flatten(_meshed(sheet), 0)) for sheet in sheets]
        """The mesh's own cells: not subdivided, and without the strip up to a level set."""
        self.walls = self.half_walls = None
        """In 2D, the stored boundary. Walls inside the fluid show only in that."""
        if dim == 2 and (folder / "boundary.vtm").exists():
            self.half_walls = self.scaled(pyvista.read(folder / "boundary.vtm").combine())
            self.walls = self.whole(self.half_walls)
        self.extent = np.ptp(np.vstack([sheet.points for sheet in self.sheets]), axis=0)

    def scaled(self, grid: Any) -> Any:
        """Move a stored grid to where the view has it, and return it."""
        grid.points = (grid.points - self._centre) * self._stretch / self._size
        return grid

    def whole(self, grid: Any) -> Any:
        """Return a grid with its image beyond the axis, if there is one."""
        return self.section.both_halves(grid) if self.section else grid

    def _flatten(self, sheet: Any, subdivision: int = 1) -> Any:
        """Return a sheet triangulated in the xy-plane, with the derived fields that are drawn."""
        sheet = sheet.extract_surface(
            algorithm="dataset_surface", nonlinear_subdivision=subdivision
        )
        sheet = sheet.triangulate().copy()
        sheet.points = np.c_[sheet.points[:, self.flat], np.zeros(sheet.n_points)]
        sheet["speed"] = np.linalg.norm(sheet["velocity"], axis=1)
        in_plane = (sheet["velocity"] * self._stretch)[:, self.flat]
        sheet["in_plane"] = np.c_[in_plane, np.zeros(sheet.n_points)]
        if self.section:
            sheet["swirl"] = sheet["velocity"][:, 2]
        if "indicator" in sheet.cell_data:
            sheet.cell_data["log_indicator"] = np.log10(sheet["indicator"].clip(1e-17))
        return sheet

    def draw(self, path: Path, name: str | None, lines: Any = None) -> None:
        """Save a picture of one field with lines over it, or of the mesh if no field is named."""
        if name is None or any(name in sheet.array_names for sheet in self.sheets):
            plotter = self.show(name, lines)
            plotter.enable_anti_aliasing("msaa")
            plotter.screenshot(path)
            plotter.close()

    def show(
        self, name: str | None, lines: Any = None, limits: Any = None, plotter: Any = None
    ) -> Any:
        """Draw the view in a new plotter, or in place of what `plotter` shows, and return it."""
        shown = [sheet for sheet in self.sheets if name is None or name in sheet.array_names]
        height = int(np.clip(WIDTH * self.extent[1] / self.extent[0], 200, HEIGHT))
        width = int(np.clip(height * self.extent[0] / self.extent[1], 900, WIDTH))
        plotter = plotter or pyvista.Plotter(off_screen=True, window_size=[width, height + 130])
        plotter.clear()
        plotter.set_background("white")
        for sheet in self.sheets:
            if name is None or name not in sheet.array_names:
                kinds = np.sign(sheet["region"])
                for kind in np.unique(kinds):
                    piece = sheet.extract_cells(kinds == kind)
                    plotter.add_mesh(piece, color=TINTS[int(kind)], lighting=False)
        for outline in self.outlines:
            inner = name is None and outline.n_cells < 100_000
            edges = joined(outline).extract_feature_edges(
                feature_edges=False, manifold_edges=inner, non_manifold_edges=False
            )
            plotter.add_mesh(lifted(edges), color=INK, line_width=2 if name else 1)
        if self.walls is not None:
            plotter.add_mesh(lifted(self.walls), color=INK, line_width=2, lighting=False)
        if name is not None:
            values = np.concatenate([sheet[name] for sheet in shown])
            bar = {"title": plain(name) + self.caption + "\n", "color": INK}
            bar |= {"fmt": "%.6g" if np.ptp(values) < 0.01 * np.abs(values).max() else "%.3g"}
            layout = {"position_x": 0.2, "width": 0.6, "position_y": 12 / (height + 130)}
            layout |= {"height": 60 / (height + 130), "title_font_size": 22, "label_font_size": 20}
            for sheet in shown:
                plotter.add_mesh(
                    sheet,
                    scalars=name,
                    cmap=colour_map(name),
                    clim=colour_range(name, values) if limits is None else limits,
                    lighting=False,
                    scalar_bar_args=bar | layout,
                )
        if lines is not None and lines.n_points:
            plotter.add_mesh(
                lifted(self.whole(lines), 0.005),  # below the outlines
                color="white" if name == "speed" else INK,
                line_width=1.5,
                opacity=0.8 if name in ("speed", "temperature") else 0.3,
            )
        self._frame(plotter, width, height)
        return plotter

    def streamlines(self) -> Any:
        """Return evenly spaced streamlines through the `halves`, or None if nothing flows."""
        flowing = [sheet for sheet in self.halves if sheet["region"][0] >= 0]
        if not flowing:
            return None
        sheet = pyvista.merge(flowing, merge_points=False)
        nearby = sheet.point_data_to_cell_data().cell_data_to_point_data()["in_plane"]
        sheet["in_plane"] = sheet["in_plane"] + STEADYING * nearby
        sheet = joined(sheet, "in_plane")
        speed = np.linalg.norm(sheet["in_plane"], axis=1, keepdims=True)
        if not speed.max() > _STILL * max(each["speed"].max() for each in flowing):
            return None
        sheet["in_plane"] = sheet["in_plane"] / np.maximum(speed, 1e-12 * speed.max())
        return even_streamlines(sheet, np.sqrt(sheet.area * (2 if self.section else 1)) / 32)

    def isotherms(self) -> Any:
        if "temperature" not in self.sheets[0].point_data:
            return None
        sheet = joined(pyvista.merge(self.halves, merge_points=False), "temperature")
        values = sheet["temperature"]
        return sheet.contour(np.linspace(values.min(), values.max(), 21)[1:-1], "temperature")

    def _frame(self, plotter: Any, width: int, height: int) -> None:
        """Aim the camera so that the view fills the window above the colour bar."""
        points = np.vstack([sheet.points for sheet in self.sheets])
        x, y, _ = (points.min(axis=0) + points.max(axis=0)) / 2
        pixel = 1.04 * max(self.extent[0] / width, self.extent[1] / height)
        plotter.enable_parallel_projection()
        plotter.camera_position = [(x, y - 55 * pixel, 2), (x, y - 55 * pixel, 0), (0, 1, 0)]
        plotter.camera.parallel_scale = (height + 130) * pixel / 2


def _meshed(sheet: Any) -> Any:
    """Return a sheet without the strip of cells between the mesh and a level set."""
    return sheet.extract_cells(sheet["strip"] == 0) if "strip" in sheet.cell_data else sheet


def _quietest_axis(part: Any) -> int:
    """Return the axis along which the least flows, so that the slice across it shows the most."""
    return int(np.argmin((part["velocity"] ** 2).sum(axis=0) * [1.02, 1.0, 1.01]))
