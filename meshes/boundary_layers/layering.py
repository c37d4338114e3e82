"""The boundary layers that a case asks for, and any others. All of this runs on one rank.

The core of the mesh is pushed away from the walls, and the gap is filled with split prisms.
"""

import logging
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...cases.errors import place
from ...cases.tables.schema import Tables
from ..capacity import Capacity
from ..periodic import periodic_pairs, translation
from ..tagged import Labels, MeshArrays, Period, Stack
from .columns import raise_columns
from .fitting import fit
from .prisms import fill
from .stacks import KEY, covered, finest_first, stacks_of
from .surfaces import Surfaces

log = logging.getLogger("mixedflow")

_THINNER, _FAR_THINNER = 0.5, 0.1
"""A note tells of a stack that keeps less than a share of its thickness.

The second share is for a case that gives no count, and so asks for no thickness.
"""


def with_boundary_layer(
    arrays: MeshArrays, labels: Labels, case: Tables, capacity: Capacity
) -> tuple[MeshArrays, Labels]:
    """Return the mesh with the case's `mesh.boundary_layer`, if it has one and that fits."""
    if (table := case.mesh.boundary_layer) is None:
        return arrays, labels
    surfaces = Surfaces(arrays, replace(labels, periods=_periods(arrays, labels, case)))
    stacks = stacks_of(table, surfaces, labels)
    layers = np.max([len(each.heights) * covered(each, surfaces) for each in stacks], axis=0)
    cure = "Lower 'count', raise 'growth', or use a coarser mesh"
    capacity.check(len(arrays.cells) + surfaces.dim * layers.sum(), surfaces.dim, KEY, cure)
    layered = _layered(surfaces, stacks, _THINNER if table.count else _FAR_THINNER)
    return layered, replace(labels, stacks=tuple(stacks))


def add_layers(
    arrays: MeshArrays, labels: Labels, stacks: Sequence[Stack], quiet: bool = False
) -> MeshArrays:
    """Return the mesh with the stacks' layers. Where stacks meet, the finer first layer prevails.

    The old cells keep their rows, and the sides in `labels.periods` keep matching. With `quiet`,
    there is no note on where the layers do not fit.
    """
    return _layered(Surfaces(arrays, labels), stacks, 0.0 if quiet else _THINNER)


def _layered(surfaces: Surfaces, stacks: Sequence[Stack], notable: float) -> MeshArrays:
    """Return the layered mesh, with a note if a stack keeps less than the share `notable`."""
    stacks = [each for each in finest_first(stacks) if covered(each, surfaces).any()]
    if not stacks:
        return surfaces.arrays
    columns, asked = raise_columns(surfaces, stacks)
    wanted = np.array([sum(each.heights) for each in stacks])[columns.stack]
    fitted = fit(columns, wanted)
    kept = (fitted.thickness / wanted)[columns.side_nodes[asked]].max(axis=1)
    if (thin := kept < notable).any():
        facets = surfaces.shapes[asked]
        log.warning(
            f"{KEY}: the layers lack room on {thin.sum()} of {len(thin)} facets, so the outer "
            f"ones are made thinner. At {place(facets.corners[kept.argmin()].mean(axis=0))}, the "
            f"stack keeps {kept.min():.0%} of its thickness"
        )
    return fill(columns, fitted, stacks)


def _periods(arrays: MeshArrays, labels: Labels, case: Tables) -> tuple[Period, ...]:
    """Return the case's periodic sides, which the labels get only once the mesh is distributed."""
    periods = []
    for pair in periodic_pairs(case):
        key = f"boundary.{pair[1]}.periodic"
        origin, image = (labels.boundaries.find(name, key, "boundary group") for name in pair)
        one, other = (arrays.facets[np.isin(arrays.facet_patch, each)] for each in (origin, image))
        if len(one) and len(other):
            shift = translation(arrays.points[one], arrays.points[other])
            periods.append(Period(origin, image, shift))
    return tuple(periods)
