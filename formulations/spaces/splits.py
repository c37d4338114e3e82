"""The norms in which the schemes are stable, as preconditioners for the iterative solver.

    stress        ‖τ‖²/μ + κ‖div τ‖²
    velocity, T   their own H¹ blocks
    trace φ       μ H^{1/2}, as the trace of a Laplacian in the fluid, with the friction
    pressure      ‖q‖²/μ in the fluid, and (K/μ)‖∇q‖² in the porous medium
    heat flux     h‖ξ‖²/k, which gives the temperature k‖ψ‖²/h on its boundary

The mass balance on the interface gives the normal velocity γ‖v·n‖² there, and the pore pressure
‖q‖²/γ, with γ = μ/max(h, √K). That is what keeps the iterations bounded for any K.
"""

import numpy as np
import ufl
from dolfinx import fem
from scipy import sparse

from ...cases.arrays import Array
from ...meshes import simplex
from ...meshes.domain import Place
from ...meshes.parts import Surface
from ...meshes.tagged import connectivity, vertex_coordinates
from ...solvers.splits import Dofs, Hdiv, LocalSum, Split, Vertices
from ..data.scales import carried_weight, root_darcy_number
from ..setting import Setting
from .blocks import Block


def augmented_fluid(s: Setting, block: Block, kappa_div: float, kappa_spin: float) -> list[Split]:
    """Return the splits of an augmented scheme's stress, in H(div), and velocity, in H¹."""
    rows = block.fields["sigma"].element.sub_elements
    copies = [(block.space, dofs) for dofs in np.split(block.dofs("sigma"), s.dim, axis=1)]
    # With the spin eliminated, the skew part of the stress has the weight 1/κ.
    mass = (1 / s.scales.viscosity + 1 / kappa_spin) / 4
    space = fem.functionspace(block.part.mesh, rows[0])
    return [
        Split("stress", copies, coarse=Hdiv(space, copies, mass, kappa_div)),
        Split("velocity", _dofs(block, "u"), coarse=_vertices(s, block, "u")),
    ]


def heat(s: Setting, fluid: Block, flux: Block) -> list[Split]:
    """Return the splits of the temperature and of the multiplier for its boundary flux.

    The multiplier's h is the distance between the nodes, h/(k + 1).
    """
    data, part = s.data.heat, s.domain.boundary
    assert data is not None
    stiffness = 4 * data.conductance * (s.degree + 1) / simplex.diameters(part.corners)
    w = carried_weight(data, s.scales)
    penalty = _on_facets(s, fluid, "T", part, w * stiffness * data.fixed * part.sizes)
    return [
        Split("temperature", _dofs(fluid, "T"), added=[penalty], coarse=_vertices(s, fluid, "T")),
        Split("heat_flux", _dofs(flux, "lam"), -1, [_mass(flux, "lam", w / stiffness)]),
    ]


def multipliers(s: Setting, porous: Block, pores: Block, block: Block) -> list[Split]:
    """Return the splits of Darcy's velocity and pressure, and of the `block` of φ and λ.

    The shortest waves of φ cost 2μ over the distance h/(k + 1) between the nodes.
    """
    part, mu, gamma = s.domain.interface, s.scales.viscosity, _gamma(s)
    across = gamma[:, None, None] * (np.eye(s.dim) - simplex.tangential(part.normals))
    rough = (2 * s.degree + 2) * mu / simplex.diameters(part.corners)[:, None, None] * np.eye(s.dim)
    pressures = _dofs(pores, "p") + _dofs(block, "lam")
    return [
        Split("darcy", _dofs(porous, "u")),
        Split(
            "trace",
            _dofs(block, "phi"),
            -1,
            [_mass(block, "phi", across)],
            coarse=_vertices(s, block, "phi", laplacian=True),
            rough=[_mass(block, "phi", rough)],
            weights=[_mass(block, "phi", 2 * gamma[:, None, None] * np.eye(s.dim))],
        ),
        Split(
            "pore_pressure", pressures, -1, constrains=("darcy", "trace"), layer=_dofs(block, "lam")
        ),
    ]


def primal(s: Setting, fluid: Block, pressures: Block, *darcy: Block) -> list[Split]:
    """Return the splits for the blocks of the fluid's velocity and pressure, and any of `darcy`.

    The first of those is the porous velocity's, and the others hold pressures that act on it.
    """
    names = [name for name in fluid.fields if name != "p"]
    weight = np.full(len(fluid.part.sizes), 1 / (s.case.fluid.doubling * s.scales.viscosity))
    pressure = Split("pressure", _dofs(pressures, "p"), -1, [_mass(pressures, "p", weight)])
    velocity, coarse, part = _dofs(fluid, *names), _vertices(s, fluid, "u"), s.domain.interface
    if not darcy:
        return [Split("velocity", velocity, coarse=coarse), pressure]
    porous, *others = darcy
    pores = [dofs for block in others for dofs in _dofs(block, *block.fields)]
    # The porous normal dofs on the interface follow the fluid's, and pass the penalty on.
    penalty = _on_facets(s, porous, "u", part, _gamma(s) / part.sizes)
    ones = np.ones(len(part.sizes))
    marks = sum(fluid.facet_means(s.domain, part, name, ones) for name in names)
    layer = [(fluid.space, np.flatnonzero(marks))]
    return [
        Split("velocity", velocity, added=[penalty], coarse=coarse, layer=layer),
        Split("darcy", _dofs(porous, "u")),
        pressure,
        Split("pore_pressure", pores, -1, constrains=("velocity", "darcy")),
    ]


def _gamma(s: Setting) -> Array:
    """Return the weight γ = μ/max(h, √K) on each facet of the interface, with √K at most L."""
    root = root_darcy_number(s.data, s.scales) * s.scales.length
    return s.scales.viscosity / simplex.diameters(s.domain.interface.corners).clip(
        min(root, s.scales.length)
    )


def _dofs(block: Block, *names: str) -> list[Dofs]:
    return [(block.space, block.dofs(name)) for name in names]


def _mass(block: Block, name: str, weight: Array) -> LocalSum:
    """Return the mass matrix of a Lagrange field, weighted by a number or a tensor in each cell."""
    part, element = block.part, block.fields[name].element
    points, weights = simplex.gauss(part.mesh.topology.dim, 2 * element.embedded_superdegree)
    basis = element.basix_element.tabulate(0, points)[0, :, :, 0]
    tensors = weight.reshape(-1, element.block_size, element.block_size) * part.sizes[:, None, None]
    cells = np.einsum("mn,cij->cminj", basis.T * weights @ basis, tensors[part.owned])
    dofs = block.dofs(name)[part.owned]
    places = np.repeat(dofs, element.dim), np.tile(dofs, element.dim).ravel()
    return block.space, sparse.csr_array((cells.ravel(), places), (len(block.numbers),) * 2)


def _on_facets(s: Setting, block: Block, name: str, surface: Surface, weight: Array) -> LocalSum:
    """Return a diagonal matrix that shares each facet's weight among the field's dofs on it."""
    side = Place.FLUID if block.part is s.domain.fluid else Place.POROUS
    dofs = block.facet_dofs(name, s.domain.seen_from(side, surface.parents))
    shares = np.repeat(weight[s.domain.adjacent(surface, side)[0]] / dofs.shape[1], dofs.shape[1])
    return block.space, sparse.diags_array(
        np.bincount(dofs.ravel(), shares, len(block.numbers)) + 0.0
    ).tocsr()


def _vertices(s: Setting, block: Block, name: str, laplacian: bool = False) -> Vertices:
    """Return the interpolation from P_1 on the whole mesh to the nodes of a Lagrange field.

    With `laplacian`, it comes with the form of a viscous Laplacian in the fluid.
    """
    mesh, part, element = s.domain.mesh, block.part, block.fields[name].element
    space = fem.functionspace(mesh, ("P", 1, element.reference_value_shape))
    points = vertex_coordinates(mesh)
    node_of = np.zeros(len(points), dtype=np.int64)
    node_of[connectivity(mesh, s.dim, 0)] = space.dofmap.list

    dofs, cell, reference = block.nodal_dofs(name)
    vertices = connectivity(mesh, part.mesh.topology.dim, 0)[part.parents[cell]]
    # The part may list a cell's vertices in another order.
    distances = np.linalg.norm(part.corners[cell][:, :, None] - points[vertices][:, None], axis=3)
    sources = node_of[np.take_along_axis(vertices, distances.argmin(axis=2), axis=1)]
    weights = simplex.barycentric(reference).round(12)

    stiffness = None
    if laplacian:
        u, v, mu = ufl.TrialFunction(space), ufl.TestFunction(space), s.number(s.scales.viscosity)
        stiffness = (
            mu
            * (ufl.inner(ufl.grad(u), ufl.grad(v)) + ufl.dot(u, v) / s.number(s.scales.length**2))
            * s.dx
        )
        stiffness += 4 * mu / ufl.CellDiameter(mesh) * ufl.dot(u, v) * s.ds_velocity
    # Six rigid motions make a heavy second level. Beside an interface, it pays for itself.
    aggressive = element.block_size == 3 and not s.domain.interface
    return Vertices(space, (block.space, dofs), sources, weights, stiffness, aggressive)
