"""One run of a problem by each program, for its figure and the seconds of its whole process."""

import sys
import tempfile
from pathlib import Path

from ..running import MPIRUN, RANKS, ROOT, Run, measure, warm
from .peer_inputs import write_groups
from .peers import finite_volumes
from .problems import PROBLEMS, Problem, Rung
from .side_by_side import NGSOLVE, PEERS

OPENFOAM = ROOT / ".venv/openfoam"
PATIENCE = 100
"""A run is stopped after so many seconds."""


def installed() -> list[str]:
    """The programs that can be run."""
    peers = {"NGSolve": NGSOLVE, "OpenFOAM": OPENFOAM}
    return ["mixedflow", "DOLFINx", *(k for k, at in peers.items() if (at / "installed").exists())]


def run(name: str, program: str, rung: Rung, *options: object) -> tuple[float, float]:
    """A peer is handed its mesh. The `options` go to a script."""
    problem, (degree, size) = PROBLEMS[name], rung
    if program == "OpenFOAM":
        return _openfoam(finite_volumes.SETUPS[name](int(size)))
    case = problem.case.set(problem.settings(size))
    with tempfile.TemporaryDirectory() as folder:
        if program == "mixedflow":
            found = warm(case.set({"degree": degree - 1}), {}, inspect=lambda x: x.figures)
            return found[problem.figure], found["wall"]
        write_groups(case, mesh := Path(folder, "mesh.npz"))
        threads, arguments = "1", [name, mesh, degree]
        script = [MPIRUN, "-n", RANKS, sys.executable, PEERS / "taylor_hood_dolfinx.py"]
        if program == "NGSolve":
            script, threads = [NGSOLVE / "bin/python", PEERS / "taylor_hood_ngsolve.py"], str(RANKS)
            options = (RANKS,)
        variables = {"OMP_NUM_THREADS": threads, "OPENBLAS_NUM_THREADS": threads}
        output, seconds, _ = measure([*script, *arguments, *options], limit=PATIENCE, **variables)
    return float(output.split()[-1]), seconds


def unaided(problem: Problem, tolerance: float) -> Run:
    """The summary of `adapt --goal` from the plain drawing, with no size and no degree."""
    case = problem.case.set({"mesh": problem.drawing, "degree": None})
    study = ["adapt", "--goal", problem.figure, "--tolerance", tolerance]
    return warm(case, {}, *study)


def _openfoam(setup: finite_volumes.Setup) -> tuple[float, float]:
    def command(line: str) -> list[str]:
        activate = f'for each in "{OPENFOAM}"/etc/conda/activate.d/*foam*.sh; do . "$each"; done'
        return ["bash", "-c", f'{activate}; PATH="{OPENFOAM}/bin:$PATH"; {line}']

    with tempfile.TemporaryDirectory() as scratch:
        finite_volumes.write(setup, folder := Path(scratch), RANKS)
        for line in (*setup.meshers, "decomposePar"):
            measure(command(line), folder, CONDA_PREFIX=str(OPENFOAM))
        solve = f"mpirun -n {RANKS} {setup.solver} -parallel" if RANKS > 1 else setup.solver
        seconds = measure(command(solve), folder, limit=PATIENCE, CONDA_PREFIX=str(OPENFOAM))[1]
        return finite_volumes.figure(setup, folder), seconds
