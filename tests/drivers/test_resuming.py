"""Runs that are stopped, and go on."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import psutil
import pytest
import pyvista
from pytest import approx

import mixedflow
from benchmarks.verification import transport
from mixedflow import InputError
from mixedflow.results.files import checkpoints
from mixedflow.results.files.folder import lock_run
from reacting import FOULING
from running import command, environment, launcher

CASE = transport.dye_stripe(0.5).set(
    {
        "mesh.refine": 1,
        "solute.dye.diffusivity": 1e-6,
        "boundary.inlet.inflow": "2e-5*(1 + sin(t))",
        "boundary.inlet.concentration.dye": "min(t, 1)^2",
        "fluid.initial": "steady",
        "time": {"end": 4, "save_every": 0.5, "tolerance": 3e-3},
        "output.pictures": False,
        "lines": None,
    }
)


@pytest.fixture(scope="module")
def unbroken():
    return mixedflow.solve(CASE, quiet=True).series


def assert_same(series, other):
    assert series["t"] == approx(other["t"], abs=1e-12)
    for name in (
        "solute_mass.dye",
        "solute_passed.dye.inlet",
        "force.top.x",
        "mean_pressure.inlet",
    ):
        assert series[name] == approx(other[name], abs=1e-8 * np.abs(other[name]).max()), name


def stop_after(rows, how, ranks, *arguments):
    line = [*launcher(ranks), sys.executable, "-m", "mixedflow", *arguments, "--quiet"]
    process, series = (
        psutil.Popen(line, env=environment(), stdin=subprocess.DEVNULL),
        Path("run/series.csv"),
    )
    while not (series.exists() and series.read_bytes().count(b"\n") > rows):
        assert process.poll() is None
        time.sleep(0.01)
    everyone = [process, *process.children(recursive=True)]
    for each in everyone[::-1]:
        os.kill(each.pid, how)
    psutil.wait_procs(everyone, 20)


def test_a_run_that_is_killed_goes_on_to_the_same_end_on_other_ranks(unbroken):
    Path("case.toml").write_text(CASE.to_toml())
    stop_after(len(unbroken) // 2, signal.SIGKILL, 2, "solve", "case.toml", "--out=run")
    assert not Path("run/summary.json").exists()
    with pytest.raises(InputError, match="unfinished run"):
        mixedflow.load("run")
    with pytest.raises(InputError, match="mixedflow resume"):
        mixedflow.solve(CASE, out="run")
    assert command("resume", "run").returncode == 0
    assert_same(mixedflow.load("run").series, unbroken)
    assert not Path("run/UNFINISHED.txt").exists()
    frames = pyvista.get_reader("run/fields.pvd")
    assert frames.time_values == [0.5 * frame for frame in range(9)]
    frames.set_active_time_value(4.0)
    assert frames.read().combine()["concentration.dye"].max() > 0.5


@pytest.fixture(scope="module")
def fouled():
    return mixedflow.solve(FOULING, quiet=True).series


def test_each_element_is_conserved_between_solutes_sorption_and_deposits(fouled):
    def total(kind, solute):
        return sum(fouled[name] for name in fouled.names if name.startswith(f"{kind}.{solute}"))

    held = {name: total("solute_mass", name) + total("solute_passed", name) for name in "ABC"}
    # What a wall has bound has passed it, and is counted as its deposit instead.
    held["A"] += total("deposit_mass", "") - fouled["solute_passed.A.right"]
    assert min(fouled[f"deposit_mass.{name}"][-1] for name in ("cake", "film")) > 0.01
    for element in (held["A"] + held["C"], held["B"] + held["C"]):
        assert element == approx(element[0], abs=1e-8 * held["C"][-1])


def test_deposits_and_stored_water_go_on_on_other_ranks(fouled):
    Path("case.toml").write_text(FOULING.to_toml())
    stop_after(2 * len(fouled["t"]) // 3, signal.SIGKILL, 2, "solve", "case.toml", "--out=run")
    assert not Path("run/summary.json").exists()
    series = mixedflow.resume("run", quiet=True).series
    names = ("deposit_mass.cake", "probes.wall.deposit.film", "solute_mass.C", "flow.bottom")
    for name in ("t", *names, "mean_pressure.top"):
        assert series[name] == approx(fouled[name], abs=1e-7 * np.abs(fouled[name]).max()), name


def test_a_full_disk_and_a_later_end(unbroken, monkeypatch):
    first = mixedflow.solve(CASE, set={"time.end": 2}, out="run", quiet=True)
    Path("run/pictures").mkdir(exist_ok=True)
    Path("run/pictures/mine.txt").write_text("notes")

    def full(*_):
        raise OSError(28, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(checkpoints.np, "save", full)
        with pytest.raises(InputError, match=r"No space left.*mixedflow resume"):
            mixedflow.resume("run", set={"time.end": 4}, quiet=True)
    assert mixedflow.load("run/replaced-result").figures == first.figures
    assert_same(mixedflow.resume("run", quiet=True).series, unbroken)
    assert Path("run/pictures/mine.txt").read_text() == "notes"
    assert not Path("run/replaced-result").exists()

    done = mixedflow.load("run")
    assert mixedflow.resume("run", quiet=True).figures == approx(done.figures, rel=1e-4, abs=1e-12)
    for changes, words in (
        ({"degree": 2}, "another degree"),
        ({"mesh.size": 0.4}, "another mesh.size"),
        ({"time.end": 3}, "has reached t = 4"),
    ):
        with pytest.raises(InputError, match=words):
            mixedflow.resume("run", set=changes)
    assert mixedflow.load("run").series == done.series


def test_a_table_may_move_and_grow_but_its_past_may_not_change():
    Path("pump.csv").write_text("0,2e-5\n0.01,3e-5\n")
    given = {"boundary.inlet.inflow": {"file": "pump.csv"}}
    short = {"time": {"end": 0.01, "save_every": 0.01, "step": 0.01}}
    mixedflow.solve(CASE, set=given | short, out="run", quiet=True)
    Path("pump.csv").write_text("0,1e-5\n0.01,3e-5\n")
    with pytest.raises(InputError, match=r"behind boundary\.inlet\.inflow has changed"):
        mixedflow.resume("run", set={"time.end": 0.02})
    Path("longer.csv").write_text("0,2e-5\n0.01,3e-5\n0.02,5e-5\n")
    later = {"time.end": 0.02, "boundary.inlet.inflow.file": "longer.csv"}
    assert mixedflow.resume("run", set=later, quiet=True).figures["flow.inlet"] == approx(-5e-5)


def test_force_spares_a_run_that_is_going():
    Path("run/checkpoint").mkdir(parents=True)
    Path("run/UNFINISHED.txt").touch()
    with lock_run(Path("run")), pytest.raises(InputError, match="still running"):
        mixedflow.solve(CASE, out="run", force=True)


def test_a_function_is_given_again():
    given = {"boundary.inlet.inflow": lambda t: 2e-5}
    mixedflow.solve(
        CASE, set=given | {"time.end": 0.01, "time.save_every": 0.01}, out="run", quiet=True
    )
    with pytest.raises(InputError, match="inflow was given in Python"):
        mixedflow.resume("run", set={"time.end": 0.02})
    assert (
        mixedflow.resume("run", set=given | {"time.end": 0.02}, quiet=True).summary["time"] == 0.02
    )
