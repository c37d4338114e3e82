"""Initial guesses for Newton's method: from a coarser mesh, a lower degree or initial values.

Only the fields with a `Field.watch` are guessed, and the Darcy velocity if it carries a scalar. The
equations are linear in the others.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from typing import Any

import basix
import basix.ufl
import numpy as np
from dolfinx import fem

from ...cases.arrays import Array
from ...meshes import simplex
from ...meshes.curving import cell_shapes
from ...meshes.parallel import together
from ...meshes.tagged import TaggedMesh
from ..data.transported import Transported
from ..setting import Setting
from .blocks import Block
from .hybrid import fill_traces
from .transfer import basis_at, carried_over, in_other_cells, lagrange

_CORNERS = "guess.corners"
_RIPPLE = 1e-3
"""The amplitude of the perturbation of initial values, as a share of the field's range."""
_INWARDS = 1e-6
"""The share by which nodes are moved into their cell, so that a jump on a facet stays sharp."""


def export_guess(s: Setting, blocks: list[Block]) -> dict[str, Array]:
    """Return the solution as cell data, from which `import_guess` makes an initial guess.

    The rows are values at Lagrange nodes, which serve any degree. Refined cells inherit them.
    """
    rows = {_CORNERS: cell_shapes(s.domain.tagged).corners}
    for key, block, name in _guessed(s, blocks):
        nodal = _Nodal(block, name)
        points = lagrange(s.dim, nodal.element.embedded_superdegree).points
        values = nodal.element.tabulate(0, points)[0, :, :, 0] @ nodal.read()
        rows[_CORNERS][block.part.parents] = block.part.corners
        rows[key] = np.zeros((len(s.domain.region), *values.shape[1:]))
        rows[key][block.part.parents] = values
    return rows


def with_guess_of(old: TaggedMesh, new: TaggedMesh) -> TaggedMesh:
    """Return a new mesh with the old one's guess, unless its cells have inherited that."""
    if has_guess(new) or not has_guess(old):
        return new
    fields = {key: rows for key, rows in old.cell_data.items() if key.startswith("guess.")}
    moved = carried_over(old, fields.pop(_CORNERS), fields, new)
    return with_guess(new, moved | {_CORNERS: cell_shapes(new).corners})


def with_moved_guess(old: TaggedMesh, new: TaggedMesh) -> TaggedMesh:
    """Return a mesh of the same cells in other places, with the old one's guess moved along."""
    if not has_guess(old):
        return new
    guess = {key: rows for key, rows in old.cell_data.items() if key.startswith("guess.")}
    reference = simplex.pull_back_each(cell_shapes(old).corners, guess[_CORNERS])
    corners = cell_shapes(new).corners
    moved = corners[:, :1] + reference @ (corners[:, 1:] - corners[:, :1])
    return with_guess(new, guess | {_CORNERS: moved})


def with_guess(tagged: TaggedMesh, guess: dict[str, Array]) -> TaggedMesh:
    """Return the mesh with this guess in its cell data, in place of any that it has."""
    others = {key: rows for key, rows in tagged.cell_data.items() if not key.startswith("guess.")}
    return replace(tagged, cell_data=others | guess)


def has_guess(tagged: TaggedMesh) -> bool:
    return _CORNERS in tagged.cell_data


def import_guess(s: Setting, blocks: list[Block]) -> bool:
    """Interpolate the guess in the mesh's cell data into the blocks, and tell if there was one."""
    inherited, guessed = s.domain.tagged.cell_data, list(_guessed(s, blocks))
    if not guessed or any(key not in inherited for key, _, _ in guessed):
        return False
    nodals = {key: _Nodal(block, name) for key, block, name in guessed}
    if any(inherited[key].shape[2] != each.components for key, each in nodals.items()):
        return False  # a sweep has switched the swirl on or off
    for key, block, _ in guessed:
        nodal, part = nodals[key], block.part
        values, corners = (inherited[each][part.parents] for each in (key, _CORNERS))
        to_dofs = nodal.element.interpolation_matrix @ basis_at(values, nodal.element.points[None])
        nodal.write(to_dofs @ in_other_cells(values, corners, part.corners))
    complete_traces(s, blocks)
    return True


def start_from_initial(s: Setting, blocks: list[Block]) -> bool:
    """Start from rest and from the scalars' `initial` values, and tell whether there are any.

    If none of the blocks' scalars has any, nothing changes. A slight perturbation is added, so that
    the solver leaves an unstable equilibrium.
    """
    fields = [each for each in s.data.carried if any(_holding(s, blocks, each))]
    if not any(each.initial for each in fields):
        return False
    for block in blocks:
        block.function.x.array[:] = 0.0
    for deposit, block in product(s.data.deposits, blocks):
        if deposit.names.value in block.fields:
            block.function.x.array[:] = deposit.typical
    for field in fields:
        set_initial(s, blocks, field, _RIPPLE * field.spread)
    return True


def start_from_spent(s: Setting, blocks: list[Block]) -> bool:
    """If a solute of the blocks is autocatalytic, start from spent reactants. Tell whether so."""
    solutes = [x for x in s.data.carried if not x.field.is_heat and any(_holding(s, blocks, x))]
    if not any(each.names.variable in s.data.autocatalytic for each in solutes):
        return False
    for solute in solutes:
        name = solute.names.variable
        value = s.data.plenty[name] if name in s.data.autocatalytic else 0.0
        for block, field in _holding(s, blocks, solute):
            block.function.x.array[block.dofs(field)] = value
    complete_traces(s, blocks)
    return True


def set_initial(s: Setting, blocks: list[Block], field: Transported, ripple: float = 0.0) -> None:
    """Set a transported scalar to its initial values, plus a sine wave of amplitude `ripple`."""
    for block, name in _holding(s, blocks, field):
        dofs, cell, reference = block.nodal_dofs(name)
        inside = reference + _INWARDS * (1 / (s.dim + 1) - reference)
        x = block.part.shapes[cell].points(inside[:, None])[:, 0]
        with together(s.domain.comm):
            values = field.initial_at(block.part.region[cell], x, field.typical)
        # The wave's direction shares no symmetry with a box.
        wave = np.sin((x - s.domain.centre) @ np.sqrt([7.0, 2.0, 3.0])[: s.dim] / s.scales.length)
        block.function.x.array[dofs[:, 0]] = values - field.level + ripple * wave
    complete_traces(s, blocks)


class _Nodal:
    """Access to a field's dofs as an array (cell, function, component) of a scalar `element`.

    A field in H(div) goes through a discontinuous copy.
    """

    def __init__(self, block: Block, name: str) -> None:
        own, self._block, self._name = block.fields[name].element, block, name
        self._function, self._dofs = block.function, block.dofs(name)
        if own.map_type != basix.MapType.identity:
            dim = block.part.shapes.dim
            own = basix.ufl.element("DG", block.part.cell, own.embedded_superdegree, shape=(dim,))
            self._function = fem.Function(fem.functionspace(block.part.mesh, own))
            self._dofs = dim * self._function.function_space.dofmap.list[..., None] + np.arange(dim)
        self.element: Any = own.basix_element
        self.components: int = own.block_size
        self._dofs = self._dofs.reshape(len(self._dofs), self.element.dim, self.components)

    def read(self) -> Array:
        if self._function is not self._block.function:
            self._function.interpolate(self._field)
        return self._function.x.array[self._dofs]

    def write(self, values: Array) -> None:
        self._function.x.array[self._dofs] = values
        if self._function is not self._block.function:
            self._field.interpolate(self._function)

    @property
    def _field(self) -> fem.Function:
        return self._block.function.sub(list(self._block.fields).index(self._name))


def _guessed(s: Setting, blocks: list[Block]) -> Iterator[tuple[str, Block, str]]:
    """Yield the key of the cell data, the block and the name of each field that is guessed."""
    for where, part in s.domain.volumes.items():
        for block in (block for block in blocks if block.part is part):
            for name, field in block.fields.items():
                carries = name == "u" and bool(s.data.carried)
                if field.watch or carries:
                    yield f"guess.{where}.{name}", block, name


def _holding(s: Setting, blocks: list[Block], field: Transported) -> Iterator[tuple[Block, str]]:
    """Return the block and the name of each cell field that holds a transported scalar."""
    names = {field.names.value, "T"} if field.field.is_heat else {field.names.value}
    return ((block, name) for _, block, name in _guessed(s, blocks) if name in names)


def complete_traces(s: Setting, blocks: list[Block]) -> None:
    """Set the HDG traces of the transported scalars from their values in the cells."""
    for field in s.data.carried:
        holding = [block for block in blocks if field.names.value in block.fields]
        if holding:
            fill_traces(s.domain, holding[-1], holding[:-1])
