"""The steps follow the data, in every form. An insulated block warms by the source's integral."""

import math
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from mixedflow import Case
from running import solve

BLOCK = Case(
    mesh={"geometry": "rectangle", "size": 1},
    solid={"fluid": {"conductivity": 1}},
    heat={"initial": 0},
    probes={"a": [0.3, 0.4]},
    time={"end": 100},
)
PEAK = "time,q\n0,0\n1,0\n1.1,50\n1.2,0\n4,0\n"


def rise(summary):
    return summary["probes"]["a"]["temperature"]


def test_a_periodic_source_is_not_met_at_one_phase():
    daily = "max(0, sin(2*pi*t - 1))"
    summary = solve(BLOCK, heat__source=daily, time={"end": 4, "save_every": 1})
    assert (rise(summary), summary["warning"]) == (approx(4 / math.pi, rel=1e-3), None)


@pytest.mark.parametrize(
    "changes",
    [
        {"parameters": {"s": "t - 31.3", "q": "50*(abs(s) < 0.05)"}, "heat.source": "q"},
        {"heat.source": "5/sqrt(pi)/0.003 * exp(-((t - 31.37)/0.003)^2)"},
        {"heat.source": lambda x, t: np.full(x.shape[1], 50.0 * (abs(t - 31.3) < 0.05))},
    ],
)
def test_no_pulse_falls_between_the_steps(changes):
    summary = solve(BLOCK.set(changes))
    assert (rise(summary), summary["warning"]) == (approx(5, rel=1e-3), None)


def test_a_brief_source_is_not_judged_by_the_steady_field_that_it_would_make():
    """In a poor conductor, that one is a billion times as large."""
    pulse = {"source": "5/sqrt(pi) * exp(-(t - 31.37)^2)", "initial": 0}
    slow = BLOCK.set({"solid.fluid.conductivity": 1e-9, "boundary.left.temperature": 0})
    assert rise(solve(slow, heat=pulse, probes__a=[0.9, 0.4])) == approx(5, rel=1e-3)


def test_a_blow_on_water_is_not_judged_by_the_steady_flow_that_it_would_drive():
    struck = Case(
        mesh={"geometry": "rectangle", "size": 1},
        fluid={"viscosity": 1e-3, "density": 1000, "inertia": True},
        boundary={
            "all": {"slip": True},
            "left": {"pressure": "exp(-((t - 3.3)/0.01)^2)/0.01/sqrt(pi)"},
            "right": {"pressure": 0},
        },
        time={"end": 10, "save_every": 2},
    )
    assert solve(struck)["flow"]["right"] == approx(1e-3, rel=1e-3)


def test_a_fixed_step_gives_way_to_a_peak_and_says_so():
    Path("q.csv").write_text(PEAK)
    summary = solve(BLOCK, heat__source={"file": "q.csv"}, time={"end": 4, "step": 0.25})
    assert rise(summary) == approx(5, rel=1e-3)
    assert "time.step is too long to follow heat.source" in summary["warning"]


def test_a_fixed_step_that_follows_the_data_is_kept():
    summary = solve(BLOCK, heat__source="sin(t)", time={"end": 3, "step": 0.125})
    assert (summary["steps"], summary["warning"]) == (24, None)
