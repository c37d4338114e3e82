"""Error bars beside the true errors, the pursuit of goals, and the plain estimate."""

import math

import numpy as np
from matplotlib.figure import Figure
from scipy.integrate import quad

import mixedflow
from mixedflow import Case
from mixedflow.cases.formulas.datum import Datum

from . import engineering, transport, unsteady
from .running import ROOT, interpolate, table

DRAG, LIFT = (engineering.CYLINDER[name] / 500 for name in ("drag", "lift"))
STEP_FLOW = 0.049822468
"""No closed form: from `adapt` at degree 3 to a bar of 1e-8."""
COARSE_CYLINDER = Case.read(
    "cylinder", {"degree": 1, "mesh.size": 0.2, "mesh.parameters.fine": 0.2, "lines": None}
)


def _at(formula, *point):
    return float(Datum(formula)(np.array([point], float))[0])


def _probed(case, points, formulas):
    """A case with probes, and their exact figures."""
    probes = {str(number): list(point) for number, point in enumerate(points)}
    known = {
        f"probes.{n}.{field}": _at(f, *x)
        for n, x in probes.items()
        for field, f in formulas.items()
    }
    return case.set({"probes": probes}), known


def kovasznay():
    rate = 20 - math.sqrt(400 + 4 * math.pi**2)
    u, v = f"1 - exp({rate}*x)*cos(2*pi*y)", f"{rate}/(2*pi)*exp({rate}*x)*sin(2*pi*y)"
    p = f"(1 - exp(2*{rate}*x))/2"
    case = Case(
        scheme="conservative",
        mesh={"geometry": "rectangle", "size": 0.2},
        fluid={"viscosity": 1 / 40, "inertia": True},
        exact={"velocity": [u, v], "pressure": p},
    )
    case, known = _probed(case, [(0.37, 0.29)], {"velocity.x": u, "velocity.y": v, "pressure": p})
    speed = 1 + (1 + (rate / 2 / math.pi) ** 2) * math.expm1(2 * rate) / (4 * rate)
    side = quad(lambda x: _at(p, x, 0), 0, 1)[0]
    return case, known | {
        "rms_velocity": math.sqrt(speed),
        "mean_pressure.top": side,
        "mean_pressure.right": _at(p, 1, 0),
    }


def corner():
    """Conduction round a re-entrant corner, where T = r^(2/3) sin(2θ/3) from the step's face."""
    T = "(x^2 + y^2)^(1/3)*sin(2/3*(atan2(y + 1e-14, x + 1e-14) + pi/2))"
    case = Case(
        mesh={"geometry": "step", "size": 0.5},
        solid={"fluid": {"conductivity": 1}},
        boundary={"all": {"temperature": T}},
    )
    return _probed(case, [(0.3, 0.2), (1.1, -0.4), (-0.45, 0.35)], {"temperature": T})


def three_media(dimension):
    case = transport.three_media(
        dimension, 1 if dimension == 2 else 0, 0.5 if dimension == 2 else 1.0
    )
    fields = {"temperature": "sin(x + y - z)", "concentration.salt": "cos(2*x - y + z)"}
    points = [(0.31, 0.57, 0.43)[:dimension], (0.62, -0.41, 0.27)[:dimension]]
    case, known = _probed(case, points, fields)
    if dimension == 2:
        known["heat_flow.top"] = -0.7 * (math.sin(2) - math.sin(1))
        known["mean_temperature.right"] = (math.cos(-1) - math.cos(2)) / 3
        known["heat_flow.contact"] = quad(lambda x: (3 + x) * math.cos(x - 1), 0, 1)[0]
    return case, known


def decay():
    """Along the column, c = A exp(ax) + B exp(bx), with no gradient at its end."""
    u, spreading, rate, height = 1e-5, 0.3e-9 + 2e-7, 0.3e-4, 0.04
    a, b = np.roots([spreading, -u, -rate])
    A, B = np.linalg.solve([[1, 1], [a * math.exp(a), b * math.exp(b)]], [1, 0])
    mass = 0.3 * height * (A * math.expm1(a) / a + B * math.expm1(b) / b)
    out = u * height * (A * math.exp(a) + B * math.exp(b))
    case = unsteady.column(0.1).set({"degree": 0, "time": None, "solute.tracer.decay": 1e-4})
    known = {
        "solute_mass.tracer": mass,
        "solute_flow.tracer.right": out,
        "solute_flow.tracer.left": -out - 1e-4 * mass,
    }
    return case, known


def bed():
    """Beavers and Joseph's channel."""
    b = 1 / (1 + 1 / math.sqrt(0.01))
    ends = {
        f"{bed}{end}": {"pressure": p}
        for bed in ("", "bed_")
        for end, p in (("inlet", 1), ("outlet", 0))
    }
    case = Case(
        degree=0,
        mesh={"geometry": "channel-over-bed", "size": 0.4},
        fluid={"viscosity": 1},
        porous={"porous": {"permeability": 0.01}},
        boundary=ends,
    )
    return case, {"flow.outlet": (b + 5 * b - 1 / 3) / 2, "force.top.x": 1 - 5 * b}


def duct():
    flow = (
        1 - 192 / math.pi**5 * sum(math.tanh(n * math.pi / 2) / n**5 for n in range(1, 99, 2))
    ) / 12
    ends = {"left": {"pressure": 1}, "right": {"pressure": 0}}
    return Case(
        mesh={"geometry": "cube", "parameters": {"m": 2}}, fluid={"viscosity": 1}, boundary=ends
    ), {"flow.right": flow}


def power_law():
    law = {"law": "power", "consistency": 1, "index": 0.6}
    ends = {"left": {"pressure": 8}, "right": {"pressure": 0}}
    case = Case(
        mesh={"geometry": "rectangle", "size": 0.34}, fluid={"viscosity": law}, boundary=ends
    )
    return case, {
        "flow.right": 1.2 / 2.2 * 8 ** (1 / 0.6) * 0.5 ** (2 + 1 / 0.6),
        "wall_shear.top.mean": 4.0,
    }


def cases():
    """By name: the case, its known figures, and the number of levels."""
    cavity = Case.read("heated-cavity", {"mesh.parameters.m": 5})
    return {
        "Kovasznay": (*kovasznay(), 3),
        "conduction round a corner": (*corner(), 4),
        "three media": (*three_media(2), 3),
        "three media, 3D": (*three_media(3), 3),
        "decay in a column": (*decay(), 4),
        "channel over a bed": (*bed(), 4),
        "square duct, 3D": (*duct(), 3),
        "power-law channel": (*power_law(), 3),
        "cylinder": (COARSE_CYLINDER, {"force.cylinder.x": DRAG, "force.cylinder.y": LIFT}, 3),
        "step": (Case.read("step"), {"flow.outlet": STEP_FLOW}, 4),
        # Le Quéré's Nusselt number, quoted at second hand.
        "heated cavity": (cavity.set({"parameters.Ra": 1e6}), {"heat_flow.right": 8.8252}, 3),
        "mantle": (
            Case.read("mantle-convection", {"mesh.parameters.m": 5}),
            {"heat_flow.top": 4.884409, "rms_velocity": 42.864947},
            3,
        ),
        "array of cylinders": (
            engineering.cylinder_array(0.5).set({"degree": 0, "mesh.size": 0.1}),
            {"flow.right": 1 / 532.55},
            3,
        ),
    }


def measure(case, known, levels):
    """For each figure: its true error and its bar, both relative, and what the bar rests on."""
    result = mixedflow.converge(case, levels=levels, quiet=True)
    bars, bases = result.summary["uncertainty"], result.summary["uncertainty_basis"]
    return {
        name: (
            abs(result.figures[name] / value - 1),
            bars.get(name, math.nan) / abs(value),
            bases[name],
        )
        for name, value in known.items()
    }


def bars():
    found = {name: measure(*each) for name, each in cases().items()}
    errors, widths = np.array(
        [each[:2] for figures in found.values() for each in figures.values()]
    ).T
    figure = Figure(figsize=(7.5, 4.6), layout="constrained")
    axes, ends = figure.subplots(), np.array([errors.min() / 2, errors.max() * 2])
    axes.fill_between(ends, ends, 5 * ends, color="0.9", label="1 to 5 times the error")
    for (name, figures), marker in zip(found.items(), "osD^v<>pPX*hd", strict=True):
        axes.loglog(*np.array([each[:2] for each in figures.values()]).T, marker, label=name)
    axes.set(xlabel="true relative error", ylabel="relative error bar")
    figure.legend(loc="outside right upper", frameon=False, fontsize=9)
    figure.savefig(ROOT / "docs/pictures/error-bars.png", dpi=110)
    row = [
        len(found),
        len(errors),
        np.isnan(widths).sum(),
        (errors <= widths).sum(),
        f"{np.nanmedian(widths / errors):.1f}",
    ]
    return table(
        ["cases", "figures", "without a bar", "within their bar", "median of bar / error"], [row]
    )


def uniform_unknowns(case, goal, value, tolerance, levels):
    """Where the true error falls below the tolerance for good, along the trend if need be."""
    history = mixedflow.converge(case, levels=levels, quiet=True).history
    errors = np.array([abs(row[goal] / value - 1) for row in history])
    envelope = np.maximum.accumulate(errors[::-1])[::-1] * (1 - 1e-9 * np.arange(levels))
    return interpolate(tolerance, envelope, [row["dofs"] for row in history])


def goals():
    rows, even = [], COARSE_CYLINDER.set({"mesh.parameters.fine": 1})
    for name, case, goal, value, tolerance, levels in (
        ("cylinder, drag", even, "force.cylinder.x", DRAG, 1e-5, 6),
        ("cylinder, lift", even, "force.cylinder.y", LIFT, 1e-3, 6),
        ("step, flow", Case.read("step"), "flow.outlet", STEP_FLOW, 1e-5, 6),
    ):
        summary = mixedflow.adapt(case, goal=goal, tolerance=tolerance, quiet=True).summary
        found, uniform = summary["goal"], uniform_unknowns(case, goal, value, tolerance, levels)
        errors = (found["error"] / abs(value), abs(found["value"] / value - 1))
        sizes = (f"{summary['dofs']:,}", f"{uniform:,.0f}", f"{uniform / summary['dofs']:.1f}")
        rows.append([name, f"{tolerance:.0e}", *(f"{each:.1e}" for each in errors), *sizes])
    return table(
        ["goal", "tolerance", "bar", "true error", "unknowns", "uniformly", "saving"], rows
    )


PARTS = {"error bars": bars, "goals": goals}
