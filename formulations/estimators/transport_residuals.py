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

_ROUNDING = 1e-6
"""A field that varies by less than this share of its size counts as varying so much."""


def transport(field: Hybrid, r: Residuals) -> None:
    data, names, m = field.data, field.data.names, r.setting.degree + 1
    conductances = {
        where: _conductance(r.volumes[where], each, m) for where, each in data.media.items()
    }
    least = (_ROUNDING * max(abs(data.level), *np.abs(data.seen)) / r.length) ** 2
    energies = [
        kappa
        * (
            r.volumes[where].squared(r.volumes[where][names.gradient])
            + least * r.volumes[where].part.sizes
        )
        for where, kappa in conductances.items()
    ]
    weight = (r.energy or 1.0) / (total(r.comm, np.concatenate(energies)) or 1.0)
    for where, kappa in conductances.items():
        cells, domain = r.volumes[where], r.setting.domain
        imbalance = _imbalance(cells, data, data.media[where])
        if r.setting.case.time:
            imbalance -= data.media[where].storage * field.rate(where)
        cells.add(f"{names.key}_balance", imbalance, weight * (cells.h / (np.pi * m)) ** 2 / kappa)
        # The jumps of the flux are the gaps times the penalty, so these stand for both.
        areas = domain.skeleton.sizes[domain.facets_of(cells.part)]
        stiffness = m**2 * kappa[:, None] * areas**2 / cells.part.sizes[:, None]
        gaps = weight * (stiffness * field.gaps(where)).sum(axis=1)
        cells.book(f"{names.key}_jump", np.arange(len(gaps)), gaps)
        mean = float(cells.part.integral(kappa) / cells.part.integral())
        r.error_weights[where, names.gradient] = weight * mean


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
    return left
