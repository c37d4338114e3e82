"""Optima: their values, their constraints, and the drawings that change on the way."""

from pathlib import Path

import numpy as np
import pytest

import mixedflow
from benchmarks.verification.gradients import optima
from mixedflow import InputError, NotConvergedError
from mixedflow.drivers.searches.free_keys import Coordinates
from mixedflow.drivers.searches.limits import Limit
from mixedflow.drivers.searches.programming import Programme
from mixedflow.drivers.searches.responses import Memo, Response
from mixedflow.drivers.searches.trials import Trials
from mixedflow.drivers.steps.arguments import studying
from running import figures
from searched import BED, PICKED, K


@pytest.mark.parametrize("start", [1e-5, 0.9])
def test_an_objective_that_falls_by_decades_is_followed_to_its_bound(start):
    coordinates = Coordinates.by_range({K: start}, {K: (0, 1)})

    def respond(x):
        if not (value := coordinates.values(x)) > 0:
            raise InputError("it must be positive")
        return Response(1 / value, -coordinates.slopes(x)[:, None] / value**2)

    x = Programme(Memo(respond), 1, [], coordinates.bounds).solve(np.zeros(1), lambda x: None)
    assert coordinates.named(x) == {K: 1}


def narrowest_gap(start):
    """The least gap in which the speed, one over the gap, is at most 10."""

    def respond(x):
        gap = x + 1e-9
        return Response(np.r_[x, 1 / gap], np.array([[1], -1 / gap**2]))

    limits, bounds = [Limit("speed", "<=", 10)], (np.zeros(1), np.ones(1))
    problem = Programme(Memo(respond, reach=1e-4), 1, limits, bounds)
    return problem.confirmed(problem.solve(np.array([start]), lambda x: None))


@pytest.mark.parametrize("start", [0.01, 0.3, 1.0])
def test_a_limit_holds_although_its_figure_blows_up_at_a_bound(start):
    assert narrowest_gap(start) == pytest.approx(0.1, rel=1e-3)


def test_a_limit_that_only_a_tangent_meets_gives_no_result():
    with pytest.raises(NotConvergedError, match="start elsewhere"):
        narrowest_gap(1e-7)


def test_an_optimum_against_failures_says_so():
    def respond(x):
        if x[0] > 0.3:
            raise NotConvergedError("it diverged")
        return Response(-x, -np.ones((1, 1)))

    problem = Programme(Memo(respond), 1, [], (np.zeros(1), np.ones(1)))
    x = problem.solve(np.zeros(1), lambda x: None)
    assert x == pytest.approx(0.3, abs=0.01)
    assert "it diverged" in problem.model.obstacle(x)


def test_a_step_below_the_resolution_takes_the_tangent_and_no_solve():
    solved = []

    def respond(x):
        solved.append(x[0])
        return Response(x**2, 2 * x[:, None])

    model = Memo(respond, reach=1e-4)
    squares = [model(np.array([x])).values[0] for x in (1, 1 + 5e-5, 1 + 2e-4)]
    assert squares == pytest.approx([1, 1 + 1e-4, (1 + 2e-4) ** 2], abs=1e-12)
    assert solved == [1, 1 + 2e-4]


def test_a_new_mesh_is_of_the_values_asked_for_and_not_of_the_last_trial():
    length = "mesh.parameters.length"
    with studying(BED, None, {length: 1}, False, True, None) as study:
        trials = Trials(study, [length], ["flow.right"])
        trials.prepare("")
        trials.at({length: 1}, slopes=False)
        trials.mesh_again({length: 2})
        assert trials.solved_mesh.mesh.geometry.x[:, 0].max() == pytest.approx(2)


def test_a_start_that_is_zero_but_for_rounding_is_left():
    key = "boundary.right.pressure"
    found = mixedflow.optimise(BED, minimise="flow.right", free={key: (0, 3)}, set={key: 1e-12})
    assert found.summary["optimum"]["values"] == {key: 3}


def test_a_drawing_that_collapses_at_a_bound_is_stepped_back_from(capsys):
    drawing = """DefineConstant[height = 1];
    Point(1) = {0, 0, 0}; Point(2) = {1, 0, 0}; Point(3) = {1, height, 0};
    Point(4) = {0, height, 0}; Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 4};
    Line(4) = {4, 1}; Curve Loop(1) = {1:4}; Plane Surface(1) = {1};
    Physical Surface("fluid") = {1};
    Physical Curve("left") = {4}; Physical Curve("right") = {2};
    """
    Path("slit.geo").write_text(drawing)
    case, key = BED.set({"mesh": {"file": "slit.geo"}}), "mesh.parameters.height"
    with pytest.raises(InputError, match="an edge of no length"):
        mixedflow.solve(case, set={key: 0})
    limit = "rms_velocity <= 6"
    case = case.set({"boundary.left": {"inflow": 1}})
    found = mixedflow.optimise(case, minimise="area.left", free={key: (0, 1)}, subject_to=limit)
    assert found.summary["optimum"]["values"][key] == pytest.approx(1 / 6, rel=1e-3)
    assert "stepping back" in capsys.readouterr().out


def test_the_spheroid_of_least_drag():
    found = optima.least_drag(optima.spheroid(0.25).set({"mesh.parameters.aspect": 1.6}))
    best = found.summary["optimum"]
    for values in (best["values"], best["finer_mesh"]["values"]):
        assert values["mesh.parameters.aspect"] == pytest.approx(optima.ASPECT, rel=0.01)
    assert best["objective"] == found.figures["force.body.x"] < best["start"]["objective"]


def test_a_constrained_maximum_keeps_the_faces_that_were_picked_by_their_place():
    """At the optimum, the point that picked the outlet lies on another face."""
    case = PICKED.set({"mesh.parameters.height": 1.5, "probes.a": [0.5, 0.5]})
    free = {"mesh.parameters.length": (1, 8), "mesh.parameters.height": (0.5, 2)}
    found = mixedflow.optimise(
        case, maximise="area.top", free=free, subject_to="30 <= flow.out", out="best", quiet=True
    )
    best = found.summary["optimum"]
    assert [*best["values"].values()] == pytest.approx([4, 2], rel=1e-4)
    assert best["at_bounds"] == ["mesh.parameters.height"]
    assert figures("best/case.toml")["flow.out"] == pytest.approx(30, rel=1e-4)


def test_a_probe_that_nothing_reads_does_not_stop_a_drawing(capsys):
    case, free = BED.set({"probes.a": [0.9, 0.5]}), "mesh.parameters.length=0.6:1"
    found = mixedflow.optimise(case, maximise="flow.right", free=free, quiet=True)
    assert found.summary["optimum"]["objective"] == pytest.approx(100)
    assert "probes.a is left out" in capsys.readouterr().err


def test_a_drop_that_no_solution_lists_may_be_the_objective():
    best = mixedflow.optimise(
        BED, minimise="pressure_drop.right.left", free="boundary.left.pressure=10:40", quiet=True
    ).summary["optimum"]
    assert best["objective"] == pytest.approx(-40)


ROD = """SetFactory("OpenCASCADE"); DefineConstant[radius = 1];
Cylinder(1) = {0, 0, 0, 1, 0, 0, radius};
Physical Volume("bed") = {1}; Physical Surface("in") = {3}; Physical Surface("out") = {2};
"""


@pytest.mark.parametrize("size", [None, 1])
def test_the_default_mesh_of_a_3d_drawing_leaves_the_last_word_to_the_finer_one(size):
    """The flow is the rod's cross-section."""
    Path("rod.geo").write_text(ROD)
    case = mixedflow.Case(
        degree=0,
        mesh={"file": "rod.geo"},
        porous={"bed": {"permeability": 1, "viscosity": 1}},
        boundary={"in": {"pressure": 1}, "out": {"pressure": 0}},
    )
    found = mixedflow.optimise(
        case.set({"mesh.size": size, "uncertain": {"mesh.parameters.radius": "1%"}}),
        minimise="area.in",
        free="mesh.parameters.radius=0.5:2",
        subject_to="flow.out >= 2",
        quiet=True,
    )
    best = found.summary["optimum"]
    assert found.figures["flow.out"] == pytest.approx(2, rel=1e-4)
    assert found.summary["input_uncertainty"]["flow.out"] == pytest.approx(0.04, rel=0.01)
    assert found.iterates[-1]["mesh.parameters.radius"] == best["values"]["mesh.parameters.radius"]
    is_finer = found.summary["cells"] == best["finer_mesh"]["cells"]
    assert is_finer == ("coarser_mesh" in best) == (size is None)


def test_a_search_knows_its_sizes_before_it_takes_a_step():
    """One that is resumed may take none."""
    for key, redraws in (("mesh.parameters.length", True), (K, False)):
        with studying(BED, None, {key: 1}, False, True, None) as study:
            trials = Trials(study, [key], ["flow.right"])
            trials.prepare("")
            assert trials.redraws == redraws


def test_a_finer_mesh_that_is_made_again_stays_finer():
    length = "mesh.parameters.length"
    with studying(BED, None, {length: 1}, False, True, None) as study:
        trials = Trials(study, [length], ["flow.right"])
        trials.prepare("")
        finer = trials.refined({length: 1})
        assert finer.mesh_at({length: 9}).cell_count == 4 * trials.mesh_at({length: 9}).cell_count
