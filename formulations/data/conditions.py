"""Which condition holds on each boundary facet, and its values there."""

import logging
from collections.abc import Callable, Iterator
from enum import IntEnum

import numpy as np

from ...cases.arrays import Array
from ...cases.errors import InputError
from ...cases.formulas.datum import Datum
from ...cases.tables import schema
from ...meshes.domain import Domain, Place
from ...meshes.parallel import together, total
from ...meshes.periodic import periodic_pairs
from ...meshes.regions import FLUID
from ...meshes.simplex import tangential
from .quadrature import Sites

log = logging.getLogger("mixedflow")


class Kind(IntEnum):
    VELOCITY = 0
    PRESSURE = 1
    TRACTION = 2
    SLIP = 3
    FLUX = 4
    PORE_PRESSURE = 5
    TEMPERATURE = 6
    HEAT_FLUX = 7
    PERIODIC = 8

    @property
    def key(self) -> str:
        return self.name.lower().removeprefix("pore_")

    @property
    def rank(self) -> int:
        """Of its values. Those of a slip wall are its traction."""
        return int(self in (Kind.VELOCITY, Kind.TRACTION, Kind.SLIP))


FLUID_KINDS = (Kind.VELOCITY, Kind.PRESSURE, Kind.TRACTION, Kind.SLIP)
POROUS_KINDS = (Kind.FLUX, Kind.PORE_PRESSURE)
HEAT_KINDS = (Kind.TEMPERATURE, Kind.HEAT_FLUX)
OPEN_KINDS = (Kind.PRESSURE, Kind.TRACTION, Kind.PORE_PRESSURE)
"""The conditions that let the solution decide how much flows out. They set the pressure level."""


NET_SHARE = 0.1
"""Facets are an inlet or an outlet if the net flow is over this share of all that crosses."""


class Conditions:
    """Arrays run over the facets of `domain.boundary`."""

    def __init__(self, case: schema.Tables, domain: Domain, thermal: Kind) -> None:
        """`thermal` is the condition on the heat where the case gives none."""
        self._case, self.domain = case, domain
        fluid = domain.boundary.region == FLUID
        # One row for the flow, and one for the heat.
        self._kinds = np.array(
            [np.where(fluid, Kind.VELOCITY, Kind.FLUX), [thermal] * len(fluid)], int
        )
        self._tables = np.full(self._kinds.shape, -1)
        self.kind, self.table = self._kinds[0], self._tables[0]
        """Of the flow's condition: its kind, and the number of the case's table that gives it."""
        self.groups = {
            name: facets
            for name, patches in domain.tagged.labels.boundaries.patches.items()
            if total(domain.comm, facets := domain.on_boundary(patches))
        }
        if "all" in case.boundary:
            self.groups.setdefault("all", np.ones(len(fluid), dtype=bool))
        self.inflows: dict[str, Array] = {}
        """The facets of each table that has this key. Their kind is a velocity, or a flux."""
        # A named group overrides `all`, so that goes first.
        for name in sorted(case.boundary, key=lambda name: name != "all"):
            self._apply(name, fluid)
        for number, (name, table) in enumerate(case.boundary.items()):
            if table.inflow is not None:
                self.inflows[name] = self.table == number

    def where(self, *kinds: Kind) -> Array:
        return np.isin(self._kinds, kinds).any(axis=0)

    def stated(self, kind: Kind) -> Array:
        """Where this condition holds because the case says so, and not by default."""
        return self.where(kind) & (self._tables[int(kind in HEAT_KINDS)] >= 0)

    def held(self, normals: Array) -> Array:
        """Projectors on the directions in which the fluid's velocity is prescribed.

        The normals have the shape (facet, ..., d).
        """
        identity, along = np.eye(self.domain.dim), tangential(normals)
        held = np.zeros_like(along)
        held[self.where(Kind.VELOCITY)] = identity
        for kind, projectors in ((Kind.PRESSURE, along), (Kind.SLIP, identity - along)):
            held[self.where(kind)] = projectors[self.where(kind)]
        return held

    def values(
        self, kind: Kind, sites: Sites, read: Callable[[Kind, object, Sites], Array | float]
    ) -> Array:
        """What `read` makes of the case's entries, on the facets of one kind. Zero elsewhere."""
        values = np.zeros(sites.points.shape[: 2 + kind.rank])
        for facets, given in self._data(kind):
            if (rows := facets[sites.cells]).any() or isinstance(given, Datum):
                values[rows] = read(kind, given, sites[rows])
        return values

    def _data(self, kind: Kind) -> Iterator[tuple[Array, object]]:
        tables = self._tables[int(kind in HEAT_KINDS)]
        yield self.where(kind) & ~self.stated(kind), None
        for index, table in enumerate(self._case.boundary.values()):
            if table.given(kind.key):
                yield self.where(kind) & (tables == index), getattr(table, kind.key)

    def _apply(self, name: str, fluid: Array) -> None:
        table, facets = self._case.boundary[name], self._facets(name)
        for row, kinds, side in (
            (0, FLUID_KINDS, fluid),
            (0, POROUS_KINDS, ~fluid),
            (1, HEAT_KINDS, fluid),
        ):
            for kind in (kind for kind in kinds if table.given(kind.key)):
                if kind.key != "pressure" and not total(self.domain.comm, facets & side):
                    raise InputError(_wrong_side(name, kind))
                self._set(name, row, facets & side, kind)
        if table.inflow is not None:
            self._set(name, 0, facets & fluid, Kind.VELOCITY)
            self._set(name, 0, facets & ~fluid, Kind.FLUX)
        if table.periodic and (table.periodic, name) in periodic_pairs(self._case):
            for row in range(len(self._kinds)):
                self._set(name, row, facets | self._facets(table.periodic), Kind.PERIODIC)
        if table.given("velocity", "traction") and not table.given("flux"):
            datum = table.velocity or table.traction
            moves = not isinstance(datum, Datum) or datum.constant is None or datum.constant.any()
            if moves and name != "all" and total(self.domain.comm, facets & ~fluid):
                log.warning(f"boundary.{name}: its porous part is sealed, as it has no 'flux'")

    def _set(self, name: str, row: int, facets: Array, kind: Kind) -> None:
        names = list(self._case.boundary)
        with together(self.domain.comm):
            for other in np.unique(self._tables[row, facets]):
                if other >= 0 and names[other] != "all":
                    raise InputError(
                        f"boundary.{name}: it shares facets with '{names[other]}', and their "
                        "conditions conflict. Keep one of the two"
                    )
        self._kinds[row, facets], self._tables[row, facets] = kind, names.index(name)

    def _facets(self, name: str) -> Array:
        if name in self.groups:
            return self.groups[name]
        groups = self.domain.tagged.labels.boundaries
        facets = self.domain.on_boundary(groups.find(name, f"boundary.{name}", "boundary group"))
        if not total(self.domain.comm, facets):
            raise InputError(
                f"boundary.{name}: this group is on no boundary or wall. Remove the table; the "
                "interface cannot be a wall, and takes its law from [interface]"
            )
        return facets


def _wrong_side(name: str, kind: Kind) -> str:
    side, keys = (Place.POROUS, "'velocity'") if kind in POROUS_KINDS else (Place.FLUID, "'flux'")
    return (
        f"boundary.{name}.{kind.key}: this group borders no {side} cell. Give it {keys} or "
        "'pressure'"
    )
