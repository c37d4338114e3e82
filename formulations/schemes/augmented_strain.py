"""Navier–Stokes/Darcy flow with nonlinear viscosity, in strain, stress, velocity and vorticity.

Caucao, Gatica, Oyarzúa and Šebestová, "A fully-mixed finite element method for the
Navier–Stokes/Darcy coupled problem with nonlinear viscosity": equations 2.16 to 2.20, and
section 6. The paper's μ is twice the dynamic viscosity.
"""

from ufl import dev, grad, inner

from ..estimators import fluid_residuals
from ..physics import stress
from ..physics.interface import porous_coupling
from ..scheme import Discretisation, Scheme, norm
from ..setting import Expr, Setting
from ..spaces import tensors
from ..spaces.blocks import Block, Field
from ..spaces.elements import discontinuous
from ..spaces.walls import wall_nodes


def strain_block(s: Setting, **others: Field) -> Block:
    """The augmented fields, and a symmetric, trace-free strain in P_k."""
    strain = discontinuous(s.domain.fluid, s.degree, 2 if s.dim == 2 else 5)
    return Block(
        s.domain.fluid,
        t=Field(strain, s.scales.shear_rate, tensors.symmetric_trace_free, watch=2, condensed=True),
        **stress.augmented_fields(s),
        **others,
    )


def navier_stokes(
    s: Setting, block: Block, viscosity: Expr, force: Expr, kappa: list[float], carrier: Expr = None
) -> Discretisation:
    """The forms a₁ and a₂ of equation 2.19, less the load, with the outer boundary's terms."""
    (t, r), (sigma, tau), (u, v), (rho, eta) = (block[f] for f in ("t", "sigma", "u", "spin"))
    constitutive = 2 * viscosity * t - dev(sigma)
    if s.case.fluid.inertia:
        constitutive -= dev(s.momentum_flux(u, carrier))
    integrand = (
        inner(constitutive, r - s.number(kappa[0]) * dev(tau))
        + stress.kinematics(t, u, rho, tau)
        + stress.equilibrium(sigma, force, v, eta)
    )
    boundary = stress.stress_boundary(s, block["sigma"], block["u"], carrier)
    return (
        stress.augmentation(s, block, t, force, kappa[1:4])
        + boundary
        + Discretisation(
            blocks=[block],
            terms=[integrand * s.dx],
            pins=[stress.pin_stress(s, block)],
            fields=stress.stress_fields(sigma, u, spin=rho, strain=t, velocity_gradient=grad(u)),
            residuals=[fluid_residuals.augmented, fluid_residuals.constitutive],
        )
    )


def discretise(s: Setting) -> Discretisation:
    # Equation 3.26, with Korn's constant 1/2.
    mu1, mu2 = (2 * bound for bound in s.scales.viscosity_bounds)
    kappa1 = mu1 / (2 * mu2 - mu1) ** 2
    kappa = stress.kappas(s, kappa1, kappa1 * s.scales.length**2, mu1 / 2, mu1 / 8)

    block, walls = strain_block(s), wall_nodes(s)
    force = s.coefficient("force", s.domain.fluid)
    fluid = navier_stokes(s, block, s.viscosity(block["t"][0]), force, kappa)
    fluid.constraints.append(walls.constrain(block, "u"))
    fluid.norms = {
        "tS": norm("fluid", "strain"),
        "sigmaS": norm("fluid", "pseudostress", "pseudostress_divergence"),
        "uS": norm("fluid", "velocity", "velocity_gradient"),
        "rhoS": norm("fluid", "spin"),
        "pS": norm("fluid", "pressure"),
    }
    return fluid + porous_coupling(s, block["sigma"], walls)


SCHEME = Scheme(
    discretise,
    physics=frozenset(
        {"porous regions", "the symmetric stress", "inertia", "a shear-dependent viscosity"}
    ),
    kappas=4,
    iterative=True,
)
