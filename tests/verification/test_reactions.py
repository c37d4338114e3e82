"""Solutes that react and are sorbed: against references, and what they conserve."""

import math

import pytest
from pytest import approx

import mixedflow
from benchmarks.verification import reactions
from carrying import imbalance
from lawful import GEL
from mixedflow import InputError, NotConvergedError
from reacting import MIXER
from running import figures, solve


def test_michaelis_and_menten_s_uptake_around_a_capillary():
    found = figures(reactions.michaelis_menten(2, 0.6))
    assert found["quantities.lowest"] == approx(reactions.LOWEST_IN_RING, rel=1e-4)


def test_two_solutes_that_meet():
    found = figures(reactions.counter_diffusion(0.05))
    assert -found["solute_flow.a.left"] / 0.05 == approx(reactions.A_FLUX, rel=1e-5)
    assert found["probes.front.concentration.a"] == approx(reactions.A_AT_TWO_THIRDS, rel=1e-5)


def test_an_instant_reaction_has_a_sharp_front_and_nothing_below_zero():
    """Then a − b is linear, and a is its positive part."""
    case = reactions.counter_diffusion(0.05, 1e6).set({"lines.x": {"from": [0, 0], "to": [1, 0]}})
    result = mixedflow.solve(case, quiet=True)
    assert -result.figures["solute_flow.a.left"] / 0.05 == approx(1.5, rel=1e-4)
    x, a = (result.lines["x"][name] for name in ("x", "concentration.a"))
    assert a == approx((1 - 1.5 * x).clip(0), abs=0.02)
    assert a.min() > -1e-3


def test_a_reaction_that_waits_for_the_oxygen_to_run_out():
    """That happens at x = 0.2. From there on, the nitrate decays at first order."""
    sources = {"O2": "where(O2 > 0, -5, 0)", "nitrate": "where(O2 > 0, 0, -2 * nitrate)"}
    inlet = {"flux": -1, "concentration": dict.fromkeys(sources, 1)}
    case = reactions.column(
        0.02,
        solute={name: {"diffusivity": 1e-3, "source": law} for name, law in sources.items()},
        boundary={"left": inlet, "right": {"pressure": 0}},
    )
    assert figures(case)["bulk_concentration.nitrate.right"] == approx(math.exp(-1.6), rel=1e-2)


def test_a_trace_of_a_catalyst_converts_all_that_it_is_made_of():
    sources = {"solute.a.source": "-rate", "solute.b.source": "rate", "solute.c": None}
    walls = {"left": {"flux": -1, "concentration": {"a": 1, "b": 1e-3}}, "right": {"pressure": 0}}
    summary = solve(reactions.counter_diffusion(0.05, 1e6).set(sources | {"boundary": walls}))
    assert summary["bulk_concentration"]["b"]["right"] == approx(1.001, rel=1e-4)
    assert summary["iterations"] < 40


@pytest.mark.parametrize("k", [50, 1e6])
def test_a_steady_reaction_conserves_its_elements_on_a_coarse_mesh(k):
    balances = solve(MIXER, parameters__k=k)["balances"]
    net = {
        name: balances[f"solute.{name}"]["out"] - balances[f"solute.{name}"]["in"] for name in "ABC"
    }
    assert net["C"] > 0.2
    assert [net["A"], net["B"]] == approx([-net["C"]] * 2, rel=1e-8)


@pytest.mark.parametrize("k", [5, 1e5])
def test_a_reaction_in_time_conserves_its_elements_on_a_coarse_mesh(k):
    summary = solve(MIXER, parameters__k=k, time={"end": 0.3, "step": 0.1, "save_every": 0.3})
    made = {x: summary["solute_mass"][x] + sum(summary["solute_passed"][x].values()) for x in "ABC"}
    assert made["C"] > 0.01
    assert [made["A"], made["B"]] == approx([-made["C"]] * 2, rel=1e-8)


def test_a_langmuir_column_holds_what_its_isotherm_says():
    summary = solve(reactions.langmuir(0.2), time__tolerance=1e-2, time__end=20, time__save_every=5)
    assert summary["solute_mass"]["c"] / 0.2 == approx(3, rel=1e-4)
    passed = summary["solute_passed"]["c"]
    assert passed["left"] + passed["right"] == approx(-summary["solute_mass"]["c"], rel=1e-8)


def test_an_isotherm_that_falls_is_refused():
    with pytest.raises(InputError, match=r"solute\.c\.sorbed: .* falls as c rises"):
        solve(reactions.langmuir(0.2), solute__c__sorbed="-2 * c", solute__c__initial=1)


def test_many_solutes_are_factorised_one_by_one_with_the_same_result():
    case = reactions.ring_of_solutes(4, 50, 0.4)
    ours, other = solve(case), solve(case, solver__linear="iterative", solver__tolerance=1e-11)
    for name in ("c0", "c3"):
        assert ours["solute_mass"][name] == approx(other["solute_mass"][name], rel=1e-7)
        assert imbalance(ours, f"solute.{name}") < 1e-8


def test_sinks_that_cannot_match_the_source_give_no_result():
    values = {"mesh.size": 1, "boundary.left": {"pressure": 0}}
    with pytest.raises(NotConvergedError, match="seems to be no steady state"):
        figures(GEL, values | {"solute.O2.source": "2 - 1 * O2 / (1 + O2)"})


def test_the_bundled_gel_uses_what_the_manual_says():
    assert figures("gel", {"mesh.size": 0.2})["quantities.used"] == approx(4.47e-9, rel=1e-2)
