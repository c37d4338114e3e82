"""The error bars of random cases beside their true errors, and the pursuit of goals."""

import math
from dataclasses import dataclass

import numpy as np
from matplotlib.figure import Figure

import mixedflow
from mixedflow import Case, InputError, NotConvergedError

from ..running import ROOT, table
from . import engineering
from .known.draws import FOLDER
from .known.generator import FAMILIES, generate

SEED = 5
"""The rules were fixed on the seeds 1 to 4 and 101 to 120. Once they change, count on a new one."""
GOAL_SEED = 8
"""The same for the bars of goals, whose rules have also seen the seeds 5 and 7."""
DRAG, LIFT = (engineering.CYLINDER[name] / 500 for name in ("drag", "lift"))
COARSE_CYLINDER = Case.read(
    "cylinder", {"degree": 1, "mesh.size": 0.2, "mesh.parameters.fine": 0.2, "lines": None}
)
CONTACTS = Case(
    mesh={"file": FOLDER / "quarters.geo"},
    porous={name: {"permeability": 1, "viscosity": 1} for name in ("odd", "even")},
    boundary={"first": {"pressure": 1}, "third": {"pressure": 0}},
)
"""Its flow is 1 by duality, and has no bound at the four ends of the contacts."""
_ROUNDING = 1e-12
"""An error below this share of its figure says nothing of how wide the bar is."""


@dataclass(frozen=True)
class Trial:
    """One figure's true error and its bar, as shares of its true value. No bar is NaN."""

    error: float
    bar: float


def measure(known):
    """Return a trial for each known figure. A case that is refused or fails gives no bars."""
    try:
        result = mixedflow.converge(known.case, levels=known.levels, quiet=True)
    except (InputError, NotConvergedError) as error:
        print(f"  no result: {error}")
        return {name: Trial(math.nan, math.nan) for name in known.figures}
    bars = result.summary["uncertainty"]
    return {
        name: Trial(
            abs(result.figures[name] - value) / abs(value), bars.get(name, math.nan) / abs(value)
        )
        for name, value in known.figures.items()
    }


def bars():
    by_kind = {kind: [] for kind in FAMILIES}
    for kind, name, known in generate(SEED):
        trials = measure(known)
        by_kind[kind].append([*trials.values()])
        ratios = (f"{figure} {each.error / each.bar:.2f}" for figure, each in trials.items())
        print(f"{name}: error / bar of {', '.join(ratios)}", flush=True)
    _draw(by_kind)
    by_kind["all"] = [case for cases in by_kind.values() for case in cases]
    header = ["kind", "cases", "figures", "with a bar", "within it"]
    header += ["largest error / bar", "median bar / error"]
    return table(header, [[kind, *_counted(cases)] for kind, cases in by_kind.items()])


def _columns(cases):
    """Return the errors and the bars of all the cases' figures."""
    return np.array([(each.error, each.bar) for case in cases for each in case]).T


def _counted(cases):
    errors, widths = _columns(cases)
    given, held = np.isfinite(widths), errors <= widths
    telling = given & (errors > _ROUNDING)
    return [
        len(cases),
        len(errors),
        f"{given.sum()} ({given.mean():.0%})",
        f"{held.sum()} ({held.sum() / given.sum():.1%})",
        f"{(errors / widths)[given].max():.2f}",
        f"{np.median(widths[telling] / errors[telling]):.1f}",
    ]


def _draw(by_kind):
    figure = Figure(figsize=(7.5, 4.6), layout="constrained")
    axes, ends = figure.subplots(), np.array([1e-10, 10])
    axes.fill_between(ends, ends, 10 * ends, color="0.9", label="1 to 10 times the error")
    for (kind, cases), marker in zip(by_kind.items(), "osD^v", strict=True):
        axes.loglog(*_columns(cases), marker, markersize=4, label=kind)
    axes.set(
        xlabel="true relative error", ylabel="relative error bar", xlim=ends, ylim=(1e-10, 100)
    )
    figure.legend(loc="outside right upper", frameon=False, fontsize=9)
    figure.savefig(ROOT / "docs/pictures/error-bars.png", dpi=110)


def uniformly(case, goal, value, tolerance, levels):
    """Return the first of these levels from which on the true error is within the tolerance.

    If there is none, it is the last. Its unknowns come with its true relative error.
    """
    history = mixedflow.converge(case, levels=levels, quiet=True).history
    errors = [abs(row[goal] / value - 1) for row in history]
    level = next((i for i in range(levels) if max(errors[i:]) <= tolerance), levels - 1)
    return history[level]["dofs"], errors[level]


def goals():
    rows, even = [], COARSE_CYLINDER.set({"mesh.parameters.fine": 1})
    for name, case, goal, value, tolerance, levels in (
        ("cylinder, drag", even, "force.cylinder.x", DRAG, 1e-5, 6),
        ("cylinder, lift", even, "force.cylinder.y", LIFT, 1e-3, 6),
        ("two contacts, flow", CONTACTS, "flow.third", 1.0, 1e-5, 6),
    ):
        summary = mixedflow.adapt(case, goal=goal, tolerance=tolerance, quiet=True).summary
        found = summary["goal"]
        unknowns, error = uniformly(case, goal, value, tolerance, levels)
        errors = (found["error"] / abs(value), abs(found["value"] / value - 1))
        adaptive = [*(f"{each:.1e}" for each in errors), f"{summary['dofs']:,}"]
        uniform = [f"{unknowns:,}", f"{error:.1e}" + (", not reached" if error > tolerance else "")]
        rows.append([name, f"{tolerance:.0e}", *adaptive, *uniform])
    header = ["goal", "tolerance", "bar", "true error", "unknowns"]
    return table([*header, "uniform unknowns", "their true error"], rows)


def pursue(known):
    """Return a trial for each level with a bar, when the case's first figure is the goal."""
    goal, value = next(iter(known.figures.items()))
    try:
        history = mixedflow.adapt(known.case, goal=goal, max_dofs=20_000, quiet=True).history
    except (InputError, NotConvergedError) as error:
        print(f"  no result: {error}")
        return []
    return [
        Trial(abs(row[goal] / value - 1), row["goal_error"] / abs(value))
        for row in history
        if row["goal_error"] is not None
    ]


def goal_bars():
    steady = (known for kind, _, known in generate(GOAL_SEED) if kind != "time")
    cases = [trials for known in steady if (trials := pursue(known))]
    count, levels, _, *held = _counted(cases)
    header = ["cases", "levels with a bar", "within it", "largest error / bar"]
    return table([*header, "median bar / error"], [[count, levels, *held]])


PARTS = {"error bars": bars, "goals": goals, "goal bars": goal_bars}
