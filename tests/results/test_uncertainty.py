"""Error bars, goals, and the default scheme's estimate."""

import math

import numpy as np
import pytest
from pytest import approx

import mixedflow
from benchmarks.papers import shifted_grids
from benchmarks.verification import error_bars, laws, transport
from benchmarks.verification.known.draws import Known
from benchmarks.verification.known.generator import generate
from carrying import STREAM
from mixedflow import Case, InputError
from mixedflow.results.figures.bars import Evidence, uncertainties
from mixedflow.results.figures.overview import tables
from mixedflow.results.figures.uncertainty import BarBasis, observed_bar, with_bar
from problems import MIXED_BOUNDARY, cavity, manufactured
from real_flows import GEOMETRIES
from running import solve

STEP_FLOW = 0.049822468
"""It has no closed form, and is from `adapt` at degree 3, with a bar of 1e-8."""


@pytest.mark.parametrize(
    ("values", "basis", "least", "most"),
    [
        ([2, 1.25, 1.0625, 1.015625], BarBasis.CONVERGING, 1.4 / 64, 1.6 / 64),
        ([2, 1.25], BarBasis.TWO_LEVELS, 2, 3),
        ([1.1, 0.97, 1.01], BarBasis.ERRATIC, 0.04, 0.2),
        ([1, 1 + 1e-13, 1], BarBasis.SETTLED, 1e-13, 1e-8),
    ],
)
def test_a_bar_says_what_it_rests_on(values, basis, least, most):
    bar, found = observed_bar(values, 16, 1e-9)
    assert found == basis
    assert least < bar < most


def test_a_probe_may_show_one_order_twice_by_luck():
    errors = [-1.49e-3, -2.20e-4, -2.85e-5, -1.10e-5]
    bar, _ = observed_bar(np.add(1, errors), 8, 1e-9, at_a_point=True)
    assert bar > abs(errors[-1])


def test_a_figure_that_grows_without_bound_has_no_bar():
    result = mixedflow.converge("step", levels=4, quiet=True)
    summary, flow = result.summary, result.figures["flow.outlet"]
    assert summary["uncertainty_basis"]["wall_shear.walls.max"] == "not converging"
    assert "wall_shear.walls.max" not in summary["uncertainty"]
    assert 1 < summary["uncertainty"]["flow.outlet"] / abs(flow - STEP_FLOW) < 3
    shown = tables(summary)
    assert ["outlet", "0.04969 ± 0.00018"] in [row[:2] for row in shown["Flows"]]
    assert "wall_shear.walls.max" in str(shown["Error bars"])


@pytest.mark.parametrize(
    ("value", "bar", "text"),
    [
        (5.579535, 0.00123, "5.5795 ± 0.0013"),
        (101328.99, 250, "(1.0133 ± 0.0025)e5"),
        (-2.1237e-5, 8.4e-9, "(-2.12370 ± 0.00084)e-5"),
        (-1e-9, 0.2, "0.00 ± 0.20"),
    ],
)
def test_only_the_digits_that_count_are_shown(value, bar, text):
    assert with_bar(value, bar) == text


@pytest.mark.parametrize(
    "known",
    [
        Known(
            error_bars.COARSE_CYLINDER,
            {"force.cylinder.x": error_bars.DRAG, "force.cylinder.y": error_bars.LIFT},
            levels=3,
        ),
        Known(error_bars.CONTACTS, {"flow.third": 1.0}, levels=3),
    ],
)
def test_bars_hold_without_being_wide(known):
    for trial in error_bars.measure(known).values():
        assert trial.error <= trial.bar < 5 * trial.error


@pytest.mark.parametrize(
    ("seed", "name"),
    [
        pytest.param(106, "couette 1", id="a wall's shear has the order of a gradient"),
        pytest.param(102, "quench 4", id="the first level is wholly wrong"),
        pytest.param(108, "front 4", id="long steps smear a front"),
        pytest.param(111, "daily 2", id="the finest level takes the fewest steps"),
        pytest.param(116, "quench 1", id="a tighter tolerance adds few steps"),
    ],
)
def test_no_bar_is_far_too_narrow_where_the_changes_mislead(seed, name):
    """The changes alone would give each of these a bar that is missed by over 2.5 times."""
    known = next(known for _, each, known in generate(seed) if each == name)
    given = [each for each in error_bars.measure(known).values() if math.isfinite(each.bar)]
    assert max(each.error / each.bar for each in given) < 1.5


def test_a_seed_gives_its_own_hundred_cases():
    first, again, other = ([known.figures for *_, known in generate(seed)] for seed in (5, 5, 6))
    assert len(first) >= 100
    assert first == again != other


WELL = Case(
    mesh={"file": GEOMETRIES / "annulus.geo", "parameters": {"around": 2}},
    porous={"oil": {"permeability": 1e-11, "viscosity": 1e-3}},
    boundary={"shaft": {"pressure": 101325}, "housing": {"pressure": 102325}},
)
"""Much of its error is that of the circles' shape."""


SLAB_MEAN = 7 / 12
"""The mean of T over the slab with k = 1 + 2T."""


def pursue(case, goal, tolerance, **limits):
    return mixedflow.adapt(case, goal=goal, tolerance=tolerance, quiet=True, **limits).summary


@pytest.mark.parametrize(
    ("case", "goal", "value", "tolerance", "unknowns"),
    [
        (Case.read("step"), "flow.outlet", STEP_FLOW, 1e-3, 5000),
        (error_bars.COARSE_CYLINDER, "force.cylinder.x", error_bars.DRAG, 1e-3, 12_000),
        (cavity(1e5, 5), "heat_flow.right", 4.52164, 1e-3, 14_000),
        (WELL, "flow.shaft", 2e-5 * math.pi / math.log(2), 1e-6, 12_000),
        (laws.nafems_t4(0.2), "probes.E.temperature", laws.T4_AT_E, 3e-4, 5000),
        (laws.slab(0.5), "probes.middle.temperature", laws.SLAB_MIDDLE, 1e-6, 20_000),
        (laws.slab(0.5).set({"quantities.T.mean": "T"}), "quantities.T", SLAB_MEAN, 1e-6, 6000),
    ],
)
def test_a_goal_is_reached_within_its_bar(case, goal, value, tolerance, unknowns):
    summary = pursue(case, goal, tolerance)
    found = summary["goal"]
    assert (found["name"], found["reached"]) == (goal, True)
    assert abs(found["value"] - value) <= found["error"] <= tolerance * abs(found["value"])
    assert summary["uncertainty"] == {goal: found["error"]}
    assert summary["dofs"] < unknowns


def test_a_goal_refines_upstream_of_its_probe_and_says_if_it_is_not_reached():
    case = transport.dye_stripe(0.5).set(
        {"probes.a": [0.02, 0.005], "solute.dye.diffusivity": 1e-8}
    )
    result = mixedflow.adapt(
        case, goal="probes.a.concentration.dye", tolerance=1e-9, max_dofs=6000, quiet=True
    )
    x = result.grid()["fluid"].cell_centers().points[:, 0]
    assert (x < 0.025).sum() > 3 * (x > 0.025).sum()
    assert not result.summary["goal"]["reached"]
    assert "NOT reached" in result.summary["warning"]


def test_a_trace_beside_a_strong_solute_is_not_taken_for_rounding():
    history = [
        {"cells": 4**n, "bulk_concentration.salt.out": 35, "bulk_concentration.trace.out": trace}
        for n, trace in enumerate((1.16e-9, 1.04e-9, 1.01e-9))
    ]
    bars = uncertainties(history, {"dimension": 2, "degree": 0}, Evidence())["uncertainty"]
    assert 1e-11 < bars["bulk_concentration.trace.out"] < 3e-11


def test_a_tolerance_that_is_missed_is_stored():
    summary = mixedflow.adapt("step", tolerance=1e-6, max_dofs=3000, quiet=True).summary
    assert "above the tolerance" in summary["warning"]


def test_an_unknown_goal_gets_the_nearest_names():
    with pytest.raises(
        InputError, match=r"is no figure of this case\. Did you mean 'flow\.outlet' or"
    ):
        pursue("step", "flow.outlett", 1e-3)
    with pytest.raises(InputError, match="cannot be a goal"):
        pursue("step", "area.inlet", 1e-3)


@pytest.mark.parametrize("K", [1, 1e-5, 1e-10])
@pytest.mark.parametrize("degree", [0, 1])
def test_the_estimate_is_near_the_error(degree, K):
    case = manufactured("conservative", degree, boundary=MIXED_BOUNDARY)
    summary = solve(
        case, porous__porous__permeability=K, exact__porous_pressure=f"cos(x + y^2)/{K}"
    )
    assert 1 / 3 < summary["effectivity"] < 3


def test_the_estimate_is_zero_at_rest_and_a_coarse_mesh_gets_a_warning():
    gravity = {
        "fluid.force": [0, -9810],
        "porous.porous.force": [0, -9810],
        "solute": None,
        "heat": None,
    }
    still = STREAM.set(gravity | {"boundary": {"outlet": {"pressure": "1e5 - 9810*y"}}})
    assert solve(still)["estimator"] == 0
    lid = Case(
        mesh={"geometry": "rectangle", "size": 0.25},
        fluid={"viscosity": 1e-3, "inertia": True},
        boundary={"top": {"velocity": [1, 0]}},
    )
    assert "too coarse to trust" in solve(lid)["warning"]
    assert solve(lid, fluid__viscosity=1e-2, mesh__size=0.07)["warning"] is None


def test_short_paths_make_a_background_mesh_converge():
    errors = shifted_grids.errors(2, seed=1, levels=3)
    assert np.log2(errors[1] / errors[2]).min() > 2.7
    assert errors[2, 2] == approx(4.4e-6, rel=0.2)
