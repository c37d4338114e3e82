"""Groups of the mesh that lie on the interface have figures of their own."""

from pathlib import Path

from pytest import approx

import mixedflow
from carrying import SEEPAGE, TWO_FACES
from running import solve


def test_what_crosses_a_part_of_the_interface():
    figures = mixedflow.solve(SEEPAGE, quiet=True).figures
    expected = {
        "area": 0.25,
        "flow": 0.5,
        "mean_pressure": 200,
        "heat_flow": 0.5,
        "mean_temperature": 1,
        "solute_flow.c": 2.5,
    }
    assert {kind: figures[f"{kind}.quarter"] for kind in expected} == approx(expected)
    assert (figures["force.quarter.y"], figures["force.rest.y"]) == approx((-50, -150))


def test_the_shear_of_a_sliding_lid_on_a_part_of_the_interface():
    """With a friction of 10, the shear is 1/(1 + 1/10)."""
    shear = 1 / 1.1
    sliding = {"velocity": [f"{shear}*(y + 0.1)", 0]}
    summary = solve(SEEPAGE, boundary__top__velocity=[1, 0], boundary__sides=sliding)
    assert summary["wall_shear"]["rest"] == approx({"mean": shear, "max": shear})
    assert summary["force"]["rest"][0] == approx(0.75 * shear)


def test_a_group_on_the_interface_is_listed_and_can_be_a_goal():
    assert mixedflow.check(SEEPAGE)["boundaries"]["rest"] == {
        "area": approx(0.75),
        "conditions": ["interface"],
    }
    result = mixedflow.adapt(SEEPAGE, goal="flow.rest", tolerance=1e-3, quiet=True)
    assert result.summary["goal"]["value"] == approx(1.5)


def test_a_group_on_both_the_boundary_and_the_interface_gets_a_note(capsys):
    drawing = TWO_FACES.read_text()
    Path("both.geo").write_text(drawing + 'Physical Curve("both") = {4, 7};\n')
    assert solve(SEEPAGE, mesh__file="both.geo")["area"]["both"] == approx(1)
    assert "'both' has facets on the interface too" in capsys.readouterr().err
