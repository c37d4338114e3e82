"""Stokes–Darcy flow with PEERS elements for stress, velocity and vorticity. Nothing is augmented.

Camaño, Gatica, Oyarzúa, Ruiz-Baier and Venegas, "New fully-mixed finite element methods for the
Stokes–Darcy coupling", section 3. The paper has k = 0; k = 1 is the next member of the family.
"""

from typing import Any

from ufl import dev

from ...cases.errors import InputError
from ...cases.tables.schema import Tables
from ..estimators import fluid_residuals
from ..physics import stress
from ..physics.interface import porous_coupling
from ..scheme import Discretisation, Scheme, norm
from ..setting import Setting
from ..spaces import tensors
from ..spaces.blocks import Block, Field
from ..spaces.elements import cell_bubbles, discontinuous, lagrange
from ..spaces.walls import wall_nodes


def peers(s: Setting) -> Block:
    """Equations 3.37 and 3.49: RT_k plus curls of bubbles, P_k, and a continuous spin."""
    part, k, scales = s.domain.fluid, s.degree, s.scales
    bubbles = cell_bubbles(part, k, 2 if s.dim == 2 else 9)
    return Block(
        part,
        sigma=stress.stress_field(s),
        bubble=Field(
            bubbles, scales.stress * s.domain.cell_size, tensors.row_curls, condensed=True
        ),
        u=Field(discontinuous(part, k, s.dim), scales.velocity, watch=1),
        spin=Field(
            lagrange(part, k + 1, None if s.dim == 2 else 3), scales.shear_rate, tensors.skew
        ),
    )


def discretise(s: Setting) -> Discretisation:
    """Equation 3.2. The bubbles have no normal trace, and so no part in the facet terms."""
    block = peers(s)
    sigma, tau = (a + b for a, b in zip(block["sigma"], block["bubble"], strict=True))
    (u, v), (gamma, eta) = block["u"], block["spin"]
    strain, force = dev(sigma) / (2 * s.viscosity()), s.coefficient("force", s.domain.fluid)
    integrand = stress.kinematics(strain, u, gamma, tau) + stress.equilibrium(sigma, force, v, eta)
    fluid = Discretisation(
        blocks=[block],
        terms=[integrand * s.dx],
        pins=[stress.pin_stress(s, block)],
        fields=stress.stress_fields(sigma, u, spin=gamma),
        residuals=[fluid_residuals.peers],
        norms={
            "sigmaS": norm("fluid", "pseudostress", "pseudostress_divergence"),
            "uS": norm("fluid", "velocity"),
            "gammaS": norm("fluid", "spin"),
            "pS": norm("fluid", "pressure"),
        },
    )
    boundary = stress.facet_boundary(s, block["sigma"])
    return fluid + boundary + porous_coupling(s, block["sigma"], wall_nodes(s))


def _settle(case: Tables) -> dict[str, Any]:
    if case.degree > 1:
        raise InputError("degree: 'fully-mixed' has degrees 0 and 1. For more, use 'augmented'")
    return {}


SCHEME = Scheme(
    discretise,
    physics=frozenset({"porous regions", "the symmetric stress"}),
    field_degree=lambda case, dim: dim + case.degree,
    settle=_settle,
)
