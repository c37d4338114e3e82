"""The standard benchmarks of convection, each from a cold start."""

from functools import partial

import numpy as np

from mixedflow import Result

from ..running import Run, mixedflow, table

# Nu, and the largest velocities on the centre lines. De Vahl Davis, and from 1e6 on Le Quéré's Nu.
_CAVITY = {
    1e3: (1.118, 3.649, 3.697),
    1e4: (2.243, 16.178, 19.617),
    1e5: (4.519, 34.73, 68.59),
    1e6: (8.825, 64.63, 219.36),
    1e7: (16.523, None, None),
}
_CUBE = {1e3: 1.070, 1e4: 2.0542}  # Tric and others
_MANTLE = {
    "1a": (1, 4.884409, 42.864947),
    "2a": (1000, 10.0660, 480.4334),
}  # Blankenbach and others


def cavity(scheme: str) -> str:
    rows = []
    for Ra, references in _CAVITY.items():
        run = mixedflow(
            "heated-cavity",
            {"scheme": scheme, "parameters.Ra": Ra, "output.fields": True},
            inspect=_maxima,
        )
        found = (run["heat_flow"]["right"], *run["maxima"])
        rows.append([f"{Ra:.0e}", *map(_beside, found, references), *_effort(run)])
    return table(["Ra", "Nu", "max u", "max v", *_EFFORT], rows)


def cube(scheme: str) -> str:
    rows = []
    for Ra, nusselt in _CUBE.items():
        run = mixedflow("heated-cube", {"scheme": scheme, "parameters.Ra": Ra})
        rows.append([f"{Ra:.0e}", _beside(run["heat_flow"]["right"], nusselt), *_effort(run)])
    return table(["Ra", "Nu", *_EFFORT], rows)


def mantle(scheme: str) -> str:
    rows = []
    for name, (contrast, *references) in _MANTLE.items():
        run = mixedflow("mantle-convection", {"scheme": scheme, "parameters.contrast": contrast})
        found = (run["heat_flow"]["top"], run["rms_velocity"])
        rows.append([name, *map(_beside, found, references), *_effort(run)])
    return table(["case", "Nu", "Vrms", *_EFFORT], rows)


def fixed_point() -> str:
    rows = []
    for case in ("boussinesq-1", "boussinesq-2", "boussinesq-3"):
        newton, lagged = (
            mixedflow(case, {"mesh.refine": 2, "solver.method": method, "solver.nested": False})
            for method in ("newton", "fixed-point")
        )
        gap = max(abs(lagged["errors"][f] / error - 1) for f, error in newton["errors"].items())
        rows.append([f"`{case}`", newton["iterations"], lagged["iterations"], f"{gap:.0e}"])
    return table(["case", "Newton steps", "fixed-point steps", "relative gap in the errors"], rows)


def _maxima(result: Result) -> Run:
    line = np.linspace(0, 1, 501)
    u = max(result.probe([0.5, y])["velocity"][0] for y in line)
    v = max(result.probe([x, 0.5])["velocity"][1] for x in line)
    return {"maxima": (u, v)}


def _beside(value: float, reference: float | None) -> str:
    return f"{value:.5g}" + (
        f" ({reference:.5g}, {value / reference - 1:+.2%})" if reference else ""
    )


_EFFORT = ["heat out / in − 1", "unknowns", "steps", "seconds"]


def _effort(run: Run) -> list[object]:
    heat = run["heat_flow"].values()
    imbalance = -sum(heat) / min(heat)
    return [f"{imbalance:.0e}", f"{run['dofs']:,}", run["iterations"], f"{run['wall']:.0f}"]


STANDARD = {"cavity": cavity, "cube": cube, "mantle": mantle}
PARTS = {name: partial(part, "boussinesq") for name, part in STANDARD.items()}
PARTS["fixed-point"] = partial(fixed_point)
