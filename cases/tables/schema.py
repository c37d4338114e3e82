"""The tables of a case file. docs/case-file.md describes every key."""

from collections.abc import Callable, Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, WithJsonSchema, model_validator

from ..errors import InputError
from ..formulas.datum import Datum, uniform
from ..formulas.formula import FLOW_VARIABLES
from ..quantities import Quantity
from .deviations import Deviation, read_deviations
from .mesh import Mesh
from .per_cell import PerCell, read_permeability
from .table import (
    Number,
    Positive,
    Scalar,
    Table,
    Tensor,
    Vector,
    Written,
    WrittenTensor,
    WrittenVector,
    data_in,
    group_names,
    read_by,
)
from .user_quantities import UserQuantity
from .viscosity import read_pore_viscosity, read_viscosity

MAX_STEPS, MAX_SAVES = 10_000_000, 10_000

type Derived = Literal["exact"]
"""A boundary value to be taken from the [exact] solution."""


def _boundary_value(rank: int) -> Callable[[Any], Datum | Derived]:
    """Return a reader for a boundary datum of this tensor rank, which may also be "exact"."""
    return lambda v: "exact" if isinstance(v, str) and v == "exact" else Datum(v, (rank,))


def _group_name(value: Any) -> Any:
    """Return the name of a group of the mesh, which may be given by its number."""
    return str(value) if type(value) is int else value


def _initial_flow(value: Any) -> Datum | str:
    return value if isinstance(value, str) and value == "steady" else Datum(value, (1,))


def _initial_pressure(value: Any) -> Datum | str:
    return "steady" if isinstance(value, str) and value.lower() == "steady" else Datum(value)


def _by_deposit(value: Any) -> Any:
    """Refuse a value that is not a table by the deposits' names."""
    if not isinstance(value, Mapping):
        raise InputError("name the deposit after a dot, as in deposit.cake")
    return value


def _by_solute(value: Any) -> Any:
    """Refuse a value that is not a table by the solutes' names."""
    if not isinstance(value, Mapping):
        raise InputError("name the solute after a dot: add .salt to this key, for a solute 'salt'")
    return value


def _dispersivity(value: Any) -> tuple[Datum, Datum]:
    """Read the longitudinal and the transverse dispersivity."""
    if not (isinstance(value, list | tuple) and len(value) == 2):
        raise InputError("give two lengths, along the flow and across it, as in [0.01, 0.001]")
    return Datum(value[0]), Datum(value[1])


BoundaryScalar = Annotated[Datum | Derived, read_by(_boundary_value(0), Written)]
BoundaryVector = Annotated[Datum | Derived, read_by(_boundary_value(1), WrittenVector | Derived)]


class LocalSolute(Table):
    """The properties of a solute in one region, which there replace those of [solute.NAME]."""

    cures = dict.fromkeys(
        ("retardation", "kd", "Kd", "isotherm", "sorption"),
        "Give what the solid holds in a unit of bulk volume, as in sorbed = '1600 * 5e-4 * NAME'",
    ) | dict.fromkeys(("rate", "reaction"), "Write it as a law, such as source = '-2 * A * B'")

    diffusivity: Tensor | None = None
    decay: Scalar | None = None
    source: Scalar | None = None
    sorbed: Scalar | None = None
    initial: Scalar | None = None
    buoyancy: Vector | None = None
    reference: Number | None = None


class Solute(LocalSolute):
    """A dissolved species, with advection, diffusion, reactions, sorption and buoyancy."""

    diffusivity: Tensor


LocalSolutes = Annotated[dict[str, LocalSolute], BeforeValidator(_by_solute)]


class Fluid(Table):
    """The free fluid: Stokes flow, or Navier–Stokes with `inertia`. It may be non-Newtonian."""

    region: (
        Annotated[
            tuple[str, ...],
            BeforeValidator(group_names, json_schema_input_type=str | int | list[str | int]),
        ]
        | None
    ) = None
    viscosity: Annotated[Datum, read_by(read_viscosity, Written)]
    density: Positive = 1.0
    inertia: bool = False
    stress: Literal["symmetric", "gradient"] = "symmetric"
    force: Vector | None = None
    initial: (
        Annotated[
            Datum | Literal["steady"], read_by(_initial_flow, WrittenVector | Literal["steady"])
        ]
        | None
    ) = None
    heat_source: Scalar | None = None
    solute: LocalSolutes = Field(default_factory=dict)

    @property
    def newtonian(self) -> bool:
        """Whether the viscosity does not depend on the shear rate."""
        return "shear_rate" not in self.viscosity.variables

    @property
    def doubling(self) -> int:
        """The factor 2 in 2μe and in γ̇² = 2 e:e, or 1 for the gradient form of the stress."""
        return 2 if self.stress == "symmetric" else 1


class Porous(Table):
    """A porous region, with Darcy's or Brinkman's flow. It is named after a group of the mesh."""

    cures = dict.fromkeys(
        ("storativity", "specific_storage", "compressibility"),
        "Give 'storage', the water that a unit of volume takes in for each unit of pressure",
    ) | dict.fromkeys(
        ("retardation", "sorbed"), "Give the isotherm, as in solute.NAME.sorbed = '0.6 * NAME'"
    )

    model: Literal["darcy", "brinkman"] = "darcy"
    permeability: Annotated[Datum | PerCell, read_by(read_permeability, WrittenTensor)]
    effective_viscosity: Scalar | None = None
    viscosity: Annotated[Datum, read_by(read_pore_viscosity, Written)] | None = None
    source: Scalar | None = None
    source_concentration: Annotated[dict[str, Scalar], BeforeValidator(_by_solute)] | None = None
    storage: Scalar | None = None
    initial_pressure: (
        Annotated[Datum | Literal["steady"], read_by(_initial_pressure, Written)] | None
    ) = None
    force: Vector | None = None
    forchheimer: Scalar | None = None
    density: Positive | None = None
    porosity: Scalar | None = None
    conductivity: Tensor | None = None
    capacity: Scalar | None = None
    dispersivity: (
        Annotated[tuple[Datum, Datum], read_by(_dispersivity, tuple[Written, Written])] | None
    ) = None
    heat_source: Scalar | None = None
    solute: LocalSolutes = Field(default_factory=dict)

    @property
    def stores(self) -> bool:
        """Whether it has a storage coefficient that is not zero."""
        return self.storage is not None and not self.storage.zero

    @property
    def is_foam(self) -> bool:
        """Whether it follows Brinkman's model, in which the pores are a fluid with a drag."""
        return self.model == "brinkman"

    @model_validator(mode="after")
    def _keys_of_its_model(self) -> Self:
        if self.effective_viscosity and not self.is_foam:
            raise InputError("'effective_viscosity' needs model = 'brinkman'; add that")
        for key in ("source", "storage") if self.is_foam else ():
            if (given := getattr(self, key)) is not None and not given.zero:
                raise InputError(
                    f"with model = 'brinkman' the flow is incompressible, and has no '{key}'. "
                    "Remove it, or use model = 'darcy'"
                )
        return self


class Deposit(Table):
    """What stays in place `on` some regions or boundary groups, and changes at a `rate`."""

    on: Annotated[tuple[str, ...], read_by(group_names, str | int | list[str | int])]
    rate: Scalar
    initial: Scalar | None = None


class Solid(Table):
    """A solid region, which conducts heat and is a wall for the flow and the solutes."""

    conductivity: Tensor | None = None
    capacity: Scalar | None = None
    source: Scalar | None = None
    heat_source: Scalar | None = None

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if self.source is not None and self.heat_source is not None:
            raise InputError("'source' and 'heat_source' are the same here; keep one of them")
        return self


class Interface(Table):
    """The Beavers–Joseph–Saffman condition between the fluid and the porous medium.

    Give the `slip` coefficient α, which is 1 by default, or the `friction` itself.
    """

    slip: Scalar | None = None
    friction: Tensor | None = None
    inertia: bool = True

    @property
    def balanced(self) -> Quantity:
        """The stress that the pore pressure and the friction balance."""
        return Quantity.PSEUDOSTRESS if self.inertia else Quantity.STRESS

    @model_validator(mode="after")
    def _one_law(self) -> Self:
        if self.slip is not None and self.friction is not None:
            raise InputError("give 'slip' or 'friction', not both")
        return self


BySolute = Annotated[dict[str, Scalar], BeforeValidator(_by_solute)]


class Outside(Table):
    """What lies beyond a thin layer on the boundary."""

    pressure: Scalar | None = None
    temperature: Scalar | None = None
    concentration: BySolute = Field(default_factory=dict)


class ThinLayer(Table):
    """A membrane, a screen or a thermal contact. It is named after a group of facets."""

    cures = (
        dict.fromkeys(
            ("permeability", "thickness", "resistance"),
            "Give 'permeance' = K/(viscosity * thickness), or 'thermal_resistance' = thickness/k",
        )
        | dict.fromkeys(("rejection", "reflection"), "Give sieving.NAME = 1 - rejection")
        | dict.fromkeys(("h", "htc", "conductance"), "Give 'thermal_resistance', which is 1/h")
    )

    permeance: Scalar | None = None
    loss_coefficient: Scalar | None = None
    osmotic: BySolute = Field(default_factory=dict)
    solute_permeance: BySolute = Field(default_factory=dict)
    sieving: BySolute = Field(default_factory=dict)
    thermal_resistance: Scalar | None = None
    outside: Outside = Field(default_factory=Outside)

    @property
    def permeable(self) -> bool:
        """Whether the flow passes: it has a permeance, or is a screen and has none."""
        return not self.permeance.zero if self.permeance else self.loss_coefficient is not None

    @model_validator(mode="after")
    def _shares(self) -> Self:
        for name, share in ((name, each.constant) for name, each in self.sieving.items()):
            if share is not None and not 0 <= share <= 1:
                raise InputError(
                    f"sieving.{name} must be from 0 to 1, not {share:g}. Give the share that "
                    "passes with the flow, and not per cent"
                )
        return self


class Heat(Table):
    """Heat transfer by advection and conduction in all regions, with Boussinesq buoyancy."""

    conductivity: Tensor | None = None
    capacity: Scalar | None = None
    buoyancy: Vector | None = None
    reference_temperature: Number = 0.0
    source: Scalar | None = None
    initial: Scalar | None = None


class Boundary(Table):
    """The conditions on one group of the boundary.

    By default it is no-slip for the fluid, impermeable for a porous medium and adiabatic, and no
    solute diffuses through it. `temperature` and `concentration` are Dirichlet conditions.
    `heat_flux` and `solute_flux` are positive outwards. They are Neumann conditions, or Robin
    conditions if their formula reads the field itself.
    """

    cures = dict.fromkeys(
        ("h", "htc", "robin", "convection", "heat_transfer_coefficient", "emissivity"),
        "Write heat_flux = '10 * (T - 293)'",
    )

    velocity: BoundaryVector | None = None
    pressure: BoundaryScalar | None = None
    traction: BoundaryVector | None = None
    slip: bool = False
    inflow: Annotated[Datum, read_by(uniform, Written)] | None = None
    periodic: (
        Annotated[str, BeforeValidator(_group_name, json_schema_input_type=str | int)] | None
    ) = None
    flux: BoundaryScalar | None = None
    temperature: BoundaryScalar | None = None
    heat_flux: BoundaryScalar | None = None
    concentration: Annotated[dict[str, BoundaryScalar], BeforeValidator(_by_solute)] | None = None
    solute_flux: Annotated[dict[str, BoundaryScalar], BeforeValidator(_by_solute)] | None = None

    def given(self, *keys: str) -> list[str]:
        """Return those of the keys that the user set."""
        return [key for key in keys if all(getattr(self, key) is not no for no in (None, False))]

    @model_validator(mode="after")
    def _no_conflict(self) -> Self:
        for rivals in (
            ("velocity", "pressure", "traction", "slip", "inflow", "periodic"),
            ("flux", "pressure", "inflow", "periodic"),
            ("temperature", "heat_flux", "periodic"),
            ("concentration", "periodic"),
            ("solute_flux", "periodic"),
        ):
            if len(given := self.given(*rivals)) > 1:
                raise InputError(f"'{given[0]}' and '{given[1]}' conflict; keep one of them")
        for name in set(self.concentration or ()) & set(self.solute_flux or ()):
            raise InputError(
                f"'concentration.{name}' and 'solute_flux.{name}' conflict; keep one of them"
            )
        return self


class Time(Table):
    """A transient run to the time `end`, with BDF steps: adaptive to `tolerance`, or of `step`."""

    end: Positive
    step: Positive | None = None
    tolerance: Annotated[Number, Field(ge=1e-9, lt=1)] = 1e-4
    save_every: Positive | None = None

    @property
    def interval(self) -> float:
        """The time between saves. With a fixed step, the default is a whole number of steps."""
        usual = self.end / 50
        return self.save_every or (
            self.step * max(round(usual / self.step), 1) if self.step else usual
        )

    @model_validator(mode="after")
    def _within_limits(self) -> Self:
        if self.step and "tolerance" in self.model_fields_set:
            raise InputError("'step' and 'tolerance' conflict; keep one of them")
        if self.step and self.end / self.step > MAX_STEPS:
            raise InputError(f"this 'step' needs over {MAX_STEPS:,} steps. Lengthen it")
        if self.end / self.interval > MAX_SAVES:
            raise InputError(f"this 'save_every' needs over {MAX_SAVES:,} saves. Lengthen it")
        return self


class Line(Table):
    """A straight line along which the fields are sampled, stored and plotted."""

    start: list[Number] = Field(alias="from")
    end: list[Number] = Field(alias="to")
    points: Annotated[int, Field(ge=2, le=100_000)] = 200


class Exact(Table):
    """An exact solution, against which the errors are measured.

    Unless `derive` is false, the sources and the boundary data are derived from it, by the method
    of manufactured solutions.
    """

    velocity: Vector | None = None
    pressure: Scalar | None = None
    porous_pressure: Scalar | None = None
    temperature: Scalar | None = None
    concentration: Annotated[dict[str, Scalar], BeforeValidator(_by_solute)] | None = None
    deposit: Annotated[dict[str, Scalar], BeforeValidator(_by_deposit)] = Field(
        default_factory=dict
    )
    singular_points: list[list[Number]] = Field(default_factory=list)
    derive: bool = True


class Augmentation(Table):
    """The stabilisation parameters κ of the augmented schemes, in the units of the case.

    `length` is the length in their defaults, which is otherwise the fluid's hydraulic diameter.
    """

    kappa1: Positive | None = None
    kappa2: Positive | None = None
    kappa3: Positive | None = None
    kappa4: Positive | None = None
    kappa5: Positive | None = None
    length: Positive | None = None


class Solver(Table):
    """The settings of the nonlinear and the linear solver."""

    method: Literal["newton", "fixed-point"] = "newton"
    linear: Literal["auto", "direct", "iterative"] = "auto"
    tolerance: Annotated[Positive, Field(lt=1)] = 1e-8
    max_iterations: Annotated[int, Field(ge=1)] = 25
    continuation: bool = True
    nested: bool = True
    assembly: Literal["fast", "standard"] = "fast"
    petsc: dict[str, Any] = Field(default_factory=dict)


class Adapt(Table):
    """The marking of cells in adaptive refinement: Dörfler's (bulk), or the maximum strategy."""

    marking: Literal["doerfler", "maximum"] = "doerfler"
    fraction: Annotated[Positive, Field(le=1)] = 0.5


class Output(Table):
    """The choice of what is computed and stored: the error estimator, fields and pictures."""

    estimator: bool = True
    fields: bool = True
    pictures: bool = True


class Tables(Table):
    """A whole case file, with all its tables and top-level keys."""

    title: str = ""
    scheme: str | None = None
    degree: Annotated[int, Field(ge=0, le=8)] = 0
    elements: str | None = None
    parameters: Annotated[dict[str, float], WithJsonSchema({"type": "object"})] = Field(
        default_factory=dict
    )
    mesh: Mesh
    fluid: Fluid = Field(default_factory=lambda: Fluid.model_validate({"viscosity": 1}))
    """The fluid. Without this table no cell may be fluid, and the viscosity 1 is only a scale."""
    porous: dict[str, Porous] = Field(default_factory=dict)
    solid: dict[str, Solid] = Field(default_factory=dict)
    interface: Interface = Field(default_factory=Interface)
    thin_layer: dict[str, ThinLayer] = Field(default_factory=dict)
    heat: Heat | None = None
    solute: dict[str, Solute] = Field(default_factory=dict)
    deposit: dict[str, Deposit] = Field(default_factory=dict)
    boundary: dict[str, Boundary] = Field(default_factory=dict)
    probes: dict[str, list[Number]] = Field(default_factory=dict)
    lines: dict[str, Line] = Field(default_factory=dict)
    quantities: dict[str, UserQuantity] = Field(default_factory=dict)
    uncertain: Annotated[dict[str, Deviation], read_by(read_deviations, dict[str, Written])] = (
        Field(default_factory=dict)
    )
    time: Time | None = None
    exact: Exact | None = None
    augmentation: Augmentation = Field(default_factory=Augmentation)
    solver: Solver = Field(default_factory=Solver)
    adapt: Adapt = Field(default_factory=Adapt)
    output: Output = Field(default_factory=Output)

    @property
    def manufactured(self) -> bool:
        """Whether the data are derived from the exact solution."""
        return self.exact is not None and self.exact.derive

    @property
    def has_fluid(self) -> bool:
        """Whether there is a [fluid] table."""
        return "fluid" in self.model_fields_set

    @property
    def has_foam(self) -> bool:
        """Whether any porous region follows Brinkman's model."""
        return any(table.is_foam for table in self.porous.values())

    @property
    def has_darcy(self) -> bool:
        """Whether any porous region follows Darcy's law."""
        return not all(table.is_foam for table in self.porous.values())

    @property
    def swirls(self) -> bool:
        """Whether the flow turns about an axis, since some vector has a third component."""
        return any(datum.swirls for _, datum in data_in(self))

    @property
    def leaves_interface_inertia(self) -> bool:
        """Whether `interface.inertia` may matter, and is not given."""
        stated = "inertia" in self.interface.model_fields_set
        return self.has_darcy and self.fluid.inertia and not stated

    @property
    def flow_variables(self) -> set[str]:
        """The names by which its laws read the flow. A solute or a deposit may have taken one."""
        return set(FLOW_VARIABLES) - self.species

    @property
    def species(self) -> set[str]:
        """The names of its solutes and its deposits."""
        return {*self.solute, *self.deposit}

    @model_validator(mode="before")
    @classmethod
    def _solids_conduct(cls, tables: Any) -> Any:
        """Add an empty [heat] table to a case of solids alone, which has nothing else to solve."""
        if not isinstance(tables, Mapping) or tables.get("fluid") or tables.get("porous"):
            return tables
        return {"heat": {}, **tables} if tables.get("solid") else tables
