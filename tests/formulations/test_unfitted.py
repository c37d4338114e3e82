"""High order on curved domains, from straight-sided meshes."""

import math

import numpy as np
import pytest
from pytest import approx

import mixedflow
from mixedflow import Case, InputError
from mixedflow.cases.case import tables_of
from mixedflow.formulations.schemes import unfitted
from problems import ANNULUS, manufactured_3d, on_the_curve_only
from running import converge, rates, solve

KIDNEY = "(2*((x + 0.5)^2 + y^2) - x - 0.5)^2 - ((x + 0.5)^2 + y^2) + 0.1"


@pytest.mark.parametrize("k", [0, 1, 2, 3])
def test_rate_on_the_disc(k):
    last = converge("unfitted-2", 3, degree=k)[-1]
    assert all(k + 0.85 < r < k + 1.2 for r in rates(last, "u", "sigma", "t", "p").values()), str(
        last
    )
    assert k + 1.75 < last["r_ustar"] < k + 2.2
    assert last["e_t"] < [0.02, 1e-3, 3e-5, 4e-7][k]


def test_without_the_transfer_the_order_is_lost(monkeypatch):
    monkeypatch.setattr(unfitted, "path_integral", lambda t, d, degree: 0 * d)
    assert converge("unfitted-2", 3, degree=3)[-1]["r_t"] <= 2


@pytest.mark.parametrize(
    ("level_set", "k", "size", "boundary"),
    [
        (KIDNEY, 2, 0.2, "interpolated"),
        (ANNULUS, 2, 0.15, "interpolated"),
        (ANNULUS, 1, 1 / 6, "background"),
    ],
    ids=["kidney", "hole", "hole, background"],
)
def test_data_are_read_on_the_curve_only(level_set, k, size, boundary):
    first, _, last = converge(on_the_curve_only(level_set, k, size, boundary), 3)
    for name in ("e_u", "e_t", "e_sigma"):
        assert math.log(first[name] / last[name], 4) > k + 0.7, str(last)
    assert last["e_t"] < 5e-3 / 50 ** (k - 1)


def test_newton_converges_quadratically():
    steps = [
        solve("unfitted-1", solver__tolerance=tolerance)["iterations"]
        for tolerance in (1e-6, 1e-11)
    ]
    assert steps[0] <= 3
    assert steps[1] <= steps[0] + 1


def test_probes_and_output_cover_the_strip():
    result = mixedflow.solve("unfitted-1", set={"degree": 3}, quiet=True)
    x = y = 0.749 / math.sqrt(2)
    assert result.probe([x, y])["velocity"] == approx(
        [x * math.cos(x * y), -y * math.cos(x * y)], abs=1e-3
    )
    grid = result.grid()["fluid"]
    areas = np.abs(grid.compute_cell_sizes()["Area"])
    assert areas.sum() == approx(math.pi * 0.75**2, rel=0.002)
    assert areas[grid["strip"] == 0].sum() < 0.97 * areas.sum()
    with pytest.raises(InputError, match="outside the domain"):
        result.probe([0.6, 0.6])


def test_the_pressure_has_zero_mean_over_the_true_domain():
    """At rest under the force (1, 0), p = x − x̄. The hole moves the centre of mass x̄."""
    case = Case(
        degree=1,
        mesh={"level_set": ANNULUS, "box": [[-1, -1], [1, 1]], "size": 0.2},
        fluid={"viscosity": 1, "force": [1, 0]},
        probes={"a": [0, 0.6]},
    )
    assert solve(case)["probes"]["a"]["pressure"] == approx(0.1 * 0.09 / (0.64 - 0.09), abs=1e-9)


def test_a_callable_level_set():
    disc = solve("unfitted-2", mesh__level_set=lambda x: np.hypot(x[0], x[1]) - 0.75)
    assert disc["errors"] == approx(solve("unfitted-2")["errors"], rel=0.2)


def test_a_fitted_mesh_in_3d():
    case = manufactured_3d("unfitted", porous={}, mesh={"geometry": "cube", "size": 0.34})
    assert tables_of(case).mesh.level_set is None
    last = converge(case, 2)[-1]
    assert all(0.85 < r < 1.2 for r in rates(last, "u", "t", "sigma").values()), str(last)


@pytest.mark.parametrize("boundary", ["interpolated", "background"])
def test_a_detail_that_is_too_small_is_located(boundary):
    speck = "max(x^2 + y^2 - 0.7, 0.01^2 - (x - 0.1)^2 - (y - 0.05)^2)"
    with pytest.raises(InputError, match=r"near \(0\.[01].*Try mesh.size = 0\.\d"):
        solve("unfitted-2", mesh__level_set=speck, mesh__boundary=boundary, mesh__size=0.25)
