"""First guesses: the solution on a coarser mesh, or the temperature that the user gave.

Only the watched fields are guessed. The equations are linear in the others.
"""

import numpy as np

from ...cases.arrays import Array
from ...meshes import simplex
from ...meshes.parallel import together
from ..setting import Setting
from .blocks import Block

_CORNERS = "guess.corners"
_RIPPLE = 1e-3
"""As a share of the range of temperatures."""


def export_guess(s: Setting, blocks: list[Block]) -> dict[str, Array]:
    """Rows for the mesh's cells to hand on to their children."""
    rows = {_CORNERS: s.domain.fluid.corners}
    for block, name in _watched(s, blocks):
        rows[f"guess.{name}"] = block.function.x.array[block.dofs(name)]
    spread = {}
    for key, values in rows.items():
        spread[key] = np.zeros((len(s.domain.region), *values.shape[1:]))
        spread[key][s.domain.fluid.parents] = values
    return spread


def import_guess(s: Setting, blocks: list[Block]) -> bool:
    """Interpolate what the cells have inherited. Returns whether there was any."""
    inherited, part = s.domain.tagged.cell_data, s.domain.fluid
    if not part or any(f"guess.{name}" not in inherited for _, name in _watched(s, blocks)):
        return False
    for block, name in _watched(s, blocks):
        element, width = (
            block.fields[name].element.basix_element,
            block.fields[name].element.block_size,
        )
        points = simplex.push_forward(part.corners, element.points)
        in_parent = simplex.pull_back_each(inherited[_CORNERS][part.parents], points)
        basis = element.tabulate(0, in_parent.reshape(-1, s.dim))
        basis = basis.reshape(*points.shape[:2], element.dim)
        dofs = block.dofs(name).reshape(len(points), element.dim, width)
        values = basis @ inherited[f"guess.{name}"][part.parents].reshape(dofs.shape)
        block.function.x.array[dofs] = element.interpolation_matrix @ values
    return True


def start_from_initial(s: Setting, blocks: list[Block]) -> bool:
    """Rest, at `heat.initial`, if that is given. A slight ripple tips over an unstable state."""
    if s.case.heat is None or s.case.heat.initial is None or s.data.heat is None:
        return False
    for block in blocks:
        block.function.x.array[:] = 0.0
    block = next(block for block in blocks if "T" in block.fields)
    dofs, x = block.nodes("T")
    with together(s.domain.comm):
        T = s.case.heat.initial(x) - s.data.heat.level
    # Its direction shares no symmetry with a box.
    ripple = np.sin((x - s.domain.centre) @ np.sqrt([7.0, 2.0, 3.0])[: s.dim] / s.scales.length)
    block.function.x.array[dofs[:, 0]] = T + _RIPPLE * s.data.heat.spread * ripple
    return True


def _watched(s: Setting, blocks: list[Block]) -> list[tuple[Block, str]]:
    """Of the fluid. The flow in the pores follows from theirs."""
    fluid = [block for block in blocks if block.part is s.domain.fluid]
    return [(block, name) for block in fluid for name, field in block.fields.items() if field.watch]
