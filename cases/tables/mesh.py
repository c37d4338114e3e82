"""The [mesh] table of a case file."""

from os import PathLike
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator
from pydantic.json_schema import SkipJsonSchema

from ..axis import Axis
from ..errors import InputError
from .boundary_layer import BoundaryLayer
from .selection import Selection
from .table import Number, Positive, Scalar, Table, group_names, read_by

STEP, IGES = (".step", ".stp"), (".iges", ".igs")
DRAWINGS = (".geo", *STEP, *IGES, ".brep", ".stl")
"""The suffixes of the files that are meshed on the spot."""


def _paths(value: Any) -> Path | tuple[Path, ...]:
    several = isinstance(value, list | tuple)
    if not all(isinstance(each, str | PathLike) for each in (value if several else [value])):
        raise InputError("give a file, or a list with a file for each boundary")
    return tuple(map(Path, value)) if several else Path(value)


class Mesh(Table):
    """The mesh, from one of `file`, `geometry` and `level_set`, with its size and refinement."""

    file: Path | None = None
    facet_file: Annotated[Path | tuple[Path, ...], read_by(_paths, str | list[str])] | None = None
    geometry: str | None = None
    level_set: Scalar | None = None
    box: tuple[tuple[Number, Number], tuple[Number, Number]] | None = None
    boundary: Literal["interpolated", "background"] = "interpolated"
    dolfinx: SkipJsonSchema[Any] = None
    cell_tags: SkipJsonSchema[Any] = None
    facet_tags: SkipJsonSchema[Any] = None
    regions: dict[str, int] = Field(default_factory=dict)
    boundaries: dict[str, int] = Field(default_factory=dict)
    tags: Annotated[tuple[str, ...], read_by(group_names, str | list[str])] | None = None
    parameters: dict[str, Number] = Field(default_factory=dict)
    size: Positive | None = None
    scale: Positive = 1.0
    axis: Axis | None = None
    order: Annotated[int, Field(ge=1, le=2)] | None = None
    refine: Annotated[int, Field(ge=0, le=12)] = 0
    select: dict[str, Selection] = Field(default_factory=dict)
    boundary_layer: BoundaryLayer | None = None

    @property
    def facet_files(self) -> tuple[Path, ...]:
        return (self.facet_file,) if isinstance(self.facet_file, Path) else self.facet_file or ()

    @property
    def is_cad(self) -> bool:
        """Whether its file is a drawing from a CAD program."""
        return self.file is not None and self.file.suffix.lower() in set(DRAWINGS) - {".geo"}

    def draws_like(self, other: "Mesh") -> bool:
        """Tell whether another table, which differs only in its numbers, has the same geometry."""
        return (self.parameters, self.scale) == (other.parameters, other.scale)

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        sources = (self.file, self.geometry, self.level_set, self.dolfinx)
        if sum(source is not None for source in sources) != 1:
            raise InputError("give one of 'file', 'geometry' and 'level_set'")
        if self.level_set is None:
            for key in {"box", "boundary"} & self.model_fields_set:
                raise InputError(f"'{key}' goes with 'level_set'; remove it")
        elif self.axis:
            raise InputError("a 'level_set' cannot be turned about an 'axis'. Give a drawing")
        elif self.box is None or self.size is None:
            raise InputError("'level_set' needs a 'box' = [[x0, y0], [x1, y1]] and a 'size'")
        elif any(low >= high for low, high in zip(*self.box, strict=True)):
            raise InputError("write 'box' as [[x0, y0], [x1, y1]], with x0 < x1 and y0 < y1")
        return self
