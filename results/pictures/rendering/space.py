"""The pictures in space: of a 3D domain, and of a deposit on walls."""

from pathlib import Path
from typing import Any

import numpy as np
import pyvista

from .sheets import creases, lifted
from .style import TINTS, colour_bar, colour_map, colour_range, plain, scene, shoot
from .view import View

SEEDS = 60
"""The number of streamlines in 3D."""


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
    edges = pyvista.merge([creases(part) for part in (outer, interface) if part.n_cells])

    skins = [_skin(solid) for solid in solids]

    def glass() -> Any:
        plotter = scene(pyvista.merge([edges, *map(creases, skins)]))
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
            lines,
            scalars="speed",
            line_width=2.5,
            lighting=False,
            scalar_bar_args=colour_bar("speed"),
        )
    shoot(plotter, pictures / "geometry.png")

    if "temperature" in volume.point_data:
        plotter, shown = glass(), [each for each in (lines, *skins) if each.n_points]
        values = np.concatenate([each["temperature"] for each in (volume, *skins)])
        limits = values.min(), values.max()
        style = {"cmap": colour_map("temperature"), "clim": limits, "lighting": False}
        for each in shown:
            bar = colour_bar("temperature") | {"fmt": "%.4g"}
            plotter.add_mesh(
                each, scalars="temperature", line_width=2.5, scalar_bar_args=bar, **style
            )
        shoot(plotter, pictures / "heat.png")
    if surface["wall shear"].any():
        plotter = scene(edges)
        # A sharp edge has no finite shear, and must not set the scale.
        limits = (0, np.percentile(surface["wall shear"], 99.5))
        plotter.add_mesh(
            surface,
            scalars="wall shear",
            cmap="YlOrRd",
            clim=limits,
            lighting=False,
            opacity=[0.2, 0.7, 1, 1],  # so that a body inside shows through the quiet walls
            scalar_bar_args=colour_bar("wall shear"),
        )
        shoot(plotter, pictures / "wall-shear.png")


def draw_on_walls(folder: Path, view: View, path: Path, name: str) -> None:
    """Draw a deposit if it lies on walls: as a thick line on the mesh in 2D, and in space in 3D."""
    surface: Any = pyvista.read(folder / "boundary.vtm").combine()
    if name not in surface.point_data:
        return
    surface = view.whole(view.scaled(surface))
    lying = surface.extract_cells(surface[f"has {name}"] > 0)
    lying = lying.extract_surface(algorithm="dataset_surface", nonlinear_subdivision=2)
    style: dict[str, Any] = {"scalars": name, "cmap": colour_map(name), "lighting": False}
    style |= {"clim": colour_range(name, lying[name]), "scalar_bar_args": colour_bar(plain(name))}
    if view.walls is None:
        plotter = scene(creases(surface))
        plotter.add_mesh(lying, **style)
        shoot(plotter, path)
        return
    plotter = view.show(None)
    plotter.add_mesh(lifted(lying, 0.02), line_width=14, reset_camera=False, **style)
    plotter.screenshot(path)
    plotter.close()


def _skin(solid: Any) -> Any:
    """Return the outer surface of a part whose cells share no points."""
    return solid.clean(tolerance=1e-7).extract_surface(
        algorithm="dataset_surface", nonlinear_subdivision=2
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
