"""The tables of a case file. docs/case-file.md describes every key."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PlainValidator, model_validator

from .datum import Datum
from .errors import InputError
from .formula import Formula
from .table import Number, Positive, Scalar, Table, Tensor, Vector
from .viscosity import read_viscosity

type Derived = Literal["exact"]
"""A boundary value to be taken from the [exact] solution."""


def _boundary_value(rank: int) -> Callable[[Any], Datum | Derived]:
    return lambda v: "exact" if isinstance(v, str) and v == "exact" else Datum(v, (rank,))


def _group_names(value: Any) -> tuple[str, ...]:
    return tuple(map(str, value if isinstance(value, list | tuple) else [value]))


BoundaryScalar = Annotated[Datum | Derived, PlainValidator(_boundary_value(0))]
BoundaryVector = Annotated[Datum | Derived, PlainValidator(_boundary_value(1))]


class Mesh(Table):
    file: Path | None = None
    geometry: str | None = None
    dolfinx: Any = None
    cell_tags: Any = None
    facet_tags: Any = None
    regions: dict[str, int] = Field(default_factory=dict)
    boundaries: dict[str, int] = Field(default_factory=dict)
    parameters: dict[str, Number] = Field(default_factory=dict)
    size: Positive | None = None
    scale: Positive = 1.0
    refine: Annotated[int, Field(ge=0, le=12)] = 0

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if sum(source is not None for source in (self.file, self.geometry, self.dolfinx)) != 1:
            raise InputError("give either 'file' (.msh or .geo) or a bundled 'geometry'")
        return self


class Fluid(Table):
    region: Annotated[tuple[str, ...], BeforeValidator(_group_names)] | None = None
    viscosity: Annotated[Formula, PlainValidator(read_viscosity)]
    density: Positive = 1.0
    inertia: bool = False
    stress: Literal["symmetric", "gradient"] = "symmetric"
    force: Vector | None = None

    @property
    def newtonian(self) -> bool:
        return "shear_rate" not in self.viscosity.variables


class Porous(Table):
    permeability: Tensor
    viscosity: Scalar | None = None
    source: Scalar | None = None
    force: Vector | None = None


class Interface(Table):
    slip: Scalar | None = None
    friction: Tensor | None = None

    @model_validator(mode="after")
    def _one_law(self) -> Self:
        if self.slip is not None and self.friction is not None:
            raise InputError("give 'slip' or 'friction', not both")
        return self


class Boundary(Table):
    velocity: BoundaryVector | None = None
    pressure: BoundaryScalar | None = None
    traction: BoundaryVector | None = None
    slip: bool = False
    flux: BoundaryScalar | None = None

    def given(self, *keys: str) -> list[str]:
        """Those of the keys that the user set."""
        return [key for key in keys if getattr(self, key) not in (None, False)]

    @model_validator(mode="after")
    def _no_conflict(self) -> Self:
        for rivals in (("velocity", "pressure", "traction", "slip"), ("flux", "pressure")):
            if len(given := self.given(*rivals)) > 1:
                raise InputError(f"'{given[0]}' and '{given[1]}' conflict; keep one of them")
        return self


class Exact(Table):
    velocity: Vector
    pressure: Scalar
    porous_pressure: Scalar | None = None
    derive: bool = True


class Augmentation(Table):
    """The papers' κ, in the units of the case, and what their defaults are made from."""

    kappa1: Positive | None = None
    kappa2: Positive | None = None
    kappa3: Positive | None = None
    kappa4: Positive | None = None
    length: Positive | None = None


class Solver(Table):
    tolerance: Annotated[Positive, Field(lt=1)] = 1e-8
    max_iterations: Annotated[int, Field(ge=1)] = 25
    continuation: bool = True
    petsc: dict[str, Any] = Field(default_factory=dict)


class Output(Table):
    fields: bool = True
    pictures: bool = True


class Tables(Table):
    """The whole file."""

    title: str = ""
    scheme: str | None = None
    degree: Annotated[int, Field(ge=0, le=8)] = 0
    parameters: dict[str, float] = Field(default_factory=dict)
    mesh: Mesh
    fluid: Fluid
    porous: dict[str, Porous] = Field(default_factory=dict)
    interface: Interface = Field(default_factory=Interface)
    boundary: dict[str, Boundary] = Field(default_factory=dict)
    probes: dict[str, list[Number]] = Field(default_factory=dict)
    exact: Exact | None = None
    augmentation: Augmentation = Field(default_factory=Augmentation)
    solver: Solver = Field(default_factory=Solver)
    output: Output = Field(default_factory=Output)

    @property
    def manufactured(self) -> bool:
        """Whether the data are derived from the exact solution."""
        return self.exact is not None and self.exact.derive

    @model_validator(mode="after")
    def _complete(self) -> Self:
        for name, porous in self.porous.items():
            if porous.viscosity is None and not self.fluid.newtonian:
                raise InputError(
                    f"porous.{name}.viscosity: the fluid's viscosity is not a constant, so give "
                    "the one in the pores"
                )
        if self.exact and self.porous and self.exact.porous_pressure is None:
            raise InputError("exact.porous_pressure: this key is required with porous regions")
        for name, boundary in self.boundary.items():
            for key, value in boundary:
                if value == "exact" and self.exact is None:
                    raise InputError(f"boundary.{name}.{key}: 'exact' needs an [exact] table")
        return self
