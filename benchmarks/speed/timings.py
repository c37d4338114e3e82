"""mixedflow's own times: on one and two ranks, for small cases, and scheme against scheme."""

import math
import os
import tempfile
import time
from functools import partial
from typing import Any
from unittest.mock import patch

from mixedflow import solve

from ..running import Run, mixedflow, table
from ..verification.reactions import ring_of_solutes
from .scaling import COUPLED, SQUARES, STOKES

_QUICK: dict[str, dict[str, Any]] = {
    "breakthrough": {"time.end": 0.1, "time.save_every": 0.1},
    "cylinder": {},
    "cylinder-3d": {"mesh.size": 0.6, "mesh.parameters.layers": 2},
    "filter": {"mesh.size": 2},
    "heat-sink": {"mesh.size": 4},
    "heated-cube": {"mesh.parameters.m": 3},
    "mantle-convection": {"mesh.parameters.m": 8},
    "river-bed": {},
    "shedding": {"time.end": 0.1, "time.step": 0.1},
}
"""The bundled cases of the default scheme, but for three whose terms these have too."""


def _median(case: str, settings: dict[str, Any], ranks: int) -> Run:
    runs = (mixedflow(case, settings, ranks=ranks) for _ in range(3))
    return sorted(runs, key=lambda run: run["wall"])[1]


def ranks(case: str, settings: dict[str, Any]) -> str:
    """The median run passes over the first, which may compile."""
    runs = [_median(case, settings, count) for count in (1, 2)]
    stages = [s for s, seconds in runs[0]["seconds"].items() if seconds > 0.25 and s != "total"]
    rows = [
        [run["ranks"], f"{run['wall']:.1f}", f"{runs[0]['wall'] / run['wall']:.2f}"]
        + [f"{run[key] / 1e9:.2f}" for key in ("memory", "estimated_memory")]
        + [f"{run['seconds'][stage]:.1f}" for stage in stages]
        for run in runs
    ]
    return table(["ranks", "seconds", "speed-up", "GB", "GB estimated", *stages], rows)


def small_cases() -> str:
    rows = []
    for case in ("step", "channel-over-bed", "navier-stokes-darcy-1", "boussinesq-1", "unfitted-2"):
        run = _median(case, {"output.fields": True}, 1)
        rows.append([f"`{case}`", f"{run['dofs']:,}", f"{run['wall']:.1f}"])
    return table(["case", "unknowns", "seconds"], rows)


def first_runs() -> str:
    """One run with an empty cache, less the next. Each is coarse or short, and has all kernels."""
    seconds = {}
    for name, changes in _QUICK.items():
        with tempfile.TemporaryDirectory() as folder, patch.dict(os.environ, XDG_CACHE_HOME=folder):
            cold, warm = (mixedflow(name, changes, ranks=1)["wall"] for _ in range(2))
        seconds[f"`{name}`"] = cold - warm
    return table(["case", "seconds"], ([name, f"{each:.0f}"] for name, each in seconds.items()))


def paths() -> str:
    rows = []
    for case, size in (("unfitted-1", 1 / 64), ("unfitted-2", 0.0116)):
        run = _median(case, {"mesh.size": size}, 2)
        spent, total = run["seconds"]["domain"], run["seconds"]["total"]
        rows.append(
            [
                f"`{case}`",
                f"{run['cells']:,}",
                f"{spent:.2f}",
                f"{total:.1f}",
                f"{spent / total:.1%}",
            ]
        )
    return table(["case", "cells", "sub-meshes and paths, s", "in all, s", "share"], rows)


def schemes() -> str:
    rows = []
    for degree in (0, 1):
        for scheme in ["conservative", *COUPLED, "fully-mixed"]:
            settings = STOKES | {"scheme": scheme, "degree": degree, "output.estimator": False}
            mixedflow(SQUARES, settings)
            for refine in (3 - degree, 4 - degree):
                run = mixedflow(SQUARES, settings | {"mesh.refine": refine})
                errors = [f"{run['errors'][field]:.1e}" for field in ("pS", "uD", "pD")]
                rows.append(
                    [
                        f"`{scheme}`",
                        degree,
                        f"{run['dofs']:,}",
                        *errors,
                        f"{run['seconds']['total']:.1f}",
                    ]
                )
    return table(["scheme", "k", "unknowns", "e(pS)", "e(uD)", "e(pD)", "seconds"], rows)


def many_solutes():
    """The least of two times for a whole solve, with a warm cache."""
    rows = []
    for label, rate in (("none", 0), ("Da = 5", 5), ("Da = 1,000", 1000)):
        seconds = {1: math.inf, 10: math.inf}
        for count in (1, 10, 1, 10):
            start = time.perf_counter()
            summary = solve(ring_of_solutes(count, rate, 0.025), quiet=True).summary
            seconds[count] = min(seconds[count], time.perf_counter() - start)
        times = (f"{each:.1f}" for each in (*seconds.values(), seconds[10] / seconds[1]))
        rows.append([label, f"{summary['cells']:,}", summary["iterations"], *times])
    return table(["reactions", "cells", "steps for ten", "one (s)", "ten (s)", "ratio"], rows)


PARTS = {
    "many solutes": many_solutes,
    "ranks, default scheme": partial(ranks, "cylinder-3d", {}),
    "ranks, paper's scheme": partial(ranks, SQUARES, {"mesh.refine": 5}),
    "small cases": small_cases,
    "first runs": first_runs,
    "paths": paths,
    "schemes": schemes,
}
