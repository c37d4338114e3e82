"""The base of every table in a case file, the types of its values, and its error messages."""

from collections.abc import Callable, Iterator, Mapping
from functools import cached_property, partial
from typing import Annotated, Any, ClassVar

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    ValidationError,
    WithJsonSchema,
    model_validator,
)

from ..errors import InputError, suggest
from ..formulas.datum import Datum, number

type Written = float | str | dict[str, Any]
"""How a file may give a datum's entry: a number, a formula, or a table of times."""
type WrittenVector = list[Written] | dict[str, Any]
type WrittenTensor = Written | list[list[Written]]


def read_by(reader: Callable[[Any], Any], written: Any) -> PlainValidator:
    """Return a validator that calls `reader`. The JSON Schema shows the type `written`."""
    return PlainValidator(reader, json_schema_input_type=written)


def group_names(value: Any) -> tuple[str, ...]:
    """Read the name or number of one group of the mesh, or a list of them."""
    return tuple(map(str, value if isinstance(value, list | tuple) else [value]))


_OR_FORMULA = WithJsonSchema({"type": ["number", "string"]})

Number = Annotated[float, BeforeValidator(number), _OR_FORMULA]
Positive = Annotated[Number, Field(gt=0)]
NonNegative = Annotated[Number, Field(ge=0)]
Scalar = Annotated[Datum, read_by(partial(Datum, ranks=(0,)), Written)]
Vector = Annotated[Datum, read_by(partial(Datum, ranks=(1,)), WrittenVector)]
Tensor = Annotated[Datum, read_by(partial(Datum, ranks=(0, 2)), WrittenTensor)]


class Table(BaseModel):
    """A read-only table that refuses keys it does not know."""

    model_config = ConfigDict(
        frozen=True, arbitrary_types_allowed=True, defer_build=True, extra="forbid"
    )
    cures: ClassVar[Mapping[str, str]] = {}
    """What to write in place of some keys that users try, and that the table does not have."""

    def as_datum(self, name: str) -> Datum:
        """Return one of its plain numbers as a datum, which is the same one at every call."""
        if name not in self._data:
            self._data[name] = Datum(getattr(self, name))
        return self._data[name]

    @cached_property
    def _data(self) -> dict[str, Datum]:
        return {}

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, table: Any) -> Any:
        known = [field.alias or name for name, field in cls.model_fields.items()]
        if not isinstance(table, Mapping):
            raise InputError(f"expected a table, with keys from: {', '.join(known)}")
        for key in table:
            if key not in known:
                cure = cls.cures.get(key) or suggest(str(key), known)
                raise InputError(f"unknown key '{key}'. {cure}")
        return table


def explain(error: ValidationError) -> InputError:
    """Return the first fault that pydantic found, as `key: cause`."""
    fault = error.errors()[0]
    key = ".".join(str(part) for part in fault["loc"])
    if fault["type"] == "missing":
        cause = "this key is required; add it"
    elif fault["type"] == "value_error":
        cause = str(fault["ctx"]["error"])
    else:
        cause = f"{fault['msg'].removeprefix('Input ')}, not {fault['input']!r:.40}"
    return InputError(f"{key}: {cause}" if key else cause)


def name_data(tables: Table) -> None:
    """Tell every datum its key, for the messages that it gives when it is evaluated."""
    for key, value in data_in(tables):
        value.key = key


def is_initial(key: str) -> bool:
    """Tell whether a dotted key is that of an initial condition, read only at the start."""
    return key.endswith((".initial", ".initial_pressure")) and not key.startswith("boundary.")


def data_in(value: object, key: str = "") -> Iterator[tuple[str, Datum]]:
    """Yield every datum and law in a table and its sub-tables, each with its dotted key."""
    if isinstance(value, Datum):
        yield key, value
    elif isinstance(value, tuple):
        for entry in value:
            yield from data_in(entry, key)
    elif isinstance(value, Table | dict):
        for name, entry in dict(value).items():
            yield from data_in(entry, f"{key}.{name}" if key else name)
