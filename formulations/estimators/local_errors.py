"""The error of each field in each cell, in the field's own unit, for the default scheme.

Beside it stands how much the field varies in the cell. Their ratio is small where the mesh
resolves the field, and near one in a layer that is thinner than the cells, whatever its strength.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from dolfinx.common import IndexMap

from ...cases.arrays import Array
from ...cases.quantities import Name
from ...cases.quantities import Quantity as Q
from ...meshes import simplex
from ...meshes.domain import Domain, Place
from ...meshes.parallel import extremes, largest, tally, total
from ...meshes.tagged import connectivity
from ..data.conditions import Kind
from ..data.quadrature import transform
from ..data.transported import Medium
from ..spaces.hybrid import Hybrid
from .residuals import Cells, Residuals, squares

_REACH, _REACH_AT_DEGREE_ZERO = 1 / 8, 1 / 24
"""The velocity's error is that of its gradient, over this share of a cell."""
_VELOCITY_VARIATION = {2: 1 / 4, 3: 1 / 2}
"""With this factor, by dimension, the velocity's ratio means what that of a carried field does."""
_CONVECTED = 5.0
"""From this Péclet number of a cell on, the flow outweighs diffusion."""
_LEAVING = 1e-3
"""The flow leaves through a facet if this share of its speed there points out."""


@dataclass(frozen=True)
class LocalErrors:
    """The arrays have a value for each cell of the mesh, which is zero where the field is not."""

    domain: Domain
    name: Name
    errors: Array
    variations: Array
    range: float
    """What its errors are to be compared with. It is never as small as rounding."""
    media: tuple[Place, ...] = ()
    """Those in which it can form layers."""
    exchanging: Array | bool = False
    """The facets of the boundary at which its slope decides how much passes."""
    given: Array | bool = False
    """The facets of the boundary on which the case gives its value."""
    convected: Array = field(default_factory=lambda: np.zeros(0))
    """For a carried field, the cells in which the flow outweighs diffusion."""
    means: Array = field(default_factory=lambda: np.zeros(0))
    """For a carried field, its mean in each cell."""
    reach: float = 1.0
    """The share of the figures that its layers can change. The fluid's leave the pores alone."""

    @cached_property
    def nearby(self) -> tuple[Array, Array]:
        """The errors and the variations, as their largest root mean squares round any vertex."""
        vertices, vertex_map = _vertices(self.domain)
        counts = tally(vertex_map, vertices).clip(1)
        errors, variations = (
            np.sqrt(tally(vertex_map, vertices, each[:, None] ** 2) / counts)[vertices].max(axis=1)
            for each in (self.errors, self.variations)
        )
        return errors, variations


def local_errors(r: Residuals, carried: list[Hybrid]) -> list[LocalErrors]:
    """Return those of each carried field and, if anything flows, of its velocity and pressure."""
    flowing = [cells for cells in (r.fluid, r.porous) if cells.part]
    found = [_of_velocity(r, flowing), _of_pressure(r, flowing)] if flowing and r.energy else []
    return found + [_of_carried(r, flowing, hybrid) for hybrid in carried]


def _of_velocity(r: Residuals, flowing: list[Cells]) -> LocalErrors:
    """The estimator's terms are dissipations: of ∇u in the fluid, and of u in the pores."""
    domain, others = r.setting.domain, tuple(each.names.key for each in r.data.carried)
    errors, variations, reach = {}, {}, _REACH if r.setting.degree else _REACH_AT_DEGREE_ZERO
    for cells in flowing:
        terms = sum(term for name, term in cells.terms.items() if not name.startswith(others))
        weight = r.mu / (reach * cells.h) ** 2 if cells is r.fluid else r.resistance
        errors[cells.name] = np.sqrt(np.maximum(terms, 0) / weight / cells.part.sizes)
        variations[cells.name] = _VELOCITY_VARIATION[domain.dim] * _deviations(
            cells, cells[Q.VELOCITY]
        )
    speed = max(largest(r.comm, np.sqrt(squares(cells[Q.VELOCITY]))) for cells in flowing)
    return LocalErrors(
        domain,
        Q.VELOCITY,
        _on_mesh(domain, errors),
        _on_mesh(domain, variations),
        range=speed,
        media=(Place.FLUID,),
        exchanging=r.data.conditions.where(Kind.VELOCITY),
        reach=1 - total(r.comm, r.resistance * r.porous.squared(r.porous[Q.VELOCITY])) / r.energy
        if r.porous.part
        else 1.0,
    )


def _of_pressure(r: Residuals, flowing: list[Cells]) -> LocalErrors:
    """The true pressure is continuous within a medium, so its jumps at the vertices are errors."""
    domain, errors, variations = r.setting.domain, {}, {}
    vertices, vertex_map = _vertices(domain)
    for cells in flowing:
        p, own = cells[Q.PRESSURE], vertices[cells.part.parents]
        at_vertices = transform(cells.rule.evaluator(simplex.reference_vertices(domain.dim)), p)
        means = tally(vertex_map, own, at_vertices) / tally(vertex_map, own).clip(1)
        errors[cells.name] = np.sqrt(((at_vertices - means[own]) ** 2).mean(axis=1)) / 2
        variations[cells.name] = _deviations(cells, p)
    low, high = extremes(r.comm, [cells[Q.PRESSURE] for cells in flowing])
    return LocalErrors(
        domain, Q.PRESSURE, _on_mesh(domain, errors), _on_mesh(domain, variations), high - low
    )


def _of_carried(r: Residuals, flowing: list[Cells], hybrid: Hybrid) -> LocalErrors:
    """The gap between a cell's value and its trace is near the true error of either."""
    domain, data, wall = r.setting.domain, hybrid.data, r.boundary
    values = {where: hybrid.at_points(where) for where in hybrid.cells}
    errors = {where: np.sqrt(hybrid.gaps(where).max(axis=1)) for where in hybrid.cells}
    # The penalty, which grows with the degree, keeps the gaps the smaller.
    variations = {
        where: 2 / (r.setting.degree + 1) * _deviations(r.volumes[where], each)
        for where, each in values.items()
    }
    u = sum((wall.trace(cells, cells[Q.VELOCITY]) for cells in flowing), 0 * wall.rule.points)
    outward, speed = (wall.rule.means(v) for v in (np.vecdot(u, wall.n), np.sqrt(squares(u))))
    leaving = outward > _LEAVING * np.maximum(speed, largest(r.comm, speed) * _LEAVING)
    peclet = {cells.name: _cell_peclet(cells, data.media[cells.name]) for cells in flowing}
    low, high = extremes(r.comm, [*values.values(), data.value[data.fixed]])
    gap = largest(r.comm, np.concatenate([*errors.values()]))
    return LocalErrors(
        domain,
        data.names.value,
        _on_mesh(domain, errors),
        _on_mesh(domain, variations),
        range=max(high - low, gap, data.least_range),
        media=tuple(hybrid.cells),
        exchanging=(data.fixed & ~leaving) | (domain.contacts & data.field.is_heat),
        given=data.fixed,
        means=data.level
        + _on_mesh(domain, {w: r.volumes[w].rule.means(v) for w, v in values.items()}),
        convected=_on_mesh(domain, peclet) > _CONVECTED,
    )


def _cell_peclet(cells: Cells, medium: Medium) -> Array:
    carried = medium.carrying * np.sqrt(squares(cells[Q.VELOCITY]))
    return cells.rule.means(carried / medium.conductance) * cells.h


def _deviations(cells: Cells, values: Array) -> Array:
    """Return for each cell the root mean square of the values less their mean."""
    return np.sqrt(cells.rule.means(squares(values - cells.rule.means(values)[:, None])))


def _on_mesh(domain: Domain, values: Mapping[Place, Array]) -> Array:
    whole = np.zeros(len(domain.region))
    for where, each in values.items():
        whole[domain.part(where).parents] = each
    return whole


def _vertices(domain: Domain) -> tuple[Array, IndexMap]:
    return connectivity(domain.mesh, domain.dim, 0), domain.mesh.topology.index_map(0)
