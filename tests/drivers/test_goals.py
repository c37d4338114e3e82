"""`adapt` with goals: several at once, absolute tolerances, new meshes, degrees and layers."""

from types import SimpleNamespace

import pytest
from pytest import approx

import mixedflow
from benchmarks.speed.problems import PROBLEMS
from drawings import step_flow
from leveque import HEATED_WALL, LEVEQUE
from mixedflow import InputError
from mixedflow.drivers import adapting
from mixedflow.drivers.steps.next_mesh import growth_for
from mixedflow.results.figures.uncertainty import goal_bar
from mixedflow.solvers import sizing


def test_a_thin_layer_gets_stretched_cells_and_a_higher_degree():
    goal = "mean_temperature.bottom"
    case = HEATED_WALL.set({"boundary.left.temperature": 300})
    result = mixedflow.adapt(case, goal=goal, absolute=8e-5, out="run", quiet=True)
    assert result.summary["goal"]["reached"]
    assert result.summary["uncertainty"][goal] <= 8e-5
    assert result.figures[goal] - 300 == approx(LEVEQUE, rel=3e-3)
    assert result.summary["dofs"] < 50_000
    assert [row["degree"] for row in result.history][:3] == [1, 1, 2]
    assert f"degree = {result.summary['degree']}" in (result.folder / "case.toml").read_text()


def test_several_goals_are_all_reached():
    goals = ["flow.outlet", "rms_velocity"]
    result = mixedflow.adapt("step", goal=goals, tolerance=5e-3, quiet=True)
    assert [each["name"] for each in result.summary["goals"]] == goals
    for name in goals:
        assert result.summary["uncertainty"][name] <= 5e-3 * abs(result.figures[name])
    assert result.summary["goal"]["reached"]
    assert len(result.history) > 2


def test_a_goal_that_is_zero_leaves_the_cells_to_the_others():
    def cells(*goals):
        found = mixedflow.adapt("step", goal=goals, tolerance=1e-2, max_dofs=8000, quiet=True)
        return [row["cells"] for row in found.history]

    assert len(alone := cells("flow.outlet")) > 2
    assert cells("flow.walls", "flow.outlet") == alone


def test_an_absolute_tolerance_needs_a_goal():
    with pytest.raises(InputError, match=r"absolute: .* Name it with --goal"):
        mixedflow.adapt("step", absolute=0.1)


def test_a_3d_drawing_is_meshed_anew_until_the_memory_is_full(monkeypatch):
    monkeypatch.setattr(adapting, "memory_limit", lambda comm: 1.8e8)
    result = mixedflow.adapt(step_flow(), goal="flow.outlet", tolerance=1e-4, quiet=True)
    dofs = [row["dofs"] for row in result.history]
    assert len(dofs) > 1
    assert 14_000 < dofs[-1] <= 20_000
    assert {row["degree"] for row in result.history} == {0}
    assert "NOT reached" in result.summary["warning"]
    assert "0.18 GB of memory here hold about 20,000 unknowns" in result.summary["warning"]


def test_a_level_that_would_not_fit_the_memory_ends_the_study_with_a_result(monkeypatch):
    monkeypatch.setattr(sizing, "memory_limit", lambda comm: 2.25e8)
    result = mixedflow.adapt("step", goal="flow.outlet", tolerance=1e-9, quiet=True)
    assert len(result.history) > 1
    assert "For the next mesh: this needs about" in result.summary["warning"]


@pytest.mark.parametrize(
    ("values", "multiple"),
    [([17, 5, 2], 1.5), ([-15, 5, 2], 2.5 * 20 / 12), ([1.01, 1, 1.001], 0.6)],
    ids=["multiples that agree", "an error that turns", "errors that cancel"],
)
def test_the_bar_of_unrelated_meshes(values, multiple):
    assert goal_bar(values, [16, 4, 1], 0.0, remeshed=True) == approx(multiple)


@pytest.mark.parametrize(("value", "bar"), [(290.0, 0.6e-4), (0.0, 1e-7)], ids=["hidden", "zero"])
def test_a_goal_that_does_not_change_is_settled_only_if_its_estimate_says_so(value, bar):
    assert goal_bar([value, value], [2e-4, 1e-4], noise=1e-7) == approx(bar)


def test_a_figure_that_stands_still_under_bisection_keeps_an_honest_bar():
    """On three levels, this permeate stays 0.1% too low while its estimate falls threefold."""
    membrane = PROBLEMS["membrane"]
    case = membrane.case.set({"mesh": membrane.drawing, "degree": None})
    result = mixedflow.adapt(case, goal=membrane.figure, max_dofs=90_000, quiet=True)
    error = abs(result.figures[membrane.figure] - membrane.reference)
    assert error < result.summary["goal"]["error"] < 10 * error


@pytest.mark.parametrize(
    ("needed", "growth"),
    [(1.1, 1.5), (3, 3), (4, 2), (9, 9 ** (1 / 3))],
    ids=["the least step", "one long step", "two even ones", "three even ones"],
)
def test_the_unknowns_grow_in_the_fewest_even_steps(needed, growth):
    study = SimpleNamespace(history=[{"dofs": 500}, {"dofs": 1000}])
    found = growth_for(study, excess=0.7 * needed, estimates=[2, 1], max_dofs=10**6)
    assert found == approx(growth, rel=0.05)
