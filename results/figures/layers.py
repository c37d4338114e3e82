"""Detection of boundary layers that are thinner than the cells, at walls, openings or interface.

A corner's singularity spoils a few cells, and the figures converge all the same. A layer spoils
most cells along a surface, and its figures can seem to converge to a wrong value.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...cases.arrays import Array
from ...cases.errors import place
from ...formulations.data.data import Data
from ...formulations.estimators.local_errors import LocalErrors
from ...meshes.parallel import gather
from ...meshes.parts import Surface

_THIN = 0.05
"""A surface has a layer if a field's errors along it exceed this share of its variations."""
_MOST = 0.83
"""The quantile, by area, at which values along a surface are capped. That leaves corners out."""


@dataclass(frozen=True)
class Layer:
    """An unresolved boundary layer of one field, on one side of a surface."""

    field: LocalErrors
    group: str | None
    ratio: float
    """The errors over the variations. The flux through the surface is uncertain by this share."""
    depth: float
    """The typical error in the layer, as a share of the field's range."""
    exchanging: bool
    """Whether it sets the flux through the surface, and so affects the rest of the field."""
    place: Array
    cells: Array
    """This rank's cells of the mesh that lie along it."""
    faces: Array
    """The patch of the facet under each of those."""

    def __str__(self) -> str:
        where = f"'{self.group}'," if self.group else "the surface"
        return (
            f"{name_in_messages(self.field)} has a layer along {where} around {place(self.place)}"
        )


def name_in_messages(field: LocalErrors) -> str:
    """Return a field's name as it stands in a message."""
    return f"the {field.name.replace('.', ' of ', 1)}"


def layers_of(data: Data, field: LocalErrors) -> Iterator[Layer]:
    """Yield the field's unresolved boundary layers. Every rank gets the same."""
    for surface, group, facets, exchanging in _surfaces(data, field):
        for medium in field.media:
            beside, cells = data.domain.adjacent(surface, medium)
            cells = data.domain.part(medium).parents[cells[facets[beside]]]
            beside = beside[facets[beside]]
            columns = (surface.sizes[beside], field.errors[cells], field.variations[cells])
            centres = surface.corners[beside].mean(axis=1)
            table = gather(data.domain.comm, np.column_stack([*columns, centres]))
            if not len(table):
                continue
            error, variation = (_typical(table[:, i], table[:, 0]) for i in (1, 2))
            if error > _THIN * variation:
                ratio, depth = error / max(variation, 1e-9 * error), error / field.range
                faces = data.domain.tagged.facet_patch[surface.parents[beside]]
                yield Layer(field, group, ratio, depth, exchanging, _middle(table), cells, faces)


def _surfaces(data: Data, field: LocalErrors) -> Iterator[tuple[Surface, str | None, Array, bool]]:
    """Yield the sets of facets to search for layers, as (surface, group, mask, exchanging).

    Each group is split into the facets where the field's slope sets the flux, and the others. The
    facets in no group follow, with None as their group.
    """
    domain, conditions = data.domain, data.conditions
    for surface, groups, exchanging in (
        (domain.boundary, conditions.groups, field.exchanging),
        (domain.interface, conditions.on_interface, True),
    ):
        rest = ~np.any([np.zeros(len(surface.sizes), dtype=bool), *groups.values()], axis=0)
        for group, facets in [*groups.items(), (None, rest)] if surface else ():
            yield surface, group, facets & exchanging, True
            yield surface, group, facets & np.logical_not(exchanging), False


def _typical(values: Array, areas: Array) -> float:
    """Return the mean of the values, weighted by area and capped at the quantile `_MOST`."""
    most = np.quantile(values, _MOST, weights=areas, method="inverted_cdf")
    return float(np.average(values.clip(max=most), weights=areas))


def _middle(table: Array) -> Array:
    """Return the centre of the facet that is nearest to the errors' centre of mass.

    Each row of `table` has a facet's area, error, variation and centre.
    """
    centres = table[np.lexsort(table[:, 3:].T), 3:]
    mean = np.average(table[:, 3:], axis=0, weights=table[:, 0] * table[:, 1])
    distances = np.linalg.norm(centres - mean, axis=1)
    return centres[np.argmax(distances <= (1 + 1e-6) * distances.min())]
