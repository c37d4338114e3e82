"""The time to a given accuracy, beside high-order Taylor–Hood scripts in DOLFINx and NGSolve."""

import math
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from mixedflow import Case

from ..running import MPIRUN, RANKS, ROOT, interpolate, measure, mixedflow, published, table
from .peer_inputs import write_groups
from .side_by_side import NGSOLVE, PEERS

type Rung = tuple[int, float]
"""The velocity's degree, and the mesh's parameter."""

PROGRAMS = ("mixedflow", "DOLFINx", "NGSolve")
_GRADING = "mesh.parameters.grading"
_TARGET, _START_UP = 1e-3, 20.0
"""The error to reach, and the seconds below which start-up hides a difference."""
_FINEST = 3e-5
"""References of five digits cannot tell smaller errors apart."""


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
        lambda m: {"parameters.Ra": 1e5, "mesh.parameters.m": m, _GRADING: 0.8},
        lambda summary: summary["heat_flow"]["right"],
        4.3371,
        (
            [(3, 3), (3, 4), (3, 5), (4, 4), (4, 5)],
            [(3, 4), (4, 3), (4, 4), (4, 5)],
            [(3, 4), (4, 3), (4, 4)],
        ),
    ),
    "cylinder": Problem(
        "Cylinder 3D-1Z: drag",
        "cylinder-3d",
        lambda m: {"mesh.size": 1.2 / m, "mesh.parameters.layers": m, "mesh.parameters.fine": 0.06},
        lambda summary: summary["force"]["cylinder"][0],
        6.185333 * 8.2e-4,
        (
            [(2, 4), (3, 3), (2, 6), (3, 5), (3, 6)],
            [(2, 4), (2, 6), (3, 3), (3, 4), (3, 5)],
            [(2, 4), (3, 3), (3, 4)],
        ),
    ),
    "bed": Problem(
        "Duct over a bed, Re = 100: seepage",
        Path(__file__).with_name("cases") / "duct-over-bed.toml",
        lambda m: {"mesh.parameters.m": m},
        lambda summary: summary["interface_flow"],
        0.0091065,
        (
            [(2, 4), (3, 4), (4, 3), (4, 4), (4, 6)],
            [(3, 3), (3, 4), (3, 6), (3, 8), (3, 10)],
            [(3, 4), (3, 6), (3, 7)],
        ),
    ),
    "cavity": Problem(
        "Heated cavity, Ra = 10⁸: Nu",
        "heated-cavity",
        lambda m: {"parameters.Ra": 1e8, "mesh.parameters.m": m, _GRADING: 0.8},
        lambda summary: summary["heat_flow"]["right"],
        30.225,
        (
            [(4, 8), (4, 10), (4, 12), (4, 16), (4, 24)],
            [(4, 12), (4, 14), (4, 18), (4, 24), (4, 32)],
            [(6, 8), (6, 10), (6, 12), (6, 16)],
        ),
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
    rows, problem = [], PROBLEMS[name]
    for program, ladder in zip(PROGRAMS, problem.ladders, strict=True):
        for degree in {degree for degree, _ in ladder} if program != "NGSolve" else ():
            with suppress(RuntimeError):  # it fills the compile cache, and need not converge
                run(name, program, (degree, 2))
        for degree, size in ladder:
            try:
                figure, seconds = run(name, program, (degree, size))
                outcome = [f"{abs(figure / problem.reference - 1):.1e}", f"{seconds:.1f}"]
            except RuntimeError:
                outcome = ["failed", ""]
            rows.append([program, degree, size, *outcome])
            print(name, *rows[-1], flush=True)
    return table(["program", "degree of u", "m", "error", "seconds"], rows)


def curve(name: str, program: str) -> np.ndarray:
    """Seconds and errors. An error counts only if no longer run has a larger one."""
    rows = (row for row in published(f"accuracy, {name}") if row["program"] == program)
    runs = sorted((float(row["seconds"]), float(row["error"])) for row in rows if row["seconds"])
    seconds, errors = np.reshape(runs, (-1, 2)).T
    return np.array([seconds, np.maximum.accumulate(errors[::-1])[::-1]])


def seconds_to(error: float, runs: np.ndarray) -> float:
    """Between two runs, by the logarithms. Infinite if no run gets there."""
    seconds, errors = runs
    if not (good := errors <= error * (1 + 1e-9)).any():
        return math.inf
    first = int(good.argmax())
    pair = slice(first - 1, first + 1)
    return interpolate(error, errors[pair], seconds[pair]) if first else float(seconds[0])


def verdicts() -> str:
    """Also draws performance.png."""
    figure, rows = Figure(figsize=(12, 3.4), layout="constrained"), []
    for axes, (name, problem) in zip(figure.subplots(1, 4), PROBLEMS.items(), strict=True):
        ours, *peers = curves = [curve(name, program) for program in PROGRAMS]
        for program, runs in zip(PROGRAMS, curves, strict=True):
            axes.loglog(*runs, "o-", label=program, linewidth=2.5 if runs is ours else 1)
        axes.axhline(_TARGET, color="0.7", linestyle=":")
        axes.set(title=problem.title, xlabel="seconds")
        axes.xaxis.set_major_formatter("{x:g}")
        axes.set_xticks([2, 5, 10, 20, 50], minor=False)
        axes.set_xticks([], minor=True)
        patient = min(
            np.exp(np.interp(np.log(_START_UP), *np.log(runs))) for runs in peers if runs.size
        )
        for error in (_TARGET, max(patient, _FINEST)) if patient < _TARGET else (_TARGET,):
            mine, theirs = seconds_to(error, ours), min(seconds_to(error, runs) for runs in peers)
            figures = [
                f"{each:.1f}" if 0 < each < math.inf else "–"
                for each in (mine, theirs, theirs / mine)
            ]
            rows.append([problem.title, f"{error:.3%}", *figures])
    figure.axes[0].set_ylabel("relative error")
    figure.axes[0].legend(frameon=False)
    figure.savefig(ROOT / "docs/pictures/performance.png", dpi=100)
    return table(["problem", "error", "mixedflow, s", "faster peer, s", "ratio"], rows)


PARTS = {f"accuracy, {name}": partial(ladders, name) for name in PROBLEMS} | {
    "accuracy, in all": verdicts
}
