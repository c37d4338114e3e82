"""How the iterative solver's work grows with the mesh, and with the permeability."""

from functools import cache
from pathlib import Path
from typing import Any

from ..running import Run, mixedflow, table

COUPLED = ["augmented", "augmented-strain", "primal-mixed"]
SQUARES = "navier-stokes-darcy-2"
STOKES = {"fluid.viscosity": 1, "fluid.inertia": False}
_CUBES = Path(__file__).with_name("cases") / "stacked-cubes.toml"
_FROM_REST = {"solver.linear": "iterative", "solver.nested": False, "output.estimator": False}


@cache
def _iterate(scheme: str, dim: int, refine: int, m: int = 0, K: float = 1) -> Run:
    """The coupled problems are linear. In 3D, the first mesh has m cubes a side."""
    settings: dict[str, Any] = _FROM_REST | {"scheme": scheme, "mesh.refine": refine}
    if scheme == "boussinesq":
        mesh = {"mesh.parameters.m": m or 5} if dim == 3 else {}
        return mixedflow("boussinesq-3" if dim == 3 else "boussinesq-1", settings | mesh)
    settings |= STOKES | {"porous.porous.permeability": K}
    if dim == 2:
        return mixedflow(SQUARES, settings)
    return mixedflow(_CUBES, settings | {"mesh.size": 1.001 / (m or 4)})


def iterations() -> str:
    rows = []
    for dim, first in ((2, 1), (3, 0)):
        for scheme in [*COUPLED, "boussinesq"]:
            runs = [_iterate(scheme, dim, first + i) for i in range(4)]
            counts = [run["linear_iterations"] for run in runs]
            sizes = f"{runs[0]['dofs']:,} to {runs[-1]['dofs']:,}"
            rows.append([f"`{scheme}`, {dim}D", sizes, *counts, f"{counts[-1] / counts[0]:.2f}"])
    meshes = ["first mesh", "refined once", "twice", "three times"]
    return table(["scheme", "unknowns", *meshes, "growth"], rows)


def permeability() -> str:
    values, rows = (1, 1e-2, 1e-4, 1e-6, 1e-8), []
    for dim, refine in ((2, 2), (3, 1)):
        for scheme in COUPLED:
            counts = [_iterate(scheme, dim, refine, K=K)["linear_iterations"] for K in values]
            rows.append([f"`{scheme}`, {dim}D", *counts, f"{max(counts) / min(counts):.2f}"])
    return table(["scheme", *(f"K/L² = {K:.0e}" for K in values), "spread"], rows)


def growth() -> str:
    rows = []
    for scheme in [*COUPLED, "boussinesq"]:
        small = _iterate(scheme, 3, 0, 18 if scheme == "boussinesq" else 15)
        large = _iterate(scheme, 3, 3)
        row = [f"`{scheme}`"]
        for key, unit, form in (("dofs", 1, ",.0f"), ("wall", 1, ".0f"), ("memory", 1e9, ".1f")):
            row.append(" to ".join(f"{run[key] / unit:{form}}" for run in (small, large)))
            row.append(f"{large[key] / small[key]:.1f}")
        rows.append([*row, f"{large['estimated_memory'] / 1e9:.1f}"])
    return table(["scheme", "unknowns", "×", "seconds", "×", "GB", "×", "GB estimated"], rows)


def five_million() -> str:
    run = _iterate("boussinesq", 3, 0, 39)
    figures = f"{run['dofs']:,} unknowns in {run['wall']:.0f} s and {run['memory'] / 1e9:.1f} GB"
    return f"`boussinesq-3` with 39 cubes a side solves for {figures}."


PARTS = {
    "iterations": iterations,
    "growth": growth,
    "permeability": permeability,
    "five million": five_million,
}
