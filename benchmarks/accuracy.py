"""The time to a given accuracy, beside high-order Taylor–Hood scripts in DOLFINx and NGSolve."""

import sys
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mixedflow import Case

from .peer_inputs import write_groups
from .running import MPIRUN, RANKS, measure, mixedflow, table
from .side_by_side import NGSOLVE, PEERS

type Rung = tuple[int, float]
"""The velocity's degree, and the mesh's parameter."""

PROGRAMS = ("mixedflow", "DOLFINx", "NGSolve")
_GRADING = "mesh.parameters.grading"
_TARGET, _START_UP = 1e-3, 20.0
"""The error to reach, and the seconds below which start-up hides a difference."""


@dataclass(frozen=True)
class Problem:
    title: str
    case: str | Path
    settings: Callable[[Any], dict[str, Any]]
    figure: Callable[[dict[str, Any]], float]
    reference: float
    ladders: tuple[list[Rung], ...]
    """For each program, the fastest degrees and meshes that a search has found."""


PROBLEMS = {
    "cube": Problem(
        "Heated cube, Ra = 10⁵: Nu",
        "heated-cube",
        lambda m: {"parameters.Ra": 1e5, "mesh.parameters.m": m, _GRADING: 0.6},
        lambda summary: summary["heat_flow"]["right"],
        4.3371,
        ([], [], []),
    ),
    "cylinder": Problem(
        "Cylinder 3D-1Z: drag",
        "cylinder-3d",
        lambda m: {"mesh.size": 1.2 / m, "mesh.parameters.layers": m, "mesh.parameters.fine": 0.06},
        lambda summary: summary["force"]["cylinder"][0],
        6.185333 * 8.2e-4,
        ([], [], []),
    ),
    "bed": Problem(
        "Duct over a bed, Re = 100: seepage",
        Path(__file__).with_name("duct-over-bed.toml"),
        lambda m: {"mesh.parameters.m": m},
        lambda summary: summary["interface_flow"],
        0.0091065,
        ([], [], []),
    ),
    "cavity": Problem(
        "Heated cavity, Ra = 10⁸: Nu",
        "heated-cavity",
        lambda m: {"parameters.Ra": 1e8, "mesh.parameters.m": m, _GRADING: 0.8},
        lambda summary: summary["heat_flow"]["right"],
        30.225,
        ([], [], []),
    ),
}


def run(name: str, program: str, rung: Rung) -> tuple[float, float]:
    """The figure, and the seconds of the whole process. A peer is handed its mesh."""
    problem, (degree, size) = PROBLEMS[name], rung
    settings = problem.settings(size)
    if program == "mixedflow":
        found = mixedflow(problem.case, settings | {"degree": degree - 1})
        return problem.figure(found), found["wall"]
    with tempfile.TemporaryDirectory() as folder:
        write_groups(Case.read(problem.case, settings), mesh := Path(folder, "mesh.npz"))
        threads, arguments = "1", [name, mesh, degree]
        command = [
            MPIRUN,
            "-n",
            RANKS,
            sys.executable,
            PEERS / "taylor_hood_dolfinx.py",
            *arguments,
        ]
        if program == "NGSolve":
            script, threads = PEERS / "taylor_hood_ngsolve.py", str(RANKS)
            command = [NGSOLVE / "bin/python", script, *arguments, RANKS]
        output, seconds, _ = measure(command, OMP_NUM_THREADS=threads, OPENBLAS_NUM_THREADS=threads)
    return float(output.split()[-1]), seconds


def ladders(name: str) -> str:
    rows = []
    for program, ladder in zip(PROGRAMS, PROBLEMS[name].ladders, strict=True):
        warm = {0} if program == "NGSolve" else set()
        for degree, size in ladder:
            if 0 not in warm and degree not in warm:
                run(name, program, (degree, size))  # fills the compile cache
                warm.add(degree)
            figure, seconds = run(name, program, (degree, size))
            error = abs(figure / PROBLEMS[name].reference - 1)
            rows.append([program, degree, size, f"{error:.1e}", f"{seconds:.1f}"])
            print(name, *rows[-1], flush=True)
    return table(["program", "degree of u", "m", "error", "seconds"], rows)
