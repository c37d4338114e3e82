"""How a term names the keys of the case that it reads."""

from dataclasses import dataclass
from enum import Enum, auto
from functools import lru_cache
from typing import Any, cast

from ...cases.carried import Carried, Region
from ...cases.formulas.datum import Datum
from ...cases.tables.per_cell import PerCell
from ...cases.tables.schema import Porous, Solid, Tables

type Value = Datum | PerCell
"""What one region has for a key."""


class Sign(Enum):
    """The values that a coefficient may take. For a matrix, they are those of its eigenvalues."""

    ANY = auto()
    """That of a source or a boundary datum, whose law sees the fields unclipped."""
    POSITIVE = auto()
    NOT_NEGATIVE = auto()
    FRACTION = auto()
    """It is above 0 and at most 1."""

    @property
    def allows_zero(self) -> bool:
        return self in (Sign.ANY, Sign.NOT_NEGATIVE)


@dataclass(frozen=True, eq=False)
class Key:
    """A coefficient or a source, and where the case gives it.

    `path` is a dotted key, or several with " or " between them, of which the first that is given
    holds. In it, {region} stands for the table of the region at hand, {solid} for the same if that
    is a solid, {filling} for [fluid] if it is a foam, and {solute} for the solute's name.
    """

    path: str
    sign: Sign = Sign.ANY
    rank: int = 0
    """It is 0 for a scalar, 1 for a vector, and 2 for a matrix that may be given as a scalar."""
    default: float | None = 0.0
    """Its value where it is not given, or None."""

    @property
    def required(self) -> bool:
        """Whether it has no default of its sign, so that a region whose terms read it needs it."""
        return self.default is None or (not self.default and not self.sign.allows_zero)

    def given(self, case: Tables, region: Region, field: Carried | None) -> Value | None:
        """Return what the case gives for a region, or None."""
        for path in self.path.split(" or "):
            found: Any = case
            for step in path.split("."):
                found = _follow(found, step, case, region, field)
            if found is not None:
                return cast(Value, found)
        return None

    def value(self, case: Tables, region: Region, field: Carried | None, dim: int) -> Value:
        """Return what the case gives for a region, or else the default."""
        if (given := self.given(case, region, field)) is not None:
            return given
        default = 1.0 if self.default is None else self.default
        return constant(default, dim if self.rank == 1 else 0)


@lru_cache(maxsize=64)
def constant(value: float, components: int = 0) -> Datum:
    """Return a number as a datum, or as a vector with that many equal components."""
    return Datum([value] * components, (1,), components=components) if components else Datum(value)


def is_law(value: object) -> bool:
    """Tell whether a value of the case depends on the solution."""
    return isinstance(value, Datum) and bool(value.fields)


def _follow(table: Any, step: str, case: Tables, region: Region, field: Carried | None) -> Any:
    match step:
        case _ if table is None:
            return None
        case "{region}":
            return region or case.fluid
        case "{solid}":
            return region if isinstance(region, Solid) else None
        case "{filling}":
            return case.fluid if isinstance(region, Porous) and region.is_foam else None
        case "{solute}":
            return table.get(field.names.variable) if field else None
    found = table[int(step)] if isinstance(table, tuple) else getattr(table, step, None)
    return table.as_datum(step) if isinstance(found, float) else found
