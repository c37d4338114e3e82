"""Draws a stored result with PyVista: `python render.py FOLDER RUN`.

A script that imports nothing from the package, so that its process stays clear of MPI.
"""

import json
import re
import sys
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import pyvista
from PIL import Image

WIDTH, HEIGHT = 1400, 800
FRAMES, FRAME_WIDTH = 51, 800
SEEDS = 60
"""The number of streamlines in 3D."""
UNIFORM = 1e-8
"""A field that varies by less than this share of its value is uniform up to rounding."""
STEADYING = 0.2
"""The share of the nearby cells' velocity that is added at the nodes, for the streamlines.

Without it, they would zigzag along a wall.
"""
DEPOSIT_COLOURS = "YlOrBr"
INK = "#1c2430"
TINTS = {0: "#cfe3f5", 1: "#d9c9a3", -1: "#b8bcc2"}
"""The colours of fluid, porous and solid regions, by the sign of the region's number."""


class View:
    """A plane through the result: the domain itself in 2D, and a central slice in 3D."""

    def __init__(self, folder: Path, dim: int, axis: int | None = None) -> None:
        blocks: Any = pyvista.read(folder / "fields.vtm")
        parts = [block.combine() for block in blocks]
        whole = pyvista.merge(parts, merge_points=False)
        # VTK's tolerances are absolute, so draw a copy of unit size.
        self.centre, self.size = centre, size = np.array(whole.center), whole.length
        for part in parts:
            part.points = (part.points - centre) / size
        self.axis = 2 if dim == 2 else _quietest_axis(parts[0]) if axis is None else axis
        self.flat = [axis for axis in range(3) if axis != self.axis]
        normal = np.eye(3)[self.axis]
        self.caption = "" if dim == 2 else f" at {'xyz'[self.axis]} = {centre[self.axis]:.3g}"
        sheets = [part if dim == 2 else part.slice(normal, origin=1e-6 * normal) for part in parts]
        self.sheets = [self._flatten(sheet) for sheet in sheets if sheet.n_cells]
        self.outlines = [self._flatten(_meshed(sheet), 0) for sheet in sheets if sheet.n_cells]
        """The mesh's own cells: not subdivided, and without the strip up to a level set."""
        self.walls = None
        """In 2D, the stored boundary. Walls inside the fluid show only in that."""
        if dim == 2 and (folder / "boundary.vtm").exists():
            self.walls = pyvista.read(folder / "boundary.vtm").combine()
            self.walls.points = (self.walls.points - centre) / size
        self.extent = np.ptp(np.vstack([sheet.points for sheet in self.sheets]), axis=0)

    def _flatten(self, sheet: Any, subdivision: int = 1) -> Any:
        """Return a sheet triangulated in the xy-plane, with the derived fields that are drawn."""
        sheet = sheet.extract_surface(
            algorithm="dataset_surface", nonlinear_subdivision=subdivision
        )
        sheet = sheet.triangulate().copy()
        sheet.points = np.c_[sheet.points[:, self.flat], np.zeros(sheet.n_points)]
        sheet["speed"] = np.linalg.norm(sheet["velocity"], axis=1)
        sheet["in_plane"] = np.c_[sheet["velocity"][:, self.flat], np.zeros(sheet.n_points)]
        if "indicator" in sheet.cell_data:
            sheet.cell_data["log_indicator"] = np.log10(sheet["indicator"].clip(1e-17))
        return sheet

    def draw(self, path: Path, name: str | None, colours: str = "", lines: Any = None) -> None:
        """Save a picture of one field with lines over it, or of the mesh if no field is named."""
        if name is None or any(name in sheet.array_names for sheet in self.sheets):
            plotter = self.show(name, colours, lines)
            plotter.enable_anti_aliasing("msaa")
            plotter.screenshot(path)
            plotter.close()

    def show(
        self,
        name: str | None,
        colours: str,
        lines: Any = None,
        limits: Any = None,
        plotter: Any = None,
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
            edges = _joined(outline).extract_feature_edges(
                feature_edges=False, manifold_edges=inner, non_manifold_edges=False
            )
            plotter.add_mesh(_lifted(edges), color=INK, line_width=2 if name else 1)
        if self.walls is not None:
            plotter.add_mesh(_lifted(self.walls), color=INK, line_width=2, lighting=False)
        if name is not None:
            values = np.concatenate([sheet[name] for sheet in shown])
            bar = {"title": _plain(name) + self.caption + "\n", "color": INK}
            bar |= {"fmt": "%.6g" if np.ptp(values) < 0.01 * np.abs(values).max() else "%.3g"}
            layout = {"position_x": 0.2, "width": 0.6, "position_y": 12 / (height + 130)}
            layout |= {"height": 60 / (height + 130), "title_font_size": 22, "label_font_size": 20}
            for sheet in shown:
                plotter.add_mesh(
                    sheet,
                    scalars=name,
                    cmap=colours,
                    clim=_range(name, values) if limits is None else limits,
                    lighting=False,
                    scalar_bar_args=bar | layout,
                )
        if lines is not None and lines.n_points:
            plotter.add_mesh(
                _lifted(lines, 0.005),  # below the outlines
                color="white" if name == "speed" else INK,
                line_width=1.5,
                opacity=0.8 if name in ("speed", "temperature") else 0.3,
            )
        self._frame(plotter, width, height)
        return plotter

    def streamlines(self) -> Any:
        """Return evenly spaced streamlines through all the parts, or None if nothing flows."""
        flowing = [sheet for sheet in self.sheets if sheet["region"][0] >= 0]
        if not flowing:
            return None
        sheet = pyvista.merge(flowing, merge_points=False)
        nearby = sheet.point_data_to_cell_data().cell_data_to_point_data()["in_plane"]
        sheet["in_plane"] = sheet["in_plane"] + STEADYING * nearby
        sheet = _joined(sheet, "in_plane")
        speed = np.linalg.norm(sheet["in_plane"], axis=1, keepdims=True)
        if not speed.max() > 0:
            return None
        sheet["in_plane"] = sheet["in_plane"] / np.maximum(speed, 1e-12 * speed.max())
        return _even_streamlines(sheet, np.sqrt(sheet.area) / 32)

    def isotherms(self) -> Any:
        if "temperature" not in self.sheets[0].point_data:
            return None
        sheet = _joined(pyvista.merge(self.sheets, merge_points=False), "temperature")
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


def _range(name: str, values: Any) -> tuple[float, float]:
    """Return the limits of a field's colour bar.

    A uniform field gets one colour, except a pressure, whose least variation may be real.
    """
    low, high = values.min(), values.max()
    if name != "pressure" and high - low < UNIFORM * abs(high):
        return low - 0.1 * abs(low), high + 0.1 * abs(high)
    return low, high


def _plain(name: str) -> str:
    """Return a name as plain text. VTK would read a dollar or a bar in it as mathematics."""
    return re.sub(r"[_.$|\\]", " ", name)


def _meshed(sheet: Any) -> Any:
    """Return a sheet without the strip of cells between the mesh and a level set."""
    return sheet.extract_cells(sheet["strip"] == 0) if "strip" in sheet.cell_data else sheet


def _quietest_axis(part: Any) -> int:
    """Return the axis along which the least flows, so that the slice across it shows the most."""
    return int(np.argmin((part["velocity"] ** 2).sum(axis=0) * [1.02, 1.0, 1.01]))


def _joined(sheet: Any, name: str | None = None) -> Any:
    """Return the sheet with coincident points merged, and the field `name` averaged over them."""
    _, first, node = np.unique(
        sheet.points.round(7), axis=0, return_index=True, return_inverse=True
    )
    joined = pyvista.PolyData.from_regular_faces(
        sheet.points[first], node[sheet.triangulate().regular_faces]
    )
    if name is not None:
        sums = np.zeros((len(first), *sheet[name].shape[1:]))
        np.add.at(sums, node, sheet[name])
        joined[name] = (sums.T / np.bincount(node)).T
    return joined


def _even_streamlines(sheet: Any, spacing: float) -> Any:
    """Return evenly spaced streamlines, which Matplotlib traces on a fine grid of samples."""
    from matplotlib.figure import Figure

    low, extent = sheet.points.min(axis=0), np.ptp(sheet.points, axis=0)
    counts = np.clip(extent[:2] / spacing * 12, 50, 1500).astype(int)
    steps = extent[:2] / (counts - 1)
    grid = pyvista.ImageData(dimensions=(*counts, 1), spacing=(*steps, 1), origin=low).sample(sheet)
    inside = grid["vtkValidPointMask"].astype(bool).reshape(counts[::-1])
    outside = ~np.pad(inside[1:-1, 1:-1], 1)  # a line along the rim would hide a wall
    u, v = (np.ma.array(c.reshape(inside.shape), mask=outside) for c in grid["in_plane"].T[:2])
    x, y = (low[i] + steps[i] * np.arange(counts[i]) for i in range(2))
    density = tuple(np.maximum(extent[:2] / spacing / 30, 0.2))
    paths = Figure().subplots().streamplot(x, y, u, v, density=density).lines.get_segments()
    return pyvista.merge(
        [pyvista.lines_from_points(np.c_[path, np.zeros(len(path))]) for path in paths]
        or [pyvista.PolyData()]
    )


def _lifted(lines: Any, height: float = 0.01) -> Any:
    """Return lines moved towards the camera, so that the field does not hide them."""
    return lines.translate((0, 0, height))


def draw_in_space(folder: Path, pictures: Path) -> None:
    """Draw a 3D domain: translucent with streamlines in it, and coloured by the wall shear."""
    parts = [block.combine() for block in pyvista.read(folder / "fields.vtm")]
    solids = [part for part in parts if part["region"][0] < 0]
    volume = pyvista.merge(parts[: len(parts) - len(solids)], merge_points=False)
    surface: Any = pyvista.read(folder / "boundary.vtm").combine()
    centre, size = np.array(volume.center), volume.length
    for grid in (volume, surface, *solids):
        grid.points = (grid.points - centre) / size
    surface = surface.extract_surface(algorithm="dataset_surface", nonlinear_subdivision=2)
    surface["wall shear"] = np.linalg.norm(surface["wall_shear"], axis=1)
    outer, interface = (surface.extract_cells(surface["interface"] == i) for i in (0, 1))
    edges = pyvista.merge([_creases(part) for part in (outer, interface) if part.n_cells])

    skins = [_skin(solid) for solid in solids]

    def glass() -> Any:
        plotter = _scene(pyvista.merge([edges, *map(_creases, skins)]))
        plotter.add_mesh(outer, color="#9fb6cc", opacity=0.16)
        if interface.n_cells:
            plotter.add_mesh(interface, color="#c9a85c", opacity=0.45)
        return plotter

    plotter = glass()
    for skin in skins:
        plotter.add_mesh(skin, color=TINTS[-1])
    if (lines := _streamlines_in_space(volume)).n_points:
        lines["speed"] = np.linalg.norm(lines["velocity"], axis=1)
        plotter.add_mesh(
            lines, scalars="speed", line_width=2.5, lighting=False, scalar_bar_args=_bar("speed")
        )
    _shoot(plotter, pictures / "geometry.png")

    if "temperature" in volume.point_data:
        plotter, shown = glass(), [each for each in (lines, *skins) if each.n_points]
        values = np.concatenate([each["temperature"] for each in (volume, *skins)])
        style = {"cmap": "RdYlBu_r", "clim": (values.min(), values.max()), "lighting": False}
        for each in shown:
            bar = _bar("temperature") | {"fmt": "%.4g"}
            plotter.add_mesh(
                each, scalars="temperature", line_width=2.5, scalar_bar_args=bar, **style
            )
        _shoot(plotter, pictures / "heat.png")
    if surface["wall shear"].any():
        plotter = _scene(edges)
        # A sharp edge has no finite shear, and must not set the scale.
        limits = (0, np.percentile(surface["wall shear"], 99.5))
        plotter.add_mesh(
            surface,
            scalars="wall shear",
            cmap="YlOrRd",
            clim=limits,
            lighting=False,
            opacity=[0.2, 0.7, 1, 1],  # so that a body inside shows through the quiet walls
            scalar_bar_args=_bar("wall shear"),
        )
        _shoot(plotter, pictures / "wall-shear.png")


def draw_on_walls(folder: Path, view: View, path: Path, name: str) -> None:
    """Draw a deposit if it lies on walls: as a thick line on the mesh in 2D, and in space in 3D."""
    surface: Any = pyvista.read(folder / "boundary.vtm").combine()
    if name not in surface.point_data:
        return
    surface.points = (surface.points - view.centre) / view.size
    lying = surface.extract_cells(surface[f"has {name}"] > 0)
    lying = lying.extract_surface(algorithm="dataset_surface", nonlinear_subdivision=2)
    style: dict[str, Any] = {"scalars": name, "cmap": DEPOSIT_COLOURS, "lighting": False}
    style |= {"clim": _range(name, lying[name]), "scalar_bar_args": _bar(_plain(name))}
    if view.walls is None:
        plotter = _scene(_creases(surface))
        plotter.add_mesh(lying, **style)
        _shoot(plotter, path)
        return
    plotter = view.show(None, "")
    plotter.add_mesh(_lifted(lying, 0.02), line_width=14, reset_camera=False, **style)
    plotter.screenshot(path)
    plotter.close()


def _skin(solid: Any) -> Any:
    """Return the outer surface of a part whose cells share no points."""
    return solid.clean(tolerance=1e-7).extract_surface(
        algorithm="dataset_surface", nonlinear_subdivision=2
    )


def _creases(surface: Any) -> Any:
    """Return a surface's rim and sharp edges. Its facets are first turned to face one way."""
    joined = _joined(surface.extract_surface(algorithm="dataset_surface"))
    return joined.compute_normals().extract_feature_edges(
        non_manifold_edges=False, manifold_edges=False
    )


def _streamlines_in_space(volume: Any) -> Any:
    """Return 3D streamlines, traced both ways on linear pieces of the cells.

    Their seeds are drawn at random, in proportion to volume.
    """
    pieces = volume.triangulate() if volume.n_cells < 50_000 else volume.linear_copy()
    sizes = np.abs(pieces.compute_cell_sizes(length=False, area=False)["Volume"])
    cells = np.random.default_rng(0).choice(len(sizes), SEEDS, p=sizes / sizes.sum())
    # The integrator gives up below an absolute speed.
    pieces["direction"] = pieces["velocity"] / max(np.abs(pieces["velocity"]).max(), 1e-300)
    seeds = pyvista.PolyData(pieces.cell_centers().points[cells])
    return pieces.streamlines_from_source(
        seeds,
        "direction",
        interpolator_type="cell",
        max_length=2.0,
        max_steps=4000,
        compute_vorticity=False,
    )


def _scene(edges: Any) -> Any:
    plotter: Any = pyvista.Plotter(off_screen=True, window_size=[WIDTH, HEIGHT])
    plotter.set_background("white")
    if edges.n_points:
        plotter.add_mesh(edges, color=INK, line_width=1.5)
    return plotter


def _bar(title: str) -> dict[str, Any]:
    """Return PyVista's arguments for a colour bar with this title."""
    layout = {"position_x": 0.2, "width": 0.6, "position_y": 0.015, "height": 0.07}
    fonts = {"title_font_size": 22, "label_font_size": 20, "color": INK, "fmt": "%.3g"}
    return {"title": title + "\n"} | layout | fonts


def _shoot(plotter: Any, path: Path) -> None:
    """Aim the camera at a 3D scene, save its picture, and close the plotter."""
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


def animate(run: Path, summary: dict[str, Any], path: Path) -> None:
    """Write a GIF of the field that says most about the run, with one scale for all frames."""
    index = list(ElementTree.parse(run / "fields.pvd").iter("DataSet"))
    chosen = [
        index[i] for i in np.unique(np.linspace(0, len(index) - 1, FRAMES).round().astype(int))
    ]
    views = [View((run / chosen[-1].attrib["file"]).parent, summary["dimension"])]
    views[:0] = [
        View((run / each.attrib["file"]).parent, summary["dimension"], views[0].axis)
        for each in chosen[:-1]
    ]
    fields = {f"concentration.{name}": "YlGnBu" for name in summary["solutes"]}
    fields |= {f"deposit.{name}": DEPOSIT_COLOURS for name in summary.get("deposits", [])}
    fields |= {"temperature": "RdYlBu_r", "vorticity": "RdBu_r", "speed": "viridis"}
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
        plotter = view.show(name, fields[name], limits=limits, plotter=plotter)
        plotter.add_text(f"t = {float(entry.attrib['timestep']):.4g}", "lower_left", 12, INK)
        plotter.render()
        images.append(Image.fromarray(plotter.screenshot()))
        images[-1].thumbnail((FRAME_WIDTH, HEIGHT))
    images[0].save(path, save_all=True, append_images=images[1:], duration=120, loop=0)


def main(folder: Path, run: Path) -> None:
    pictures = folder / "pictures"
    summary = json.loads((folder / "summary.json").read_text("utf-8"))
    view = View(folder, summary["dimension"])
    flows = "pressure" in view.sheets[0].point_data
    if summary["dimension"] == 3 and flows and (folder / "boundary.vtm").exists():
        draw_in_space(folder, pictures)
    streamlines = view.streamlines()
    if flows:
        view.draw(pictures / "velocity.png", "speed", "viridis", streamlines)
    for number, name in enumerate(summary.get("solutes", []), 1):
        path = pictures / f"concentration-{number}.png"
        view.draw(path, f"concentration.{name}", "YlGnBu", streamlines)
    for number, name in enumerate(summary.get("deposits", []), 1):
        path, field = pictures / f"deposit-{number}.png", f"deposit.{name}"
        view.draw(path, field, DEPOSIT_COLOURS, streamlines)
        if (folder / "boundary.vtm").exists():
            draw_on_walls(folder, view, path, field)
    view.draw(pictures / "pressure.png", "pressure", "coolwarm")
    view.draw(pictures / "temperature.png", "temperature", "RdYlBu_r", view.isotherms())
    if "viscosity" in view.sheets[0].point_data and np.ptp(view.sheets[0]["viscosity"]) > 0:
        view.draw(pictures / "viscosity.png", "viscosity", "magma")
    view.draw(pictures / "mesh.png", None)
    if "time" in summary and any(run.glob("frames/*")):
        animate(run, summary, pictures / "animation.gif")
    levels = sorted(folder.glob("levels/*/fields.vtm"))
    if levels and (folder / "history.csv").exists():
        view.draw(pictures / "indicator.png", "log_indicator", "cividis")
        for name, index in (("first", 0), ("middle", len(levels) // 2))[: len(levels) - 1]:
            View(levels[index].parent, summary["dimension"]).draw(
                pictures / f"mesh-{name}.png", None
            )


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
