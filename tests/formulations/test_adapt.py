"""Estimators and adaptive refinement."""

import json

import numpy as np
import pytest
from pytest import approx

import mixedflow
from carrying import PARTITION
from mixedflow import Case
from mixedflow.drivers import adapting
from mixedflow.formulations.spaces import blocks
from problems import COUPLED, MIXED_BOUNDARY, channel, manufactured, manufactured_3d
from running import converge, dotted, live_meshes, solve


def adapt(case, max_dofs, **overrides):
    return mixedflow.adapt(case, max_dofs=max_dofs, set=dotted(overrides), quiet=True).history


def order(history, key, dim=2):
    """The slope over the last five levels."""
    logarithms = np.log([[row["dofs"], row[key]] for row in history[-5:]])
    return -dim * np.polyfit(*logarithms.T, 1)[0]


LINEAR = {"velocity": ["x + 2*y", "3*x - y + 1"], "pressure": "x - y", "porous_pressure": "2*x + y"}
IN_THE_SPACE = {
    **{name: manufactured(name, 1, exact=LINEAR, boundary=MIXED_BOUNDARY) for name in COUPLED},
    "unfitted": Case.read("unfitted-2", {"exact": LINEAR}),
    "boussinesq": Case.read("boussinesq-1", {"degree": 1}).set(
        {"exact": {"velocity": [1, 2], "pressure": "x", "temperature": "x*y"}, "fluid.viscosity": 1}
    ),
    "3D": manufactured_3d(
        "primal-mixed", 1, exact=LINEAR | {"velocity": ["y + z", "x - z", "2*x"]}
    ),
}


@pytest.mark.parametrize("name", IN_THE_SPACE)
def test_the_estimator_vanishes_on_a_discrete_solution(name):
    assert solve(IN_THE_SPACE[name], solver__tolerance=1e-12)["estimator"] < 1e-9


SMOOTH = {
    **{name: manufactured(name, boundary=MIXED_BOUNDARY) for name in COUPLED},
    "unfitted": Case.read("unfitted-2"),
    "boussinesq": Case.read("boussinesq-1", {"mesh.size": 0.4}),
}


@pytest.mark.parametrize("name", SMOOTH)
def test_the_effectivity_is_steady(name):
    effectivities = [row["effectivity"] for row in converge(SMOOTH[name], 4)]
    assert 0.1 < min(effectivities) <= max(effectivities) < 1.5 * min(effectivities) < 2


@pytest.mark.parametrize("scheme", COUPLED)
def test_the_estimator_does_not_depend_on_the_units(scheme):
    si, other = (
        solve(channel(scheme, metre=m, kilogram=kg, second=s), boundary__bed_inlet=None)
        for m, kg, s in ((1, 1, 1), (1e3, 1e-4, 1 / 60))
    )
    assert other["estimator_terms"] == approx(si["estimator_terms"], rel=1e-5, abs=1e-8)


def test_a_steep_pressure_needs_far_fewer_unknowns():
    uniform, adaptive = converge("stokes-darcy-2", 6)[-1], adapt("stokes-darcy-2", 12_000)
    assert 0.9 < order(adaptive, "e_uD") < 1.3
    assert (
        5 * next(row["dofs"] for row in adaptive if row["e_uD"] < uniform["e_uD"]) < uniform["dofs"]
    )


def test_adaptivity_restores_the_rate_of_a_singular_velocity():
    assert order(adapt("primal-mixed-2", 40_000, mesh__size=0.25), "e_uS") > 0.9


def test_maximum_marking_on_the_kidney():
    history = adapt("unfitted-3", 30_000, degree=2, adapt__marking="maximum")
    assert order(history, "e_sigma") > 2.7


def test_a_re_entrant_corner():
    history = adapt("step", 60_000)
    assert order(history, "estimator") > 1.75
    assert converge("step", 3)[-1]["estimator"] > 4 * history[-1]["estimator"]


def test_refinement_in_3d_keeps_regions_and_groups():
    case = manufactured_3d("primal-mixed", boundary=MIXED_BOUNDARY)
    result = mixedflow.adapt(case, max_dofs=20_000, quiet=True)
    assert len(result.history) > 2
    assert result.history[-1]["e_uS"] < 0.7 * result.history[0]["e_uS"]
    assert [
        np.abs(block.compute_cell_sizes()["Volume"]).sum() for block in result.grid()
    ] == approx([1, 1])
    assert result.summary["flow"] == approx(solve(case, mesh__refine=1)["flow"], abs=0.02)


def test_a_tolerance_stops_it():
    *_, before, last = mixedflow.adapt("step", tolerance=0.03, quiet=True).history
    assert last["estimator"] <= 0.03 < before["estimator"]


def test_an_interrupted_run_keeps_its_finished_levels(tmp_path, monkeypatch):
    refine, calls = adapting.split, []

    def interrupted(*arguments):
        calls.append(1)
        if len(calls) == 3:
            raise KeyboardInterrupt
        return refine(*arguments)

    monkeypatch.setattr(adapting, "split", interrupted)
    with pytest.raises(KeyboardInterrupt):
        mixedflow.adapt("step", max_dofs=10**6, out="run", quiet=True)
    stored = mixedflow.load("run")
    assert len(stored.history) == 3
    for number, row in enumerate(stored.history, 1):
        level = mixedflow.load(tmp_path / f"run/levels/{number:02}")
        assert level.summary["dofs"] == row["dofs"]
        assert np.linalg.norm(level.grid()["fluid"]["indicator"]) == approx(row["estimator"])
    assert json.loads((tmp_path / "run/summary.json").read_text())["dofs"] == row["dofs"]


def test_earlier_levels_are_freed():
    before = live_meshes()
    adapt("stokes-darcy-2", 3000)
    assert live_meshes() <= before


def test_a_goal_in_one_of_two_cavities_does_not_feel_which_cells_are_pinned(monkeypatch):
    def cells():
        result = mixedflow.adapt(PARTITION, goal="mean_pressure.left", max_dofs=7000, quiet=True)
        return [row["cells"] for row in result.history]

    first, lowest = cells(), blocks.lowest
    monkeypatch.setattr(blocks, "lowest", lambda comm, dofs, *rest: -lowest(comm, -dofs, *rest))
    assert len(first) > 1
    assert cells() == first
