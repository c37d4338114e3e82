"""Runs in time: the cases with known answers, and their tables in the manual."""

import math
import sys
import tempfile
from pathlib import Path

import numpy as np
from scipy.special import erfc, erfcx

import mixedflow
from mixedflow import Case

from ..running import MPIRUN, RANKS, measure, table
from .transport import three_media

RAMPED = {"drag": 2.950921575, "lift": 0.47795, "pressure difference": -0.1116}
"""John's values for Schäfer and Turek's 2D-3: the two largest, and that at the end."""
STROUHAL = 0.3018


def taylor_green(step, size=0.5):
    """Vortices that drift through a periodic square as they fade, so that inertia matters."""
    x, y, fading = "(x - t)", "(y - t/2)", "exp(-0.2*t)"
    side = {"length": 2 * math.pi, "height": 2 * math.pi}
    velocity = [f"1 + sin{x}*cos{y}*{fading}", f"0.5 - cos{x}*sin{y}*{fading}"]
    return Case(
        degree=3,
        mesh={"geometry": "rectangle", "parameters": side, "size": size},
        fluid={"viscosity": 0.1, "inertia": True, "initial": velocity},
        boundary={"right": {"periodic": "left"}, "top": {"periodic": "bottom"}},
        exact={
            "velocity": velocity,
            "pressure": f"(cos(2*{x}) + cos(2*{y}))*{fading}^2/4",
            "derive": False,
        },
        time={"end": 1, "step": step, "save_every": 1},
    )


def coupled(step):
    """Its fields are polynomials that the spaces hold, so that all of the error is the steps'."""
    case = three_media(2, 1, 0.5).set({"fluid.viscosity": 0.7, "porous.porous.dispersivity": None})
    exact = {
        "velocity": ["(y^2 + 1)*cos(2*t)", "x^2*sin(2*t + 1)"],
        "pressure": "(x - y)*sin(3*t)",
        "porous_pressure": "(x + 2*y)*cos(t)",
        "temperature": "(x + y)*sin(2*t + 0.5)",
        "concentration": {"salt": "(x - y)*cos(3*t)"},
    }
    return case.set({"exact": exact, "time": {"end": 1, "step": step, "save_every": 1}})


def orders(make, step):
    """Of each error, from two steps."""
    coarse, fine = (
        mixedflow.solve(make(h), quiet=True).summary["errors"] for h in (step, step / 2)
    )
    return {name: math.log2(coarse[name] / fine[name]) for name in coarse}


def womersley_error(size=0.05):
    """Blood between plates 10 mm apart, at 1 Hz: the flow's largest error, over its amplitude."""
    half, nu, omega, drive = 5e-3, 3.5e-3 / 1060, 2 * math.pi, 500 / 1060
    wave = half * math.sqrt(omega / nu / 2)
    # The real part of (drive/iω)(1 − cosh(λy)/cosh(λh)), with λh = (1 + i) wave.
    z = f"{wave}*(y/{half} - 1)"
    inverse = 1 / np.cosh((1 + 1j) * wave)
    real, imaginary = f"cosh({z})*cos({z})", f"sinh({z})*sin({z})"
    start = f"-{drive / omega}*({inverse.imag}*{real} + {inverse.real}*{imaginary})"
    case = Case(
        mesh={
            "geometry": "rectangle",
            "parameters": {"length": 0.3},
            "size": size,
            "scale": 2 * half,
        },
        fluid={"viscosity": 3.5e-3, "density": 1060, "inertia": True, "initial": [start, 0]},
        boundary={"left": {"pressure": "13000 + 1.5*cos(2*pi*t)"}, "right": {"pressure": 13000}},
        time={"end": 2},
    )
    series = mixedflow.solve(case, quiet=True).series
    amplitude = 2 * half * drive / (1j * omega) * (1 - np.tanh((1 + 1j) * wave) / ((1 + 1j) * wave))
    exact = (amplitude * np.exp(1j * omega * series["t"])).real
    return np.abs(series["flow.right"] - exact).max() / abs(amplitude)


def column(size=0.02):
    """A tracer enters a column of sand, 1 m long."""
    return Case(
        mesh={"geometry": "rectangle", "parameters": {"height": 0.04}, "size": size},
        porous={
            "fluid": {
                "permeability": 1e-11,
                "viscosity": 1e-3,
                "porosity": 0.3,
                "dispersivity": [0.02, 0.002],
            }
        },
        solute={"tracer": {"diffusivity": 1e-9}},
        boundary={
            "left": {"flux": -1e-5, "concentration": {"tracer": 1}},
            "right": {"pressure": 0},
        },
        probes={"well": [0.4, 0.02]},
        time={"end": 2e4},
    )


def ogata_banks_error(size=0.02):
    """The largest error of the breakthrough curve, whose height is 1."""
    series = mixedflow.solve(column(size), quiet=True).series
    t, x, v = series["t"][1:], 0.4, 1e-5 / 0.3
    spread = 2 * np.sqrt((1e-9 + 0.02 * v) * t)
    behind, mirrored = (x - v * t) / spread, (x + v * t) / spread
    exact = (erfc(behind) + np.exp(-(behind**2)) * erfcx(mirrored)) / 2
    return np.abs(series["probes.well.concentration.tracer"][1:] - exact).max()


def cylinder(mean, end):
    """The bundled cylinder, with the mean of its inflow as a formula in t."""
    changes = {"boundary.inlet.inflow": f"0.41*({mean})", "time.end": end, "lines": None}
    mesh = {"mesh.size": 0.06, "mesh.parameters.fine": 0.2}
    return Case.read("cylinder").set(changes | mesh | {"boundary.outlet": {"traction": [0, 0]}})


def peak(t, values):
    """Of the parabola through the largest value and its neighbours."""
    i = int(np.argmax(values))
    a, b, c = np.polyfit(t[i - 1 : i + 2] - t[i], values[i - 1 : i + 2], 2)
    return c - b**2 / (4 * a)


def ramped_figures(series):
    difference = series["probes.front.pressure"] - series["probes.back.pressure"]
    drag, lift = (peak(series["t"], 20 * series[f"force.cylinder.{axis}"]) for axis in "xy")
    return {"drag": drag, "lift": lift, "pressure difference": difference[-1]}


def strouhal(series):
    """From the last two times at which the lift rises through zero."""
    t, lift = series["t"], series["force.cylinder.y"]
    i = np.flatnonzero((lift[:-1] < 0) & (lift[1:] >= 0))[-2:]
    return 0.1 / np.diff(t[i] - lift[i] * (t[i + 1] - t[i]) / (lift[i + 1] - lift[i]))[0]


def run_whole(case):
    """By the command, with its series, frames and checkpoints. The result, and the seconds."""
    with tempfile.TemporaryDirectory() as folder:
        path, out = Path(folder, "case.toml"), Path(folder, "out")
        path.write_text(case.set({"output.pictures": False}).to_toml())
        command = [
            MPIRUN,
            "-n",
            RANKS,
            sys.executable,
            "-m",
            "mixedflow",
            "solve",
            path,
            "--out",
            out,
        ]
        seconds = measure(command)[1]
        return mixedflow.load(out), seconds


def compare():
    found = {"Taylor–Green": orders(taylor_green, 0.05), "Three media": orders(coupled, 0.025)}
    rows = [
        [
            f"{case}: orders of {', '.join(each)}",
            ", ".join(f"{order:.2f}" for order in each.values()),
            "2",
        ]
        for case, each in found.items()
    ]
    shedding = run_whole(cylinder("min(t, 1)", 9).set({"degree": 2}))[0].series
    rows += [
        ["Womersley: the flow's largest error", f"{womersley_error():.3%}", ""],
        ["Ogata–Banks: the curve's largest error", f"{ogata_banks_error():.3%}", ""],
        ["Cylinder 2D-2: Strouhal number", f"{strouhal(shedding):.4f}", STROUHAL],
    ]
    return table(["figure", "ours", "reference"], rows)
