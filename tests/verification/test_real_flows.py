"""Ordinary flows in SI units come out right with the defaults."""

import math

import numpy as np
import pytest
from pytest import approx

import mixedflow
import real_flows as flows
from benchmarks.verification import si_cases
from benchmarks.verification.engineering import gartling
from mixedflow import Case
from running import figures, solve


def test_an_aquifer_needs_no_free_water():
    summary = solve(flows.AQUIFER)
    assert (summary["flow"]["outlet"], summary["flow"]["bed_outlet"]) == approx((1e-4, 2e-6))
    assert summary["probes"]["deep"]["pressure"] == approx(7500)


def test_cells_with_all_their_vertices_on_walls_are_stable():
    summary = solve(flows.LID_CUBE)
    assert summary["probes"]["centre"]["velocity"][0] == approx(-0.21, abs=0.03)
    assert abs(summary["probes"]["centre"]["pressure"]) < 0.1
    assert summary["divergence"] < 1e-13


def test_the_lid_driven_cavity_of_botella_and_peyret():
    a, b, c = (probe["velocity"] for probe in solve(flows.LID)["probes"].values())
    assert (a[0], b[1], c[1]) == approx((-0.3885698, 0.3769447, -0.5270771), rel=0.005)


def test_a_membrane_at_two_bar():
    summary = solve(flows.MEMBRANE)
    a, b = (probe["pressure"] for probe in summary["probes"].values())
    assert (summary["flow"]["bottom"], a - b) == approx((1.0003e-6, 95.4), rel=1e-3)


def test_a_coarse_pipe():
    assert solve(flows.PIPE)["flow"]["outlet"] == approx(math.pi / 8, rel=0.002)


def test_a_stratified_tank_stays_at_rest():
    result = mixedflow.solve(flows.STILL_TANK, quiet=True)
    assert np.abs(result.grid()["fluid"]["velocity"]).max() < 1e-9
    assert result.summary["heat_flow"]["bottom"] == approx(6)


def test_stretched_cells():
    summary = solve(flows.STRETCHED)
    assert (summary["flow"]["out"], summary["warning"]) == (approx(1), None)


def test_a_filter_with_water():
    assert solve(flows.WATER_FILTER)["probes"]["inlet"]["pressure"] == approx(3.661, rel=0.005)


@pytest.mark.parametrize("seed", [0, 14, 43, 46, 56, 112, 188])
def test_a_case_of_the_sweep(seed):
    summary = si_cases.solve(seed)
    assert summary["imbalance"] < 1e-11
    assert summary["divergence"] < 1e-11
    if summary["kind"] == "tilted bed":
        assert summary["flow"]["bed_outlet"] == approx(
            -summary["flow"]["bed_inlet"], rel=1e-4, abs=0
        )


@pytest.mark.parametrize("permeability", [1e-9, 1e-19])
def test_a_thin_filter_between_walls_uses_its_whole_width(permeability):
    """Its rim is not blocked, and beside any pressure the flow in front of it stays the same."""
    case = Case(
        mesh={
            "geometry": "channel-over-bed",
            "parameters": {"height": 4, "depth": 0.02},
            "size": 0.25,
        },
        fluid=flows.WATER,
        porous={"porous": {"permeability": permeability}},
        boundary={"top": {"velocity": [0, "-6e-7*x*(1 - x)"]}, "bottom": {"pressure": 1e5}},
        probes={"front": [0.5, 3]},
    )
    front = solve(case)["probes"]["front"]
    assert front["pressure"] - 1e5 == approx(1e-3 * 1e-7 * 0.02 / permeability, rel=1e-3)
    assert front["velocity"][1] == approx(-1.5e-7, rel=1e-3, abs=0)


def test_the_heated_cavity_at_a_rayleigh_number_of_1e8():
    heat = solve("heated-cavity", parameters__Ra=1e8, mesh__parameters__m=26)["heat_flow"]
    assert heat["right"] == approx(30.225, rel=0.005)
    assert heat["left"] == approx(-heat["right"], rel=1e-9)


def test_the_lid_at_a_reynolds_number_of_5000():
    summary = solve(flows.LID, fluid__viscosity=2e-4)
    assert summary["rms_velocity"] ** 2 / 2 == approx(0.0474, rel=0.05)


def test_an_outlet_that_cuts_through_an_eddy():
    short = gartling(size=0.12).set({"degree": 1, "mesh.parameters.length": 3})
    result = mixedflow.solve(short, quiet=True)
    assert result.probe([3, -0.35])["velocity"][0] < 0
    assert result.summary["flow"]["right"] == approx(0.5, rel=0.02)


def test_a_pressure_at_an_inlet_is_not_changed_by_inertia():
    assert solve(flows.STRETCHED, fluid__inertia=True, fluid__density=100)["flow"]["out"] == approx(
        1
    )


@pytest.mark.parametrize(("inertia", "pressure"), [(True, -12), (False, 6)])
def test_the_interface_takes_up_momentum_unless_told_not_to(inertia, pressure):
    plug = Case(
        mesh={"geometry": "channel-over-bed", "size": 0.3},
        fluid={"viscosity": 1, "density": 2, "inertia": True},
        porous={"porous": {"permeability": 0.5}},
        interface={"inertia": inertia},
        boundary={"top": {"velocity": [0, -3]}, "bottom": {"pressure": 0}}
        | {side: {"slip": True} for side in ("inlet", "outlet")},
        probes={"above": [0.5, 0.5]},
    )
    assert solve(plug)["probes"]["above"]["pressure"] == approx(pressure)


def over_a_layered_bed(permeability, boundary, density=1, length=1):
    layered = {"parameters": {"length": length}, "boundary_layer": {"on": "porous", "first": 2e-3}}
    case = Case(
        mesh={"geometry": "channel-over-bed", "size": 0.25} | layered,
        fluid={"viscosity": 1, "density": density, "inertia": True},
        porous={"porous": {"permeability": permeability}},
        interface={"inertia": True},
        boundary=boundary | {"bottom": {"pressure": 0}},
    )
    return figures(case)


PERIODIC = {"outlet": {"periodic": "inlet"}, "bed_outlet": {"periodic": "bed_inlet"}}


def test_flat_cells_on_a_leaking_bed_keep_the_pressure_drop():
    """The bed takes 1% of the flow, evenly, and so half a percent of Poiseuille's 12QL."""
    ends = {"inlet": {"inflow": 1}, "outlet": {"pressure": 2.5e6}}
    found = over_a_layered_bed(1e-9, ends, density=1e-3, length=4)
    assert found["pressure_drop.inlet.outlet"] == approx(48 * 0.995, rel=1e-3)


def test_flat_cells_on_a_sucking_wall_keep_the_pressure_drop():
    layered = {"parameters": {"length": 4}, "boundary_layer": {"on": "bottom", "first": 2e-3}}
    ends = {"left": {"inflow": 1}, "right": {"pressure": 0}}
    case = Case(
        mesh={"geometry": "rectangle", "size": 0.25} | layered,
        fluid={"viscosity": 1},
        boundary=ends | {"bottom": {"velocity": [0, -0.0025]}},
    )
    assert figures(case)["pressure_drop.left.right"] == approx(48 * 0.995, rel=1e-3)


def test_flat_cells_let_the_interface_take_up_all_the_momentum():
    """Under a lid, with a suction of 30 and a friction of 10, u = 1 + 2 exp(−30y)."""
    found = over_a_layered_bed(1e-2, PERIODIC | {"top": {"velocity": [1, -30]}})
    assert found["flow.outlet"] == approx(1 + 2 / 30, rel=1e-3)
