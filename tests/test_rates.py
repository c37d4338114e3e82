"""Orders of convergence on manufactured solutions."""

import pytest

from mixedflow import Case
from problems import MIXED_BOUNDARY, manufactured, manufactured_3d
from running import converge, rates

CARREAU = {"law": "carreau", "zero_shear": 1, "infinite_shear": 0.4, "time": 1, "index": 0.5}
FAST = {"viscosity": CARREAU, "inertia": True}
PORES = {"porous": {"permeability": 0.5, "viscosity": 1}}

# name: the case, the levels, the order, and a cap on the last error in the fluid's velocity
STUDIES = {
    "navier-stokes-darcy-1": (Case.read("navier-stokes-darcy-1"), 3, 1, 0.3),
    "stokes-darcy-1": (Case.read("stokes-darcy-1"), 4, 1, 0.5),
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
    assert all(order - 0.15 < r < order + 0.5 for r in rates(last, *fields).values()), str(last)
    assert last["e_uS"] < cap
