"""Essential conditions on a continuous velocity, on walls of any direction."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from dolfinx import fem
from scipy.spatial import KDTree

from ...cases.arrays import Array
from ...meshes import simplex
from ...meshes.coarse.curve import CORNER
from ...meshes.parallel import gather, global_indices, together
from ...solvers.constraints import Constraint, confine
from ..data.conditions import Kind
from ..setting import Setting
from .blocks import Block
from .elements import lagrange


@dataclass(frozen=True)
class WallNodes:
    """The Lagrange nodes of the fluid's boundary, the same on every rank.

    At each, the velocity is `value` plus anything in the range of the projector `free`.
    """

    points: Array
    value: Array
    free: Array
    reach: float
    """Points closer than this are the same node."""
    leak: float
    """How much more flows out by these values than by the data."""

    def find(self, points: Array) -> tuple[Array, Array]:
        """Which of the points are wall nodes, and the numbers of those nodes."""
        distance, node = KDTree(self.points).query(points, distance_upper_bound=self.reach)
        return np.isfinite(distance), node[np.isfinite(distance)]

    def constrain(self, block: Block, name: str, sign: int = 1) -> Constraint:
        """Impose the conditions on a Lagrange field that stands for ±velocity."""
        dofs, points = block.nodes(name)
        found, node = self.find(points)
        dofs = block.numbers[dofs[found]]
        return confine(block.space, dofs, self.free[node], sign * self.value[node])


def wall_nodes(
    setting: Setting,
    element: Any = None,
    kinds: tuple[Kind, ...] = (Kind.VELOCITY, Kind.PRESSURE, Kind.SLIP),
    conserve: bool = False,
) -> WallNodes:
    """The nodes of an element on the boundary, P_{k+1} by default, for these kinds of condition.

    With `conserve`, the nodal values are adjusted to carry the data's flow through each patch.
    """
    domain, data = setting.domain, setting.data
    boundary = domain.boundary
    element = element or lagrange(boundary, setting.degree + 1)
    points = simplex.push_forward(boundary.corners, element.basix_element.points)
    with together(domain.comm):
        velocity = data.boundary_velocity(points)
    dofmap, rule = fem.functionspace(boundary.mesh, element).dofmap, data.rules[boundary]
    held = np.flatnonzero(data.conditions.where(*kinds)[boundary.owned])
    shares = np.outer(boundary.sizes, rule.weights @ element.tabulate(0, rule.reference)[0])
    flows = rule.means(np.vecdot(data.velocity, boundary.normals[:, None]))[:, None] * shares

    # One record for each node of each facet.
    numbers, points, velocity, shares, flows = (
        gather(domain.comm, values[held].reshape(-1, *values.shape[2:]))
        for values in (
            global_indices(dofmap.index_map)[dofmap.list],
            points,
            velocity,
            shares,
            flows,
        )
    )
    patches = domain.tagged.facet_patch[boundary.parents]
    kind, normals, sizes, patch = (
        gather(domain.comm, np.repeat(values[held], element.dim, axis=0))
        for values in (data.conditions.kind, boundary.normals, boundary.sizes, patches)
    )
    node = np.unique(numbers, return_inverse=True)[1]
    # Where data disagree at a node, a velocity condition wins, and among those the slowest.
    order = np.lexsort([*velocity.T, np.linalg.norm(velocity, axis=1), kind, node])
    first = order[np.unique(node[order], return_index=True)[1]]

    free = _free_directions(node, kind, normals, sizes)
    free[kind[first] == Kind.VELOCITY] = 0.0
    value, areas = velocity[first], shares[:, None] * normals
    for number in np.unique(patch[kind == Kind.VELOCITY]) if conserve else ():
        _match_flow(value, node, areas, patch == number, flows[patch == number].sum())
    reach = 1e-4 * sizes.min(initial=np.inf) ** (1 / (domain.dim - 1))
    return WallNodes(points[first], value, free, reach, np.sum(value[node] * areas) - flows.sum())


def _match_flow(value: Array, node: Array, areas: Array, mine: Array, flow: float) -> None:
    """Rescale the normal velocity at a patch's inner nodes, in place."""
    area = np.zeros_like(value)
    np.add.at(area, node[mine], areas[mine])
    missing = flow - np.sum(value * area)
    area[node[~mine]] = 0.0
    speed = np.abs(np.vecdot(value, simplex.unit(area)))
    if (carried := speed @ np.linalg.norm(area, axis=1)) > abs(missing):
        value += missing / carried * speed[:, None] * simplex.unit(area)


def _free_directions(node: Array, kind: Array, normals: Array, sizes: Array) -> Array:
    """Along a slip wall, and across a pressure boundary.

    A node's normal is the area-weighted mean of its facets', so that no mass leaks through a
    curved wall. At a corner, the conditions of all sides hold.
    """
    count, dim = node.max(initial=-1) + 1, normals.shape[1]

    def survey(facets: Array) -> tuple[Array, Array, Array]:
        """For each node: the number of distinct normals, their mean, and the direction across."""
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


def _outer(vectors: Array) -> Array:
    return vectors[:, :, None] * vectors[:, None, :]
