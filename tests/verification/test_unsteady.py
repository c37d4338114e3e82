"""Runs in time: orders, closed forms and balances."""

import math
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import mixedflow
from benchmarks.verification import transport, unsteady
from mixedflow import Case, InputError

PULSE = unsteady.column(0.04).set(
    {"boundary.left.concentration.tracer": "t < 3000", "solute.tracer.decay": 2e-5, "time.end": 4e4}
)
CHANNEL = Case(
    mesh={"geometry": "rectangle", "size": 0.34, "scale": 1e-2},
    fluid={"viscosity": 1e-3},
    boundary={"left": {"inflow": "1e-6*t"}, "right": {"pressure": 1e5}},
    time={"end": 2, "save_every": 1},
)


def run(case, **overrides):
    return mixedflow.solve(case, set=overrides, quiet=True)


def test_order_on_drifting_vortices():
    def make(step):
        return unsteady.taylor_green(step, 0.15).set({"degree": 1})

    assert unsteady.orders(make, 0.25) == approx({"uS": 2, "pS": 2}, abs=0.35)


def test_order_through_three_media():
    def make(step):
        return unsteady.coupled(step).set({"mesh.size": 1, "time.end": 0.5, "time.save_every": 0.5})

    assert min(unsteady.orders(make, 0.05).values()) > 1.8


def test_womersley():
    assert unsteady.womersley_error() < 1e-3


def test_ogata_banks():
    assert unsteady.ogata_banks_error() < 1e-3


def test_a_pulse_is_accounted_for_at_every_step_and_the_flow_is_solved_once():
    result = run(PULSE)
    series, balance = result.series, result.summary["balances"]["solute.tracer"]
    passed = series["solute_passed.tracer.left"] + series["solute_passed.tracer.right"]
    entered = -series["solute_passed.tracer.left"].min()
    assert entered == approx(0.04 * (1e-5 * 3000 + 0.3 * 0.02), rel=0.01)
    assert series["solute_mass.tracer"] == approx(
        series["solute_made.tracer"] - passed, abs=1e-8 * entered
    )
    assert balance["stored"] == approx(
        balance["in"] - balance["out"] + balance["sources"], rel=1e-8
    )
    assert 3000 in series["t"]
    assert np.ptp(series["flow.right"]) == 0
    assert result.summary["factorisations"] < result.summary["steps"] / 4


def test_fixed_steps_land_on_jumps():
    times = run(PULSE, time={"end": 4000, "step": 800, "save_every": 4000}).series["t"]
    assert 3000 in times


def test_salt_that_sinks_keeps_its_mass():
    salt = {"diffusivity": 1e-6, "buoyancy": [0, -250], "initial": "x > 1.5"}
    changes = {"solute.salt": salt, "boundary": None, "lines": None, "time.end": 2000}
    series = run(transport.henry("diffusive", 0.25).set(changes)).series
    assert series["solute_mass.salt"] == approx(series[0]["solute_mass.salt"], rel=1e-9)
    assert series[0]["solute_mass.salt"] == approx(0.35 * 1.5, rel=5e-3)
    assert series[-1]["rms_velocity"] < 0.99 * series["rms_velocity"].max()


def test_a_solid_cools():
    case = Case(
        mesh={"geometry": "rectangle", "scale": 0.1},
        solid={"fluid": {"conductivity": 45, "capacity": 3.6e6}},
        heat={"initial": "300 + 50*sin(5*pi*x)"},
        boundary={"left": {"temperature": 300}},
        time={"end": 600},
    )
    fading = math.exp(-45 / 3.6e6 * (5 * math.pi) ** 2 * 600)
    assert run(case).summary["mean_temperature"]["right"] - 300 == approx(50 * fading, rel=1e-3)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"boundary.left.inflow": lambda t: 1e-6 * t},
        {"boundary.left.inflow": {"file": "q.csv"}},
        {"boundary.left": {"velocity": lambda x, t: [6 * t * x[1] * (1e-2 - x[1]), 0]}},
        {"parameters.q": {"file": "q.csv", "column": "flow"}, "boundary.left.inflow": "q"},
        {"boundary.left": {"pressure": "1e5 + 1.2e-4*t^2"}, "fluid.viscosity": "1e-3*max(t, 1e-9)"},
    ],
)
def test_without_inertia_the_flow_follows_its_data_at_once(changes):
    Path("q.csv").write_text("Pump 3\n\ntime;flow\n0;0\n0,5;5E-7\n2;0,000002\n", "utf-16")
    series = run(CHANNEL.set(changes)).series
    assert series["flow.right"] == approx(1e-6 * series["t"], rel=1e-6, abs=1e-15)


def test_a_sudden_start_is_free_of_divergence_at_once():
    sudden = {
        "fluid.inertia": True,
        "fluid.density": 1000,
        "boundary.left.inflow": "1e-6*(1 + (t > 1))",
    }
    result = run(CHANNEL.set(sudden))
    assert result.series["flow.right"] == approx(1e-6 * (1 + (result.series["t"] > 1)))
    assert result.summary["divergence"] < 1e-10
    assert result.summary["time"] == 2


def test_fixed_steps_are_counted_and_are_refined_with_the_mesh():
    result = mixedflow.converge(CHANNEL, levels=2, set={"time.step": 0.25}, quiet=True)
    assert result.series["t"].tolist() == [0.125 * step for step in range(17)]
    assert [row["steps"] for row in result.history] == [8, 16]
    with pytest.raises(InputError, match="keeps one mesh"):
        mixedflow.adapt(CHANNEL, max_dofs=1000)


def test_the_interface_follows_a_friction_that_changes():
    """At last the flow is the steady one of the last friction, with the momentum that arrives."""
    seeping = Case(
        mesh={"geometry": "channel-over-bed", "size": 0.5},
        fluid={"viscosity": 1, "inertia": True, "density": 1},
        porous={"porous": {"permeability": 1}},
        interface={"friction": 50},
        boundary={"top": {"velocity": [1, "-14*x*(1 - x)"]}, "bottom": {"pressure": 0}},
    )
    timed = {
        "interface.friction": "50*(t > 0.5)",
        "boundary.top.velocity": ["t > 0.5", "-14*x*(1 - x)*(t > 0.5)"],
        "time": {"end": 5, "step": 0.25},
    }
    steady, last = (run(case).summary for case in (seeping, seeping.set(timed)))
    assert last["interface_force"] == approx(steady["interface_force"], rel=1e-6)


def test_a_parameter_named_t_keeps_its_meaning_without_time():
    steady = CHANNEL.set({"time": None, "parameters.t": 3})
    assert run(steady).summary["flow"]["right"] == approx(3e-6)
    with pytest.raises(InputError, match="this name is the time's"):
        steady.set({"time.end": 1})
