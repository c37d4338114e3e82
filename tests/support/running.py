"""Ways to run the product."""

import gc
import os
import shutil
import subprocess
import sys
from pathlib import Path

import dolfinx

import mixedflow
from benchmarks.running import YIELDING
from mixedflow.solvers.memory import release_forms


def solve(case, **overrides):
    """The summary. Dots in keys are written as two underscores."""
    return mixedflow.solve(case, set=dotted(overrides), quiet=True).summary


def figures(case, values=None):
    return mixedflow.solve(case, set=values, quiet=True).figures


def converge(case, levels, **overrides):
    return mixedflow.converge(case, levels=levels, set=dotted(overrides), quiet=True).history


def dotted(overrides):
    return {key.replace("__", "."): value for key, value in overrides.items()}


def rates(row, *names):
    return {name: row[f"r_{name}"] for name in names}


def launcher(ranks):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    return [shutil.which("mpirun", path=path), "-n", str(ranks)] if ranks > 1 else []


def environment():
    """For a new process, which may import the benchmarks' cases."""
    paths = [str(Path(__file__).parents[2]), *os.environ.get("PYTHONPATH", "").split(os.pathsep)]
    inherited = {name: value for name, value in os.environ.items() if "PMI" not in name}
    return inherited | YIELDING | {"PYTHONPATH": os.pathsep.join(filter(None, paths))}


def python(*arguments, ranks=1, **variables):
    """Run Python in a new process, under mpirun if there are several ranks."""
    return subprocess.run(
        [*launcher(ranks), sys.executable, *map(str, arguments)],
        env=environment() | variables,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=300,
    )


def command(*arguments, **options):
    return python("-m", "mixedflow", *arguments, **options)


def live_meshes():
    """Count the meshes that something still holds."""
    release_forms()
    while gc.collect():  # what DOLFINx's objects held is garbage only once they are gone
        pass
    return sum(type(thing) is dolfinx.mesh.Mesh for thing in gc.get_objects())
