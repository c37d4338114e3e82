"""The weak form of heat and solutes, by a hybridised discontinuous Galerkin (HDG) method.

The terms are those of `laws/heat.py` and `laws/solutes.py`. In each cell K, c has a polynomial of
its own, and ĉ is its trace on the facets, with the test functions ψ and ψ̂. With the flux −κ∇c and
the advection a·∇c, there passes through ∂K

    (a·n) ĉ + q̂,    q̂ = −κ∇c·n + (τ + max(a·n, 0)) (c − ĉ),

and q̂ is the same from both sides. So every cell balances exactly, since u does. This upwind,
symmetric interior penalty method is that of Egger and Schöberl, with the primal diffusion of
Lehrenfeld.
"""

from functools import partial

import ufl
from dolfinx import fem
from ufl import dot
from ufl.geometry import FacetJacobianDeterminant

from ...meshes import simplex
from ...meshes.domain import Place
from ...solvers.assembly.compiler import compile_forms
from ..data.conditions import Kind
from ..data.scales import carried_weight
from ..estimators import transport_residuals
from ..expressions import Expr
from ..laws import heat, solutes
from ..laws.keys import is_law
from ..laws.terms import Role, is_zero
from ..scheme import (
    Budget,
    Discretisation,
    Equations,
    FacetFluxes,
    Hints,
    Outputs,
    VolumeTerms,
    norm,
)
from ..spaces import lowest_order
from ..spaces.hybrid import Hybrid
from . import thin_layers
from .binding import Binding
from .boundary_laws import BoundaryLaws
from .discrete_fields import DiscreteFields

_SAFETY = 1.5
"""The factor by which the penalty exceeds the least that is proved stable on a straight cell."""
_ENTHALPY_DEGREE = 7
"""The degree of the Gauss rule that integrates a heat capacity c(T) over T, for the enthalpy."""


def transport(fields: DiscreteFields, walls: BoundaryLaws, field: Hybrid) -> Discretisation:
    """Return the HDG equations and the outputs of one transported scalar, in all its media.

    For heat in a fluid and a solid, that is conjugate heat transfer.
    """
    s, names, given = fields.s, field.data.names, field.given_diffusion()
    media = [_WeakForm(fields, walls, field, where) for where in field.cells]
    equations = Equations(
        blocks=field.blocks,
        terms=[term for medium in media for term in medium.terms(given)],
        constraints=field.constraints(),
        evolving=[field.evolving()] if s.case.time else [],
        starts=[each.start_amount for each in media if each.where in field.amounts],
        cellwise=True,
    )
    shown = {}
    for where in field.cells:
        shown[where, names.value] = field.whole(where, field.shown(where))
        shown[where, names.gradient] = s.geometry.grad(field.shown(where))
    budget = Budget(
        {each.where: each.facet_fluxes() for each in media},
        {each.where: each.volume_terms() for each in media},
    )
    outputs = Outputs(
        fields=shown,
        norms={
            names.error: [k for at in field.cells for k in norm(at, names.value, names.gradient)]
        },
        residuals=[partial(transport_residuals.transport, field)],
        afterwards=[field.limit],
        carried=[field],
        budgets={names.key: budget},
    )
    hints = Hints(two_level=[partial(lowest_order.traces, field.facets)])
    return Discretisation(equations, outputs, hints)


class _WeakForm:
    """The HDG terms of one transported scalar in one medium."""

    def __init__(self, fields: DiscreteFields, walls: BoundaryLaws, field: Hybrid, where: Place):
        self._s = s = fields.s
        self._fields, self._walls, self._field, self.where = fields, walls, field, where
        self._medium, self._balance = field.data.media[where], field.data.balances[where]
        self._bind = Binding(fields, self._balance)
        self._dx, self._ds = s.dx_in[where], s.ds_cells[where]
        (self._c, psi), (self._trace, psi_hat) = (
            block[field.name] for block in (field.cells[where], field.facets)
        )
        # This changes no solution, and gives the terms the units of the fluid's.
        weight = s.weights.setdefault(field.data.names.key, carried_weight(field.data, s.scales))
        self._weight = s.per_cell(weight, s.domain.part(where))
        self._psi, self._psi_hat = self._weight * psi, self._weight * psi_hat
        self._gap = self._c - self._trace
        self._flows = self._bind.has(Role.ADVECTION)

    def terms(self, given: Expr) -> list[ufl.Form]:
        """Return all the terms. `given` is the outward diffusive flux of plain Neumann data."""
        gained = self._production() - self._storing()
        terms = [*self._diffusion(), -gained * self._psi * self._dx, *self._conditions(given)]
        return terms + self._advection() + self._amount()

    def _diffusion(self) -> list[ufl.Form]:
        """Return (κ∇c, ∇ψ) + ⟨τ(c − ĉ) − κ∇c·n, ψ⟩ − ⟨c − ĉ, κ∇ψ·n⟩."""
        grad, psi = self._s.geometry.grad, self._psi
        symmetry = self._gap * dot(self._flux(grad(psi)), self._s.n)
        return [
            -dot(self._flux(grad(self._c)), grad(psi)) * self._dx,
            (self._diffused() * psi + symmetry) * self._ds,
        ]

    def _advection(self) -> list[ufl.Form]:
        """Return (advection, ψ) + ⟨max(−a·n, 0) (c − ĉ), ψ⟩."""
        if not self._flows:
            return []
        entering = ufl.max_value(-self._carrier(), 0)
        moved = self._bind.total(Role.ADVECTION, facets=True)
        return [moved * self._psi * self._dx, entering * self._gap * self._psi * self._ds]

    def _conditions(self, given: Expr) -> list[ufl.Form]:
        """Return the facets' equation ⟨given − q̂, ψ̂⟩, with the boundary's laws.

        A Neumann or Robin law adds to what is given. A Dirichlet law replaces the whole term.
        """
        field, missing = self._field, given - self._q_hat()
        on_walls = partial(self._walls.carried, field.data.field, where=self.where)

        def held(value: Expr) -> Expr:
            return self._penalty() * (field.whole_trace(self.where) - value) - missing

        by_law = on_walls(Kind.DIFFUSION) + on_walls(Kind.VALUE, use=held)
        terms = [missing * self._psi_hat * self._ds]
        if not is_zero(by_law):
            terms.append(by_law * self._psi_hat * self._s.ds_boundary[self.where])
        return terms + thin_layers.barriers(
            self._fields, self._walls, field.data.field, self.where, self._carried_at, self._weight
        )

    def _carried_at(self, value: Expr) -> Expr:
        """Return what a unit of the flow carries, where the whole field has this value."""
        return self._advected(value - self._field.whole(self.where, ufl.zero()))

    def _production(self) -> Expr:
        """Return what sources and reactions add to a unit of volume, less what they take."""
        load = self._s.coefficient(self._medium.source, self._medium.rule.part)
        return load + self._bind.total(Role.SOURCE)

    def _storing(self) -> Expr:
        """Return how fast the amount in a unit of volume grows.

        If a porosity changes with time alone, `Hybrid` puts that into the previous c.
        """
        rate = self._bind.total(Role.ACCUMULATION)
        if (block := self._field.amounts.get(self.where)) is None:
            return rate + self._bind(self._balance.dissolved, value=self._field.rate(self.where))
        return rate + self._s.bdf_shift * (block["amount"][0] - block.previous("amount"))

    def _amount(self) -> list[ufl.Form]:
        """Return (amount − stored, χ), if the amount is an unknown."""
        if (block := self._field.amounts.get(self.where)) is None:
            return []
        s, (amount, test) = self._s, block["amount"]
        rate = s.number(self._field.data.conductance / s.domain.cell_size**2)
        return [rate * self._weight * (amount - self._bind.total(Role.STORED)) * test * self._dx]

    def start_amount(self) -> None:
        """Let the amount start from that of the fields' initial values."""
        s, where = self._s, self.where

        def compiled() -> fem.Form:
            carried = self._fields.carried.items()
            own = {name: each.whole(where, each.previous(where)) for name, each in carried}
            own |= {name: each.previous(where) for name, each in self._fields.deposits.items()}
            value = own[self._field.data.names.variable]
            stored = self._bind(self._balance.total(Role.STORED), own=own, value=value)
            moments = stored * self._field.amounts[where]["amount"][1] * self._dx
            return compile_forms(s.domain.comm, [moments], s.domain.entity_maps)[0]

        self._field.start_amount(where, fem.assemble_vector(s.remembered(self, compiled)).array)

    def facet_fluxes(self) -> FacetFluxes:
        """Return the outward flux densities through a facet, for the budget."""
        trace, nothing = self._trace, ufl.zero()
        if not self._flows:
            return FacetFluxes(self._q_hat(), nothing, trace, nothing, nothing)
        moved = dot(self._fields.flows[self.where].velocity, self._s.n)
        arriving = ufl.max_value(moved, 0) * self._gap
        return FacetFluxes(
            self._q_hat(), moved * self._advected(trace), trace, moved * trace, arriving
        )

    def volume_terms(self) -> VolumeTerms:
        """Return the content, the production and the storage per unit volume, for the budget."""
        brought = ufl.zero()
        if self._field.data.field.is_heat and self.where == Place.POROUS:
            brought = self._fields.flows[self.where].velocity_divergence * self._advected(self._c)
        content, with_water = self._bind.total(Role.STORED), ufl.zero()
        if not self._field.data.field.is_heat and self.where == Place.POROUS:
            with_water = self._bind(solutes.in_stored_water(self._balance.at))
        return VolumeTerms(content, self._production(), brought, self._storing(), with_water)

    def _advected(self, excess: Expr) -> Expr:
        """Return what a unit of the flow carries: the solute, or the enthalpy above the level."""
        if not self._field.data.field.is_heat:
            return excess
        at = self._balance.at
        if not any(map(is_law, at.values(heat.FLUID_CAPACITY, at.field).values())):
            return self._bind(at[heat.FLUID_CAPACITY], facets=True) * excess
        capacity = partial(self._bind, at[heat.FLUID_CAPACITY], True)
        shares, weights = simplex.gauss(1, _ENTHALPY_DEGREE)
        on_the_way = (self._field.whole(self.where, float(x) * excess) for x in shares[:, 0])
        values = (capacity({"T": T}) for T in on_the_way)
        return sum(float(w) * each for w, each in zip(weights, values, strict=True)) * excess

    def _flux(self, gradient: Expr) -> Expr:
        """Return the diffusive flux −κ∇c, with `gradient` in the place of ∇c."""
        return self._bind.total(Role.FLUX, facets=True, gradient=gradient)

    def _carrier(self) -> Expr:
        """Return the normal component a·n of the advecting field: a·∇c, with n for ∇c."""
        return self._bind.total(Role.ADVECTION, facets=True, gradient=self._s.n, value=0.0)

    def _q_hat(self) -> Expr:
        """Return the numerical flux q̂, with its upwind term."""
        if not self._flows:
            return self._diffused()
        return self._diffused() + ufl.max_value(self._carrier(), 0) * self._gap

    def _diffused(self) -> Expr:
        """Return the numerical flux without upwinding, −κ∇c·n + τ(c − ĉ)."""
        flux = self._flux(self._s.geometry.grad(self._c))
        return self._penalty() * self._gap + dot(flux, self._s.n)

    def _penalty(self) -> Expr:
        """Return the penalty τ, from Warburton and Hesthaven's trace inequality on each facet."""
        s, m, mesh = self._s, self._s.degree + 1, self._s.domain.mesh
        inverse_height = FacetJacobianDeterminant(mesh) / abs(ufl.JacobianDeterminant(mesh))
        constant = _SAFETY * (s.dim + 1) * m * (m + s.geometry.space_dim - 1)
        return -constant * abs(inverse_height) * dot(self._flux(s.n), s.n)
