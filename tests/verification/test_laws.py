"""Coefficients, sources and boundary data that depend on the solution, against closed forms."""

import math

import pytest
from pytest import approx
from scipy import integrate, optimize

import mixedflow
from benchmarks.verification import laws
from carrying import LAYERS, imbalance
from lawful import BED, CHANNEL, EVERYTHING, GEL, PLATE
from running import converge, figures, rates, solve

SIGMA = 5.67e-8


def test_nafems_t4_takes_one_linear_solve():
    summary = solve(laws.nafems_t4())
    assert summary["probes"]["E"]["temperature"] == approx(laws.T4_AT_E, abs=0.01)
    assert summary["iterations"] == 1
    assert imbalance(summary, "heat") < 1e-10


def test_a_slab_whose_conductivity_rises_with_the_temperature():
    summary = solve(laws.slab())
    assert summary["probes"]["middle"]["temperature"] == approx(laws.SLAB_MIDDLE, abs=1e-6)
    assert summary["heat_flow"]["left"] == approx(2, abs=1e-6)
    assert summary["iterations"] <= 5


@pytest.mark.parametrize(("dimension", "degree", "size"), [(2, 1, 0.3), (3, 0, 0.7)])
def test_rates_with_nonlinear_laws_in_three_media(dimension, degree, size):
    history = converge(laws.nonlinear_media(dimension, degree, size), 2)
    found = rates(history[-1], "uS", "uD", "pD", "T", "c_salt")
    assert min(found.values()) > degree + 0.85, found
    assert history[0]["iterations"] <= 6


def test_rates_with_flows_and_values_that_are_laws():
    weak = {
        "boundary.top": {"velocity": ["0.1*T", "0.5*p + 0.1*salt"], "temperature": "0.3*salt"},
        "boundary.contact.flux": "p + 0.2*p^3",
        "porous.porous.source": "-0.5*p",
    }
    found = rates(converge(laws.three_media(2, 1, 0.3).set(weak), 2)[-1], "uS", "uD", "T")
    assert min(found.values()) > 1.85, found


def test_the_steps_have_the_second_order_with_laws():
    half = {"time__end": 0.5, "time__save_every": 0.5}
    errors = [solve(laws.nonlinear_in_time(step), **half)["errors"] for step in (0.1, 0.05)]
    orders = {name: math.log2(errors[0][name] / errors[1][name]) for name in ("uS", "T", "c_salt")}
    assert min(orders.values()) > 1.7, orders


def test_a_plate_that_only_radiates_finds_its_own_temperature():
    losses = f"10 * (T - 293) + 0.9 * {SIGMA} * (T^4 - 293^4)"
    walls = {"left": {"heat_flux": -2e4}, "right": {"heat_flux": losses}}
    summary = solve(PLATE, solid__fluid__conductivity="6e4 / T", boundary=walls)
    cool = optimize.brentq(lambda T: 10 * (T - 293) + 0.9 * SIGMA * (T**4 - 293**4) - 2e4, 0, 1e4)
    assert summary["mean_temperature"]["right"] == approx(cool, rel=1e-6)
    assert summary["mean_temperature"]["left"] == approx(cool * math.exp(1 / 3), rel=1e-5)
    assert summary["iterations"] <= 6


def test_a_plate_cools_by_radiation_as_a_lump():
    case = PLATE.set(
        {
            "solid.fluid": {"conductivity": 1e8, "capacity": "1e3 * T"},
            "heat.initial": 900,
            "boundary.all.heat_flux": f"{SIGMA} * T^4",
            "time": {"end": 5000, "save_every": 1000, "tolerance": 1e-6},
        }
    )
    assert solve(case)["mean_temperature"]["top"] == approx(
        (900**-2 + 8 * SIGMA / 1e3 * 5000) ** -0.5, rel=1e-4
    )


def test_a_transfer_coefficient_that_changes_with_time():
    case = PLATE.set(
        {
            "solid.fluid.conductivity": 1e6,
            "heat.initial": 1,
            "boundary.left.heat_flux": "2 * t * T",
            "time": {"end": 1, "step": 0.02, "save_every": 1},
        }
    )
    assert solve(case)["mean_temperature"]["top"] == approx(math.exp(-1), rel=2e-3)


def test_a_couette_flow_is_heated_by_its_friction_afterwards(capsys):
    case = CHANNEL.set(
        {
            "heat": {"conductivity": 1, "source": "shear_rate^2"},
            "boundary": {
                "top": {"velocity": [4, 0], "temperature": 0},
                "bottom": {"temperature": 0},
                "right": {"periodic": "left"},
            },
            "probes.middle": [0.5, 0.5],
        }
    )
    summary = mixedflow.solve(case).summary
    assert summary["probes"]["middle"]["temperature"] == approx(2, rel=1e-6)
    assert summary["iterations"] == 2
    assert "unknowns of what the flow carries" in capsys.readouterr().out


def test_a_manufactured_load_has_the_solver_s_smoothed_shear_rate():
    exact = {"velocity": ["y^2", 0], "pressure": "x", "temperature": "x*y"}
    heated = {"heat": {"conductivity": 1, "source": "1e3*shear_rate^2"}, "boundary": None}
    errors = solve(CHANNEL.set(heated | {"exact": exact, "scheme": "conservative"}))["errors"]
    assert errors["T"] < 1e-10


def test_a_capacity_in_the_temperature_carries_its_enthalpy():
    heated = {
        "heat": {"conductivity": 1e-3, "capacity": "1 + T", "source": 4},
        "boundary.left": {"flux": -1, "temperature": 0},
        "mesh.size": 0.1,
    }
    summary = solve(BED.set(heated))
    assert summary["bulk_temperature"]["right"] == approx(2, rel=2e-3)
    assert imbalance(summary, "heat") < 1e-4


@pytest.mark.parametrize("linear", ["direct", "iterative"])
@pytest.mark.parametrize(
    ("case", "law", "flow"),
    [
        (CHANNEL, "1e5 + 3*flow", 2.0),
        (CHANNEL, "1e5 + 1.5*flow^2", 2.0),
        (BED, "1e5 + 14.5*flow", 2.0),
        (BED, "1e5 + 29/4*speed^2", 2.0),
    ],
    ids=["fluid", "fluid, quadratic", "pores", "pores, by the speed"],
)
def test_an_outlet_with_a_resistance(case, law, flow, linear):
    ends = {"boundary.left.pressure": 1e5 + 30, "boundary.right.pressure": law}
    found = figures(case, ends | {"solver.linear": linear})
    assert found["flow.right"] == approx(flow, rel=1e-6)
    assert found["pressure_drop.left.right"] == approx(24 if case is CHANNEL else 1, rel=1e-5)


def test_a_resistance_behind_a_given_flow_only_raises_the_pressure():
    ends = {"boundary.left": {"inflow": 2}, "boundary.right.pressure": "5*flow^3"}
    assert figures(CHANNEL, ends)["mean_pressure.left"] == approx(40 + 24)


@pytest.mark.parametrize(
    ("case", "flow"), [(CHANNEL, 4 / 13), (BED, 8 / 3)], ids=["fluid", "pores"]
)
def test_a_pump_works_where_its_curve_meets_the_load(case, flow):
    found = figures(case, {"boundary.left": {"inflow": "4 - p"}})
    assert found["flow.right"] == approx(flow, rel=1e-7)


def test_a_leaky_boundary_sets_the_level_of_a_bed():
    walls = {"left": {"flux": -3}, "right": {"flux": "0.5 * (p - 100)"}}
    assert figures(BED, {"boundary": walls})["mean_pressure.left"] == approx(107.5)


def test_a_piston_that_yields_to_the_pressure_sets_its_level():
    walls = {
        "all": {"slip": True},
        "left": {"inflow": 3},
        "right": {"velocity": ["(p - 100)/2", 0]},
    }
    assert figures(CHANNEL, {"boundary": walls})["mean_pressure.left"] == approx(106)


def test_a_permeable_wall_lets_through_what_its_law_says():
    """The reference is lubrication theory, which is good to the square of height over reach."""
    long = {"mesh.parameters.length": 10, "boundary.right": None}
    found = figures(CHANNEL, long | {"boundary.top.velocity": [0, "1e-3 * p"]})
    reach = (12 * 1e-3) ** -0.5
    assert found["flow.top"] == approx(1e-3 * 30 * reach * math.tanh(10 / reach), rel=0.02)
    assert found["flow.top"] == approx(-found["flow.left"], rel=1e-12)


def test_a_leaky_aquifer():
    found = figures(BED, {"boundary.right": None, "porous.fluid.source": "-8*p", "mesh.size": 0.1})
    assert found["flow.left"] == approx(-2 * 30 * 2 * math.tanh(2), rel=1e-5)


def test_a_permeability_in_the_pressure_under_a_given_flow():
    cake = {
        "porous.fluid.permeability": "exp(-p)",
        "boundary.left": {"flux": -0.8},
        "mesh.size": 0.1,
    }
    found = figures(BED, cake | {"boundary.right.pressure": 0.1, "probes.a": [0.5, 0.5]})
    assert found["probes.a.pressure"] == approx(-math.log(math.exp(-0.1) - 0.4), rel=1e-3)


def test_an_anisotropic_law_agrees_with_the_same_matrix_as_data():
    def drop(factor):
        K = [[f"{k} * {factor}" for k in row] for row in ([3, 1, 0], [1, 2, 0.5], [0, 0.5, 1])]
        layers = LAYERS.set({"mesh.parameters.dimension": 3, "mesh.size": 1, "mesh.scale": 1})
        values = {
            "degree": 0,
            "fluid": {"viscosity": 1, "density": 5},
            "porous.porous": {"permeability": K, "forchheimer": 2},
            "probes": None,
            "boundary": {"left": {"pressure": 9, "temperature": 2}, "right": {"pressure": 0}},
        }
        return figures(layers, values)["flow.right"]

    assert drop("T / 2") == approx(drop(1), rel=1e-7)


def test_michaelis_and_menten_s_uptake():
    def shoot(end):
        found = integrate.solve_ivp(
            lambda _, c: [c[1], 4 * c[0] / (0.1 + c[0])], (0, 1), [end, 0], rtol=1e-11, atol=1e-13
        )
        return found.y[0, -1] - 1

    values = {"solute.O2.source": "-4 * O2 / (0.1 + O2)", "quantities.lowest.min": "O2"}
    summary = solve(GEL.set(values))
    assert summary["quantities"]["lowest"] == approx(optimize.brentq(shoot, 1e-6, 1), rel=2e-3)
    assert imbalance(summary, "solute.O2") < 1e-8


def test_an_electrode_holds_a_steady_solute_by_itself():
    walls = {
        "left": {"pressure": 0, "solute_flux": {"O2": -2}},
        "right": {"solute_flux": {"O2": "4*O2"}},
    }
    assert figures(GEL, {"boundary": walls})["solute_mass.O2"] == approx(0.5 + 1)


def test_two_solutes_that_react_are_solved_together_and_their_product_afterwards():
    case = GEL.set(
        {
            "parameters.rate": "100 * A * B",
            "solute": {
                "C": {"diffusivity": 1, "source": "rate"},
                "A": {"diffusivity": 1, "source": "-rate"},
                "B": {"diffusivity": 1, "source": "-rate"},
            },
            "boundary.left.concentration": {"A": 1, "B": 0, "C": 0},
            "boundary.right.concentration": {"A": 0, "B": 0.5},
        }
    )
    summary = solve(case)
    assert -summary["solute_flow"]["A"]["left"] == approx(1.48226505, rel=1e-4)
    made = [summary["balances"][f"solute.{name}"]["sources"] for name in "ABC"]
    assert made == approx([-made[2], -made[2], made[2]], rel=1e-10)


def test_a_reaction_heats_its_own_region_alone():
    values = {
        "parameters.uptake": "2e-3 * O2",
        "solute.O2.diffusivity": 1e-6,
        "boundary.top.concentration.O2": 1,
        "porous.porous.solute.O2.source": "-uptake",
        "porous.porous.heat_source": "5e4 * uptake",
        "quantities.used": {"integral": "uptake", "on": "porous"},
    }
    summary = solve(LAYERS.set(values))
    used = summary["quantities"]["used"]
    assert -summary["solute_flow"]["O2"]["top"] == approx(used, rel=1e-8)
    assert summary["balances"]["heat"]["sources"] == approx(5e4 * used, rel=1e-10)
    assert used == approx(
        0.01 * 1e-6 / (0.01 + 1 / (2e3**0.5 * math.tanh(0.01 * 2e3**0.5))), rel=1e-4
    )


def test_values_for_one_region():
    values = {
        "solute.c": {"diffusivity": 1, "initial": 3},
        "fluid.solute.c": {"diffusivity": 4, "initial": 1},
        "boundary.top.concentration.c": 0,
        "boundary.contact.concentration.c": 5,
    }
    assert figures(LAYERS, values)["solute_flow.c.top"] == approx(4)
    run = mixedflow.solve(LAYERS.set(values | {"time.end": 1e-9}), quiet=True)
    assert run.series["solute_mass.c"][0] == approx(4e-4)


def test_a_porosity_in_the_temperature_keeps_the_solute():
    values = {
        "mesh.size": 0.5,
        "porous.fluid.porosity": "0.5 - 0.25*T",
        "heat": {"conductivity": 1, "source": 1, "initial": 0.2},
        "solute.O2.initial": 1,
        "boundary.left.concentration": None,
        "probes.a": [0.5, 0.5],
        "output.pictures": False,
        "time": {"end": 0.4, "save_every": 0.4},
    }
    mixedflow.solve(GEL.set(values), out="run", quiet=True)
    run = mixedflow.resume("run", set={"time.end": 0.8}, quiet=True)
    assert run.series["solute_mass.O2"] == approx(0.45, rel=1e-8)
    assert run.figures["probes.a.concentration.O2"] == approx(0.45 / 0.25, rel=1e-6)


def test_a_buoyancy_that_is_a_law_equals_the_same_force():
    cavity = mixedflow.Case.read("heated-cavity", {"mesh.parameters.m": 4, "parameters.Ra": 1e3})
    lifted = figures(cavity, {"heat.buoyancy": [0, "700*T"], "heat.reference_temperature": 0.2})
    forced = figures(cavity, {"heat.buoyancy": None, "fluid.force": [0, "700*T*(T - 0.2)"]})
    assert lifted["rms_velocity"] == approx(forced["rms_velocity"], rel=1e-6)
    assert lifted["rms_velocity"] > 0.5


def test_a_law_that_jumps_along_a_drawn_edge():
    jump = {"solid.solid.conductivity": None, "porous.porous.conductivity": None}
    found = figures(LAYERS, jump | {"heat.conductivity": "where(y > 0, 1, 4) * T / T"})
    assert found["heat_flow.top"] == approx(60 / (1 + 2 / 4), rel=1e-7)


def test_all_kinds_of_law_converge_quadratically_and_balance():
    summary = solve(EVERYTHING)
    assert summary["iterations"] <= 12
    for key in ("volume", "heat", "solute.salt", "solute.dye"):
        assert imbalance(summary, key) < 1e-8, key


@pytest.mark.parametrize(
    ("case", "capacity", "end", "probe", "value"),
    [
        (laws.nafems_t4(), 3.5e6, 1e6, "E", approx(laws.T4_AT_E, abs=0.01)),
        (laws.slab(), 1, 5, "middle", approx(laws.SLAB_MIDDLE, abs=1e-6)),
    ],
    ids=["NAFEMS T4", "slab"],
)
def test_a_cold_plate_warms_to_its_steady_state(case, capacity, end, probe, value):
    time = {"end": end, "save_every": end, "tolerance": 1e-3}
    start = {"solid.fluid.capacity": capacity, "heat.initial": 0, "time": time}
    assert figures(case, start)[f"probes.{probe}.temperature"] == value


def test_a_goal_with_nonlinear_laws_in_three_media():
    case = laws.nonlinear_media(2, 1, 0.5).set({"quantities.square.mean": "T^2"})
    limits = {"tolerance": 1e-4, "max_dofs": 20_000}
    goal = mixedflow.adapt(case, goal="quantities.square", quiet=True, **limits).summary["goal"]
    assert goal["reached"]
    assert goal["value"] == approx(0.5 - math.sin(1) * math.sin(3) / 6, abs=goal["error"])
