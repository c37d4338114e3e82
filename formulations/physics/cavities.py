"""The pressure level in pieces of the flow that have no opening, such as cavities in a solid."""

from collections.abc import Mapping
from functools import partial

import numpy as np
from dolfinx import fem

from ...cases.arrays import Array
from ...meshes.domain import Place
from ..data.solvability import sealed_pieces
from ..scheme import Discretisation, Equations, Outputs
from ..setting import Setting
from ..spaces.blocks import Block
from ..spaces.polynomials import basis_at


def cavities(
    s: Setting, pressures: Mapping[Place, Block], levels: fem.Function | None
) -> Discretisation:
    """Return the constraints that pin the pressure in one cell of each closed component.

    `levels` are the pressure levels of the fluid's `Chambers`, if any. Those pin their own cells.
    """
    sealed, anchors = sealed_pieces(s.data), []
    wanted = sealed.copy()
    for where, block in pressures.items():
        piece = _piece_of(s, block)
        if where == Place.POROUS or levels is None:
            anchors.append(block.pin_each("p", piece, wanted))
        wanted &= s.domain.comm.allreduce(np.bincount(piece, minlength=len(sealed))) == 0
    several = len(sealed) > 1 and sealed.any()
    steps = [partial(_centre, s, pressures, levels, sealed)] if several else []
    adjoints = [partial(_centre_slopes, s, pressures, sealed)] if several else []
    outputs = Outputs(afterwards=[*steps], chain_rules=[*adjoints])
    return Discretisation(Equations(anchors=anchors), outputs)


def _centre(
    s: Setting, pressures: Mapping[Place, Block], levels: fem.Function | None, sealed: Array
) -> None:
    """Shift the pressure to mean zero in each closed component, whichever cell was pinned."""
    sums = np.zeros((2, len(sealed)))
    for where, block in pressures.items():
        means = np.vecdot(_basis_means(s, block), block.function.x.array[block.dofs("p")])
        if levels is not None and where == Place.FLUID:
            means = means + levels.x.array[levels.function_space.dofmap.list[:, 0]]
        for row, weights in zip(sums, (means * block.part.sizes, block.part.sizes), strict=True):
            row += np.bincount(_piece_of(s, block), weights, len(sealed))
    integrals, volumes = s.domain.comm.allreduce(sums)
    for block in pressures.values():
        shifts = (sealed * integrals / volumes)[_piece_of(s, block)]
        block.function.x.array[block.dofs("p")[:, 0]] -= shifts / block.constant("p")


def _centre_slopes(
    s: Setting, pressures: Mapping[Place, Block], sealed: Array, slopes: dict[fem.Function, Array]
) -> None:
    """Apply the adjoint of `_centre` to a figure's derivatives by the pressure."""
    sums = np.zeros((2, len(sealed)))
    for block in pressures.values():
        by_constant = slopes[block.function][block.dofs("p")[:, 0]] / block.constant("p")
        for row, weights in zip(sums, (by_constant, block.part.sizes), strict=True):
            row += np.bincount(_piece_of(s, block), weights, len(sealed))
    by_shift, volumes = s.domain.comm.allreduce(sums)
    for block in pressures.values():
        shares = (sealed * by_shift / volumes)[_piece_of(s, block)] * block.part.sizes
        slopes[block.function][block.dofs("p")] -= shares[:, None] * _basis_means(s, block)


def _basis_means(s: Setting, block: Block) -> Array:
    """Return the mean of each of a pressure's basis functions in each cell, (cell, dof)."""
    rule = s.data.rules[block.part]
    basis = basis_at(block, rule.reference)
    return rule.means(np.broadcast_to(basis, (len(block.part.sizes), *basis.shape)))


def _piece_of(s: Setting, block: Block) -> Array:
    """Return the connected component of the flow for each of a block's cells."""
    return s.domain.flow_pieces[1][s.domain.cell_facets[block.part.parents, 0]]
