"""Stokes–Darcy flow in stress, velocity and vorticity, augmented so that plain elements are stable.

Camaño, Gatica, Oyarzúa, Ruiz-Baier and Venegas, "New fully-mixed finite element methods for the
Stokes–Darcy coupling", section 4.
"""

from ufl import dev, grad

from ..estimators import fluid_residuals
from ..physics import stress
from ..physics.interface import porous_coupling
from ..scheme import Discretisation, Scheme, norm
from ..setting import Setting
from ..spaces.blocks import Block
from ..spaces.walls import wall_nodes


def discretise(s: Setting) -> Discretisation:
    """Equation 4.4."""
    # κ₂ is that of every example, and κ₃ the middle of its range in Lemma 4.2. The examples' κ₁ = ν
    # has the wrong units, and locks for a small ν.
    nu = s.scales.viscosity_bounds[0]
    kappa = stress.kappas(s, s.scales.length**2 / s.scales.viscosity, 2 * nu, nu / 2)

    block = Block(s.domain.fluid, **stress.augmented_fields(s))
    (sigma, tau), (u, v), (gamma, eta) = block["sigma"], block["u"], block["spin"]
    force, walls = s.coefficient("force", s.domain.fluid), wall_nodes(s)
    strain = dev(sigma) / (2 * s.viscosity())
    integrand = stress.kinematics(strain, u, gamma, tau) + stress.equilibrium(sigma, force, v, eta)
    fluid = Discretisation(
        blocks=[block],
        terms=[integrand * s.dx],
        constraints=[walls.constrain(block, "u")],
        pins=[stress.pin_stress(s, block)],
        fields=stress.stress_fields(sigma, u, spin=gamma, velocity_gradient=grad(u)),
        residuals=[fluid_residuals.augmented],
        norms={
            "sigmaS": norm("fluid", "pseudostress", "pseudostress_divergence"),
            "uS": norm("fluid", "velocity", "velocity_gradient"),
            "gammaS": norm("fluid", "spin"),
            "pS": norm("fluid", "pressure"),
        },
    )
    fluid += stress.augmentation(s, block, strain, force, kappa)
    boundary = stress.stress_boundary(s, block["sigma"], block["u"])
    return fluid + boundary + porous_coupling(s, block["sigma"], walls)


SCHEME = Scheme(
    discretise,
    physics=frozenset({"porous regions", "the symmetric stress"}),
    kappas=3,
    iterative=True,
)
