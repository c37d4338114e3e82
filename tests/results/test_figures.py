"""Forces, pressure drops, wall shear, numbers, lines and sweeps."""

import csv
import math
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import mixedflow
from benchmarks.verification.engineering import CYLINDER, cylinder_figures
from engineering import BAFFLE
from mixedflow import Case
from problems import COUPLED, cavity, channel
from real_flows import WATER_FILTER
from running import command, solve

PLAIN = {"output.pictures": False}
POISEUILLE = Case(
    degree=1,
    mesh={"geometry": "rectangle", "size": 0.4, "parameters": {"length": 3}},
    fluid={"viscosity": 2, "density": 5},
    boundary={"left": {"inflow": 0.5}, "right": {"pressure": 1e5}},
    lines={"across": {"from": [1, 0], "to": [1, 1], "points": 5}},
)


@pytest.mark.parametrize("scheme", [*COUPLED, "unfitted"])
def test_the_figures_of_a_channel(scheme):
    figures = mixedflow.solve(POISEUILLE, set={"scheme": scheme}, quiet=True).figures
    expected = {
        "pressure_drop.left.right": 36,
        "mean_pressure.top": 1e5 + 18,
        "area.top": 3,
        "force.top.x": 18,
        "force.top.y": 3 * (1e5 + 18),
        "force.left.x": -(1e5 + 36),
        "wall_shear.bottom.mean": 6,
        "wall_shear.bottom.max": 6,
        "numbers.reynolds": 1.25,
    }
    assert {name: figures[name] for name in expected} == approx(expected, rel=1e-8)


@pytest.mark.parametrize("scheme", COUPLED)
def test_the_walls_and_the_bed_share_the_driving_force(scheme):
    summary = solve(channel(scheme), parameters__atmosphere=0)
    along = summary["force"]["top"][0] + summary["interface_force"][0]
    assert along == approx(2e-2 * 1e-3, rel=1e-6)
    assert summary["force"]["bed_inlet"] == approx([-2e-2 * 5e-4, 0])
    assert summary["numbers"]["darcy"] == approx(1e-2)


def test_walls_that_barely_move_do_not_set_the_reynolds_number():
    creeping = {"boundary": {"top": {"velocity": [1e-15, 0]}}, "fluid.force": ["y", 0]}
    summary = mixedflow.solve(POISEUILLE, set=creeping, quiet=True).summary
    assert summary["numbers"]["velocity"] == summary["rms_velocity"] > 1e-4


def test_forces_balance_the_load_on_a_coarse_mesh():
    summary = solve("step", fluid__force=["y", -3], boundary__outlet={"traction": [-1, 0.2]})
    assert np.sum(list(summary["force"].values()), axis=0) == approx([0.5, -15], rel=1e-9)
    assert summary["force"]["outlet"] == approx([2, -0.4], rel=1e-6)


def test_the_cylinder_of_schaefer_and_turek():
    result = mixedflow.solve("cylinder", quiet=True)
    found = cylinder_figures(result)
    assert result.summary["dofs"] < 50_000
    assert found.pop("lift") == approx(CYLINDER["lift"], rel=5e-3)
    assert found == approx({name: CYLINDER[name] for name in found}, rel=2e-4)


def test_bulk_temperature_and_the_numbers_of_heat():
    ends = {"left": {"inflow": 40, "temperature": "300 + y^2"}, "right": {"pressure": 0}}
    summary = solve(cavity(0, 6), boundary=ends)
    assert summary["bulk_temperature"]["left"] == approx(300.3)
    assert set(summary["bulk_temperature"]) == {"left", "right"}
    assert summary["numbers"]["peclet"] == approx(40)
    assert solve(cavity(1e3, 4))["numbers"]["rayleigh"] == approx(1e3)


def test_lines_and_the_wall_shear_are_stored_and_reopened():
    fresh = mixedflow.solve(POISEUILLE, out="run", quiet=True)
    stored, y = mixedflow.load("run"), np.linspace(0, 1, 5)
    assert stored.summary == fresh.summary
    assert list(stored.lines["across"]) == ["s", "x", "y", "velocity.x", "velocity.y", "pressure"]
    assert stored.lines["across"]["velocity.x"] == approx(3 * y * (1 - y), abs=1e-9)
    assert Path("run/pictures/line-1.png").exists()
    surface = stored.grid(boundary=True)["boundary"]
    walls = np.abs(surface.points[:, 0] - 1.5) < 1.4
    assert surface["wall_shear"][walls] == approx(np.tile([6, 0, 0], (walls.sum(), 1)), abs=1e-8)
    assert stored.grid().keys() == ["fluid"]


def test_a_line_through_an_obstacle_has_a_gap(capsys):
    line = {"from": [0, 0.2], "to": [0.4, 0.2], "points": 5}
    coarse = {"lines.axis": line, "degree": 1, "mesh.size": 0.2, **PLAIN}
    mixedflow.solve("cylinder", set=coarse, out="run", quiet=True)
    assert np.isnan(mixedflow.load("run").lines["axis"]["pressure"]).tolist() == [0, 0, 1, 0, 0]
    assert "it leaves the domain at (0.2, 0.2)" in capsys.readouterr().err


def test_a_folder_of_the_users_named_lines_is_kept():
    mixedflow.solve("step", out="run", set=PLAIN, quiet=True)
    Path("run/lines").write_text("mine")
    for _ in range(2):
        mixedflow.solve(POISEUILLE, out="run", set=PLAIN, force=True, quiet=True)
    assert [path.read_text() for path in Path("run").glob("lines-*")] == ["mine"]
    Path("run/lines/measured.csv").write_text("mine too")
    mixedflow.solve("step", out="run", set=PLAIN, force=True, quiet=True)
    assert [path.name for path in Path("run/lines").iterdir()] == ["measured.csv"]


def test_the_history_has_every_figure_under_its_name():
    result = mixedflow.converge(
        BAFFLE, levels=2, out="run", set=PLAIN | {"mesh.size": 0.3}, quiet=True
    )
    last = mixedflow.load("run").history[-1]
    assert {name: last[name] for name in result.figures} == result.figures
    assert {"force.plate.x", "probes.before.velocity.y"} < set(last)


def test_a_sweep_gives_a_table_and_a_plot():
    Path("case.toml").write_text(POISEUILLE.to_toml())
    varied = ["--vary=boundary.left.inflow=0.5,2*pi", "--vary=fluid.viscosity=1,2"]
    run = command("sweep", "case.toml", *varied, "--out=run", ranks=2)
    assert run.returncode == 0, run.stderr
    with Path("run/sweep.csv").open() as file:
        drops = [float(row["pressure_drop.left.right"]) for row in csv.DictReader(file)]
    assert drops == approx([18, 36, 72 * math.pi, 144 * math.pi])
    assert "pressure_drop.left.right" in run.stdout
    assert Path("run/pictures/sweep.png").exists()
    assert mixedflow.load("run/levels/02").figures["pressure_drop.left.right"] == approx(36)
    assert mixedflow.load("run").sweep[2]["boundary.left.inflow"] == "2*pi"


def test_a_permeability_in_darcys_is_beyond_darcys_law():
    assert (
        "beyond Darcy's law"
        in solve(WATER_FILTER, porous__filter__permeability=100, fluid__inertia=False)["warning"]
    )
