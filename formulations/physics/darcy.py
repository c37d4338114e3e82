"""Darcy flow in mixed form, as every coupled scheme has it."""

import math
from typing import Any

import ufl
from dolfinx import fem, la
from ufl import div, dot

from ...solvers.assembly.compiler import compile_forms
from ...solvers.constraints import Constraint, fix
from ..data.conditions import Kind
from ..data.scales import mean_resistance
from ..estimators import darcy_residuals
from ..scheme import Discretisation, fields_on, norm
from ..setting import Expr, Setting
from ..spaces.blocks import Block, Field
from ..spaces.elements import discontinuous, raviart_thomas


def darcy(s: Setting, element: Any = None) -> tuple[Block, Discretisation]:
    """(μK⁻¹u, v) − (p, div v) + ⟨p_Γ, v·n⟩ = (f, v) and (div u, q) = (source, q).

    The spaces are RT_k and P_k, unless another H(div) element is given. The flux is essential.
    """
    part, boundary = s.domain.porous, s.domain.boundary
    assert part is not None
    element = element or raviart_thomas(part, s.degree)
    # Scaled by √K/L, Darcy's energy compares with the fluid's.
    root = math.sqrt(s.scales.viscosity / mean_resistance(s.data)) / s.scales.length
    block = Block(
        part,
        u=Field(element, s.scales.velocity * root * s.domain.cell_size ** (s.dim - 1)),
        p=Field(discontinuous(part, element.embedded_superdegree - 1), s.scales.stress / root),
    )
    (u, v), (p, q) = block["u"], block["p"]
    R, f, source = (s.coefficient(name, part) for name in ("resistance", "porous_force", "source"))
    return block, Discretisation(
        blocks=[block],
        terms=[
            (dot(R * u - f, v) - p * div(v) - (div(u) - source) * q) * s.dx_porous,
            s.coefficient("pore_pressure", boundary) * dot(v, s.n) * s.ds_pore_pressure,
        ],
        constraints=[_prescribed_flux(s, block)],
        pins=[(root**2, block.pin("p"))],
        fields=fields_on("porous", velocity=u, velocity_divergence=div(u), pressure=p),
        norms={
            "uD": norm("porous", "velocity", "velocity_divergence"),
            "pD": norm("porous", "pressure"),
        },
        residuals=[darcy_residuals.porous_medium],
        outflow=[(dot(u, s.n), s.ds_flux), (dot(u, s.n), s.ds_pore_pressure)],
        interface_flow=[(-dot(u, s.n), s.ds_interface_porous)],
    )


def _facet_moments(s: Setting, block: Block, flux: Expr) -> Expr:
    """Integrated over facets, this gives the dofs of the velocity whose u·n projects `flux`.

    The normal traces of the basis are orthogonal, and each has the squared norm |F̂|/|F|.
    """
    return math.factorial(s.dim - 1) * ufl.FacetArea(s.domain.mesh) * flux * dot(block["u"][1], s.n)


def _prescribed_flux(s: Setting, block: Block) -> Constraint:
    domain = s.domain
    moments = _facet_moments(s, block, s.coefficient("flux", domain.boundary)) * s.ds_flux
    values = fem.assemble_vector(*compile_forms(domain.comm, [moments], domain.entity_maps))
    values.scatter_reverse(la.InsertMode.add)
    facets = domain.boundary.parents[s.data.conditions.where(Kind.FLUX)]
    dofs = block.facet_dofs("u", domain.seen_from("porous", facets)).ravel()
    return fix(block.space, block.numbers[dofs], values.array[dofs])
