"""The table mesh.boundary_layer, which asks for stretched cells along walls."""

from collections.abc import Mapping
from typing import Annotated, ClassVar, Self

from pydantic import Field, model_validator

from ..errors import InputError
from .table import Number, Positive, Table, group_names, read_by

MOST_LAYERS = 200
_MOST_GROWTH = 10


class BoundaryLayer(Table):
    """Layers of stretched cells along some faces. What is not given follows from the cells' size.

    The thickness `first` is in the drawing's units, and each layer is `growth` times the last.
    """

    on: Annotated[tuple[str, ...], read_by(group_names, str | list[str])]
    first: Positive | None = None
    count: Annotated[int, Field(ge=1, le=MOST_LAYERS)] | None = None
    growth: Number | None = None

    cures: ClassVar[Mapping[str, str]] = {
        "layers": "Give their number as 'count'.",
        "ratio": "Give it as 'growth'.",
        "size": "Give the first layer's thickness as 'first'.",
        "thickness": "Give the first layer's as 'first'; 'count' and 'growth' set the rest.",
    }

    @model_validator(mode="after")
    def _makes_layers(self) -> Self:
        if not self.on:
            raise InputError("'on' is empty. Name the groups that get layers")
        if self.growth is not None and not 1 <= self.growth <= _MOST_GROWTH:
            raise InputError(
                f"'growth' is the ratio of a layer to the one before it, from 1 to {_MOST_GROWTH}, "
                f"not {self.growth:g}. Try 1.3"
            )
        return self
