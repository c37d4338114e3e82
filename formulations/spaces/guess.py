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


def export_guess(s: Setting, fluid: Block) -> dict[str, Array]:
    """Rows for the mesh's cells to hand on to their children."""
    rows = {_CORNERS: fluid.part.corners}
    rows |= {f"guess.{name}": fluid.function.x.array[fluid.dofs(name)] for name in _watched(fluid)}
    spread = {}
    for key, values in rows.items():
        spread[key] = np.zeros((len(s.domain.region), *values.shape[1:]))
        spread[key][fluid.part.parents] = values
    return spread


def import_guess(s: Setting, fluid: Block) -> bool:
    """Interpolate what the cells have inherited. Returns whether there was any."""
    inherited, part = s.domain.tagged.cell_data, fluid.part
    if _CORNERS not in inherited:
        return False
    for name in _watched(fluid):
        element = fluid.fields[name].element.basix_element
        nodes = simplex.push_forward(part.corners, element.points)
        reference = simplex.pull_back_each(inherited[_CORNERS][part.parents], nodes)
        basis = element.tabulate(0, reference.reshape(-1, s.dim)).reshape(
            -1, element.dim, element.dim
        )
        dofs = fluid.dofs(name).reshape(
            len(nodes), element.dim, fluid.fields[name].element.block_size
        )
        fluid.function.x.array[dofs] = basis @ inherited[f"guess.{name}"][part.parents].reshape(
            dofs.shape
        )
    return True


def start_from_initial(s: Setting, fluid: Block) -> bool:
    """Rest, at `heat.initial`, if that is given. A slight ripple tips over an unstable state."""
    if s.case.heat is None or s.case.heat.initial is None or s.data.heat is None:
        return False
    dofs, x = fluid.nodes("T")
    with together(s.domain.comm):
        T = s.case.heat.initial(x) - s.data.heat.level
    ripple = np.sin((x - s.domain.centre) @ np.sqrt([7.0, 2.0, 3.0])[: s.dim] / s.scales.length)
    fluid.function.x.array[:] = 0.0
    fluid.function.x.array[dofs[:, 0]] = T + _RIPPLE * s.data.heat.spread * ripple
    return True


def _watched(block: Block) -> list[str]:
    return [name for name, field in block.fields.items() if field.watch]
