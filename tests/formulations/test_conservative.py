"""The default scheme: its orders, its exact properties, and when it is chosen."""

import pytest
from pytest import approx

import mixedflow
import real_flows
from mixedflow import Case, InputError, NotConvergedError
from problems import MIXED_BOUNDARY, cavity, manufactured, manufactured_3d
from running import rates, solve

FAST = {"viscosity": 0.7, "inertia": True, "density": 0.3}
DOME = {"geometry": "tombstone", "size": 0.25}
FIELDS = ("uS", "pS", "uD", "pD")


def assert_order(case, levels, order, fields=FIELDS):
    """The pressure nears its order from below, as that of Crouzeix and Raviart's element does."""
    result = mixedflow.converge(case, levels=levels, quiet=True)
    found = rates(result.history[-1], *fields)
    lag = {name: 0.45 if name == "pS" else 0.2 for name in fields}
    assert all(order - lag[name] < r < order + 0.5 for name, r in found.items()), str(found)
    assert (result.summary["divergence"] or 0) < 1e-12
    return result.history


def assert_indifferent_to_the_pressure(case, first_level):
    errors = solve(case, exact__pressure="1e6*sin(2*x - y)")["errors"]
    assert errors["uS"] == approx(first_level["e_uS"], rel=1e-4)
    assert errors["pS"] > 1e3 * first_level["e_pS"]


@pytest.mark.parametrize("k", [0, 1, 2, 3])
def test_order_on_a_curved_domain(k):
    case = manufactured("conservative", k, mesh=DOME, **({"fluid": FAST} if k == 1 else {}))
    assert_indifferent_to_the_pressure(case, assert_order(case, 3, k + 1)[0])


def test_order_with_every_condition():
    case = manufactured("conservative", 1, fluid=FAST, boundary=MIXED_BOUNDARY)
    history = assert_order(case, 3, 2)
    assert_indifferent_to_the_pressure(case, history[0])
    assert history[-1]["effectivity"] == approx(history[0]["effectivity"], rel=0.3)


@pytest.mark.parametrize("k", [0, 1])
def test_order_in_3d(k):
    case = manufactured_3d("conservative", k, boundary=MIXED_BOUNDARY).set({"mesh.size": 0.5})
    assert_indifferent_to_the_pressure(case, assert_order(case, 2, k + 1)[0])


def test_order_with_heat_and_a_viscosity_that_depends_on_it():
    case = Case.read("boussinesq-1", {"scheme": "conservative", "degree": 1}).set(
        {
            "augmentation": None,
            "fluid.stress": "gradient",
            "heat": {"conductivity": [[2, 0.5], [0.5, 1]], "capacity": 3, "buoyancy": [1, 2]},
            "boundary.left": {"slip": True, "heat_flux": "exact"},
            "boundary.top": {"traction": "exact"},
        }
    )
    assert_order(case, 3, 2, ("uS", "pS", "T"))


def test_order_of_porous_regions_alone():
    case = Case(
        mesh={"geometry": "rectangle", "size": 0.25},
        fluid={"viscosity": 2},
        porous={"fluid": {"permeability": "1 + x*y"}},
        boundary={"left": {"pressure": "exact"}},
        exact={"porous_pressure": "cos(x + y^2)"},
    )
    assert_order(case, 3, 2, ("uD", "pD"))
    with pytest.raises(InputError, match=r"no free fluid\. Use 'conservative'"):
        solve(case, scheme="augmented")


def test_heat_flows_balance_on_a_coarse_mesh():
    heat = solve(cavity(1e4, 5), heat__source=3, boundary__top={"temperature": 0.5})["heat_flow"]
    assert sum(heat.values()) == approx(3, rel=1e-8)


def test_groups_that_meet_share_the_heat_flow_fairly():
    linear = {"temperature": "x + 2*y"}
    heat = solve(cavity(0, 4), boundary={"all": linear})["heat_flow"]
    assert [heat[side] for side in ("left", "right", "bottom", "top")] == approx([1, -1, 2, -2])


PLAIN = Case(mesh={"geometry": "rectangle", "size": 0.3}, fluid={"viscosity": 1})
EXACT = {"velocity": ["y", 0], "pressure": 0}


@pytest.mark.parametrize(
    ("keys", "chosen"),
    [
        ({}, ("conservative", 1)),
        ({"degree": 0}, ("conservative", 0)),
        ({"degree": 4}, ("augmented", 4)),
        ({"exact": EXACT}, ("augmented", 0)),
        ({"exact": EXACT, "mesh.order": 2}, ("conservative", 1)),
        ({"augmentation.kappa1": 1}, ("augmented", 0)),
        ({"elements": "mini+rt"}, ("primal-mixed", 0)),
    ],
)
def test_the_default_and_its_exceptions(keys, chosen):
    found = mixedflow.check(PLAIN, set=keys)
    assert (found["scheme"], found["degree"]) == chosen


@pytest.mark.parametrize("scheme", ["augmented", "fully-mixed"])
def test_a_scheme_that_is_far_off_says_so(scheme, capsys):
    summary = solve(real_flows.STRETCHED, scheme=scheme)
    assert summary["flow"]["out"] > 4
    assert "Try scheme = 'conservative'" in summary["warning"]
    assert summary["warning"] in capsys.readouterr().err
    assert solve(real_flows.STRETCHED, scheme=scheme, degree=1)["warning"] is None


def test_a_scheme_that_fails_names_the_default():
    with pytest.raises(NotConvergedError, match="Try scheme = 'conservative'"):
        solve(cavity(1e6, 4), scheme="boussinesq", solver__continuation=False)
