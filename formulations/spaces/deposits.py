"""The space of a deposit: discontinuous P_m, in the cells of its regions or on its walls.

That is the space of the solutes too, so a deposit gains exactly what they lose, in every cell.
"""

from functools import partial

import numpy as np
import ufl
from dolfinx import fem

from ...cases.arrays import Array
from ...meshes.domain import Place
from ...meshes.parallel import extremes, together, total
from ...solvers.constraints import Constraint, fix
from ...solvers.problem import Evolving
from ..data.deposition import Deposition
from ..expressions import Expr
from ..setting import Setting
from .blocks import FIRST_WATCH, Block, Field
from .elements import discontinuous
from .limiter import limited, with_slack
from .polynomials import basis_at, dofs_by_cell, fitted, on_lattice

_AT_FIRST = 1e-3
"""The errors of the steps are relative to at least this share of a deposit's likely range."""


class DepositField:
    """The unknowns of one deposit. Their one field is called `name`.

    `cells` has a block for each medium that it lies in, or else one on the boundary. Where the
    pores meet a fluid, it has a `trace` too, as the interface's terms are on the fluid's side.
    """

    def __init__(self, s: Setting, data: Deposition) -> None:
        self._s, self.data, self.name = s, data, data.names.value
        system = s.model.system_of(data.field)
        # Static condensation must leave something to solve for.
        condensed = not data.on_walls and len(system.unknowns) > len(system.deposits)
        watch = FIRST_WATCH + s.data.fields.index(data)
        self.cells = {where: self._block(where, watch, condensed) for where in data.cells}
        beside_fluid = Place.POROUS in self.cells and s.domain.interface
        self.trace = self._block(Place.INTERFACE, 0, False) if beside_fluid else None
        self.lies = {
            where: ufl.gt(s.per_cell(data.cells[where], block.part), 0)
            for where, block in self.cells.items()
        }
        """For each of its parts, the condition that a cell is in its support."""
        self._partly = [where for where in self.cells if total(s.domain.comm, ~data.cells[where])]
        self._shown = {
            where: fem.Function(fem.functionspace(block.part.mesh, block.fields[self.name].element))
            for where, block in self.cells.items()
        }
        for where, block in self.cells.items():
            block.function.x.array[block.dofs(self.name)[data.cells[where]]] = data.typical

    @property
    def blocks(self) -> list[Block]:
        return [*self.cells.values(), *filter(None, [self.trace])]

    def unknown(self, where: Place) -> Expr:
        """Return the deposit in one part of the domain. Beyond its support it is exactly zero."""
        if where not in self.cells:
            return ufl.zero()
        return self.within(where, self.cells[where][self.name][0], 0)

    def within(self, where: Place, inside: Expr, outside: Expr | float) -> Expr:
        """Return one value in its support and another beyond, in a medium or on its walls."""
        where = Place.BOUNDARY if self.data.on_walls else where
        if where not in self.cells:
            return ufl.as_ufl(outside)
        whole = where not in self._partly
        return inside if whole else ufl.conditional(self.lies[where], inside, outside)

    def previous(self, where: Place) -> Expr:
        """Return the `unknown` as a step in time starts from it."""
        return self.cells[where].previous(self.name) if where in self.cells else ufl.zero()

    def shown(self, where: Place) -> Expr:
        """Return the deposit as the outputs have it, once `limit` has run."""
        return self._shown[where]

    def constraints(self) -> list[Constraint]:
        """Return the constraints that spare the unknowns of the walls on which it does not lie."""
        if (block := self.cells.get(Place.BOUNDARY)) is None:
            return []
        idle = block.numbers[block.dofs(self.name)[~self.data.cells[Place.BOUNDARY]]].ravel()
        return [fix(block.space, idle, np.zeros(len(idle)))]

    def evolving(self) -> Evolving:
        """Return what the stepper needs to know of the deposit."""
        shares, scale = [], self.data.size * self.data.spread**2
        for block in self.cells.values():
            dofs, weights = block.dofs(self.name)[block.part.owned], np.zeros(len(block.numbers))
            weights[dofs] = block.part.sizes[block.part.owned, None] / (dofs.shape[1] * scale)
            shares.append((block.function, weights))
        return Evolving(shares, self._start, _AT_FIRST)

    def limit(self) -> None:
        """Fill the outputs' functions. Each cell keeps its amount, and loses any overshoot."""
        nodal = {where: dofs_by_cell(block, self.name) for where, block in self.cells.items()}
        inside = [values[self.data.cells[where]] for where, values in nodal.items()]
        low, high = self.data.limits
        high = with_slack(low, high, extremes(self._s.domain.comm, inside))[1]
        for where, block in self.cells.items():
            values, function = nodal[where], self._shown[where]
            values = limited(values, self._means(block), on_lattice(block, values), low, high)
            function.x.array[function.function_space.dofmap.list] = values

    def _means(self, block: Block) -> Array:
        rule = self._s.data.rules[block.part]
        return rule.means(dofs_by_cell(block, self.name) @ basis_at(block, rule.reference).T)

    def _start(self) -> None:
        """Start from the L² projection of the initial values, which keeps their integral."""
        for where, block in self.cells.items():
            rule, uniform = self._s.data.rules[block.part], self.data.initial.constant is not None
            with together(rule.part.comm):
                values = rule.load(partial(self.data.initial_at, where), uniform)
            block.before.x.array[block.dofs(self.name)] = fitted(block, rule, values)

    def _block(self, where: Place, watch: int, condensed: bool) -> Block:
        part = self._s.domain.part(where)
        element = discontinuous(part, self._s.degree + 1)
        field = Field(element, self.data.spread, watch=watch, condensed=condensed)
        return Block(part, **{self.name: field})
