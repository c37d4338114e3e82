"""Membranes, screens and contacts: against closed forms, and with jumps in manufactured fields."""

import math

import pytest
from pytest import approx

import mixedflow
from benchmarks.verification import thin_layers
from layered import CURVED, MEMBRANE, driven, halves
from mixedflow import Case
from running import converge, figures, rates, solve


def imbalance(balance):
    return abs(balance["in"] + balance["sources"] - balance["out"]) / balance["in"]


def test_salt_gathers_in_a_film_and_slows_the_permeate():
    found = figures(thin_layers.film(0.34))
    assert found["flow.right"] / found["area.right"] == approx(thin_layers.FILM_FLOW, rel=1e-5)
    assert found["quantities.wall"] == approx(thin_layers.FILM_WALL, rel=1e-6)


def test_the_osmosis_channel_has_its_polarisation():
    found = figures(thin_layers.osmosis_channel(0.2))
    assert found["probes.wall.concentration.salt"] == approx(thin_layers.CHANNEL_WALL, rel=4e-3)
    assert found["flow.membrane"] == approx(0.03 * thin_layers.CHANNEL_FLOW, rel=1e-2)


def test_the_permeate_has_its_own_concentration():
    """Across the film, c − c_p grows as exp(Jδ/D), and J c_p = B (c − c_p) at the wall."""
    leaky = {"thin_layer.right.solute_permeance.salt": 2e-6}
    found = figures(thin_layers.film(0.34), leaky)
    flow, wall = found["flow.right"] / 50e-6, found["quantities.wall"]
    permeate = found["solute_flow.salt.right"] / found["flow.right"]
    assert flow * permeate == approx(2e-6 * (wall - permeate), rel=1e-6)
    assert flow * 8.41e10 == approx(5.5e6 - 4955.144 * (wall - permeate), rel=1e-6)
    assert (wall - permeate) / (600 - permeate) == approx(math.exp(flow * 50e-6 / 1.611e-9), 1e-5)


@pytest.mark.parametrize(
    ("first", "second", "drag", "sign"),
    [("fluid", "fluid", 0, 1), ("pores", "fluid", 2, -1), ("pores", "pores", 4, 1)],
)
def test_a_screen_and_a_permeance_add_up(first, second, drag, sign):
    """J = 2 takes 2/0.5 + 3 · 2 · 4/2 = 16 across the layer. Its front is in the fluid."""
    layer = {"permeance": 0.5, "loss_coefficient": 3}
    found = figures(driven(first, second, layer, 16 + 2 * drag))
    assert [found["flow.right"], sign * found["flow.layer"]] == approx([2, 2], rel=1e-9)
    assert sign * found["pressure_drop.layer.layer_back"] == approx(16, rel=1e-9)
    assert found["force.layer.x"] == approx(16, rel=1e-9)


@pytest.mark.parametrize(("first", "loss", "drop"), [("fluid", 3, 12), ("pores", 0, 4)])
def test_a_screen_alone_or_without_a_loss_is_open(first, loss, drop):
    case = driven(first, "fluid", {"loss_coefficient": loss}, drop)
    assert figures(case)["flow.right"] == approx(2, rel=1e-9)


def test_a_dead_end_membrane_holds_a_hundred_bar_and_keeps_the_flow_before_it():
    """The flow is that of a far more open membrane, since either makes it uniform."""
    case = halves(
        "fluid", "fluid", {}, boundary={"left": {"inflow": 1}, "right": {"pressure": 1e5}}
    )
    loose, tight = (figures(case, {"thin_layer.layer.permeance": x}) for x in (1e-6, 1e-15))
    assert tight["pressure_drop.left.right"] == approx(1e15, rel=1e-12)
    assert tight["wall_shear.top.mean"] == approx(loose["wall_shear.top.mean"], rel=1e-3)


def test_a_uniform_inflow_does_not_stir_the_fluid_beyond_a_tight_membrane():
    ends = {name: {"pressure": 0} for name in ("lower_right", "upper_right")}
    case = Case(
        mesh={"geometry": "two-channels", "parameters": {"length": 2}, "size": 0.3},
        fluid={"viscosity": 1},
        thin_layer={"membrane": {"permeance": 1e-9}},
        boundary=ends | {"lower_left": {"velocity": [1, 0]}},
    )
    assert math.hypot(*mixedflow.solve(case, quiet=True).probe([0.3, 0.3])["velocity"]) < 5e-3


@pytest.mark.parametrize("first", [3e-3, 3e-5])
def test_flat_cells_on_a_membrane_keep_the_pressure_drop_and_the_shear(first):
    """A uniform leak of 1% takes half a percent from Poiseuille's 12QL and 6Q."""
    layers = {"on": "membrane", "first": first}
    ends = {"lower_right": {"pressure": 1e7}, "upper_right": {"pressure": 0}}
    case = Case(
        mesh={"geometry": "two-channels", "size": 0.3, "boundary_layer": layers},
        fluid={"viscosity": 1},
        thin_layer={"membrane": {"permeance": 5e-11}},
        boundary=ends | {"lower_left": {"inflow": 1}},
    )
    found = figures(case)
    assert found["pressure_drop.lower_left.lower_right"] == approx(240 * 0.995, rel=2e-4)
    assert found["wall_shear.membrane.mean"] == approx(6 * 0.995, rel=1e-3)


@pytest.mark.parametrize(("second", "resistance"), [("solid", 0.5), ("fluid", 1)])
def test_a_contact_and_a_loss_to_the_room_are_in_series(second, resistance):
    ends = {"left": {"temperature": 300 + 0.5 + 3 + resistance + 2}}
    case = halves(
        "solid", second, {"thermal_resistance": 3}, heat={"conductivity": 1}, boundary=ends
    )
    room = {"thermal_resistance": 2, "outside": {"temperature": 300}}
    found = figures(case, {"thin_layer.right": room})
    jump = found["mean_temperature.layer"] - found["mean_temperature.layer_back"]
    assert found["heat_flow.right"] == approx(1, rel=1e-9)
    assert [abs(jump), jump / found["heat_flow.layer"]] == approx([3, 3], rel=1e-9)


def test_laws_read_the_side_that_the_flow_comes_from_and_the_balances_close():
    case = MEMBRANE.set({"boundary.top.slip": True, "boundary.bottom.slip": True})
    clean = {"boundary.right": {"pressure": 10, "concentration": {"salt": 0}}}
    assert figures(case, clean)["flow.layer"] == approx(-10 * 0.5 / (1 + 0.1 * 10), rel=1e-9)
    summary = solve(MEMBRANE)
    assert summary["flow"]["layer"] == approx(-summary["flow"]["left"], rel=1e-12)
    assert max(map(imbalance, summary["balances"].values())) < 1e-9
    iterated = solve(MEMBRANE, solver__linear="iterative")
    assert iterated["solute_flow"]["salt"] == approx(summary["solute_flow"]["salt"], abs=1e-8)


def test_the_iterative_solver_passes_a_tight_and_tiny_membrane_in_3d():
    case = halves(
        "fluid",
        "fluid",
        {"permeance": 1e-12},
        solute={"salt": {"diffusivity": 1e-9}},
        boundary={
            "left": {"pressure": 1e5, "concentration": {"salt": 1}},
            "right": {"pressure": 0},
        },
    )
    small = {"mesh.parameters.dimension": 3, "mesh.size": 0.35, "mesh.scale": 1e-5}
    summary = solve(case.set(small | {"fluid.viscosity": 1e-3}), solver__linear="iterative")
    assert summary["solute_flow"]["salt"]["right"] == approx(1e-7 * 1e-10, rel=1e-5, abs=0)
    assert summary["longest_linear_solve"] < 50


def test_a_goal_refines_both_sides_alike():
    result = mixedflow.adapt(MEMBRANE, goal="flow.layer", max_dofs=3000, quiet=True)
    finer = figures(MEMBRANE, {"mesh.refine": 2})["flow.layer"]
    errors = [abs(row["flow.layer"] - finer) for row in result.history]
    assert errors[-1] < errors[0] / 2
    assert imbalance(result.summary["balances"]["solute.salt"]) < 1e-9


PLUGGED = {"thin_layer": None, "porous.b.permeability": 1e-6, "interface.friction": 1e3}


@pytest.mark.parametrize(
    ("barrier", "change"),
    [
        pytest.param({}, {"thin_layer.layer.permeance": 1e-10}, id="tight membrane"),
        pytest.param(PLUGGED, {"porous.b.permeability": 1e-10}, id="tight plug"),
        pytest.param(PLUGGED, {"boundary.right": {"flux": 1 / 6}}, id="closed domain"),
    ],
)
def test_a_goal_does_not_feel_where_the_pressure_is_pinned(barrier, change):
    """Each change leaves the flow as it is, but pins the fluid's pressure in one cell."""
    ends = {"left": {"velocity": ["y * (1 - y)", 0]}, "right": {"pressure": 0}}
    case = halves("fluid", "fluid", {"permeance": 1e-6}, boundary=ends).set(barrier)
    free, pinned = (
        mixedflow.adapt(each, goal="mean_pressure.left", max_dofs=1200, quiet=True).history
        for each in (case, case.set(change))
    )
    assert len(free) > 2
    assert [row["cells"] for row in pinned[:3]] == [row["cells"] for row in free[:3]]


def test_the_rates_hold_with_jumps_on_a_curved_layer():
    found = rates(converge(CURVED, 3)[-1], "uS", "uD", "pD", "T", "c_salt")
    assert min(found.values()) > 1.75


def test_a_cake_grows_by_ruth_s_law():
    """With the resistance 1 + s and s′ = J, that resistance grows as the root of 1 + 2t."""
    values = {
        "porous": {name: {"permeability": 1e8} for name in "ab"},
        "thin_layer.layer.permeance": "1 / (1 + cake)",
        "deposit.cake": {"on": "layer", "rate": "speed"},
        "time": {"end": 4, "save_every": 4},
    }
    found = figures(driven("pores", "pores", {}, 1), values)
    assert [found["deposit_mass.cake"], found["flow.right"]] == approx([2, 1 / 3], rel=2e-3)


@pytest.mark.parametrize(("inlet", "outlet"), [("left", "right"), ("right", "left")])
def test_a_cake_on_an_inner_membrane_takes_what_the_flow_brings(inlet, outlet):
    ends = {inlet: {"inflow": 1, "concentration": {"silt": 2}}, outlet: {"pressure": 0}}
    case = halves(
        "pores",
        "pores",
        {"permeance": "1 / (1 + cake)", "sieving": {"silt": 0}},
        solute={"silt": {"diffusivity": 0.1, "initial": f"2 * (x {'<>'[inlet == 'right']} 0)"}},
        deposit={"cake": {"on": "layer", "rate": "speed * silt"}},
        boundary=ends | {"layer": {"solute_flux": {"silt": "speed * silt"}}},
        time={"end": 1, "step": 0.5},
    )
    found = figures(case)
    assert [found["deposit_mass.cake"], found["solute_made.silt"]] == approx([2, -2], rel=1e-6)
    assert found[f"solute_flow.silt.{outlet}"] == approx(0, abs=1e-8)


def test_flow_in_through_a_membrane_asks_what_lies_outside(capsys):
    solve(thin_layers.film(0.5), thin_layer__right__outside__pressure=6e6)
    assert "give outside.concentration" in capsys.readouterr().err


def test_the_dialyser_extracts_more_against_the_current_than_with_it():
    coarse = Case.read("dialyser", {"mesh.size": 0.5})
    along = {
        "boundary.upper_left": {"inflow": "dialysate", "concentration": {"urea": 0}},
        "boundary.upper_right": {"pressure": 0},
    }
    against, parallel = (figures(coarse, each)["quantities.extraction"] for each in ({}, along))
    assert against == approx(0.51, abs=0.02)
    assert 0.85 * against < parallel < 0.97 * against
