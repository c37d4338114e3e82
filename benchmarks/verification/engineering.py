"""Forces and pressure drops of the default scheme, beside reference values."""

import numpy as np

from mixedflow import Case, Result, solve

from ..running import table

CYLINDER = {"drag": 5.57953523384, "lift": 0.010618948146, "pressure difference": 0.11752016697}
"""Nabh's values for Schäfer and Turek's 2D-1."""
CYLINDER_3D = {"drag": 6.185333, "lift": 0.009401, "pressure difference": 0.171007}
"""Braack and Richter's for 3D-1Z."""
ARRAYS = {0.1: 24.83, 0.5: 532.55}
"""Sangani and Acrivos: by solid fraction, the force on a cylinder over μU."""
EDDIES = (6.10, 4.85, 10.48)
"""Gartling: where the lower wall's eddy ends, and where the upper wall's begins and ends."""


def cylinder_figures(result: Result) -> dict[str, float]:
    """The coefficients are 2F/(ρU²D), and in 3D per unit of span."""
    figures, span = result.figures, 0.41 if result.summary["dimension"] == 3 else 1.0
    dynamic = 0.2**2 * 0.1 * span / 2
    return {
        "drag": figures["force.cylinder.x"] / dynamic,
        "lift": figures["force.cylinder.y"] / dynamic,
        "pressure difference": figures["probes.front.pressure"] - figures["probes.back.pressure"],
    }


def cylinder_array(fraction: float) -> Case:
    return Case(
        mesh={"geometry": "cylinder-array", "parameters": {"fraction": fraction}, "size": 0.04},
        fluid={"viscosity": 1, "force": [1, 0]},
        boundary={"right": {"periodic": "left"}, "top": {"periodic": "bottom"}},
    )


def array_drag(result: Result) -> float:
    """A unit force on the fluid acts as a unit gradient of pressure on the whole cell would."""
    return 1 / result.figures["flow.right"]


def gartling(**mesh: float) -> Case:
    """The backward-facing step at Re = 800."""
    return Case(
        degree=3,
        mesh={"geometry": "rectangle", "parameters": {"y0": -0.5, "length": 30}} | mesh,
        fluid={"viscosity": 1 / 800, "inertia": True},
        boundary={"left": {"velocity": ["max(0, 24*y*(0.5 - y))", 0]}, "right": {"pressure": 0}},
    )


def eddy_ends(result: Result) -> list[float]:
    """Where the wall shear turns round, on the lower wall and then the upper, beyond the corner."""
    surface, ends = result.grid(boundary=True)["boundary"], []
    for y in (-0.5, 0.5):
        on_wall = np.isclose(surface.points[:, 1], y) & (np.abs(surface.points[:, 0] - 8) < 7)
        # Where two facets meet, the shear is the mean of theirs.
        x, node = np.unique(surface.points[on_wall, 0].round(9), return_inverse=True)
        shear = np.bincount(node, surface["wall_shear"][on_wall, 0]) / np.bincount(node)
        for i in np.flatnonzero(np.diff(np.sign(shear))):
            ends.append(float(x[i] - shear[i] * (x[i + 1] - x[i]) / (shear[i + 1] - shear[i])))
    return ends


def compare() -> str:
    rows = []

    def add(case: str, result: Result, figure: str, ours: float, reference: float) -> None:
        size, error = f"{result.summary['dofs']:,}", f"{ours / reference - 1:+.3%}"
        rows.append([case, size, figure, f"{ours:.6g}", f"{reference:.6g}", error])

    for name, references in (("cylinder", CYLINDER), ("cylinder-3d", CYLINDER_3D)):
        result = solve(name, quiet=True)
        for figure, ours in cylinder_figures(result).items():
            add(f"`{name}`", result, figure, ours, references[figure])
    for fraction, reference in ARRAYS.items():
        result = solve(cylinder_array(fraction), quiet=True)
        add(f"Array, solid fraction {fraction}", result, "drag", array_drag(result), reference)
    step = solve(gartling(size=0.125), quiet=True)
    names = ("lower eddy's end", "upper eddy's start", "upper eddy's end")
    for figure, ours, reference in zip(names, eddy_ends(step), EDDIES, strict=True):
        add("Step, Re = 800, k = 3", step, figure, ours, reference)
    return table(["case", "unknowns", "figure", "ours", "reference", "difference"], rows)
