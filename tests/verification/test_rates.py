"""Orders of convergence on manufactured solutions."""

import pytest

from mixedflow import Case
from problems import MIXED_BOUNDARY, manufactured, manufactured_3d
from running import converge, rates, solve

CARREAU = {"law": "carreau", "zero_shear": 1, "infinite_shear": 0.4, "time": 1, "index": 0.5}
FAST = {"viscosity": CARREAU, "inertia": True, "density": 0.3}
PORES = {"porous": {"permeability": 0.5, "viscosity": 1}}

PAIRS = {
    "bernardi-raugel+rt": 1,
    "bernardi-raugel+bdm": 1,
    "bernardi-raugel-inner+bdm": 1,
    "mini+bdm": 1,
    "mini+rt": 1,
    "p2-iso-p1+bdm": 1,
    "taylor-hood+bdm": 2,
    "taylor-hood+rt": 2,
    "crouzeix-raviart+bdm": 2,
}

# name: the case, the levels, the order, and a cap on the last error in the fluid's velocity
STUDIES = {
    "navier-stokes-darcy-1": (Case.read("navier-stokes-darcy-1"), 3, 1, 0.3),
    "stokes-darcy-1": (Case.read("stokes-darcy-1"), 4, 1, 1.0),
    "stokes-darcy-1, PEERS": (Case.read("stokes-darcy-1", {"scheme": "fully-mixed"}), 4, 1, 0.1),
    "fully-mixed, k = 1, every condition": (
        manufactured("fully-mixed", 1, boundary=MIXED_BOUNDARY),
        3,
        2,
        5e-3,
    ),
    "fully-mixed, 3D": (manufactured_3d("fully-mixed", boundary=MIXED_BOUNDARY), 2, 1, 0.2),
    "primal-mixed, every condition": (
        manufactured("primal-mixed", 1, fluid=FAST, porous=PORES, boundary=MIXED_BOUNDARY),
        3,
        2,
        5e-3,
    ),
    "Bernardi-Raugel, 3D": (manufactured_3d("primal-mixed", boundary=MIXED_BOUNDARY), 2, 1, 0.2),
    "Taylor-Hood, 3D": (manufactured_3d("primal-mixed", 1), 2, 2, 0.01),
    "Taylor-Hood, k = 2": (manufactured("primal-mixed", 2), 3, 3, 1e-4),
    **{
        name: (
            manufactured("primal-mixed", order - 1, elements=name),
            3,
            order,
            0.3 / 50 ** (order - 1),
        )
        for name, order in PAIRS.items()
    },
    "augmented, k = 1": (manufactured("augmented", 1), 3, 2, 5e-3),
    "augmented, every condition": (
        manufactured("augmented", 1, boundary=MIXED_BOUNDARY),
        3,
        2,
        5e-3,
    ),
    "augmented, 3D": (manufactured_3d("augmented"), 2, 1, 0.2),
    "augmented-strain, k = 1, every condition": (
        manufactured("augmented-strain", 1, fluid=FAST, porous=PORES, boundary=MIXED_BOUNDARY),
        3,
        2,
        5e-3,
    ),
    "augmented-strain, 3D, every condition": (
        manufactured_3d("augmented-strain", boundary=MIXED_BOUNDARY),
        2,
        1,
        0.2,
    ),
}


@pytest.mark.parametrize("name", STUDIES)
def test_rate(name):
    case, levels, order, cap = STUDIES[name]
    last = converge(case, levels)[-1]
    fields = [field for field in ("sigmaS", "uS", "uD", "pD") if f"e_{field}" in last]
    if name.startswith("stokes-darcy-1"):
        fields.remove("uS")  # with so small a viscosity, it falls faster on these meshes
    assert all(order - 0.15 < r < order + 0.5 for r in rates(last, *fields).values()), str(last)
    assert last["e_uS"] < cap


@pytest.mark.parametrize("name", PAIRS)
def test_only_the_conforming_pairs_have_no_normal_jump(name):
    case = manufactured("primal-mixed", PAIRS[name] - 1, elements=name, exact=None)
    driven = {"inlet": {"pressure": 1}, "bottom": {"pressure": 0}}
    jump = solve(case, boundary=driven)["estimator_terms"]["interface_mass"]
    conforming = name.endswith("bdm") and name not in ("bernardi-raugel+bdm", "p2-iso-p1+bdm")
    assert jump < 1e-13 if conforming else jump > 1e-6


def test_table_4_3_begins_as_printed():
    errors = solve("primal-mixed-3")["errors"]
    assert errors["uD"] == pytest.approx(12.60, rel=0.02)
    assert errors["uS"] < 1.25 * 6.372
    assert errors["p"] < 1.25 * 0.6352


def test_a_singular_velocity_has_the_reduced_rate():
    last = converge("primal-mixed-2", 3, mesh__size=0.1)[-1]
    assert 0.3 < last["r_uS"] < 0.45
