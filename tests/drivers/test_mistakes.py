"""Bad input and failures end every rank promptly, with a message and no traceback."""

import contextlib
import json
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

import mistakes
from running import command, launcher, python


@pytest.fixture(scope="module")
def outcomes(tmp_path_factory):
    folder = tmp_path_factory.mktemp("mistakes")
    with contextlib.chdir(folder):
        mistakes.write_files()
        run = python(mistakes.__file__, ranks=2)
    assert run.returncode == 0, run.stderr
    assert not (folder / "ran").exists()
    assert not list(folder.glob("output/*"))
    return json.loads((folder / "outcomes.json").read_text())


@pytest.mark.parametrize("name", mistakes.MISTAKES)
def test_a_mistake_exits_2_on_both_ranks(outcomes, name):
    message = outcomes[name]["message"]
    assert outcomes[name]["statuses"] == [2, 2], message
    assert mistakes.MISTAKES[name][2] in message
    assert message.count("error:") == 1
    assert "Traceback" not in message


def test_a_diverged_solve_exits_3_and_leaves_no_result():
    settings = ["--set=solver.max_iterations=1", "--set=solver.continuation=false"]
    settings.append("--set=mesh.parameters.m=4")
    run = command("solve", "heated-cavity", "--out=run", *settings, ranks=2)
    assert (run.returncode, "did not converge" in run.stderr) == (3, True)
    assert not Path("run").exists()


def test_a_missing_compiler_is_named(tmp_path):
    run = command("solve", "step", ranks=2, CC="no-such-compiler", XDG_CACHE_HOME=str(tmp_path))
    assert (run.returncode, "'no-such-compiler' is missing" in run.stderr) == (2, True)
    assert "Traceback" not in run.stderr


ONE_RANK_FAILS = """
import mixedflow
from mpi4py import MPI
from mixedflow.drivers import cli
from mixedflow.drivers.steps import level
if MPI.COMM_WORLD.rank == 1:
    level.remove_gauge = None
"""


@pytest.mark.parametrize("call", ["cli.main(['solve', 'step'])", "mixedflow.solve('step')"])
def test_a_bug_on_one_rank_ends_them_all(call):
    run = python("-c", ONE_RANK_FAILS + call, ranks=2)
    assert run.returncode != 0
    assert "TypeError" in run.stderr


FULL_DISK = """
import errno, mixedflow
from mpi4py import MPI
from mixedflow.drivers import cli
from mixedflow.results.files import vtk_files
def full(*_):
    raise OSError(errno.ENOSPC, "No space left on device")
if MPI.COMM_WORLD.rank == 1:
    vtk_files._write_piece = full
raise SystemExit(cli.main(["solve", "step", "--out=run", "--force"]))
"""


def test_a_full_disk_spares_the_earlier_result():
    assert command("solve", "step", "--out=run", "--set=output.pictures=false").returncode == 0
    before = {path: path.read_bytes() for path in Path("run").rglob("*.*")}
    run = python("-c", FULL_DISK, ranks=2)
    assert (run.returncode, "No space left" in run.stderr) == (2, True)
    assert {path: path.read_bytes() for path in Path("run").rglob("*.*")} == before


def test_a_result_is_stored_though_nobody_reads_the_progress():
    arguments = ["-m", "mixedflow", "solve", "step", "--out=run", "--set=output.pictures=false"]
    with subprocess.Popen(
        [sys.executable, *arguments], stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as run:
        run.stdout.close()
        assert "ERROR" not in run.stderr.read()
    assert json.loads(Path("run/summary.json").read_text())["flow"]["outlet"] > 0


def test_ctrl_c_ends_every_rank():
    arguments = ["-m", "mixedflow", "converge", "step", "--levels=6", "--out=run"]
    with psutil.Popen(
        [*launcher(2), sys.executable, *arguments],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        text=True,
    ) as run:
        next(line for line in run.stdout if "unknowns" in line)
        family = [run, *run.children(recursive=True)]
        run.send_signal(signal.SIGINT)
        _, alive = psutil.wait_procs(family, timeout=60)
    assert not [process for process in alive if process.status() != psutil.STATUS_ZOMBIE]
    assert not Path("run").exists()
