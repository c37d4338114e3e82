"""The derivatives of the figures: against Taylor's test, closed forms, and one another."""

import math
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import carrying
import lawful
import mixedflow
from benchmarks.verification.gradients import everything, fits, taylor
from mixedflow import Case
from mixedflow.cases.case import numbers_of, tables_of
from mixedflow.drivers.steps.arguments import studying
from mixedflow.drivers.steps.derivatives.nearby import Nearby
from mixedflow.drivers.steps.derivatives.state import check_differentiable
from mixedflow.results.figures.possible import roughness
from problems import cavity
from running import figures
from searched import BED

ALL_PHYSICS = everything.everything("2D", size=1)
NAMES = ["pressure_drop.inlet.outlet", "quantities.worth", "solute_mass.dye"]


def slopes(case, of, to=None, **values):
    found = mixedflow.sensitivity(case, of=of, to=to, set=values, quiet=True).summary["sensitivity"]
    return found[of] if isinstance(of, str) else found


@pytest.fixture(scope="module")
def of_all_physics():
    keys = [key for key in numbers_of(ALL_PHYSICS) if not key.startswith("mesh.")]
    return mixedflow.sensitivity(
        ALL_PHYSICS, of=NAMES, to=[*keys, "mesh.parameters.boss"], quiet=True
    )


def test_taylor_s_test_has_the_second_order_with_all_the_physics(of_all_physics):
    """One direction has all the keys, with random weights. A wrong derivative spoils its order."""
    values, found = (of_all_physics.summary[key] for key in ("keys", "sensitivity"))
    weights = np.random.default_rng(0).uniform(0.2, 1, len(values))
    direction = {
        key: w * (value or 1) for w, (key, value) in zip(weights, values.items(), strict=True)
    }
    remainders = taylor.remainders(ALL_PHYSICS, values, found, [direction])
    assert len(values) > 40
    assert taylor.orders(remainders) == pytest.approx([2, 2, 2], abs=0.03)


def test_no_smooth_figure_of_a_solution_is_refused_beforehand(of_all_physics):
    smooth = [x for x in of_all_physics.figures if not roughness(tables_of(ALL_PHYSICS), x)]
    assert len(smooth) > 50
    with studying(ALL_PHYSICS, None, None, False, True, None) as study:
        study.prepare(check=partial(check_differentiable, smooth, "--of"))


def test_the_field_sums_to_the_derivative_by_all_the_permeabilities(of_all_physics):
    """The foam's permeability is a number, and the plug's is a law."""
    name, sums = "pressure_drop.inlet.outlet", 0.0
    for block in (
        each for each in of_all_physics.grid() if f"sensitivity.{name}" in each.cell_data
    ):
        sums += block[f"sensitivity.{name}"] @ block.compute_cell_sizes()["Area"]
    scaled = {"parameters.k": 1, "porous.sponge.permeability": "0.2 * k"}
    scaled["porous.plug.permeability"] = "0.1 * k / (1 + cake)"
    assert sums == pytest.approx(
        slopes(ALL_PHYSICS.set(scaled), name, "parameters.k")["parameters.k"], rel=1e-5
    )


def test_the_field_is_the_derivative_by_each_cell_s_permeability():
    case = fits.channel().set({"boundary.bed_inlet": None})
    blocks = mixedflow.solve(case, quiet=True).grid()
    centres = np.vstack([block.cell_centers().points[:, :2] for block in blocks])

    def by_cell(step):
        values = 0.01 * np.exp(step * np.sin(centres @ [40, 17]))
        np.savetxt("K.txt", np.c_[centres, values], header="x y K")
        return case.set({key: {"file": "K.txt"}})

    key = "porous.porous.permeability"
    ahead, behind = (figures(by_cell(step))["flow.outlet"] for step in (1e-3, -1e-3))
    bed = mixedflow.sensitivity(by_cell(0), of="flow.outlet", to=key, quiet=True).grid()["porous"]
    shares = bed["sensitivity.flow.outlet"] * bed.compute_cell_sizes()["Area"]
    factors = np.sin(bed.cell_centers().points[:, :2] @ [40, 17])
    assert shares @ factors == pytest.approx((ahead - behind) / 2e-3, rel=1e-5)


RETUNED = {
    "laws": (lawful.EVERYTHING, "quantities.mixed"),
    "the weight of the fluid": (cavity(1e3, 4).set({"degree": 0}), "mean_pressure.top"),
    "copper beside water": (carrying.LAYERS, "heat_flow.bottom"),
    "an inflow": (fits.channel().set({"boundary.inlet": {"inflow": 0.1}}), "force.top.x"),
}


@pytest.mark.parametrize("name", RETUNED)
def test_retuned_equations_give_what_new_ones_do(name, monkeypatch):
    """All the keys move with one parameter. What is not renewed would lose its share."""
    case, figure = RETUNED[name]
    values = {k: x for k, x in numbers_of(case).items() if x and not k.startswith("mesh.")}
    moving = {k: f"{x!r} * dial^{1 + i / 7}" for i, (k, x) in enumerate(values.items())}
    case = case.set({"parameters.dial": 1} | moving)
    built = []
    monkeypatch.setattr(Nearby, "_built", lambda *_: built.append(1))
    retuned = slopes(case, figure, "parameters.dial")
    monkeypatch.undo()
    monkeypatch.setattr(Nearby, "changes_to", lambda *_: None)
    assert not built
    assert retuned == pytest.approx(slopes(case, figure, "parameters.dial"), rel=3e-6)


def test_a_channel_on_a_bed_has_its_closed_form_s_derivatives():
    """They are taken by a complex step."""
    case = fits.channel().set(fits.BED)
    keys = [*fits.BED, *(f"mesh.parameters.{x}" for x in ("height", "depth", "length"))]

    def flow(permeability, slip, height, depth, length):
        root = permeability**0.5
        return (
            height**3 / 12 * (1 + 3 * root / (root + slip * height)) + permeability * depth
        ) / length

    at = np.array([*fits.BED.values(), 1, 1, 1])
    exact = [flow(*(at + 1e-30j * each)).imag * 1e30 for each in np.eye(5)]
    assert [*slopes(case, "quantities.total", keys).values()] == pytest.approx(exact, rel=1e-6)


def test_a_small_drop_on_the_atmosphere_keeps_its_digits():
    """The flow is in proportion to the drop, and does not feel the atmosphere."""
    case = Case.read("channel-over-bed", {"mesh.size": 1})
    flow, keys = figures(case)["flow.outlet"], ["parameters.drop", "parameters.atmosphere"]
    by_drop, by_atmosphere = slopes(case, "flow.outlet", keys).values()
    assert by_drop == pytest.approx(flow / 4e-4, rel=1e-4)
    assert abs(by_atmosphere) < 1e-5 * by_drop


def test_a_step_in_a_large_pressure_is_as_short_as_its_effect_needs():
    """Forchheimer's flow is far from linear over a millionth of these pressures."""
    ends = {"left": {"pressure": 1e7 + 20}, "right": {"pressure": 1e7}}
    case = fits.plug(1e-7, 0.5).set({"boundary": ends, "uncertain.boundary.left.pressure": 1})
    result = mixedflow.solve(case, quiet=True)
    speed = result.figures["flow.right"] / 0.01
    resistance = 0.05 * (1e-3 / 1e-7 + 2 * 500 * speed / 1e-7**0.5)
    assert result.summary["input_uncertainty"]["flow.right"] == pytest.approx(
        0.01 / resistance, rel=1e-3
    )


def test_a_curved_wall_moves_with_its_size():
    """A pipe's flow goes as the fourth power of its radius, and as one over its length."""
    drawing = """
    SetFactory("OpenCASCADE"); DefineConstant[radius = 1, length = 0.6];
    Cylinder(1) = {0, 0, 0, length, 0, 0, radius};
    Physical Volume("fluid") = {1}; Physical Surface("in") = {3}; Physical Surface("out") = {2};
    """
    Path("pipe.geo").write_text(drawing)
    ends = {"in": {"pressure": 1}, "out": {"pressure": 0}}
    case = Case(mesh={"file": "pipe.geo", "size": 0.6}, fluid={"viscosity": 1}, boundary=ends)
    found = slopes(case, "flow.out", ["mesh.parameters.radius", "mesh.parameters.length"])
    flow = math.pi / 8 / 0.6
    assert [*found.values()] == pytest.approx([4 * flow, -flow / 0.6], rel=0.01)


@pytest.mark.parametrize(
    ("piston", "gap", "start"), [(50, 0.05, 0), (50, 0.004, 0), (50, 0.05, 1e4), (0.025, 2e-6, 0)]
)
def test_a_narrow_gap_in_a_wide_bore_keeps_its_digits(piston, gap, start):
    """The flow goes as the cube of the gap, also far from the origin and in metres."""
    drawing = f"""
    SetFactory("OpenCASCADE"); DefineConstant[bore = {piston + gap}];
    Rectangle(1) = {{{start}, {piston}, 0, {gap}, bore - {piston}}};
    Physical Surface("fluid") = {{1}};
    Physical Curve("in") = {{4}}; Physical Curve("out") = {{2}};
    """
    Path("gap.geo").write_text(drawing)
    ends = {"in": {"pressure": 12}, "out": {"pressure": 0}}
    case = Case(mesh={"file": "gap.geo", "size": gap / 2}, fluid={"viscosity": 1}, boundary=ends)
    found = slopes(case, "flow.out", "mesh.parameters.bore")
    assert found["mesh.parameters.bore"] == pytest.approx(3 * gap, rel=5e-6)


@pytest.mark.parametrize("value", [1e-17, -1e-10, 1e-7])
@pytest.mark.parametrize("time", [None, {"end": 1, "step": 1}])
def test_a_key_that_is_all_but_zero_has_the_derivative_at_zero(value, time):
    """A fit leaves such values. The bed's flow is twice the difference of its pressures."""
    zeros = {"boundary.right.pressure": value, "parameters.rise": value}
    case = BED.set(zeros | {"boundary.left.pressure": "30 + rise", "time": time})
    assert [*slopes(case, "flow.right", list(zeros)).values()] == pytest.approx([-2, 2], rel=1e-6)


@pytest.mark.parametrize("value", [0, 1e-17, 1e-7])
def test_a_size_that_is_all_but_zero_has_the_derivative_at_zero(value):
    """The bed moves towards a higher pressure at its outlet, which is at x = 1."""
    case = BED.set({"mesh.parameters.x0": value, "boundary.right.pressure": "x^2"})
    found = slopes(case, "flow.right", "mesh.parameters.x0")
    assert found["mesh.parameters.x0"] == pytest.approx(-4, rel=1e-6)


def test_a_period_and_a_boundary_layer_move_along():
    layer = {"on": ["top"], "first": 0.02, "count": 3}
    case = lawful.CHANNEL.set(
        {"boundary": {"right": {"periodic": "left"}}, "fluid.force": [12, 0]}
        | {"mesh.boundary_layer": layer, "mesh.refine": 1, "mesh.size": 0.5}
    )
    found = slopes(case, "flow.right", ["mesh.parameters.height", "mesh.parameters.length"])
    assert [*found.values()] == pytest.approx([3, 0], abs=1e-6)


def test_a_probe_on_a_vertex_does_not_jump_as_the_mesh_moves():
    case = lawful.CHANNEL.set({"probes.a": [0.5, 0], "mesh.size": 0.5, "degree": 0})
    found = slopes(case, "probes.a.pressure", "mesh.parameters.length")
    assert abs(found["mesh.parameters.length"]) < 30


def test_a_probe_whose_adjoint_is_not_exact_takes_tangents(capsys):
    """About an axis, the velocity is no polynomial. It is in proportion to the pressure."""
    case = lawful.CHANNEL.set({"mesh.axis": "x", "probes.a": [0.41, 0.63], "degree": 0})
    name, key = "probes.a.velocity.x", "boundary.left.pressure"
    result = mixedflow.sensitivity(case, of=name, to=key)
    assert "takes a tangent" in capsys.readouterr().out
    assert result.summary["sensitivity"][name][key] == pytest.approx(
        result.figures[name] / 30, rel=1e-7
    )


def test_a_run_in_time_has_its_own_derivatives_also_by_the_time_of_a_jump():
    pulse = {"boundary.left.solute_flux.tracer": "1e-4 * (tracer - (t < pulse))"}
    case = fits.column(0.05).set(
        pulse | {"parameters.pulse": 130, "time": {"end": 300, "step": 100}}
    )
    values = {"parameters.pulse": 130, "porous.fluid.porosity": 0.25, "mesh.parameters.length": 0.1}
    found = slopes(case, [fits.OUTLET, "solute_passed.tracer.right"], list(values))
    remainders = taylor.remainders(case, values, found, [values])
    assert taylor.orders(remainders) == pytest.approx([2, 2], abs=0.03)


def test_the_iterative_solver_and_the_standard_assembly_give_the_same():
    case = fits.channel()
    usual = slopes(case, "flow.outlet", list(fits.BED))
    for solver in ({"linear": "iterative", "tolerance": 1e-11}, {"assembly": "standard"}):
        assert slopes(case, "flow.outlet", list(fits.BED), solver=solver) == pytest.approx(
            usual, rel=1e-6
        )
