"""Solves small cases under mpirun, and prints their figures."""

import json

from mpi4py import MPI

import mixedflow
from mixedflow.cases.case import tables_of
from mixedflow.meshes.domain import Domain
from mixedflow.meshes.source import load_mesh
from problems import COUPLED, MIXED_BOUNDARY, channel, manufactured, manufactured_3d
from running import solve

# A tall channel, so that the upper ranks get none of the interface.
TALL = {"mesh.parameters": {"height": 4, "depth": 4}, "mesh.size": 0.25, "probes.a": [0.4, 0.3]}

CASES = {
    **{f"{scheme}, tall": manufactured(scheme, 1).set(TALL) for scheme in COUPLED},
    **{f"{scheme}, water": channel(scheme).set({"boundary.bed_inlet": None}) for scheme in COUPLED},
    "nonlinear, curved": mixedflow.Case.read("navier-stokes-darcy-1", {"mesh.refine": 1}),
    "3D": manufactured_3d("augmented-strain", boundary=MIXED_BOUNDARY),
}


def figures(case):
    summary = solve(case)
    found = {key: summary[key] for key in ("dofs", "rms_velocity", "interface_flow")}
    for table in ("errors", "flow", "heat_flow"):
        found |= {f"{table}.{name}": value for name, value in summary[table].items()}
    return found | {name: values["pressure"] for name, values in summary["probes"].items()}


def interface_facets():
    tables = tables_of(manufactured("augmented").set(TALL))
    interface = Domain(load_mesh(tables, MPI.COMM_WORLD), tables).interface
    return MPI.COMM_WORLD.allgather(len(interface.parents))


if __name__ == "__main__":
    output = {name: figures(case) for name, case in CASES.items()}
    output["interface facets"] = interface_facets()
    if MPI.COMM_WORLD.rank == 0:
        print(json.dumps(output))
