"""`adapt --goal` on drawings that come with no size, degree or solver setting."""

import math
import statistics
import tempfile
from pathlib import Path

import gmsh

from ...running import ROOT, mixedflow, table
from .parts import FAMILIES, generate

JOBS = Path(__file__).with_name("jobs")
MANIFOLD = ROOT / "examples/manifold.step"
DROP = "pressure_drop.inlet.outlet"
SEED = 1

LEVEQUE = 0.75 * (9 * 1e-6 * 2 / 6) ** (1 / 3) / math.gamma(2 / 3)
"""The mean temperature of a floor of length 2, under a shear rate of 6."""
MANIFOLD_FLOWS = {"flow.first": 6.69794e-8, "flow.second": 6.67731e-8, "flow.third": 6.62475e-8}
"""These are our own, from 1.5 million unknowns, with relative bars of 4.4e-4."""
CHIP = 326.430
"""This temperature is our own, from 2.5 million unknowns, with a bar of 0.010 K."""
NAMED = {
    "cylinder": ("--tolerance", 1e-3, {"force.cylinder.x": 0.00507197}),
    "sphere": ("--tolerance", 1e-3, {"force.sphere.x": 5.94737425 * 3 * math.pi}),
    "manifold": ("--tolerance", 3e-3, MANIFOLD_FLOWS),
    "heat-sink": ("--absolute", 0.1, {"mean_temperature.chip": CHIP}),
    "floor-2d": ("--tolerance", 1e-2, {"mean_temperature.floor": LEVEQUE}),
    "floor-3d": ("--tolerance", 1e-2, {"mean_temperature.floor": LEVEQUE}),
}
"""Each job's kind of tolerance, its size, and the true values of its goals."""


def pursued(case, goals, flag, tolerance, settings=()):
    flags = [word for goal in goals for word in ("--goal", goal)]
    return mixedflow(case, dict(settings), "adapt", *flags, flag, tolerance)


def named_jobs():
    rows = []
    for name, (flag, tolerance, truths) in NAMED.items():
        run = pursued(JOBS / f"{name}.toml", truths, flag, tolerance)
        cost = [f"{run['dofs']:,}", f"{run['wall']:.0f}", f"{run['memory'] / 1e9:.1f}"]
        for goal in run["goals"]:
            unit, truth = abs(goal["value"]) if flag == "--tolerance" else 1, truths[goal["name"]]
            bar = f"{goal['error'] / unit:.1e}" + ("" if goal["reached"] else ", not reached")
            error = f"{abs(goal['value'] - truth) / unit:.1e}"
            rows.append([name, f"`{goal['name']}`", f"{goal['value']:.6g}", tolerance, bar, error])
            rows[-1] += cost
            cost = [""] * len(cost)
    header = ["job", "goal", "value", "tolerance", "bar", "true error", "unknowns", "s", "GB"]
    return table(header, rows)


def stl_beside_step():
    """The manifold's pressure drop from its STEP file, and from STL as a CAD program writes it."""
    goal, rows = "pressure_drop.inlet.first", []
    with tempfile.TemporaryDirectory() as folder:
        as_stl = {"mesh.file": tessellated(MANIFOLD, folder), "mesh.scale": 1e-3}
        for name, settings in (("STEP", {}), ("STL", as_stl)):
            run = pursued(JOBS / "manifold.toml", [goal], "--tolerance", 2e-2, settings)
            figures = run["goal"]["value"], run["flow"]["first"], run["area"]["first"]
            rows.append([name, *(f"{each:.4e}" for each in figures)])
    return table(["file", "pressure drop, Pa", "first flow, m³/s", "its outlet, m²"], rows)


def tessellated(path, folder):
    """Write OpenCASCADE's own triangles of a part, within 0.01 mm of it, and return the file."""
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        gmsh.option.setNumber("General.Verbosity", 1)
        gmsh.option.setNumber("Mesh.StlLinearDeflection", 0.01)
        gmsh.option.setNumber("Mesh.StlLinearDeflectionRelative", 0)
        gmsh.open(str(path))
        gmsh.model.mesh.importStl()
        gmsh.write(stl := str(Path(folder, f"{path.stem}.stl")))
    finally:
        gmsh.finalize()
    return stl


def random_parts():
    runs = {family.__name__: [] for family in FAMILIES}
    with tempfile.TemporaryDirectory() as folder:
        for case in generate(SEED, folder):
            try:
                run = pursued(case, [DROP], "--tolerance", 1e-2)
                print(f"  {run['goal']}, {run['warning']}", flush=True)
            except RuntimeError as refusal:
                print(refusal, flush=True)
                run = None
            runs[case.stem.partition("-")[0]].append(run)
    runs["all"] = [run for family in runs.values() for run in family]
    header = ["family", "parts", "reached", "median unknowns", "median s", "most s", "most GB"]
    return table(
        [*header, "later change ÷ bar"], (_row(name, family) for name, family in runs.items())
    )


def _row(name, runs):
    solved = [run for run in runs if run]
    dofs, walls, memories = (
        [run[key] for run in solved] or [0] for key in ("dofs", "wall", "memory")
    )
    changes = [
        abs(row[DROP] - run["goal"]["value"]) / row["goal_error"]
        for run in solved
        for row in run["history"][:-1]
        if row["goal_error"]
    ]
    return [
        *(name.replace("_", " "), len(runs), sum(run["goal"]["reached"] for run in solved)),
        *(f"{statistics.median(dofs):,.0f}", f"{statistics.median(walls):.0f}"),
        *(f"{max(walls):.0f}", f"{max(memories) / 1e9:.1f}"),
        f"{max(changes):.2f}" if changes else "",
    ]


PARTS = {"drawings": named_jobs, "stl": stl_beside_step, "random parts": random_parts}
