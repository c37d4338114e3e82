"""Bodies of revolution: the cases with known answers, and their tables."""

import math
from pathlib import Path

import numpy as np
from scipy.optimize import brentq

import mixedflow
from mixedflow import Case

from ..running import beside_references, table

MERIDIANS = Path(__file__).with_name("meridians")

# These are from series, closed forms and spectral solutions. The fibre's is good to R/L.
SPHERE_IN_TUBE, DARCY_SPHERE = 5.94737425 * 3 * math.pi, 5.0202533 * 6 * math.pi
GRAETZ_HELD, GRAETZ_COOLED = 3.6572414, 4.1246736
FIBRE = 1.3095e-9
STAGNATION_POINTS = (0.4214, 0.7745, 0.961, 1.118)


def sphere_in_tube(size):
    """A sphere moves along a closed tube of twice its radius."""
    return Case(
        mesh={"file": MERIDIANS / "sphere-in-tube.geo", "axis": "x", "size": size},
        fluid={"viscosity": 1},
        boundary={"sphere": {"velocity": [-1, 0]}},
    )


def darcy_sphere(size):
    """A porous sphere rests in a concentric one, on which the velocity is uniform."""
    return Case(
        mesh={"file": MERIDIANS / "darcy-sphere.geo", "axis": "x", "size": size},
        fluid={"viscosity": 1},
        porous={"sphere": {"permeability": 1e-2}},
        boundary={"outside": {"velocity": [1, 0]}},
    )


def graetz(size, wall):
    """Heat leaves a developed flow at Pe = 100, through a wall with these conditions."""
    return Case(
        mesh={"file": MERIDIANS / "graetz.geo", "axis": "x", "size": size},
        fluid={"viscosity": 1},
        heat={"conductivity": 1, "capacity": 50},
        boundary={
            "inlet": {"inflow": math.pi, "temperature": "1 - y^2"},
            "outlet": {"pressure": 0},
            "wall": wall,
            "measured_wall": wall,
        },
        quantities={
            "bulk": {"mean": "speed * T", "on": "measured"},
            "nusselt": {
                "formula": "2 * heat_flow.measured_wall / area.measured_wall"
                " / (quantities.bulk - mean_temperature.measured_wall)"
            },
        },
    )


def fibre(size):
    """Water enters a hollow fibre with a closed end, 3000 radii long, and leaves by its wall."""
    drawn = {"geometry": "rectangle", "parameters": {"length": 3000}, "size": size}
    return Case(
        mesh=drawn | {"axis": "x", "scale": 1e-4},
        fluid={"viscosity": 1e-3},
        thin_layer={"top": {"permeance": 1e-9, "outside": {"pressure": 0}}},
        boundary={"left": {"pressure": 1e4}},
    )


def vortex_breakdown(size, degree=2):
    """The lid of a cylinder that is twice as high as its radius turns, at Re = 1854."""
    return Case(
        degree=degree,
        mesh={"geometry": "rectangle", "parameters": {"height": 2}, "size": size, "axis": "y"},
        fluid={"viscosity": 1 / 1854, "density": 1, "inertia": True},
        boundary={"top": {"velocity": [0, 0, "x"]}},
        lines={"axis": {"from": [0, 0.1], "to": [0, 1.9], "points": 361}},
    )


def stagnation_points(result):
    """The heights at which the flow along the axis turns round."""
    heights, speeds = (result.lines["axis"][name] for name in ("y", "velocity.y"))

    def speed(y):
        return np.interp(y, heights, speeds)

    return [brentq(speed, *heights[i : i + 2]) for i in np.flatnonzero(np.diff(speeds > 0))]


def cartridge(flow, dimension=2):
    """Water passes a filter cartridge. In 3D, a quarter of it is solved for."""
    drawn = {"file": MERIDIANS / "cartridge.geo", "scale": 1e-3}
    whole = dimension == 2
    return Case(
        mesh=drawn | ({"axis": "y"} if whole else {"parameters": {"dimension": 3}}),
        fluid={"viscosity": 1e-3, "density": 1000, "inertia": True},
        porous={"medium": {"permeability": 1e-13}},
        boundary={"inlet": {"inflow": flow if whole else flow / 4}, "outlet": {"pressure": 0}}
        | ({} if whole else {"cuts": {"slip": True}}),
    )


def manufactured(degree, size=0.34):
    """A swirling flow over pores and a solid, with heat and a solute. All touch the axis."""
    return Case(
        degree=degree,
        mesh={"geometry": "layers", "axis": "y", "size": size},
        fluid={"viscosity": 0.5, "inertia": True},
        porous={"porous": {"permeability": 0.1, "porosity": 0.5, "force": [0, 0, "x * sin(y)"]}},
        solid={"solid": {"conductivity": 2}},
        heat={"conductivity": 1, "buoyancy": [0, 1]},
        solute={"dye": {"diffusivity": 0.5}},
        exact={
            "velocity": [
                "-x * cos(x^2) * cos(y + 0.3)",
                "2 * (cos(x^2) - x^2 * sin(x^2)) * sin(y + 0.3)",
                "x * exp(y) * cos(2*x)",
            ],
            "pressure": "cos(2*x) * sin(y)",
            "porous_pressure": "cos(2*x) * exp(y)",
            "temperature": "cos(2*x) * cos(y)",
            "concentration": {"dye": "2 + cos(x) * sin(2*y)"},
        },
        lines={"axis": {"from": [0, -0.999], "to": [0, 0.999]}},
    )


def error_on_axis(result):
    """The largest error of the `manufactured` velocity on the axis, in the fluid and the pores."""
    line = result.lines["axis"]
    y = line["y"]
    along = np.where(y > 0, 2 * np.sin(y + 0.3), 0.2 * (np.cos(y) - np.exp(y)))
    return np.abs([line["velocity.x"], line["velocity.y"] - along, line["velocity.z"]]).max()


def references():
    """Yield each figure's name, its value and the right one."""

    def figure(case, name):
        return mixedflow.solve(case, quiet=True).figures[name]

    yield "Sphere in a tube: drag", figure(sphere_in_tube(0.04), "force.sphere.x"), SPHERE_IN_TUBE
    yield "Darcy's sphere: drag", figure(darcy_sphere(0.1), "interface_force.x"), DARCY_SPHERE
    for name, wall, nusselt in (
        ("held wall", {"temperature": 0}, GRAETZ_HELD),
        ("cooled wall", {"heat_flux": "T"}, GRAETZ_COOLED),
    ):
        yield f"Graetz's pipe, {name}: Nu", figure(graetz(0.1, wall), "quantities.nusselt"), nusselt
    yield "Hollow fibre: flow", figure(fibre(0.5), "flow.top"), FIBRE
    found = stagnation_points(mixedflow.solve(vortex_breakdown(0.03), quiet=True))
    for number, pair in enumerate(zip(found, STAGNATION_POINTS, strict=True), 1):
        yield f"Vortex breakdown: stagnation point {number}", *pair


def known_answers():
    return beside_references(references())


def orders():
    """Those of the manufactured solution, between the last two of some meshes."""
    names, rows = ["uS", "pS", "uD", "pD", "T", "c_dye"], []
    for degree, levels in enumerate((4, 4, 3, 3)):
        errors = []
        for refine in (levels - 1, levels):
            result = mixedflow.solve(manufactured(degree), set={"mesh.refine": refine}, quiet=True)
            errors.append([*map(result.summary["errors"].get, names), error_on_axis(result)])
        rates = (f"{rate:.2f}" for rate in np.log2(np.divide(*errors)))
        rows.append([degree, f"{result.summary['dofs']:,}", *rates])
    header = ["∇u", "p", "u in the pores", "p in the pores", "∇T", "∇c", "largest on the axis"]
    return table(["k", "unknowns", *header], rows)


PARTS = {"revolution references": known_answers, "revolution orders": orders}
