"""The cylinder in time, beside a plain script."""

import json
import sys

import numpy as np

from ..running import MPIRUN, RANKS, ROOT, measure, table
from ..verification.unsteady import RAMPED, cylinder, peak, ramped_figures, run_whole
from .side_by_side import PEERS


def race(step=0.002):
    """On the same mesh. With a step of 0.008, the script's lift is 7% off."""
    result, ours = run_whole(cylinder("sin(pi*t/8)", 8))
    script, geometry = (
        PEERS / "plain_cylinder.py",
        ROOT / "meshes/geometries/cylinder.geo",
    )
    output, theirs, _ = measure([MPIRUN, "-n", RANKS, sys.executable, script, geometry, step])
    t, *forces = np.array(json.loads(output.splitlines()[-1]))
    figures = ramped_figures(result.series)
    runs = {
        "mixedflow": (result.summary["steps"], figures["drag"], figures["lift"], ours),
        "plain DOLFINx": (len(t), *(peak(t, each) for each in forces), theirs),
    }
    rows = [
        [
            name,
            RANKS,
            f"{steps:,}",
            f"{drag / RAMPED['drag'] - 1:+.3%}",
            f"{lift / RAMPED['lift'] - 1:+.2%}",
            f"{seconds:.0f}",
        ]
        for name, (steps, drag, lift, seconds) in runs.items()
    ]
    return table(["", "ranks", "steps", "largest drag", "largest lift", "seconds"], rows)
