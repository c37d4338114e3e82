"""Two designs whose optima are known: the spheroid of least drag, and an even manifold."""

from pathlib import Path

import mixedflow
from mixedflow import Case

from ...running import table

HERE = Path(__file__).parent
ASPECT, LEAST_DRAG = 1.952136, 0.9555105
"""The spheroid of least drag in unbounded Stokes flow, and that drag over the sphere's."""
OUTLETS = ("o1", "o2", "o3")
UNEVEN = {"mesh.parameters.bore1": 3.4, "mesh.parameters.bore2": 2.5}


def spheroid(size=0.1):
    """A spheroid at rest in a uniform stream, which is given far away."""
    return Case(
        mesh={
            "file": HERE / "spheroid.geo",
            "parameters": {"mesh_size": size},
            "axis": "x",
            "select": {"far": {"face_at": [0, 60]}},
        },
        fluid={"viscosity": 1},
        boundary={"far": {"velocity": [1, 0]}},
    )


def least_drag(case, **options):
    free = ["mesh.parameters.aspect=1.05:4"]
    return mixedflow.optimise(case, minimise="force.body.x", free=free, quiet=True, **options)


def manifold(dimension=3):
    """Water through a manifold, at a Reynolds number of 50 in the header."""

    def point(x, y):
        return [x, y, 0][:dimension]

    outlets = {name: {"face_at": point(8 * k, 10)} for k, name in enumerate(OUTLETS, 1)}
    return Case(
        mesh={
            "file": HERE / "manifold.geo",
            "parameters": {"dimension": dimension},
            "scale": 1e-3,
            "select": {"inlet": {"face_at": point(0, 0)}, **outlets},
        },
        fluid={"viscosity": 1e-3, "density": 1000, "inertia": True},
        boundary={
            "inlet": {"inflow": 2e-7 if dimension == 3 else 2e-5},
            **{name: {"pressure": 0} for name in OUTLETS},
        },
        quantities={
            "unevenness": {"formula": " + ".join(f"(3*flow.{x}/flow.inlet + 1)^2" for x in OUTLETS)}
        },
    )


def even_split(case, **options):
    """The last bore stays as it is, and the others throttle their flows."""
    free = [f"mesh.parameters.bore{k}=1.5:3.5" for k in (1, 2)]
    return mixedflow.optimise(
        case, minimise="quantities.unevenness", free=free, quiet=True, **options
    )


def split_error(figures):
    """The most by which an outlet's flow is off its even share."""
    return max(abs(3 * figures[f"flow.{name}"] / figures["flow.inlet"] + 1) for name in OUTLETS)


def designs():
    rows = []

    def add(name, found, *errors):
        best = found.summary["optimum"]
        values, finer = (
            ", ".join(f"{x:.4f}" for x in each["values"].values())
            for each in (best, best["finer_mesh"])
        )
        rows.append([name, values, finer, *errors, best["iterations"], best["solves"]])

    def add_manifold(name, case, fine):
        found = even_split(case)
        checked = case.set(found.summary["optimum"]["values"] | {"mesh.size": fine})
        first, last = (mixedflow.solve(each, quiet=True) for each in (case, checked))
        add(name, found, *(f"{split_error(x.figures):.2%}" for x in (first, found, last)))

    found = least_drag(spheroid())
    aspects = (found.summary["optimum"]["start"], found.summary["optimum"])
    errors = (f"{x['values']['mesh.parameters.aspect'] / ASPECT - 1:+.2%}" for x in aspects)
    add("Spheroid: aspect ratio", found, *errors, "")
    add_manifold("Manifold in 2D: two bores, mm", manifold(2), 0.1)
    add_manifold("Manifold in 3D", manifold(3), 0.5)
    add_manifold("From bores of 3.4 and 2.5 mm", manifold(3).set(UNEVEN), 0.5)
    errors = ["off at first", "off at the end", "on a fine mesh"]
    return table(["design", "optimum", "predicted", *errors, "steps", "solves"], rows)
