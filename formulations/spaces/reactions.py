"""Fluxes through boundaries with an essential condition, from the residual of the weak form.

They converge twice as fast as the gradient of the field does, and they balance exactly.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import cast

import numpy as np
import ufl
from dolfinx import fem, la

from ...cases.arrays import Array
from ...meshes.domain import Domain, Part, Place, Surface
from ...meshes.parallel import accumulate, global_indices
from ...solvers.assembly.compiler import compile_forms
from ..data.quadrature import Quadrature
from ..expressions import Expr
from .blocks import Block
from .periodicity import Copies
from .traces import Trace

_UNHELD = 1e-6
"""The share of a node's residual for a facet that holds nothing, beside one that does."""


@dataclass(frozen=True)
class RoughFlux:
    """What is known of a flux through the facets of a surface, without the weak form."""

    rule: Quadrature
    values: Array
    """(facet, point, component)."""
    held: Array
    """(facet, component, component): projectors on what an essential condition decides."""


class Reactions:
    """Shares what rough fluxes leave of a residual among the facets that hold the field.

    What is left at a node goes to those facets there, by their size. Since that is little, groups
    that meet at the node each get their due.
    """

    def __init__(self, domain: Domain, block: Block, name: str, fluxes: list[RoughFlux]) -> None:
        self._map = block.space.dofmap.index_map
        self._traces = [
            Trace(domain, cast(Surface, flux.rule.part), block, name, nodal=True) for flux in fluxes
        ]
        self._copies = Copies(domain, block, name) if domain.tagged.labels.periods else None
        identity, self._weights = np.eye(domain.dim), []
        claims = np.zeros((len(block.numbers), domain.dim))
        for trace, flux in zip(self._traces, fluxes, strict=True):
            self._weights.append(flux.held[trace.facets] + _UNHELD * identity)
            sizes = trace.surface.sizes[trace.facets, None, None]
            claims += trace.gathered((sizes * self._weights[-1])[:, None])
        claims = self._copies.summed(claims) if self._copies else claims
        self._inverses = [np.linalg.pinv(claims[trace.dofs]) for trace in self._traces]

    def balance(self, residual: Array, fluxes: list[RoughFlux]) -> list[Array]:
        """Densities (facet, component) that correct each flux.

        `residual` is this rank's share of the volume terms, for each local dof.
        """
        left = accumulate(self._map, residual)
        for trace, flux in zip(self._traces, fluxes, strict=True):
            left -= trace.gathered(trace.moments(flux.rule, flux.values))
        left = self._copies.summed(left) if self._copies else left
        densities = []
        for trace, weight, inverse in zip(self._traces, self._weights, self._inverses, strict=True):
            per_size = np.matvec(inverse, left[trace.dofs]).sum(axis=1)
            densities.append(trace.surface.shared(trace.facets, np.matvec(weight, per_size)))
        return densities


def repeating(domain: Domain, rule: Quadrature, values: Array) -> Array:
    """A rough flux through the fluid's boundary, made equal and opposite on periodic sides."""
    values, boundary = values.copy(), domain.boundary
    facets = domain.adjacent(boundary, Place.FLUID)[0]
    names, means = global_indices(boundary.index_map), rule.means(values)
    centres = boundary.corners[facets].mean(axis=1, keepdims=True)
    for period in domain.tagged.labels.periods:
        image, origin = domain.across(period, facets, centres, means[facets, None])
        pair = domain.across(period, facets, centres, names[facets, None])
        for numbers, sign in zip(pair, (1, -1), strict=True):
            _, mine, rows = np.intersect1d(names, numbers, return_indices=True)
            values[mine] = sign * (image - origin)[rows, None] / 2
    return values


class FacetFlows:
    """Integrals over each facet of a surface, of scalars or vectors. Calling it gives them.

    Those of ghosts are zero, so that sums over the ranks count each facet once.
    """

    def __init__(self, domain: Domain, surface: Part, densities: list[tuple[Expr, ufl.Measure]]):
        self._domain, self._surface = domain, surface
        self._shape = densities[0][0].ufl_shape if densities else ()
        self._space = fem.functionspace(surface.mesh, ("DG", 0, self._shape))
        test = ufl.TestFunction(self._space)
        self._form = sum(ufl.inner(density, test) * measure for density, measure in densities)

    def __call__(self) -> Array:
        values, owned = np.zeros((len(self._surface.sizes), *self._shape)), self._surface.owned
        if isinstance(self._form, ufl.Form):
            flows = fem.assemble_vector(self._compiled)
            flows.scatter_reverse(la.InsertMode.add)
            values[owned] = flows.array.reshape(-1, *self._shape)[self._space.dofmap.list[owned, 0]]
        return values

    @cached_property
    def _compiled(self) -> fem.Form:
        return compile_forms(self._domain.comm, [self._form], self._domain.entity_maps)[0]
