"""Which condition holds on each boundary facet, and its values there."""

import logging
from collections.abc import Callable, Iterator
from enum import IntEnum

import numpy as np

from ...cases.arrays import Array
from ...cases.errors import InputError
from ...cases.formulas.datum import Datum
from ...cases.tables import schema
from ...meshes.domain import FLUID, Domain
from ...meshes.parallel import together, total
from ...meshes.simplex import tangential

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

    @property
    def key(self) -> str:
        return self.name.lower().removeprefix("pore_")


FLUID_KINDS = (Kind.VELOCITY, Kind.PRESSURE, Kind.TRACTION, Kind.SLIP)
POROUS_KINDS = (Kind.FLUX, Kind.PORE_PRESSURE)
HEAT_KINDS = (Kind.TEMPERATURE, Kind.HEAT_FLUX)
OPEN_KINDS = (Kind.PRESSURE, Kind.TRACTION, Kind.PORE_PRESSURE)
"""The conditions that let the solution decide how much flows out. They set the pressure level."""


class Conditions:
    """Arrays run over the facets of `domain.boundary`."""

    def __init__(self, case: schema.Tables, domain: Domain) -> None:
        self._case, self.domain = case, domain
        fluid = domain.boundary.region == FLUID
        thermal = Kind.TEMPERATURE if case.manufactured else Kind.HEAT_FLUX
        # One row for the flow, and one for the heat.
        self._kinds = np.array(
            [np.where(fluid, Kind.VELOCITY, Kind.FLUX), [thermal] * len(fluid)], int
        )
        self._tables = np.full(self._kinds.shape, -1)
        self.kind = self._kinds[0]
        self.groups = {
            name: facets
            for name, patches in domain.tagged.labels.boundaries.patches.items()
            if total(domain.comm, facets := domain.on_boundary(patches))
        }
        if "all" in case.boundary:
            self.groups.setdefault("all", np.ones(len(fluid), dtype=bool))
        # A named group overrides `all`, so that goes first.
        for name in sorted(case.boundary, key=lambda name: name != "all"):
            self._apply(name, fluid)

    def where(self, *kinds: Kind) -> Array:
        return np.isin(self._kinds, kinds).any(axis=0)

    def stated(self, kind: Kind) -> Array:
        """Where this condition holds because the case says so, and not by default."""
        return self.where(kind) & (self._tables[int(kind in HEAT_KINDS)] >= 0)

    def held(self) -> Array:
        """Projectors on the directions in which the fluid's velocity is prescribed."""
        identity, along = np.eye(self.domain.dim), tangential(self.domain.boundary.normals)
        held = {Kind.VELOCITY: identity, Kind.PRESSURE: along, Kind.SLIP: identity - along}
        return np.sum([self.where(kind)[:, None, None] * P for kind, P in held.items()], axis=0)

    def values(self, kind: Kind, points: Array, exact: Callable[[Array], Array]) -> Array:
        """The values at points (facet, point, d), on the facets of one kind, and zero elsewhere.

        `exact` gives the exact solution's values on a selection of the facets.
        """
        rank = int(kind in (Kind.VELOCITY, Kind.TRACTION))
        values = np.zeros(points.shape[: 2 + rank])
        for facets, datum in self._data(kind):
            if isinstance(datum, Datum):
                values[facets] = datum(points[facets], rank)
            elif datum == "exact" or self._case.manufactured:
                values[facets] = exact(facets)
        return values

    def _data(self, kind: Kind) -> Iterator[tuple[Array, object]]:
        tables = self._tables[int(kind in HEAT_KINDS)]
        yield self.where(kind) & ~self.stated(kind), None
        for index, table in enumerate(self._case.boundary.values()):
            if table.given(kind.key):
                yield self.where(kind) & (tables == index), getattr(table, kind.key)

    def _apply(self, name: str, fluid: Array) -> None:
        table, names = self._case.boundary[name], list(self._case.boundary)
        facets = self._facets(name)
        for row, kinds, side in (
            (0, FLUID_KINDS, fluid),
            (0, POROUS_KINDS, ~fluid),
            (1, HEAT_KINDS, fluid),
        ):
            chosen = facets & side
            for kind in (kind for kind in kinds if table.given(kind.key)):
                if kind.key != "pressure" and not total(self.domain.comm, chosen):
                    raise InputError(_wrong_side(name, kind))
                with together(self.domain.comm):
                    for other in np.unique(self._tables[row, chosen]):
                        if other >= 0 and names[other] != "all":
                            raise InputError(
                                f"boundary.{name}: it shares facets with '{names[other]}', and "
                                "their conditions conflict. Keep one of the two"
                            )
                self._kinds[row, chosen], self._tables[row, chosen] = kind, names.index(name)
        if table.given("velocity", "traction") and not table.given("flux"):
            datum = table.velocity or table.traction
            moves = not isinstance(datum, Datum) or datum.constant is None or datum.constant.any()
            if moves and name != "all" and total(self.domain.comm, facets & ~fluid):
                log.warning(f"boundary.{name}: its porous part is sealed, as it has no 'flux'")

    def _facets(self, name: str) -> Array:
        if name in self.groups:
            return self.groups[name]
        groups = self.domain.tagged.labels.boundaries
        facets = self.domain.on_boundary(groups.find(name, f"boundary.{name}", "boundary group"))
        if not total(self.domain.comm, facets):
            raise InputError(
                f"boundary.{name}: this group is not on the outer boundary. Remove the table; the "
                "interface is found from the regions, and takes its law from [interface]"
            )
        return facets


def _wrong_side(name: str, kind: Kind) -> str:
    side, keys = ("porous", "'velocity'") if kind in POROUS_KINDS else ("fluid", "'flux'")
    return (
        f"boundary.{name}.{kind.key}: this group borders no {side} cell. Give it {keys} or "
        "'pressure'"
    )
