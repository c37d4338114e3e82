"""The transmission conditions, and the multipliers with which the fully mixed schemes hold them."""

from functools import partial

import numpy as np
from ufl import dot, grad

from ...cases.arrays import Array
from ...cases.errors import InputError, place
from ...meshes import simplex
from ...meshes.coarse.coarsening import canonical_nodes, coarse_interpolation
from ...meshes.domain import components
from ...meshes.parallel import gather
from ...solvers.constraints import Constraint, tie
from ..estimators import darcy_residuals
from ..scheme import Discretisation, fields_on, norm
from ..setting import Expr, Setting
from ..spaces import splits
from ..spaces.blocks import Block, Field
from ..spaces.elements import lagrange
from ..spaces.walls import WallNodes
from .darcy import darcy


def drag(s: Setting, u: Expr) -> Expr:
    """−σn − p_D n: the Beavers–Joseph–Saffman friction, less any manufactured residual."""
    part = s.domain.interface
    return s.coefficient("friction", part) * u - s.coefficient("force_jump", part)


def porous_coupling(s: Setting, stress: tuple[Expr, Expr], walls: WallNodes) -> Discretisation:
    """Darcy flow, joined to a fluid's stress by the traces φ = −u and λ = p_D on Σ.

    ⟨τn, φ⟩ and −⟨v_D·n, λ⟩ come from integrating by parts. Testing with ψ balances the forces,
    and testing with ξ the mass. The normal of a measure leaves the side that it is taken from.
    """
    part = s.domain.interface
    if part is None:
        return Discretisation()
    porous, flow = darcy(s)
    block = Block(
        part,
        phi=Field(lagrange(part, s.degree + 1, s.dim), s.scales.velocity),
        lam=Field(lagrange(part, s.degree + 1), s.scales.stress),
    )
    (sigma, tau), (u_D, v_D) = stress, porous["u"]
    (phi, psi), (lam, xi) = block["phi"], block["lam"]
    n, ds, ds_porous = s.n, s.ds_interface, s.ds_interface_porous
    return flow + Discretisation(
        blocks=[block],
        terms=[
            dot(tau * n, phi) * ds,
            dot(v_D, n) * lam * ds_porous,
            dot(sigma * n + lam * n + drag(s, -phi), psi) * ds,
            -(dot(phi, n) + s.coefficient("mass_jump", part)) * xi * ds,
            dot(u_D, n) * xi * ds_porous,
        ],
        constraints=[walls.constrain(block, "phi", sign=-1), *_coarsen(block, walls)],
        fields=fields_on(
            "interface",
            velocity=-phi,
            velocity_gradient=-grad(phi),
            pressure=lam,
            pressure_gradient=grad(lam),
        ),
        splits=[partial(splits.multipliers, s, porous, block)],
        residuals=[darcy_residuals.multipliers],
        norms={
            "phi": norm("interface", "velocity", "velocity_gradient"),
            "lambda": norm("interface", "pressure", "pressure_gradient"),
        },
    )


def _coarsen(block: Block, walls: WallNodes) -> list[Constraint]:
    """Confine both multipliers to the coarser partition, as their inf-sup conditions require."""
    part, reference = block.part, block.fields["lam"].element.basix_element.points
    lam, phi, points, labels = (
        gather(part.comm, values[part.owned])
        for values in (
            block.numbers[block.dofs("lam")],
            block.numbers[block.dofs("phi")],
            simplex.push_forward(part.corners, reference),
            part.region,
        )
    )
    points = points.reshape(lam.size, -1)
    first, cells = canonical_nodes(lam, points)
    interpolation = coarse_interpolation(points[first], cells, reference, labels)
    _check_resolved(points[first], cells, interpolation.diagonal() == 1.0, walls)
    return [
        tie(block.space, dofs.reshape(lam.size, -1)[first], interpolation) for dofs in (phi, lam)
    ]


def _check_resolved(points: Array, cells: Array, coarse: Array, walls: WallNodes) -> None:
    """Every piece of Σ needs a coarse node off the walls, or nothing could flow through it."""
    count, piece = components(cells[:, :-1], cells[:, 1:], len(points))
    found, node = walls.find(points)
    movable = np.ones(len(points), dtype=bool)
    movable[found] = walls.free[node].any(axis=(1, 2))
    usable = np.intersect1d(piece[coarse & movable], piece[~coarse])
    if stuck := np.setdiff1d(np.arange(count), usable).tolist():
        raise InputError(
            f"mesh: the interface at {place(points[piece == stuck[0]].mean(axis=0))} has too few "
            "facets for its multipliers. Refine it to at least four across, or raise the degree"
        )
