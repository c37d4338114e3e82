"""A coefficient that loses its sign is refused, with its key, its place and its value."""

import pytest
from pytest import approx

from mixedflow import Case, InputError, NotConvergedError
from running import solve

CHANNEL = Case(
    mesh={"geometry": "rectangle", "size": 0.5},
    fluid={"viscosity": 1},
    boundary={"left": {"inflow": 1}, "right": {"pressure": 0}},
)
HEATED = CHANNEL.set(
    {
        "fluid.viscosity": "1 - 2*T",
        "heat": {"conductivity": 1, "source": 100},
        "boundary.left.temperature": 0,
    }
)
BED = HEATED.set({"fluid": None, "porous.fluid": {"permeability": 1, "viscosity": "1 - 2*T"}})


@pytest.mark.parametrize(
    ("case", "message"),
    [
        (HEATED, r"fluid.viscosity: must be positive, but is -\d.* at \(.*\), where T = "),
        (BED, r"porous.fluid.viscosity: must be positive, but is -\d.*, where T = "),
        (
            HEATED.set({"time.end": 1, "heat.initial": 0}),
            r"viscosity: at t = 0\.00[45].*, where T = 0\.5",
        ),
        (CHANNEL.set({"fluid.viscosity": "y - 0.03"}), r"viscosity: must be positive, but is -0.0"),
        (CHANNEL.set({"fluid.viscosity": "1 - 2*t", "time.end": 1}), r"viscosity: at t = 0\.[5-9]"),
        (
            BED.set({"porous.fluid.viscosity": 1, "heat.capacity": "1 - 2*t", "time.end": 1}),
            r"heat.capacity: at t = 0\.[5-9]\d*, must be positive",
        ),
    ],
)
def test_a_negative_coefficient_is_refused(case, message):
    with pytest.raises(InputError, match=message):
        solve(case)


def test_a_law_that_would_turn_negative_elsewhere_is_taken():
    drop = solve(HEATED, heat__source=0, boundary__left__temperature=0.25)["pressure_drop"]
    assert drop["left"]["right"] == approx(12 * 0.5)


def test_a_failed_solve_names_the_law_that_may_be_to_blame():
    with pytest.raises(NotConvergedError, match=r"fluid\.viscosity is negative at T = "):
        solve(HEATED, solver={"max_iterations": 1, "continuation": False})
