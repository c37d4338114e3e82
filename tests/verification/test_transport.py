"""Heat and solutes through fluid, pores and solids."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from mpi4py import MPI
from pytest import approx

import mixedflow
from benchmarks.verification import transport
from carrying import LAYERS, PARTITION, STREAM, imbalance
from mixedflow import Case
from mixedflow.cases.errors import place
from mixedflow.meshes.domain import Place
from mixedflow.results.figures.trust import overshoot
from running import converge, rates, solve


@pytest.mark.parametrize(("dimension", "degree", "size"), [(2, 1, 0.3), (3, 0, 0.7)])
def test_rates_over_three_media(dimension, degree, size):
    last = converge(transport.three_media(dimension, degree, size), 2)[-1]
    found = rates(last, "T", "c_salt", "uS", "uD")
    assert found == approx(dict.fromkeys(found, degree + 1), abs=0.15)


def test_conduction_through_three_media_in_series():
    """No datum here comes from the solution, so a wrong contact would show."""
    result = mixedflow.solve(LAYERS, quiet=True)
    summary, flux = result.summary, 60 / (1 / 0.6 + 1 / 2 + 1 / 45) * 1e2
    assert summary["heat_flow"]["top"] == approx(flux * 1e-2, rel=1e-9)
    assert summary["heat_flow"]["contact"] == approx(-flux * 1e-2, rel=1e-9)
    assert summary["mean_temperature"]["contact"] == approx(350 - flux * 1e-2 / 45, rel=1e-12)
    assert summary["probes"]["steel"] == {
        "velocity": [0, 0],
        "temperature": approx(350 - flux * 5e-3 / 45),
    }


@pytest.mark.parametrize(("ratio", "nusselt"), [(0.2, 4.624), (1, 4.504)])
def test_conducting_block(ratio, nusselt):
    summary = solve(transport.conducting_block(ratio, 0.06))
    assert summary["heat_flow"]["right"] == approx(nusselt, rel=3e-3)
    assert imbalance(summary, "heat") < 1e-8


def test_a_porous_layer_convects_from_its_critical_rayleigh_number():
    below, above, strong = (solve(transport.porous_layer(Ra, 0.08)) for Ra in (38, 42, 200))
    assert below["heat_flow"]["top"] == approx(1, abs=1e-8)
    assert above["heat_flow"]["top"] > 1.1
    assert strong["heat_flow"]["top"] == approx(3.81, rel=3e-3)
    assert strong["numbers"]["rayleigh"] == approx(200)


def test_graetz():
    assert transport.graetz_nusselt(0.2) == approx(7.5407, rel=2e-3)


@pytest.mark.parametrize("kind", transport.ISOCHLORS)
def test_henry(kind):
    assert transport.isochlor_error(kind, 0.08) < 0.01


@pytest.mark.parametrize("size", [0.1, 0.07])
def test_a_stripe_of_dye_stays_a_stripe(size):
    result = mixedflow.solve(transport.dye_stripe(size), quiet=True)
    dye = np.concatenate([block["concentration.dye"] for block in result.grid()])
    assert -0.05 < dye.min() < dye.max() < 1.05
    across = result.lines["across"]["concentration.dye"]
    assert across.max() > 0.95
    assert (across > 0.5).mean() == approx(0.2, abs=0.02)
    assert result.summary["numbers"]["peclet"] == approx(1e6)
    assert result.summary["warning"] is None


def test_balances_close_on_a_coarse_mesh_and_a_constant_stays_constant():
    result = mixedflow.solve(STREAM, quiet=True)
    summary = result.summary
    assert max(imbalance(summary, key) for key in ("heat", "solute.oxygen")) < 1e-8
    assert summary["balances"]["solute.oxygen"]["sources"] == approx(
        -0.05 * summary["solute_mass"]["oxygen"]
    )
    for block in result.grid():
        assert block["concentration.tracer"] == approx(7, rel=1e-9)
    assert summary["solute_mass"]["tracer"] == approx(7 * (5e-4 + 0.4 * 2.5e-4))
    assert summary["solute_flow"]["tracer"]["outlet"] == approx(7e-4)
    warming = (50 - summary["heat_flow"]["inlet"]) / 418
    assert summary["bulk_temperature"]["outlet"] == approx(293 + warming, abs=1e-8)
    assert summary["probes"]["bed"]["concentration"]["tracer"] == approx(7)


def test_fields_that_the_flow_does_not_feel_leave_its_steps_alone():
    ends = {"inlet": {"inflow": 1e-4}, "outlet": {"pressure": 0}}
    bare = solve(STREAM, heat=None, solute=None, boundary=ends)
    assert solve(STREAM)["iterations"] == bare["iterations"] + 3


def test_dispersion_and_decay_in_a_column():
    u, spreading, rate = 1e-5, 0.3 * 1e-9 + 0.02 * 1e-5, 0.3 * 1e-4
    case = transport.henry("dispersive", 0.02).set(
        {
            "mesh.parameters": {"length": 3, "height": 0.04},
            "porous.fluid": {
                "permeability": 1e-11,
                "viscosity": 1e-3,
                "porosity": 0.3,
                "dispersivity": [0.02, 0.002],
            },
            "solute.salt": {"diffusivity": 1e-9, "decay": 1e-4},
            "boundary": {
                "left": {"flux": -u, "concentration": {"salt": 1}},
                "right": {"pressure": 0},
            },
            "lines": None,
            "probes.a": [0.5, 0.02],
        }
    )
    exponent = (u - math.sqrt(u**2 + 4 * spreading * rate)) / (2 * spreading)
    assert solve(case)["probes"]["a"]["concentration"]["salt"] == approx(
        math.exp(exponent / 2), rel=1e-4
    )


@pytest.mark.parametrize("peclet", [1e-9, 1e-14])
def test_the_viscosity_in_the_pores_follows_the_temperature(peclet):
    case = transport.porous_layer(0, 0.2).set(
        {"heat.initial": None, "porous.fluid.viscosity": lambda T: np.exp(-T)}
    )
    summary = solve(
        case, heat__capacity=peclet, boundary__left={"pressure": 1}, boundary__right={"pressure": 0}
    )
    assert summary["flow"]["right"] == approx(math.e - 1, rel=1e-6)


def test_a_solid_alone():
    case = Case(
        mesh={"geometry": "rectangle", "scale": 0.1},
        solid={"fluid": {"conductivity": 45, "source": 1e6}},
        boundary={"left": {"temperature": 300}},
    )
    summary = solve(case)
    assert summary["heat_flow"]["left"] == approx(1e4)
    assert summary["mean_temperature"]["right"] == approx(300 + 1e4 / 90)


def test_two_cavities_exchange_heat_through_a_partition():
    summary = solve(PARTITION)
    assert imbalance(summary, "heat") < 1e-8
    assert summary["divergence"] < 1e-10
    assert 1 / (0.8 + 0.2 / 5) < summary["heat_flow"]["right"] < 2.243


def test_a_field_out_of_bounds_is_reported_with_its_place():
    level = SimpleNamespace(
        limits=(0.0, 1.0), names=SimpleNamespace(value="concentration.dye"), media=[Place.FLUID]
    )
    result = mixedflow.solve(transport.dye_stripe(0.5), quiet=True)
    setting = SimpleNamespace(
        domain=SimpleNamespace(comm=MPI.COMM_SELF),
        data=SimpleNamespace(carried=[level]),
        case=SimpleNamespace(time=None),
    )
    fluid = result._parts[Place.FLUID]
    assert overshoot(setting, result._parts) is None
    fluid.fields["concentration.dye"][3, 0] = -0.08
    message = overshoot(setting, result._parts)
    assert "dye reaches -0.08, which is out of bounds by 8%" in message
    assert place(fluid.shapes.corners[3].mean(axis=0)) in message
