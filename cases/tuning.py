"""Small changes to the numbers in a case's formulas, made in place and undone again.

All that has been built from the case then stays valid, once its data are sampled anew.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

from .formulas.datum import Datum
from .formulas.formula import Formula
from .tables.per_cell import PerCell
from .tables.schema import Tables
from .tables.table import Table

_UNREAD = ("parameters", "uncertain", "mesh")
"""The tables that nothing reads once there is a mesh. Parameters are written into the formulas."""
_SAMPLED_NUMBERS = ("density", "reference_temperature", "reference")
"""The keys that take only a plain number, and that the laws read as a datum."""


class Change(NamedTuple):
    """A formula under a key of a case, and the one with other numbers that is to replace it."""

    key: str
    formula: Formula
    other: Formula
    tables: tuple[Table, Table] | None = None
    """If the two stand for a plain number, the tables that have it."""

    def exchange(self) -> None:
        """Exchange the two cases' numbers."""
        self.formula.exchange(self.other)
        if self.tables:
            name, (one, other) = self.key.rpartition(".")[2], map(vars, self.tables)
            one[name], other[name] = other[name], one[name]


class _OtherModelError(Exception):
    """Two cases differ in more than the numbers in their formulas."""


def changes_between(case: Tables, other: Tables) -> list[Change] | None:
    """Return the changes that make a case into another, or None if that needs more than those."""
    if not case.mesh.draws_like(other.mesh):
        return None
    names = [name for name in Tables.model_fields if name not in _UNREAD]
    try:
        found = [x for n in names for x in _changes(n, getattr(case, n), getattr(other, n))]
    except _OtherModelError:
        return None
    return [*{id(each.formula): each for each in found}.values()]  # a matrix may have one twice


@contextmanager
def applied(changes: Sequence[Change]) -> Iterator[None]:
    """Let the formulas have the other numbers inside this block."""
    for each in changes:
        each.exchange()
    try:
        yield
    finally:
        for each in changes:
            each.exchange()


def _changes(key: str, old: Any, new: Any) -> Iterator[Change]:
    """Yield the changes within one value of the case's tables."""
    if old is new:
        return
    if isinstance(old, Formula) and isinstance(new, Formula) and old.is_like(new):
        yield from [] if old == new else [Change(key, old, new)]
    elif isinstance(old, Datum) and isinstance(new, Datum) and old.formulas:
        if old != new and (_leaves_out_a_term(old) or old.swirls != new.swirls):
            raise _OtherModelError
        yield from _changes(key, old.formulas, new.formulas)
    elif isinstance(old, Table | dict) and type(old) is type(new):
        entries = dict(old), dict(new)
        for name in dict.fromkeys([*entries[0], *entries[1]]):
            values = [each.get(name) for each in entries]
            is_sampled = name in _SAMPLED_NUMBERS and values[0] != values[1]
            if is_sampled and isinstance(old, Table) and isinstance(new, Table):
                formulas = (each.as_datum(name).formulas[0] for each in (old, new))
                yield Change(f"{key}.{name}", next(formulas), next(formulas), (old, new))
            else:
                yield from _changes(f"{key}.{name}", *values)
    elif isinstance(old, list | tuple) and type(old) is type(new) and len(old) == len(new):
        for pair in zip(old, new, strict=True):
            yield from _changes(key, *pair)
    elif not (isinstance(old, PerCell) or old == new):  # values by cell have no key to change
        raise _OtherModelError


def _leaves_out_a_term(datum: Datum) -> bool:
    """Tell whether a datum has a value at which the model drops a term: mostly, that is zero."""
    if ".sieving." in datum.key and datum.constant == 1:
        return True
    return datum.zero and not datum.key.startswith("boundary.")
