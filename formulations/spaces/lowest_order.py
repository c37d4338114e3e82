"""The coarse level of the two-level solver: the default scheme's spaces at their lowest order.

velocity          Bernardi–Raugel: linear, with a normal bubble on each facet; more on the interface
                  and on membranes
porous velocity   one flow through each facet
pressures         one for each cell
carried fields    continuous and linear
"""

import basix
import numpy as np
from dolfinx import fem

from ...cases.arrays import Array
from ...cases.axis import widened
from ...meshes import simplex
from ...meshes.domain import Domain, Place
from ...meshes.parallel import gather, global_indices, owners, tally, total
from ...meshes.tagged import connectivity
from ...solvers.splits import Dofs
from ...solvers.two_level_spaces import Embedding, TwoLevelSpaces
from .blocks import Block, first_places

_ALONG = 0.3
"""The share of a bubble's normal that a free component needs, to stand for the bubble."""
_TIE_BREAK = np.sqrt([2.0, 3.0, 7.0])
"""A generic direction along which normals are oriented, so that both cells of a facet agree."""


def velocity(domain: Domain, block: Block) -> TwoLevelSpaces:
    """Return the fluid velocity's Bernardi–Raugel coarse space, and its vertex-star patches."""
    element, dim = block.fields["u"].element, domain.dim
    on_facets = np.array(element.basix_element.entity_dofs[dim - 1])
    dofs = block.dofs("u").reshape(-1, element.basix_element.dim, element.block_size)[:, on_facets]
    cell, local = first_places(dofs[:, :, 0, 0])
    corners = block.part.corners[cell[:, None], simplex.facet_vertices(dim)[local]]
    normals = simplex.normals(corners, corners[:, 0] - _TIE_BREAK[:dim])
    weights = np.broadcast_to(
        widened(normals, element.block_size)[:, None], dofs[cell, local].shape
    )
    bubbles = _by_facet(block, dofs[cell, local], cell, local, weights)
    coarse = [_linear(block), bubbles]
    resisted = domain.interface or total(domain.comm, domain.layers.permeable)
    if resisted and dim == 3 and element.embedded_subdegree == 2:
        coarse.append(_interface_edges(domain, block))
    return TwoLevelSpaces(coarse, members=[_members(domain, block, around=0)])


def _interface_edges(domain: Domain, block: Block) -> Embedding:
    """Return the edge dofs on the interface and on membranes, as a further coarse space.

    Quadratic functions on the interface can cancel all the moments of its facets' bubbles. That sum
    is the one normal velocity that a medium of low permeability does not resist, and no vertex star
    contains it.
    """
    element = block.fields["u"].element.basix_element
    on_edges = np.array(element.entity_dofs[1]).ravel()
    dofs = np.unique(block.dofs("u").reshape(-1, element.dim, domain.dim)[:, on_edges])
    facets = np.r_[domain.interface.parents, domain.boundary.parents[domain.layers.permeable]]
    near = tally(
        block.space.dofmap.index_map, block.facet_dofs("u", domain.seen_from(Place.FLUID, facets))
    )
    return _same(block, dofs[near[dofs] > 0])


def porous_velocity(domain: Domain, block: Block) -> TwoLevelSpaces:
    """Return the Darcy velocity's coarse space, of one flux per facet, and its star patches."""
    first = np.array(block.fields["u"].element.entity_dofs[domain.dim - 1])[:, 0]
    dofs = block.dofs("u")[:, first]
    cell, local = first_places(dofs)
    flows = _by_facet(block, dofs[cell, local], cell, local, np.ones(len(cell)))
    if domain.dim == 2:
        return TwoLevelSpaces([flows], members=[_members(domain, block, around=0)])
    # In H(div), the far smaller stars of edges do, after Arnold, Falk and Winther. But on the
    # interface, the fluid's stars must move the pores' velocity too.
    near = _on_interface(domain, block)
    far = ~near[:, simplex.edge_vertices(3)].any(axis=2)
    stars = [_members(domain, block, 0, wanted=near), _members(domain, block, 1, wanted=far)]
    return TwoLevelSpaces([flows], members=stars)


def _on_interface(domain: Domain, block: Block) -> Array:
    """Return a mask (cell, vertex) of the vertices of a block's cells that lie on the interface."""
    mesh, dim = domain.mesh, domain.dim
    names = global_indices(mesh.topology.index_map(0))
    listed = gather(domain.comm, names[connectivity(mesh, dim - 1, 0)[domain.interface.parents]])
    return np.isin(names[connectivity(mesh, dim, 0)[block.part.parents]], listed)


def pressure(block: Block) -> TwoLevelSpaces:
    """Return a pressure's coarse space: the cell means, which are all that condensation keeps.

    Only a field named p counts as a cell's pressure, which a chamber's level is not.
    """
    (name,) = block.fields
    dofs = block.dofs(name)[:, 0]
    return TwoLevelSpaces([_same(block, dofs)], [(block.space, dofs)] if name == "p" else [])


def traces(block: Block) -> TwoLevelSpaces:
    """Return the coarse space of the HDG traces, which is continuous and linear."""
    return TwoLevelSpaces([_linear(block)], plain=[(block.space, block.space.dofmap.list)])


def whole(block: Block) -> TwoLevelSpaces:
    """Return a coarse space that has all of a small block's dofs, such as a wall's deposit."""
    dofs = block.space.dofmap.list
    return TwoLevelSpaces([_same(block, dofs.ravel())], plain=[(block.space, dofs)])


def _same(block: Block, dofs: Array) -> Embedding:
    """Return the embedding that takes these dofs into the coarse space as they are."""
    ones = np.ones((len(dofs), 1))
    return Embedding(block.space, (block.space, dofs), block.numbers[dofs, None], ones, ones > 0)


def _linear(block: Block) -> Embedding:
    """Return the embedding of continuous P_1 in a block's one field."""
    ((name, field),) = block.fields.items()
    width = field.element.block_size
    space = fem.functionspace(block.part.mesh, ("P", 1, field.element.reference_value_shape))
    dofs, cell, reference = block.nodal_dofs(name)
    vertices = global_indices(space.dofmap.index_map)[space.dofmap.list[cell]]
    sources = (width * vertices[:, None] + np.arange(width)[:, None]).reshape(
        dofs.size, vertices.shape[1]
    )
    weights = np.repeat(simplex.barycentric(reference).round(12), width, axis=0)
    return Embedding(space, (block.space, dofs.ravel()), sources, weights, weights == 1)


def _by_facet(block: Block, dofs: Array, cell: Array, local: Array, weights: Array) -> Embedding:
    """Return the embedding of one function per facet, whose `dofs` (facet, ...) are `weights`."""
    space = fem.functionspace(block.part.mesh, ("CR", 1))
    facets = global_indices(space.dofmap.index_map)[space.dofmap.list[cell, local]]
    sources, values = (
        np.repeat(facets, np.prod(dofs.shape[1:], dtype=int))[:, None],
        weights.reshape(-1, 1),
    )
    return Embedding(space, (block.space, dofs.ravel()), sources, values, np.abs(values) > _ALONG)


def _members(
    domain: Domain, block: Block, around: int, wanted: Array | None = None
) -> tuple[Dofs, Array, Array]:
    """Return the members of the smoother's patches: the stars of vertices or of edges.

    Each dof that cells share is listed with each vertex (`around` = 0) or edge (1) of its entity,
    and with the rank that owns that centre. `wanted` (cell, vertex or edge) chooses some centres.
    """
    ((name, field),) = block.fields.items()
    part, topology = block.part, domain.mesh.topology
    centres = connectivity(domain.mesh, domain.dim, around)[part.parents]
    reference = basix.cell.sub_entity_connectivity(part.cell)
    pairs = [
        (dof, centre)
        for dim in range(around, domain.dim)
        for touching, own in zip(reference[dim], field.element.entity_dofs[dim], strict=True)
        for dof in own
        for centre in touching[around]
    ]
    columns, places = np.array(pairs).T
    centre_map = topology.index_map(around)
    chosen = (np.ones(centres.shape, dtype=bool) if wanted is None else wanted)[:, places]
    dofs = block.dofs(name)[:, columns][chosen]
    names = global_indices(centre_map)[centres[:, places]][chosen]
    distinct = np.unique(dofs * np.int64(centre_map.size_global) + names, return_index=True)[1]
    ranks = owners(domain.comm, centre_map.size_local, names[distinct])
    first = around * topology.index_map(0).size_global  # edges are numbered after the vertices
    return (block.space, dofs[distinct]), first + names[distinct], ranks.astype(np.int32)
