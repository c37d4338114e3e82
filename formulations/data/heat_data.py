"""The data of the heat equation, and the sizes that follow from them."""

import numpy as np
from mpi4py import MPI

from ...cases.errors import InputError
from ...cases.quantities import Quantity as Q
from ...cases.tables.schema import Tables
from ...meshes.domain import Part
from ...meshes.parallel import largest, together
from .conditions import Conditions, Kind
from .loads import Loads
from .quadrature import Quadrature
from .sampling import definite, positive, sample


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
        loads: Loads,
    ) -> None:
        assert case.heat is not None
        heat, domain = case.heat, conditions.domain
        inside, outside = rules[domain.fluid], rules[domain.boundary]
        x, exact = inside.points, loads.exact
        self.fixed = conditions.where(Kind.TEMPERATURE)
        if not (area := domain.boundary.integral(self.fixed)):
            raise InputError(
                "boundary: nothing sets the temperature. Give some group a 'temperature'"
            )

        with together(domain.comm):
            self.conductivity = definite(heat.conductivity, x)
            self.capacity = np.ones(x.shape[:2])
            if heat.capacity:
                self.capacity = positive(heat.capacity(x), x, "heat.capacity")
            self.buoyancy = sample(heat.buoyancy, x, 1)
            self.source = loads.heat_source(x)
            self.temperature = conditions.values(Kind.TEMPERATURE, outside.sites, loads.boundary)
            self.flux = conditions.values(Kind.HEAT_FLUX, outside.sites, loads.boundary)
            seen = [self.temperature[self.fixed].ravel()]
            seen += [heat.initial(x).ravel()] if heat.initial else []
            seen += [exact.fluid(Q.TEMPERATURE, x).ravel()] if exact else []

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
