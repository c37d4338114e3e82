"""The pressure, the shear and the force on the facets of the boundary and of the interface."""

from collections.abc import Hashable

import numpy as np
import ufl
from ufl import dot

from ...cases.arrays import Array
from ...cases.axis import SWIRL
from ...cases.quantities import Quantity as Q
from ...formulations.data.conditions import Kind
from ...formulations.data.data import Gauge
from ...formulations.expressions import Expr
from ...formulations.functionals import NOTHING, Densities, Functional, Integrals
from ...formulations.geometry import Revolution
from ...formulations.laws import fluid as laws
from ...formulations.laws.state import magnitude
from ...formulations.physics import darcy, fluid
from ...formulations.scheme import Outputs, Stresses
from ...formulations.setting import Setting
from ...formulations.spaces.reactions import repeating
from ...meshes.domain import Place
from ...meshes.parts import Surface

_PRESSURE, _SHEAR, _TRACTION = 0, 1, slice(2, None)
"""The positions of the pressure, the shear and the traction in the vector of integrands."""


class StressForms:
    """The integrands of pressure, shear and traction on the surfaces, made once for each mesh.

    They leave out the gauge, which is the pressure's level and its hydrostatic part. The traction
    σn is the Neumann datum in the directions that have one, and else is computed from the solution.
    On the interface it is (σ − ρ u⊗u)n if the flow has inertia.
    """

    def __init__(self, s: Setting, outputs: Outputs) -> None:
        self._s, self._fields, domain = s, outputs.fields, s.domain
        self._stresses = outputs.stresses or self._from_fields()
        self._rough: Densities = []
        outer = [self._of_fluid()] if domain.fluid else []
        outer += [self._of_pores()] if domain.porous else []
        self.integrals = {domain.boundary: Integrals(domain, domain.boundary, outer)}
        if domain.interface:
            self.integrals[domain.interface] = Integrals(
                domain, domain.interface, [self._between()]
            )
        make = self._stresses.reactions
        self.reactions = make(self._rough) if make else None

    def _of_fluid(self) -> tuple[Expr, ufl.Measure]:
        """Return the integrands on the fluid's boundary, and their measure."""
        s, boundary, conditions, n = (
            self._s,
            self._s.domain.boundary,
            self._s.data.conditions,
            self._s.n,
        )
        given, computed, periodic = (
            self._stresses.traction,
            self._traction(),
            conditions.where(Kind.PERIODIC),
        )
        assert given is not None
        held = conditions.held(boundary.normals)
        held[periodic] = np.eye(s.geometry.space_dim)
        across = np.vecdot(boundary.normals, np.matvec(held, boundary.normals)).round()
        along = (np.trace(held, axis1=1, axis2=2) - across).round() > 0
        known = conditions.where(*{Kind.PRESSURE} - set(s.data.loads.sliding))
        marks = s.per_cell(np.column_stack([across, along, known, ~periodic]), boundary)
        missing = computed - given
        traction = given + marks[0] * dot(missing, n) * n + marks[1] * _tangential(missing, n)
        pressure = ufl.conditional(ufl.gt(marks[2], 0), -dot(given, n), self._pressure())
        self._rough.append((marks[3] * traction, s.ds_boundary[Place.FLUID]))
        shear = magnitude(_tangential(computed, n))
        return self._integrands(pressure, shear, traction), s.ds_boundary[Place.FLUID]

    def _of_pores(self) -> tuple[Expr, ufl.Measure]:
        """Return the integrands on the porous boundary, where σn = −pn, and their measure."""
        s = self._s
        known = s.per_cell(
            s.data.conditions.where(Kind.PORE_PRESSURE, Kind.FLUX_LAW), s.domain.boundary
        )
        inside = self._fields[Place.POROUS, Q.PRESSURE]
        pressure = ufl.conditional(ufl.gt(known, 0), self._stresses.pore_pressure, inside)
        return ufl.as_vector([pressure, 0, *(-pressure * s.n)]), s.ds_boundary[Place.POROUS]

    def _between(self) -> tuple[Expr, ufl.Measure]:
        """Return the integrands on the interface, from the fluid's side, and their measure."""
        s, traction = self._s, self._traction()
        self._rough.append((traction, s.ds_interface))
        shear = magnitude(_tangential(traction, s.n))
        if s.case.fluid.inertia:
            traction -= fluid.momentum_flux(s, self._fields[Place.FLUID, Q.VELOCITY]) * s.n
        return self._integrands(self._pressure(), shear, traction), s.ds_interface

    def _integrands(self, pressure: Expr, shear: Expr, traction: Expr) -> Expr:
        """Return the three in one vector. The traction around an axis is times its lever arm."""
        geometry, entries = self._s.geometry, [*traction]
        if isinstance(geometry, Revolution):
            entries[SWIRL] *= geometry.radius(self._s.domain.mesh)
        return ufl.as_vector([pressure, shear, *entries])

    def _traction(self) -> Expr:
        assert self._stresses.stress is not None
        return self._stresses.stress * self._s.n

    def _pressure(self) -> Expr:
        """Return the fluid's pressure, which is −tr σ / d if the scheme has no field for it."""
        if (Place.FLUID, Q.PRESSURE) in self._fields:
            return self._fields[Place.FLUID, Q.PRESSURE]
        return -ufl.tr(self._stresses.stress) / self._s.dim

    def _from_fields(self) -> Stresses:
        """Return the stresses of a scheme that gives none, from its fields and the data.

        Such a scheme gives either its pseudostress, or its pressure and its velocity's gradient.
        """
        s, given = (
            self._s,
            {name: f for (where, name), f in self._fields.items() if where == Place.FLUID},
        )
        if Q.PRESSURE in given:
            rate = laws.deformation(s.case.fluid, given[Q.VELOCITY_GRADIENT])
            mu = s.viscosity(rate, {"T": given[Q.TEMPERATURE]} if Q.TEMPERATURE in given else {})
            stress = (
                laws.viscous_stress(s.case.fluid, mu, rate)
                - given[Q.PRESSURE] * s.geometry.identity
            )
        else:
            stress = given[Q.PSEUDOSTRESS]
            stress += (
                fluid.momentum_flux(s, given[Q.VELOCITY]) if s.case.fluid.inertia else 0 * stress
            )
        return Stresses(
            stress, fluid.traction(s), darcy.given_pressure(s) if s.domain.porous else None
        )


class SurfaceStresses:
    """The integrals of the stresses over any facets of a surface, at the present solution."""

    def __init__(self, s: Setting, outputs: Outputs, gauge: Gauge) -> None:
        self._s, self._gauge = s, gauge
        forms = s.remembered(StressForms, lambda: StressForms(s, outputs))
        self._readings = {surface: integrals() for surface, integrals in forms.integrals.items()}
        self.reactions = forms.reactions
        self._left = forms.reactions.residual() if forms.reactions else np.zeros(0)

    def pressure(self, surface: Surface, facets: Array) -> Functional:
        """Return the integral of the pressure, less the gauge."""
        return self._readings[surface].sum(facets, _PRESSURE)

    def mean_gauge(self, surface: Surface, facets: Array) -> float:
        """Return the gauge's mean over the facets. Its constant level is free of rounding."""
        return self._gauge.level + self.mean_weight(surface, facets)

    def mean_weight(self, surface: Surface, facets: Array) -> float:
        """Return the mean of the gauge's hydrostatic part over the facets."""
        rule, gradient = self._s.data.rules[surface], self._gauge.gradient
        if not gradient.any():
            return 0.0
        slope = rule.integral(facets[:, None] * (rule.sites.points @ gradient))
        return float(slope / surface.integral(facets))

    def shear(self, surface: Surface, facets: Array) -> Functional:
        """Return the integral of the wall shear stress, the size of the tangential traction."""
        return self._readings[surface].sum(facets, _SHEAR)

    def force(self, name: str | None, surface: Surface, facets: Array) -> list[Functional]:
        """Return the components of the fluid's force −∫ σn on the facets, with the gauge.

        `name` identifies these facets, for the cache of `traction`. On a body of revolution, the
        radial forces cancel.
        """
        s, gauge = self._s, self._gauge

        def shape() -> tuple[list[Array], Array]:
            """Return the weights of each component, and ∫ n ⊗ (1, x), on which the gauge acts."""
            rule = s.data.rules[surface]
            affine = np.insert(rule.sites.points, 0, 1.0, axis=2)
            moments = facets[:, None, None, None] * rule.normals[..., None] * affine[:, :, None]
            directions = np.eye(s.geometry.space_dim)
            return [np.outer(facets, each) for each in directions], rule.integral(moments)

        weights, moments = s.remembered((SurfaceStresses, surface, name), shape)
        of_gauge = (moments @ np.append(gauge.level, gauge.gradient)).tolist()

        def component(index: int) -> Functional:
            if s.domain.axis and index == s.domain.axis.radial:
                return NOTHING
            return -self.traction((name, index), surface, weights[index]) + of_gauge[index]

        return [component(index) for index in range(s.dim)]

    def torque(self, name: str, surface: Surface, facets: Array) -> Functional:
        """Return the fluid's torque about the axis on the facets, in the sense of the swirl."""
        return -self.traction((name, SWIRL), surface, np.outer(facets, np.eye(3)[SWIRL]))

    def traction(self, name: Hashable, surface: Surface, weights: Array) -> Functional:
        """Return ∫ weights·σn less the gauge, where `weights` has a vector for each facet.

        If the scheme has reaction forces, the residual of the weak form corrects the integral. What
        is derived from the weights is cached under `name`.
        """
        s, key, rough = self._s, (surface, name), weights
        if surface is s.domain.boundary and s.domain.tagged.labels.periods:
            rough = s.remembered(key, lambda: repeating(s.domain, weights))
        found = self._readings[surface].sum(rough, _TRACTION)
        if self.reactions is None:
            return found
        return found + self.reactions.along(self._left, key, surface, weights)


def _tangential(vector: Expr, n: Expr) -> Expr:
    return vector - dot(vector, n) * n
