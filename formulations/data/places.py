"""Where on the mesh each datum of a case is read."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...cases.arrays import Array
from ...cases.formulas.datum import Datum
from ...cases.formulas.formula import COORDINATES, Formula
from ...cases.tables.schema import Porous, Solid, Tables
from ...cases.tables.table import data_in
from ...meshes.domain import Part
from ...meshes.regions import region_keys, region_tables
from .data import Data

_REPLACED_IN: dict[str, tuple[type, ...]] = {
    "fluid.viscosity": (Porous, Solid),
    "heat.conductivity": (Porous, Solid),
    "heat.capacity": (Solid,),
    "heat.source": (Solid,),
}
"""The kinds of region in which a key of the same name takes the place of each of these."""


@dataclass(frozen=True)
class Placed:
    """A datum with its key, and the owned cells of each part in which it holds."""

    key: str
    datum: Datum | Formula
    cells: dict[Part, Array]

    @property
    def formulas(self) -> list[Formula]:
        """Its entries. A callable has none."""
        return self.datum.formulas if isinstance(self.datum, Datum) else [self.datum]

    @property
    def is_initial(self) -> bool:
        """Whether it is read only at the start."""
        return self.key.endswith(".initial") and not self.key.startswith("boundary.")

    @property
    def is_law(self) -> bool:
        """Whether it follows the solution, as a viscosity may."""
        return any(each.variables - {"t", *COORDINATES} for each in self.formulas)

    @property
    def varies_in_space(self) -> bool:
        return not self.formulas or any(f.variables & {*COORDINATES} for f in self.formulas)

    def at(self, points: Array) -> Array:
        """Return its entries at points (point, d) and the present time, as (point, entry)."""
        x = np.zeros((3, len(points)))
        x[: points.shape[1]] = points.T
        if isinstance(self.datum, Datum):
            return self.datum.entries_at(x).reshape(-1, len(points)).T
        return np.broadcast_to(self.datum(x=x[0], y=x[1], z=x[2]), len(points))[:, None]


def placed_data(data: Data) -> Iterator[Placed]:
    """Yield every datum of the case, in the same order on all ranks."""
    case, domain = data.case, data.domain

    def owned(part: Part, chosen: Array | bool = True) -> dict[Part, Array]:
        mine = np.broadcast_to(chosen, len(part.sizes))[part.owned]
        return {part: np.flatnonzero(mine)} if part else {}

    def inside(*parts: Part, regions: list[int] | None = None) -> dict[Part, Array]:
        each = (owned(part, regions is None or np.isin(part.region, regions)) for part in parts)
        return {part: cells for found in each for part, cells in found.items()}

    volumes = domain.volumes.values()
    tables: list[tuple[str, object, dict[Part, Array]]] = [
        (key, table or case.fluid, inside(*volumes, regions=[index]))
        for (index, key), table in zip(
            region_keys(case).items(), region_tables(case).values(), strict=True
        )
    ]
    tables += [
        ("interface", case.interface, owned(domain.interface)),
        ("heat", case.heat, inside(*volumes)),
        ("solute", case.solute, inside(domain.fluid, domain.porous)),
        ("exact", case.exact if case.manufactured else None, inside(*volumes)),
    ]
    tables += [
        (f"boundary.{name}", table, owned(domain.boundary, data.conditions.facets(name)))
        for name, table in case.boundary.items()
    ]
    for prefix, table, cells in tables:
        for key, datum in data_in(table, prefix):
            regions = _inheriting(case, key)
            yield Placed(
                key, datum, cells if regions is None else inside(*volumes, regions=regions)
            )


def _inheriting(case: Tables, key: str) -> list[int] | None:
    """Return the regions that use a datum, if it is one that they could have had of their own."""
    if key not in _REPLACED_IN:
        return None
    kinds, name = _REPLACED_IN[key], key.partition(".")[2]
    return [
        index
        for index, table in region_tables(case).items()
        if not (isinstance(table, kinds) and getattr(table, name, True) is not None)
    ]
