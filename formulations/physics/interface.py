"""The Stokes–Darcy interface conditions, and the fully mixed schemes' multipliers for them."""

from functools import partial

import numpy as np
import ufl
from ufl import dot, grad

from ...cases.arrays import Array
from ...cases.errors import InputError, place
from ...cases.quantities import Quantity as Q
from ...meshes import simplex
from ...meshes.coarse.coarsening import canonical_nodes, coarse_interpolation
from ...meshes.domain import Place
from ...meshes.graphs import components
from ...meshes.parallel import gather
from ...solvers.constraints import Constraint, tie
from ..estimators import darcy_residuals
from ..expressions import Expr, Pair
from ..laws.matrices import tangential
from ..scheme import Discretisation, Equations, Hints, Outputs, fields_on, norm
from ..setting import Setting
from ..spaces import splits
from ..spaces.blocks import Block, Field
from ..spaces.elements import lagrange
from ..spaces.walls import WallNodes
from .darcy import darcy

_RESOLVED = 10.0
"""The Reynolds number of a facet of the interface up to which `emerging_flow` adds nothing."""
_EVENING = 0.4
"""A factor with which the shortest waves of u·n lose about the energy that they bring."""
_FLAT = 5.0
"""A cell on the interface counts as flat if its facet is so many times as long as it is high."""


def friction(s: Setting, u: Expr) -> Expr:
    """Return the Beavers–Joseph–Saffman friction times u, for a friction that is plain data."""
    return s.coefficient(s.data.interface.friction, s.domain.interface) * u


def force_jump(s: Setting) -> Expr:
    """Return the datum σn + friction u + p_D n, which is zero unless the case is manufactured."""
    return s.coefficient(s.data.interface.force_jump, s.domain.interface)


def drag(s: Setting, u: Expr) -> Expr:
    """Return −σn − p_D n, which the interface condition gives as the friction less `force_jump`."""
    return friction(s, u) - force_jump(s)


def arriving_momentum(s: Setting, u: Expr) -> Expr:
    """Return the momentum flux ρ(u·n)u, which the interface takes up if it balances σ − ρ u⊗u.

    Along the interface, that is a friction of −ρu·n. Where it outweighs the real one, the flow
    has a layer of thickness μ/(ρu·n), whose viscous stress makes up for it. A cell of size h can
    supply only μ/h, so the rest is left out. On a mesh that resolves the layer, nothing is.
    """
    data, part, n = s.data.interface, s.domain.interface, s.n
    viscous = s.scales.viscosity / _sizes_across(s)[:, None]
    across = dot(u, n)
    mass_flux = s.continuation * s.density * across
    most = s.derived(lambda: np.linalg.eigvalsh(data.friction)[..., 1] + viscous, part)
    bearable = ufl.min_value(mass_flux, most)
    return mass_flux * across * n + bearable * (u - across * n)


def emerging_flow(s: Setting, velocity: Pair, flux: Pair) -> list[ufl.Form]:
    """Return the upwind terms where the flow leaves the pores fast, on a coarse mesh.

    Jets and eddies as small as a cell bring their own energy there, which neither the pores nor
    the viscosity take out. So the `flux` Πu is held along the interface, and the slope of u·n is
    damped. Both terms grow with ρ|u·n|, and are zero up to a facet's Reynolds number of 10.
    On flat cells, that of the first term goes by their height.
    """
    (u, v), (w, z), part, along = velocity, flux, s.domain.interface, tangential(s.n)
    lengths = simplex.diameters(part.corners)

    def excess(sizes: Array) -> Expr:
        data, viscous = s.data.interface, _RESOLVED * s.scales.viscosity / sizes[:, None]
        least = s.derived(lambda: np.linalg.eigvalsh(data.friction)[..., 1] + viscous, part)
        return ufl.max_value(-s.continuation * s.density * dot(u, s.n) - least, 0)

    slope, test = (along * dot(s.n, s.geometry.grad(each)) for each in (u, v))
    reach = s.per_cell(_EVENING * lengths / (s.degree + 1) ** 2, part)
    return [
        surface_force(s, excess(_sizes_across(s)) * along * w, z),
        surface_force(s, excess(lengths) * reach**2 * slope, test),
    ]


def _sizes_across(s: Setting) -> Array:
    """Return each interface facet's diameter, or `_FLAT` times its fluid cell's height if less."""
    part = s.domain.interface
    cell_sizes = s.domain.from_cells(part, Place.FLUID, s.domain.fluid.drawn_sizes)
    heights = s.dim * cell_sizes / part.drawn_sizes
    return np.minimum(simplex.diameters(part.corners), _FLAT * heights)


def surface_force(s: Setting, force: Expr, v: Expr) -> ufl.Form:
    """Return ⟨force, v⟩ on the interface.

    Where the continuity of u·n is built into the spaces, the pore pressure's terms cancel.
    """
    return dot(force, v) * s.ds_interface


def traces(s: Setting, tau: Expr, phi: Expr, v_D: Expr, lam: Expr) -> list[ufl.Form]:
    """Return the interface terms ⟨τn, φ⟩ and ⟨v_D·n, λ⟩, from integrating by parts.

    Each n points out of the side that its measure is taken from.
    """
    return [dot(tau * s.n, phi) * s.ds_interface, dot(v_D, s.n) * lam * s.ds_interface_porous]


def force_balance(s: Setting, sigma: Expr, phi: Expr, lam: Expr, psi: Expr) -> ufl.Form:
    """Return the balance of forces on the interface, ⟨σn + λn + drag, ψ⟩."""
    return dot(sigma * s.n + lam * s.n + drag(s, -phi), psi) * s.ds_interface


def mass_balance(s: Setting, phi: Expr, u_D: Expr, xi: Expr) -> ufl.Form:
    """Return the balance of mass on the interface, ⟨(u − u_D)·n − mass_jump, ξ⟩."""
    jump = s.coefficient(s.data.interface.mass_jump, s.domain.interface)
    return (
        -(dot(phi, s.n) + jump) * xi * s.ds_interface + dot(u_D, s.n) * xi * s.ds_interface_porous
    )


def porous_coupling(s: Setting, stress: Pair, walls: WallNodes) -> Discretisation:
    """Return Darcy flow, coupled to a fluid's stress by the multipliers φ = −u and λ = p_D on Σ."""
    part = s.domain.interface
    if not part:
        return Discretisation()
    porous = darcy(s)
    block = Block(
        part,
        phi=Field(lagrange(part, s.degree + 1, s.dim), s.scales.velocity),
        lam=Field(lagrange(part, s.degree + 1), s.scales.stress),
    )
    (sigma, tau), (u_D, v_D) = stress, porous.velocity["u"]
    (phi, psi), (lam, xi) = block["phi"], block["lam"]
    equations = Equations(
        blocks=[block],
        terms=[
            *traces(s, tau, phi, v_D, lam),
            force_balance(s, sigma, phi, lam, psi),
            mass_balance(s, phi, u_D, xi),
        ],
        constraints=[walls.constrain(block, "phi", sign=-1), *_coarsen(block, walls)],
    )
    outputs = Outputs(
        fields=fields_on(
            Place.INTERFACE,
            velocity=-phi,
            velocity_gradient=-grad(phi),
            pressure=lam,
            pressure_gradient=grad(lam),
        ),
        residuals=[darcy_residuals.multipliers],
        norms={
            "phi": norm(Place.INTERFACE, Q.VELOCITY, Q.VELOCITY_GRADIENT),
            "lambda": norm(Place.INTERFACE, Q.PRESSURE, Q.PRESSURE_GRADIENT),
        },
    )
    hints = Hints([partial(splits.multipliers, s, porous.velocity, porous.pressure, block)])
    return porous.share + Discretisation(equations, outputs, hints)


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
    """Raise an `InputError` if a component of Σ has too few facets for the multipliers.

    Each needs a coarse node off the walls, or nothing could flow through it.
    """
    count, piece = components(cells[:, :-1], cells[:, 1:], len(points))
    found, node = walls.find(points)
    movable = np.ones(len(points), dtype=bool)
    movable[found] = walls.free[node].any(axis=(1, 2))
    usable = np.intersect1d(piece[coarse & movable], piece[~coarse])
    if stuck := np.setdiff1d(np.arange(count), usable).tolist():
        raise InputError(
            f"mesh: the interface at {place(points[piece == stuck[0]].mean(axis=0))} has too few "
            "facets for its multipliers. Refine it to at least four across, or use scheme = "
            "'conservative'"
        )
