"""The conservative scheme: its rates, its indifference to the pressure, and hard cold starts."""

from functools import partial

import numpy as np

from mixedflow import Case, Result, converge, solve

from ..running import table
from . import convection, engineering, si_cases

_EXACT = {
    2: {
        "velocity": ["2*cos(x + 2*y) + y", "-cos(x + 2*y)"],
        "pressure": "size*sin(2*x - y)",
        "porous_pressure": "cos(x + y^2)",
    },
    3: {
        "velocity": ["sin(y + z)", "cos(x - z)", "sin(x + y)"],
        "pressure": "size*sin(x + y - z)",
        "porous_pressure": "cos(x + y + z)",
    },
}
# The dimension, the geometry, its first size, and the number of meshes for each degree.
_DOMAINS = {
    "2D": (2, "channel-over-bed", 0.25, [5, 5, 4, 4]),
    "2D, curved wall": (2, "tombstone", 0.25, [5, 5, 4, 4]),
    "3D": (3, "stacked-cubes", 0.5, [3, 3, 2, 2]),
    "3D, curved interface": (3, "sphere-in-cube", 0.3, [2, 2, 2, 2]),
}


def rates() -> str:
    rows = []
    for name, (dim, geometry, size, levels) in _DOMAINS.items():
        for degree, count in enumerate(levels):
            case = Case(
                scheme="conservative",
                degree=degree,
                parameters={"size": 1},
                mesh={"geometry": geometry, "size": size},
                fluid={"viscosity": 0.7, "density": 0.3, "inertia": dim == 2},
                porous={"porous": {"permeability": 0.5}},
                exact=_EXACT[dim],
                solver={"tolerance": 1e-12},
                output={"estimator": False},
            )
            result = converge(case, levels=count, quiet=True)
            first, last = result.history[0], result.history[-1]
            pressed = solve(case, set={"parameters.size": 1e6}, quiet=True).summary["errors"]["uS"]
            rows.append(
                [name, degree, f"{last['dofs']:,}"]
                + [f"{last[f'r_{field}']:.2f}" for field in ("uS", "pS", "uD", "pD")]
                + [f"{result.summary['divergence']:.0e}", f"{abs(pressed / first['e_uS'] - 1):.0e}"]
            )
            print(rows[-1], flush=True)
    orders = ["∇u", "p", "u in the pores", "p in the pores"]
    return table(["domain", "k", "unknowns", *orders, "divergence", "change with 10⁶ p"], rows)


def lid(reynolds: float, **mesh: float) -> Case:
    return Case(
        mesh={"geometry": "rectangle"} | mesh,
        fluid={"viscosity": 1 / reynolds, "inertia": True},
        boundary={"top": {"velocity": [1, 0]}},
    )


def cold_starts() -> str:
    def row(name: str, result: Result, figure: str, ours: str, reference: str) -> list[object]:
        summary = result.summary
        return [name, f"{summary['dofs']:,}", summary["iterations"], figure, ours, reference]

    cavity = solve("heated-cavity", set={"parameters.Ra": 1e8}, quiet=True)
    driven = solve(lid(5000, size=0.02), quiet=True)
    slowest = min(driven.probe([0.5, y])["velocity"][0] for y in np.linspace(0.05, 0.1, 51))
    nusselt = f"{cavity.summary['heat_flow']['right']:.3f}"
    rows = [
        row("Heated cavity, Ra = 10⁸", cavity, "Nu", nusselt, "30.225 (Le Quéré)"),
        row("Lid, Re = 5000", driven, "least u on the centre line", f"{slowest:.3f}", ""),
    ]
    return table(["case", "unknowns", "steps", "figure", "ours", "reference"], rows)


PARTS = {
    "default rates": rates,
    "default cold starts": cold_starts,
    "default forces": engineering.compare,
    "default sweep": si_cases.sweep,
    **{
        f"default {name}": partial(part, "conservative")
        for name, part in convection.STANDARD.items()
    },
}
