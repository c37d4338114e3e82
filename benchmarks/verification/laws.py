"""Laws that depend on the solution: the cases with known answers, and their table in the manual."""

import math

import mixedflow
from mixedflow import Case

from ..running import table
from .transport import three_media

T4_AT_E = 18.253757
"""The series solution of NAFEMS's benchmark T4, whose published value is 18.25."""
SLAB_MIDDLE = (math.sqrt(5) - 1) / 2
"""By Kirchhoff's transform, T + T² is linear in x."""


def nafems_t4(size=0.05):
    """A plate that is hot along one side, and loses heat to the air from two others."""
    cooled = {"heat_flux": "750 * (T - 0)"}
    return Case(
        mesh={"geometry": "rectangle", "size": size, "parameters": {"length": 0.6}},
        solid={"fluid": {"conductivity": 52}},
        boundary={"bottom": {"temperature": 100}, "right": cooled, "top": cooled},
        probes={"E": [0.6, 0.2]},
    )


def slab(size=0.1):
    """A unit slab with k = 1 + 2T, between T = 0 and 1. It carries the flux 2."""
    return Case(
        mesh={"geometry": "rectangle", "size": size},
        solid={"fluid": {"conductivity": "1 + 2*T"}},
        boundary={"left": {"temperature": 0}, "right": {"temperature": 1}},
        probes={"middle": [0.5, 0.5]},
    )


def nonlinear_media(dimension, degree, size):
    """A manufactured flow with nonlinear laws in the fluid, the pores, the solid and at walls."""
    return three_media(dimension, degree, size).set(
        {
            "parameters.uptake": "salt / (3 + salt)",
            "fluid.viscosity": "exp(0.2*salt - 0.3*T + 0.05*p)",
            "fluid.heat_source": "0.05*shear_rate^2",
            "porous.porous.permeability": "0.5 / (1 + 0.2*T^2 + 0.1*p)",
            "porous.porous.forchheimer": "0.2 + 0.1*salt",
            "porous.porous.force": [6, 0, 0][:dimension],
            "porous.porous.conductivity": "3 + x + T^2 + 0.1*speed",
            "porous.porous.heat_source": "2*uptake",
            "porous.porous.solute.salt.source": "-uptake",
            "solid.solid": {"conductivity": "9 + 3*T", "source": "-T^3"},
            "heat.conductivity": "0.7 + 0.3*T^2",
            "solute.salt.diffusivity": "0.6*exp(0.3*salt)",
            "interface.slip": "1 + 0.3*T",
            "boundary.right": {"heat_flux": "2*T + 0.3*T^4", "solute_flux": {"salt": "uptake"}},
            "boundary.top.pressure": "0.5*flow + 0.1*T",
        }
    )


def nonlinear_in_time(step):
    """The same laws, with fields that the spaces hold, so that the steps make the error."""
    exact = {
        "velocity": ["(y^2 + 1)*cos(2*t)", "x^2*sin(2*t + 1)"],
        "pressure": "(x - y)*sin(3*t)",
        "porous_pressure": "(x + 2*y)*cos(t)/4",
        "temperature": "(x + y)*sin(2*t + 0.5)/2",
        "concentration": {"salt": "(x - y)*cos(3*t)/2"},
    }
    stored = {"porous.porous.porosity": "0.4 + 0.1*T", "solid.solid.capacity": "2 + T"}
    time = {"end": 1, "step": step, "save_every": 1}
    return nonlinear_media(2, 1, 0.3).set({"exact": exact, "time": time} | stored)


def compare():
    rows = []
    for name, case, probe, right in (
        ("NAFEMS T4: T at E", nafems_t4(), "E", T4_AT_E),
        ("Slab: T in the middle", slab(), "middle", SLAB_MIDDLE),
    ):
        summary = mixedflow.solve(case, quiet=True).summary
        ours, work = summary["probes"][probe]["temperature"], summary["iterations"]
        difference = f"{ours - right:+.1e}"
        rows.append([name, f"{summary['dofs']:,}", work, f"{ours:.8g}", f"{right:.8g}", difference])
    return table(["case", "unknowns", "steps", "ours", "reference", "difference"], rows)


def rates():
    rows = []
    for dimension, degree, size, levels in (
        *((2, k, 0.3, 3) for k in range(4)),
        *((3, k, 0.7, 2) for k in range(2)),
    ):
        case = nonlinear_media(dimension, degree, size)
        first, *_, last = mixedflow.converge(case, levels=levels, quiet=True).history
        orders = (f"{last[f'r_{name}']:.2f}" for name in ("T", "c_salt", "uS", "uD", "pD"))
        rows.append([f"{dimension}D", degree, f"{last['dofs']:,}", first["iterations"], *orders])
    fields = ["∇T", "∇c", "∇u", "u in the pores", "p in the pores"]
    return table(["domain", "k", "unknowns", "steps", *fields], rows)


PARTS = {"laws benchmarks": compare, "laws rates": rates}
