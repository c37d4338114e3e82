"""Laws that are steep, flat, switched or unstable: the right answer, or else a word of it."""

import pytest
from pytest import approx

from lawful import BED, GEL, PLATE
from mixedflow import NotConvergedError
from running import figures, solve


def test_a_steep_uptake_does_not_settle_on_a_negative_root():
    values = {"solute.O2.source": "-200 * O2 / (0.005 + O2)", "quantities.lowest.min": "O2"}
    summary = solve(GEL.set(values))
    assert summary["quantities"]["lowest"] > -1e-3
    assert -summary["solute_flow"]["O2"]["left"] == approx(20, rel=0.03)


def test_a_one_sided_sink_of_water_proves_no_false_bound():
    case = GEL.set({"solute.O2": {"diffusivity": "0.1 + O2", "decay": 5}})
    drained = figures(case, {"porous.fluid.source": "-1e-9*max(p, 0)"})
    assert drained["solute_mass.O2"] == approx(figures(case)["solute_mass.O2"], rel=1e-6)


def test_a_solute_that_turns_negative_bounds_no_other():
    def mass(sign):
        solutes = {
            "O2": {"diffusivity": f"1 + {sign}*O2", "source": "20*b"},
            "b": {"diffusivity": 1, "source": sign},
        }
        walls = {"boundary.left.concentration": {"O2": 0, "b": 0}}
        return figures(GEL, {"solute": solutes} | walls)["solute_mass.O2"]

    assert mass(-1) == approx(-mass(1), rel=1e-7)


def test_a_law_need_not_hold_at_a_guessed_speed():
    values = {
        "porous.fluid.permeability": 1e-4 / 3,
        "heat": {"conductivity": "1 - 200*speed", "capacity": 1e-9},
        "boundary.left.temperature": 0,
        "boundary.right.temperature": 1,
    }
    assert figures(BED, values)["heat_flow.left"] == approx(0.8)


def test_an_arrhenius_bed_heats_up_by_what_it_converts():
    """The inlet's uniform concentration has a mean that differs from it by rounding."""
    case = BED.set(
        {
            "parameters.rate": "1e8 * exp(-8e4 / (8.314*T)) * A",
            "mesh": {"geometry": "rectangle", "size": 0.07, "scale": 0.05},
            "heat": {"conductivity": 0.05, "capacity": 600, "source": "2e5 * rate"},
            "solute.A": {"diffusivity": 5e-5, "source": "-rate"},
            "boundary.left": {"inflow": 0.0125, "temperature": 600, "concentration": {"A": 0.3}},
        }
    )
    summary = solve(case)
    assert summary["bulk_temperature"]["right"] == approx(700, abs=2)
    assert summary["warning"] is None or "unstable" not in summary["warning"]


@pytest.mark.parametrize(
    ("law", "rise"), [("139*(T - 293)^3", 2), ("1112/2^1.25*abs(T - 293)^0.25*(T - 293)", 2)]
)
def test_a_wall_whose_law_is_flat_at_the_ambient(law, rise):
    found = figures(PLATE, {"heat.source": 1112, "boundary.top.heat_flux": law})
    assert found["mean_temperature.top"] == approx(293 + rise, rel=1e-9)


def test_a_pump_s_curve_with_a_root():
    case = BED.set({"boundary.left": {"inflow": "60*sqrt(max(0, 1 - p/20))"}})
    assert figures(case)["flow.right"] == approx(30)
    with pytest.raises(NotConvergedError, match="not finite at an iterate"):
        figures(case, {"boundary.left.inflow": "600*sqrt(1 - p/20)"})


def test_a_jump_that_cannot_be_followed_is_named():
    with pytest.raises(NotConvergedError, match=r"solute\.O2\.source switches with O2"):
        figures(GEL, {"mesh.size": 0.5, "solute.O2.source": "where(O2 > 0.5, -50, 0)"})


def test_an_uptake_of_order_zero_stops_where_the_solute_runs_out():
    """It reaches to the depth √(2/50), and takes 50 in each unit of that."""
    found = figures(GEL, {"solute.O2.source": "where(O2 > 0, -50, 0)"})
    assert found["solute_flow.O2.left"] == approx(-10, rel=1e-2)


@pytest.mark.parametrize(("loss", "unstable"), [(0.5, True), (2, False)])
def test_a_runaway_has_a_warning(loss, unstable):
    values = {"heat.source": "1 + T", "boundary.top.heat_flux": f"{loss}*T"}
    assert ("unstable" in (solve(PLATE.set(values))["warning"] or "")) == unstable


def test_a_robin_wall_of_the_wrong_sign_gets_a_note(capsys):
    walls = {"left": {"temperature": 1}, "right": {"heat_flux": "0.1*(0 - T)"}}
    figures(PLATE, {"boundary": walls})
    assert "boundary.right.heat_flux: it lets more in as T rises" in capsys.readouterr().err
