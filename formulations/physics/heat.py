"""The terms of c u·∇T − div(k∇T) = source, for a continuous temperature.

Schemes test them with `weighted` functions, which gives them the units of the fluid's terms.
"""

from dataclasses import replace
from functools import partial

import numpy as np
import ufl
from ufl import dot, grad

from ...cases.arrays import Array
from ...cases.quantities import Quantity as Q
from ...meshes import simplex
from ...meshes.coarse.aggregates import aggregate_interpolation
from ...meshes.coarse.coarsening import canonical_nodes
from ...meshes.domain import Place
from ...meshes.parallel import gather, global_indices, together
from ...meshes.tagged import connectivity
from ...solvers.constraints import Constraint, fix, tie
from ..data.conditions import Kind
from ..data.heat_data import HeatData
from ..data.quadrature import transform
from ..data.scales import heat_weight
from ..estimators import heat_residuals
from ..evaluation import Side
from ..expressions import Expr
from ..scheme import Discretisation, Equations, Hints, Outputs, fields_on, norm
from ..setting import Setting
from ..spaces import splits
from ..spaces.blocks import Block, Field
from ..spaces.elements import discontinuous, lagrange
from ..spaces.periodicity import repeat_values
from ..spaces.reactions import RoughFlux, assembled, balance, repeating
from ..spaces.traces import Trace


def temperature_field(s: Setting) -> Field:
    """T − `heat.level`, in continuous P_{k+1}."""
    return Field(lagrange(s.domain.fluid, s.degree + 1), _data(s).spread, watch=3, condensed=True)


def temperature(s: Setting, excess: Expr | None) -> Expr | None:
    """T, from the unknown, if the case has one."""
    return None if excess is None else excess + s.number(_data(s).level)


def buoyancy(s: Setting, excess: Expr) -> Expr:
    """b(T − level). The rest of b(T − T₀) is part of the fluid's force."""
    return s.progress * s.coefficient(_data(s).buoyancy, s.domain.fluid) * excess


def conduction(s: Setting, T: Expr, psi: Expr) -> ufl.Form:
    """(k∇T, ∇ψ)."""
    return dot(s.coefficient(_data(s).conductivity, s.domain.fluid) * grad(T), grad(psi)) * s.dx


def advection(s: Setting, u: Expr, T: Expr, psi: Expr) -> ufl.Form:
    """(c u·∇T, ψ)."""
    capacity = s.coefficient(_data(s).capacity, s.domain.fluid)
    return s.progress * capacity * dot(u, grad(T)) * psi * s.dx


def storage(s: Setting, T: Expr, previous: Expr, psi: Expr) -> ufl.Form:
    """(c ∂T/∂t, ψ), over a step of pseudo-time."""
    capacity = s.coefficient(_data(s).capacity, s.domain.fluid)
    return s.frequency * capacity * (T - previous) * psi * s.dx


def heating(s: Setting, psi: Expr) -> ufl.Form:
    """−(source, ψ)."""
    return -s.coefficient(_data(s).source, s.domain.fluid) * psi * s.dx


def steady_balance(s: Setting, u: Expr, T: Expr, carried: Expr, psi: Expr) -> list[ufl.Form]:
    """The terms in the volume. `carried` is the temperature that the flow moves."""
    return [conduction(s, T, psi), advection(s, u, carried, psi), heating(s, psi)]


def boundary_loss(s: Setting, flux: Expr, psi: Expr) -> ufl.Form:
    """⟨−k∇T·n, ψ⟩."""
    return flux * psi * (s.ds_velocity + s.ds_traction)


def weighted(s: Setting, test: Expr) -> Expr:
    """A test function, times a number that changes no solution."""
    return s.number(heat_weight(s.data, s.scales)) * test


def temperature_outputs(T: Expr, name: str) -> Outputs:
    """`name` is that of its error."""
    return Outputs(
        fields=fields_on(Place.FLUID, temperature=T, temperature_gradient=grad(T)),
        norms={name: norm(Place.FLUID, Q.TEMPERATURE, Q.TEMPERATURE_GRADIENT)},
        residuals=[heat_residuals.heat],
    )


def heat_with_multiplier(s: Setting, fluid: Block, carried: Expr) -> Discretisation:
    """The flux λ = −k∇T·n is an unknown, whose test function ξ imposes ⟨ξ, T − T_Γ⟩ = 0.

    `carried` is the temperature in the convective term. Where the flux is given, so is λ.
    """
    data, part = _data(s), s.domain.boundary
    scale = data.mean_conductivity * data.spread / s.scales.length
    block = Block(part, lam=Field(discontinuous(part, s.degree), scale))
    T, lam, u = fluid["T"][0], block["lam"][0], fluid["u"][0]
    psi, xi = weighted(s, fluid["T"][1]), weighted(s, block["lam"][1])
    equations = Equations(
        blocks=[block],
        terms=[
            *steady_balance(s, u, T, carried, psi),
            storage(s, T, fluid.previous("T"), psi),
            boundary_loss(s, lam, psi),
            (T - s.coefficient(data.temperature, part)) * xi * (s.ds_velocity + s.ds_traction),
        ],
        constraints=_confine_flux(s, block),
    )
    flux = Outputs(
        fields=fields_on(Place.BOUNDARY, heat_flux=lam),
        norms={"lambda": norm(Place.BOUNDARY, Q.HEAT_FLUX)},
        heat_flow=[(lam, s.ds_velocity), (lam, s.ds_traction)],
    )
    hints = Hints([partial(splits.heat, s, fluid, block)])
    return Discretisation(equations, temperature_outputs(T, "phi"), flux, hints)


def heat_with_reactions(s: Setting, block: Block, w: Expr) -> Discretisation:
    """A given temperature is essential, and its heat flow is what the weak form leaves there."""
    data, boundary, (T, test) = _data(s), s.domain.boundary, block["T"]
    given, psi = s.coefficient(data.flux, boundary), weighted(s, test)

    equations = Equations(
        blocks=[block],
        terms=[
            *steady_balance(s, w, T, T, psi),
            storage(s, T, block.previous("T"), psi),
            boundary_loss(s, given, psi),
        ],
        constraints=repeat_values(s, block, "T", [_fix_temperature(s, block)]),
    )
    outward = s.coefficient(np.zeros(data.flux.shape), boundary)

    def find_outward() -> None:
        rule, fixed = s.data.boundary.rule, data.fixed[:, None]
        rough = _rough_flux(s, T)[..., None]
        residual = -assembled(s.domain, sum(steady_balance(s, w, T, T, test)))
        flux = RoughFlux(rule, repeating(s.domain, rule, rough), fixed[..., None])
        correction = balance(s.domain, block, "T", residual, [flux])[0]
        rule.fill(outward, flux.values[..., 0] + correction)

    flow = Outputs(
        afterwards=[find_outward],
        heat_flow=[(outward, ds) for ds in (s.ds_velocity, s.ds_traction)],
    )
    hints = Hints([partial(splits.temperature, s, block)])
    return Discretisation(equations, temperature_outputs(T, "T"), flow, hints)


def _rough_flux(s: Setting, T: Expr) -> Array:
    """−k∇T·n on the boundary, or its given value."""
    data, wall = _data(s), s.data.boundary.rule
    side = Side(s, s.domain.boundary, Place.FLUID)
    gradient = side.evaluate(fields_on(Place.FLUID, temperature_gradient=grad(T)), wall.reference)
    k = side.project(data.conductivity[side.cells], wall.reference)
    conducted = -np.vecdot(np.matvec(k, gradient[Q.TEMPERATURE_GRADIENT]), wall.normals)
    return np.where(s.data.conditions.where(Kind.HEAT_FLUX)[:, None], data.flux, conducted)


def _fix_temperature(s: Setting, block: Block) -> Constraint:
    """A node between facets that disagree takes their mean."""
    data, trace = _data(s), Trace(s.domain, s.domain.boundary, block, "T")
    sites = replace(s.data.boundary.rule.sites, points=trace.points)
    with together(s.domain.comm):
        values = s.data.conditions.values(Kind.TEMPERATURE, sites, s.data.loads.boundary)
    fixed = data.fixed[:, None, None]
    sums, counts = trace.gathered(fixed * (values[..., None] - data.level)), trace.gathered(fixed)
    dofs = np.flatnonzero(counts)
    return fix(block.space, block.numbers[dofs], sums[dofs] / counts[dofs])


def _data(s: Setting) -> HeatData:
    assert s.data.heat is not None
    return s.data.heat


def _confine_flux(s: Setting, block: Block) -> list[Constraint]:
    """Where the temperature is fixed, λ is one polynomial on each aggregate of facets."""
    data, part = _data(s), s.domain.boundary
    nodes, dofs = block.fields["lam"].element.basix_element.points, block.numbers[block.dofs("lam")]
    given = transform(s.data.rules[part].evaluator(nodes), data.flux)
    vertices = global_indices(part.mesh.topology.index_map(0))[
        connectivity(part.mesh, s.dim - 1, 0)
    ]
    tied, names, corners, normals, labels = (
        gather(part.comm, values[part.owned][data.fixed[part.owned]])
        for values in (
            dofs,
            vertices,
            part.corners,
            part.normals,
            s.domain.tagged.facet_patch[part.parents],
        )
    )
    points = corners.reshape(-1, s.dim)
    first, facets = canonical_nodes(names, points)
    interpolation = aggregate_interpolation(
        points[first], facets, normals, labels, simplex.push_forward(corners, nodes), s.degree
    )
    return [
        fix(block.space, dofs[~data.fixed].ravel(), given[~data.fixed].ravel()),
        tie(block.space, tied.reshape(-1, 1), interpolation),
    ]
