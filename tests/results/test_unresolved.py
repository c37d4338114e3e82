"""Bars and warnings where the mesh or the steps do not resolve the answer, and only there."""

import math
from pathlib import Path

import pytest
from pytest import approx

import mixedflow
from leveque import HEATED_WALL, LEVEQUE
from mixedflow import Case
from running import solve

SQUARE = {"geometry": "rectangle", "size": 0.25}
PORES = {"fluid": {"permeability": 1, "viscosity": 1, "porosity": 1}}
BLOCK = Case(mesh=SQUARE, solid={"fluid": {"conductivity": 1}}, probes={"a": [0.2, 0.5]})
HOT_OUTLET = Case(
    mesh=SQUARE,
    porous=PORES,
    heat={"conductivity": 1e-4},
    boundary={"left": {"flux": -1, "temperature": 0}, "right": {"pressure": 0, "temperature": 1}},
    probes={"a": [0.9999, 0.2], "far": [0.4, 0.2]},
)
THINNER_OUTLET = HOT_OUTLET.set({"heat.conductivity": 1e-7, "output.estimator": False})
CATALYST = Case(
    mesh=SQUARE,
    porous=PORES,
    solute={"c": {"diffusivity": 1, "decay": 60**2}},
    boundary={"left": {"concentration": {"c": 1}}},
)
"""It takes up 60 tanh(60), in a layer that is 1/60 thick."""
HEATED_STRIP = BLOCK.set({"heat.source": "(x < 0.012)/0.012", "boundary.right.temperature": 0})


def study(case, levels=3, **overrides):
    return mixedflow.converge(case, levels=levels, set=overrides, quiet=True)


def covers(result, name, value):
    return abs(result.figures[name] - value) <= result.summary["uncertainty"][name]


def test_the_bar_covers_the_error_of_fixed_steps():
    decaying = {"solute.c": {"diffusivity": 1, "initial": 1, "decay": 1}, "boundary": None}
    result = study(CATALYST.set(decaying | {"mesh.size": 1, "time": {"end": 5, "step": 0.5}}))
    assert [row["steps"] for row in result.history] == [10, 20, 40]
    assert covers(result, "solute_mass.c", math.exp(-5))
    assert result.summary["uncertainty"]["solute_mass.c"] < 0.1 * math.exp(-5)
    assert result.summary["uncertainty_basis"]["solute_flow.c.left"] == "settled"


def test_the_bar_covers_the_error_of_free_steps():
    cooling = {"heat.initial": "cos(pi*x)", "mesh.size": 0.5, "time": {"end": 1, "save_every": 1}}
    result, value = study(BLOCK.set(cooling)), math.cos(0.2 * math.pi) * math.exp(-(math.pi**2))
    assert covers(result, "probes.a.temperature", value)
    assert result.summary["uncertainty"]["probes.a.temperature"] < 0.2 * value


@pytest.mark.parametrize(
    ("case", "name", "value", "group"),
    [
        (HEATED_WALL, "mean_temperature.bottom", LEVEQUE, "bottom"),
        (HOT_OUTLET, "probes.a.temperature", math.exp(-1), "right"),
        (THINNER_OUTLET, "mean_temperature.top", 1e-7, "right"),
        (CATALYST.set({"mesh.size": 0.34}), "solute_mass.c", 1 / 60, "left"),
    ],
)
def test_a_layer_that_is_not_resolved_widens_the_bar_and_is_named(case, name, value, group):
    result = study(case)
    assert covers(result, name, value)
    assert f"has a layer along '{group}', around (" in result.summary["warning"]
    assert f"has a layer along '{group}', around (" in solve(case, output=None)["warning"]


def test_what_passes_a_far_thinner_layer_gets_no_bar():
    summary = study(CATALYST, levels=2, **{"solute.c.decay": 1e6}).summary
    assert summary["uncertainty_basis"]["solute_flow.c.left"] == "unresolved"
    assert "solute_flow.c.left" not in summary["uncertainty"]


def test_a_layer_at_an_outlet_spoils_nothing_upstream():
    result = study(HOT_OUTLET)
    assert result.summary["uncertainty"]["probes.far.temperature"] < 1e-6
    assert result.summary["uncertainty"]["heat_flow.right"] < 1e-6


def test_a_goal_in_a_layer_is_not_reached_before_the_layer_is_resolved():
    result = mixedflow.adapt(HOT_OUTLET, goal="probes.a.temperature", tolerance=0.05, quiet=True)
    assert result.summary["goal"]["reached"]
    assert covers(result, "probes.a.temperature", math.exp(-1))


@pytest.mark.parametrize(
    "source",
    [
        "(x < 0.012)/0.012",
        "exp(-((x - 0.3)^2 + (y - 0.4)^2)/1e-7)/(pi*1e-7)",
        lambda x: (x[0] < 0.02) / 0.02,
    ],
)
def test_a_source_that_the_cells_miss_gets_a_warning(source):
    summary = solve(HEATED_STRIP, heat__source=source)
    assert abs(summary["heat_flow"]["right"] - 1) > 0.03
    assert "heat.source changes within the cells around (" in summary["warning"]


def test_the_bars_cover_a_source_that_the_cells_miss():
    assert covers(study(HEATED_STRIP), "heat_flow.right", 1)
    result = mixedflow.adapt(HEATED_STRIP, goal="heat_flow.right", tolerance=0.03, quiet=True)
    assert result.summary["goal"]["reached"]
    assert covers(result, "heat_flow.right", 1)


def test_a_jump_that_is_drawn_gets_no_warning():
    layers = Case(
        mesh={"geometry": "channel-over-bed", "size": 0.5},
        solid={"fluid": {}, "porous": {}},
        heat={"conductivity": "where(y < 0, 100, 1)", "source": "y < 0"},
        boundary={"top": {"temperature": 0}},
    )
    summary = solve(layers)
    assert (summary["heat_flow"]["top"], summary["warning"]) == (approx(1), None)


def test_a_layer_in_one_entry_or_in_an_inherited_viscosity_gets_a_warning():
    bed = Case(
        mesh=SQUARE,
        fluid={"viscosity": "1 + 1e4*(abs(x - 0.3) < 1e-4)"},
        porous={"fluid": {"permeability": [["where(abs(x - 0.6) < 1e-4, 1e-4, 1)", 0], [0, 1]]}},
        boundary={"left": {"pressure": 1}, "right": {"pressure": 0}},
    )
    warning = solve(bed)["warning"]
    assert "fluid.viscosity changes within" in warning
    assert "porous.fluid.permeability changes within" in warning


def test_a_source_that_a_solid_overrides_gets_no_warning():
    assert solve(HEATED_STRIP, solid__fluid__source=1)["warning"] is None


@pytest.mark.parametrize(("size", "warned"), [(0.34, True), (0.1, False)])
def test_a_coarse_mesh_for_a_thinning_fluid_gets_a_warning(size, warned):
    slit = Case(
        mesh=SQUARE | {"size": size},
        fluid={"viscosity": {"law": "power", "consistency": 1, "index": 0.15}, "force": [2, 0]},
        boundary={"right": {"periodic": "left"}},
    )
    summary = solve(slit)
    assert (summary["flow"]["right"] < 0.9 * 0.15 / 1.3 / 2) == warned
    assert ("thins so much" in (summary["warning"] or "")) == warned


COLD_PLATE = Case(
    mesh={"geometry": "channel-over-bed", "size": 0.5},
    fluid={"viscosity": 1},
    solid={"porous": {"conductivity": 300}},
    heat={"conductivity": 1, "capacity": 30},
    boundary={
        "inlet": {"inflow": 1, "temperature": 0},
        "outlet": {"pressure": 0},
        "bottom": {"heat_flux": -1},
    },
)


def test_an_inlet_that_touches_a_metal_gets_no_narrow_bar():
    """In the limit, the metal has the inlet's temperature."""
    summary = study(COLD_PLATE).summary
    assert "mean_temperature.bottom" not in summary["uncertainty"]
    assert "(0, 0) touches a far better conductor" in summary["warning"]
    assert "flow.outlet" in summary["uncertainty"]


def test_adapt_stops_at_a_singularity_that_no_mesh_resolves():
    jump = BLOCK.set({"boundary": {"left": {"temperature": 0}, "top": {"temperature": 1}}})
    summary = mixedflow.adapt(jump, tolerance=1e-3, quiet=True).summary
    assert "The solution is singular at (" in summary["warning"]
    assert summary["uncertainty_basis"]["probes.a.temperature"] == "not refined"


@pytest.mark.parametrize("inertia", [False, True])
def test_a_flow_that_has_stopped_gets_no_warning(inertia):
    stopping = Case(
        mesh=SQUARE | {"size": 0.5},
        fluid={"viscosity": 1, "inertia": inertia, "density": 0.01},
        boundary={"left": {"inflow": "max(1 - t, 0)"}, "right": {"pressure": 0}},
        time={"end": 4, "step": 0.25},
    )
    summary = solve(stopping)
    assert (summary["estimator"], summary["warning"]) == (0, None)


def test_water_at_rest_under_the_atmosphere_gets_no_warning():
    still = {"pressure": "1e5 - 9810 * y"}
    case = Case(
        mesh={"geometry": "rectangle", "parameters": {"length": 5}, "size": 1, "scale": 0.01},
        porous={"fluid": {"permeability": 1e-10, "viscosity": 1e-3, "force": [0, -9810]}},
        boundary={"left": still, "right": still},
    )
    found = solve(case)
    assert 0 < found["rms_velocity"] < 1e-13
    assert found["warning"] is None


def test_a_uniform_field_has_no_error():
    Path("q.csv").write_text("time,q\n0,0\n1,0\n1,5\n1.5,5\n1.5,0\n2,0\n")
    pulse = {"initial": 0, "source": {"file": "q.csv"}}
    summary = solve(BLOCK, heat=pulse, time={"end": 2, "save_every": 2})
    assert summary["probes"]["a"]["temperature"] == approx(2.5)
    assert (summary["estimator"], summary["warning"]) == (approx(0, abs=1e-6), None)
