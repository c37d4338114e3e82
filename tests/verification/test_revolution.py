"""Bodies of revolution: known answers, rates up to the axis, and what cannot be symmetric."""

import logging
import math
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from pytest import approx
from scipy.interpolate import interp1d
from scipy.special import j1, jn_zeros

import mixedflow
from benchmarks.verification import revolution
from carrying import imbalance
from layered import halves
from mixedflow import Case, InputError
from running import figures, solve

PIPE = Case(
    mesh={"geometry": "rectangle", "size": 0.4, "axis": "x"},
    fluid={"viscosity": 1},
    boundary={"left": {"inflow": math.pi}, "right": {"pressure": 0}},
    probes={"axis": [0.5, 0], "aside": [0.37, 0.21]},
)
COUETTE = Case(
    mesh={"geometry": "rectangle", "parameters": {"x0": 1, "height": 2}, "size": 0.25, "axis": "y"},
    fluid={"viscosity": 1, "density": 60, "inertia": True},
    boundary={"left": {"velocity": [0, 0, 1]}, "top": {"periodic": "bottom"}},
)


@pytest.mark.parametrize("side", [0, -1])
def test_poiseuille_s_flow_is_exact_on_either_side_of_the_axis(side):
    wall = "bottom" if side else "top"
    changes = {"mesh.parameters.y0": side, "probes.aside": [0.37, -0.21 if side else 0.21]}
    summary = mixedflow.solve(PIPE, set=changes, quiet=True).summary
    assert summary["pressure_drop"]["left"]["right"] == approx(8)
    assert summary["probes"]["axis"]["velocity"] == approx([2, 0], abs=1e-9)
    assert summary["probes"]["aside"]["velocity"] == approx([2 * (1 - 0.21**2), 0], abs=1e-9)
    assert summary["force"][wall] == approx([8 * math.pi, 0])
    assert summary["area"] == approx({"left": math.pi, "right": math.pi, wall: 2 * math.pi})
    assert [summary["numbers"][key] for key in ("velocity", "length")] == approx([1, 2])
    assert "torque" not in summary


def test_an_annulus_gets_its_developed_inflow():
    found = figures(PIPE.set({"mesh.parameters.y0": 1, "mesh.size": 0.2, "probes": None}))
    assert found["pressure_drop.left.right"] == approx(8 / (15 - 9 / math.log(2)), rel=3e-4)
    assert found["numbers.length"] == approx(2)


def test_the_spheres_have_their_drags():
    moving = figures(revolution.sphere_in_tube(0.07))["force.sphere.x"]
    assert moving == approx(revolution.SPHERE_IN_TUBE, rel=2e-4)
    porous = figures(revolution.darcy_sphere(0.2))["interface_force.x"]
    assert porous == approx(revolution.DARCY_SPHERE, rel=2e-4)


def test_a_goal_s_bar_holds():
    goal = "force.sphere.x"
    result = mixedflow.adapt(revolution.sphere_in_tube(0.3), goal=goal, tolerance=3e-3, quiet=True)
    error = abs(result.figures[goal] - revolution.SPHERE_IN_TUBE)
    assert error < result.summary["uncertainty"][goal] < 3e-3 * result.figures[goal]


def test_a_goal_that_is_zero_by_symmetry_is_reached():
    case, goal = revolution.sphere_in_tube(0.3).set({"probes.a": [0.7, 0]}), "probes.a.velocity.y"
    found = mixedflow.adapt(case, goal=goal, tolerance=1e-3, quiet=True).summary["goal"]
    assert found["reached"]
    assert found["value"] == approx(0, abs=1e-14)


def test_graetz_s_pipe_has_its_nusselt_number():
    found = figures(revolution.graetz(0.25, {"temperature": 0}))
    assert found["quantities.nusselt"] == approx(revolution.GRAETZ_HELD, rel=2e-4)


def test_a_fibre_with_a_closed_end_takes_its_flow():
    assert figures(revolution.fibre(10))["flow.top"] == approx(revolution.FIBRE, rel=2e-3)


def test_a_vortex_breaks_down_twice():
    result = mixedflow.solve(revolution.vortex_breakdown(0.04, degree=1), quiet=True)
    assert revolution.stagnation_points(result) == approx(revolution.STAGNATION_POINTS, abs=0.01)


def test_couette_s_torque_and_the_onset_of_taylor_s_vortices():
    """They set in at Re = 68.2."""
    stable, unstable = (solve(COUETTE, fluid__density=each) for each in (66, 70))
    torque = 32 * math.pi / 3
    assert [stable["torque"][side] for side in ("left", "right")] == approx([-torque, torque], 1e-4)
    assert stable["warning"] is None
    assert "unstable" in unstable["warning"]


def test_slow_diffusion_does_not_hide_taylor_s_vortices():
    salt = {"solute.salt": {"diffusivity": 1e-4, "buoyancy": [0, -1e-3]}, "fluid.density": 140}
    case = COUETTE.set(salt | {"boundary.right.concentration.salt": 1})
    assert "unstable" in solve(case)["warning"]


@pytest.mark.parametrize("degree", range(4))
def test_the_rates_are_full_up_to_the_axis(degree):
    errors = []
    for refine in (1, 2) if degree < 2 else (0, 1):
        case = revolution.manufactured(degree).set({"mesh.refine": refine})
        result = mixedflow.solve(case, quiet=True)
        errors.append(result.summary["errors"] | {"axis": revolution.error_on_axis(result)})
    for name, coarse in errors[0].items():
        assert math.log2(coarse / errors[1][name]) > degree + (0.65 if name == "pS" else 0.85), name
    assert result.summary["divergence"] < 1e-10


@pytest.mark.parametrize("between", ["a curved interface", "an interface", "a thin layer"])
def test_a_gradient_force_moves_nothing(between):
    """Where the pores begin on the axis, they must take the flux that vanishes there."""
    if between == "a curved interface":
        case = revolution.darcy_sphere(0.5).set({"boundary": None})
    else:
        case = halves("fluid", "pores", {"permeance": 1}, degree=0).set({"mesh.axis": "x"})
        case = case.set({} if between == "a thin layer" else {"thin_layer": None})
    force = ["1e6 * cos(x + 1) * exp(y^2)", "2e6 * y * sin(x + 1) * exp(y^2)"]
    pores = "sphere" if between == "a curved interface" else "b"
    changes = {"fluid.force": force, f"porous.{pores}.force": force}
    grid = mixedflow.solve(case, set=changes, quiet=True).grid()
    assert max(np.abs(block["velocity"]).max() for block in grid) < 1e-7


def test_a_swirl_decays_as_bessel_s_mode_does_and_resumes():
    root = jn_zeros(1, 1)[0]
    case = COUETTE.set(
        {
            "mesh.parameters": {"height": 0.5},
            "mesh.size": 0.17,
            "fluid.density": 1,
            "fluid.initial": [0, 0, " + ".join(f"{c} * x^{n}" for n, c in bessel_series(root))],
            "boundary.left": None,
            "time": {"end": 0.05, "save_every": 0.05},
            "probes.a": [0.5, 0.2],
            "output.pictures": False,
        }
    )
    mixedflow.solve(case, out="run", quiet=True)
    found = mixedflow.resume("run", set={"time.end": 0.1}, quiet=True).figures
    assert found["probes.a.velocity.z"] == approx(j1(root / 2) * math.exp(-0.1 * root**2), 3e-3)


def bessel_series(root):
    """The powers and coefficients of J₁(root x)."""
    for k in range(10):
        n = 2 * k + 1
        yield n, (-1) ** k * (root / 2) ** n / math.factorial(k) / math.factorial(k + 1)


def test_a_sweep_may_switch_the_swirl_on():
    sets = [{"boundary.left.velocity": each} for each in ([0, 1], [0, 1, 1], [0, 1])]
    runs = [each.summary for each in mixedflow.sweep(COUETTE, sets, quiet=True)]
    assert [run["swirl"] for run in runs] == [False, True, False]
    assert runs[1]["force"]["left"] == approx(runs[0]["force"]["left"], rel=1e-4)


def test_a_measured_profile_may_give_the_swirl():
    measured = interp1d([0, 0.7], [1, 1])  # it fails outside its range
    turning = solve(COUETTE, boundary__left__velocity=lambda x: [0, 0, measured(x[0] / 2 + x[2])])
    assert turning["torque"]["right"] == approx(32 * math.pi / 3, rel=1e-4)


def test_the_rotating_filter_balances_its_angular_momentum_and_is_drawn_whole():
    result = mixedflow.solve("rotating-filter", set={"mesh.size": 0.7}, out="run", quiet=True)
    assert result.summary["warning"] is None
    assert result.figures["quantities.power"] == approx(1.569e-4, rel=1e-2)
    spin = 1000 * 5 * math.pi * 1e-4 * result.figures["flow.left"]  # what the filtrate takes along
    assert 0.5 * spin < -sum(result.summary["torque"].values()) < spin
    point = [0.012, 0.01]
    assert mixedflow.load("run").probe(point)["velocity"] == approx(result.probe(point)["velocity"])
    assert "quarter cut away" in Path("run/report.html").read_text()
    picture = np.asarray(Image.open("run/pictures/pressure.png").convert("L"), float)[:-130]
    assert picture.std() > 20 > 5 * np.abs(picture - picture[:, ::-1]).mean()


def test_the_hollow_fibre_clears_what_the_manual_says():
    summary = solve("hollow-fibre", mesh__size=0.5)
    assert summary["quantities"] == approx({"clearance": 238.0, "filtered": 19.6}, rel=5e-3)
    assert imbalance(summary, "solute.urea") < 1e-8


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"mesh.parameters.y0": -0.25}, r"crosses the axis y = 0, and reaches \(.*, -0.25\)"),
        ({"mesh.geometry": "cube", "probes": None}, "the mesh is 3D"),
        ({"mesh.axis": "z"}, "mesh.axis: should be 'x' or 'y'"),
        ({"scheme": "augmented"}, "cannot solve a problem with mesh.axis"),
        ({"boundary.bottom.slip": True}, "'bottom' lies on the axis"),
        ({"thin_layer.bottom.permeance": 1}, "thin_layer.bottom: 'bottom' lies on the axis"),
        ({"quantities.a": {"max": "speed", "on": "bottom"}}, "'bottom' lies on the axis"),
        ({"mesh.axis": None, "fluid.force": [0, 0, 1]}, "the swirl, which needs mesh.axis"),
        ({"fluid.force": [0, -9.81]}, "fluid.force: its component across the axis is -9.81"),
        ({"fluid.force": [0, "y", "1 + y"]}, "its component around the axis is 1 at"),
        ({"boundary.left": {"velocity": [1, 0, 1]}}, r"around the axis is 1 at \(0, 0\)"),
        ({"boundary.right": {"traction": [0, 1]}}, r"right.traction: .* at \(1, 0\)"),
        ({"fluid.force": [0, 0, 0, 0]}, "give 2 components, or 3 with swirl"),
        ({"fluid.force": [0, "t"], "time.end": 1}, "at t = .*, its component across"),
        (
            {
                "boundary.top.slip": True,
                "fluid.force": [0, 0, "y"],
                "boundary.left": {"slip": True},
                "boundary.right": {"slip": True},
            },
            "spin as a rigid body",
        ),
        (
            {"mesh.parameters.y0": 1, "probes": None, "boundary.top.periodic": "bottom"},
            "repeat only along its axis",
        ),
    ],
)
def test_what_cannot_be_symmetric_is_refused(changes, words):
    with pytest.raises(InputError, match=words):
        mixedflow.solve(PIPE, set=changes, quiet=True)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"mesh.parameters.y0": 1e-5}, "misses the axis by 1e-05"),
        ({"mesh.parameters.y0": 1, "fluid.force": [0, -9.81]}, "Gravity must lie along x"),
        ({"mesh.parameters.y0": 1, "fluid.force": [0, 0, -9.81]}, "Gravity must lie along x"),
        ({"fluid.stress": "gradient", "boundary.top.velocity": [0, 0, 1]}, "a rigid rotation"),
    ],
)
def test_a_likely_slip_gets_a_note(changes, words, caplog):
    with caplog.at_level(logging.WARNING, "mixedflow"):
        mixedflow.check(PIPE, set=changes | {"probes": None})
    assert words in caplog.text
