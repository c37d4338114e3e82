"""Estimates of each field's error in each cell, in the field's own unit, for the default scheme.

Each comes with the field's variation in the cell. Their ratio is small where the mesh resolves the
field, and near one in a layer that is thinner than the cells, whatever its strength.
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
"""The share of a cell's diameter that turns the error of ∇u into that of the velocity."""
_VELOCITY_VARIATION = {2: 1 / 4, 3: 1 / 2}
"""The factor, by dimension, that makes the velocity's ratio comparable to a transported field's."""
_CONVECTED = 5.0
"""The cell Péclet number above which advection dominates diffusion."""
_LEAVING = 1e-3
"""The share of the speed that must point outwards for a facet to count as an outflow."""


@dataclass(frozen=True)
class LocalErrors:
    """The estimated error and the variation of one field in each cell of the mesh.

    Both are zero in the cells in which the field does not exist.
    """

    domain: Domain
    name: Name
    errors: Array
    variations: Array
    range: float
    """The field's range, with which its errors are compared. It is never as small as rounding."""
    media: tuple[Place, ...] = ()
    """The media in which the field can form boundary layers."""
    exchanging: Array | bool = False
    """The boundary facets at which the field's normal gradient decides the flux."""
    given: Array | bool = False
    """The boundary facets on which the field has a Dirichlet condition."""
    convected: Array = field(default_factory=lambda: np.zeros(0))
    """For a transported field, whether each cell is advection-dominated."""
    means: Array = field(default_factory=lambda: np.zeros(0))
    """For a transported field, its mean in each cell."""
    reach: float = 1.0
    """The share of a figure that the field's layers can change.

    For the velocity it is the fluid's share of the dissipation, as its layers spare the pores.
    """

    @cached_property
    def nearby(self) -> tuple[Array, Array]:
        """The errors and variations, as the largest root mean square of a cell's vertex patches."""
        vertices, vertex_map = _vertices(self.domain)
        counts = tally(vertex_map, vertices).clip(1)
        errors, variations = (
            np.sqrt(tally(vertex_map, vertices, each[:, None] ** 2) / counts)[vertices].max(axis=1)
            for each in (self.errors, self.variations)
        )
        return errors, variations


def local_errors(r: Residuals, carried: list[Hybrid]) -> list[LocalErrors]:
    """Return the local errors of each transported field and, if anything flows, of u and p."""
    flowing = [cells for cells in (r.fluid, r.porous) if cells.part]
    found = [_of_velocity(r, flowing), _of_pressure(r, flowing)] if flowing and r.energy else []
    return found + [_of_carried(r, flowing, hybrid) for hybrid in carried]


def _of_velocity(r: Residuals, flowing: list[Cells]) -> LocalErrors:
    """Return the velocity's local errors, from the estimator's terms.

    Those are dissipations: of the error of ∇u in the fluid, and of that of u in the pores.
    """
    domain, others = r.setting.domain, tuple(each.names.key for each in r.data.carried)
    errors, variations, reach = {}, {}, _REACH if r.setting.degree else _REACH_AT_DEGREE_ZERO
    for cells in flowing:
        terms = sum(term for name, term in cells.terms.items() if not name.startswith(others))
        weight = r.mu / (reach * cells.h) ** 2 + r.drag if cells is r.fluid else r.resistance
        errors[cells.name] = np.sqrt(np.maximum(terms, 0) / weight / cells.part.sizes)
        variations[cells.name] = _VELOCITY_VARIATION[domain.dim] * _deviations(
            cells, cells[Q.VELOCITY]
        )
    speed = max(largest(r.comm, np.sqrt(squares(cells[Q.VELOCITY]))) for cells in flowing)
    by_drag = sum(
        total(r.comm, (r.drag if x is r.fluid else r.resistance) * x.squared(x[Q.VELOCITY]))
        for x in flowing
    )
    return LocalErrors(
        domain,
        Q.VELOCITY,
        _on_mesh(domain, errors),
        _on_mesh(domain, variations),
        range=speed,
        media=(Place.FLUID,),
        exchanging=r.data.conditions.where(Kind.VELOCITY),
        reach=1 - by_drag / r.energy,
    )


def _of_pressure(r: Residuals, flowing: list[Cells]) -> LocalErrors:
    """Return the pressure's local errors, from its jumps at the vertices.

    The true pressure is continuous within a medium, so those jumps are errors.
    """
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
    """Return a transported field's local errors, from the gaps between cell values and HDG traces.

    Such a gap is near the true error of either.
    """
    domain, data, wall = r.setting.domain, hybrid.data, r.boundary
    values = {where: hybrid.at_points(where) for where in hybrid.cells}
    errors = {where: np.sqrt(hybrid.gaps(where).max(axis=1)) for where in hybrid.cells}
    # The penalty, which grows with the degree, keeps the gaps the smaller.
    variations = {
        where: 2 / (r.setting.degree + 1) * _deviations(r.volumes[where], each)
        for where, each in values.items()
    }
    u = sum((wall.trace(cells, cells[Q.VELOCITY]) for cells in flowing), wall.rule.sites.zeros(1))
    outward, speed = (wall.rule.means(v) for v in (np.vecdot(u, wall.n), np.sqrt(squares(u))))
    leaving = outward > _LEAVING * np.maximum(speed, largest(r.comm, speed) * _LEAVING)
    peclet = {cells.name: _cell_peclet(cells, data.media[cells.name]) for cells in flowing}
    low, high = extremes(r.comm, [*values.values(), data.value[data.fixed]])
    gap = largest(r.comm, np.concatenate([*errors.values()]))
    osmotic = [i for i, layer in enumerate(r.data.layers) if data.field.osmotic(layer.table)]
    polarised = np.isin(domain.layers.number, osmotic)
    return LocalErrors(
        domain,
        data.names.value,
        _on_mesh(domain, errors),
        _on_mesh(domain, variations),
        range=max(high - low, gap, data.least_range),
        media=tuple(hybrid.cells),
        exchanging=(data.fixed & ~leaving) | (domain.contacts & data.field.is_heat) | polarised,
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
    """Return the media's cellwise values as one array over the mesh, which is zero elsewhere."""
    whole = np.zeros(len(domain.region))
    for where, each in values.items():
        whole[domain.part(where).parents] = each
    return whole


def _vertices(domain: Domain) -> tuple[Array, IndexMap]:
    """Return the vertices of each cell, and the vertices' index map."""
    return connectivity(domain.mesh, domain.dim, 0), domain.mesh.topology.index_map(0)
