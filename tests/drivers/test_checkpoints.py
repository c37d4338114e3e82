"""Checkpoints that are damaged, and those of an earlier version."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from basix.ufl import mixed_element
from dolfinx import fem
from dolfinx.mesh import create_unit_square
from mpi4py import MPI
from pytest import approx

import mixedflow
from mixedflow import InputError
from mixedflow.solvers.cell_map import to_reference
from running import command

KILLED = Path(__file__).parents[1] / "fixtures/format-2-killed"
"""Version 0.1 wrote it on two ranks, and was killed after its checkpoint at t = 1."""
CASE = KILLED / "case.toml"
LATER = {"time.end": 2}


@pytest.fixture(scope="module")
def unbroken():
    return mixedflow.solve(CASE, quiet=True).series


@pytest.fixture(scope="module")
def shorter(tmp_path_factory):
    folder = tmp_path_factory.mktemp("shorter") / "run"
    mixedflow.solve(CASE, set={"time.end": 1.5}, out=folder, quiet=True)
    return folder


@pytest.fixture
def run(shorter):
    return Path(shutil.copytree(shorter, "run"))


def assert_same(series, other):
    assert series["t"] == approx(other["t"], abs=1e-12)
    for name in ("solute_mass.dye", "solute_passed.dye.inlet", "force.top.x"):
        assert series[name] == approx(other[name], abs=1e-6 * np.abs(other[name]).max()), name


def zero(path):
    content = bytearray(path.read_bytes())
    content[len(content) // 2 : len(content) // 2 + 64] = bytes(64)
    path.write_bytes(content)


def replace(old, new):
    return lambda path: path.write_text(new.join(path.read_text().rsplit(old, 1)))


def pieces(run):
    """The last checkpoint's, and then those of the one before."""
    return sorted(run.glob("checkpoint/0*"), reverse=True)


def contents(run):
    return {path: path.read_bytes() for path in run.rglob("*") if path.is_file()}


def test_a_run_of_version_0_1_goes_on(unbroken, capsys):
    assert_same(mixedflow.resume(shutil.copytree(KILLED, "run")).series, unbroken)
    assert "going on from t = 1\n" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("name", "damage", "t"),
    [
        ("{last}/rows-0-0.npy", zero, 1),
        ("{last}/corners-1-0.npy", Path.unlink, 1),
        ("checkpoint/state.json", replace('"frequency": ', '"frequency": 1'), 1.5),
        ("checkpoint/state.json", replace('"checksum"', '"checksun"'), 1.5),
        ("series.csv", replace("\n1.4,", "\n1.41,"), 1),
    ],
)
def test_what_is_intact_takes_the_place_of_what_is_damaged(run, unbroken, name, damage, t, capsys):
    damage(path := run / name.format(last=pieces(run)[0].relative_to(run)))
    assert_same(mixedflow.resume(run, set=LATER, quiet=True).series, unbroken)
    note = capsys.readouterr().err
    assert f"{path} is damaged" in note
    assert f"checkpoint at t = {t} is used" in note
    assert len(pieces(run)) == 2


def test_damage_to_the_first_rows_is_refused(run):
    replace("\n0.3,", "\n0\0\0,")(run / "series.csv")
    with pytest.raises(InputError, match=r"series\.csv is damaged.*No checkpoint is intact"):
        mixedflow.resume(run, set=LATER)


def test_all_ranks_refuse_what_one_finds_damaged_and_the_result_stays(run):
    for folder in pieces(run):
        zero(folder / "rows-0-0.npy")
    before = contents(run)
    done = command("resume", run, "--set=time.end=2", ranks=2)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert "rows-0-0.npy is damaged" in done.stderr
    assert contents(run) == before


def test_a_rank_without_porous_cells_has_no_rows():
    space = fem.functionspace(create_unit_square(MPI.COMM_SELF, 1, 1), ("BDM", 1))
    space.mesh.topology.create_entity_permutations()
    mixed = fem.functionspace(space.mesh, mixed_element([space.ufl_element()]))
    assert to_reference(mixed, np.zeros(10), slice(0)).shape == (0, 6)
