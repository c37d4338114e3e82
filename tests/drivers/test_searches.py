"""What the searches, sensitivities and uncertain inputs store, print and refuse."""

import json
from pathlib import Path

import numpy as np
import pytest

import mixedflow
from benchmarks.verification.gradients import fits
from mixedflow import InputError, NotConvergedError
from mixedflow.drivers.cli import main
from mixedflow.drivers.searches.log import SearchLog
from mixedflow.drivers.steps.level import Level
from searched import BED, K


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


def test_a_case_that_a_list_has_swallowed_is_asked_for_first(capsys):
    with pytest.raises(SystemExit):
        main(["sensitivity", "--of", "flow.right", "bed.toml"])
    assert "Put it first, as in: mixedflow sensitivity CASE" in capsys.readouterr().err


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
    "as 'top' is no outlet": ("sensitivity", {"of": "pressure_drop.left.top"}),
    "as 'left' is no outlet .*Did you mean 'pressure_drop.left.right'": (
        "sensitivity",
        {"of": "pressure_drop.right.left", "set": {"boundary.left": {"inflow": 1}}},
    ),
    "as 'top' borders no free fluid": ("sensitivity", {"of": "wall_shear.top.mean"}),
    "as 'top' is no inlet or outlet": (
        "fit",
        {"case": fits.column(0.05), "data": {"bulk_concentration.tracer.top": [1]}, "free": K},
    ),
    "as 'chip' borders only solids": (
        "sensitivity",
        {"case": "heat-sink", "of": "mean_pressure.chip", "set": {"mesh.size": 6}},
    ),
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
