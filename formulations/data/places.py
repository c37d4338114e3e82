"""The cells and facets of the mesh on which each datum of a case is evaluated."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...cases.arrays import Array
from ...cases.formulas.datum import Datum
from ...cases.formulas.formula import COORDINATES, Formula
from ...cases.tables.table import data_in, is_initial
from ...meshes.domain import Place
from ...meshes.parts import Part
from ...meshes.regions import region_keys, region_tables
from ..laws.model import Model
from .data import Data


@dataclass(frozen=True)
class Placed:
    """A datum with its key, and the owned cells of each part in which it holds."""

    key: str
    datum: Datum
    cells: dict[Part, Array]

    @property
    def formulas(self) -> list[Formula]:
        """The formulas of the datum's entries. A Python callable has none."""
        return self.datum.formulas

    @property
    def is_initial(self) -> bool:
        """Whether the datum is an initial condition, and so is read only at the start."""
        return is_initial(self.key)

    @property
    def is_law(self) -> bool:
        """Whether the datum depends on the solution."""
        return bool(self.datum.fields)

    @property
    def varies_in_space(self) -> bool:
        """Whether the datum depends on a coordinate."""
        return not self.datum.variables.isdisjoint(COORDINATES)

    def at(self, points: Array) -> Array:
        """Return the datum at points (point, d) and the present time, as (point, entry)."""
        x = np.zeros((3, len(points)))
        x[: points.shape[1]] = points.T
        return self.datum.entries_at(x).reshape(-1, len(points)).T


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
    tables += [
        (f"thin_layer.{layer.name}", layer.table, owned(domain.boundary, layer.front))
        for layer in data.layers
    ]
    for deposit in data.deposits:
        parts = (owned(domain.part(where), mask) for where, mask in deposit.cells.items())
        cells = {part: mine for each in parts for part, mine in each.items()}
        tables.append((deposit.names.key, deposit.field.table, cells))
    reading = _regions_by_datum(data.model)
    for prefix, table, cells in tables:
        for key, datum in data_in(table, prefix):
            of_terms = key.startswith(("fluid.", "porous.", "solid.", "heat.", "solute."))
            regions = reading.get(id(datum), []) if of_terms and not is_initial(key) else None
            yield Placed(
                key, datum, cells if regions is None else inside(*volumes, regions=regions)
            )


def _regions_by_datum(model: Model) -> dict[int, list[int]]:
    """Return the regions whose equations read each datum, by its id."""
    found: dict[int, list[int]] = {}
    for balance in (each for each in model.balances() if each.place != Place.INTERFACE):
        for coefficient in balance.coefficients:
            for index, value in coefficient.values.items():
                found.setdefault(id(value), []).append(index)
    return found
