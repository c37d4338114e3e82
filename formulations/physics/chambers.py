"""The pressure level of each chamber, a connected component of the fluid, kept apart from p.

Across a tight medium, the pressure changes L²/K times as much as the viscous stress amounts to:
1e18 times for a metre of water over clay. If the cells' pressures held that level, rounding would
leave nothing of the flow. A membrane at 50 bar is much the same. So a chamber's level acts only on
the interface and on thin layers. It is known where the chamber has an opening, and is else an
unknown, found from the chamber's mass balance.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import ufl
from dolfinx import fem
from ufl import dot

from ...cases.arrays import Array
from ...meshes.domain import Place
from ...meshes.parallel import gather, largest, lowest, total
from ...meshes.parts import Surface
from ..data.conditions import Kind
from ..data.gauge import open_levels
from ..data.scales import root_darcy_number
from ..data.solvability import sealed_pieces
from ..expressions import Expr, Pair
from ..scheme import Discretisation, Equations, Hints, Outputs
from ..setting import Setting
from ..spaces import lowest_order
from ..spaces.blocks import Block, Field, one_value_each
from ..spaces.elements import discontinuous

_TIGHT = 1e-8
"""The K/L² below which a level is an unknown of its own, at the cost of a dense row.

Above it, p can hold the level and keep eight digits.
"""


@dataclass
class _Face:
    """The facets through which chambers seep: those of the interface, or of the thin layers."""

    part: Surface
    measure: ufl.Measure
    chamber: Array
    """The chamber beside each facet of the part, or the number of chambers on any other facet."""
    floating: Array
    """A mask of the chambers whose level is an unknown on these facets."""
    scale: float
    """The typical jump in the pressure."""
    block: Block | None = None
    """The block of those unknowns, once `Chambers.share` has made it."""


class Chambers:
    """The pressure levels of the fluid's connected components, beside pores or membranes.

    `traction` is the traction on the boundary, for the pressure less its level.
    """

    def __init__(self, s: Setting) -> None:
        domain, data = s.domain, s.data
        self._s = s
        self._count, self._piece = domain.pieces(domain.fluid.parents)
        piece = self._piece[domain.boundary.parents]
        opened = data.conditions.where(Kind.PRESSURE, Kind.TRACTION)
        levels = open_levels(data, opened, piece, self._count)
        self._anchored = self._first_in_sealed_pieces()
        levels[self._anchored] = 0.0
        # A law must see the whole pressure, and may leave a chamber's inflow to the solution.
        weak = total(domain.comm, data.conditions.where(Kind.VELOCITY_LAW))
        unknown = np.isnan(levels) & (
            not (weak or "p" in s.model.variables & s.case.flow_variables)
        )
        self._interface, self._layers = self._faces(unknown)
        self._levels = np.nan_to_num(levels)
        on_pressure = data.conditions.where(Kind.PRESSURE, Kind.LAYER)[:, None]
        n, level = (
            data.boundary.rule.normals,
            (opened[:, None] | on_pressure) * self._levels[piece, None],
        )

        def lowered() -> Array:
            return replace(
                data.boundary,
                pressure=data.boundary.pressure - on_pressure * level,
                traction=data.boundary.traction + (~on_pressure * level)[..., None] * n,
            ).load

        self.traction = s.derived(lowered, domain.boundary)
        self.level = s.per_cell(self._levels[self._in_cells], domain.fluid)
        """The level in each cell. An unknown one is there once the post-processing has run."""

    def share(self, pressure: Block, flux: Pair) -> Discretisation:
        """Return the term −⟨level, z·n⟩ on the interface, and the unknown levels' equations.

        On thin layers, the known levels are in the `traction`.
        """
        s, equations = self._s, Equations()
        if self._interface:
            known = self._per_facet(self._interface, lambda: self._levels)
            equations.terms.append(-known * dot(flux[1], s.n) * s.ds_interface)
        for face in (self._interface, self._layers):
            if face and face.floating.any():
                face.block = self._unknown_levels(face, pressure, equations, flux)
        equations.anchors.append(pressure.pin_each("p", self._in_cells, self._anchored))
        hints = Hints(two_level=[partial(lowest_order.pressure, x) for x in equations.blocks])
        outputs = Outputs(afterwards=[self._fill], chain_rules=[partial(self._chain, pressure)])
        return Discretisation(equations, outputs, hints)

    def _faces(self, unknown: Array) -> tuple[_Face | None, _Face | None]:
        """Return the interface and the layers. A chamber that has both keeps its level in p."""
        s, domain, interface, layers = self._s, self._s.domain, None, None
        seeping = s.data.conditions.where(Kind.LAYER)
        on_layers = np.where(seeping, self._piece[domain.boundary.parents], self._count)
        has_layers = np.isin(np.arange(self._count), gather(domain.comm, np.unique(on_layers)))
        if domain.interface:
            # A rank may hold a facet without its fluid cell.
            beside = domain.from_cells(domain.interface, Place.FLUID, self._in_cells).astype(int)
            permeability = s.scales.viscosity / largest(domain.comm, s.data.porous.resistance)
            floating = unknown & ~has_layers & (permeability < _TIGHT * s.scales.length**2)
            scale = s.scales.stress / root_darcy_number(s.data, s.scales)
            interface = _Face(domain.interface, s.ds_interface, beside, floating, scale)
            unknown = unknown & ~np.isin(
                np.arange(self._count), gather(domain.comm, np.unique(beside))
            )
        if has_layers.any():
            permeances = (x.mean(x.table.permeance) for x in s.data.layers if x.table.permeable)
            share = (
                min(filter(None, permeances), default=np.inf) * s.scales.viscosity / s.scales.length
            )
            floating = unknown & has_layers & (share < _TIGHT and not s.case.manufactured)
            scale = s.scales.stress / np.sqrt(min(share, 1.0))
            layers = _Face(domain.boundary, s.ds_permeable[Place.FLUID], on_layers, floating, scale)
        return interface, layers

    def _unknown_levels(
        self, face: _Face, pressure: Block, equations: Equations, flux: Pair
    ) -> Block:
        """Add the unknown levels to `equations`, and return their block.

        Each has its chamber's mass balance, ⟨w·n, ζ⟩ = the inflow through the walls. That implies
        the balance of one cell, whose p is therefore pinned.
        """
        s, (w, z) = self._s, flux
        block = Block(face.part, level=Field(discontinuous(face.part, 0), face.scale))
        level, zeta = block["level"]
        inflow = self._per_facet(face, partial(self._inflow_densities, face))
        equations.blocks.append(block)
        equations.terms += [
            -level * dot(z, s.n) * face.measure,
            (inflow - dot(w, s.n)) * zeta * face.measure,
        ]
        equations.constraints += [
            *one_value_each(block, "level", face.chamber, np.r_[face.floating, False]),
            pressure.pin_each("p", self._in_cells, face.floating),
        ]
        return block

    def _inflow_densities(self, face: _Face) -> Array:
        """Return each chamber's inflow through its walls, over the area through which it seeps."""
        domain, boundary = self._s.domain, self._s.data.boundary
        flows = boundary.rule.means(boundary.normal_velocity)
        beside = domain.from_cells(domain.boundary, Place.FLUID, self._in_cells)
        walls = beside[:, None] == np.arange(self._count)
        area = face.part.integral(face.chamber[:, None] == np.arange(self._count))
        return -domain.boundary.integral(walls * flows[:, None]) / np.where(area > 0, area, np.inf)

    def _first_in_sealed_pieces(self) -> Array:
        """Return a mask of the chambers that set the level of a closed component of the flow."""
        domain, sealed = self._s.domain, sealed_pieces(self._s.data)
        piece = domain.flow_pieces[1][domain.cell_facets[domain.fluid.parents, 0]]
        first = lowest(domain.comm, self._in_cells, piece, len(sealed))
        return np.isin(np.arange(self._count), first[sealed])

    def _fill(self) -> None:
        """Write the known and the computed levels into `level`."""
        levels = self._levels
        for face, block in self._solved_for():
            values = block.function.x.array[block.dofs("level")[:, 0]]
            found = np.zeros(self._count + 1)
            found[gather(face.part.comm, face.chamber)] = gather(face.part.comm, values)
            levels = levels + found[:-1]
        self.level.x.array[self.level.function_space.dofmap.list[:, 0]] = levels[self._in_cells]

    def _chain(self, pressure: Block, slopes: dict[fem.Function, Array]) -> None:
        """Add a figure's derivatives by the unknown levels, which it reads only through `level`.

        A level acts on a figure as the same constant in all of its chamber's cells does.
        """
        comm, size = self._s.domain.comm, self._count + 1
        by_cell = slopes[pressure.function][pressure.dofs("p")[:, 0]] / pressure.constant("p")
        by_chamber = comm.allreduce(np.bincount(self._in_cells, by_cell, size).astype(float))
        for face, block in self._solved_for():
            facets = comm.allreduce(np.bincount(face.chamber, minlength=size))
            shares = np.r_[face.floating, False] * by_chamber / facets.clip(1)
            slopes[block.function][block.dofs("level")[:, 0]] += shares[face.chamber]

    def _solved_for(self) -> list[tuple[_Face, Block]]:
        """Return the faces that have unknown levels, each with their block."""
        return [(x, x.block) for x in (self._interface, self._layers) if x and x.block]

    @property
    def _in_cells(self) -> Array:
        """The chamber of each of the fluid's cells."""
        domain = self._s.domain
        return self._piece[domain.cell_facets[domain.fluid.parents, 0]]

    def _per_facet(self, face: _Face, values: Callable[[], Array]) -> Expr:
        """Return a coefficient on a face, from a function with a value for each chamber."""
        points = np.ones(len(self._s.data.rules[face.part].weights))
        return self._s.derived(
            lambda: np.outer(np.r_[values(), 0][face.chamber], points), face.part
        )
