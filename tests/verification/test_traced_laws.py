"""Laws that are given as Python functions."""

import numpy as np
import pytest
from pytest import approx

from benchmarks.verification import laws
from lawful import CHANNEL
from running import figures


def test_callables_are_traced_into_the_same_laws():
    def conductivity(T, x, slope=2):
        return 1 + slope * np.clip(T, 0, 5) + 0 * x[1]

    values = {"solid.fluid.conductivity": conductivity, "parameters.loss": lambda T: 4 * T}
    found = figures(laws.slab(), values | {"boundary.left": {"heat_flux": "loss"}})
    cool = (-5 + 33**0.5) / 2
    assert found["heat_flow.left"] == approx(4 * cool, rel=1e-6)


def test_a_callable_of_the_coordinates_may_name_its_argument_as_a_field():
    def lid(x, T=2):
        return [T * x[0] * (1 - x[0]), 0]

    plain = CHANNEL.set({"boundary": {"top": {"velocity": ["2*x*(1 - x)", 0]}}})
    for velocity in (lid, lambda p: [2 * p[0] * (1 - p[0]), 0]):
        found = figures(plain, {"boundary.top.velocity": velocity})
        assert found["rms_velocity"] == approx(figures(plain)["rms_velocity"], rel=1e-12)


@pytest.mark.parametrize(
    "conductivity",
    [
        lambda T: np.interp(T, [-1, 0.25, 2], [-1, 1.5, 5]),
        lambda T: np.polyval([2, 1], T),
        lambda T: np.where((T > -1) & ~(T > 2), 1 + np.log10(100**T), 9),
    ],
    ids=["table", "polynomial", "logic"],
)
def test_a_callable_may_use_a_data_sheet_s_forms(conductivity):
    found = figures(laws.slab(), {"solid.fluid.conductivity": conductivity})
    assert found["heat_flow.left"] == approx(2, rel=1e-6)
