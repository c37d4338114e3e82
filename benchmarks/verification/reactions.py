"""Reactions, sorption, deposits and storage: the cases with known answers, and their tables."""

import math
from pathlib import Path

import numpy as np
from scipy import integrate, special

import mixedflow
from mixedflow import Case

from ..running import beside_references, table
from .transport import three_media

SHELL = Path(__file__).with_name("shell.geo")
BED = {"fluid": {"permeability": 1, "viscosity": 1, "porosity": 1}}
"""The bundled rectangle's one region, as a porous medium."""

# These are from spectral solutions of the same problems in one dimension.
LOWEST_IN_RING, LOWEST_IN_BALL = 0.56620510, 0.02279135
A_FLUX, A_AT_TWO_THIRDS = 1.48226505, 0.15136108
COVERAGES = {1: 0.10132830, 5: 0.36062377, 10: 0.55349533}


def column(size, **tables):
    """A porous column of length 1, one cell wide."""
    mesh = {"geometry": "rectangle", "size": size, "parameters": {"height": size}}
    return Case(mesh=mesh, porous=BED, **tables)


def at_times(result, name, times):
    return np.interp(times, result.series["t"], result.series[name])


def michaelis_menten(dimension, size):
    """Δc = Mc/(k + c): in a ring around a capillary, or in a ball. Either is a sector of itself."""
    uptake = "0.005 * c / (0.025 + c)" if dimension == 2 else "10 * c / (0.1 + c)"
    return Case(
        mesh={"file": SHELL, "size": size, "parameters": {"dimension": dimension}},
        porous={"tissue": BED["fluid"]},
        solute={"c": {"diffusivity": 1, "source": f"-{uptake}"}},
        boundary={"supply": {"pressure": 0, "concentration": {"c": 1}}},
        quantities={"lowest": {"min": "c"}},
    )


def counter_diffusion(size, rate=100):
    """A and B diffuse towards each other from the ends, and make C."""
    sources = {"a": "-rate", "b": "-rate", "c": "rate"}
    return column(
        size,
        parameters={"rate": f"{rate} * a * b"},
        solute={name: {"diffusivity": 1, "source": law} for name, law in sources.items()},
        boundary={
            "left": {"pressure": 0, "concentration": {"a": 1, "b": 0, "c": 0}},
            "right": {"concentration": {"a": 0, "b": 0.5, "c": 0}},
        },
        probes={"front": [2 / 3, size / 2]},
    )


def binding(size):
    """A solute diffuses to a wall, and binds to its free sites, by Langmuir's kinetics."""
    return column(
        size,
        parameters={"bound": "5 * (c * (1 - theta) - theta / 2)"},
        solute={"c": {"diffusivity": 1, "initial": 1}},
        deposit={"theta": {"on": "left", "rate": "bound / 10"}},
        boundary={
            "left": {"solute_flux": {"c": "bound"}},
            "right": {"pressure": 0, "concentration": {"c": 1}},
        },
        probes={"wall": [0, size / 2]},
        time={"end": 10},
    )


def langmuir(size):
    """A unit flux of a solute loads a column, which holds 1 + 2 of it at the end."""
    return column(
        size,
        solute={"c": {"diffusivity": 0.02, "sorbed": "4 * c / (1 + c)"}},
        boundary={"left": {"flux": -1, "solute_flux": {"c": "c - 1"}}, "right": {"pressure": 0}},
        time={"end": 8},
    )


def clogging_bed(size):
    """The bed of Bohart and Adams, whose permeability falls as it fills."""
    bed = {"permeability": "1 / (1 + 4 * s)^2", "porosity": 1e-3}
    return column(
        size,
        parameters={"capture": "c * (1 - s)"},
        solute={"c": {"diffusivity": 1e-3, "source": "-3 * capture"}},
        deposit={"s": {"on": "fluid", "rate": "capture"}},
        boundary={"left": {"flux": -1, "concentration": {"c": 1}}, "right": {"pressure": 0}},
        time={"end": 5},
    ).set({"porous.fluid": BED["fluid"] | bed})


def bohart_adams(t):
    """The outlet's concentration and the pressure drop, without porosity and diffusion."""

    def resistance(x):
        return (1 + 4 * math.expm1(t) / (math.expm1(t) + math.exp(3 * x))) ** 2

    return math.exp(t) / (math.expm1(t) + math.exp(3)), integrate.quad(resistance, 0, 1)[0]


def pumping_test(size):
    """Theis's well, with T = 1e-3 m²/s, S = 1e-4 and Q = 0.01 m³/s. The pressure is the head."""
    aquifer = {"permeability": 1e-3, "viscosity": 1, "storage": 1e-4, "initial_pressure": 50}
    return Case(
        degree=2,
        mesh={"geometry": "aquifer", "size": size, "parameters": {"radius": 2000}},
        porous={"aquifer": aquifer | {"source": "where(x^2 + y^2 < 1, -0.01 / pi, 0)"}},
        probes={"piezometer": [30, 0]},
        time={"end": 1e4, "save_every": 100},
    )


def theis(t):
    """The drawdown at 30 m."""
    return 0.01 / (4e-3 * math.pi) * special.exp1(30**2 * 1e-4 / (4e-3 * t))


def depositing_media(dimension, degree, size):
    """A manufactured flow in three media, with deposits in the pores and on a wall."""
    return three_media(dimension, degree, size).set(
        {
            "parameters.capture": "salt * (2 - cake) / 2",
            "deposit.cake": {"on": "porous", "rate": "capture - 2 * cake"},
            "deposit.film": {"on": "top", "rate": "0.5 * T * salt - 3 * film"},
            "exact.deposit": {"cake": "0.5 + 0.3*sin(2*x + y)", "film": "cos(2*x)"},
            "porous.porous.permeability": "0.5 / (1 + cake)",
            "porous.porous.solute.salt.source": "-capture",
            "boundary.top.solute_flux.salt": "salt + 0.2 * film",
        }
    )


def depositing_in_time(step):
    """The same with sorption and storage, and fields that the spaces hold."""
    exact = {
        "velocity": ["(y^2 + 1)*cos(2*t)", "x^2*sin(2*t + 1)"],
        "pressure": "(x - y)*sin(3*t)",
        "porous_pressure": "(x + 2*y)*cos(t)/4",
        "temperature": "(x + y)*sin(2*t + 0.5)/2",
        "concentration": {"salt": "1 + (x - y)*cos(3*t)/4"},
        "deposit": {"cake": "0.5 + 0.3*sin(3*t)", "film": "x^2*cos(2*t)"},
    }
    stored = {
        "porous.porous.porosity": "0.6 - 0.2*cake",
        "porous.porous.storage": 2,
        "porous.porous.solute.salt.sorbed": "salt^2",
    }
    steps = {"end": 1, "step": step, "save_every": 1}
    return depositing_media(2, 1, 0.3).set({"exact": exact, "time": steps} | stored)


def references():
    """Yield each figure's name, its value and the right one."""
    ring = mixedflow.solve(michaelis_menten(2, 0.3), quiet=True).figures
    yield "Michaelis–Menten, ring: lowest c", ring["quantities.lowest"], LOWEST_IN_RING
    ball = mixedflow.solve(michaelis_menten(3, 0.04), quiet=True).figures
    yield "Michaelis–Menten, ball: lowest c", ball["quantities.lowest"], LOWEST_IN_BALL
    met = mixedflow.solve(counter_diffusion(0.05), quiet=True).figures
    yield "A + B: flux of A", -met["solute_flow.a.left"] / 0.05, A_FLUX
    yield "A + B: a(2/3)", met["probes.front.concentration.a"], A_AT_TWO_THIRDS
    wall = mixedflow.solve(binding(0.1), quiet=True)
    for t, right in COVERAGES.items():
        yield f"Binding: θ at t = {t}", at_times(wall, "probes.wall.deposit.theta", t), right
    passed = mixedflow.solve(langmuir(0.05), quiet=True).figures["solute_passed.c.right"]
    yield "Langmuir: ∫(1 − c_out) dt", 8 - passed / 0.05, 3
    bed = mixedflow.solve(clogging_bed(0.05), quiet=True)
    names = {"c_out": "bulk_concentration.c.right", "Δp": "pressure_drop.left.right"}
    for t in (1, 3, 5):
        for (label, name), right in zip(names.items(), bohart_adams(t), strict=True):
            yield f"Bohart–Adams: {label} at t = {t}", at_times(bed, name, t), right
    well = mixedflow.solve(pumping_test(300), quiet=True)
    for t in (100, 1000, 10000):
        head = at_times(well, "probes.piezometer.pressure", t)
        yield f"Theis: drawdown after {t} s", 50 - head, theis(t)


def compare():
    return beside_references(references())


def orders():
    """Those of the manufactured solutions: in space from three meshes, in time from two steps."""
    names = ["uD", "pD", "c_salt", "s_cake", "s_film"]
    last = mixedflow.converge(depositing_media(2, 1, 0.3), levels=3, quiet=True).history[-1]
    long, short = (
        mixedflow.solve(depositing_in_time(step), quiet=True).summary["errors"]
        for step in (0.025, 0.0125)
    )
    rows = [
        ["space, k = 1", *(f"{last[f'r_{name}']:.2f}" for name in names)],
        ["time", *(f"{math.log2(long[name] / short[name]):.2f}" for name in names)],
    ]
    return table(["order in", "u in the pores", "p in the pores", "∇c", "cake", "film"], rows)


def ring_of_solutes(count, rate, size):
    """A channel whose solutes each turn into the next at second order, the last into the first.

    One alone only vanishes. With a `rate` of zero there are no reactions.
    """
    names, solutes = [f"c{number}" for number in range(count)], {}
    for number, name in enumerate(names):
        made = f"{names[number - 1]}^2" if count > 1 else "0"
        source = f"{rate} * ({made} - {name}^2)" if rate else 0
        solutes[name] = {"diffusivity": 0.01 + 0.001 * number, "source": source}
    brought = {name: f"(2 + cos({n} * y)) / {n}" for n, name in enumerate(names, 1)}
    return Case(
        mesh={"geometry": "rectangle", "size": size},
        fluid={"viscosity": 1},
        solute=solutes,
        boundary={"left": {"inflow": 1, "concentration": brought}, "right": {"pressure": 0}},
    )


PARTS = {"reactions benchmarks": compare, "reactions orders": orders}
