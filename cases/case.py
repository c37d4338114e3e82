"""A case: the tables as they were given, and their checked, typed form."""

import ast
import graphlib
import keyword
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from . import files
from .axis import Axis
from .errors import InputError
from .formulas.datum import Scope, formula, number, traced, using
from .formulas.formula import Parameter, parse
from .formulas.tracing import argument_names
from .idle_keys import report_idle
from .numbers import is_size, number_at, written_numbers
from .tables.consistency import check_consistent
from .tables.schema import Tables
from .tables.table import explain, name_data

_OF_NAMES = (
    *("parameters", "quantities", "deposit"),
    *("concentration", "solute_flux", "source_concentration"),
    *("osmotic", "solute_permeance", "sieving"),
)
"""Tables whose keys are the user's own names, of which "file" may be one."""
_RESERVED = ("x", "y", "z", "pi", "shear_rate", "T")


class Case:
    """A problem to solve. The keyword arguments are the tables and keys of a case file.

    Each table is a dictionary, and docs/case-file.md describes the keys. A datum may also be a
    Python function. The case is checked as it is made, and raises `InputError` for a key or a value
    that is wrong.

    >>> Case(mesh={"geometry": "rectangle"}, fluid={"viscosity": 1e-3})
    """

    def __init__(self, **tables: Any) -> None:
        self.name, self._bundled = "case", False
        self._given = _copy(tables)
        self._names = names = _scope_of(self._given)
        constants = {name: x for name, x in names.parameters.items() if isinstance(x, float)}
        try:
            with using(names):
                self._tables = Tables.model_validate(self._given | {"parameters": constants})
        except ValidationError as error:
            raise explain(error) from None
        name_data(self._tables)
        check_consistent(self._tables)
        for key in self._tables.uncertain:
            if not is_size(tuple(files.split_key(key))):  # only the drawing knows its own
                value_of(self, key, "uncertain")

    @classmethod
    def read(cls, case: str | os.PathLike[str], set: Mapping[str, Any] | None = None) -> "Case":
        """Return the `Case` of the TOML file at the path `case`, or the bundled one of that name.

        `set` maps dotted keys, such as "fluid.viscosity", to values that replace the file's. Paths
        are relative to the case file; one in `set` that is not found there is relative to the
        working folder. Raises `InputError`.
        """
        path = files.locate(case)
        bundled = path.parent == files.EXAMPLES
        tables = _override(files.read_tables(path), _for_scheme(set or {}, bundled))
        for key, table, name in _file_keys(tables):
            beside, here = path.parent / os.path.expanduser(table[name]), Path(table[name])
            typed = (
                any(f"{key}.".startswith(f"{each}.") for each in set or {}) and not beside.exists()
            )
            table[name] = os.path.abspath(here if typed else beside)
        return cls._named(path.stem, tables, bundled and not _sets_interface(set or {}))

    def set(self, values: Mapping[str, Any]) -> "Case":
        """Return a copy of the case with some keys changed.

        `values` maps dotted keys, such as "fluid.viscosity", to their values. None removes a key.
        Raises `InputError` if the changed case is not valid.
        """
        tables = _override(self._given, _for_scheme(values, self._bundled))
        return self._named(self.name, tables, self._bundled and not _sets_interface(values))

    def to_toml(self) -> str:
        """Return the text of a case file for this case.

        What TOML cannot hold, such as a function, is written as "<given in Python>".
        """
        return files.write_tables(self._given)

    def __repr__(self) -> str:
        return f"<Case {self.name}>"

    @classmethod
    def _named(cls, name: str, tables: dict[str, Any], bundled: bool) -> "Case":
        case = cls(**tables)
        case.name, case._bundled = name, bundled
        return case


def tables_of(case: Case) -> Tables:
    """Return the typed form of a case. It is internal, and may change from release to release."""
    return case._tables


def parameter_names(case: Case) -> list[str]:
    """Return the names of all the parameters. The typed tables have only the constant ones."""
    return list(case._given.get("parameters", ()))


def numbers_of(case: Case) -> dict[str, float]:
    """Return the physical numbers and the sizes that a case writes out, by their dotted keys."""
    return written_numbers(case._given, case._tables)


def gives(case: Case, key: str) -> bool:
    """Tell whether a case has anything under a dotted key."""
    return files.entry_at(case._given, files.split_key(key)) is not None


def value_of(case: Case, key: str, asker: str) -> float:
    """Return the number under a dotted key. If there is none, the message begins with `asker`."""
    with _reading(case, asker):
        return number_at(case._given, case._tables, key)


def number_in(case: Case, text: str, asker: str) -> float:
    """Return the value of a formula in a case's constants. A message begins with `asker`."""
    with _reading(case, asker):
        return number(text)


@contextmanager
def _reading(case: Case, asker: str) -> Iterator[None]:
    """Put a case's names in scope, and `asker` before the message of any error in the block."""
    try:
        with using(case._names):
            yield
    except InputError as error:
        raise InputError(f"{asker}: {error}") from None


def note_idle_keys(case: Case) -> None:
    """Warn of the keys of a case that have no effect."""
    report_idle(case._tables, case._given)


def portable_text(case: Case) -> str:
    """Return the text of the case's file, with paths that hold in any folder."""
    tables = _copy(case._given)
    for _, table, name in _file_keys(tables):
        table[name] = os.path.abspath(table[name])
    return files.write_tables(tables)


def _sets_interface(values: Mapping[str, Any]) -> bool:
    return not values.keys().isdisjoint(("interface", "interface.inertia"))


def _for_scheme(values: Mapping[str, Any], bundled: bool) -> Mapping[str, Any]:
    """Return the overrides, which for a paper's scheme give a bundled case that paper's interface.

    Its own `interface.inertia = false` is for the default scheme, and the others would refuse it.
    """
    of_a_paper = values.get("scheme") not in (None, "conservative")
    return {"interface.inertia": None, **values} if bundled and of_a_paper else values


def _copy(tables: Mapping[Any, Any]) -> dict[str, Any]:
    """Return a copy of nested tables, with strings as keys. Other values are shared."""

    def copied(value: Any) -> Any:
        if type(value) is list and any(isinstance(entry, Mapping) for entry in value[:3]):
            return [*map(copied, value)]
        return _copy(value) if isinstance(value, Mapping) else value

    return {str(key): copied(value) for key, value in tables.items()}


def _file_keys(table: Any, *parents: str) -> Iterator[tuple[str, Any, str | int]]:
    """Yield each path's dotted key, the table or list that holds it, and its place in that."""
    for entry in table[:3] if isinstance(table, list) else ():
        yield from _file_keys(entry, *parents)
    for name, value in table.items() if isinstance(table, dict) else ():
        yield from _file_keys(value, *parents, name)
        holds_paths = bool(parents) and parents[-1] not in _OF_NAMES
        if holds_paths and name in ("file", "facet_file") and isinstance(value, str | os.PathLike):
            yield ".".join([*parents, name]), table, name
        elif (*parents, name) == ("mesh", "facet_file") and isinstance(value, list | tuple):
            table[name] = paths = list(value)  # the caller's own list is not to change
            for index, path in enumerate(paths):
                if isinstance(path, str | os.PathLike):
                    yield "mesh.facet_file", paths, index


def _override(tables: Mapping[str, Any], values: Mapping[str, Any]) -> dict[str, Any]:
    """Return a copy of the tables with some dotted keys set, or removed if the value is None.

    A key may go on into a list. Setting `mesh.file` or `mesh.geometry` removes the mesh's other
    sources.
    """
    changed = _copy(tables)
    for key, value in values.items():
        *parents, last = files.split_key(key)
        table = changed
        for depth, parent in enumerate(parents):
            if files.is_list(table.get(parent)):
                places = [*parents[depth + 1 :], last]
                last, value = parent, files.with_entry(table[parent], places, value, key)
                break
            table = table.setdefault(parent, {})
            if not isinstance(table, dict):
                raise InputError(f"cannot set {key}: '{parent}' is a value, not a table")
        if parents == ["mesh"] and last in ("file", "geometry") and value is not None:
            for rival in ("file", "geometry", "level_set", "box", "boundary"):
                table.pop(rival, None)
        if value is None:
            table.pop(last, None)
        else:
            table[last] = value
    return changed


def _scope_of(tables: Mapping[str, Any]) -> Scope:
    """Return the names that formulas may use. Parameters may use one another, in any order."""
    given, species = tables.get("parameters", {}), map(tables.get, ("solute", "deposit"))
    if not isinstance(given, Mapping):
        raise InputError("parameters: expected a table of names and values")
    values: dict[str, Parameter] = {}
    names = Scope(
        values,
        tuple(name for each in species if isinstance(each, dict) for name in each),
        timed=tables.get("time") is not None,
        heated=tables.get("heat") is not None or bool(tables.get("solid")),
        axis=_axis_in(tables.get("mesh")),
    )
    needs = {}
    try:
        for name, value in given.items():
            if name == "t" and names.timed:
                raise InputError("with a [time] table, this name is the time's; choose another")
            if name in _RESERVED or keyword.iskeyword(name) or not name.isidentifier():
                raise InputError("this name is reserved, or is not one word; choose another")
            needs[name] = _names_in(value) & given.keys()
        with using(names):
            for name in graphlib.TopologicalSorter(needs).static_order():
                value = formula(traced(given[name]) if callable(given[name]) else given[name])
                values[name] = value if value.constant is None else value.constant
    except graphlib.CycleError as error:
        raise InputError(f"parameters: {' needs '.join(error.args[1])}; break the circle") from None
    except InputError as error:
        raise InputError(f"parameters.{name}: {error}") from None
    return names


def _axis_in(mesh: object) -> Axis | None:
    """Return the axis of a [mesh] table that is not checked yet, if it has a valid one."""
    given = mesh.get("axis") if isinstance(mesh, Mapping) else None
    return Axis(given) if isinstance(given, str) and given in Axis else None


def _names_in(value: Any) -> set[str]:
    """Return the names that a formula reads, or the arguments that a callable requires."""
    if callable(value):
        return set(argument_names(value, required=True))
    nodes = ast.walk(parse(value)) if isinstance(value, str) else ()
    return {node.id for node in nodes if isinstance(node, ast.Name)}
