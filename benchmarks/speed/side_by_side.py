"""mixedflow beside hand-written scripts, on the same meshes and schemes."""

import json
import shutil
import statistics
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from mixedflow import Case

from ..running import MPIRUN, RANKS, ROOT, Run, measure, mixedflow, table
from .peer_inputs import write_inputs, write_with_whole_mesh

PEERS = Path(__file__).parent / "peers"
NGSOLVE = ROOT / ".venv/ngsolve"
PROBLEMS: dict[str, tuple[str, str, dict[str, Any]]] = {
    # The peers' script, the case, and its mesh.
    "coupled": ("coupled", "navier-stokes-darcy-2", {"mesh.refine": 5}),
    "convection-2d": ("convection", "boussinesq-1", {"mesh.refine": 4}),
    "small convection-3d": ("convection", "boussinesq-3", {"mesh.refine": 2}),
    "convection-3d": ("convection", "boussinesq-3", {"mesh.parameters.m": 4, "mesh.refine": 2}),
}
_TOO_SLOW = ("convection-3d", "FreeFem++")
_AGREEMENT = 0.03
_LONG = 100
"""A program that takes more seconds than this is run only once."""


def compare(name: str, repeats: int = 3) -> str:
    script, case, mesh = PROBLEMS[name]
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        write_inputs(Case.read(case), folder)
        for program in _programs(script, case, {}, folder).values():
            program()  # fills the compile caches
        write_inputs(Case.read(case, mesh), folder)
        programs = _programs(script, case, mesh, folder)
        runs: dict[str, list[Run]] = {label: [] for label in programs if (name, label) != _TOO_SLOW}
        for _ in range(repeats):
            for label, done in runs.items():
                if not done or done[0]["wall"] < _LONG:
                    done.append(programs[label]())
                    print(f"{name}, {label}: {done[-1]['wall']:.1f} s", flush=True)
    ours = runs["mixedflow"][0]
    for label, (run, *_) in runs.items():
        for field, error in run["errors"].items():
            if abs(error / ours["errors"][field] - 1) > _AGREEMENT:
                raise RuntimeError(f"{label} has e({field}) = {error}, not {ours['errors'][field]}")
    return f"`{case}`, {ours['dofs']:,} unknowns:\n\n{_table(runs)}"


def _programs(
    script: str, case: str, mesh: dict[str, Any], folder: Path
) -> dict[str, Callable[[], Run]]:
    def ours(case: str | Path, settings: dict[str, Any]) -> Run:
        whole = script == "coupled"
        run = mixedflow(case, settings | {"output.fields": whole, "output.estimator": whole})
        spent = run["seconds"]
        spent["solve"] = sum(spent.get(stage, 0) for stage in ("condense", "factorise", "iterate"))
        return run

    def peer(*command: object, threads: int = RANKS, **variables: str) -> Callable[[], Run]:
        def run() -> Run:
            output, wall, memory = measure(
                command,
                folder,
                OMP_NUM_THREADS=str(threads),
                OPENBLAS_NUM_THREADS=str(threads),
                **variables,
            )
            line = next(line for line in output.splitlines() if line.startswith('{"errors"'))
            return dict(json.loads(line), wall=wall, memory=memory)

        return run

    plain = [MPIRUN, "-n", RANKS, sys.executable, PEERS / "plain_dolfinx.py", script, folder]
    programs: dict[str, Callable[[], Run]] = {"mixedflow": partial(ours, case, mesh)}
    if script == "coupled":
        unrefined = write_with_whole_mesh(Case.read(case, mesh), folder)
        programs["mixedflow, mesh read whole"] = partial(ours, unrefined, {})
    programs["plain DOLFINx"] = peer(*plain, threads=1)
    if NGSOLVE.exists():
        programs["NGSolve"] = peer(
            NGSOLVE / "bin/python", PEERS / "plain_ngsolve.py", script, folder, RANKS
        )
    if shutil.which("FreeFem++-nw"):
        paths = {"FF_INCLUDEPATH": str(PEERS), "FF_LOADPATH": "/usr/lib/freefem++"}
        programs["FreeFem++"] = peer(
            "FreeFem++-nw", "-v", 0, PEERS / f"{script}.edp", threads=RANKS, **paths
        )
    else:
        print("FreeFem++ is left out. To add it: sudo apt-get install freefem++ libfreefem++")
    return programs


def _table(runs: dict[str, list[Run]]) -> str:
    middle = {
        label: sorted(each, key=lambda run: run["wall"])[(len(each) - 1) // 2]
        for label, each in runs.items()
    }
    fields, stages = list(middle["plain DOLFINx"]["errors"]), ("mesh", "assemble", "solve")
    ours = statistics.median(run["wall"] for run in runs["mixedflow"])
    rows = []
    for label, run in middle.items():
        wall, spent = (
            statistics.median(r["wall"] for r in runs[label]),
            [run["seconds"][s] for s in stages],
        )
        rows.append(
            [label, len(runs[label]), f"{wall:.1f}", f"{wall / ours:.1f}"]
            + [f"{seconds:.1f}" for seconds in spent]
            + [f"{run['memory'] / 1e9:.2f}", run["iterations"]]
            + [f"{run['errors'][field]:.4g}" for field in fields]
        )
    return table(
        [
            "program",
            "runs",
            "seconds",
            "ratio",
            *stages,
            "GB",
            "Newton steps",
            *(f"e({f})" for f in fields),
        ],
        rows,
    )
