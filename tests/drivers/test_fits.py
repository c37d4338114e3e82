"""Fits to measurements: their values, their intervals and their warnings."""

from pathlib import Path

import numpy as np
import pytest

import lawful
import mixedflow
from benchmarks.verification.gradients import fits
from mixedflow import NotConvergedError
from mixedflow.drivers.cli import main
from mixedflow.drivers.searches.free_keys import Coordinates
from mixedflow.drivers.searches.inference import Inference
from mixedflow.drivers.searches.least_squares import LeastSquares
from mixedflow.drivers.searches.responses import Memo, Response
from running import figures
from searched import BED, PICKED, K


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
