"""An exact solution's fields, at points in the parts of a domain."""

from typing import TYPE_CHECKING

import numpy as np

from ...cases.arrays import Array
from ...cases.deposited import Deposited
from ...cases.errors import InputError
from ...cases.quantities import Name
from ...cases.quantities import Quantity as Q
from ...cases.tables.schema import Tables
from ...meshes import simplex
from ...meshes.domain import VOLUMES, Domain, Place
from ...meshes.regions import FIRST_SOLID, FLUID, regions_named
from ..laws.model import Model
from .conditions import Kind
from .quadrature import Sites
from .sampling import by_region

if TYPE_CHECKING:
    from ..laws.exact import ExactSolution

_ASIDE = 0.02
"""The share of a cell's size that is enough to get clear of a jump that its facet follows."""


class ExactFields:
    """An exact solution on the parts of a domain."""

    def __init__(self, case: Tables, domain: Domain, solution: "ExactSolution") -> None:
        assert case.exact is not None
        self._case, self._domain, self.solution = case, domain, solution
        for key in ("velocity", "pressure"):
            if domain.fluid and getattr(case.exact, key) is None:
                raise InputError(f"exact.{key}: this key is required; add it")
        self.beside_interface = domain.from_cells(
            domain.interface, Place.FLUID, domain.fluid.region
        ).astype(int)
        """The region of the fluid's cell at each facet of the interface."""

    def fluid(self, name: Name, points: Array, region: Array | None = None) -> Array:
        """Return a field of the fluid. Its stress and its force depend on the cells' `region`."""
        if region is None or not self.solution.foams:
            return self.solution.fluid[name](points)
        regions = {FLUID: self.solution.fluid} | self.solution.foams
        return by_region(region, points, {index: each[name] for index, each in regions.items()})

    def porous(self, name: Name, region: Array, points: Array) -> Array:
        regions = self.solution.porous.items()
        return by_region(region, points, {index: fields[name] for index, fields in regions})

    def carried(self, name: Name, region: Array, points: Array) -> Array:
        """Return an exact quantity in all the regions that have it, and zero in the others."""
        solution = self.solution
        regions = dict(solution.porous) if self._domain.porous else {}
        regions |= {FIRST_SOLID - index: fields for index, fields in enumerate(solution.solid)}
        regions |= {FLUID: solution.fluid} | solution.foams if self._domain.fluid else {}
        return by_region(
            region, points, {i: each[name] for i, each in regions.items() if name in each}
        )

    def deposit(self, field: Deposited, region: Array, points: Array) -> Array:
        """Return a deposit, which is zero outside its regions unless it lies on walls."""
        values = self.solution.deposits[field.names.variable]["value"](points)
        regions = regions_named(self._case, field.table.on)
        return values * np.isin(region, regions)[:, None] if regions else values

    def on(self, where: Place, name: Name, cells: slice | Array, points: Array) -> Array:
        """Return a field in some cells of a part.

        On the interface the velocity is the fluid's, the pressure is the porous medium's, and
        gradients are tangential. The boundary's one field is the heat flux.
        """
        domain = self._domain
        if where == Place.BOUNDARY:
            return np.vecdot(self.fluid(Q.CONDUCTION, points), domain.boundary.normals[cells, None])
        if domain.layers.any_inner and where in VOLUMES:  # a point may lie on a layer
            inwards = points + _ASIDE * (points.mean(axis=1, keepdims=True) - points)
            points = np.concatenate([points, inwards], axis=-1)
        if where == Place.SOLID:
            return self.carried(name, domain.solid.region[cells], points)
        on_interface = where == Place.INTERFACE
        if where == Place.POROUS or (on_interface and name in (Q.PRESSURE, Q.PRESSURE_GRADIENT)):
            values = self.porous(name, domain.part(where).region[cells], points)
        else:
            values = self.fluid(name, points, None if on_interface else domain.fluid.region[cells])
        if on_interface and name in (Q.VELOCITY_GRADIENT, Q.PRESSURE_GRADIENT):
            along = simplex.tangential(domain.interface.normals[cells])
            return np.einsum("c...i,cij->c...j", values, along)
        return values

    def one_sided(self, sites: Sites, side: int = -1) -> Array:
        """Return the boundary's points, so that a jump at a thin layer is read from their own side.

        With `side` = 1, it is read from the other.
        """
        if not self._domain.layers.any_inner:
            return sites.points
        sizes = simplex.diameters(sites.part.corners) * self._domain.layers.inner
        steps = (
            side * _ASIDE * sizes[sites.cells, None, None] * sites.normals[..., : self._domain.dim]
        )
        return np.concatenate([sites.points, sites.points + steps], axis=-1)

    def boundary(self, kind: Kind, sites: Sites) -> Array:
        """Return the boundary datum of one kind that the exact solution satisfies."""
        x = self.one_sided(sites)
        match kind:
            case Kind.VELOCITY | Kind.VELOCITY_LAW:
                return self.fluid(Q.VELOCITY, x)
            case Kind.TRACTION | Kind.SLIP:
                return np.matvec(self.fluid(Q.STRESS, x, sites.region), sites.normals)
            case Kind.PRESSURE | Kind.LAYER:
                return -np.vecdot(self.boundary(Kind.TRACTION, sites), sites.normals)
            case Kind.FLUX | Kind.FLUX_LAW:
                return np.vecdot(self.porous(Q.VELOCITY, sites.region, x), sites.normals)
            case Kind.PORE_PRESSURE | Kind.PORE_LAYER:
                return self.porous(Q.PRESSURE, sites.region, x)
        raise ValueError(f"{kind.key} has no value")

    def variables(self, model: Model, region: Array, x: Array) -> dict[str, Array]:
        """Return the fields that laws read, at the points x of cells in these regions."""
        found = {}
        for name in model.variables - ({"flow"} & self._case.flow_variables):
            if isinstance(field := model.unknown_of(name), Deposited):
                found[name] = self.deposit(field, region, x)
            elif field is not None:
                found[name] = self.carried(field.names.value, region, x)
            elif name == "speed":
                found[name] = np.linalg.norm(self.carried(Q.VELOCITY, region, x), axis=-1)
            elif name == "p":
                found[name] = self.carried(Q.PRESSURE, region, x)
            elif self._domain.fluid:
                found[name] = self.carried(Q.SHEAR_RATE, region, x)
        return found
