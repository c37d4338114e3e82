"""Solves small cases under mpirun, and prints their figures."""

import gc
import json
from contextlib import suppress

import numpy as np
from mpi4py import MPI

import carrying
import engineering
import lawful
import layered
import mixedflow
import reacting
import real_flows
from benchmarks.verification import laws, reactions, revolution
from benchmarks.verification.gradients import fits
from drawings import step_flow
from mixedflow.cases.case import tables_of
from mixedflow.meshes.domain import Domain
from mixedflow.meshes.source import load_mesh
from mixedflow.solvers.memory import release_forms
from problems import COUPLED, MIXED_BOUNDARY, cavity, channel, manufactured, manufactured_3d

# A tall channel, so that the upper ranks get none of the interface.
TALL = {"mesh.parameters": {"height": 4, "depth": 4}, "mesh.size": 0.25, "probes.a": [0.4, 0.3]}
HEIGHT = "mesh.parameters.height"

CASES = {
    **{f"{scheme}, tall": manufactured(scheme, 1).set(TALL) for scheme in COUPLED},
    **{
        f"{scheme}, water": channel(scheme).set({"boundary.bed_inlet": None})
        for scheme in ("augmented", "primal-mixed", "conservative")
    },
    "nonlinear, curved": mixedflow.Case.read("navier-stokes-darcy-1", {"mesh.refine": 1}),
    "convection": cavity(scheme="boussinesq"),
    "default, convection": cavity(),
    "default, pipe": real_flows.PIPE,
    "default, pores alone": real_flows.AQUIFER.set({"boundary.bed_inlet": None}),
    "default, tight filter": real_flows.WATER_FILTER.set({"porous.filter.permeability": 1e-14}),
    "default, thin curved cells": mixedflow.Case(
        mesh={
            "file": real_flows.GEOMETRIES / "annulus.geo",
            "parameters": {"across": 7, "growth": 1.7},
            "refine": 1,
        },
        fluid={"viscosity": 1},
        boundary={"shaft": {"pressure": "x"}},
    ),
    "default, array": engineering.ARRAY.set({"mesh.size": 0.2, "mesh.refine": 1}),
    "default, endless bed": engineering.ENDLESS_BED.set(
        {"boundary.top.velocity": [0, "1e-4*sin(2e3*pi*x)"]}
    ),
    "default, baffle": engineering.BAFFLE.set({"mesh.size": 0.25}),
    "default, fin": engineering.FIN,
    "default, three media": carrying.ENDLESS_LAYERS,
    "default, two cavities": carrying.PARTITION,
    "marching": mixedflow.Case.read("mantle-convection", {"mesh.parameters.m": 8}),
    "kidney": mixedflow.Case.read("unfitted-3", {"mesh.refine": 1}),
    "background": mixedflow.Case.read("unfitted-1", {"probes.strip": [0.53, 0.53]}),
    "iterative": manufactured("augmented", 1).set(
        TALL | {"solver.linear": "iterative", "solver.tolerance": 1e-11}
    ),
    "3D": manufactured_3d("augmented-strain", boundary=MIXED_BOUNDARY),
    "default, iterative": carrying.STREAM.set(
        {"solver.linear": "iterative", "solver.tolerance": 1e-12}
    ),
    "default, from a lower degree": cavity(1e5, 4).set({"degree": 2}),
    "default, groups on the interface": carrying.SEEPAGE.set(
        {"boundary.top.velocity": ["x*(1 - x)", -2]}
    ),
    "laws": lawful.EVERYTHING,
    "Robin walls": laws.nafems_t4(0.2),
    "k(T)": laws.slab(),
    "deposits": reacting.CRUST,
    "many solutes": reactions.ring_of_solutes(4, 50, 0.4),
    "membrane": layered.MEMBRANE,
    "about an axis": revolution.manufactured(0),
    "curved layer": layered.CURVED.set({"mesh.refine": 1}),
}
ON_THREE = (
    *("augmented, water", "convection", "default, tight filter", "default, baffle"),
    *("3D", "about an axis"),
)
COUNTS = {name: 3 if name.endswith("tall") or name in ON_THREE else 2 for name in CASES}
"""The ranks that each is compared on. On two cores, three are slow for a case of many steps."""


def figures(case):
    """By kind, since what is rounding in one depends on the largest of its kind."""
    result = mixedflow.solve(case, quiet=True)
    found = {key: {key: result.summary[key]} for key in ("dofs", "estimator")}
    found["errors"] = result.summary["errors"]
    for name, value in result.figures.items():
        found.setdefault(name.split(".")[0].removeprefix("interface_"), {})[name] = value
    for name, columns in result.lines.items():
        found[name] = dict(zip(map(str, columns["s"]), columns["pressure"].tolist(), strict=True))
    return found


def interface_facets():
    tables = tables_of(manufactured("augmented").set(TALL))
    interface = Domain(load_mesh(tables, MPI.COMM_WORLD), tables).interface
    return MPI.COMM_WORLD.allgather(len(interface.parents))


def adapted():
    """After nine steps: this rank's cells and their indicators, and the estimators on the way."""
    result = mixedflow.adapt("stokes-darcy-2", max_dofs=8_000, quiet=True)
    blocks = result.grid()
    cells = [np.c_[block.cell_centers().points, block["indicator"]] for block in blocks]
    shares = MPI.COMM_WORLD.allgather([len(rows) for rows in cells])
    rows = np.vstack(MPI.COMM_WORLD.allgather(np.vstack(cells)))
    return {
        "indicators": rows[np.lexsort(rows[:, :2].round(9).T), 3].tolist(),
        "estimators": [row["estimator"] for row in result.history],
        "shares": shares,
    }


def remeshed():
    """The cells and the goal on each of the meshes that a drawing gets."""
    history = mixedflow.adapt(step_flow(), goal="flow.outlet", max_dofs=14_000, quiet=True).history
    return [row[key] for row in history for key in ("cells", "flow.outlet")]


def gradients():
    """Derivatives by a size and by two numbers, and the sum of their field."""
    case, name = fits.channel().set(TALL | {"mesh.size": 1}), "flow.outlet"
    result = mixedflow.sensitivity(case, of=name, to=[HEIGHT, *fits.BED], quiet=True)
    bed = result.grid()["porous"]
    field = bed[f"sensitivity.{name}"] @ bed.cell_centers().points[:, 0] if bed.n_cells else 0.0
    slopes = result.summary["sensitivity"][name]
    return [*slopes.values(), MPI.COMM_WORLD.allreduce(field)]


def fitted_height():
    case = fits.channel().set(TALL | {"mesh.size": 1})
    return fits.fitted(case, {"flow.outlet": [4.5]}, [HEIGHT])["values"][HEIGHT]


def spare_communicators():
    release_forms()
    spare = []
    with suppress(MPI.Exception):
        while True:
            spare.append(MPI.COMM_SELF.Dup())
    for each in spare:
        each.Free()
    return len(spare)


def lost_communicators():
    """How many a second search uses up for good."""
    before = spare_communicators()
    fitted_height()
    return before - spare_communicators()


if __name__ == "__main__":
    gc.freeze()  # each solve collects garbage, and need not search what has been imported
    output = {
        name: figures(case) for name, case in CASES.items() if COUNTS[name] == MPI.COMM_WORLD.size
    }
    output["interface facets"] = interface_facets()
    if MPI.COMM_WORLD.size == 2:
        output["remeshed"], output["fitted"] = remeshed(), fitted_height()
        output["lost"] = lost_communicators()
    if MPI.COMM_WORLD.size == 3:
        output["adapted"], output["gradients"] = adapted(), gradients()
    if MPI.COMM_WORLD.rank == 0:
        print(json.dumps(output))
