"""The time to a given accuracy, beside Taylor–Hood scripts and OpenFOAM."""

import math
from contextlib import suppress
from functools import partial
from statistics import median

import numpy as np
from matplotlib.figure import Figure

from ..running import ROOT, interpolate, mixedflow, published, table
from .problems import PROBLEMS, Rung
from .programs import installed, run, unaided

_TARGET = 1e-3
_TURNS, _SHORT = 3, 8.0
"""A run is made so many times if it takes less than so many seconds, and the median counts."""
_COMPILING = ("mixedflow", "DOLFINx")


def ladders(name: str) -> str:
    """All the programs' runs of a problem. The short ones are repeated, in turns."""
    problem = PROBLEMS[name]
    jobs = [(each, rung) for each in installed() for rung in problem.ladders.get(each, ())]
    for program, degree in {(each, degree) for each, (degree, _) in jobs if each in _COMPILING}:
        with suppress(RuntimeError):  # it fills the compile cache, and need not converge
            run(name, program, (degree, problem.coarsest))
    figures, times = {}, {job: list[float]() for job in jobs}
    for turn in range(_TURNS):
        for job in (x for x in jobs if not turn or min(times[x], default=math.inf) < _SHORT):
            with suppress(RuntimeError):
                figures[job], seconds = run(name, *job)
                times[job].append(seconds)
            print(name, *job, figures.get(job), times[job], flush=True)
    rows = []
    for (program, rung), taken in times.items():
        error = abs(figures.get((program, rung), math.nan) / problem.reference - 1)
        outcome = [f"{error:.1e}", f"{median(taken):.2f}"] if taken else ["failed", ""]
        rows.append([program, *rung, *outcome])
    return table(["program", "degree of u", "mesh", "error", "seconds"], rows)


def nothing_picked() -> str:
    """`adapt --goal` from the plain drawings."""
    rows = []
    for problem in (each for each in PROBLEMS.values() if each.drawing):
        found = unaided(problem, _TARGET)
        value, bar = found["goal"]["value"], found["goal"]["error"]
        errors = (f"{abs(each):.1e}" for each in (bar / value, value / problem.reference - 1))
        size = [len(found["history"]), found["degree"] + 1, f"{found['dofs']:,}"]
        rows.append([problem.title, *size, *errors, f"{found['wall']:.1f}"])
    return table(["problem", "levels", "degree of u", "unknowns", "bar", "error", "seconds"], rows)


def on_one_mesh() -> str:
    """The errors of the cylinder's drag in creeping flow, where no convection cancels them."""
    problem, rungs = PROBLEMS["tetrahedra"], [(2, 0.2), (2, 0.15), (3, 0.2)]

    def ours(rung: Rung) -> float:
        settings = problem.settings(rung[1]) | {"degree": rung[0] - 1, "fluid.inertia": False}
        return mixedflow(problem.case.set(settings), {})["force"]["cylinder"][0]

    drags = {
        "Taylor–Hood": [run("tetrahedra", "DOLFINx", rung, 0)[0] for rung in rungs],
        "with grad-div, 10 μ": [run("tetrahedra", "DOLFINx", rung, 10)[0] for rung in rungs],
        "mixedflow": [*map(ours, rungs)],
    }
    reference = ours((4, 0.14))
    rows = [[name, *(f"{x / reference - 1:+.2%}" for x in row)] for name, row in drags.items()]
    return table(["", *(f"P{degree}, size {size}" for degree, size in rungs)], rows)


def curve(name: str, program: str) -> np.ndarray:
    """Seconds and errors. An error counts only if no later rung has a larger one."""
    rows = (row for row in published(f"accuracy, {name}") if row["program"] == program)
    runs = [(float(row["seconds"]), float(row["error"])) for row in rows if row["seconds"]]
    seconds, errors = np.reshape(runs, (-1, 2)).T
    return np.array([seconds, np.maximum.accumulate(errors[::-1])[::-1]])


def seconds_to(error: float, runs: np.ndarray) -> float:
    """Between two runs, by the logarithms. Infinite if no run gets there."""
    seconds, errors = runs
    if not (good := errors <= error * (1 + 1e-9)).any():
        return math.inf
    first = int(good.argmax())
    pair = slice(first - 1, first + 1)
    between = interpolate(error, errors[pair], seconds[pair]) if first else math.inf
    return float(min(between, seconds[first:].min()))  # a coarse mesh may take more steps


def verdicts() -> str:
    """Also draws performance.png."""
    figure, rows = Figure(figsize=(11, 6.4), layout="constrained"), []
    unpicked = {row["problem"]: row for row in published("accuracy, with nothing picked")}
    programs = list(PROBLEMS["cube"].ladders)
    for axes, (name, problem) in zip(figure.subplots(2, 3).flat, PROBLEMS.items(), strict=True):
        curves = [curve(name, program) for program in programs]
        for program, runs in zip(programs, curves, strict=True):
            axes.loglog(*runs, "o-", label=program, linewidth=2.5 if runs is curves[0] else 1)
        if own := unpicked.get(problem.title):
            place = float(own["seconds"]), float(own["bar"])
            axes.plot(*place, "C0*", markersize=12, label="the bar with nothing picked")
        axes.axhline(_TARGET, color="0.7", linestyle=":")
        axes.set(title=problem.title, xlabel="seconds", ylabel="relative error")
        axes.xaxis.set_major_formatter("{x:g}")
        axes.set_xticks([1, 3, 10, 30, 100], minor=False)
        axes.set_xticks([], minor=True)
        ours, *peers = (seconds_to(_TARGET, runs) for runs in curves)
        shown = [*map(_shown, [ours, *peers], curves)]
        longest = min(runs[0].max() for runs in curves[1:] if runs.size)
        ratio = (
            f"{min(peers) / ours:.1f}" if min(peers) < math.inf else f"over {longest / ours:.1f}"
        )
        rows.append([problem.title, *shown, ratio, own["seconds"] if own else ""])
    handles, labels = figure.axes[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=len(labels), frameon=False)
    figure.savefig(ROOT / "docs/pictures/performance.png", dpi=90)
    return table(["seconds to 0.1%", *programs, "ratio", "nothing picked"], rows)


def _shown(seconds: float, runs: np.ndarray) -> str:
    """A program that does not get there takes longer than its longest run."""
    if seconds < math.inf:
        return f"{seconds:.1f}"
    return f"over {runs[0].max():.0f}" if runs.size else ""


PARTS = {f"accuracy, {name}": partial(ladders, name) for name in PROBLEMS} | {
    "accuracy, with nothing picked": nothing_picked,
    "accuracy, on one mesh": on_one_mesh,
    "accuracy, in all": verdicts,
}
