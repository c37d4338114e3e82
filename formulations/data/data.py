"""The data of a case on its mesh: given by the user, or derived from the exact solution."""

import logging
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from ...cases.arrays import Array
from ...cases.errors import InputError, place
from ...cases.formulas.datum import Datum
from ...cases.tables.schema import Porous, Tables
from ...meshes import simplex
from ...meshes.domain import Domain, Part
from ...meshes.parallel import together
from ...meshes.readers.cell_values import PERMEABILITY
from .conditions import Conditions, Kind
from .heat_data import HeatData
from .quadrature import Quadrature
from .sampling import definite, positive, sample, viscosity_at

if TYPE_CHECKING:
    from ...cases.exact import ExactSolution

log = logging.getLogger("mixedflow")


class Data:
    """Arrays of values at quadrature points. Vectors on the boundary are zero where unused.

    fluid      force, and on a level set strip_force
    porous     resistance μK⁻¹, porous_force, source
    interface  friction, mass_jump = (u − u_D)·n, force_jump = σn + friction u + p_D n
    boundary   velocity, traction (also for a pressure), flux, pore_pressure, and on a level set
               the transfer path, at whose tip the velocity is read
    """

    def __init__(
        self, case: Tables, domain: Domain, degree: int, split: bool, exact: "ExactSolution | None"
    ) -> None:
        self.case, self.domain, self.degree, self.exact = case, domain, degree, exact
        self.split = split
        self.conditions = Conditions(case, domain)
        self.rules = {part: Quadrature(part, degree, split) for part in domain.parts}
        if case.manufactured and (
            case.fluid.force or any(porous.source for porous in case.porous.values())
        ):
            log.warning("[exact] replaces fluid.force and the sources; derive = false keeps them")
        self.singular = case.exact.singular_points if case.exact else []
        if any(len(point) != domain.dim for point in self.singular):
            raise InputError(f"exact.singular_points: give each point {domain.dim} coordinates")
        self._beside_interface = None
        if domain.interface and (cellwise := domain.tagged.cell_data.get(PERMEABILITY)) is not None:
            facets, cells = domain.adjacent(domain.interface, "porous")
            self._beside_interface = domain.interface.shared(
                facets, cellwise[domain.volumes["porous"].parents[cells]]
            )
        with together(domain.comm):
            self._sample_fluid()
            self._sample_boundary()
            if domain.porous and domain.interface:
                self._sample_porous(domain.porous)
                self._sample_interface(domain.interface, domain.interface.normals[:, None])
        self.heat = HeatData(case, self.rules, self.conditions, exact) if case.heat else None

    def boundary_velocity(self, points: Array) -> Array:
        """At points (facet, point, d). Only its constrained components matter on an open facet."""
        exact = self._exact_fluid("velocity", points)
        velocity = self.conditions.values(Kind.VELOCITY, points, exact)
        if self.case.manufactured:
            loose = self.conditions.where(Kind.PRESSURE, Kind.SLIP)
            velocity[loose] = exact(loose)
        return velocity

    def exact_field(self, part: str, name: str, cells: slice | Array, points: Array) -> Array:
        """A field of the exact solution on some cells of a part.

        On the interface the velocity is the fluid's, the pressure is the porous medium's, and
        gradients are tangential. The boundary's one field is the heat flux.
        """
        assert self.exact is not None
        where = getattr(self.domain, part)
        if part == "boundary":
            return np.vecdot(self.exact.fluid["conduction"](points), where.normals[cells, None])
        if part == "porous" or (part == "interface" and name.startswith("pressure")):
            values = self._exact_porous(name, where.region[cells], points)
        else:
            values = self.exact.fluid[name](points)
        if part == "interface" and name.endswith("gradient"):
            return np.einsum("c...i,cij->c...j", values, simplex.tangential(where.normals[cells]))
        return values

    def _exact_porous(self, name: str, region: Array, points: Array) -> Array:
        """A field of the exact porous solution, at points whose first axis matches `region`."""
        assert self.exact is not None
        return _by_region(region, points, [fields[name] for fields in self.exact.porous])

    def _exact_fluid(self, name: str, points: Array) -> Callable[[Array], Array]:
        def evaluate(rows: Array) -> Array:
            assert self.exact is not None
            return self.exact.fluid[name](points[rows])

        return evaluate

    def _sample_fluid(self) -> None:
        x = self.rules[self.domain.fluid].points
        force: Callable[[Array], Array]
        if self.exact and self.case.manufactured:
            force = self.exact.fluid["force"]
            self.force = self.rules[self.domain.fluid].sample(lambda _, x: force(x), self.singular)
            gradient = self.exact.fluid["velocity_gradient"](x[:, 0])
            divergence = np.abs(np.trace(gradient, axis1=1, axis2=2))
            if (bad := divergence > 1e-6 * np.abs(gradient).max(initial=0.0)).any():
                raise InputError(
                    f"exact.velocity: its divergence is not zero at {place(x[bad][0, 0])}. The "
                    "fluid is incompressible; take the curl of a stream function"
                )
        else:
            force = partial(sample, self.case.fluid.force, rank=1)
            self.force = force(x)
        self.strip_force = force(self.domain.paths.strip_points if self.domain.paths else x[:0])

    def _sample_boundary(self) -> None:
        boundary, values = self.domain.boundary, self.conditions.values
        x, n = self.rules[boundary].points, boundary.normals[:, None]

        def traction(rows: Array) -> Array:
            return np.matvec(self._exact_fluid("stress", x)(rows), n[rows])

        def porous(name: str, rows: Array) -> Array:
            return self._exact_porous(name, boundary.region[rows], x[rows])

        paths = self.domain.paths
        self.path = paths.vectors(self.rules[boundary].reference[:, 0]) if paths else 0 * x
        self.velocity = self.boundary_velocity(x + self.path)
        pressure = values(Kind.PRESSURE, x, lambda rows: -np.vecdot(traction(rows), n[rows]))
        self.traction = values(Kind.TRACTION, x, traction) - pressure[..., None] * n
        if self.case.manufactured:
            slip = self.conditions.where(Kind.SLIP)
            self.traction[slip] = traction(slip)
        self.flux, self.pore_pressure = np.zeros((2, *x.shape[:2]))
        if self.domain.porous:
            self.flux = values(Kind.FLUX, x, lambda r: np.vecdot(porous("velocity", r), n[r]))
            self.pore_pressure = values(Kind.PORE_PRESSURE, x, lambda r: porous("pressure", r))

    def _sample_porous(self, part: Part) -> None:
        x = self.rules[part].points
        self.resistance = self._per_table(part, x, self._resistance)
        if (cellwise := self.domain.tagged.cell_data.get(PERMEABILITY)) is not None:
            self.resistance = self.resistance @ np.linalg.inv(cellwise[part.parents, None])
        self.porous_force = self._per_table(part, x, lambda table, x: sample(table.force, x, 1))
        if self.case.manufactured:
            self.source = self._exact_porous("velocity_divergence", part.region, x)
        else:
            self.source = self._per_table(part, x, lambda table, x: sample(table.source, x, 0))

    def _sample_interface(self, part: Part, n: Array) -> None:
        x = self.rules[part].points
        law, P = self.case.interface, simplex.tangential(n)
        if law.friction is not None:
            self.friction = P @ definite(law.friction, x, strictly=False) @ P
        else:
            # α μ / √(t·Kt) along the principal directions of K in the tangent plane.
            K = self._per_table(part, x, _permeability)
            if self._beside_interface is not None:
                K = K @ self._beside_interface[:, None]
            size = np.trace(K, axis1=2, axis2=3)[..., None, None]
            values, t = np.linalg.eigh(P @ K @ P + size * (np.eye(self.domain.dim) - P))
            root = P @ (t / np.sqrt(values)[..., None, :]) @ t.mT @ P
            alpha = definite(law.slip, x, strictly=False) if law.slip else np.eye(self.domain.dim)
            if self.case.fluid.newtonian:
                viscosity = self._fluid_viscosity(x)
            else:
                viscosity = self._per_table(part, x, self._pore_viscosity)
            self.friction = viscosity[..., None, None] * alpha @ root

        self.mass_jump, self.force_jump = np.zeros(x.shape[:2]), np.zeros(x.shape)
        if self.exact and self.case.manufactured:
            fields = self.exact.fluid
            u = fields["velocity"](x)
            stress = self.rules[part].sample(lambda _, x: fields["pseudostress"](x), self.singular)
            u_D, p_D = (self._exact_porous(f, part.region, x) for f in ("velocity", "pressure"))
            self.mass_jump = np.vecdot(u - u_D, n)
            self.force_jump = (
                np.matvec(stress, n) + np.matvec(self.friction, u) + p_D[..., None] * n
            )

    def _per_table(self, part: Part, x: Array, read: Callable[[Porous, Array], Array]) -> Array:
        tables = self.case.porous.values()
        return _by_region(part.region, x, [partial(read, table) for table in tables])

    def _resistance(self, table: Porous, x: Array) -> Array:
        varies = isinstance(K := table.permeability, Datum) and K.constant is None
        inverse = np.linalg.inv(_permeability(table, x if varies else x[:1, :1]))
        return self._pore_viscosity(table, x)[..., None, None] * inverse

    def _pore_viscosity(self, table: Porous, x: Array) -> Array:
        if table.viscosity is None:
            return self._fluid_viscosity(x)
        return positive(table.viscosity(x), x, table.viscosity.key)

    def _fluid_viscosity(self, x: Array) -> Array:
        return positive(viscosity_at(self.case, x), x, "fluid.viscosity")


def _permeability(table: Porous, x: Array) -> Array:
    """The identity where the mesh carries the values."""
    K = table.permeability
    return definite(K if isinstance(K, Datum) else Datum(1.0), x)


def _by_region(region: Array, x: Array, functions: list[Callable[[Array], Array]]) -> Array:
    pieces = [function(x[region == index]) for index, function in enumerate(functions)]
    values = np.empty((len(x), *pieces[0].shape[1:]))
    for index, piece in enumerate(pieces):
        values[region == index] = piece
    return values
