"""Heat in primal form, with the boundary flux as a multiplier on a coarser partition."""

from functools import partial

from ufl import dot, grad

from ...meshes import simplex
from ...meshes.coarse.aggregates import aggregate_interpolation
from ...meshes.coarse.coarsening import canonical_nodes
from ...meshes.parallel import gather, global_indices
from ...meshes.tagged import connectivity
from ...solvers.constraints import Constraint, fix, tie
from ..data.quadrature import transform
from ..data.scales import heat_weight
from ..estimators import heat_residuals
from ..scheme import Discretisation, fields_on, norm
from ..setting import Expr, Setting
from ..spaces import splits
from ..spaces.blocks import Block, Field
from ..spaces.elements import discontinuous, lagrange


def temperature_field(s: Setting) -> Field:
    """T − `heat.level`, in continuous P_{k+1}."""
    assert s.data.heat is not None
    return Field(
        lagrange(s.domain.fluid, s.degree + 1), s.data.heat.spread, watch=3, condensed=True
    )


def heat(s: Setting, fluid: Block, carried: Expr) -> Discretisation:
    """(k∇T, ∇ψ) + (c u·∇T, ψ) + ⟨λ, ψ⟩ = (source, ψ) and ⟨ξ, T − T_Γ⟩ = 0, with λ = −k∇T·n.

    `carried` is the temperature in the convective term. Where the flux is given, so is λ.
    """
    data, part = s.data.heat, s.domain.boundary
    assert data is not None
    scale = data.mean_conductivity * data.spread / s.scales.length
    block = Block(part, lam=Field(discontinuous(part, s.degree), scale))
    (T, psi), (lam, xi), u = fluid["T"], block["lam"], fluid["u"][0]
    k, c, source = (
        s.coefficient(f"heat.{name}", fluid.part) for name in ("conductivity", "capacity", "source")
    )
    change = s.frequency * (T - fluid.previous("T")) + s.progress * dot(u, grad(carried))
    # The weight changes no solution. It gives these equations the units of the fluid's.
    weight, ds = s.number(heat_weight(s.data, s.scales)), s.ds_velocity + s.ds_traction
    return Discretisation(
        blocks=[block],
        terms=[
            weight * (dot(k * grad(T), grad(psi)) + (c * change - source) * psi) * s.dx,
            weight * lam * psi * ds,
            weight * (T - s.coefficient("heat.temperature", part)) * xi * ds,
        ],
        constraints=_confine_flux(s, block),
        fields=fields_on("fluid", temperature=T, temperature_gradient=grad(T))
        | fields_on("boundary", heat_flux=lam),
        norms={
            "phi": norm("fluid", "temperature", "temperature_gradient"),
            "lambda": norm("boundary", "heat_flux"),
        },
        residuals=[heat_residuals.heat],
        splits=[partial(splits.heat, s, fluid, block)],
        heat_flow=[(lam, s.ds_velocity), (lam, s.ds_traction)],
    )


def _confine_flux(s: Setting, block: Block) -> list[Constraint]:
    """Where the temperature is fixed, λ is one polynomial on each aggregate of facets."""
    data, part = s.data.heat, s.domain.boundary
    assert data is not None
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
