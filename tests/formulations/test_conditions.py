"""Inflow, periodic sides, inner walls and Forchheimer's term."""

import math

import pytest
from pytest import approx

import mixedflow
import real_flows
from benchmarks.verification.engineering import ARRAYS, array_drag, cylinder_array
from engineering import ARRAY, BAFFLE, ENDLESS_BED, FIN
from mixedflow import Case, InputError
from problems import cavity, channel, channel_flows, manufactured, power_law_channel
from real_flows import GEOMETRIES
from running import converge, solve

UNIT_INFLOW = {"inlet": {"inflow": 1}, "outlet": {"pressure": 0}}
RECTANGLE = (1 - 96 / math.pi**5 * sum(math.tanh(n * math.pi) / n**5 for n in (1, 3, 5, 7))) / 6
ANNULUS = math.pi / 8 * (1 - 0.5**4 - (1 - 0.5**2) ** 2 / math.log(2))
DUCTS = {
    "pipe": ({"file": GEOMETRIES / "pipe.geo", "size": 0.4}, math.pi / 16, 2),
    "annulus": ({"file": GEOMETRIES / "ducts.geo", "size": 0.2}, ANNULUS, 1),
    "rectangle": (
        {"file": GEOMETRIES / "ducts.geo", "size": 0.25, "parameters": {"annulus": 0}},
        RECTANGLE,
        4 / 3,
    ),
}
"""The mesh, the flow under a unit pressure drop, and the hydraulic diameter."""


@pytest.mark.parametrize("name", DUCTS)
def test_inflow_is_developed(name):
    mesh, conductance, diameter = DUCTS[name]
    summary = solve(Case(mesh=mesh, fluid={"viscosity": 1, "density": 1}, boundary=UNIT_INFLOW))
    assert summary["flow"]["outlet"] == approx(1, rel=1e-10)
    assert summary["pressure_drop"]["inlet"]["outlet"] == approx(1 / conductance, rel=0.002)
    assert summary["numbers"]["length"] == approx(diameter, rel=1e-3)


def test_inflow_of_a_power_law_fluid():
    case, flow = power_law_channel("conservative", 0.4)
    summary = solve(case, boundary__left={"inflow": flow}, probes__axis=[0, 1e-3])
    assert summary["pressure_drop"]["left"]["right"] == approx(1, rel=0.005)
    assert summary["probes"]["axis"]["velocity"][0] == approx(flow / 2e-3 * 1.8 / 1.4, rel=0.002)


def test_inflow_beside_a_slip_wall_and_between_two():
    half = {"left": {"inflow": 1}, "right": {"pressure": 0}, "top": {"slip": True}}
    case = Case(mesh={"geometry": "rectangle", "size": 0.3}, fluid={"viscosity": 1}, boundary=half)
    assert solve(case)["pressure_drop"]["left"]["right"] == approx(3)
    plug = solve(case, boundary__bottom={"slip": True}, probes__a=[0, 0.1])
    assert plug["probes"]["a"]["velocity"] == approx([1, 0], abs=1e-9)


def test_inflow_slips_over_a_bed_and_is_uniform_in_it():
    fluid, bed = channel_flows(1e-8)
    ends = {"boundary.inlet": {"inflow": fluid}, "boundary.bed_inlet": {"inflow": bed}}
    drops = solve(channel("conservative").set(ends))["pressure_drop"]
    assert (drops["inlet"]["outlet"], drops["bed_inlet"]["outlet"]) == approx(
        (2e-2, 2e-2), rel=1e-6
    )


@pytest.mark.parametrize("fraction", ARRAYS)
def test_an_array_of_cylinders(fraction):
    result = mixedflow.solve(cylinder_array(fraction), quiet=True)
    assert array_drag(result) == approx(ARRAYS[fraction], rel=0.002)
    assert result.summary["force"]["cylinder"] == approx([1 - fraction, 0], abs=1e-6)


def test_periodic_sides_hold_through_adaptive_refinement():
    result = mixedflow.adapt(ARRAY, max_dofs=4000, set={"mesh.size": 0.2}, quiet=True)
    assert len(result.history) > 3
    assert array_drag(result) == approx(ARRAYS[0.1], rel=0.002)
    left, right = (result.probe([x, 0.31])["velocity"][0] for x in (-0.5, 0.5))
    assert left == approx(right, rel=1e-9)


def test_an_endless_channel_over_a_bed_under_gravity():
    summary = solve(ENDLESS_BED, mesh__refine=1)
    assert (summary["flow"]["outlet"], summary["flow"]["bed_outlet"]) == approx(
        channel_flows(1e-8), rel=1e-9, abs=0
    )
    assert summary["force"]["top"][0] + summary["interface_force"][0] == approx(1e-5, rel=1e-9)


def test_three_periodic_directions_around_a_porous_bar(tmp_path):
    (tmp_path / "cell.geo").write_text("""
        SetFactory("OpenCASCADE");
        Box(1) = {0, 0, 0, 1, 1, 1};
        Box(2) = {0.3, 0.2, 0, 0.4, 0.5, 1};
        Coherence;
        Physical Volume("water") = {3};
        Physical Volume("sponge") = {2};
        Physical Surface("x0") = Surface In BoundingBox {-1, -1, -1, 0.01, 2, 2};
        Physical Surface("x1") = Surface In BoundingBox {0.99, -1, -1, 2, 2, 2};
        Physical Surface("y0") = Surface In BoundingBox {-1, -1, -1, 2, 0.01, 2};
        Physical Surface("y1") = Surface In BoundingBox {-1, 0.99, -1, 2, 2, 2};
        Physical Surface("z0") = Surface In BoundingBox {-1, -1, -1, 2, 2, 0.01};
        Physical Surface("z1") = Surface In BoundingBox {-1, -1, 0.99, 2, 2, 2};
    """)
    case = Case(
        mesh={"file": "cell.geo", "size": 0.35},
        fluid={"viscosity": 1, "force": [1, 2, 3]},
        porous={"sponge": {"permeability": 0.01, "force": [1, 2, 3]}},
        boundary={f"{axis}1": {"periodic": f"{axis}0"} for axis in "xyz"},
    )
    result = mixedflow.adapt(case, max_dofs=16_000, set={"adapt.fraction": 0.1}, quiet=True)
    assert len(result.history) > 1
    assert result.summary["interface_force"] == approx([0.8, 1.6, 2.4], rel=1e-8)
    for axis in "xyz":
        assert result.figures[f"flow.{axis}1"] == approx(
            -result.figures[f"flow.{axis}0"], rel=1e-10
        )
    assert result.probe([0.5, 0.45, 1])["velocity"][2] == approx(0.03, rel=0.01)


def test_the_temperature_repeats_too():
    sides = {
        "right": {"periodic": "left"},
        "bottom": {"temperature": "sin(2*pi*x)"},
        "top": {"temperature": 0},
    }
    summary = solve(cavity(0, 12), boundary=sides, probes={"a": [0, 0.1], "b": [0.25, 0.1]})
    assert summary["probes"]["a"]["temperature"] == approx(0, abs=1e-3)
    assert summary["probes"]["b"]["temperature"] == approx(math.exp(-0.2 * math.pi), rel=0.01)
    assert summary["heat_flow"]["left"] == approx(-summary["heat_flow"]["right"], rel=1e-8)


def test_a_baffle_is_a_wall_on_both_sides():
    summary = solve(BAFFLE)
    assert summary["flow"]["out"] == approx(0.19, abs=0.01)
    assert summary["area"]["plate"] == approx(1.4)
    assert summary["probes"]["before"]["pressure"] > summary["probes"]["behind"]["pressure"] + 20
    assert summary["force"]["plate"][0] > 15


def test_a_group_inside_the_fluid_stays_open_without_a_table(capsys):
    assert solve(BAFFLE, boundary__plate=None)["flow"]["out"] == approx(1)
    assert "give it a [boundary.plate] table" in capsys.readouterr().err


def test_a_plate_across_the_channel_separates_flow_and_heat():
    case = BAFFLE.set({"mesh.parameters.plate": 1, "mesh.size": 0.3, "lines": None}).set(
        {"heat": {"conductivity": 2}, "boundary.in.temperature": 0, "boundary.plate.temperature": 3}
    )
    summary = solve(case)
    assert summary["flow"]["out"] == approx(0, abs=1e-10)
    assert summary["force"]["plate"] == approx([36, 0], abs=1e-8)
    assert summary["heat_flow"]["plate"] == approx(-4)
    assert summary["probes"]["behind"]["temperature"] == approx(3)


def test_a_fin_of_two_triangles_is_cut_open():
    summary = solve(FIN)
    assert summary["area"]["fin"] == approx(0.32)
    assert summary["force"]["fin"][2] > 5


@pytest.mark.parametrize("given", ["inflow", "pressure"])
def test_forchheimers_plug(given):
    K, c_F, speed = 1e-8, 0.55, 0.8
    drop = (1e-3 / K + 1000 * c_F * speed / math.sqrt(K)) * speed * 0.05
    case = Case(
        mesh={"geometry": "rectangle", "size": 0.3, "scale": 0.05},
        porous={
            "fluid": {"permeability": K, "viscosity": 1e-3, "density": 1000, "forchheimer": c_F}
        },
        boundary={
            "left": {given: 0.05 * speed if given == "inflow" else drop},
            "right": {"pressure": 0},
        },
    )
    summary = solve(case)
    assert (summary["flow"]["right"], summary["pressure_drop"]["left"]["right"]) == approx(
        (0.05 * speed, drop), rel=1e-8
    )


def test_the_order_with_forchheimers_term():
    pores = {"porous": {"permeability": [[0.5, 0.1], [0.1, 0.3]], "forchheimer": "2 + x"}}
    history = converge(manufactured("conservative", 1, porous=pores), 3)
    assert [history[-1][f"r_{name}"] for name in ("uS", "uD", "pD")] == approx([2, 2, 2], abs=0.1)
    assert history[-1]["effectivity"] == approx(history[0]["effectivity"], rel=0.3)


def test_a_ball_of_fluid_that_could_spin_is_refused(tmp_path):
    (tmp_path / "ball.geo").write_text('SetFactory("OpenCASCADE");\nSphere(1) = {0, 0, 0, 1};\n')
    ball = Case(
        mesh={"file": "ball.geo", "size": 0.5},
        fluid={"viscosity": 1},
        boundary={"all": {"slip": True}},
    )
    with pytest.raises(InputError, match="spin"):
        mixedflow.check(ball)


@pytest.mark.parametrize("linear", ["direct", "iterative"])
def test_clay_beside_gravel_conserves_mass(linear):
    layers = {"porous.fluid.permeability": 1e-8, "porous.porous.permeability": 1e-19}
    down = {"boundary": {"top": {"pressure": 1e5}, "bottom": {"pressure": 0}}}
    flow = solve(real_flows.AQUIFER.set(layers | down), solver__linear=linear)["flow"]
    assert (-flow["top"], flow["bottom"]) == approx((5e-11, 5e-11), rel=1e-3, abs=0)


@pytest.mark.parametrize(("image", "origin"), [("in", "out"), ("out", "in")])
def test_a_wall_that_ends_on_one_periodic_side(image, origin, tmp_path):
    (tmp_path / "cell.geo").write_text("""
        SetFactory("OpenCASCADE");
        Rectangle(1) = {0, 0, 0, 2, 0.5};
        Rectangle(2) = {0, 0.5, 0, 2, 0.5};
        Point(20) = {1, 0.5, 0};
        BooleanFragments{ Surface{:}; Delete; }{ Point{20}; Delete; }
        Physical Surface("water") = Surface{:};
        Physical Curve("in") = Curve In BoundingBox {-1, -1, -1, 0.1, 2, 1};
        Physical Curve("out") = Curve In BoundingBox {1.9, -1, -1, 3, 2, 1};
        Physical Curve("plate") = Curve In BoundingBox {-1, 0.4, -1, 1.1, 0.6, 1};
        Physical Curve("walls") = Curve In BoundingBox {-1, -1, -1, 3, 0.1, 1};
        Physical Curve("walls") += Curve In BoundingBox {-1, 0.9, -1, 3, 2, 1};
    """)
    case = Case(
        mesh={"file": "cell.geo", "size": 0.2},
        fluid={"viscosity": 1, "force": [1, 0]},
        heat={"conductivity": 1},
        boundary={
            image: {"periodic": origin},
            "plate": {"temperature": 1},
            "walls": {"temperature": 0},
        },
        probes={"end": [2, 0.5], "wake": [1.5, 0.5]},
    )
    summary = solve(case)
    end, wake = summary["probes"]["end"], summary["probes"]["wake"]
    assert abs(end["velocity"][0]) < 0.15 * wake["velocity"][0]
    assert 1 > end["temperature"] > 1.5 * wake["temperature"]
    assert summary["heat_flow"]["walls"] == approx(-summary["heat_flow"]["plate"], rel=1e-8)
    assert summary["force"]["walls"][0] + summary["force"]["plate"][0] == approx(2, rel=1e-6)
