"""The building blocks of the error estimators: norms, jumps and traces on cells and facets.

Everything is an array (cell, point, ...) of values at the quadrature points of the data.
Derivatives and traces are those of its polynomial projection. Jumps are summed over the facets'
index map, so the mesh needs no ghost cells.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ...cases.arrays import Array
from ...cases.axis import widened
from ...cases.quantities import Name
from ...cases.quantities import Quantity as Q
from ...meshes import simplex
from ...meshes.domain import VOLUMES, Domain, Place
from ...meshes.parallel import accumulate, local_count, total
from ...meshes.parts import Surface
from ..data.quadrature import Quadrature, transform
from ..data.sampler import Snapshot
from ..data.sampling import viscosity_at
from ..evaluation import FieldKey, Fields, complete_fluid, evaluate, snapshot, trace
from ..expressions import Expr
from ..laws import brinkman, darcy
from ..laws.terms import Balance, Role
from ..setting import Setting

type Weight = Array | float
"""The weight of a term: one number, or one for each cell or facet."""


class Cells:
    """The solution's fields in one medium: the fluid, the porous medium or the solids.

    `terms` holds, by name, the square of each of the estimator's terms on each cell.
    """

    def __init__(self, domain: Domain, name: Place, rule: Quadrature, fields: Fields) -> None:
        self.name, self.rule, self.fields, self.part = name, rule, fields, rule.part
        self._domain = domain
        self.h = simplex.diameters(self.part.corners)
        self.terms: dict[str, Array] = {}

    def __getitem__(self, name: Name) -> Array:
        return self.fields[name]

    def grad(self, values: Array) -> Array:
        """Return the derivatives of the values' components. Around an axis they are zero."""
        return widened(self.rule.gradient(values), self._domain.space_dim)

    def div(self, values: Array) -> Array:
        return trace(self.grad(values))

    def curl(self, values: Array) -> Array:
        return _antisymmetric(self.grad(values))

    def squared(self, values: Array) -> Array:
        """Return the squared L² norm of the values on each cell."""
        return self.rule.means(squares(values)) * self.part.sizes

    def add(self, name: str, residual: Array, weight: Weight) -> None:
        """Add weight ‖residual‖² to the named term on each cell."""
        self.accumulate(name, np.arange(len(self.h)), weight * self.squared(residual))

    def accumulate(self, name: str, cells: Array, values: Array) -> None:
        """Add squared values to the named term in the given cells, which may repeat."""
        self.terms[name] = self.terms.get(name, 0.0) + np.bincount(cells, values, len(self.h))

    def add_jump(
        self,
        name: str,
        values: Array,
        product: Callable[[Array, Array], Array],
        weight: Weight,
        power: int = 1,
        across: bool = False,
    ) -> None:
        """Add weight h^power ‖[product(values, n)]‖² over the interior facets of each cell.

        The weight is the harmonic mean of the two cells' weights, which suits a jump in a
        coefficient. h is the facet's diameter or, with `across`, the cell's height over it.
        """
        dim, sides = self._domain.dim, self.sides
        reference, weights = simplex.gauss(dim - 1, self.rule.degree // 2 * 2)
        facets = self._domain.cell_facets[self.part.parents]
        shape = product(values[:0, :1], np.zeros((0, 1, self._domain.space_dim))).shape[2:]
        jumps = np.zeros((local_count(self._domain.facet_map), len(reference), *shape))
        for cells, local, points, normals in sides.groups(reference):
            traces = transform(self.rule.evaluator(points), values[cells])
            # Two cells of one group may share a facet.
            np.add.at(
                jumps,
                facets[cells, local],
                product(traces, widened(normals, self._domain.space_dim)[:, None]),
            )
        means = squares(accumulate(self._domain.facet_map, jumps)) @ weights
        inverses = np.repeat(np.broadcast_to(1 / weight, len(facets)), dim + 1)
        sums = [np.bincount(facets.ravel(), w, len(jumps)) for w in (None, inverses)]
        count, inverse = accumulate(self._domain.facet_map, np.column_stack(sums))[facets].T
        h = dim * self.part.drawn_sizes[:, None] / sides.sizes if across else sides.h
        shares = means[facets] * self._side_sizes * h**power * (2 * (count > 1) / inverse).T
        self.accumulate(name, np.arange(len(facets)), shares.sum(axis=1))

    @cached_property
    def sides(self) -> simplex.Sides:
        return simplex.Sides(self.part.corners)

    @cached_property
    def _side_sizes(self) -> Array:
        """The measure of each cell's facets, (cell, facet), or of the rings that they sweep."""
        if (axis := self._domain.axis) is None:
            return self.sides.sizes
        middles = self.part.corners[:, simplex.facet_vertices(2)].mean(axis=2)
        return self.sides.sizes * axis.girths(middles)


class Facets:
    """The fields on the boundary or the interface. Each residual counts for one adjacent cell."""

    def __init__(self, domain: Domain, part: Surface, rule: Quadrature, fields: Fields) -> None:
        self._domain, self.part, self.rule = domain, part, rule
        self.n = rule.normals
        self.tangential = simplex.tangential(self.n)
        self.h = simplex.diameters(part.corners)
        owned = np.arange(part.owned.stop)
        self.fields = {name: self.part.shared(owned, values) for name, values in fields.items()}

    def __getitem__(self, name: Name) -> Array:
        return self.fields[name]

    def grad(self, values: Array) -> Array:
        return widened(self.rule.gradient(values), self._domain.space_dim)

    def along(self, values: Array) -> Array:
        """Return the tangential part of the values, taken along their last axis."""
        return np.einsum("cq...i,cqij->cq...j", values, self.tangential)

    def trace(self, side: Cells, values: Array, points: Array | None = None) -> Array:
        """Return the trace of a medium's values, or their extension to points (facet, point, d)."""
        facets, cells = self._domain.adjacent(self.part, side.name)
        x = (self.rule.points if points is None else points)[facets]
        return self.part.shared(facets, side.rule.at(values[cells], cells, x))

    def weight(self, side: Cells, weight: Array) -> Array:
        """Return for each facet the weight of its cell in a medium, or 1 if it has none there."""
        facets, cells = self._domain.adjacent(self.part, side.name)
        shared = self.part.shared(facets, weight[cells])
        return np.where(shared > 0, shared, 1.0)

    def add(self, side: Cells, name: str, residual: Array, weight: Weight) -> None:
        """Add weight ‖residual‖² on each facet to the named term of the adjacent cell in `side`."""
        self.accumulate(side, name, weight * self.rule.means(squares(residual)) * self.part.sizes)

    def accumulate(self, side: Cells, name: str, values: Array) -> None:
        """Add each facet's squared value to the named term of the adjacent cell in `side`."""
        facets, cells = self._domain.adjacent(self.part, side.name)
        side.accumulate(name, cells, values[facets])


class Residuals:
    """A discrete solution at the quadrature points, to which the estimator's terms are added.

    The weights `mu`, `resistance` and `length` give every term the unit of a dissipation.
    """

    def __init__(self, s: Setting, fields: dict[FieldKey, Expr]) -> None:
        self.setting, self.data, self.length = s, s.data, s.scales.length
        domain, rules, self.comm = s.domain, s.data.rules, s.domain.comm

        def values(name: Place) -> Fields:
            if not any(part == name for part, _ in fields):
                return {}
            return evaluate(s, fields, name, rules[domain.part(name)].reference)

        media = [Cells(domain, name, rules[domain.part(name)], values(name)) for name in VOLUMES]
        self.fluid, self.porous, _ = media
        self.volumes = {cells.name: cells for cells in media if cells.part}
        self.boundary, self.interface = (
            Facets(domain, part, rules[part], values(name))
            for name, part in (
                (Place.BOUNDARY, domain.boundary),
                (Place.INTERFACE, domain.interface),
            )
        )
        x = self.fluid.rule.points
        if domain.fluid:
            complete_fluid(s, self.fluid.fields, x)
        self._snapshots: dict[Place, Snapshot] = {}
        state = self.snapshot(Place.FLUID).bounded if domain.fluid else s.data.typical
        self.mu = self.fluid.rule.means(viscosity_at(s.case, x, s.scales.shear_rate, state))
        self.drag = np.zeros(len(self.mu))
        """The resistance to the flow in each cell of the fluid, which is zero outside foams."""
        if s.data.foams:
            self.mu = np.where(
                s.data.foams.inside, self.fluid.rule.means(self.fluid[Q.VISCOSITY]), self.mu
            )
            self.drag = self._foam_drag()
        self.resistance = self.porous.rule.means(trace(self.pore_resistance)) / s.geometry.space_dim
        self.carried_weights: dict[str, float] = {}
        """The factor in all the terms of each transported field, by the field's key."""
        self.solved = [key for key in fields if key[1] in list(Q)]
        self.energy = self._flow_energy()
        """The square of the norm to which the terms are relative."""
        self.error_weights: dict[FieldKey, float] = {}
        """The weights of the fields' squared errors in that norm, where a scheme has its own."""

    def snapshot(self, where: Place) -> Snapshot:
        """Return the solution in a medium, or the fluid's on the interface, as laws read it."""
        if where not in self._snapshots:
            if where == Place.INTERFACE:
                rule, fields = self.interface.rule, self.traces(self.interface, self.fluid)
            else:
                rule, fields = self.volumes[where].rule, self.volumes[where].fields
            self._snapshots[where] = snapshot(self.setting, fields, where, rule.points)
        return self._snapshots[where]

    def traces(self, facets: Facets, side: Cells) -> Fields:
        """Return the traces on a surface of those fields of a medium that a law may read."""
        names = [Q.VELOCITY, *(each.names.value for each in self.data.carried)]
        names += [Q.PRESSURE, Q.SHEAR_RATE] if self.data.model.laws else []
        deposits = [each.names.value for each in self.data.deposits]
        inside = (name for name in names + deposits if name in side.fields)
        own = {name: facets[name] for name in deposits if name in facets.fields}
        return {name: facets.trace(side, side[name]) for name in inside} | own

    def of_laws(self, balance: Balance, expression: Expr, **symbols: Array) -> Array:
        """Return an expression of the laws at the solution. `symbols` has further values for it."""
        state, rule = (
            self.snapshot(balance.place),
            self.data.rules[self.data.domain.part(balance.place)],
        )
        known: dict[Any, Array] = {**state.symbols, **symbols}
        return self.data.sampler.view(balance.at, expression, rule, replace(state, symbols=known))

    def forces(self, where: Place, **symbols: Array) -> Array:
        """Return the sum of the forces in a medium or on the interface, without the load."""
        balance = self.data.model.momentum[where]
        return self.of_laws(balance, balance.total(Role.SOURCE), **symbols)

    @cached_property
    def pore_resistance(self) -> Array:
        """The matrix μK⁻¹, at the solution."""
        model = self.data.model
        if not (model.laws and self.porous.part):
            return self.data.porous.resistance
        balance = model.momentum[Place.POROUS]
        return self.of_laws(balance, darcy.resistance(balance.at) * model.geometry.identity)

    @cached_property
    def water_source(self) -> Array:
        """What div u is to be in the pores: the load and any laws, less what is stored."""
        mass = self.data.model.mass
        assert mass is not None
        return self.data.porous.source + self.of_laws(
            mass, mass.total(Role.SOURCE) - mass.total(Role.ACCUMULATION)
        )

    def _foam_drag(self) -> Array:
        """Return each fluid cell's mean of μ/K + ρ c_F |u|/√K, at the solution."""
        balance = self.data.model.momentum[Place.FLUID]
        at, identity = balance.at, self.data.model.geometry.identity
        matrix = (
            brinkman.resistance(at) * identity + at.speed * darcy.form_resistance(at) * identity
        )
        return self.fluid.rule.means(trace(self.of_laws(balance, matrix))) / at.geometry.space_dim

    def _flow_energy(self) -> float:
        """Return the squared energy norm of the flow."""
        fluid, shares = self.fluid, [np.zeros(0)]
        if fluid.part:
            gradient = fluid.squared(fluid[Q.STRAIN] + fluid[Q.SPIN])
            shares.append(self.mu * (gradient + fluid.squared(fluid[Q.VELOCITY]) / self.length**2))
            shares.append(self.drag * fluid.squared(fluid[Q.VELOCITY]))
        if self.porous.part:
            shares.append(self.resistance * self.porous.squared(self.porous[Q.VELOCITY]))
        return float(total(self.comm, np.concatenate(shares)))


def squares(values: Array) -> Array:
    """Return |value|² at each point, as an array (cell, point)."""
    flat = values.reshape(*values.shape[:2], int(np.prod(values.shape[2:])))
    return np.einsum("cqi,cqi->cq", flat, flat)


def normal(values: Array, n: Array) -> Array:
    """Return the normal component of a vector, or of each row of a tensor."""
    return np.einsum("cq...i,cqi->cq...", values, n)


def whole(values: Array, n: Array) -> Array:
    """Return values ⊗ n, whose jump has the same norm as that of the values."""
    return np.einsum("cq...,cqi->cq...i", values, n)


def tangent(values: Array, n: Array) -> Array:
    """Return values × n, the tangential component of a vector or of each row of a tensor."""
    return _antisymmetric(whole(values, n))


def _antisymmetric(tensor: Array) -> Array:
    """Return the entries T_ij − T_ji for i < j, over the last two axes."""
    i, j = np.triu_indices(tensor.shape[-1], 1)
    return tensor[..., i, j] - tensor[..., j, i]
