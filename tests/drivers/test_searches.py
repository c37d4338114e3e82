"""Fits, optima and uncertain inputs: their answers, their warnings, their folders and refusals."""

import json
from pathlib import Path

import numpy as np
import pytest

import lawful
import mixedflow
from benchmarks.verification.gradients import fits, optima
from mixedflow import InputError, NotConvergedError
from mixedflow.drivers.cli import main
from mixedflow.drivers.searches.free_keys import Coordinates
from mixedflow.drivers.searches.inference import Inference
from mixedflow.drivers.searches.least_squares import LeastSquares
from mixedflow.drivers.searches.log import SearchLog
from mixedflow.drivers.searches.programming import Programme
from mixedflow.drivers.searches.responses import Memo, Response
from mixedflow.drivers.searches.trials import Trials
from mixedflow.drivers.steps.arguments import studying
from mixedflow.drivers.steps.level import Level
from running import figures

K = "porous.fluid.permeability"
BED = lawful.BED.set({"mesh.size": 1, "output.pictures": False})
"""Its flow is 30 K times the height over the length."""
PICKED = BED.set(
    {"mesh.select.out": {"face_at": [1, 0.1]}, "boundary.right": None, "boundary.out.pressure": 0}
)


def test_two_keys_come_back_from_a_spreadsheet(capsys):
    data = fits.drops()
    rows = [f"{q:.3E};{p:.9f};".replace(".", ",") for q, p in zip(*data.values(), strict=True)]
    lines = [
        "Rig 4;;",
        f"{fits.INFLOW};{fits.DROP} [Pa];remark",
        *rows[::2],
        "2,0E-04;#DIV/0!;leak",
    ]
    Path("rig.csv").write_text("\r\n".join(lines), "utf-8-sig")
    Path("plug.toml").write_text(fits.plug().to_toml())
    free = [f"--free={K}=1e-13:1e-6", "--free", "porous.fluid.forchheimer"]
    assert main(["fit", "plug.toml", "--data=rig.csv", *free, "--out=fitted"]) == 0
    result, notes = mixedflow.load("fitted"), capsys.readouterr().err
    found = result.summary["fit"]
    assert found["values"] == pytest.approx(fits.FOAM, rel=1e-5)
    assert found["iterations"] == len(result.iterates) - 1 < 10
    assert found["warning"] is None
    assert "is in Pa, and is not converted" in notes and "'remark' has no effect" in notes
    assert "'#DIV/0!' on line 6" in notes
    assert result.comparison[f"model.{fits.DROP}"][:3] == pytest.approx(
        data[fits.DROP][::2], rel=1e-5
    )
    again = figures("fitted/case.toml", {fits.INFLOW: fits.FLOWS[1]})[fits.DROP]
    assert again == pytest.approx(data[fits.DROP][1], rel=1e-5)
    assert Path("fitted/pictures/fit.png").exists()
    assert not {"UNFINISHED.txt", "search.json"} & {each.name for each in Path("fitted").iterdir()}


def test_a_porosity_comes_from_a_curve_in_time_and_a_coarse_mesh_is_named():
    case = fits.column(0.025).set(fits.SAND | {"time.step": 35, "porous.fluid.porosity": 0.33})
    found = mixedflow.fit(case, data=fits.breakthrough(0), free="porous.fluid.porosity", quiet=True)
    fit = found.summary["fit"]
    value, shift = (fit[key]["porous.fluid.porosity"] for key in ("values", "mesh_shifts"))
    assert abs(value + shift - 0.35) < abs(value - 0.35) < 0.01
    assert fit["mesh_error"] > 0.3 * fit["residual"]


def test_the_mesh_s_error_is_named_if_it_is_larger_than_the_misfit():
    case = lawful.CHANNEL.set({"degree": 0, "mesh.size": 0.5})
    found = mixedflow.fit(case, data={"flow.right": [2.5]}, free="fluid.viscosity", quiet=True)
    assert "the mesh's error is larger than the misfit" in found.summary["warning"]
    assert found.summary["fit"]["standard_errors"] == {"fluid.viscosity": None}


def test_the_total_flow_of_a_channel_is_ambiguous_and_its_two_flows_are_not():
    above, below = fits.channel_flows()
    case = fits.channel().set({"mesh.size": 1})
    total = fits.fitted(case, {"quantities.total": [above + below]}, fits.BED)
    assert "cannot tell porous.porous.permeability and interface.slip apart" in total["warning"]
    both = fits.fitted(case, {"flow.outlet": [above], "flow.bed_outlet": [below]}, fits.BED)
    assert (both["values"], both["warning"]) == (pytest.approx(fits.BED, rel=1e-5), None)


def closed_form_fit(data, start, bounds=(None, None), failing=lambda values: False):
    """Fit Darcy–Forchheimer's formula, and return x, its coordinates and the problem."""
    coordinates = Coordinates.by_size(start, dict.fromkeys(start, bounds))
    speed = fits.FLOWS / 0.01

    def respond(x):
        if failing(values := coordinates.values(x)):
            raise NotConvergedError("it failed")
        viscous, form = 5e-5 * speed / values[0], 50 * values[1] * speed**2 / values[0] ** 0.5
        return Response(viscous + form, np.c_[-viscous - form / 2, form])

    deviations = data.get(f"sd.{fits.DROP}", np.ones(5))
    problem = LeastSquares(
        Memo(respond), data[fits.DROP], deviations, data[fits.DROP], coordinates, 1e-7
    )
    return problem.solve(np.zeros(2), lambda x: None), coordinates, problem


@pytest.mark.parametrize("known", [True, False])
def test_the_intervals_hold_the_truth_as_often_as_they_should(known):
    held = np.zeros(2)
    for seed in range(300):
        x, _, problem = closed_form_fit(fits.drops(0.02, seed), fits.FOAM)
        misfit = problem.misfit(problem.model(x))
        found = Inference.of(misfit, problem.reach(misfit), known)
        held += np.abs(x) <= found.coverage * found.errors
    assert held / 300 == pytest.approx([0.95, 0.95], abs=0.03)


@pytest.mark.parametrize("factors", [(1e-3, 0.01), (1e3, 50), (100, 0.01), (0.01, 50)])
def test_a_start_that_is_decades_off_steps_back_from_failures(factors):
    start = {key: f * right for f, (key, right) in zip(factors, fits.FOAM.items(), strict=True)}
    calls = []

    def failing(values):
        calls.append(values)
        return len(calls) in (2, 4)

    x, coordinates, _ = closed_form_fit(fits.drops(), start, (0, 100), failing)
    assert coordinates.named(x) == pytest.approx(fits.FOAM, rel=1e-5)


def test_a_misfit_beyond_the_deviations_and_a_bound_are_named():
    data = {"flow.right": [50, 70, 60], "sd.flow.right": [1, 1, 1]}
    found = mixedflow.fit(BED, data=data, free={K: (0.1, 1.5)}, quiet=True).summary["fit"]
    assert found["values"] == {K: 1.5}
    assert (
        "ends at its bound" in found["warning"] and "times what the sd columns" in found["warning"]
    )


def test_a_level_a_zero_flow_and_a_start_at_zero_do_not_hinder_a_fit():
    """The readings are absolute, on 200 bar. The form drag is left out at first."""
    data, level = fits.drops(), 2e7
    data = {fits.INFLOW: [0, *fits.FLOWS[::2]], fits.DROP: [0, *data[fits.DROP][::2]]}
    gauged = fits.fitted(fits.plug(1e-9, 0), data, fits.FOAM)
    assert gauged["values"] == pytest.approx(fits.FOAM, rel=1e-5)
    case = BED.set({"boundary": {"left": {"inflow": 1}, "right": {"pressure": level}}})
    absolute = fits.fitted(case, {"mean_pressure.left": [level + 0.2]}, [K])
    assert absolute["values"][K] == pytest.approx(5, rel=1e-5)


def test_one_column_a_row_of_units_and_a_flow_that_was_no_measurement(capsys):
    Path("one.csv").write_text("flow.right\nL/min\n29,5\n30,5\n")
    Path("two.csv").write_text("mean_pressure.left\n3\n")
    found = mixedflow.fit(BED, data=["one.csv", "two.csv"], free=K, quiet=True).summary["fit"]
    assert found["values"][K] == pytest.approx(1, rel=1e-3)
    assert "the model misses mean_pressure.left" in found["warning"]
    assert "flow.right is in L/min, and is not converted" in capsys.readouterr().err


def test_a_size_that_a_row_sets_keeps_the_faces_that_were_picked_by_their_place():
    data = {"mesh.parameters.length": [1, 3], "flow.out": [90, 30]}
    assert fits.fitted(PICKED, data, [K])["values"][K] == pytest.approx(3)


@pytest.mark.parametrize("start", [1e-5, 0.9])
def test_an_objective_that_falls_by_decades_is_followed_to_its_bound(start):
    coordinates = Coordinates.by_range({K: start}, {K: (0, 1)})

    def respond(x):
        if not (value := coordinates.values(x)) > 0:
            raise InputError("it must be positive")
        return Response(1 / value, -coordinates.slopes(x)[:, None] / value**2)

    x = Programme(Memo(respond), 1, [], coordinates.bounds).solve(np.zeros(1), lambda x: None)
    assert coordinates.named(x) == {K: 1}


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


def test_a_constraint_that_cannot_be_met_is_no_result():
    with pytest.raises(NotConvergedError, match=r"no values .* flow.right >= 100.0 \(it is 90\)"):
        mixedflow.optimise(
            BED, minimise="flow.right", free=f"{K}=1:3", subject_to="flow.right >= 100", out="best"
        )
    with pytest.raises(InputError, match="unfinished"):
        mixedflow.load("best")


@pytest.mark.parametrize("command", ["fit", "optimise"])
def test_a_search_that_is_stopped_loses_nothing_and_goes_on(command, monkeypatch):
    mixedflow.solve(BED, out="run", quiet=True)
    add = SearchLog.add

    def stop_at_the_second(record, *arguments):
        add(record, *arguments)
        if record.iterations == 1:
            raise KeyboardInterrupt

    monkeypatch.setattr(SearchLog, "add", stop_at_the_second)
    asked = {"data": {"flow.right": [3000]}} if command == "fit" else {"maximise": "flow.right"}
    with pytest.raises(KeyboardInterrupt):
        getattr(mixedflow, command)(
            BED, free=f"{K}=1:100", **asked, out="run", force=True, quiet=True
        )
    monkeypatch.setattr(SearchLog, "add", add)
    assert mixedflow.load("run/replaced-result").figures["flow.right"] == pytest.approx(60)
    stored = Path("run/iterates.csv").read_text().splitlines()
    assert len(stored) == 3 and stored[2].split(",")[1] in Path("run/case.toml").read_text()
    found = mixedflow.resume("run", quiet=True)
    assert found.figures["flow.right"] == pytest.approx(3000)
    assert Path("run/iterates.csv").read_text().splitlines()[:2] == stored[:2]
    assert mixedflow.load("run").iterates == found.iterates


def test_uncertain_inputs_add_as_squares_and_stand_beside_the_mesh_s_bar(capsys):
    doubts = {
        "uncertain": {
            K: "20%",
            "boundary": {"left": {"pressure": 3}},
            "mesh.parameters.height": "1%",
        }
    }
    Path("bed.toml").write_text(BED.set(doubts).to_toml())
    assert main(["converge", "bed.toml", "--levels=3", "--out=run"]) == 0
    summary = json.loads(Path("run/summary.json").read_text())
    assert summary["input_uncertainty"]["flow.right"] == pytest.approx(
        60 * np.linalg.norm([0.2, 0.1, 0.01]), rel=1e-4
    )
    assert summary["input_uncertainty_led_by"]["flow.right"] == K
    assert "the inputs" in capsys.readouterr().out.partition("the larger")[2]
    assert "± from the inputs" in Path("run/report.html").read_text("utf-8")


def test_a_sweep_has_the_deviations_of_each_run():
    case = BED.set({"uncertain": {K: "10%"}})
    *_, last = mixedflow.sweep(case, [{K: 1}, {K: 3}], out="runs", quiet=True)
    assert [run["sd.flow.right"] for run in last.sweep] == pytest.approx([3, 9], rel=1e-4)
    assert "90.0 ± 9.0" in Path("runs/report.html").read_text("utf-8")


def test_a_run_in_time_has_its_uncertain_inputs_too():
    """The column is full at the end, and holds its pores' volume."""
    case = fits.column(0.05).set(
        {"time": {"end": 4e4, "step": 1e4}, "uncertain": {"porous.fluid.porosity": 0.01}}
    )
    found = mixedflow.solve(case, quiet=True).summary["input_uncertainty"]
    assert found["solute_mass.tracer"] == pytest.approx(0.01 * 0.1 * 0.05, rel=1e-2)


def test_the_keys_are_ranked_in_the_terminal_and_in_a_plot(capsys):
    case = BED.set({"parameters.n": 1.5, "porous.fluid.viscosity": "n^2", "output.pictures": True})
    Path("bed.toml").write_text(case.to_toml())
    assert main(["sensitivity", "bed.toml", "--of", "flow.right", "--out=run"]) == 0
    rows = [
        line.split() for line in capsys.readouterr().out.partition("% for 1%\n")[2].splitlines()
    ]
    assert [(row[0], row[-1]) for row in rows[:3:2]] == [("parameters.n", "-2"), (K, "+1")]
    assert all(Path(f"run/pictures/{x}.png").exists() for x in ("sensitivity", "sensitivity-1"))


def test_an_entry_of_a_list_is_a_key():
    case = BED.set({K: [[2, 0], [0, 1]], "porous.fluid.force": (0, 0)})
    changed = case.set({f"{K}.0.1": 0.5, "porous.fluid.force.y": 3})
    assert (
        changed.to_toml()
        == case.set({K: [[2, 0.5], [0.5, 1]], "porous.fluid.force": [0, 3]}).to_toml()
    )
    assert "0.5" not in case.to_toml()
    with pytest.raises(InputError, match="no such entry"):
        case.set({"porous.fluid.force.2": 1})


SPLIT = """DefineConstant[gap = 0];
SetFactory("OpenCASCADE"); Rectangle(1) = {0, 0, 0, 1, 1}; Rectangle(2) = {1, gap, 0, 1, 1};
BooleanUnion{ Surface{1}; Delete; }{ Surface{2}; Delete; } Physical Surface("fluid") = Surface{:};
"""
FLOW = {"of": "flow.right"}
DATA = {"data": {"flow.right": [1]}}
LEAST = {"minimise": "flow.right", "free": f"{K}=1:2"}
REFUSED = {
    "Did you mean 'flow.right'": ("sensitivity", {"of": "flow.rigth"}),
    "is an extreme": (
        "sensitivity",
        {
            "of": "quantities.b",
            "set": {"quantities": {"a": {"max": "p"}, "b": {"formula": "2 * quantities.a"}}},
        },
    ),
    f"Did you mean '{K}'": ("sensitivity", FLOW | {"to": "porous.fluid.permeabilty"}),
    "no physical number": ("sensitivity", FLOW | {"to": "mesh.size"}),
    "has several entries": (
        "sensitivity",
        FLOW | {"to": "porous.fluid.force", "set": {"porous.fluid.force": [1, 0]}},
    ),
    "is not a constant": (
        "sensitivity",
        FLOW | {"to": "boundary.left.pressure", "set": {"boundary.left.pressure": "y"}},
    ),
    "has no variable 'lenght'. Did you mean 'length'": (
        "sensitivity",
        FLOW | {"to": "mesh.parameters.lenght"},
    ),
    "topology changes": (
        "sensitivity",
        {
            "of": "rms_velocity",
            "to": "mesh.parameters.gap",
            "set": {"mesh.file": "split.geo", "boundary": {"all": {"pressure": "x"}}},
        },
    ),
    "'augmented' has no derivatives": (
        "sensitivity",
        {
            "case": fits.channel().set({"quantities": None, "scheme": "augmented"}),
            "of": "flow.outlet",
        },
    ),
    "'dp' is no figure": ("fit", {"data": {"dp": [1]}, "free": K}),
    "no boundary group 'lift'": (
        "fit",
        {"data": {"boundary.lift.pressure": [1], "flow.right": [1]}, "free": K},
    ),
    "row 2 of the values has no boundary": (
        "fit",
        {"data": {"boundary.left.pressure": [1, None], "flow.right": [1, 2]}, "free": K},
    ),
    "no parameter 'q'": ("fit", {"data": {"parameters.q": [1], "flow.right": [1]}, "free": K}),
    "needs a .time. table": ("fit", {"data": {"t": [1], "flow.right": [1]}, "free": K}),
    "is of no measured figure": (
        "fit",
        {"data": {"sd.flow.left": [1], "flow.right": [1]}, "free": K},
    ),
    "a value of 0 or less": ("fit", {"data": {"sd.flow.right": [0], "flow.right": [1]}, "free": K}),
    "sets a key that is --free": ("fit", {"data": {K: [1], "flow.right": [1]}, "free": K}),
    "as two numbers": ("fit", DATA | {"free": f"{K}=3"}),
    "Swap them": ("fit", DATA | {"free": f"{K}=3:1"}),
    "values by cell belong to one mesh": (
        "optimise",
        LEAST | {"free": "mesh.parameters.length=1:2", "set": {K: {"cells": np.ones(4)}}},
    ),
    "gives no 'porous.sand.permeability'": ("fit", DATA | {"free": "porous.sand.permeability=1:2"}),
    "nothing meets both": ("optimise", LEAST | {"subject_to": "4 <= flow.left <= 3"}),
    "limits a key": ("optimise", LEAST | {"subject_to": f"{K} <= 3"}),
    "needs both bounds": ("optimise", LEAST | {"free": K}),
    "name one figure": ("optimise", LEAST | {"maximise": "flow.left"}),
    "cannot read 'flow.left'": ("optimise", LEAST | {"subject_to": "flow.left"}),
    "'flow.lfet' is no figure": ("optimise", LEAST | {"subject_to": "flow.lfet < 1"}),
    "uncertain: the case gives no": ("solve", {"set": {"uncertain.fluid.density": "5%"}}),
    "Give a standard deviation": ("solve", {"set": {f"uncertain.{K}": "-5%"}}),
}


@pytest.mark.parametrize("message", REFUSED)
def test_a_mistake_is_refused_before_the_first_solve(message, monkeypatch):
    monkeypatch.delattr(Level, "solve")
    Path("split.geo").write_text(SPLIT)
    command, arguments = REFUSED[message]
    with pytest.raises(InputError, match=message):
        getattr(mixedflow, command)(**{"case": BED, "out": "run", "quiet": True} | arguments)
    assert not Path("run").exists()
