"""The terms of the error estimator for heat or a solute.

They are relative to the field's own energy, in which upwinding counts as a diffusion. So a solute
weighs as much as the flow, whatever their units.
"""

import numpy as np

from ...cases.arrays import Array
from ...cases.quantities import Quantity as Q
from ...meshes.domain import Place
from ...meshes.parallel import total
from ..data.transported import Medium, Transported
from ..spaces.hybrid import Hybrid
from .residuals import Cells, Residuals, squares

_REACH, _SQUEEZE = 0.15, 2.0
"""Fitted to smooth solutions, so that the estimate is near the error."""


def transport(field: Hybrid, r: Residuals) -> None:
    data, names, m = field.data, field.data.names, r.setting.degree + 1
    conductances = {
        where: _conductance(r.volumes[where], each, m) for where, each in data.media.items()
    }
    least = (data.least_range / r.length) ** 2
    energy = 0.0
    for where, kappa in conductances.items():
        cells = r.volumes[where]
        slopes = cells.squared(cells[names.gradient]) + least * cells.part.sizes
        energy += total(r.comm, kappa * slopes)
    weight = r.carried_weights[names.key] = (r.energy or 1.0) / (energy or 1.0)
    for where, kappa in conductances.items():
        cells, medium = r.volumes[where], data.media[where]
        imbalance = _imbalance(cells, data, medium)
        if r.setting.case.time:
            imbalance -= medium.storage * field.rate(where)
        reach = _REACH * cells.h / (m + 1)
        cells.add(f"{names.key}_balance", imbalance, weight * reach**2 / kappa)
        r.error_weights[where, names.value] = 0.0
        r.error_weights[where, names.gradient] = weight * float(
            cells.part.integral(kappa) / cells.part.integral()
        )
    between_cells(field, r, weight)


def between_cells(field: Hybrid, r: Residuals, weight: float, fixed: bool = True) -> None:
    """The jumps of the flux are the gaps times the penalty, so the gaps stand for both.

    They need no data, and so suit a dual solution too, if the `fixed` facets are left out.
    """
    domain, m = r.setting.domain, r.setting.degree + 1
    areas = domain.skeleton.sizes.copy()
    if not fixed:
        areas[domain.on_skeleton(domain.boundary.parents[field.data.fixed])] = 0.0
    for where, medium in field.data.media.items():
        cells = r.volumes[where]
        kappa, own = _conductance(cells, medium, m), areas[domain.facets_of(cells.part)]
        # The penalty squeezes the gaps of a diffusing field, but not those that upwinding leaves.
        squeezed = (
            _SQUEEZE * (domain.dim + 1) ** 2 * cells.rule.means(medium.conductance) ** 2 / kappa
        )
        stiffness = m**2 * ((kappa + squeezed) / cells.part.sizes)[:, None] * own**2
        gaps = weight * (stiffness * field.gaps(where)).sum(axis=1)
        cells.book(f"{field.data.names.key}_jump", np.arange(len(gaps)), gaps)


def _conductance(cells: Cells, medium: Medium, m: int) -> Array:
    """For each cell: κ, and what dispersion and upwinding add to it."""
    kappa = medium.conductance
    if cells.name != Place.SOLID:
        lengths = medium.carrying * cells.h[:, None] / (2 * np.pi * m)
        if medium.dispersivity is not None:
            lengths = lengths + medium.dispersivity.mean(axis=2)
        kappa = kappa + lengths * np.sqrt(squares(cells[Q.VELOCITY]))
    decay = medium.decay * (cells.h[:, None] / (np.pi * m)) ** 2
    return cells.rule.means(kappa + decay)


def _imbalance(cells: Cells, data: Transported, medium: Medium) -> Array:
    c, gradient = cells[data.names.value], cells[data.names.gradient]
    left = medium.source - medium.decay * c - cells.div(cells[data.names.flux])
    if cells.name != Place.SOLID:
        left -= medium.carrying * np.vecdot(cells[Q.VELOCITY], gradient)
    if cells.name == Place.POROUS and not data.field.is_heat:
        left -= c * cells[Q.VELOCITY_DIVERGENCE]
    if medium.wells:
        left += medium.wells.gain(c, cells[Q.VELOCITY_DIVERGENCE])
    return left
