"""Finer meshes: by splitting cells where that folds none, or by meshing the drawing again.

gmsh runs on one rank, so the cells' sizes are gathered there. They are rounded first, since a
change in their last digits would give another mesh.
"""

import logging
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ..cases.arrays import Array
from ..cases.tables.schema import Tables
from . import simplex
from .boundary_layers.layering import add_layers
from .curving import BOWS, cell_shapes
from .parallel import together
from .readers.cell_values import PERMEABILITY
from .refinement.refine import FoldError, refine, refine_marked
from .regions import FLUID, regions_of
from .sizes import Sizes, cell_sizes
from .source import dealt_out, finer
from .tagged import IN_LAYER, MeshArrays, Stack, TaggedMesh

log = logging.getLogger("mixedflow")

_STEPS_IN_AN_OCTAVE = 8
"""Ratios of sizes are rounded to so many values for each factor of two."""
_LAYER_SIZE = 0.85
"""The size of the facet under a stretched cell, as a share of that cell's diameter."""
_SURPLUS = {2: 1.05, 3: 1.15}
"""gmsh makes so many times the cells that a graded size field asks for, by dimension."""
_CORRECTIONS = 4
"""So many times the sizes are scaled, to give the number of cells that is wanted."""


def can_remesh(tagged: TaggedMesh) -> bool:
    """Tell whether a mesh comes from a drawing, and has nothing that belongs to its own cells."""
    return tagged.labels.remesh is not None and PERMEABILITY not in tagged.cell_data


def split(tagged: TaggedMesh, case: Tables, marked: Array | None = None) -> TaggedMesh:
    """Return a mesh with cells of half the size: everywhere, or in place of the `marked` ones.

    If a cell is too large for a curved wall, its children would fold. A drawing is then meshed
    again with their sizes, and any other mesh keeps some new vertices off the wall.
    """
    refined = partial(refine, tagged)
    if marked is not None:
        refined = partial(refine_marked, tagged, marked, regions_of(tagged, case) != FLUID)
    try:
        return finer(tagged) if marked is None else refined()
    except FoldError as error:
        log.info(f"  {error}")
    if not can_remesh(tagged):
        return refined(yielding=True)
    log.info("  meshing the drawing again instead")
    if marked is None:
        halved = [each.halved() for each in tagged.labels.stacks]
        return remeshed(tagged, case, np.full(len(tagged.cell_patch), 0.5), stacks=halved)
    return remeshed(tagged, case, np.where(marked, 0.5, 1.0))


def remeshed(
    tagged: TaggedMesh,
    case: Tables,
    ratios: Array,
    growth: float | None = None,
    limits: tuple[float, float] = (0.0, np.inf),
    stacks: Sequence[Stack] | None = None,
) -> TaggedMesh:
    """Return a new mesh of the drawing, with each cell's size multiplied by its ratio.

    With `growth`, all the ratios are scaled so that there are about so many times the cells, and
    then kept within their `limits`. The `stacks` of layers replace the present ones.
    """
    comm, labels, dim = tagged.comm, tagged.labels, tagged.mesh.topology.dim
    labels = labels if stacks is None else replace(labels, stacks=tuple(stacks))
    stretched = tagged.cell_data.get(IN_LAYER, np.zeros(len(ratios), dtype=bool))
    shares = comm.gather((cell_shapes(tagged).corners, rounded(ratios), stretched))
    arrays = MeshArrays.empty(dim)
    with together(comm):
        if shares is not None and labels.remesh is not None:
            corners, *columns = map(np.concatenate, zip(*shares, strict=True))
            corners, ratios, stretched = _by_position(corners, *columns)
            arrays = labels.remesh(_size_field(corners, ratios, stretched, growth, limits))
            if labels.stacks:
                arrays = add_layers(arrays, labels, labels.stacks, quiet=True)
    count = len(arrays.cells)
    blanks = {
        BOWS: np.zeros((count, len(simplex.edge_vertices(dim)), dim)),
        IN_LAYER: np.zeros(count, dtype=bool),
    }
    kept = [BOWS] * (BOWS in tagged.cell_data) + [IN_LAYER] * bool(labels.stacks)
    arrays = replace(
        arrays, cell_data={key: arrays.cell_data.get(key, blanks[key]) for key in kept}
    )
    return dealt_out(comm, arrays, arrays.points[arrays.cells].mean(axis=1), labels, case)


def rounded[T: (float, Array)](ratios: T) -> T:
    """Return positive numbers rounded to a few per cent, which any ranks agree on."""
    return 2 ** (np.round(_STEPS_IN_AN_OCTAVE * np.log2(ratios)) / _STEPS_IN_AN_OCTAVE)


def _by_position(corners: Array, *columns: Array) -> tuple[Array, ...]:
    """Return the cells and their data with vertices and rows in an order that no rank decides."""
    order = np.lexsort(np.moveaxis(corners, 2, 0), axis=1)
    corners = np.take_along_axis(corners, order[..., None], axis=1)
    rows = np.lexsort(corners.reshape(len(corners), -1).T)
    return tuple(each[rows] for each in (corners, *columns))


def _size_field(
    corners: Array,
    ratios: Array,
    stretched: Array,
    growth: float | None,
    limits: tuple[float, float],
) -> Sizes:
    """Return the sizes for `remeshed`. Stretched cells multiply only along their wall."""
    dim = corners.shape[2]
    old = np.where(stretched, _LAYER_SIZE * simplex.diameters(corners), cell_sizes(corners))
    powers, centres, scale = dim - stretched, corners.mean(axis=1), 1.0
    wanted = np.sum(ratios**-powers) if growth is None else growth * len(corners)
    for _ in range(_CORRECTIONS):
        new = old * (scale * ratios).clip(*limits)
        sizes = Sizes.covering(corners, new, float(new.max()))
        cells = _SURPLUS[dim] * np.sum((old / sizes(centres)) ** powers)
        scale *= (cells / wanted) ** (1 / dim)
    return sizes
