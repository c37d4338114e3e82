"""Boussinesq convection with a viscosity that depends on the temperature.

Almonacid, Gatica, Oyarzúa and Ruiz-Baier, "A new mixed finite element method for the n-dimensional
Boussinesq problem with temperature-dependent viscosity": equation 2.8, with the spaces of section
3.2. The paper's μ is twice the dynamic viscosity.
"""

from typing import Any

from ufl import dot

from ...cases.errors import InputError
from ...cases.tables.schema import Tables
from ..data.conditions import Kind
from ..physics import stress
from ..physics.heat import heat, temperature_field
from ..scheme import Discretisation, Scheme, norm
from ..setting import Setting
from ..spaces.walls import wall_nodes
from .augmented_strain import navier_stokes, strain_block


def discretise(s: Setting) -> Discretisation:
    # Section 2.3, with κ₀ = 1.
    (mu1, mu2), L = (2 * bound for bound in s.scales.viscosity_bounds), s.scales.length
    kappa = stress.kappas(s, mu1 / mu2**2, mu1 / mu2**2 * L**2, mu1 / 2, mu1 / 4, mu1 / 4 / L)

    block = strain_block(s, T=temperature_field(s))
    u, v = block["u"]
    # The fixed-point map of section 2.2 takes these three from the last iterate.
    lagged = s.case.solver.method == "fixed-point"
    t, w, T = (block.previous(name) if lagged else block[name][0] for name in ("t", "u", "T"))

    assert s.data.heat is not None
    viscosity = s.viscosity(t, T + s.number(s.data.heat.level))
    f, b = (s.coefficient(name, s.domain.fluid) for name in ("force", "heat.buoyancy"))
    force = f + s.progress * b * T - s.frequency * s.density * (u - block.previous("u"))
    datum = Discretisation(
        terms=[
            s.number(kappa[4])
            * dot(u - s.coefficient("velocity", s.domain.boundary), v)
            * s.ds_velocity
        ],
        constraints=[wall_nodes(s, kinds=(Kind.PRESSURE, Kind.SLIP)).constrain(block, "u")],
        norms={
            "t": norm("fluid", "strain"),
            "sigma": norm("fluid", "pseudostress", "pseudostress_divergence"),
            "u": norm("fluid", "velocity", "velocity_gradient"),
            "p": norm("fluid", "pressure"),
            "gamma": norm("fluid", "spin"),
        },
    )
    return navier_stokes(s, block, viscosity, force, kappa, w) + datum + heat(s, block, T)


def _settle(case: Tables) -> dict[str, Any]:
    if case.heat is None:
        raise InputError(
            "scheme: 'boussinesq' needs a [heat] table. Without one, use 'augmented-strain'"
        )
    return {}


SCHEME = Scheme(
    discretise,
    physics=frozenset(
        {
            "heat",
            "inertia",
            "a shear-dependent viscosity",
            "the symmetric stress",
            "the fixed-point method",
        }
    ),
    kappas=5,
    iterative=True,
    settle=_settle,
)
