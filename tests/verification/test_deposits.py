"""Deposits in regions and on walls: against references, and in all that a result has."""

import math
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import mixedflow
from benchmarks.verification import reactions
from lawful import PLATE
from mixedflow import InputError
from reacting import COLUMN, CRUST, MIXER
from running import converge, figures, rates, solve


def test_a_wall_binds_a_solute():
    steps = {"time": {"end": 5, "save_every": 1, "tolerance": 1e-3}}
    result = mixedflow.solve(reactions.binding(0.25), set=steps, quiet=True)
    found = reactions.at_times(result, "probes.wall.deposit.theta", [1, 5])
    assert found == approx([reactions.COVERAGES[1], reactions.COVERAGES[5]], rel=1e-3)


def test_a_bed_clogs_as_bohart_and_adams_have_it():
    found = figures(reactions.clogging_bed(0.2), {"time": {"end": 3, "step": 0.1, "save_every": 3}})
    ours = found["bulk_concentration.c.right"], found["pressure_drop.left.right"]
    assert ours == approx(reactions.bohart_adams(3), rel=1e-2)


def test_scale_insulates_a_solid_s_wall():
    """With h = 1/(1 + s) and s′ = hT, the resistance 2 + s grows as the root of 4 + 2t."""
    loss = "T / (1 + scale)"
    values = {
        "solid.fluid.capacity": 1e-6,
        "heat.initial": "1 - x/2",
        "deposit.scale": {"on": "right", "rate": loss},
        "boundary": {"left": {"temperature": 1}, "right": {"heat_flux": loss}},
        "time": {"end": 2, "step": 0.1, "save_every": 2},
    }
    assert figures(PLATE, values)["deposit_mass.scale"] == approx(math.sqrt(8) - 2, rel=1e-3)


def test_a_deposit_that_is_gone_dissolves_no_further_and_none_does_where_it_never_lay():
    values = {
        "parameters": {"dissolving": "where(salt > 0, 3 * (1 - A), 0)"},
        "solute": {"A": {"diffusivity": 0.01, "source": "dissolving"}},
        "deposit.salt": {"on": "porous", "rate": "-dissolving", "initial": 0.4},
        "boundary.top.concentration": {"A": 0},
        "time": {"end": 1, "step": 0.1, "save_every": 1},
    }
    found = figures(MIXER, values)
    assert abs(found["deposit_mass.salt"]) < 1e-4
    assert found["solute_made.A"] + found["deposit_mass.salt"] == approx(0.4, rel=1e-8)


def test_a_rate_of_the_wrong_sign_gets_a_warning():
    assert "taken more than there was" in solve(COLUMN, deposit__s__rate="-1 - x")["warning"]


def test_steady_deposits_converge_at_their_full_rate():
    history = converge(reactions.depositing_media(2, 1, 0.4), 2)
    assert min(rates(history[-1], "uD", "c_salt").values()) > 1.8
    assert min(rates(history[-1], "s_cake", "s_film").values()) > 2.7


def test_a_result_has_its_deposits_everywhere():
    mixedflow.solve(CRUST, out="run", quiet=True)
    result = mixedflow.load("run")
    found, line = result.figures, result.lines["down"]
    assert 2 * found["deposit_mass.cake"] == approx(found["quantities.caught"], rel=1e-8)
    assert found["quantities.thickest"] > found["probes.bed.deposit.cake"] > 0.1
    assert found["probes.wall.deposit.film"] > found["quantities.thinnest"] > 0.01
    assert np.interp(1.3, line["s"], line["deposit.cake"]) == approx(
        found["probes.bed.deposit.cake"]
    )
    assert np.isnan(line["deposit.cake"][line["y"] > 0.01]).all()
    page = Path("run/report.html").read_text("utf-8")
    assert (
        Path("run/pictures/deposit-1.png").exists() and Path("run/pictures/deposit-2.png").exists()
    )
    assert "cake" in page and "film" in page


def test_a_deposit_is_a_goal_with_a_bar():
    goal = "deposit_mass.cake"
    result = mixedflow.adapt(CRUST, goal=goal, tolerance=1e-3, quiet=True)
    finer = figures(CRUST, {"mesh.refine": 2})[goal]
    assert abs(result.figures[goal] - finer) < result.summary["uncertainty"][goal] < 1e-3 * finer


@pytest.mark.parametrize("law", ["(1 - s)^2", "max(0, 1 - s)"])
def test_a_bed_that_closes_says_when_and_where_and_keeps_its_past(law):
    words = r"permeability: at t = 0\.[56].*reaches zero at \(0\.[6-9].* --set time\.end=0\.5$"
    with pytest.raises(InputError, match=words):
        mixedflow.solve(COLUMN, set={"porous.fluid.permeability": law}, out="run", quiet=True)
    kept = mixedflow.resume("run", set={"time.end": 0.5}, quiet=True)
    assert kept.figures["deposit_mass.s"] == approx(0.75)


@pytest.mark.parametrize("rate", ["exp(-s)", "1 + s", "1.5*x - s/(1 + s)"])
def test_a_deposit_that_never_rests_has_no_steady_state(rate):
    with pytest.raises(InputError, match=r"deposit\.s\.rate: at \(.*no steady state"):
        solve(COLUMN, time=None, porous__fluid__permeability=1, deposit__s__rate=rate)
