"""What an adaptive study does next for its goals: the degree, the sizes and any boundary layers."""

import logging
import math
from dataclasses import replace
from functools import partial, reduce

import numpy as np

from ...cases.arrays import Array
from ...cases.quantities import Quantity as Q
from ...formulations.schemes.conservative import MAX_DEGREE
from ...meshes import simplex
from ...meshes.curving import cell_shapes
from ...meshes.parallel import gather, total
from ...meshes.remeshing import can_remesh, remeshed, rounded
from ...meshes.tagged import IN_LAYER, Stack
from ...results.figures.layers import Layer
from .level import Outcome
from .study import Study

log = logging.getLogger("mixedflow")

_RAISED_FROM = 100_000
"""A bisected mesh in 2D keeps its degree up to so many unknowns, since its levels are quick."""
_AIM = 0.7
"""The share of the tolerance at which the last level aims."""
_LEAST_GROWTH, _MOST_GROWTH = 1.5, 2.6
"""The range of the factor by which the unknowns grow from one mesh to the next."""
_STRETCH = 1.25
"""The steps may together be so much longer than that, if it saves a level."""
_WORTHWHILE, _WITHIN_THE_LIMIT = 1.2, 0.88
"""A last level needs so many times the unknowns, and aims at this share of their limit."""
_RATES = (0.8, 1.2, 1.6)
"""The least, a usual and the highest power of the unknowns with which a bar is expected to fall."""
_ORDER = 3
"""The error is taken to fall as this power of the size: a mean of smooth places and sharp edges."""
_RATIOS = (0.25, 1.8)
"""The range of the factor by which a size changes from one mesh to the next."""
_NEGLIGIBLE = 1e-4
"""A cell's share of the error counts as at least this much of the mean one."""
_UNRESOLVED, _WEIGHTY, _OF_A_FACE = 0.15, 0.25, 0.05
"""A layer gets stretched cells from the first ratio on, if it has the second share of the error.

They go on those of its faces that have the third share of that.
"""
_LAYERS = (1 / 27, 1 / 9, 1 / 3)
"""The thicknesses of the stretched cells, as shares of those of the cells that they go under."""


def meshes_anew(study: Study, layers: list[Layer]) -> bool:
    """Tell whether the next mesh is to be made anew from the drawing, and not by bisection.

    That pays in 3D, where bisection multiplies the cells, and for stretched cells in the missed
    `layers` of heat or a solute. A case that says how to mark cells is bisected.
    """
    pays = study.mesh.mesh.topology.dim == 3 or any(x.field.name != Q.VELOCITY for x in layers)
    return pays and can_remesh(study.mesh) and not study.tables.adapt.model_fields_set


def next_degree(study: Study, max_dofs: int, anew: bool) -> int:
    """Return the next level's degree: one higher, if it is ours to choose and there is the room."""
    degree, dofs, dim = study.tables.degree, study.history[-1]["dofs"], study.mesh.mesh.topology.dim
    is_open = study.may_choose_degree and study.tables.exact is None and degree < MAX_DEGREE
    fits = _MOST_GROWTH * dofs * _more_unknowns(degree, degree + 1, dim) <= max_dofs
    return degree + (is_open and fits and (anew or dim == 3 or dofs >= _RAISED_FROM))


def growth_for(study: Study, excess: float, estimates: list[float], max_dofs: int) -> float | None:
    """Return the factor on the unknowns that leads to the tolerance in the fewest even steps.

    `excess` is the bar over the tolerance. The result is None if the limit leaves no room.
    """
    dofs, (slowest, rate, fastest) = [row["dofs"] for row in study.history], _RATES
    if len(dofs) > 1 and dofs[-1] > dofs[-2] and min(estimates[-2:]) > 0:
        seen = math.log(estimates[-2] / estimates[-1]) / math.log(dofs[-1] / dofs[-2])
        rate = min(max(seen, slowest), fastest)
    if (room := _WITHIN_THE_LIMIT * max_dofs / dofs[-1]) < _WORTHWHILE:
        return None
    needed = min(max((excess / _AIM) ** (1 / rate), _LEAST_GROWTH), room)
    steps = max(math.ceil(math.log(needed / _STRETCH, _MOST_GROWTH)), 1)
    return rounded(min(max(needed ** (1 / steps), _LEAST_GROWTH), room))


class Remeshing:
    """A sequence of new meshes, each of which spreads the error evenly over its cells."""

    def __init__(self, study: Study) -> None:
        self._study, self._limits, self._has_halved = study, _RATIOS, False

    def advance(
        self, shares: Array, layers: list[Layer], rough: Array, growth: float, degree: int
    ) -> None:
        """Give the study its next mesh, with `growth` times the unknowns at this `degree`.

        It has stretched cells in the `layers`. The `rough` cells, which do not resolve a datum,
        shrink. No estimate would keep them small, so from then on no cell grows.
        """
        study, comm, dim = self._study, self._study.comm, self._study.mesh.mesh.topology.dim
        count = total(comm, np.ones(len(shares)))
        mean = total(comm, shares) / count or 1.0
        ratios = (shares / mean).clip(min=_NEGLIGIBLE) ** (-1 / (_ORDER + dim))
        if total(comm, rough):
            ratios[rough], self._limits = _RATIOS[0], (_RATIOS[0], 1.0)
        stacks, stretched = self._stacks(shares, layers, degree)
        cells = growth / _more_unknowns(study.tables.degree, degree, dim) / (1 + stretched / count)
        study.move_to(remeshed(study.mesh, study.tables, ratios, cells, self._limits, stacks))

    def _stacks(self, shares: Array, layers: list[Layer], degree: int) -> tuple[list[Stack], float]:
        """Return the next stacks of stretched cells, and how many cells they add to this mesh.

        Nothing tells if such cells are too long or too thick. So where they hold most of the error,
        and the degree stays, every other mesh halves their thickness.
        """
        study, comm, mesh = self._study, self._study.comm, self._study.mesh
        in_layer = mesh.cell_data.get(IN_LAYER, np.zeros(len(shares), dtype=bool))
        matter = total(comm, shares[in_layer]) > total(comm, shares[~in_layer])
        stays = degree == study.tables.degree and not layers
        halves = matter and stays and not self._has_halved
        self._has_halved = halves
        if halves:
            return [each.halved() for each in mesh.labels.stacks], total(comm, in_layer)
        facets = sum(total(comm, np.ones(len(each.cells))) for each in layers)
        stacks = reduce(partial(_with_layer, study), layers, list(mesh.labels.stacks))
        return stacks, facets * mesh.mesh.topology.dim * len(_LAYERS)


def _more_unknowns(degree: int, higher: int, dim: int) -> float:
    """Return about how many times the unknowns a higher degree has on the same mesh."""
    return float(((higher + 1.2) / (degree + 1.2)) ** dim)


def missed_layers(study: Study, outcome: Outcome, shares: Array) -> list[Layer]:
    """Return the boundary layers that the cells miss, on the faces where that matters.

    The first level has no say, since its cells may be too coarse for anything.
    """
    comm, found, taken = study.comm, [], set[int]()
    for layer in outcome.resolution.layers if len(study.history) > 1 else ():
        own = total(comm, shares[layer.cells])
        if layer.ratio < _UNRESOLVED or own < _WEIGHTY * total(comm, shares):
            continue
        faces = [
            face
            for face in np.unique(gather(comm, layer.faces)).tolist()
            if total(comm, shares[layer.cells[layer.faces == face]]) > _OF_A_FACE * own
        ]
        if faces := [face for face in faces if face not in taken]:
            chosen = np.isin(layer.faces, faces)
            found.append(replace(layer, cells=layer.cells[chosen], faces=layer.faces[chosen]))
            taken.update(faces)
    return found


def _with_layer(study: Study, stacks: list[Stack], layer: Layer) -> list[Stack]:
    """Return the stacks with one for a layer, or with thinner cells under the one that it has."""
    log.info(f"  {layer}, which gets stretched cells")
    faces = np.unique(gather(study.comm, layer.faces)).tolist()
    present = min((x.heights for x in stacks if set(faces) & set(x.patches)), default=())
    if present:
        finer = [share * present[0] for share in _LAYERS[1:]]
    else:
        diameters = simplex.diameters(cell_shapes(study.mesh).corners[layer.cells])
        height = rounded(float(np.median(gather(study.comm, diameters))) / 2)
        finer = [share * height for share in _LAYERS]
    others = [replace(x, patches=sorted(set(x.patches) - set(faces))) for x in stacks]
    return [*others, Stack(faces, (*finer, *present))]
