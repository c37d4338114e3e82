"""What the pores hold: a porosity that changes, wells, and a run in which nothing is stored."""

import pytest
from pytest import approx

import mixedflow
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
