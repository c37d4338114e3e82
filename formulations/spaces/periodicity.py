"""Constraints that tie a field on one side to another: of a period, or of a thin layer."""

from functools import partial

import numpy as np
import ufl
from dolfinx import fem
from scipy import sparse
from ufl import dot

from ...cases.arrays import Array
from ...meshes.domain import Domain, Place
from ...meshes.graphs import components
from ...meshes.parallel import gather, global_indices, total
from ...meshes.regions import is_fluid, is_porous
from ...solvers.assembly.local_matrix import local_matrices
from ...solvers.block_diagonal import invert_blocks
from ...solvers.constraints import Constraint, equal
from ..expressions import Expr
from ..setting import Setting
from .blocks import Block
from .elements import discontinuous
from .moments import as_reconstructed
from .strong_coupling import gathered_moments
from .traces import Trace


class PeriodicNodes:
    """The nodes of a continuous field that periodicity identifies, the same on every rank.

    `dofs` (node, component) are global, and `family` numbers the sets of identified nodes. Those
    on the two sides of a mask of `layers` are identified too.
    """

    def __init__(
        self, domain: Domain, block: Block, name: str, layers: Array | None = None
    ) -> None:
        self._block, trace = block, Trace(domain, domain.boundary, block, name)
        numbers = block.numbers[trace.dofs]
        pairs = [
            domain.across(p, trace.facets, trace.points, numbers)
            for p in domain.tagged.labels.periods
        ]
        if layers is not None:
            pairs.append(domain.through_layers(layers, trace.facets, trace.points, numbers))
        images, origins = (np.concatenate(side) for side in zip(*pairs, strict=True))
        self.dofs, nodes = np.unique(np.vstack([images, origins]), axis=0, return_inverse=True)
        self.family = components(nodes[: len(images)], nodes[len(images) :], len(self.dofs))[1]

    def summed(self, values: Array) -> Array:
        """Return values by local dof, with those of each family's nodes replaced by their sum."""
        numbers, owned = self._block.numbers, self._block.space.dofmap.index_map.size_local
        _, local, places = np.intersect1d(numbers, self.dofs, return_indices=True)
        node, component = np.unravel_index(places, self.dofs.shape)
        sums, mine = np.zeros((*self.dofs.shape, *values.shape[1:])), local < owned
        np.add.at(sums, (self.family[node[mine]], component[mine]), values[local[mine]])
        values = values.copy()
        values[local] = self._block.part.comm.allreduce(sums)[self.family[node], component]
        return values


def periodic_values(
    s: Setting, block: Block, name: str, walls: list[Constraint]
) -> list[Constraint]:
    """Return the constraints that make a continuous field periodic, and then those of `walls`.

    They also make it continuous through the thin layers that let it pass. Each set of identified
    nodes follows the one that the walls constrain most, since a wall may end on one side only.
    """
    layers = s.data.conditions.within_fluid
    if not (s.domain.tagged.labels.periods or total(s.domain.comm, layers)):
        return walls
    copies = PeriodicNodes(s.domain, block, name, layers)
    held = np.any([np.isin(copies.dofs, wall.dofs) for wall in walls], axis=0)
    firmness = s.domain.comm.allreduce(held.astype(int)).clip(max=1).sum(axis=1)
    order = np.lexsort([-firmness, copies.family])
    leader = order[np.unique(copies.family[order], return_index=True)[1]][copies.family]
    follows = leader != np.arange(len(leader))
    tied, sources = copies.dofs[follows].ravel(), copies.dofs[leader[follows]].ravel()
    return [equal(block.space, tied, sources), *walls]


def periodic_flux(s: Setting, block: Block) -> list[Constraint]:
    """Return the constraints that make the Darcy velocity's normal flux periodic.

    What leaves by one side enters by the other. The dofs depend on how each facet is oriented, but
    the moments against nodal functions do not.
    """
    domain, constraints = s.domain, []
    if not domain.tagged.labels.periods:
        return []
    moments = _NormalMoments(s, block)
    used, matrix = moments.of(block, block["u"][1], s.ds_flux)
    facets = domain.adjacent(domain.boundary, Place.POROUS)[0]
    for period in domain.tagged.labels.periods:
        image, origin = domain.across(period, facets, *moments.on(facets))
        if len(image):
            tied, inverse = moments.solved(matrix[image])
            zeros, weights = np.zeros(len(tied)), -inverse @ matrix[origin]
            constraints.append(
                Constraint(block.space, used[tied], zeros, weights, block.space, used)
            )
    return constraints


def flux_through_layers(s: Setting, porous: Block, fluid: Block | None) -> list[Constraint]:
    """Return the constraints by which the pores behind a thin layer take what passes through it.

    A manufactured solution may have a jump in that flow, which the boundary's data then hold.
    """
    domain, layers, constraints = s.domain, s.domain.layers, []
    behind = layers.permeable & layers.inner
    behind &= is_porous(np.where(layers.front, layers.beyond, domain.boundary.region))
    if not total(domain.comm, behind):
        return []
    moments, facets = _NormalMoments(s, porous), np.flatnonzero(behind)
    used, matrix = moments.of(porous, porous["u"][1], s.ds_permeable[Place.POROUS])
    from_fluid = is_fluid(domain.boundary.region) | is_fluid(layers.beyond)
    for where, block, chosen in (
        (Place.FLUID, fluid, from_fluid),
        (Place.POROUS, porous, ~from_fluid),
    ):
        back, front = domain.through_layers(behind & chosen, facets, *moments.on(facets))
        if block is None or not len(back):
            continue
        sources, arriving = moments.of(block, block["u"][1], s.ds_permeable[where])
        if block is fluid:
            arriving = as_reconstructed(domain, domain.boundary, moments.space, arriving)
        tied, inverse = moments.solved(matrix[back])
        jump = partial(moments.of_data, inverse, back, front)
        weights = -inverse @ arriving[front]
        constraints.append(
            Constraint(porous.space, used[tied], jump(), weights, block.space, sources, jump)
        )
    return constraints


class _NormalMoments:
    """The moments of u·n against nodal functions on the boundary, of the pores' degree."""

    def __init__(self, s: Setting, porous: Block) -> None:
        self._s, self._part = s, s.domain.boundary
        self._element = discontinuous(self._part, porous.fields["u"].element.embedded_subdegree)
        self.space = fem.functionspace(self._part.mesh, self._element)
        self._names = global_indices(self.space.dofmap.index_map)

    def on(self, facets: Array) -> tuple[Array, Array]:
        """Return the nodes of some facets, and the global numbers of their moments."""
        points = self._part.shapes[facets].points(self._element.basix_element.points)
        return points, self._names[self.space.dofmap.list[facets]]

    def of(self, block: Block, v: Expr, ds: ufl.Measure) -> tuple[Array, sparse.csr_array]:
        """Return the dofs of a velocity that have any moment, and the matrix (moment, dof)."""
        s = self._s
        form = dot(v, s.n) * ufl.TrialFunction(self.space) * ds
        (matrix,) = local_matrices(s.domain.comm, [form], s.domain.entity_maps)
        return gathered_moments(s, matrix, block.numbers, self._names)

    def solved(self, rows: sparse.csr_array) -> tuple[Array, sparse.csr_array]:
        """Return the columns that some facets' rows have, and the matrix that solves for them."""
        columns = np.unique(rows.indices)
        return columns, _inverse_by_facet(rows[:, columns], self._element.dim)

    def of_data(self, inverse: sparse.csr_array, one: Array, other: Array) -> Array:
        """Return `inverse` times the sum of the given outflow's moments on two sides."""
        data, owned = self._s.data.boundary, self._part.owned
        rule, dofs = data.rule, self.space.dofmap.list[owned]
        flows = (data.normal_velocity + data.flux) * rule.densities * rule.weights
        own = (flows @ self._element.tabulate(0, rule.reference)[0])[owned]
        order = np.argsort(gather(self._part.comm, self._names[dofs].ravel()))
        moments = gather(self._part.comm, own.ravel())[order]
        return np.asarray(inverse @ (moments[one] + moments[other]))


def _inverse_by_facet(matrix: sparse.csr_array, size: int) -> sparse.csr_array:
    """Return the inverse of a matrix that is block diagonal up to the order of its columns.

    Its rows come facet by facet, and each facet has `size` columns of its own.
    """
    entries = matrix.tocoo()
    facet = np.zeros(matrix.shape[1], dtype=int)
    facet[entries.col] = entries.row // size
    order = np.argsort(facet, kind="stable")
    return invert_blocks(matrix[:, order], size)[np.argsort(order)]
