"""What the pores hold: water, a porosity that changes, and what wells bring and take."""

import math

import pytest
from pytest import approx

import mixedflow
from benchmarks.verification import reactions
from carrying import imbalance
from mixedflow import Case, InputError
from running import solve

BOX = Case(
    mesh={"geometry": "rectangle", "size": 0.5},
    porous={"fluid": {"permeability": 1, "viscosity": 1, "porosity": 0.3}},
    solute={"c": {"diffusivity": 1, "initial": 1}},
    probes={"well": [0.5, 0.5]},
    time={"end": 1, "save_every": 0.5},
)
WELL = BOX.set(
    {
        "mesh.size": 0.2,
        "porous.fluid.source": "-10*(abs(x - 0.5) < 0.1)*(abs(y - 0.5) < 0.1)",
        "solute.c.diffusivity": 1e-3,
        "boundary.all": {"pressure": 0, "concentration": {"c": 1}},
    }
)
BRINGS = "porous.fluid.source_concentration.c"


def at_the_well(summary):
    return summary["probes"]["well"]["concentration"]["c"]


@pytest.mark.parametrize(
    "porosity", ["0.5 - 0.25*t", "0.5 - 0.25*(t > 0.3)", "0.5 - 0.25*t*x*(2 - y)"]
)
def test_shrinking_pores_keep_their_solute(porosity):
    result = mixedflow.solve(BOX.set({"porous.fluid.porosity": porosity}), quiet=True)
    assert result.series["solute_mass.c"] == approx(0.5, rel=1e-9)
    assert at_the_well(result.summary) == approx(2 if "x" not in porosity else 1.6, rel=0.05)


def test_a_run_with_shrinking_pores_resumes():
    case = BOX.set({"porous.fluid.porosity": "0.5 - 0.25*t*x", "output.pictures": False})
    mixedflow.solve(case, set={"time.end": 0.5}, out="run", quiet=True)
    resumed = mixedflow.resume("run", set={"time.end": 1}, quiet=True).summary
    assert at_the_well(resumed) == approx(at_the_well(solve(case)), rel=1e-8)


def test_a_sink_that_leaves_the_solute_behind_gets_a_note(capsys):
    assert at_the_well(solve(WELL, time__end=0.05)) > 2
    assert BRINGS in capsys.readouterr().err


def test_a_pumping_well_takes_what_it_finds(capsys):
    summary = solve(WELL.set({BRINGS: 0}))
    assert at_the_well(summary) == approx(1, rel=1e-9)
    assert imbalance(summary, "solute.c") < 1e-9
    assert BRINGS not in capsys.readouterr().err


def test_recharge_brings_its_concentration():
    recharged = {"porous.fluid.source": 2, BRINGS: "3 + x", "boundary.right.pressure": 0}
    summary = solve(BOX.set(recharged), time=None)
    assert summary["solute_flow"]["c"]["right"] == approx(2 * 3.5)


def test_the_exact_solution_knows_wells_and_shrinking_pores():
    case = BOX.set(
        {
            BRINGS: "2 + y",
            "porous.fluid.porosity": "0.5 - 0.2*t*x",
            "solute.c.initial": None,
            "exact": {"porous_pressure": "(x - 0.5)^3", "concentration": {"c": "1 + t*x*y"}},
        }
    )
    assert solve(case)["errors"]["c_c"] < 2e-4


def test_a_well_of_an_unknown_solute_is_refused():
    with pytest.raises(InputError, match=r"source_concentration\.d: the case has no solute"):
        WELL.set({"porous.fluid.source_concentration.d": 1})


def test_a_run_in_which_nothing_is_stored_gets_a_note(capsys):
    solve(WELL, solute=None, porous__fluid__porosity=None, boundary={"all": {"pressure": 0}})
    assert "nothing in this case is stored" in capsys.readouterr().err


def test_a_pumping_test_follows_theis():
    steps = {"degree": 1, "time": {"end": 100, "step": 5, "save_every": 100}}
    case = reactions.pumping_test(100).set(steps | {"mesh.parameters.radius": 300})
    drawdown = 50 - solve(case)["probes"]["piezometer"]["pressure"]
    assert drawdown == approx(reactions.theis(100), rel=1e-2)


def test_a_stored_pressure_starts_from_the_steady_one():
    case = BOX.set(
        {
            "solute": None,
            "mesh.size": 0.25,
            "porous.fluid": {"permeability": 1, "viscosity": 1, "storage": 1},
            "porous.fluid.initial_pressure": "steady",
            "boundary": {"left": {"pressure": "1 + (t > 0)"}, "right": {"pressure": 0}},
            "time": {"end": 0.1, "save_every": 0.1, "tolerance": 1e-3},
        }
    )
    result = mixedflow.solve(case, quiet=True)
    assert result.summary["warning"] is None
    pressures = result.series["probes.well.pressure"]
    expected = [0.5, 1 - 2 / math.pi * math.exp(-0.1 * math.pi**2)]
    assert pressures[[0, -1]] == approx(expected, rel=2e-3)


def test_a_sealed_aquifer_stores_what_a_well_brings(capsys):
    stored = {"porous.fluid.storage": 0.5, "porous.fluid.initial_pressure": 1e5}
    summary = solve(BOX.set(stored | {"porous.fluid.source": 2, BRINGS: 1}))
    assert summary["probes"]["well"]["pressure"] == approx(1e5 + 4, abs=1e-6)
    assert summary["balances"]["volume"]["stored"] == approx(2)
    assert (at_the_well(summary), summary["solute_mass"]["c"]) == approx((1, 2.3))
    assert not capsys.readouterr().err
