"""Boussinesq convection: orders, benchmarks and balances."""

import pytest
from pytest import approx

from mixedflow import Case
from problems import cavity
from running import converge, rates, solve

both_schemes = pytest.mark.parametrize("scheme", ["boussinesq", "conservative"])


@pytest.mark.parametrize(("degree", "cap"), [(0, 0.5), (1, 0.02)])
def test_rate(degree, cap):
    last = converge("boussinesq-1", 3, degree=degree)[-1]
    found = rates(last, "t", "sigma", "u", "p", "gamma", "phi", "lambda")
    assert all(degree + 0.8 < r < degree + 1.3 for r in found.values()), str(found)
    assert last["e_u"] < cap


def test_rate_in_3d():
    last = converge("boussinesq-3", 2, mesh__parameters__m=3)[-1]
    assert all(0.8 < r < 1.2 for r in rates(last, "t", "sigma", "u", "phi").values()), str(last)


def test_rate_with_every_condition_and_a_tensor_conductivity():
    case = Case.read("boussinesq-1", {"degree": 1, "augmentation": None}).set(
        {
            "mesh.parameters": {"angle": 0.4},
            "heat": {"conductivity": [[2, 0.5], [0.5, 1]], "capacity": 3, "buoyancy": [1, 2]},
            "boundary.left": {"slip": True, "heat_flux": "exact"},
            "boundary.right": {"pressure": "exact"},
            "boundary.top": {"traction": "exact", "heat_flux": "exact"},
        }
    )
    last = converge(case, 3)[-1]
    assert all(1.85 < r < 2.3 for r in rates(last, "t", "sigma", "u", "phi").values()), str(last)


def test_the_fixed_point_is_newtons_solution():
    newton, lagged = solve("boussinesq-1"), solve("boussinesq-1", solver__method="fixed-point")
    assert lagged["errors"] == approx(newton["errors"], rel=1e-6)
    assert 8 <= lagged["iterations"] <= 12


@pytest.mark.parametrize(("Ra", "nusselt"), [(1e3, 1.118), (1e4, 2.243), (1e6, 8.825)])
@both_schemes
def test_heated_cavity(scheme, Ra, nusselt):
    heat = solve(cavity(Ra, 22 if Ra > 1e5 else 12, scheme))["heat_flow"]
    assert heat["right"] == approx(nusselt, rel=0.003)
    assert -heat["left"] == approx(heat["right"], rel=1e-3)


@both_schemes
def test_air_in_si_units_has_the_same_nusselt_number(scheme):
    side, warmer, k, density, capacity = 0.02, 12.0, 0.026, 1.2, 1206.0
    diffusivity = k / capacity
    viscosity, buoyancy = 0.71 * diffusivity * density, density * 9.81 / 293
    air = cavity(scheme=scheme).set(
        {
            "mesh.scale": side,
            "fluid": {
                "viscosity": viscosity,
                "density": density,
                "inertia": True,
                "force": [0, -9.81 * density],
            },
            "heat": {
                "conductivity": k,
                "capacity": capacity,
                "buoyancy": [0, buoyancy],
                "reference_temperature": 293,
            },
            "boundary": {"left": {"temperature": 290 + warmer}, "right": {"temperature": 290}},
            "probes.centre": [side / 2, side / 2],
        }
    )
    si, plain = (
        solve(air),
        solve(cavity(buoyancy * warmer * side**3 / viscosity / diffusivity, scheme=scheme)),
    )
    assert si["heat_flow"]["right"] / (k * warmer) == approx(plain["heat_flow"]["right"], rel=1e-6)
    assert si["estimator"] == approx(plain["estimator"], rel=1e-5)
    assert si["probes"]["centre"]["temperature"] == approx(296, abs=1e-3)


@pytest.mark.parametrize(
    ("settings", "nusselt", "speed"),
    [
        ({"heat.initial": "1 - y"}, 4.884409, 42.864947),
        ({"parameters.contrast": 1000, "mesh.parameters.m": 18}, 10.0660, 480.4334),
    ],
)
@both_schemes
def test_blankenbach(scheme, settings, nusselt, speed):
    summary = solve(
        Case.read("mantle-convection", {"mesh.parameters.m": 12} | settings), scheme=scheme
    )
    assert summary["heat_flow"]["top"] == approx(nusselt, rel=0.005)
    assert summary["rms_velocity"] == approx(speed, rel=0.005)


@both_schemes
def test_a_layer_below_the_critical_rayleigh_number_comes_to_rest(scheme):
    summary = solve("mantle-convection", parameters__Ra=500, mesh__parameters__m=8, scheme=scheme)
    assert summary["heat_flow"]["top"] == approx(1, rel=1e-3)


@both_schemes
def test_sources_and_heated_walls_leave_through_the_cold_one(scheme):
    heat = solve(cavity(1e3, scheme=scheme), boundary__left={"heat_flux": -2}, heat__source=3)[
        "heat_flow"
    ]
    assert heat["left"] == approx(-2)
    assert heat["right"] == approx(5, rel=1e-3)


@both_schemes
def test_a_stream_carries_heat_to_the_outlet(scheme):
    """Plug flow with a source warms up linearly, so that only the inlet conducts."""
    walls = {name: {"slip": True} for name in ("top", "bottom")}
    ends = {
        "left": {"velocity": [2, 0], "temperature": 300},
        "right": {"pressure": 0, "heat_flux": -0.5},
    }
    case = cavity(0, scheme=scheme).set({"heat.source": 1, "boundary": walls | ends})
    summary = solve(case)
    assert summary["probes"]["centre"]["temperature"] == approx(300.25, abs=1e-7)
    assert summary["heat_flow"]["left"] == approx(0.5, rel=1e-6)
