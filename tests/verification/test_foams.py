"""Brinkman's regions, and fast flows through Darcy's."""

import logging
import math

import pytest
from pytest import approx

import mixedflow
from benchmarks.verification import foams
from mixedflow import Case, NotConvergedError
from running import figures, solve

SLOW_PLUG = foams.obstacle("plug", "darcy", 25, 2, 0.2, {"length": 1}, forchheimer=0.1)
FAST_PLUG = foams.obstacle("plug", "darcy", 800, 20, 0.25, {"length": 1}, forchheimer=0.05)


def test_a_half_filled_channel_has_its_flows():
    found = figures(foams.half_filled(1e-2, 0.125))
    assert [found["flow.outlet"], found["flow.bed_outlet"]] == approx(foams.HALF_FILLED[1e-2], 1e-3)


def test_flat_cells_on_a_leaking_foam_keep_the_pressure_drop():
    """The foam takes 1% of the flow, evenly, and so half a percent of Poiseuille's 12QL."""
    layered = {"parameters": {"length": 4}, "boundary_layer": {"on": "porous", "first": 2e-3}}
    case = Case(
        mesh={"geometry": "channel-over-bed", "size": 0.34} | layered,
        fluid={"viscosity": 1},
        porous={"porous": {"model": "brinkman", "permeability": 1e-9, "porosity": 1}},
        boundary={"inlet": {"velocity": ["6*y*(1 - y)", 0]}}
        | {"outlet": {"pressure": 2.5e6}, "bottom": {"pressure": 0}},
    )
    assert figures(case)["pressure_drop.inlet.outlet"] == approx(48 * 0.995, rel=3e-3)


def test_a_tight_foam_is_a_wall_and_obeys_darcy_on_a_coarse_mesh():
    assert figures(foams.half_filled(1e-14, 0.25))["flow.outlet"] == approx(1 / 12, rel=1e-6)
    plug = Case(
        mesh={"geometry": "rectangle", "size": 0.25},
        fluid={"viscosity": 1},
        porous={"fluid": {"model": "brinkman", "permeability": 1e-12, "porosity": 0.5}},
        boundary={"right": {"pressure": 0}},
    )
    for inlet in ({"inflow": 1}, {"velocity": [1, 0]}):
        summary = solve(plug, boundary__left=inlet)
        assert summary["pressure_drop"]["left"]["right"] == approx(1e12, rel=1e-6)
        assert summary["warning"] is None


@pytest.mark.parametrize("permeability", [1e-4, 1e-8, 1e-12])
def test_a_goal_s_bar_covers_wall_layers_that_the_cells_miss(permeability):
    case = Case(
        mesh={"geometry": "rectangle", "size": 0.25},
        fluid={"viscosity": 1},
        porous={"fluid": {"model": "brinkman", "permeability": permeability, "porosity": 1}},
        boundary={"left": {"pressure": 1}, "right": {"pressure": 0}},
    )
    result = mixedflow.adapt(case, goal="flow.right", tolerance=1e-2, max_dofs=2000, quiet=True)
    goal, layer = result.summary["goal"], math.sqrt(permeability)
    assert goal["reached"]
    flow = permeability * (1 - 2 * layer * math.tanh(0.5 / layer))
    assert abs(goal["value"] - flow) < goal["error"]


def test_a_gradient_force_moves_nothing_in_a_foam():
    gradient = ["1e6 * cos(x) * y^2", "2e6 * sin(x) * y"]
    found = figures(foams.half_filled(1e-6, 0.25), {"boundary": None, "fluid.force": gradient})
    assert found["rms_velocity"] < 1e-10


def test_a_cavity_of_foam_has_its_nusselt_number():
    nusselt = figures(foams.cavity(1e-2, 1e4, 8))["heat_flow.right"]
    assert nusselt == approx(foams.NUSSELT[1e-2, 1e4], rel=1e-3)


def peak_before_the_plug(result):
    return max(result.probe([0.00999, y * 1e-4])["velocity"][0] for y in range(1, 50)) / 0.005


def test_the_paper_s_interface_warns_of_its_jets_and_the_true_stress_has_none():
    released, true = (
        mixedflow.solve(SLOW_PLUG, set=each, quiet=True)
        for each in ({}, {"interface.inertia": False})
    )
    assert released.figures["numbers.pore_reynolds"] == approx(2, rel=0.05)
    assert "interface.inertia = false" in released.summary["warning"]
    assert peak_before_the_plug(released) > 2 * peak_before_the_plug(true)
    assert true.summary["warning"] is None


def test_a_plug_that_the_paper_s_interface_cannot_solve_goes_on_without_it(capsys):
    """In a sweep, the runs before it stay."""
    sets = [{"boundary.inlet.inflow": flow} for flow in (1e-6, 8e-4)]
    *_, last = mixedflow.sweep(FAST_PLUG.set({"output.pictures": False}), sets, out="plug")
    assert [run.get("interface.inertia") for run in last.sweep] == [None, False]
    assert mixedflow.load("plug/levels/01").figures["flow.outlet"] == approx(1e-6)
    printed = capsys.readouterr()
    assert "Ctrl-C" in printed.out
    assert "Going on with interface.inertia = false" in printed.err
    assert "inertia = false" in Case.read("plug/case.toml").to_toml()
    with pytest.raises(NotConvergedError, match=r"Set interface\.inertia = false"):
        solve(FAST_PLUG, interface__inertia=True, solver__continuation=False)


@pytest.mark.parametrize("model", ["darcy", "brinkman"])
def test_a_plug_has_ergun_s_drop_at_a_pore_reynolds_number_of_200(model):
    """At 0.6 m/s through 20 mm with √K = 1/3 mm, that is 108 + 2160 Pa. The walls add a little."""
    case = foams.obstacle("plug", model, 3000, 200, 0.16, {"length": 4}, forchheimer=0.1)
    summary = solve(case, **{"interface__inertia": False} if model == "darcy" else {})
    assert 2268 < summary["pressure_drop"]["inlet"]["outlet"] < 1.15 * 2268
    assert summary["iterations"] < 10


def test_the_friction_does_not_grow_where_the_flow_leaves_the_pores():
    """Fluid emerges at v = 10 into a layer of height 1, whose lid moves. With ρv/μ = 10 and a
    friction of 1, the speed along the bed is that of the lid over 1 + (e¹⁰ − 1)/10."""
    case = Case(
        degree=2,
        mesh={"geometry": "channel-over-bed", "size": 0.1, "parameters": {"length": 0.3}},
        fluid={"viscosity": 1, "density": 1, "inertia": True},
        porous={"porous": {"permeability": 1}},
        interface={"inertia": False},
        boundary={
            "top": {"velocity": [1, 10]},
            "bottom": {"pressure": 0},
            "outlet": {"periodic": "inlet"},
            "bed_outlet": {"periodic": "bed_inlet"},
        },
        probes={"low": [0.15, 1e-6]},
    )
    assert figures(case)["probes.low.velocity.x"] == approx(1 / (1 + math.expm1(10) / 10), rel=0.02)


def test_a_run_that_waves_on_a_bed_slow_to_a_crawl_says_so(monkeypatch):
    def interrupt_when_told(record):
        if "Ctrl-C stops the run" in record.getMessage():
            raise InterruptedError(record.getMessage())
        return True

    monkeypatch.setattr(logging.getLogger("mixedflow"), "filters", [interrupt_when_told])
    bed = foams.obstacle("bed", "darcy", 25_000, 5000, 1, {"length": 4})
    with pytest.raises(InterruptedError, match="model = 'brinkman'"):
        solve(bed, interface__inertia=False, time={"end": 6e-3, "step": 2e-3})


def test_a_mesh_too_coarse_for_the_flow_gets_damping_and_says_so():
    case = foams.obstacle("plug", "darcy", 4000, 12, 0.25, {"length": 1})
    summary = solve(case, interface__inertia=False)
    assert summary["pressure_drop"]["inlet"]["outlet"] == approx(1e-3 * 0.8 * 5e-3 / 2.25e-10, 0.03)
    assert "only with subgrid damping" in summary["warning"]
