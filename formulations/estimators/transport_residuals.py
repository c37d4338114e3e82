"""The terms of the error estimator for heat or a solute.

They are relative to the field's own energy, in which upwinding counts as a diffusion. So a solute
weighs as much as the flow, whatever their units.
"""

import numpy as np

from ...cases.arrays import Array
from ...cases.quantities import Quantity as Q
from ...meshes.domain import Place
from ...meshes.parallel import total
from ..evaluation import trace
from ..spaces.hybrid import Hybrid
from .residuals import Residuals, squares

_REACH, _SQUEEZE = 0.15, 2.0
"""The constants of the cell residual and of the jump term.

They are fitted to smooth solutions, so that the estimate is near the error.
"""


def transport(field: Hybrid, r: Residuals) -> None:
    """Add a transported field's cell residuals, and the gaps to its HDG traces on the facets."""
    data, names, m = field.data, field.data.names, r.setting.degree + 1
    conductances = {where: _conductances(r, field, where)[1] for where in data.media}
    least = (data.least_range / r.length) ** 2
    energy = 0.0
    for where, kappa in conductances.items():
        cells = r.volumes[where]
        slopes = cells.squared(cells[names.gradient]) + least * cells.part.sizes
        energy += total(r.comm, kappa * slopes)
    weight = r.carried_weights[names.key] = (r.energy or 1.0) / (energy or 1.0)
    for where, kappa in conductances.items():
        cells, imbalance = r.volumes[where], _imbalance(r, field, where)
        reach = _REACH * cells.h / (m + 1)
        cells.add(f"{names.key}_balance", imbalance, weight * reach**2 / kappa)
        r.error_weights[where, names.value] = 0.0
        r.error_weights[where, names.gradient] = weight * float(
            cells.part.integral(kappa) / cells.part.integral()
        )
    between_cells(field, r, weight)


def between_cells(field: Hybrid, r: Residuals, weight: float, fixed: bool = True) -> None:
    """Add the jump term: the gaps between the field's cell values and its HDG traces.

    The jumps of the flux are the gaps times the penalty, so the gaps stand for both. They need no
    data, and so suit a dual solution too, if `fixed` is false, which leaves out the Dirichlet
    facets.
    """
    domain, m = r.setting.domain, r.setting.degree + 1
    areas = domain.skeleton.sizes.copy()
    if not fixed:
        areas[domain.on_skeleton(domain.boundary.parents[field.data.fixed])] = 0.0
    for where in field.cells:
        cells = r.volumes[where]
        (molecular, kappa), own = (
            _conductances(r, field, where),
            areas[domain.facets_of(cells.part)],
        )
        # The penalty squeezes the gaps of a diffusing field, but not those that upwinding leaves.
        squeezed = _SQUEEZE * (domain.dim + 1) ** 2 * molecular**2 / kappa
        stiffness = m**2 * ((kappa + squeezed) / cells.part.sizes)[:, None] * own**2
        gaps = weight * (stiffness * field.gaps(where)).sum(axis=1)
        cells.accumulate(f"{field.data.names.key}_jump", np.arange(len(gaps)), gaps)


def _conductances(r: Residuals, field: Hybrid, where: Place) -> tuple[Array, Array]:
    """Return each cell's κ at rest, and the same with what dispersion, upwinding and decay add."""
    cells, medium, balance = r.volumes[where], field.data.media[where], field.data.balances[where]
    dim, m = r.setting.geometry.space_dim, r.setting.degree + 1
    at_rest = trace(r.of_laws(balance, balance.diffusivity, velocity=np.zeros(dim))) / dim
    kappa = at_rest + medium.decay.clip(0) * (cells.h[:, None] / (np.pi * m)) ** 2
    if where != Place.SOLID:
        kappa += trace(r.of_laws(balance, balance.diffusivity)) / dim - at_rest
        speed = np.sqrt(squares(cells[Q.VELOCITY]))
        kappa += medium.carrying * cells.h[:, None] / (2 * np.pi * m) * speed
    return cells.rule.means(at_rest), cells.rule.means(kappa)


def _imbalance(r: Residuals, field: Hybrid, where: Place) -> Array:
    """Return the residual of the strong transport equation in one medium."""
    cells, balance, names = r.volumes[where], field.data.balances[where], field.data.names
    own = {"value": cells[names.value], "gradient": cells[names.gradient]}
    if r.setting.case.time:
        own["rate"] = field.rate_at_points(where)
        if where in field.amounts:
            own["stored_rate"] = field.rate_at_points(where, of_amount=True)
        else:
            own["stored_rate"] = r.of_laws(balance, balance.dissolved, value=own["rate"])
    return field.data.media[where].source + r.of_laws(balance, balance.imbalance, **own)
