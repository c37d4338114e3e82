"""Essential (Dirichlet and slip) conditions on a continuous velocity, on walls of any direction."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from dolfinx import fem
from scipy.spatial import KDTree

from ...cases.arrays import Array
from ...cases.axis import widened
from ...meshes import simplex
from ...meshes.coarse.curve import CORNER
from ...meshes.domain import Domain
from ...meshes.graphs import components
from ...meshes.parallel import gather, global_indices, tally, together, total
from ...meshes.parts import Surface
from ...meshes.regions import is_porous
from ...solvers.constraints import Constraint, confine, fix
from ..data.conditions import Kind
from ..data.quadrature import Sites
from ..setting import Setting
from .blocks import Block, first_places
from .elements import lagrange
from .traces import Trace

_SAME_NODE = 1e-4
"""Points closer than this share of the smallest facet are one node, but for rounding."""
_ASIDE = 1e-4
"""The share of its size by which a facet is moved, to tell it from its twin on a thin layer."""


@dataclass(frozen=True)
class WallNodes:
    """The Lagrange nodes of the fluid's boundary, the same on every rank.

    At each, the velocity is `value` plus anything in the range of the projector `free`.
    """

    points: Array
    value: Array
    free: Array
    reach: float
    """The distance within which points are the same node."""
    leak: float
    """The outflow of the nodal values, less that of the boundary data."""
    renew: Callable[[], Array]
    """A function that returns the `value` for the present data."""
    locate: Callable[[Block, str], tuple[Array, Array]] | None = None
    """Where positions do not tell nodes apart, a function that gives a field's dofs and nodes."""

    def find(self, points: Array) -> tuple[Array, Array]:
        """Return a mask of the points that are wall nodes, and the indices of those nodes."""
        distance, node = KDTree(self.points).query(points, distance_upper_bound=self.reach)
        return np.isfinite(distance), node[np.isfinite(distance)]

    def constrain(self, block: Block, name: str, sign: int = 1) -> Constraint:
        """Return the constraint that imposes the conditions on the field `name` of a block.

        That is a Lagrange field, which stands for the velocity times `sign`.
        """
        if self.locate is None:
            dofs, points = block.nodes(name)
            found, node = self.find(points)
            dofs = block.numbers[dofs[found]]
        else:
            dofs, node = self.locate(block, name)
        return confine(block.space, dofs, self.free[node], lambda: sign * self.renew()[node])


def wall_nodes(
    setting: Setting,
    element: Any = None,
    kinds: tuple[Kind, ...] = (Kind.VELOCITY, Kind.PRESSURE, Kind.SLIP),
    conserve: bool = False,
    loose_rim: bool = False,
) -> WallNodes:
    """Return the essential conditions on the velocity, at the nodes of the fluid's boundary.

    The result's `constrain(block, "u")` is the constraint for a scheme's `Equations`.

    `setting` is the argument of the scheme's `discretise`. `element` is the scalar Lagrange element
    on the boundary whose nodes are taken, P_{k+1} by default. `kinds` are the boundary conditions
    to impose: a velocity fixes all components, slip the normal one, and a pressure the tangential
    ones. With `conserve`, the nodal values are adjusted to carry the data's flow through each
    patch. With `loose_rim`, only the normal component is constrained at the nodes on the interface.
    That is always so on the setting's `loose` facets, and with `loose_rim` on its `loose_at_rim`.
    """
    element = element or lagrange(setting.domain.boundary, setting.degree + 1)
    chosen = setting.data.conditions.where(*kinds)
    records = _records(setting, element, chosen, setting.loose | (setting.loose_at_rim & loose_rim))
    first = _leading(records)
    kind = records.kind.copy()
    loose = records.loose | (records.on_rim & loose_rim)
    kind[loose & (records.kind == Kind.VELOCITY)] = Kind.SLIP
    kind[loose & (records.kind == Kind.PRESSURE)] = Kind.TRACTION
    free = _free_directions(replace(records, kind=kind))
    free[kind[first] == Kind.VELOCITY] = 0.0
    asymmetric = setting.domain.meridian.rules_out(records.point[first], setting.geometry.moving)
    value = np.where(asymmetric, 0.0, _values(records))
    _free_along_axis(setting.domain, records.point[first], free)
    for patch in np.unique(records.patch[records.kind == Kind.VELOCITY]) if conserve else ():
        _match_flow(value, records, records.patch == patch)
    leak = np.sum(value[records.node] * records.area) - records.flow.sum()
    reach = _SAME_NODE * records.size.min(initial=np.inf) ** (1 / (setting.dim - 1))

    def renew() -> Array:
        if conserve:  # only the papers' schemes ask for that, and their data do not change
            return value
        present = replace(records, velocity=records.read_velocity())
        return np.where(asymmetric, 0.0, _values(present))

    doubled = setting.domain.layers.any_inner
    locate = partial(_by_facet, setting.domain, chosen, records) if doubled else None
    return WallNodes(records.point[first], value, free, reach, leak, renew, locate)


@dataclass(frozen=True)
class _Records:
    """A table with one row for each node of each wall facet, of all ranks."""

    node: Array
    """The node's index among the distinct nodes."""
    point: Array
    place: Array
    """The point as `_set_apart` has it."""
    velocity: Array
    normal: Array
    area: Array
    """The normal, times the integral of the node's basis function over the facet."""
    flow: Array
    """The data's flow through the facet, in the share of the node's basis function."""
    kind: Array
    size: Array
    patch: Array
    on_rim: Array
    """Whether the porous medium's boundary has the node too."""
    loose: Array
    """Whether the node lies on any facet along which no slip holds weakly."""
    read_velocity: Callable[[], Array]


def _records(s: Setting, element: Any, chosen: Array, weak: Array) -> _Records:
    """Return the records of the `chosen` boundary facets, gathered on every rank."""
    domain, data, boundary = s.domain, s.data, s.domain.boundary
    reference, rule = element.basix_element.points, data.boundary.rule
    sites = Sites.on(boundary, reference)
    dofmap = fem.functionspace(boundary.mesh, element).dofmap
    normals = boundary.normals_at(reference)[..., : s.geometry.moving]
    shares = np.outer(boundary.sizes, rule.weights @ element.tabulate(0, rule.reference)[0])
    flows = rule.means(data.boundary.normal_velocity)
    facets = np.flatnonzero(chosen[boundary.owned])
    on_rim, loose, resting = (
        tally(dofmap.index_map, dofmap.list[each])[dofmap.list] > 0
        for each in (is_porous(boundary.region), weak, data.conditions.resting)
    )

    def rows(values: Array) -> Array:
        """Gather the rows of an array (facet, node, ...), whose nodes may share one entry."""
        each = np.broadcast_to(values[facets], (len(facets), element.dim, *values.shape[2:]))
        return gather(domain.comm, each.reshape(-1, *values.shape[2:]))

    def read_velocity() -> Array:
        with together(domain.comm):
            velocity = data.boundary_velocity(sites)[..., : s.geometry.moving]
        return rows(np.where(resting[..., None], 0.0, velocity))

    numbers = rows(global_indices(dofmap.index_map)[dofmap.list])
    node, layers = np.unique(numbers, return_inverse=True)[1], data.conditions.within_fluid
    if total(domain.comm, layers):
        # The fluid on both sides of a permeable layer has one velocity.
        names = global_indices(dofmap.index_map)[dofmap.list]
        back, front = domain.through_layers(layers, sites.cells, sites.points, names)
        family = components(back, front, dofmap.index_map.size_global)[1]
        node = np.unique(family[numbers], return_inverse=True)[1]
    return _Records(
        node=node,
        place=rows(_set_apart(boundary, sites.cells, sites.points)),
        point=rows(sites.points),
        velocity=read_velocity(),
        read_velocity=read_velocity,
        normal=rows(normals),
        area=rows(shares[..., None] * normals),
        flow=rows(shares * flows[:, None]),
        kind=rows(data.conditions.kind[:, None]),
        size=rows(boundary.drawn_sizes[:, None]),
        patch=rows(domain.tagged.facet_patch[boundary.parents, None]),
        on_rim=rows(on_rim),
        loose=rows(loose),
    )


def _set_apart(boundary: Surface, facets: Array, points: Array) -> Array:
    """Return some facets' nodes, moved so that no two facets have one in the same place."""
    corners = boundary.corners[facets]
    outwards = _ASIDE * simplex.diameters(corners)[:, None] * boundary.drawn_normals[facets]
    return (points + corners.mean(axis=1, keepdims=True)) / 2 + outwards[:, None]


def _by_facet(
    domain: Domain, chosen: Array, records: _Records, block: Block, name: str
) -> tuple[Array, Array]:
    """Return a field's global dofs on the `chosen` facets of all ranks, and their nodes."""
    trace = Trace(domain, domain.boundary, block, name, nodal=True)
    places, dofs = (
        gather(domain.comm, each[chosen[trace.facets]].reshape(-1, each.shape[2]))
        for each in (
            _set_apart(domain.boundary, trace.facets, trace.points),
            block.numbers[trace.dofs],
        )
    )
    first = np.unique(dofs[:, 0], return_index=True)[1]
    return dofs[first], records.node[KDTree(records.place).query(places[first])[1]]


def _values(records: _Records) -> Array:
    """Return each node's velocity. At a loose corner, each side has its own normal component."""
    value = records.velocity[_leading(records)]
    chosen = records.loose & ((records.kind == Kind.VELOCITY) | (records.kind == Kind.SLIP))
    if not chosen.any():
        return value
    nodes, own = np.unique(records.node[chosen], return_inverse=True)
    across, dim = _outer(records.normal[chosen]), value.shape[1]
    spread, missing = np.zeros((len(nodes), dim, dim)), np.zeros((len(nodes), dim))
    np.add.at(spread, own, across)
    np.add.at(missing, own, np.matvec(across, records.velocity[chosen] - value[nodes][own]))
    value[nodes] += np.matvec(np.linalg.pinv(spread, np.tan(CORNER / 2) ** 2), missing)
    return value


def _leading(records: _Records) -> Array:
    """Return, for each node, the record whose value holds: the slowest Dirichlet one, if any."""
    speed = np.linalg.norm(records.velocity, axis=1)
    order = np.lexsort([*records.velocity.T, speed, records.kind, records.node])
    return order[np.diff(records.node[order], prepend=-1) > 0]


def _match_flow(value: Array, records: _Records, mine: Array) -> None:
    """Rescale the normal velocity at the inner nodes of one patch's records, in place."""
    node, area = records.node, np.zeros_like(value)
    np.add.at(area, node[mine], records.area[mine])
    missing = records.flow[mine].sum() - np.sum(value * area)
    area[node[~mine]] = 0.0
    speed = np.abs(np.vecdot(value, simplex.unit(area)))
    if (carried := speed @ np.linalg.norm(area, axis=1)) > abs(missing):
        value += missing / carried * speed[:, None] * simplex.unit(area)


def _free_directions(records: _Records) -> Array:
    """Return each node's projector onto its free directions.

    The velocity is free along a slip wall, and across a pressure boundary.

    A node's normal is the area-weighted mean of its facets', so that no mass leaks through a
    curved wall. At a corner, the conditions of all sides hold.
    """
    node, kind, normals, sizes = records.node, records.kind, records.normal, records.size
    count, dim = node.max(initial=-1) + 1, normals.shape[1]

    def survey(facets: Array) -> tuple[Array, Array, Array]:
        """Return each node's count of distinct normals, their mean, and the ridge's direction."""
        mean, spread = np.zeros((count, dim)), np.zeros((count, dim, dim))
        np.add.at(mean, node[facets], (sizes[:, None] * normals)[facets])
        np.add.at(spread, node[facets], _outer(normals[facets]))
        values, vectors = np.linalg.eigh(spread)
        distinct = (values > np.tan(CORNER / 2) ** 2 * values[:, -1:]).sum(axis=1)
        return distinct, simplex.unit(mean), vectors[:, :, 0]

    sides, normal, ridge = survey(kind == Kind.SLIP)
    free = simplex.tangential(normal)
    free[sides > 1] = _outer(simplex.unit(np.matvec(free, ridge)))[sides > 1]
    free[sides == dim] = 0.0

    sides, normal, _ = survey(kind == Kind.PRESSURE)
    through = np.matvec(free, normal)
    possible = (sides == 1) & (np.linalg.norm(through, axis=1) > np.cos(CORNER))
    free[sides > 0] = (_outer(simplex.unit(through)) * possible[:, None, None])[sides > 0]
    return free


def _free_along_axis(domain: Domain, points: Array, free: Array) -> None:
    """Narrow `free`, so that the wall nodes on an axis move along it or not at all."""
    if domain.axis is not None:
        on_axis, along = domain.meridian.touches(points), domain.axis.along
        possible = free[on_axis, along, along] > np.cos(CORNER) ** 2
        free[on_axis] = 0.0
        free[on_axis, along, along] = possible


def along_axis(domain: Domain, block: Block, name: str) -> list[Constraint]:
    """Return the constraint that on an axis, a velocity has no component but the axial one."""
    if domain.axis is None:
        return []
    dofs, points = block.nodes(name)
    held = dofs[domain.meridian.rules_out(points, dofs.shape[1])]
    return [fix(block.space, block.numbers[held], np.zeros(len(held)))]


def _outer(vectors: Array) -> Array:
    return vectors[:, :, None] * vectors[:, None, :]


def confine_bubbles(
    s: Setting, block: Block, dofs: Array, normal_only: bool = True, on_interface: bool = True
) -> Constraint:
    """Return the constraint on vector facet bubbles with local `dofs` (cell, facet, component).

    They vanish on walls and on an axis, and on the interface unless `on_interface`. Elsewhere they
    point along the normal. Without `normal_only`, they are free inside and on traction boundaries.
    """
    domain, corners = s.domain, block.part.corners
    kinds = np.full(len(domain.tagged.facet_patch), Kind.TRACTION)
    kinds[domain.boundary.parents] = s.data.conditions.kind
    kinds[domain.meridian.facets] = Kind.SLIP
    if not on_interface:
        kinds[domain.interface.parents] = Kind.VELOCITY

    cell, local = first_places(dofs[:, :, 0])
    facets = corners[cell[:, None], simplex.facet_vertices(s.dim)[local]]
    free = _outer(widened(simplex.normals(facets, corners[cell, local]), dofs.shape[2]))
    kind = kinds[domain.cell_facets[block.part.parents[cell], local]]
    if not normal_only:
        free[kind == Kind.TRACTION] = np.eye(s.dim)
    free[np.isin(kind, (Kind.VELOCITY, Kind.SLIP))] = 0.0
    numbers = block.numbers[dofs[cell, local]]
    return confine(block.space, numbers, free, np.zeros(numbers.shape))
