"""The data of the heat equation, and the sizes that follow from them."""

from typing import TYPE_CHECKING

import numpy as np
from mpi4py import MPI

from ...cases.arrays import Array
from ...cases.errors import InputError
from ...cases.tables.schema import Tables
from ...meshes.domain import Part
from ...meshes.parallel import largest, together
from .conditions import Conditions, Kind
from .quadrature import Quadrature
from .sampling import definite, positive, sample

if TYPE_CHECKING:
    from ...cases.exact import ExactSolution


class HeatData:
    """Arrays of values at quadrature points.

    fluid      conductivity, capacity, buoyancy, source
    boundary   temperature, flux

    The scheme solves for T − `level`, so that a few kelvin do not drown beside three hundred.
    `bounds` estimates the range of T.
    """

    def __init__(
        self,
        case: Tables,
        rules: dict[Part, Quadrature],
        conditions: Conditions,
        exact: "ExactSolution | None",
    ) -> None:
        assert case.heat is not None
        heat, domain = case.heat, conditions.domain
        inside, outside = rules[domain.fluid], rules[domain.boundary]
        x, y, n = inside.points, outside.points, domain.boundary.normals[:, None]
        self.fixed = conditions.where(Kind.TEMPERATURE)
        if not (area := domain.boundary.integral(self.fixed)):
            raise InputError(
                "boundary: nothing sets the temperature. Give some group a 'temperature'"
            )

        def known(name: str, points: Array) -> Array:
            assert exact is not None
            return exact.fluid[name](points)

        with together(domain.comm):
            self.conductivity = definite(heat.conductivity, x)
            self.capacity = np.ones(x.shape[:2])
            if heat.capacity:
                self.capacity = positive(heat.capacity(x), x, "heat.capacity")
            self.buoyancy = sample(heat.buoyancy, x, 1)
            self.source = (
                known("heat_source", x) if case.manufactured else sample(heat.source, x, 0)
            )
            self.temperature = conditions.values(
                Kind.TEMPERATURE, y, lambda rows: known("temperature", y[rows])
            )
            self.flux = conditions.values(
                Kind.HEAT_FLUX, y, lambda rows: np.vecdot(known("conduction", y[rows]), n[rows])
            )
            seen = [self.temperature[self.fixed].ravel()]
            seen += [heat.initial(x).ravel()] if heat.initial else []
            seen += [known("temperature", x).ravel()] if exact else []

        volume = domain.fluid.integral()
        trace = np.trace(self.conductivity, axis1=2, axis2=3)
        self.mean_conductivity = float(inside.integral(trace) / domain.dim / volume)
        self.diffusivity = self.mean_conductivity / float(inside.integral(self.capacity) / volume)
        self.level = float(outside.integral(self.temperature) / area)
        self.temperature -= self.level * self.fixed[:, None]

        # What sources and fluxes add: the drop that conducts their heat to the fixed walls.
        reach = 0.0 if exact else volume / area**2 / self.mean_conductivity / 2
        cooling, heating = (
            reach
            * (
                inside.integral((sign * self.source).clip(0))
                + outside.integral((-sign * self.flux).clip(0))
            )
            for sign in (-1, 1)
        )
        low = domain.comm.allreduce(np.concatenate(seen).min(initial=np.inf), MPI.MIN)
        high = domain.comm.allreduce(np.concatenate(seen).max(initial=-np.inf), MPI.MAX)
        self.bounds = (float(low - cooling), float(high + heating))
        self.spread = self.bounds[1] - self.bounds[0] or 1.0
        self.lift = largest(domain.comm, np.linalg.norm(self.buoyancy, axis=2)) * self.spread
        """The largest buoyant force that the spread of temperatures can cause."""
