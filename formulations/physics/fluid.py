"""The terms of the Navier–Stokes equations in velocity and pressure, each with its formula.

They sum to the weak form of ρ(u·∇)u − div σ = f + buoyancy and div u = 0.
"""

import numpy as np
import ufl
from ufl import dot, inner

from ...cases.quantities import Quantity as Q
from ...meshes.domain import Place
from ..estimators import fluid_residuals
from ..expressions import Expr
from ..laws import fluid as laws
from ..laws.matrices import tangential
from ..scheme import Outputs, fields_on, norm
from ..setting import Setting


def viscous_stress(s: Setting, u: Expr) -> Expr:
    """Return 2μ e(u), or μ∇u for the gradient stress, if μ reads no field but the shear rate."""
    rate = laws.deformation(s.case.fluid, s.geometry.grad(u))
    return laws.viscous_stress(s.case.fluid, s.viscosity(rate), rate)


def viscosity(s: Setting, stress: Expr, v: Expr) -> ufl.Form:
    """Return (τ, ∇v), for the viscous stress τ."""
    return inner(stress, s.geometry.grad(v)) * s.dx


def pressure(s: Setting, p: Expr, div_v: Expr) -> ufl.Form:
    """Return −(p, div v)."""
    return -p * div_v * s.dx


def continuity(s: Setting, div_u: Expr, q: Expr) -> ufl.Form:
    """Return −(div u, q)."""
    return -div_u * q * s.dx


def force(s: Setting) -> Expr:
    """Return the body force f, less the weight of the fluid at rest."""
    return s.coefficient(s.data.fluid.force, s.domain.fluid)


def load(s: Setting, f: Expr, v: Expr) -> ufl.Form:
    """Return −(f, v)."""
    return -dot(f, v) * s.dx


def traction(s: Setting) -> Expr:
    """Return the traction σn, where the boundary prescribes it or its normal part."""
    return s.derived(lambda: s.data.boundary.load, s.domain.boundary)


def boundary_velocity(s: Setting) -> Expr:
    """Return the Dirichlet datum g of the velocity."""
    return s.coefficient(s.data.boundary.velocity, s.domain.boundary)


def boundary_load(s: Setting, v: Expr) -> ufl.Form:
    """Return the Neumann term −⟨σn, v⟩, for the prescribed traction."""
    return -dot(traction(s), v) * s.ds_traction


def momentum_flux(s: Setting, u: Expr, carrier: Expr | None = None) -> Expr:
    """Return ρ u⊗w, where the convecting velocity w is `carrier`, or else u."""
    return s.continuation * s.density * ufl.outer(u, u if carrier is None else carrier)


def convection(s: Setting, u: Expr, v: Expr) -> ufl.Form:
    """Return the convection in divergence form, −(ρ u⊗u, ∇v) + ⟨ρ (u·n) u, v⟩.

    The interface has no such facet term, since it balances σ − ρ u⊗u.
    """
    flux = momentum_flux(s, u)
    return -inner(flux, s.geometry.grad(v)) * s.dx + dot(flux * s.n, v) * s.ds_traction


def rotation(s: Setting, u: Expr, w: Expr, z: Expr) -> ufl.Form:
    """Return the rotational convection (ρ curl u × w, z). It does no work: it is 0 for z = w."""
    spin = 2 * ufl.skew(s.geometry.grad(u))
    return s.continuation * s.density * dot(spin * w, z) * s.dx


def dynamic_pressure(s: Setting, w: Expr, z: Expr, div_z: Expr) -> ufl.Form:
    """Return (∇(ρ|w|²/2), z), integrated by parts. With `rotation`, it makes up ρ(u·∇)u."""
    open_sides = s.ds_traction + s.ds_interface
    return pressure(s, _kinetic_energy(s, w), div_z) + energy_flow(s, w, z, open_sides)


def energy_flow(s: Setting, w: Expr, z: Expr, ds: ufl.Measure) -> ufl.Form:
    """Return ⟨ρ|w|²/2, z·n⟩ over the facets of `ds`."""
    return _kinetic_energy(s, w) * dot(z, s.n) * ds


def _kinetic_energy(s: Setting, w: Expr) -> Expr:
    return s.continuation * s.density * dot(w, w) / 2


def surface_load(s: Setting, t: Expr, v: Expr, z: Expr, ds: ufl.Measure) -> list[ufl.Form]:
    """Return −⟨t, v⟩ for a traction t, with its normal part tested by z, as the pressure is."""
    across = dot(t, s.n)
    return [-dot(t - across * s.n, v) * ds, -across * dot(z, s.n) * ds]


def nitsche_penalty(s: Setting) -> Expr:
    """Return Nitsche's penalty γ: twice the constant of Warburton and Hesthaven's trace bound."""
    domain, boundary = s.domain, s.domain.boundary
    facets, cells = domain.adjacent(boundary, Place.FLUID)
    degree, gamma = s.degree + s.dim - 1, np.zeros(len(boundary.sizes))
    gamma[facets] = boundary.sizes[facets] / domain.fluid.sizes[cells]
    return s.per_cell(2 * (degree + 1) * (degree + s.dim) / s.dim * gamma, boundary)


def weak_no_slip(s: Setting, u: Expr, v: Expr, mu: Expr, stress: Expr) -> ufl.Form:
    """Return ⟨γμ(u − g) − τn, v⟩ along the walls at the interface's rim, for the viscous stress τ.

    That is Nitsche's method in its incomplete form.
    """
    force = nitsche_penalty(s) * mu * (u - boundary_velocity(s)) - stress * s.n
    return dot(force - dot(force, s.n) * s.n, v) * s.ds_rim


def loose_no_slip(s: Setting, u: Expr, v: Expr, mu: Expr) -> tuple[ufl.Form, ufl.Form]:
    """Return the terms of Nitsche's symmetric method, for no slip along the `loose` facets.

    They are ⟨2γμ(u − g) − τ(u)n, v⟩ and −⟨u − g, τ(v)n⟩, in their tangential parts. Where the
    flow enters, the penalty gains the upwind term ρ|u·n|.
    """

    def shear(of: Expr) -> Expr:
        rate = laws.deformation(s.case.fluid, s.geometry.grad(of))
        return tangential(s.n) * (laws.viscous_stress(s.case.fluid, mu, rate) * s.n)

    slip = tangential(s.n) * (u - boundary_velocity(s))
    entering = s.continuation * s.density * ufl.max_value(-dot(u, s.n), 0)
    force = (2 * nitsche_penalty(s) * mu + entering * int(s.case.fluid.inertia)) * slip - shear(u)
    return dot(force, v) * s.ds_loose, -dot(slip, shear(v)) * s.ds_loose


def acceleration(s: Setting, u: Expr, previous: Expr) -> Expr:
    """Return ρ ∂u/∂t, over a step in time or in pseudo-time."""
    return s.accelerating * s.bdf_shift * s.density * (u - previous)


def primal_outputs(s: Setting, velocity: Expr, gradient: Expr, p: Expr) -> Outputs:
    """Return the outputs that all schemes in velocity and pressure share."""
    outflow = dot(velocity, s.n)
    return Outputs(
        fields=fields_on(Place.FLUID, velocity=velocity, velocity_gradient=gradient, pressure=p),
        norms={
            "uS": norm(Place.FLUID, Q.VELOCITY, Q.VELOCITY_GRADIENT),
            "pS": norm(Place.FLUID, Q.PRESSURE),
        },
        residuals=[fluid_residuals.primal],
        outflow=[(outflow, s.ds_velocity), (outflow, s.ds_traction)],
    )
