"""Foams and fast flows through pores: the cases with known answers, and a seeded sweep."""

import math
from pathlib import Path

import numpy as np

import mixedflow
from mixedflow import Case, NotConvergedError

from ..running import beside_references, table
from . import thin_layers

OBSTACLES = Path(__file__).with_name("obstacles.geo")
KINDS = ("plug", "bed", "fins")
STEADY_UP_TO = {"plug": 2500, "bed": 2500, "fins": 600}
"""The duct's Reynolds numbers up to which the sweep goes, with a flow that is steady."""
SWEPT = 120

# These are from a closed form, and from a spectral solution.
HALF_FILLED = {1e-2: (0.11060565, 0.01345415), 1e-4: (0.08585809, 0.00014849505)}
NUSSELT = {(1e-2, 1e4): 1.360380, (1e-2, 1e5): 2.994042, (1e-4, 1e6): 2.595401}


def half_filled(permeability, size):
    """A channel whose lower half is foam, under a unit gradient of the pressure."""
    ends = {"inlet": 1, "bed_inlet": 1, "outlet": 0, "bed_outlet": 0}
    return Case(
        mesh={"geometry": "channel-over-bed", "size": size},
        fluid={"viscosity": 1},
        porous={"porous": {"model": "brinkman", "permeability": permeability, "porosity": 1}},
        boundary={name: {"pressure": value} for name, value in ends.items()},
    )


def cavity(darcy, rayleigh, cells, porosity=0.4):
    """A square of foam, with Ergun's c_F, at Pr = 1. Nusselt's number is heat_flow.right."""
    foam = {"model": "brinkman", "permeability": darcy, "porosity": porosity}
    return Case.read("heated-cavity").set(
        {
            "parameters": {"Ra": rayleigh, "Pr": 1},
            "mesh.parameters.m": cells,
            "porous.fluid": foam | {"forchheimer": 1.75 / math.sqrt(150 * porosity**3)},
        }
    )


def obstacle(kind, model, reynolds, pore_reynolds, size=0.16, shape=None, **pores):
    """Water meets something porous in a duct of 5 mm. Both numbers are by the duct's mean speed."""
    speed = reynolds * 1e-6 / 5e-3
    drawn = {"kind": KINDS.index(kind) + 1} | (shape or {})
    permeability = (pore_reynolds * 1e-6 / speed) ** 2
    return Case(
        mesh={"file": OBSTACLES, "scale": 5e-3, "size": size, "parameters": drawn},
        fluid={"viscosity": 1e-3, "density": 1000, "inertia": True},
        porous={"pores": {"model": model, "permeability": permeability} | pores},
        boundary={"inlet": {"inflow": speed * 5e-3}, "outlet": {"pressure": 0}},
    )


def drawn_by(seed):
    """One case of the sweep, which leaves the solver and the interface to their defaults."""
    random, kind = np.random.default_rng(seed), KINDS[seed % 3]
    model, top = ("darcy", "brinkman")[seed // 3 % 2], STEADY_UP_TO[kind]
    pore_reynolds = math.exp(random.uniform(math.log(0.01 if seed // 6 % 2 else 5), math.log(200)))
    # The pores are to be smaller than the duct.
    reynolds = math.exp(random.uniform(math.log(max(20, 3 * pore_reynolds)), math.log(top)))
    pores = {"forchheimer": random.uniform(0.05, 0.55)}
    pores |= {"porosity": random.uniform(0.4, 0.95)} if model == "brinkman" else {}
    shape = {"length": random.uniform(0.5, 4), "share": random.uniform(0.3, 0.7)}
    size = random.uniform(0.1, 0.2)
    return kind, model, obstacle(kind, model, reynolds, pore_reynolds, size, shape, **pores)


def references():
    """Yield each figure's name, its value and the right one."""
    for permeability, flows in HALF_FILLED.items():
        found = mixedflow.solve(half_filled(permeability, 0.02), quiet=True).figures
        for where, group, right in zip(
            ("fluid", "bed"), ("outlet", "bed_outlet"), flows, strict=True
        ):
            yield f"Half-filled, K = {permeability:g}: {where}", found[f"flow.{group}"], right
    for (darcy, rayleigh), right in NUSSELT.items():
        found = mixedflow.solve(cavity(darcy, rayleigh, 40), quiet=True).figures
        yield f"Cavity, Da = {darcy:g}, Ra = {rayleigh:g}: Nu", found["heat_flow.right"], right


def compare():
    return beside_references([*references(), *thin_layers.references()])


def sweep():
    """Darcy's model is solved twice: with the default interface, and without its inertia."""
    runs = {}
    for seed in range(SWEPT):
        kind, model, case = drawn_by(seed)
        ways = {model: case}
        if model == "darcy":
            ways["darcy, `inertia = false`"] = case.set({"interface.inertia": False})
        for way, each in ways.items():
            try:
                result = mixedflow.solve(each, quiet=True)
            except NotConvergedError:
                result = None
            runs.setdefault((way, kind), []).append(result and _outcome(each, result))
    rows = []
    for (way, kind), found in sorted(runs.items()):
        steps, *flags = np.array([each for each in found if each]).T
        counts = [len(found), len(steps), f"{np.median(steps):.0f}", steps.max()]
        rows.append([way, kind, *counts, *(each.sum() for each in flags)])
    header = ["model", "obstacle", "cases", "converged", "median steps", "most steps"]
    return table([*header, "warned of jets", "went on without inertia", "damped"], rows)


def _outcome(case, result):
    warning = result.summary["warning"] or ""
    changed = "inertia = false" in result._case and "inertia = false" not in case.to_toml()
    return result.summary["iterations"], "false jets" in warning, changed, "damping" in warning


PARTS = {"foams benchmarks": compare, "foams sweep": sweep}
