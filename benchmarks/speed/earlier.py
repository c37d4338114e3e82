"""This checkout beside an earlier commit, which the variable BASELINE may name."""

import io
import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
import tomllib
from collections.abc import Callable
from pathlib import Path
from statistics import median
from unittest.mock import patch

from ..running import RANKS, ROOT, Run, mixedflow, table
from .problems import CASES

BASELINE = os.environ.get("BASELINE", "a3b37ca")
_FOLDERS = ("cases", "drivers", "formulations", "meshes", "results", "solvers")
_FEW, _MANY = 100, 1100
"""The cost of a time step is the difference between runs of so many steps, over that of those."""


def _export(folder: Path) -> None:
    """Lay the commit out as a package in a folder."""
    command = ["git", "archive", BASELINE, "api", *_FOLDERS]
    archive = subprocess.run(command, cwd=ROOT, check=True, capture_output=True).stdout
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
    package = (folder / "api").rename(folder / "mixedflow")
    for name in _FOLDERS:
        shutil.move(folder / name, package)


def _cylinder(ranks: int) -> dict[str, float]:
    run = mixedflow("cylinder-3d", {}, ranks=ranks)
    label = f"`cylinder-3d` on {ranks}"
    return {f"{label}: assembly, s": run["seconds"]["assemble"], f"{label}: in all, s": run["wall"]}


def _step(name: str) -> dict[str, float]:
    path = CASES / f"{name}.toml"
    length = tomllib.loads(path.read_text())["time"]["step"]
    few, many = (mixedflow(path, {"time.end": n * length}, ranks=1) for n in (_FEW, _MANY))
    seconds = (many["seconds"]["total"] - few["seconds"]["total"]) / (_MANY - _FEW)
    return {f"`{name}`, {many['dofs']} unknowns: a step, ms": 1e3 * seconds}


def compare(repeats: int = 3) -> str:
    """The medians of runs in which the two take turns. Only the first may have to compile."""
    jobs: list[Callable[[], Run]] = [
        lambda: _cylinder(1),
        lambda: _cylinder(RANKS),
        lambda: _step("pulsing-flow"),
        lambda: _step("pulsing-solute"),
    ]
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        _export(Path(folder))
        subprocess.run([sys.executable, "-m", "compileall", "-q", folder], check=True)
        for job in jobs:
            then, now = [], []
            for _ in range(repeats):
                with patch.dict(os.environ, PYTHONPATH=folder):
                    then.append(job())
                now.append(job())
            for key in now[0]:
                before, after = (median(each[key] for each in runs) for runs in (then, now))
                rows.append([key, f"{before:.1f}", f"{after:.1f}", f"{before / after:.1f}"])
    return table(["", BASELINE, "this checkout", "ratio"], rows)
