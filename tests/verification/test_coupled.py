"""One suite of physical checks, over every coupled scheme."""

import pytest
from pytest import approx

from mixedflow import Case
from problems import COUPLED, channel, channel_flows, power_law_channel, shiue
from running import converge, solve

every_scheme = pytest.mark.parametrize("scheme", COUPLED)


@every_scheme
@pytest.mark.parametrize(("K", "angle"), [(1e-7, 0), (1e-9, 0.61), (1e-11, 2.3), (1e-14, -1.1)])
def test_channel_over_a_bed(scheme, K, angle):
    flow = solve(channel(scheme, K, angle))["flow"]
    fluid, bed = channel_flows(K)
    assert flow["outlet"] == approx(fluid, rel=0.01, abs=0)
    assert flow["bed_outlet"] == approx(bed, rel=0.01, abs=0)


@every_scheme
def test_units_do_not_matter(scheme):
    metre, kilogram, second = 1e3, 1e-4, 1 / 60
    si = solve(channel(scheme), boundary__bed_inlet={"flux": -1e-3}, probes__a=[1e-3, 4e-4])
    other = solve(
        channel(scheme, metre=metre, kilogram=kilogram, second=second),
        boundary__bed_inlet={"flux": -1e-3 * metre / second},
        probes__a=[1e-3 * metre, 4e-4 * metre],
    )
    for name in ("outlet", "bed_outlet"):
        assert other["flow"][name] * second / metre**2 == approx(si["flow"][name], rel=1e-6, abs=0)
    velocity = [u * second / metre for u in other["probes"]["a"]["velocity"]]
    assert velocity == approx(si["probes"]["a"]["velocity"], rel=1e-6, abs=0)


@every_scheme
def test_mass_balances_across_the_interface(scheme):
    summary = solve(channel(scheme), boundary__bed_inlet=None)
    flow, across = summary["flow"], summary["interface_flow"]
    assert across > 1e-3 * flow["outlet"]
    assert flow["bed_outlet"] == approx(across, rel=1e-9, abs=0)
    assert -flow["inlet"] - flow["outlet"] == approx(across, rel=1e-8, abs=0)


@every_scheme
def test_shiue(scheme):
    last = converge(shiue(scheme), 3)[-1]
    for name in ("uS", "uD", "pD"):
        assert 0.9 < last[f"r_{name}"] < 1.3
    assert last["e_pD"] < 0.02


@pytest.mark.parametrize("scheme", ["augmented-strain", "primal-mixed", "conservative"])
@pytest.mark.parametrize("index", [0.4, 1.5])
def test_power_law_channel(scheme, index):
    case, flow = power_law_channel(scheme, index)
    assert solve(case)["flow"]["right"] == approx(flow, rel=0.01, abs=0)


@every_scheme
def test_layers_in_series(scheme, tmp_path):
    """Plug flow between slip walls, through two porous regions, under gravity."""
    (tmp_path / "layers.geo").write_text("""
        SetFactory("OpenCASCADE");
        For i In {1:4}
          Rectangle(i) = {i - 1, 0, 0, 1, 1};
        EndFor
        Coherence;
        Physical Surface("water") = {1, 4};
        Physical Surface("sand") = {2};
        Physical Surface("gravel") = {3};
        Physical Curve("in") = Curve In BoundingBox {-0.1, -1, -1, 0.1, 2, 1};
        Physical Curve("out") = Curve In BoundingBox {3.9, -1, -1, 4.1, 2, 1};
        Physical Curve("banks") = Curve In BoundingBox {-1, -0.1, -1, 5, 0.1, 1};
        Physical Curve("banks") += Curve In BoundingBox {-1, 0.9, -1, 5, 1.1, 1};
    """)
    (tmp_path / "layers.toml").write_text("""
        degree = 1
        mesh = { file = "layers.geo", size = 0.25 }
        fluid = { viscosity = 1e-3, force = [0, -9810] }
        porous.sand = { permeability = 1e-10, force = [0, -9810] }
        porous.gravel = { permeability = [[4e-10, 0], [0, 1e-9]], force = [0, -9810] }
        boundary.in.pressure = "50 - 9810*y"
        boundary.out.pressure = "-9810*y"
        boundary.banks.slip = true
        probes.between = [2, 0.5]
    """)
    summary = solve("layers.toml", scheme=scheme)
    assert summary["flow"]["out"] == approx(50 / (1e-3 / 1e-10 + 1e-3 / 4e-10), rel=1e-6)
    assert summary["probes"]["between"]["pressure"] == approx(10 - 4905, abs=1e-4)


def test_the_schemes_agree_on_the_filter():
    case = Case.read("filter").set(
        {"fluid": {"viscosity": 0.005}, "boundary.inlet": {"pressure": 101425}, "mesh.size": 0.8}
    )
    flows = [solve(case, scheme=scheme)["flow"]["outlet"] for scheme in COUPLED]
    assert 0 < max(flows) < 1.01 * min(flows)


@every_scheme
def test_a_closed_interface(scheme, tmp_path):
    """A round, almost open obstacle in plug flow: what enters it leaves it."""
    (tmp_path / "disc.geo").write_text("""
        SetFactory("OpenCASCADE");
        Rectangle(1) = {-1, -1, 0, 2, 2};
        Disk(2) = {0, 0, 0, 0.4};
        Coherence;
        Physical Surface("water") = {3};
        Physical Surface("disc") = {2};
    """)
    case = Case(
        scheme=scheme,
        degree=1,
        mesh={"file": "disc.geo", "size": 0.2},
        fluid={"viscosity": 1},
        porous={"disc": {"permeability": 1e3}},
        boundary={"all": {"velocity": [1, 0]}},
        probes={"centre": [0, 0]},
    )
    summary = solve(case)
    assert summary["interface_flow"] == approx(0, abs=1e-10)
    assert summary["probes"]["centre"]["velocity"] == approx([1, 0], abs=0.02)


@pytest.mark.parametrize("scheme", [*COUPLED, "unfitted"])
def test_fluid_only_channel(scheme):
    """Half a Poiseuille flow, with a slip wall on its axis."""
    case = Case(
        scheme=scheme,
        degree=1,
        mesh={"geometry": "rectangle", "size": 0.25, "parameters": {"angle": 0.3}},
        fluid={"viscosity": 2},
        boundary={"left": {"pressure": 7}, "right": {"pressure": 1}, "top": {"slip": True}},
    )
    assert solve(case)["flow"]["right"] == approx(1, rel=1e-7)


def test_the_crack_drains_what_enters_its_mouth():
    summary = solve("stokes-darcy-3", mesh__size=0.15)
    assert summary["interface_flow"] == approx(0.1, rel=1e-9)
    assert summary["flow"] == approx({"mouth": -0.1, "top": -1.9, "bottom": 2, "sides": 0})
