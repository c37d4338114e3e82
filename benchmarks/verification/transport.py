"""Heat and solutes: the cases with known answers, and their table in the manual."""

import math

import numpy as np

import mixedflow
from mixedflow import Case

from ..running import table

HEIGHTS = (0.05, 0.15, 0.25, 0.35, 0.45, 0.55, 0.65, 0.75, 0.85, 0.95)
ISOCHLORS = {
    "diffusive": {
        0.1: (2.018, 2.045, 2.093, 2.159, 2.243, 2.344, 2.464, 2.603, 2.755, 2.899),
        0.5: (2.382, 2.431, 2.507, 2.600, 2.699, 2.795, 2.877, 2.934, 2.965, 2.985),
        0.9: (2.773, 2.816, 2.871, 2.917, 2.952, 2.972, 2.985, 2.992, 2.995, 2.997),
    },
    "dispersive": {
        0.1: (1.685, 1.830, 1.995, 2.177, 2.353, 2.518, 2.655, 2.736, 2.763, 2.765),
        0.5: (1.803, 2.027, 2.254, 2.459, 2.636, 2.782, 2.876, 2.916, 2.928, 2.929),
        0.9: (2.091, 2.326, 2.538, 2.702, 2.825, 2.934, 2.980, 2.987, 2.989, 2.989),
    },
}
"""Every second row of Tables D1 and D2 of Fahs, Ataie-Ashtiani, Younes, Simmons and Ackerer, "The
Henry problem: New semianalytical solution for velocity-dependent dispersion", as DuMux has them."""


def three_media(dimension, degree, size):
    """A manufactured flow that heat and salt act on, with other properties in each medium."""
    flat = dimension == 2
    up = [0.3, 1, 0.2][:dimension]
    return Case(
        scheme="conservative",
        degree=degree,
        mesh={"geometry": "layers", "size": size, "parameters": {"dimension": dimension}},
        fluid={"viscosity": "exp(0.2*salt - 0.3*T)", "inertia": flat},
        porous={
            "porous": {"permeability": 0.5, "porosity": 0.4, "conductivity": "3 + x", "capacity": 7}
            | ({"dispersivity": [0.2, 0.05], "force": [6, 0]} if flat else {})
        },
        solid={"solid": {"conductivity": [[9, 2], [2, 6]] if flat else 9}},
        heat={"conductivity": 0.7, "capacity": 2, "buoyancy": up},
        solute={"salt": {"diffusivity": 0.6, "decay": 2, "buoyancy": [-a / 2 for a in up]}},
        boundary={"right": {"heat_flux": "exact", "solute_flux": {"salt": "exact"}}},
        exact={
            "velocity": ["2*cos(x + 2*y) + y", "-cos(x + 2*y)", "sin(x + y)"][:dimension],
            "pressure": "sin(2*x - y) + z",
            "porous_pressure": "cos(x + y + z)",
            "temperature": "sin(x + y - z)",
            "concentration": {"salt": "cos(2*x - y + z)"},
        },
    )


def conducting_block(ratio, size=0.04):
    """Of House, Beckermann and Smith. The Nusselt number is the heat flow through "right"."""
    mesh = {"geometry": "block-in-cavity", "size": size}
    return Case.read("heated-cavity").set({"mesh": mesh, "solid.block.conductivity": ratio})


def porous_layer(rayleigh, size=0.05):
    """Heated from below, and started as one roll. The Nusselt number is the flow through "top"."""
    return Case(
        mesh={"geometry": "rectangle", "size": size},
        porous={"fluid": {"permeability": 1, "viscosity": 1}},
        heat={
            "conductivity": 1,
            "buoyancy": [0, rayleigh],
            "initial": "1 - y + 0.3*cos(pi*x)*sin(pi*y)",
        },
        boundary={"bottom": {"temperature": 1}, "top": {"temperature": 0}},
    )


def graetz_nusselt(size=0.1, peclet=200.0):
    """Water between plates 1 mm apart, from how fast it takes on their temperature downstream."""
    gap, diffusivity, places = 1e-3, 0.6 / 4.18e6, (20e-3, 26e-3)
    speed, warm = peclet * diffusivity / gap, {"temperature": 330}
    case = Case(
        mesh={"geometry": "rectangle", "parameters": {"length": 30}, "size": size, "scale": gap},
        fluid={"viscosity": 1e-3},
        heat={"conductivity": 0.6, "capacity": 4.18e6},
        boundary={
            "left": {"inflow": speed * gap, "temperature": 290},
            "right": {"pressure": 0},
            "top": warm,
            "bottom": warm,
        },
    )
    result = mixedflow.solve(case, quiet=True)
    near, far = (330 - result.probe([x, gap / 2])["temperature"] for x in places)
    return math.log(near / far) / (places[1] - places[0]) * peclet * gap


def henry(kind, size=0.05):
    """Fresh water flows to the sea, which lies to the right. The sea's salt is 1."""
    dispersive = {"dispersivity": [0.1, 0.01]} if kind == "dispersive" else {}
    sand = {"permeability": 1.0204e-9, "viscosity": 1e-3, "porosity": 0.35, "force": [0, -9810]}
    return Case(
        mesh={"geometry": "rectangle", "parameters": {"length": 3}, "size": size},
        porous={"fluid": sand | dispersive},
        solute={
            "salt": {
                "diffusivity": 9.43e-8 if dispersive else 18.86e-6,
                "buoyancy": [0, -25 * 9.81],
            }
        },
        boundary={
            "left": {"inflow": 6.6e-5, "concentration": {"salt": 0}},
            "right": {"pressure": "1025*9.81*(1 - y)", "concentration": {"salt": 1}},
        },
        lines={str(y): {"from": [1, y], "to": [3, y], "points": 2001} for y in HEIGHTS},
    )


def isochlor_error(kind, size=0.05):
    """The largest relative error of a position."""
    lines = mixedflow.solve(henry(kind, size), quiet=True).lines.values()
    return max(
        abs(line["x"][np.argmax(line["concentration.salt"] >= level)] / position - 1)
        for level, positions in ISOCHLORS[kind].items()
        for line, position in zip(lines, positions, strict=True)
    )


def dye_stripe(size=0.1):
    """2 mm wide, in water that flows at 1 cm/s through a channel of 10 mm over a bed."""
    return Case(
        mesh={
            "geometry": "channel-over-bed",
            "parameters": {"length": 5, "depth": 0.5},
            "size": size,
            "scale": 1e-2,
        },
        fluid={"viscosity": 1e-3, "density": 1000, "inertia": True},
        porous={"porous": {"permeability": 1e-9, "porosity": 0.4}},
        solute={"dye": {"diffusivity": 1e-10}},
        boundary={
            "inlet": {"inflow": 1e-4, "concentration": {"dye": "abs(y - 0.00437) < 0.001"}},
            "outlet": {"pressure": 0},
        },
        lines={"across": {"from": [0.049, 0], "to": [0.049, 0.01], "points": 501}},
    )


def compare():
    def nusselt(case, group):
        return mixedflow.solve(case, quiet=True).summary["heat_flow"][group]

    found = {
        "Conducting block, ratio 0.2: Nu": (nusselt(conducting_block(0.2), "right"), 4.624),
        "Conducting block, ratio 1: Nu": (nusselt(conducting_block(1), "right"), 4.504),
        "Porous layer, Ra = 200: Nu": (nusselt(porous_layer(200), "top"), 3.81),
        "Porous layer, Ra = 38: Nu": (nusselt(porous_layer(38), "top"), 1),
        "Graetz, Pe = 200: Nu": (graetz_nusselt(), 7.5407),
    }
    rows = [
        [name, f"{ours:.5f}", right, f"{ours / right - 1:+.2%}"]
        for name, (ours, right) in found.items()
    ]
    rows.append(
        ["Porous layer, Ra = 42: Nu", f"{nusselt(porous_layer(42), 'top'):.5f}", "over 1", ""]
    )
    rows += [
        [
            f"Henry, {kind}: the worst of 30 isochlor positions",
            "",
            "",
            f"{isochlor_error(kind):.2%}",
        ]
        for kind in ISOCHLORS
    ]
    return table(["case", "ours", "reference", "difference"], rows)


def rates():
    rows = []
    for dimension, degree, size, levels in (
        *((2, k, 0.3, 3) for k in range(4)),
        *((3, k, 0.7, 2) for k in range(2)),
    ):
        last = mixedflow.converge(
            three_media(dimension, degree, size), levels=levels, quiet=True
        ).history[-1]
        orders = (f"{last[f'r_{name}']:.2f}" for name in ("T", "c_salt", "uS", "uD"))
        rows.append([f"{dimension}D", degree, f"{last['dofs']:,}", *orders])
    return table(["domain", "k", "unknowns", "∇T", "∇c", "∇u", "u in the pores"], rows)


PARTS = {"transport rates": rates, "transport benchmarks": compare}
