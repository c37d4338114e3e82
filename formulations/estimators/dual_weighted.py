"""The dual-weighted residual (DWR) indicators of Becker and Rannacher, for one goal functional.

A cell's indicator is its residual times its weight: how far the dual solution is from the finite
element space there. Both are measured by the same jumps, so the dual needs no richer space.
"""

import copy

import numpy as np

from ...cases.arrays import Array
from ...cases.quantities import Quantity as Q
from ...meshes.domain import Place
from ..data.scales import carried_weight
from ..evaluation import FieldKey, evaluate
from ..expressions import Expr
from ..spaces.hybrid import Hybrid
from . import jump_estimator, transport_residuals
from .residuals import Cells, Residuals

type Squares = dict[str, dict[Place, Array]]
"""The squared terms summed on each cell, by subject and medium.

The subjects are the flow, the boundary's shape and each transported field.
"""


def primal_squares(r: Residuals, carried: list[Hybrid]) -> Squares:
    """Return the squared residuals of the primal solution, from the estimator's terms in `r`.

    The term for the boundary's shape is added to `r`. Those of a transported field are scaled back
    to the field's own units.
    """
    if r.fluid.part:
        jump_estimator.of_shape(r, r.fluid[Q.VELOCITY_GRADIENT])
    if r.porous.part:
        jump_estimator.of_shape_in_pores(r, r.porous[Q.VELOCITY])
    squares = _grouped(r, carried)
    for field in carried:
        key = field.data.names.key
        squares[key] = {
            where: each / r.carried_weights[key] for where, each in squares[key].items()
        }
    return squares


def dual_squares(r: Residuals, fields: dict[FieldKey, Expr], carried: list[Hybrid]) -> Squares:
    """Return the squared weights, which are the jump terms of the dual solution.

    The unknowns' functions must hold the dual solution during the call.
    """
    s, dual = r.setting, copy.copy(r)
    dual.volumes = {where: _emptied(cells) for where, cells in r.volumes.items()}
    dual.fluid, dual.porous = (dual.volumes.get(each.name, each) for each in (r.fluid, r.porous))

    def values(where: Place, name: Q) -> Array:
        reference = r.volumes[where].rule.reference
        return evaluate(s, {(where, name): fields[where, name]}, where, reference)[name]

    if r.fluid.part:
        gradient = values(Place.FLUID, Q.VELOCITY_GRADIENT)
        jump_estimator.in_fluid(dual, gradient)
        jump_estimator.of_shape(dual, gradient)
    if r.data.foams:
        velocity = values(Place.FLUID, Q.VELOCITY)
        jump_estimator.in_foams(dual, r.drag[:, None, None] * velocity)
        jump_estimator.along_foam_walls(dual, velocity)
    if r.porous.part:
        velocity = values(Place.POROUS, Q.VELOCITY)
        jump_estimator.in_pores(dual, np.matvec(r.pore_resistance, velocity))
        jump_estimator.of_shape_in_pores(dual, velocity)
    for field in carried:
        weight = carried_weight(field.data, s.scales) ** 2
        transport_residuals.between_cells(field, dual, weight, fixed=False)
    return _grouped(dual, carried)


def shares(r: Residuals, primal: Squares, dual: Squares) -> Array:
    """Return the DWR indicator, residual times weight, for each cell of the whole mesh."""
    result = np.zeros(len(r.setting.domain.region))
    for subject, squares in primal.items():
        for where, own in squares.items():
            result[r.volumes[where].part.parents] += np.sqrt((own * dual[subject][where]).clip(0))
    return result


def _grouped(r: Residuals, carried: list[Hybrid]) -> Squares:
    """Sum the squared terms by subject, leaving out `darcy_law`."""
    keys = [each.names.key for each in r.data.carried]
    squares: Squares = {
        subject: {where: 0 * cells.h for where, cells in r.volumes.items()}
        for subject in ("flow", "shape", *(field.data.names.key for field in carried))
    }
    for where, cells in r.volumes.items():
        for name, term in cells.terms.items():
            subject = (
                key
                if (key := name.rpartition("_")[0]) in keys
                else name
                if name == "shape"
                else "flow"
            )
            if subject in squares and name != "darcy_law":
                squares[subject][where] += term
    return squares


def _emptied(cells: Cells) -> Cells:
    """Return a shallow copy of a medium that has no terms."""
    other = copy.copy(cells)
    other.terms = {}
    return other
